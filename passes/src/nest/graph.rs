//! The dependences of a one-block loop, with their distances in iterations, read from its transfer function.

use mxc_mir::{Block, Function, Op, Value};
use rustc_hash::FxHashMap;

use crate::nest::dependence::{Apart, Dependences, Lag};
use crate::nest::guard::Planner;
use crate::symbolic::body::Body;
use crate::symbolic::cycle::Cycle;
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Term, Terms};
use crate::target::{Cost, Machine};

/// A value is carried over this many iterations at most.
const MAX_DISTANCE: u32 = 4;

/// The loop under study.
pub struct Subject<'l, 'a> {
    pub terms: &'l Terms<'a>,
    pub body: &'l Body<'a>,
    pub cycle: &'l Cycle<'a>,
    pub header: Block,
    /// For each header parameter, what the back edge gives it.
    pub next: FxHashMap<Value, Value>,
    /// The values that grow by a constant in each iteration. They are computed where they are used, and never scheduled.
    pub strides: FxHashMap<Value, i64>,
}

/// A load whose value this iteration or an earlier one had in a register.
#[derive(Clone)]
pub struct Carry<'a> {
    pub load: Value,
    pub source: Value,
    pub distance: u32,
    /// Whether the source was stored, rather than loaded.
    pub is_stored: bool,
    /// The sharing constraints it relies on.
    pub assumes: Vec<Term<'a>>,
    /// The prologue loads the first values. Where a check might have kept the loop from that, this must be secured.
    pub needs: Option<Term<'a>>,
}

#[derive(Clone)]
pub struct GraphNode {
    pub value: Value,
    pub cost: Cost,
    pub inputs: Vec<Dependence>,
    /// It runs in the last stage, in its turn among the others that do.
    pub pinned: bool,
    /// A check that may instead be a test in an earlier stage, which hands over to the original loop if it fails.
    pub is_test: bool,
    /// The register file of its result: 0 for integers, 1 for floats.
    pub file: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Dependence {
    pub from: usize,
    pub distance: u32,
    pub latency: u32,
    /// Whether a value flows along it.
    pub is_value: bool,
}

impl<'l, 'a> Subject<'l, 'a> {
    pub fn new(function: &Function, terms: &'l Terms<'a>, body: &'l Body<'a>, cycle: &'l Cycle<'a>) -> Self {
        let header = cycle.header;
        let data = &function[header];
        let back = data.terminator.edges().iter().filter(|edge| edge.block == header).flat_map(|edge| &edge.args);
        let next = data.params.iter().copied().zip(back.copied()).collect();
        let mut strides = FxHashMap::default();
        for &value in data.params.iter().chain(&data.insts) {
            let is_at_hand = |arg: &Value| strides.contains_key(arg) || !body.values.0.contains_key(arg);
            let is_free = function[value].op == Op::Param || function.can_speculate(value);
            if is_free && function[value].args.iter().all(is_at_hand) {
                strides
                    .extend(cycle.stride(terms, body.values.0[&value]).and_then(Term::as_constant).map(|s| (value, s)));
            }
        }
        Subject { terms, body, cycle, header, next, strides }
    }

    /// The same access, `iterations` later, if its object is invariant and its index affine.
    fn advance(&self, location: Location<'a>, iterations: i64) -> Option<Location<'a>> {
        let index = location.index.filter(|&index| self.cycle.stride(self.terms, index).is_some())?;
        let index = Some(self.cycle.advance(self.terms, index, iterations));
        location.object.filter(|object| object.is_invariant()).map(|_| Location { index, ..location })
    }

    /// The invariant conditions under which no store comes between a load and the place `distance` iterations before
    /// it, at visit `since`.
    fn undisturbed(&self, load: usize, distance: u32, since: usize) -> Option<Vec<Term<'a>>> {
        let visits = &self.body.visits;
        let location = visits[load].location()?;
        let dependences = Dependences { cycles: std::slice::from_ref(self.cycle), spans: &[] };
        // The prover has to find each reason again from the guard alone, so no facts are offered.
        let (mut solver, facts) = (Solver::new(self.terms), Facts::default());
        let mut conditions = Vec::new();
        for (index, store) in visits.iter().enumerate().filter(|(_, visit)| visit.is_store()) {
            let Some(stored) = store.location().filter(|stored| stored.place == location.place) else { continue };
            for lag in u32::from(index > load)..distance + u32::from(index >= since) {
                let pair = dependences.pair(&mut solver, [stored, location], facts, Lag::Exactly(lag).into());
                let Apart { objects, subscripts } = pair.apart(&mut solver);
                conditions.push([objects, subscripts].into_iter().find(|reason| reason.as_bool() != Some(false))?);
            }
        }
        Some(conditions)
    }

