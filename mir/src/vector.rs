//! Operations on 128-bit vectors: their types, and how they move lanes. `eval` has their meaning.
//!
//! Lane 0 is the element with the lowest index. A *mask* is an integer vector whose lanes are all ones or all zeros.

use smallvec::{SmallVec, smallvec};

use crate::{Binary, Compare, Type, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Vector {
    /// `x`: every lane is the scalar, wrapped.
    Splat,
    /// `vector`: that lane, as a scalar.
    Extract(u32),
    /// `vector, x`: the vector with that lane replaced.
    Insert(u32),
    /// Lane by lane, as for scalars. `u8x16` is unsigned.
    Unary(Unary),
    /// Likewise. A shift takes its count, which is the same for all lanes, as an `i32`.
    Binary(Binary),
    /// `x, y`: a mask.
    Compare(Compare),
    /// `mask, if_true, if_false`.
    Select,
    /// Between `i32x4` and `f32x4`.
    Convert,
    /// The lower half of the lanes, each converted to the lane type of twice the size.
    WidenLow,
    WidenHigh,
    /// `low, high`: the lanes of both, each converted to the lane type of half the size. Integers saturate.
    Narrow,
    /// The same bits as another type.
    Bitcast,
    /// The lanes in the opposite order.
    Reverse,
    /// `x, y`: x₀ y₀ x₁ y₁ …, from the lower halves.
    ZipLow,
    ZipHigh,
    /// `x, y`: the even lanes of `x`, then those of `y`.
    Evens,
    /// `x, y`: the even lanes of `x`, then the odd lanes of `y`.
    EvensOdds,
    /// `x, y`: every third lane of `x` and then of `y`, as far as they go, and after that the lanes of `x`.
    Thirds,
    /// `x, y`: `x`, but the lanes that `Thirds` left are every third lane of `y`, ending with its last.
    LastThirds,
    /// `x, y`: the last lane of `x`, then all of `y` but its last.
    Slide,
}

/// The operations that have no parameter, with their spellings.
pub const PLAIN: &[(Vector, &str)] = &[
    (Vector::Splat, "splat"),
    (Vector::Select, "select"),
    (Vector::Convert, "convert"),
    (Vector::WidenLow, "widen_low"),
    (Vector::WidenHigh, "widen_high"),
    (Vector::Narrow, "narrow"),
    (Vector::Bitcast, "bitcast"),
    (Vector::Reverse, "reverse"),
    (Vector::ZipLow, "zip_low"),
    (Vector::ZipHigh, "zip_high"),
    (Vector::Evens, "evens"),
    (Vector::EvensOdds, "evens_odds"),
    (Vector::Thirds, "thirds"),
    (Vector::LastThirds, "last_thirds"),
    (Vector::Slide, "slide"),
];

impl Vector {
    /// The operand types that give a `result`, when the first operand is a `first`. `None` if there is no such form.
    pub fn operands(self, first: Type, result: Type) -> Option<SmallVec<[Type; 3]>> {
        use Type::*;
        let is_int = !first.lane().is_float();
        let is_same = first == result && first.is_vector();
        let (is_valid, operands) = match self {
            Vector::Splat => (result.is_vector(), smallvec![result.lane()]),
            Vector::Extract(lane) => {
                (first.is_vector() && lane < first.lanes() && result == first.lane(), smallvec![first])
            }
            Vector::Insert(lane) => (is_same && lane < first.lanes(), smallvec![first, first.lane()]),
            Vector::Unary(Unary::Neg) => (is_same, smallvec![first]),
            Vector::Unary(Unary::Abs) => (is_same && first != U8x16, smallvec![first]),
            Vector::Unary(Unary::Not) => (is_same && is_int, smallvec![first]),
            Vector::Unary(op) => {
                (is_same && !is_int && matches!(op, Unary::Sqrt | Unary::Floor | Unary::Ceil), smallvec![first])
            }
            Vector::Binary(Binary::Shl | Binary::Shr | Binary::UShr) => {
                (is_same && is_int && first != U8x16, smallvec![first, I32])
            }
            Vector::Binary(op) => {
                let applies = match op {
                    Binary::Add | Binary::Sub | Binary::Min | Binary::Max => true,
                    Binary::Mul => first != U8x16,
                    Binary::MulHigh | Binary::UMulHigh => first == I32x4,
                    Binary::And | Binary::Or | Binary::Xor => is_int,
                    op => op == Binary::Div && !is_int,
                };
                (is_same && applies, smallvec![first, first])
            }
            Vector::Compare(op) => {
                let applies = first.is_vector() && (is_int || !matches!(op, Compare::ULt | Compare::ULe));
                (applies && result == first.mask(), smallvec![first, first])
            }
            Vector::Select => (result.is_vector(), smallvec![result.mask(), result, result]),
            Vector::Convert => (matches!((first, result), (I32x4, F32x4) | (F32x4, I32x4)), smallvec![first]),
            Vector::WidenLow | Vector::WidenHigh => (
                matches!((first, result), (U8x16, I16x8) | (I16x8, I32x4) | (I32x4, I64x2) | (I32x4 | F32x4, F64x2)),
                smallvec![first],
            ),
            Vector::Narrow => (
                matches!((first, result), (I16x8, U8x16) | (I32x4, I16x8) | (F64x2, F32x4 | I32x4)),
                smallvec![first, first],
            ),
            Vector::Bitcast => (first.is_vector() && result.is_vector(), smallvec![first]),
            Vector::Reverse => (is_same, smallvec![first]),
            Vector::ZipLow
            | Vector::ZipHigh
            | Vector::Evens
            | Vector::EvensOdds
            | Vector::Thirds
            | Vector::LastThirds
            | Vector::Slide => (is_same, smallvec![first, first]),
        };
        is_valid.then_some(operands)
    }

    /// For an operation that only moves lanes about: where lane `index` of `count` comes from, counting on from the
    /// first operand's lanes into the second's.
    pub fn source(self, index: u32, count: u32) -> Option<u32> {
        Some(match self {
            Vector::Reverse => count - 1 - index,
            Vector::ZipLow => index / 2 + index % 2 * count,
            Vector::ZipHigh => index / 2 + index % 2 * count + count / 2,
            Vector::Evens => 2 * index,
            Vector::EvensOdds => 2 * index + u32::from(index >= count / 2),
            Vector::Thirds if 3 * index < 2 * count => 3 * index,
            Vector::LastThirds if 3 * index >= 2 * count => 3 * index + 2 - count,
            Vector::Thirds | Vector::LastThirds => index,
            Vector::Slide => index + count - 1,
            _ => return None,
        })
    }
}

/// A lane of a vector, as a constant of the lane type.
pub fn lane(ty: Type, vector: u128, index: u32) -> i64 {
    let bits = (vector >> (index * (128 / ty.lanes()))) as i64;
    if ty == Type::I16x8 { i64::from(bits as i16) } else { ty.lane().wrap(bits) }
}

/// The vector of these constants, each wrapped.
pub fn from_lanes(ty: Type, lanes: impl IntoIterator<Item = i64>) -> u128 {
    let width = 128 / ty.lanes();
    let placed = lanes.into_iter().zip(0..).map(|(lane, index)| (lane as u128 & ((1 << width) - 1)) << (index * width));
    placed.fold(0, |vector, lane| vector | lane)
}
