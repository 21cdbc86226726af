//! Turns the calls of itself that end a function into a loop.
//!
//! ```text
//! return f(y) + x   =>   jump head(y, total + x)
//! return z          =>   return total + z
//! ```
//!
//! Any one associative and commutative operation on integers may stand for `+`, or none. Unless a parameter steps
//! towards a bound, the loop counts its turns, so that endless recursion still faults.

use mxc_mir::cfg::Cfg;
use mxc_mir::{
    Binary, Block, Check, Compare, Declarations, Edge, Func, Function, Inst, Op, Place, Terminator, Type, Value,
};

use crate::analysis::counter::Stride;
use crate::analysis::flow::FlowCache;
use crate::context::Remarks;

/// More calls than the stack has room for, at 16 bytes each.
const MAX_DEPTH: i64 = 1 << 25;
const OVERFLOW: &[u8] = b"stack overflow";

struct TailCall {
    block: Block,
    call: Value,
    /// What combines the call's result with other values before it is returned.
    operation: Option<Binary>,
}

/// Takes a compact function.
pub(super) fn make_loop(
    id: Func,
    function: &mut Function,
    flow: &FlowCache,
    decls: &mut Declarations,
    remarks: &mut Remarks,
) {
    let mut sites: Vec<TailCall> = function.blocks.keys().filter_map(|block| site(id, function, block)).collect();
    let operation = sites.iter().find_map(|site| site.operation);
    sites.retain(|site| site.operation.is_none() || site.operation == operation);
    if sites.is_empty() {
        return;
    }
    let bounded = approaches_bound(function, &flow.cfg(function), &sites);
    let (head, ty) = (function.entry, function.result);
    let entry = function.add_block(function.pos);
    let mut start: Vec<Value> =
        function.params().to_vec().into_iter().map(|param| function.add_param_like(entry, param)).collect();
    let total = operation.map(|operation| {
        start.push(function.constant(ty, identity(operation, ty)));
        function.add_param(head, ty)
    });
    let room = (!bounded).then(|| {
        start.push(function.constant(Type::I32, MAX_DEPTH));
        function.add_param(head, Type::I32)
    });
    function[entry].terminator = Terminator::Jump(Edge::new(head, &start));
    function[head].pos = function.pos;
    function.entry = entry;

    for TailCall { block, call, operation } in sites {
        let Inst { mut args, pos, .. } = function[call].clone();
        remarks.applied(function, pos, || "turned the recursive call into a loop".into());
        match total {
            Some(total) => function[call] = Inst::new(Op::Copy, ty, &[total], pos),
            None => function[block].insts.retain(|&value| value != call),
        }
        args.extend(operation.and(function[block].terminator.operand()).or(total));
        if let Some(room) = room {
            let known = decls.data.iter().find(|(_, bytes)| bytes[..] == *OVERFLOW).map(|(data, _)| data);
            let message = known.unwrap_or_else(|| decls.data.push(OVERFLOW.into()));
            let [zero, step] = [0, -1].map(|bits| function.constant(Type::I32, bits));
            let fits = function.append(block, Inst::new(Op::Compare(Compare::Ne), Type::Bool, &[room, zero], pos));
            function.append(block, Inst::new(Op::Check(Check::Holds(message)), Type::Void, &[fits], pos));
            args.push(function.append(block, Inst::new(Op::Binary(Binary::Add), Type::I32, &[room, step], pos)));
        }
        function[block].terminator = Terminator::Jump(Edge { block: head, args });
    }
    let Some((operation, total)) = operation.zip(total) else { return };
    for block in function.blocks.keys() {
        if let Terminator::Return(Some(result)) = function[block].terminator {
            let all = function.append(block, Inst::new(Op::Binary(operation), ty, &[total, result], function.pos));
            function[block].terminator = Terminator::Return(Some(all));
        }
    }
}

