//! If-conversion, by `flatten` and by `predicate`.

use mxc_mir::{Binary, Compare, Op, Terminator, Type};

use crate::subject::{NewCode, assert_illegal, assert_refused, assert_sound, verdict};

const MEMORY: &str = "loop: memory differs";
const VALUES: &str = "loop: the values differ";
const BRANCH: &str = "loop: a branch differs";
const UNGUARDED: &str = "loop: an access or a division is not guarded";
const FOREIGN: &str = "loop: it writes an element of C's that the source leaves alone";
const EXPORT: &str = "export f(a: i32[], b: i32[], c: i32[], d: f64[], n: i32, k: i32) -> i32\n";

/// A loop over `i` that carries `s`. `body` has `x = a[i]`, and ends by jumping to `latch` with the next `s`.
/// Only `b` is known to be long enough.
fn counted(body: &str) -> String {
    format!(
        "mir 1
        data text = \"constant\"
        function f(a: array, b: array, c: array, d: array, n: i32, k: i32) -> i32 {{
            constant: array = data[text]
            room: i32 = length b
            fits: bool = le n, room
            branch fits, start, done(0)
        start:
            some: bool = lt 0, n
            branch some, head(0, 0), done(0)
        head(i: i32, s: i32):
            x: i32 = load element[i32] a, i
            {body}
        latch(t: i32):
            next: i32 = add i, 1
            more: bool = lt next, n
            branch more, head(next, t), done(t)
        done(result: i32):
            return result
        }}\n"
    )
}

/// `if (x < k) { … }`.
fn when_small(arm: &str) -> String {
    counted(&format!("small: bool = lt x, k\n branch small, arm, latch(s)\n arm:\n {arm}\n jump latch(s)"))
}

/// `if (x < k) c[i] = x`.
fn conditional_store() -> String {
    when_small("store element[i32] c, i, x")
}

/// `if (x < k) { if (0 < x) { c[i] = 1; s += x } } else b[i] = c[i]`.
fn nested() -> String {
    counted(
        "small: bool = lt x, k
        branch small, inner, large
    inner:
        positive: bool = lt 0, x
        branch positive, both, latch(s)
    both:
        store element[i32] c, i, 1
        sum: i32 = add s, x
        jump latch(sum)
    large:
        y: i32 = load element[i32] c, i
        store element[i32] b, i, y
        jump latch(s)",
    )
}

/// `if (x < k) b[i] = 1; else c[i] = 2`, where `b` and `c` may be one array.
fn two_arrays() -> String {
    counted(
        "small: bool = lt x, k
        branch small, first, second
    first:
        store element[i32] b, i, 1
        jump latch(s)
    second:
        store element[i32] c, i, 2
        jump latch(s)",
    )
}

/// `s = test ? x : other`.
fn extreme(test: &str, other: &str) -> String {
    counted(&format!("less: bool = {test}\n branch less, latch(x), latch({other})"))
}

/// `d[i] = d[i] < 0.0 ? d[i] : 0.0`.
fn float_minimum() -> String {
    counted(
        "v: f64 = load element[f64] d, i
        less: bool = lt v, 0.0
        branch less, keep(v), keep(0.0)
    keep(least: f64):
        store element[f64] d, i, least
        jump latch(s)",
    )
}

/// `if (x < 0) b[i] = 0; if (x < 1) b[i] = 1; …`, from the block `if0` to `latch`.
fn in_a_row(count: usize) -> String {
    let branch = |at: usize| {
        let next = format!("if{}", at + 1);
        format!(
            "if{at}:\n c{at}: bool = lt x, {at}\n branch c{at}, do{at}, {next}\n do{at}:\n store element[i32] b, i, {at}\n jump {next}\n"
        )
    };
    format!("{}if{count}:\n jump latch(s)", (0..count).map(branch).collect::<String>())
}

/// `if (x < k) { …; s++ }`, which moves a cursor.
fn filter(arm: &str) -> String {
    counted(&format!(
        "small: bool = lt x, k\n branch small, arm, latch(s)\n arm:\n {arm}\n after: i32 = add s, 1\n jump latch(after)"
    ))
}

fn checked_filter() -> String {
    filter("check index c, s\n store element[i32] c, s, x")
}

