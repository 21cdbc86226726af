//! Vectorization: runs iterations of a loop in the lanes of vectors.
//!
//! ```text
//! do { if (x[i] > 0) y[i] += a * x[i] } while (++i < n)
//!   =>   do { m = x[i..i + 16] > 0; y[i..i + 16] under m += splat(a) * x[i..i + 16] } while (i += 16) …
//! ```
//!
//! An outer loop is taken where its inner loop would not do: that one walks down a column, adds floats in an order that must
//! be kept, or ends when its data say so. Each lane then has a sum of its own, so nothing is reordered. A loop that cannot run
//! in lanes as it is may do so in parts: see `split` and `distribute`.
//!
//! | File | Decides |
//! |---|---|
//! | `routes` | How each access is made, and what shows that it is valid |
//! | `width` | The lane of each value |
//! | `stages` | How many lanes there are, and what takes the last iterations |

mod routes;
mod stages;
mod width;

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Function, Lane, Op, Role, Type, Value};

use super::{distribute, split};
use crate::context::{Context, count};
use crate::nest::carried::{self, Carried, Floats};
use crate::nest::counted::{Counted, Iterations};
use crate::nest::dependence::{Overtaking, Turns, objects_differ};
use crate::nest::divergence::Divergence;
use crate::nest::guard::Planner;
use crate::nest::{Nest, size};
use crate::plan::driver::Round;
use crate::plan::pace::Pace;
use crate::plan::steps::Step;
use crate::plan::steps::vectorize::{Event, Layout, Route, Vectorize};
use crate::plan::{Declined, Plan, Proposed};
use crate::prove::vectors::Carry;
use crate::scalar::graph::operands;
use crate::symbolic::step::Visit;
use crate::symbolic::term::Term;

const MAX_SIZE: usize = 320;
/// How many iterations of a search its guard tries.
const FIRST_TRIES: i64 = 2;
/// A body with less work than this waits for its float additions, whatever computes their operands.
const LEAST_FOR_ORDER: f64 = 27.0;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    // The parts of a distributed loop are offered too, and must not be distributed again.
    let first_new = function.blocks.next_key();
    let wants = |function: &Function, _: &Cfg, loops: &Loops, id: Loop| suits(function, loops, id);
    Round::new(&wants).run(function, context, |function, nest, context| {
        lanes(function, nest, context).or_else(|declined| {
            let site = &nest.site;
            let is_busy = || !Pace::of(function, site, context.summaries, context.machine()).is_some_and(Pace::waits);
            let may_distribute = site.blocks().len() == 1
                && site.header < first_new
                && function[site.header].insts.len() > distribute::MIN_WORK
                && is_busy();
            may_distribute.then(|| distribute::propose(function, nest)).flatten().ok_or(declined)
        })
    })
}

fn suits(function: &Function, loops: &Loops, id: Loop) -> bool {
    loops[id].children.is_empty() || has_awkward_inner_loop(function, loops, id)
}

/// Plans lanes, or the split that makes way for them.
pub fn lanes<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let site = &nest.site;
    if !suits(function, site.loops, site.id) {
        return Err(Declined::Passed);
    }
    let mut layout = Layout::new(function, nest, context)?;
    let stages::Fit { stages, least, mut planner, spans } = stages::fit(function, &layout, context.machine())?;
    let is_part = split::is_part(function, site);
    planner.is_bold |= is_part;
    let times = layout.times(function);
    let turns = Turns::Vectors { lanes: stages[0].lanes, times: &times };
    let overtaking = Overtaking { function, site, counted: &layout.iterations, spans: &spans, turns };
    if let Err(accesses) = overtaking.secure(&mut planner) {
        let counted = layout.counted.as_ref().filter(|_| site.is_innermost() && !is_part && layout.keeps_checks);
        let split = counted.and_then(|counted| split::propose(function, counted, accesses));
        return split.ok_or("an iteration may depend on one just before it".into());
    }
    layout.secure_accesses(function, &mut planner, &spans, context.machine())?;
    let repeatable = stages.iter().all(|stage| !stage.is_partial).then(|| layout.repeatable(&mut planner)).flatten();
    let span = spans.into_iter().next().flatten().filter(|_| layout.counted.is_some());

    let kind = if site.is_innermost() { "vectorized" } else { "vectorized around its inner loop" };
    let what = format!("{kind}, {} iterations at a time{}", stages[0].lanes, layout.features(function));
    let guard = [layout.first_tries(function), planner.guard.conditions()].concat();
    let step = Vectorize { layout, stages, least, span, repeatable };
    Ok(Plan::new(Step::Vectorize(Box::new(step)), guard, what))
}

