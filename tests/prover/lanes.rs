//! Faults of the emitters of `vectorize` and `jam`. Each test proves the right code, and then damages it in one way.

use std::sync::{Arc, Mutex};

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Compare, Function, Module, Op, Terminator, Type, Value};
use mxc_passes::{Auditor, Options, PASSES, Proof, Settings, optimize};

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

/// Changes the new code, which is these blocks. `None` if it has nothing of the kind.
type Miswrite = fn(&mut Function, &[Block]) -> Option<()>;

#[derive(Debug)]
struct FaultyEmitter {
    fault: Miswrite,
    verdicts: Mutex<Vec<Result<(), &'static str>>>,
}

impl Auditor for FaultyEmitter {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), &'static str> {
        let blocks: Vec<Block> = function.blocks.keys().filter(|&block| block >= entry).collect();
        if function.name.ends_with('f') && (self.fault)(function, &blocks).is_some() {
            self.verdicts.lock().unwrap().push(prove(function));
        }
        Err("it is under test")
    }
}

fn module_before(pass: &str, text: &str) -> Module {
    let source = mxc_frontend::Source { name: "lanes.mx".into(), text: format!("{text}\nint main() {{ return 0; }}") };
    let mut module = mxc_frontend::compile(&[source], &Default::default()).module.expect(text);
    let earlier = PASSES.iter().map(|row| row.name).take_while(|&name| name != "jam" && name != pass);
    let options = Options { passes: Some(earlier.map(String::from).collect()), ..Options::default() };
    optimize(&mut module, &options, |_, _| {}).unwrap();
    module
}

/// The verdict on the first rewrite that has the fault.
fn verdict(module: &Module, pass: &'static str, settings: Settings, fault: Miswrite) -> Result<(), &'static str> {
    let emitter = Arc::new(FaultyEmitter { fault, verdicts: Mutex::default() });
    let settings = Settings { auditor: Some(emitter.clone()), ..settings };
    let options = Options { passes: Some(vec![pass.into()]), settings, ..Options::default() };
    optimize(&mut module.clone(), &options, |_, _| {}).unwrap();
    *emitter.verdicts.lock().unwrap().first().expect("no rewrite has room for the fault")
}

#[track_caller]
fn refuses(pass: &'static str, text: &str, reason: &str, fault: Miswrite) {
    let module = module_before(pass, text);
    assert_eq!(verdict(&module, pass, Settings::default(), |_, _| Some(())), Ok(()));
    let refusal = verdict(&module, pass, Settings::default(), fault).expect_err("the fault is accepted");
    assert!(refusal.contains(reason), "{refusal}");
}

/// The proposer is made to overlook what stands in the way.
#[track_caller]
fn refuses_unchecked(pass: &'static str, text: &str, reason: &str) {
    let settings = Settings { unchecked: vec![pass], ..Settings::default() };
    let refusal = verdict(&module_before(pass, text), pass, settings, |_, _| Some(())).expect_err("it is accepted");
    assert!(refusal.contains(reason), "{refusal}");
}

fn insts(function: &Function, blocks: &[Block]) -> Vec<Value> {
    blocks.iter().flat_map(|&block| &function[block].insts).copied().collect()
}

fn first(function: &Function, blocks: &[Block], op: Op) -> Option<Value> {
    insts(function, blocks).into_iter().find(|&value| function[value].op == op)
}

fn replace(function: &mut Function, blocks: &[Block], from: Vector, to: Vector) -> Option<()> {
    let value = first(function, blocks, Op::Vector(from))?;
    function[value].op = Op::Vector(to);
    Some(())
}

fn stores(function: &Function, blocks: &[Block]) -> Vec<Value> {
    insts(function, blocks).into_iter().filter(|&value| matches!(function[value].op, Op::Store(_))).collect()
}

/// Adds to the constant that is an instruction's last operand.
fn nudge(function: &mut Function, value: Value, by: i64) -> Option<()> {
    let old = *function[value].args.last()?;
    *function[value].args.last_mut()? = function.constant(function[old].ty, function.as_constant(old)? + by);
    Some(())
}

/// The condition of a branch, counted from the last one: 0 decides between the old loop and its exit, and 1 is the latch's.
fn condition(function: &Function, blocks: &[Block], from_last: usize) -> Option<Value> {
    let terminators = blocks.iter().rev().map(|&block| &function[block].terminator);
    terminators.filter(|terminator| matches!(terminator, Terminator::Branch(..))).nth(from_last)?.operand()
}

/// Makes a guard always pass, counted from the last one.
fn drop_guard(function: &mut Function, blocks: &[Block], from_last: usize) -> Option<()> {
    let is_guard = |block: &&Block| matches!(function[**block].terminator, Terminator::Guard(..));
    let &block = blocks.iter().rev().filter(is_guard).nth(from_last)?;
    function[block].terminator = Terminator::Jump(function[block].terminator.edges()[0].clone());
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
