//! Checks terms and the solver against plain evaluation, on seeded expressions and at the edges of the integers.

use bumpalo::Bump;
use fastrand::Rng;
use mxc_mir::{Binary, Compare, Op, Type, Unary, eval};

use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::poly::Poly;
use crate::symbolic::solver::Solver;
use crate::symbolic::term::{Head, Term, Terms};

const SEEDS: u64 = 400;
const WORLDS: usize = 48;
const EDGES: [i64; 9] = [255, 65536, 1 << 28, 1 << 30, (1 << 31) - 1, 1 << 31, 1 << 32, i64::MAX, i64::MIN];

/// An expression as a term, and its value in each world.
#[derive(Clone)]
struct Sample<'a> {
    term: Term<'a>,
    values: Vec<i64>,
}

struct Worlds<'a> {
    terms: Terms<'a>,
    rng: Rng,
    /// The first is a loop counter, which runs from the second to the third.
    variables: Vec<Sample<'a>>,
}

impl<'a> Worlds<'a> {
    fn new(arena: &'a Bump, seed: u64) -> Self {
        let mut worlds = Worlds { terms: Terms::new(arena), rng: Rng::with_seed(seed), variables: Vec::new() };
        for (index, ty) in [Type::I32, Type::I32, Type::I32, Type::I32, Type::I64].into_iter().enumerate() {
            let point = worlds.terms.point(u32::from(index == 0), 0);
            let term = worlds.terms.node(Head::Ghost(index as u32), ty, &[point]);
            let values = (0..WORLDS).map(|_| worlds.number(ty)).collect();
            worlds.variables.push(Sample { term, values });
        }
        for world in 0..WORLDS {
            let mut sorted = [0, 1, 2].map(|index| worlds.variables[index].values[world]);
            sorted.sort();
            for (index, value) in [1, 0, 2].into_iter().zip(sorted) {
                worlds.variables[index].values[world] = value;
            }
        }
        worlds
    }

    fn number(&mut self, ty: Type) -> i64 {
        let near = if self.rng.u8(..3) == 0 { EDGES[self.rng.usize(..EDGES.len())] } else { 0 };
        ty.wrap(near.wrapping_add(self.rng.i64(-2..=3)))
    }

