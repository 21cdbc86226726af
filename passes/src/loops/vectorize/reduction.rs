//! Finds the values that a loop only accumulates into, which each lane can do for itself.
//!
//! Integer sums, products, extremes and bit operations come out the same in any order. Float sums and products do
//! not, and count only under `--fast-math`. A float extreme that skips NaNs depends on the order only in the sign of a
//! zero, so if it comes out as zero, the original loop starts again.

use mxc_mir::{Binary, Block, Edge, Function, Op, Type, Value, eval};
use rustc_hash::FxHashSet;

use crate::context::Settings;
use crate::loops::lockstep::Counted;
use crate::transfer::site::Site;
use crate::transfer::step::Visit;

pub struct Reduction {
    pub param: Value,
    /// What the back edge gives it.
    pub next: Value,
    pub op: Binary,
    /// The parameter and all that is computed from it.
    pub chain: FxHashSet<Value>,
    /// Whether a result of zero must be computed again in the original order.
    pub doubts_zero: bool,
}

/// Every header parameter must be an induction variable or a reduction.
pub fn find(
    function: &Function,
    site: &Site,
    counted: &Counted,
    settings: &Settings,
) -> Result<Vec<Reduction>, &'static str> {
    let carried = function[site.header]
        .params
        .iter()
        .zip(&counted.back.args)
        .filter(|(param, _)| !counted.steps.contains_key(param));
    let reductions = carried.map(|(&param, &next)| {
        let found = (site.blocks().len() == 1)
            .then(|| accumulation(function, site.header, (&counted.back, &counted.exit), param, next))
            .flatten();
        let mut reduction = found.ok_or("a value is carried from each iteration to the next")?;
        reduction.doubts_zero = function[param].ty.is_float() && !settings.fast_math;
        if reduction.doubts_zero && (counted.body.visits.iter().any(Visit::is_store) || !reduction.skips_nans(function))
        {
            return Err("it accumulates floats, whose order only --fast-math may change");
        }
        Ok(reduction)
    });
    reductions.collect()
}

/// The reduction of a parameter of a one-block loop with these edges, if it is one.
pub fn accumulation(
    function: &Function,
    header: Block,
    (back, exit): (&Edge, &Edge),
    param: Value,
    next: Value,
) -> Option<Reduction> {
    use Binary::*;
    let mut chain = FxHashSet::from_iter([param]);
    let mut kind = None;
    for &value in &function[header].insts {
        let inside: Vec<bool> = function[value].args.iter().map(|arg| chain.contains(arg)).collect();
        let op = match (function[value].op, &*inside) {
            _ if !inside.contains(&true) => continue,
            (Op::Binary(op @ (Add | Mul | Min | Max | And | Or | Xor)), [true, false] | [false, true]) => Some(op),
            (Op::Binary(Sub), [true, false]) => Some(Add),
            (Op::Select, [false, true, true]) => None,
            _ => return None,
        };
        if op.is_some_and(|op| *kind.get_or_insert(op) != op) {
            return None;
        }
        chain.insert(value);
    }
    let is_passed_on = back.args.iter().filter(|arg| chain.contains(arg)).eq([&next]);
    let is_hidden = exit.args.iter().all(|arg| *arg == next || !chain.contains(arg));
    let is_number = function[param].ty.is_int() || function[param].ty.is_float();
    (is_passed_on && is_hidden && is_number).then_some(Reduction { param, next, op: kind?, chain, doubts_zero: false })
}

impl Reduction {
    /// Whether it is an extreme whose every step has the running value first, which is the operand that a NaN leaves.
    fn skips_nans(&self, function: &Function) -> bool {
        let is_first =
            |&value: &Value| function[value].op != Op::Binary(self.op) || self.chain.contains(&function[value].args[0]);
        matches!(self.op, Binary::Min | Binary::Max) && self.chain.iter().all(is_first)
    }

    /// What a lane starts with; `None` where that can be the initial value itself, since repeating it changes nothing.
    pub fn identity(&self, ty: Type) -> Option<i64> {
        match self.op {
            Binary::Add if ty.is_float() => Some(eval::from_float(ty, -0.0)),
            Binary::Mul if ty.is_float() => Some(eval::from_float(ty, 1.0)),
            Binary::Add | Binary::Xor => Some(0),
            Binary::Mul => Some(1),
            _ => None,
        }
    }
}
