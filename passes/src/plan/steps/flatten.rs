//! The body of an innermost loop as one block, in which both sides of each branch run.

use mxc_mir::{Binary, Block, Builder, Code, Edge, Function, Inst, Op, Role, Unary, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Emitted;
use crate::edit::Copies;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::terms::Emitter;
use crate::prove::{Draft, Witness};
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

pub struct Flatten<'s, 'a> {
    pub counted: Counted<'s, 'a>,
}

impl<'s, 'a> Flatten<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let entry = Emitter::guarded(draft, nest, guard);
        let header = write(draft, &nest.site, &self.counted);
        entry.enter(draft, nest, header);
        Emitted::new(Witness::Flat(Default::default()), Role::Fallback, vec![header])
    }
}

/// The blocks that every way enters straight from a store to one location. One store at their start stands for those.
fn store_joins<'a>(function: &Function, site: &Site, counted: &Counted<'_, 'a>) -> FxHashSet<Block> {
    let (visits, mut joins) = (&counted.body.visits, FxHashSet::default());
    let mut arrivals: FxHashMap<Block, Vec<Option<Location<'a>>>> = FxHashMap::default();
    for &block in site.blocks() {
        let ways = arrivals.remove(&block).filter(|ways| ways.iter().all(|way| *way == ways[0]));
        let joined = ways.and_then(|ways| ways[0]);
        joins.extend(joined.map(|_| block));
        let stored =
            |&access: &Value| visits.iter().find(|visit| visit.value == access && visit.is_store())?.location();
        let last = function[block].insts.iter().rfind(|&&value| function[value].op.place().is_some());
        let last = last.map_or(joined, stored);
        let edges = function[block].terminator.edges();
        for edge in edges {
            arrivals.entry(edge.block).or_default().push(last.filter(|_| edges.len() == 1));
        }
    }
    joins
}

struct Way {
    /// The condition under which the edge is taken; `None` is always.
    taken: Option<Value>,
    edge: Edge,
    /// The store that is left to the block it leads to.
    store: Option<Inst>,
}

/// The value that comes by the way that is taken.
fn choose(builder: &mut Builder<Draft>, ways: &[Way], value: impl Fn(&Way) -> Option<Value>) -> Option<Value> {
    let (last, others) = ways.split_last()?;
    others.iter().rev().try_fold(value(last)?, |otherwise, way| {
        let own = value(way)?;
        Some(way.taken.map_or(own, |taken| builder.select(taken, own, otherwise)))
    })
}

/// Emits a store, which writes back what was there unless `runs` holds.
fn store_if(builder: &mut Builder<Draft>, runs: Option<Value>, mut store: Inst) {
    if let (Op::Store(place), Some(runs)) = (store.op, runs) {
        let (new, operands) = (store.args[place.arity()], &store.args[..place.arity()]);
        let old = builder.load(builder.ty(new), place, operands);
        store.args[place.arity()] = builder.select(runs, new, old);
    }
    builder.function.append(builder.block, store);
}

fn write(draft: &mut Draft, site: &Site, counted: &Counted) -> Block {
    let (joins, flat) = (store_joins(draft, site, counted), draft.add_block(site.pos));
    let mut copies = Copies::default();
    for param in draft[site.header].params.clone() {
        copies.values.insert(param, draft.add_param_like(flat, param));
    }
    let mut builder = Builder::at(draft, flat);
    let mut ways: FxHashMap<Block, Vec<Way>> = FxHashMap::default();
    for &block in site.blocks() {
        let (data, arrivals) = (builder.function[block].clone(), ways.remove(&block).unwrap_or_default());
        for (index, &param) in data.params.iter().enumerate() {
            let chosen = choose(&mut builder, &arrivals, |way| Some(way.edge.args[index]));
            copies.values.extend(chosen.map(|chosen| (param, chosen)));
        }
        let conditions = arrivals.iter().filter_map(|way| way.taken).filter(|_| !site.always_runs(block));
        let runs = conditions.reduce(|x, y| builder.binary(Binary::Or, x, y));
        // A store waits for the next access, since it may be the block's last.
        let mut store = arrivals.first().and_then(|way| way.store.clone());
        if let Some(stored) = store.as_mut().and_then(|store| store.args.last_mut()) {
            *stored =
                choose(&mut builder, &arrivals, |way| way.store.as_ref()?.args.last().copied()).unwrap_or(*stored);
        }
        for &value in &data.insts {
            let mut inst: Inst = builder.function[value].clone();
            inst.args.iter_mut().for_each(|arg| *arg = copies.value(*arg));
            if let Some(store) = store.take_if(|_| inst.op.place().is_some()) {
                store_if(&mut builder, runs, store);
            }
            match inst.op {
                Op::Store(_) => store = Some(inst),
                _ => _ = copies.values.insert(value, builder.function.append(flat, inst)),
            }
        }
        if let Some(store) = store.take_if(|_| !data.terminator.edges().iter().all(|edge| joins.contains(&edge.block)))
        {
            store_if(&mut builder, runs, store);
        }
        let mut terminator = data.terminator;
        terminator.map_uses(|value| copies.value(value));
        if block == counted.latch {
            terminator
                .edges_mut()
                .iter_mut()
                .filter(|edge| edge.block == site.header)
                .for_each(|edge| edge.block = flat);
            builder.terminate(terminator);
            continue;
        }
        for (index, edge) in terminator.edges().iter().enumerate() {
            let test = terminator.operand().map(|test| if index == 0 { test } else { builder.unary(Unary::Not, test) });
            let taken = runs.into_iter().chain(test).reduce(|x, y| builder.binary(Binary::And, x, y));
            ways.entry(edge.block).or_default().push(Way { taken, edge: edge.clone(), store: store.take() });
        }
    }
    flat
}
