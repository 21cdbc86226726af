//! Finds the values that are needed as vectors, and chooses the lane of each.
//!
//! Arithmetic on bytes is done in `int`, which would take four vectors for each one loaded. So an `int` gets 8- or
//! 16-bit lanes where its range fits them, or where only that many of its low bits are ever used. Either way its lanes
//! are right in the bits that are used.

use mxc_mir::{Binary, Function, Lane, Op, Type, Unary, Value};
use rustc_hash::FxHashMap;

use crate::nest::carried::Carried;
use crate::nest::divergence::Shape;
use crate::nest::reduction::passed_to;
use crate::plan::steps::vectorize::{Event, Layout, Route, narrow_reciprocal};
use crate::prove::vectors::Carry;

const ALL_BITS: u32 = 64;

pub fn choose(function: &Function, layout: &mut Layout) -> Result<(), &'static str> {
    let used = used_bits(function, layout);
    let mut lanes: FxHashMap<Value, Lane> = FxHashMap::default();
    let values = layout.divergence.order.iter().flat_map(|&block| function[block].values());
    for value in values.filter(|&value| !layout.divergence.is_uniform(value)) {
        let inst = &function[value];
        let operands = || inst.args.iter().filter_map(|arg| lanes.get(arg).copied());
        let narrow = || {
            let is_small = |lane: &Lane| operands().all(|operand| operand.size() <= lane.size());
            let bits = used.get(&value).copied().unwrap_or(ALL_BITS);
            [Lane::U8, Lane::I16]
                .into_iter()
                .filter(is_small)
                .find(|&lane| is_right_in(function, layout, value, bits, lane))
        };
        let lane = match (inst.op, inst.ty) {
            (Op::Store(_), _) => inst.args.last().and_then(|&stored| Lane::of(function[stored].ty)),
            (Op::Param, Type::Bool) => None,
            (Op::Param | Op::Load(_), ty) => Lane::of(ty),
            (Op::Compare(_), _) if function[inst.args[0]].ty != Type::Bool => {
                narrow().or(Lane::of(function[inst.args[0]].ty))
            }
            (_, Type::Bool) => operands().max_by_key(|lane| lane.size()),
            (_, Type::I32) if layout.divergence.shape(value) == Shape::Varying => narrow().or(Some(Lane::I32)),
            (_, ty) => Lane::of(ty),
        };
        lanes.extend(lane.map(|lane| (value, lane)));
    }
    if used.keys().any(|&value| function[value].ty.is_reference()) {
        return Err("it works on references");
    }
    (layout.lanes, layout.needed) = (lanes, used.into_keys().collect());
    Ok(())
}

/// The values that are needed as vectors for their own sake.
fn roots(function: &Function, layout: &Layout) -> Vec<Value> {
    let (site, mut roots) = (layout.site(), Vec::new());
    for (&access, &route) in &layout.routes {
        let inst = &function[access];
        roots.extend((matches!(inst.op, Op::Store(_)) && route != Route::EachLane).then_some(access));
        roots.extend(inst.args.get(1).filter(|_| route == Route::Indexed));
    }
    // What a single lane needs is taken out of a vector, unless it can be computed.
    let is_single =
        |value: &Value| matches!(function[*value].op, Op::Row(_)) || layout.routes.get(value) == Some(&Route::EachLane);
    let singles = site.blocks().iter().flat_map(|&block| &function[block].insts).filter(|value| is_single(value));
    let results = layout.counted.iter().flat_map(|counted| &counted.exit.args);
    let is_total = |result: &&Value| layout.iterations.back.args.contains(result);
    let extracted = singles.flat_map(|&value| &function[value].args).chain(results.filter(|result| !is_total(result)));
    roots.extend(
        extracted.filter(|&&it| layout.divergence.shape(it) == Shape::Varying && !function[it].ty.is_reference()),
    );

    for &block in site.blocks() {
        let terminator = &function[block].terminator;
        let stays = terminator.edges().iter().all(|edge| site.loops.contains(site.id, edge.block));
        roots.extend(terminator.operand().filter(|_| stays));
    }
    for event in layout.events(function).into_iter().filter(|&event| layout.runway(function, event).is_none()) {
        match event {
            Event::Exit { block, .. } => roots.extend(function[block].terminator.operand()),
            Event::Check { block, check } if layout.counter_of_check(function, block, check).is_some() => {}
            Event::Check { check, .. } => {
                roots.extend(function[check].args.iter().filter(|&&arg| function[arg].ty != Type::Array))
            }
        }
    }
    for ((kind, carry), &next) in layout.carried.iter().zip(&layout.carries).zip(&layout.iterations.back.args) {
        match (kind, carry) {
            (Carried::Induction, _) => {}
            (
                Carried::Scan(reduction) | Carried::Ordered(reduction) | Carried::Reduction(reduction),
                Carry::Running | Carry::Pool,
            ) => {
                let unwrapped = |input: Value| match (function[input].op, function[input].args.first()) {
                    (Op::Convert, Some(&narrow)) if *carry == Carry::Pool || reduction.is_tally(function, site) => {
                        narrow
                    }
                    _ => input,
                };
                roots.extend(reduction.inputs(function, site).into_iter().map(unwrapped));
            }
            _ => roots.push(next),
        }
    }
    roots
}

