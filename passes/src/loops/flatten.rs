//! If-conversion: makes the body of an innermost loop one block, which can be vectorized or pipelined.
//!
//! ```text
//! if (c[i] > 0) a[i] = b[i]     =>     a[i] = c[i] > 0 ? b[i] : a[i]
//! ```
//!
//! Both sides of each branch run, so the guard must show every access to be in bounds. A store that was skipped writes
//! back what was there, unless all the ways into a block end by storing to one place. It is done only where all accesses
//! go straight along arrays.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Function, Op, Value};
use rustc_hash::FxHashSet;

use super::vectorize;
use crate::context::{Context, count};
use crate::edit::hammock::Hammock;
use crate::memory::forward;
use crate::nest::counted::Counted;
use crate::nest::{Nest, size};
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::flatten::Flatten;
use crate::plan::{Plan, Proposed};
use crate::prove::flat::MAX_PATHS;
use crate::scalar::graph::operands;
use crate::symbolic::body::{Body, Passage};
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term};

const MAX_SIZE: usize = 64;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let has_branches =
        |_: &Function, _: &Cfg, loops: &Loops, id: Loop| loops[id].children.is_empty() && loops[id].blocks.len() > 1;
    let round = Round { rival: Some(vectorize::lanes), tidy: Some(forward::run), ..Round::new(&has_branches) };
    round.run(function, context, propose)
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let (site, scope) = (&nest.site, nest.scope);
    if size(function, site.blocks()) > MAX_SIZE {
        return Err("its body is too long to run every branch of".into());
    }
    let carries = |value: &Value| function[*value].ty.is_float() && function[site.header].params.contains(value);
    let mut insts = site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| &function[value]);
    let is_arithmetic = |op: Op| matches!(op, Op::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div));
    if !context.settings.fast_math && insts.any(|inst| is_arithmetic(inst.op) && inst.args.iter().any(carries)) {
        return Err("it carries a float, so it could not be vectorized".into());
    }
    if site.blocks().iter().flat_map(|&block| operands(function, block)).any(|used| function[used].ty.is_vector()) {
        return Err("it already works on vectors".into());
    }
    let counted = Counted::new(function, nest)?;
    let (terms, body) = (&scope.terms, counted.body);
    let hammocks = hammocks(function, site, body);
    if hammocks.iter().any(|hammock| hammock.paths(function) > MAX_PATHS) {
        return Err("one of its branches holds too many others".into());
    }
    let (mut planner, _) = counted.planner(1)?;
    planner.is_bold = true;
    let is_sure = |needed| {
        body.placed_visits()
            .any(|(passage, visit)| site.always_runs(passage.block) && visit.precondition(terms) == Some(needed))
    };
    let unreliable = unreliable_values(function, site);
    for (passage, visit) in body.placed_visits() {
        let is_straight = visit.location().is_none_or(|location| {
            let stride = location.index.and_then(|index| counted.cycles[0].stride(terms, index)?.as_constant());
            (location.is_invariant() && !visit.is_store())
                || (location.object.is_some_and(|x| x.is_invariant()) && matches!(stride, Some(1 | -1)))
        });
        nest.requires(!visit.is_event(), "a check is left in it")?;
        if !is_straight && !visit.is_event() {
            return Err("its accesses do not go straight along arrays".into());
        }
        let locating = &function[visit.value].args[..visit.args.len() - usize::from(visit.is_store())];
        let deciding = if matches!(visit.op, Op::Binary(_)) { &locating[1..] } else { locating };
        let is_reliable = !deciding.iter().any(|operand| unreliable.contains(operand));
        nest.requires(is_reliable, "a branch computes an address or a divisor from memory that the loop writes")?;
        let written = visit.location().filter(|_| visit.is_store());
        let is_constant = |array: Term| matches!(array.head, Head::Op(Op::Data(_)));
        nest.requires(
            !written.and_then(|location| location.object).is_some_and(is_constant),
            "it writes constant data",
        )?;
        let lent = written.filter(|location| context.decls.may_be_lent(location.place));
        nest.requires(
            lent.is_none_or(|location| is_always_accessed(function, site, &counted, location)),
            "it would write elements of C's array that the loop leaves alone, and another thread may use them",
        )?;
        let needed = visit.precondition(terms).filter(|&needed| !site.always_runs(passage.block) && !is_sure(needed));
        let is_division = matches!(visit.op, Op::Binary(_));
        let is_safe =
            needed.is_none_or(|needed| !is_division && planner.secure(&[(body.passages[0].start.state.facts, needed)]));
        nest.requires(is_safe, "an access or a division is safe only behind its branch")?;
    }
    let branches = body.passages.iter().filter(|passage| passage.condition.is_some()).count() - 1;
    let what = count(branches, "condition").map_or("joined its blocks".into(), |all| format!("made selects of {all}"));
    let plan = Plan::new(Step::Flatten(Flatten { hammocks }), planner.guard.conditions(), what);
    // A select of floats would lengthen the chain from one iteration to the next.
    let needs_lanes = function[site.header].params.iter().any(carries);
    Ok(if needs_lanes { plan.only_for_lanes(site.pos) } else { plan.then_lanes(site.pos, 1.0) })
}

/// The body, cut at the blocks that every iteration passes. The last hammock ends at the latch.
fn hammocks(function: &Function, site: &Site, body: &Body) -> Vec<Hammock> {
    let location = |store: Value| body.visits.iter().find(|visit| visit.value == store).and_then(Visit::location);
    let (mut hammocks, mut fork, mut inner) = (Vec::new(), site.header, Vec::new());
    for &block in &site.blocks()[1..] {
        if site.always_runs(block) {
            let inner = std::mem::take(&mut inner);
            hammocks.push(Hammock::new(function, fork, inner, block, |x, y| location(x) == location(y)));
            fork = block;
        } else {
            inner.push(block);
        }
    }
    hammocks
}

/// The values that may differ from their terms where their branch is not taken. A load there sees the stores of the other
/// branch and misses those of its own.
fn unreliable_values(function: &Function, site: &Site) -> FxHashSet<Value> {
    let ops = site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
    let stored: FxHashSet<Op> = ops.filter(|op| matches!(op, Op::Store(_))).collect();
    let mut unreliable = FxHashSet::default();
    for data in site.blocks().iter().filter(|&&block| !site.always_runs(block)).map(|&block| &function[block]) {
        unreliable.extend(&data.params);
        for &value in &data.insts {
            let reads_stored = matches!(function[value].op, Op::Load(place) if stored.contains(&Op::Store(place)));
            if reads_stored || function[value].args.iter().any(|arg| unreliable.contains(arg)) {
                unreliable.insert(value);
            }
        }
    }
    unreliable
}

/// Whether every way through the body reads or writes the location, so that no other thread may be writing it.
fn is_always_accessed<'a>(function: &Function, site: &Site, counted: &Counted<'_, 'a>, location: Location<'a>) -> bool {
    let mut missing = vec![site.header];
    for &block in site.blocks() {
        let accesses =
            |(passage, visit): (&Passage, &Visit<'a>)| passage.block == block && visit.location() == Some(location);
        if missing.contains(&block) && !counted.body.placed_visits().any(accesses) {
            if block == counted.latch {
                return false;
            }
            missing.extend(function[block].terminator.edges().iter().map(|edge| edge.block));
        }
    }
    true
}
