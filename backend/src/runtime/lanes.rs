//! A function of libm on each lane of a vector.
//!
//! The routine preserves every register, so a loop that calls it keeps its vectors where they are.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use crate::emitter::{Emitter, block_args};

/// Replaces each `f64` of `first` by the function of it and of its partner in `second`, which a function of one argument
/// ignores. `size` is in bytes, and not zero.
pub fn apply(e: &mut Emitter, function: &'static str, first: Value, second: Value, size: Value) {
    let start = e.int(I64, 0);
    let (header, offset) = e.repeat(&[start]);
    let addresses = [first, second].map(|lanes| e.ins().iadd(lanes, offset[0]));
    let [x, y] = addresses.map(|address| e.load(F64, address, 0));
    let result = e.c(F64, function, &[&x, &y]);
    e.store(result, addresses[0], 0);
    let (next, done) = (e.ins().iadd_imm_s(offset[0], 8), e.block(&[]));
    let goes_on = e.ins().icmp(IntCC::UnsignedLessThan, next, size);
    e.ins().brif(goes_on, header, &block_args(&[next]), done, &[]);
    e.enter(done);
    e.ins().return_(&[]);
}
