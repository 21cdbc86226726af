//! Unroll-and-jam: runs several iterations of an outer loop through its inner loops together.
//!
//! ```text
//! for i { s = 0; for k { s += a[i][k] * x[k] }; y[i] = s }
//!   =>   for i by 2 { s, t = 0, 0; for k { s += a[i][k] * x[k]; t += a[i + 1][k] * x[k] }; y[i], y[i + 1] = s, t }
//! ```
//!
//! Every sum keeps its order. It pays where the inner loop waits on a recurrence, since the lanes' chains overlap, and
//! where the lanes share loads and stores.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Function, Inst, Op, Role, Type, Value};
use rustc_hash::FxHashSet;

use super::vectorize;
use crate::context::Context;
use crate::memory::forward;
use crate::nest::counted::Counted;
use crate::nest::dependence::{Overtaking, Turns};
use crate::nest::guard::Planner;
use crate::nest::{Nest, size};
use crate::plan::driver::Round;
use crate::plan::pace::Pace;
use crate::plan::steps::Step;
use crate::plan::steps::jam::Jam;
use crate::plan::{Declined, Plan, Proposed};
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::Visit;

const MAX_SIZE: usize = 120;
/// The most instructions in the jammed inner loop.
const MAX_INNER_SIZE: usize = 72;
const MAX_LANES: usize = 4;
/// The most values that the jammed inner loop carries, which leaves registers for its operands.
const MAX_SUMS: usize = 8;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let wants = |_: &Function, _: &Cfg, loops: &Loops, id: Loop| !loops[id].children.is_empty();
    let round = Round { rival: Some(vectorize::lanes), tidy: Some(forward::run), ..Round::new(&wants) };
    round.run(function, context, propose)
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let site = &nest.site;
    let within = only_nest(function, site).ok_or(Declined::Passed)?;
    let inner = within[within.len() - 1];
    let counted = Counted::new(function, nest)?;
    if counted.steps.len() < function[site.header].params.len() {
        return Err("a value is carried from each iteration to the next".into());
    }
    let is_written =
        |op: Op| counted.body.visits.iter().any(|visit| visit.is_store() && visit.op.place() == op.place());
    // Lanes may load different values from one location if the nest writes its class. `moving` overlooks that, and so
    // serves only to estimate the gain.
    let moving = counted.varying(function, site, |_| false)?;
    let varying = counted
        .varying(function, site, |value| function[value].op.place().is_some() && is_written(function[value].op))?;
    let is_shared = |&value: &Value| matches!(function[value].op, Op::Load(_)) && !moving.contains(&value);
    let updates = shared_updates(function, &counted, inner.header, &varying);
    let waits = || Pace::of(function, &inner, context.summaries, context.machine()).is_some_and(Pace::waits);
    let shares_loads = function[inner.header].insts.iter().any(is_shared);
    let carried = function[inner.header].params.iter().filter(|param| moving.contains(param));
    let sums: Vec<Type> = carried.map(|&param| function[param].ty).collect();
    let reason = match *within {
        [_] if !updates.is_empty() => "to share loads and stores",
        [_] if sums.iter().any(|ty| ty.is_vector()) && shares_loads => "to share loads",
        [_] if waits() => "to overlap recurrences",
        [_, _] if shares_loads => "to share loads",
        _ => return Err("its iterations would gain nothing from running together".into()),
    };
    let registers: usize = sums.iter().map(|&ty| context.machine().parts(ty) as usize).sum();
    let lanes = MAX_LANES.min(MAX_INNER_SIZE / size(function, inner.blocks())).min(MAX_SUMS / registers.max(1)) as u32;
    if lanes < 2 {
        return Err("its inner loop is too long".into());
    }

    let (mut planner, spans) = counted.planner(lanes)?;
    let overtaking = Overtaking { function, site, counted: &counted, spans: &spans, turns: Turns::Block(lanes) };
    overtaking.secure(&mut planner).map_err(|_| "a later iteration may depend on an earlier one's inner loop")?;
    counted.secure_running_ahead(&mut planner, &spans, &varying)?;
    let updates = updates
        .into_iter()
        .filter(|update| is_alone(&counted, &mut planner, update))
        .map(|[load, store]| (load.value, store.value));
    let updates = updates.collect();

    let span = spans.into_iter().next().flatten().ok_or("its counter may wrap")?;
    let step = Jam { counted, span, inner, varying, moving, updates, lanes };
    let what = format!("ran {lanes} iterations together, {reason}");
    let plan = Plan::new(Step::Jam(step), planner.guard.conditions(), what);
    Ok(match *within {
        // With scalars, the middle loop is the better one to jam, and this would take the registers for that.
        [middle, _] => plan.only_for_lanes(middle.pos),
        _ => plan,
    })
}

/// The loops within, outer first, if they are a chain of one or two that ends in a single block.
fn only_nest<'r>(function: &Function, site: &Site<'r>) -> Option<Vec<Site<'r>>> {
    let child = |site: &Site<'r>| match *site.loops[site.id].children {
        [id] if function[site.loops[id].header].role == Role::Plain => Site::new(function, site.cfg, site.loops, id),
        _ => None,
    };
    let nest: Vec<Site> = std::iter::successors(child(site), child).collect();
    (nest.len() <= 2 && nest.last()?.blocks().len() == 1 && size(function, site.blocks()) <= MAX_SIZE).then_some(nest)
}

/// The pairs of a load and a later store in the inner loop whose location is the same in every lane.
fn shared_updates<'a>(
    function: &Function,
    counted: &Counted<'_, 'a>,
    inner: Block,
    varying: &FxHashSet<Value>,
) -> Vec<[Visit<'a>; 2]> {
    let visits = counted.body.passage(inner).map_or(&[][..], |passage| counted.body.visits_in(passage));
    let is_shared = |load: &Inst| matches!(load.op, Op::Load(_)) && !load.args.iter().any(|arg| varying.contains(arg));
    let loads = visits.iter().enumerate().filter(|(_, load)| is_shared(&function[load.value]));
    let store = |index: usize, load: &Visit| {
        visits[index..].iter().find(|store| store.is_store() && store.location() == load.location())
    };
    loads.filter_map(|(index, load)| Some([*load, *store(index, load)?])).collect()
}

/// Makes sure that nothing else in the update's block touches its object, so that the lanes can hand the value on.
fn is_alone<'a>(counted: &Counted<'_, 'a>, planner: &mut Planner<'_, 'a>, [load, store]: &[Visit<'a>; 2]) -> bool {
    let terms = &counted.scope.terms;
    let Some(location) = load.location() else { return false };
    let block = counted
        .body
        .passages
        .iter()
        .map(|passage| counted.body.visits_in(passage))
        .find(|visits| visits.iter().any(|v| v.value == load.value));
    let others = block.into_iter().flatten().filter(|other| other.value != load.value && other.value != store.value);
    let apart = |other: &Visit<'a>| {
        Some((other.facts, terms.not(other.location()?.shares(terms, Location { index: None, ..location }))))
    };
    planner.secure(&others.filter_map(apart).collect::<Vec<_>>())
}
