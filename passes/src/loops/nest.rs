//! Reorders two loops of a rectangular nest for the sake of the caches.
//!
//! ```text
//! for j { for i { a[i][j] = 0 } }           =>   for i { for j { … } }                          // interchange
//! for i { for j { b[i][j] = a[j][i] } }     =>   for tile of j { for i { for j in tile { … } } }   // tiling
//! ```
//!
//! A nest of three is tiled too where the outer loop sweeps one matrix again and again, as a matrix product does.
//! All of these let a later outer iteration run before an earlier one is finished, just as jamming does, and `dependence` says
//! when they may.

use mxc_mir::{Block, Function, Op, Type, Value};

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, LoopData, Loops};

use super::invariant;
use crate::context::Context;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::nest::dependence::{Overtaking, Turns};
use crate::nest::reduction::accumulation;
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::permute::{Level, Permute, Sum, TILE};
use crate::plan::{Declined, Plan, Proposed};
use crate::symbolic::cycle::Cycle;
use crate::symbolic::site::Site;

const NOT_BY_ONE: &str = "its counters do not go up by one";
const NOT_RECTANGULAR: &str = "it is not rectangular";

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let is_chain = |_: &Function, _: &Cfg, loops: &Loops, id: Loop| match *loops[id].children {
        [inner] => {
            loops[inner].blocks.len() == 1
                || matches!(*loops[inner].children, [deepest] if loops[deepest].blocks.len() == 1)
        }
        _ => false,
    };
    // What the new inner loop does not change is not what the old one did not.
    Round { tidy: Some(invariant::hoist_quietly), ..Round::new(&is_chain) }.run(function, context, propose)
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let (site, scope) = (&nest.site, nest.scope);
    let inner = &site.loops[site.loops[site.id].children[0]];
    let depth = 2 + inner.children.len();
    let Some(counted) = Counted::new(function, nest).ok().filter(|counted| counted.cycles.len() == depth) else {
        return Err(Declined::Passed);
    };
    let Some(levels) = better_order(&counted) else { return Err(Declined::Passed) };
    let sums = perfect_nest(function, site, &counted, inner, context).ok_or("it is not a perfect nest")?;
    counted.varying(function, site, |_| false).map(drop).or_else(|reason| nest.requires(false, reason))?;
    let (mut planner, spans) = counted.planner(2)?;
    let is_unit =
        |cycle: &Cycle| cycle.limit.is_some_and(|limit| limit.counter.step.as_constant() == Some(1) && !limit.closing);
    let (Some(outer_span), Some(inner_span)) = (&spans[0], &spans[1]) else { return Err(NOT_BY_ONE.into()) };
    nest.requires(counted.cycles[..2].iter().all(is_unit), NOT_BY_ONE)?;
    let is_latch_test = counted.cycles[1]
        .limit
        .is_some_and(|limit| Counted::is_latch_test(counted.body, scope, inner.latches[0], limit.test));
    nest.requires(is_latch_test && counted.secure_exact(&mut planner, inner_span, TILE), NOT_RECTANGULAR)?;
    let terms = [&inner_span.first, &inner_span.far].map(|end| end.to_term(&scope.terms, Type::I32));
    if !terms.into_iter().all(|term| planner.admit(counted.context, term)) {
        return Err(NOT_RECTANGULAR.into());
    }
    let overtaking = Overtaking { function, site, counted: &counted, spans: &spans, turns: Turns::InnerIteration };
    overtaking.secure(&mut planner).map_err(|_| "a later iteration may depend on an earlier one's inner loop")?;

    let what = if levels.len() == 2 {
        "interchanged with its inner loop".into()
    } else {
        format!("tiled, {TILE} inner iterations at a time")
    };
    let ends =
        [outer_span, inner_span].map(|span| [&span.first, &span.far].map(|end| end.to_term(&scope.terms, Type::I32)));
    Ok(Plan::new(Step::Permute(Permute { counted, levels, ends, sums }), planner.guard.conditions(), what))
}

