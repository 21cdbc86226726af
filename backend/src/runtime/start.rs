//! How a program starts: on a large stack of its own, with a guard that turns an overflow into a fault.
//!
//! One mapping holds, from low addresses to high: the guard, the stack, the stack of the signal handler, and the heap.
//! Exports that C calls run on its stack instead, and the first to need a heap maps that alone.
//!
//! The mapping only reserves addresses. What may not be touched yet counts neither towards `ulimit -d`, nor is it
//! locked by `mlockall` or written to a core file.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::{Func, Pos};

use super::{cpu, heap, io, lifetime, limits, raise, threads, versions};
use crate::Target;
use crate::emitter::Emitter;
use crate::layout::site::Fault;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

pub const LARGEST_STACK: i64 = 512 << 20;
const SMALLEST_MAPPING: i64 = 4 << 20;
/// Wide, because the frames of libc are not probed.
const GUARD_SIZE: i64 = 128 << 10;
const HANDLER_STACK_SIZE: i64 = 128 << 10;

const PROT_NONE: i64 = 0;
pub const PROT_READ_WRITE: i64 = 3;
const MAP_PRIVATE_ANONYMOUS_NORESERVE: i64 = 0x4022;
const MADV_RANDOM: i64 = 1;
const SIGSEGV: i64 = 11;
const SA_SIGINFO_ONSTACK_RESETHAND: i64 = 0x8800_0004;

/// Reserves seven eighths of `memory`, or less if the system refuses that. `is_refused` gets the start, which is -1 after
/// a failure, and the size. Gives those two.
fn reserve(
    e: &mut Emitter,
    program: &Program,
    memory: Value,
    is_refused: impl FnOnce(&mut Emitter, Value, Value) -> Value,
) -> (Value, Value) {
    let size = limits::seven_eighths(e, memory);
    let (again, size) = e.repeat(&[size]);
    let size = e.ins().band_imm_s(size[0], -SMALLEST_MAPPING);
    let none = e.ins().icmp_imm_s(IntCC::Equal, size, 0);
    e.leave_if(none, |e| raise(e, program.layout.site(Pos::default(), Fault::OutOfMemory), &[]));
    let start = e.c(I64, "mmap", &[&0, &size, &PROT_NONE, &MAP_PRIVATE_ANONYMOUS_NORESERVE, &-1, &0]);
    let failed = is_refused(e, start, size);
    e.leave_if(failed, |e| {
        e.run(Symbol::C("munmap"), &[&start, &size]);
        let half = e.ins().ushr_imm_u(size, 1);
        e.jump(again, &[half]);
    });
    (start, size)
}

/// Under a limit on addresses, the host keeps three quarters of them.
pub fn map_guest_heap(e: &mut Emitter, program: &Program) {
    let memory = limits::memory(e, program, 2);
    let (start, size) = reserve(e, program, memory, |e, start, _| e.ins().icmp_imm_s(IntCC::Equal, start, -1));
    let (variables, end) = (e.address(Symbol::State, 0), e.ins().iadd(start, size));
    heap::span::prepare(e, variables, start, end);
    lifetime::watch_for_exit(e, program);
}

pub fn unless_heap_exists(e: &mut Emitter, make: impl FnOnce(&mut Emitter)) {
    let (variables, done) = (e.address(Symbol::State, 0), e.block(&[]));
    let table = e.load(I64, variables, state::TABLE);
    e.leave_if(table, |e| e.jump(done, &[]));
    make(e);
    e.jump(done, &[]);
    e.enter(done);
}

