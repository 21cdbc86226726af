//! The passes and the prover share terms, validity and the solver, so a proof cannot catch a fault in them. These tests
//! hold all three to real runs.

mod cases;
mod endings;
mod outcomes;
mod solver;
mod validity;
mod world;
