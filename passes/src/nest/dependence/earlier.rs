//! The variables of the earlier instance, and all that is known of them.
//!
//! Every unknown that varies in the nest is renamed: counters, carried values, the values of joins, and memory. So an
//! index that is loaded or carried has nothing to do with its namesake in the later instance. The solver is then taught
//! only what follows from each loop's transfer function. For an induction variable `p` that starts at `first`:
//!
//! | The later instance is | The earlier one has |
//! |---|---|
//! | In the same loop, `shift` iterations away, and `step` is invariant | `p' = p + (first' - first) + shift × step` |
//! | Elsewhere | `p' = first' + count × step'` |
//!
//! `first'` and the bounds of `shift` and `count` are in the earlier instance's own variables. That is what makes a
//! triangular loop, or a cursor that starts from an outer counter, come out right.

use mxc_mir::Type;
use smallvec::SmallVec;

use super::{Dependences, Inner, Lag, Order};
use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::poly::Poly;
use crate::symbolic::solver::Solver;
use crate::symbolic::term::{Head, Term, Terms};

/// The kinds of unknown that are made here, clear of the numbers of held locations.
const TAG: Head = Head::Ghost(1 << 16);
const RENAMED: Head = Head::Ghost((1 << 16) + 1);
const ITERATIONS: Head = Head::Ghost((1 << 16) + 2);

pub struct Earlier<'a> {
    /// Part of each of its variables. It spells the order, since what the solver is taught holds for one order only.
    tag: Term<'a>,
    /// The value that each counter has in it, where that is known not to wrap.
    counters: SmallVec<[(Term<'a>, Poly<'a>); 3]>,
    /// Each unknown shift, with its value where the two instances are nearest.
    nearest: SmallVec<[(Term<'a>, i64); 3]>,
    /// The shift in the loop under study, which is minus the lag, and the longest lag.
    lag: Option<(Term<'a>, Poly<'a>)>,
}

/// How far a counter with a constant step has moved, in the direction of that step.
struct Travel<'a> {
    stride: i64,
    /// In the later instance, so far.
    behind: Poly<'a>,
    /// In the earlier instance, at most.
    whole: Poly<'a>,
}

impl<'a> Earlier<'a> {
    pub fn new(nest: &Dependences<'_, 'a>, solver: &mut Solver<'a>, order: Order) -> Self {
        let tag = tag(&solver.terms, order);
        let mut earlier = Earlier { tag, counters: SmallVec::new(), nearest: SmallVec::new(), lag: None };
        for (index, cycle) in nest.cycles.iter().enumerate() {
            let span = nest.spans.get(index).and_then(Option::as_ref);
            let travel = earlier.travel(&solver.terms, cycle, span);
            let inner = order.inner.iter().find(|inner| inner.0 == cycle.header).map(|inner| inner.1);
            let iterations = match index {
                0 => earlier.outer_shift(solver, cycle, travel, order.lag),
                _ => earlier.inner_iterations(solver, cycle, travel, inner),
            };
            earlier.relate(solver, cycle, span, &iterations, index == 0 || inner.is_some());
        }
        earlier
    }

