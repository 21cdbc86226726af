//! The body of an innermost loop as one block, in which both sides of each branch run.

use mxc_mir::{Builder, Code, Role, Terminator};

use super::Emitted;
use crate::edit::hammock::Hammock;
use crate::edit::straighten::Straightener;
use crate::nest::Nest;
use crate::plan::emit::terms::Emitter;
use crate::prove::flat::FlatBlock;
use crate::prove::{Draft, Witness};
use crate::symbolic::term::Term;

pub struct Flatten {
    /// From the header to the latch. Each one's join is the next one's fork.
    pub hammocks: Vec<Hammock>,
}

impl Flatten {
    pub fn emit<'a>(&self, draft: &mut Draft, nest: &Nest<'_, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let header = nest.site.header;
        let entry = Emitter::guarded(draft, nest, guard);
        let block = draft.add_block(nest.site.pos);
        entry.enter(draft, nest, block);

        let params = draft[header].params.clone();
        let new_params: Vec<_> = params.iter().map(|&param| draft.add_param_like(block, param)).collect();
        let mut straight = Straightener::new(Builder::at(draft, block));
        straight.copy_block(header, &new_params);
        let mut cuts = Vec::new();
        for hammock in &self.hammocks {
            let args = straight.straighten(hammock);
            cuts.push((hammock.join, straight.builder.function[block].insts.len()));
            straight.copy_block(hammock.join, &args);
        }

        let Straightener { copies, choices, .. } = straight;
        let latch = self.hammocks.last().map_or(header, |hammock| hammock.join);
        let mut terminator = match draft[latch].terminator.clone() {
            Terminator::Guard(condition, edges) => Terminator::Branch(condition, edges),
            terminator => terminator,
        };
        terminator.map_uses(|value| copies.value(value));
        for edge in terminator.edges_mut().iter_mut().filter(|edge| edge.block == header) {
            edge.block = block;
        }
        draft[block].terminator = terminator;
        Emitted::new(Witness::Flat(FlatBlock { block, cuts, choices }), Role::Fallback, vec![block])
    }
}
