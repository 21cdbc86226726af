//! Fills and moves.

use mxc_mir::bulk::Bulk;
use mxc_mir::{Compare, Op, Terminator, Type};

use crate::subject::{NewCode, assert_illegal, assert_refused, assert_sound, verdict};

const MEMORY: &str = "loop: memory differs";
const LOST: &str = "loop: its stores are lost";
const OVERLAP: &str = "loop: an iteration may read what an earlier one wrote";

/// The first value of `i`, its step, and the test that keeps the loop going, of `#`.
type Direction = (&'static str, i32, &'static str);
const UP: Direction = ("low", 1, "lt #, high");
const DOWN: Direction = ("high", -1, "lt low, #");

/// A loop over `i`, with a cursor `j` that moves the same way from `at`, and is the result.
fn counted(before: &str, (first, step, test): Direction, body: &str) -> String {
    let [first_test, test] = [first, "next"].map(|counter| test.replace('#', counter));
    format!(
        "mir 1
        function f(a: array, b: array, low: i32, high: i32, at: i32, byte: u8) -> i32 {{
            {before}
            some: bool = {first_test}
            branch some, head({first}, at), done(at)
        head(i: i32, j: i32):
            {body}
            next: i32 = add i, {step}
            after: i32 = add j, {step}
            more: bool = {test}
            branch more, head(next, after), done(after)
        done(result: i32):
            return result
        }}"
    )
}

fn fill(direction: Direction) -> String {
    counted("", direction, "store element[i32] a, i, -1")
}

fn copy(direction: Direction) -> String {
    counted("", direction, "x: i32 = load element[i32] b, i\n store element[i32] a, j, x")
}

/// `a[i + distance] = a[i]`.
fn shift(direction: Direction, distance: i32) -> String {
    let body = format!("x: i32 = load element[i32] a, i\n to: i32 = add i, {distance}\n store element[i32] a, to, x");
    counted("", direction, &body)
}

fn zero_new_array(between: &str) -> String {
    counted(&format!("fresh: array = new_array[i32] 1000\n {between}"), UP, "store element[i32] fresh, i, 0")
}

fn is_bulk(op: Op) -> bool {
    matches!(op, Op::Bulk(_))
}

fn shift_operand(code: &mut NewCode, operand: usize, by: i64) {
    code.shift(code.all(is_bulk)[0], operand, by);
}

#[test]
fn right_runs_are_proved() {
    let directions = [UP, DOWN, ("low", 1, "le #, high"), ("high", -1, "le low, #"), ("low", 1, "ne #, high")];
    let others = [shift(UP, -1), shift(DOWN, 1), zero_new_array(""), counted("", UP, "store element[u8] a, j, byte")];
    for module in directions.into_iter().flat_map(|direction| [fill(direction), copy(direction)]).chain(others) {
        assert_eq!(verdict("bulk", &module), Some(Ok(())), "{module}");
    }
}

#[test]
fn rows_that_are_the_same_only_where_the_run_does_not_move() {
    let rows = "first: array = load element[array] a, 0
        to: array = row[i32] first, 1, a
        from: array = row[i32] first, at, a";
    let body = "there: i32 = add i, at
        x: i32 = load element[i32] from, there
        here: i32 = add i, 1
        store element[i32] to, here, x";
    assert_eq!(verdict("bulk", &counted(rows, DOWN, body)), Some(Ok(())));
}

#[test]
fn random_damage() {
    for module in [fill(UP), fill(DOWN), copy(UP), copy(DOWN), shift(UP, -1), shift(DOWN, 1)] {
        assert_sound("bulk", &module, &[Type::I32; 2]);
    }
}

#[test]
fn a_run_that_is_too_long() {
    assert_refused("bulk", &fill(UP), MEMORY, |code| shift_operand(code, 2, 1));
}

#[test]
fn a_run_that_starts_one_too_low() {
    assert_refused("bulk", &fill(DOWN), MEMORY, |code| shift_operand(code, 1, -1));
    assert_refused("bulk", &copy(DOWN), MEMORY, |code| shift_operand(code, 4, -1));
}

#[test]
fn a_wrong_value() {
    assert_refused("bulk", &fill(UP), MEMORY, |code| {
        code.last(is_bulk).args[3] = code.function.constant(Type::I32, 0);
    });
}

#[test]
fn a_wrong_region() {
    assert_refused("bulk", &fill(UP), MEMORY, |code| code.last(is_bulk).op = Op::Bulk(Bulk::Fill(Type::I32, 1)));
}

#[test]
fn a_move_the_wrong_way() {
    assert_refused("bulk", &copy(UP), MEMORY, |code| code.last(is_bulk).args.swap(0, 3));
}

#[test]
fn a_dropped_test_of_overlap() {
    for direction in [UP, DOWN] {
        assert_refused("bulk", &copy(direction), OVERLAP, |code| code.drop_last_test());
    }
}

#[test]
fn a_test_of_overlap_that_is_one_short() {
    assert_refused("bulk", &copy(UP), OVERLAP, |code| {
        code.shift(code.all(|op| op == Op::Compare(Compare::ULe))[0], 0, -1);
    });
}

#[test]
fn a_count_that_is_not_guarded() {
    // The loop runs once even if it starts past its bound.
    let module = fill(UP).replace("lt low, high", "lt 0, at");
    assert_refused("bulk", &module, "loop: its iterations cannot be counted", |code| {
        for &block in &code.blocks {
            let terminator = &mut code.function[block].terminator;
            *terminator = Terminator::Jump(terminator.edges()[0].clone());
        }
    });
}

#[test]
fn a_cursor_that_is_left_where_it_started() {
    assert_refused("bulk", &copy(UP), "exit: the values differ", |code| {
        code.ending().edges_mut()[0].args[0] = code.function.params()[4];
    });
}

#[test]
fn a_lost_fill() {
    assert_refused("bulk", &fill(UP), LOST, |code| code.remove(code.all(is_bulk)[0]));
    let written = zero_new_array("store element[i32] fresh, 5, 7");
    assert_refused("bulk", &written, LOST, |code| code.remove(code.all(is_bulk)[0]));
}

#[test]
fn a_copy_that_reads_what_it_wrote() {
    assert_illegal("bulk", &shift(UP, 1), OVERLAP);
    assert_illegal("bulk", &shift(DOWN, -1), OVERLAP);
}

#[test]
fn a_value_whose_bytes_differ() {
    for store in ["store element[i32] a, i, 1", "store element[f64] a, i, -0.0", "store element[i32] a, i, at"] {
        assert_illegal("bulk", &counted("", UP, store), "loop: the value cannot be filled in");
    }
}

#[test]
fn accesses_that_form_no_runs() {
    let every_second = counted("", UP, "to: i32 = mul i, 2\n store element[i32] a, to, 0");
    assert_illegal("bulk", &every_second, "loop: an access does not go straight along an array");
    let reversed =
        counted("", UP, "x: i32 = load element[i32] b, i\n to: i32 = sub at, i\n store element[i32] a, to, x");
    assert_illegal("bulk", &reversed, "loop: it is not a move");
}
