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
use mxc_mir::{Args, Binary, Block, BlockData, Builder, Code, Edge, Function, Op, Terminator, Type, Unary, Value};

use super::graph::Graph;
use super::simplify::extremum;
use crate::context::Context;

/// The most that both arms and their selects may cost, in simple instructions.
const BUDGET: usize = 8;

/// One way from the branch to the join.
struct Side {
    /// What it computes, but for a final store.
    insts: Vec<Value>,
    store: Option<Value>,
    exit: Edge,
}

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = Graph::new(function);
    let mut preds = SecondaryMap::<Block, usize>::with_capacity(function.blocks.len());
    graph.order.iter().for_each(|&block| preds[block] = graph.incoming[block].len());
    let mut changed = false;
    // Last block first, so that an inner choice has become straight code when the one around it is tried.
    for &block in graph.order.iter().rev() {
        let Terminator::Branch(condition, edges) = &function[block].terminator else { continue };
        let (condition, arms) = (*condition, edges.each_ref().map(|edge| arm(function, edge, &preds)));
        if cost(function, condition, &arms).is_none_or(|cost| cost > BUDGET) {
            continue;
        }
        if arms[0]
            .exit
            .args
            .iter()
            .zip(&arms[1].exit.args)
            .any(|(&x, &y)| x != y && keeps_best(function, condition, [x, y]))
        {
            context.remarks.missed(function, function[condition].pos, || "it keeps a running best".into());
            continue;
        }
        context.remarks.applied(function, function[condition].pos, || "replaced a branch by a select".into());
        let join = arms[0].exit.block;
        convert(function, block, condition, arms);
        preds[join] -= 1;
        if preds[join] == 1 && function[join].insts.len() <= BUDGET {
            absorb(function, block, join);
        }
        changed = true;
    }
    changed
}

fn arm(function: &Function, edge: &Edge, preds: &SecondaryMap<Block, usize>) -> Side {
    let data = &function[edge.block];
    match &data.terminator {
        Terminator::Jump(exit)
            if preds[edge.block] == 1 && data.params.is_empty() && data.insts.len() <= 2 * BUDGET =>
        {
            let mut insts = data.insts.clone();
            let store = insts.pop_if(|last| matches!(function[*last].op, Op::Store(_)));
            Side { insts, store, exit: exit.clone() }
        }
        _ => Side { insts: Vec::new(), store: None, exit: edge.clone() },
    }
}

/// `None` if the arms cannot become selects.
fn cost(function: &Function, condition: Value, [first, second]: &[Side; 2]) -> Option<usize> {
    if first.exit.block != second.exit.block {
        return None;
    }
    let stored = match (first.store, second.store) {
        (None, None) => None,
        (Some(x), Some(y)) if function[x].op == function[y].op => {
            let ((x, here), (y, there)) = (function[x].args.split_last()?, function[y].args.split_last()?);
            Some((here == there).then_some((x, y))?)
        }
        _ => return None,
    };
    let choices = first.exit.args.iter().zip(&second.exit.args).chain(stored).filter(|(x, y)| x != y);
    let selects = choices.map(|(&x, &y)| match function[x].ty {
        Type::F32 | Type::F64 => extremum(function, condition, x, y).map(|_| 1),
        Type::Array => Some(4),
        ty => (!ty.is_vector()).then_some(2),
    });
    first.insts.iter().chain(&second.insts).map(|&value| speculation_cost(function, value)).chain(selects).sum()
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

pub(crate) fn speculation_cost(function: &Function, value: Value) -> Option<usize> {
    let inst = &function[value];
    match inst.op {
        _ if !function.can_speculate(value) => None,
        Op::Copy => Some(0),
        Op::Unary(Unary::Neg | Unary::Not | Unary::Abs) => Some(1),
        Op::Binary(Binary::Div | Binary::Rem | Binary::UDiv | Binary::URem) if inst.ty.is_int() => {
            Some(if function.as_constant(inst.args[1])?.count_ones() == 1 { 2 } else { 5 })
        }
        Op::Unary(_) | Op::Binary(Binary::Div | Binary::Rem | Binary::Pow) => None,
        Op::Select | Op::Binary(Binary::Mul) => Some(2),
        _ => Some(if inst.ty.is_float() { 2 } else { 1 }),
    }
}

fn convert(function: &mut Function, block: Block, condition: Value, [first, second]: [Side; 2]) {
    for edge in std::mem::take(&mut function[block].terminator).edges() {
        if edge.block != first.exit.block {
            function[edge.block] = BlockData::default();
        }
    }
    function[block].insts.extend(first.insts.into_iter().chain(second.insts));
    let mut builder = Builder::at(function, block);
    builder.pos = builder.function[condition].pos;
    if let (Some(store), Some(other)) = (first.store, second.store) {
        let last = builder.function[store].args.len() - 1;
        let (x, y) = (builder.function[store].args[last], builder.function[other].args[last]);
        builder.function[store].args[last] = choose(&mut builder, condition, x, y);
        builder.function[block].insts.push(store);
    }
    let pairs = first.exit.args.iter().zip(&second.exit.args);
    let args: Args = pairs.map(|(&x, &y)| choose(&mut builder, condition, x, y)).collect();
    builder.jump(first.exit.block, &args);
}

pub(crate) fn choose(builder: &mut Builder<impl Code>, condition: Value, x: Value, y: Value) -> Value {
    match extremum(builder.function.function(), condition, x, y) {
        _ if x == y => x,
        Some((op, x, y)) => builder.binary(op, x, y),
        None => builder.select(condition, x, y),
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
