//! Alias analysis at work: reads from a loop's transfer function which locations are distinct, or would be under a
//! guard, and keeps them in registers.
//!
//! ```text
//! do {                              if s != null && s != t {                 // the sharing constraints
//!     s.sum += t.sum * x[i]   =>        r = s.sum; k = t.sum
//! } while (++i < n)                     do { r += k * x[i] } while (++i < n)
//!                                       s.sum = r                            // at every exit
//!                                   } else { the original loop }
//! ```
//!
//! A constraint on a reference that changes, such as the cursor of a list, is tested at the top of each iteration.
//! Calls take part through their summaries. Outside loops, `forward` does the same without guards.

use mxc_mir::{Binary, Declarations, Function, Op, Place, Type};

use crate::context::{Context, count};
use crate::memory::forward;
use crate::nest::Nest;
use crate::nest::guard::Planner;
use crate::nest::hot_passages;
use crate::plan::cost::best_version;
use crate::plan::driver::Round;
use crate::plan::emit::copy::Changes;
use crate::plan::steps::Step;
use crate::plan::steps::hoist::Hoist;
use crate::plan::{Declined, Plan, Proposed};
use crate::symbolic::body::{Body, Passage};
use crate::symbolic::cycle::cycles;
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Held, Mode, Scope, precondition};
use crate::symbolic::term::{Head, Term};

/// More locations than this would not fit the registers anyway.
const MAX_HELD: usize = 12;
const MAX_RECURRING: usize = 2;

/// Holding one location can make another's address invariant. The search is repeated this often at most.
const MAX_ROUNDS: usize = 4;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    forward::run(function, context) | Round::new(&|_, _, _, _| true).run(function, context, propose)
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let site = &nest.site;
    let stores = site.blocks().iter().flat_map(|&block| &function[block].insts);
    if !stores.map(|&value| function[value].op).any(|op| op.is_opaque() || matches!(op, Op::Store(_))) {
        return Err("the loop writes no memory".into());
    }
    let plan = best_version(function, site, |may_guard| {
        let plan = settle((function, context.decls), nest, may_guard);
        let (has_guard, saving) = (!plan.planner.guard.is_empty() || !plan.recurring.is_empty(), plan.saving);
        (plan, has_guard, saving)
    });
    let names = |held: &[Held<'a>]| {
        let mut names: Vec<String> = held.iter().map(|held| name(function, context.decls, &plan.body, held)).collect();
        names.dedup();
        names.join(", ")
    };
    if plan.held.is_empty() {
        return Err(Declined::Missed(match &*plan.refused {
            [] => "no location that the loop writes has an invariant address".into(),
            refused => format!(
                "other accesses or calls may share {}, and no guard is worth its cost or can tell",
                names(refused)
            ),
        }));
    }
    let guard = plan.planner.guard.conditions();
    let tests = [
        count(guard.len(), "test").map(|tests| format!(", under a guard of {tests}")),
        count(plan.recurring.len(), "sharing test").map(|tests| format!(", with {tests} in each iteration")),
    ];
    let what = format!("kept {} in registers{}", names(&plan.held), tests.into_iter().flatten().collect::<String>());

    let Holding { body, held, recurring, saving, .. } = plan;
    let changes = Changes { recurring, ..Changes::default() };
    Ok(Plan::new(Step::Hoist(Hoist { body, changes, held, calls: Vec::new(), saving }), guard, what))
}

struct Holding<'s, 'a> {
    planner: Planner<'s, 'a>,
    body: Body<'a>,
    held: Vec<Held<'a>>,
    refused: Vec<Held<'a>>,
    recurring: Vec<Term<'a>>,
    saving: u64,
}