/// The block's last call of `id`, if all that follows it either accumulates its result or could as well come first.
fn site(id: Func, function: &Function, block: Block) -> Option<TailCall> {
    let Terminator::Return(result) = function[block].terminator else { return None };
    let insts = &function[block].insts;
    let index = insts.iter().rposition(|&value| function[value].op == Op::Call(id))?;
    let (mut chain, mut operation) = (vec![insts[index]], None);
    for &value in &insts[index + 1..] {
        let inst = &function[value];
        match (inst.op, inst.args.iter().filter(|arg| chain.contains(arg)).count()) {
            (_, 0) if function.can_speculate(value) || can_load_early(id, function, value, &insts[..index]) => {}
            (Op::Binary(binary), 1)
                if accumulates(binary, inst.ty)
                    && inst.args.contains(chain.last()?)
                    && *operation.get_or_insert(binary) == binary =>
            {
                chain.push(value)
            }
            _ => return None,
        }
    }
    result.is_none_or(|result| chain.last() == Some(&result)).then_some(TailCall { block, call: chain[0], operation })
}

/// Whether this loads a field that the function never changes, of a record that `earlier` has read.
fn can_load_early(id: Func, function: &Function, load: Value, earlier: &[Value]) -> bool {
    let field = |value: Value| match function[value].op {
        Op::Load(Place::Field(..)) => Some(function[value].args[0]),
        _ => None,
    };
    let may_write = |inst: &Inst| {
        matches!(inst.op, Op::Store(Place::Field(..)) | Op::Call(_) | Op::Extern(_)) && inst.op != Op::Call(id)
    };
    field(load).is_some()
        && earlier.iter().any(|&value| field(value) == field(load))
        && !function.values.values().any(may_write)
}

fn accumulates(operation: Binary, ty: Type) -> bool {
    use Binary::*;
    matches!(ty, Type::I32 | Type::I64 | Type::Bool) && matches!(operation, Add | Mul | And | Or | Xor | Min | Max)
}

fn identity(operation: Binary, ty: Type) -> i64 {
    let greatest = if ty == Type::I32 { i32::MAX.into() } else { i64::MAX };
    match operation {
        Binary::Mul => 1,
        Binary::And if ty == Type::Bool => 1,
        Binary::And => -1,
        Binary::Min => greatest,
        Binary::Max => !greatest,
        _ => 0,
    }
}

/// Whether the function starts by testing the order of two integers, and every site brings them closer.
fn approaches_bound(function: &Function, cfg: &Cfg, sites: &[TailCall]) -> bool {
    let Terminator::Branch(test, edges) = &function[function.entry].terminator else { return false };
    let (Op::Compare(op @ (Compare::Lt | Compare::Le)), &[left, right]) =
        (function[*test].op, &function[*test].args[..])
    else {
        return false;
    };
    if !function[left].ty.is_int() {
        return false;
    }
    let step = |value: Value, site: &TailCall| {
        let Some(index) = function.params().iter().position(|&param| param == value) else {
            return function.as_constant(value).map(|_| 0);
        };
        Stride::between(function, value, function[site.call].args[index])?.step().map(i128::from)
    };
    let (least, greatest) = function[left].ty.range();
    let closes = |edge: &Edge, direction: i128| {
        // On this edge `low` is below `high`, by at least `gap`.
        let (low, high) = if direction > 0 { (left, right) } else { (right, left) };
        let gap = i128::from((op == Compare::Lt) == (direction > 0));
        let bound = |value: Value, edge: i64| i128::from(function.as_constant(value).unwrap_or(edge));
        // A step that wraps would start the approach anew.
        let nears = |site| {
            let (up, down) = (step(low, site)?, -step(high, site)?);
            let fits =
                bound(high, greatest) - gap + up <= greatest.into() && bound(low, least) + gap - down >= least.into();
            Some(up >= 0 && down >= 0 && up + down > 0 && fits)
        };
        cfg.preds(edge.block).len() == 1
            && sites.iter().all(|site| cfg.dominates(edge.block, site.block) && nears(site) == Some(true))
    };
    closes(&edges[0], 1) || closes(&edges[1], -1)
}
