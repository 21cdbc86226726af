//! The variables that a loop only accumulates into.
//!
//! Integer sums, products, extremes and bit operations come out the same in any order. Float sums and products do
//! not, and count only under `--fast-math`. A float extreme that skips NaNs depends on the order only in the sign of a
//! zero, so if it comes out as zero, the original loop starts again. An extreme of magnitudes has only one kind of zero.

use mxc_mir::{Binary, Edge, Function, Op, Type, Value};
use rustc_hash::FxHashSet;

use crate::symbolic::magnitude::is_magnitude;
use crate::symbolic::site::Site;

/// The most ways through an accumulation whose changes are worked out on their own.
pub const MAX_SCANNED_PATHS: usize = 32;

/// A variable that each path through the loop combines with other values by one operation, or leaves alone.
pub struct Reduction {
    pub param: Value,
    /// What the back edge gives it.
    pub next: Value,
    pub op: Binary,
    /// The parameter, and the values on the way from it to `next`.
    pub chain: FxHashSet<Value>,
    /// Whether a result of zero must be computed again in the original order.
    pub doubts_zero: bool,
}

/// These parameters of the header, and what one iteration computes from them.
pub fn derived_from(function: &Function, site: &Site, params: &[Value]) -> FxHashSet<Value> {
    let mut derived: FxHashSet<Value> = params.iter().copied().collect();
    loop {
        let count = derived.len();
        for data in site.blocks().iter().map(|&block| &function[block]) {
            for &value in &data.insts {
                if function[value].args.iter().any(|arg| derived.contains(arg)) {
                    derived.insert(value);
                }
            }
            let is_inward = |edge: &&Edge| edge.block != site.header && site.loops.contains(site.id, edge.block);
            for edge in data.terminator.edges().iter().filter(is_inward) {
                for (arg, &param) in edge.args.iter().zip(&function[edge.block].params) {
                    if derived.contains(arg) {
                        derived.insert(param);
                    }
                }
            }
        }
        if site.is_innermost() || derived.len() == count {
            return derived;
        }
    }
}

/// What the edges within a loop pass to a parameter of one of its inner blocks.
pub fn passed_to(function: &Function, site: &Site, param: Value) -> Vec<Value> {
    let edges = site.blocks().iter().flat_map(|&block| function[block].terminator.edges());
    let passed = edges.flat_map(|edge| edge.args.iter().zip(&function[edge.block].params));
    passed.filter(|pair| *pair.1 == param).map(|pair| *pair.0).collect()
}

/// The reduction of a parameter of a loop with these edges, if nothing else sees its partial results.
pub fn accumulation(
    function: &Function,
    site: &Site,
    (back, exit): (&Edge, &Edge),
    param: Value,
    next: Value,
) -> Option<Reduction> {
    let derived = derived_from(function, site, &[param]);
    let reduction = Reduction::new(function, site, (param, next), &derived)?;
    let is_hidden = derived == reduction.chain
        && back.args.iter().filter(|arg| derived.contains(arg)).eq([&next])
        && exit.args.iter().all(|arg| *arg == next || !derived.contains(arg));
    is_hidden.then_some(reduction)
}

impl Reduction {
    /// `derived` is what is computed from the parameter.
    pub fn new(
        function: &Function,
        site: &Site,
        (param, next): (Value, Value),
        derived: &FxHashSet<Value>,
    ) -> Option<Self> {
        use Binary::*;
        let (mut chain, mut work, mut kind) = (FxHashSet::from_iter([param]), vec![next], None);
        while let Some(value) = work.pop() {
            derived.contains(&value).then_some(())?;
            if !chain.insert(value) {
                continue;
            }
            let inst = &function[value];
            let inside: Vec<bool> = inst.args.iter().map(|arg| derived.contains(arg)).collect();
            let op = match (inst.op, &*inside) {
                (Op::Param, _) => {
                    work.extend(passed_to(function, site, value));
                    continue;
                }
                (Op::Select, [false, true, true]) => {
                    work.extend(&inst.args[1..]);
                    continue;
                }
                (Op::Binary(op @ (Add | Mul | Min | Max | And | Or | Xor)), [true, false] | [false, true]) => op,
                (Op::Binary(Sub), [true, false]) => Add,
                _ => return None,
            };
            (*kind.get_or_insert(op) == op).then_some(())?;
            work.push(inst.args[usize::from(!inside[0])]);
        }
        let ty = function[param].ty;
        (ty.is_int() || ty.is_float() || ty == Type::Bool).then_some(())?;
        Some(Reduction { param, next, op: kind?, chain, doubts_zero: false })
    }

