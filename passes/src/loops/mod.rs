//! The proposers, one to a file. Each reads a nest, changes nothing, and gives a plan that `plan::driver` may carry out.

pub mod address;
pub mod alias;
pub mod bulk;
pub mod checks;
mod distribute;
pub mod flatten;
pub mod invariant;
pub mod jam;
pub mod nest;
pub mod peel;
pub mod pipeline;
pub mod predicate;
pub mod repeat;
mod split;
pub mod stride;
pub mod unroll;
pub mod vectorize;

use mxc_mir::loops::{Loop, Loops};

use crate::context::Context;

/// Whether a loop may be entered more than once, so that more code for it can pay.
fn is_hot(loops: &Loops, id: Loop, context: &Context) -> bool {
    loops[id].parent.is_some() || !context.is_entry
}
