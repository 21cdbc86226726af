//! The limit of each thread's stack, which the recursive functions that exports reach test.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::limits;
use super::start::LARGEST_STACK;
use crate::emitter::Emitter;
use crate::layout::state;
use crate::program::Program;
use crate::symbol::Symbol;

/// The larger of the two targets' `pthread_attr_t`s.
const ATTRIBUTES_SIZE: u32 = 64;
/// The stack that is kept for leaf functions, the C library and the report of a fault.
const RESERVE: i64 = 64 << 10;
/// A stack of up to this size is taken to have the memory behind it.
const USUAL_SIZE: i64 = 16 << 20;
/// The lowest byte of a limit is the size of the reserve below it, in units of `1 << RESERVE_SHIFT` bytes. That lets
/// one key hold both.
const RESERVE_SHIFT: i64 = 10;

/// Returns how low this thread's stack pointer may go. If `stack` is below the thread's own stack, it is a coroutine's,
/// whose end is not known, and the result is 0. One above that never meets the limit.
pub fn limit(e: &mut Emitter, program: &Program, stack: Value) {
    // If the process had no key left, this one is invalid, and each call asks for the limit anew.
    let variables = e.address(Symbol::State, 0);
    let key = e.load(I32, variables, state::KEY);
    let known = e.c(I64, "pthread_getspecific", &[&key]);
    let is_new = e.ins().icmp_imm_s(IntCC::Equal, known, 0);
    let ask = |e: &mut Emitter| {
        let limit = find_limit(e, program);
        e.run(Symbol::C("pthread_setspecific"), &[&key, &limit]);
        limit
    };
    let limit = e.choose(I64, is_new, ask, |_| known);
    let reserve = e.ins().band_imm_s(limit, 0xff);
    let reserve = e.ins().ishl_imm_u(reserve, RESERVE_SHIFT);
    let bottom = e.ins().isub(limit, reserve);
    let (is_own, none) = (e.ins().icmp(IntCC::UnsignedGreaterThan, stack, bottom), e.int(I64, 0));
    let limit = e.ins().select(is_own, limit, none);
    e.ins().return_(&[limit]);
}

/// Returns 0 from the routine if libc cannot tell.
fn find_limit(e: &mut Emitter, program: &Program) -> Value {
    let (attributes, bounds, thread) = (e.scratch(ATTRIBUTES_SIZE), e.scratch(16), e.c(I64, "pthread_self", &[]));
    let failed = e.c(I32, "pthread_getattr_np", &[&thread, &attributes]);
    e.leave_if(failed, |e| {
        let none = e.int(I64, 0);
        e.ins().return_(&[none]);
    });
    let size = e.ins().iadd_imm_s(bounds, 8);
    e.run(Symbol::C("pthread_attr_getstack"), &[&attributes, &bounds, &size]);
    e.run(Symbol::C("pthread_attr_destroy"), &[&attributes]);
    let [bottom, size] = [0, 8].map(|at| e.load(I64, bounds, at));
    let top = e.ins().iadd(bottom, size);

    // Under `ulimit -s unlimited` the stack is said to reach the next mapping, but memory runs out long before.
    let is_large = e.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, size, USUAL_SIZE);
    let backed = |e: &mut Emitter| {
        let memory = limits::memory(e, program, 0);
        let [half, quarter] = [1, 2].map(|shift| e.ins().ushr_imm_u(memory, shift));
        let (is_too_large, largest) = (e.ins().icmp(IntCC::UnsignedGreaterThan, size, half), e.int(I64, LARGEST_STACK));
        let instead = e.ins().umin(quarter, largest);
        e.ins().select(is_too_large, instead, size)
    };
    let size = e.choose(I64, is_large, backed, |_| size);

    let (bottom, half, most) = (e.ins().isub(top, size), e.ins().ushr_imm_u(size, 1), e.int(I64, RESERVE));
    let reserve = e.ins().umin(half, most);
    let limit = e.ins().iadd(bottom, reserve);
    let (limit, units) = (e.ins().band_imm_s(limit, !0xff), e.ins().ushr_imm_u(reserve, RESERVE_SHIFT));
    e.ins().bor(limit, units)
}
