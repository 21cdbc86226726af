//! Faults of the emitters of interchange, tiling and distribution. Each test proves the right code, and then damages it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use mxc_mir::{Binary, Block, Compare, Function, Op, Terminator, Type, Value};
use mxc_passes::{Auditor, Options, Proof, Settings, optimize};

use crate::faulty::{
    condition, drop_guard, first, insts, module_before, nudge, refuses, refuses_unchecked, stores, verdict,
};

const COLUMNS: &str = "export int f(int n, int m) {
  int[][] a = new int[n][m];
  int s = 5;
  for (int j = 0; j < m; j++) for (int i = 0; i < n; i++) { a[i][j] += i - 2 * j; s += a[i][j]; }
  return s;
}";
const FLAT: &str = "export void f(int[] a, int width, int n) {
  for (int j = 0; j < n; j++) for (int i = 1; i < n; i++) a[i * width + j] += 3 * a[(i - 1) * width + j];
}";
const TRANSPOSE: &str = "export void f(int[] to, int[] from, int n) {
  for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) to[i * n + j] = from[j * n + i] + 1;
}";
const PRODUCT: &str = "export void f(float[] c, float[] a, float[] b, int n) {
  for (int i = 0; i < n; i++)
    for (int k = 0; k < n; k++) for (int j = 0; j < n; j++) c[i * n + j] += a[i * n + k] * b[k * n + j];
}";
const FLOATS: &str = "export double f(double[] a, int n) {
  double s = 0;
  for (int j = 0; j < n; j++) for (int i = 0; i < n; i++) s += a[i * n + j];
  return s;
}";
const MIXED: &str = "export int f(int[] a, int[] b, int[] c, int n) {
  int state = 1;
  for (int i = 0; i < n; i++) {
    int x = a[i] * b[i];
    c[i] = (x ^ x >>> 7) * 31 + (x << 3 ^ b[i] >> 2) + (a[i] | 5) * i;
    state = state << 1 ^ c[i];
  }
  return state;
}";

/// The new loops' headers, from the first.
fn headers(function: &Function, blocks: &[Block]) -> Vec<Block> {
    let target = |&latch: &Block| match &function[latch].terminator {
        Terminator::Branch(_, [back, _]) if back.block <= latch => Some(back.block),
        _ => None,
    };
    let mut headers: Vec<Block> = blocks.iter().filter_map(target).collect();
    headers.sort();
    headers
}

/// What a loop's variable is given when the loop is entered.
fn initial<'f>(function: &'f mut Function, blocks: &[Block], header: Block, index: usize) -> Option<&'f mut Value> {
    let enters = |&&from: &&Block| matches!(&function[from].terminator, Terminator::Jump(edge) if edge.block == header);
    let &from = blocks.iter().find(enters)?;
    function[from].terminator.edges_mut()[0].args.get_mut(index)
}

/// The instruction that steps the counter of a loop, counted from the last test.
fn step(function: &Function, blocks: &[Block], from_last: usize) -> Option<Value> {
    Some(function[condition(function, blocks, from_last)?].args[0])
}

/// Makes all of the guard's tests pass that use this operation.
fn drop_tests(function: &mut Function, blocks: &[Block], op: Op) -> Option<()> {
    let uses = |&block: &Block| function[block].insts.iter().any(|&value| function[value].op == op);
    let is_guard = |block: &Block| matches!(function[*block].terminator, Terminator::Guard(..));
    let tests: Vec<Block> = blocks.iter().copied().filter(is_guard).filter(uses).collect();
    for &block in &tests {
        let passes = function.constant(Type::Bool, 1);
        function[block].terminator =
            Terminator::Guard(passes, function[block].terminator.edges().to_vec().try_into().ok()?);
    }
    tests.first().map(drop)
}

#[test]
fn a_bound_that_is_one_short() {
    refuses("nest", COLUMNS, "the bounds differ", |function, blocks| {
        let test = condition(function, blocks, 0)?;
        function[test].op = Op::Compare(Compare::Lt);
        Some(())
    });
}