    /// What is accumulated, and the conditions that may decide whether it is.
    pub fn inputs(&self, function: &Function, site: &Site) -> Vec<Value> {
        let values =
            site.blocks().iter().flat_map(|&block| function[block].values()).filter(|it| self.chain.contains(it));
        let mut inputs: Vec<Value> = values.flat_map(|value| function[value].args.clone()).collect();
        if self.chain.iter().any(|&value| value != self.param && function[value].op == Op::Param) {
            let stays = |edge: &Edge| edge.block != site.header && site.loops.contains(site.id, edge.block);
            let terminators = site.blocks().iter().map(|&block| &function[block].terminator);
            inputs.extend(terminators.filter(|it| it.edges().iter().all(stays)).filter_map(|it| it.operand()));
        }
        inputs.retain(|input| !self.chain.contains(input));
        inputs
    }

    /// How many ways lead from the parameter to its next value in an innermost loop.
    pub fn forks(&self, function: &Function, site: &Site) -> usize {
        let mut counts = rustc_hash::FxHashMap::from_iter([(self.param, 1usize)]);
        let values = site.blocks().iter().flat_map(|&block| function[block].values());
        for value in values.filter(|value| self.chain.contains(value) && *value != self.param) {
            let sources = match function[value].op {
                Op::Param => passed_to(function, site, value),
                _ => function[value].args.to_vec(),
            };
            let count =
                sources.iter().filter_map(|source| counts.get(source)).fold(0, |sum, &it| it.saturating_add(sum));
            counts.insert(value, count);
        }
        counts[&self.next]
    }

    /// Whether each iteration adds either one or nothing.
    pub fn is_tally(&self, function: &Function, site: &Site) -> bool {
        let is_flag = |value: Value| match function[value].op {
            Op::Convert => function[function[value].args[0]].ty == Type::Bool,
            op => op == Op::Const(1),
        };
        let is_step = |value: Value| match (function[value].op, &*function[value].args) {
            (Op::Binary(Binary::Add), &[x, y]) => (x == self.param && is_flag(y)) || (y == self.param && is_flag(x)),
            (op, _) => matches!(op, Op::Param | Op::Select),
        };
        site.is_innermost()
            && function[self.param].ty.is_int()
            && self.chain.iter().all(|&value| is_step(value))
            && self.forks(function, site) <= MAX_SCANNED_PATHS
    }

    /// Whether each iteration of an innermost loop adds at most one value.
    pub(super) fn adds_once(&self, function: &Function, site: &Site) -> bool {
        let is_step = |&value: &Value| match function[value].op {
            Op::Binary(op) => op == Binary::Add && function[value].args.contains(&self.param),
            _ => true,
        };
        site.is_innermost() && self.chain.iter().all(is_step) && self.forks(function, site) <= MAX_SCANNED_PATHS
    }

    /// Whether it is an extreme whose every step has the running value first, which is the operand that a NaN leaves.
    pub(super) fn skips_nans(&self, function: &Function) -> bool {
        let is_first =
            |&value: &Value| function[value].op != Op::Binary(self.op) || self.chain.contains(&function[value].args[0]);
        matches!(self.op, Binary::Min | Binary::Max) && self.chain.iter().all(is_first)
    }

    /// Whether nothing that is accumulated can be a negative zero.
    pub(super) fn takes_magnitudes(&self, function: &Function) -> bool {
        let steps = self.chain.iter().filter(|&&value| function[value].op == Op::Binary(self.op));
        let mut operands = steps.flat_map(|&value| &function[value].args).filter(|arg| !self.chain.contains(arg));
        operands.all(|&operand| is_magnitude(function, operand, 4))
    }
}