impl<'s, 'a> Layout<'s, 'a> {
    fn new(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Result<Self, &'static str> {
        let site = &nest.site;
        let depth = site.loops[site.id].depth;
        if size(function, site.blocks()) > MAX_SIZE
            || site.blocks().iter().any(|&block| site.loops.depth(block) > depth + 2)
        {
            return Err("its body is too long");
        }
        if site.blocks().iter().flat_map(|&block| operands(function, block)).any(|used| function[used].ty.is_vector()) {
            return Err("it already works on vectors");
        }
        let iterations = Iterations::new(function, nest)?;
        let counted = Counted::of(function, iterations.clone()).ok();
        let results = counted.as_ref().map(|counted| &counted.exit.args[..]);
        let insts = site.blocks().iter().flat_map(|&block| &function[block].insts);
        let are_costly = insts.map(|&value| context.machine().work(function, value)).sum::<f64>() > LEAST_FOR_ORDER;
        let floats = Floats { fast_math: context.settings.fast_math, are_costly };
        let (carried, choice) = carried::classify(function, &iterations, results, floats)?;
        let carry = |kind: &Carried| match kind {
            Carried::Induction => Carry::Induction,
            Carried::Delay => Carry::Delay,
            Carried::Reduction(_) => Carry::Partial,
            Carried::Ordered(_) | Carried::Scan(_) => Carry::Running,
            Carried::Chosen => Carry::Chosen,
        };
        let (routes, speculated, groups, lanes, needed) = Default::default();
        let mut layout = Layout {
            divergence: Divergence::new(function, &iterations),
            carries: carried.iter().map(carry).collect(),
            iterations,
            counted,
            carried,
            choice,
            routes,
            speculated,
            groups,
            lanes,
            needed,
            keeps_checks: false,
            defers_stores: false,
            is_flipped: false,
        };
        layout.find_routes(function)?;
        layout.place_stores(function)?;
        layout.bound_needless_work(function)?;
        width::choose(function, &mut layout)?;
        if layout.gather_narrow_sums(function) {
            width::choose(function, &mut layout)?;
        }
        Ok(layout)
    }

