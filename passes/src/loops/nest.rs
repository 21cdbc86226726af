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

use mxc_mir::{Args, Binary, Block, Compare, Edge, Function, Inst, Op, Role, Terminator, Type, Value};

use mxc_mir::loops::{LoopData, Loops};

use super::vectorize::accumulation;
use super::{Verdict, invariant, rewrite_loops};
use crate::context::Context;
use crate::edit::{Copies, copy_blocks};
use crate::nest::counted::{Counted, install};
use crate::nest::dependence::{Overtaking, Turns};
use crate::nest::emit::Emitter;
use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;

/// The iterations of the inner loop in a tile. As many cache lines of a column fit the first-level cache with ease.
const TILE: i64 = 64;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let mut is_reordered = false;
    let is_chain = |loops: &Loops, id| match *loops[id].children {
        [inner] => {
            loops[inner].blocks.len() == 1
                || matches!(*loops[inner].children, [deepest] if loops[deepest].blocks.len() == 1)
        }
        _ => false,
    };
    let changed = rewrite_loops(function, context, is_chain, |function, site, scope, context| {
        let verdict = reorder(function, site, scope, context).unwrap_or_else(|reason| Verdict::Missed(reason.into()));
        is_reordered |= matches!(verdict, Verdict::Applied(..));
        verdict
    });
    // What the new inner loop does not change is not what the old one did not.
    if is_reordered {
        invariant::hoist_quietly(function, context);
    }
    changed
}

/// The loops of the new nest.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Outer,
    Inner,
    Tiles,
    WithinTile,
}

fn reorder(function: &mut Function, site: &Site, scope: &Scope, context: &Context) -> Result<Verdict, &'static str> {
    let inner = &site.loops[site.loops[site.id].children[0]];
    let depth = 2 + inner.children.len();
    let Some(counted) = Counted::new(function, site, scope).ok().filter(|counted| counted.cycles.len() == depth) else {
        return Ok(Verdict::Passed);
    };
    let Some(levels) = better_order(&counted) else { return Ok(Verdict::Passed) };
    let sums = perfect_nest(function, site, &counted, inner, context).ok_or("it is not a perfect nest")?;
    counted.varying(function, site, |_| false)?;
    let (mut planner, spans) = counted.planner(2)?;
    let is_unit =
        |cycle: &Cycle| cycle.limit.is_some_and(|limit| limit.counter.step.as_constant() == Some(1) && !limit.closing);
    let (Some(outer_span), Some(inner_span), true) = (&spans[0], &spans[1], counted.cycles[..2].iter().all(is_unit))
    else {
        return Err("its counters do not go up by one");
    };
    let is_latch_test = counted.cycles[1]
        .limit
        .is_some_and(|limit| Counted::is_latch_test(&counted.body, scope, inner.latches[0], limit.test));
    let is_exact = is_latch_test && counted.secure_exact(&mut planner, inner_span, TILE);
    let terms = [&inner_span.first, &inner_span.far].map(|end| end.to_term(&scope.terms, Type::I32));
    if !is_exact || !terms.into_iter().all(|term| planner.admit(counted.context, term)) {
        return Err("it is not rectangular");
    }
    let overtaking = Overtaking { function, site, counted: &counted, spans: &spans, turns: Turns::InnerIteration };
    overtaking.secure(&mut planner).map_err(|_| "a later iteration may depend on an earlier one's inner loop")?;

    let (start, mut entry) = counted.open(function, site, &planner);
    let headers = write(function, site, &counted, &mut entry, (inner, &sums), [outer_span, inner_span], levels);
    install(function, site, start);
    function[site.header].role = Role::Fallback;
    let what = if levels.len() == 2 {
        "interchanged with its inner loop".into()
    } else {
        format!("tiled, {TILE} inner iterations at a time")
    };
    Ok(Verdict::Applied(what, headers))
}

