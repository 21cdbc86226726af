//! The floats that cannot be a negative zero, so that their extreme is the same in any order.

use mxc_mir::{Binary, Function, Op, Unary, Value};

/// Whether a float is a NaN or has no sign, as far as `depth` operations back show.
pub fn is_magnitude(function: &Function, value: Value, depth: u32) -> bool {
    let args = &function[value].args;
    match function[value].op {
        Op::Unary(Unary::Abs) => true,
        Op::Binary(Binary::Mul) if args[0] == args[1] => true,
        Op::Binary(Binary::Add | Binary::Mul | Binary::Min | Binary::Max) | Op::Unary(Unary::Sqrt) => {
            depth > 0 && args.iter().all(|&arg| is_magnitude(function, arg, depth - 1))
        }
        _ => false,
    }
}