fn is_load(op: Op) -> bool {
    matches!(op, Op::Load(_))
}

fn is_store(op: Op) -> bool {
    matches!(op, Op::Store(_))
}

fn swap_choice(code: &mut NewCode) {
    code.last(|op| op == Op::Select).args.swap(1, 2);
}

#[test]
fn right_bodies_are_proved() {
    let extremes = [("lt x, s", "s"), ("le s, x", "s"), ("lt x, 10", "9"), ("lt 8, x", "9")];
    let modules = [conditional_store(), nested(), two_arrays(), float_minimum()];
    for module in modules.into_iter().chain(extremes.map(|(test, other)| extreme(test, other))) {
        assert_eq!(verdict("flatten", &module), Some(Ok(())), "{module}");
    }
}

#[test]
fn random_damage() {
    let elements = [Type::I32, Type::I32, Type::I32, Type::F64];
    let in_a_row = counted(&format!("jump if0\n{}", in_a_row(3)));
    for module in [conditional_store(), nested(), two_arrays(), float_minimum(), extreme("lt x, 10", "9"), in_a_row] {
        assert_sound("flatten", &module, &elements);
    }
    let exchange =
        "check index c, s\n y: i32 = load element[i32] c, s\n store element[i32] c, s, x\n store element[i32] a, i, y";
    for module in [checked_filter(), filter(exchange)] {
        assert_sound("predicate", &module, &elements);
    }
}

#[test]
fn branches_in_a_row_are_proved_one_at_a_time() {
    assert_eq!(verdict("flatten", &counted(&format!("jump if0\n{}", in_a_row(13)))), Some(Ok(())));
}

#[test]
fn the_proposer_keeps_to_the_budget_of_paths() {
    let within = |count| counted(&format!("small: bool = lt x, k\n branch small, if0, latch(s)\n{}", in_a_row(count)));
    assert_eq!(verdict("flatten", &within(7)), Some(Ok(())));
    assert_eq!(verdict("flatten", &within(8)), None);
}

#[test]
fn a_division_may_run_early_only_if_every_iteration_makes_it() {
    let body = |later: &str| {
        counted(&format!(
            "small: bool = lt x, k
            branch small, arm, join(s)
        arm:
            quotient: i32 = div s, x
            jump join(quotient)
        join(u: i32):
            w: i32 = {later} u, x
            jump latch(w)"
        ))
    };
    assert_eq!(verdict("flatten", &body("rem")), Some(Ok(())));
    assert_illegal("flatten", &body("add"), UNGUARDED);
}

#[test]
fn a_divisor_that_the_other_arm_overwrites() {
    // The old code divides by b[i] on both paths, but the flat code would load it after storing zero to c[i].
    let module = counted(
        "y: i32 = load element[i32] b, i
        z: i32 = load element[i32] c, i
        sure: i32 = div z, y
        small: bool = lt x, k
        branch small, first, second
    first:
        store element[i32] c, i, 0
        jump latch(sure)
    second:
        again: i32 = load element[i32] b, i
        quotient: i32 = div s, again
        jump latch(quotient)",
    );
    assert_illegal("flatten", &module, UNGUARDED);
}

#[test]
fn a_check_that_may_fail() {
    assert_illegal("flatten", &when_small("check divisor x"), "loop: a removed check may fail");
}

#[test]
fn an_element_of_c_is_written_back_only_if_the_source_accesses_it() {
    assert_eq!(verdict("flatten", &(when_small("store element[i32] a, i, 0") + EXPORT)), Some(Ok(())));
    assert_illegal("flatten", &(when_small("store element[i32] b, i, 0") + EXPORT), FOREIGN);
    assert_eq!(verdict("predicate", &(filter("store element[i32] a, i, s") + EXPORT)), Some(Ok(())));
    assert_illegal("predicate", &(checked_filter() + EXPORT), FOREIGN);
}

#[test]
fn constant_data_is_not_written_back() {
    const CONSTANT: &str = "loop: it writes constant data";
    let store = "byte: u8 = convert x\n store element[u8] constant, i, byte";
    assert_illegal("flatten", &when_small(store), CONSTANT);
    assert_illegal("predicate", &filter(store), CONSTANT);
}

