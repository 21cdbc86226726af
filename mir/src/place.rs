//! The kinds of location in memory.

use crate::{Field, Global, Type};

/// Accesses in different regions never touch the same location. Every access is in region 0 until a points-to
/// analysis numbers the whole module's accesses anew. Arrays that reach an intrinsic or C, or come from C, stay in region 0.
pub type Region = u32;

/// The kind of location that a load or store names. Places double as alias classes: two accesses can share a location
/// only if their places are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Place {
    /// No operands.
    Global(Global),
    /// Operand: the record.
    Field(Field, Region),
    /// Operands: the array and an index, which is an `i32` or, late in the pipeline, an `i64`. The type is the element's.
    Element(Type, Region),
}

/// The bytes from one row of a matrix to the next. It is more than a row needs, so that empty rows are distinct.
pub fn row_stride(length: i64, element: Type) -> i64 {
    (length * i64::from(element.size()) + 16) & !15
}

impl Place {
    /// The same place in another region.
    pub fn in_region(self, region: Region) -> Place {
        match self {
            Place::Global(_) => self,
            Place::Field(field, _) => Place::Field(field, region),
            Place::Element(ty, _) => Place::Element(ty, region),
        }
    }

    /// How many operands locate it.
    pub fn arity(self) -> usize {
        match self {
            Place::Global(_) => 0,
            Place::Field(..) => 1,
            Place::Element(..) => 2,
        }
    }
}
