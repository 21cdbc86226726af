//! How to find the caller's frame at each instruction.
//!
//! Cranelift's own tables are right only at calls: they leave out epilogues, and count from the stack pointer while
//! probes move it. A profiler samples anywhere, so the rules are made here from Cranelift's record of the prologue.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::isa::unwind::UnwindInst;
use gimli::write::CallFrameInstruction::{self, Cfa, Offset, RememberState, Restore, RestoreState, Undefined};
use gimli::write::{Address, CommonInformationEntry, FrameDescriptionEntry, FrameTable};
use gimli::{AArch64, Encoding, Format, Register, X86_64};

use super::Tables;
use crate::machine::Code;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;
use crate::{Error, Target};

/// The saved frame pointer and the return address.
const RECORD: i32 = 16;

struct Convention {
    stack: Register,
    frame: Register,
    link: Register,
    /// What a call pushes.
    pushed: i32,
    /// The length of the instruction that sets the frame pointer.
    setup: u32,
    /// How every epilogue ends, and the length of the return in that.
    epilogue: &'static [u8],
    ret: u32,
}

const X86: Convention = Convention {
    stack: X86_64::RSP,
    frame: X86_64::RBP,
    link: X86_64::RA,
    pushed: 8,
    setup: 3,
    // mov %rbp, %rsp; pop %rbp; ret
    epilogue: &[0x48, 0x89, 0xec, 0x5d, 0xc3],
    ret: 1,
};

const ARM: Convention = Convention {
    stack: AArch64::SP,
    frame: AArch64::X29,
    link: AArch64::X30,
    pushed: 0,
    setup: 4,
    // ldp x29, x30, [sp], #16; ret
    epilogue: &[0xfd, 0x7b, 0xc1, 0xa8, 0xc0, 0x03, 0x5f, 0xd6],
    ret: 4,
};

fn convention(target: &Target) -> &'static Convention {
    if target.is_x86() { &X86 } else { &ARM }
}

/// The changes to the rules that hold on entry, each with the offset from which it applies.
pub fn rules(
    program: &Program,
    code: &Code,
    compiled: Option<&CompiledCode>,
) -> Result<Vec<(u32, CallFrameInstruction)>, Error> {
    if let Some(kernel) = &code.kernel {
        return Ok(kernel.unwind.clone());
    }
    let c = convention(program.target);
    // A backtrace ends where the program's own stack begins.
    if matches!(code.symbol, Symbol::Routine(Routine::SwitchStack | Routine::Start(_))) {
        return Ok(vec![(0, Undefined(c.link))]);
    }
    // The other routines in machine code make no frame.
    let Some(compiled) = compiled else { return Ok(Vec::new()) };
    let (mut rules, mut record, mut saved) = (Vec::new(), Vec::new(), Vec::new());
    let (mut first_save, mut clobbers) = (0, 0);
    for &(at, ref inst) in &compiled.buffer.unwind_info {
        match *inst {
            UnwindInst::PushFrameRegs { .. } => {
                record.push(c.frame);
                record.extend((c.pushed == 0).then_some(c.link));
                rules.push((at, Cfa(c.stack, RECORD)));
                rules.extend(record.iter().zip([-RECORD, -8]).map(|(&register, slot)| (at, Offset(register, slot))));
                rules.push((at + c.setup, Cfa(c.frame, RECORD)));
            }
            UnwindInst::DefineNewFrame { offset_downward_to_clobbers, .. } => {
                (first_save, clobbers) = (at, -RECORD - offset_downward_to_clobbers as i32);
            }
            UnwindInst::SaveReg { clobber_offset, reg } => {
                let register = Register(program.isa.map_regalloc_reg_to_dwarf(reg.into()).map_err(Error::internal)?);
                rules.push((at, Offset(register, clobbers + clobber_offset as i32)));
                // A slot is no longer safe once it is below the stack pointer. On x86-64 all get there at once, just
                // before the end of the epilogue. On aarch64 they are popped in the reverse order of their pushes.
                saved.push((if program.target.is_x86() { 0 } else { at - first_save - 4 }, register));
            }
            _ => {}
        }
    }
    rules.iter_mut().for_each(|rule| rule.0 = code.moves.offset(rule.0));

    // A return ends a block, and so a span.
    let ends = compiled.buffer.get_srclocs_sorted().iter().filter(|span| span.start < span.end).map(|span| span.end);
    for end in ends.filter(|&end| !record.is_empty() && compiled.code_buffer()[..end as usize].ends_with(c.epilogue)) {
        let end = code.moves.offset(end - 1) + 1;
        let (tail, ret) = (end - c.epilogue.len() as u32, end - c.ret);
        rules.push((tail - saved.last().map_or(0, |last| last.0), RememberState));
        rules.extend(saved.iter().rev().map(|&(before, register)| (tail - before, Restore(register))));
        rules.push((ret, Cfa(c.stack, c.pushed)));
        rules.extend(record.iter().map(|&register| (ret, Restore(register))));
        rules.extend(((end as usize) < code.bytes.len()).then_some((end, RestoreState)));
    }
    Ok(rules)
}

/// Addresses are relative to the table, so that a shared library needs no relocations in it.
pub fn table(target: &Target, functions: &[Code], tables: &[Tables]) -> FrameTable {
    let c = convention(target);
    let encoding = Encoding { address_size: 8, format: Format::Dwarf32, version: 1 };
    let mut on_entry = CommonInformationEntry::new(encoding, 1, -8, c.link);
    on_entry.fde_address_encoding = gimli::DW_EH_PE_pcrel | gimli::DW_EH_PE_sdata4;
    on_entry.add_instruction(Cfa(c.stack, c.pushed));
    if c.pushed > 0 {
        on_entry.add_instruction(Offset(c.link, -c.pushed));
    }
    let mut table = FrameTable::default();
    let on_entry = table.add_cie(on_entry);
    for (symbol, (code, tables)) in functions.iter().zip(tables).enumerate() {
        let mut entry = FrameDescriptionEntry::new(Address::Symbol { symbol, addend: 0 }, code.bytes.len() as u32);
        tables.unwind.iter().for_each(|(offset, rule)| entry.add_instruction(*offset, rule.clone()));
        table.add_fde(on_entry, entry);
    }
    table
}