    /// Composes the loop with itself to see which loads read what an earlier iteration stored or loaded.
    pub fn carries(&self, function: &Function) -> Vec<Carry<'a>> {
        let visits = &self.body.visits;
        let has_checks = visits.iter().any(Visit::is_event);
        let carry = |(load, visit): (usize, &Visit<'a>)| {
            let location = visit.location().filter(|location| !visit.is_store() && !location.is_invariant())?;
            self.advance(location, 0)?;
            let (distance, source) = (0..=MAX_DISTANCE).find_map(|distance| {
                let is_same = |other: &Visit<'a>| {
                    other
                        .location()
                        .filter(|other| other.place == location.place && other.object == location.object)
                        .is_some_and(|other| self.advance(other, -i64::from(distance)) == Some(location))
                };
                let earlier = if distance == 0 { &visits[..load] } else { visits };
                Some((distance, earlier.iter().rposition(is_same)?))
            })?;
            let is_stored = visits[source].is_store();
            let value = visits[source].value;
            let assumes = self.undisturbed(load, distance, source + 1)?;
            let source = if is_stored { *function[value].args.last()? } else { value };
            let needs = has_checks.then(|| location.validity(self.terms));
            Some(Carry { load: visit.value, source, distance, is_stored, assumes, needs })
        };
        visits.iter().enumerate().filter_map(carry).collect()
    }

    /// The nodes of the loop when these loads are carried. With `through_memory`, they are loaded all the same, which
    /// is the loop as it stands. `None` if it holds a call.
    pub fn nodes(
        &self,
        function: &Function,
        machine: &Machine,
        carries: &[Carry],
        through_memory: bool,
    ) -> Option<Vec<GraphNode>> {
        let carried = |value: Value| carries.iter().find(|carry| carry.load == value);
        let data = &function[self.header];
        let is_scheduled = |value: &Value| {
            let is_latch_test = Some(self.body.values.0[value]) == self.body.passages[0].condition;
            let is_used = || {
                data.insts.iter().any(|&user| function[user].args.contains(value))
                    || self.next.values().any(|v| v == value)
            };
            !self.strides.contains_key(value)
                && (through_memory || carried(*value).is_none())
                && (!is_latch_test || is_used())
        };
        let values: Vec<Value> = data.insts.iter().copied().filter(is_scheduled).collect();
        let index: FxHashMap<Value, usize> = values.iter().enumerate().map(|(index, &value)| (value, index)).collect();
        let producer = |mut value: Value, mut distance: u32| {
            for _ in 0..=self.next.len() + carries.len() {
                (value, distance) = match (index.get(&value), carried(value), self.next.get(&value)) {
                    (Some(&from), ..) => return Some((from, distance)),
                    (_, Some(carry), _) => (carry.source, distance + carry.distance),
                    (_, _, Some(&next)) => (next, distance + 1),
                    _ => return None,
                };
            }
            None
        };
        let costs = values.iter().map(|&value| {
            let last = function[value].args.last();
            let operand = last
                .map_or((function[value].ty, false), |&arg| (function[arg].ty, function.as_constant(arg).is_some()));
            machine.cost(function[value].op, function[value].ty, operand)
        });
        let costs: Vec<Cost> = costs.collect::<Option<_>>()?;
        let node = |(at, &value): (usize, &Value)| {
            let inst = &function[value];
            let file = usize::from(inst.ty.is_float() || inst.ty.is_vector());
            let flow = |(from, distance): (usize, u32)| Dependence {
                from,
                distance,
                latency: costs[from].latency,
                is_value: true,
            };
            let mut inputs: Vec<Dependence> = inst.args.iter().filter_map(|&arg| producer(arg, 0)).map(flow).collect();
            if let Some(stored) =
                carried(value).filter(|carry| carry.is_stored).and_then(|carry| producer(carry.source, carry.distance))
            {
                let latency = costs[stored.0].latency + machine.forwarding[file].saturating_sub(costs[at].latency);
                inputs.push(Dependence { latency, ..flow(stored) });
            }
            let pinned = !function.can_speculate(value);
            GraphNode {
                value,
                cost: costs[at],
                inputs,
                pinned,
                is_test: false,
                file: (inst.ty != mxc_mir::Type::Void).then_some(file),
            }
        };
        Some(values.iter().enumerate().map(node).collect())
    }

    /// Frees the loads and divisions that may run up to `stages - 1` iterations early, extending the guard as needed,
    /// and keeps what stays pinned behind the checks and the accesses that it must follow.
    pub fn unpin(&self, nodes: &mut [GraphNode], planner: &mut Planner<'_, 'a>, stages: u32) {
        let visits = &self.body.visits;
        let node_of = |nodes: &[GraphNode], value: Value| nodes.iter().position(|node| node.value == value);
        let has_checks = visits.iter().any(Visit::is_event);
        let entry = self.body.passages[0].start.state.facts;
        for (index, visit) in visits.iter().enumerate().filter(|(_, visit)| !visit.is_store() && stages > 1) {
            let (Some(needed), Some(node)) = (visit.precondition(self.terms), node_of(nodes, visit.value)) else {
                continue;
            };
            let apart =
                if visit.location().is_some() { self.undisturbed(index, stages - 1, 0) } else { Some(Vec::new()) };
            let check = visits[..index].iter().find(|check| check.passes(self.terms) == Some(needed));
            let check = check.and_then(|check| node_of(nodes, check.value)).filter(|_| !needed.is_invariant());
            let is_free = apart.is_some_and(|apart| {
                (!has_checks || check.is_some() || self.secure(planner, needed))
                    && apart.into_iter().all(|condition| planner.assume(entry, condition))
            });
            nodes[node].pinned = !is_free;
            if let Some(from) = check.filter(|_| is_free) {
                (nodes[from].pinned, nodes[from].is_test) = (false, true);
                nodes[node].inputs.push(Dependence { from, distance: 0, latency: 0, is_value: false });
            }
        }
        let pinned: Vec<(usize, &Visit)> =
            visits.iter().filter_map(|visit| Some((node_of(nodes, visit.value)?, visit))).collect();
        let pinned: Vec<_> = pinned.into_iter().filter(|&(node, _)| nodes[node].pinned).collect();
        for (index, &(node, visit)) in pinned.iter().enumerate() {
            let clashes =
                |other: &Visit| other.op.place() == visit.op.place() && (other.is_store() || visit.is_store());
            let earlier = pinned[..index].iter().filter(|(_, other)| other.is_event() || clashes(other));
            nodes[node].inputs.extend(earlier.map(|&(from, _)| Dependence {
                from,
                distance: 0,
                latency: 0,
                is_value: false,
            }));
        }
    }

    /// Extends the guard so that a precondition holds in every iteration that the counter allows.
    pub fn secure(&self, planner: &mut Planner<'_, 'a>, needed: Term<'a>) -> bool {
        // With a longer step the counter's last value is a quotient, which the prover cannot follow round the kernel.
        let is_unit = self.cycle.limit.is_some_and(|limit| matches!(limit.counter.step.as_constant(), Some(1 | -1)));
        is_unit
            && planner.count(self.cycle).is_some()
            && planner.secure(&[(self.body.passages[0].start.state.facts, needed)])
    }
}
