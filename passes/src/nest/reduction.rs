//! Finds the values that a loop only accumulates into, which each lane can do for itself.
//!
//! Integer sums, products, extremes and bit operations come out the same in any order. Float sums and products do
//! not, and count only under `--fast-math`. A float extreme that skips NaNs depends on the order only in the sign of a
//! zero, so if it comes out as zero, the original loop starts again. An extreme of magnitudes has only one kind of zero.

use mxc_mir::{Binary, Block, Edge, Function, Op, Type, Value, eval};
use rustc_hash::FxHashSet;

use super::delay::Delay;
use crate::nest::counted::Counted;
use crate::symbolic::magnitude::is_magnitude;
use crate::symbolic::site::Site;
use crate::symbolic::step::Visit;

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

/// Every header parameter must be an induction variable, a delay or a reduction.
pub fn find(
    function: &Function,
    site: &Site,
    counted: &Counted,
    delays: &[Delay],
    fast_math: bool,
) -> Result<Vec<Reduction>, &'static str> {
    const CARRIED: &str = "a value is carried from each iteration to the next";
    let carried =
        function[site.header].params.iter().zip(&counted.back.args).filter(|(param, _)| {
            !counted.steps.contains_key(param) && delays.iter().all(|delay| delay.param != **param)
        });
    let reductions = carried.map(|(&param, &next)| {
        let found = (site.blocks().len() == 1)
            .then(|| chain_of(function, site.header, (&counted.back, &counted.exit), param, next))
            .flatten();
        let (mut reduction, is_hidden) = found.ok_or(CARRIED)?;
        counted.nest.requires(is_hidden, CARRIED)?;
        let is_exact_float = function[param].ty.is_float() && !fast_math;
        reduction.doubts_zero = is_exact_float && !reduction.takes_magnitudes(function);
        let cannot_restart = reduction.doubts_zero && counted.body.visits.iter().any(Visit::is_store);
        let may_reorder = !cannot_restart && (!is_exact_float || reduction.skips_nans(function));
        counted.nest.requires(may_reorder, "it accumulates floats, whose order only --fast-math may change")?;
        Ok(reduction)
    });
    reductions.collect()
}

/// The reduction of a parameter of a one-block loop with these edges, if it is one.
pub fn accumulation(
    function: &Function,
    header: Block,
    edges: (&Edge, &Edge),
    param: Value,
    next: Value,
) -> Option<Reduction> {
    chain_of(function, header, edges, param, next).and_then(|(reduction, is_hidden)| is_hidden.then_some(reduction))
}

/// What a parameter accumulates, and whether nothing else sees its partial results.
fn chain_of(
    function: &Function,
    header: Block,
    (back, exit): (&Edge, &Edge),
    param: Value,
    next: Value,
) -> Option<(Reduction, bool)> {
    use Binary::*;
    let mut chain = FxHashSet::from_iter([param]);
    let (mut kind, mut is_hidden) = (None, true);
    for &value in &function[header].insts {
        let inside: Vec<bool> = function[value].args.iter().map(|arg| chain.contains(arg)).collect();
        let op = match (function[value].op, &*inside) {
            _ if !inside.contains(&true) => continue,
            (Op::Binary(op @ (Add | Mul | Min | Max | And | Or | Xor)), [true, false] | [false, true]) => Some(op),
            (Op::Binary(Sub), [true, false]) => Some(Add),
            (Op::Select, [false, true, true]) => None,
            _ => {
                is_hidden = false;
                continue;
            }
        };
        if op.is_some_and(|op| *kind.get_or_insert(op) != op) {
            return None;
        }
        chain.insert(value);
    }
    let is_passed_on = back.args.iter().filter(|arg| chain.contains(arg)).eq([&next]);
    is_hidden &= exit.args.iter().all(|arg| *arg == next || !chain.contains(arg));
    let ty = function[param].ty;
    let reduction = Reduction { param, next, op: kind?, chain, doubts_zero: false };
    (is_passed_on && (ty.is_int() || ty.is_float() || ty == Type::Bool)).then_some((reduction, is_hidden))
}

impl Reduction {
    /// Whether it is an extreme whose every step has the running value first, which is the operand that a NaN leaves.
    fn skips_nans(&self, function: &Function) -> bool {
        let is_first =
            |&value: &Value| function[value].op != Op::Binary(self.op) || self.chain.contains(&function[value].args[0]);
        matches!(self.op, Binary::Min | Binary::Max) && self.chain.iter().all(is_first)
    }

    /// Whether nothing that is accumulated can be a negative zero.
    fn takes_magnitudes(&self, function: &Function) -> bool {
        let steps = self.chain.iter().filter(|&&value| function[value].op == Op::Binary(self.op));
        let mut operands = steps.flat_map(|&value| &function[value].args).filter(|arg| !self.chain.contains(arg));
        operands.all(|&operand| is_magnitude(function, operand, 4))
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