    /// The term in the earlier instance's variables.
    pub fn rename(&self, terms: &Terms<'a>, term: Term<'a>) -> Term<'a> {
        if term.is_invariant() {
            return term;
        }
        terms.substitute(term, |part| match part.head {
            _ if part.is_invariant() => Some(part),
            Head::Sum(_) | Head::Product | Head::Read(_) => None,
            Head::Op(op) if op.is_pure() => None,
            _ => Some(terms.node(RENAMED, part.ty, &[self.tag, part])),
        })
    }

    /// The polynomial where the two instances are as near as their order allows.
    pub fn at_nearest(&self, poly: &Poly<'a>) -> Option<Poly<'a>> {
        self.nearest
            .iter()
            .try_fold(poly.clone(), |poly, &(shift, value)| poly.substitute(shift, &Poly::constant(value)))
    }

    /// The unknown that is minus the lag, and an invariant bound on the lag.
    pub fn lag_variable(&self) -> Option<(Term<'a>, &Poly<'a>)> {
        self.lag.as_ref().map(|(shift, longest)| (*shift, longest))
    }

    /// The true value of a polynomial in the earlier instance.
    fn rename_exactly(&self, terms: &Terms<'a>, poly: &Poly<'a>) -> Option<Poly<'a>> {
        let value = |atom: Term<'a>| match self.counters.iter().find(|counter| counter.0 == atom) {
            Some((_, value)) => value.clone(),
            None => Poly::atom(self.rename(terms, atom)),
        };
        poly.parts.iter().try_fold(Poly::constant(poly.constant), |sum, &(monomial, coefficient)| {
            let product = monomial.atoms().try_fold(Poly::constant(1), |product, atom| product.times(&value(atom)))?;
            sum.combine(1, &product, coefficient)
        })
    }

    fn travel(&self, terms: &Terms<'a>, cycle: &Cycle<'a>, span: Option<&Span<'a>>) -> Option<Travel<'a>> {
        let (limit, span) = cycle.limit.zip(span)?;
        Some(Travel {
            stride: limit.counter.step.as_constant()?.abs(),
            behind: Poly::atom(limit.counter.symbol).minus(&span.first)?.scaled(limit.direction)?,
            whole: self.rename_exactly(terms, &span.far.minus(&span.first)?.scaled(limit.direction)?)?,
        })
    }

    fn outer_shift(
        &mut self,
        solver: &mut Solver<'a>,
        cycle: &Cycle<'a>,
        travel: Option<Travel<'a>>,
        lag: Lag,
    ) -> Poly<'a> {
        let longest = match lag {
            Lag::Exactly(lag) => return Poly::constant(-i64::from(lag)),
            Lag::UpTo(longest) => Some(i64::from(longest)),
            Lag::Any => None,
        };
        let low = travel.as_ref().and_then(|travel| Some((travel.behind.scaled(-1)?, travel.stride)));
        let lows = longest.map(|longest| (Poly::constant(-longest), 1)).into_iter().chain(low);
        let shift = self.unknown(solver, cycle, lows.collect(), Some((Poly::constant(-1), 1)));
        self.nearest.push((shift, -1));
        self.lag = longest.map(Poly::constant).or(travel.map(|travel| travel.whole)).map(|longest| (shift, longest));
        Poly::atom(shift)
    }

    /// The shift if the later instance is in the loop too, and else the earlier one's count of iterations.
    fn inner_iterations(
        &mut self,
        solver: &mut Solver<'a>,
        cycle: &Cycle<'a>,
        travel: Option<Travel<'a>>,
        inner: Option<Inner>,
    ) -> Poly<'a> {
        let bound = |of: fn(&Travel<'a>) -> Option<Poly<'a>>| travel.as_ref().and_then(|t| Some((of(t)?, t.stride)));
        let ahead = || bound(|travel| travel.whole.minus(&travel.behind));
        let (low, high, nearest) = match inner {
            Some(Inner::Same) => return Poly::constant(0),
            Some(Inner::Further) => (Some((Poly::constant(1), 1)), ahead(), Some(1)),
            Some(Inner::Any) => (bound(|travel| travel.behind.scaled(-1)), ahead(), Some(0)),
            None => (Some((Poly::constant(0), 1)), bound(|travel| Some(travel.whole.clone())), None),
        };
        let iterations = self.unknown(solver, cycle, low.into_iter().collect(), high);
        self.nearest.extend(nearest.map(|nearest| (iterations, nearest)));
        Poly::atom(iterations)
    }

    /// An unknown number of a loop's iterations. A bound `(poly, stride)` is one on `stride` times that number.
    fn unknown(
        &self,
        solver: &mut Solver<'a>,
        cycle: &Cycle<'a>,
        mut lows: SmallVec<[(Poly<'a>, i64); 2]>,
        mut high: Option<(Poly<'a>, i64)>,
    ) -> Term<'a> {
        let atom = solver.terms.node(ITERATIONS, Type::I64, &[self.tag, cycle.point]);
        if solver.has_lemmas(atom) {
            return atom;
        }
        // A guard can test the ends of a range, but a lemma serves only in proofs.
        if let (Some((_, 1)), Some((end, 1))) = (lows.first(), &high) {
            solver.add_range(atom, lows.remove(0).0, end.clone());
            high = None;
        }
        let above = lows.iter().filter_map(|(low, stride)| Poly::atom(atom).combine(*stride, low, -1));
        let below = high.iter().filter_map(|(high, stride)| Poly::atom(atom).combine(-stride, high, 1));
        solver.add_lemmas(atom, above.chain(below));
        atom
    }

    /// Teaches the solver the renamed induction variables of a loop. `iterations` is a shift if `is_shared`.
    fn relate(
        &mut self,
        solver: &mut Solver<'a>,
        cycle: &Cycle<'a>,
        span: Option<&Span<'a>>,
        iterations: &Poly<'a>,
        is_shared: bool,
    ) {
        let terms = solver.terms.clone();
        let query = solver.query(Default::default());
        let form = |[now, first, own_first, step]: [Poly<'a>; 4]| {
            let start = if is_shared { now.minus(&first)?.plus(&own_first)? } else { own_first };
            start.plus(&iterations.times(&step)?)
        };
        for induction in cycle.inductions.iter().filter(|induction| !is_shared || induction.step.is_invariant()) {
            let parts = [induction.symbol, induction.initial, self.rename(&terms, induction.initial)];
            let [now, first, own_first] = parts.map(|part| solver.expand(&query, part));
            let step = solver.expand(&query, self.rename(&terms, induction.step));
            if let Some(form) = form([now, first, own_first, step]) {
                solver.add_closed_form(self.rename(&terms, induction.symbol), form);
            }
        }
        // A counter stays within its span in both instances, so for it the same form holds without wrapping.
        let exact = || {
            let (counter, span) = (cycle.limit?.counter, span?);
            let (own_first, step) = (self.rename_exactly(&terms, &span.first)?, counter.step.as_constant()?);
            let value = form([Poly::atom(counter.symbol), span.first.clone(), own_first, Poly::constant(step)])?;
            Some((counter.symbol, value))
        };
        self.counters.extend(exact());
    }
}

fn tag<'a>(terms: &Terms<'a>, order: Order) -> Term<'a> {
    let lag = match order.lag {
        Lag::Exactly(lag) => i64::from(lag),
        Lag::UpTo(longest) => -i64::from(longest),
        Lag::Any => i64::MIN,
    };
    let inner = order.inner.iter().flat_map(|&(header, inner)| [header.as_u32().into(), inner as i64]);
    let numbers: SmallVec<[Term; 5]> = inner.chain([lag]).map(|number| terms.constant(Type::I64, number)).collect();
    terms.node(TAG, Type::Void, &numbers)
}