/// Plans until the locations that can be held are those that the body was composed with.
fn settle<'s, 'a>(
    (function, decls): (&Function, &Declarations),
    nest: &Nest<'s, 'a>,
    may_guard: bool,
) -> Holding<'s, 'a> {
    let (site, scope, facts) = (&nest.site, nest.scope, nest.context(function));
    let mut assumed = Vec::new();
    let mut round = 0;
    loop {
        let entry = site.entry(scope, function, facts, &assumed);
        let body = Body::walk(scope, site.extent(function), entry, &assumed, &mut |_, _, _| None);
        let planner = nest.planner(facts, may_guard);
        let mut plan = Holding { planner, body, held: vec![], refused: vec![], recurring: vec![], saving: 0 };
        plan.choose(function, decls, nest);
        round += 1;
        if plan.held == assumed {
            return plan;
        }
        if round == MAX_ROUNDS {
            plan.refused = std::mem::take(&mut plan.held);
            return Holding { saving: 0, ..plan };
        }
        assumed = plan.held;
    }
}

/// An invariant location in a class that the loop writes.
struct Promotable<'a> {
    held: Held<'a>,
    /// The facts at its first access.
    facts: Facts<'a>,
    loads: u64,
    stores: u64,
    is_always_stored: bool,
}

impl<'a> Holding<'_, 'a> {
    fn choose(&mut self, function: &Function, decls: &Declarations, nest: &Nest<'_, 'a>) {
        let (site, scope) = (&nest.site, nest.scope);
        let straight = self
            .body
            .passages
            .iter()
            .position(|passage| passage.edges.len() > 1)
            .map_or(0, |last| self.body.passages[last].visits.end);
        let first = self.body.visits[..straight].iter().take_while(|visit| !visit.is_event());
        self.planner.guard.relied_on.extend(first.filter_map(|visit| visit.precondition(&scope.terms)));
        let mut is_counted = false;
        for candidate in candidates(function, site, scope, &self.body).into_iter().take(2 * MAX_HELD) {
            if self.held.len() == MAX_HELD {
                break;
            }
            if candidate.held.location.index.is_some() && !std::mem::replace(&mut is_counted, true) {
                for cycle in cycles(&scope.terms, &self.body) {
                    self.planner.count(&cycle);
                }
            }
            // An element that is only written on some paths gains too little from a register. One of C's may be another
            // thread's, if the loop can leave before it gets there.
            let location = candidate.held.location;
            let is_own = || self.body.visits[..straight].iter().any(|visit| visit.location() == Some(location));
            let may_sink = location.index.is_none()
                || (candidate.is_always_stored
                    && (!decls.may_be_lent(location.place) || is_own() || nest.is_unchecked()));
            let modes: &[Mode] = match (candidate.loads, candidate.stores) {
                (_, 0) => &[Mode::Constant],
                (0, _) => &[Mode::Sunk][..usize::from(may_sink)],
                _ => &[Mode::Sunk, Mode::Cached][usize::from(!may_sink)..],
            };
            match modes
                .iter()
                .map(|&mode| Held { mode, ..candidate.held })
                .find(|held| self.hold(site, scope, &candidate, held))
            {
                Some(held) => {
                    self.saving += candidate.loads + if held.mode == Mode::Sunk { 2 * candidate.stores } else { 0 };
                    self.held.push(held);
                }
                None => self.refused.push(candidate.held),
            }
        }
    }

    /// Makes sure that nothing else in the loop shares the location, if that can be done.
    fn hold(&mut self, site: &Site, scope: &Scope<'a>, candidate: &Promotable<'a>, held: &Held<'a>) -> bool {
        let terms = &scope.terms;
        let header = &self.body.passages[0];
        let may_recur =
            self.planner.guard.is_allowed() && site.is_innermost() && held.mode == Mode::Sunk && candidate.loads > 0;
        let (mut goals, mut recurring) = (Vec::new(), self.recurring.clone());
        let mut invariants =
            vec![held.location.contents(terms, held.ty, self.body.entry.state.heap.memory(terms, held.location.place))];
        for (passage, visit) in self.body.placed_visits() {
            for constraint in visit.keeps_clear_of(scope, held).into_iter().filter(|c| c.as_bool() != Some(true)) {
                if self.planner.could_secure(visit.facts, constraint) {
                    goals.push((visit.facts, constraint));
                    continue;
                }
                let apart = constraint
                    .leaves(Binary::Or)
                    .into_iter()
                    .find(|test| test.args.first().is_some_and(|x| x.ty.is_reference()));
                let Some(test) = apart.filter(|_| may_recur && site.always_runs(passage.block)) else { return false };
                let Some(parts) = computable_at(header, test) else { return false };
                for part in parts {
                    let needed = if part.is_invariant() { terms.bool(true) } else { precondition(terms, part) };
                    invariants.extend(part.is_invariant().then_some(part));
                    match needed.as_bool() {
                        Some(true) => {}
                        _ if self.planner.could_secure(header.start.state.facts, needed) => {
                            goals.push((header.start.state.facts, needed))
                        }
                        _ => recurring.extend((!recurring.contains(&needed)).then_some(needed)),
                    }
                }
                recurring.extend((!recurring.contains(&test)).then_some(test));
            }
        }
        let is_held = recurring.len() <= MAX_RECURRING
            && invariants.into_iter().all(|term| self.planner.admit(candidate.facts, term))
            && self.planner.secure(&goals);
        if is_held {
            self.recurring = recurring;
        }
        is_held
    }
}

