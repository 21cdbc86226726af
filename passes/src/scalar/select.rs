//! If-conversion: a branch whose arms only compute a few values runs both arms and selects.
//!
//! ```text
//! if (c) x = a + 1; else x = b;         =>   x = c ? a + 1 : b
//! if (c) p.f = a;   else p.f = b;       =>   p.f = c ? a : b
//! ```
//!
//! Either arm may be empty. Floats are selected only as a minimum or maximum: any other choice is slow, and mostly
//! lengthens a chain. `simplify` then finds the `and`, `or` and `abs` among the selects.

use cranelift_entity::SecondaryMap;
use mxc_mir::{Block, BlockData, Builder, Function, Op, Type, Value};

use super::graph::Graph;
use crate::context::Context;
use crate::edit::hammock::Diamond;
use crate::edit::straighten::{Straightener, extremum};
use crate::target::Machine;

/// The most that both arms and their selects may cost, in simple instructions.
const BUDGET: usize = 8;

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = Graph::new(function);
    let mut preds = SecondaryMap::<Block, usize>::with_capacity(function.blocks.len());
    graph.order.iter().for_each(|&block| preds[block] = graph.incoming[block].len());
    let mut changed = false;
    // Last block first, so that an inner choice has become straight code when the one around it is tried.
    for &block in graph.order.iter().rev() {
        let may_be_arm = |arm: Block| preds[arm] == 1 && function[arm].insts.len() <= 2 * BUDGET;
        let Some(diamond) = Diamond::at(function, block, may_be_arm) else { continue };
        if cost(function, &diamond, context.machine()).is_none_or(|cost| cost > BUDGET) {
            continue;
        }
        let (condition, join) = (diamond.condition, diamond.hammock.join);
        if diamond.differences().any(|indices| keeps_best(function, condition, indices)) {
            context.remarks.missed(function, function[condition].pos, || "it keeps a running best".into());
            continue;
        }
        context.remarks.applied(function, function[condition].pos, || "replaced a branch by a select".into());
        convert(function, &diamond);
        preds[join] -= 1;
        if preds[join] == 1 && function[join].insts.len() <= BUDGET {
            absorb(function, block, join);
        }
        changed = true;
    }
    changed
}

/// `None` if the arms cannot become selects. Nothing guards them, so they may only compute, and end with one store.
fn cost(function: &Function, diamond: &Diamond, machine: &Machine) -> Option<usize> {
    let ends_arm = |store: &Value| diamond.hammock.inner.iter().any(|&arm| function[arm].insts.last() == Some(store));
    let stores = diamond.merged_stores(function).filter(|stores| stores.iter().all(ends_arm));
    let computed = diamond.insts(function).filter(|value| stores.is_none_or(|stores| !stores.contains(value)));
    let arms =
        computed.map(|value| function.can_speculate(value).then(|| machine.speculation_cost(function, value))?);

    let stored = stores.map(|stores| stores.map(|store| function[store].args[function[store].args.len() - 1]));
    let choices = diamond.differences().chain(stored.filter(|[x, y]| x != y));
    let selects = choices.map(|[x, y]| match function[x].ty {
        Type::F32 | Type::F64 => extremum(function, diamond.condition, x, y).map(|_| 1),
        ty => machine.select_cost(ty),
    });
    arms.chain(selects).sum()
}

/// Whether this is `if (a[i] > a[best]) best = i`. That branch is seldom taken, and as a select it would make each
/// iteration wait for a load through the last one's result.
fn keeps_best(function: &Function, condition: Value, indices: [Value; 2]) -> bool {
    fn loads_through(function: &Function, value: Value, index: Value, depth: u32) -> bool {
        let inst = &function[value];
        let is_access = matches!(inst.op, Op::Load(_) | Op::Row(_));
        (is_access && inst.args.contains(&index))
            || (depth > 0 && inst.args.iter().any(|&arg| loads_through(function, arg, index, depth - 1)))
    }
    indices.iter().all(|&index| function[index].op == Op::Param && loads_through(function, condition, index, 3))
}

fn convert(function: &mut Function, Diamond { hammock, condition, .. }: &Diamond) {
    let mut straight = Straightener::new(Builder { pos: function[*condition].pos, block: hammock.fork, function });
    let args = straight.straighten(hammock);
    straight.builder.jump(hammock.join, &args);
    for &arm in &hammock.inner {
        function[arm] = BlockData::default();
    }
}

/// Appends `join` to the only block that jumps to it. Its parameters become copies.
fn absorb(function: &mut Function, block: Block, join: Block) {
    let data = std::mem::take(&mut function[join]);
    let jump = std::mem::replace(&mut function[block].terminator, data.terminator);
    for (&param, arg) in data.params.iter().zip(jump.uses()) {
        function[param].op = Op::Copy;
        function[param].args.push(arg);
    }
    function[block].insts.extend(data.params.into_iter().chain(data.insts));
}
