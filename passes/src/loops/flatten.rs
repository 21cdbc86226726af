//! If-conversion: makes the body of an innermost loop one block, which can be vectorized or pipelined.
//!
//! ```text
//! if (c[i] > 0) a[i] = b[i]     =>     a[i] = c[i] > 0 ? b[i] : a[i]
//! ```
//!
//! Both sides of each branch run, so the guard must show every access to be in bounds. A store that was skipped writes
//! back what was there, unless all the ways into a block end by storing to one place. It is done only where all accesses
//! go straight along arrays.

use mxc_mir::{Binary, Block, Builder, Edge, Function, Inst, Op, Role, Terminator, Unary, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Verdict, count, forward, rewrite_loops, size};
use crate::context::Context;
use crate::edit::Copies;
use crate::nest::counted::{Counted, install};
use crate::scalar::graph::operands;
use crate::symbolic::body::Passage;
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};

const MAX_SIZE: usize = 64;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let mut is_flattened = false;
    let has_branches = |loops: &mxc_mir::loops::Loops, id| loops[id].children.is_empty() && loops[id].blocks.len() > 1;
    let changed = rewrite_loops(function, context, has_branches, |function, site, scope, context| {
        let outcome = flatten(function, site, scope, context);
        outcome.inspect(|_| is_flattened = true).unwrap_or_else(|reason| Verdict::Missed(reason.into()))
    });
    if is_flattened {
        forward::run(function, context);
    }
    changed
}

fn flatten(function: &mut Function, site: &Site, scope: &Scope, context: &Context) -> Result<Verdict, &'static str> {
    if size(function, site.blocks()) > MAX_SIZE {
        return Err("its body is too long to run every branch of");
    }
    if function[site.header].params.iter().any(|&param| function[param].ty.is_float() && !context.settings.fast_math) {
        return Err("it carries a float, so it could not be vectorized");
    }
    if site.blocks().iter().flat_map(|&block| operands(function, block)).any(|used| function[used].ty.is_vector()) {
        return Err("it already works on vectors");
    }
    let counted = Counted::new(function, site, scope)?;
    let (terms, body) = (&scope.terms, &counted.body);
    let (mut planner, _) = counted.planner(1)?;
    planner.solver.is_bold = true;
    let is_sure = |needed| {
        body.placed_visits()
            .any(|(passage, visit)| site.always_runs(passage.block) && visit.precondition(terms) == Some(needed))
    };
    let unreliable = unreliable_values(function, site);
    for (passage, visit) in body.placed_visits() {
        let is_straight = visit.location().is_none_or(|location| {
            let stride = location.index.and_then(|index| counted.cycles[0].stride(terms, index)?.as_constant());
            (location.is_invariant() && !visit.is_store())
                || (location.object.is_some_and(|x| x.is_invariant()) && matches!(stride, Some(1 | -1)))
        });
        if visit.is_event() || !is_straight {
            return Err(if visit.is_event() {
                "a check is left in it"
            } else {
                "its accesses do not go straight along arrays"
            });
        }
        let locating = &function[visit.value].args[..visit.args.len() - usize::from(visit.is_store())];
        let deciding = if matches!(visit.op, Op::Binary(_)) { &locating[1..] } else { locating };
        if deciding.iter().any(|operand| unreliable.contains(operand)) {
            return Err("a branch computes an address or a divisor from memory that the loop writes");
        }
        let written = visit.location().filter(|location| visit.is_store() && context.decls.may_be_lent(location.place));
        if written.is_some_and(|location| !is_always_accessed(function, site, &counted, location)) {
            return Err(
                "it would write elements of C's array that the loop leaves alone, and another thread may use them",
            );
        }
        let needed = visit.precondition(terms).filter(|&needed| !site.always_runs(passage.block) && !is_sure(needed));
        let is_division = matches!(visit.op, Op::Binary(_));
        if needed.is_some_and(|needed| is_division || !planner.secure(&[(body.passages[0].start.state.facts, needed)]))
        {
            return Err("an access or a division is safe only behind its branch");
        }
    }
    let (start, entry) = counted.open(function, site, &planner);
    let header = write(function, site, &counted);
    function[entry.block].terminator = Terminator::Jump(Edge { block: header, ..site.entry_edge(function) });
    install(function, site, start);
    function[site.header].role = Role::Fallback;
    let branches = body.passages.iter().filter(|passage| passage.condition.is_some()).count() - 1;
    Ok(Verdict::Applied(
        count(branches, "condition").map_or("joined its blocks".into(), |all| format!("made selects of {all}")),
        vec![header],
    ))
}

/// The values that may differ from their terms where their branch is not taken. A load there sees the stores of the other
/// branch and misses those of its own.
fn unreliable_values(function: &Function, site: &Site) -> FxHashSet<Value> {
    let ops = site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
    let stored: FxHashSet<Op> = ops.filter(|op| matches!(op, Op::Store(_))).collect();
    let mut unreliable = FxHashSet::default();
    for data in site.blocks().iter().filter(|&&block| !site.always_runs(block)).map(|&block| &function[block]) {
        unreliable.extend(&data.params);
        for &value in &data.insts {
            let reads_stored = matches!(function[value].op, Op::Load(place) if stored.contains(&Op::Store(place)));
            if reads_stored || function[value].args.iter().any(|arg| unreliable.contains(arg)) {
                unreliable.insert(value);
            }
        }
    }
    unreliable
}

/// Whether every way through the body reads or writes the location, so that no other thread may be writing it.
fn is_always_accessed<'a>(function: &Function, site: &Site, counted: &Counted<'_, 'a>, location: Location<'a>) -> bool {
    let mut missing = vec![site.header];
    for &block in site.blocks() {
        let accesses =
            |(passage, visit): (&Passage, &Visit<'a>)| passage.block == block && visit.location() == Some(location);
        if missing.contains(&block) && !counted.body.placed_visits().any(accesses) {
            if block == counted.latch {
                return false;
            }
            missing.extend(function[block].terminator.edges().iter().map(|edge| edge.block));
        }
    }
    true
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
fn choose(builder: &mut Builder, ways: &[Way], value: impl Fn(&Way) -> Option<Value>) -> Option<Value> {
    let (last, others) = ways.split_last()?;
    others.iter().rev().try_fold(value(last)?, |otherwise, way| {
        let own = value(way)?;
        Some(way.taken.map_or(own, |taken| builder.select(taken, own, otherwise)))
    })
}

/// Emits a store, which writes back what was there unless `runs` holds.
fn store_if(builder: &mut Builder, runs: Option<Value>, mut store: Inst) {
    if let (Op::Store(place), Some(runs)) = (store.op, runs) {
        let (new, operands) = (store.args[place.arity()], &store.args[..place.arity()]);
        let old = builder.load(builder.ty(new), place, operands);
        store.args[place.arity()] = builder.select(runs, new, old);
    }
    builder.function.append(builder.block, store);
}

fn write(function: &mut Function, site: &Site, counted: &Counted) -> Block {
    let (joins, flat) = (store_joins(function, site, counted), function.add_block(site.pos));
    let mut copies = Copies::default();
    for param in function[site.header].params.clone() {
        copies.values.insert(param, function.add_param_like(flat, param));
    }
    let mut builder = Builder::at(function, flat);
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
