//! Hands long fills and copies to the C library, which has wider vectors than the code here.
//!
//! ```text
//! for (i = 0; i < n; i++) a[i] = 0           =>   if (n is large) fill a, 0, n, 0   else the loop
//! for (i = 0; i < n; i++) a[d + i] = b[i]    =>   if (n is large && (a != b || d <= 0 || d >= n)) move a, d, n, b, 0   else the loop
//! ```
//!
//! A move reads everything first, so it serves unless the loop would read what it has written. A loop that runs once
//! needs no test of its length. One that zeroes a new array goes.

use mxc_mir::bulk::{Bulk, is_uniform};
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Compare, Function, Op, Place, Type, Value};

use super::is_hot;
use crate::context::Context;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::nest::dependence::{Dependences, Lag};
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::bulk::Idiom;
use crate::plan::{Declined, Plan};
use crate::prove::bulk::MAX_ALLOCATION_DISTANCE;
use crate::symbolic::step::Visit;
use crate::symbolic::term::Term;

/// Shorter runs are done before a call would have begun.
const MIN_BYTES: i64 = 256;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let is_unchecked = context.is_unchecked();
    let wants = |function: &Function, _: &Cfg, loops: &Loops, id: Loop| {
        loops[id].blocks.len() == 1 && shape(function, loops[id].header, is_unchecked).is_some()
    };
    Round::new(&wants).run(function, context, |function, nest, context| {
        let bulk = shape(function, nest.site.header, is_unchecked).ok_or(Declined::Passed)?;
        propose(function, nest, bulk, is_hot(nest.site.loops, nest.site.id, context)).ok_or(Declined::Passed)
    })
}

/// The operation that the loop's accesses look like, if their indices turn out right.
fn shape(function: &Function, header: Block, is_unchecked: bool) -> Option<Bulk> {
    let mut accesses = function[header].insts.iter().copied().filter(|&value| !function.can_speculate(value));
    let (first, second) = (accesses.next()?, accesses.next());
    let store = &function[second.unwrap_or(first)];
    let (Op::Store(Place::Element(element, to)), None) = (store.op, accesses.next()) else { return None };
    let value = store.args[2];
    let has_equal_bytes =
        element.size() == 1 || function.as_constant(value).is_some_and(|bits| is_uniform(element, bits));
    match function[first].op {
        _ if element.is_reference() || function[value].ty != element => None,
        Op::Load(Place::Element(_, from)) if value == first => Some(Bulk::Move(element, to, from)),
        _ if second.is_some() => None,
        _ if is_unchecked || has_equal_bytes => Some(Bulk::Fill(element, to)),
        _ => None,
    }
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, bulk: Bulk, is_hot: bool) -> Option<Plan<'s, 'a>> {
    let counted = Counted::new(function, nest).ok().filter(|counted| counted.step.abs() == 1)?;
    let (terms, cycle) = (&nest.scope.terms, &counted.cycles[0]);
    let (load, store) = (counted.body.visits.first()?, counted.body.visits.last()?);
    let stride = |visit: &Visit<'a>| cycle.stride(terms, visit.args[1])?.as_constant();
    let direction = stride(store)?;
    nest.requires(direction.abs() == 1 && stride(load) == Some(direction), "its accesses form no runs").ok()?;
    let (mut planner, spans) = counted.planner(1).ok()?;
    let span = spans[0].as_ref()?;
    let steps = span.far.minus(&span.first)?.scaled(counted.step)?.to_term(terms, Type::I32);
    let count = terms.add(steps, terms.constant(Type::I32, 1));
    let at_last = |term: Term<'a>| cycle.at_first(terms, cycle.advance_by(terms, term, steps));
    let lowest = |index: Term<'a>| if direction > 0 { cycle.at_first(terms, index) } else { at_last(index) };
    let mut operands = vec![store.args[0], lowest(store.args[1]), count];
    match bulk {
        Bulk::Fill(..) => operands.push(store.args[2]),
        Bulk::Move(..) => operands.extend([load.args[0], lowest(load.args[1])]),
    }
    let results: Vec<_> = counted.exit.args.iter().map(|&arg| at_last(counted.term(function, arg))).collect();
    let is_idle = is_zeroed(function, nest, store.value);
    let least = MIN_BYTES / i64::from(bulk.element().size());
    let is_tested = is_hot && !is_idle;
    if (is_tested && count.as_constant().is_some_and(|count| count < least))
        || !operands.iter().chain(&results).all(|&term| planner.admit(counted.context, term))
    {
        return None;
    }
    let mut conditions =
        Vec::from_iter(is_tested.then(|| terms.compare(Compare::Le, terms.constant(Type::I32, least), count)));
    if nest.requires(bulk.read() != Some(bulk.written()), "it may read what it writes").is_err() {
        let dependences = Dependences { cycles: counted.cycles, spans: &spans };
        let flow =
            dependences.pair(&mut planner.solver, [store.location()?, load.location()?], load.facts, Lag::Any.into());
        let is_safe = flow.apart(&mut planner.solver).either(terms);
        if is_safe.as_bool() == Some(false) || !planner.admit(counted.context, is_safe) {
            return None;
        }
        conditions.push(is_safe);
    }

    let what = match bulk {
        _ if is_idle => "removed the loop, as a new array holds zeros",
        Bulk::Fill(..) => "filled the run at once",
        Bulk::Move(..) => "moved the run at once",
    };
    let step = Idiom { counted, bulk, operands, results, conditions, is_idle, is_tested };
    Some(Plan::new(Step::Bulk(step), planner.guard.conditions(), what))
}

/// Whether the store writes zero to an array that nothing can have written since it was made.
fn is_zeroed(function: &Function, nest: &Nest, store: Value) -> bool {
    let (site, store) = (&nest.site, &function[store]);
    if function.as_constant(store.args[2]) != Some(0) || !matches!(function[store.args[0]].op, Op::NewArray(_)) {
        return false;
    }
    let only_pred = |&block: &_| <[_; 1]>::try_from(site.cfg.preds(block)).ok().map(|[pred]| pred);
    let blocks = std::iter::successors(Some(site.preheader), only_pred).take(MAX_ALLOCATION_DISTANCE);
    let earlier = blocks.flat_map(|block| function[block].insts.iter().rev()).take(MAX_ALLOCATION_DISTANCE);
    let may_write = |op: Op| op == store.op || op.is_opaque();
    let is_new = earlier.take_while(|&&value| !may_write(function[value].op)).any(|&value| value == store.args[0]);
    nest.requires(is_new, "the array may have been written").is_ok()
}
