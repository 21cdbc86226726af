//! Removes a branch that follows the order of a loop's data, and so cannot be predicted, though its arms access arrays.
//!
//! ```text
//! if (s[j] < s[i]) a[k++] = s[j++]; else a[k++] = s[i++];
//!   =>   guard k is within a, else the branch as it was
//!        c = s[j] < s[i]; a[k++] = c ? s[j] : s[i]; j = c ? j + 1 : j; i = c ? i : i + 1
//! ```
//!
//! Both arms run, so the guard tests every index in them. A store that only one arm makes writes back what was there.
//!
//! The sign of such a branch is that it moves a cursor, and compares an element with another or with a value that the
//! loop does not change: merging, partitioning and filtering do. A running maximum, which is predictable, does not.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Block, Check, Compare, Declarations, Function, Inst, Op, Place, Role, Type, Value};

use crate::context::Context;
use crate::edit::hammock::Diamond;
use crate::nest::is_tractable;
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::predicate::Predicate;
use crate::plan::{Declined, Plan};
use crate::target::Machine;

/// The most that both arms, their selects and the guard may cost, in simple instructions.
const BUDGET: usize = 24;

/// What a store costs that needs a load and a select to write back what was there.
const WRITE_BACK_COST: usize = 4;

/// What the choice of a branch depends on, beside the code.
#[derive(Clone, Copy)]
struct Rules<'r> {
    decls: &'r Declarations,
    machine: &'r Machine,
    /// Whether every legality test is to pass. Only tests of the prover ask for that.
    is_unchecked: bool,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let rules = Rules { decls: context.decls, machine: context.machine(), is_unchecked: context.is_unchecked() };
    let wants = |function: &Function, cfg: &Cfg, loops: &Loops, id| find(function, rules, cfg, loops, id).is_some();
    Round::new(&wants).run(function, context, |function, nest, _| {
        let step = find(function, rules, nest.site.cfg, nest.site.loops, nest.site.id).ok_or(Declined::Passed)?;
        Ok(Plan::new(Step::Predicate(step), Vec::new(), "ran both arms of a branch on data"))
    })
}

/// The first such branch among the loop's own blocks.
fn find(function: &Function, rules: Rules, cfg: &Cfg, loops: &Loops, id: Loop) -> Option<Predicate> {
    if !is_tractable(function, loops, id)
        || loops.ancestors(id).any(|id| function[loops[id].header].role != Role::Plain)
    {
        return None;
    }
    let blocks = &loops[id].blocks;
    let is_fixed = |value: Value| {
        !blocks.iter().any(|&block| function[block].insts.contains(&value) || function[block].params.contains(&value))
    };
    let is_own = |&&block: &&Block| loops.innermost(block) == Some(id) && function[block].role != Role::Fallback;
    let may_be_arm = |arm: Block| cfg.preds(arm).len() == 1 && function[arm].insts.len() <= BUDGET;
    let diamonds = blocks.iter().filter(is_own).filter_map(|&block| Diamond::at(function, block, may_be_arm));
    diamonds
        .filter(|diamond| loops.contains(id, diamond.hammock.join) && moves_cursor(function, diamond))
        .filter(|diamond| follows_data(function, diamond.condition, is_fixed))
        .find_map(|diamond| plan(function, rules, diamond))
}

fn follows_data(function: &Function, condition: Value, is_fixed: impl Fn(Value) -> bool) -> bool {
    let (Op::Compare(Compare::Lt | Compare::Le), &[x, y]) = (function[condition].op, &function[condition].args[..])
    else {
        return false;
    };
    let is_data = |value: Value| {
        matches!(function[value].op, Op::Load(Place::Element(..) | Place::Field(..))) && !is_fixed(value)
    };
    // A constant is more often a limit that is seldom passed.
    let is_pivot = |value: Value| is_data(value) || (is_fixed(value) && function.as_constant(value).is_none());
    (is_data(x) && is_pivot(y)) || (is_data(y) && is_pivot(x))
}

/// Whether one arm steps a variable that the other leaves alone.
fn moves_cursor(function: &Function, diamond: &Diamond) -> bool {
    let steps = |from: Value, to: Value| {
        let inst = &function[to];
        inst.op == Op::Binary(Binary::Add) && inst.args[0] == from && function.as_constant(inst.args[1]).is_some()
    };
    diamond.differences().any(|[x, y]| steps(x, y) || steps(y, x))
}

/// The array and index of an access or of its check.
fn element(inst: &Inst) -> Option<[Value; 2]> {
    matches!(inst.op, Op::Check(Check::Index) | Op::Load(Place::Element(..)) | Op::Store(Place::Element(..)))
        .then(|| [inst.args[0], inst.args[1]])
}

/// Sorts the arms' instructions into those before the guard and those after it, and finds what the guard must test.
fn plan(function: &Function, rules: Rules, diamond: Diamond) -> Option<Predicate> {
    let has_vectors = |value: Value| function[value].args.iter().chain([&value]).any(|&x| function[x].ty.is_vector());
    if diamond.insts(function).any(has_vectors) || diamond.differences().any(|[x, _]| function[x].ty.is_vector()) {
        return None;
    }
    let before = || function[diamond.hammock.fork].insts.iter().map(|&value| &function[value]);
    let merged = diamond.merged_stores(function);
    let mut cost = diamond.differences().count();
    let (mut early, mut late, mut tests) = (Vec::new(), Vec::new(), Vec::new());
    let mut is_legal = true;
    for value in diamond.insts(function) {
        let inst = &function[value];
        let Some(element @ [_, index]) = element(inst) else {
            cost += rules.machine.speculation_cost(function, value)?;
            is_legal &= function.can_speculate(value);
            let is_late = !function.can_speculate(value) || inst.args.iter().any(|arg| late.contains(arg));
            if is_late { &mut late } else { &mut early }.push(value);
            continue;
        };
        let is_merged = merged.is_some_and(|stores| stores.contains(&value));
        let is_written_back = matches!(inst.op, Op::Store(_)) && !is_merged;
        let is_testable = function[index].ty == Type::I32 && !element.iter().any(|operand| late.contains(operand));
        let is_known = is_merged || before().any(|other| self::element(other) == Some(element));
        if is_testable && !is_known && !tests.contains(&element) {
            tests.push(element);
        }
        is_legal &= is_testable && may_write(function, rules.decls, &diamond, inst, is_merged);
        cost += if is_written_back { WRITE_BACK_COST } else { 1 };
        late.push(value);
    }
    ((is_legal || rules.is_unchecked) && cost + tests.len() <= BUDGET).then_some(Predicate { diamond, early, tests })
}

/// Whether an instruction of an arm may write its element, if it does, whichever way the branch goes. An element of C's
/// that this thread would not have accessed cannot be written back: another thread may be writing it.
fn may_write(function: &Function, decls: &Declarations, diamond: &Diamond, inst: &Inst, is_merged: bool) -> bool {
    let Op::Store(place) = inst.op else { return true };
    let mut before = function[diamond.hammock.fork].insts.iter().map(|&value| &function[value]);
    let is_accessed =
        is_merged || before.any(|other| other.op.place() == Some(place) && element(other) == element(inst));
    (is_accessed || !decls.may_be_lent(place)) && !matches!(function[inst.args[0]].op, Op::Data(_))
}
