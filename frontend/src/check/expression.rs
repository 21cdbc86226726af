//! Expressions other than operators and calls, and the conversions between types.

use mxc_mir::eval;

use super::{Checker, invalid};
use crate::MAX_NESTING;
use crate::ast::{self, Name, Number, TypeName};
use crate::diagnostic::Span;
use crate::typed::{Base, Expr, ExprKind, Ty, Yield};

impl<'a> Checker<'a, '_> {
    pub(super) fn expression(&mut self, expr: &ast::Expr<'a>) -> Expr<'a> {
        self.hinted(expr, None)
    }

    /// Checks an expression that must fit `ty`, and converts it.
    pub(super) fn expect(&mut self, expr: &ast::Expr<'a>, ty: Ty) -> Expr<'a> {
        let value = self.hinted(expr, Some(ty));
        if value.ty.fits(ty) {
            return self.convert(value, ty);
        }
        let (wanted, found) = (self.show(ty), self.show(value.ty));
        let error = self.reporter.error(expr.span, format!("expected `{wanted}`, found `{found}`"));
        match (value.ty, ty) {
            (Ty::DOUBLE, Ty::FLOAT) if matches!(expr.kind, ast::ExprKind::Number(_)) => {
                error.help("a `float` literal ends in `f`");
            }
            (from, to) if from.is_number() && to.is_number() => {
                error.help(format!("narrowing can lose information, so it is written out: `{wanted}(…)`"));
            }
            (from, Ty::STRING) if from.is_number() => error.help("convert it with `toString(…)`"),
            (Ty::NULL, Ty::STRING) => error.help("a string is never null; the empty string is `\"\"`"),
            _ => {}
        }
        invalid(expr.span)
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr<'a>) -> Expr<'a> {
        let value = self.expression(expr);
        if !value.ty.fits(Ty::BOOL) {
            let message = format!("a condition must be `bool`, but this is `{}`", self.show(value.ty));
            let error = self.reporter.error(expr.span, message);
            match expr.kind {
                ast::ExprKind::Assign(_, None, ..) => error.help("`=` assigns; compare with `==`"),
                _ if value.ty.is_number() => error.help("compare it: `… != 0`"),
                _ if value.ty.is_nullable() => error.help("compare it: `… != null`"),
                _ => {}
            }
        }
        value
    }

    /// Checks an expression that is assigned to.
    pub(super) fn target(&mut self, expr: &ast::Expr<'a>) -> Expr<'a> {
        let target = self.expression(expr);
        let what = match expr.kind {
            _ if target.ty == Ty::ERROR => return target,
            ast::ExprKind::Name(_) | ast::ExprKind::Member(..) | ast::ExprKind::Index(..) => return target,
            ast::ExprKind::Step { prefix: true, .. } => return target,
            ast::ExprKind::This => "`this`",
            ast::ExprKind::Call(..) | ast::ExprKind::MethodCall(..) => "the result of a call",
            _ if matches!(target.kind, ExprKind::Const(_) | ExprKind::String(_)) => "a constant",
            _ => "this expression",
        };
        let error = self.reporter.error(expr.span, format!("cannot assign to {what}"));
        error.help("only a variable, a field or an array element can be assigned");
        invalid(expr.span)
    }

    /// `value` as a `ty`: any number as any other, or `null` as a reference.
    pub(super) fn convert(&self, value: Expr<'a>, ty: Ty) -> Expr<'a> {
        let kind = match value.kind {
            _ if value.ty == ty || value.ty == Ty::ERROR => return value,
            ExprKind::Const(bits) => ExprKind::Const(eval::convert(value.ty.mir(), ty.mir(), bits)),
            _ => ExprKind::Convert(self.boxed(value)),
        };
        Expr { kind, ty, at: value.at }
    }

    pub(super) fn assignment(&self, target: Expr<'a>, value: Expr<'a>, yields: Yield, at: Span) -> Expr<'a> {
        let kind = ExprKind::Assign { target: self.boxed(target), value: self.boxed(value), yields };
        Expr { kind, ty: target.ty, at }
    }

    /// The string that shows these strings, numbers and booleans one after another.
    pub(super) fn text(&self, parts: &[Expr<'a>], at: Span) -> Expr<'a> {
        let mut flat = Vec::with_capacity(parts.len());
        for part in parts {
            match part.kind {
                ExprKind::Text(inner) => flat.extend(inner),
                _ => flat.push(*part),
            }
        }
        Expr { kind: ExprKind::Text(self.slice(&flat)), ty: Ty::STRING, at }
    }

    /// The hint is the type that the context wants, which a bare `{…}` takes for its own.
    fn hinted(&mut self, expr: &ast::Expr<'a>, hint: Option<Ty>) -> Expr<'a> {
        // The parser limits its own recursion, but builds `a.b.c…` in a loop.
        if self.depth > MAX_NESTING {
            if !std::mem::replace(&mut self.too_deep, true) {
                self.error(expr.span, format!("the code is nested more than {MAX_NESTING} levels deep"));
            }
            return invalid(expr.span);
        }
        self.depth += 1;
        let checked = self.dispatch(expr, hint);
        self.depth -= 1;
        checked
    }

    fn dispatch(&mut self, expr: &ast::Expr<'a>, hint: Option<Ty>) -> Expr<'a> {
        let at = expr.span;
        let constant = |ty, bits| Expr { kind: ExprKind::Const(bits), ty, at };
        match expr.kind {
            ast::ExprKind::Number(Number::Int(value)) => constant(Ty::INT, value.into()),
            ast::ExprKind::Number(Number::Long(value)) => constant(Ty::LONG, value),
            ast::ExprKind::Number(Number::Float(value)) => constant(Ty::FLOAT, value.to_bits().into()),
            ast::ExprKind::Number(Number::Double(value)) => constant(Ty::DOUBLE, value.to_bits() as i64),
            ast::ExprKind::Bool(value) => constant(Ty::BOOL, value.into()),
            ast::ExprKind::Null => constant(Ty::NULL, 0),
            ast::ExprKind::This => self.this(at),
            ast::ExprKind::String(bytes) => Expr { kind: ExprKind::String(bytes), ty: Ty::STRING, at },
            ast::ExprKind::Format(parts) => self.format(parts, at),
            ast::ExprKind::Name(text) => self.variable(Name { text, span: at }),
            ast::ExprKind::Member(object, name) => self.member(object, name),
            ast::ExprKind::Index(array, at, index) => self.element(array, index, at),
            ast::ExprKind::Call(name, args) => self.call(name, args),
            ast::ExprKind::MethodCall(receiver, name, args) => self.method_call(receiver, name, args),
            ast::ExprKind::NewObject(ty) => self.new_object(ty, at),
            ast::ExprKind::NewArray(ty, sizes) => {
                let ty = self.declarations.resolve(ty, self.reporter);
                Expr { kind: ExprKind::NewArray(self.expect_all(sizes, Ty::INT)), ty, at }
            }
            ast::ExprKind::Array(ty, elements) => {
                let ty = ty.map(|ty| self.declarations.resolve(ty, self.reporter));
                self.array(ty.or(hint), elements, at)
            }
            ast::ExprKind::Unary(op, operand) => self.unary(op, operand, at),
            ast::ExprKind::Step { op, at: operator, prefix, target } => self.step(op, operator, prefix, target, at),
            ast::ExprKind::Chain(first, links) => self.chain(first, links),
            ast::ExprKind::Conditional(parts) => self.conditional(parts, hint, at),
            ast::ExprKind::Assign(target, None, _, value) => {
                let target = self.target(target);
                let value = self.expect(value, target.ty);
                self.assignment(target, value, Yield::NewValue, at)
            }
            ast::ExprKind::Assign(target, Some(op), operator, value) => self.compound(target, op, operator, value, at),
            ast::ExprKind::Error => invalid(at),
        }
    }

    pub(super) fn expect_all(&mut self, exprs: &[ast::Expr<'a>], ty: Ty) -> &'a [Expr<'a>] {
        self.arena.alloc_slice_fill_iter(exprs.iter().map(|expr| self.expect(expr, ty)))
    }

    pub(super) fn this(&mut self, at: Span) -> Expr<'a> {
        match self.class {
            Some(class) => Expr { kind: ExprKind::This, ty: Ty::of(Base::Class(class as u32)), at },
            None => self.error(at, "`this` exists only inside a class"),
        }
    }

    /// The local, the field of `this` or the global that a name means here.
    pub(super) fn find_variable(&mut self, Name { text, span: at }: Name<'a>) -> Option<Expr<'a>> {
        let all = self.declarations;
        if let Some(local) = self.scopes.find(text) {
            return Some(Expr { kind: ExprKind::Local(local), ty: self.locals[local].ty, at });
        }
        if let Some(&field) = self.class.and_then(|class| all.classes[class].fields.get(text)) {
            let this = self.this(at);
            return Some(Expr { kind: ExprKind::Field(self.boxed(this), field), ty: all.fields[field].1.ty, at });
        }
        let &global = all.global_names.get(text).filter(|&&global| all.globals[global].visible <= at)?;
        Some(Expr { kind: ExprKind::Global(global), ty: all.globals[global].variable.ty, at })
    }

    fn variable(&mut self, name: Name<'a>) -> Expr<'a> {
        if let Some(variable) = self.find_variable(name) {
            return variable;
        }
        let (all, Name { text, span }) = (self.declarations, name);
        if self.incomplete || !self.unknown.insert(text) {
            return invalid(span);
        }
        let class = self.class.map(|class| &all.classes[class]);
        if all.global_names.contains_key(text) {
            let error =
                self.reporter.error(span, format!("the global variable `{text}` is used before its declaration"));
            error.help("move the declaration above this use");
        } else if all.function_names.contains_key(text) || class.is_some_and(|class| class.methods.contains_key(text)) {
            let error = self.reporter.error(span, format!("`{text}` is a function, not a variable"));
            error.help(format!("call it: `{text}(…)`"));
        } else if all.class_names.contains_key(text) {
            self.reporter.error(span, format!("`{text}` is a class, not a variable"));
        } else if Ty::named(text).is_some() {
            let error = self.reporter.error(span, format!("`{text}` is a type, not a variable"));
            error.help(format!("a conversion is written `{text}(x)`"));
        } else {
            let fields = class.into_iter().flat_map(|class| class.fields.keys());
            let outer = fields.chain(all.global_names.keys()).copied().chain(["true", "false", "null"]);
            self.reporter.unknown(span, format!("unknown variable `{text}`"), text, self.scopes.names().chain(outer));
        }
        invalid(span)
    }

    fn member(&mut self, object: &ast::Expr<'a>, Name { text, span: at }: Name<'a>) -> Expr<'a> {
        let object = self.expression(object);
        let class = object.ty.class().map(|class| &self.declarations.classes[class]);
        if let Some(&field) = class.and_then(|class| class.fields.get(text)) {
            let ty = self.declarations.fields[field].1.ty;
            return Expr { kind: ExprKind::Field(self.boxed(object), field), ty, at };
        }
        let message = format!("`{}` has no field `{text}`", self.show(object.ty));
        match class {
            Some(class) if class.methods.contains_key(text) => {
                self.reporter.error(at, message).help(format!("it is a method: `{text}(…)`"));
            }
            Some(class) => self.reporter.unknown(at, message, text, class.fields.keys().copied()),
            None => self.no_such_member(object.ty, at, message),
        }
        invalid(at)
    }

    /// Reports a member that an array, a string or a number lacks.
    pub(super) fn no_such_member(&mut self, ty: Ty, at: Span, message: String) {
        if ty == Ty::ERROR {
            return;
        }
        let error = self.reporter.error(at, message);
        if ty.dims > 0 {
            error.help("an array has only the method `size()`");
        } else if ty == Ty::STRING {
            error.help("a string has the methods `length()`, `substring(from, to)`, `ord(index)` and `parseInt()`");
        }
    }

    fn element(&mut self, array: &ast::Expr<'a>, index: &ast::Expr<'a>, at: Span) -> Expr<'a> {
        let span = array.span;
        let (array, index) = (self.expression(array), self.expect(index, Ty::INT));
        if array.ty.dims > 0 {
            return Expr { kind: ExprKind::Element(self.boxed(array), self.boxed(index)), ty: array.ty.element(), at };
        }
        if array.ty != Ty::ERROR {
            let message = format!("only an array can be indexed, but this is `{}`", self.show(array.ty));
            let error = self.reporter.error(span, message);
            if array.ty == Ty::STRING {
                error.help("`ord(index)` gives a byte of a string");
            }
        }
        invalid(at)
    }

    fn format(&mut self, parts: &[ast::Expr<'a>], at: Span) -> Expr<'a> {
        let mut checked = Vec::with_capacity(parts.len());
        for part in parts {
            let value = self.expression(part);
            if !value.ty.is_number() && ![Ty::STRING, Ty::BOOL, Ty::ERROR].contains(&value.ty) {
                let found = self.show(value.ty);
                self.error(part.span, format!("an f-string shows numbers, `bool` and `string`, but this is `{found}`"));
            }
            checked.push(value);
        }
        self.text(&checked, at)
    }

    fn new_object(&mut self, name: TypeName<'a>, at: Span) -> Expr<'a> {
        let ty = self.declarations.resolve(name, self.reporter);
        match ty.class() {
            Some(class) => {
                if self.declarations.classes[class].constructor.is_some() {
                    self.first_call.get_or_insert(at);
                }
                Expr { kind: ExprKind::NewObject(class), ty, at }
            }
            None if ty == Ty::ERROR => invalid(at),
            None => {
                self.error(name.name.span, format!("`new` needs a class or an array type, not `{}`", self.show(ty)))
            }
        }
    }

    fn array(&mut self, ty: Option<Ty>, elements: &[ast::Expr<'a>], at: Span) -> Expr<'a> {
        match ty {
            Some(ty) if ty.dims > 0 => {
                return Expr { kind: ExprKind::Array(self.expect_all(elements, ty.element())), ty, at };
            }
            Some(Ty::ERROR) => {}
            Some(ty) => _ = self.error(at, format!("expected `{}`, found an array literal", self.show(ty))),
            None => {
                let error = self.reporter.error(at, "nothing here gives this array literal a type");
                error.help("name the type, as in `new int[]{…}`");
            }
        }
        self.expect_all(elements, Ty::ERROR);
        invalid(at)
    }

    fn conditional(&mut self, [condition, yes, no]: &[ast::Expr<'a>; 3], hint: Option<Ty>, at: Span) -> Expr<'a> {
        let arms = yes.span.to(no.span);
        let (condition, yes, no) = (self.condition(condition), self.hinted(yes, hint), self.hinted(no, hint));
        if yes.ty == Ty::ERROR || no.ty == Ty::ERROR {
            return invalid(at);
        }
        let Some(ty) = common(yes.ty, no.ty) else {
            let (yes, no) = (self.show(yes.ty), self.show(no.ty));
            return self.error(arms, format!("the arms of `?:` have different types, `{yes}` and `{no}`"));
        };
        let parts = self.arena.alloc([condition, self.convert(yes, ty), self.convert(no, ty)]);
        Expr { kind: ExprKind::Conditional(parts), ty, at }
    }
}

/// The one of two types that the other fits.
pub(super) fn common(left: Ty, right: Ty) -> Option<Ty> {
    if left.fits(right) { Some(right) } else { right.fits(left).then_some(left) }
}
