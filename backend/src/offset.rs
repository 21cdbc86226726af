//! Integers that lie at a constant distance from another, which an address can take as its displacement.

use mxc_mir::{Binary, Function, Op, Value};

/// `(x, c)` if the integer `value` is `x + c` for a constant `c` of at most `bound` in magnitude.
pub fn constant_offset(function: &Function, value: Value, bound: u64) -> Option<(Value, i64)> {
    let inst = &function[value];
    let (x, c) = match (inst.op, &inst.args[..]) {
        (Op::Binary(Binary::Add), &[x, y]) => {
            function.as_constant(y).map(|c| (x, c)).or_else(|| Some((y, function.as_constant(x)?)))?
        }
        (Op::Binary(Binary::Sub), &[x, y]) => (x, function.as_constant(y)?.checked_neg()?),
        _ => return None,
    };
    (c.unsigned_abs() <= bound).then_some((x, c))
}
