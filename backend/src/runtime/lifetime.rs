//! What a module with exports takes from its host when it is loaded, and gives back when it is unloaded.
//!
//! An object lists the two routines among its constructors and destructors, and the JIT calls them itself. The handlers
//! that they give to libc carry the address of the module's state, by which `__cxa_finalize` removes them again.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::types::{I32, I64};

use super::{fault, heap, threads};
use crate::emitter::Emitter;
use crate::layout::site::Fault;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

/// Whether the module takes anything.
pub fn is_needed(program: &Program) -> bool {
    program.layout.has_lock() || !program.layout.deep.is_empty()
}

pub fn load(e: &mut Emitter, program: &Program) {
    let layout = &program.layout;
    if !layout.deep.is_empty() {
        let key = e.address(Symbol::State, state::KEY as u32);
        e.run(Symbol::C("pthread_key_create"), &[&key, &0]);
    }
    if layout.has_lock() {
        let [before, after] = [Routine::BeforeFork, Routine::AfterFork]
            .map(|handler| if layout.keeps_globals() { e.address(handler.into(), 0) } else { e.int(I64, 0) });
        let (in_child, variables) = (e.address(Routine::InChild.into(), 0), e.address(Symbol::State, 0));
        e.run(Symbol::C("__register_atfork"), &[&before, &after, &in_child, &variables]);
    }
    e.ins().return_(&[]);
}

/// Destructors also run at `exit`, when other threads and later destructors may still call exports. So if globals refer
/// to the heap, it must stay then. An exit handler tells the two cases apart, as it runs before the destructors at
/// `exit` and after this one at `dlclose`. That order needs it to be registered after the program has started, so this
/// is done with the first heap and not by `load`.
pub fn watch_for_exit(e: &mut Emitter, program: &Program) {
    if program.layout.keeps_objects() && !program.is_loaded {
        let (handler, variables) = (e.address(Routine::KeepHeap.into(), 0), e.address(Symbol::State, 0));
        e.run(Symbol::C("__cxa_atexit"), &[&handler, &0, &variables]);
    }
}

pub fn keep_heap(e: &mut Emitter) {
    let variables = e.address(Symbol::State, 0);
    e.store(1, variables, state::HEAP_STAYS);
}

/// It leaves the module fit for further calls.
pub fn unload(e: &mut Emitter, program: &Program) {
    let (layout, variables) = (&program.layout, e.address(Symbol::State, 0));
    if !layout.deep.is_empty() {
        let key = e.load(I32, variables, state::KEY);
        e.store(state::NO_KEY, variables, state::KEY);
        e.run(Symbol::C("pthread_key_delete"), &[&key]);
    }
    if layout.has_lock() && layout.allocates {
        let stays = e.load(I64, variables, state::HEAP_STAYS);
        e.leave_if(stays, |e| _ = e.ins().return_(&[]));
        let is_in_use = threads::mutex(e, "pthread_mutex_trylock");
        e.unless(is_in_use, |e| {
            if layout.keeps_objects() {
                let has_heap = e.load(I64, variables, state::TABLE);
                e.when(has_heap, |e| fault::spoil(e, program, Fault::Unloaded));
            }
            heap::span::discard(e);
            threads::mutex(e, "pthread_mutex_unlock");
        });
    }
    if layout.has_lock() {
        e.run(Symbol::C("__cxa_finalize"), &[&variables]);
    }
    e.ins().return_(&[]);
}
