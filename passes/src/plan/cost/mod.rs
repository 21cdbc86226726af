//! The one cost model: how many times as fast a step would make its nest, on the machine that `target` describes.
//!
//! An iteration of the deepest loop takes the cycles that its instructions need to issue, or those of its longest chain
//! from iteration to iteration if that is more, and then what it loses to cache lines and wrong predictions. Each step
//! changes some of these. A step that only takes instructions out is judged by their number alone, since it cannot lose.
//!
//! The figures are rough, and only ever affect speed. A proposer also has limits of its own, on the size of the code.

mod versions;

use mxc_mir::{Block, Function, Op, Terminator, Value};
use rustc_hash::FxHashSet;

use super::Sequel;
use super::pace::{self, Pace};
use super::steps::Step;
use super::steps::jam::Jam;
use super::steps::permute::{Level, Permute};
use super::steps::vectorize::Vectorize;
use crate::nest::divergence::Shape;
use crate::nest::{Nest, TRIPS};
use crate::symbolic::site::Site;
use crate::target::Machine;
pub use versions::{CALL_COST, best_version};

/// The work of a block's branch, with the test or the step that goes with it.
const BRANCH: f64 = 2.0;
/// How often a branch is taken to be predicted wrongly: any branch in a loop, and one that follows the order of data.
const MISSES: f64 = 0.1;
const MISSES_ON_DATA: f64 = 0.5;
/// Emitted vector code must take at most this share of the work of the scalar iterations that it stands for.
const MAX_VECTOR_WORK: f64 = 0.83;
/// How many times as long as its instructions need an inner loop takes, if it suits lanes around it.
const WAITING: f64 = 1.5;

/// What one old iteration of the deepest loop asks of the core.
#[derive(Clone, Copy, Default)]
struct Demand {
    /// In simple instructions.
    work: f64,
    /// Cycles from one iteration to the next along the longest chain.
    chain: f64,
    /// Cycles lost to cache lines and wrong predictions.
    stalls: f64,
}

impl Demand {
    fn of(work: f64) -> Demand {
        Demand { work, ..Demand::default() }
    }

    fn cycles(self, machine: &Machine) -> f64 {
        (self.work / f64::from(machine.width)).max(self.chain) + self.stalls
    }
}

/// The time of the nest as it is, over its time after the step.
pub fn speedup(function: &Function, nest: &Nest, step: &Step, machine: &Machine) -> f64 {
    let site = &nest.site;
    let whole = || work(function, site.blocks(), machine);
    let less = |saved: f64| {
        let before = (versions::instructions(function, site) as f64).max(saved) + BRANCH;
        [Demand::of(before), Demand::of(before - saved)]
    };
    let [before, after] = match step {
        Step::Hoist(step) => less(step.saving as f64),
        Step::Unswitch(_) | Step::Unroll(_) | Step::Turn(_) => less(BRANCH),
        Step::Peel(step) => less(step.middle.decided.len() as f64),
        Step::Address(step) => less(step.accesses.len() as f64),
        Step::Rename(step) => less((step.period - 1) as f64),
        Step::Repeat(step) => less(BRANCH * (1.0 - 1.0 / f64::from(step.times))),
        // The C library moves two of its wider vectors in a cycle.
        Step::Bulk(step) => [whole(), f64::from(step.bulk.element().size() * machine.width) / 64.0].map(Demand::of),
        Step::Split(_) => [Demand::of(whole()); 2],
        Step::Distribute(step) => [whole(), whole() + BRANCH + step.stores.len() as f64].map(Demand::of),
        Step::Flatten(_) => {
            let arms: Vec<Block> = site.blocks().iter().copied().filter(|&block| !site.always_runs(block)).collect();
            let forks =
                site.blocks().iter().filter(|&&block| matches!(function[block].terminator, Terminator::Branch(..)));
            let values = arms.iter().flat_map(|&block| &function[block].insts).copied();
            both_arms(function, values, whole(), (forks.count() - 1) as f64 * MISSES, machine)
        }
        Step::Predicate(step) => {
            let values = step.diamond.insts(function);
            both_arms(function, values, whole(), MISSES_ON_DATA, machine)
        }
        Step::Permute(step) => permuted(step, whole(), machine),
        Step::Jam(step) => jammed(function, nest, step, machine),
        Step::Vectorize(step) => in_lanes(function, nest, step, machine),
        Step::Pipeline(step) => {
            let design = &step.design;
            let latency =
                if design.schedule.stages > 1 { design.schedule.interval } else { pace::critical_path(&design.nodes) };
            // Without a prefetch, only as many misses overlap as there are iterations in the core's window.
            let misses = (design.gathers.len() * design.nodes.len()) as f64 / f64::from(machine.window);
            let before = Demand { chain: design.plain, stalls: misses * f64::from(machine.miss), work: 0.0 };
            [before, Demand { chain: pace::cycles_per_iteration(&design.nodes, machine, latency), ..Demand::default() }]
        }
    };
    before.cycles(machine) / after.cycles(machine)
}

