//! Makes a function that calls itself do so less often.
//!
//! ```text
//! f(n) { if (n < 2) return n; return f(n - 1) + f(n - 2); }
//!   =>   f(n) { for (s = 0; n >= 2; n -= 2) s += n - 1 < 2 ? n - 1 : f(n - 1); return s + n; }
//! ```
//!
//! Last calls become a loop (`tail`). A small function is then inlined into itself, a level at a time. Each call that
//! is left gets a copy of the function's early exits (`exits`), so that the leaves of the recursion need no frame.

mod exits;
mod tail;

use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Declarations, Edge, Func, Function, Module, Op, Terminator, Type, Value};
use rustc_hash::FxHashSet;

use super::inline::{expand, size};
use super::simplify::{GlobalFacts, simplify};
use crate::analysis::flow::FlowCache;
use crate::context::{ModuleContext, Remarks};

/// Larger functions spend little of their time on calling.
const MAX_FUNCTION: usize = 1000;
/// The size that a function may reach by taking in copies of itself.
const MAX_UNROLLED: usize = 100;
const MAX_LEVELS: usize = 3;
/// What the copies of the early exits may add.
const MAX_EXIT_GROWTH: usize = 120;

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    for (id, function) in module.functions.iter_mut() {
        if function.values.values().any(|inst| inst.op == Op::Call(id)) && size(function) <= MAX_FUNCTION {
            improve(id, function, &context.flows[id], &mut module.decls, &mut context.remarks);
        }
    }
}

fn improve(id: Func, function: &mut Function, flow: &FlowCache, decls: &mut Declarations, remarks: &mut Remarks) {
    simplify(function, flow, decls, &GlobalFacts::new());
    separate_returns(function);
    if !has_base_case(id, function) {
        return remarks.missed(function, function.pos, || "every path calls the function again".into());
    }
    let has_loop = function.blocks.iter().any(|(at, data)| data.terminator.edges().iter().any(|edge| edge.block <= at));
    let exits = exits::extract(id, function, &flow.cfg(function));
    tail::make_loop(id, function, flow, decls, remarks);
    function.compact();

    let body = function.clone();
    let mut levels = 0;
    while !has_loop
        && levels < MAX_LEVELS
        && replace_calls(id, function, &body, MAX_UNROLLED.saturating_sub(size(function)))
    {
        levels += 1;
    }
    if levels > 0 {
        remarks.applied(function, function.pos, || format!("inlined the function into itself, {levels} deep"));
    }
    if exits.is_some_and(|exits| replace_calls(id, function, &exits, MAX_EXIT_GROWTH)) {
        remarks.applied(function, function.pos, || "took the early exits before each recursive call".into());
    }
    simplify(function, flow, decls, &GlobalFacts::new());
    function.compact();
}

/// Gives each edge to a block that only returns its own return, and leaves the function compact.
fn separate_returns(function: &mut Function) {
    // Backwards, since one join may lead straight to another.
    for block in reverse_postorder(function).into_iter().rev() {
        let mut terminator = function[block].terminator.clone();
        let jumps = matches!(terminator, Terminator::Jump(_));
        let mut own = None;
        for edge in terminator.edges_mut() {
            let target = &function[edge.block];
            let (Terminator::Return(result), []) = (&target.terminator, &target.insts[..]) else { continue };
            let passed = |value| target.params.iter().position(|&param| param == value).map_or(value, |i| edge.args[i]);
            let exit = Terminator::Return(result.map(passed));
            if jumps {
                own = Some(exit);
            } else {
                edge.block = function.add_block(target.pos);
                edge.args.clear();
                function[edge.block].terminator = exit;
            }
        }
        // A last operand of `&&` or `||` arrives as a branch between `return true` and `return false`.
        if let (Terminator::Branch(test, [yes, no]), Type::Bool) = (&terminator, function.result) {
            let gives = |edge: &Edge, bits| match function[edge.block].terminator {
                Terminator::Return(Some(x)) => {
                    function[edge.block].insts.is_empty() && function.as_constant(x) == Some(bits)
                }
                _ => false,
            };
            own = (gives(yes, 1) && gives(no, 0)).then_some(Terminator::Return(Some(*test)));
        }
        function[block].terminator = own.unwrap_or(terminator);
    }
    function.compact();
}

/// Whether a compact function can return without calling itself.
fn has_base_case(id: Func, function: &Function) -> bool {
    let mut reached = FxHashSet::from_iter([function.entry]);
    function.blocks.iter().any(|(block, data)| {
        let passes = reached.contains(&block) && data.insts.iter().all(|&value| function[value].op != Op::Call(id));
        reached.extend(data.terminator.edges().iter().filter(|_| passes).map(|edge| edge.block));
        passes && matches!(data.terminator, Terminator::Return(_))
    })
}

/// Puts `body` in place of every call of `id`, if there are any and the copies fit in `room`.
fn replace_calls(id: Func, function: &mut Function, body: &Function, room: usize) -> bool {
    let values = function.blocks.values().flat_map(|data| &data.insts).copied();
    let calls: FxHashSet<Value> = values.filter(|&value| function[value].op == Op::Call(id)).collect();
    let fits = (1..=room).contains(&(calls.len() * size(body)));
    if fits {
        expand(function, &calls, |_| body);
    }
    fits
}
