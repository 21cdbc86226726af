//! Loop distribution: moves the stores that vectors could do out of a loop that they cannot, into a loop of their own.
//!
//! ```text
//! for i { b[i] = f(a[i]); s = g(s, b[i]) }     =>     for i { b[i] = f(a[i]) }; for i { s = g(s, b[i]) }
//! ```

use mxc_mir::{Function, Op, Value};
use rustc_hash::FxHashSet;

use crate::nest::counted::Counted;
use crate::nest::dependence::{Dependences, Lag};
use crate::nest::{Nest, size};
use crate::plan::Plan;
use crate::plan::steps::Step;
use crate::plan::steps::distribute::Distribute;
use crate::symbolic::heap::Location;
use crate::symbolic::step::Visit;

/// The second loop reads memory again, so the first must have at least this many instructions to take away.
pub const MIN_WORK: usize = 8;

pub fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>) -> Option<Plan<'s, 'a>> {
    let (site, scope, counted) = (&nest.site, nest.scope, Counted::new(function, nest).ok()?);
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
    if first.len() < MIN_WORK || !has_rest {
        return None;
    }
    nest.requires(!visits.iter().any(Visit::is_event), "a check is left in it").ok()?;

    // The first loop takes the moved stores and their loads past all that the second does before them: the other stores,
    // and every load, since it may use any.
    let (mut planner, spans) = counted.planner(4).ok()?;
    let dependences = Dependences { cycles: counted.cycles, spans: &spans };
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
                    return None;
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
    let is_own = |value: &Value| is_free(value) && visits.iter().all(|visit| visit.value != *value);
    nest.requires(counting.iter().all(is_own), "it counts through memory").ok()?;

    let stores = moved.iter().map(|(store, _)| store.value).collect();
    let share = first.len() as f64 / size(function, site.blocks()) as f64;
    let step = Step::Distribute(Distribute { first: first.into_iter().chain(counting).collect(), stores });
    let what = "distributed, so that a part of it can be vectorized";
    Some(Plan::new(step, planner.guard.conditions(), what).then_lanes(site.pos, share))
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
