//! If-conversion: one flat block does the work of every path through some old blocks.
//!
//! The old code is either a loop's whole body, or the blocks from one branch to its join. The prover takes its paths one
//! at a time. On each it runs the old blocks and then the flat one, in which the path's decisions turn every select into
//! one of its operands. A store that then writes what its location holds is dropped, and both must come to the same
//! memory, and leave for the same block with the same values. The flat block runs on its own memory, so a load there
//! sees the stores of the other arm, as it will when the program runs.
//!
//! The flat block may have no event, and each check on an old path must be proved to pass. What the flat block does
//! beyond the path is a [`Duty`](stretch::Duty), such as an access that must be valid.
//!
//! A body with k branches in a row has 2ᵏ paths, so it is cut at the blocks that every iteration passes. The paths of one
//! *stretch* between two cuts are merged into one state before the next stretch begins. For a loop, the proof is the step
//! of an induction: both headers start with equal parameters and equal memory.

mod path;
mod stretch;

use mxc_mir::{Block, Edge, Op, Terminator, Value};
use rustc_hash::FxHashSet;

use super::approach::Approach;
use super::{Part, ProofCase, Refusal, Transcript, require};
use crate::symbolic::body::{Arrival, Body};
use crate::symbolic::cycle::cycles;
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::heap::Location;
use crate::symbolic::step::{Values, passes, requirement};
use stretch::{Duty, Stretch};

/// The most paths that one stretch may have. A proposer must not ask for more.
pub const MAX_PATHS: usize = 256;

pub struct FlatBlock {
    /// The flat block.
    pub block: Block,
    /// For a loop, the old blocks after the header that every iteration passes, in order. Each comes with the number of
    /// the flat block's instructions that do the work before it.
    pub cuts: Vec<(Block, usize)>,
    /// The instructions that stand for the old control flow: selects, minima, maxima and the logic of their conditions.
    pub choices: FxHashSet<Value>,
}

pub fn prove<'a>(
    case: &ProofCase<'_, 'a>,
    witness: &FlatBlock,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    if case.from == case.site.preheader {
        prove_loop(case, witness, transcript)
    } else {
        prove_branch(case, witness, transcript)
    }
}

/// The flat block is a loop, of which one iteration is one iteration of the old loop.
fn prove_loop<'a>(
    case: &ProofCase<'_, 'a>,
    witness: &FlatBlock,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    let (scope, function, site) = (case.scope, case.function, case.site);
    let entry = site.entry(scope, function, site.context(scope, function), &[]);
    let original = site.entry_edge(function);
    let Approach { arrival, mut values, mut solver } =
        Approach::follow(case, entry.state, witness.block, |edge| *edge == original, transcript)?;
    require(arrival.args == entry.args, "entry: the values differ")?;

    transcript.part = Part::Loop;
    let entry = Arrival { block: site.header, ..arrival };
    let body = Body::walk(scope, site.extent(function), entry, &[], &mut |_, _, _| None);
    if let Some(cycle) = cycles(&scope.terms, &body).first().filter(|cycle| cycle.header == site.header) {
        cycle.teach(&mut solver, None);
    }
    let start = &body.passages[0].start;
    values.bind(&function[site.header].params, &start.args);
    values.bind(&function[witness.block].params, &start.args);

    let mut stretch = Stretch::new(case, witness, values, solver, start.state.clone(), transcript);
    let is_end = |block: Block| block == site.header || !site.loops.contains(site.id, block);
    let (mut from, mut done) = (site.header, 0);
    for &(cut, position) in &witness.cuts {
        let insts = function[witness.block].insts.get(done..position).filter(|_| !is_end(cut));
        stretch.run_old_block(from)?;
        stretch.up_to_cut(from, cut, insts.ok_or("loop: the control flow differs")?, is_end)?;
        (from, done) = (cut, position);
    }
    stretch.run_old_block(from)?;
    let old_target = |block: Block| if block == witness.block { site.header } else { block };
    stretch.up_to_end(from, &function[witness.block].insts[done..], is_end, old_target)
}

/// The flat block replaces the branch that ends `case.from`, and jumps to its join.
fn prove_branch<'a>(
    case: &ProofCase<'_, 'a>,
    witness: &FlatBlock,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    let (scope, function) = (case.scope, case.function);
    let is_old_branch = |edge: &Edge| {
        let copy = &function[edge.block];
        let is_bare = case.proposal.contains(edge.block) && copy.insts.is_empty() && copy.params.is_empty();
        is_bare && copy.terminator == function[case.from].terminator
    };
    let (facts, accessed) = established_by(case, case.from);
    let Approach { arrival, mut values, solver } =
        Approach::follow(case, scope.initial(facts, []), witness.block, is_old_branch, transcript)?;
    values.bind(&function[witness.block].params, &arrival.args);

    transcript.part = Part::Loop;
    let Terminator::Jump(exit) = &function[witness.block].terminator else { return Err("loop: a branch differs") };
    let mut stretch = Stretch::new(case, witness, values, solver, arrival.state, transcript);
    stretch.met = accessed;
    stretch.up_to_end(case.from, &function[witness.block].insts, |block| block == exit.block, |block| block)
}

/// What holds once an old block has run, and the locations that it has accessed.
fn established_by<'a>(case: &ProofCase<'_, 'a>, block: Block) -> (Facts<'a>, Vec<Duty<'a>>) {
    let (scope, function, terms) = (case.scope, case.function, &case.scope.terms);
    let (mut facts, mut accessed) = (Facts::default(), Vec::new());
    for inst in function[block].insts.iter().map(|&value| &function[value]) {
        let args = || Values::default().list(scope, function, &inst.args);
        let holds = match inst.op {
            Op::Check(check) => Some(passes(terms, check, &args())),
            Op::Load(place) | Op::Store(place) => {
                let ty = inst.args.get(place.arity()).map_or(inst.ty, |&stored| function[stored].ty);
                accessed.push(Duty::Accessed(Location::new(place, &args()).holding(ty)));
                requirement(terms, inst.op, ty, &args())
            }
            _ => None,
        };
        facts = holds.map_or(facts, |holds| facts.with(terms, holds, Source::Given));
    }
    (facts, accessed)
}
