//! If-conversion.

use super::{Case, PENDING, Refusal, Transcript};

#[derive(Default)]
pub struct Flat {}

pub fn prove<'a>(_case: &Case<'_, 'a>, _witness: &Flat, _transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
    Err(PENDING)
}
