//! Software pipelining: picks Δshift, the work of later iterations that the loop does ahead of time.
//!
//! ```text
//! do {                              if enough iterations remain {                       // guard
//!     x = f(a[i])                       x = f(a[i])                                     // prologue
//!     b[i] = g(x)          =>           do { b[i] = g(x) ‖ x = f(a[i + 1]) } while …    // kernel
//! } while (++i < n)                     b[i] = g(x)                                     // epilogue
//!                                   }
//!                                   the original loop, for the rest
//! ```
//!
//! Three things pay on a core that reorders instructions itself, and a cost model looks for them: a value that one
//! iteration stores or loads and a later one loads stays in a register; a chain too long for the core's window runs in
//! stages; and an indirect load from a large table is fetched some iterations ahead.

mod gather;
mod rotating;

use mxc_mir::{Compare, Function, Op, Place, Terminator, Type};

use crate::context::{Context, count};
use crate::nest::Nest;
use crate::nest::graph::{Carry, GraphNode, Subject};
use crate::nest::guard::Planner;
use crate::plan::driver::Round;
use crate::plan::pace::{MIN_GAIN, critical_path, cycles_per_iteration, recurrence_bound, resource_bound};
use crate::plan::steps::Step;
use crate::plan::steps::pipeline::schedule::Schedule;
use crate::plan::steps::pipeline::{Continuation, Design, Pipeline, Rename};
use crate::plan::{Plan, Proposed};
use crate::symbolic::body::Body;
use crate::symbolic::cycle::{Limit, cycles};
use crate::symbolic::step::Values;
use crate::symbolic::term::{Head, Term};
use crate::target::Machine;
use gather::gathers;

const MAX_BODY_SIZE: usize = 256;
const MAX_KERNEL_SIZE: usize = 192;
const MAX_STAGES: u32 = 6;
const MAX_UNROLL: u32 = 6;

/// The estimated gain below which stages are not worth their set-up. They have more of it than carried values have, and the
/// estimate of what the core overlaps unaided is rougher.
const MIN_STAGING_GAIN: f64 = 1.5;

/// How many iterations ahead a prefetch runs.
const LEAD: std::ops::RangeInclusive<u32> = 8..=32;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    Round::new(&|_, _, loops, id| loops[id].children.is_empty()).run(function, context, propose)
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let (site, header) = (&nest.site, &function[nest.site.header]);
    if site.blocks().len() > 1 || !matches!(header.terminator, Terminator::Branch(..)) {
        return Err("its body has branches".into());
    }
    if header.insts.len() > MAX_BODY_SIZE {
        return Err("its body is too long".into());
    }
    pipeline(function, nest, context.machine()).or_else(|declined| {
        let period = rotating::period(function, site.header).ok_or(declined)?;
        let what = format!("1 stage, unrolled {period} times so that its variables need no moves");
        Ok(Plan::new(Step::Rename(Rename { period }), Vec::new(), what))
    })
}

