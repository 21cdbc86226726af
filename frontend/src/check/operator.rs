//! Operators: which types each takes, and in which type it computes.

use mxc_mir::{Binary, Compare, Unary, eval};

use super::expression::common;
use super::{Checker, invalid};
use crate::ast::{self, BinaryOp, UnaryOp};
use crate::diagnostic::Span;
use crate::typed::{Expr, ExprKind, Link, Operator, Ty, Yield};

impl<'a> Checker<'a, '_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: &ast::Expr<'a>, at: Span) -> Expr<'a> {
        let operand = self.expression(operand);
        let promoted = operand.ty.promote(Ty::INT);
        let (op, ty) = match op {
            _ if operand.ty == Ty::ERROR => return operand,
            UnaryOp::Plus if operand.ty.is_number() => return self.convert(operand, promoted),
            UnaryOp::Minus if operand.ty.is_number() => (Unary::Neg, promoted),
            UnaryOp::Complement if operand.ty.is_integer() => (Unary::Not, promoted),
            UnaryOp::Not if operand.ty == Ty::BOOL => (Unary::Not, Ty::BOOL),
            UnaryOp::Plus => return self.wrong_operand("+", "a number", operand.ty, at),
            UnaryOp::Minus => return self.wrong_operand("-", "a number", operand.ty, at),
            UnaryOp::Complement => return self.wrong_operand("~", "an integer", operand.ty, at),
            UnaryOp::Not => return self.wrong_operand("!", "a `bool`", operand.ty, at),
        };
        let operand = self.convert(operand, ty);
        let kind = match operand.kind {
            ExprKind::Const(bits) => ExprKind::Const(eval::unary(op, ty.mir(), bits)),
            _ => ExprKind::Unary(op, self.boxed(operand)),
        };
        Expr { kind, ty, at }
    }

    /// `++` and `--`.
    pub(super) fn step(
        &mut self,
        op: BinaryOp,
        operator: Span,
        prefix: bool,
        target: &ast::Expr<'a>,
        at: Span,
    ) -> Expr<'a> {
        let target = self.target(target);
        if !target.ty.is_number() {
            return self.wrong_operand(&op.symbol().repeat(2), "a number", target.ty, at);
        }
        let one = Expr { kind: ExprKind::Const(1), ty: Ty::INT, at };
        self.update(target, op, operator, one, if prefix { Yield::Target } else { Yield::OldValue }, at)
    }

    /// `+=` and its kin.
    pub(super) fn compound(
        &mut self,
        target: &ast::Expr<'a>,
        op: BinaryOp,
        operator: Span,
        value: &ast::Expr<'a>,
        at: Span,
    ) -> Expr<'a> {
        let (target, value) = (self.target(target), self.expression(value));
        self.update(target, op, operator, value, Yield::NewValue, at)
    }

    /// `target = T(target op right)`, where `T` is the target's type and the target is located once.
    fn update(
        &mut self,
        target: Expr<'a>,
        op: BinaryOp,
        operator: Span,
        right: Expr<'a>,
        yields: Yield,
        at: Span,
    ) -> Expr<'a> {
        let current = Expr { kind: ExprKind::Current, ..target };
        let value = self.combine(current, &[(op, operator, right)]);
        self.assignment(target, self.convert(value, target.ty), yields, at)
    }

    pub(super) fn chain(&mut self, first: &ast::Expr<'a>, links: &[ast::Link<'a>]) -> Expr<'a> {
        let op = links[0].op;
        if matches!(op, BinaryOp::And | BinaryOp::Or) {
            let mut operands = Vec::with_capacity(links.len() + 1);
            for operand in std::iter::once(first).chain(links.iter().map(|link| &link.right)) {
                let checked = self.expression(operand);
                if checked.ty != Ty::BOOL {
                    self.wrong_operand(op.symbol(), "a `bool`", checked.ty, operand.span);
                }
                operands.push(checked);
            }
            let kind = ExprKind::Logic { decisive: op == BinaryOp::Or, operands: self.slice(&operands) };
            return Expr { kind, ty: Ty::BOOL, at: first.span };
        }
        let first = self.expression(first);
        let links: Vec<_> = links.iter().map(|link| (link.op, link.at, self.expression(&link.right))).collect();
        self.combine(first, &links)
    }

    /// Applies operators of one precedence from the left.
    fn combine(&mut self, first: Expr<'a>, links: &[(BinaryOp, Span, Expr<'a>)]) -> Expr<'a> {
        let mut ty = first.ty;
        let mut steps = Vec::with_capacity(links.len());
        for &(op, at, right) in links {
            let Some((operator, operands)) = signature(op, ty, right.ty) else {
                return self.wrong_operands(op, ty, right.ty, at);
            };
            ty = if matches!(operator, Operator::Binary(_)) { operands } else { Ty::BOOL };
            steps.push(Link { op: operator, operands, at, right: self.convert(right, operands) });
        }
        if ty == Ty::STRING {
            let parts: Vec<_> = std::iter::once(first).chain(steps.iter().map(|step| step.right)).collect();
            return self.text(&parts, steps[0].at);
        }
        let first = self.convert(first, steps[0].operands);
        Expr { kind: ExprKind::Chain(self.boxed(first), self.slice(&steps)), ty, at: steps[0].at }
    }

    fn wrong_operand(&mut self, symbol: &str, wanted: &str, found: Ty, at: Span) -> Expr<'a> {
        if found == Ty::ERROR {
            return invalid(at);
        }
        self.error(at, format!("`{symbol}` needs {wanted}, but its operand is `{}`", self.show(found)))
    }

    fn wrong_operands(&mut self, op: BinaryOp, left: Ty, right: Ty, at: Span) -> Expr<'a> {
        if left == Ty::ERROR || right == Ty::ERROR {
            return invalid(at);
        }
        let message =
            format!("`{}` cannot be applied to `{}` and `{}`", op.symbol(), self.show(left), self.show(right));
        let error = self.reporter.error(at, message);
        match (op, left, right) {
            (BinaryOp::Add, Ty::STRING, other) | (BinaryOp::Add, other, Ty::STRING) if other.is_number() => {
                error.help("convert the number with `toString(…)`, or use an f-string");
            }
            (_, Ty::STRING, Ty::NULL) | (_, Ty::NULL, Ty::STRING) => {
                error.help("a string is never null; the empty string is `\"\"`");
            }
            (BinaryOp::BitAnd, Ty::BOOL, Ty::BOOL) => error.help("use `&&`"),
            (BinaryOp::BitOr, Ty::BOOL, Ty::BOOL) => error.help("use `||`"),
            (BinaryOp::BitXor, Ty::BOOL, Ty::BOOL) => error.help("use `!=`"),
            (BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor, _, Ty::BOOL) => {
                error.help(format!("a comparison binds tighter than `{}`: add parentheses", op.symbol()));
            }
            _ => {}
        }
        invalid(at)
    }
}