/// The values that are needed as vectors, each with how many of its low bits matter.
fn used_bits(function: &Function, layout: &Layout) -> FxHashMap<Value, u32> {
    let (site, mut used) = (layout.site(), FxHashMap::default());
    let mut work: Vec<(Value, u32)> = roots(function, layout).into_iter().map(|value| (value, ALL_BITS)).collect();
    while let Some((value, bits)) = work.pop() {
        let shape = layout.divergence.shape(value);
        if shape == Shape::Uniform || used.get(&value).is_some_and(|&known| known >= bits) {
            continue;
        }
        used.insert(value, bits);
        let inst = &function[value];
        let count = || function.as_constant(inst.args[1]).map(|count| count as u32 % 32);
        match inst.op {
            _ if shape != Shape::Varying => {}
            Op::Load(_) => {}
            Op::Param if function[site.header].params.contains(&value) => {}
            Op::Param => work.extend(passed_to(function, site, value).into_iter().map(|arg| (arg, ALL_BITS))),
            Op::Store(_) => work.push((inst.args[2], ALL_BITS)),
            Op::Select => work.extend([(inst.args[0], ALL_BITS), (inst.args[1], bits), (inst.args[2], bits)]),
            Op::Convert if inst.ty == Type::U8 => work.push((inst.args[0], 8)),
            Op::Binary(Binary::Shr | Binary::UShr) if inst.ty == Type::I32 => {
                work.extend([
                    (inst.args[0], count().map_or(ALL_BITS, |count| ALL_BITS.min(bits + count))),
                    (inst.args[1], ALL_BITS),
                ]);
            }
            Op::Binary(Binary::Shl) => work.extend([(inst.args[0], bits), (inst.args[1], ALL_BITS)]),
            op => work.extend(inst.args.iter().map(|&arg| (arg, if keeps_low_bits(op) { bits } else { ALL_BITS }))),
        }
    }
    used
}

/// Whether the low bits of the result depend on the low bits of the operands alone.
fn keeps_low_bits(op: Op) -> bool {
    use Binary::*;
    matches!(op, Op::Binary(Add | Sub | Mul | And | Or | Xor) | Op::Unary(Unary::Neg | Unary::Not))
}

/// Whether an operation on `int`s, done in a narrow lane, is right in the low `used` bits.
fn is_right_in(function: &Function, layout: &Layout, value: Value, used: u32, lane: Lane) -> bool {
    let (inst, bits) = (&function[value], 8 * lane.size());
    let fit = |arg: &Value| matches!(function[*arg].ty, Type::I32 | Type::U8) && layout.fits(function, *arg, lane);
    let count = || function.as_constant(inst.args[1]).map(|count| count as u32 % 32).filter(|&count| count < bits);
    let bounds = |arg: Value| layout.iterations.term(function, arg).bounds;
    let is_computable = match inst.op {
        Op::Compare(_) => return inst.args.iter().all(fit),
        Op::Convert => matches!(function[inst.args[0]].ty, Type::U8 | Type::Bool),
        Op::Binary(Binary::Min | Binary::Max) => inst.args.iter().all(fit),
        Op::Unary(Unary::Abs) => bits > 8 && fit(&inst.args[0]),
        Op::Binary(Binary::Mul) => bits > 8,
        Op::Binary(Binary::Shl) => count().is_some(),
        Op::Binary(op @ (Binary::Shr | Binary::UShr)) => count().is_some_and(|count| {
            used + count <= bits || (fit(&inst.args[0]) && (op == Binary::Shr || bounds(inst.args[0]).0 >= 0))
        }),
        op if op.needs_divisor(inst.ty) => match (bounds(inst.args[0]), function.as_constant(inst.args[1])) {
            ((0.., greatest), Some(divisor @ 2..)) => {
                bits > 8 && fit(&inst.args[0]) && narrow_reciprocal(divisor as u64, greatest as u64).is_some()
            }
            _ => false,
        },
        op => op == Op::Select || keeps_low_bits(op),
    };
    is_computable && (used <= bits || layout.fits(function, value, lane))
}
