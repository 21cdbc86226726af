//! Copies of a loop's body, one after another, in place of the loop.

use mxc_mir::{Code, Edge, Role, Terminator};

use super::Emitted;
use crate::edit::copy_blocks;
use crate::nest::Nest;
use crate::prove::stepwise::Stepwise;
use crate::prove::{Draft, Witness};

pub struct Unroll {
    /// How often the latch is reached if no other exit is taken.
    pub trips: usize,
}

impl Unroll {
    pub fn emit<'a>(&self, draft: &mut Draft, nest: &Nest<'_, 'a>) -> Emitted<'a> {
        let (site, trips) = (&nest.site, self.trips);
        let latch = site.loops[site.id].latches[0];
        let mut last = draft.add_block(site.pos);
        let mut onward = site.entry_edge(draft);
        let mut witness = Stepwise::default();
        for trip in 1..=trips {
            let copies = copy_blocks(draft, site.blocks());
            witness.add_copies(&copies.blocks);
            let header = copies.block(site.header);
            draft[last].terminator = Terminator::Jump(Edge { block: header, ..onward });
            last = copies.block(latch);
            let edges = draft[last].terminator.edges();
            onward = edges[usize::from((edges[0].block == header) == (trip == trips))].clone();
        }
        draft[last].terminator = Terminator::Jump(onward);
        Emitted::new(Witness::Stepwise(witness), Role::Plain, Vec::new())
    }
}
