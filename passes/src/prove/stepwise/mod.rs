//! Proves new code that does the old iterations in their order, by a simulation from block to block.
//!
//! The witness says which new blocks are *copies*, and of which old block. During any other block, a *bridge*, the old
//! loop stands still. The prover walks the new blocks once, and keeps beside each edge the place that the old loop has
//! come to:
//!
//! - A copy makes the accesses, checks and calls of its original, in their order and on equal operands (`lockstep`). So
//!   memory and output stay equal, and need no model. A bridge may only compute and load.
//! - Before a copy or an old block starts, the branches taken in the new code must show that the old loop goes there.
//! - At a join or a header the parameters become unknowns. Each edge to it must pass the old block's arguments, and keep
//!   the witness's [`Relation`], which then holds by induction (`joins`).
//! - Every cycle holds a copy, so the new code ends if the old does.
//!
//! `order` decides comparisons from the ranges of counters, and `views` shows that an access through a view reaches
//! the old element.

mod joins;
mod lockstep;
mod order;
mod views;
mod walk;

use mxc_mir::{Block, Type, Value};
use rustc_hash::FxHashMap;

use super::form::DraftGraph;
use super::{ProofCase, Refusal, Transcript};
use crate::symbolic::term::Term;

#[derive(Default)]
pub struct Stepwise<'a> {
    pub copies: FxHashMap<Block, CopyOf>,
    /// For a copy and an instruction of its original: the index of the [rule](crate::symbolic::outcome::rules) whose
    /// result the copy has in the instruction's place.
    pub decided: FxHashMap<(Block, Value), usize>,
    pub relations: FxHashMap<Block, Relation<'a>>,
}

/// The old block that a copy stands for.
#[derive(Clone, Copy)]
pub struct CopyOf {
    pub block: Block,
    /// How often the copy runs it. More than once suits a loop of one block.
    pub times: u32,
}

/// What holds among the parameters of a new join or header. Parameters are named by their positions, and the first
/// ones stand for those of the old block. A join that is no copy stands before the old header. All terms are invariant.
#[derive(Clone, Default)]
pub struct Relation<'a> {
    pub range: Option<CounterRange<'a>>,
    pub ties: Vec<(usize, Tie<'a>)>,
}

/// `low <= counter <= high`, in 32 bits.
#[derive(Clone, Copy)]
pub struct CounterRange<'a> {
    pub counter: usize,
    pub low: Term<'a>,
    pub high: Term<'a>,
}

/// What a parameter is.
#[derive(Clone, Copy)]
pub enum Tie<'a> {
    /// The low half of this 64-bit parameter.
    Narrows(usize),
    /// `factor * leader + offset`, where the leader is a parameter of the same type.
    Follows { leader: usize, factor: i64, offset: Term<'a> },
    /// A view of one invariant array, which has this element type.
    Views(Type),
}

impl<'a> CounterRange<'a> {
    /// The range of a counter that goes from the first of `ends` to the second, by steps with the sign of `step`.
    pub fn new(counter: usize, [first, last]: [Term<'a>; 2], step: i64) -> Self {
        let (low, high) = if step > 0 { (first, last) } else { (last, first) };
        CounterRange { counter, low, high }
    }
}

impl Stepwise<'_> {
    /// Notes blocks that each run an old block once. A pair has the old block first.
    pub fn add_copies<'b>(&mut self, pairs: impl IntoIterator<Item = (&'b Block, &'b Block)>) {
        self.copies.extend(pairs.into_iter().map(|(&block, &copy)| (copy, CopyOf { block, times: 1 })));
    }
}

pub fn prove<'a>(
    case: &ProofCase<'_, 'a>,
    graph: &DraftGraph,
    witness: &Stepwise<'a>,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    walk::Simulation::new(case, graph, witness, transcript).run()
}
