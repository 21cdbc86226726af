//! The routines of code that is loaded into this process, where a fault returns to the caller.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::threads::mutex;
use super::{Routine, state};
use crate::Program;
use crate::emitter::{Emitter, Values};
use crate::lower::part_types;
use crate::symbol::Symbol;

/// The host's function that takes the report of a fault, and gives the `jmp_buf` of the call, or null if it has none.
pub const CATCH: &str = "_mxc_catch";
/// A longer report is cut.
const REPORT_SIZE: u32 = 4096;

/// Calls an export with a part of an argument from each of `slots`, and puts its result in the first. Returns whether
/// it faulted.
pub fn dispatch(e: &mut Emitter, program: &Program, index: usize, slots: Value, jump_buffer: Value) {
    let (prototype, needs) = (&program.module.decls.exports[index].prototype, program.layout.needs[index]);
    let faulted = e.c(I32, "_setjmp", &[&jump_buffer]);
    // Nothing from before `_setjmp` is used after its second return.
    e.leave_if(faulted, |e| {
        if needs.variables {
            spoil(e);
        }
        if needs.takes_turns() {
            e.run(Routine::Leave.into(), &[]);
        }
        e.ins().return_(&[faulted]);
    });
    let types = part_types(prototype.types());
    let args: Values = types.iter().zip((0..).step_by(8)).map(|(&ty, at)| e.load(ty, slots, at)).collect();
    for result in e.call(Routine::Export(index).into(), &args, &part_types([prototype.result])) {
        e.store(result, slots, 0);
    }
    let no = e.int(I32, 0);
    e.ins().return_(&[no]);
}

/// Records that the globals or the heap are left half done.
pub fn spoil(e: &mut Emitter) {
    let variables = e.address(Symbol::State, 0);
    e.store(1, variables, state::SPOILED);
}

/// Hands the report to the host, and goes back to `dispatch` if the call came through it.
pub fn catch(e: &mut Emitter, format: Value, list: Value) {
    let report = e.scratch(REPORT_SIZE);
    e.run(Symbol::C("vsnprintf"), &[&report, &i64::from(REPORT_SIZE), &format, &list]);
    super::explain::forget(e);
    let jump_buffer = e.c(I64, CATCH, &[&report]);
    e.leave_if(jump_buffer, |e| {
        mutex(e, "pthread_mutex_unlock", state::FAULT_LOCK);
        e.diverge(Symbol::C("_longjmp"), &[&jump_buffer, &1]);
    });
}

/// Gives back the heap and the key, before the code is unloaded.
pub fn release(e: &mut Emitter) {
    let variables = e.address(Symbol::State, 0);
    let [start, end, has_key] = [state::TABLE, state::END, state::ONCE].map(|at| e.load(I64, variables, at));
    let size = e.ins().isub(end, start);
    // An empty range is an error that changes nothing.
    e.run(Symbol::C("munmap"), &[&start, &size]);
    e.leave_if(has_key, |e| {
        let key = e.load(I32, variables, state::KEY);
        e.run(Symbol::C("pthread_key_delete"), &[&key]);
        e.ins().return_(&[]);
    });
    e.ins().return_(&[]);
}
