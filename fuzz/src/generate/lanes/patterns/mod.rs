//! The texts of loops, by their kind. [`holes`](super::holes) says what each `$NAME` stands for.

mod arithmetic;
mod carried;
mod control;
mod memory;

use crate::construct::Construct;
use crate::tree::Type::{self, Byte, Double, Float, Int, Long};

pub const KINDS: &[(Construct, &[Pattern])] = &[
    (Construct::EarlyExit, control::SEARCHES),
    (Construct::While, control::WHILE_LOOPS),
    (Construct::VaryingTrips, control::INNER_LOOPS),
    (Construct::MaskedAccess, control::CONDITIONALS),
    (Construct::Extreme, carried::EXTREMES),
    (Construct::Reductions, carried::REDUCTIONS),
    (Construct::PrefixSum, carried::PREFIX_SUMS),
    (Construct::Filter, carried::FILTERS),
    (Construct::BothArms, carried::COUNTERS),
    (Construct::LookUp, memory::LOOK_UPS),
    (Construct::Scatter, memory::SCATTERS),
    (Construct::Stride, memory::STRIDES),
    (Construct::Distance, memory::DISTANCES),
    (Construct::Interleaved, memory::GROUPS),
    (Construct::Saturation, arithmetic::NARROW_ARITHMETIC),
    (Construct::Widening, arithmetic::WIDENING_PRODUCTS),
    (Construct::Shift, arithmetic::SHIFTS),
    (Construct::BitCount, arithmetic::BIT_COUNTS),
    (Construct::LongAndFloat, arithmetic::LONGS_AND_FLOATS),
    (Construct::Math, arithmetic::FUNCTIONS),
    (Construct::Unrolled, arithmetic::LIKE_OPERATIONS),
];

pub struct Pattern {
    /// The types that its data may have. One that is listed twice is drawn twice as often.
    pub types: &'static [Type],
    /// The declarations that stand before the loop.
    pub variables: &'static [&'static str],
    pub code: &'static str,
    /// Whether the code is a whole loop, whose counter is the variable `i#`. Otherwise it is the body of any loop.
    pub has_own_loop: bool,
}

const ALL: &[Type] = &[Byte, Byte, Int, Int, Long, Float, Float, Double];
const WHOLE: &[Type] = &[Byte, Int, Int, Long];
const NARROW: &[Type] = &[Byte, Byte, Byte, Byte, Int, Long];
const REAL: &[Type] = &[Float, Double];
const LONG: &[Type] = &[Long];

const fn body(types: &'static [Type], variables: &'static [&'static str], code: &'static str) -> Pattern {
    Pattern { types, variables, code, has_own_loop: false }
}

const fn own(types: &'static [Type], variables: &'static [&'static str], code: &'static str) -> Pattern {
    Pattern { types, variables, code, has_own_loop: true }
}
