//! Finds the operations that have a simple result except near the ends of a loop.
//!
//! Each has it while some inequalities hold, of which one side is invariant and the other moves by one.

use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Compare, Function, Inst, Op, Type, Value};
use rustc_hash::FxHashMap;

use crate::analysis::counter;
use crate::nest::counted::Counted;
use crate::plan::steps::peel::Form;
use crate::scalar::graph::operands;
use crate::symbolic::term::Term;

/// The most iterations at one end in which an inequality may fail.
const MAX_BORDER: i64 = 8;

/// A result, and the inequalities under which an operation has it.
type Rule = (Form, &'static [(Form, Compare, Form)]);

fn rules(function: &Function, inst: &Inst) -> &'static [Rule] {
    use Compare::{Eq, Le, Lt, Ne};
    use Form::{Constant, Difference, X, Y};
    const ZERO: Form = Constant(0);
    const ONE: Form = Constant(1);
    match inst.op {
        _ if inst.args.first().is_none_or(|&x| function[x].ty != Type::I32) => &[],
        Op::Compare(Lt) => &[(ONE, &[(X, Lt, Y)]), (ZERO, &[(Y, Le, X)])],
        Op::Compare(Le) => &[(ONE, &[(X, Le, Y)]), (ZERO, &[(Y, Lt, X)])],
        Op::Compare(Eq) => &[(ZERO, &[(X, Lt, Y)]), (ZERO, &[(Y, Lt, X)])],
        Op::Compare(Ne) => &[(ONE, &[(X, Lt, Y)]), (ONE, &[(Y, Lt, X)])],
        Op::Binary(Binary::Min) => &[(X, &[(X, Le, Y)]), (Y, &[(Y, Le, X)])],
        Op::Binary(Binary::Max) => &[(X, &[(Y, Le, X)]), (Y, &[(X, Le, Y)])],
        Op::Binary(Binary::Rem | Binary::URem) => &[
            (X, &[(ZERO, Le, X), (X, Lt, Y)]),
            (Difference, &[(Y, Le, X), (ZERO, Le, Difference), (Difference, Lt, Y)]),
        ],
        _ => &[],
    }
}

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
        !rules(function, &function[value]).is_empty()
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
    /// In how many of the first and of the last iterations it fails.
    pub border: [i64; 2],
}

pub struct Iterations<'c, 's, 'a> {
    /// Its step is 1 or -1.
    pub counted: &'c Counted<'s, 'a>,
    /// The counter's first and last values.
    pub ends: [Term<'a>; 2],
}

impl<'a> Iterations<'_, '_, 'a> {
    /// The results of those candidates that have a simple one, and the inequalities that they need.
    pub fn decide(&self, function: &Function, candidates: &[Value]) -> (Vec<(Value, Form)>, Vec<Inequality<'a>>) {
        let terms = &self.counted.scope.terms;
        let (mut results, mut needs, mut simpler) = (Vec::new(), Vec::new(), FxHashMap::default());
        for &value in candidates {
            let (inst, term) = (&function[value], |value| self.counted.term(function, value));
            let simple = |term| {
                terms.substitute(term, |part| {
                    simpler.get(&part).copied().or((part.is_invariant() || part.ty == Type::Void).then_some(part))
                })
            };
            let [x, y] = [0, 1].map(|arg| simple(term(inst.args[arg])));
            let form = |form, ty| match form {
                Form::X => x,
                Form::Y => y,
                Form::Difference => terms.sub(x, y),
                Form::Constant(bits) => terms.constant(ty, bits),
            };
            let inequality = |&(left, op, right)| self.inequality([left, right].map(|side| form(side, Type::I32)), op);
            let applies =
                |&(result, all): &Rule| Some((result, all.iter().map(inequality).collect::<Option<Vec<_>>>()?));
            if let Some((result, inequalities)) = rules(function, inst).iter().find_map(applies) {
                simpler.insert(term(value), form(result, inst.ty));
                results.push((value, result));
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

    fn inequality(&self, sides: [Term<'a>; 2], op: Compare) -> Option<Inequality<'a>> {
        let (terms, (side, grows)) = (&self.counted.scope.terms, self.motion(sides)?);
        // The end at which the sides are nearest.
        let end = usize::from(grows == (side == 0));
        let room = self.at(terms.sub(sides[1], sides[0]), end, 0).as_constant()? - i64::from(op == Compare::Lt);
        let mut border = [0; 2];
        border[end] = 0.max(-room);
        (border[end] <= MAX_BORDER).then_some(Inequality { sides, op, moving: (sides[side], grows), border })
    }

    /// What shows an inequality for all iterations within `border`: it holds in the first and the last of them, and its
    /// moving side does not wrap in between.
    pub fn tests(&self, inequality: &Inequality<'a>, border: [i64; 2]) -> [Term<'a>; 3] {
        let (terms, &Inequality { sides, op, moving: (moving, grows), .. }) = (&self.counted.scope.terms, inequality);
        let holds = |end| terms.compare(op, self.at(sides[0], end, border[end]), self.at(sides[1], end, border[end]));
        [holds(0), holds(1), self.never_wraps(moving, grows, border)]
    }

    /// A term that moves by one has wrapped just if it ends behind its start.
    pub fn never_wraps(&self, moving: Term<'a>, grows: bool, border: [i64; 2]) -> Term<'a> {
        let [first, last] = [0, 1].map(|end| self.at(moving, end, border[end]));
        let (low, high) = if grows { (first, last) } else { (last, first) };
        self.counted.scope.terms.compare(Compare::Le, low, high)
    }

    /// The counter, `inward` iterations from an end.
    pub fn counter(&self, end: usize, inward: i64) -> Term<'a> {
        let terms = &self.counted.scope.terms;
        terms.add(self.ends[end], terms.constant(Type::I32, [inward, -inward][end] * self.counted.step))
    }

    /// An affine term in that iteration.
    pub fn at(&self, term: Term<'a>, end: usize, inward: i64) -> Term<'a> {
        let (terms, cycle) = (&self.counted.scope.terms, &self.counted.cycles[0]);
        let distance = terms.sub(self.counter(end, inward), self.ends[0]);
        let iterations = terms.mul(distance, terms.constant(Type::I32, self.counted.step));
        cycle.at_first(terms, cycle.advance_by(terms, term, iterations))
    }
}
