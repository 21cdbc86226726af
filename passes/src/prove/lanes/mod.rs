//! Iterations side by side: `vectorize` and `jam`.

use super::{Case, PENDING, Refusal, Transcript};

#[derive(Default)]
pub struct Lanes {}

pub fn prove<'a>(_case: &Case<'_, 'a>, _witness: &Lanes, _transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
    Err(PENDING)
}