/// The order that suits the accesses of the deepest loop, unless it is the present one.
fn better_order<'a>(counted: &Counted<'_, 'a>) -> Option<&'static [Level]> {
    const TILED: &[Level] = &[Level::Tiles, Level::Outer, Level::WithinTile];
    let (cycles, strides) = (counted.cycles, counted.strides());
    let any = |test: fn(&[Option<i64>]) -> bool| strides.iter().any(|strides| test(strides));
    // Of three loops, the outer one sweeps a whole matrix again in each iteration.
    if cycles.len() == 3 {
        return any(|strides| strides[0] == Some(0) && strides[1] != Some(0) && strides[2] != Some(0)).then_some(TILED);
    }
    let crosses_rows = any(|strides| strides[0] == Some(1) && strides[1].is_none_or(|stride| stride > 8));
    crosses_rows.then(|| if any(|strides| strides[1] == Some(1)) { TILED } else { &[Level::Inner, Level::Outer] })
}

/// The nest's accumulators, if outside the inner loop it only counts, computes, and loads what it never stores.
fn perfect_nest(
    function: &Function,
    site: &Site,
    counted: &Counted,
    inner: &LoopData,
    context: &Context,
) -> Option<Vec<Sum>> {
    let body = &counted.body;
    let is_stored = |op: Op| body.visits.iter().any(|visit| visit.is_store() && visit.op.place() == op.place());
    let mut outside = body.placed_visits().filter(|(passage, _)| !inner.blocks.contains(&passage.block));
    let is_straight = body.passages.iter().all(|passage| {
        passage.condition.is_none() || passage.block == counted.latch || inner.blocks.contains(&passage.block)
    });
    let requires = |holds: bool| counted.nest.requires(holds, "").ok();
    requires(is_straight && !outside.any(|(_, visit)| visit.op.place().is_some() && is_stored(visit.op)))?;
    requires(!body.visits.iter().any(|visit| visit.is_event()))?;
    let term = |value: Value| counted.term(function, value);
    let leaves =
        |block: &&Block| function[**block].terminator.edges().iter().any(|edge| !inner.blocks.contains(&edge.block));
    let is_single = inner.blocks.len() == 1;
    let (edges, inner) = (
        function[inner.latches[0]].terminator.edges(),
        inner.blocks.iter().filter(leaves).eq(&inner.latches).then_some(inner.header)?,
    );
    let params = &function[inner].params;
    let (back, exit) = (edges.iter().find(|edge| edge.block == inner)?, edges.iter().find(|edge| edge.block != inner)?);
    let inner = Site::new(function, site.cfg, site.loops, site.loops.headed_by(inner)?)?;
    let entry = inner.entry_edge(function);
    let counter = counted.cycles[1].limit?.counter.param;
    let mut sums = Vec::new();
    for index in (0..params.len()).filter(|&index| index != counter) {
        let outer = function[site.header].params.iter().position(|&param| is_single && param == entry.args[index])?;
        let next = back.args[index];
        requires(accumulation(function, &inner, (back, exit), params[index], next).is_some())?;
        let (is_float, outer_param) = (function[params[index]].ty.is_float(), function[site.header].params[outer]);
        let uses = site
            .blocks()
            .iter()
            .flat_map(|&block| function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied()));
        let is_private = !uses.into_iter().any(|used| used == outer_param)
            && entry.args.iter().filter(|&&arg| arg == outer_param).count() == 1;
        requires(term(counted.back.args[outer]) == term(next) && is_private)?;
        requires(!is_float || context.settings.fast_math)?;
        sums.push(Sum { outer, inner: params[index], next });
    }
    let is_result =
        |&arg: &Value| !body.values.0.contains_key(&arg) || sums.iter().any(|sum| term(sum.next) == term(arg));
    requires(function[site.header].params.len() == sums.len() + 1 && counted.exit.args.iter().all(is_result))?;
    Some(sums)
}
