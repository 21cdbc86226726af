//! Machine instructions on virtual registers.
//!
//! An instruction is a mnemonic with its operands in Intel's order, the destination first. `encode` finds the opcode that
//! takes such operands, and chooses between VEX and EVEX once the registers are known. Code is in SSA form: each virtual
//! register is written once, and an instruction that overwrites an operand gives the new value a new name.

mod cond;
mod operand;

use cranelift_codegen::ir::SourceLoc;
pub use iced_x86::Mnemonic;
use smallvec::SmallVec;

pub use cond::Cond;
pub use operand::{Base, Class, Mem, Operand, Operands, Reg, Regs, Size, fixed};

/// What an instruction does beside writing its results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Nothing. It may read memory, and may spoil the flags.
    Plain,
    /// It sets the flags for the readers that follow in its block.
    SetsFlags,
    ReadsFlags,
    /// It writes memory.
    Store,
    Prefetch,
    /// `result, memory, copy of the mask`, and the mask unless all lanes are read. It first clears the result and makes
    /// the copy, which the gather uses up.
    Gather,
    /// `memory, values, copy of the mask`, and the mask unless all lanes are written.
    Scatter,
    /// A call of this function of libm. It spoils the registers that C's functions may spoil.
    Call(&'static str),
    /// Faults at this site if the flags say so. The operands are the values that the report shows.
    Check(Cond, u32),
    /// Defines the registers in which the arguments arrive.
    Enter,
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub kind: Kind,
    pub mnemonic: Mnemonic,
    pub operands: SmallVec<[Operand; 4]>,
    /// AVX-512's write mask. The lanes that it leaves out keep the value of a tied destination, or of memory, and
    /// are zero in any other destination.
    pub mask: Option<Reg>,
    /// Its [origin](crate::origin::Origin).
    pub pos: SourceLoc,
}

impl Inst {
    pub fn new(kind: Kind, mnemonic: Mnemonic, operands: impl Operands) -> Inst {
        Inst { kind, mnemonic, operands: operands.list(), mask: None, pos: SourceLoc::new(0) }
    }

    /// Copies a whole register. One of the vector class is taken to have the size `vector`.
    pub fn copy(to: Reg, from: Reg, vector: Size) -> Inst {
        let (mnemonic, size) = match to.size.class() {
            Class::General => (Mnemonic::Mov, Size::Qword),
            Class::Vector => (Mnemonic::Vmovups, vector),
            Class::Mask => (Mnemonic::Kmovq, Size::Mask),
        };
        Inst::new(Kind::Plain, mnemonic, (Operand::Def(to.at(size)), from.at(size)))
    }

    /// Whether it is such a copy.
    pub fn is_copy(&self) -> bool {
        let (&[Operand::Def(to), Operand::Use(from)], None) = (&self.operands[..], self.mask) else { return false };
        let is_move =
            matches!((self.mnemonic, to.size), (Mnemonic::Mov, Size::Qword) | (Mnemonic::Vmovups | Mnemonic::Kmovq, _));
        is_move && to.size == from.size
    }

    /// Puts the destination before the other operands.
    pub fn to(mut self, destination: Operand) -> Inst {
        self.operands.insert(0, destination);
        self
    }

    pub fn under(self, mask: Reg) -> Inst {
        Inst { mask: Some(mask), ..self }
    }

    /// Whether it is `vpxor`, `vpcmpeqd`, `kxor` or `kxnor` with no source, which sets all bits of a register alike.
    pub fn is_idiom(&self) -> bool {
        use Mnemonic::*;
        self.operands.len() == 1 && matches!(self.mnemonic, Vpxor | Vpcmpeqd | Kxorq | Kxnorq)
    }

    /// Whether its mnemonic and operands are those of a real instruction.
    pub fn is_encoded(&self) -> bool {
        !self.is_idiom() && !matches!(self.kind, Kind::Call(_) | Kind::Check(..) | Kind::Enter)
    }

    pub fn memory(&self) -> Option<Mem> {
        self.operands.iter().find_map(|operand| if let Operand::Mem(mem) = *operand { Some(mem) } else { None })
    }

    /// Whether it reads or writes memory that can change.
    pub fn touches_memory(&self) -> bool {
        self.mnemonic != Mnemonic::Lea && self.memory().is_some_and(|mem| !matches!(mem.base, Base::Pool(_)))
    }

    pub fn writes_memory(&self) -> bool {
        matches!(self.kind, Kind::Store | Kind::Scatter)
    }

    /// Whether it must stay even if nothing uses its results.
    pub fn has_effect(&self) -> bool {
        self.writes_memory() || matches!(self.kind, Kind::Prefetch | Kind::Check(..) | Kind::Enter)
    }

    pub fn reads_flags(&self) -> bool {
        matches!(self.kind, Kind::ReadsFlags | Kind::Check(..))
    }

    /// The register that memory might stand for, and its index among the operands.
    pub fn last_source(&self) -> Option<(usize, Reg)> {
        let source = |(index, operand): (usize, &Operand)| {
            if let Operand::Use(reg) = *operand { Some((index, reg)) } else { None }
        };
        self.operands.iter().enumerate().rev().find_map(source).filter(|_| self.memory().is_none())
    }

    pub fn uses(&self) -> impl Iterator<Item = Reg> + '_ {
        self.operands.iter().flat_map(|operand| operand.uses()).chain(self.mask)
    }

    pub fn map_uses(&mut self, mut map: impl FnMut(Reg) -> Reg) {
        self.operands.iter_mut().for_each(|operand| operand.map_uses(&mut map));
        self.mask = self.mask.map(map);
    }

    pub fn defs(&self) -> impl Iterator<Item = Reg> + '_ {
        self.operands.iter().copied().filter_map(|mut operand| operand.def_mut().copied())
    }
}