/// The most used first.
fn candidates<'a>(function: &Function, site: &Site, scope: &Scope<'a>, body: &Body<'a>) -> Vec<Promotable<'a>> {
    let is_written =
        |location: &Location| !body.passages[0].start.state.heap.memory(&scope.terms, location.place).is_invariant();
    let mut found: Vec<Promotable> = Vec::new();
    for (passage, weight) in hot_passages(function, site, body) {
        for visit in body.visits_in(passage) {
            let Some(location) = visit.location().filter(|location| location.is_invariant() && is_written(location))
            else {
                continue;
            };
            let index = found.iter().position(|candidate| candidate.held.location == location).unwrap_or_else(|| {
                let held = Held { location, ty: visit.term.ty, mode: Mode::Constant };
                found.push(Promotable { held, facts: visit.facts, loads: 0, stores: 0, is_always_stored: false });
                found.len() - 1
            });
            let candidate = &mut found[index];
            *if visit.is_store() { &mut candidate.stores } else { &mut candidate.loads } += weight;
            candidate.is_always_stored |= visit.is_store() && site.always_runs(passage.block);
        }
    }
    found.sort_by_key(|candidate| std::cmp::Reverse(candidate.loads + candidate.stores));
    found
}

/// The parts of a term, down to the invariant ones, if it can be computed from the state at the top of an iteration.
fn computable_at<'a>(header: &Passage<'a>, term: Term<'a>) -> Option<Vec<Term<'a>>> {
    let is_current = |memory: Term<'a>| header.start.state.heap.classes.iter().any(|class| class.1 == memory);
    let is_leaf = |part: Term<'a>| part.is_invariant() || part.ty == Type::Void || header.start.args.contains(&part);
    let mut parts = term.subterms(|part| !is_leaf(part));
    parts.retain(|part| part.ty != Type::Void);
    let is_computable = |&part: &Term<'a>| match part.head {
        _ if is_leaf(part) => true,
        Head::Read(_) => is_current(part.args[0]) && part.args[0].is_invariant(),
        Head::Op(op) => op.is_pure(),
        head => matches!(head, Head::Sum(_) | Head::Product),
    };
    parts.iter().all(is_computable).then_some(parts)
}

/// A held location in the source's words.
fn name<'a>(function: &Function, decls: &Declarations, body: &Body<'a>, held: &Held<'a>) -> String {
    let access = body.visits.iter().find(|visit| visit.location() == Some(held.location));
    let object = access.and_then(|visit| function.name_of(*function[visit.value].args.first()?));
    match (held.location.place, object) {
        (Place::Global(global), _) => format!("`{}`", decls.globals[global].name),
        (Place::Field(field, _), Some(object)) => format!("`{object}.{}`", decls.fields[field].name),
        (Place::Field(field, _), None) => format!("field `{}`", decls.fields[field].name),
        (Place::Element(..), Some(array)) => format!("an element of `{array}`"),
        (Place::Element(..), None) => "an array element".into(),
    }
}
