//! The instructions that splitting leaves, and what it needs to know of the machine.
//!
//! A native stands in its block as an instruction whose operation says only whether it loads, stores or is pure. Its
//! vector operands are mere registers: each is taken as lanes of the native's own type.

use cranelift_codegen::ir::Opcode;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use mxc_mir::Lane;

use crate::Target;
use crate::cpu::Feature;
use crate::program::Cpu;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Native {
    pub kind: Kind,
    pub lane: Lane,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    /// These bytes. Like a constant of MIR it stands in no block.
    Constant([u8; 16]),
    /// An array of this many bytes in the frame.
    Scratch(u32),
    /// `x`: the same bits.
    Cast,
    /// `scalar`, which may be wider than a lane.
    Splat,
    /// `x`: that lane, extended to the type of the result.
    Extract(u8),
    /// `x, scalar`.
    Insert(u8),
    /// Cranelift's operation on one, two or three vectors, or on a vector and a count.
    Plain(Opcode),
    /// `x`: Cranelift's operation that is told the type of its result.
    Convert(Opcode),
    /// `x, y`: `x & !y`.
    AndNot,
    Compare(IntCC),
    CompareFloats(FloatCC),
    /// `mask, if_true, if_false`.
    Blend,
    /// `x, y`: the minimum or maximum as MIR defines it, by a comparison and a blend.
    Extreme {
        is_max: bool,
    },
    /// `x, y`: the bytes with these numbers, where those of `y` count from 16.
    Shuffle([u8; 16]),
    /// `x`: the lower two `i32` lanes as `f64`s.
    IntsToDoubles,
    /// `x`: the two `f64` lanes as the lower two `i32`s.
    DoublesToInts,
    /// `x, y`: the product of the halves that this operation widens.
    WideProduct(Opcode),
    /// `x`: the sum of each two neighbours, in lanes of twice the size.
    PairSums,
    /// `x, y`: likewise for the products of `i16` lanes.
    PairProducts,
    /// `first, size, second`: this function of libm, on the `f64`s of two scratch arrays. The results replace the first.
    Library(&'static str),
    /// `array, index`: this many bytes, from `offset` bytes after the element, in the low end of a register.
    Load {
        offset: i32,
        bytes: u8,
    },
    /// `array, index, x`: `x` with one lane replaced by what lies `offset` bytes after the element.
    LoadLane {
        offset: i32,
        index: u8,
    },
    /// `array, index, x`.
    Store {
        offset: i32,
        bytes: u8,
    },
    StoreLane {
        offset: i32,
        index: u8,
    },
}

impl Native {
    /// The bytes that it loads or stores, counted from its element.
    pub fn span(self) -> Option<std::ops::Range<i32>> {
        match self.kind {
            Kind::Load { offset, bytes } | Kind::Store { offset, bytes } => Some(offset..offset + i32::from(bytes)),
            Kind::LoadLane { offset, .. } | Kind::StoreLane { offset, .. } => {
                Some(offset..offset + self.lane.size() as i32)
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Machine {
    pub is_x86: bool,
    /// Whether one instruction picks any bytes of a register: SSSE3 or NEON.
    pub has_lookup: bool,
    /// SSE4.1 or NEON.
    pub has_rounding: bool,
    pub fuses: bool,
}

impl Machine {
    pub fn of(target: &Target, cpu: &Cpu) -> Machine {
        let is_x86 = target.is_x86();
        Machine {
            is_x86,
            has_lookup: !is_x86 || cpu.has(Feature::Ssse3),
            has_rounding: cpu.isa.has_round(),
            fuses: cpu.fuses,
        }
    }

    pub fn has_sse41(self) -> bool {
        self.is_x86 && self.has_rounding
    }

    pub fn registers(self) -> usize {
        if self.is_x86 { 16 } else { 32 }
    }
}
