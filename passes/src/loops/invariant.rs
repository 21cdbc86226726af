//! Loop-invariant removal: Δinv is the terms that the loop's transfer function leaves unchanged.
//!
//! ```text
//! do {                                   if a != null && 0 <= i && n <= len(a.data) {     // guard
//!     check a != null                        d = a.data; m = k * k                        // Δinv
//!     check i < len(a.data)          =>      do { d[i] += m } while (++i < n)
//!     a.data[i] += k * k                 } else {
//! } while (++i < n)                          the original loop
//!                                        }
//! ```
//!
//! Arithmetic, loads and pure calls move in front of the outermost loop in which they are invariant. A check goes if
//! the guard can show that it passes in every iteration, at any depth of the nest. A loop with an invariant branch is
//! first split into one loop for each way.

use mxc_mir::{Block, Edge, Function, Op, Terminator, Value};

use crate::context::{Context, count};
use crate::nest::guard::Planner;
use crate::nest::{Nest, size};
use crate::nest::{TRIPS, hot_passages, weight};
use crate::plan::cost::{CALL_COST, best_version};
use crate::plan::driver::Round;
use crate::plan::emit::copy::Changes;
use crate::plan::steps::Step;
use crate::plan::steps::hoist::{Hoist, Unswitch};
use crate::plan::{Plan, Proposed};
use crate::symbolic::body::Body;
use crate::symbolic::cycle::cycles;
use crate::symbolic::facts::Source;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};
use crate::symbolic::term::Term;

/// Loops up to this size are unswitched, until a function has grown by its own size or by this many instructions.
const MAX_UNSWITCHED_SIZE: usize = 160;
const MIN_UNSWITCH_BUDGET: usize = 320;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let mut budget = MIN_UNSWITCH_BUDGET.max(function.values.len() / 4);
    Round::new(&|_, _, _, _| true).run(function, context, |function, nest, _| {
        let removal = best_version(function, &nest.site, |may_guard| {
            let removal = Removal::new(function, nest, may_guard);
            let (has_guard, saving) = (!removal.planner.guard.is_empty(), removal.saving);
            (removal, has_guard, saving)
        });
        let size = size(function, nest.site.blocks());
        if size <= MAX_UNSWITCHED_SIZE.min(budget)
            && let Some(plan) = unswitch(function, nest, &removal.body)
        {
            budget -= size;
            return Ok(plan);
        }
        hoist(function, nest, removal)
    })
}

/// Runs again after another pass has made new loops, without remarks.
pub(super) fn hoist_quietly(function: &mut Function, context: &mut Context) -> bool {
    let (pass, remarks) = (std::mem::replace(&mut context.remarks.pass, "invariant"), context.remarks.list.len());
    let changed = run(function, context);
    context.remarks.pass = pass;
    context.remarks.list.truncate(remarks);
    changed
}

struct Removal<'s, 'a> {
    planner: Planner<'s, 'a>,
    body: Body<'a>,
    changes: Changes<'a>,
    /// The pure calls to make before the loop, in order.
    calls: Vec<Visit<'a>>,
    saving: u64,
    /// How many branches the guard decides.
    decided: usize,
}

