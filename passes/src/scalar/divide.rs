//! Division, remainder and multiplication by constants, as cheaper operations. The method is that of Granlund and
//! Montgomery.
//!
//! ```text
//! x / 10   =>   i32(i64(x) * 1717986919 >> 34) - (x >> 31)
//! x % 10   =>   x - x / 10 * 10
//! x * 8    =>   x << 3
//! ```

use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Binary, Builder, Compare, Function, Op, Type, Unary, Value};

use crate::context::Context;

pub(crate) fn run(function: &mut Function, _: &mut Context) -> bool {
    let mut changed = false;
    for block in reverse_postorder(function) {
        let insts = std::mem::take(&mut function[block].insts);
        function[block].insts.reserve(insts.len());
        let mut builder = Builder::at(function, block);
        for value in insts {
            if let Some(result) = expand(&mut builder, value) {
                let inst = &mut builder.function[value];
                (inst.op, inst.args) = (Op::Copy, [result][..].into());
                changed = true;
            }
            builder.function[block].insts.push(value);
        }
    }
    changed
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

fn shift(b: &mut Builder, op: Binary, x: Value, count: u32) -> Value {
    if count == 0 { x } else { b.binary_with(op, x, count.into()) }
}

/// `x * factor`, if both targets can do it in one quick instruction.
fn shift_and_add(b: &mut Builder, x: Value, factor: u64) -> Option<Value> {
    if factor.is_power_of_two() {
        return Some(shift(b, Binary::Shl, x, factor.ilog2()));
    }
    matches!(factor, 3 | 5 | 9).then(|| {
        let shifted = shift(b, Binary::Shl, x, factor.ilog2());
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
        // A shift rounds down, so a negative dividend first gains `divisor - 1`.
        let sign = if divisor == 2 { x } else { shift(b, Binary::Shr, x, width - 1) };
        let bias = shift(b, Binary::UShr, sign, width - divisor.ilog2());
        let biased = b.binary(Binary::Add, x, bias);
        return shift(b, Binary::Shr, biased, divisor.ilog2());
    }
    let (multiplier, count) = reciprocal(divisor, width - 1, width);
    let floor = if width == 32 {
        let wide = b.convert(Type::I64, x);
        let product = b.binary_with(Binary::Mul, wide, multiplier as i64);
        let floor = shift(b, Binary::Shr, product, count);
        b.convert(Type::I32, floor)
    } else {
        let high = b.binary_with(Binary::MulHigh, x, multiplier as i64);
        let high = if (multiplier as i64) < 0 { b.binary(Binary::Add, high, x) } else { high };
        shift(b, Binary::Shr, high, count - 64)
    };
    let sign = shift(b, Binary::Shr, x, width - 1);
    b.binary(Binary::Sub, floor, sign)
}

fn unsigned_quotient(b: &mut Builder, x: Value, divisor: u64) -> Value {
    let (ty, width) = (b.ty(x), width(b, x));
    if divisor.is_power_of_two() {
        return shift(b, Binary::UShr, x, divisor.ilog2());
    }
    if divisor >> (width - 1) != 0 {
        let divisor = b.constant(ty, divisor as i64);
        let fits = b.compare(Compare::ULe, divisor, x);
        return b.convert(ty, fits);
    }
    let (multiplier, count) = reciprocal(divisor, width, width);
    let too_wide = multiplier >> width != 0;
    if width == 32 {
        let wide = b.convert(Type::I64, x);
        let wide = b.binary_with(Binary::And, wide, u32::MAX.into());
        let quotient = if too_wide {
            b.binary_with(Binary::UMulHigh, wide, (multiplier << (64 - count)) as i64)
        } else {
            let product = b.binary_with(Binary::Mul, wide, multiplier as i64);
            shift(b, Binary::UShr, product, count)
        };
        return b.convert(ty, quotient);
    }
    let high = b.binary_with(Binary::UMulHigh, x, multiplier as i64);
    if !too_wide {
        return shift(b, Binary::UShr, high, count - 64);
    }
    // The multiplier's 65th bit adds `x` to the product. Halving first keeps the sum within 64 bits.
    let difference = b.binary(Binary::Sub, x, high);
    let half = shift(b, Binary::UShr, difference, 1);
    let mean = b.binary(Binary::Add, half, high);
    shift(b, Binary::UShr, mean, count - 65)
}
