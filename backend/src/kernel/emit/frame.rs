//! A kernel's frame, its prologue and its epilogues.
//!
//! ```text
//! rbp + 16   arguments on the stack
//! rbp        the caller's rbp, under the return address
//!            the callee-saved registers that the kernel uses
//! rsp        scratch space and spill slots, aligned to the widest vector
//! ```
//!
//! Even a kernel that needs no stack links `rbp`, since a profiler that follows frames would miss its caller.

use gimli::write::CallFrameInstruction::{self, Cfa, Offset, RememberState, Restore, RestoreState};
use gimli::{Register, X86_64};

use super::{Writer, Written};
use crate::kernel::allocate::CALLEE_SAVED;
use crate::kernel::graph::Graph;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::fixed::{RBP, RSP};
use crate::kernel::inst::{Base, Class, Kind, Mem, Reg, Size};

const WORD: i32 = 8;
/// The saved `rbp` and the return address.
const RECORD: i32 = 16;
/// What the stack pointer is a multiple of at a call.
const CALL_ALIGNMENT: i32 = 16;
/// A larger frame is touched page by page, lest it step over the guard of the stack.
const PAGE: i32 = 4096;

pub struct Frame {
    saved: Vec<u8>,
    /// How far `rsp` lies below the saved registers, before it is aligned.
    size: i32,
    alignment: i32,
    /// Whether the upper halves of vector registers get written, which slows code without VEX until they are cleared.
    pub dirties_vectors: bool,
}

pub fn general(number: u8) -> Reg {
    Reg { number: number.into(), size: Size::Qword }
}

impl Frame {
    pub fn new(graph: &Graph) -> Frame {
        let insts = || graph.blocks.values().flat_map(|block| &block.insts);
        let general_defs = insts().flat_map(|inst| inst.defs()).filter(|reg| reg.size.class() == Class::General);
        let written = general_defs.fold(0u32, |written, reg| written | 1 << reg.number);
        let saved: Vec<u8> = CALLEE_SAVED.into_iter().filter(|&number| written & 1 << number != 0).collect();
        let (widest, pushed) = (graph.widest_vector(), WORD * saved.len() as i32);
        let needs_stack = graph.scratch > 0 || insts().any(|inst| matches!(inst.kind, Kind::Call(_)));
        let aligned = (graph.scratch + pushed as u32).next_multiple_of(CALL_ALIGNMENT as u32) as i32;
        Frame {
            saved,
            size: if needs_stack { aligned - pushed } else { 0 },
            alignment: if graph.scratch > 0 { widest.bytes() as i32 } else { CALL_ALIGNMENT },
            dirties_vectors: widest > Size::Xmm,
        }
    }

    /// Whether a call can be made without moving the stack pointer.
    pub fn is_aligned(&self) -> bool {
        self.alignment > CALL_ALIGNMENT || (self.size + self.pushed()) % CALL_ALIGNMENT == 0
    }

    fn pushed(&self) -> i32 {
        WORD * self.saved.len() as i32
    }

    /// The same memory, with a register as its base if it is in the frame.
    pub fn resolve(&self, mem: Mem) -> Mem {
        match mem.base {
            Base::Scratch => Mem { base: Base::Reg(general(RSP)), ..mem },
            Base::Arguments => Mem { base: Base::Reg(general(RBP)), ..mem }.plus(RECORD),
            _ => mem,
        }
    }
}

/// DWARF's number of a callee-saved register.
fn dwarf(number: u8) -> Register {
    if number == 3 { X86_64::RBX } else { Register(number.into()) }
}

impl Writer<'_> {
    fn rule(&mut self, rule: CallFrameInstruction) {
        self.unwind.push((self.bytes.len() as u32, rule));
    }

    pub(super) fn prologue(&mut self) -> Written {
        let (rsp, rbp) = (general(RSP), general(RBP));
        self.write(Push, rbp)?;
        self.rule(Cfa(X86_64::RSP, RECORD));
        self.rule(Offset(X86_64::RBP, -RECORD));
        self.write(Mov, (rbp, rsp))?;
        self.rule(Cfa(X86_64::RBP, RECORD));
        for (depth, number) in (1..).zip(self.frame.saved.clone()) {
            self.write(Push, general(number))?;
            self.rule(Offset(dwarf(number), -RECORD - WORD * depth));
        }
        for _ in 0..self.frame.size / PAGE {
            self.write(Sub, (rsp, PAGE))?;
            self.write(Mov, (Mem::at(rsp).sized(4), 0))?;
        }
        if self.frame.size % PAGE > 0 {
            self.write(Sub, (rsp, self.frame.size % PAGE))?;
        }
        if self.frame.alignment > CALL_ALIGNMENT {
            self.write(And, (rsp, -self.frame.alignment))?;
        }
        Ok(())
    }

    pub(super) fn epilogue(&mut self) -> Written {
        self.clear_upper_halves()?;
        if self.frame.size > 0 {
            self.write(Lea, (general(RSP), Mem::at(general(RBP)).plus(-self.frame.pushed())))?;
        }
        for (index, number) in self.frame.saved.clone().into_iter().rev().chain([RBP]).enumerate() {
            self.write(Pop, general(number))?;
            if index == 0 {
                self.rule(RememberState);
            }
            self.rule(Restore(if number == RBP { X86_64::RBP } else { dwarf(number) }));
        }
        self.rule(Cfa(X86_64::RSP, WORD));
        self.write(Ret, ())?;
        self.rule(RestoreState);
        Ok(())
    }

    pub(super) fn clear_upper_halves(&mut self) -> Written {
        if self.frame.dirties_vectors { self.write(Vzeroupper, ()) } else { Ok(()) }
    }
}
