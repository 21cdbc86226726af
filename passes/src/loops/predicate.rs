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
use mxc_mir::{
    Binary, Block, Check, Compare, Declarations, Edge, Function, Inst, Op, Place, Role, Terminator, Type, Value,
};

use crate::context::Context;
use crate::nest::is_tractable;
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::predicate::{Arm, Predicate};
use crate::plan::{Declined, Plan};
use crate::scalar::select::speculation_cost;

/// The most that both arms, their selects and the guard may cost, in simple instructions.
const BUDGET: usize = 24;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let decls = context.decls;
    let wants = |function: &Function, cfg: &Cfg, loops: &Loops, id| find(function, decls, cfg, loops, id).is_some();
    Round::new(&wants).run(function, context, |function, nest, _| {
        let step = find(function, decls, nest.site.cfg, nest.site.loops, nest.site.id).ok_or(Declined::Passed)?;
        Ok(Plan::new(Step::Predicate(step), Vec::new(), "ran both arms of a branch on data"))
    })
}

/// The first such branch among the loop's own blocks.
fn find(function: &Function, decls: &Declarations, cfg: &Cfg, loops: &Loops, id: Loop) -> Option<Predicate> {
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
    blocks.iter().filter(is_own).find_map(|&block| {
        let Terminator::Branch(condition, edges) = &function[block].terminator else { return None };
        let arms = edges.each_ref().map(|edge| arm(function, cfg, edge));
        let join = arms[0].exit.block;
        let is_diamond = join == arms[1].exit.block && loops.contains(id, join);
        (is_diamond && moves_cursor(function, &arms) && follows_data(function, *condition, is_fixed))
            .then(|| plan(function, decls, block, *condition, arms))?
    })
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

fn arm(function: &Function, cfg: &Cfg, edge: &Edge) -> Arm {
    let data = &function[edge.block];
    match &data.terminator {
        Terminator::Jump(exit)
            if cfg.preds(edge.block).len() == 1 && data.params.is_empty() && data.insts.len() <= BUDGET =>
        {
            Arm { insts: data.insts.clone(), exit: exit.clone() }
        }
        _ => Arm { insts: Vec::new(), exit: edge.clone() },
    }
}

/// Whether one arm steps a variable that the other leaves alone.
fn moves_cursor(function: &Function, [first, second]: &[Arm; 2]) -> bool {
    let steps = |from: Value, to: Value| {
        let inst = &function[to];
        inst.op == Op::Binary(Binary::Add) && inst.args[0] == from && function.as_constant(inst.args[1]).is_some()
    };
    first.exit.args.iter().zip(&second.exit.args).any(|(&x, &y)| steps(x, y) || steps(y, x))
}

/// The array and index of an access or of its check.
fn element(inst: &Inst) -> Option<[Value; 2]> {
    matches!(inst.op, Op::Check(Check::Index) | Op::Load(Place::Element(..)) | Op::Store(Place::Element(..)))
        .then(|| [inst.args[0], inst.args[1]])
}

fn plan(
    function: &Function,
    decls: &Declarations,
    block: Block,
    condition: Value,
    arms: [Arm; 2],
) -> Option<Predicate> {
    let last_store = |arm: &Arm| {
        let last = arm.insts.iter().copied().rfind(|&value| !function[value].op.is_pure());
        last.filter(|&value| matches!(function[value].op, Op::Store(Place::Element(..))))
    };
    let pair = last_store(&arms[0]).zip(last_store(&arms[1])).map(<[Value; 2]>::from);
    let pair =
        pair.filter(|&[x, y]| function[x].op == function[y].op && element(&function[x]) == element(&function[y]));
    let choices = arms[0].exit.args.iter().zip(&arms[1].exit.args).filter(|(x, y)| x != y);
    let mut cost: usize = choices.map(|(&x, _)| (!function[x].ty.is_vector()).then_some(1)).sum::<Option<_>>()?;
    let (mut early, mut late, mut tests) = (Vec::new(), Vec::new(), Vec::new());
    for &value in arms.iter().flat_map(|arm| &arm.insts) {
        let inst = &function[value];
        let Some(element) = element(inst) else {
            cost += speculation_cost(function, value)?;
            if inst.args.iter().any(|arg| late.contains(arg)) { &mut late } else { &mut early }.push(value);
            continue;
        };
        let is_paired = pair.is_some_and(|pair| pair.contains(&value));
        // An element of C's that this thread has not read cannot be written back: another may be writing it.
        let is_read =
            |&other: &Value| function[other].op.place().is_some() && self::element(&function[other]) == Some(element);
        let is_foreign = matches!(inst.op, Op::Store(place) if decls.may_be_lent(place))
            && !is_paired
            && !function[block].insts.iter().any(is_read);
        let is_vector = inst.args.iter().chain([&value]).any(|&value| function[value].ty.is_vector());
        if is_foreign || is_vector || element.iter().any(|x| late.contains(x)) || function[element[1]].ty != Type::I32 {
            return None;
        }
        late.push(value);
        cost += if matches!(inst.op, Op::Store(_)) && !is_paired { 4 } else { 1 };
        let is_known = || function[block].insts.iter().any(|&other| self::element(&function[other]) == Some(element));
        if !is_paired && !tests.contains(&element) && !is_known() {
            tests.push(element);
        }
    }
    (cost + tests.len() <= BUDGET).then_some(Predicate { block, condition, arms, pair, early, tests })
}
