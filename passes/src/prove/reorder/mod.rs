//! Iterations in another order: interchange, tiling and distribution.

use super::{Case, PENDING, Refusal, Transcript};

#[derive(Default)]
pub struct Reorder {}

pub fn prove<'a>(_case: &Case<'_, 'a>, _witness: &Reorder, _transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
    Err(PENDING)
}
