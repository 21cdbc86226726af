//! The two outer loops of a rectangular nest in another order, with the inner one perhaps cut into tiles.

use mxc_mir::{Args, Binary, Block, Code, Compare, Edge, Inst, Role, Terminator, Value};

use super::Emitted;
use crate::edit::{Copies, copy_blocks};
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::terms::Emitter;
use crate::prove::reorder::{Counterparts, Course};
use crate::prove::{Draft, Witness};
use crate::symbolic::term::Term;

/// The iterations of the inner loop in a tile. As many cache lines of a column fit the first-level cache with ease.
pub const TILE: i64 = 64;

pub struct Permute<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    /// From the outermost.
    pub levels: &'static [Level],
    /// The first and the last value of the outer counter, and of the inner.
    pub ends: [[Term<'a>; 2]; 2],
    pub sums: Vec<Sum>,
}

/// The loops of the new nest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    Outer,
    Inner,
    Tiles,
    WithinTile,
}

impl Level {
    /// What it runs over, given the headers of the old loops.
    fn course(self, [outer, inner]: [Block; 2]) -> Course {
        match self {
            Level::Outer => Course::Whole(outer),
            Level::Inner => Course::Whole(inner),
            Level::Tiles => Course::Tiles(inner),
            Level::WithinTile => Course::InTile(inner),
        }
    }
}

/// An accumulator that passes through both loops: its parameter in each, and its value after the inner body.
pub struct Sum {
    pub outer: usize,
    pub inner: Value,
    pub next: Value,
}

impl<'s, 'a> Permute<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (Permute { counted, levels, sums, .. }, site) = (self, &nest.site);
        let inner = &site.loops[site.loops[site.id].children[0]];
        let mut entry = Emitter::guarded(draft, nest, guard);
        let [outer_ends, inner_ends] = self.ends.map(|ends| ends.map(|end| entry.value(draft, end)));
        let inner_counter =
            counted.cycles[1].limit.map_or(counted.counter, |limit| draft[inner.header].params[limit.counter.param]);
        let mut totals: Args = sums.iter().map(|sum| site.entry_edge(draft).args[sum.outer]).collect();
        let (mut copies, mut witness) = (Copies::default(), Counterparts::default());
        let mut builder = entry.builder(draft);
        // For each level, its header, counter and last value.
        let mut opened: Vec<(Block, Value, Value)> = Vec::new();
        for &level in *levels {
            let (old, [first, far]) = match level {
                Level::Outer => (counted.counter, outer_ends),
                Level::Inner | Level::Tiles => (inner_counter, inner_ends),
                Level::WithinTile => {
                    let end = builder.binary_with(Binary::Add, opened[0].1, TILE - 1);
                    (inner_counter, [opened[0].1, builder.binary(Binary::Min, end, inner_ends[1])])
                }
            };
            let header = builder.new_block();
            builder.jump(header, &[first].into_iter().chain(totals).collect::<Args>());
            builder.block = header;
            let counter = builder.function.add_param_like(header, old);
            totals = sums.iter().map(|sum| builder.function.add_param_like(header, sum.inner)).collect();
            copies.values.insert(old, counter);
            witness.values.insert(counter, old);
            witness.loops.insert(header, level.course([site.header, inner.header]));
            opened.push((header, counter, far));
        }
        copies.values.extend(sums.iter().map(|sum| sum.inner).zip(totals));
        for &block in site.blocks().iter().take_while(|&&block| block != inner.header) {
            for value in builder.function[block].insts.clone() {
                let inst = builder.function[value].clone();
                let args = inst.args.iter().map(|&arg| copies.value(arg)).collect();
                copies.values.insert(value, builder.function.append(builder.block, Inst { args, ..inst }));
            }
            // A block on the way to the inner loop may pass values on.
            if let Terminator::Jump(edge) = builder.function[block].terminator.clone()
                && edge.block != inner.header
            {
                let passed = builder.function[edge.block]
                    .params
                    .iter()
                    .zip(&edge.args)
                    .map(|(&param, &arg)| (param, copies.value(arg)));
                copies.values.extend(passed.collect::<Vec<_>>());
            }
        }
        // The inner loop's blocks follow, as straight code.
        let body = copy_blocks(builder.function, &inner.blocks);
        let args: Args = builder.function[inner.header].params.iter().map(|&param| copies.value(param)).collect();
        builder.jump(body.block(inner.header), &args);
        for &block in &inner.blocks {
            builder.function.map_uses(body.block(block), |value| copies.value(value));
        }
        for &block in &inner.blocks {
            // The prover reads the old guard as a branch, so no later pass may make its copy stricter.
            if let Terminator::Guard(condition, edges) = builder.function[body.block(block)].terminator.clone() {
                builder.function[body.block(block)].terminator = Terminator::Branch(condition, edges);
            }
            witness.loops.extend((block != inner.header).then(|| (body.block(block), Course::Whole(block))));
        }
        witness.values.extend(body.values.iter().map(|(&old, &new)| (new, old)));
        builder.block = body.block(inner.latches[0]);
        let totals: Args = sums.iter().map(|sum| body.value(sum.next)).collect();
        for (&(header, counter, far), &level) in opened.iter().zip(*levels).rev() {
            let next = builder.binary_with(Binary::Add, counter, if level == Level::Tiles { TILE } else { 1 });
            let (remains, after) = (builder.compare(Compare::Le, next, far), builder.new_block());
            let back = Edge { block: header, args: [next].into_iter().chain(totals.iter().copied()).collect() };
            builder.terminate(Terminator::Branch(remains, [back, Edge::new(after, &[])]));
            builder.block = after;
        }
        let term = |value: Value| counted.term(builder.function, value);
        let result =
            |&arg: &Value| sums.iter().position(|sum| term(sum.next) == term(arg)).map_or(arg, |index| totals[index]);
        let results: Args = counted.exit.args.iter().map(result).collect();
        builder.jump(counted.exit.block, &results);
        let headers =
            opened.into_iter().map(|level| level.0).chain(inner.blocks.iter().map(|&block| body.block(block)));
        Emitted::new(Witness::Reorder(witness), Role::Fallback, headers.collect())
    }
}
