//! Faults of the emitters of `vectorize` and `jam`. Each test proves the right code, and then damages it in one way.

use mxc_mir::access::Pattern;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Compare, Function, Op, Type, Value};

use crate::faulty::{condition, drop_guard, first, insts, nudge, refuses, refuses_unchecked, refuses_wide, stores};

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
const SEARCH: &str = "export int f(int[] x, int n) { for (int i = 0; i < n; i++) if (x[i] == 7) return i; return -1; }";
const TERMINATED: &str = "export int f(byte[] x) { int i = 0; while (x[i] != 0) i++; return i; }";
const LOOK_UP: &str = "export void f(float[] y, int[] at, float[] t, int n) {
  for (int i = 0; i < n; i++) y[i] = sqrt(t[at[i]]) / y[i];
}";
const SOMETIMES: &str =
    "export void f(int[] y, float[] x, int n) { for (int i = 0; i < n; i++) if (x[i] > 0) y[i] = i; }";
const FILTER: &str = "export int f(int[] y, float[] x, int n) {
  int k = 0;
  for (int i = 0; i < n; i++) if (x[i] > 0) y[k++] = i;
  return k;
}";
const PREFIX: &str =
    "export void f(int[] a, int n) { int s = 0; for (int i = 0; i < n; i++) { s += a[i]; a[i] = s; } }";
const BEST: &str = "export int f(int[] x, int n) {
  int best = 0, at = -1;
  for (int i = 0; i < n; i++) if (x[i] > best) { best = x[i]; at = i; }
  return at;
}";
const HALVING: &str = "export void f(int[] y, int n) {
  for (int i = 0; i < n; i++) { int x = y[i], steps = 0; while (x > 1) { x = x / 3 + x / 5; steps++; } y[i] = steps; }
}";

fn masked(function: &Function, blocks: &[Block], is_meant: impl Fn(Pattern) -> bool) -> Option<Value> {
    insts(function, blocks)
        .into_iter()
        .find(|&value| matches!(function[value].op, Op::Access(access) if is_meant(access.pattern)))
}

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
        let test = condition(function, blocks, 1)?;
        function[test].args[1] = function[condition(function, blocks, 0)?].args[1];
        Some(())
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
    refuses("vectorize", NEGATE, "resumes elsewhere", |function, blocks| drop_guard(function, blocks, 0));
}

