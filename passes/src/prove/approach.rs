//! The chain of tests that stands before a rewrite's working block.
//!
//! ```text
//! entry ──> test ──> test ──> the working block
//!            └────────┴─────> the old code
//! ```
//!
//! The chain has no effect, so the old code is right wherever it is entered from the chain, whatever a test says.

use mxc_mir::{Block, Edge};

use super::{ProofCase, Refusal, Transcript, require, run_block, test_of};
use crate::symbolic::body::{Arrival, follow};
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{State, TermList, Values, Visit};

/// The state in which the working block is reached. Its facts include all that the chain has tested.
pub(super) struct Approach<'a> {
    pub arrival: Arrival<'a>,
    /// The values that the chain has computed.
    pub values: Values<'a>,
    pub solver: Solver<'a>,
}

impl<'a> Approach<'a> {
    /// Follows first edges from the new code's entry to `goal`. Each second edge must be one that `is_old_code`.
    pub fn follow(
        case: &ProofCase<'_, 'a>,
        state: State<'a>,
        goal: Block,
        is_old_code: impl Fn(&Edge) -> bool,
        transcript: &mut Transcript<'a>,
    ) -> Result<Self, Refusal> {
        let (scope, function) = (case.scope, case.function);
        let (mut values, mut solver) = (Values::default(), Solver::new(&scope.terms));
        let mut arrival = Arrival { block: case.proposal.entry, args: TermList::new(), state };
        let mut passed = Vec::new();
        loop {
            let block = arrival.block;
            require(case.proposal.contains(block) && !passed.contains(&block), "entry: it misses the new code")?;
            if block == goal {
                return Ok(Approach { arrival, values, solver });
            }
            passed.push(block);
            let (visits, state) = run_block(scope, function, &mut values, arrival, &[], &mut |_| None);
            visits.iter().try_for_each(|visit| require_harmless(&mut solver, visit))?;
            let terminator = &function[block].terminator;
            let (_, failures) = terminator.edges().split_first().ok_or("the new code stops short")?;
            require(failures.iter().all(&is_old_code), "entry: a failed guard goes astray")?;
            transcript.note(|| test_of(scope, function, &values, terminator));
            let condition = terminator.operand().map(|condition| values.get(scope, function, condition));
            arrival = follow(scope, function, &values, terminator, 0, &state, condition);
        }
    }
}

/// Requires a load, a row or a division that is valid where it stands.
pub(super) fn require_harmless<'a>(solver: &mut Solver<'a>, visit: &Visit<'a>) -> Result<(), Refusal> {
    require(!visit.is_store() && !visit.is_event(), "entry: it has an effect")?;
    let needed = visit.precondition(&solver.terms);
    require(needed.is_none_or(|needed| solver.proves(visit.facts, needed)), "entry: an access is not guarded")
}
