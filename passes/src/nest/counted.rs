//! Running several iterations of a counted loop side by side: what `vectorize` and `jam` have in common.
//!
//! ```text
//! if at least W iterations remain && the lanes are independent {      // guard
//!     do { W iterations in lockstep } while W more remain
//!     if none remain goto exit
//! }
//! the original loop
//! ```
//!
//! Each of the W iterations is a *lane*. A value is *uniform* if all lanes agree on it, and else it *varies*. Branches
//! and inner loops must be uniform, so the new loop has the blocks of the old one.

use mxc_mir::{Binary, Block, Builder, Compare, Edge, Function, Op, Role, Terminator, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::nest::emit::Emitter;
use crate::nest::guard::Planner;
use crate::symbolic::body::Body;
use crate::symbolic::cycle::{Cycle, Span, cycles};
use crate::symbolic::facts::Facts;
use crate::symbolic::site::Site;
use crate::symbolic::step::{Scope, Visit};
use crate::symbolic::term::Term;

/// A counted loop whose only exit is at its latch.
pub struct Counted<'s, 'a> {
    pub scope: &'s Scope<'a>,
    pub context: Facts<'a>,
    pub body: Body<'a>,
    /// The loop itself comes first.
    pub cycles: Vec<Cycle<'a>>,
    pub latch: Block,
    pub back: Edge,
    pub exit: Edge,
    /// The step of each header parameter that is an induction variable.
    pub steps: FxHashMap<Value, Term<'a>>,
    pub counter: Value,
    pub step: i64,
}

impl<'s, 'a> Counted<'s, 'a> {
    pub fn new(function: &Function, site: &Site, scope: &'s Scope<'a>) -> Result<Self, &'static str> {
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
        if ops.into_iter().any(|op| op.is_allocation() || op.is_call()) {
            return Err("it makes calls or allocates");
        }
        let context = site.context(scope, function);
        let body =
            Body::walk(scope, site.extent(function), site.entry(scope, function, context, &[]), &[], &mut |_, _, _| {
                None
            });
        let cycles = cycles(&scope.terms, &body);
        let own =
            cycles.first().filter(|cycle| cycle.header == site.header && body.passages.len() == site.blocks().len());
        let limit = own
            .and_then(|own| own.limit)
            .filter(|limit| !limit.closing && Self::is_latch_test(&body, scope, latch, limit.test));
        let (limit, step) = limit
            .and_then(|limit| Some((limit, limit.counter.step.as_constant()?)))
            .ok_or("it is not counted by a constant step")?;
        let params = &function[site.header].params;
        let steps = cycles[0].inductions.iter().map(|induction| (params[induction.param], induction.step)).collect();
        let (back, exit, counter) = (back.clone(), exit.clone(), params[limit.counter.param]);
        Ok(Counted { scope, context, body, cycles, latch, back, exit, steps, counter, step })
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

    pub fn term(&self, function: &Function, value: Value) -> Term<'a> {
        self.body.values.get(self.scope, function, value)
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
        for &block in site.blocks() {
            if block != self.latch
                && function[block].terminator.operand().is_some_and(|condition| varying.contains(&condition))
            {
                return Err(if site.is_innermost() {
                    "its body has branches"
                } else {
                    "an inner loop or branch differs between iterations"
                });
            }
            if function[block]
                .insts
                .iter()
                .any(|value| matches!(function[*value].op, Op::Check(_)) && varying.contains(value))
            {
                return Err("a check is left in it");
            }
        }
        Ok(varying)
    }

    /// A planner that knows the ranges of the nest's counters, and in whose guard this loop has at least `lanes`
    /// iterations. Also gives the span of each cycle where that is known; this loop's is.
    pub fn planner(&self, lanes: u32) -> Result<(Planner<'s, 'a>, Vec<Option<Span<'a>>>), &'static str> {
        let mut planner = Planner::new(self.scope, self.context, true);
        planner.solver.is_bold = self.cycles.len() > 1;
        let spans: Vec<_> = self.cycles.iter().map(|cycle| planner.count(cycle)).collect();
        let span = spans[0].as_ref().ok_or("its counter may wrap")?;
        let direction = self.step.signum();
        if !self.secure_exact(&mut planner, span, self.step) {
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

    /// A later lane may run ahead of a check that would have stopped the loop in an earlier one. So where a check is left,
    /// the guard must show that each varying access is valid, whatever the earlier iterations have checked.
    pub fn secure_past_checks(
        &self,
        planner: &mut Planner<'s, 'a>,
        varying: &FxHashSet<Value>,
    ) -> Result<(), &'static str> {
        if !self.body.visits.iter().any(Visit::is_event) {
            return Ok(());
        }
        let visits = self.body.visits.iter().filter(|visit| varying.contains(&visit.value));
        let goals: Vec<_> =
            visits.filter_map(|visit| Some((visit.facts, visit.precondition(&self.scope.terms)?))).collect();
        planner.secure(&goals).then_some(()).ok_or("a check is left in it")
    }

    /// Emits the guard, and gives the emitter after it.
    pub fn open(&self, function: &mut Function, site: &Site, planner: &Planner<'s, 'a>) -> (Block, Emitter<'s, 'a>) {
        let mut entry = Emitter::new(self.scope, function, site.pos);
        let (start, original) = (entry.block, site.entry_edge(function));
        for condition in planner.guard.conditions() {
            entry.guard(function, condition, &original);
        }
        (start, entry)
    }

    /// An induction variable `lanes` iterations after it was `value`, computed at the end of `block`.
    pub fn advance(
        &self,
        function: &mut Function,
        entry: &mut Emitter<'s, 'a>,
        block: Block,
        (param, value): (Value, Value),
        lanes: u32,
    ) -> Value {
        let terms = &self.scope.terms;
        let step = self.steps[&param];
        let distance = entry.value(function, terms.mul(step, terms.constant(step.ty, lanes.into())));
        if lanes == 0 { value } else { Builder::at(function, block).binary(Binary::Add, value, distance) }
    }

    /// The counter's last value from which `lanes` iterations remain.
    fn last_start(&self, span: &Span<'a>, lanes: u32) -> Term<'a> {
        let terms = &self.scope.terms;
        terms.sub(span.far.to_term(terms, Type::I32), terms.constant(Type::I32, self.step * i64::from(lanes - 1)))
    }

    /// Where `condition` says that iterations may be repeated, has the new loop take the rest itself, by going back far
    /// enough to fill its lanes once more. Its step is 1 or -1. Gives the edge that takes the place of `first`.
    pub fn overlap(
        &self,
        function: &mut Function,
        entry: &mut Emitter<'s, 'a>,
        (span, lanes): (&Span<'a>, u32),
        condition: Term<'a>,
        first: Edge,
        ends: &mut Ends,
    ) -> Edge {
        let variables = function[ends.rest.block].params.clone();
        let steps = entry.operands(function, variables.iter().map(|param| self.steps[param]));
        let [condition, last_start] = [condition, self.last_start(span, lanes)].map(|term| entry.value(function, term));
        let [round, rewind] = [(); 2].map(|()| function.add_block(entry.pos));
        function[round].role = Role::Settled;
        let params: Vec<Value> = variables.iter().map(|&param| function.add_param_like(round, param)).collect();
        Builder::at(function, round).jump(first.block, &params);

        let mut builder = Builder::at(function, rewind);
        let distance = builder.binary(Binary::Sub, last_start, ends.counter);
        let iterations = builder.binary_with(Binary::Mul, distance, self.step);
        let earlier = |(&value, &step): (&Value, &Value)| {
            let iterations = builder.convert(builder.ty(step), iterations);
            let change = builder.binary(Binary::Mul, iterations, step);
            builder.binary(Binary::Add, value, change)
        };
        let again = Edge { block: round, args: ends.rest.args.iter().zip(&steps).map(earlier).collect() };
        builder.terminate(Terminator::Guard(
            condition,
            [again, std::mem::replace(&mut ends.rest, Edge::new(rewind, &[]))],
        ));
        Edge { block: round, ..first }
    }

    /// Ends the new latch, which takes `back` while `lanes` more iterations remain. Otherwise it goes to `after`, which
    /// takes `rest` into the original loop if any remain, and `exit` if none do.
    pub fn close(&self, function: &mut Function, entry: &mut Emitter<'s, 'a>, span: &Span<'a>, lanes: u32, ends: Ends) {
        let [last_start, far] = [lanes, 1].map(|lanes| entry.value(function, self.last_start(span, lanes)));
        let leave = Edge::new(ends.after, &[]);
        for (block, limit, edges) in
            [(ends.latch, last_start, [ends.back, leave]), (ends.after, far, [ends.rest, ends.exit])]
        {
            let mut builder = Builder::at(function, block);
            let (x, y) = if self.step > 0 { (ends.counter, limit) } else { (limit, ends.counter) };
            let remains = builder.compare(Compare::Le, x, y);
            builder.terminate(Terminator::Branch(remains, edges));
        }
    }
}

/// The ways on from a new loop's latch.
pub struct Ends {
    pub latch: Block,
    /// The counter of the next iteration.
    pub counter: Value,
    pub back: Edge,
    pub after: Block,
    pub rest: Edge,
    pub exit: Edge,
}

/// Sends the preheader to the new code. The original loop stays as the one that takes the rest.
pub fn install(function: &mut Function, site: &Site, start: Block) {
    function[site.preheader].terminator = Terminator::Jump(Edge::new(start, &[]));
    for block in site.blocks().iter().copied().filter(|&block| site.loops.headed_by(block).is_some()) {
        function[block].role = function[block].role.max(Role::Settled);
    }
}
