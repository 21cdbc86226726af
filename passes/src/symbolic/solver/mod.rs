//! Decides conditions from facts, and finds the invariant conditions that would make them hold.
//!
//! Comparisons become inequalities over the true integers wherever it can be shown that nothing wraps. An inequality
//! follows by a short Fourier–Motzkin search, or from its values at the ends of a loop counter's range. What is left
//! when no counter remains is invariant, and can be tested in a guard. The solver is sound and far from complete.
//! A prover may ask for a longer search (`thorough`).

mod thorough;

use mxc_mir::{Binary, Compare, Op, Type};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::symbolic::facts::{Fact, Facts, Source};
use crate::symbolic::poly::{Monomial, Poly, gcd};
use crate::symbolic::term::{Head, Term, Terms};

/// Bounds on one search: the inequalities combined in a proof, and the combinations tried.
const MAX_DEPTH: usize = 4;
const FUEL: u32 = 40;

/// A guard may ask for a factor to be no larger than this, so that its own arithmetic cannot overflow.
const SMALL_FACTOR: i64 = 1 << 28;

pub struct Solver<'a> {
    pub terms: Terms<'a>,
    /// Whether to assume what nothing speaks for, such as two ranges of indices being apart, or a branch letting a counter
    /// reach its end. That suits only a guard whose failure costs little.
    pub is_bold: bool,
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
    facts: Facts<'a>,
    known: Option<usize>,
    is_thorough: bool,
    /// The invariant conditions assumed so far, if assuming is allowed.
    pub needs: Option<Vec<Term<'a>>>,
}

impl<'a> Query<'a> {
    pub fn strict(&self) -> Query<'a> {
        Query { needs: None, ..*self }
    }
}

impl<'a> Solver<'a> {
    pub fn new(terms: &Terms<'a>) -> Self {
        Solver {
            terms: terms.clone(),
            is_bold: false,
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
            let mut query = self.query(facts, false);
            self.holds(&mut query, condition)
        }
    }

    /// Whether the facts prove the condition or its negation.
    pub fn decide(&mut self, facts: Facts<'a>, condition: Term<'a>) -> Option<bool> {
        [true, false].into_iter().find(|&holds| self.proves(facts, self.terms.literal(condition, holds)))
    }

