//! Unrolls a loop whose variables hand their values on to each other, so that the names can change places instead.
//!
//! ```text
//! do { a, b = b, a % b } while (b != 0)    =>    loop { a = a % b; if a == 0 break; b = b % a; if b == 0 break }
//! ```

use mxc_mir::{Block, Function, Op};

/// A larger body hides the cost of its moves.
const MAX_SIZE: usize = 12;
const MAX_UNROLL: usize = 4;

/// How many iterations it takes until every value has left the variables or is back in its own, if that is few.
pub fn period(function: &Function, header: Block) -> Option<usize> {
    let data = &function[header];
    if data.insts.len() > MAX_SIZE || data.insts.iter().any(|&value| is_slow(function[value].op)) {
        return None;
    }
    let back = data.terminator.edges().iter().find(|edge| edge.block == header)?;
    let source = |&index: &usize| data.params.iter().position(|&param| param == back.args[index]);
    let length = |start: usize| {
        1 + std::iter::successors(source(&start), source).take_while(|&index| index != start).take(MAX_UNROLL).count()
    };
    (0..data.params.len()).map(length).max().filter(|period| (2..=MAX_UNROLL).contains(period))
}

fn is_slow(op: Op) -> bool {
    op.is_allocation() || op.is_opaque()
}
