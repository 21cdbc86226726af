//! The arithmetic of MIR on constants. The interpreter and every folding pass share it.

mod vector;

pub use vector::Lanes;

use crate::{Binary, Compare, Op, Type, Unary};

/// The result of a pure operation on constants, where `operand` is the type of the first. `None` if the operation is
/// not arithmetic, its precondition fails, or its last digit is up to the target's mathematics library.
pub fn fold(op: Op, ty: Type, operand: Type, args: &[i64]) -> Option<i64> {
    match (op, args) {
        (Op::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos) | Op::Binary(Binary::Pow), _) => None,
        (Op::Const(bits), _) | (Op::Copy, &[bits]) => Some(bits),
        (Op::Unary(op), &[x]) => Some(unary(op, ty, x)),
        (Op::Binary(op), &[x, y]) => binary(op, ty, x, y),
        (Op::Compare(op), &[x, y]) => Some(compare(op, operand, x, y).into()),
        (Op::Select, &[condition, x, y]) => Some(if condition != 0 { x } else { y }),
        (Op::Convert, &[x]) => Some(convert(operand, ty, x)),
        _ => None,
    }
}

/// Like [`fold`], for operands that may not be constants. It stops at the first that is not.
#[inline]
pub fn fold_known(op: Op, ty: Type, operand: Type, args: impl Iterator<Item = Option<i64>>) -> Option<i64> {
    let (mut constants, mut count) = ([0; 3], 0);
    for arg in args {
        *constants.get_mut(count)? = arg?;
        count += 1;
    }
    fold(op, ty, operand, &constants[..count])
}

/// The value of a float constant.
#[inline]
pub fn to_float(ty: Type, bits: i64) -> f64 {
    if ty == Type::F32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
}

/// The float constant of type `ty` nearest to `value`.
#[inline]
pub fn from_float(ty: Type, value: f64) -> i64 {
    if ty == Type::F32 { (value as f32).to_bits().into() } else { value.to_bits() as i64 }
}

/// Single precision is computed in double and rounded. For the IEEE operations that equals computing in single, and
/// for the library functions it is the definition.
#[inline]
pub fn unary(op: Unary, ty: Type, x: i64) -> i64 {
    if !ty.is_float() {
        return ty.wrap(match op {
            Unary::Neg => x.wrapping_neg(),
            Unary::Abs => x.wrapping_abs(),
            Unary::Popcount if ty == Type::I32 => (x as u32).count_ones().into(),
            Unary::Popcount => x.count_ones().into(),
            _ => !x,
        });
    }
    let x = to_float(ty, x);
    let result = match op {
        Unary::Neg | Unary::Not | Unary::Popcount => -x,
        Unary::Abs => x.abs(),
        Unary::Sqrt => x.sqrt(),
        Unary::Floor => x.floor(),
        Unary::Ceil => x.ceil(),
        Unary::Exp => x.exp(),
        Unary::Log => x.ln(),
        Unary::Sin => x.sin(),
        Unary::Cos => x.cos(),
    };
    from_float(ty, result)
}

/// `None` for an integer division by zero, and for an operation that the type lacks.
#[inline]
pub fn binary(op: Binary, ty: Type, x: i64, y: i64) -> Option<i64> {
    if ty.is_float() {
        return float_binary(op, to_float(ty, x), to_float(ty, y)).map(|result| from_float(ty, result));
    }
    let width = ty.size() * 8;
    let unsigned = |value: i64| if ty == Type::I32 { u64::from(value as u32) } else { value as u64 };
    let count = y as u32 & width.wrapping_sub(1);
    Some(ty.wrap(match op {
        Binary::Add => x.wrapping_add(y),
        Binary::Sub => x.wrapping_sub(y),
        Binary::Mul => x.wrapping_mul(y),
        Binary::Div | Binary::Rem | Binary::UDiv | Binary::URem if y == 0 => return None,
        Binary::Div => x.wrapping_div(y),
        Binary::Rem => x.wrapping_rem(y),
        Binary::UDiv => (unsigned(x) / unsigned(y)) as i64,
        Binary::URem => (unsigned(x) % unsigned(y)) as i64,
        Binary::MulHigh => ((i128::from(x) * i128::from(y)) >> width) as i64,
        Binary::UMulHigh => ((u128::from(unsigned(x)) * u128::from(unsigned(y))) >> width) as i64,
        Binary::And => x & y,
        Binary::Or => x | y,
        Binary::Xor => x ^ y,
        Binary::Shl => x << count,
        Binary::Shr => x >> count,
        Binary::UShr => (unsigned(x) >> count) as i64,
        Binary::Min => x.min(y),
        Binary::Max => x.max(y),
        Binary::Pow => return None,
    }))
}

#[inline]
fn float_binary(op: Binary, x: f64, y: f64) -> Option<f64> {
    Some(match op {
        Binary::Add => x + y,
        Binary::Sub => x - y,
        Binary::Mul => x * y,
        Binary::Div => x / y,
        Binary::Rem => x % y,
        Binary::Min if y < x => y,
        Binary::Max if x < y => y,
        Binary::Min | Binary::Max => x,
        Binary::Pow => x.powf(y),
        _ => return None,
    })
}

/// Compares two constants of type `ty`.
#[inline]
pub fn compare(op: Compare, ty: Type, x: i64, y: i64) -> bool {
    if ty.is_float() {
        let (x, y) = (to_float(ty, x), to_float(ty, y));
        return match op {
            Compare::Eq => x == y,
            Compare::Ne => x != y,
            Compare::Lt | Compare::ULt => x < y,
            Compare::Le | Compare::ULe => x <= y,
        };
    }
    // Sign extension keeps the unsigned order.
    match op {
        Compare::Eq => x == y,
        Compare::Ne => x != y,
        Compare::Lt => x < y,
        Compare::Le => x <= y,
        Compare::ULt => (x as u64) < (y as u64),
        Compare::ULe => (x as u64) <= (y as u64),
    }
}

#[inline]
pub fn convert(from: Type, to: Type, x: i64) -> i64 {
    match (from.is_float(), to) {
        (true, Type::F32 | Type::F64) => from_float(to, to_float(from, x)),
        (true, Type::I64) => to_float(from, x) as i64,
        (true, _) => to.wrap((to_float(from, x) as i32).into()),
        (false, Type::F32) => (x as f32).to_bits().into(),
        (false, Type::F64) => (x as f64).to_bits() as i64,
        (false, _) => to.wrap(x),
    }
}