pub fn main(e: &mut Emitter, program: &Program, entry: Func) {
    cpu::require(e, program);
    let memory = limits::memory(e, program, 0);
    let mut stacks = None;
    let (guard, size) = reserve(e, program, memory, |e, guard, size| {
        let (quarter, largest) = (e.ins().ushr_imm_u(size, 2), e.int(I64, LARGEST_STACK));
        let (bottom, size) = (e.ins().iadd_imm_s(guard, GUARD_SIZE), e.ins().umin(quarter, largest));
        stacks = Some((bottom, size));
        e.c(I32, "mprotect", &[&bottom, &size, &PROT_READ_WRITE])
    });
    let (bottom, stack_size) = stacks.expect("`reserve` calls its closure");
    // A core file leaves out a range that was never touched. Any advice makes the deep part a range of its own.
    let shallow = e.ins().ushr_imm_u(stack_size, 5);
    let deep = e.ins().isub(stack_size, shallow);
    e.run(Symbol::C("madvise"), &[&bottom, &deep, &MADV_RANDOM]);

    let variables = e.address(Symbol::State, 0);
    e.store(guard, variables, state::GUARD);
    let (stack_end, end) = (e.ins().iadd(bottom, stack_size), e.ins().iadd(guard, size));
    if program.layout.has_lock() {
        threads::enter_main(e);
        lifetime::keep_heap(e);
    }
    match (program.layout.allocates, program.layout.has_lock()) {
        (false, _) => {}
        (true, false) => heap::span::prepare(e, variables, stack_end, end),
        // A constructor in C may have called an export already.
        (true, true) => unless_heap_exists(e, |e| heap::span::prepare(e, variables, stack_end, end)),
    }
    let top = e.ins().iadd_imm_s(stack_end, -HANDLER_STACK_SIZE);
    e.store(top, variables, state::STACK);

    // The zeroed stack serves as a `stack_t`, and below that as a `struct sigaction`.
    let description = e.ins().iadd_imm_s(top, -32);
    e.store(top, description, 0);
    e.store(HANDLER_STACK_SIZE, description, 16);
    e.run(Symbol::C("sigaltstack"), &[&description, &0]);
    let (action, handler) = (e.ins().iadd_imm_s(top, -256), e.address(Routine::Overflow.into(), 0));
    e.store(handler, action, 0);
    e.store(SA_SIGINFO_ONSTACK_RESETHAND, action, 136);
    e.run(Symbol::C("sigaction"), &[&SIGSEGV, &action, &0]);

    let start = e.address(Routine::Start(entry).into(), 0);
    e.diverge(Routine::SwitchStack.into(), &[&top, &start]);
}

/// `top, function`: calls a function that does not return, on another stack.
pub fn switch_stack(target: &Target) -> Vec<u8> {
    #[rustfmt::skip]
    let code: &[u8] = if target.is_x86() {
        &[
            0x48, 0x89, 0xfc, // mov %rdi, %rsp
            0x31, 0xed,       // xor %ebp, %ebp
            0xff, 0xd6,       // call *%rsi
            0x0f, 0x0b,       // ud2
        ]
    } else {
        &[
            0x1f, 0x00, 0x00, 0x91, // mov sp, x0
            0x1d, 0x00, 0x80, 0xd2, // mov x29, #0
            0x20, 0x00, 0x3f, 0xd6, // blr x1
            0x00, 0x00, 0x20, 0xd4, // brk #0
        ]
    };
    code.to_vec()
}

pub fn start(e: &mut Emitter, program: &Program, entry: Func) {
    let status = versions::call(e, program, (None, entry), &[], &[I32])[0];
    if program.layout.has_lock() {
        threads::leave_main(e);
    }
    io::finish(e);
    e.diverge(Symbol::C("exit"), &[&status]);
}

/// The handler of `SIGSEGV`. Unless the guard was touched, the signal takes its usual course.
pub fn overflow(e: &mut Emitter, program: &Program, signal: Value, info: Value) {
    let variables = e.address(Symbol::State, 0);
    let (touched, guard) = (e.load(I64, info, 16), e.load(I64, variables, state::GUARD));
    let distance = e.ins().isub(touched, guard);
    let in_guard = e.ins().icmp_imm_s(IntCC::UnsignedLessThan, distance, GUARD_SIZE);
    let site = program.layout.site(Pos::default(), Fault::StackOverflow);
    // It makes no claim, as the stack may have run out in the report of another fault, which has made one.
    e.leave_if(in_guard, |e| e.diverge(Routine::Fault.into(), &[&site]));
    e.run(Symbol::C("raise"), &[&signal]);
    e.ins().return_(&[]);
}
