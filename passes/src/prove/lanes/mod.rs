//! Iterations side by side, each with values of its own: `jam`. `vectors` shares `entry` and `trips`.
//!
//! The new loop has the blocks of the old one, and each of its iterations, a *round*, does W old iterations. Its header
//! has this invariant: its parameters and memory are the old loop's at the start of some iteration, and at least W
//! iterations remain. Those are numbered 0 to W - 1, and each is an *instance* of the old body.
//!
//! | File | Shows |
//! |---|---|
//! | `entry` | The code before the loop has no effect, and either sets up the invariant or starts the old loop |
//! | `round` | Each new value is an old value in some iteration. All iterations take the round's path, and make its checks |
//! | `access` | Each access is that of an old instance, and each old store is made once |
//! | `order` | Two instances that change places share no location that either writes |
//! | `trips`, `exits` | The code after a round goes round again, resumes the old loop or leaves it, just when that is right |
//!
//! `round` takes a new load to give what its old instance gave. By induction along the new code, `order` makes that true.

mod access;
pub(super) mod entry;
mod exits;
mod order;
mod round;
pub(super) mod trips;
mod witness;

use mxc_mir::{Block, Edge, Op, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::conflict::Conflicts;
use super::{Part, ProofCase, Refusal, Transcript, require};
use crate::symbolic::body::{Body, tangled_blocks};
use crate::symbolic::cycle::Induction;
use crate::symbolic::facts::Facts;
use crate::symbolic::term::Term;
use round::Projector;
use trips::Countdown;
pub use witness::{Lanes, When};

/// The most iterations in a round. Lanes are compared pair by pair.
const MAX_LANES: u32 = 128;

pub fn prove<'a>(case: &ProofCase<'_, 'a>, witness: &Lanes, transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
    transcript.part = Part::Entry;
    let mut seen = FxHashSet::default();
    let is_mapped =
        |old: &Block| witness.blocks.get(old).is_some_and(|&new| case.proposal.contains(new) && seen.insert(new));
    require(case.site.blocks().iter().all(is_mapped), "the new loop lacks a block of the old one")?;
    require((1..=MAX_LANES).contains(&witness.count) && case.from == case.site.preheader, "it is no loop of lanes")?;

    let entry = entry::walk(case, witness.blocks[&case.site.header], &mut seen, transcript)?;
    let old = OldLoop::new(case, entry.facts)?;
    let mut conflicts = Conflicts::new(&case.scope.terms, &old.body);
    let countdown = Countdown::new(case, old.goes_round, &mut conflicts, witness.count)?;
    let mut projector = Projector::new(case, witness, &old, conflicts);
    projector.enter(&entry)?;

    transcript.part = Part::Loop;
    projector.run_round()?;
    projector.check_order()?;

    transcript.part = Part::Exit;
    projector.check_exits(&countdown, seen)
}

/// The old loop, as it is where the guard has passed. It is left only at its latch.
struct OldLoop<'c, 'a> {
    body: Body<'a>,
    latch: Block,
    back: &'c Edge,
    exit: &'c Edge,
    /// The condition under which the latch goes round.
    goes_round: Term<'a>,
}

impl<'c, 'a> OldLoop<'c, 'a> {
    fn new(case: &ProofCase<'c, 'a>, facts: Facts<'a>) -> Result<Self, Refusal> {
        let ProofCase { scope, function, site, .. } = *case;
        let mut ops = site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
        let is_plain = |op: Op| op.is_pure() || op.place().is_some() || matches!(op, Op::Check(_) | Op::Prefetch(_));
        require(ops.all(is_plain), "the old loop makes calls or allocates")?;
        require(tangled_blocks(site.extent(function)).is_empty(), "the old loop holds a cycle with several entries")?;

        let ends_iteration = |edge: &Edge| edge.block == site.header || !site.loops.contains(site.id, edge.block);
        let mut ends =
            site.blocks().iter().filter(|&&block| function[block].terminator.edges().iter().any(ends_iteration));
        let &latch = ends.next().filter(|_| ends.next().is_none()).ok_or("the old loop has an early exit")?;
        let terminator = &function[latch].terminator;
        let (Some(condition), [first, second]) = (terminator.operand(), terminator.edges()) else {
            return Err("the old loop has no exit");
        };
        let (back, exit) = if first.block == site.header { (first, second) } else { (second, first) };
        require(back.block == site.header && !site.loops.contains(site.id, exit.block), "the old loop has no exit")?;

        let start = site.entry(scope, function, facts, &[]);
        let body = Body::walk(scope, site.extent(function), start, &[], &mut |_, _, _| None);
        require(body.passages.len() == site.blocks().len(), "a block of the old loop never runs")?;
        let goes_round = scope.terms.literal(body.values.get(scope, function, condition), first.block == site.header);
        Ok(OldLoop { body, latch, back, exit, goes_round })
    }
}

/// The induction variables of the old loop, by their parameters. Its cycle must come first in `conflicts`.
fn inductions<'a>(case: &ProofCase<'_, 'a>, conflicts: &Conflicts<'a>) -> FxHashMap<Value, Induction<'a>> {
    let params = &case.function[case.site.header].params;
    conflicts.cycles[0].0.inductions.iter().map(|&induction| (params[induction.param], induction)).collect()
}