/// What an operator does with operands of these types, and the type that both are converted to.
fn signature(op: BinaryOp, left: Ty, right: Ty) -> Option<(Operator, Ty)> {
    let number = (left.is_number() && right.is_number()).then(|| left.promote(right));
    let integer = number.filter(|ty| ty.is_integer());
    let shifted = integer.map(|_| left.promote(Ty::INT));
    let ordered = number.or((left == Ty::STRING && right == Ty::STRING).then_some(left));
    let equatable =
        number.or(common(left, right).filter(|_| ![left, right].iter().any(|ty| [Ty::VOID, Ty::ERROR].contains(ty))));
    let (operator, operands) = match op {
        BinaryOp::Add => (Operator::Binary(Binary::Add), ordered),
        BinaryOp::Sub => (Operator::Binary(Binary::Sub), number),
        BinaryOp::Mul => (Operator::Binary(Binary::Mul), number),
        BinaryOp::Div => (Operator::Binary(Binary::Div), number),
        BinaryOp::Rem => (Operator::Binary(Binary::Rem), number),
        BinaryOp::BitAnd => (Operator::Binary(Binary::And), integer),
        BinaryOp::BitOr => (Operator::Binary(Binary::Or), integer),
        BinaryOp::BitXor => (Operator::Binary(Binary::Xor), integer),
        BinaryOp::Shl => (Operator::Binary(Binary::Shl), shifted),
        BinaryOp::Shr => (Operator::Binary(Binary::Shr), shifted),
        BinaryOp::UShr => (Operator::Binary(Binary::UShr), shifted),
        BinaryOp::Eq => (Operator::Compare(Compare::Eq), equatable),
        BinaryOp::Ne => (Operator::Compare(Compare::Ne), equatable),
        BinaryOp::Lt => (Operator::Compare(Compare::Lt), ordered),
        BinaryOp::Le => (Operator::Compare(Compare::Le), ordered),
        BinaryOp::Gt => (Operator::Reversed(Compare::Lt), ordered),
        BinaryOp::Ge => (Operator::Reversed(Compare::Le), ordered),
        BinaryOp::And | BinaryOp::Or => return None,
    };
    Some((operator, operands?))
}
