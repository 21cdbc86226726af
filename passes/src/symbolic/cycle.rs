//! What repeating a loop's transfer function does to its integer variables (Corollary 2 of Colby and Lee).

use mxc_mir::{Block, Compare, Op, Type};

use super::body::{Arrival, Body, Passage};
use super::facts::{Facts, Source};
use super::poly::Poly;
use super::solver::{Caution, Solver};
use super::term::{Head, Term, Terms};

/// A loop of a body that has one way in and one way round.
pub struct Cycle<'a> {
    pub header: Block,
    pub level: u32,
    pub point: Term<'a>,
    pub entry_facts: Facts<'a>,
    pub inductions: Vec<Induction<'a>>,
    pub limit: Option<Limit<'a>>,
}

/// A header parameter that each iteration changes by the same step.
#[derive(Clone, Copy)]
pub struct Induction<'a> {
    /// Its index among the header's parameters.
    pub param: usize,
    pub symbol: Term<'a>,
    pub initial: Term<'a>,
    pub step: Term<'a>,
}

/// The loop goes round only while `counter + offset` has not reached `bound`.
#[derive(Clone, Copy)]
pub struct Limit<'a> {
    pub counter: Induction<'a>,
    pub offset: Term<'a>,
    pub bound: Term<'a>,
    /// 1 if it counts up, -1 if down.
    pub direction: i64,
    /// Whether it goes round when the two are equal.
    pub inclusive: bool,
    /// The test as the loop makes it.
    pub test: Term<'a>,
    /// The bound itself comes one nearer each time; `bound` is where it starts.
    pub closing: bool,
}

/// The values that a counter takes lie from `first` to `far`, where `far` comes from the loop's `bound`.
pub struct Span<'a> {
    pub first: Poly<'a>,
    pub far: Poly<'a>,
    pub bound: Poly<'a>,
    /// After `n` iterations the counter is `first + n × step`, without wrapping.
    pub step: Poly<'a>,
}

/// What takes or declines the conditions that the solver has assumed, and the caution with which it assumes them.
pub type Accept<'f, 'a> = (&'f mut dyn FnMut(&mut Solver<'a>, Vec<Term<'a>>) -> bool, Option<&'static dyn Caution>);

