//! Operations on vectors: their types, and how they move lanes. `eval` has their meaning, and [`crate::access`] has the
//! masked and scattered accesses to memory.
//!
//! Lane 0 is the element with the lowest index. No operation here has a precondition, so a lane that is masked off may
//! hold anything.
//!
//! Some operations exist only for 128 bits, where they are single instructions. So do *bit masks*: integer vectors whose
//! lanes are all ones or all zeros. The back end writes other vectors in terms of those.

use smallvec::{SmallVec, smallvec};

use crate::{Binary, Compare, Lane, Type, Unary};

/// The size of a machine's vector registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Width {
    /// SSE or NEON.
    #[default]
    Bits128,
    /// AVX2, with the rest of x86-64-v3.
    Bits256,
    /// AVX-512, with the rest of x86-64-v4.
    Bits512,
}

impl Width {
    pub fn bytes(self) -> u32 {
        16 << self as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Vector {
    /// `x`: every lane is the scalar, wrapped.
    Splat,
    /// `start, step`: lane k is the integer `start + k * step`, wrapped.
    Ramp,
    /// `count: i32`: the mask of the lanes below `count`, which is taken modulo 256.
    Leading,
    /// `vector`: that lane, as a scalar.
    Extract(u32),
    /// `vector, index: i32`: that lane, as a scalar. The index is taken modulo the count of lanes.
    Pick,
    /// `vector, x`: the vector with that lane replaced.
    Insert(u32),
    /// Lane by lane, as for scalars of the lane's size.
    Unary(Unary),
    /// Likewise. A shift takes its count, which is the same for all lanes, as an `i32`. Integers do not divide.
    Binary(Binary),
    /// `x, counts`: a shift of each lane by a count of its own.
    Shift(Binary),
    /// `x, y`: a mask, or at 128 bits a bit mask.
    Compare(Compare),
    /// `mask, if_true, if_false`. At 128 bits it also takes a bit mask.
    Select,
    /// Lane by lane, as [`crate::Op::Convert`] does. The count of lanes stays.
    Convert,
    /// The same bits as another type: one whose lanes have the same size, or at 128 bits any.
    Bitcast,
    /// The lanes in the opposite order.
    Reverse,
    /// `x, y`: the last lane of `x`, then all of `y` but its last.
    Slide,

    /// `mask`: whether some lane is true.
    Any,
    /// `mask`: how many lanes are true, as an `i32`.
    Count,
    /// `mask`: the first lane that is true, or else the count of lanes, as an `i32`.
    First,
    /// `x`: all the lanes combined, as a scalar. Each lane of the lower half is combined with the one half a vector
    /// further on, and so again until one is left.
    Reduce(Binary),
    /// `x`: each integer lane combined with all those before it.
    Scan(Binary),
    /// `x`: fewer integer lanes, each the sum of a group of neighbours, which are first converted to its type.
    Sums,

    /// The rest is for 128 bits only. The lower half of the lanes, each converted to the lane type of twice the size.
    WidenLow,
    WidenHigh,
    /// `low, high`: the lanes of both, each converted to the lane type of half the size. Integers saturate.
    Narrow,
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
}

/// The operations that have no parameter, with their spellings.
pub const PLAIN: &[(Vector, &str)] = &[
    (Vector::Splat, "splat"),
    (Vector::Ramp, "ramp"),
    (Vector::Leading, "leading"),
    (Vector::Pick, "pick"),
    (Vector::Select, "select"),
    (Vector::Convert, "convert"),
    (Vector::Bitcast, "bitcast"),
    (Vector::Reverse, "reverse"),
    (Vector::Slide, "slide"),
    (Vector::Any, "any"),
    (Vector::Count, "count"),
    (Vector::First, "first"),
    (Vector::Sums, "sums"),
    (Vector::WidenLow, "widen_low"),
    (Vector::WidenHigh, "widen_high"),
    (Vector::Narrow, "narrow"),
    (Vector::ZipLow, "zip_low"),
    (Vector::ZipHigh, "zip_high"),
    (Vector::Evens, "evens"),
    (Vector::EvensOdds, "evens_odds"),
    (Vector::Thirds, "thirds"),
    (Vector::LastThirds, "last_thirds"),
];

impl Vector {
    /// The operand types that give a `result`, when the first operand is a `first`. `None` if there is no such form.
    pub fn operands(self, first: Type, result: Type) -> Option<SmallVec<[Type; 3]>> {
        let (lane, made) = (Lane::of(first)?, Lane::of(result)?);
        let is_same = first == result && first.is_vector();
        let is_lane = first.is_vector() && result == first.lane();
        let is_parallel = first.is_vector() && first.lanes() == result.lanes();
        let is_128 = first.is_128_bits() && result.is_128_bits();
        let (one, two) = (|| smallvec![first], || smallvec![first, first]);
        let (is_valid, operands) = match self {
            Vector::Splat => (result.is_vector(), smallvec![result.lane()]),
            Vector::Ramp => (result.is_vector() && made.is_int(), smallvec![result.lane(), result.lane()]),
            Vector::Leading => (result.is_mask(), smallvec![Type::I32]),
            Vector::Extract(index) => (is_lane && index < first.lanes(), one()),
            Vector::Pick => (is_lane, smallvec![first, Type::I32]),
            Vector::Insert(index) => (is_same && index < first.lanes(), smallvec![first, first.lane()]),
            Vector::Unary(op) => (is_same && unary_takes(op, lane), one()),
            Vector::Binary(op) if op.is_shift() => (is_same && lane.is_int(), smallvec![first, Type::I32]),
            Vector::Binary(op) => (is_same && binary_takes(op, lane), two()),
            Vector::Shift(op) => (is_same && op.is_shift() && matches!(lane, Lane::I32 | Lane::I64), two()),
            Vector::Compare(op) => {
                let applies = lane.is_int() || (lane.is_float() && !matches!(op, Compare::ULt | Compare::ULe));
                (applies && is_parallel && (result.is_mask() || (is_128 && result == first.mask())), two())
            }
            Vector::Select if first.is_mask() => (is_parallel, smallvec![first, result, result]),
            Vector::Select => (result.is_128_bits(), smallvec![result.mask(), result, result]),
            Vector::Convert => (is_parallel && converts(lane, made), one()),
            Vector::Bitcast => {
                let is_alike = is_parallel && lane.size() == made.size() && first.is_mask() == result.is_mask();
                (is_128 || is_alike, one())
            }
            Vector::Reverse => (is_same, one()),
            Vector::Slide => (is_same, two()),
            Vector::Any => (first.is_mask() && result == Type::Bool, one()),
            Vector::Count | Vector::First => (first.is_mask() && result == Type::I32, one()),
            Vector::Reduce(op) => (is_lane && lane != Lane::Bool && combines(op, lane), one()),
            Vector::Scan(op) => (is_same && matches!(lane, Lane::I32 | Lane::I64) && combines(op, lane), one()),
            Vector::Sums => {
                let is_wider = lane.is_int() && made.is_int() && made.size() >= lane.size();
                (is_wider && result.is_vector() && result.lanes() < first.lanes(), one())
            }
            Vector::WidenLow | Vector::WidenHigh => {
                use Lane::*;
                (is_128 && matches!((lane, made), (U8, I16) | (I16, I32) | (I32, I64) | (I32 | F32, F64)), one())
            }
            Vector::Narrow => {
                use Lane::*;
                (is_128 && matches!((lane, made), (I16, U8) | (I32, I16) | (F64, F32 | I32)), two())
            }
            Vector::ZipLow
            | Vector::ZipHigh
            | Vector::Evens
            | Vector::EvensOdds
            | Vector::Thirds
            | Vector::LastThirds => (is_same && is_128, two()),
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

fn unary_takes(op: Unary, lane: Lane) -> bool {
    match op {
        Unary::Neg => lane != Lane::Bool,
        Unary::Abs => !matches!(lane, Lane::Bool | Lane::U8),
        Unary::Not => !lane.is_float(),
        Unary::Popcount => matches!(lane, Lane::I32 | Lane::I64),
        Unary::Sqrt | Unary::Floor | Unary::Ceil | Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos => lane.is_float(),
    }
}

fn binary_takes(op: Binary, lane: Lane) -> bool {
    use Binary::*;
    match op {
        Add | Sub | Mul | Min | Max => lane != Lane::Bool,
        And | Or | Xor => !lane.is_float(),
        Shl | Shr | UShr => lane.is_int(),
        MulHigh | UMulHigh => matches!(lane, Lane::I16 | Lane::I32 | Lane::I64),
        Div | Rem | Pow => lane.is_float(),
        UDiv | URem => false,
    }
}

/// Whether lanes can be reduced with this operation.
fn combines(op: Binary, lane: Lane) -> bool {
    use Binary::*;
    matches!(op, Add | Mul | Min | Max | And | Or | Xor) && binary_takes(op, lane)
}

fn converts(from: Lane, to: Lane) -> bool {
    match (from, to) {
        _ if from == to => false,
        (_, Lane::Bool) => false,
        (Lane::Bool, _) => to.is_int(),
        (Lane::F32 | Lane::F64, _) => to.size() >= 4,
        _ => true,
    }
}

/// A lane of a 128-bit vector, as a constant of the lane type.
pub fn lane(ty: Type, vector: u128, index: u32) -> i64 {
    ty.wrap((vector >> (index * (128 / ty.lanes()))) as i64)
}

/// The 128-bit vector of these constants, each wrapped.
pub fn from_lanes(ty: Type, lanes: impl IntoIterator<Item = i64>) -> u128 {
    let width = 128 / ty.lanes();
    let placed = lanes.into_iter().zip(0..).map(|(lane, index)| (lane as u128 & ((1 << width) - 1)) << (index * width));
    placed.fold(0, |vector, lane| vector | lane)
}
