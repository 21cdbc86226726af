//! Copies that do the old iterations in their order.

use super::{Case, PENDING, Refusal, Transcript};

#[derive(Default)]
pub struct Stepwise {}

pub fn prove<'a>(_case: &Case<'_, 'a>, _witness: &Stepwise, _transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
    Err(PENDING)
}
