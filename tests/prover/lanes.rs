//! Faults of the emitters of `vectorize` and `jam`. Each test proves the right code, and then damages it in one way.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Compare, Function, Op, Type, Value};

use crate::faulty::{condition, drop_guard, first, insts, nudge, refuses, refuses_unchecked, stores};

const SCALE: &str = "export void f(int[] y, int[] x, int n) { for (int i = 0; i < n; i++) y[i] += 3 * x[i]; }";
const SHIFTED: &str = "export void f(int[] a, int k, int n) { for (int i = 0; i < n; i++) a[i + k] = a[i] + 1; }";
const NEGATE: &str = "export void f(int[] y, int[] x, int n) { for (int i = 0; i < n; i++) y[i] = -x[i]; }";
const RAMP: &str = "export void f(int[] y, int n) { for (int i = 0; i < n; i++) y[i] = i * i; }";
const MIRROR: &str = "export void f(int[] y, int n) {
  int[] x = new int[n];
  for (int i = 0; i < n; i++) x[i] = y[n - 1 - i] + 1;
  printInt(x[n / 2]);
}";
const PAIRS: &str = "export void f(int[] x, int n) {
  int[] y = new int[2 * n];
  for (int i = 0; i < n; i++) { y[2 * i] = x[3 * i] + 1; y[2 * i + 1] = x[3 * i] - 1; }
  printInt(y[n]);
}";
const CHOICE: &str = "export void f(int[] y, int n) { for (int i = 0; i < n; i++) y[i] = y[i] < 7 ? y[i] * 5 : 9; }";
const BYTES: &str = "export void f(byte[] y, int n) { for (int i = 0; i < n; i++) y[i] = byte(y[i] * 77 >> 3); }";
const SEVENTH: &str = "export void f(int[] y, int n) { for (int i = 0; i < n; i++) y[i] = y[i] / 7; }";
const DELAY: &str = "export int f(int[] y, int n) {
  int last = 5;
  for (int i = 0; i < n; i++) { int now = y[i]; y[i] = now - last; last = now; }
  return last;
}";
const SUM: &str = "export int f(int[] x, int n) { int s = 4; for (int i = 0; i < n; i++) s += x[i]; return s; }";
const LARGEST: &str = "export double f(double[] x, int n, double m) {
  for (int i = 0; i < n; i++) if (x[i] > m) m = x[i];
  return m;
}";
const COLUMNS: &str = "export void f(double[] y, double[] a, int n) {
  for (int j = 0; j < n; j++) { double s = 0; for (int k = 0; k < n; k++) s += a[k * n + j]; y[j] = s; }
}";
const ROWS: &str = "export void f(double[] y, double[] a, int n) {
  for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) y[j] += a[i * n + j];
}";

fn replace(function: &mut Function, blocks: &[Block], from: Vector, to: Vector) -> Option<()> {
    let value = first(function, blocks, Op::Vector(from))?;
    function[value].op = Op::Vector(to);
    Some(())
}

#[test]
fn no_test_of_the_trip_count() {
    refuses("vectorize", SUM, "too few iterations", |function, blocks| drop_guard(function, blocks, 0));
}

#[test]
fn no_test_of_the_distance() {
    refuses("vectorize", SHIFTED, "may share a location", |function, blocks| drop_guard(function, blocks, 0));
}

#[test]
fn a_distance_that_is_one_too_short() {
    refuses("vectorize", SHIFTED, "may share a location", |function, blocks| {
        let test = first(function, blocks, Op::Compare(Compare::ULe))?;
        let least = function.as_constant(function[test].args[0])?;
        function[test].args[0] = function.constant(Type::I32, least - 1);
        Some(())
    });
}

#[test]
fn one_round_too_many() {
    refuses("vectorize", SCALE, "the next round", |function, blocks| {
        nudge(function, function[condition(function, blocks, 1)?].args[1], 1)
    });
}

#[test]
fn a_last_iteration_that_is_lost() {
    refuses("vectorize", SCALE, "iterations may remain", |function, blocks| {
        let test = condition(function, blocks, 0)?;
        function[test].op = Op::Compare(Compare::Lt);
        Some(())
    });
}

#[test]
fn a_step_that_is_too_short() {
    refuses("vectorize", SCALE, "the next round", |function, blocks| {
        nudge(function, function[condition(function, blocks, 1)?].args[0], -1)
    });
}

#[test]
fn an_overlap_of_arrays_that_may_be_one() {
    refuses("vectorize", NEGATE, "the next round", |function, blocks| drop_guard(function, blocks, 0));
}

#[test]
fn a_store_beside_its_element() {
    refuses("vectorize", SCALE, "elsewhere", |function, blocks| {
        nudge(function, function[*stores(function, blocks).last()?].args[1], 1)
    });
}

#[test]
fn a_lost_store() {
    refuses("vectorize", SCALE, "a store is lost", |function, blocks| {
        let store = *stores(function, blocks).last()?;
        blocks.iter().for_each(|&block| function[block].insts.retain(|&value| value != store));
        Some(())
    });
}

#[test]
fn a_counter_in_the_wrong_lane() {
    refuses("vectorize", RAMP, "another value", |function, blocks| {
        replace(function, blocks, Vector::Insert(1), Vector::Insert(0))
    });
}

