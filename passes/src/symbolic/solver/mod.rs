//! Decides conditions from facts, and finds the invariant conditions that would make them hold.
//!
//! Comparisons become inequalities over the true integers wherever it can be shown that nothing wraps. An inequality
//! follows by a short Fourier–Motzkin search, or from its values at the ends of a loop counter's range. What is left
//! when no counter remains is invariant, and can be tested in a guard. The solver is sound and far from complete.
//!
//! This file turns conditions into inequalities, and `search` establishes those. A prover may ask for a longer search
//! (`thorough`).

mod search;
mod thorough;

use mxc_mir::{Binary, Compare, Op, Type};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::symbolic::facts::{Fact, Facts, Source};
use crate::symbolic::poly::Poly;
use crate::symbolic::term::{Head, Term, Terms};

pub struct Solver<'a> {
    pub terms: Terms<'a>,
    /// Whether a failed search goes on to full elimination.
    is_thorough: bool,
    /// Conditions that hold everywhere, and their inequalities.
    given: Vec<Term<'a>>,
    given_inequalities: Vec<Poly<'a>>,
    /// Inequalities that hold wherever the atom has a meaning.
    lemmas: FxHashMap<Term<'a>, SmallVec<[Poly<'a>; 2]>>,
    ranges: FxHashMap<Term<'a>, [Poly<'a>; 2]>,
    closed_forms: FxHashMap<Term<'a>, Poly<'a>>,
    /// The inequalities of facts, as lists linked through this vector.
    links: Vec<(Poly<'a>, Option<usize>)>,
    converted: FxHashMap<*const Fact<'a>, Option<usize>>,
}

/// Where a question is asked, and what its answer relies on.
pub struct Query<'a> {
    pub facts: Facts<'a>,
    known: Option<usize>,
    is_thorough: bool,
    /// The invariant conditions assumed so far, if assuming is allowed.
    pub needs: Option<Vec<Term<'a>>>,
    /// With this, it assumes only what is likely to hold, and never just that two ranges of indices are apart.
    caution: Option<&'static dyn Caution>,
}

/// A guard's policy on what is worth assuming. It can only make the solver decline, and a proof never consults it.
pub trait Caution {
    /// Whether an invariant condition may well fail in runs that do not need it.
    fn doubts<'a>(&self, facts: Facts<'a>, condition: Term<'a>) -> bool;

    /// Whether a branch may keep the atom from reaching this end (1 for low, -1 for high) at this place.
    fn is_cut_off<'a>(&self, solver: &Solver<'a>, query: &Query<'a>, atom: Term<'a>, end: &Poly<'a>, side: i64)
    -> bool;
}

impl<'a> Query<'a> {
    pub fn strict(&self) -> Query<'a> {
        Query { needs: None, caution: None, ..*self }
    }

    /// The query, allowed to assume invariant conditions.
    pub fn assuming(self, caution: Option<&'static dyn Caution>) -> Query<'a> {
        Query { needs: Some(Vec::new()), caution, ..self }
    }

    fn is_doubtful(&self, condition: Term<'a>) -> bool {
        self.caution.is_some_and(|caution| caution.doubts(self.facts, condition))
    }
}

impl<'a> Solver<'a> {
    pub fn new(terms: &Terms<'a>) -> Self {
        Solver {
            terms: terms.clone(),
            is_thorough: false,
            given: Vec::new(),
            given_inequalities: Vec::new(),
            lemmas: FxHashMap::default(),
            ranges: FxHashMap::default(),
            closed_forms: FxHashMap::default(),
            links: Vec::new(),
            converted: FxHashMap::default(),
        }
    }

    pub fn proves(&mut self, facts: Facts<'a>, condition: Term<'a>) -> bool {
        if let Some(holds) = condition.as_bool() {
            return holds;
        }
        facts.contains(condition) || {
            let mut query = self.query(facts);
            self.holds(&mut query, condition)
        }
    }

    /// Whether the facts prove the condition or its negation.
    pub fn decide(&mut self, facts: Facts<'a>, condition: Term<'a>) -> Option<bool> {
        [true, false].into_iter().find(|&holds| self.proves(facts, self.terms.literal(condition, holds)))
    }

