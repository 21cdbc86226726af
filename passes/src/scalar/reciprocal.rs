//! Under `--fast-math`, divides floats by multiplying.
//!
//! ```text
//! x / 3.0                 =>   x * 0.333…
//! for i { a[i] / d }      =>   r = 1 / d; for i { a[i] * r }
//! ```

use mxc_mir::{Binary, Builder, Function, Op, eval};

use crate::context::Context;

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    if !context.settings.fast_math {
        return false;
    }
    let (cfg, loops) = context.flow.loops(function);
    let homes = function.homes(&cfg.order);
    let mut changed = false;
    for &block in &cfg.order {
        for value in function[block].insts.clone() {
            let (ty, pos) = (function[value].ty, function[value].pos);
            if function[value].op != Op::Binary(Binary::Div) || !ty.is_float() {
                continue;
            }
            let divisor = function[value].args[1];
            let reciprocal = if let Some(bits) = function.as_constant(divisor) {
                let bits = eval::from_float(ty, 1.0 / eval::to_float(ty, bits));
                eval::to_float(ty, bits).is_normal().then(|| function.constant(ty, bits))
            } else {
                let around = loops.innermost(block).into_iter().flat_map(|id| loops.ancestors(id));
                let outermost =
                    around.take_while(|&id| homes[divisor].expand().is_some_and(|b| !loops.contains(id, b)));
                outermost.last().and_then(|id| cfg.idom(loops[id].header)).map(|block| {
                    let mut builder = Builder { function, block, pos };
                    let one = builder.float(ty, 1.0);
                    builder.binary(Binary::Div, one, divisor)
                })
            };
            if let Some(reciprocal) = reciprocal {
                (function[value].op, function[value].args[1]) = (Op::Binary(Binary::Mul), reciprocal);
                context.remarks.applied(function, pos, || "multiplied by the reciprocal".into());
                changed = true;
            }
        }
    }
    changed
}
