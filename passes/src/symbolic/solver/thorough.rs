//! The longer search, which hands all that bears on a question to `elimination`.
//!
//! A prover has to reach every conclusion that a pass has reached, though it meets the facts in another order and
//! lacks the tests that the pass found to be implied. The short search depends on both; elimination on neither.

use mxc_mir::{Binary, Op};
use rustc_hash::FxHashSet;

use super::{Query, Solver};
use crate::symbolic::elimination::is_contradictory;
use crate::symbolic::facts::Facts;
use crate::symbolic::poly::{Monomial, Poly};
use crate::symbolic::term::{Head, Term};

/// The most inequalities that one question gathers, the nearest to it first.
const MAX_ROWS: usize = 64;

impl<'a> Solver<'a> {
    /// Whether the short search or else the longer one proves the condition.
    pub fn proves_thoroughly(&mut self, facts: Facts<'a>, condition: Term<'a>) -> bool {
        self.proves(facts, condition) || self.thoroughly(|solver| solver.proves(facts, condition))
    }

    /// Lets the queries that `ask` makes use the longer search. That is slow, so try without it first.
    pub fn thoroughly<T>(&mut self, ask: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.is_thorough, true);
        let answer = ask(self);
        self.is_thorough = before;
        answer
    }

    /// Whether `goal ≥ 0` follows from the facts and from `also`, none of which is negative.
    pub fn follows(&self, query: &Query<'a>, also: &[Poly<'a>], goal: &Poly<'a>) -> bool {
        let opposite = goal.scaled(-1).and_then(|negated| negated.offset(-1));
        opposite.is_some_and(|opposite| self.refutes(query, also, vec![opposite]))
    }

    /// Whether one of the `rows` must be negative, given the facts and that none of `also` is.
    pub fn refutes(&self, query: &Query<'a>, also: &[Poly<'a>], mut rows: Vec<Poly<'a>>) -> bool {
        let query = &Query { is_thorough: false, ..query.strict() };
        let mut unused: Vec<&Poly<'a>> = also.iter().chain(self.known(query)).collect();
        let mut seen = FxHashSet::default();
        let mut next = 0;
        while next < rows.len() && rows.len() < MAX_ROWS {
            for (monomial, _) in rows[next].parts.clone() {
                if !seen.insert(monomial) {
                    continue;
                }
                rows.extend(unused.extract_if(.., |row| row.coefficient(monomial) != 0).cloned());
                match monomial {
                    Monomial(atom, None) => {
                        rows.extend(self.lemmas.get(&atom).into_iter().flatten().cloned());
                        rows.extend(self.definition(query, atom).into_iter().flatten());
                    }
                    Monomial(x, Some(y)) => rows.extend(self.product_bound(query, x, y)),
                }
            }
            next += 1;
        }
        is_contradictory(rows)
    }

    /// What an atom's own operation says of its value.
    fn definition(&self, query: &Query<'a>, atom: Term<'a>) -> [Option<Poly<'a>>; 2] {
        let value = Poly::atom(atom);
        let operand = |index: usize| self.exact(query, atom.args[index]);
        // `value` is the first operand over `divisor`, rounded down.
        let quotient = |divisor: i64| {
            let rest = operand(0).combine(1, &value, -divisor);
            [rest.as_ref().and_then(|rest| Poly::constant(divisor - 1).minus(rest)), rest]
        };
        let constant = atom.args.get(1).and_then(|second| second.as_constant());
        match (atom.head, constant) {
            (Head::Op(Op::Binary(Binary::Min)), _) => [0, 1].map(|index| operand(index).minus(&value)),
            (Head::Op(Op::Binary(Binary::Max)), _) => [0, 1].map(|index| value.minus(&operand(index))),
            (Head::Op(Op::Binary(Binary::Div)), Some(divisor @ 1..)) if self.search(query, &operand(0)) => {
                quotient(divisor)
            }
            (Head::Op(Op::Binary(Binary::Shr)), Some(count @ 0..32)) => quotient(1 << count),
            // A fact may have been read before the one that shows its sum not to wrap.
            _ => {
                let exact = self.exact(query, atom);
                [exact.minus(&value), value.minus(&exact)]
            }
        }
    }

    /// The product of how far each factor lies above its least value.
    fn product_bound(&self, query: &Query<'a>, x: Term<'a>, y: Term<'a>) -> Option<Poly<'a>> {
        let excess = |atom: Term<'a>| {
            let (least, _) = self.monomial_range(query, Monomial(atom, None));
            Poly::atom(atom).offset(i64::try_from(-least).ok()?)
        };
        excess(x)?.times(&excess(y)?)
    }
}