/// What lanes would add, taken to be of 32 bits.
pub fn speedup_of_sequel(Sequel { share, .. }: Sequel, machine: &Machine) -> f64 {
    1.0 / (1.0 - share + share / f64::from(machine.vector.bytes() / 4))
}

/// Weighs vector code again once it is written, since only the emitter knows how many shuffles its operations need.
pub fn confirm(
    function: &Function,
    site: &Site,
    step: &Step,
    hot: &[(Block, f64)],
    machine: &Machine,
) -> Result<(), &'static str> {
    let Step::Vectorize(step) = step else { return Ok(()) };
    let (layout, lanes) = (&step.layout, f64::from(step.stages[0].lanes));
    let mut needed: FxHashSet<Value> = hot.iter().flat_map(|&(block, _)| function[block].terminator.uses()).collect();
    let mut after = 0.0;
    for &(block, weight) in hot.iter().rev() {
        for &value in function[block].insts.iter().rev() {
            if function[value].op.has_effect() || needed.contains(&value) {
                needed.extend(&function[value].args);
                after += weight * work_of(function, value, machine);
            }
        }
        after += weight * BRANCH;
    }
    let in_block = |&block: &Block| {
        let is_arm = !site
            .loops
            .innermost(block)
            .is_some_and(|id| site.loops[id].latches.iter().all(|&it| site.cfg.dominates(block, it)));
        let terminator = &function[block].terminator;
        let parts = terminator.operand().is_some_and(|condition| layout.divergence.shape(condition) == Shape::Varying)
            && terminator.edges().iter().all(|edge| site.loops.contains(site.id, edge.block));
        let lost = if parts { MISSES * machine.mispredict * f64::from(machine.width) } else { 0.0 };
        // An inner loop that lanes are laid around mostly waits for its own results.
        let depth = site.loops.depth(block) - site.loops.depth(site.header);
        let weight = (TRIPS as f64).powi(depth as i32) * if depth > 0 { WAITING } else { 1.0 };
        (work(function, &[block], machine) + lost) * weight * if is_arm { 0.5 } else { 1.0 }
    };
    if after / lanes > MAX_VECTOR_WORK * site.blocks().iter().map(in_block).sum::<f64>() {
        return Err("moving values between lanes would cost more than vectors save");
    }
    Ok(())
}

fn work(function: &Function, blocks: &[Block], machine: &Machine) -> f64 {
    let insts = blocks.iter().flat_map(|&block| &function[block].insts);
    BRANCH * blocks.len() as f64 + insts.map(|&value| work_of(function, value, machine)).sum::<f64>()
}

fn work_of(function: &Function, value: Value, machine: &Machine) -> f64 {
    machine.work(function, value)
}