    /// Invariant conditions that, with the facts, imply `condition`.
    pub fn demand(
        &mut self,
        facts: Facts<'a>,
        condition: Term<'a>,
        caution: Option<&'static dyn Caution>,
    ) -> Option<Vec<Term<'a>>> {
        let mut query = self.query(facts).assuming(caution);
        self.holds(&mut query, condition).then_some(query.needs?)
    }

    /// Takes a condition as true in all later questions.
    pub fn assume(&mut self, facts: Facts<'a>, condition: Term<'a>) {
        for condition in condition.leaves(Binary::And) {
            let query = self.query(facts);
            let inequalities = self.inequalities(&query, condition);
            self.given_inequalities.extend(inequalities);
            self.given.push(condition);
        }
    }

    /// The one inequality that a condition comes to, if it does.
    pub fn as_inequality(&mut self, facts: Facts<'a>, condition: Term<'a>) -> Option<Poly<'a>> {
        let query = self.query(facts);
        let is_signed_order = matches!(condition.head, Head::Op(Op::Compare(Compare::Lt | Compare::Le)));
        self.inequalities(&query, condition).pop().filter(|_| is_signed_order)
    }

    pub fn query(&mut self, facts: Facts<'a>) -> Query<'a> {
        let fresh: Vec<&Fact> = facts.iter().take_while(|&fact| !self.converted.contains_key(&(fact as _))).collect();
        let mut known = facts.iter().nth(fresh.len()).and_then(|fact| self.converted[&(fact as _)]);
        for fact in fresh.into_iter().rev() {
            // A passed check of a computed index would take a search to convert, and rarely helps.
            let is_costly =
                fact.source == Source::Check && fact.condition.args.first().is_some_and(|x| is_compound(*x));
            if !is_costly {
                let before = Query { facts: fact.earlier, known, is_thorough: false, needs: None, caution: None };
                for inequality in self.inequalities(&before, fact.condition) {
                    self.links.push((inequality, known));
                    known = Some(self.links.len() - 1);
                }
            }
            self.converted.insert(fact, known);
        }
        Query { facts, known, is_thorough: self.is_thorough, needs: None, caution: None }
    }

    pub fn add_lemmas(&mut self, atom: Term<'a>, inequalities: impl IntoIterator<Item = Poly<'a>>) {
        self.lemmas.entry(atom).or_default().extend(inequalities);
    }

    pub fn add_range(&mut self, atom: Term<'a>, low: Poly<'a>, high: Poly<'a>) {
        let value = Poly::atom(atom);
        self.add_lemmas(atom, value.minus(&low).into_iter().chain(high.minus(&value)));
        self.ranges.insert(atom, [low, high]);
    }

    pub fn has_lemmas(&self, atom: Term<'a>) -> bool {
        self.lemmas.contains_key(&atom)
    }

    /// The atom is this polynomial, wrapped.
    pub fn add_closed_form(&mut self, atom: Term<'a>, form: Poly<'a>) {
        self.closed_forms.insert(atom, form);
    }

    /// A polynomial that, wrapped, is the term.
    pub fn expand(&self, query: &Query<'a>, term: Term<'a>) -> Poly<'a> {
        let expanded = match term.head {
            Head::Sum(constant) => (term.args.iter().zip(term.coefficients))
                .try_fold(Poly::constant(constant), |sum, (&x, &c)| sum.combine(1, &self.expand(query, x), c)),
            // Invariant factors of an `i32` stay one wrapped atom, which keeps the degree of an index at two.
            Head::Product if term.ty == Type::I64 || !term.is_invariant() => {
                term.args.split_last().and_then(|(&last, others)| {
                    let rest = others[1..].iter().fold(others[0], |product, &x| self.terms.mul(product, x));
                    self.expand(query, last).times(&self.expand(query, rest))
                })
            }
            Head::Op(Op::Convert) if term.ty == Type::I64 && term.args[0].ty == Type::I32 => {
                Some(self.exact(query, term.args[0]))
            }
            _ => self.closed_forms.get(&term).cloned(),
        };
        expanded.unwrap_or_else(|| Poly::atom(term))
    }

    /// A polynomial that is the term's value: its expansion if that cannot wrap, or else the term as an atom.
    pub fn exact(&self, query: &Query<'a>, term: Term<'a>) -> Poly<'a> {
        let expanded = self.expand(query, term);
        if self.is_within(query, &expanded, term.ty) {
            return expanded;
        }
        // The facts may speak of a sum that wraps as this one does, but for a constant.
        let is_twin = |other: &Term<'a>| {
            *other != term
                && term.head != other.head
                && matches!((term.head, other.head), (Head::Sum(_), Head::Sum(_)))
                && other.args == term.args
                && other.coefficients == term.coefficients
        };
        let twin = self.known(query).flat_map(|known| &known.parts).map(|part| part.0.0).find(is_twin);
        let near = twin.and_then(|twin| Poly::atom(twin).offset(term.addends().0.checked_sub(twin.addends().0)?));
        near.filter(|near| self.is_within(query, near, term.ty)).unwrap_or_else(|| Poly::atom(term))
    }

    /// Whether the polynomial stays in the range of the type.
    fn is_within(&self, query: &Query<'a>, poly: &Poly<'a>, ty: Type) -> bool {
        let (least, greatest) = ty.range();
        poly.fits(ty)
            || if ty == Type::I64 {
                let (low, high) = poly.range_with(|monomial| self.monomial_range(query, monomial));
                low >= least.into() && high <= greatest.into()
            } else {
                let sides = [poly.offset(-least), Poly::constant(greatest).minus(poly)];
                sides.iter().all(|side| side.as_ref().is_some_and(|side| self.establish(&mut query.strict(), side)))
            }
    }

    fn holds(&mut self, query: &mut Query<'a>, condition: Term<'a>) -> bool {
        if let Some(holds) = condition.as_bool() {
            return holds;
        }
        if query.facts.contains(condition) || self.given.contains(&condition) {
            return true;
        }
        if condition.is_invariant() && query.needs.is_some() {
            return self.holds(&mut query.strict(), condition)
                || (!query.is_doubtful(condition) && need(query, [condition]));
        }
        match (condition.head, condition.args) {
            (Head::Op(Op::Binary(Binary::And)), _) => {
                attempt(query, |query| condition.leaves(Binary::And).into_iter().all(|leaf| self.holds(query, leaf)))
            }
            (Head::Op(Op::Binary(Binary::Or)), _) => self.any_holds(query, &condition.leaves(Binary::Or)),
            (Head::Op(Op::Compare(Compare::Ne)), &[array, null])
                if array.ty == Type::Array && null.as_constant().is_some() =>
            {
                let length = self.terms.length(array);
                let indexes = |fact: &Fact<'a>| {
                    fact.condition.operands_of(Op::Compare(Compare::ULt)).is_some_and(|a| a[1] == length)
                };
                query.facts.iter().any(indexes) || Poly::atom(length).offset(-1).is_some_and(|p| self.search(query, &p))
            }
            (Head::Op(Op::Compare(Compare::Ne)), _) if query.needs.is_some() => self.any_holds(query, &[condition]),
            _ => self.alternatives(query, condition).iter().any(|all| self.establish_all(query, all)),
        }
    }

    fn any_holds(&mut self, query: &mut Query<'a>, options: &[Term<'a>]) -> bool {
        if options.iter().any(|&option| self.holds(&mut query.strict(), option)) {
            return true;
        }
        // A known disjunction that has an option in common is taken apart, case by case.
        let known = query.facts.iter().map(|fact| fact.condition).chain(self.given.iter().copied());
        let clauses: Vec<Vec<Term>> = (known.filter(|known| known.head == Head::Op(Op::Binary(Binary::Or))))
            .map(|clause| clause.leaves(Binary::Or))
            .filter(|clause| clause.iter().any(|case| options.contains(case)))
            .collect();
        let mut settles = |case: Term<'a>| {
            let mut query = self.query(query.facts.with(&self.terms, case, Source::Given));
            options.iter().any(|&option| self.holds(&mut query, option))
        };
        if clauses.iter().any(|clause| clause.iter().all(|&case| options.contains(&case) || settles(case))) {
            return true;
        }
        let invariant = options.iter().copied().filter(|option| option.is_invariant());
        let mut guard = invariant.fold(self.terms.bool(false), |x, y| self.terms.or(x, y));
        if query.needs.is_none() || (guard.as_bool().is_some() && query.caution.is_some()) {
            return false;
        }
        for &option in options.iter().filter(|option| !option.is_invariant()) {
            for all in self.alternatives(query, option) {
                let mut inner = query.strict().assuming(query.caution);
                if self.establish_all(&mut inner, &all) {
                    let needs = inner.needs.into_iter().flatten();
                    guard = self.terms.or(guard, needs.fold(self.terms.bool(true), |x, y| self.terms.and(x, y)));
                }
            }
        }
        guard.as_bool() != Some(false) && need(query, [guard])
    }

    /// Sets of inequalities, each of which implies the comparison.
    fn alternatives(&self, query: &Query<'a>, condition: Term<'a>) -> Vec<Vec<Poly<'a>>> {
        let (Head::Op(Op::Compare(op)), &[x, y]) = (condition.head, condition.args) else { return Vec::new() };
        if !x.ty.is_int() {
            return Vec::new();
        }
        let strictness = -i64::from(matches!(op, Compare::Lt | Compare::ULt));
        let mut sets: Vec<Vec<Option<Poly>>> = Vec::new();
        match op {
            Compare::Lt | Compare::Le => {
                let (left, right) = (self.exact(query, x), self.exact(query, y));
                let forms = [
                    (&left, &right),
                    (&left, &Poly::atom(y)),
                    (&Poly::atom(x), &Poly::atom(y)),
                    (&Poly::atom(x), &right),
                ];
                sets.extend(forms.iter().map(|(x, y)| vec![y.minus(x).and_then(|d| d.offset(strictness))]));
            }
            // A polynomial between 0 and a value of the type is its own wrapped value.
            Compare::ULt | Compare::ULe => {
                let limit = self.exact(query, y);
                for x in [self.expand(query, x), Poly::atom(x)] {
                    sets.push(vec![limit.minus(&x).and_then(|d| d.offset(strictness)), Some(x)]);
                }
            }
            Compare::Ne if y.as_constant() == Some(0) && x.ty == Type::I32 => {
                for x in [1, -1].into_iter().filter_map(|sign| self.expand(query, x).scaled(sign)) {
                    sets.push(vec![x.offset(-1), Poly::constant(u32::MAX.into()).minus(&x)]);
                }
            }
            Compare::Eq | Compare::Ne => {}
        }
        let distinct = sets.iter().enumerate().filter(|&(index, set)| !sets[..index].contains(set));
        distinct.filter_map(|(_, set)| set.iter().cloned().collect()).collect()
    }

    /// The inequalities that follow from a comparison.
    fn inequalities(&self, query: &Query<'a>, condition: Term<'a>) -> Vec<Poly<'a>> {
        let (Head::Op(Op::Compare(op)), &[x, y]) = (condition.head, condition.args) else { return Vec::new() };
        if !x.ty.is_int() || (op == Compare::Ne && x.bounds.0 != 0) {
            return Vec::new();
        }
        let (left, right) = (self.exact(query, x), self.exact(query, y));
        let strictness = -i64::from(matches!(op, Compare::Lt | Compare::ULt));
        let ordered = right.minus(&left).and_then(|difference| difference.offset(strictness));
        let found = match op {
            Compare::Lt | Compare::Le => [ordered, None],
            Compare::ULt | Compare::ULe if y.bounds.0 >= 0 => [ordered, Some(left)],
            Compare::Eq => [ordered, left.minus(&right)],
            Compare::Ne if y.as_constant() == Some(0) => [left.offset(-1), None],
            _ => [None, None],
        };
        found.into_iter().flatten().map(Poly::tightened).filter(|poly| poly.range().0 < 0).collect()
    }
}

fn is_compound(term: Term) -> bool {
    matches!(term.head, Head::Sum(_) | Head::Product)
}

fn need<'a>(query: &mut Query<'a>, conditions: impl IntoIterator<Item = Term<'a>>) -> bool {
    query.needs.as_mut().map(|needs| needs.extend(conditions)).is_some()
}

/// Runs a step of a proof, and takes back what it assumed if it fails.
fn attempt<'a>(query: &mut Query<'a>, step: impl FnOnce(&mut Query<'a>) -> bool) -> bool {
    let mark = query.needs.as_ref().map_or(0, Vec::len);
    let found = step(query);
    if let (false, Some(needs)) = (found, &mut query.needs) {
        needs.truncate(mark);
    }
    found
}