    /// Decides what becomes of the checks. A round that may give up must not have stored anything by then.
    fn place_stores(&mut self, function: &Function) -> Result<(), &'static str> {
        let (site, events, divergence) = (self.site(), self.events(function), &self.divergence);
        let is_shared = |&event: &Event| match event {
            Event::Exit { .. } => false,
            Event::Check { block, check } => divergence.is_uniform(check) && self.is_unmasked(function, block),
        };
        let has_masked_loop = site.blocks().iter().any(|&block| divergence.masked_loop(site, block).is_some());
        self.keeps_checks = events.iter().all(is_shared) && (events.is_empty() || !has_masked_loop);
        let is_late = |carry: &Carry| matches!(carry, Carry::Delay | Carry::Running);
        if site.is_innermost() {
            self.defers_stores = !self.keeps_checks || self.carries.iter().any(is_late);
            return Ok(());
        }
        let outermost = |block| site.outermost_around(block);
        let comes_after = |(store, at): (mxc_mir::Block, usize), event: &Event| {
            let (Event::Exit { block, .. } | Event::Check { block, .. }) = *event;
            let is_earlier =
                matches!(*event, Event::Check { check, .. } if function[store].insts[..at].contains(&check));
            (outermost(store).is_some() && outermost(store) == outermost(block))
                || (divergence.ranks[&block] >= divergence.ranks[&store] && !is_earlier)
        };
        let mut stores = site.blocks().iter().flat_map(|&block| {
            let insts = function[block].insts.iter().enumerate();
            insts.filter(|&(_, &value)| matches!(function[value].op, Op::Store(_))).map(move |(at, _)| (block, at))
        });
        let is_early = !self.keeps_checks && stores.any(|store| events.iter().any(|event| comes_after(store, event)));
        self.iterations.nest.requires(!is_early, "a check or an early exit follows a store")
    }

    /// A masked loop may run for any time in a lane whose iteration the source never starts. That is accepted only where a fault
    /// is the cause, so that it happens once, and where the loop stands alone, so that its fuel bounds the time.
    fn bound_needless_work(&self, function: &Function) -> Result<(), &'static str> {
        let site = self.site();
        let inner = site.blocks()[1..].iter().filter_map(|&block| site.loops.headed_by(block));
        let is_bounded = inner.filter(|&id| self.divergence.is_masked(site, id)).all(|id| {
            let is_alone = site.loops[id].children.is_empty() && site.loops[id].parent == Some(site.id);
            self.events_after(function, id).iter().all(|event| is_alone && matches!(event, Event::Check { .. }))
        });
        if is_bounded { Ok(()) } else { Err("an inner loop would run for iterations that an exit or a check prevents") }
    }

    /// Sums of conditions, of bytes and of products of small numbers need no lane for each iteration. Says whether there are any.
    fn gather_narrow_sums(&mut self, function: &Function) -> bool {
        let (site, before) = (self.site(), self.carries.clone());
        let narrowest = self.needed.iter().filter_map(|value| self.lanes.get(value)).map(|lane| lane.size()).min();
        for (at, kind) in self.carried.iter().enumerate() {
            let Carried::Reduction(reduction) = kind else { continue };
            let ty = function[reduction.param].ty;
            let is_plain = reduction.chain.len() == 2 && function[reduction.next].op == Op::Binary(Binary::Add);
            if reduction.is_tally(function, site) && narrowest.is_some_and(|size| size < ty.size()) {
                self.carries[at] = Carry::Running;
            } else if let (true, &[addend]) =
                (is_plain && ty.is_int() && site.is_innermost(), &reduction.inputs(function, site)[..])
            {
                let inst = &function[addend];
                let addend = if inst.op == Op::Convert && function[inst.args[0]].ty == Type::I32 {
                    inst.args[0]
                } else {
                    addend
                };
                let is_small = |value: Value| self.fits(function, value, Lane::I16);
                let is_narrow = |value: Value| self.lanes.get(&value).is_some_and(|lane| lane.size() <= 2);
                let is_bytes =
                    function[addend].ty == Type::I32 && is_narrow(addend) && self.fits(function, addend, Lane::U8);
                let is_products = ty == Type::I32
                    && function[addend].op == Op::Binary(Binary::Mul)
                    && function[addend]
                        .args
                        .iter()
                        .all(|&arg| is_small(arg) && (is_narrow(arg) || self.divergence.is_uniform(arg)));
                self.carries[at] = if is_bytes || is_products { Carry::Pool } else { Carry::Partial };
            }
        }
        before != self.carries
    }

    /// Many searches end at once, and a round costs as much as several iterations. So the guard starts by leaving a search to the
    /// original loop if one of its first iterations takes the first exit.
    fn first_tries(&self, function: &Function) -> Vec<Term<'a>> {
        let Iterations { nest, scope, cycles, context, .. } = self.iterations;
        let Some(&Event::Exit { block, edge }) = self.events(function).first() else { return Vec::new() };
        let condition = function[block].terminator.operand().filter(|_| block == nest.site.header);
        let stays = condition.map(|it| scope.terms.literal(self.iterations.term(function, it), edge == 1));
        let mut planner = nest.planner(context, true);
        for (stays, iteration) in stays.into_iter().flat_map(|stays| (0..FIRST_TRIES).map(move |it| (stays, it))) {
            let test = cycles[0].at_first(&scope.terms, cycles[0].advance(&scope.terms, stays, iteration));
            if !test.is_invariant() || !planner.insist(context, test) {
                break;
            }
        }
        planner.guard.conditions()
    }

    /// The condition under which running some iterations twice changes nothing: the loop reads no object that it writes.
    fn repeatable(&self, planner: &mut Planner<'_, 'a>) -> Option<Term<'a>> {
        let counted = self.counted.as_ref().filter(|counted| counted.step.abs() == 1 && self.keeps_checks)?;
        if self.carries.iter().any(|&carry| carry != Carry::Induction) {
            return None;
        }
        let (terms, visits) = (&counted.scope.terms, &counted.body.visits);
        let locations =
            |stores: bool| visits.iter().filter(move |visit| visit.is_store() == stores).filter_map(Visit::location);
        let pairs = locations(true).flat_map(|store| locations(false).map(move |load| [load, store]));
        let pairs = pairs.filter(|_| !counted.nest.is_unchecked);
        let mut conditions: Vec<Term> = pairs.map(|pair| objects_differ(terms, pair)).collect();
        conditions.sort();
        conditions.dedup();
        let all = conditions.into_iter().fold(terms.bool(true), |x, y| terms.and(x, y));
        (all.as_bool() != Some(false) && planner.admit(counted.context, all)).then_some(all)
    }

    /// What the remark says after the count of lanes.
    fn features(&self, function: &Function) -> String {
        let kinds = |is_meant: fn(&Carried) -> bool| self.carried.iter().filter(|kind| is_meant(kind)).count();
        let filters = self.routes.values().filter(|route| matches!(route, Route::Compress(_))).count();
        let exits = self.events(function).iter().filter(|event| matches!(event, Event::Exit { .. })).count();
        let features = [
            count(kinds(|kind| matches!(kind, Carried::Reduction(_))), "reduction"),
            count(kinds(|kind| matches!(kind, Carried::Scan(_))).saturating_sub(filters), "prefix sum"),
            count(kinds(|kind| matches!(kind, Carried::Ordered(_))), "ordered sum"),
            count(filters, "filter"),
            self.choice
                .as_ref()
                .map(|choice| if choice.key.is_some() { "a running best" } else { "a last match" }.into()),
            count(exits, "early exit"),
        ];
        let features: Vec<String> = features.into_iter().flatten().collect();
        if features.is_empty() { String::new() } else { format!(", with {}", features.join(" and ")) }
    }
}

