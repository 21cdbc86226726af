//! The accesses of vectors that a plain load or store cannot make: under a mask, with a stride, or through indices.
//!
//! Their first operands are the array, the index or indices, and a mask, which may be the constant `true`. A lane that the
//! mask leaves out touches nothing, and is read as zero. Precondition: the elements of the other lanes are in the array.
//! Native code may also read, but never write, the elements that lie between those, and for a gather any of the array's.

use smallvec::{SmallVec, smallvec};

use crate::{Lane, Place, Region, Type};

/// The greatest stride of a [`Pattern::Read`] or [`Pattern::Write`].
pub const MAX_STRIDE: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Access {
    pub pattern: Pattern,
    /// A number or a boolean, which is also the type of a lane.
    pub element: Type,
    pub region: Region,
}

/// A scalar `index` is an `i32` or an `i64`, as for a load, and then the array may be a view. `indices` are `i32` lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Pattern {
    /// `array, index, mask`: lane k is the element `index + k * stride`.
    Read { stride: u8 },
    /// `array, index, mask, x…`: there is one `x` for each bit j that is set in `fields`, the lowest first, and its lane k
    /// goes to the element `index + k * stride + j`. Bit 0 is set, and none from `stride` on.
    Write { stride: u8, fields: u8 },
    /// `array, indices, mask`: each lane is the element with its index.
    Gather,
    /// `array, indices, mask, x`: each lane goes to the element with its index, lane 0 first.
    Scatter,
    /// `array, index, mask, x`: the lanes that the mask selects go to the elements from `index` on, side by side.
    Compress,
}

/// The position of the mask among the operands. The values that are stored follow it.
pub const MASK: usize = 2;

impl Access {
    pub fn place(self) -> Place {
        Place::Element(self.element, self.region)
    }

    pub fn writes(self) -> bool {
        !matches!(self.pattern, Pattern::Read { .. } | Pattern::Gather)
    }

    /// Whether each lane has an index of its own.
    pub fn has_indices(self) -> bool {
        matches!(self.pattern, Pattern::Gather | Pattern::Scatter)
    }

    /// The types of the operands and of the result, given those of the index and the mask. `None` if there is no such form.
    pub fn signature(self, index: Type, mask: Type) -> Option<(SmallVec<[Type; 4]>, Type)> {
        let vector = Lane::of(self.element).filter(|_| self.element.is_scalar() && mask.is_mask())?.times(mask.lanes());
        let index = match index {
            _ if self.has_indices() => Lane::I32.times(mask.lanes()),
            Type::I64 => Type::I64,
            _ => Type::I32,
        };
        let stored = match self.pattern {
            Pattern::Read { stride: 1..=MAX_STRIDE } | Pattern::Gather => 0,
            Pattern::Write { stride: stride @ 1..=MAX_STRIDE, fields }
                if fields % 2 == 1 && u32::from(fields) >> stride == 0 =>
            {
                fields.count_ones()
            }
            Pattern::Scatter | Pattern::Compress => 1,
            Pattern::Read { .. } | Pattern::Write { .. } => return None,
        };
        let mut operands: SmallVec<[Type; 4]> = smallvec![Type::Array, index, mask];
        operands.extend((0..stored).map(|_| vector));
        Some((operands, if self.writes() { Type::Void } else { vector }))
    }
}
