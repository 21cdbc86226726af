//! The variables of two instances.
//!
//! Everything that the nest may change is renamed for each [`Side`], so a loaded or carried index of one instance says
//! nothing of the other. Each instance also gets a *count* for each loop that it names: how many iterations that loop
//! had finished, since it was last entered, when the instance was made. Three things are known of a count:
//!
//! - An induction variable is `initial + count × step` modulo 2³², in that instance's own `initial` and `step`.
//! - For a counter with a [`Span`] that holds without wrapping, and the value is not beyond `far`.
//! - The [`Separation`] bounds the early instance's count by the late one's.
//!
//! A count is made only once a term names its loop, so nothing is assumed of a loop that an instance never entered.

use std::collections::BTreeMap;

use mxc_mir::{Binary, Block, Type};
use smallvec::{SmallVec, smallvec};

use super::{Behind, Separation, Standing};
use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::poly::Poly;
use crate::symbolic::solver::{Query, Solver};
use crate::symbolic::term::{Head, Term, Terms};

/// The unknowns that are made here, for each side.
const COPY: [Head; 2] = [Head::Ghost(1 << 17), Head::Ghost((1 << 17) + 1)];
const COUNT: [Head; 2] = [Head::Ghost((1 << 17) + 2), Head::Ghost((1 << 17) + 3)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Late,
    Early,
}

/// A bound on `scale` times a count.
pub struct Extreme<'a> {
    pub scale: i64,
    pub value: Poly<'a>,
}

