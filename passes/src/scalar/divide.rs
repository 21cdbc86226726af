//! Division, remainder and multiplication by constants, as cheaper operations. The method is that of Granlund and
//! Montgomery.
//!
//! ```text
//! x / 10   =>   i32(i64(x) * 1717986919 >> 34) - (x >> 31)
//! x % 10   =>   x - x / 10 * 10
//! x * 8    =>   x << 3
//! ```
//!
//! A remainder by a variable is made from the quotient too, if its block computes that anyway.

use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Binary, Builder, Compare, Function, Op, Type, Unary, Value};
use rustc_hash::FxHashSet;

use crate::context::Context;

pub(crate) fn run(function: &mut Function, _: &mut Context) -> bool {
    let mut changed = false;
    for block in reverse_postorder(function) {
        let insts = std::mem::take(&mut function[block].insts);
        function[block].insts.reserve(insts.len());
        let quotients: FxHashSet<Division> =
            insts.iter().filter_map(|&value| division(function, value, false)).collect();
        let mut builder = Builder::at(function, block);
        for value in insts {
            if let Some(result) = expand(&mut builder, value).or_else(|| share(&mut builder, value, &quotients)) {
                let inst = &mut builder.function[value];
                (inst.op, inst.args) = (Op::Copy, [result][..].into());
                changed = true;
            }
            builder.function[block].insts.push(value);
        }
    }
    changed
}

/// `Div` or `UDiv`, with its operands.
type Division = (Binary, Value, Value);

/// The division of integers whose quotient, or else whose remainder, this is.
fn division(function: &Function, value: Value, is_remainder: bool) -> Option<Division> {
    let inst = &function[value];
    let op = match (inst.op, is_remainder) {
        (Op::Binary(Binary::Div), false) | (Op::Binary(Binary::Rem), true) => Binary::Div,
        (Op::Binary(Binary::UDiv), false) | (Op::Binary(Binary::URem), true) => Binary::UDiv,
        _ => return None,
    };
    inst.ty.is_int().then(|| (op, inst.args[0], inst.args[1]))
}

fn share(b: &mut Builder, value: Value, quotients: &FxHashSet<Division>) -> Option<Value> {
    let &(op, x, y) = quotients.get(&division(b.function, value, true)?)?;
    b.pos = b.function[value].pos;
    let quotient = b.binary(op, x, y);
    let product = b.binary(Binary::Mul, quotient, y);
    Some(b.binary(Binary::Sub, x, product))
}

fn expand(b: &mut Builder, value: Value) -> Option<Value> {
    let inst = &b.function[value];
    let (Op::Binary(op), &[x, y], true) = (inst.op, &inst.args[..], inst.ty.is_int()) else { return None };
    let constant = b.function.as_constant(y).filter(|&constant| constant != 0)?;
    let unsigned = constant as u64 & (u64::MAX >> (64 - width(b, x)));
    let magnitude = constant.unsigned_abs();
    b.pos = b.function[value].pos;
    let (quotient, divisor) = match op {
        Binary::Mul => return shift_and_add(b, x, unsigned),
        Binary::UDiv => return Some(unsigned_quotient(b, x, unsigned)),
        Binary::Div => {
            let quotient = signed_quotient(b, x, magnitude);
            return Some(if constant < 0 { b.unary(Unary::Neg, quotient) } else { quotient });
        }
        Binary::URem if unsigned.is_power_of_two() => {
            return Some(b.binary_with(Binary::And, x, (unsigned - 1) as i64));
        }
        Binary::URem => (unsigned_quotient(b, x, unsigned), unsigned),
        Binary::Rem => (signed_quotient(b, x, magnitude), magnitude),
        _ => return None,
    };
    let product = shift_and_add(b, quotient, divisor);
    let product = product.unwrap_or_else(|| b.binary_with(Binary::Mul, quotient, divisor as i64));
    Some(b.binary(Binary::Sub, x, product))
}

fn width(b: &Builder, x: Value) -> u32 {
    b.ty(x).size() * 8
}

/// The formulas that serve both one integer and the lanes of vectors.
pub(crate) trait Quotients<V> {
    fn apply(&mut self, op: Binary, x: &V, y: &V) -> V;
    fn multiply(&mut self, op: Binary, x: &V, factor: u64) -> V;
    fn shift(&mut self, op: Binary, x: &V, count: u32) -> V;

    /// `x / 2^count`. A shift rounds down, so a negative dividend first gains `2^count - 1`, from the top of `sign`.
    fn shift_toward_zero(&mut self, x: &V, sign: &V, width: u32, count: u32) -> V {
        let bias = self.shift(Binary::UShr, sign, width - count);
        let biased = self.apply(Binary::Add, x, &bias);
        self.shift(Binary::Shr, &biased, count)
    }