/// Whether an innermost loop of the nest carries a float, has an access that does not move by its counter's step, or is not
/// simply counted.
fn has_awkward_inner_loop(function: &Function, loops: &Loops, id: Loop) -> bool {
    let innermost =
        loops[id].blocks.iter().filter_map(|&block| loops.headed_by(block)).filter(|&id| loops[id].children.is_empty());
    innermost.filter(|&id| function[loops[id].header].role != Role::Fallback).any(|id| {
        let data = &function[loops[id].header];
        let strides = |value: &Value| match (function[*value].op, &*function[*value].args) {
            (Op::Row(_), [_, row, ..]) => data.insts.contains(row) || data.params.contains(row),
            (Op::Binary(Binary::Mul), args) => {
                function[*value].ty == Type::I32 && args.iter().any(|arg| data.params.contains(arg))
            }
            _ => false,
        };
        let insts =
            || loops[id].blocks.iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
        let is_irregular = || {
            let mut edges = loops[id].blocks.iter().flat_map(|&block| function[block].terminator.edges());
            let has_two_exits = edges.by_ref().filter(|edge| !loops.contains(id, edge.block)).nth(1).is_some();
            !insts().any(|op| matches!(op, Op::Store(_)) || op.is_opaque())
                && (has_two_exits || !insts().any(|op| matches!(op, Op::Load(_))) || !is_stepped(function, loops, id))
        };
        data.params.iter().any(|&param| function[param].ty.is_float())
            || data.insts.iter().any(strides)
            || is_irregular()
    })
}

/// Whether the latch of a loop compares a variable of it that has just been stepped.
fn is_stepped(function: &Function, loops: &Loops, id: Loop) -> bool {
    let is_step = |&value: &Value| {
        let inst = &function[value];
        matches!(inst.op, Op::Binary(Binary::Add | Binary::Sub))
            && function[loops[id].header].params.contains(&inst.args[0])
    };
    let tests = loops[id].latches.iter().filter_map(|&latch| function[latch].terminator.operand());
    tests.flat_map(|test| &function[test].args).any(is_step)
}