    fn constant(&self, ty: Type, bits: i64) -> Sample<'a> {
        Sample { term: self.terms.constant(ty, bits), values: vec![bits; WORLDS] }
    }

    /// Applies the operation both ways, and checks that they agree.
    fn apply(&self, op: Op, ty: Type, args: &[Sample<'a>]) -> Sample<'a> {
        let operands: Vec<Term> = args.iter().map(|arg| arg.term).collect();
        let term = self.terms.apply(op, ty, &operands);
        let stronger = self.terms.apply_varying(op, ty, &operands);
        let value = |world: usize| {
            let bits: Vec<i64> = args.iter().map(|arg| arg.values[world]).collect();
            let value = eval::fold(op, ty, operands[0].ty, &bits).unwrap();
            assert_eq!(self.evaluate(term, world), value, "{op:?} of {operands:?} at {bits:?} is not {term:?}");
            assert_eq!(self.evaluate(stronger, world), value, "{op:?} of {operands:?} at {bits:?} is not {stronger:?}");
            assert!(term.bounds.0 <= value && value <= term.bounds.1, "{term:?} is {value}, not in {:?}", term.bounds);
            value
        };
        Sample { term, values: (0..WORLDS).map(value).collect() }
    }

    fn evaluate(&self, term: Term<'a>, world: usize) -> i64 {
        let args = term.args.iter().map(|&arg| self.evaluate(arg, world));
        term.ty.wrap(match term.head {
            Head::Const(bits) => bits,
            Head::Ghost(index) => self.variables[index as usize].values[world],
            Head::Sum(start) => {
                args.zip(term.coefficients).fold(start, |sum, (x, &c)| sum.wrapping_add(x.wrapping_mul(c)))
            }
            Head::Product => args.fold(1, i64::wrapping_mul),
            Head::Op(op) => eval::fold(op, term.ty, term.args[0].ty, &args.collect::<Vec<_>>()).unwrap(),
            head => panic!("{head:?} is not arithmetic"),
        })
    }

    fn integer(&mut self, ty: Type, depth: u32) -> Sample<'a> {
        use Binary::*;
        match self.rng.u8(..if depth == 0 { 3 } else { 13 }) {
            0 => {
                let bits = self.number(ty);
                self.constant(ty, bits)
            }
            1..=3 => {
                let variable = self.variables[self.rng.usize(..if ty == Type::I32 { 4 } else { 5 })].clone();
                if variable.term.ty == ty { variable } else { self.apply(Op::Convert, ty, &[variable]) }
            }
            4 => {
                let x = self.integer(if ty == Type::I32 { Type::I64 } else { Type::I32 }, depth - 1);
                self.apply(Op::Convert, ty, &[x])
            }
            5 => {
                let (op, x) = (self.rng.choice([Unary::Neg, Unary::Not]).unwrap(), self.integer(ty, depth - 1));
                self.apply(Op::Unary(op), ty, &[x])
            }
            6 => {
                let args = [self.condition(depth - 1), self.integer(ty, depth - 1), self.integer(ty, depth - 1)];
                self.apply(Op::Select, ty, &args)
            }
            7 | 8 => {
                let op = self.rng.choice([Div, Rem, URem, Shl, Shr, UShr, And]).unwrap();
                let by = self.rng.choice([-1, 1, 2, 7, 31, 32, 63]).unwrap();
                let args = [self.integer(ty, depth - 1), self.constant(ty, by)];
                self.apply(Op::Binary(op), ty, &args)
            }
            _ => {
                let op = self.rng.choice([Add, Add, Sub, Sub, Mul, Mul, And, Min, Max]).unwrap();
                let args = [self.integer(ty, depth - 1), self.integer(ty, depth - 1)];
                self.apply(Op::Binary(op), ty, &args)
            }
        }
    }

    fn condition(&mut self, depth: u32) -> Sample<'a> {
        let (op, args) = match self.rng.u8(..8) {
            0 if depth > 0 => (Op::Unary(Unary::Not), vec![self.condition(depth - 1)]),
            1 if depth > 0 => {
                let op = if self.rng.bool() { Binary::And } else { Binary::Or };
                (Op::Binary(op), vec![self.condition(depth - 1), self.condition(depth - 1)])
            }
            choice => {
                let (ty, right) = (if choice < 6 { Type::I32 } else { Type::I64 }, self.rng.u32(..=depth));
                let op = *self.rng.choice(Compare::ALL).unwrap();
                (Op::Compare(op), vec![self.integer(ty, depth), self.integer(ty, right)])
            }
        };
        self.apply(op, Type::Bool, &args)
    }
}

#[test]
fn what_the_solver_proves_or_demands_is_enough() {
    let (mut proved, mut guarded) = (0, 0);
    for seed in 0..SEEDS {
        let arena = Bump::new();
        let mut worlds = Worlds::new(&arena, seed);
        let mut solver = Solver::new(&worlds.terms);
        let [counter, low, high] = [0, 1, 2].map(|index| worlds.variables[index].term);
        solver.add_range(counter, Poly::atom(low), Poly::atom(high));
        let (mut facts, mut possible) = (Facts::default(), (0..WORLDS).collect::<Vec<_>>());
        for round in 0..24 {
            let goal = worlds.condition(round % 4);
            let needs =
                if solver.proves(facts, goal.term) { Some(vec![]) } else { solver.demand(facts, goal.term, None) };
            for &world in &possible {
                let Some(needs) = &needs else { break };
                let is_claimed = needs.iter().all(|&need| worlds.evaluate(need, world) == 1);
                assert!(!is_claimed || goal.values[world] == 1, "seed {seed}: {:?} given {needs:?}", goal.term);
                let is_telling = usize::from(is_claimed && goal.term.as_bool().is_none() && !goal.term.is_invariant());
                *if needs.is_empty() { &mut proved } else { &mut guarded } += is_telling;
            }
            if round % 4 < 2 && possible.iter().filter(|&&world| goal.values[world] == 1).count() >= WORLDS / 6 {
                facts = facts.with(&worlds.terms, goal.term, Source::Given);
                possible.retain(|&world| goal.values[world] == 1);
            }
        }
    }
    assert!(proved > 1000 && guarded > 1000, "{proved} proved, {guarded} guarded");
}