#[test]
fn lanes_that_are_not_reversed() {
    refuses("vectorize", MIRROR, "another value", |function, blocks| {
        replace(function, blocks, Vector::Reverse, Vector::Bitcast)
    });
}

#[test]
fn the_wrong_elements_of_a_stride() {
    refuses("vectorize", PAIRS, "another value", |function, blocks| {
        replace(function, blocks, Vector::Thirds, Vector::Evens)
    });
}

#[test]
fn the_wrong_half_of_a_pair() {
    refuses("vectorize", PAIRS, "another value", |function, blocks| {
        replace(function, blocks, Vector::ZipHigh, Vector::ZipLow)
    });
}

#[test]
fn a_wrong_mask() {
    refuses("vectorize", CHOICE, "another value", |function, blocks| {
        replace(function, blocks, Vector::Compare(Compare::Lt), Vector::Compare(Compare::Le))
    });
}

#[test]
fn narrowing_that_saturates() {
    refuses("vectorize", BYTES, "another value", |function, blocks| {
        let low_byte = first(function, blocks, Op::Vector(Vector::Binary(Binary::And)))?;
        function[low_byte].op = Op::Vector(Vector::Bitcast);
        function[low_byte].args.truncate(1);
        Some(())
    });
}

#[test]
fn a_multiplier_that_is_off_by_one() {
    refuses("vectorize", SEVENTH, "another value", |function, blocks| {
        nudge(function, function[first(function, blocks, Op::Vector(Vector::Binary(Binary::MulHigh)))?].args[1], -1)
    });
}

#[test]
fn a_delay_from_the_wrong_vector() {
    refuses("vectorize", DELAY, "another value", |function, blocks| {
        let slide = first(function, blocks, Op::Vector(Vector::Slide))?;
        function[slide].args[0] = function[slide].args[1];
        Some(())
    });
}

#[test]
fn a_sum_whose_lanes_start_from_one() {
    refuses("vectorize", SUM, "starts with other values", |function, blocks| {
        nudge(function, first(function, blocks, Op::Vector(Vector::Splat))?, 1)
    });
}

#[test]
fn a_lane_that_is_added_twice() {
    refuses("vectorize", SUM, "exit:", |function, blocks| {
        replace(function, blocks, Vector::Extract(2), Vector::Extract(1))
    });
}

#[test]
fn a_zero_whose_sign_is_not_settled() {
    refuses("vectorize", LARGEST, "exit:", |function, blocks| drop_guard(function, blocks, 0));
}

#[test]
fn an_inner_loop_that_runs_too_long() {
    refuses("vectorize", COLUMNS, "a branch differs", |function, blocks| {
        let test = condition(function, blocks, 2)?;
        function[test].op = Op::Compare(Compare::Le);
        Some(())
    });
}

#[test]
fn inner_sums_that_change_lanes() {
    refuses("vectorize", COLUMNS, "the values differ", |function, blocks| {
        let goes_round = |&&block: &&Block| function[block].terminator.edges().iter().any(|edge| edge.block == block);
        let &inner = blocks.iter().find(goes_round)?;
        let at = function[inner].params.iter().position(|&param| function[param].ty.is_vector())?;
        function[inner].terminator.edges_mut()[0].args.swap(at, at + 1);
        Some(())
    });
}

#[test]
fn an_update_that_skips_a_lane() {
    refuses("jam", ROWS, "another value", |function, blocks| {
        let copies: Vec<Value> = insts(function, blocks).into_iter().filter(|&x| function[x].op == Op::Copy).collect();
        function[*copies.get(1)?].args[0] = function[copies[0]].args[0];
        Some(())
    });
}

#[test]
fn an_update_of_an_array_that_is_read_beside_it() {
    refuses_unchecked("jam", ROWS, "what the iteration before stored");
}

#[test]
fn a_dependence_between_lanes() {
    let text = "export void f(int[] a, int n) { for (int i = 0; i < n; i++) a[i + 3] = a[i] + 1; }";
    refuses_unchecked("vectorize", text, "may share a location");
}

#[test]
fn a_partial_sum_that_is_stored() {
    let text = "export void f(int[] a, int n) { int s = 0; for (int i = 0; i < n; i++) { s += a[i]; a[i] = s; } }";
    refuses_unchecked("vectorize", text, "a partial result is seen");
}

#[test]
fn floats_that_are_added_in_another_order() {
    let text = "export float f(float[] a, int n) { float s = 0; for (int i = 0; i < n; i++) s += a[i]; return s; }";
    refuses_unchecked("vectorize", text, "another order");
}

#[test]
fn a_value_that_overflows_its_lane() {
    let text = "export void f(byte[] a, int n) { for (int i = 0; i < n; i++) a[i] = byte(min(a[i] + 100, 200)); }";
    refuses_unchecked("vectorize", text, "another value");
}

#[test]
fn a_check_that_differs_between_lanes() {
    let text = "export void f(int[] a, int n) { for (int i = 0; i < n; i++) { a[i]++; int unused = 1 / a[i]; } }";
    refuses_unchecked("vectorize", text, "a check is lost");
}
