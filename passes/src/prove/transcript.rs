//! What the prover established on its way, for reports. Keeping it builds no term, so it cannot sway a proof.

use mxc_mir::{Pos, Value};

use crate::symbolic::body::Arrival;
use crate::symbolic::term::Term;

/// The equations of both theorems.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Part {
    #[default]
    Entry,
    Loop,
    /// Theorem 3 only: the new loop leaves Δ's work intact.
    Stable,
    Exit,
}

pub enum Claim<'a> {
    /// The guard tests this.
    Test(Term<'a>),
    /// The new loop tests this at the top of each iteration.
    Recurring(Term<'a>),
    /// The entry code picks one of two new loops by this.
    Switch(Term<'a>),
    /// Δ gives a value of the new loop this term. An old value may have had the same.
    Delta(Value, Term<'a>, Option<Value>),
    /// Δ is applied to the state in which the old loop is entered.
    Starts(Arrival<'a>),
    /// Both sides of the equation come to this state.
    Agree(Arrival<'a>),
    /// The new code leaves in the state that this many old iterations give.
    Leaves(Arrival<'a>, usize),
    /// A check that only the old loop makes is sure to pass.
    Passes(Pos, Term<'a>),
    /// An access that only the new code makes meets its precondition.
    Safe(Term<'a>),
    /// A sharing constraint holds.
    Apart(Term<'a>),
    /// A test of the guard holds again after the kernel has gone round.
    Again(Term<'a>),
}

#[derive(Default)]
pub struct Transcript<'a> {
    pub is_kept: bool,
    /// The equation at hand, which after a refusal is the one that failed.
    pub part: Part,
    pub claims: Vec<(Part, Claim<'a>)>,
}

impl<'a> Transcript<'a> {
    pub fn note<I: IntoIterator<Item = Claim<'a>>>(&mut self, claims: impl FnOnce() -> I) {
        if self.is_kept {
            self.claims.extend(claims().into_iter().map(|claim| (self.part, claim)));
        }
    }
}
