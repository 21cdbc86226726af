//! Puts wrong code to the prover, which must refuse it. Each prover has a file of deliberate faults, and `damage` makes
//! faults at random.

#[path = "../support/mod.rs"]
mod support;

mod bulk;
mod damage;
mod faulty;
mod flat;
mod form;
mod lanes;
mod lanes_at_random;
mod reorder;
mod stepwise;
mod subject;
