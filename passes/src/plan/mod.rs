//! The one road that every loop rewrite takes.
//!
//! ```text
//! nest model ─> proposer ─> plan ─> cost ─> emit beside the old loop ─> prove ─> install
//! ```
//!
//! A proposer, in `loops/`, reads a [`Nest`](crate::nest::Nest) and changes nothing. Its [`Plan`] is data. The `driver`
//! has `cost` compare the plan with leaving the nest alone and with rival plans, has the step's file under `steps/` emit
//! it, and asks the prover.
//!
//! Most steps make one shape: guard → new loop → the original loop. The guard tests what the new loop assumes. The
//! original loop takes whatever the new one does not.

pub mod cost;
pub mod driver;
pub mod emit;
pub mod pace;
pub mod steps;

use mxc_mir::Pos;

use crate::symbolic::term::Term;
use steps::Step;

pub struct Plan<'s, 'a> {
    pub step: Step<'s, 'a>,
    /// A further step that this one makes way for. It has a proof of its own, when its turn comes.
    pub sequel: Option<Sequel>,
    /// The invariant conditions under which the step is right, in an order in which each is safe to compute.
    pub guard: Vec<Term<'a>>,
    /// What the remark says once the step is installed.
    pub remark: String,
}

/// Lanes for a loop of the new code. The plan's cost counts on them, so the driver makes sure that they can be had.
#[derive(Clone, Copy)]
pub struct Sequel {
    /// The loop, named by its place in the source, which its copies share.
    pub at: Pos,
    /// The part of the work that would then run in lanes, from 0 to 1.
    pub share: f64,
    /// Whether the step is of no use without it, whatever the step gains alone.
    pub is_needed: bool,
}

/// Why a proposer has no plan for a loop.
pub enum Declined {
    /// It is not this proposer's kind of loop, or the reason has been reported already.
    Passed,
    Missed(String),
}

pub type Proposed<'s, 'a> = Result<Plan<'s, 'a>, Declined>;

impl<'s, 'a> Plan<'s, 'a> {
    pub fn new(step: Step<'s, 'a>, guard: Vec<Term<'a>>, remark: impl Into<String>) -> Self {
        Plan { step, sequel: None, guard, remark: remark.into() }
    }

    #[must_use]
    pub fn then_lanes(self, at: Pos, share: f64) -> Self {
        Plan { sequel: Some(Sequel { at, share, is_needed: false }), ..self }
    }

    #[must_use]
    pub fn only_for_lanes(self, at: Pos) -> Self {
        Plan { sequel: Some(Sequel { at, share: 1.0, is_needed: true }), ..self }
    }
}

impl From<&str> for Declined {
    fn from(reason: &str) -> Declined {
        Declined::Missed(reason.into())
    }
}

impl From<String> for Declined {
    fn from(reason: String) -> Declined {
        Declined::Missed(reason)
    }
}