fn pipeline<'s, 'a>(function: &Function, nest: &Nest<'s, 'a>, machine: &Machine) -> Proposed<'s, 'a> {
    let (site, scope, facts) = (&nest.site, nest.scope, nest.context(function));
    // The guard must hold again after each round of the kernel, so it speaks of any state in which an iteration starts.
    let mut entry = site.entry(scope, function, facts, &[]);
    let variables = Values::default().list(scope, function, &function[site.header].params);
    let initial = std::mem::replace(&mut entry.args, variables);
    let body = Body::walk(scope, site.extent(function), entry, &[], &mut |_, _, _| None);
    let cycle = cycles(&scope.terms, &body).pop().ok_or("it never goes round")?;
    let limit = cycle.limit.filter(is_simple).ok_or("it is not counted by a constant step")?;
    let subject = Subject::new(function, &scope.terms, &body, &cycle);

    let mut planner = nest.planner(facts, true);
    // A nested loop that ends where the data says, such as over a row of a sparse matrix, is usually short.
    let is_loaded =
        |part| scope.origin(part).is_some_and(|value| matches!(function[value].op, Op::Load(Place::Element(..))));
    let is_ragged = site.loops[site.id].parent.is_some() && is_loaded(limit.bound);
    let design = design(function, &subject, machine, &mut planner, is_ragged)?;
    let (continuation, enough) = continuation(function, &subject, limit, &design);
    let at_first =
        scope.terms.substitute(enough, |part| (part == limit.counter.initial).then_some(initial[limit.counter.param]));
    if at_first.as_bool() == Some(false) || !planner.insist(facts, enough) {
        return Err("it runs too few times".into());
    }
    // The trip count goes first where it can: a short loop should not pay for the rest.
    let mut guard = planner.guard.conditions();
    let is_unconditional =
        !enough.subterms(|_| true).iter().any(|part| matches!(part.head, Head::Read(_) | Head::Op(Op::Binary(_))));
    guard.sort_by_key(|&condition| condition != enough || !is_unconditional);
    let what = describe(&design, machine);
    Ok(Plan::new(Step::Pipeline(Pipeline { body, cycle, design, continuation }), guard, what))
}

fn is_simple(limit: &Limit) -> bool {
    let is_order = limit.test.head != Head::Op(Op::Compare(Compare::Ne));
    let is_constant = limit.counter.step.as_constant().is_some() && limit.offset.as_constant().is_some();
    is_constant && !limit.closing && (is_order || !matches!(limit.bound.head, Head::Sum(_) | Head::Product))
}

/// The kernel's test, and the same test on entry: the old loop would go round after every iteration that is begun.
fn continuation<'a>(
    function: &Function,
    subject: &Subject<'_, 'a>,
    limit: Limit<'a>,
    design: &Design,
) -> (Continuation<'a>, Term<'a>) {
    let terms = subject.terms;
    let longest_carry = design.carries.iter().map(|carry| carry.distance).max().unwrap_or(0);
    let ahead = (design.unroll + (design.schedule.stages - 1).max(design.lead)).max(longest_carry) - 1;
    // A margin that points away from the bound keeps the limit within the range of the counter's type.
    let margin = limit.offset.bounds.0 + i64::from(ahead) * limit.counter.step.bounds.0;
    let margin = if margin * limit.direction < 0 { 0 } else { margin };
    let bound = terms.sub(terms.convert(Type::I64, limit.bound), terms.constant(Type::I64, margin));
    let (op, first) =
        (if limit.inclusive { Compare::Le } else { Compare::Lt }, terms.convert(Type::I64, limit.counter.initial));
    let is_upward = limit.direction > 0;
    let enough = if is_upward { terms.compare(op, first, bound) } else { terms.compare(op, bound, first) };
    (
        Continuation {
            counter: function[subject.header].params[limit.counter.param],
            op,
            limit: terms.convert(Type::I32, bound),
            is_upward,
        },
        enough,
    )
}