#[test]
fn bounds_that_have_not_moved_with_their_loops() {
    refuses("nest", COLUMNS, "the bounds differ", |function, blocks| {
        let [outer, inner] = [condition(function, blocks, 0)?, condition(function, blocks, 1)?];
        (function[outer].args[1], function[inner].args[1]) = (function[inner].args[1], function[outer].args[1]);
        Some(())
    });
}

#[test]
fn a_counter_that_starts_late() {
    refuses("nest", COLUMNS, "starts or moves differently", |function, blocks| {
        let (header, one) = (headers(function, blocks)[1], function.constant(Type::I32, 1));
        *initial(function, blocks, header, 0)? = one;
        Some(())
    });
}

#[test]
fn a_step_of_two() {
    refuses("nest", FLAT, "starts or moves differently", |function, blocks| {
        nudge(function, step(function, blocks, 1)?, 1)
    });
}

#[test]
fn counters_that_have_changed_places() {
    refuses("nest", COLUMNS, "a store differs", |function, blocks| {
        let [outer, inner] = [0, 1].map(|level| function[headers(function, blocks)[level]].params[0]);
        let store = *stores(function, blocks).first()?;
        function[store].args[1] = if function[store].args[1] == outer { inner } else { outer };
        Some(())
    });
}

#[test]
fn a_sum_that_starts_again_in_each_row() {
    refuses("nest", COLUMNS, "the values differ", |function, blocks| {
        let (header, five) = (headers(function, blocks)[1], function.constant(Type::I32, 5));
        *initial(function, blocks, header, 1)? = five;
        Some(())
    });
}

#[test]
fn tiles_with_gaps() {
    refuses("nest", TRANSPOSE, "tiles do not cover", |function, blocks| nudge(function, step(function, blocks, 0)?, 1));
}

#[test]
fn tiles_that_overlap() {
    refuses("nest", PRODUCT, "tiles do not cover", |function, blocks| {
        let end = function[first(function, blocks, Op::Binary(Binary::Min))?].args[0];
        nudge(function, end, 1)
    });
}

#[test]
fn a_last_tile_that_is_not_cut_off() {
    refuses("nest", TRANSPOSE, "tiles do not cover", |function, blocks| {
        let end = first(function, blocks, Op::Binary(Binary::Min))?;
        function[end].args[1] = function[end].args[0];
        Some(())
    });
}

#[test]
fn no_test_that_the_arrays_differ() {
    refuses("nest", TRANSPOSE, "may share a location", |function, blocks| {
        drop_tests(function, blocks, Op::Compare(Compare::Ne))
    });
}

#[test]
fn no_test_of_the_width_of_a_row() {
    refuses("nest", FLAT, "may share a location", |function, blocks| {
        drop_tests(function, blocks, Op::Binary(Binary::Or))
    });
}

#[test]
fn a_guard_whose_failure_is_ignored() {
    refuses("nest", FLAT, "goes astray", |function, blocks| {
        let edges = function[blocks[0]].terminator.edges_mut();
        edges[1] = edges.first()?.clone();
        Some(())
    });
}

#[test]
fn a_latch_that_is_a_guard() {
    refuses("nest", FLAT, "ends at a guard", |function, blocks| {
        let &latch = blocks.iter().find(|&&block| matches!(function[block].terminator, Terminator::Branch(..)))?;
        let Terminator::Branch(test, edges) = function[latch].terminator.clone() else { return None };
        function[latch].terminator = Terminator::Guard(test, edges);
        Some(())
    });
}

#[test]
fn a_dependence_that_interchange_reverses() {
    let text = "export int f(int n) {
      int[][] a = new int[n][n];
      for (int j = 1; j < n; j++) for (int i = 0; i < n - 1; i++) a[i][j] = a[i + 1][j - 1] * 3 + 1;
      return a[0][n - 1];
    }";
    refuses_unchecked("nest", text, "may share a location");
}

#[test]
fn a_carried_value_that_is_no_reduction() {
    refuses_unchecked("nest", &FLOATS.replace("double", "int").replace("s +=", "s = 31 * s +"), "the values differ");
}

