//! Vectorization: runs iterations of a loop in the lanes of 128-bit vectors.
//!
//! ```text
//! do { y[i] += a * x[i] } while (++i < n)     =>     do { y[i..i + 4] += splat(a) * x[i..i + 4] } while (i += 4) …
//! ```
//!
//! An outer loop is taken where its inner loop would not do: that one walks down a column, or adds floats in an order
//! that must be kept. Each lane then has a sum of its own, so nothing is reordered. A loop that cannot run in lanes
//! as it is may do so in parts: see `split` and `distribute`.

mod width;

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Function, Op, Place, Role, Type, Value};
use rustc_hash::FxHashSet;

use super::{distribute, split};
use crate::context::{Context, count};
use crate::nest::counted::Counted;
use crate::nest::dependence::{Overtaking, Turns, objects_differ};
use crate::nest::guard::Planner;
use crate::nest::{Nest, size};
use crate::nest::{delay, reduction};
use crate::plan::driver::Round;
use crate::plan::pace::Pace;
use crate::plan::steps::Step;
use crate::plan::steps::vectorize::{Layout, Vectorize};
use crate::plan::{Declined, Plan, Proposed};
use crate::symbolic::cycle::Span;
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::Visit;
use crate::symbolic::term::Term;
use crate::target::Machine;

const MAX_SIZE: usize = 320;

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
    let (mut planner, spans) = layout.fit_trips()?;
    let is_part = split::is_part(function, site);
    planner.is_bold |= is_part;
    let turns = Turns::Instruction(layout.lanes);
    let overtaking = Overtaking { function, site, counted: &layout.counted, spans: &spans, turns };
    if let Err(accesses) = overtaking.secure(&mut planner) {
        let split = (site.is_innermost() && !is_part).then(|| split::propose(function, &layout.counted, accesses));
        return split.flatten().ok_or("an iteration may depend on one just before it".into());
    }
    layout.counted.secure_running_ahead(&mut planner, &spans, &layout.varying)?;
    layout.pairs = layout.store_pairs(function, &mut planner);
    let repeatable = layout.repeatable(&mut planner);
    let span = spans.into_iter().next().flatten().ok_or("its counter may wrap")?;

    let reductions = count(layout.reductions.len(), "reduction").map(|reductions| format!(", with {reductions}"));
    let kind = if site.is_innermost() { "vectorized" } else { "vectorized around its inner loop" };
    let what = format!("{kind}, {} iterations at a time{}", layout.lanes, reductions.unwrap_or_default());
    let step = Vectorize { layout, span, repeatable, has_rounding: context.settings.has_rounding };
    Ok(Plan::new(Step::Vectorize(step), planner.guard.conditions(), what))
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
        let counted = Counted::new(function, nest)?;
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
        let reductions = reduction::find(function, site, &counted, &delays, context.settings.fast_math)?;
        let (strides, types, exact, pairs) = Default::default();
        let mut layout = Layout {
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
        layout.find_strides(function, site)?;
        (layout.types, layout.exact) = width::choose(function, site, &layout)?;
        layout.lanes = layout.choose_lanes(function, site, context.machine())?;
        Ok(layout)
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
    fn choose_lanes(&self, function: &Function, site: &Site, machine: &Machine) -> Result<u32, &'static str> {
        let least = self.types.values().map(|ty| ty.lanes()).max().ok_or("it computes nothing that a vector holds")?;
        let vectors = |value: &Value| self.types.get(value).map_or(0, |ty| least / ty.lanes());
        let in_loop =
            |id| -> u32 { site.loops[id].blocks.iter().flat_map(|&block| &function[block].insts).map(vectors).sum() };
        let innermost = site
            .blocks()
            .iter()
            .filter_map(|&block| site.loops.headed_by(block))
            .filter(|&id| site.loops[id].children.is_empty());
        let carried = |id: Loop| -> u32 {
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
        let most_work = if site.is_innermost() { 32 } else { 64 };
        Ok(least
            * [4, 2]
                .into_iter()
                .find(|copies| {
                    copies * work <= most_work && copies * sums <= machine.vector_sums && copies * least <= 32
                })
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
        let pairs = pairs.filter(|_| !self.counted.nest.is_unchecked);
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
        data.params.iter().any(|&param| function[param].ty.is_float()) || data.insts.iter().any(strides)
    })
}
