//! Chooses the vector type of each value.
//!
//! Arithmetic on bytes is done in `int`, which would take four vectors for each one loaded. So an `int` gets 8- or
//! 16-bit lanes where its range fits them, or where only that many of its low bits are ever used. Either way its lanes
//! are right in the bits that are used.

use mxc_mir::{Binary, Compare, Function, Op, Type, Unary, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::plan::steps::vectorize::Layout;
use crate::symbolic::site::Site;

const ALL_BITS: u32 = 64;

/// Also gives the values whose lanes are right in every bit, used or not.
pub fn choose(
    function: &Function,
    site: &Site,
    layout: &Layout,
) -> Result<(FxHashMap<Value, Type>, FxHashSet<Value>), &'static str> {
    let mut exact = FxHashSet::default();
    let used = used_bits(function, site, layout);
    let mut types: FxHashMap<Value, Type> = FxHashMap::default();
    let values = site.blocks().iter().flat_map(|&block| function[block].params.iter().chain(&function[block].insts));
    for &value in values.filter(|value| used.contains_key(value)) {
        let inst = &function[value];
        let natural = |ty: Type| ty.vector().ok_or("it works on references");
        let operands = || inst.args.iter().filter_map(|arg| types.get(arg).copied());
        let is_reduced = layout.reductions.iter().any(|reduction| reduction.chain.contains(&value));
        let narrow = || {
            let is_small = |ty: &Type| operands().all(|operand| operand.lanes() >= ty.lanes()) && !is_reduced;
            [Type::U8x16, Type::I16x8]
                .into_iter()
                .filter(is_small)
                .find(|&ty| is_right_in(function, layout, value, used[&value], ty))
        };
        let ty = match (inst.op, inst.ty) {
            (Op::Store(_), _) => natural(function[inst.args[2]].ty)?,
            // A flag takes the width of the elements that it is likely to be computed from.
            (Op::Param, Type::Bool) if is_reduced => {
                let insts = function[site.header].insts.iter().map(|&value| &function[value]);
                let loaded = insts.filter(|inst| matches!(inst.op, Op::Load(_))).filter_map(|inst| inst.ty.vector());
                loaded.min_by_key(|ty| ty.lanes()).map_or(Type::I32x4, Type::mask)
            }
            (Op::Param, Type::Bool) => return Err("a condition is carried round its inner loop"),
            (Op::Param | Op::Load(_), ty) => natural(ty)?,
            (Op::Compare(_), _) => narrow().map_or_else(|| natural(function[inst.args[0]].ty), Ok)?.mask(),
            (Op::Convert, Type::I32 | Type::U8) if function[inst.args[0]].ty == Type::Bool && !is_reduced => {
                operands().next().filter(|ty| ty.lanes() >= 4).unwrap_or(Type::I32x4)
            }
            (_, Type::Bool) => operands().next().unwrap_or(Type::I32x4),
            (_, Type::I32) => narrow().unwrap_or(Type::I32x4),
            (_, ty) => natural(ty)?,
        };
        // An operand is right in the bits of its own lanes, and in wider ones only if it fits its own.
        let is_whole = |arg: &Value| {
            types.get(arg).is_none_or(|&own| {
                exact.contains(arg) && (own.lanes() <= ty.lanes() || layout.fits(function, *arg, own))
            })
        };
        let is_exact = match inst.op {
            Op::Binary(Binary::Shr | Binary::UShr) if is_whole(&inst.args[0]) && ty == Type::I16x8 => {
                is_right_in(function, layout, value, ALL_BITS, ty)
            }
            _ => inst.args.iter().all(is_whole),
        };
        exact.extend((is_exact || matches!(inst.op, Op::Load(_))).then_some(value));
        types.insert(value, ty);
    }
    Ok((types, exact))
}

/// The varying values that are needed as vectors, each with how many of its low bits matter.
fn used_bits(function: &Function, site: &Site, layout: &Layout) -> FxHashMap<Value, u32> {
    let mut used = FxHashMap::default();
    let stores = layout.strides.keys().copied().filter(|&access| matches!(function[access].op, Op::Store(_)));
    let passed = site.blocks().iter().flat_map(|&block| function[block].terminator.edges()).flat_map(|edge| {
        let is_inner = edge.block != site.header && site.loops.contains(site.id, edge.block);
        let args = edge.args.iter().zip(&function[edge.block].params);
        args.filter(move |(arg, _)| is_inner || !layout.computable.contains(arg))
            .flat_map(move |(&arg, &param)| [Some(arg), is_inner.then_some(param)])
    });
    let delayed = layout.delays.iter().flat_map(|delay| [delay.param, delay.source]);
    let mut work: Vec<(Value, u32)> =
        stores.chain(passed.flatten()).chain(delayed).map(|value| (value, ALL_BITS)).collect();
    while let Some((value, bits)) = work.pop() {
        if !layout.varying.contains(&value) || used.get(&value).is_some_and(|&known| known >= bits) {
            continue;
        }
        used.insert(value, bits);
        let inst = &function[value];
        let count = || function.as_constant(inst.args[1]).map(|count| count as u32 % 32);
        match inst.op {
            Op::Load(_) => {}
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

/// Whether an operation on `int`s, done in the narrow lanes of `ty`, is right in the low `used` bits.
fn is_right_in(function: &Function, layout: &Layout, value: Value, used: u32, ty: Type) -> bool {
    let (inst, bits) = (&function[value], 128 / ty.lanes());
    let fit = |arg: &Value| matches!(function[*arg].ty, Type::I32 | Type::U8) && layout.fits(function, *arg, ty);
    let count =
        || function.as_constant(inst.args[1]).map(|count| count as u32 % 32).filter(|&count| count < bits && bits > 8);
    let is_natural = |arg: Value| layout.counted.term(function, arg).bounds.0 >= 0;
    let is_computable = match inst.op {
        Op::Compare(Compare::ULt | Compare::ULe) => return inst.args.iter().all(|arg| fit(arg) && is_natural(*arg)),
        Op::Compare(_) => return inst.args.iter().all(fit),
        Op::Convert => function[inst.args[0]].ty == Type::U8,
        Op::Binary(Binary::Min | Binary::Max) => inst.args.iter().all(fit),
        Op::Unary(Unary::Abs) => bits > 8 && fit(&inst.args[0]),
        Op::Binary(Binary::Mul) => bits > 8,
        Op::Binary(Binary::Shl) => count().is_some(),
        Op::Binary(op @ (Binary::Shr | Binary::UShr)) => count().is_some_and(|count| {
            used + count <= bits || (fit(&inst.args[0]) && (op == Binary::Shr || is_natural(inst.args[0])))
        }),
        op => op == Op::Select || keeps_low_bits(op),
    };
    is_computable && (used <= bits || layout.fits(function, value, ty))
}
