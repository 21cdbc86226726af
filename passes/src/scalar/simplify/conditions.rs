//! Identities of comparisons and selects. Each rule gives a simpler or more canonical value, or `None`.
//!
//! In canonical form a comparison of an integer with a constant is strict, and an equality has its constant on the right.

use mxc_mir::Compare::{self, *};
use mxc_mir::{Binary, Op, Type, Unary, Value, eval};

use super::facts::is_ranged;
use super::rewriter::Rewriter;
use crate::edit::straighten::extremum;

pub(super) fn compare(r: &mut Rewriter, op: Compare, x: Value, y: Value) -> Option<Value> {
    let ty = r.ty(x);
    if matches!(op, Eq | Ne) && r.bits(x).is_some() {
        return Some(r.compare(op, y, x));
    }
    if let Some(truth) = r.decide(op, x, y) {
        return Some(r.constant(Type::Bool, truth.into()));
    }
    if !is_ranged(ty) {
        return None;
    }
    // A comparison with the least or greatest value was decided above, so these constants do not wrap.
    match (op, r.bits(x), r.bits(y)) {
        (Le, _, Some(c)) => Some(r.compare_with(Lt, x, c + 1)),
        (Le, Some(c), _) => {
            let below = r.constant(ty, c - 1);
            Some(r.compare(Lt, below, y))
        }
        (Eq | Ne, _, Some(c)) => equals_constant(r, op, x, c).or_else(|| unconverted(r, op, x, y)),
        _ => unconverted(r, op, x, y),
    }
}

/// `x == c` or `x != c`.
fn equals_constant(r: &mut Rewriter, op: Compare, x: Value, c: i64) -> Option<Value> {
    let ty = r.ty(x);
    if ty == Type::Bool {
        return Some(if (op == Eq) == (c == 1) { x } else { r.unary(Unary::Not, x) });
    }
    match (r.function[x].op, &r.function[x].args[..]) {
        (Op::Select, &[condition, a, b]) => {
            let [a, b] =
                [r.bits(a)?, r.bits(b)?].map(|arm| r.constant(Type::Bool, eval::compare(op, ty, arm, c).into()));
            Some(r.select(condition, a, b))
        }
        (Op::Binary(Binary::Rem), &[a, divisor]) if c >= 0 => {
            let mask = r.bits(divisor).filter(|&divisor| divisor > c && divisor.count_ones() == 1)? - 1;
            // A positive remainder needs a positive dividend, so then the sign bit is tested too.
            let low_bits = r.binary_with(Binary::And, a, if c == 0 { mask } else { mask | ty.range().0 });
            Some(r.compare_with(op, low_bits, c))
        }
        _ if !r.has_one_use(x) => None,
        (Op::Binary(Binary::Sub | Binary::Xor), &[a, b]) if c == 0 => Some(r.compare(op, a, b)),
        (Op::Binary(Binary::Add), &[a, offset]) => Some(r.compare_with(op, a, c.wrapping_sub(r.bits(offset)?))),
        _ => None,
    }
}

/// Compares widened integers in the type they came from.
fn unconverted(r: &mut Rewriter, op: Compare, x: Value, y: Value) -> Option<Value> {
    let narrow = r.ty([x, y].into_iter().find_map(|side| r.operand_of(Op::Convert, side))?);
    if !is_ranged(narrow) || narrow.size() >= r.ty(x).size() || !(narrow.is_int() || matches!(op, Eq | Ne)) {
        return None;
    }
    let mut source = |side: Value| match r.bits(side) {
        Some(bits) => r.fits(side, narrow).then(|| r.constant(narrow, bits)),
        None => r.operand_of(Op::Convert, side).filter(|&source| r.ty(source) == narrow),
    };
    let (x, y) = (source(x)?, source(y)?);
    Some(r.compare(op, x, y))
}

pub(super) fn select(r: &mut Rewriter, condition: Value, x: Value, y: Value) -> Option<Value> {
    let ty = r.ty(x);
    if x == y || r.bits(condition).is_some() {
        return Some(if r.bits(condition) == Some(0) { y } else { x });
    }
    if let Some(negated) = r.operand_of(Op::Unary(Unary::Not), condition) {
        return Some(r.select(negated, y, x));
    }
    if let Some((op, x, y)) = extremum(r.function, condition, x, y) {
        return Some(r.binary(op, x, y));
    }
    if let Some(clamped) = [true, false].into_iter().find_map(|truth| clamp(r, condition, truth, x, y)) {
        return Some(clamped);
    }
    let negates = |x, y| ty.is_int() && r.operand_of(Op::Unary(Unary::Neg), x) == Some(y);
    match (r.function[condition].op, &r.function[condition].args[..]) {
        (Op::Compare(op @ (Eq | Ne)), &[a, b]) if !ty.is_float() && ((a, b) == (x, y) || (a, b) == (y, x)) => {
            return Some(if op == Eq { y } else { x });
        }
        (Op::Compare(Lt), &[a, b]) if a == y && negates(x, y) && matches!(r.bits(b), Some(0 | 1)) => {
            return Some(r.unary(Unary::Abs, y));
        }
        (Op::Compare(Lt), &[a, b]) if b == x && negates(y, x) && matches!(r.bits(a), Some(-1 | 0)) => {
            return Some(r.unary(Unary::Abs, x));
        }
        _ => {}
    }
    [(x, y, true), (y, x, false)].into_iter().find_map(|(x, y, truth)| arithmetic(r, condition, truth, x, y))
}

/// `a < 0 ? 0 : min(a, 9)` is `min(max(a, 0), 9)`, since the `min` leaves 0 as it is. `truth` picks the constant arm.
fn clamp(r: &mut Rewriter, condition: Value, truth: bool, x: Value, y: Value) -> Option<Value> {
    let (ty, (bound, other)) = (r.ty(x), if truth { (x, y) } else { (y, x) });
    let (Op::Binary(outer @ (Binary::Min | Binary::Max)), &[a, b]) =
        (r.function[other].op, &r.function[other].args[..])
    else {
        return None;
    };
    let (free, is_first) = if r.bits(b).is_some() { (a, true) } else { (b, false) };
    let with = |value: Value| if is_first { (value, b) } else { (a, value) };
    let (first, second) = with(bound);
    eval::binary(outer, ty, r.bits(first)?, r.bits(second)?).filter(|&result| Some(result) == r.bits(bound))?;
    let (x, y) = if truth { (bound, free) } else { (free, bound) };
    let (inner, x, y) = extremum(r.function, condition, x, y)?;
    let (first, second) = with(r.binary(inner, x, y));
    Some(r.binary(outer, first, second))
}

/// `condition == truth ? x : y` as logic or arithmetic on the condition.
fn arithmetic(r: &mut Rewriter, condition: Value, truth: bool, x: Value, y: Value) -> Option<Value> {
    let ty = r.ty(x);
    let op = match (r.bits(x), r.bits(y)) {
        (Some(1), _) if ty == Type::Bool => Binary::Or,
        (_, Some(0)) if ty == Type::Bool => Binary::And,
        (Some(1), Some(0)) if ty.is_int() => Binary::Add,
        _ if ty.is_int() && r.has_one_use(x) && r.with_constant(Binary::Add, x) == Some((y, 1)) => Binary::Add,
        _ => return None,
    };
    let chosen = if truth { condition } else { r.unary(Unary::Not, condition) };
    let chosen = r.convert(ty, chosen);
    Some(r.binary(op, if op == Binary::And { x } else { y }, chosen))
}