impl<'s, 'a> Removal<'s, 'a> {
    fn new(function: &Function, nest: &Nest<'s, 'a>, may_guard: bool) -> Self {
        let (site, scope, context) = (&nest.site, nest.scope, nest.context(function));
        let mut planner = nest.planner(context, may_guard);
        let mut decided = 0;
        let mut decide = |block, condition: Term<'a>, facts| {
            let known = condition.is_invariant().then(|| planner.solver.decide(context, condition))?;
            let expected = || expected_way(function, site, block).filter(|_| weight(function, site, block) > 0);
            let way =
                known.or_else(|| expected().filter(|&way| planner.assume(facts, scope.terms.literal(condition, way))));
            decided += usize::from(way.is_some());
            way
        };
        let body =
            Body::walk(scope, site.extent(function), site.entry(scope, function, context, &[]), &[], &mut decide);
        if !site.is_innermost() || body.visits.iter().any(|visit| matches!(visit.op, Op::Check(_))) {
            for cycle in cycles(&scope.terms, &body).iter().filter(|cycle| weight(function, site, cycle.header) > 0) {
                planner.count(cycle);
            }
        }
        let mut plan = Removal { planner, body, changes: Changes::default(), calls: Vec::new(), saving: 0, decided };
        plan.choose(function, site, scope);
        // The last check to go opens the loop to vectors, however long its body is.
        let mut events = plan.body.visits.iter().filter(|visit| visit.is_event()).peekable();
        if site.is_innermost() && events.peek().is_some() && events.all(|x| plan.changes.removed.contains(&x.value)) {
            plan.saving += size(function, site.blocks()) as u64;
        }
        plan
    }

    fn choose(&mut self, function: &Function, site: &Site, scope: &Scope<'a>) {
        // Whether all that has happened so far on the only way from the loop's start can be left out.
        let mut is_first = true;
        for (passage, weight) in hot_passages(function, site, &self.body) {
            let mut visits = self.body.visits_in(passage).iter().peekable();
            for &value in &function[passage.block].insts {
                let term = self.body.values.0[&value];
                let removed = match visits.next_if(|visit| visit.value == value) {
                    None => function[value].op.is_pure() && self.planner.admit(passage.start.state.facts, term),
                    Some(visit) => {
                        if is_first && self.calls.is_empty() {
                            self.planner.guard.relied_on.extend(visit.precondition(&scope.terms));
                        }
                        let removed = match visit.passes(&scope.terms) {
                            Some(passes) => self.planner.secure(&[(visit.facts, passes)]),
                            None if visit.is_pure_call() => {
                                move_call(&mut self.planner, &mut self.calls, visit, is_first)
                            }
                            None => !visit.is_event() && !visit.is_store() && self.planner.admit(visit.facts, term),
                        };
                        is_first &= removed || !visit.is_event();
                        self.saving += u64::from(removed) * weight * worth(site, visit);
                        removed
                    }
                };
                self.changes.removed.extend(removed.then_some(value));
            }
            // The guard of an inner loop is a check by another name.
            let guard =
                passage.condition.filter(|_| matches!(function[passage.block].terminator, Terminator::Guard(..)));
            if guard.is_some_and(|passes| self.planner.secure(&[(passage.facts_at_end(), passes)])) {
                self.changes.passing.insert(passage.block);
                (self.decided, self.saving) = (self.decided + 1, self.saving + TRIPS * weight);
            }
            is_first &= passage.edges.len() == 1;
        }
    }

    fn describe(&self, function: &Function) -> Option<String> {
        let removed = |is: fn(Op) -> bool| self.changes.removed.iter().filter(|&&value| is(function[value].op)).count();
        let moved = [
            count(removed(|op| op.is_pure()), "operation"),
            count(removed(|op| matches!(op, Op::Load(_))), "load"),
            count(self.calls.len(), "call"),
        ];
        let moved: Vec<String> = moved.into_iter().flatten().collect();
        let parts = [
            (!moved.is_empty()).then(|| format!("hoisted {}", moved.join(", "))),
            count(removed(|op| matches!(op, Op::Check(_))), "check").map(|checks| format!("removed {checks}")),
            count(self.decided, "condition").map(|conditions| format!("decided {conditions}")),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        let guard =
            count(self.planner.guard.conditions().len(), "test").map(|tests| format!(", under a guard of {tests}"));
        (!parts.is_empty()).then(|| parts.join("; ") + &guard.unwrap_or_default())
    }
}

/// How many instructions of a guard it is worth to remove this from the loop.
fn worth(site: &Site, visit: &Visit) -> u64 {
    match visit.op {
        _ if visit.is_pure_call() => CALL_COST,
        // A row moves out of a nest if it can, but is no reason for a second copy of one.
        Op::Row(_) => site.is_innermost().into(),
        _ => 1,
    }
}

/// A pure call may fault or never return, so it moves only if it is the first thing that the loop does.
fn move_call<'a>(planner: &mut Planner<'_, 'a>, calls: &mut Vec<Visit<'a>>, visit: &Visit<'a>, is_first: bool) -> bool {
    if planner.guard.calls.contains(&visit.term) {
        return true;
    }
    let movable =
        is_first && visit.term.is_invariant() && visit.args.iter().all(|&arg| planner.admit(visit.facts, arg));
    if movable {
        planner.guard.calls.push(visit.term);
        calls.push(*visit);
    }
    movable
}

