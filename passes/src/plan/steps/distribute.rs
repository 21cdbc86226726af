//! Two loops in place of one of a single block. The first makes some of its stores, and the second does the rest.

use mxc_mir::{Block, Code, Edge, Inst, Op, Role, Terminator, Value};
use rustc_hash::FxHashSet;

use super::Emitted;
use crate::edit::copy_blocks;
use crate::nest::Nest;
use crate::plan::emit::terms::Emitter;
use crate::prove::reorder::{Counterparts, Course};
use crate::prove::{Draft, Witness};
use crate::symbolic::term::Term;

pub struct Distribute {
    /// What the first loop computes, its counting included.
    pub first: FxHashSet<Value>,
    /// The stores among those. The second loop loads their values again.
    pub stores: Vec<Value>,
}

impl Distribute {
    pub fn emit<'a>(&self, draft: &mut Draft, nest: &Nest<'_, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (site, entry) = (&nest.site, Emitter::guarded(draft, nest, guard));
        let [early, late] = [(); 2].map(|()| copy_blocks(draft, &[site.header]));
        let (head, tail, between) = (early.block(site.header), late.block(site.header), draft.add_block(site.pos));
        entry.enter(draft, nest, head);
        draft[between].terminator = Terminator::Jump(Edge { block: tail, ..site.entry_edge(draft) });
        draft[head]
            .terminator
            .edges_mut()
            .iter_mut()
            .filter(|edge| edge.block != head)
            .for_each(|edge| *edge = Edge::new(between, &[]));
        strip(draft, head, &self.first.iter().map(|&value| early.value(value)).collect());
        for &store in &self.stores {
            read_back(draft, tail, late.value(store));
        }
        let kept = early.values.iter().filter(|(old, _)| self.first.contains(old));
        let witness = Counterparts {
            loops: [head, tail].into_iter().map(|header| (header, Course::Whole(site.header))).collect(),
            values: kept.chain(&late.values).map(|(&old, &new)| (new, old)).collect(),
        };
        Emitted::new(Witness::Reorder(witness), Role::Fallback, Vec::new())
    }
}

/// Leaves only `kept` in a one-block loop. The other variables keep their first values, which nothing reads.
fn strip(draft: &mut Draft, block: Block, kept: &FxHashSet<Value>) {
    let data = &mut draft[block];
    let dropped: FxHashSet<Value> = data.insts.iter().copied().filter(|value| !kept.contains(value)).collect();
    data.insts.retain(|value| kept.contains(value));
    for edge in data.terminator.edges_mut().iter_mut().filter(|edge| edge.block == block) {
        edge.args
            .iter_mut()
            .zip(&data.params)
            .filter(|(arg, _)| dropped.contains(arg))
            .for_each(|(arg, &param)| *arg = param);
    }
}

/// Turns a store that has been done into a load, which stands for the stored value from there on.
fn read_back(draft: &mut Draft, block: Block, store: Value) {
    let Inst { op: Op::Store(place), args, pos, .. } = draft[store].clone() else { return };
    let stored = args[place.arity()];
    draft[store] = Inst::new(Op::Load(place), draft[stored].ty, &args[..place.arity()], pos);
    let later: Vec<Value> = draft[block].insts.iter().copied().skip_while(|&value| value != store).skip(1).collect();
    let is_computed = draft[block].insts.contains(&stored);
    for value in later.into_iter().filter(|_| is_computed) {
        draft[value].args.iter_mut().filter(|arg| **arg == stored).for_each(|arg| *arg = store);
    }
}
