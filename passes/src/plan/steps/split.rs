//! A loop in two parts, which are two rounds of a new outer loop around one copy of it.

use mxc_mir::{Binary, Builder, Code, Compare, Edge, Role, Terminator, Value};

use super::Emitted;
use super::Next;
use crate::edit::copy_blocks;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::terms::Emitter;
use crate::prove::stepwise::Stepwise;
use crate::prove::{Draft, Witness};
use crate::symbolic::term::Term;

pub struct Split<'s, 'a> {
    /// It counts up by one, while the counter is less than `bound`.
    pub counted: Counted<'s, 'a>,
    /// The counter's position among the header's parameters.
    pub position: usize,
    /// The value of the counter with which the second part starts.
    pub turn: Term<'a>,
    pub bound: Value,
}

impl<'s, 'a> Split<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>) -> Emitted<'a> {
        let (&Split { ref counted, position, bound, .. }, site) = (self, &nest.site);
        let mut entry = Emitter::guarded(draft, nest, &[]);
        let turn = entry.value(draft, self.turn);
        let copies = copy_blocks(draft, site.blocks());
        let [round, between] = [(); 2].map(|()| draft.add_block(site.pos));
        draft[round].role = Role::Settled;
        entry.enter(draft, nest, round);

        let variables = draft[site.header].params.clone();
        let params: Vec<Value> = variables.iter().map(|&param| draft.add_param_like(round, param)).collect();
        let mut builder = Builder::at(draft, round);
        let is_ahead = builder.compare(Compare::Lt, params[position], turn);
        let goal = builder.select(is_ahead, turn, bound);
        let end = builder.binary(Binary::Min, goal, bound);
        builder.jump(copies.block(site.header), &params);

        let copy = |edge: &Edge| Edge {
            block: copies.block(edge.block),
            args: edge.args.iter().map(|&arg| copies.value(arg)).collect(),
        };
        let (back, exit) = (copy(&counted.back), copy(&counted.exit));
        let mut builder = Builder::at(draft, copies.block(counted.latch));
        let within = builder.compare(Compare::Lt, back.args[position], end);
        builder.terminate(Terminator::Branch(within, [back.clone(), Edge::new(between, &[])]));
        let mut builder = Builder::at(draft, between);
        let remains = builder.compare(Compare::Lt, back.args[position], bound);
        builder.terminate(Terminator::Branch(remains, [Edge { block: round, ..back }, exit]));
        let mut witness = Stepwise::default();
        witness.add_copies(&copies.blocks);
        Emitted { witness: Witness::Stepwise(witness), old_role: Role::Plain, next: Next::Again, hot: Vec::new() }
    }
}
