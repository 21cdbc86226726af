//! The iterations of a loop that has one way round, and of one that a counter ends.

use std::ops::Deref;

use mxc_mir::{Block, Edge, Function, Op, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Nest;
use super::guard::Planner;
use crate::symbolic::body::Body;
use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::poly::Poly;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};
use crate::symbolic::term::Term;

/// A loop without calls that has one way round.
#[derive(Clone)]
pub struct Iterations<'s, 'a> {
    pub nest: &'s Nest<'s, 'a>,
    pub scope: &'s Scope<'a>,
    pub context: Facts<'a>,
    pub body: &'s Body<'a>,
    /// The loop itself comes first.
    pub cycles: &'s [Cycle<'a>],
    pub latch: Block,
    pub back: Edge,
    /// The step of each header parameter that is an induction variable.
    pub steps: FxHashMap<Value, Term<'a>>,
}

/// Such a loop whose latch leaves it when a counter gets to its bound.
#[derive(Clone)]
pub struct Counted<'s, 'a> {
    iterations: Iterations<'s, 'a>,
    pub exit: Edge,
    pub counter: Value,
    pub step: i64,
}

impl<'s, 'a> Deref for Counted<'s, 'a> {
    type Target = Iterations<'s, 'a>;
    fn deref(&self) -> &Self::Target {
        &self.iterations
    }
}

const UNCOUNTED: &str = "it is not counted by a constant step";

impl<'s, 'a> Iterations<'s, 'a> {
    pub fn new(function: &Function, nest: &'s Nest<'s, 'a>) -> Result<Self, &'static str> {
        let (site, scope) = (&nest.site, nest.scope);
        let ops = site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
        if ops.into_iter().any(|op| op.is_allocation() || op.is_opaque()) {
            return Err("it makes calls or allocates");
        }
        let (context, (body, cycles)) = (nest.context(function), nest.model(function));
        let own = cycles.first().filter(|own| own.header == site.header && body.passages.len() == site.blocks().len());
        let (&[latch], Some(own)) = (&site.loops[site.id].latches[..], own) else { return Err(UNCOUNTED) };
        let back = function[latch].terminator.edges().iter().find(|edge| edge.block == site.header).ok_or(UNCOUNTED)?;
        let params = &function[site.header].params;
        let steps = own.inductions.iter().map(|induction| (params[induction.param], induction.step)).collect();
        Ok(Iterations { nest, scope, context, body, cycles, latch, back: back.clone(), steps })
    }

    pub fn term(&self, function: &Function, value: Value) -> Term<'a> {
        self.body.values.get(self.scope, function, value)
    }

    pub fn stores(&self) -> bool {
        self.body.visits.iter().any(Visit::is_store)
    }

    /// Whether the loop stores to the class that an operation accesses.
    pub fn writes(&self, op: Op) -> bool {
        self.body.visits.iter().any(|visit| visit.is_store() && visit.op.place() == op.place())
    }

