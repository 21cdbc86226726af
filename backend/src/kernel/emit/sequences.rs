//! The instructions that stand for several real ones, or for one that depends on its register.

use cranelift_codegen::binemit::Reloc;

use super::frame::general;
use super::{Writer, Written};
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::fixed::{RAX, RCX, RDI, RDX, RSI};
use crate::kernel::inst::{Base, Inst, Kind, Mem, Operand, Reg, Size};
use crate::layout::state;
use crate::placement;
use crate::routine::Routine;
use crate::symbol::Symbol;

const CALL: [u8; 5] = [0xe8, 0, 0, 0, 0];
/// `movabs rax, 0`.
const LOAD_ADDRESS: [u8; 10] = [0x48, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0];

impl Writer<'_> {
    pub(super) fn idiom(&mut self, inst: &Inst) -> Written {
        let reg = inst.defs().next().expect("an idiom has a result");
        if matches!(inst.mnemonic, Vpxor | Kxorq) { self.clear(reg) } else { self.fill(reg) }
    }

    fn clear(&mut self, reg: Reg) -> Written {
        match reg.size {
            Size::Mask => self.write(Kxorq, (reg, reg, reg)),
            _ => self.write(Vpxor, (reg.at(Size::Xmm), reg.at(Size::Xmm), reg.at(Size::Xmm))),
        }
    }

    /// Sets all bits. No kernel writes `k0`, so reading it waits for nothing.
    fn fill(&mut self, reg: Reg) -> Written {
        match reg.size {
            Size::Mask => self.write(Kxnorq, (reg, Reg { number: 0, ..reg }, Reg { number: 0, ..reg })),
            Size::Xmm | Size::Ymm if reg.number < 16 => self.write(Vpcmpeqd, (reg, reg, reg)),
            _ => self.write(Vpternlogd, (reg, reg, reg, 0xff)),
        }
    }

    pub(super) fn gather_or_scatter(&mut self, inst: &Inst) -> Written {
        if let Operand::Early(result) = inst.operands[0] {
            self.clear(result)?;
        }
        match inst.operands[2..] {
            [Operand::Early(copy)] => self.fill(copy)?,
            [Operand::Early(copy), Operand::Use(mask)] if copy.size == Size::Mask => self.write(Kmovq, (copy, mask))?,
            [Operand::Early(copy), Operand::Use(mask)] => self.write(Vmovaps, (copy, mask.at(copy.size)))?,
            _ => return Err(format!("{inst:?} has no copy of its mask")),
        }
        self.encode(inst)
    }

    /// In this process, libm may lie beyond the reach of a direct call.
    pub(super) fn call_library(&mut self, name: &'static str) -> Written {
        self.clear_upper_halves()?;
        if !self.program.is_loaded {
            self.call(Symbol::C(name));
            return Ok(());
        }
        self.relocate(2, Reloc::Abs8, Symbol::C(name), 0);
        self.piece(&LOAD_ADDRESS, placement::Kind::Plain);
        self.write(Call, general(RAX))
    }

    fn call(&mut self, symbol: Symbol) {
        self.relocate(1, Reloc::X86CallPCRel4, symbol, -4);
        self.piece(&CALL, placement::Kind::Plain);
    }

    /// Does what `runtime::raise` does: stores the values of a check that failed, and calls the routine that reports it.
    pub(super) fn fault(&mut self, check: &Inst) -> Written {
        let Kind::Check(_, site) = check.kind else { unreachable!("only checks fault") };
        self.origin = check.pos;
        self.clear_upper_halves()?;
        // A frame that has spill slots is aligned, so this moves none of the values.
        if !self.frame.is_aligned() {
            self.write(Push, general(RAX))?;
        }
        if self.program.is_mixed() {
            self.call(Routine::Claim.into());
        }
        let is_free = |spare: &Reg| check.uses().all(|reg| reg.number != spare.number);
        let spare = [RAX, RCX, RDX, RSI].map(general).into_iter().find(is_free).expect("a check shows three values");
        for (offset, &value) in (state::VALUES..).step_by(8).zip(&check.operands) {
            match value {
                Operand::Kept(reg) => self.write(if reg.size == Size::Dword { Movsxd } else { Mov }, (spare, reg))?,
                Operand::Mem(mem @ Mem { base: Base::Symbol(_), .. }) => self.write(Lea, (spare, mem))?,
                Operand::Mem(mem @ Mem { bytes: 4, .. }) => self.write(Movsxd, (spare, mem))?,
                _ => self.write(Mov, (spare, value))?,
            }
            self.write(Mov, (Mem::new(Base::Symbol(Symbol::State)).plus(offset), spare))?;
        }
        self.write(Mov, (general(RDI).at(Size::Dword), site))?;
        self.call(Routine::Fault.into());
        self.write(Ud2, ())
    }
}
