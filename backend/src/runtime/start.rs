//! How a program starts: on a large stack of its own, with a guard that turns an overflow into a fault.
//!
//! One mapping holds, from low addresses to high: the guard, the stack, the stack of the signal handler, and the heap.
//! Exports that C calls run on its stack instead, and the first to need a heap maps that alone.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::{Func, Pos};

use super::{Fault, Routine, heap, io, raise, state, threads};
use crate::emitter::{Body, Emitter, Unit};
use crate::symbol::Symbol;
use crate::{Program, Target};

const LARGEST_STACK: i64 = 512 << 20;
const SMALLEST_MAPPING: i64 = 4 << 20;
/// Wide, because the frames of libc are not probed.
const GUARD_SIZE: i64 = 128 << 10;
const HANDLER_STACK_SIZE: i64 = 128 << 10;

const RLIMIT_AS: i64 = 9;
const SC_PAGESIZE: i64 = 30;
const SC_PHYS_PAGES: i64 = 85;
const PROT_READ_WRITE: i64 = 3;
const MAP_PRIVATE_ANONYMOUS_NORESERVE: i64 = 0x4022;
const SIGSEGV: i64 = 11;
const SA_SIGINFO_ONSTACK_RESETHAND: i64 = 0x8800_0004;

/// Maps most of the memory that the process may have, or under a limit on its addresses, most of `1 >> shift` of that.
/// Gives the start and the size.
fn map(e: &mut Emitter, program: &Program, shift: i64) -> (Value, Value) {
    // The heap stays within the machine's memory, so that running out is a fault and not the kernel's to deal with.
    let [pages, page_size] = [SC_PHYS_PAGES, SC_PAGESIZE].map(|name| e.c(I64, "sysconf", &[&name]));
    let memory = e.ins().imul(pages, page_size);
    let limits = e.scratch(16);
    e.store(-1, limits, 0);
    e.run(Symbol::C("getrlimit"), &[&RLIMIT_AS, &limits]);
    let limit = e.load(I64, limits, 0);
    let limit = e.ins().ushr_imm_u(limit, shift);
    let most = e.ins().umin(memory, limit);
    let for_others = e.ins().ushr_imm_u(most, 3);
    let size = e.ins().isub(most, for_others);

    let (again, size) = e.repeat(&[size]);
    let size = e.ins().band_imm_s(size[0], -SMALLEST_MAPPING);
    let none = e.ins().icmp_imm_s(IntCC::Equal, size, 0);
    e.leave_if(none, |e| raise(e, program.layout.site(Pos::default(), Fault::OutOfMemory), &[]));
    let start = e.c(I64, "mmap", &[&0, &size, &PROT_READ_WRITE, &MAP_PRIVATE_ANONYMOUS_NORESERVE, &-1, &0]);
    let failed = e.ins().icmp_imm_s(IntCC::Equal, start, -1);
    e.leave_if(failed, |e| {
        let half = e.ins().ushr_imm_u(size, 1);
        e.jump(again, &[half]);
    });
    (start, size)
}

/// Under a limit on addresses, the host keeps three quarters of them.
pub fn map_guest_heap(e: &mut Emitter, program: &Program) {
    let (start, size) = map(e, program, 2);
    let (variables, end) = (e.address(Symbol::State, 0), e.ins().iadd(start, size));
    heap::span::prepare(e, variables, start, end);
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
    let (guard, size) = map(e, program, 0);
    e.run(Symbol::C("mprotect"), &[&guard, &GUARD_SIZE, &0]);
    let variables = e.address(Symbol::State, 0);
    e.store(guard, variables, state::GUARD);
    let (quarter, largest) = (e.ins().ushr_imm_u(size, 2), e.int(I64, LARGEST_STACK));
    let stack_size = e.ins().umin(quarter, largest);
    let [stack_end, end] = [stack_size, size].map(|size| e.ins().iadd(guard, size));
    if program.module.decls.exports.is_empty() {
        heap::span::prepare(e, variables, stack_end, end);
    } else {
        // `main` holds the lock for good. A constructor in C may have called an export before it.
        threads::mutex(e, "pthread_mutex_lock", state::LOCK);
        [state::DEPTH, state::IN_MAIN].into_iter().for_each(|at| e.store(1, variables, at));
        unless_heap_exists(e, |e| heap::span::prepare(e, variables, stack_end, end));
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
pub fn switch_stack(target: &Target) -> Unit {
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
    Unit { symbol: Routine::SwitchStack.into(), body: Body::Bytes(code), imports: Vec::new() }
}

pub fn start(e: &mut Emitter, entry: Func) {
    let status = e.call(Symbol::Function(entry), &[], &[I32])[0];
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
    e.leave_if(in_guard, |e| raise(e, site, &[]));
    e.run(Symbol::C("raise"), &[&signal]);
    e.ins().return_(&[]);
}
