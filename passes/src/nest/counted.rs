//! A loop that its counter alone ends, and what differs between its iterations.
//!
//! Where several iterations run side by side, each is a *lane*. A value is *uniform* if all lanes agree on it, and else it
//! *varies*. Branches and inner loops must be uniform, so that the new loop has the blocks of the old one.

use mxc_mir::{Block, Edge, Function, Op, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Nest;
use super::guard::Planner;
use crate::symbolic::body::Body;
use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};
use crate::symbolic::term::Term;

/// A counted loop whose only exit is at its latch.
#[derive(Clone)]
pub struct Counted<'s, 'a> {
    pub nest: &'s Nest<'s, 'a>,
    pub scope: &'s Scope<'a>,
    pub context: Facts<'a>,
    pub body: &'s Body<'a>,
    /// The loop itself comes first.
    pub cycles: &'s [Cycle<'a>],
    pub latch: Block,
    pub back: Edge,
    pub exit: Edge,
    /// The step of each header parameter that is an induction variable.
    pub steps: FxHashMap<Value, Term<'a>>,
    pub counter: Value,
    pub step: i64,
}

impl<'s, 'a> Counted<'s, 'a> {
    pub fn new(function: &Function, nest: &'s Nest<'s, 'a>) -> Result<Self, &'static str> {
        let (site, scope) = (&nest.site, nest.scope);
        let leaves = |edge: &&Edge| !site.loops.contains(site.id, edge.block);
        let mut exits = site
            .blocks()
            .iter()
            .flat_map(|&b| function[b].terminator.edges().iter().filter(leaves).map(move |e| (b, e)));
        let (latch, exit) = exits.next().filter(|_| exits.next().is_none()).ok_or("it has an early exit")?;
        let back = function[latch]
            .terminator
            .edges()
            .iter()
            .find(|edge| edge.block == site.header)
            .ok_or("it has an early exit")?;
        let ops = site.blocks().iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
        if ops.into_iter().any(|op| op.is_allocation() || op.is_opaque()) {
            return Err("it makes calls or allocates");
        }
        let (context, (body, cycles)) = (nest.context(function), nest.model(function));
        let own =
            cycles.first().filter(|cycle| cycle.header == site.header && body.passages.len() == site.blocks().len());
        let limit = own
            .and_then(|own| own.limit)
            .filter(|limit| !limit.closing && Self::is_latch_test(body, scope, latch, limit.test));
        let (limit, step) = limit
            .and_then(|limit| Some((limit, limit.counter.step.as_constant()?)))
            .ok_or("it is not counted by a constant step")?;
        let params = &function[site.header].params;
        let steps = cycles[0].inductions.iter().map(|induction| (params[induction.param], induction.step)).collect();
        let (back, exit, counter) = (back.clone(), exit.clone(), params[limit.counter.param]);
        Ok(Counted { nest, scope, context, body, cycles, latch, back, exit, steps, counter, step })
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

    pub fn term(&self, function: &Function, value: Value) -> Term<'a> {
        self.body.values.get(self.scope, function, value)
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

    /// The values that vary. `also` names further loads that do, whatever their address.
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
        let direction = self.step.signum();
        if !self.nest.is_unchecked && !self.secure_exact(&mut planner, span, self.step) {
            return Err("its counter may wrap");
        }
        let spare = span
            .far
            .minus(&span.first)
            .and_then(|room| room.offset(-self.step * i64::from(lanes - 1))?.scaled(direction));
        if !spare.is_some_and(|spare| planner.secure_inequality(&spare)) {
            return Err("it runs too few times");
        }
        let far = span.far.to_term(&self.scope.terms, Type::I32);
        if !self.steps.values().chain([&far]).all(|&term| planner.admit(self.context, term)) {
            return Err("its step or bound cannot be computed before the loop");
        }
        Ok((planner, spans))
    }

    /// A later lane runs ahead of an earlier one, which may fail a check or never leave an inner loop. Where that can
    /// happen, the guard must show that each varying access is valid, whatever the earlier iterations do.
    pub fn secure_running_ahead(
        &self,
        planner: &mut Planner<'s, 'a>,
        spans: &[Option<Span<'a>>],
        varying: &FxHashSet<Value>,
    ) -> Result<(), &'static str> {
        let site = &self.nest.site;
        let loops = site.blocks().iter().filter(|&&block| site.loops.headed_by(block).is_some()).count();
        let ending = self.cycles.iter().zip(spans).filter(|(cycle, span)| cycle.is_finite(span.as_ref())).count();
        let reason = match self.body.visits.iter().any(Visit::is_event) {
            true => "a check is left in it",
            false if ending < loops => "an inner loop may never end",
            false => return Ok(()),
        };
        let visits = self.body.visits.iter().filter(|visit| varying.contains(&visit.value));
        let goals: Vec<_> =
            visits.filter_map(|visit| Some((visit.facts, visit.precondition(&self.scope.terms)?))).collect();
        planner.secure(&goals).then_some(()).ok_or(reason)
    }
}
