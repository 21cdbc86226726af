//! Vectorization: runs iterations of a loop in the lanes of 128-bit vectors.
//!
//! ```text
//! do { y[i] += a * x[i] } while (++i < n)     =>     do { y[i..i + 4] += splat(a) * x[i..i + 4] } while (i += 4) …
//! ```
//!
//! An outer loop is taken where its inner loop would not do: that one walks down a column, or adds floats in an order
//! that must be kept. Each lane then has a sum of its own, so nothing is reordered. `lockstep` has the shape of the
//! result, and `dependence` what makes it legal.

mod convert;
mod delay;
mod distribute;
mod divide;
mod memory;
mod reduction;
mod split;
mod width;
mod write;

use mxc_mir::{Binary, Block, Edge, Function, Op, Place, Role, Terminator, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Verdict, count, pipeline, rewrite_loops, size};
use crate::context::{Context, Settings};
use crate::nest::counted::{Counted, install};
use crate::nest::dependence::{Overtaking, Turns, objects_differ};
use crate::nest::guard::Planner;
use crate::symbolic::cycle::Span;
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};
use crate::symbolic::term::Term;
use crate::target::Arch;
use delay::Delay;
use reduction::Reduction;
pub(super) use reduction::accumulation;

const MAX_SIZE: usize = 320;

/// The vector loop must take at most this share of the instructions that the scalar one does.
const MAX_COST: f64 = 0.8;

/// What the vector loop is to be.
struct Plan<'s, 'a> {
    counted: Counted<'s, 'a>,
    varying: FxHashSet<Value>,
    /// The varying values that each lane can compute for itself, from the induction variables.
    computable: FxHashSet<Value>,
    /// For each varying access, by how many elements one lane's lies after the one before, if that is constant.
    strides: FxHashMap<Value, Option<i64>>,
    reductions: Vec<Reduction>,
    delays: Vec<Delay>,
    /// The vector type of each value that is needed as vectors.
    types: FxHashMap<Value, Type>,
    /// Those of them whose lanes are right even in the bits that nothing uses.
    exact: FxHashSet<Value>,
    /// Stores to neighbouring elements, two apart from lane to lane, that become one run of stores at the second.
    pairs: Vec<[Value; 2]>,
    lanes: u32,
    /// Whether the first iteration takes the last lane, which suits a loop that goes down through memory.
    is_flipped: bool,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let mut split = FxHashSet::default();
    // The parts of a distributed loop are offered too, and must not be distributed again.
    let first_new = function.blocks.next_key();
    rewrite_loops(
        function,
        context,
        |_, _| true,
        |function, site, scope, context| {
            if !site.is_innermost() && !has_awkward_inner_loop(function, site) {
                return Verdict::Passed;
            }
            vectorize(function, site, scope, context.settings, &mut split).unwrap_or_else(|reason| {
                let is_busy = || !pipeline::waits_on_recurrence(function, site, scope, context.settings);
                if site.blocks().len() == 1
                    && site.header < first_new
                    && function[site.header].insts.len() > distribute::MIN_WORK
                    && is_busy()
                    && distribute::run(function, site, scope)
                {
                    return Verdict::Applied("distributed, so that a part of it can be vectorized".into(), Vec::new());
                }
                Verdict::Missed(reason.into())
            })
        },
    )
}

/// Whether the loop is one to vectorize around its inner loops, dependences aside.
pub fn suits_outer(function: &Function, site: &Site, scope: &Scope, settings: &Settings) -> bool {
    has_awkward_inner_loop(function, site) && Plan::new(function, site, scope, settings).is_ok()
}

fn vectorize(
    function: &mut Function,
    site: &Site,
    scope: &Scope,
    settings: &Settings,
    split: &mut FxHashSet<Block>,
) -> Result<Verdict, &'static str> {
    let mut plan = Plan::new(function, site, scope, settings)?;
    let (mut planner, spans) = plan.fit_trips()?;
    planner.solver.is_bold |= split.contains(&site.header);
    let turns = Turns::Instruction(plan.lanes);
    let overtaking = Overtaking { function, site, counted: &plan.counted, spans: &spans, turns };
    if let Err(accesses) = overtaking.secure(&mut planner) {
        let is_split =
            site.is_innermost() && split.insert(site.header) && split::at_hazard(function, site, &plan, accesses);
        return if is_split { Ok(Verdict::Reshaped) } else { Err("an iteration may depend on one just before it") };
    }
    plan.counted.secure_past_checks(&mut planner, &plan.varying)?;
    plan.pairs = plan.store_pairs(function, &mut planner);
    let repeatable = plan.repeatable(&mut planner);

    let (start, mut entry) = plan.counted.open(function, site, &planner);
    let mut written = write::write(function, site, &plan, &mut entry, settings)?;
    let vector_cost = write::cost(function, &written.blocks) / f64::from(plan.lanes);
    if site.is_innermost() && vector_cost > MAX_COST * write::cost(function, site.blocks()) {
        return Err("moving values between lanes would cost more than vectors save");
    }
    let span = spans[0].as_ref().ok_or("its counter may wrap")?;
    let mut first = Edge { block: written.blocks[0], args: written.initial };
    if let Some(condition) = repeatable {
        first = plan.counted.overlap(function, &mut entry, (span, plan.lanes), condition, first, &mut written.ends);
    }
    plan.counted.close(function, &mut entry, span, plan.lanes, written.ends);
    function[entry.block].terminator = Terminator::Jump(first);
    install(function, site, start);
    let reductions = count(plan.reductions.len(), "reduction").map(|reductions| format!(", with {reductions}"));
    let kind = if site.is_innermost() { "vectorized" } else { "vectorized around its inner loop" };
    Ok(Verdict::Applied(
        format!("{kind}, {} iterations at a time{}", plan.lanes, reductions.unwrap_or_default()),
        written.blocks,
    ))
}

