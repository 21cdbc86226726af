//! The lemma for reductions: the result of a loop that only accumulates does not depend on the order of its iterations.
//!
//! Let a variable `s` go to `s ⊕ e` in each iteration, where `e` does not name `s`, and ⊕ is associative and commutative.
//! Then it ends as `initial ⊕ e₁ ⊕ e₂ ⊕ …`. That *total* is a term of `initial`, the step and the set of loops, in which
//! the loops have no order. An outer loop that only passes `s` through an inner one joins that set.

use mxc_mir::{Binary, Op, Type};
use rustc_hash::FxHashSet;

use super::symbols::{Course, Vocabulary};
use crate::symbolic::step::TermList;
use crate::symbolic::term::{Head, Term};

/// Stands for the variable in its own step.
const SO_FAR: Head = Head::Ghost((1 << 18) + 1);

/// The head of a total, whose arguments are `left_behind`, the initial value, the step and the points of the loops.
fn head(op: Binary) -> Head {
    Head::Ghost((1 << 19) + op as u32)
}

/// The value that a variable has after a loop, if it is a reduction.
pub fn total<'a>(
    words: &Vocabulary<'_, 'a>,
    course: Course,
    [symbol, initial, next]: [Term<'a>; 3],
) -> Option<Term<'a>> {
    use Binary::*;
    let operations: &[Binary] = match symbol.ty {
        Type::Bool => &[And, Or, Xor],
        ty if ty.is_int() => &[Add, Mul, Min, Max, And, Or, Xor],
        ty if ty.is_float() && words.fast_math => &[Add, Mul, Min, Max],
        _ => return None,
    };
    let terms = &words.scope.terms;
    let parts = next.subterms(|part| !part.is_invariant());
    let op = operations.iter().copied().find(|&op| accumulates(&parts, symbol, op))?;
    let (step, mut points) = match next.args {
        [_, start, step, inner @ ..] if next.head == head(op) && *start == symbol => (*step, TermList::from(inner)),
        _ => {
            let so_far = terms.node(SO_FAR, symbol.ty, &[words.left_behind()]);
            (
                terms.substitute(
                    next,
                    |part| if part == symbol { Some(so_far) } else { part.is_invariant().then_some(part) },
                ),
                TermList::new(),
            )
        }
    };
    points.push(words.point(course));
    let args: TermList = [words.left_behind(), initial, step].into_iter().chain(words.space(points)).collect();
    Some(terms.node(head(op), symbol.ty, &args))
}

/// Whether the last of `parts`, which come after their arguments, is `symbol ⊕ e` for some `e` that is free of `symbol`.
fn accumulates<'a>(parts: &[Term<'a>], symbol: Term<'a>, op: Binary) -> bool {
    let (mut users, mut chain) = (FxHashSet::from_iter([symbol]), FxHashSet::from_iter([symbol]));
    for &part in parts {
        let using: TermList = part.args.iter().copied().filter(|arg| users.contains(arg)).collect();
        if using.is_empty() {
            continue;
        }
        users.insert(part);
        let only = |index: usize| using[..] == [part.args[index]];
        let is_step = match part.head {
            Head::Op(Op::Select) => using[..] == part.args[1..],
            // `s * (x + 1)` has been multiplied out.
            Head::Sum(constant) if op == Binary::Mul => constant == 0 && using.len() == part.args.len(),
            Head::Sum(_) => op == Binary::Add && (0..part.args.len()).any(|at| only(at) && part.coefficients[at] == 1),
            Head::Product => op == Binary::Mul && using.len() == 1,
            Head::Op(Op::Binary(Binary::Sub)) => op == Binary::Add && only(0),
            Head::Op(Op::Binary(own)) => own == op && using.len() == 1,
            own => own == head(op) && only(1),
        };
        if is_step && using.iter().all(|arg| chain.contains(arg)) {
            chain.insert(part);
        }
    }
    parts.last().is_some_and(|next| chain.contains(next))
}