#[test]
fn a_dropped_guard() {
    assert_refused("flatten", &conditional_store(), UNGUARDED, |code| code.drop_last_test());
}

#[test]
fn a_guard_that_fails_into_the_new_loop() {
    assert_refused("flatten", &conditional_store(), "entry: a failed guard goes astray", |code| {
        let edges = code.last_test().edges_mut();
        edges[1] = edges[0].clone();
    });
}

#[test]
fn a_select_the_wrong_way_round() {
    assert_refused("flatten", &conditional_store(), MEMORY, swap_choice);
    assert_refused("flatten", &nested(), VALUES, swap_choice);
}

#[test]
fn a_wrong_mask() {
    assert_refused("flatten", &nested(), MEMORY, |code| {
        for mask in code.all(|op| op == Op::Binary(Binary::And)) {
            code.function[mask].op = Op::Binary(Binary::Or);
        }
    });
}

#[test]
fn a_write_back_of_the_wrong_element() {
    assert_refused("flatten", &conditional_store(), MEMORY, |code| code.shift(code.all(is_load)[1], 1, 1));
}

#[test]
fn a_write_back_that_undoes_the_other_arm() {
    assert_refused("flatten", &two_arrays(), MEMORY, |code| {
        let (stale, store) = (code.all(is_load)[2], code.all(is_store)[0]);
        code.remove(stale);
        code.insert_before(store, stale);
    });
}

#[test]
fn a_wrong_step() {
    assert_refused("flatten", &conditional_store(), BRANCH, |code| {
        code.last(|op| op == Op::Binary(Binary::Add)).args[1] = code.function.constant(Type::I32, 2);
    });
}

#[test]
fn a_wrong_bound() {
    assert_refused("flatten", &conditional_store(), BRANCH, |code| {
        code.last(|op| op == Op::Compare(Compare::Lt)).op = Op::Compare(Compare::Le);
    });
}

#[test]
fn a_latch_that_is_a_guard() {
    assert_refused("flatten", &conditional_store(), BRANCH, |code| {
        let Terminator::Branch(condition, edges) = code.ending().clone() else { panic!("the latch is a branch") };
        *code.ending() = Terminator::Guard(condition, edges);
    });
}

#[test]
fn a_maximum_for_a_minimum() {
    assert_refused("flatten", &extreme("lt x, 10", "9"), VALUES, |code| {
        code.last(|op| op == Op::Binary(Binary::Min)).op = Op::Binary(Binary::Max);
    });
}

#[test]
fn a_float_minimum_that_differs_on_zeros_and_nan() {
    assert_refused("flatten", &float_minimum(), MEMORY, |code| {
        code.last(|op| op == Op::Binary(Binary::Min)).args.swap(0, 1);
    });
}

#[test]
fn a_branch_without_its_guard() {
    assert_refused("predicate", &checked_filter(), "loop: a removed check may fail", |code| code.drop_last_test());
    assert_refused("predicate", &filter("store element[i32] c, s, x"), UNGUARDED, |code| code.drop_last_test());
}

#[test]
fn a_guard_that_lets_the_length_through() {
    assert_refused("predicate", &checked_filter(), "loop: a removed check may fail", |code| {
        code.last(|op| op == Op::Compare(Compare::ULt)).op = Op::Compare(Compare::ULe);
    });
}

#[test]
fn a_fallback_that_is_not_the_old_branch() {
    assert_refused("predicate", &checked_filter(), "entry: a failed guard goes astray", |code| {
        let fallback = code.last_test().edges()[1].block;
        code.function[fallback].terminator.edges_mut().swap(0, 1);
    });
}

#[test]
fn a_cursor_that_moves_on_the_wrong_arm() {
    assert_refused("predicate", &checked_filter(), VALUES, swap_choice);
}

#[test]
fn a_lost_store() {
    assert_refused("predicate", &checked_filter(), MEMORY, |code| code.remove(code.all(is_store)[0]));
}

#[test]
fn an_index_that_an_arm_loads() {
    let arm = "at: i32 = load element[i32] b, s\n store element[i32] c, at, x";
    assert_illegal("predicate", &filter(arm), UNGUARDED);
}