impl<'s, 'a> Plan<'s, 'a> {
    fn new(function: &Function, site: &Site, scope: &'s Scope<'a>, settings: &Settings) -> Result<Self, &'static str> {
        let depth = site.loops[site.id].depth;
        if size(function, site.blocks()) > MAX_SIZE
            || site.blocks().iter().any(|&block| site.loops.depth(block) > depth + 2)
        {
            return Err("its body is too long");
        }
        let counted = Counted::new(function, site, scope)?;
        let varying = counted.varying(function, site, |_| false)?;
        let mut computable: FxHashSet<Value> = counted.steps.keys().copied().collect();
        for &value in
            site.blocks().iter().flat_map(|&block| &function[block].insts).filter(|value| varying.contains(value))
        {
            let is_known = |arg: &Value| computable.contains(arg) || !varying.contains(arg);
            if function[value].op.is_pure() && function[value].args.iter().all(is_known) {
                computable.insert(value);
            }
        }
        let delays = delay::find(function, site, &counted);
        let reductions = reduction::find(function, site, &counted, &delays, settings)?;
        let (strides, types, exact, pairs) = Default::default();
        let mut plan = Plan {
            counted,
            varying,
            computable,
            strides,
            reductions,
            delays,
            types,
            exact,
            pairs,
            lanes: 0,
            is_flipped: false,
        };
        plan.find_strides(function, site)?;
        (plan.types, plan.exact) = width::choose(function, site, &plan)?;
        plan.lanes = plan.choose_lanes(function, site, settings.arch)?;
        Ok(plan)
    }

    fn find_strides(&mut self, function: &Function, site: &Site) -> Result<(), &'static str> {
        let terms = &self.counted.scope.terms;
        let mut is_worthwhile = site.is_innermost();
        for (passage, visit) in self.counted.body.placed_visits() {
            let Some(location) = visit.location() else { continue };
            let args = &function[visit.value].args[..location.place.arity()];
            if !args.iter().any(|arg| self.varying.contains(arg)) {
                if visit.is_store() {
                    return Err("every iteration stores to one place");
                }
                continue;
            }
            if !matches!(location.place, Place::Element(..))
                || args.iter().any(|arg| self.varying.contains(arg) && !self.computable.contains(arg))
            {
                return Err("it reaches memory through values that it loads");
            }
            let index = location.index.filter(|_| !self.varying.contains(&args[0]));
            let stride =
                index.and_then(|index| terms.sub(self.counted.cycles[0].advance(terms, index, 1), index).as_constant());
            self.strides.insert(visit.value, stride);
            let is_deepest = site
                .loops
                .innermost(passage.block)
                .is_some_and(|id| id != site.id && site.loops[id].children.is_empty());
            if is_deepest && !matches!(stride, Some(1 | -1)) {
                return Err("its inner loop's accesses are not side by side");
            }
            is_worthwhile |= is_deepest;
        }
        let direction: i64 = self.strides.values().flatten().map(|stride| stride.signum()).sum();
        self.is_flipped = direction < 0 && self.delays.is_empty();
        if is_worthwhile { Ok(()) } else { Err("its inner loop's accesses do not move with it") }
    }

    /// Enough lanes to fill a vector of the narrowest type, and more while the body is short and the registers last.
    fn choose_lanes(&self, function: &Function, site: &Site, arch: Arch) -> Result<u32, &'static str> {
        let least = self.types.values().map(|ty| ty.lanes()).max().ok_or("it computes nothing that a vector holds")?;
        let vectors = |value: &Value| self.types.get(value).map_or(0, |ty| least / ty.lanes());
        let in_loop =
            |id| -> u32 { site.loops[id].blocks.iter().flat_map(|&block| &function[block].insts).map(vectors).sum() };
        let innermost = site
            .blocks()
            .iter()
            .filter_map(|&block| site.loops.headed_by(block))
            .filter(|&id| site.loops[id].children.is_empty());
        let carried = |id: mxc_mir::loops::Loop| -> u32 {
            function[site.loops[id].header]
                .params
                .iter()
                .filter(|param| !self.counted.steps.contains_key(param))
                .map(vectors)
                .sum()
        };
        let (work, sums) = innermost.fold((0, 0), |(work, sums), id| (in_loop(id).max(work), carried(id).max(sums)));
        // Each lane of such an access needs a register for its address.
        if site.is_innermost() && self.strides.values().any(Option::is_none) {
            return Ok(least);
        }
        let registers = if arch == Arch::X86_64 { 8 } else { 16 };
        let most_work = if site.is_innermost() { 32 } else { 64 };
        Ok(least
            * [4, 2]
                .into_iter()
                .find(|copies| copies * work <= most_work && copies * sums <= registers && copies * least <= 32)
                .unwrap_or(1))
    }

    /// Halves the lanes while the loop is known to run fewer times than that.
    fn fit_trips(&mut self) -> Result<(Planner<'s, 'a>, Vec<Option<Span<'a>>>), &'static str> {
        loop {
            match self.counted.planner(self.lanes) {
                Err(_) if self.types.values().all(|ty| ty.lanes() < self.lanes) => self.lanes /= 2,
                outcome => return outcome,
            }
        }
    }

    /// The condition under which running some iterations twice changes nothing: the loop reads no object that it writes.
    fn repeatable(&self, planner: &mut Planner<'_, 'a>) -> Option<Term<'a>> {
        if !self.reductions.is_empty() || !self.delays.is_empty() || self.counted.step.abs() != 1 {
            return None;
        }
        let (terms, visits) = (&self.counted.scope.terms, &self.counted.body.visits);
        let locations =
            |stores: bool| visits.iter().filter(move |visit| visit.is_store() == stores).filter_map(Visit::location);
        let pairs = locations(true).flat_map(|store| locations(false).map(move |load| [load, store]));
        let mut conditions: Vec<Term> = pairs.map(|pair| objects_differ(terms, pair)).collect();
        conditions.sort();
        conditions.dedup();
        let all = conditions.into_iter().fold(terms.bool(true), |x, y| terms.and(x, y));
        (all.as_bool() != Some(false) && planner.admit(self.counted.context, all)).then_some(all)
    }

    fn store_pairs(&self, function: &Function, planner: &mut Planner<'_, 'a>) -> Vec<[Value; 2]> {
        let (terms, mut pairs) = (&self.counted.scope.terms, Vec::<[Value; 2]>::new());
        let visits = self.counted.body.visits_in(&self.counted.body.passages[0]);
        let stores: Vec<_> = visits.iter().filter(|visit| visit.is_store()).collect();
        for pair in stores
            .windows(2)
            .filter(|pair| pair.iter().all(|store| self.strides[&store.value] == Some(2)) && !self.is_flipped)
        {
            let (Some(first), Some(second)) = (pair[0].location(), pair[1].location()) else { continue };
            let next = first.index.map(|index| terms.add(index, terms.constant(Type::I32, 1)));
            let between = visits
                .iter()
                .skip_while(|visit| visit.value != pair[0].value)
                .skip(1)
                .take_while(|visit| visit.value != pair[1].value);
            let whole = Location { index: None, ..first };
            let apart: Vec<_> = between
                .filter_map(|load| Some((load.facts, terms.not(load.location()?.shares(terms, whole)))))
                .collect();
            let is_free = pairs.last().is_none_or(|last| last[1] != pair[0].value)
                && function[pair[0].value].args[0] == function[pair[1].value].args[0];
            if second == (Location { index: next, ..first }) && is_free && planner.secure(&apart) {
                pairs.push([pair[0].value, pair[1].value]);
            }
        }
        pairs
    }
}

/// Whether an innermost loop of the nest carries a float, or has an access that does not move by its counter's step.
fn has_awkward_inner_loop(function: &Function, site: &Site) -> bool {
    let innermost = site
        .blocks()
        .iter()
        .filter_map(|&block| site.loops.headed_by(block))
        .filter(|&id| site.loops[id].children.is_empty());
    innermost.filter(|&id| function[site.loops[id].header].role != Role::Fallback).any(|id| {
        let data = &function[site.loops[id].header];
        let strides = |value: &Value| match (function[*value].op, &*function[*value].args) {
            (Op::Row(_), [_, row, ..]) => data.insts.contains(row) || data.params.contains(row),
            (Op::Binary(Binary::Mul), args) => {
                function[*value].ty == Type::I32 && args.iter().any(|arg| data.params.contains(arg))
            }
            _ => false,
        };
        data.params.iter().any(|&param| function[param].ty.is_float()) || data.insts.iter().any(strides)
    })
}
