//! The part of a MIR function that an instruction comes from, packed into one of Cranelift's source locations.

use cranelift_codegen::ir::SourceLoc;
use mxc_mir::{Block, Function, Pos, Value};

/// Set in the source location of cold code, beside its origin.
const COLD: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub enum Origin {
    Value(Value),
    /// The way out of a block, where nothing in it gives a better place.
    Block(Block),
    /// The way out of a block, for the statement with this index in [`Function::starts`].
    Statement(usize),
    /// The no-operation that stands for a statement without code.
    Pause(usize),
}

impl Origin {
    /// Never 0, which is the location of run-time routines.
    pub fn location(self) -> SourceLoc {
        let (index, kind) = match self {
            Origin::Value(value) => (value.as_u32(), 0),
            Origin::Block(block) => (block.as_u32(), 1),
            Origin::Statement(index) => (index as u32, 2),
            Origin::Pause(index) => (index as u32, 3),
        };
        SourceLoc::new((index + 1) << 2 | kind)
    }

    pub fn of(location: SourceLoc) -> Option<Origin> {
        let bits = warm_bits(location);
        let index = (bits >> 2).checked_sub(1)?;
        Some(match bits & 3 {
            0 => Origin::Value(Value::from_u32(index)),
            1 => Origin::Block(Block::from_u32(index)),
            2 => Origin::Statement(index as usize),
            _ => Origin::Pause(index as usize),
        })
    }

    pub fn pos(self, function: &Function) -> Pos {
        match self {
            Origin::Value(value) => function[value].pos,
            Origin::Block(block) => function[block].pos,
            Origin::Statement(index) | Origin::Pause(index) => function.starts[index].1,
        }
    }
}

pub fn cold(location: SourceLoc) -> SourceLoc {
    SourceLoc::new(warm_bits(location) | COLD)
}

pub fn is_cold(location: SourceLoc) -> bool {
    !location.is_default() && location.bits() & COLD != 0
}

fn warm_bits(location: SourceLoc) -> u32 {
    if location.is_default() { 0 } else { location.bits() & !COLD }
}