    /// `x * multiplier >> count` for a signed `x`, with the results of [`reciprocal`].
    fn signed_product(&mut self, x: &V, width: u32, (multiplier, count): (u128, u32)) -> V {
        let high = self.multiply(Binary::MulHigh, x, multiplier as u64);
        let high = if multiplier >> (width - 1) != 0 { self.apply(Binary::Add, &high, x) } else { high };
        self.shift(Binary::Shr, &high, count - width)
    }

    /// The same for an unsigned `x`.
    fn unsigned_product(&mut self, x: &V, width: u32, (multiplier, count): (u128, u32)) -> V {
        let high = self.multiply(Binary::UMulHigh, x, multiplier as u64);
        if multiplier >> width == 0 {
            return self.shift(Binary::UShr, &high, count - width);
        }
        // The multiplier's extra bit adds `x` to the product. Halving first keeps the sum within the width.
        let difference = self.apply(Binary::Sub, x, &high);
        let half = self.shift(Binary::UShr, &difference, 1);
        let mean = self.apply(Binary::Add, &half, &high);
        self.shift(Binary::UShr, &mean, count - width - 1)
    }
}

impl Quotients<Value> for Builder<'_> {
    fn apply(&mut self, op: Binary, x: &Value, y: &Value) -> Value {
        self.binary(op, *x, *y)
    }

    fn multiply(&mut self, op: Binary, x: &Value, factor: u64) -> Value {
        self.binary_with(op, *x, factor as i64)
    }

    fn shift(&mut self, op: Binary, x: &Value, count: u32) -> Value {
        if count == 0 { *x } else { self.binary_with(op, *x, count.into()) }
    }
}

/// `x * factor`, if both targets can do it in one quick instruction.
fn shift_and_add(b: &mut Builder, x: Value, factor: u64) -> Option<Value> {
    if factor.is_power_of_two() {
        return Some(b.shift(Binary::Shl, &x, factor.ilog2()));
    }
    matches!(factor, 3 | 5 | 9).then(|| {
        let shifted = b.shift(Binary::Shl, &x, factor.ilog2());
        b.binary(Binary::Add, x, shifted)
    })
}

/// The multiplier `m` and the least shift `s >= least` such that `x * m >> s` is `x / divisor` for all `x < 2^bits`.
/// The divisor is below `2^63` and no power of two. The multiplier is below `2^(bits + 1)`.
pub(crate) fn reciprocal(divisor: u64, bits: u32, least: u32) -> (u128, u32) {
    let divisor = u128::from(divisor);
    let mut shift = least;
    while divisor - (1 << shift) % divisor > 1 << (shift - bits) {
        shift += 1;
    }
    ((1 << shift) / divisor + 1, shift)
}

fn signed_quotient(b: &mut Builder, x: Value, divisor: u64) -> Value {
    if divisor == 1 {
        return x;
    }
    let width = width(b, x);
    if divisor.is_power_of_two() {
        let sign = if divisor == 2 { x } else { b.shift(Binary::Shr, &x, width - 1) };
        return b.shift_toward_zero(&x, &sign, width, divisor.ilog2());
    }
    let (multiplier, count) = reciprocal(divisor, width - 1, width);
    let floor = if width == 32 {
        let wide = b.convert(Type::I64, x);
        let product = b.binary_with(Binary::Mul, wide, multiplier as i64);
        let floor = b.shift(Binary::Shr, &product, count);
        b.convert(Type::I32, floor)
    } else {
        b.signed_product(&x, width, (multiplier, count))
    };
    let sign = b.shift(Binary::Shr, &x, width - 1);
    b.binary(Binary::Sub, floor, sign)
}

fn unsigned_quotient(b: &mut Builder, x: Value, divisor: u64) -> Value {
    let (ty, width) = (b.ty(x), width(b, x));
    if divisor.is_power_of_two() {
        return b.shift(Binary::UShr, &x, divisor.ilog2());
    }
    if divisor >> (width - 1) != 0 {
        let divisor = b.constant(ty, divisor as i64);
        let fits = b.compare(Compare::ULe, divisor, x);
        return b.convert(ty, fits);
    }
    let (multiplier, count) = reciprocal(divisor, width, width);
    if width == 32 {
        let wide = b.convert(Type::I64, x);
        let wide = b.binary_with(Binary::And, wide, u32::MAX.into());
        let quotient = if multiplier >> width != 0 {
            b.binary_with(Binary::UMulHigh, wide, (multiplier << (64 - count)) as i64)
        } else {
            let product = b.binary_with(Binary::Mul, wide, multiplier as i64);
            b.shift(Binary::UShr, &product, count)
        };
        return b.convert(ty, quotient);
    }
    b.unsigned_product(&x, width, (multiplier, count))
}
