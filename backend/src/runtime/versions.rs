//! Calls of the program's own functions.

use cranelift_codegen::ir::{Type, Value};
use mxc_mir::Func;

use crate::emitter::{Emitter, Values};
use crate::program::Program;
use crate::symbol::Symbol;

/// Calls `callee` from the function `caller`, or from the run-time support.
pub fn call(
    e: &mut Emitter,
    _program: &Program,
    (_caller, callee): (Option<Func>, Func),
    args: &[Value],
    results: &[Type],
) -> Values {
    e.call(Symbol::Function(callee), args, results)
}
