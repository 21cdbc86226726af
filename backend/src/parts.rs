//! How a MIR value is held in registers: as a short list of *parts*, two for an array and one for any other type.

use cranelift_codegen::ir;
use cranelift_codegen::ir::types::{F32, F32X4, F64, F64X2, I8, I8X16, I16X8, I32, I32X4, I64, I64X2};
use mxc_mir::Type;
use smallvec::SmallVec;

/// The parts of an array.
pub const POINTER: usize = 0;
pub const LENGTH: usize = 1;
/// The distance in memory from one part to the next.
pub const LENGTH_OFFSET: i32 = 8;

pub type Types = SmallVec<[ir::Type; 6]>;

pub fn parts_of(ty: Type) -> &'static [ir::Type] {
    match ty {
        Type::Void => &[],
        Type::Bool | Type::U8 => &[I8],
        Type::I32 => &[I32],
        Type::I64 | Type::Ref => &[I64],
        Type::F32 => &[F32],
        Type::F64 => &[F64],
        Type::Array => &[I64, I32],
        Type::U8x16 => &[I8X16],
        Type::I16x8 => &[I16X8],
        Type::I32x4 => &[I32X4],
        Type::I64x2 => &[I64X2],
        Type::F32x4 => &[F32X4],
        Type::F64x2 => &[F64X2],
        Type::Vector(..) => unreachable!("`split` leaves no {ty}"),
    }
}

/// The types of all the parts of a list of values.
pub fn part_types(types: impl IntoIterator<Item = Type>) -> Types {
    types.into_iter().flat_map(parts_of).copied().collect()
}
