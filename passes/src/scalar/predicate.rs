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
    Args, Binary, Block, Builder, Check, Compare, Declarations, Edge, Function, Inst, Op, Place, Role, Terminator,
    Type, Value,
};

use super::select::{choose, speculation_cost};
use crate::context::Context;
use crate::edit::Copies;

/// The most that both arms, their selects and the guard may cost, in simple instructions.
const BUDGET: usize = 24;

/// One way from the branch to the join.
struct Arm {
    insts: Vec<Value>,
    exit: Edge,
}

struct Plan {
    condition: Value,
    arms: [Arm; 2],
    /// The last store of each arm, if they write one location.
    pair: Option<[Value; 2]>,
    /// The instructions that depend on no load of an arm.
    early: Vec<Value>,
    /// The arrays and indices for the guard.
    tests: Vec<[Value; 2]>,
}

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    let cfg = Cfg::new(function);
    let loops = Loops::new(&cfg);
    if loops.is_empty() || !function.has_only_whole_arrays() {
        return false;
    }
    let homes = function.homes(&cfg.order);
    let mut changed = false;
    for &block in &cfg.order {
        let Terminator::Branch(condition, edges) = &function[block].terminator else { continue };
        let is_warm = |&id: &Loop| loops.ancestors(id).all(|id| function[loops[id].header].role == Role::Plain);
        let Some(id) = loops.innermost(block).filter(is_warm) else { continue };
        let is_fixed = |value: Value| homes[value].expand().is_none_or(|home| !loops.contains(id, home));
        if !follows_data(function, *condition, is_fixed) {
            continue;
        }
        let arms = edges.each_ref().map(|edge| arm(function, &cfg, edge));
        let join = arms[0].exit.block;
        if join != arms[1].exit.block || !loops.contains(id, join) || !moves_cursor(function, &arms) {
            continue;
        }
        if let Some(plan) = plan(function, context.decls, block, *condition, arms) {
            let pos = function[plan.condition].pos;
            context.remarks.applied(function, pos, || "ran both arms of a branch on data".into());
            convert(function, block, &plan);
            changed = true;
        }
    }
    changed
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

fn plan(function: &Function, decls: &Declarations, block: Block, condition: Value, arms: [Arm; 2]) -> Option<Plan> {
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
    (cost + tests.len() <= BUDGET).then_some(Plan { condition, arms, pair, early, tests })
}

fn convert(function: &mut Function, block: Block, plan: &Plan) {
    let Plan { condition, ref arms, pair, .. } = *plan;
    let mut builder = Builder { pos: function[condition].pos, function, block };
    let original = builder.new_block();
    builder.function[original].role = Role::Fallback;
    builder.function[original].terminator = std::mem::take(&mut builder.function[block].terminator);
    let mut copies = Copies::default();
    for &value in &plan.early {
        let inst = renamed(builder.function, &copies, value);
        copies.values.insert(value, builder.function.append(block, inst));
    }
    for &[array, index] in &plan.tests {
        let length = builder.length(copies.value(array));
        let is_within = builder.compare(Compare::ULt, copies.value(index), length);
        let next = builder.new_block();
        builder.terminate(Terminator::Guard(is_within, [Edge::new(next, &[]), Edge::new(original, &[])]));
        builder.block = next;
    }
    for (arm, is_taken) in arms.iter().zip([true, false]) {
        for &value in arm.insts.iter().filter(|value| !plan.early.contains(value)) {
            let mut inst = renamed(builder.function, &copies, value);
            if let Op::Store(place) = inst.op {
                let other = match pair {
                    Some([first, _]) if value == first => continue,
                    Some([first, second]) if value == second => copies.value(builder.function[first].args[2]),
                    _ => builder.load(builder.ty(inst.args[2]), place, &inst.args[..2]),
                };
                let (x, y) = if is_taken { (inst.args[2], other) } else { (other, inst.args[2]) };
                inst.args[2] = choose(&mut builder, condition, x, y);
            }
            if !matches!(inst.op, Op::Check(_)) {
                copies.values.insert(value, builder.function.append(builder.block, inst));
            }
        }
    }
    let pairs = arms[0].exit.args.iter().zip(&arms[1].exit.args);
    let args: Args = pairs.map(|(&x, &y)| choose(&mut builder, condition, copies.value(x), copies.value(y))).collect();
    builder.jump(arms[0].exit.block, &args);
}

fn renamed(function: &Function, copies: &Copies, value: Value) -> Inst {
    Inst { args: function[value].args.iter().map(|&arg| copies.value(arg)).collect(), ..function[value] }
}