#[test]
fn a_float_sum_changes_order_only_under_fast_math() {
    refuses_unchecked("nest", FLOATS, "the values differ");
    let settings = Settings { fast_math: true, ..Settings::default() };
    assert_eq!(verdict(&module_before("nest", FLOATS), "nest", settings, |_, _| Some(())), Ok(()));
}

#[test]
fn distribution_without_its_guard() {
    refuses("vectorize", MIXED, "may share a location", |function, blocks| {
        (headers(function, blocks).len() == 2).then_some(())?;
        drop_guard(function, blocks, 0)
    });
}

#[test]
fn a_store_that_neither_loop_makes() {
    refuses("vectorize", MIXED, "a store differs", |function, blocks| {
        let (store, header) = (*stores(function, blocks).first()?, headers(function, blocks)[0]);
        function[header].insts.retain(|&value| value != store);
        Some(())
    });
}

#[test]
fn a_value_that_is_read_back_from_elsewhere() {
    refuses("vectorize", MIXED, "a load differs", |function, blocks| {
        let second = *headers(function, blocks).get(1)?;
        let loads: Vec<Value> =
            insts(function, &[second]).into_iter().filter(|&it| matches!(function[it].op, Op::Load(_))).collect();
        function[*loads.last()?].args[0] = function[loads[0]].args[0];
        Some(())
    });
}

#[test]
fn distributed_loops_in_the_wrong_order() {
    refuses("vectorize", MIXED, "may share a location", |function, blocks| {
        let &[early, late] = &headers(function, blocks)[..] else { return None };
        // The guard leads to the second loop, which leaves for the first, which leaves for the exit.
        let entries: Vec<Block> =
            blocks.iter().copied().filter(|&it| matches!(function[it].terminator, Terminator::Jump(_))).collect();
        let leaving = |header: Block| function[header].terminator.edges().iter().position(|edge| edge.block != header);
        let (early_exit, late_exit) = (leaving(early)?, leaving(late)?);
        function[entries[0]].terminator.edges_mut()[0].block = late;
        function[entries[1]].terminator.edges_mut()[0].block = early;
        let between = function[early].terminator.edges()[early_exit].clone();
        let exit = std::mem::replace(&mut function[late].terminator.edges_mut()[late_exit], between);
        function[early].terminator.edges_mut()[early_exit] = exit;
        Some(())
    });
}

/// Has the exit of a distributed loop take its counter straight from the first loop, and counts the proved rewrites from then on.
#[derive(Debug, Default)]
struct OpenFirstLoop(AtomicUsize);

impl Auditor for OpenFirstLoop {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), &'static str> {
        let blocks: Vec<Block> = function.blocks.keys().filter(|&block| block >= entry).collect();
        if self.0.load(Ordering::Relaxed) == 0 {
            let &[early, late] = &headers(function, &blocks)[..] else { return prove(function) };
            let [own, other] = [late, early].map(|header| function[header].terminator.operand().unwrap());
            let [own, other] = [own, other].map(|test| function[test].args[0]);
            let exit = &mut function[late].terminator.edges_mut()[1];
            *exit.args.iter_mut().find(|arg| **arg == own).unwrap() = other;
        }
        prove(function).inspect(|()| _ = self.0.fetch_add(1, Ordering::Relaxed))
    }
}

#[test]
fn a_new_loop_is_closed_before_it_is_replaced_in_its_turn() {
    let text = MIXED.replace("for (int i = 0;", "int i = 0; for (;").replace("return state", "return state + i");
    let (mut module, auditor) = (module_before("vectorize", &text), Arc::new(OpenFirstLoop::default()));
    let settings = Settings { auditor: Some(auditor.clone()), ..Settings::default() };
    let options = Options { passes: Some(vec!["vectorize".into()]), settings, verify_each: true, ..Options::default() };
    optimize(&mut module, &options, |_, _| {}).unwrap();
    assert_eq!(auditor.0.load(Ordering::Relaxed), 2, "the loop is distributed, and its first part vectorized");
}
