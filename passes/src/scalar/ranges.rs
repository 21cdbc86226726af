//! Uses the range analysis of the whole program.
//!
//! ```text
//! bins = new int[256]; … bins[x & 255]   =>   no check
//! if (i < 0) …, where i counts up from 0 =>   no branch
//! x / y, where neither is negative       =>   unsigned, and in 32 bits if both fit
//! ```
//!
//! An access that has lost its check is safe only where it stands, and only for the calls that the program makes.

use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Binary, Builder, Function, Module, Op, Terminator, Type, Value};

use crate::analysis::ranges::{Bounds, Ranges};
use crate::analysis::{Points, analyze_with};
use crate::context::{ModuleContext, Remarks};

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    let results = analyze_with(module, &Ranges, &context.settings.projection, context.flows);
    for (func, function) in module.functions.iter_mut() {
        rewrite(function, &results.functions[func], &mut context.remarks);
    }
}

fn rewrite(function: &mut Function, points: &Points<Bounds>, remarks: &mut Remarks) {
    for block in reverse_postorder(function).into_iter().filter(|&block| points.reached.contains(block)) {
        for value in std::mem::take(&mut function[block].insts) {
            let (op, pos) = (function[value].op, function[value].pos);
            if matches!(op, Op::Check(_)) && points.values[value].single() == Some(1) {
                remarks.applied(function, pos, || "removed a check that cannot fail".into());
                continue;
            }
            if let Some(operands) = points.operands.get(&value)
                && let Some(how) = cheapen(&mut Builder::at(function, block), value, operands)
            {
                remarks.applied(function, pos, || how.into());
            }
            function[block].insts.push(value);
        }
        if let (Terminator::Branch(condition, edges), taken @ (1 | 2)) =
            (&function[block].terminator, points.edges[block])
        {
            remarks.applied(function, function[*condition].pos, || "decided a branch".into());
            function[block].terminator = Terminator::Jump(edges[usize::from(taken == 2)].clone());
        }
    }
}

/// Makes a division unsigned or narrow, and says which.
fn cheapen(b: &mut Builder, value: Value, operands: &[Bounds]) -> Option<&'static str> {
    let (x, y) = (operands[0].interval()?, operands[1].interval()?);
    let inst = &mut b.function[value];
    let op = match inst.op {
        _ if x.0 < 0 || y.0 < 0 => return None,
        Op::Binary(Binary::Div | Binary::UDiv) => Binary::UDiv,
        _ => Binary::URem,
    };
    let was_signed = std::mem::replace(&mut inst.op, Op::Binary(op)) != Op::Binary(op);
    if inst.ty != Type::I64 || x.1.max(y.1) > i32::MAX.into() || y.0 == y.1 {
        return was_signed.then_some("divides without a sign");
    }
    b.pos = inst.pos;
    let [x, y] = [inst.args[0], inst.args[1]].map(|operand| b.convert(Type::I32, operand));
    let narrow = b.binary(op, x, y);
    let inst = &mut b.function[value];
    (inst.op, inst.args) = (Op::Convert, [narrow][..].into());
    Some("divides in 32 bits")
}
