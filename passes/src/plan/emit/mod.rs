//! What the steps share in writing their code: terms and guards, copies of a loop, and the frame of a loop that takes
//! several iterations at a time.

pub mod copy;
pub mod lockstep;
pub mod terms;
