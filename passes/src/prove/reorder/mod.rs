//! Iterations in another order: interchange, tiling, distribution and fusion.
//!
//! Both pieces of code are read as statements in loops (`listing`). The witness maps each new loop to an old one, whose
//! *axis* it runs over, and each new counter and load to an old one. An *instance* is a statement at one point of its
//! axes, so the map between the instances of the two pieces is the identity, and is its own inverse. Then:
//!
//! 1. All loops on one axis take the same values, and end (`axes`).
//! 2. Both pieces have the same stores and the same results, as terms over the shared symbols.
//! 3. Two instances that change places share no location, if either is a store (`crossings`).
//!
//! By induction along the new order, each load then finds the value of the same store as its counterpart, so every
//! symbol has one value in both pieces, and the last store to each location is the same.
//!
//! A carried variable is a symbol of its axis, and so has to keep its order. Only a reduction need not (`total`).

mod axes;
mod crossings;
mod gate;
mod lister;
mod listing;
mod symbols;
mod total;

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::{Block, Function, Op, Place, Terminator};

pub use axes::axes;
pub use crossings::{Crossing, crossings};
pub use listing::{Listing, Piece, Statement};
pub use symbols::{Counterparts, Course, Vocabulary};

use super::{Claim, Part, ProofCase, Refusal, Transcript, require, run_block, test_of};
use crate::symbolic::body::{Arrival, follow};
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{TermList, Values};

pub fn prove<'a>(
    case: &ProofCase<'_, 'a>,
    witness: &Counterparts,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    let &ProofCase { scope, function, site, proposal, fast_math, .. } = case;
    require(case.from == site.preheader, "entry: the new code starts within the loop")?;
    let old_entry = site.entry(scope, function, site.context(scope, function), &[]);
    let mut values = Values::default();
    let start = pass_guard(case, &old_entry, &mut values, transcript)?;
    let facts = start.state.facts;

    transcript.part = Part::Loop;
    let cfg = Cfg::of_region(function, start.block, |block| proposal.contains(block));
    let (loops, itself) = (Loops::new(&cfg), Counterparts::default());
    let words = Vocabulary::new(scope, stored_classes([(function, site.blocks()), (function, &cfg.order)]), fast_math);
    let (blocks, args) = (site.blocks(), old_entry.args);
    let old = Piece { function, loops: site.loops, blocks, args, values: Values::default(), counterparts: &itself };
    let old = Listing::read(&words, old, None)?;
    let new = Piece { function, loops: &loops, blocks: &cfg.order, args: start.args, values, counterparts: witness };
    let new = Listing::read(&words, new, Some(&old))?;
    let mut statements = old.statements.iter().chain(&new.statements);
    require(!statements.any(|statement| statement.visit.is_event()), "loop: a check is left in it")?;

    let crossings = crossings([&old, &new])?;
    let mut conflicts = axes(&words, [&old, &new], facts)?;
    for crossing in crossings {
        let is_harmless = crossing.is_harmless(&mut conflicts, crossing.contacts(&scope.terms, facts));
        require(is_harmless, "loop: two accesses that change places may share a location")?;
    }
    for statement in &new.statements {
        let Some(needed) = statement.visit.precondition(&scope.terms) else { continue };
        let relies_on_it =
            |it: &Statement<'a>| it.runs_with(statement) && it.visit.precondition(&scope.terms) == Some(needed);
        if !old.statements.iter().any(relies_on_it) {
            let is_safe = conflicts.solver.proves_thoroughly(statement.facts(&scope.terms, facts), needed);
            require(is_safe, "loop: an access is not guarded")?;
            transcript.note(|| [Claim::Safe(needed)]);
        }
    }
    transcript.part = Part::Exit;
    require(old.exits == new.exits, "exit: the values differ")
}

/// The classes that either of two pieces stores to.
pub fn stored_classes(pieces: [(&Function, &[Block]); 2]) -> Vec<Place> {
    let mut classes = Vec::new();
    for (function, blocks) in pieces {
        for &value in blocks.iter().flat_map(|&block| &function[block].insts) {
            if let Op::Store(place) = function[value].op
                && !classes.contains(&place)
            {
                classes.push(place);
            }
        }
    }
    classes
}

/// Follows the guard's tests, each of whose failure must start the old loop. Gives the state after the last.
fn pass_guard<'a>(
    &ProofCase { scope, function, site, proposal, .. }: &ProofCase<'_, 'a>,
    old_entry: &Arrival<'a>,
    values: &mut Values<'a>,
    transcript: &mut Transcript<'a>,
) -> Result<Arrival<'a>, Refusal> {
    let mut solver = Solver::new(&scope.terms);
    let mut at = Arrival { block: proposal.entry, args: TermList::new(), state: old_entry.state.clone() };
    while let terminator @ Terminator::Guard(test, [pass, fail]) = &function[at.block].terminator {
        require(pass.block > at.block, "entry: the guard goes back")?;
        let (visits, state) = run_block(scope, function, values, at, &[], &mut |_| None);
        for visit in visits {
            require(!visit.is_store() && !visit.is_event(), "entry: it has an effect")?;
            let is_safe = |needed| solver.proves_thoroughly(visit.facts, needed);
            require(visit.precondition(&scope.terms).is_none_or(is_safe), "entry: an access is not guarded")?;
        }
        let is_old_loop = fail.block == site.header && values.list(scope, function, &fail.args) == old_entry.args;
        require(is_old_loop, "entry: a failed guard goes astray")?;
        transcript.note(|| test_of(scope, function, values, terminator));
        at = follow(scope, function, values, terminator, 0, &state, Some(values.get(scope, function, *test)));
    }
    Ok(at)
}
