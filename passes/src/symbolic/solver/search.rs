//! Establishes one inequality: from a few known ones, from the ends of a counter's range, or by assuming it.

use mxc_mir::{Binary, Op, Type};
use smallvec::SmallVec;

use super::{Query, Solver, attempt, need};
use crate::symbolic::poly::{Monomial, Poly, gcd};
use crate::symbolic::term::{Head, Term};

/// Bounds on one search: the inequalities combined in a proof, and the combinations tried.
const MAX_DEPTH: usize = 4;
const FUEL: u32 = 40;

/// A guard may ask for a factor to be no larger than this, so that its own arithmetic cannot overflow.
const SMALL_FACTOR: i64 = 1 << 28;

impl<'a> Solver<'a> {
    pub(super) fn establish_all(&self, query: &mut Query<'a>, goals: &[Poly<'a>]) -> bool {
        attempt(query, |query| goals.iter().all(|goal| self.establish(query, goal)))
    }

    /// Shows `goal ≥ 0`, assuming invariant conditions if the query allows.
    pub fn establish(&self, query: &mut Query<'a>, goal: &Poly<'a>) -> bool {
        if self.search(query, goal) {
            return true;
        }
        let Some((Monomial(atom, _), _)) = goal.lead() else { return false };
        if atom.is_invariant() {
            return query.needs.is_some() && self.assume_inequality(query, &goal.clone().tightened());
        }
        // The goal is linear in its innermost atom, so it is least at one end of that atom's range.
        let Some((slope, _)) = goal.split(atom) else { return false };
        attempt(query, |query| {
            let Some([low, high]) = self.range_of(query, atom) else { return false };
            let rises = self.search(query, &slope);
            let falls = !rises && slope.scaled(-1).is_some_and(|negated| self.search(query, &negated));
            let ends = [(!falls, low, 1), (!rises, high, -1)];
            ends.iter().filter(|end| end.0).all(|(_, end, side)| {
                let Some(corner) = goal.substitute(atom, end) else { return false };
                if query.caution.is_some_and(|caution| caution.is_cut_off(self, query, atom, end, *side)) {
                    return self.establish(&mut query.strict(), &corner);
                }
                self.establish(query, &corner)
            })
        })
    }

    fn range_of(&self, query: &mut Query<'a>, atom: Term<'a>) -> Option<[Poly<'a>; 2]> {
        if let Some(range) = self.ranges.get(&atom) {
            return Some(range.clone());
        }
        let mask = *atom.operands_of(Op::Binary(Binary::And))?.iter().find(|operand| operand.is_invariant())?;
        let mask = self.expand(query, mask);
        let within_type = Poly::constant(atom.ty.range().1).minus(&mask)?;
        self.establish_all(query, &[mask.clone(), within_type]).then_some([Poly::constant(0), mask])
    }

    fn assume_inequality(&self, query: &mut Query<'a>, goal: &Poly<'a>) -> bool {
        if goal.scaled(-1).and_then(|negated| negated.offset(-1)).is_none_or(|opposite| self.search(query, &opposite)) {
            return false;
        }
        let condition = goal.to_condition(&self.terms);
        if query.is_doubtful(condition) {
            return false;
        }
        if goal.fits(Type::I64) {
            return need(query, [condition]);
        }
        let factor = |m: Monomial<'a>| m.1.map(|y| if y.head == Head::Product { m.0 } else { y });
        let small = (-i128::from(SMALL_FACTOR), i128::from(SMALL_FACTOR));
        let (low, high) =
            goal.range_with(|m| m.range_with(|x| if Some(x) == factor(m) { small } else { x.wide_bounds() }));
        let bounds = goal.parts.iter().filter_map(|part| factor(part.0)).flat_map(|x| [1, -1].map(|sign| (x, sign)));
        let bounds = bounds.filter_map(|(x, sign)| Poly::constant(SMALL_FACTOR).combine(1, &Poly::atom(x), sign));
        i64::try_from(low).and(i64::try_from(high)).is_ok()
            && need(query, bounds.map(|bound| bound.to_condition(&self.terms)).chain([condition]))
    }

    /// The inequalities that the facts have given.
    pub fn known(&self, query: &Query<'a>) -> impl Iterator<Item = &Poly<'a>> {
        let links = std::iter::successors(query.known, |&index| self.links[index].1);
        links.map(|index| &self.links[index].0).chain(&self.given_inequalities)
    }

    /// The range of a monomial, narrowed by the known constant bounds of its atoms.
    pub(super) fn monomial_range(&self, query: &Query<'a>, monomial: Monomial<'a>) -> (i128, i128) {
        monomial.range_with(|atom| {
            self.known(query).fold(atom.wide_bounds(), |(low, high), known| match *known.parts {
                [(Monomial(x, None), 1)] if x == atom => (low.max(-i128::from(known.constant)), high),
                [(Monomial(x, None), -1)] if x == atom => (low, high.min(known.constant.into())),
                _ => (low, high),
            })
        })
    }

    /// Looks for a positive combination of known inequalities that gives `goal ≥ 0`.
    pub fn search(&self, query: &Query<'a>, goal: &Poly<'a>) -> bool {
        if goal.range().0 >= 0 {
            return true;
        }
        let known: SmallVec<[&Poly; 32]> = self.known(query).collect();
        self.eliminate(&goal.clone().tightened(), &known, &mut SmallVec::new(), &mut { FUEL })
            || (query.is_thorough && self.follows(query, &[], goal))
    }

    fn eliminate<'s>(
        &'s self,
        goal: &Poly<'a>,
        known: &[&'s Poly<'a>],
        used: &mut SmallVec<[&'s Poly<'a>; MAX_DEPTH]>,
        fuel: &mut u32,
    ) -> bool {
        let (least, greatest) = goal.range();
        if least >= 0 || known.iter().any(|fact| fact.parts == goal.parts && fact.constant <= goal.constant) {
            return true;
        }
        let Some((monomial, coefficient)) = goal.lead().filter(|_| greatest >= 0 && used.len() < MAX_DEPTH) else {
            return false;
        };
        let lemmas = self.lemmas.get(&monomial.0).into_iter().flatten();
        for fact in lemmas.chain(known.iter().copied()) {
            let weight = fact.coefficient(monomial);
            let cancels = weight.signum() == coefficient.signum() && weight.min(coefficient) != i64::MIN;
            if !cancels || used.iter().any(|&used| std::ptr::eq(used, fact)) {
                continue;
            }
            let Some(left) = fuel.checked_sub(1) else { return false };
            *fuel = left;
            let common = gcd(weight.unsigned_abs(), coefficient.unsigned_abs()) as i64;
            let Some(rest) = goal.combine((weight / common).abs(), fact, -(coefficient / common).abs()) else {
                continue;
            };
            used.push(fact);
            let found = self.eliminate(&rest.tightened(), known, used, fuel);
            used.pop();
            if found {
                return true;
            }
        }
        // Failing that, the monomial takes the worst value that its form allows.
        let (low, high) = monomial.range();
        let worst =
            i64::try_from(if coefficient > 0 { low } else { high }).ok().and_then(|end| end.checked_mul(coefficient));
        let mut rest = goal.clone();
        rest.parts.pop();
        worst
            .and_then(|worst| rest.offset(worst))
            .is_some_and(|rest| self.eliminate(&rest.tightened(), known, used, fuel))
    }
}
