//! The types of values.

use std::fmt;

/// The type of a value.
///
/// A constant is kept as 64 bits: integers as their value (`I32` sign-extended, `U8` and `Bool` zero-extended), floats
/// as their IEEE bits zero-extended, and null as 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Type {
    /// The type of an instruction or function that gives no value.
    Void,
    Bool,
    /// An unsigned byte. It is stored, converted, selected and tested for equality; arithmetic needs a wider type.
    U8,
    I32,
    I64,
    F32,
    F64,
    /// A record, or null. Two references are the same record or disjoint.
    Ref,
    /// An array with its length, or null, whose length is 0. Two arrays are the same array or disjoint. Every access
    /// to an array uses the element type it was created with.
    Array,
}

impl Type {
    pub const ALL: [Type; 9] =
        [Type::Void, Type::Bool, Type::U8, Type::I32, Type::I64, Type::F32, Type::F64, Type::Ref, Type::Array];

    /// Whether integer arithmetic applies.
    pub fn is_int(self) -> bool {
        matches!(self, Type::I32 | Type::I64)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Type::F32 | Type::F64)
    }

    /// Whether the value refers to the heap.
    pub fn is_reference(self) -> bool {
        matches!(self, Type::Ref | Type::Array)
    }

    /// Bytes taken in memory.
    pub fn size(self) -> u32 {
        match self {
            Type::Void => 0,
            Type::Bool | Type::U8 => 1,
            Type::I32 | Type::F32 => 4,
            Type::I64 | Type::F64 | Type::Ref => 8,
            Type::Array => 16,
        }
    }

    /// Brings `bits` into the form in which constants of this type are kept.
    pub fn wrap(self, bits: i64) -> i64 {
        match self {
            Type::Bool => bits & 1,
            Type::U8 => bits & 0xff,
            Type::I32 => i64::from(bits as i32),
            Type::F32 => i64::from(bits as u32),
            _ => bits,
        }
    }

    /// The least and greatest value of a boolean or integer type.
    pub fn range(self) -> (i64, i64) {
        match self {
            Type::Bool => (0, 1),
            Type::U8 => (0, 255),
            Type::I32 => (i32::MIN.into(), i32::MAX.into()),
            _ => (i64::MIN, i64::MAX),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Type::Void => "void",
            Type::Bool => "bool",
            Type::U8 => "u8",
            Type::I32 => "i32",
            Type::I64 => "i64",
            Type::F32 => "f32",
            Type::F64 => "f64",
            Type::Ref => "ref",
            Type::Array => "array",
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