/// A count that is a variable of its own.
pub struct FreeCount<'a> {
    pub atom: Term<'a>,
    pub lows: SmallVec<[Extreme<'a>; 2]>,
    pub highs: SmallVec<[Extreme<'a>; 2]>,
}

pub struct Instances<'i, 'a> {
    terms: Terms<'a>,
    header: Option<Block>,
    cycles: &'i [(Cycle<'a>, Option<Span<'a>>)],
    separation: Separation<'i>,
    /// By the index of the cycle.
    counts: BTreeMap<(usize, Side), Poly<'a>>,
    /// The bounds of each name only the counts before it.
    pub free: BTreeMap<(usize, Side), FreeCount<'a>>,
    /// All that is known of the counts, as polynomials that are not negative.
    pub rows: Vec<Poly<'a>>,
}

impl<'i, 'a> Instances<'i, 'a> {
    pub fn new(
        terms: &Terms<'a>,
        header: Option<Block>,
        cycles: &'i [(Cycle<'a>, Option<Span<'a>>)],
        separation: Separation<'i>,
    ) -> Self {
        let (counts, free, rows) = Default::default();
        Instances { terms: terms.clone(), header, cycles, separation, counts, free, rows }
    }

    /// A term of the body, in the variables of one instance.
    pub fn rename(&self, side: Side, term: Term<'a>) -> Term<'a> {
        if term.is_invariant() {
            return term;
        }
        self.terms.substitute(term, |part| match part.head {
            _ if part.is_invariant() => Some(part),
            Head::Sum(_) | Head::Product => None,
            Head::Op(op) if op.is_pure() => None,
            _ => Some(self.terms.node(COPY[side as usize], part.ty, &[part])),
        })
    }

    /// A polynomial over the counts that equals a renamed `i32` term modulo 2³².
    pub fn residue(&mut self, solver: &Solver<'a>, query: &Query<'a>, term: Term<'a>) -> Poly<'a> {
        let expanded = solver.expand(query, term);
        let replaced = replace_atoms(&expanded, |atom| {
            let closed = original(atom).and_then(|(side, symbol)| self.induction(solver, query, side, symbol));
            closed.unwrap_or_else(|| Poly::atom(atom))
        });
        replaced.unwrap_or(expanded)
    }

    /// The value in one instance of a polynomial over terms of the body.
    pub fn exact(&mut self, side: Side, poly: &Poly<'a>) -> Option<Poly<'a>> {
        replace_atoms(poly, |atom| {
            let counted = self.cycles.iter().position(|(cycle, _)| atom == cycle.finished(&self.terms));
            let known = counted.and_then(|index| self.count(side, index)).or_else(|| self.counter(side, atom));
            known.unwrap_or_else(|| Poly::atom(self.rename(side, atom)))
        })
    }

    fn induction(&mut self, solver: &Solver<'a>, query: &Query<'a>, side: Side, symbol: Term<'a>) -> Option<Poly<'a>> {
        if let Some(value) = self.counter(side, symbol) {
            return Some(value);
        }
        let (index, induction) = self.cycles.iter().enumerate().find_map(|(index, (cycle, _))| {
            Some((index, cycle.inductions.iter().find(|it| it.symbol == symbol && symbol.ty == Type::I32)?))
        })?;
        let [initial, step] =
            [induction.initial, induction.step].map(|term| self.residue(solver, query, self.rename(side, term)));
        self.count(side, index)?.times(&step)?.plus(&initial)
    }

    /// The exact value of a counter that has a span.
    fn counter(&mut self, side: Side, symbol: Term<'a>) -> Option<Poly<'a>> {
        let counts = |cycle: &Cycle<'a>| cycle.limit.is_some_and(|limit| limit.counter.symbol == symbol);
        let index = self.cycles.iter().position(|(cycle, _)| counts(cycle))?;
        let span = self.cycles[index].1.as_ref()?;
        let (first, step) = (self.exact(side, &span.first)?, self.exact(side, &span.step)?);
        self.count(side, index)?.times(&step)?.plus(&first)
    }

    fn count(&mut self, side: Side, index: usize) -> Option<Poly<'a>> {
        if let Some(count) = self.counts.get(&(index, side)) {
            return Some(count.clone());
        }
        let cycle = &self.cycles[index].0;
        let atom = self.terms.node(COUNT[side as usize], Type::I64, &[cycle.point]);
        let unit = |value: Poly<'a>| Extreme { scale: 1, value };
        let mut free = FreeCount { atom, lows: smallvec![unit(Poly::constant(0))], highs: self.last(side, index) };
        let mut count = Poly::atom(atom);
        if side == Side::Early && Some(cycle.header) == self.header {
            let late = self.count(Side::Late, index)?;
            match self.separation.behind {
                Behind::Exactly(distance) => count = late.offset(-i64::from(distance))?,
                Behind::UpTo(most) => free.lows.insert(0, unit(late.offset(-i64::from(most))?)),
                Behind::Any => {}
            }
            if !matches!(self.separation.behind, Behind::Exactly(_)) {
                free.highs = smallvec![unit(late.offset(-1)?)];
            }
        } else if side == Side::Early {
            match self.separation.inner.iter().find(|inner| inner.0 == cycle.header) {
                Some((_, Standing::Same)) => count = self.count(Side::Late, index)?,
                Some((_, Standing::Further)) => free.lows = smallvec![unit(self.count(Side::Late, index)?.offset(1)?)],
                None => {}
            }
        }
        self.rows.extend(free.lows.iter().filter_map(|low| count.combine(low.scale, &low.value, -1)));
        self.rows.extend(free.highs.iter().filter_map(|high| count.combine(-high.scale, &high.value, 1)));
        let travel = self.travel(side, index, &count);
        self.rows.extend(travel.into_iter().flatten());
        if count == Poly::atom(atom) {
            self.free.insert((index, side), free);
        }
        self.counts.insert((index, side), count.clone());
        Some(count)
    }

    /// How far a counter may move in all, and how far it moves in one iteration, both in its own direction.
    fn reach(&mut self, side: Side, index: usize) -> Option<[Poly<'a>; 2]> {
        let (cycle, span) = &self.cycles[index];
        let (direction, span) = (cycle.limit?.direction, span.as_ref()?);
        let whole = self.exact(side, &span.far.minus(&span.first)?)?.scaled(direction)?;
        Some([whole, self.exact(side, &span.step)?.scaled(direction)?])
    }

    /// The upper bounds of a count whose counter has a constant step.
    fn last(&mut self, side: Side, index: usize) -> SmallVec<[Extreme<'a>; 2]> {
        let Some([whole, step]) = self.reach(side, index) else { return smallvec![] };
        let Some(scale @ 1..) = step.as_constant() else { return smallvec![] };
        let rounded = (scale > 1 && whole.fits(Type::I64)).then(|| {
            let operands = (whole.to_term(&self.terms, Type::I64), self.terms.constant(Type::I64, scale));
            Extreme { scale: 1, value: Poly::atom(self.terms.binary(Binary::Div, operands.0, operands.1)) }
        });
        rounded.into_iter().chain([Extreme { scale, value: whole }]).collect()
    }

    /// How far a counter whose step is unknown has come, and how far it has left to go.
    fn travel(&mut self, side: Side, index: usize, count: &Poly<'a>) -> Option<[Poly<'a>; 2]> {
        let [whole, step] = self.reach(side, index).filter(|[_, step]| step.as_constant().is_none())?;
        let done = count.times(&step)?;
        Some([whole.minus(&done)?, done])
    }
}

/// The side and the term of the body that an unknown is a copy of.
fn original(atom: Term<'_>) -> Option<(Side, Term<'_>)> {
    let side = [Side::Late, Side::Early].into_iter().find(|&side| atom.head == COPY[side as usize])?;
    Some((side, atom.args[0]))
}

fn replace_atoms<'a>(poly: &Poly<'a>, mut value: impl FnMut(Term<'a>) -> Poly<'a>) -> Option<Poly<'a>> {
    poly.parts.iter().try_fold(Poly::constant(poly.constant), |sum, &(monomial, coefficient)| {
        let product = monomial.atoms().try_fold(Poly::constant(1), |product, atom| product.times(&value(atom)))?;
        sum.combine(1, &product, coefficient)
    })
}
