//! Computes `exp`, `log`, `sin`, `cos` and `pow` of vectors by arithmetic, where the back end would call libm for each lane.
//!
//! ```text
//! y = vector exp x     =>     y = a polynomial in x; if (some lane is in doubt) y = vector exp x
//! ```
//!
//! Under `--fast-math` a result is within 4 units of its last place. Without it, results must be libm's to the bit. That
//! can be had for `f32`, whose functions are the `f64` ones, rounded: the polynomial is evaluated in `f64`, and if
//! everything near its value rounds to the same `f32`, so does libm's value. An `f64` keeps its calls.
//!
//! The formulas are right whether or not the back end fuses products with sums. They are no loop rewrites, and are not
//! proved; `tests/hosts/elementary.c` can try every `f32`.

mod exp;
mod lanes;
mod log;
mod pow;
mod series;
mod sine;

use std::cell::RefCell;

use mxc_mir::cfg::Cfg;
use mxc_mir::vector::{Vector, Width};
use mxc_mir::{Binary, Block, Builder, Compare, Edge, Function, Inst, Op, Terminator, Type, Unary, Value};

use crate::context::Context;
use lanes::Lanes;

/// How far, relative to its size, libm's `f64` may be from a value of the `near` functions. Those err by less than half
/// of this, and libm by far less. About one lane in 6,000 is so close to a boundary between two `f32`s.
const TOLERANCE: f64 = 1.0 / (1u64 << 38) as f64;

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    let fast_math = context.settings.fast_math;
    // With two lanes to a register, libm is quicker at `pow`.
    let is_wide = context.machine().vector > Width::Bits128;
    let is_wanted = |inst: &Inst| {
        name(inst.op).is_some_and(|name| inst.ty.lane() == Type::F32 || (fast_math && (is_wide || name != "pow")))
    };
    if !function.values.values().any(is_wanted) {
        return false;
    }
    let cfg = context.flow.cfg(function);
    let blocks: Vec<Block> = cfg.order.iter().copied().filter(|&block| !is_way_out(function, &cfg, block)).collect();
    let mut changed = false;
    for mut block in blocks {
        let terminator = std::mem::take(&mut function[block].terminator);
        for value in std::mem::take(&mut function[block].insts) {
            let inst = &function[value];
            match name(inst.op).filter(|_| is_wanted(inst)) {
                Some(name) => {
                    context.remarks.applied(function, inst.pos, || format!("computed `{name}` in lanes"));
                    block = expand(function, block, value, fast_math);
                    changed = true;
                }
                None => function[block].insts.push(value),
            }
        }
        function[block].terminator = terminator;
    }
    changed
}

fn name(op: Op) -> Option<&'static str> {
    match op {
        Op::Vector(Vector::Unary(op @ (Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos))) => Some(op.name()),
        Op::Vector(Vector::Binary(Binary::Pow)) => Some("pow"),
        _ => None,
    }
}

/// Whether only a failing guard leads to the block, as to those in which an earlier run has left the calls.
fn is_way_out(function: &Function, cfg: &Cfg, block: Block) -> bool {
    let &[pred] = cfg.preds(block) else { return false };
    matches!(&function[pred].terminator, Terminator::Guard(_, [_, second]) if second.block == block)
}

/// Defines `value` anew at the end of `block`, and gives the block in which the code goes on.
fn expand(function: &mut Function, block: Block, value: Value, fast_math: bool) -> Block {
    let call = function[value].clone();
    let builder = RefCell::new(Builder { function, block, pos: call.pos });
    let args: Vec<Lanes> = call.args.iter().map(|&value| Lanes { builder: &builder, value }).collect();
    let (result, doubt) = if fast_math { fast(call.op, &args) } else { exact(call.op, &args) };
    let (result, doubt) = (result.value, doubt.map(|mask| mask.value));
    let mut builder = builder.into_inner();

    let Some(doubt) = doubt else {
        // A vector cannot be copied, so `value` takes the place of the last instruction.
        let function = builder.function;
        function[value] = Inst { variable: call.variable, ..function[result].clone() };
        function[block].insts.retain(|&inst| inst != result);
        function[block].insts.push(value);
        return block;
    };
    let (slow, join) = (builder.new_block(), builder.new_block());
    let is_doubted = builder.inst(Op::Vector(Vector::Any), Type::Bool, &[doubt]);
    let is_sure = builder.unary(Unary::Not, is_doubted);
    builder.terminate(Terminator::Guard(is_sure, [Edge::new(join, &[result]), Edge::new(slow, &[])]));

    builder.block = slow;
    let mut called = builder.inst(call.op, call.ty, &call.args);
    if fast_math {
        // So that no lane's result depends on its neighbours.
        called = builder.inst(Op::Vector(Vector::Select), call.ty, &[doubt, called, result]);
    }
    builder.jump(join, &[called]);
    builder.function[value] = Inst { variable: call.variable, ..Inst::new(Op::Param, call.ty, &[], call.pos) };
    builder.function[join].params.push(value);
    join
}

/// A result, and the mask of the lanes in which it may be wrong.
type Attempt<'b, 'f> = (Lanes<'b, 'f>, Option<Lanes<'b, 'f>>);

fn fast<'b, 'f>(op: Op, args: &[Lanes<'b, 'f>]) -> Attempt<'b, 'f> {
    let x = args[0];
    match op {
        Op::Vector(Vector::Unary(Unary::Exp)) => (exp::fast(x), None),
        Op::Vector(Vector::Unary(Unary::Log)) => (log::with_special_values(x, log::fast(x)), None),
        Op::Vector(Vector::Unary(op)) => {
            let (result, is_large) = sine::fast(x, op == Unary::Cos);
            (result, Some(is_large))
        }
        _ => {
            let (base, y) = (x.abs(), args[1]);
            let size = if x.is_single() { pow::near(base, y).single() } else { pow::fast(base, y) };
            let (result, is_odd_case) = pow::with_sign(size, x, y);
            (result, Some(size.is(Compare::Ne, size) | is_odd_case))
        }
    }
}

fn exact<'b, 'f>(op: Op, args: &[Lanes<'b, 'f>]) -> Attempt<'b, 'f> {
    let x = args[0];
    let (result, doubt) = match op {
        Op::Vector(Vector::Unary(Unary::Exp)) => round(exp::near(x)),
        Op::Vector(Vector::Unary(Unary::Log)) => {
            let (result, is_close) = round(log::near(x));
            (log::with_special_values(x, result), is_close)
        }
        Op::Vector(Vector::Unary(op)) => {
            let (near, is_large) = sine::near(x, op == Unary::Cos);
            let (result, is_close) = round(near);
            (result, is_close | is_large)
        }
        _ => {
            let (size, is_close) = round(pow::near(x.abs(), args[1]));
            let (result, is_odd_case) = pow::with_sign(size, x, args[1]);
            (result, is_close | is_odd_case)
        }
    };
    (result, Some(doubt))
}

/// The nearest `f32`s, and the lanes in which a value within the tolerance would give another. NaN is among those.
fn round<'b, 'f>(near: Lanes<'b, 'f>) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    let [smaller, larger] = [1.0 - TOLERANCE, 1.0 + TOLERANCE].map(|factor| (near * factor).single());
    (smaller, smaller.is(Compare::Ne, larger))
}