    /// Invariant conditions that, with the facts, imply `condition`. It declines where a branch in the facts suggests
    /// that they would fail in runs in which `condition` holds.
    pub fn demand(&mut self, facts: Facts<'a>, condition: Term<'a>) -> Option<Vec<Term<'a>>> {
        let mut query = self.query(facts, true);
        self.holds(&mut query, condition).then_some(query.needs?)
    }

    /// Takes a condition as true in all later questions.
    pub fn assume(&mut self, facts: Facts<'a>, condition: Term<'a>) {
        for condition in condition.leaves(Binary::And) {
            let query = self.query(facts, false);
            let inequalities = self.inequalities(&query, condition);
            self.given_inequalities.extend(inequalities);
            self.given.push(condition);
        }
    }

    /// The one inequality that a condition comes to, if it does.
    pub fn as_inequality(&mut self, facts: Facts<'a>, condition: Term<'a>) -> Option<Poly<'a>> {
        let query = self.query(facts, false);
        let is_signed_order = matches!(condition.head, Head::Op(Op::Compare(Compare::Lt | Compare::Le)));
        self.inequalities(&query, condition).pop().filter(|_| is_signed_order)
    }

    pub fn query(&mut self, facts: Facts<'a>, may_assume: bool) -> Query<'a> {
        let fresh: Vec<&Fact> = facts.iter().take_while(|&fact| !self.converted.contains_key(&(fact as _))).collect();
        let mut known = facts.iter().nth(fresh.len()).and_then(|fact| self.converted[&(fact as _)]);
        for fact in fresh.into_iter().rev() {
            // A passed check of a computed index would take a search to convert, and rarely helps.
            let is_costly =
                fact.source == Source::Check && fact.condition.args.first().is_some_and(|x| is_compound(*x));
            if !is_costly {
                let before = Query { facts: fact.earlier, known, is_thorough: false, needs: None };
                for inequality in self.inequalities(&before, fact.condition) {
                    self.links.push((inequality, known));
                    known = Some(self.links.len() - 1);
                }
            }
            self.converted.insert(fact, known);
        }
        Query { facts, known, is_thorough: self.is_thorough, needs: may_assume.then(Vec::new) }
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
                || (!self.is_risky(query, condition) && need(query, [condition]));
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
            let mut query = self.query(query.facts.with(&self.terms, case, Source::Given), false);
            options.iter().any(|&option| self.holds(&mut query, option))
        };
        if clauses.iter().any(|clause| clause.iter().all(|&case| options.contains(&case) || settles(case))) {
            return true;
        }
        let invariant = options.iter().copied().filter(|option| option.is_invariant());
        let mut guard = invariant.fold(self.terms.bool(false), |x, y| self.terms.or(x, y));
        if query.needs.is_none() || (guard.as_bool().is_some() && !self.is_bold) {
            return false;
        }
        for &option in options.iter().filter(|option| !option.is_invariant()) {
            for all in self.alternatives(query, option) {
                let mut inner = Query { needs: Some(Vec::new()), ..query.strict() };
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

    fn establish_all(&self, query: &mut Query<'a>, goals: &[Poly<'a>]) -> bool {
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
                if query.needs.is_some() && !self.is_bold && self.is_cut_off(query, atom, end, *side) {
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
        if self.is_risky(query, condition) {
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

    fn is_risky(&self, query: &Query<'a>, condition: Term<'a>) -> bool {
        !self.is_bold && is_controlled(query.facts, condition)
    }

    /// Whether a branch may keep the atom from reaching this end (1 for low, -1 for high) at this place.
    fn is_cut_off(&self, query: &Query<'a>, atom: Term<'a>, end: &Poly<'a>, side: i64) -> bool {
        let strict = query.strict();
        query.facts.iter().filter(|fact| fact.source == Source::Branch).any(|fact| {
            let (Head::Op(Op::Compare(op)), &[x, y]) = (fact.condition.head, fact.condition.args) else {
                return matches!(fact.condition.head, Head::Op(Op::Binary(Binary::Or)))
                    && mentions(fact.condition, atom);
            };
            if !x.ty.is_int() || fact.condition.level < atom.level {
                return false;
            }
            let Some(difference) = self.expand(&strict, y).minus(&self.expand(&strict, x)) else { return true };
            let slope = difference.coefficient(Monomial(atom, None));
            let Some(at_end) = difference.substitute(atom, end).filter(|_| slope != 0) else { return false };
            match op {
                Compare::Ne => at_end == Poly::constant(0),
                Compare::Lt | Compare::Le if slope * side < 0 => false,
                _ => !at_end.offset(-i64::from(op == Compare::Lt)).is_some_and(|goal| self.search(query, &goal)),
            }
        })
    }

    /// The inequalities that the facts have given.
    pub fn known(&self, query: &Query<'a>) -> impl Iterator<Item = &Poly<'a>> {
        let links = std::iter::successors(query.known, |&index| self.links[index].1);
        links.map(|index| &self.links[index].0).chain(&self.given_inequalities)
    }

    /// The range of a monomial, narrowed by the known constant bounds of its atoms.
    fn monomial_range(&self, query: &Query<'a>, monomial: Monomial<'a>) -> (i128, i128) {
        monomial.range_with(|atom| {
            self.known(query).fold(atom.wide_bounds(), |(low, high), known| match *known.parts {
                [(Monomial(x, None), 1)] if x == atom => (low.max(-i128::from(known.constant)), high),
                [(Monomial(x, None), -1)] if x == atom => (low, high.min(known.constant.into())),
                _ => (low, high),
            })
        })
    }

    /// Looks for a positive combination of known inequalities that gives `goal ≥ 0`.
    fn search(&self, query: &Query<'a>, goal: &Poly<'a>) -> bool {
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

/// Whether the place where `condition` is needed stands behind an invariant branch. The program may then rely on the
/// condition only when that branch is taken.
pub fn is_controlled<'a>(facts: Facts<'a>, condition: Term<'a>) -> bool {
    let decides = |test: Term<'a>| {
        let is_shared = |x: &Term<'a>| x.as_constant().is_none() && condition.args.contains(x);
        test.is_invariant()
            || (test.head == Head::Op(Op::Binary(Binary::Or))
                && test.subterms(|t| t.ty == Type::Bool).iter().any(is_shared))
    };
    facts.iter().any(|fact| fact.source == Source::Branch && decides(fact.condition))
}

fn is_compound(term: Term) -> bool {
    matches!(term.head, Head::Sum(_) | Head::Product)
}

/// Whether the atom takes part in the term's arithmetic, as opposed to being an index of something it reads.
fn mentions<'a>(term: Term<'a>, atom: Term<'a>) -> bool {
    term.subterms(|part| part.level >= atom.level && !matches!(part.head, Head::Read(_))).contains(&atom)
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
