//! The types of values.

use std::fmt;

/// The type of a value.
///
/// A constant is kept as 64 bits: integers as their value (`I32` sign-extended, `U8` and `Bool` zero-extended), floats
/// as their IEEE bits zero-extended, and null as 0. The only constant vector is 0.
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
    /// Vectors are values within a function: no parameter, result, field, global or element has such a type.
    U8x16,
    I16x8,
    I32x4,
    I64x2,
    F32x4,
    F64x2,
}

impl Type {
    pub const ALL: [Type; 15] = {
        use Type::*;
        [Void, Bool, U8, I32, I64, F32, F64, Ref, Array, U8x16, I16x8, I32x4, I64x2, F32x4, F64x2]
    };

    /// Whether integer arithmetic applies.
    pub fn is_int(self) -> bool {
        matches!(self, Type::I32 | Type::I64)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Type::F32 | Type::F64)
    }

    /// Whether it is a number or a boolean.
    pub fn is_scalar(self) -> bool {
        self.is_int() || self.is_float() || matches!(self, Type::Bool | Type::U8)
    }

    /// Whether the value refers to the heap.
    pub fn is_reference(self) -> bool {
        matches!(self, Type::Ref | Type::Array)
    }

    pub fn is_vector(self) -> bool {
        self.lanes() > 1
    }

    /// 1 for what is not a vector.
    pub fn lanes(self) -> u32 {
        match self {
            Type::U8x16 => 16,
            Type::I16x8 => 8,
            Type::I32x4 | Type::F32x4 => 4,
            Type::I64x2 | Type::F64x2 => 2,
            _ => 1,
        }
    }

    /// The scalar type that holds one lane; the type itself if it is not a vector.
    pub fn lane(self) -> Type {
        match self {
            Type::U8x16 => Type::U8,
            Type::I16x8 | Type::I32x4 => Type::I32,
            Type::I64x2 => Type::I64,
            Type::F32x4 => Type::F32,
            Type::F64x2 => Type::F64,
            _ => self,
        }
    }

    /// The vector that a run of elements of this type fills. Booleans are bytes, 0 or 1.
    pub fn vector(self) -> Option<Type> {
        Some(match self {
            Type::Bool | Type::U8 => Type::U8x16,
            Type::I32 => Type::I32x4,
            Type::I64 => Type::I64x2,
            Type::F32 => Type::F32x4,
            Type::F64 => Type::F64x2,
            _ => return None,
        })
    }

    /// The integer vector with the same lanes.
    pub fn mask(self) -> Type {
        match self {
            Type::F32x4 => Type::I32x4,
            Type::F64x2 => Type::I64x2,
            _ => self,
        }
    }

    /// Bytes taken in memory.
    pub fn size(self) -> u32 {
        match self {
            Type::Void => 0,
            Type::Bool | Type::U8 => 1,
            Type::I32 | Type::F32 => 4,
            Type::I64 | Type::F64 | Type::Ref => 8,
            _ => 16,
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
            Type::U8x16 => "u8x16",
            Type::I16x8 => "i16x8",
            Type::I32x4 => "i32x4",
            Type::I64x2 => "i64x2",
            Type::F32x4 => "f32x4",
            Type::F64x2 => "f64x2",
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
