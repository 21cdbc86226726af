//! What lets C's threads call exports: the lock on the heap and the globals, and the limit of each thread's stack.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Pos;

use super::{Fault, Routine, raise, start, state};
use crate::Program;
use crate::emitter::Emitter;
use crate::symbol::Symbol;

/// Where a `pthread_mutex_t` has its kind, and the kind that its holder may take again.
const MUTEX_KIND: i32 = 16;
const RECURSIVE: u8 = 1;
/// The larger of the two targets' `pthread_attr_t`s.
const ATTRIBUTES_SIZE: u32 = 64;
/// The stack that is kept for leaf functions, the C library and the report of a fault.
const STACK_RESERVE: i64 = 64 << 10;

/// The variables of the run-time support as the program starts.
pub fn initial_state() -> Vec<u8> {
    let mut bytes = vec![0; state::SIZE];
    [state::LOCK, state::FAULT_LOCK].into_iter().for_each(|lock| bytes[(lock + MUTEX_KIND) as usize] = RECURSIVE);
    bytes
}

/// Calls one of the `pthread_mutex` functions on a lock in the state.
pub fn mutex(e: &mut Emitter, function: &'static str, lock: i32) -> Value {
    let lock = e.address(Symbol::State, lock as u32);
    e.c(I32, function, &[&lock])
}

/// Takes the lock. The outermost call says where the collector's scan of the stack ends, and the first maps the heap.
pub fn enter(e: &mut Emitter, program: &Program, stack: Value) {
    let site = |fault| program.layout.site(Pos::default(), fault);
    let (variables, has_lock) = (e.address(Symbol::State, 0), e.block(&[]));
    let is_taken = mutex(e, "pthread_mutex_trylock", state::LOCK);
    e.leave_if(is_taken, |e| {
        let is_for_good = e.load(I64, variables, state::IN_MAIN);
        e.leave_if(is_for_good, |e| raise(e, site(Fault::SecondThread), &[]));
        mutex(e, "pthread_mutex_lock", state::LOCK);
        e.jump(has_lock, &[]);
    });
    e.jump(has_lock, &[]);
    e.enter(has_lock);
    let [depth, outer, is_spoiled] = [state::DEPTH, state::STACK, state::SPOILED].map(|at| e.load(I64, variables, at));
    let (outermost, deeper) = (e.ins().select(depth, outer, stack), e.ins().iadd_imm_s(depth, 1));
    e.store(outermost, variables, state::STACK);
    e.store(deeper, variables, state::DEPTH);
    e.leave_if(is_spoiled, |e| raise(e, site(Fault::Spoiled), &[]));
    if program.layout.allocates {
        start::unless_heap_exists(e, |e| start::map_guest_heap(e, program));
    }
    e.ins().return_(&[]);
}

pub fn leave(e: &mut Emitter) {
    let variables = e.address(Symbol::State, 0);
    let depth = e.load(I64, variables, state::DEPTH);
    let depth = e.ins().iadd_imm_s(depth, -1);
    e.store(depth, variables, state::DEPTH);
    mutex(e, "pthread_mutex_unlock", state::LOCK);
    e.ins().return_(&[]);
}

/// Waits until no other thread is reporting a fault.
pub fn claim(e: &mut Emitter) {
    mutex(e, "pthread_mutex_lock", state::FAULT_LOCK);
    e.ins().return_(&[]);
}

/// Returns how low this thread's stack pointer may go, or 0 if `stack` is not on the thread's own stack.
pub fn stack_limit(e: &mut Emitter, stack: Value) {
    let (once, make_key) = (e.address(Symbol::State, state::ONCE as u32), e.address(Routine::MakeKey.into(), 0));
    e.run(Symbol::C("pthread_once"), &[&once, &make_key]);
    let variables = e.address(Symbol::State, 0);
    let key = e.load(I32, variables, state::KEY);
    let known = e.c(I64, "pthread_getspecific", &[&key]);
    let is_new = e.ins().icmp_imm_s(IntCC::Equal, known, 0);
    let ask = |e: &mut Emitter| {
        let (attributes, bounds, thread) = (e.scratch(ATTRIBUTES_SIZE), e.scratch(16), e.c(I64, "pthread_self", &[]));
        let failed = e.c(I32, "pthread_getattr_np", &[&thread, &attributes]);
        e.leave_if(failed, |e| _ = e.ins().return_(&[known]));
        let size = e.ins().iadd_imm_s(bounds, 8);
        e.run(Symbol::C("pthread_attr_getstack"), &[&attributes, &bounds, &size]);
        e.run(Symbol::C("pthread_attr_destroy"), &[&attributes]);
        let [bottom, size] = [0, 8].map(|at| e.load(I64, bounds, at));
        let (half, most) = (e.ins().ushr_imm_u(size, 1), e.int(I64, STACK_RESERVE));
        let reserve = e.ins().umin(half, most);
        let limit = e.ins().iadd(bottom, reserve);
        e.run(Symbol::C("pthread_setspecific"), &[&key, &limit]);
        limit
    };
    let limit = e.choose(I64, is_new, ask, |_| known);
    let (is_own, none) = (e.ins().icmp(IntCC::UnsignedGreaterThan, stack, limit), e.int(I64, 0));
    let limit = e.ins().select(is_own, limit, none);
    e.ins().return_(&[limit]);
}

/// If the process has no key left, the one that stays is invalid, and each call asks for the limit anew.
pub fn make_key(e: &mut Emitter) {
    let key = e.address(Symbol::State, state::KEY as u32);
    e.store(-1, key, 0);
    e.run(Symbol::C("pthread_key_create"), &[&key, &0]);
    e.ins().return_(&[]);
}