/// The way that a branch is all but certain to go: a guard passes, and an inner loop runs at least once.
fn expected_way(function: &Function, site: &Site, block: Block) -> Option<bool> {
    let (condition, edges) = match &function[block].terminator {
        Terminator::Guard(..) => return Some(true),
        Terminator::Branch(condition, edges) => (*condition, edges),
        _ => return None,
    };
    let is_entry_test = |edge: &Edge| {
        let header = std::iter::successors(Some(edge.block), |&block| {
            function[block].terminator.edges().first().map(|e| e.block)
        })
        .take(12)
        .take_while(|&next| site.cfg.dominates(edge.block, next) && site.cfg.preds(edge.block).len() == 1)
        .find(|&next| {
            !matches!(function[next].terminator, Terminator::Jump(_) | Terminator::Guard(..))
                || site.loops.headed_by(next).is_some()
        });
        let latches =
            header.and_then(|header| site.loops.headed_by(header)).map_or(&[][..], |id| &site.loops[id].latches);
        latches
            .iter()
            .filter_map(|&latch| function[latch].terminator.operand())
            .any(|test| is_twin(function, condition, test))
    };
    edges.iter().position(is_entry_test).map(|index| index == 0)
}

/// Whether two comparisons look like the two copies that rotating a loop makes of its test.
fn is_twin(function: &Function, a: Value, b: Value) -> bool {
    let (a, b) = (&function[a], &function[b]);
    let is_shared = |arg: &Value| b.args.contains(arg) && function.as_constant(*arg).is_none();
    matches!((a.op, b.op), (Op::Compare(_), Op::Compare(_)))
        && ((a.pos.is_known() && a.pos == b.pos) || a.args.iter().any(is_shared))
}

fn hoist<'s, 'a>(function: &Function, nest: &Nest<'s, 'a>, plan: Removal<'s, 'a>) -> Proposed<'s, 'a> {
    let Some(what) = plan.describe(function) else {
        let checks = plan.body.visits.iter().filter(|visit| matches!(visit.op, Op::Check(_))).count();
        let left =
            count(checks, "check").map(|checks| format!(", and no guard is worth its cost or covers its {checks}"));
        return Err(format!("nothing in the loop is invariant{}", left.unwrap_or_default()).into());
    };
    let Removal { planner, body, changes, calls, saving, decided } = plan;
    // Arithmetic is not worth a guard, so `saving` has left it out.
    let is_arithmetic = |&&value: &&Value| changes.removed.contains(&value) && function.can_speculate(value);
    let passages = hot_passages(function, &nest.site, &body).into_iter();
    let arithmetic =
        passages.map(|(at, weight)| weight * function[at.block].insts.iter().filter(is_arithmetic).count() as u64);
    let saving = (saving + arithmetic.sum::<u64>() + decided as u64).max(changes.removed.len() as u64);
    let step = Hoist { body, changes, held: Vec::new(), calls, saving };
    Ok(Plan::new(Step::Hoist(step), planner.guard.conditions(), what))
}

/// Plans one loop for each way of an invariant branch, under a guard that makes its condition safe to compute.
fn unswitch<'s, 'a>(function: &Function, nest: &Nest<'s, 'a>, body: &Body<'a>) -> Option<Plan<'s, 'a>> {
    let (site, scope, context) = (&nest.site, nest.scope, nest.context(function));
    let mut passages = hot_passages(function, site, body);
    passages.sort_by_key(|passage| std::cmp::Reverse(passage.1));
    // A test in an outer loop costs too little to be worth a copy of the inner ones.
    let hottest = passages.first()?.1;
    let (block, condition, guard) =
        passages.into_iter().take_while(|passage| passage.1 == hottest).find_map(|(passage, _)| {
            let condition = passage.condition.filter(|_| expected_way(function, site, passage.block).is_none())?;
            let mut planner = nest.planner(context, true);
            planner
                .admit(passage.start.state.facts, condition)
                .then(|| (passage.block, condition, planner.guard.conditions()))
        })?;
    let bodies = [true, false].map(|way| {
        let (terms, known) = (&scope.terms, scope.terms.literal(condition, way));
        let entry = site.entry(scope, function, context.with(terms, known, Source::Given), &[]);
        let mut decide =
            |_, test: Term<'a>, _| [true, false].into_iter().find(|&holds| terms.literal(test, holds) == known);
        Body::walk(scope, site.extent(function), entry, &[], &mut decide)
    });
    let line = function[block].terminator.operand().map_or(0, |condition| function[condition].pos.line);
    let what = format!("unswitched on the condition at line {line}");
    Some(Plan::new(Step::Unswitch(Unswitch { condition, bodies }), guard, what))
}