    /// `spans` has those of the cycles.
    pub fn are_inner_loops_finite(&self, spans: &[Option<Span<'a>>]) -> bool {
        let site = &self.nest.site;
        let loops = site.blocks()[1..].iter().filter(|&&block| site.loops.headed_by(block).is_some()).count();
        self.cycles.iter().zip(spans).skip(1).filter(|(cycle, span)| cycle.is_finite(span.as_ref())).count() == loops
    }

    /// A planner that knows the ranges of the inner loops' counters alone, with their spans.
    pub fn uncounted_planner(&self) -> Result<(Planner<'s, 'a>, Vec<Option<Span<'a>>>), &'static str> {
        let mut planner = self.nest.planner(self.context, true);
        let spans = std::iter::once(None).chain(self.cycles[1..].iter().map(|cycle| planner.count(cycle))).collect();
        let is_admitted = self.steps.values().all(|&step| planner.admit(self.context, step));
        if is_admitted { Ok((planner, spans)) } else { Err("its step or bound cannot be computed before the loop") }
    }
}

impl<'s, 'a> Counted<'s, 'a> {
    /// The loop must have no other exit.
    pub fn new(function: &Function, nest: &'s Nest<'s, 'a>) -> Result<Self, &'static str> {
        let site = &nest.site;
        let leaves = |&block: &Block| {
            function[block].terminator.edges().iter().any(|edge| !site.loops.contains(site.id, edge.block))
        };
        let goes_round = |block: Block| function[block].terminator.edges().iter().any(|edge| edge.block == site.header);
        let mut exits = site.blocks().iter().copied().filter(leaves);
        exits.next().filter(|&block| goes_round(block) && exits.next().is_none()).ok_or("it has an early exit")?;
        Counted::of(function, Iterations::new(function, nest)?)
    }

    /// The loop may have early exits too.
    pub fn of(function: &Function, iterations: Iterations<'s, 'a>) -> Result<Self, &'static str> {
        let (Iterations { scope, body, latch, .. }, site) = (&iterations, &iterations.nest.site);
        let exit = function[*latch].terminator.edges().iter().find(|edge| !site.loops.contains(site.id, edge.block));
        let limit =
            iterations.cycles[0].limit.filter(|it| !it.closing && Self::is_latch_test(body, scope, *latch, it.test));
        let (exit, limit) = exit.cloned().zip(limit).ok_or(UNCOUNTED)?;
        let (counter, step) = (function[site.header].params[limit.counter.param], limit.counter.step.as_constant());
        Ok(Counted { iterations, exit, counter, step: step.ok_or(UNCOUNTED)? })
    }

    /// Whether `test` alone decides where the latch goes.
    pub fn is_latch_test(body: &Body<'a>, scope: &Scope<'a>, latch: Block, test: Term<'a>) -> bool {
        body.passage(latch)
            .and_then(|passage| passage.condition)
            .is_some_and(|own| own == test || own == scope.terms.not(test))
    }

    /// Makes sure that a loop's counter really gets to `far`, and can take a further step without wrapping.
    pub fn secure_exact(&self, planner: &mut Planner<'s, 'a>, span: &Span<'a>, step: i64) -> bool {
        let (least, greatest) = Type::I32.range();
        let end = if step > 0 { greatest } else { least };
        let fits = [span.bound.offset(-end), span.far.offset(step - end)].map(|over| over?.scaled(-step.signum()));
        fits.iter().all(|room| room.as_ref().is_some_and(|room| planner.secure_inequality(room)))
    }

    /// The counter's position among the header's parameters.
    pub fn position(&self, function: &Function) -> usize {
        function[self.back.block].params.iter().take_while(|&&param| param != self.counter).count()
    }

    /// For each access of the deepest loop, and for each loop from the outermost: how many elements an iteration moves the
    /// access. `None` stands for a row or an unknown number.
    pub fn strides(&self) -> Vec<Vec<Option<i64>>> {
        let terms = &self.scope.terms;
        let deepest = self.cycles.last().and_then(|cycle| self.body.passage(cycle.header));
        let stride = |location: Location<'a>, cycle: &Cycle<'a>| {
            let next = location.map(|term| cycle.advance(terms, term, 1));
            let elements = terms.sub(next.index?, location.index?).as_constant()?;
            (next.object == location.object).then_some(elements.abs())
        };
        let accesses = deepest.into_iter().flat_map(|passage| self.body.visits_in(passage)).filter_map(Visit::location);
        accesses.map(|location| self.cycles.iter().map(|cycle| stride(location, cycle)).collect()).collect()
    }

    /// The values that differ between iterations, if all those take one path and make the same checks. `also` names further loads that do, whatever their address.
    pub fn varying(
        &self,
        function: &Function,
        site: &Site,
        also: impl Fn(Value) -> bool,
    ) -> Result<FxHashSet<Value>, &'static str> {
        let mut varying: FxHashSet<Value> = function[site.header].params.iter().copied().collect();
        let mut known = 0;
        while std::mem::replace(&mut known, varying.len()) < varying.len() {
            for data in site.blocks().iter().map(|&block| &function[block]) {
                for &value in &data.insts {
                    if also(value) || function[value].args.iter().any(|arg| varying.contains(arg)) {
                        varying.insert(value);
                    }
                }
                for edge in data.terminator.edges().iter().filter(|edge| site.loops.contains(site.id, edge.block)) {
                    let passed =
                        edge.args.iter().zip(&function[edge.block].params).filter(|(arg, _)| varying.contains(arg));
                    varying.extend(passed.map(|(_, &param)| param).collect::<Vec<_>>());
                }
            }
        }
        let parting = match site.is_innermost() {
            true => "its body has branches",
            false => "an inner loop or branch differs between iterations",
        };
        for &block in site.blocks() {
            let condition = function[block].terminator.operand().filter(|_| block != self.latch);
            self.nest.requires(condition.is_none_or(|condition| !varying.contains(&condition)), parting)?;
            let mut checks = function[block].insts.iter().filter(|&&value| matches!(function[value].op, Op::Check(_)));
            self.nest.requires(!checks.any(|check| varying.contains(check)), "a check is left in it")?;
        }
        Ok(varying)
    }

    /// A planner that knows the ranges of the nest's counters, and in whose guard this loop has at least `lanes`
    /// iterations. Also gives the span of each cycle where that is known; this loop's is.
    pub fn planner(&self, lanes: u32) -> Result<(Planner<'s, 'a>, Vec<Option<Span<'a>>>), &'static str> {
        let mut planner = self.nest.planner(self.context, true);
        planner.is_bold = self.cycles.len() > 1;
        let spans: Vec<_> = self.cycles.iter().map(|cycle| planner.count(cycle)).collect();
        let span = spans[0].as_ref().ok_or("its counter may wrap")?;
        if !self.nest.is_unchecked && !self.secure_exact(&mut planner, span, self.step) {
            return Err("its counter may wrap");
        }
        self.secure_trips(&mut planner, span, lanes)?;
        let far = span.far.to_term(&self.scope.terms, Type::I32);
        if !self.steps.values().chain([&far]).all(|&term| planner.admit(self.context, term)) {
            return Err("its step or bound cannot be computed before the loop");
        }
        Ok((planner, spans))
    }

    /// What is not negative if the loop has at least this many iterations.
    fn spare(&self, span: &Span<'a>, trips: u32) -> Option<Poly<'a>> {
        span.far.minus(&span.first)?.offset(-self.step * i64::from(trips - 1))?.scaled(self.step.signum())
    }

    pub fn secure_trips(&self, planner: &mut Planner<'s, 'a>, span: &Span<'a>, trips: u32) -> Result<(), &'static str> {
        self.spare(span, trips)
            .is_some_and(|spare| planner.secure_inequality(&spare))
            .then_some(())
            .ok_or("it runs too few times")
    }

    /// Whether the loop is not known to have fewer iterations than this.
    pub fn could_run(&self, planner: &mut Planner<'s, 'a>, span: &Span<'a>, trips: u32) -> bool {
        let mut query = planner.solver.query(self.context);
        let short = self.spare(span, trips).and_then(|spare| spare.scaled(-1)?.offset(-1));
        !short.is_some_and(|short| planner.solver.establish(&mut query, &short))
    }

    /// Makes sure that the counter's last value from which this many iterations would remain does not wrap.
    pub fn secure_last_start(
        &self,
        planner: &mut Planner<'s, 'a>,
        span: &Span<'a>,
        trips: u32,
    ) -> Result<(), &'static str> {
        let start: i64 = if self.step > 0 { i32::MIN } else { i32::MAX }.into();
        let room =
            span.far.offset(-self.step * i64::from(trips - 1) - start).and_then(|it| it.scaled(self.step.signum()));
        room.is_some_and(|room| planner.secure_inequality(&room)).then_some(()).ok_or("its counter may wrap")
    }

    /// A later lane runs ahead of an earlier one, which may fail a check or never leave an inner loop. Where that can
    /// happen, the guard must show that each varying access is valid, whatever the earlier iterations do.
    pub fn secure_running_ahead(
        &self,
        planner: &mut Planner<'s, 'a>,
        spans: &[Option<Span<'a>>],
        varying: &FxHashSet<Value>,
    ) -> Result<(), &'static str> {
        let reason = match self.body.visits.iter().any(Visit::is_event) {
            true => "a check is left in it",
            false if !self.are_inner_loops_finite(spans) => "an inner loop may never end",
            false => return Ok(()),
        };
        let visits = self.body.visits.iter().filter(|visit| varying.contains(&visit.value));
        let goals: Vec<_> =
            visits.filter_map(|visit| Some((visit.facts, visit.precondition(&self.scope.terms)?))).collect();
        planner.secure(&goals).then_some(()).ok_or(reason)
    }
}
