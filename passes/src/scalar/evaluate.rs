//! Runs calls at compile time.
//!
//! ```text
//! x = gcd(84, 36)   =>   x = 12
//! ```
//!
//! The callee must do nothing but arithmetic, checks and such calls. A call that faults or runs out of fuel stays.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::interp::{Machine, Stop};
use mxc_mir::{Binary, Func, Module, Op, Type, Unary, Value};

use super::calls;
use crate::context::ModuleContext;
use crate::edit::Replacements;

/// The interpreter's steps for one call, and for all.
const CALL_FUEL: u64 = 10_000;
const TOTAL_FUEL: u64 = 30_000;

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    let results = evaluate(module, context);
    for group in results.chunk_by(|a, b| a.0 == b.0) {
        let function = &mut module.functions[group[0].0];
        let (order, mut replacements) = (reverse_postorder(function), Replacements::default());
        for &(_, call, bits) in group {
            replacements.insert(call, function.constant(function[call].ty, bits));
        }
        order.iter().for_each(|&block| function[block].insts.retain(|&value| !replacements.contains(value)));
        replacements.apply(function, &order);
    }
    if !results.is_empty() {
        calls::drop_unreachable(module);
    }
}

/// The calls that returned, by caller, with their results.
fn evaluate(module: &Module, context: &mut ModuleContext) -> Vec<(Func, Value, i64)> {
    let impure = impure(module);
    let mut candidates = Vec::new();
    for (caller, function) in module.functions.iter() {
        for &value in reverse_postorder(function).iter().flat_map(|&block| &function[block].insts) {
            let inst = &function[value];
            let Op::Call(callee) = inst.op else { continue };
            if !impure[callee] && inst.ty != Type::Void && !inst.ty.is_reference() {
                let args: Option<Vec<i64>> = inst.args.iter().map(|&arg| function.as_constant(arg)).collect();
                candidates.extend(args.map(|args| (caller, value, callee, args)));
            }
        }
    }
    let mut results = Vec::new();
    if candidates.is_empty() {
        return results;
    }
    let (mut input, mut output) = (std::io::empty(), std::io::sink());
    let mut machine = Machine::new(module, &mut input, &mut output);
    for (caller, call, callee, args) in candidates {
        let (function, name) = (&module.functions[caller], &module.functions[callee].name);
        let pos = function[call].pos;
        machine.set_fuel(CALL_FUEL.min(TOTAL_FUEL.saturating_sub(machine.steps())));
        match machine.call(callee, &args) {
            Ok(bits) => {
                context.remarks.applied(function, pos, || format!("evaluated the call of `{name}`"));
                results.push((caller, call, bits));
            }
            Err(stop) => {
                let reason = if stop == Stop::OutOfFuel { "takes too many steps" } else { "faults" };
                context.remarks.missed(function, pos, || format!("the call of `{name}` {reason}"));
            }
        }
    }
    results
}

/// The functions that touch memory or the world, or whose last digit is up to the target's mathematics library.
fn impure(module: &Module) -> SecondaryMap<Func, bool> {
    let (mut callers, mut work) = (SecondaryMap::<Func, Vec<Func>>::new(), Vec::new());
    for (func, function) in module.functions.iter() {
        let is_pure = calls::ops(function).all(|op| match op {
            Op::Call(callee) => {
                callers[callee].push(func);
                true
            }
            Op::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos) | Op::Binary(Binary::Pow) => false,
            _ => op.is_pure() || matches!(op, Op::Check(_)),
        });
        work.extend((!is_pure).then_some(func));
    }
    let mut impure = SecondaryMap::new();
    while let Some(func) = work.pop() {
        if !std::mem::replace(&mut impure[func], true) {
            work.extend(&callers[func]);
        }
    }
    impure
}
