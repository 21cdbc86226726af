//! Statements. Blocks matter only to scopes, so the checked tree has none.

use super::{Checker, counted};
use crate::ast::{self, Declaration, Name, TypeName};
use crate::diagnostic::Span;
use crate::typed::{Expr, ExprKind, Stmt, StmtKind, Ty, Variable, Yield};

impl<'a> Checker<'a, '_> {
    pub(super) fn statement(&mut self, statement: &ast::Stmt<'a>, out: &mut Vec<Stmt<'a>>) {
        let at = statement.at;
        let kind = match statement.kind {
            ast::StmtKind::Block(statements) => return self.block(statements, out),
            ast::StmtKind::Declare(declaration) => return self.declaration(declaration, out),
            ast::StmtKind::Expr(expr) => StmtKind::Expr(self.arena.alloc(self.expression(expr))),
            ast::StmtKind::Parallel(targets, values) => self.parallel(targets, values),
            ast::StmtKind::If(arms, otherwise) => self.if_chain(arms, otherwise),
            ast::StmtKind::Loop { init, condition, step, body } => {
                self.scopes.open(at);
                if let Some(init) = init {
                    self.statement(init, out);
                }
                let kind = self.repetition(at, condition, step, body);
                self.scopes.close();
                kind
            }
            ast::StmtKind::Break => {
                match self.loops.last_mut() {
                    Some(left) => *left |= self.reachable,
                    None => _ = self.error(at, "`break` must stand inside a loop"),
                }
                StmtKind::Break
            }
            ast::StmtKind::Continue => {
                if self.loops.is_empty() {
                    self.error(at, "`continue` must stand inside a loop");
                }
                StmtKind::Continue
            }
            ast::StmtKind::Return(value) => StmtKind::Return(self.returned(at, value)),
            ast::StmtKind::Label(name) => StmtKind::Label(self.labels.define(name, &self.scopes, self.reporter)),
            ast::StmtKind::Goto(name) if self.declarations.class_names.contains_key("goto") => {
                let ty = TypeName { name: Name { text: "goto", span: at }, dims: 0 };
                return self.declaration(Declaration { ty, variables: self.slice(&[(name, None)]) }, out);
            }
            ast::StmtKind::Goto(name) => StmtKind::Goto(self.labels.jump(name, &self.scopes, self.reporter)),
            ast::StmtKind::Error => {
                self.incomplete = true;
                return;
            }
        };
        match kind {
            StmtKind::Break | StmtKind::Continue | StmtKind::Return(_) | StmtKind::Goto(_) => self.reachable = false,
            StmtKind::Label(_) => self.reachable = true,
            _ => {}
        }
        out.push(Stmt { kind, at });
    }

    fn block(&mut self, statements: &[ast::Stmt<'a>], out: &mut Vec<Stmt<'a>>) {
        let Some(first) = statements.first() else { return };
        self.scopes.open(first.at);
        for statement in statements {
            self.statement(statement, out);
        }
        self.scopes.close();
    }

    fn body(&mut self, statements: &[ast::Stmt<'a>]) -> &'a [Stmt<'a>] {
        let mut out = Vec::new();
        self.block(statements, &mut out);
        self.slice(&out)
    }

    fn declaration(&mut self, declaration: Declaration<'a>, out: &mut Vec<Stmt<'a>>) {
        let ty = self.declarations.value_type(declaration.ty, self.reporter);
        for (name, value) in declaration.variables {
            let value = value.as_ref().map(|value| self.expect(value, ty));
            let variable = Variable { name: *name, ty };
            let local = self.declare(variable);
            out.push(match value {
                Some(value) => self.initialize(ExprKind::Local(local), variable, value),
                None => Stmt { kind: StmtKind::Zero(local), at: name.span },
            });
        }
    }

    pub(super) fn initialize(&self, target: ExprKind<'a>, variable: Variable<'a>, value: Expr<'a>) -> Stmt<'a> {
        let at = variable.name.span;
        let assignment = self.assignment(Expr { kind: target, ty: variable.ty, at }, value, Yield::NewValue, at);
        Stmt { kind: StmtKind::Expr(self.boxed(assignment)), at }
    }

    fn parallel(&mut self, targets: &[ast::Expr<'a>], values: &[ast::Expr<'a>]) -> StmtKind<'a> {
        let paired = targets.len() == values.len();
        if !paired {
            let (left, right) = (counted(targets.len(), "target"), counted(values.len(), "value"));
            let span = targets[0].span.to(values[values.len() - 1].span);
            self.error(span, format!("this assignment has {left} but {right}"));
        }
        let targets: Vec<_> = targets.iter().map(|target| self.target(target)).collect();
        let wanted = |index: usize| if paired { targets[index].ty } else { Ty::ERROR };
        let values: Vec<_> =
            values.iter().enumerate().map(|(index, value)| self.expect(value, wanted(index))).collect();
        StmtKind::Parallel(self.slice(&targets), self.slice(&values))
    }

    fn if_chain(&mut self, arms: &[(ast::Expr<'a>, &[ast::Stmt<'a>])], otherwise: &[ast::Stmt<'a>]) -> StmtKind<'a> {
        let before = self.reachable;
        let mut after = false;
        let mut checked = Vec::with_capacity(arms.len());
        for (condition, body) in arms {
            checked.push((self.condition(condition), self.body(body)));
            after |= std::mem::replace(&mut self.reachable, before);
        }
        let otherwise = self.body(otherwise);
        self.reachable |= after;
        StmtKind::If(self.slice(&checked), otherwise)
    }

    fn repetition(
        &mut self,
        at: Span,
        condition: Option<&ast::Expr<'a>>,
        step: Option<&ast::Stmt<'a>>,
        body: &[ast::Stmt<'a>],
    ) -> StmtKind<'a> {
        let always = Expr { kind: ExprKind::Const(1), ty: Ty::BOOL, at };
        let condition = condition.map_or(always, |condition| self.condition(condition));
        let step = self.body(step.map_or(&[], std::slice::from_ref));
        self.loops.push(self.reachable && !matches!(condition.kind, ExprKind::Const(1)));
        let body = self.body(body);
        self.reachable = self.loops.pop() == Some(true);
        StmtKind::Loop { condition: self.boxed(condition), body, step }
    }

    fn returned(&mut self, at: Span, value: Option<&ast::Expr<'a>>) -> Option<&'a Expr<'a>> {
        let value = match (value, self.result) {
            (None, Ty::VOID | Ty::ERROR) => return None,
            (None, ty) => self.error(at, format!("`{}` must return a value of type `{}`", self.name, self.show(ty))),
            (Some(value), Ty::VOID) => {
                self.expect(value, Ty::ERROR);
                let constructs = self.class.is_some_and(|class| self.declarations.classes[class].name == self.name);
                let what = if constructs {
                    "a constructor".to_owned()
                } else {
                    format!("the `void` function `{}`", self.name)
                };
                self.error(value.span, format!("{what} cannot return a value"))
            }
            (Some(value), ty) => self.expect(value, ty),
        };
        Some(self.boxed(value))
    }
}