fn design<'a>(
    function: &Function,
    subject: &Subject<'_, 'a>,
    machine: &Machine,
    planner: &mut Planner<'_, 'a>,
    is_ragged: bool,
) -> Result<Design<'a>, String> {
    let facts = subject.cycle.entry_facts;
    let nodes_with = |carries: &[Carry], through_memory| {
        subject.nodes(function, machine, carries, through_memory).ok_or("it makes calls")
    };
    let unstaged = |nodes: &[GraphNode]| cycles_per_iteration(nodes, machine, critical_path(nodes));
    let mut carries = subject.carries(function);
    let plain = unstaged(&nodes_with(&carries, true)?);
    if unstaged(&nodes_with(&carries, false)?) * MIN_GAIN > plain {
        carries.clear();
    }
    carries.retain(|carry| {
        carry.needs.is_none_or(|needed| subject.secure(planner, needed))
            && carry.assumes.iter().all(|&condition| planner.assume(facts, condition))
    });
    let mut nodes = nodes_with(&carries, false)?;
    let unstaged = unstaged(&nodes);

    let gains = |latency: u32| cycles_per_iteration(&nodes, machine, latency) * MIN_STAGING_GAIN <= unstaged;
    let is_slow = gains(critical_path(&nodes).div_ceil(MAX_STAGES));
    let bound = recurrence_bound(&nodes).max(resource_bound(&nodes, machine).ceil() as u32);
    let mut schedule = Schedule::plain(&nodes, bound);
    if is_slow {
        let mut free = nodes.clone();
        subject.unpin(&mut free, planner, MAX_STAGES);
        let fits = |schedule: &Schedule| {
            schedule.pressure(&free).iter().zip(machine.registers).all(|(&alive, most)| alive <= most)
        };
        let schedules =
            (2..=MAX_STAGES).filter_map(|stages| Schedule::staged(&free, machine, stages, bound).filter(fits));
        let cycles = |schedule: &Schedule| cycles_per_iteration(&nodes, machine, schedule.interval);
        // A further stage has to earn its prologue.
        let best = schedules.reduce(|best, deeper| if cycles(&deeper) * 1.1 <= cycles(&best) { deeper } else { best });
        if let Some(found) = best.filter(|best| gains(best.interval)) {
            (schedule, nodes) = (found, free);
        }
    }

    // A test of the table's size would keep a loop with a small one from the rest of its gain, so only a loop whose
    // work hides a prefetch does without it.
    let is_alone = schedule.stages == 1 && carries.is_empty();
    let mut gathers = if is_alone && is_ragged { Vec::new() } else { gathers(function, subject, machine) };
    gathers.retain(|gather| {
        (if is_alone { planner.assume(facts, gather.is_large) } else { nodes.len() >= 8 * (gather.slice.len() + 1) })
            && gather.needs.iter().all(|&needed| subject.secure(planner, needed))
    });
    if is_alone && gathers.is_empty() {
        return Err(match is_slow {
            false => format!("the core overlaps its iterations unaided (about {plain:.1} cycles each)"),
            true => "its dependences or the register limit leave no schedule in stages".into(),
        });
    }
    let lead =
        if gathers.is_empty() { 0 } else { (machine.miss / schedule.interval).clamp(*LEAD.start(), *LEAD.end()) };
    let unroll = unroll_factor(&nodes, &schedule, !carries.is_empty());
    Ok(Design { nodes, schedule, unroll, carries, gathers, lead, plain })
}

/// Enough copies of the kernel that no value has to move, unless the moves are few beside the work.
fn unroll_factor(nodes: &[GraphNode], schedule: &Schedule, is_short: bool) -> u32 {
    let copies = schedule.copies(nodes);
    let moves: u32 = copies.iter().map(|copies| copies - 1).sum();
    let period = copies.into_iter().max().unwrap_or(1);
    let fits = |unroll: u32| unroll <= MAX_UNROLL && unroll as usize * nodes.len() <= MAX_KERNEL_SIZE;
    // A tiny kernel is unrolled further, since the loop's own counting would be much of it.
    let least = if is_short && nodes.len() < 12 { 2u32.next_multiple_of(period) } else { period };
    if fits(least) && (least > period || moves as usize * 16 > nodes.len()) { least } else { 1 }
}

fn describe(design: &Design, machine: &Machine) -> String {
    let Design { nodes, schedule, unroll, .. } = design;
    let bounds =
        format!("resources {:.0}, recurrences {}", resource_bound(nodes, machine).ceil(), recurrence_bound(nodes));
    let parts = [
        count(schedule.stages as usize, "stage"),
        Some(format!("initiation interval {} ({bounds})", schedule.interval)),
        (*unroll > 1).then(|| format!("unrolled {unroll} times")),
        count(design.carries.len(), "value").map(|values| format!("{values} carried in registers")),
        count(design.gathers.len(), "indirect load")
            .map(|loads| format!("{loads} started {} iterations ahead", design.lead)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
