//! A loop of one block, shifted by Δ as in Theorem 2: its iterations overlap in a kernel.

mod kernel;
pub mod schedule;
mod timetable;

use mxc_mir::{Block, Code, Compare, Edge, Role, Terminator, Value};

use super::Emitted;
use crate::edit::copy_blocks;
use crate::nest::Nest;
use crate::nest::graph::{Carry, GraphNode, Subject};
use crate::plan::emit::terms::Emitter;
use crate::prove::Shift;
use crate::prove::{Draft, Witness};
use crate::symbolic::body::Body;
use crate::symbolic::cycle::Cycle;
use crate::symbolic::term::Term;
use schedule::Schedule;

pub struct Pipeline<'a> {
    /// The old loop, entered with its own variables as unknowns.
    pub body: Body<'a>,
    pub cycle: Cycle<'a>,
    pub design: Design<'a>,
    pub continuation: Continuation<'a>,
}

/// A chain of copies of the block, so that variables which hand their values on change names instead.
pub struct Rename {
    pub period: usize,
}

/// The new loop.
pub struct Design<'a> {
    pub nodes: Vec<GraphNode>,
    pub schedule: Schedule,
    pub unroll: u32,
    pub carries: Vec<Carry<'a>>,
    pub gathers: Vec<Gather<'a>>,
    /// How many iterations ahead a prefetch runs.
    pub lead: u32,
    /// The estimated cycles of an old iteration.
    pub plain: f64,
}

/// An indirect load that is fetched ahead.
pub struct Gather<'a> {
    pub load: Value,
    /// The instructions that compute its index, in order.
    pub slice: Vec<Value>,
    /// The preconditions of the loads among them.
    pub needs: Vec<Term<'a>>,
    /// The table is too large for the caches. A prefetch only slows a loop whose table is not.
    pub is_large: Term<'a>,
}

/// The kernel may go round while `counter` compares so with `limit`.
pub struct Continuation<'a> {
    pub counter: Value,
    pub op: Compare,
    pub limit: Term<'a>,
    pub is_upward: bool,
}

impl<'a> Pipeline<'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'_, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let delta = open(draft, nest);
        let subject = Subject::new(draft, &nest.scope.terms, &self.body, &self.cycle);
        let shift = kernel::write(draft, &subject, &self.design, (guard, &self.continuation), delta);
        Emitted::new(Witness::Shift(shift), Role::Settled, Vec::new())
    }
}

impl Rename {
    pub fn emit<'a>(&self, draft: &mut Draft, nest: &Nest<'_, 'a>) -> Emitted<'a> {
        let (header, period, delta) = (nest.site.header, self.period, open(draft, nest).block);
        let copies: Vec<Block> = (0..period).map(|_| copy_blocks(draft, &[header]).block(header)).collect();
        for (index, &copy) in copies.iter().enumerate() {
            for edge in draft[copy].terminator.edges_mut().iter_mut().filter(|edge| edge.block == copy) {
                edge.block = copies[(index + 1) % period];
            }
        }
        draft[copies[0]].role = Role::Settled;
        draft[delta].terminator = Terminator::Jump(Edge::new(copies[0], &draft[delta].params));
        let shift = Shift { delta, kernel: copies[0], unroll: period, horizon: period };
        Emitted::new(Witness::Shift(shift), Role::Settled, Vec::new())
    }
}

/// Writes an entry that leads to Δ, and gives an emitter at the start of Δ, whose parameters are the loop's variables.
fn open<'s, 'a>(draft: &mut Draft, nest: &Nest<'s, 'a>) -> Emitter<'s, 'a> {
    let [entry, mut delta] = [(); 2].map(|()| Emitter::new(nest.scope, draft, nest.site.pos));
    entry.enter(draft, nest, delta.block);
    for variable in draft[nest.site.header].params.clone() {
        delta.known.insert(nest.scope.outside(draft, variable), draft.add_param_like(delta.block, variable));
    }
    delta
}
