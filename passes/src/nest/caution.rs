//! Which conditions a guard had better not test.
//!
//! A guard that fails sends the whole loop to its slow version. So it should not test what a branch in the loop is there
//! to avoid, such as `i - 1 >= 0` for `if (i > 0) a[i - 1]`. This is a matter of speed alone: any answer here is sound.

use mxc_mir::{Binary, Compare, Op, Type};

use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::poly::{Monomial, Poly};
use crate::symbolic::solver::{Caution, Query, Solver};
use crate::symbolic::term::{Head, Term};

/// Declines what a branch suggests would fail in runs that are right without it.
pub struct HeedsBranches;

impl Caution for HeedsBranches {
    fn doubts<'a>(&self, facts: Facts<'a>, condition: Term<'a>) -> bool {
        is_controlled(facts, condition)
    }

    fn is_cut_off<'a>(
        &self,
        solver: &Solver<'a>,
        query: &Query<'a>,
        atom: Term<'a>,
        end: &Poly<'a>,
        side: i64,
    ) -> bool {
        let strict = query.strict();
        query.facts.iter().filter(|fact| fact.source == Source::Branch).any(|fact| {
            let (Head::Op(Op::Compare(op)), &[x, y]) = (fact.condition.head, fact.condition.args) else {
                return matches!(fact.condition.head, Head::Op(Op::Binary(Binary::Or)))
                    && mentions(fact.condition, atom);
            };
            if !x.ty.is_int() || fact.condition.level < atom.level {
                return false;
            }
            let Some(difference) = solver.expand(&strict, y).minus(&solver.expand(&strict, x)) else { return true };
            let slope = difference.coefficient(Monomial(atom, None));
            let Some(at_end) = difference.substitute(atom, end).filter(|_| slope != 0) else { return false };
            match op {
                Compare::Ne => at_end == Poly::constant(0),
                Compare::Lt | Compare::Le if slope * side < 0 => false,
                _ => !at_end.offset(-i64::from(op == Compare::Lt)).is_some_and(|goal| solver.search(query, &goal)),
            }
        })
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

/// Whether the atom takes part in the term's arithmetic, as opposed to being an index of something it reads.
fn mentions<'a>(term: Term<'a>, atom: Term<'a>) -> bool {
    term.subterms(|part| part.level >= atom.level && !matches!(part.head, Head::Read(_))).contains(&atom)
}
