//! Copies that keep the order of the iterations: `unroll`, `peel`, the split at a hazard, `repeat`, `address` and `rotate`.

use mxc_mir::{Binary, Block, Compare, Edge, Op, Terminator, Type, Value};

use crate::subject::{NewCode, assert_illegal, assert_refused, verdict};

const ANOTHER_WAY: &str = "loop: the old loop may go another way";
const VALUES: &str = "loop: the values differ";
const RANGE: &str = "loop: the counter leaves its range";
const EXIT: &str = "exit: the old loop may go another way";
const OPERANDS: &str = "loop: the operands differ";
const RESULT: &str = "loop: an operation may have another result";
const ELEMENT: &str = "loop: an access goes to another element";

/// Where `i` starts, its step, and the test of its next value.
struct Counting(&'static str, i32, &'static str);

const UP: Counting = Counting("0", 1, "lt next, n");
const THRICE: Counting = Counting("0", 1, "lt next, 3");

/// A loop over `i` that carries `s` and a second counter `j`. `body` defines `t`, the next `s`.
fn counted(Counting(first, step, test): Counting, body: &str) -> String {
    format!(
        "mir 1
        global size: i32 = 0
        function f(a: array, b: array, m: array, n: i32, k: i32) -> i32 {{
            row0: array = load element[array] m, 0
            some: bool = lt 0, n
            branch some, head({first}, 0, k), done(0)
        head(i: i32, s: i32, j: i32):
            {body}
            next: i32 = add i, {step}
            after: i32 = add j, -1
            more: bool = {test}
            branch more, head(next, t, after), done(t)
        done(result: i32):
            return result
        }}
        function g() {{
            return
        }}\n"
    )
}

fn is_binary(op: Binary) -> impl Fn(Op) -> bool {
    move |other| other == Op::Binary(op)
}

fn is_store(op: Op) -> bool {
    matches!(op, Op::Store(_))
}

fn is_load(op: Op) -> bool {
    matches!(op, Op::Load(_))
}

/// The new blocks whose terminators are of this kind, in order.
fn ending_in(new: &NewCode, is_wanted: impl Fn(&Terminator) -> bool) -> Vec<Block> {
    new.blocks.iter().copied().filter(|&block| is_wanted(&new.function[block].terminator)).collect()
}

fn branches(new: &NewCode) -> Vec<Block> {
    ending_in(new, |terminator| matches!(terminator, Terminator::Branch(..)))
}

fn condition(new: &NewCode, block: Block) -> Value {
    new.function[block].terminator.operand().unwrap()
}

/// Lets the last test of the guard always pass.
fn drop_last_guard(new: &mut NewCode) {
    let block = *ending_in(new, |terminator| matches!(terminator, Terminator::Guard(..))).last().unwrap();
    new.function[block].terminator = Terminator::Jump(new.function[block].terminator.edges()[0].clone());
}

const TWO_STORES: &str = "check index a, i
    store element[i32] a, i, k
    store element[i32] b, i, s
    t: i32 = add s, i";

mod unroll {
    use super::*;

    #[test]
    fn an_early_exit_and_a_join_are_proved() {
        let body = "x: i32 = load element[i32] a, i
                stop: bool = eq x, k
                branch stop, done(i), on
            on:
                small: bool = lt x, k
                branch small, add, join(s)
            add:
                sum: i32 = add s, x
                jump join(sum)
            join(t: i32):";
        assert_eq!(verdict("unroll", &counted(THRICE, body)), Some(Ok(())));
    }

    #[test]
    fn a_trip_too_few() {
        assert_refused("unroll", &counted(THRICE, TWO_STORES), EXIT, |new| {
            let (exit, second) = (new.ending().edges()[0].block, new.blocks[2]);
            let edge = &mut new.function[second].terminator.edges_mut()[0];
            (edge.block, edge.args) = (exit, edge.args[1..2].into());
        });
    }

    #[test]
    fn a_copy_starts_with_the_wrong_counter() {
        assert_refused("unroll", &counted(THRICE, TWO_STORES), OPERANDS, |new| {
            let (zero, first) = (new.function.constant(Type::I32, 0), new.blocks[1]);
            new.function[first].terminator.edges_mut()[0].args[0] = zero;
        });
    }

