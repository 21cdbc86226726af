//! Upper bounds on the steps that a call takes, in terms of its inputs (after Rosendahl's time bounds).
//!
//! A step is an instruction or a terminator, as the interpreter counts them, leaving out the copies that only reports
//! have. Each block is charged once for every round of the loops around it, and the whole body once for every recursive
//! call. Callees are bounded first.

mod formula;
mod sizes;

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Func, Function, Module, Op, Value};

use crate::analysis::calls::{self, Callees};
use crate::analysis::counter::Comparison;
use crate::analysis::effects;
use crate::symbolic::summary::Footprint;
pub use formula::{Atom, Factor, InputPath, Size, StepCount};
use sizes::{Counter, Evolution, Sizes};

/// A bound with more terms or conditions, or a deeper nest or product, is unknown.
const MAX_TERMS: usize = 64;
const MAX_DEGREE: usize = 12;

#[derive(Clone, Debug)]
pub struct Bound {
    pub steps: StepCount,
    /// The bound holds if none of these is positive. They rule out counters that wrap.
    pub conditions: BTreeSet<Size>,
}

pub type CostBounds = SecondaryMap<Func, Option<Bound>>;

pub fn bounds(module: &Module) -> CostBounds {
    let (summaries, mut callees, mut bounds) = (effects::summarize(module), Callees::new(), CostBounds::new());
    for (func, function) in module.functions.iter() {
        callees[func] = function.callees().collect();
    }
    for func in calls::components(module.functions.keys(), &callees).into_iter().flatten() {
        bounds[func] = bound(func, &module.functions[func], &summaries[func].writes, &bounds);
    }
    bounds
}

/// How often a loop starts an iteration at most, if constants decide that. It looks at nothing but the loop's counter,
/// which may be tested at the top or at the bottom.
pub(crate) fn constant_trips(function: &Function, cfg: &Cfg, loops: &Loops, id: Loop) -> Option<u64> {
    let mut sizes = Sizes::new(function, cfg, None);
    let trips = sizes.trips(loops, id, &|_| false).map(|(trips, _)| trips).or_else(|| {
        let &[latch] = &loops[id].latches[..] else { return None };
        let stays = function[latch].terminator.edges().iter().filter(|edge| loops.contains(id, edge.block));
        let test = Comparison::along(function, latch, loops[id].header).filter(|_| stays.count() == 1)?;
        sizes.passes(loops, id, test, None, &|_| false)
    })?;
    let is_constant = trips.0.keys().all(Vec::is_empty) && sizes.conditions.is_empty();
    u64::try_from(is_constant.then(|| trips.plus_one().evaluate(&|_| 0))?).ok()
}

fn bound(func: Func, function: &Function, writes: &Footprint, bounds: &CostBounds) -> Option<Bound> {
    let cfg = Cfg::new(function);
    let (loops, homes) = (Loops::new(&cfg), function.homes(&cfg.order));
    let mut sizes = Sizes::new(function, &cfg, Some(writes));
    let activations = activations(&mut sizes, func, &loops)?;
    let (mut body, mut trips) = (StepCount::default(), SecondaryMap::<Loop, Option<(StepCount, Block)>>::new());
    for &block in &cfg.order {
        let is_tangled = |&pred: &Block| cfg.rank(pred) >= cfg.rank(block) && !cfg.dominates(block, pred);
        if cfg.preds(block).iter().any(is_tangled) || loops.depth(block) as usize > MAX_DEGREE {
            return None;
        }
        if let Some(id) = loops.headed_by(block) {
            let is_invariant = |value: Value| homes[value].expand().is_none_or(|home| !loops.contains(id, home));
            trips[id] = Some(sizes.trips(&loops, id, &is_invariant)?);
        }
        let mut runs = StepCount::number(1);
        for id in loops.innermost(block).into_iter().flat_map(|id| loops.ancestors(id)) {
            let (passes, inside) = trips[id].clone()?;
            runs = runs.times(&if cfg.dominates(inside, block) { passes } else { passes.plus_one() });
        }
        let insts = function[block].insts.iter().filter(|&&value| function[value].op != Op::Copy);
        body.add_product(&runs, &StepCount::number(insts.clone().count() as u128 + 1));
        for &value in insts {
            if let Op::Call(callee) = function[value].op
                && callee != func
            {
                body.add_product(&runs, &call(&mut sizes, bounds[callee].as_ref()?, value, block)?);
            }
            if body.0.len().max(sizes.conditions.len()) > MAX_TERMS {
                return None;
            }
        }
    }
    let steps = body.times(&activations);
    let is_usable = steps.0.iter().all(|(factors, &scale)| factors.len() <= MAX_DEGREE && scale < u128::MAX);
    // Of the conditions that differ only in their constant, the last is the strictest.
    let mut conditions = Vec::from_iter(sizes.conditions.into_iter().rev());
    conditions.dedup_by(|next, kept| next.parts == kept.parts);
    is_usable.then(|| Bound { steps, conditions: conditions.into_iter().collect() })
}

