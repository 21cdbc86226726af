//! If-conversion: makes the body of an innermost loop one block, which can be vectorized or pipelined.
//!
//! ```text
//! if (c[i] > 0) a[i] = b[i]     =>     a[i] = c[i] > 0 ? b[i] : a[i]
//! ```
//!
//! Both sides of each branch run, so the guard must show every access to be in bounds. A store that was skipped writes
//! back what was there. It is done only where all accesses go straight along arrays.

use mxc_mir::{Binary, Block, Builder, Edge, Function, Inst, Op, Role, Terminator, Unary, Value};
use rustc_hash::FxHashMap;

use super::lockstep::{Counted, install};
use super::{Verdict, count, forward, rewrite_loops, size};
use crate::context::Context;
use crate::edit::Copies;
use crate::transfer::body::Passage;
use crate::transfer::heap::Location;
use crate::transfer::site::Site;
use crate::transfer::step::{Scope, Visit};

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
    let counted = Counted::new(function, site, scope)?;
    let (terms, body) = (&scope.terms, &counted.body);
    let (mut planner, _) = counted.planner(1)?;
    planner.solver.is_bold = true;
    let is_sure = |needed| {
        body.placed_visits()
            .any(|(passage, visit)| site.always_runs(passage.block) && visit.precondition(terms) == Some(needed))
    };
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
        let written = visit.location().filter(|location| visit.is_store() && context.decls.may_be_lent(location.place));
        if written.is_some_and(|location| !is_always_accessed(function, site, &counted, location)) {
            return Err(
                "it would write elements of C's array that the loop leaves alone, and another thread may use them",
            );
        }
        let needed = visit.precondition(terms).filter(|&needed| !site.always_runs(passage.block) && !is_sure(needed));
        if needed.is_some_and(|needed| {
            visit.location().is_none() || !planner.secure(&[(body.passages[0].start.state.facts, needed)])
        }) {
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

/// An edge with the condition under which it is taken; `None` is always.
type Way = (Option<Value>, Edge);

fn write(function: &mut Function, site: &Site, counted: &Counted) -> Block {
    let flat = function.add_block(site.pos);
    let mut copies = Copies::default();
    for param in function[site.header].params.clone() {
        copies.values.insert(param, function.add_param_like(flat, param));
    }
    let mut builder = Builder::at(function, flat);
    let mut ways: FxHashMap<Block, Vec<Way>> = FxHashMap::default();
    for &block in site.blocks() {
        let (data, arrivals) = (builder.function[block].clone(), ways.remove(&block).unwrap_or_default());
        for (index, &param) in data.params.iter().enumerate() {
            let choices = arrivals.iter().rev().map(|(taken, edge)| (*taken, edge.args[index]));
            let chosen = choices.reduce(|(_, otherwise), (taken, arg)| {
                (None, taken.map_or(arg, |taken| builder.select(taken, arg, otherwise)))
            });
            copies.values.extend(chosen.map(|(_, chosen)| (param, chosen)));
        }
        let conditions = arrivals.iter().filter_map(|way| way.0).filter(|_| !site.always_runs(block));
        let runs = conditions.reduce(|x, y| builder.binary(Binary::Or, x, y));
        for &value in &data.insts {
            let mut inst: Inst = builder.function[value].clone();
            inst.args.iter_mut().for_each(|arg| *arg = copies.value(*arg));
            if let (Op::Store(place), Some(runs)) = (inst.op, runs) {
                let (new, operands) = (inst.args[place.arity()], &inst.args[..place.arity()]);
                let old = builder.load(builder.ty(new), place, operands);
                inst.args[place.arity()] = builder.select(runs, new, old);
            }
            copies.values.insert(value, builder.function.append(flat, inst));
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
            ways.entry(edge.block).or_default().push((taken, edge.clone()));
        }
    }
    flat
}
