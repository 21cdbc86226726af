//! Fills and moves.

use super::{Case, PENDING, Refusal, Transcript};

#[derive(Default)]
pub struct Bulk {}

pub fn prove<'a>(_case: &Case<'_, 'a>, _witness: &Bulk, _transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
    Err(PENDING)
}
