//! The lock under which C's threads take turns at the heap and the globals, and what a `fork` does to it.
//!
//! The thread that has the lock may take it again. That is counted here rather than by a recursive mutex, whose owner
//! is a number that changes in a forked child. `pthread_self` stays the same.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Pos;

use super::{fault, heap, raise, start};
use crate::emitter::Emitter;
use crate::layout::site::Fault;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

/// How many pauses a `fork` waits for a call on another thread. That call may itself be waiting for the forking thread.
const FORK_PATIENCE: i64 = 1000;

/// Calls one of the `pthread_mutex` functions on the lock.
pub fn mutex(e: &mut Emitter, function: &'static str) -> Value {
    let lock = e.address(Symbol::State, state::LOCK as u32);
    e.c(I32, function, &[&lock])
}

/// Sleeps for a millisecond.
pub fn pause(e: &mut Emitter) {
    e.run(Symbol::C("poll"), &[&0, &0, &1]);
}

/// Whether this thread has the lock, and this thread.
pub fn is_owner(e: &mut Emitter) -> (Value, Value) {
    let (thread, variables) = (e.c(I64, "pthread_self", &[]), e.address(Symbol::State, 0));
    let owner = e.load(I64, variables, state::OWNER);
    (e.ins().icmp(IntCC::Equal, owner, thread), thread)
}

/// Counts one more call of `thread`, which has the mutex.
fn deepen(e: &mut Emitter, thread: Value) {
    let variables = e.address(Symbol::State, 0);
    let depth = e.load(I64, variables, state::DEPTH);
    let deeper = e.ins().iadd_imm_s(depth, 1);
    e.store(thread, variables, state::OWNER);
    e.store(deeper, variables, state::DEPTH);
}

/// Takes the lock for as long as `main` runs.
pub fn enter_main(e: &mut Emitter) {
    mutex(e, "pthread_mutex_lock");
    let thread = e.c(I64, "pthread_self", &[]);
    deepen(e, thread);
    let variables = e.address(Symbol::State, 0);
    e.store(1, variables, state::IN_MAIN);
}

/// Lets the exit handlers, and the threads that they wait for, call exports.
pub fn leave_main(e: &mut Emitter) {
    let variables = e.address(Symbol::State, 0);
    e.store(0, variables, state::IN_MAIN);
    e.run(Routine::Leave.into(), &[&0]);
}

/// Takes the lock for a call whose frames lie below `stack`, and maps the heap if there is none. Returns what `leave`
/// is to be passed.
pub fn enter(e: &mut Emitter, program: &Program, stack: Value) {
    let (has_lock, thread) = is_owner(e);
    e.unless(has_lock, |e| {
        if program.module.entry.is_none() {
            mutex(e, "pthread_mutex_lock");
            return;
        }
        let is_taken = mutex(e, "pthread_mutex_trylock");
        e.when(is_taken, |e| {
            let variables = e.address(Symbol::State, 0);
            let is_for_good = e.load(I64, variables, state::IN_MAIN);
            e.leave_if(is_for_good, |e| raise(e, program.layout.site(Pos::default(), Fault::SecondThread), &[]));
            mutex(e, "pthread_mutex_lock");
        });
    });
    deepen(e, thread);
    let variables = e.address(Symbol::State, 0);
    let [outer, spoiled] = [state::STACK, state::SPOILED].map(|at| e.load(I64, variables, at));
    let outermost = e.ins().select(outer, outer, stack);
    e.store(outermost, variables, state::STACK);
    e.leave_if(spoiled, |e| raise(e, spoiled, &[]));
    if program.layout.allocates {
        start::unless_heap_exists(e, |e| start::map_guest_heap(e, program));
    }
    e.ins().return_(&[outer]);
}

/// Ends a call. `outer` is the end of the stack to scan from now on.
pub fn leave(e: &mut Emitter, program: &Program, outer: Value) {
    let variables = e.address(Symbol::State, 0);
    let depth = e.load(I64, variables, state::DEPTH);
    let depth = e.ins().iadd_imm_s(depth, -1);
    e.store(depth, variables, state::DEPTH);
    e.store(outer, variables, state::STACK);
    e.leave_if(depth, |e| _ = e.ins().return_(&[]));
    e.store(0, variables, state::OWNER);
    mutex(e, "pthread_mutex_unlock");
    if program.layout.keeps_globals() {
        // A thread that makes call after call would otherwise have the lock again before a `fork` gets it.
        let (again, _) = e.repeat(&[]);
        let is_wanted = e.load(I64, variables, state::FORK_WAITS);
        e.leave_if(is_wanted, |e| {
            pause(e);
            e.jump(again, &[]);
        });
    }
    e.ins().return_(&[]);
}

/// Takes the lock if it can, so that the child gets the globals as they are between two calls.
pub fn before_fork(e: &mut Emitter) {
    let ((has_lock, thread), variables) = (is_owner(e), e.address(Symbol::State, 0));
    let (locked, done, patience) = (e.block(&[]), e.block(&[]), e.int(I64, FORK_PATIENCE));
    e.leave_if(has_lock, |e| e.jump(locked, &[]));
    let in_main = e.load(I64, variables, state::IN_MAIN);
    e.leave_if(in_main, |e| e.jump(done, &[]));
    let (again, patience) = e.repeat(&[patience]);
    let is_taken = mutex(e, "pthread_mutex_trylock");
    let is_free = e.ins().icmp_imm_s(IntCC::Equal, is_taken, 0);
    e.leave_if(is_free, |e| e.jump(locked, &[]));
    e.store(1, variables, state::FORK_WAITS);
    pause(e);
    let patience = e.ins().iadd_imm_s(patience[0], -1);
    e.leave_if(patience, |e| e.jump(again, &[patience]));
    e.jump(done, &[]);

    e.enter(locked);
    deepen(e, thread);
    e.jump(done, &[]);
    e.enter(done);
    e.store(0, variables, state::FORK_WAITS);
    e.ins().return_(&[]);
}

/// Gives back what `before_fork` took.
pub fn after_fork(e: &mut Emitter) {
    let (has_lock, _) = is_owner(e);
    e.when(has_lock, |e| {
        let variables = e.address(Symbol::State, 0);
        let stack = e.load(I64, variables, state::STACK);
        e.run(Routine::Leave.into(), &[&stack]);
    });
    e.ins().return_(&[]);
}

/// Frees the lock from a thread that the child does not have. What that thread left half done is lost: without globals
/// the heap just starts afresh, and with them every later call that takes the lock is a fault.
pub fn in_child(e: &mut Emitter, program: &Program) {
    let variables = e.address(Symbol::State, 0);
    if program.layout.keeps_globals() {
        e.store(0, variables, state::FORK_WAITS);
        e.run(Routine::AfterFork.into(), &[]);
    }
    let ((has_lock, _), done) = (is_owner(e), e.block(&[]));
    e.leave_if(has_lock, |e| e.jump(done, &[]));
    let in_main = e.load(I64, variables, state::IN_MAIN);
    e.leave_if(in_main, |e| e.jump(done, &[]));
    let was_in_call = mutex(e, "pthread_mutex_trylock");
    let turn = e.address(Symbol::State, state::TURN.start as u32);
    e.run(Symbol::C("memset"), &[&turn, &0, &(state::TURN.len() as i64)]);
    e.when(was_in_call, |e| match program.layout.keeps_globals() {
        true => fault::spoil(e, program, Fault::Forked),
        false => heap::span::discard(e),
    });
    e.jump(done, &[]);
    e.enter(done);
    e.ins().return_(&[]);
}
