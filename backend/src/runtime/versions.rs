//! Lets each call go to the widest version of its callee that the machine runs.
//!
//! The test of the CPU, which comes before any of the program's code, leaves the machine's level in a variable. A call
//! reads that only if it has a choice. A version runs only on machines for which there is no wider one, so its calls of
//! functions that have the same versions are direct.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Type, Value};
use mxc_mir::Func;

use crate::cpu::Level;
use crate::emitter::{Emitter, Values};
use crate::layout::state;
use crate::program::Program;
use crate::symbol::Symbol;

/// Calls `callee` from the function `caller`, or from the run-time support.
pub fn call(
    e: &mut Emitter,
    program: &Program,
    (caller, callee): (Option<Func>, Func),
    args: &[Value],
    results: &[Type],
) -> Values {
    let mut choices: Vec<(Level, Func)> =
        program.machines(caller).map(|level| (level, program.version(callee, level))).collect();
    choices.dedup_by_key(|choice| choice.1);
    let narrowest = Symbol::Function(choices.first().map_or(callee, |choice| choice.1));
    if choices.len() <= 1 {
        return e.call(narrowest, args, results);
    }
    let (variables, join) = (e.address(Symbol::State, 0), e.block(results));
    let found = e.load(I32, variables, state::LEVEL);
    for &(level, version) in choices[1..].iter().rev() {
        let is_narrower = e.ins().icmp_imm_s(IntCC::UnsignedLessThan, found, level as i64);
        let (narrower, wide_enough) = (e.block(&[]), e.block(&[]));
        // The way through the widest version takes no jump.
        e.builder.set_cold_block(narrower);
        e.ins().brif(is_narrower, narrower, &[], wide_enough, &[]);
        e.enter(wide_enough);
        if choices.last() != Some(&(level, version)) {
            e.mark_cold();
        }
        let values = e.call(Symbol::Function(version), args, results);
        e.jump(join, &values);
        e.enter(narrower);
    }
    let values = e.call(narrowest, args, results);
    e.jump(join, &values);
    e.enter(join)
}