/// The order that suits the accesses of the deepest loop, unless it is the present one.
fn better_order<'a>(counted: &Counted<'_, 'a>) -> Option<&'static [Level]> {
    const TILED: &[Level] = &[Level::Tiles, Level::Outer, Level::WithinTile];
    let (terms, cycles) = (&counted.scope.terms, &counted.cycles);
    let visits = counted.body.visits_in(counted.body.passage(cycles[cycles.len() - 1].header)?);
    // For each access and loop, how many elements an iteration moves it, unless it is a row or an unknown number.
    let strides = visits.iter().filter_map(|visit| visit.location()).map(|location| {
        let stride = |cycle: &Cycle<'a>| {
            let next = location.map(|term| cycle.advance(terms, term, 1));
            terms
                .sub(next.index?, location.index?)
                .as_constant()
                .filter(|_| next.object == location.object)
                .map(i64::abs)
        };
        cycles.iter().map(stride).collect()
    });
    let strides: Vec<Vec<Option<i64>>> = strides.collect();
    let any = |test: fn(&[Option<i64>]) -> bool| strides.iter().any(|strides| test(strides));
    // Of three loops, the outer one sweeps a whole matrix again in each iteration.
    if cycles.len() == 3 {
        return any(|strides| strides[0] == Some(0) && strides[1] != Some(0) && strides[2] != Some(0)).then_some(TILED);
    }
    let crosses_rows = any(|strides| strides[0] == Some(1) && strides[1].is_none_or(|stride| stride > 8));
    crosses_rows.then(|| if any(|strides| strides[1] == Some(1)) { TILED } else { &[Level::Inner, Level::Outer] })
}

/// An accumulator that passes through both loops: its parameter in each, and its value after the inner body.
struct Sum {
    outer: usize,
    inner: Value,
    next: Value,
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
    if !is_straight
        || outside.any(|(_, visit)| visit.op.place().is_some() && is_stored(visit.op))
        || body.visits.iter().any(|visit| visit.is_event())
    {
        return None;
    }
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
    let entry = Site::new(function, site.cfg, site.loops, site.loops.headed_by(inner)?)?.entry_edge(function);
    let counter = counted.cycles[1].limit?.counter.param;
    let mut sums = Vec::new();
    for index in (0..params.len()).filter(|&index| index != counter) {
        let outer = function[site.header].params.iter().position(|&param| is_single && param == entry.args[index])?;
        let reduction = accumulation(function, inner, (back, exit), params[index], back.args[index])?;
        let (is_float, outer_param) = (function[params[index]].ty.is_float(), function[site.header].params[outer]);
        let uses = site
            .blocks()
            .iter()
            .flat_map(|&block| function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied()));
        let is_private = !uses.into_iter().any(|used| used == outer_param)
            && entry.args.iter().filter(|&&arg| arg == outer_param).count() == 1;
        if term(counted.back.args[outer]) != term(reduction.next)
            || !is_private
            || (is_float && !context.settings.fast_math)
        {
            return None;
        }
        sums.push(Sum { outer, inner: params[index], next: reduction.next });
    }
    let is_result =
        |&arg: &Value| !body.values.0.contains_key(&arg) || sums.iter().any(|sum| term(sum.next) == term(arg));
    (function[site.header].params.len() == sums.len() + 1 && counted.exit.args.iter().all(is_result)).then_some(sums)
}

/// Gives the new headers.
fn write<'a>(
    function: &mut Function,
    site: &Site,
    counted: &Counted<'_, 'a>,
    entry: &mut Emitter<'_, 'a>,
    (inner, sums): (&LoopData, &[Sum]),
    spans: [&Span<'a>; 2],
    levels: &[Level],
) -> Vec<Block> {
    let terms = &counted.scope.terms;
    let [outer_ends, inner_ends] =
        spans.map(|span| [&span.first, &span.far].map(|end| entry.value(function, end.to_term(terms, Type::I32))));
    let inner_counter =
        counted.cycles[1].limit.map_or(counted.counter, |limit| function[inner.header].params[limit.counter.param]);
    let mut totals: Args = sums.iter().map(|sum| site.entry_edge(function).args[sum.outer]).collect();
    let mut copies = Copies::default();
    let mut builder = entry.builder(function);
    // For each level, its header, counter and last value.
    let mut opened: Vec<(Block, Value, Value)> = Vec::new();
    for &level in levels {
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
    builder.block = body.block(inner.latches[0]);
    let totals: Args = sums.iter().map(|sum| body.value(sum.next)).collect();
    for (&(header, counter, far), &level) in opened.iter().zip(levels).rev() {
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
    opened.into_iter().map(|level| level.0).chain(inner.blocks.iter().map(|&block| body.block(block))).collect()
}