#[test]
fn what_elimination_proves_holds() {
    let mut beyond_the_short_search = 0;
    for seed in 0..SEEDS {
        let arena = Bump::new();
        let mut worlds = Worlds::new(&arena, seed);
        let mut solver = Solver::new(&worlds.terms);
        let [counter, low, high] = [0, 1, 2].map(|index| worlds.variables[index].term);
        solver.add_range(counter, Poly::atom(low), Poly::atom(high));
        // Every fact holds in the first world, so nothing may be proved that fails there.
        let mut facts = Facts::default();
        for round in 0..40 {
            let condition = worlds.condition(round % 3);
            let [truth, lie] = [1, 0].map(|value| worlds.terms.literal(condition.term, condition.values[0] == value));
            assert!(!solver.proves_thoroughly(facts, lie), "seed {seed}: {lie:?}");
            if !solver.proves(facts, truth) {
                beyond_the_short_search += usize::from(solver.proves_thoroughly(facts, truth));
            }
            facts = facts.with(&worlds.terms, truth, Source::Given);
        }
    }
    assert!(beyond_the_short_search > 50, "{beyond_the_short_search}");
}

#[test]
fn a_slope_of_zero_does_not_prove_the_rest() {
    let arena = Bump::new();
    let Worlds { terms, variables, .. } = Worlds::new(&arena, 0);
    let [counter, low, high, other] = [0, 1, 2, 3].map(|index| variables[index].term);
    let mut solver = Solver::new(&terms);
    solver.add_range(counter, Poly::atom(low), Poly::atom(high));
    let zero = terms.binary(Binary::Rem, other, terms.constant(Type::I32, 1));
    let index = terms.add(terms.mul(counter, zero), other);
    assert!(!solver.proves(Facts::default(), terms.compare(Compare::ULt, index, terms.constant(Type::I32, 4))));
}

#[test]
fn the_least_coefficient_does_not_overflow() {
    let arena = Bump::new();
    let Worlds { terms, variables, .. } = Worlds::new(&arena, 0);
    let [zero, one, least] = [0, 1, i64::MIN].map(|bits| terms.constant(Type::I64, bits));
    let bit = terms.and(variables[4].term, one);
    let facts = Facts::default().with(&terms, terms.compare(Compare::Le, zero, terms.mul(bit, least)), Source::Given);
    assert_ne!(Solver::new(&terms).decide(facts, terms.compare(Compare::Le, bit, zero)), Some(false));
}

#[test]
fn a_long_sum_keeps_its_value_and_forgets_its_order() {
    let arena = Bump::new();
    let mut worlds = Worlds::new(&arena, 0);
    let int = |bits| worlds.constant(Type::I32, bits);
    let quotient = |by| worlds.apply(Op::Binary(Binary::Div), Type::I32, &[worlds.variables[0].clone(), int(by)]);
    let (mut addends, [zero, three, eight]) = ((2..30).map(quotient).collect::<Vec<_>>(), [0, 3, 8].map(int));
    let totals = [(Binary::Shl, three), (Binary::Mul, eight)].map(|scaling| {
        worlds.rng.shuffle(&mut addends);
        let steps = addends.iter().map(|addend| (Binary::Sub, addend.clone())).chain([scaling]);
        steps.fold(zero.clone(), |total, (op, operand)| {
            let term = worlds.terms.apply_varying(Op::Binary(op), Type::I32, &[total.term, operand.term]);
            Sample { term, ..worlds.apply(Op::Binary(op), Type::I32, &[total, operand]) }
        })
    });
    assert_eq!(totals[0].term, totals[1].term);
}
