//! Repeats the body of a tiny counted loop that has stayed scalar, and composes the steps of its linear recurrences.
//!
//! ```text
//! do { h = 31 * h + a[i] } while (++i < n)
//!   =>   do { h = 961 * h + (31 * a[i] + a[i + 1]); i += 2 } while two more remain; the original loop
//! ```
//!
//! The copies run in order with their checks. Integers wrap, so composing is exact, and the next round waits for one
//! multiplication and one addition however many copies there are.

use mxc_mir::{Binary, Block, Edge, Function, Inst, Op, Place, Value};
use rustc_hash::FxHashMap;

use super::is_hot;
use crate::context::Context;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::repeat::{Recurrence, Repeat};
use crate::plan::{Declined, Plan, Proposed};
use crate::symbolic::site::Site;

/// The most instructions in a body that is repeated only to save steps and tests.
const MAX_TINY_SIZE: usize = 9;
/// The most instructions in all copies together.
const MAX_SIZE: usize = 64;
const MAX_NEST_BLOCKS: usize = 32;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    Round::new(&|_, _, loops, id| loops[id].blocks.len() == 1).run(function, context, propose)
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, context: &Context) -> Proposed<'s, 'a> {
    let (site, data) = (&nest.site, &function[nest.site.header]);
    let back = data.terminator.edges().iter().find(|edge| edge.block == site.header);
    let back = back.filter(|_| data.insts.len() <= MAX_SIZE / 2 && is_hot(site.loops, site.id, context));
    let back = back.ok_or(Declined::Passed)?;
    let recurrences: Vec<_> = (0..data.params.len()).filter_map(|index| recurrence(function, back, index)).collect();
    if (recurrences.is_empty() && !is_tiny(function, site.header)) || sweeps_once(function, site, context) {
        return Err(Declined::Passed);
    }
    let times = if data.insts.len() * 4 <= MAX_SIZE { 4 } else { 2 };
    let counted = Counted::new(function, nest)?;
    let (planner, spans) = counted.planner(times)?;
    let span = spans.into_iter().next().flatten().ok_or("its counter may wrap")?;
    let composed = if recurrences.is_empty() { "" } else { ", and composed the steps of a recurrence" };
    let step = Step::Repeat(Repeat { counted, span, recurrences, times });
    Ok(Plan::new(step, planner.guard.conditions(), format!("repeated the body {times} times{composed}")))
}

/// Whether the step and the test are a large part of what the loop takes. They hide behind floats and divisions.
fn is_tiny(function: &Function, block: Block) -> bool {
    let is_quick = |inst: &Inst| !inst.ty.is_float() && !inst.ty.is_vector() && !inst.op.needs_divisor(inst.ty);
    let insts = &function[block].insts;
    let mut values = insts.iter().flat_map(|value| function[*value].args.iter().chain([value]));
    insts.len() <= MAX_TINY_SIZE && values.all(|&value| is_quick(&function[value]))
}

/// Whether this is the inner loop of a small nest that runs once and visits each row once, as to set a matrix up.
fn sweeps_once(function: &Function, site: &Site, context: &Context) -> bool {
    let Some(outer) = site.loops[site.id].parent.filter(|&outer| !is_hot(site.loops, outer, context)) else {
        return false;
    };
    let blocks = &site.loops[outer].blocks;
    let is_per_row = |value: &Value| {
        let defines = |&block: &Block| function[block].insts.contains(value) || function[block].params.contains(value);
        blocks.iter().filter(|&&block| block != site.header).any(defines)
    };
    let mut accesses = function[site.header].insts.iter().map(|&value| &function[value]);
    blocks.len() <= MAX_NEST_BLOCKS
        && accesses.any(|access| {
            matches!(access.op.place(), Some(Place::Element(..)))
                && (is_per_row(&access.args[0]) || function[access.args[1]].args.iter().any(is_per_row))
        })
}

fn recurrence(function: &Function, back: &Edge, index: usize) -> Option<Recurrence> {
    let data = &function[back.block];
    let param = Some(data.params[index]).filter(|&param| function[param].ty.is_int())?;
    // For each value that depends on the parameter, its factor if it is linear.
    let mut factors = FxHashMap::from_iter([(param, Some(1_i64))]);
    let mut chain = Vec::new();
    for &value in &data.insts {
        let inst = &function[value];
        if inst.args.iter().any(|arg| factors.contains_key(arg)) {
            let of = |operand: usize| factors.get(&inst.args[operand]).copied().unwrap_or(Some(0));
            let linear = || match inst.op {
                Op::Binary(Binary::Add) => Some(of(0)?.wrapping_add(of(1)?)),
                Op::Binary(Binary::Sub) => Some(of(0)?.wrapping_sub(of(1)?)),
                Op::Binary(Binary::Mul) => Some(of(0)?.wrapping_mul(function.as_constant(inst.args[1])?)),
                Op::Binary(Binary::Shl) => {
                    Some(of(0)? << (function.as_constant(inst.args[1])? & i64::from(inst.ty.size() * 8 - 1)))
                }
                _ => None,
            };
            let factor = linear();
            chain.extend(factor.map(|_| value));
            factors.insert(value, factor);
        }
    }
    let factor = (*factors.get(&back.args[index])?).filter(|factor| !matches!(factor, -1..=2))?;
    chain.truncate(chain.iter().position(|&value| value == back.args[index])? + 1);
    let mut operands = chain.iter().flat_map(|&value| &function[value].args);
    let is_closed = operands.all(|arg| factors.contains_key(arg) || function.as_constant(*arg).is_some());
    Some(Recurrence { index, factor, chain, is_closed })
}
