//! What every rewrite must keep to: well-formed code, and no write to an element of C's that the source leaves alone.

use mxc_mir::{Block, BlockData, Op, Terminator, Type, Value};

use crate::subject::{NewCode, assert_illegal, assert_refused, verdict};

/// Adds up the elements of `a` that are below `k`. `address` copies its blocks.
const SUM: &str = "mir 1
    function f(a: array, n: i32, k: i32) -> i32 {
        jump head(0, 0)
    head(i: i32, s: i32):
        x: i32 = load element[i32] a, i
        small: bool = lt x, k
        branch small, arm, latch(s)
    arm:
        sum: i32 = add s, x
        jump latch(sum)
    latch(t: i32):
        next: i32 = add i, 1
        more: bool = lt next, n
        branch more, head(next, t), done(t)
    done(result: i32):
        return result
    }\n";

const ARM: usize = 2;

/// The old block `arm`, and its sum.
fn old_arm(new: &NewCode) -> (Block, Value) {
    let is_arm = |data: &BlockData| data.params.is_empty() && data.insts.len() == 1;
    let (block, data) = new.function.blocks.iter().find(|(_, data)| is_arm(data)).unwrap();
    (block, data.insts[0])
}

#[test]
fn a_use_is_not_dominated_by_its_definition() {
    assert_refused("address", SUM, "form: a use is not dominated by its definition", |new| {
        let sum = new.function[new.blocks[ARM]].insts[0];
        new.ending().edges_mut()[1].args[0] = sum;
    });
}

#[test]
fn a_value_of_the_old_loop_is_used() {
    assert_refused("address", SUM, "form: an old value is used where it is not at hand", |new| {
        let sum = old_arm(new).1;
        new.ending().edges_mut()[1].args[0] = sum;
    });
}

#[test]
fn an_old_value_is_defined_again() {
    assert_refused("address", SUM, "form: a value is defined again", |new| {
        let (n, arm) = (new.function.params()[1], new.blocks[ARM]);
        new.function[arm].params.push(n);
        new.function[new.blocks[1]].terminator.edges_mut()[0].args.push(n);
    });
}

#[test]
fn an_edge_lacks_an_argument() {
    assert_refused("address", SUM, "form: an edge is ill typed", |new| new.ending().edges_mut()[1].args.clear());
}

#[test]
fn an_instruction_has_the_wrong_type() {
    assert_refused("address", SUM, "form: an instruction is ill typed", |new| {
        new.last(|op| matches!(op, Op::Load(_))).ty = Type::I64;
    });
}

#[test]
fn an_edge_leads_into_the_middle_of_the_old_loop() {
    assert_refused("address", SUM, "form: an edge goes astray", |new| {
        let arm = old_arm(new).0;
        new.function[new.blocks[1]].terminator.edges_mut()[0].block = arm;
    });
}

#[test]
fn a_block_has_no_end() {
    assert_refused("address", SUM, "form: the new code stops short", |new| *new.ending() = Terminator::Unreachable);
}

/// `b[0] = i`, in each iteration that does not leave first.
const LAST_INDEX: &str = "mir 1
    function f(b: array, n: i32, k: i32) {
        check index b, 0
        jump head(0)
    head(i: i32):
        stop: bool = eq i, k
        branch stop, done, body
    body:
        store element[i32] b, 0, i
        next: i32 = add i, 1
        more: bool = lt next, n
        branch more, head(next), done
    done:
        return
    }\n";

#[test]
fn an_element_that_may_be_lent_is_written_back() {
    assert_eq!(verdict("alias", LAST_INDEX), Some(Ok(())));
    let exported = format!("{LAST_INDEX}export f(b: i32[], n: i32, k: i32)\n");
    assert_illegal("alias", &exported, "entry: it may write an element that is C's");
}
