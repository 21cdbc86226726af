//! Identities of arithmetic. Each rule gives a simpler or more canonical value, or `None`.
//!
//! In canonical form a constant is the right operand, is added rather than subtracted, and is the last term of its sum.
//! The integer rules hold under wrapping. The float rules change no result.

use mxc_mir::Binary::{self, *};
use mxc_mir::{Compare, Op, Type, Unary, Value, eval};

use super::facts::is_ranged;
use super::rewriter::Rewriter;

pub(super) fn unary(r: &mut Rewriter, op: Unary, x: Value) -> Option<Value> {
    let is_int = r.ty(x).is_int();
    match (op, r.function[x].op, &r.function[x].args[..]) {
        (Unary::Neg | Unary::Not, Op::Unary(inner), &[y]) if inner == op => Some(y),
        (Unary::Abs | Unary::Floor | Unary::Ceil, Op::Unary(inner), _) if inner == op => Some(x),
        (Unary::Abs, Op::Unary(Unary::Neg), &[y]) => Some(r.unary(op, y)),
        (Unary::Abs, ..) if is_int && r.range(x).low >= 0 => Some(x),
        (Unary::Neg, Op::Binary(Sub), &[a, b]) if is_int => Some(r.binary(Sub, b, a)),
        (Unary::Not, Op::Compare(op @ (Compare::Eq | Compare::Ne)), &[a, b]) => Some(r.compare(op.opposite(), a, b)),
        (Unary::Not, Op::Compare(op), &[a, b]) if r.ty(a).is_int() => Some(r.compare(op.opposite(), b, a)),
        _ => None,
    }
}

pub(super) fn binary(r: &mut Rewriter, op: Binary, x: Value, y: Value) -> Option<Value> {
    let ty = r.ty(x);
    if op.commutes(ty) && r.bits(x).is_some() && r.bits(y).is_none() {
        return Some(r.binary(op, y, x));
    }
    if ty.is_float() {
        return float(r, op, x, r.bits(y)?);
    }
    if let Some(value) = r.bits(y).and_then(|c| with_constant(r, op, x, c)) {
        return Some(value);
    }
    match op {
        Add => add(r, x, y).or_else(|| add(r, y, x)),
        Sub => subtract(r, x, y),
        And | Or if x == y => Some(x),
        And | Or if [(x, y), (y, x)].iter().any(|&(x, y)| r.operand_of(Op::Unary(Unary::Not), x) == Some(y)) => {
            Some(r.constant(ty, if op == And { 0 } else { ty.wrap(-1) }))
        }
        Xor if x == y => Some(r.constant(ty, 0)),
        Xor => [(x, y), (y, x)].into_iter().find_map(|(x, y)| other_operand(r, Xor, x, y)),
        Rem | URem if r.range(x).low >= 0 && r.decide(Compare::Lt, x, y) == Some(true) => Some(x),
        Div | Rem if r.range(x).low >= 0 && r.range(y).low >= 0 => {
            Some(r.binary(if op == Div { UDiv } else { URem }, x, y))
        }
        Min | Max => {
            let (lesser, greater) =
                [(x, y), (y, x)].into_iter().find(|&(x, y)| r.decide(Compare::Le, x, y) == Some(true))?;
            Some(if op == Min { lesser } else { greater })
        }
        _ => None,
    }
}

/// `x op c`, for an integer or boolean.
fn with_constant(r: &mut Rewriter, op: Binary, x: Value, c: i64) -> Option<Value> {
    let (ty, range) = (r.ty(x), r.range(x));
    let (ones, width) = (ty.wrap(-1), i64::from(ty.size() * 8));
    let is_power = c > 0 && c.count_ones() == 1;
    Some(match (op, c) {
        (Add | Sub | Or | Xor | Shl | Shr | UShr, 0) | (Mul | Div | UDiv, 1) => x,
        (Mul | And, 0) | (Rem, -1) | (Rem | URem, 1) => r.constant(ty, 0),
        (Mul | Div, -1) => r.unary(Unary::Neg, x),
        (And, _) if c == ones => x,
        (Or, _) if c == ones => r.constant(ty, ones),
        (Xor, _) if c == ones => r.unary(Unary::Not, x),
        (And, _) if range.low >= 0 && range.high as u64 >> c.trailing_ones() == 0 => x,
        (Sub, _) => r.binary_with(Add, x, c.wrapping_neg()),
        (Rem, 1..) if -c < range.low && range.high < c => x,
        (UDiv, _) if is_power => r.binary_with(UShr, x, c.ilog2().into()),
        (URem, _) if is_power => r.binary_with(And, x, c - 1),
        (Shl | Shr | UShr, _) if !(0..width).contains(&c) => r.binary_with(op, x, c & (width - 1)),
        (Shl | Shr | UShr, _) if let Some((a, d)) = r.with_constant(op, x) => {
            (c + (d & (width - 1)) < width).then(|| r.binary_with(op, a, c + (d & (width - 1))))?
        }
        (Shr, _) if let Some((_, 1..32)) = r.with_constant(UShr, x) => r.binary_with(UShr, x, c),
        (Shl, _) if let Some((a, _)) = r.with_constant(Shr, x).filter(|&(_, d)| d == c) => {
            r.binary_with(And, a, -1 << c)
        }
        (Add | Mul | And | Or | Xor | Min | Max, _) if let Some((a, d)) = r.with_constant(op, x) => {
            r.binary_with(op, a, eval::binary(op, ty, d, c)?)
        }
        (Add, _) if let Some((a, b)) = r.operands_of(Sub, x) => {
            let sum = r.constant(ty, r.bits(a)?.wrapping_add(c));
            r.binary(Sub, sum, b)
        }
        (Mul, _) if let Some((a, d)) = loose_offset(r, x) => {
            let product = r.binary_with(Mul, a, c);
            r.binary_with(Add, product, d.wrapping_mul(c))
        }
        _ => return None,
    })
}

