//! Where the collector finds the frames of calls that are not running.
//!
//! A C function may call an export on any stack, a coroutine's for one, and such calls may end in any order. So the
//! stack is not one range. Each call of C *parks* the MX frames above it: it lists their range, with the registers that
//! they may still need, until C returns. Only modules that could collect in the meantime do this.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Extern;

use crate::Target;
use crate::emitter::Emitter;
use crate::layout::state;
use crate::parts::part_types;
use crate::program::Program;
use crate::routine::Routine;
use crate::runtime::threads;
use crate::symbol::Symbol;

/// The offsets in an entry of the list of ranges.
pub const START: i32 = 0;
pub const END: i32 = 8;
pub const NEXT: i32 = 16;
/// The address of the pointer to this entry.
const LINK: i32 = 24;
pub const ENTRY_SIZE: u32 = 32;
/// What `save_registers` writes on the target that has more.
pub const REGISTERS_SIZE: u32 = 80;

/// Calls a C function with the caller's frames parked.
pub fn call_parked(e: &mut Emitter, program: &Program, id: Extern, args: &[Value]) {
    let prototype = &program.module.decls.externs[id];
    let call = |e: &mut Emitter| e.call(Symbol::Extern(id), args, &part_types([prototype.result]));
    let variables = e.address(Symbol::State, 0);
    if program.layout.needs.iter().any(|needs| needs.calls_c && !needs.takes_turns()) {
        // The caller may be part of an export that runs without the lock, and so has no object of the heap.
        let (has_lock, _) = threads::is_owner(e);
        let (stack, none) = (e.load(I64, variables, state::STACK), e.int(I64, 0));
        let stack = e.ins().select(has_lock, stack, none);
        let is_unlocked = e.ins().icmp_imm_s(IntCC::Equal, stack, 0);
        e.leave_if(is_unlocked, |e| {
            let results = call(e);
            e.ins().return_(&results);
        });
    }

    // C's own frames are not scanned, so the arrays that it is passed are kept here too.
    let words: Vec<Value> = args.iter().copied().filter(|&arg| e.type_of(arg) == I64).collect();
    let entry = e.scratch(ENTRY_SIZE + REGISTERS_SIZE + 8 * words.len() as u32);
    let offsets = ((ENTRY_SIZE + REGISTERS_SIZE) as i32..).step_by(8);
    words.into_iter().zip(offsets).for_each(|(word, at)| e.store(word, entry, at));
    let registers = e.ins().iadd_imm_s(entry, i64::from(ENTRY_SIZE));
    e.run(Routine::SaveRegisters.into(), &[&registers]);

    let [end, next] = [state::STACK, state::PARKED].map(|at| e.load(I64, variables, at));
    let link = e.address(Symbol::State, state::PARKED as u32);
    [(registers, START), (end, END), (next, NEXT), (link, LINK)].into_iter().for_each(|(x, at)| e.store(x, entry, at));
    e.when(next, |e| {
        let link = e.ins().iadd_imm_s(entry, i64::from(NEXT));
        e.store(link, next, LINK);
    });
    e.store(entry, variables, state::PARKED);
    e.store(0, variables, state::STACK);

    let results = call(e);

    let variables = e.address(Symbol::State, 0);
    let [end, next, link] = [END, NEXT, LINK].map(|at| e.load(I64, entry, at));
    e.store(end, variables, state::STACK);
    e.store(next, link, 0);
    e.when(next, |e| e.store(link, next, LINK));
    e.ins().return_(&results);
}

/// `address`: stores there the integer registers that a call preserves, and changes none.
#[rustfmt::skip]
pub fn save_registers(target: &Target) -> Vec<u8> {
    if target.is_x86() {
        vec![
            0x48, 0x89, 0x1f,       // mov %rbx, (%rdi)
            0x4c, 0x89, 0x67, 0x08, // mov %r12, 8(%rdi)
            0x4c, 0x89, 0x6f, 0x10, // mov %r13, 16(%rdi)
            0x4c, 0x89, 0x77, 0x18, // mov %r14, 24(%rdi)
            0x4c, 0x89, 0x7f, 0x20, // mov %r15, 32(%rdi)
            0xc3,                   // ret
        ]
    } else {
        vec![
            0x13, 0x50, 0x00, 0xa9, // stp x19, x20, [x0]
            0x15, 0x58, 0x01, 0xa9, // stp x21, x22, [x0, #16]
            0x17, 0x60, 0x02, 0xa9, // stp x23, x24, [x0, #32]
            0x19, 0x68, 0x03, 0xa9, // stp x25, x26, [x0, #48]
            0x1b, 0x70, 0x04, 0xa9, // stp x27, x28, [x0, #64]
            0xc0, 0x03, 0x5f, 0xd6, // ret
        ]
    }
}
