//! Loop distribution: moves the stores that vectors could do out of a loop that they cannot, into a loop of their own.
//!
//! ```text
//! for i { b[i] = f(a[i]); s = g(s, b[i]) }     =>     for i { b[i] = f(a[i]) }; for i { s = g(s, b[i]) }
//! ```

use mxc_mir::{Block, Edge, Function, Inst, Op, Role, Terminator, Value};
use rustc_hash::FxHashSet;

use crate::edit::copy_blocks;
use crate::nest::counted::{Counted, install};
use crate::nest::dependence::{Dependences, Lag};
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};

/// The second loop reads memory again, so the first must have at least this many instructions to take away.
pub const MIN_WORK: usize = 8;

/// Says whether the loop was distributed.
pub fn run<'a>(function: &mut Function, site: &Site, scope: &Scope<'a>) -> bool {
    let Some(counted) = Counted::new(function, site, scope).ok().filter(|_| site.blocks().len() == 1) else {
        return false;
    };
    let (terms, visits) = (&scope.terms, &counted.body.visits);
    let stride =
        |location: Location<'a>| location.index.and_then(|index| counted.cycles[0].stride(terms, index)?.as_constant());
    let is_straight = |visit: &Visit<'a>| {
        visit.location().is_some_and(|at| at.object.is_some_and(|x| x.is_invariant()) && stride(at) == Some(1))
    };
    let is_free = |value: &Value| match visits.iter().find(|visit| visit.value == *value) {
        Some(visit) => is_straight(visit),
        None => function[*value].op != Op::Param || counted.steps.contains_key(value),
    };
    let slices =
        visits.iter().filter(|visit| visit.is_store()).map(|store| (store, slice(function, &counted, store.value)));
    let reads_elsewhere = |store: &Visit<'a>, slice: &FxHashSet<Value>| {
        let objects = |visit: &Visit<'a>| visit.location().map(|location| location.object);
        visits.iter().any(|load| {
            slice.contains(&load.value) && objects(load) == objects(store) && load.location() != store.location()
        })
    };
    let moved: Vec<_> =
        slices.filter(|(store, slice)| slice.iter().all(is_free) && !reads_elsewhere(store, slice)).collect();
    let first: FxHashSet<Value> = moved.iter().flat_map(|(_, slice)| slice.iter().copied()).collect();
    let is_moved = |visit: &Visit<'a>| moved.iter().any(|(store, _)| store.value == visit.value);
    let has_rest = counted.steps.len() < function[site.header].params.len()
        || visits.iter().any(|visit| visit.is_store() && !is_moved(visit));
    if first.len() < MIN_WORK || !has_rest || visits.iter().any(Visit::is_event) {
        return false;
    }

    // The first loop takes the moved stores and their loads past all that the second does before them: the other stores,
    // and every load, since it may use any.
    let Ok((mut planner, spans)) = counted.planner(4) else { return false };
    let dependences = Dependences { cycles: &counted.cycles, spans: &spans };
    let accesses = || visits.iter().enumerate().filter_map(|(rank, visit)| Some((rank, visit, visit.location()?)));
    for (late_rank, late, to) in accesses().filter(|(_, visit, _)| first.contains(&visit.value)) {
        for (early_rank, early, from) in accesses().filter(|(_, _, from)| from.place == to.place) {
            if !(late.is_store() || (early.is_store() && !is_moved(early))) {
                continue;
            }
            for lag in (early_rank < late_rank).then_some(Lag::Exactly(0)).into_iter().chain([Lag::Any]) {
                let pair = dependences.pair(&mut planner.solver, [from, to], late.facts, lag.into());
                let apart = pair.apart(&mut planner.solver).either(terms);
                if !planner.assume(counted.context, apart) {
                    return false;
                }
            }
        }
    }

    let steps = function[site.header]
        .params
        .iter()
        .zip(&counted.back.args)
        .filter(|(param, _)| counted.steps.contains_key(param));
    let counting = steps.map(|(_, &next)| next).chain(function[site.header].terminator.operand());
    let counting: Vec<Value> = counting.flat_map(|value| slice(function, &counted, value)).collect();
    // The first loop must count as the second does, though it lacks some of the stores.
    if !counting.iter().all(|value| is_free(value) && visits.iter().all(|visit| visit.value != *value)) {
        return false;
    }

    let (start, entry) = counted.open(function, site, &planner);
    let [early, late] = [(); 2].map(|()| copy_blocks(function, &[site.header]));
    let (head, tail, between) = (early.block(site.header), late.block(site.header), function.add_block(site.pos));
    function[entry.block].terminator = Terminator::Jump(Edge { block: head, ..site.entry_edge(function) });
    function[between].terminator = Terminator::Jump(Edge { block: tail, ..site.entry_edge(function) });
    function[head]
        .terminator
        .edges_mut()
        .iter_mut()
        .filter(|edge| edge.block != head)
        .for_each(|edge| *edge = Edge::new(between, &[]));
    strip(function, head, &first.iter().chain(&counting).map(|&value| early.value(value)).collect());
    for (store, _) in moved {
        read_back(function, tail, late.value(store.value));
    }
    install(function, site, start);
    function[site.header].role = Role::Fallback;
    true
}

/// The value and all that it is computed from in one iteration.
fn slice(function: &Function, counted: &Counted, value: Value) -> FxHashSet<Value> {
    let (mut slice, mut work) = (FxHashSet::default(), vec![value]);
    while let Some(value) = work.pop() {
        if counted.body.values.0.contains_key(&value) && slice.insert(value) {
            work.extend(&function[value].args);
        }
    }
    slice
}

/// Leaves only `kept` in a one-block loop. The other variables keep their first values, which nothing reads.
fn strip(function: &mut Function, block: Block, kept: &FxHashSet<Value>) {
    let data = &mut function[block];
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
fn read_back(function: &mut Function, block: Block, store: Value) {
    let Inst { op: Op::Store(place), args, pos, .. } = function[store].clone() else { return };
    let stored = args[place.arity()];
    function[store] = Inst::new(Op::Load(place), function[stored].ty, &args[..place.arity()], pos);
    let later: Vec<Value> = function[block].insts.iter().copied().skip_while(|&value| value != store).skip(1).collect();
    let is_computed = function[block].insts.contains(&stored);
    for value in later.into_iter().filter(|_| is_computed) {
        function[value].args.iter_mut().filter(|arg| **arg == stored).for_each(|arg| *arg = store);
    }
}
