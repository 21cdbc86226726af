//! Applies what the whole-program analysis of values finds.
//!
//! ```text
//! x = 1; while (…) { if (x != 1) x = 2; } return x   =>   while (…) {} return 1
//! f(p) { check p; return p.size }                    =>   return 0      if no p is null and no size is ever set
//! fail(); rest                                       =>   fail()        if it never returns
//! ```
//!
//! A function is rewritten for the calls that the program makes, so no later pass may call it with other arguments.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Function, Module, Op, Terminator, Type, Value};
use rayon::prelude::*;

use super::calls;
use crate::analysis::values::{Possible, ValueSets};
use crate::analysis::{Domain, Points, analyze_with};
use crate::context::ModuleContext;

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    let results = analyze_with(module, &ValueSets, &context.settings.projection, context.flows);
    let functions: Vec<_> = module.functions.iter_mut().collect();
    functions.into_par_iter().for_each(|(func, function)| fold(function, &results.functions[func]));
    calls::drop_unreachable(module);
}

fn fold(function: &mut Function, points: &Points<Possible>) {
    let mut constants = SecondaryMap::<Value, Option<Value>>::new();
    for block in reverse_postorder(function) {
        if points.reached.contains(block) {
            for value in [&function[block].params[..], &function[block].insts].concat() {
                let ty = function[value].ty;
                if let Some(bits) = points.values[value].as_constant().filter(|_| ty != Type::Void) {
                    constants[value] = Some(function.constant(ty, bits));
                }
            }
            let mut insts = std::mem::take(&mut function[block].insts);
            let last = insts.iter().position(|&value| never_passes(function[value].op, &points.values[value]));
            let terminator = &mut function[block].terminator;
            if let Some(last) = last {
                insts.truncate(last + 1);
                *terminator = Terminator::Unreachable;
            } else if let ([first, second], taken @ (0b01 | 0b10)) = (terminator.edges(), points.edges[block]) {
                *terminator = Terminator::Jump(if taken == 0b01 { first } else { second }.clone());
            }
            insts.retain(|&value| match function[value].op {
                Op::Check(_) => points.values[value].as_constant() != Some(1),
                op => op.has_effect() || constants[value].is_none(),
            });
            function[block].insts = insts;
        }
        function.map_uses(block, |value| constants[value].unwrap_or(value));
    }
}

fn never_passes(op: Op, value: &Possible) -> bool {
    match op {
        Op::Call(_) => value.is_bottom(),
        Op::Check(_) => value.as_constant() == Some(0),
        _ => false,
    }
}
