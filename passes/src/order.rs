//! Why the rows of [`PASSES`] stand where they do. A test holds the table to these rules, and finds a rule for every row.
//!
//! The order affects only speed: every pass is right on any valid MIR, so `--passes` may give any other.

use crate::PASSES;

/// A constraint on the table of passes.
enum Rule {
    /// These run in this order, with any others in between.
    Chain(&'static [&'static str]),
    /// No row of the first pass follows a row of any of the others.
    AllBefore(&'static str, &'static [&'static str]),
}

use Rule::{AllBefore, Chain};

const MAKE_VECTORS_OR_VIEWS: &[&str] = &["vectorize", "address"];

const RULES: &[(Rule, &str)] = &[
    (Chain(&["inline", "globals", "specialise"]), "a global that inlining leaves to `main` can be a constant argument"),
    (
        Chain(&["specialise", "constants", "evaluate"]),
        "constants flow into the copies, and on to the calls to evaluate",
    ),
    (AllBefore("evaluate", &["recursion"]), "a call that is run at compile time need not be unfolded"),
    (AllBefore("recursion", &["rotate"]), "the loops that recursion becomes are rotated too"),
    (
        Chain(&["rotate", "simplify", "globals"]),
        "once counters have bounds, the lengths of global arrays remove checks",
    ),
    (Chain(&["rotate", "simplify", "unroll"]), "a trip count is read from a test at the bottom and a folded start"),
    (AllBefore("unroll", &["escape", "ranges"]), "in the copies, counters are constants that can decide checks"),
    (AllBefore("unroll", &["peel", "alias", "invariant"]), "the loop around an unrolled one is an innermost loop"),
    (Chain(&["escape", "ranges"]), "a field that is kept in a register has a range"),
    (Chain(&["ranges", "select", "simplify", "peel"]), "arms without checks become `min` and `max`, which are peeled"),
    (Chain(&["simplify", "dce", "regions"]), "dead code would join regions that are apart"),
    (AllBefore("regions", &["split"]), "a reference that passes between the parts of a function is harder to follow"),
    (AllBefore("regions", &["alias", "invariant"]), "accesses in different regions need no guard"),
    (AllBefore("regions", MAKE_VECTORS_OR_VIEWS), "the whole-program passes skip a module with vectors or views"),
    (Chain(&["split", "peel"]), "the loop passes copy a function, which must be of bounded size"),
    (Chain(&["split", "stride", "peel", "invariant"]), "with a stride of 1, a loop has borders and loses its checks"),
    (AllBefore("peel", &["invariant"]), "a clamped index keeps its check, and a plain one does not"),
    (Chain(&["alias", "simplify", "invariant"]), "what a held location gives is an invariant value"),
    (Chain(&["invariant", "simplify", "select", "dce", "flatten"]), "without their checks, more arms become selects"),
    (
        Chain(&["invariant", "reciprocal", "vectorize"]),
        "a hoisted divisor is known to be invariant, and lanes gain too",
    ),
    (AllBefore("invariant", &["flatten", "nest", "jam", "bulk", "vectorize"]), "a check keeps iterations in order"),
    (
        Chain(&["reciprocal", "versions", "flatten"]),
        "what does not depend on the width is done once, before the copies",
    ),
    (Chain(&["vectorize", "versions", "pipeline"]), "a copy that got no vectors is not worth the later passes"),
    (Chain(&["flatten", "nest"]), "a nest is reordered only if its deepest loop is one block"),
    (Chain(&["nest", "simplify", "jam", "vectorize"]), "what lanes can share depends on the final order of the loops"),
    (Chain(&["jam", "simplify", "vectorize"]), "a jammed body shares loads and stores, and is then vectorized whole"),
    (Chain(&["bulk", "vectorize"]), "the loop that stays for short runs is vectorized"),
    (Chain(&["vectorize", "simplify", "jam"]), "outer iterations can share the loads of a loop with vector sums"),
    (Chain(&["vectorize", "jam", "simplify", "pipeline"]), "a schedule is for the final body of a loop"),
    (AllBefore("vectorize", &["pipeline", "predicate", "repeat"]), "these settle a loop or give it a guard inside"),
    (Chain(&["pipeline", "simplify", "predicate"]), "the arms of a branch are found only in straightened code"),
    (Chain(&["pipeline", "repeat"]), "only a loop that has no better schedule is repeated"),
    (Chain(&["predicate", "repeat", "address"]), "no loop pass runs on a function with views"),
    (AllBefore("address", &["divide"]), "the loop passes know the range of a quotient, and not of its multiplications"),
    (
        Chain(&["address", "elementary", "simplify"]),
        "its branches would stop the loop passes, and like calls share work",
    ),
    (Chain(&["divide", "simplify", "dce"]), "old counters and indices are dead once addresses are lowered"),
    (Chain(&["address", "dce", "checks"]), "the report is of the checks that are left in the end"),
];

impl Rule {
    fn holds(&self, rows: &[&str]) -> bool {
        match *self {
            Chain(chain) => {
                let mut rest = rows.iter();
                chain.iter().all(|name| rest.any(|row| row == name))
            }
            AllBefore(first, others) => {
                let last = rows.iter().rposition(|&row| row == first);
                others
                    .iter()
                    .all(|other| last.zip(rows.iter().position(|row| row == other)).is_some_and(|(a, b)| a < b))
            }
        }
    }
}

fn rows() -> Vec<&'static str> {
    PASSES.iter().map(|pass| pass.name).collect()
}

#[test]
fn the_table_keeps_every_rule() {
    for (rule, reason) in RULES {
        assert!(rule.holds(&rows()), "the order of the passes forgets that {reason}");
    }
}

#[test]
fn every_row_has_a_rule() {
    for index in 0..PASSES.len() {
        let mut rest = rows();
        let name = rest.remove(index);
        assert!(RULES.iter().any(|(rule, _)| !rule.holds(&rest)), "no rule says why row {index}, `{name}`, is there");
    }
}
