//! The checker: resolves names, applies the type rules, and builds the checked tree.
//!
//! The declarations of the whole program are collected first. Each body is then checked against them on its own.
//! Variables, functions and types are looked up apart from each other, since the syntax says which one is meant.

pub mod boundary;
mod call;
mod declarations;
mod expression;
mod operator;
mod scope;
mod statement;

use bumpalo::Bump;
use rustc_hash::FxHashSet;

pub use declarations::Declarations;
use scope::{Labels, Scopes};

use crate::Options;
use crate::ast::{self, Item, Linkage, Name};
use crate::diagnostic::{Reporter, Span};
use crate::typed::{Base, Body, Expr, ExprKind, Stmt, Ty, Variable};

pub struct Program<'a> {
    pub declarations: Declarations<'a>,
    /// One for each declared function.
    pub bodies: Vec<Body<'a>>,
    pub initializers: Body<'a>,
    /// Where the initializers first run one of the program's functions.
    pub first_call: Option<Span>,
    pub main: Option<usize>,
}

/// The state of checking one body.
struct Checker<'a, 'c> {
    declarations: &'c Declarations<'a>,
    arena: &'a Bump,
    reporter: &'c mut Reporter,
    class: Option<usize>,
    /// The function's name and result type.
    name: &'a str,
    result: Ty,
    locals: Vec<Variable<'a>>,
    scopes: Scopes<'a>,
    labels: Labels<'a>,
    /// For each enclosing loop, whether a reachable `break` leaves it.
    loops: Vec<bool>,
    /// Whether control can get to the statement being checked.
    reachable: bool,
    /// Whether a statement was lost to a syntax error. It may have declared a name or returned.
    incomplete: bool,
    /// The unknown variables that have been reported.
    unknown: FxHashSet<&'a str>,
    /// The first call of a function or constructor that the program declares.
    first_call: Option<Span>,
    depth: u32,
    too_deep: bool,
}

pub fn program<'a>(items: &[Item<'a>], options: &Options, arena: &'a Bump, reporter: &mut Reporter) -> Program<'a> {
    let declarations = Declarations::collect(items, false, reporter);
    let main = find_main(&declarations, options, reporter);
    let bodies = (0..declarations.functions.len()).map(|id| function(&declarations, id, arena, reporter)).collect();
    let mut checker = Checker::new(&declarations, arena, reporter);
    let mut statements = Vec::new();
    for (id, global) in declarations.globals.iter().enumerate() {
        if let Some(value) = &global.value {
            let value = checker.expect(value, global.variable.ty);
            statements.push(checker.initialize(ExprKind::Global(id), global.variable, value));
        }
    }
    let first_call = checker.first_call;
    let initializers = checker.finish(&statements);
    Program { declarations, bodies, initializers, first_call, main }
}

pub fn function<'a>(declarations: &Declarations<'a>, id: usize, arena: &'a Bump, reporter: &mut Reporter) -> Body<'a> {
    let function = &declarations.functions[id];
    let ast::Function { name, body, end, linkage, .. } = function.syntax;
    let mut checker = Checker::new(declarations, arena, reporter);
    (checker.class, checker.name, checker.result) = (function.class, name.text, function.result);
    checker.scopes.open(name.span);
    if let Some(class) = function.class {
        checker.declare(Variable { name: Name { text: "this", ..name }, ty: Ty::of(Base::Class(class as u32)) });
    }
    for &param in &function.params {
        checker.declare(param);
    }
    let mut statements = Vec::new();
    for statement in body {
        checker.statement(statement, &mut statements);
    }
    let needs_no_return = (name.text == "main" && function.class.is_none()) || linkage == Linkage::Extern;
    if checker.reachable && !checker.incomplete && !needs_no_return && ![Ty::VOID, Ty::ERROR].contains(&function.result)
    {
        let zero = match function.result {
            Ty::BOOL => "false",
            Ty::STRING => "\"\"",
            ty if ty.is_number() => "0",
            _ => "null",
        };
        let warning = checker.reporter.warning(end, format!("`{}` can reach its end without a `return`", name.text));
        warning.help(format!("it then returns `{zero}`"));
    }
    checker.finish(&statements)
}

fn find_main(declarations: &Declarations<'_>, options: &Options, reporter: &mut Reporter) -> Option<usize> {
    let main = declarations.function_names.get("main").copied();
    let has_exports = declarations.functions.iter().any(|function| function.syntax.linkage == Linkage::Export);
    match main.map(|main| &declarations.functions[main]) {
        Some(main) if !main.params.is_empty() || ![Ty::INT, Ty::ERROR].contains(&main.result) => {
            reporter.error(main.syntax.name.span, "`main` must be declared as `int main()`");
        }
        None if !options.optional_main && !has_exports => {
            reporter.error(Span::default(), "the program has no `main` function").help("add `int main() { … }`");
        }
        _ => {}
    }
    main
}

impl<'a, 'c> Checker<'a, 'c> {
    fn new(declarations: &'c Declarations<'a>, arena: &'a Bump, reporter: &'c mut Reporter) -> Self {
        Checker {
            declarations,
            arena,
            reporter,
            class: None,
            name: "",
            result: Ty::VOID,
            locals: Vec::new(),
            scopes: Scopes::default(),
            labels: Labels::default(),
            loops: Vec::new(),
            reachable: true,
            incomplete: false,
            unknown: FxHashSet::default(),
            first_call: None,
            depth: 0,
            too_deep: false,
        }
    }

    fn finish(self, statements: &[Stmt<'a>]) -> Body<'a> {
        if !self.incomplete {
            self.labels.report_unknown(self.reporter);
        }
        Body { statements: self.slice(statements), labels: self.labels.places(), locals: self.locals }
    }

    fn declare(&mut self, variable: Variable<'a>) -> usize {
        let id = self.locals.len();
        self.locals.push(variable);
        if !self.scopes.declare(variable.name, id) {
            let name = variable.name;
            self.reporter.error(name.span, format!("`{}` is already declared in this scope", name.text));
        }
        id
    }

    /// Reports an error, and gives the expression that stands in for the faulty one.
    fn error(&mut self, span: Span, message: impl Into<String>) -> Expr<'a> {
        self.reporter.error(span, message);
        invalid(span)
    }

    fn show(&self, ty: Ty) -> String {
        self.declarations.show(ty)
    }

    fn boxed(&self, expr: Expr<'a>) -> &'a Expr<'a> {
        self.arena.alloc(expr)
    }

    fn slice<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.arena.alloc_slice_copy(items)
    }
}

/// Stands for an expression that has been reported.
fn invalid<'a>(at: Span) -> Expr<'a> {
    Expr { kind: ExprKind::Const(0), ty: Ty::ERROR, at }
}

/// `count` and the noun, in the plural if need be.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