/// Each instruction of an arm ran in half of the iterations, and now runs in all. A store may need a load and a select.
fn both_arms(
    function: &Function,
    arms: impl Iterator<Item = Value>,
    whole: f64,
    misses: f64,
    machine: &Machine,
) -> [Demand; 2] {
    let (mut optional, mut write_backs) = (0.0, 0.0);
    for value in arms {
        optional += work_of(function, value, machine);
        write_backs += if matches!(function[value].op, Op::Store(_)) { 2.0 } else { 0.0 };
    }
    [
        Demand { stalls: misses * machine.mispredict, ..Demand::of(whole - optional / 2.0) },
        Demand::of(whole + write_backs),
    ]
}

/// An access stalls if the deepest loop takes it to a new line each time, unless a tile keeps that line for the next outer
/// iteration. In a nest of three, a tile keeps the part of a matrix that the outer loop sweeps again and again.
fn permuted(step: &Permute, work: f64, machine: &Machine) -> [Demand; 2] {
    let (line, stall) = machine.line;
    let new_lines =
        |stride: Option<i64>| stride.map_or(1.0, |stride| (stride.saturating_mul(8) as f64 / line as f64).min(1.0));
    let (mut before, mut after) = (0.0, 0.0);
    for strides in step.counted.strides() {
        let (outer, deepest) = (new_lines(strides[0]), new_lines(strides[strides.len() - 1]));
        before += deepest;
        after += if step.levels.contains(&Level::Tiles) { deepest.min(outer) } else { outer };
    }
    [before, after].map(|lines| Demand { stalls: lines * stall, ..Demand::of(work) })
}

/// The lanes share what does not move with the outer loop, and their chains overlap.
fn jammed(function: &Function, nest: &Nest, step: &Jam, machine: &Machine) -> [Demand; 2] {
    let (lanes, before) = (f64::from(step.lanes), deepest(function, nest, &step.inner, machine));
    let is_update = |value: Value| step.updates.iter().any(|update| update.1 == value);
    let shared =
        function[step.inner.header].insts.iter().filter(|&&value| !step.moving.contains(&value) || is_update(value));
    let shared = BRANCH + shared.map(|&value| work_of(function, value, machine)).sum::<f64>();
    [before, Demand { chain: before.chain / lanes, ..Demand::of(before.work - shared + shared / lanes) }]
}

/// A vector does the work of its lanes, and what is uniform is done once for all of them. Shuffles are left to [`confirm`].
fn in_lanes(function: &Function, nest: &Nest, step: &Vectorize, machine: &Machine) -> [Demand; 2] {
    let (site, layout, lanes) = (&nest.site, &step.layout, f64::from(step.stages[0].lanes));
    let loops = site.blocks().iter().filter_map(|&block| site.loops.headed_by(block));
    let inner = loops
        .filter(|&id| site.loops[id].children.is_empty())
        .find_map(|id| Site::new(function, site.cfg, site.loops, id));
    let (inner, before) = match inner.filter(|_| !site.is_innermost()) {
        Some(inner) => (inner, deepest(function, nest, &inner, machine)),
        // A chain that lanes can take is a reduction, which only gains by them. Finding it would not change the choice.
        None => (*site, Demand::of(work(function, site.blocks(), machine))),
    };
    let each = |&value: &Value| {
        let lane = layout.lanes.get(&value).filter(|_| layout.needed.contains(&value));
        work_of(function, value, machine)
            / lane.map_or(lanes, |lane| lanes.min((machine.vector.bytes() / lane.size()).into()))
    };
    let work: f64 =
        inner.blocks().iter().map(|&block| BRANCH / lanes + function[block].insts.iter().map(each).sum::<f64>()).sum();
    [before, Demand { chain: before.chain / lanes, ..Demand::of(work) }]
}

fn deepest(function: &Function, nest: &Nest, inner: &Site, machine: &Machine) -> Demand {
    let pace = Pace::of(function, inner, nest.scope.summaries, machine).filter(|pace| pace.waits());
    Demand { chain: pace.map_or(0.0, |pace| pace.recurrence), ..Demand::of(work(function, inner.blocks(), machine)) }
}
