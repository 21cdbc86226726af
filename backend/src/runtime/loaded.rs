//! The routines of code that is loaded into this process, where a fault returns to the caller.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::fault;
use crate::emitter::{Emitter, Values};
use crate::layout::site::Fault;
use crate::layout::state;
use crate::parts::part_types;
use crate::program::Program;
use crate::routine::Routine;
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
            // The first cause stands.
            let variables = e.address(Symbol::State, 0);
            let is_spoiled = e.load(I64, variables, state::SPOILED);
            e.unless(is_spoiled, |e| fault::spoil(e, program, Fault::Spoiled));
        }
        if needs.takes_turns() {
            e.run(Routine::Leave.into(), &[&0]);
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

/// Hands the report to the host, and goes back to `dispatch` if the call came through it.
pub fn catch(e: &mut Emitter, format: Value, list: Value) {
    let report = e.scratch(REPORT_SIZE);
    e.run(Symbol::C("vsnprintf"), &[&report, &i64::from(REPORT_SIZE), &format, &list]);
    super::explain::forget(e);
    let jump_buffer = e.c(I64, CATCH, &[&report]);
    e.leave_if(jump_buffer, |e| {
        fault::unclaim(e);
        e.diverge(Symbol::C("_longjmp"), &[&jump_buffer, &1]);
    });
}
