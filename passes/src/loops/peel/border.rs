//! Finds the operations that have a simple result except near the ends of a loop.
//!
//! Each has it while some inequalities hold, of which one side is invariant and the other moves by one.

use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Compare, Function, Op, Type, Value};
use rustc_hash::FxHashMap;

use crate::analysis::counter;
use crate::nest::counted::Counted;
use crate::scalar::graph::operands;
use crate::symbolic::outcome::{Expression, SimpleCase, rules};
use crate::symbolic::term::Term;

/// The most iterations at one end in which an inequality may fail.
const MAX_BORDER: i64 = 8;

/// The loop's operations on a counter that have rules, but for a test that serves only to end it. This needs no terms.
pub fn candidates(function: &Function, loops: &Loops, id: Loop) -> Vec<Value> {
    let (header, blocks) = (loops[id].header, &loops[id].blocks);
    let latches = loops[id].latches.iter().map(|&latch| &function[latch].terminator);
    let backs = latches.clone().flat_map(|latch| latch.edges()).filter(|edge| edge.block == header);
    let counters: Vec<Value> = backs.flat_map(|back| counter::counters(function, back)).collect();
    let only_ends = |value: Value| {
        latches.clone().any(|latch| latch.operand() == Some(value))
            && blocks.iter().flat_map(|&block| operands(function, block)).filter(|&used| used == value).count() == 1
    };
    let is_candidate = |&value: &Value| {
        function[value].args.first().is_some_and(|&x| !rules(function[value].op, function[x].ty).is_empty())
            && function[value].args.iter().any(|&arg| follows(function, arg, &counters, 4))
            && !only_ends(value)
    };
    blocks.iter().flat_map(|&block| &function[block].insts).copied().filter(is_candidate).collect()
}

fn follows(function: &Function, value: Value, counters: &[Value], depth: u32) -> bool {
    use Binary::{Add, Max, Min, Rem, Sub, URem};
    let inst = &function[value];
    let passes_on = matches!(inst.op, Op::Binary(Add | Sub | Min | Max | Rem | URem) | Op::Select) && depth > 0;
    counters.contains(&value) || (passes_on && inst.args.iter().any(|&arg| follows(function, arg, counters, depth - 1)))
}

pub struct Inequality<'a> {
    sides: [Term<'a>; 2],
    op: Compare,
    /// The side that moves, and whether it grows.
    moving: (Term<'a>, bool),
    /// The end of the loop at which the sides are nearest: 0 for the first iteration, and 1 for the last.
    pub nearest: usize,
}

pub struct Iterations<'c, 's, 'a> {
    /// Its step is 1 or -1.
    pub counted: &'c Counted<'s, 'a>,
    /// The counter's first and last values.
    pub ends: [Term<'a>; 2],
}

impl<'a> Iterations<'_, '_, 'a> {
    /// The candidates that have a simple result, each with its rule, and the inequalities that those rules need.
    pub fn decide(&self, function: &Function, candidates: &[Value]) -> (Vec<(Value, usize)>, Vec<Inequality<'a>>) {
        let terms = &self.counted.scope.terms;
        let (mut results, mut needs, mut simpler) = (Vec::new(), Vec::new(), FxHashMap::default());
        for &value in candidates {
            let (inst, term) = (&function[value], |value| self.counted.term(function, value));
            let simple = |term| {
                terms.substitute(term, |part| {
                    simpler.get(&part).copied().or((part.is_invariant() || part.ty == Type::Void).then_some(part))
                })
            };
            let operands = [0, 1].map(|arg| simple(term(inst.args[arg])));
            let inequality = |&(left, op, right): &(Expression, Compare, Expression)| {
                let inequality =
                    self.inequality([left, right].map(|side| side.term(terms, Type::I32, operands)), op)?;
                self.failures(&inequality).is_some_and(|failures| failures <= MAX_BORDER).then_some(inequality)
            };
            let applies = |(rule, &(result, all)): (usize, &SimpleCase)| {
                Some((rule, result, all.iter().map(inequality).collect::<Option<Vec<_>>>()?))
            };
            if let Some((rule, result, inequalities)) = rules(inst.op, Type::I32).iter().enumerate().find_map(applies) {
                simpler.insert(term(value), result.term(terms, inst.ty, operands));
                results.push((value, rule));
                needs.extend(inequalities);
            }
        }
        (results, needs)
    }

    /// If one of these is invariant and the other moves by one: which that is, and whether it grows.
    pub fn motion(&self, sides: [Term<'a>; 2]) -> Option<(usize, bool)> {
        let side = (0..2).find(|&side| sides[1 - side].is_invariant())?;
        let stride = self.counted.cycles[0].stride(&self.counted.scope.terms, sides[side])?.as_constant()?;
        (stride.unsigned_abs() == 1).then_some((side, stride > 0))
    }

    pub fn inequality(&self, sides: [Term<'a>; 2], op: Compare) -> Option<Inequality<'a>> {
        let (side, grows) = self.motion(sides)?;
        Some(Inequality { sides, op, moving: (sides[side], grows), nearest: usize::from(grows == (side == 0)) })
    }

    /// In how many iterations at its nearest end an inequality fails, if that is a constant.
    pub fn failures(&self, &Inequality { sides, op, nearest, .. }: &Inequality<'a>) -> Option<i64> {
        let room = self.at(self.counted.scope.terms.sub(sides[1], sides[0]), self.ends[nearest]).as_constant()?;
        Some(0.max(i64::from(op == Compare::Lt) - room))
    }

    /// An inequality in the iteration with this counter.
    pub fn holds_at(&self, &Inequality { sides, op, .. }: &Inequality<'a>, counter: Term<'a>) -> Term<'a> {
        self.counted.scope.terms.compare(op, self.at(sides[0], counter), self.at(sides[1], counter))
    }

    /// That the moving side does not wrap between two values of the counter. It has wrapped just if it ends behind its start.
    pub fn never_wraps(&self, inequality: &Inequality<'a>, ends: [Term<'a>; 2]) -> Term<'a> {
        let (moving, grows) = inequality.moving;
        let [first, last] = ends.map(|end| self.at(moving, end));
        let (low, high) = if grows { (first, last) } else { (last, first) };
        self.counted.scope.terms.compare(Compare::Le, low, high)
    }

    /// That the counter comes to the first of these values no later than to the second.
    pub fn in_order(&self, [x, y]: [Term<'a>; 2]) -> Term<'a> {
        let (low, high) = if self.counted.step > 0 { (x, y) } else { (y, x) };
        self.counted.scope.terms.compare(Compare::Le, low, high)
    }

    /// The counter, `inward` iterations from an end.
    pub fn counter(&self, end: usize, inward: i64) -> Term<'a> {
        let terms = &self.counted.scope.terms;
        terms.add(self.ends[end], terms.constant(Type::I32, [inward, -inward][end] * self.counted.step))
    }

    /// An affine term in the iteration with this counter.
    pub fn at(&self, term: Term<'a>, counter: Term<'a>) -> Term<'a> {
        let (terms, cycle) = (&self.counted.scope.terms, &self.counted.cycles[0]);
        let distance = terms.sub(counter, self.ends[0]);
        let iterations = terms.mul(distance, terms.constant(Type::I32, self.counted.step));
        cycle.at_first(terms, cycle.advance_by(terms, term, iterations))
    }
}
