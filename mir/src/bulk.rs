//! Operations on a run of elements, which are numbers or booleans.
//!
//! Their first operands are the array that is written, the run's first index and its length, both `i32`.
//! Precondition: every run has at least one element, and lies within its array.

use crate::{Place, Region, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Bulk {
    /// `array, index, count, value`. Precondition: the value [`is_uniform`].
    Fill(Type, Region),
    /// `array, index, count, source, from`, with the regions of the array and of the source. The whole run is read before
    /// any of it is written.
    Move(Type, Region, Region),
}

impl Bulk {
    pub fn element(self) -> Type {
        let (Bulk::Fill(element, _) | Bulk::Move(element, ..)) = self;
        element
    }

    pub fn written(self) -> Place {
        let (Bulk::Fill(element, region) | Bulk::Move(element, region, _)) = self;
        Place::Element(element, region)
    }

    /// The place that it reads, through the array that is operand [`SOURCE`].
    pub fn read(self) -> Option<Place> {
        match self {
            Bulk::Fill(..) => None,
            Bulk::Move(element, _, region) => Some(Place::Element(element, region)),
        }
    }
}

/// The position of a move's source among its operands.
pub const SOURCE: usize = 3;

/// Whether all the bytes of a value are the same. Of floats, only positive zero counts.
pub fn is_uniform(ty: Type, bits: i64) -> bool {
    let bytes = &bits.to_le_bytes()[..ty.size() as usize];
    bits == 0 || (!ty.is_float() && bytes.iter().all(|&byte| byte == bytes[0]))
}
