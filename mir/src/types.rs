//! The types of values.

use std::fmt;

/// The type of a value.
///
/// A constant is kept as 64 bits: integers as their value (`I32` sign-extended, `U8` and `Bool` zero-extended), floats
/// as their IEEE bits zero-extended, and null as 0. A constant vector has one constant in all its lanes.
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
    /// The count of lanes is a power of two, from 2 to [`MAX_LANES`]. The back end fits a vector to the machine's registers.
    Vector(Lane, u8),
}

pub const MAX_LANES: u32 = 64;

/// What one lane of a vector holds. A vector of `Bool` is a *mask*.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Lane {
    Bool,
    /// Unsigned.
    U8,
    /// Signed. As a scalar it is an `i32`.
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Lane {
    pub const ALL: [Lane; 7] = [Lane::Bool, Lane::U8, Lane::I16, Lane::I32, Lane::I64, Lane::F32, Lane::F64];

    /// The lane that holds a scalar of this type, or the lane of a vector.
    pub fn of(ty: Type) -> Option<Lane> {
        Some(match ty {
            Type::Bool => Lane::Bool,
            Type::U8 => Lane::U8,
            Type::I32 => Lane::I32,
            Type::I64 => Lane::I64,
            Type::F32 => Lane::F32,
            Type::F64 => Lane::F64,
            Type::Vector(lane, _) => lane,
            Type::Void | Type::Ref | Type::Array => return None,
        })
    }

    /// The vector of this many lanes.
    pub const fn times(self, count: u32) -> Type {
        Type::Vector(self, count as u8)
    }

    /// The type of a lane once it is taken out of its vector.
    pub fn scalar(self) -> Type {
        match self {
            Lane::Bool => Type::Bool,
            Lane::U8 => Type::U8,
            Lane::I16 | Lane::I32 => Type::I32,
            Lane::I64 => Type::I64,
            Lane::F32 => Type::F32,
            Lane::F64 => Type::F64,
        }
    }

    /// Its bytes. A boolean has one, as in memory.
    pub fn size(self) -> u32 {
        if self == Lane::I16 { 2 } else { self.scalar().size() }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Lane::F32 | Lane::F64)
    }

    pub fn is_int(self) -> bool {
        matches!(self, Lane::U8 | Lane::I16 | Lane::I32 | Lane::I64)
    }

    /// Brings `bits` into the form in which a lane is kept.
    pub fn wrap(self, bits: i64) -> i64 {
        if self == Lane::I16 { i64::from(bits as i16) } else { self.scalar().wrap(bits) }
    }

    /// The least and greatest value of a boolean or integer lane.
    pub fn range(self) -> (i64, i64) {
        if self == Lane::I16 { (i16::MIN.into(), i16::MAX.into()) } else { self.scalar().range() }
    }
}

/// The vectors of 128 bits, which every target has in one register.
#[allow(non_upper_case_globals)]
impl Type {
    pub const U8x16: Type = Lane::U8.times(16);
    pub const I16x8: Type = Lane::I16.times(8);
    pub const I32x4: Type = Lane::I32.times(4);
    pub const I64x2: Type = Lane::I64.times(2);
    pub const F32x4: Type = Lane::F32.times(4);
    pub const F64x2: Type = Lane::F64.times(2);
}

impl Type {
    /// Every type.
    pub fn all() -> impl Iterator<Item = Type> {
        use Type::*;
        let counts = || (1..=MAX_LANES.ilog2()).map(|power| 1 << power);
        let vectors = Lane::ALL.into_iter().flat_map(move |lane| counts().map(move |count| lane.times(count)));
        [Void, Bool, U8, I32, I64, F32, F64, Ref, Array].into_iter().chain(vectors)
    }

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
        matches!(self, Type::Vector(..))
    }

    /// Whether it is a vector of booleans.
    pub fn is_mask(self) -> bool {
        matches!(self, Type::Vector(Lane::Bool, _))
    }

    /// Whether it is a vector of numbers that has 128 bits.
    pub fn is_128_bits(self) -> bool {
        self.is_vector() && !self.is_mask() && self.size() == 16
    }

    /// 1 for what is not a vector.
    pub fn lanes(self) -> u32 {
        if let Type::Vector(_, count) = self { count.into() } else { 1 }
    }

    /// The scalar type that holds one lane; the type itself if it is not a vector.
    pub fn lane(self) -> Type {
        if let Type::Vector(lane, _) = self { lane.scalar() } else { self }
    }

    /// The 128-bit vector that a run of elements of this type fills. Booleans are bytes, 0 or 1.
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

    /// The integer vector whose lanes have the same count and size.
    pub fn mask(self) -> Type {
        match self {
            Type::Vector(Lane::F32, count) => Type::Vector(Lane::I32, count),
            Type::Vector(Lane::F64, count) => Type::Vector(Lane::I64, count),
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
            Type::Array => 16,
            Type::Vector(lane, count) => lane.size() * u32::from(count),
        }
    }

    /// Brings `bits` into the form in which constants of this type are kept.
    pub fn wrap(self, bits: i64) -> i64 {
        match self {
            Type::Bool => bits & 1,
            Type::U8 => bits & 0xff,
            Type::I32 => i64::from(bits as i32),
            Type::F32 => i64::from(bits as u32),
            Type::Vector(lane, _) => lane.wrap(bits),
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
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Void => "void",
            Type::Bool => "bool",
            Type::U8 => "u8",
            Type::I32 => "i32",
            Type::I64 => "i64",
            Type::F32 => "f32",
            Type::F64 => "f64",
            Type::Ref => "ref",
            Type::Array => "array",
            Type::Vector(Lane::I16, count) => return write!(f, "i16x{count}"),
            Type::Vector(lane, count) => return write!(f, "{}x{count}", lane.scalar()),
        })
    }
}

impl Type {
    /// The type that is spelled so.
    pub fn named(word: &str) -> Option<Type> {
        use Type::*;
        let scalar = |word: &str| {
            let names = ["void", "bool", "u8", "i32", "i64", "f32", "f64", "ref", "array"];
            Some([Void, Bool, U8, I32, I64, F32, F64, Ref, Array][names.iter().position(|&name| name == word)?])
        };
        let Some((lane, count)) = word.split_once('x') else { return scalar(word) };
        let lane = if lane == "i16" { Lane::I16 } else { Lane::of(scalar(lane)?)? };
        let power = ["2", "4", "8", "16", "32", "64"].iter().position(|&spelled| spelled == count)?;
        Some(lane.times(2 << power))
    }
}