    #[test]
    fn two_stores_change_places() {
        assert_refused("unroll", &counted(THRICE, TWO_STORES), OPERANDS, |new| {
            let stores = new.all(is_store);
            new.remove(stores[1]);
            new.insert_before(stores[0], stores[1]);
        });
    }

    #[test]
    fn the_last_store_is_lost() {
        assert_refused("unroll", &counted(THRICE, TWO_STORES), "loop: an access, a check or a call is lost", |new| {
            new.remove(*new.all(is_store).last().unwrap());
        });
    }

    #[test]
    fn a_check_reports_another_line() {
        assert_refused("unroll", &counted(THRICE, TWO_STORES), "loop: the actions differ", |new| {
            new.last(|op| matches!(op, Op::Check(_))).pos.line += 1;
        });
    }
}

mod peel {
    use super::*;

    /// `s += a[max(i - 1, 0)] + a[(i + 1) % n]`.
    const BORDERS: &str = "before: i32 = add i, -1
        left: i32 = max before, 0
        beyond: i32 = add i, 1
        right: i32 = rem beyond, n
        x: i32 = load element[i32] a, left
        y: i32 = load element[i32] a, right
        both: i32 = add x, y
        t: i32 = add s, both";

    /// `s += k < k + i ? 1 : 0`, where the sum may wrap.
    const WRAPS: &str = "sum: i32 = add k, i
        above: bool = lt k, sum
        one: i32 = convert above
        t: i32 = add s, one";

    #[test]
    fn every_way_of_counting_is_proved() {
        for counting in [UP, Counting("0", 1, "ne next, n"), Counting("0", 1, "le next, n")] {
            assert_eq!(verdict("peel", &counted(counting, BORDERS)), Some(Ok(())));
        }
        for counting in [Counting("n", -1, "le 0, next"), Counting("n", -1, "ne next, -1")] {
            assert_eq!(verdict("peel", &counted(counting, BORDERS)), Some(Ok(())));
        }
    }

    #[test]
    fn a_border_of_a_second_counter_is_proved() {
        let body = "is_first: bool = eq j, k
            t: i32 = select is_first, s, i";
        let module = counted(UP, body);
        assert_eq!(verdict("peel", &module), Some(Ok(())));
    }

    #[test]
    fn a_bound_that_the_loop_loads_is_proved() {
        let body = format!("limit: i32 = load global[size]\n{}", BORDERS.replace("beyond, n", "beyond, limit"));
        assert_eq!(verdict("peel", &counted(Counting("0", 1, "lt next, limit"), &body)), Some(Ok(())));
    }

    #[test]
    fn the_middle_runs_one_iteration_too_far() {
        assert_refused("peel", &counted(UP, BORDERS), RANGE, |new| {
            new.shift(condition(new, branches(new)[0]), 1, 1);
        });
    }

    #[test]
    fn the_middle_starts_in_the_border() {
        assert_refused("peel", &counted(UP, BORDERS), RANGE, |new| {
            let (middle, entry) = (branches(new)[0], ending_in(new, |end| matches!(end, Terminator::Jump(_)))[0]);
            new.function[entry].terminator.edges_mut()[0].block = middle;
        });
    }

    #[test]
    fn a_clamp_gives_the_wrong_operand() {
        assert_refused("peel", &counted(UP, BORDERS), OPERANDS, |new| {
            let (clamp, zero) = (new.all(|op| op == Op::Copy)[0], new.function.constant(Type::I32, 0));
            new.function[clamp].args[0] = zero;
        });
    }

    #[test]
    fn the_guard_lets_a_sum_wrap() {
        assert_refused("peel", &counted(UP, WRAPS), RESULT, drop_last_guard);
    }

    /// `if (i < k) s += 1; else s *= 3`.
    const TURNS: &str = "early: bool = lt i, k
            branch early, first, second
        first:
            plus: i32 = add s, 1
            jump join(plus)
        second:
            times: i32 = mul s, 3
            jump join(times)
        join(t: i32):";

    #[test]
    fn every_kind_of_turn_is_proved() {
        for test in ["lt i, k", "le i, k", "lt k, i", "le k, i", "lt j, 5"] {
            for counting in [UP, Counting("0", 1, "ne next, n"), Counting("n", -1, "le 0, next")] {
                let module = counted(counting, &TURNS.replace("lt i, k", test));
                assert_eq!(verdict("peel", &module), Some(Ok(())), "{module}");
            }
        }
        let ahead = format!("ahead: i32 = add i, k\n{TURNS}");
        assert_eq!(verdict("peel", &counted(Counting("0", 1, "lt ahead, n"), &ahead)), Some(Ok(())));
        let goes_round = "moved: i32 = add i, k
            index: i32 = rem moved, n
            t: i32 = add s, index";
        assert_eq!(verdict("peel", &counted(UP, goes_round)), Some(Ok(())));
    }

