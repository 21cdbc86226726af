//! Gives calls with a useful constant argument a copy of their callee, into which `constants` then carries it.
//!
//! ```text
//! f(a, m) { while (…) … % m }   f(x, 7); f(y, n)   =>   f.3(x, 7); f(y, n)
//! ```
//!
//! A parameter is useful if a loop or a recursion divides by it or branches on it alone, and every recursive call
//! passes it on unchanged.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Func, Function, Module, Op, Value};
use rustc_hash::FxHashMap;

use crate::analysis::flow::FlowCache;
use crate::context::ModuleContext;

/// The most instructions in a function that is copied. The module may grow by this and an eighth of its size.
const MAX_SIZE: usize = 400;

/// The indices of useful parameters, each with its constant.
type Choice = Vec<(usize, i64)>;

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    let mut sites = SecondaryMap::<Func, Vec<(Func, Value)>>::new();
    let mut sizes = SecondaryMap::<Func, usize>::new();
    for (caller, function) in module.functions.iter() {
        for &value in reverse_postorder(function).iter().flat_map(|&block| &function[block].insts) {
            sizes[caller] += 1;
            match function[value].op {
                Op::Call(callee) if callee != caller => sites[callee].push((caller, value)),
                _ => {}
            }
        }
    }
    let mut budget = MAX_SIZE + sizes.values().sum::<usize>() / 8;
    for (callee, sites) in sites.iter().filter(|(callee, sites)| sites.len() > 1 && sizes[*callee] <= MAX_SIZE) {
        let useful = useful_params(&module.functions[callee], callee, &context.flows[callee]);
        let choose = |&(caller, call): &(Func, Value)| -> Choice {
            let function = &module.functions[caller];
            useful
                .iter()
                .filter_map(|&index| Some((index, function.as_constant(function[call].args[index])?)))
                .collect()
        };
        let choices: Vec<Choice> = sites.iter().map(choose).collect();
        // Calls that all agree need no copy.
        if choices.iter().all(|choice| *choice == choices[0]) {
            continue;
        }
        let (name, mut copies) = (module.functions[callee].name.clone(), FxHashMap::default());
        for (&(caller, call), choice) in sites.iter().zip(&choices).filter(|(_, choice)| !choice.is_empty()) {
            if !copies.contains_key(choice) && sizes[callee] <= budget {
                budget -= sizes[callee];
                copies.insert(choice, copy(module, callee));
            }
            let function = &mut module.functions[caller];
            let pos = function[call].pos;
            if let Some(&copy) = copies.get(choice) {
                function[call].op = Op::Call(copy);
                context.remarks.applied(function, pos, || format!("specialised `{name}` for constant arguments"));
            } else {
                context.remarks.missed(function, pos, || format!("a copy of `{name}` would grow the program too much"));
            }
        }
    }
}

fn useful_params(function: &Function, func: Func, flow: &FlowCache) -> Vec<usize> {
    let (cfg, loops) = flow.loops(function);
    let is_recursive = function.callees().any(|callee| callee == func);
    let (mut wanted, mut recursions) = (Vec::new(), Vec::new());
    for &block in cfg.order.iter().filter(|&&block| is_recursive || loops.innermost(block).is_some()) {
        for inst in function[block].insts.iter().map(|&value| &function[value]) {
            match (inst.op, &*inst.args) {
                (Op::Call(callee), args) if callee == func => recursions.push(args),
                (op, &[_, divisor]) if op.needs_divisor(inst.ty) => wanted.push(divisor),
                (Op::Compare(_), &[x, y] | &[y, x]) if function.as_constant(y).is_some() => wanted.push(x),
                _ => {}
            }
        }
        wanted.extend(function[block].terminator.implied(0).map(|(condition, _)| condition));
    }
    let is_useful = |&(index, param): &(usize, &Value)| {
        wanted.contains(param) && recursions.iter().all(|args| args[index] == *param)
    };
    function.params().iter().enumerate().filter(is_useful).map(|(index, _)| index).collect()
}

/// The copy's recursive calls go to itself.
fn copy(module: &mut Module, func: Func) -> Func {
    let (mut function, copy) = (module.functions[func].clone(), module.functions.next_key());
    function.name = format!("{}.{}", function.name, module.functions.len());
    function.values.values_mut().filter(|inst| inst.op == Op::Call(func)).for_each(|inst| inst.op = Op::Call(copy));
    module.functions.push(function)
}