/// The cycles of a body, outer ones first.
pub fn cycles<'a>(terms: &Terms<'a>, body: &Body<'a>) -> Vec<Cycle<'a>> {
    let headers = body.passages.iter().enumerate().filter(|(_, passage)| passage.cut.is_some());
    headers
        .filter_map(|(index, header)| {
            let only = |passages: &[Passage<'a>]| -> Option<Arrival<'a>> {
                let mut edges = passages.iter().flat_map(|p| &p.edges).filter(|edge| edge.1.block == header.block);
                edges.next().filter(|_| edges.next().is_none()).map(|edge| edge.1.clone())
            };
            let back = only(&body.passages[index..])?;
            let entry = if index == 0 { body.entry.clone() } else { only(&body.passages[..index])? };
            Some(Cycle::new(terms, header, &entry, &back))
        })
        .collect()
}

impl<'a> Cycle<'a> {
    fn new(terms: &Terms<'a>, header: &Passage<'a>, entry: &Arrival<'a>, back: &Arrival<'a>) -> Self {
        let level = header.level;
        let variables = (0..header.start.args.len()).map(|at| [&header.start, entry, back].map(|it| it.args[at]));
        let tests = (back.state.facts.iter())
            .filter(|fact| matches!(fact.source, Source::Branch | Source::Guard) && fact.condition.level == level);
        let place = (header.block, header.start.state.last_effect);
        Cycle::of(terms, place, entry.state.facts, variables, tests.map(|fact| fact.condition))
    }

    /// The loop whose symbols are taken at `point`. Each of its `variables` is a symbol, an initial value and a next
    /// value, and it goes round only if all of `tests` hold.
    pub fn of(
        terms: &Terms<'a>,
        (header, point): (Block, Term<'a>),
        entry_facts: Facts<'a>,
        variables: impl IntoIterator<Item = [Term<'a>; 3]>,
        tests: impl IntoIterator<Item = Term<'a>>,
    ) -> Self {
        let integers = variables.into_iter().enumerate().filter(|(_, [symbol, ..])| symbol.ty.is_int());
        let inductions = integers
            .map(|(param, [symbol, initial, next])| Induction { param, symbol, initial, step: terms.sub(next, symbol) })
            .filter(|induction| induction.step.level < point.level)
            .collect();
        let mut cycle = Cycle { header, level: point.level, point, entry_facts, inductions, limit: None };
        cycle.limit = tests.into_iter().find_map(|test| cycle.limit_from(terms, test));
        cycle
    }

    /// The unknown that stands for the number of finished iterations in the closed forms of [`Cycle::teach`].
    pub fn finished(&self, terms: &Terms<'a>) -> Term<'a> {
        terms.node(Head::Ghost(u32::MAX), Type::I64, &[self.point])
    }

    /// The term as it will be `iterations` later, as far as the induction variables go.
    pub fn advance(&self, terms: &Terms<'a>, term: Term<'a>, iterations: i64) -> Term<'a> {
        self.advance_by(terms, term, terms.constant(Type::I64, iterations))
    }

    pub fn advance_by(&self, terms: &Terms<'a>, term: Term<'a>, iterations: Term<'a>) -> Term<'a> {
        let later = |induction: &Induction<'a>| {
            terms.add(induction.symbol, terms.mul(induction.step, terms.convert(induction.symbol.ty, iterations)))
        };
        self.replace_inductions(terms, term, later)
    }

    /// The term in the first iteration, as far as the induction variables go.
    pub fn at_first(&self, terms: &Terms<'a>, term: Term<'a>) -> Term<'a> {
        self.replace_inductions(terms, term, |induction| induction.initial)
    }

    fn replace_inductions(
        &self,
        terms: &Terms<'a>,
        term: Term<'a>,
        by: impl Fn(&Induction<'a>) -> Term<'a>,
    ) -> Term<'a> {
        terms.substitute(term, |part| match self.inductions.iter().find(|induction| induction.symbol == part) {
            Some(induction) => Some(by(induction)),
            None => (part.level < self.level || part.ty == Type::Void).then_some(part),
        })
    }

    /// How much an integer term grows in each iteration, if that is always the same.
    pub fn stride(&self, terms: &Terms<'a>, term: Term<'a>) -> Option<Term<'a>> {
        let is_known = |part: Term<'a>| part.level < self.level || self.inductions.iter().any(|i| i.symbol == part);
        let parts = term.addends().1.into_iter().flat_map(|(addend, _)| addend.factors());
        let is_affine = term.ty.is_int() && parts.into_iter().all(is_known);
        // Without a product that varies, it is a sum of steps, which is much quicker to build.
        let of_steps = || {
            let step = |(addend, c)| Some((self.inductions.iter().find(|i| i.symbol == addend)?.step, c));
            let varying = term.addends().1.into_iter().filter(|(addend, _)| addend.level >= self.level);
            terms.linear(term.ty, 0, &varying.map(step).collect::<Option<Vec<_>>>()?)
        };
        let stride = is_affine.then(|| of_steps().unwrap_or_else(|| terms.sub(self.advance(terms, term, 1), term)));
        stride.filter(|stride| stride.level < self.level)
    }

    /// Whether the loop is sure to end, given the span that [`Cycle::teach`] has found, if any. A counter with an odd step
    /// takes every value, and so one that fails a strict test.
    pub fn is_finite(&self, span: Option<&Span<'a>>) -> bool {
        self.limit.is_some_and(|limit| {
            let is_strict = !limit.inclusive && !limit.closing;
            limit.counter.step.as_constant().is_some_and(|step| span.is_some() || (is_strict && step % 2 != 0))
        })
    }

    /// The term as an `i32` induction variable plus something that the loop does not change.
    fn moving(&self, terms: &Terms<'a>, term: Term<'a>) -> Option<(Induction<'a>, Term<'a>)> {
        let candidates =
            self.inductions.iter().filter(|induction| induction.symbol.ty == term.ty && term.ty == Type::I32);
        candidates
            .map(|&induction| (induction, terms.sub(term, induction.symbol)))
            .find(|(_, rest)| rest.level < self.level)
    }

    fn limit_from(&self, terms: &Terms<'a>, test: Term<'a>) -> Option<Limit<'a>> {
        let (Head::Op(Op::Compare(op)), &[x, y]) = (test.head, test.args) else { return None };
        let limit = |(counter, offset), bound, direction| Limit {
            counter,
            offset,
            bound,
            direction,
            inclusive: op == Compare::Le,
            test,
            closing: false,
        };
        let limit = match (op, self.moving(terms, x), self.moving(terms, y)) {
            (Compare::Lt | Compare::Le, Some(left), None) if y.level < self.level => limit(left, y, 1),
            (Compare::Lt | Compare::Le, None, Some(right)) if x.level < self.level => limit(right, x, -1),
            (Compare::Lt | Compare::Le, Some(left), Some((other, offset)))
                if left.0.step.as_constant() == Some(1) && other.step.as_constant() == Some(-1) =>
            {
                Limit { closing: true, ..limit(left, terms.add(other.initial, offset), 1) }
            }
            (Compare::Ne, Some((counter, rest)), None) if y.as_constant() == Some(0) => {
                let direction = counter.step.as_constant().filter(|step| step.unsigned_abs() == 1)?;
                limit((counter, counter.step), terms.sub(counter.step, rest), direction)
            }
            _ => return None,
        };
        limit.counter.step.as_constant().is_none_or(|step| step * limit.direction > 0).then_some(limit)
    }

    /// Teaches the solver the range of the counter and the closed forms of the other induction variables, if the
    /// conditions under which nothing wraps can be established.
    ///
    /// Counting up, let `far` be the greatest value that passes the test, plus one step. If `first ≤ far`, and neither
    /// these nor their sums with the offset leave the range of `i32`, then by induction `first ≤ counter ≤ far`.
    ///
    /// With `accept`, the solver may assume invariant conditions, provided that `accept` takes them.
    pub fn teach(&self, solver: &mut Solver<'a>, accept: Option<Accept<'_, 'a>>) -> Option<Span<'a>> {
        let limit = self.limit?;
        let strict = solver.query(self.entry_facts);
        let query = &mut if let Some((_, caution)) = accept { strict.assuming(caution) } else { strict };
        let (counter, direction) = (limit.counter, limit.direction);
        let [first, step, offset, bound] =
            [counter.initial, counter.step, limit.offset, limit.bound].map(|term| solver.expand(query, term));
        let slack = i64::from(limit.inclusive) - 1 + i64::from(limit.closing);
        let far = bound.offset(direction * slack)?.minus(&offset)?.plus(&step)?;
        let span = far.minus(&first)?.scaled(direction)?;

        let (least, greatest) = Type::I32.range();
        let (behind, ahead) = if direction > 0 { (least, greatest) } else { (greatest, least) };
        let after_start = |value: &Poly<'a>| value.offset(-behind)?.scaled(direction);
        let before_end = |value: &Poly<'a>| value.offset(-ahead)?.scaled(-direction);
        let lowest_bound = if limit.closing { bound.minus(&span)? } else { bound.clone() };
        let needs = [
            step.scaled(direction)?,
            span.clone(),
            after_start(&first)?,
            after_start(&first.plus(&offset)?)?,
            after_start(&lowest_bound)?,
            before_end(&far)?,
            before_end(&far.plus(&offset)?)?,
        ];
        needs.iter().all(|need| solver.establish(query, need)).then_some(())?;
        if let (Some((accept, _)), Some(assumed)) = (accept, query.needs.take()) {
            accept(solver, assumed).then_some(())?;
        }

        let terms = solver.terms.clone();
        let found = Span { first: first.clone(), far: far.clone(), bound, step: step.clone() };
        let (last, iteration) = match step.as_constant().map(i64::abs) {
            Some(1) => (far, Poly::atom(counter.symbol).minus(&first)?.scaled(direction)),
            Some(stride) if span.fits(Type::I64) => {
                let trips = terms.binary(
                    mxc_mir::Binary::Div,
                    span.to_term(&terms, Type::I64),
                    terms.constant(Type::I64, stride),
                );
                let (ghost, count) = (self.finished(&terms), Poly::atom(trips));
                solver.add_lemmas(counter.symbol, far.combine(direction, &Poly::atom(counter.symbol), -direction));
                solver.add_range(ghost, Poly::constant(0), count.clone());
                (first.combine(1, &count, direction * stride)?, Some(Poly::atom(ghost)))
            }
            _ => (far, None),
        };
        let (low, high) = if direction > 0 { (first, last) } else { (last, first) };
        solver.add_range(counter.symbol, low, high);
        for other in self.inductions.iter().filter(|other| other.param != counter.param && other.symbol.ty == Type::I32)
        {
            let (initial, step) = (solver.expand(query, other.initial), solver.expand(query, other.step));
            if let Some(form) = iteration.as_ref().and_then(|iteration| iteration.times(&step)?.plus(&initial)) {
                solver.add_closed_form(other.symbol, form);
            }
        }
        Some(found)
    }
}