    #[test]
    fn the_second_part_has_no_guard() {
        assert_refused("peel", &counted(UP, TURNS), RESULT, |new| {
            let is_guarded_join = |&&block: &&Block| {
                !new.function[block].params.is_empty()
                    && matches!(new.function[block].terminator, Terminator::Guard(..))
            };
            let &start = new.blocks.iter().find(is_guarded_join).unwrap();
            new.function[start].terminator = Terminator::Jump(new.function[start].terminator.edges()[0].clone());
        });
    }

    #[test]
    fn a_second_part_of_one_iteration_is_skipped() {
        assert_refused("peel", &counted(UP, TURNS), EXIT, |new| {
            let has_second = condition(new, *branches(new).last().unwrap());
            new.function[has_second].op = Op::Compare(Compare::Lt);
        });
    }
}

mod split {
    use super::*;

    /// `a[i] += a[k]`.
    const PIVOT: &str = "mir 1
        function f(a: array, n: i32, k: i32) {
            jump head(0)
        head(i: i32):
            x: i32 = load element[i32] a, i
            y: i32 = load element[i32] a, k
            sum: i32 = add x, y
            store element[i32] a, i, sum
            next: i32 = add i, 1
            more: bool = lt next, n
            branch more, head(next), done
        done:
            return
        }\n";

    #[test]
    fn the_first_part_may_pass_the_bound() {
        assert_refused("vectorize", PIVOT, ANOTHER_WAY, |new| {
            new.last(is_binary(Binary::Min)).op = Op::Binary(Binary::Max);
        });
    }

    #[test]
    fn a_round_does_no_work() {
        assert_refused("vectorize", PIVOT, "loop: a cycle does no work", |new| {
            let round = *ending_in(new, |end| matches!(end, Terminator::Jump(_))).last().unwrap();
            let is_ahead = new.function[round].insts[0];
            let on = new.function[round].terminator.edges()[0].clone();
            let again = Edge { block: round, ..on.clone() };
            new.function[round].terminator = Terminator::Branch(is_ahead, [again, on]);
        });
    }
}

mod repeat {
    use super::*;

    /// `s = 31 * s + a[i]`.
    const HASH: &str = "x: i32 = load element[i32] a, i
        scaled: i32 = mul s, 31
        t: i32 = add scaled, x";

    #[test]
    fn every_way_of_counting_is_proved() {
        for counting in
            [Counting("k", 3, "lt next, n"), Counting("k", 1, "ne next, n"), Counting("n", -2, "le k, next")]
        {
            assert_eq!(verdict("repeat", &counted(counting, HASH)), Some(Ok(())));
        }
    }

    #[test]
    fn a_recurrence_with_many_addends_is_proved() {
        let body = "x: i32 = load element[i32] a, i
            y: i32 = load element[i32] b, i
            z: i32 = xor x, y
            w: i32 = and x, y
            scaled: i32 = mul s, 31
            s1: i32 = add scaled, x
            s2: i32 = sub s1, y
            s3: i32 = add s2, z
            t: i32 = add s3, w
            mixed: i32 = xor t, k
            store element[i32] b, i, mixed";
        assert_eq!(verdict("repeat", &counted(UP, body)), Some(Ok(())));
    }

    #[test]
    fn the_composed_factor_is_wrong() {
        assert_refused("repeat", &counted(UP, HASH), VALUES, |new| {
            new.shift(*new.all(is_binary(Binary::Mul)).last().unwrap(), 1, 1);
        });
    }

    #[test]
    fn it_goes_round_with_too_few_iterations_left() {
        assert_refused("repeat", &counted(UP, HASH), RANGE, |new| {
            new.shift(condition(new, branches(new)[0]), 1, 1);
        });
    }

    #[test]
    fn a_last_iteration_is_lost() {
        assert_refused("repeat", &counted(UP, HASH), EXIT, |new| {
            let remains = condition(new, branches(new)[1]);
            new.function[remains].op = Op::Compare(Compare::Lt);
        });
    }