/// `a` and `c`, if `x` is `a + c` and nothing else needs it.
fn loose_offset(r: &Rewriter, x: Value) -> Option<(Value, i64)> {
    r.with_constant(Add, x).filter(|_| r.has_one_use(x))
}

/// `a`, if `x` is `a op y` or `y op a`.
fn other_operand(r: &Rewriter, op: Binary, x: Value, y: Value) -> Option<Value> {
    let (a, b) = r.operands_of(op, x)?;
    if b == y { Some(a) } else { (a == y).then_some(b) }
}

/// `a * c op a * d` as one product.
fn collect(r: &mut Rewriter, op: Binary, x: Value, y: Value) -> Option<Value> {
    let [(a, c), (b, d)] = [x, y].map(|term| r.with_constant(Mul, term).unwrap_or((term, 1)));
    let factor = eval::binary(op, r.ty(x), c, d).filter(|_| a == b && x != y)?;
    Some(r.binary_with(Mul, a, factor))
}

/// Tried with the operands in both orders.
fn add(r: &mut Rewriter, x: Value, y: Value) -> Option<Value> {
    if let Some(negated) = r.operand_of(Op::Unary(Unary::Neg), x) {
        return Some(r.binary(Sub, y, negated));
    }
    if let Some((a, _)) = r.operands_of(Sub, x).filter(|&(_, b)| b == y) {
        return Some(a);
    }
    // Moving the constant past a value that a loop carries would lengthen that value's cycle.
    if let Some((a, c)) = loose_offset(r, x).filter(|_| !r.carried[y] && r.bits(y).is_none()) {
        let sum = r.binary(Add, a, y);
        return Some(r.binary_with(Add, sum, c));
    }
    collect(r, Add, x, y)
}

fn subtract(r: &mut Rewriter, x: Value, y: Value) -> Option<Value> {
    let [(a, c), (b, d)] = [x, y].map(|term| r.with_constant(Add, term).unwrap_or((term, 0)));
    Some(if a == b {
        r.constant(r.ty(x), c.wrapping_sub(d))
    } else if r.bits(x) == Some(0) {
        r.unary(Unary::Neg, y)
    } else if let Some(negated) = r.operand_of(Op::Unary(Unary::Neg), y) {
        r.binary(Add, x, negated)
    } else if let Some(rest) = other_operand(r, Add, x, y) {
        rest
    } else if let Some(rest) = other_operand(r, Add, y, x) {
        r.unary(Unary::Neg, rest)
    } else if let Some((_, rest)) = r.operands_of(Sub, y).filter(|&(first, _)| first == x) {
        rest
    } else if loose_offset(r, x).is_some() && !r.carried[y] {
        let difference = r.binary(Sub, a, y);
        r.binary_with(Add, difference, c)
    } else if loose_offset(r, y).is_some() && !r.carried[x] {
        let difference = r.binary(Sub, x, b);
        r.binary_with(Add, difference, d.wrapping_neg())
    } else {
        collect(r, Sub, x, y)?
    })
}

/// `x op c`, where `bits` is the float `c`.
fn float(r: &mut Rewriter, op: Binary, x: Value, bits: i64) -> Option<Value> {
    let ty = r.ty(x);
    let c = eval::to_float(ty, bits);
    match op {
        Mul | Div if c == 1.0 => Some(x),
        Add if c == 0.0 && c.is_sign_negative() => Some(x),
        Sub if c == 0.0 && c.is_sign_positive() => Some(x),
        Div => {
            let is_power_of_two = |value: f64| value.is_normal() && value.to_bits() << 12 == 0;
            let reciprocal = eval::from_float(ty, 1.0 / c);
            (is_power_of_two(c) && is_power_of_two(eval::to_float(ty, reciprocal)))
                .then(|| r.binary_with(Mul, x, reciprocal))
        }
        _ => None,
    }
}

/// Two conversions in a row, as one or none.
pub(super) fn convert(r: &mut Rewriter, to: Type, x: Value) -> Option<Value> {
    let source = r.operand_of(Op::Convert, x)?;
    let (from, via) = (r.ty(source), r.ty(x));
    let keeps_value = r.fits(source, via) && (from != Type::Bool || to.is_int());
    let keeps_low_bits =
        [from, via, to].into_iter().all(|ty| is_ranged(ty) && ty != Type::Bool) && to.size() <= via.size();
    if keeps_value || keeps_low_bits || (from == to && via == Type::F64 && matches!(from, Type::I32 | Type::F32)) {
        return Some(r.convert(to, source));
    }
    (from == to && via == Type::U8).then(|| r.binary_with(And, source, 0xff))
}