/// A callee's bound in the caller's terms.
fn call(sizes: &mut Sizes, callee: &Bound, call: Value, at: Block) -> Option<StepCount> {
    for condition in &callee.conditions {
        let condition = sizes.passed(condition, call, at)?;
        sizes.require(&condition, at)?;
    }
    let mut steps = StepCount::default();
    for (factors, &scale) in &callee.steps.0 {
        let product = factors.iter().try_fold(StepCount::number(1), |product, (base, form)| {
            let form = sizes.passed(form, call, at)?;
            Some(product.times(&StepCount::factor(*base, sizes.upper(&form, at)?)))
        });
        steps.add_product(&product?, &StepCount::number(scale));
    }
    Some(steps)
}

/// How often the body runs for one call from outside. One test must stand before all the calls to itself.
fn activations(sizes: &mut Sizes, func: Func, loops: &Loops) -> Option<StepCount> {
    let (function, cfg) = (sizes.function, sizes.cfg);
    let (mut calls, mut on_path) = (Vec::new(), SecondaryMap::<Block, u32>::new());
    for &block in &cfg.order {
        on_path[block] = cfg.preds(block).iter().map(|&pred| on_path[pred]).max().unwrap_or(0);
        for &value in function[block].insts.iter().filter(|&&value| function[value].op == Op::Call(func)) {
            calls.push(loops.innermost(block).is_none().then_some((block, value))?);
            on_path[block] += 1;
        }
    }
    let Some(common) = calls.iter().map(|call| call.0).reduce(|a, b| cfg.common_dominator(a, b)) else {
        return Some(StepCount::number(1));
    };
    let width = on_path.values().copied().max()?;
    let passed = |index: usize| calls.iter().map(|call| function[call.1].args[index]).collect::<Vec<_>>();
    let params = function.params().iter().copied().enumerate();
    let changed: Vec<_> =
        params.filter(|&(at, param)| passed(at).iter().any(|&arg| sizes.source(arg) != param)).collect();
    sizes.changed = changed.iter().map(|param| param.1).collect();
    for block in std::iter::successors(Some(common), |&block| cfg.idom(block)) {
        let Some(test) = sizes.test_before(block) else { continue };
        for &(index, variable) in &changed {
            let ty = function[variable].ty;
            let start = Size::unknown(Atom::Input(InputPath::Param(index), ty));
            let progress = Evolution { variable, start, nexts: &passed(index), at: function.entry };
            let depth = if sizes.shrinks(&progress, test) {
                Size::constant((8 * ty.size()).into())
            } else {
                let Some((last, stride)) = sizes.approach(&progress, test, &|_| false) else { continue };
                sizes
                    .counters
                    .insert(variable, Counter { start: progress.start.clone(), rises: stride > 0, last: None });
                sizes.distance(&progress, &last, stride)?
            };
            return Some(match width {
                1 => StepCount::factor(None, depth).plus_one(),
                _ => StepCount::factor(Some(width), depth).times(&StepCount::number(2)),
            });
        }
    }
    None
}
