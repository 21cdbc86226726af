//! A loop that is said to end, with nothing known of where its counter starts, must end from every start.

use bumpalo::Bump;
use mxc_mir::{Function, Type};

use crate::symbolic::cycle::{Cycle, Induction, Limit};
use crate::symbolic::facts::Facts;
use crate::symbolic::term::Terms;

/// Whether `do c += step; while (c < bound)` ends for all starts and bounds, and likewise for `<=`, `>` and `>=`. The
/// counter has eight bits, which wrap as 32 do.
fn always_ends(step: i8, inclusive: bool) -> bool {
    let goes_round = |counter: i8, bound: i8| match counter.cmp(&bound) {
        std::cmp::Ordering::Equal => inclusive,
        order => order.is_lt() == (step > 0),
    };
    let values =
        |start: i8| std::iter::successors(Some(start), move |counter| Some(counter.wrapping_add(step))).take(256);
    (i8::MIN..=i8::MAX)
        .all(|start| [i8::MIN, 0, i8::MAX].into_iter().all(|bound| !values(start).all(|c| goes_round(c, bound))))
}

#[test]
fn a_loop_without_a_span_is_finite_just_when_it_always_ends() {
    let arena = Bump::new();
    let terms = Terms::new(&arena);
    let (header, point) = (Function::new("subject", &[], Type::Void).entry, terms.point(1, 1));
    for (step, inclusive) in (-8..=8i8).filter(|&step| step != 0).flat_map(|step| [(step, false), (step, true)]) {
        let counter =
            Induction { param: 0, symbol: point, initial: point, step: terms.constant(Type::I32, step.into()) };
        let direction = step.signum().into();
        let limit =
            Some(Limit { counter, offset: point, bound: point, direction, inclusive, test: point, closing: false });
        let cycle = Cycle { header, level: 1, point, entry_facts: Facts::default(), inductions: vec![counter], limit };
        assert_eq!(cycle.is_finite(None), always_ends(step, inclusive), "step {step}, inclusive {inclusive}");
    }
}
