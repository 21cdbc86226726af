//! What a set of conditions implies: the paper's test that C is consistent.
//!
//! Each equality becomes a rule that rewrites its larger side to its smaller one, at any depth. So `a == b` gives
//! `a.f == b.f`. The other conditions are kept rewritten, and questions of order go to the solver. Every answer is
//! right, but a question may be left open.

use mxc_mir::{Compare, Op};
use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Facts, Source};
use super::solver::Solver;
use super::step::TermList;
use super::term::{Head, Term, Terms};

/// How many rules one new condition may lead to.
const MAX_CONSEQUENCES: usize = 64;
/// The solver sees this many conditions, the latest ones.
const MAX_ORDER_FACTS: usize = 24;

pub struct Congruence<'a> {
    terms: Terms<'a>,
    rules: FxHashMap<Term<'a>, Term<'a>>,
    literals: FxHashSet<Term<'a>>,
    normal: FxHashMap<Term<'a>, Term<'a>>,
    pub is_consistent: bool,
    /// The steps taken so far, for budgets.
    pub work: usize,
}

impl<'a> Congruence<'a> {
    pub fn new(terms: &Terms<'a>, conditions: impl IntoIterator<Item = Term<'a>>) -> Self {
        let (rules, literals, normal) = Default::default();
        let mut known = Congruence { terms: terms.clone(), rules, literals, normal, is_consistent: true, work: 0 };
        conditions.into_iter().for_each(|condition| known.assume(condition));
        known
    }

    /// The form that a term shares with those known to have its value.
    pub fn normalize(&mut self, term: Term<'a>) -> Term<'a> {
        if self.rules.is_empty() {
            return term;
        }
        for part in term.subterms(|part| !self.normal.contains_key(&part)) {
            if !self.normal.contains_key(&part) {
                let args: TermList = part.args.iter().map(|arg| self.normal[arg]).collect();
                let rebuilt = self.terms.rebuild(part, &args);
                self.normal.insert(part, self.rules.get(&rebuilt).copied().unwrap_or(rebuilt));
                self.work += 1;
            }
        }
        self.normal[&term]
    }

    /// Whether the condition holds, if that is known.
    pub fn decide(&mut self, condition: Term<'a>) -> Option<bool> {
        self.work += 1;
        let condition = self.normalize(condition);
        let listed = |holds: &bool| self.literals.contains(&self.terms.literal(condition, *holds));
        condition.as_bool().or_else(|| [true, false].into_iter().find(listed)).or_else(|| self.decide_order(condition))
    }

    /// Whether two terms are known to have the same bits.
    pub fn same(&mut self, x: Term<'a>, y: Term<'a>) -> bool {
        let (x, y) = (self.normalize(x), self.normalize(y));
        x == y
            || (x.ty.is_int() && x.ty == y.ty)
                && (self.decide(self.terms.compare(Compare::Eq, x, y)) == Some(true)
                    || [(x, y), (y, x)].iter().all(|&(x, y)| {
                        let condition = self.terms.compare(Compare::Le, x, y);
                        self.decide(condition) == Some(true)
                    }))
    }

    pub fn assume(&mut self, condition: Term<'a>) {
        self.settle(vec![(condition, self.terms.bool(true))]);
    }

    /// Takes two terms to have the same bits, which for floats is not what `==` says.
    pub fn identify(&mut self, x: Term<'a>, y: Term<'a>) {
        self.settle(vec![(x, y)]);
    }

    fn settle(&mut self, mut equations: Vec<(Term<'a>, Term<'a>)>) {
        let mut room = MAX_CONSEQUENCES;
        while let Some((x, y)) = equations.pop() {
            self.work += 1;
            let (x, y) = (self.normalize(x), self.normalize(y));
            let condition = match y.as_bool() {
                _ if x == y => continue,
                Some(holds) if y.ty == mxc_mir::Type::Bool => Some(self.terms.literal(x, holds)),
                _ => (!x.ty.is_float()).then(|| self.terms.compare(Compare::Eq, x, y)),
            };
            let rule = match condition {
                None => orient(x, y),
                Some(condition) => {
                    let is_refuted = self.literals.contains(&self.terms.not(condition));
                    self.is_consistent &= !is_refuted && condition.as_bool() != Some(false);
                    self.literals.insert(condition);
                    self.solve(condition)
                }
            };
            if let Some((from, to)) = rule.filter(|_| room > 0) {
                room -= 1;
                self.add_rule(from, to, &mut equations);
            }
        }
    }

    /// Adds a rule, and moves what it rewrites back among the `equations`.
    fn add_rule(&mut self, from: Term<'a>, to: Term<'a>, equations: &mut Vec<(Term<'a>, Term<'a>)>) {
        self.rules.insert(from, to);
        self.normal.clear();
        for (left, right) in self.rules.clone() {
            if left.args.iter().any(|&arg| self.normalize(arg) != arg) {
                self.rules.remove(&left);
                equations.push((left, right));
            } else {
                let right = self.normalize(right);
                self.rules.insert(left, right);
            }
        }
        self.normal.clear();
        for literal in self.literals.clone() {
            if self.normalize(literal) != literal {
                self.literals.remove(&literal);
                equations.push((literal, self.terms.bool(true)));
            }
        }
    }

    /// The rule that an equality gives. A sum is solved for its largest addend that counts once.
    fn solve(&self, condition: Term<'a>) -> Option<(Term<'a>, Term<'a>)> {
        let &[x, y] = condition.operands_of(Op::Compare(Compare::Eq))? else { return None };
        if !x.ty.is_int() {
            return orient(x, y).filter(|_| !x.ty.is_float());
        }
        let difference = self.terms.sub(x, y);
        let units = difference.addends().1.into_iter().filter(|addend| matches!(addend.1, 1 | -1));
        let (from, sign) = units.max_by_key(|addend| weight(addend.0))?;
        let to = self.terms.linear(x.ty, 0, &[(from, 1), (difference, -sign)])?;
        (!to.subterms(|_| true).contains(&from)).then_some((from, to))
    }

    fn decide_order(&mut self, condition: Term<'a>) -> Option<bool> {
        let compares_integers = |term: Term| matches!(term.head, Head::Op(Op::Compare(_))) && term.args[0].ty.is_int();
        if !compares_integers(condition) {
            return None;
        }
        let mut related: Vec<Term> = self.literals.iter().copied().filter(|&term| compares_integers(term)).collect();
        related.sort();
        let latest = &related[related.len().saturating_sub(MAX_ORDER_FACTS)..];
        self.work += related.len();
        let facts = latest.iter().fold(Facts::default(), |facts, &term| facts.with(&self.terms, term, Source::Branch));
        Solver::new(&self.terms).decide(facts, condition)
    }
}

fn orient<'a>(x: Term<'a>, y: Term<'a>) -> Option<(Term<'a>, Term<'a>)> {
    let (from, to) = if weight(x) > weight(y) { (x, y) } else { (y, x) };
    from.as_constant().is_none().then_some((from, to))
}

/// Rules lead to lighter terms. Constants are the lightest, and an allocation is lighter than what refers to it.
pub fn weight(term: Term<'_>) -> (bool, bool, usize, Term<'_>) {
    (term.as_constant().is_none(), !term.is_allocation(), term.subterms(|_| true).len(), term)
}