#[test]
fn a_store_beside_its_element() {
    refuses("vectorize", SCALE, "elsewhere", |function, blocks| {
        let (store, next) = (*stores(function, blocks).last()?, function[condition(function, blocks, 1)?].args[0]);
        let block = *blocks.iter().find(|&&block| function[block].insts.contains(&store))?;
        function[block].insts.retain(|&value| value != store);
        function[block].insts.push(store);
        function[store].args[1] = next;
        Some(())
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
fn a_counter_with_the_wrong_step() {
    refuses("vectorize", RAMP, "another value", |function, blocks| {
        nudge(function, first(function, blocks, Op::Vector(Vector::Ramp))?, 1)
    });
}

#[test]
fn lanes_that_are_not_reversed() {
    refuses("vectorize", MIRROR, "another value", |function, blocks| {
        replace(function, blocks, Vector::Reverse, Vector::Bitcast)
    });
}

#[test]
fn the_wrong_stride() {
    refuses("vectorize", PAIRS, "elsewhere", |function, blocks| {
        let read = masked(function, blocks, |pattern| pattern == Pattern::Read { stride: 3 })?;
        let Op::Access(access) = &mut function[read].op else { return None };
        access.pattern = Pattern::Read { stride: 2 };
        Some(())
    });
}

#[test]
fn a_pair_the_wrong_way_round() {
    refuses("vectorize", PAIRS, "another value", |function, blocks| {
        let write = masked(function, blocks, |pattern| matches!(pattern, Pattern::Write { .. }))?;
        function[write].args.swap(3, 4);
        Some(())
    });
}

#[test]
fn a_wrong_mask() {
    refuses("vectorize", CHOICE, "another value", |function, blocks| {
        replace(function, blocks, Vector::Compare(Compare::Lt), Vector::Compare(Compare::Le))
    });
}

#[test]
fn a_shift_of_a_narrow_lane_by_one_too_many() {
    refuses("vectorize", BYTES, "another value", |function, blocks| {
        let is_shift = |&it: &Value| matches!(function[it].op, Op::Vector(Vector::Binary(op)) if op.is_shift());
        nudge(function, insts(function, blocks).into_iter().find(is_shift)?, 1)
    });
}

#[test]
fn a_multiplier_that_is_off_by_one() {
    refuses("vectorize", SEVENTH, "another value", |function, blocks| {
        nudge(function, first(function, blocks, Op::Vector(Vector::Binary(Binary::MulHigh)))?, -1)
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
        let is_zero =
            |function: &Function, arg: Value| function[arg].ty.is_vector() && function.as_constant(arg) == Some(0);
        let &start =
            blocks.iter().find(|&&block| function[block].terminator.uses().any(|arg| is_zero(function, arg)))?;
        let zero = function[start].terminator.uses().find(|&arg| is_zero(function, arg))?;
        let one = function.constant(function[zero].ty, 1);
        function[start].terminator.map_uses(|arg| if arg == zero { one } else { arg });
        Some(())
    });
}

#[test]
fn lanes_that_are_combined_in_another_way() {
    refuses("vectorize", SUM, "exit:", |function, blocks| {
        replace(function, blocks, Vector::Reduce(Binary::Add), Vector::Reduce(Binary::Or))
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
fn an_inner_sum_that_is_not_handed_on() {
    refuses("vectorize", COLUMNS, "the values differ", |function, blocks| {
        let goes_round = |&&block: &&Block| function[block].terminator.edges().iter().any(|edge| edge.block == block);
        let &inner = blocks.iter().find(goes_round)?;
        let at = function[inner].params.iter().position(|&param| function[param].ty.is_vector())?;
        function[inner].terminator.edges_mut()[0].args[at] = function[inner].params[at];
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
    let text = "export void f(int[] a, int n) { int s = 0; for (int i = 0; i < n; i++) { s ^= a[i]; a[i + 3] = i; } a[0] = s; }";
    refuses_unchecked("vectorize", text, "may share a location");
}

#[test]
fn a_partial_sum_that_is_stored() {
    refuses_unchecked("vectorize", PREFIX, "a partial result is seen");
}

#[test]
fn floats_that_are_added_in_another_order() {
    let text = "export float f(float[] a, int n) { float s = 0; for (int i = 0; i < n; i++) s += a[i]; return s; }";
    refuses_unchecked("vectorize", text, "another order");
}

#[test]
fn a_value_that_overflows_its_lane() {
    let text = "export void f(byte[] a, int n) { for (int i = 0; i < n; i += 2) a[i] = byte(min(a[i] + 100, 200)); }";
    refuses_unchecked("vectorize", text, "another value");
}

#[test]
fn a_check_after_a_store_of_a_nest() {
    let text = "export void f(double[] y, double[] a, int[] d, int n) {
      for (int j = 0; j < n; j++) {
        double s = 0;
        for (int k = 0; k < n; k++) s += a[k * n + j];
        y[j] = s;
        int unused = 1 / d[j];
      }
    }";
    refuses_unchecked("vectorize", text, "gives up after a store");
}

#[test]
fn an_exit_that_is_not_tested() {
    refuses("vectorize", SEARCH, "an exit is lost", |function, blocks| {
        replace(function, blocks, Vector::Compare(Compare::Eq), Vector::Compare(Compare::Lt))
    });
}

#[test]
fn a_search_that_goes_on_past_its_match() {
    refuses("vectorize", SEARCH, "resumes elsewhere", |function, blocks| {
        replace(function, blocks, Vector::First, Vector::Count)
    });
}

#[test]
fn reading_one_beyond_the_end() {
    refuses("vectorize", TERMINATED, "may be invalid", |function, blocks| {
        let margin = insts(function, blocks).into_iter().rfind(|&it| function[it].op == Op::Compare(Compare::ULt))?;
        let least = function.as_constant(function[margin].args[0])?;
        function[margin].args[0] = function.constant(Type::I32, least - 1);
        Some(())
    });
}

#[test]
fn a_look_up_whose_check_lets_the_length_through() {
    refuses_wide("vectorize", LOOK_UP, "may be invalid", |function, blocks| {
        replace(function, blocks, Vector::Compare(Compare::ULe), Vector::Compare(Compare::ULt))
    });
}

#[test]
fn a_store_for_lanes_that_skip_it() {
    refuses_wide("vectorize", SOMETIMES, "for other lanes", |function, blocks| {
        let write = masked(function, blocks, |pattern| matches!(pattern, Pattern::Write { .. }))?;
        function[write].args[2] = function.constant(function[function[write].args[2]].ty, 1);
        Some(())
    });
}

#[test]
fn a_last_mask_with_one_lane_too_many() {
    refuses_wide("vectorize", SCALE, "elsewhere", |function, blocks| {
        nudge(function, function[first(function, blocks, Op::Vector(Vector::Leading))?].args[0], 1)
    });
}

#[test]
fn a_filter_that_counts_other_lanes() {
    refuses_wide("vectorize", FILTER, "the next round", |function, blocks| {
        let compress = masked(function, blocks, |pattern| pattern == Pattern::Compress)?;
        let is_later_count = |&it: &Value| it > compress && function[it].op == Op::Vector(Vector::Count);
        let count = insts(function, blocks).into_iter().find(is_later_count)?;
        function[count].op = Op::Vector(Vector::First);
        Some(())
    });
}

#[test]
fn a_scan_of_another_kind() {
    refuses_wide("vectorize", PREFIX, "another value", |function, blocks| {
        replace(function, blocks, Vector::Scan(Binary::Add), Vector::Scan(Binary::Xor))
    });
}

#[test]
fn the_last_of_equal_bests() {
    refuses_wide("vectorize", BEST, "exit:", |function, blocks| {
        replace(function, blocks, Vector::Reduce(Binary::Min), Vector::Reduce(Binary::Max))
    });
}

#[test]
fn a_lane_that_stays_in_an_inner_loop() {
    refuses_wide("vectorize", HALVING, "goes round with other values", |function, blocks| {
        let staying = insts(function, blocks).into_iter().find(|&it| {
            function[it].op == Op::Vector(Vector::Binary(Binary::And)) && function[function[it].args[0]].op == Op::Param
        })?;
        function[staying].op = Op::Vector(Vector::Binary(Binary::Or));
        Some(())
    });
}