    #[test]
    fn the_guard_lets_a_short_loop_in() {
        assert_refused("repeat", &counted(UP, HASH), RANGE, drop_last_guard);
    }
}

mod address {
    use super::*;

    /// `s += a[i + k] + a[i + k + 1]`.
    const NEIGHBOURS: &str = "here: i32 = add i, k
        beside: i32 = add here, 1
        x: i32 = load element[i32] a, here
        y: i32 = load element[i32] a, beside
        both: i32 = add x, y
        t: i32 = add s, both";

    /// `s += m[i][k]`.
    const COLUMN: &str = "line: array = row[i32] row0, i, m
        x: i32 = load element[i32] line, k
        t: i32 = add s, x";

    fn offsets(new: &NewCode) -> Vec<Value> {
        new.all(|op| matches!(op, Op::Offset(_)))
    }

    #[test]
    fn a_view_starts_one_element_late() {
        assert_refused("address", &counted(UP, NEIGHBOURS), ELEMENT, |new| new.shift(offsets(new)[0], 1, 1));
    }

    #[test]
    fn a_neighbour_has_the_wrong_displacement() {
        assert_refused("address", &counted(UP, NEIGHBOURS), ELEMENT, |new| new.shift(new.all(is_load)[1], 1, 1));
    }

    #[test]
    fn the_wide_counter_strays_in_its_upper_half() {
        assert_refused("address", &counted(UP, NEIGHBOURS), ELEMENT, |new| {
            new.shift(*new.all(is_binary(Binary::Add)).last().unwrap(), 1, 1 << 32);
        });
    }

    #[test]
    fn a_view_is_of_another_array() {
        assert_refused("address", &counted(UP, NEIGHBOURS), "loop: an access goes to another array", |new| {
            let (view, b) = (offsets(new)[0], new.function.params()[1]);
            new.function[view].args[0] = b;
        });
    }

    #[test]
    fn a_pointer_moves_by_the_wrong_pitch() {
        assert_refused("address", &counted(UP, COLUMN), ELEMENT, |new| new.shift(offsets(new)[1], 1, -1));
    }

    #[test]
    fn a_pointer_goes_over_to_another_array() {
        assert_refused("address", &counted(UP, COLUMN), "loop: two variables do not keep step", |new| {
            let (step, b) = (offsets(new)[1], new.function.params()[1]);
            new.function[step].args[0] = b;
        });
    }

    /// Between two iterations that make the access, its index may have wrapped.
    #[test]
    fn an_access_behind_a_branch() {
        let body = "index: i32 = mul i, k
                fits: bool = ult index, n
                branch fits, access, join(s)
            access:
                x: i32 = load element[i32] a, index
                jump join(x)
            join(t: i32):";
        assert_illegal("address", &counted(UP, body), ELEMENT);
    }

    #[test]
    fn a_view_lives_across_a_call() {
        let body = format!("{NEIGHBOURS}\ncall[g]");
        assert_illegal("address", &counted(UP, &body), "loop: a view may outlive its array");
    }
}

mod rotate {
    use super::*;

    /// `while (i + 1 < n) i = 2 * (i + 1)`.
    const TESTED_AT_THE_TOP: &str = "mir 1
        function f(n: i32) -> i32 {
            jump head(0)
        head(i: i32):
            sum: i32 = add i, 1
            more: bool = lt sum, n
            branch more, body, done
        body:
            next: i32 = mul sum, 2
            jump head(next)
        done:
            return i
        }\n";

    #[test]
    fn the_test_at_the_bottom_is_another() {
        assert_refused("rotate", TESTED_AT_THE_TOP, "loop: the test at the bottom computes something else", |new| {
            new.last(|op| matches!(op, Op::Compare(_))).op = Op::Compare(Compare::Le);
        });
    }

    #[test]
    fn the_test_at_the_bottom_has_its_edges_swapped() {
        assert_refused("rotate", TESTED_AT_THE_TOP, "loop: the test at the bottom goes another way", |new| {
            new.ending().edges_mut().swap(0, 1);
        });
    }

    #[test]
    fn the_body_repeats_a_sum_wrongly() {
        assert_refused("rotate", TESTED_AT_THE_TOP, "loop: the body starts with something else", |new| {
            let sum = new.all(is_binary(Binary::Add))[0];
            new.function[sum].op = Op::Binary(Binary::Sub);
        });
    }
}
