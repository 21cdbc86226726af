//! One walk down the dominator tree that rewrites every instruction, check and branch with what is known there.
//!
//! The walk reaches a block after all its forward predecessors, so it knows which of their edges are still taken.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Args, Block, Check, Compare, Declarations, Function, Op, Place, Terminator, Type, Unary, Value, views};

use super::facts::is_ranged;
use super::rewriter::Rewriter;
use super::{GlobalFacts, Progress, induction};
use crate::edit::inherit_name;
use crate::scalar::graph::{EdgeId, EdgeIds};
use crate::symbolic::interval::Range;

struct Sweep<'a> {
    r: Rewriter<'a>,
    globals: &'a GlobalFacts,
    progress: &'a mut Progress,
    replaced: SecondaryMap<Value, PackedOption<Value>>,
    edges_changed: bool,
}

/// Says whether any edge changed. The parameters it replaces stay, unused.
pub(super) fn run(
    function: &mut Function,
    cfg: &Cfg,
    decls: &Declarations,
    globals: &GlobalFacts,
    progress: &mut Progress,
) -> bool {
    let blocks = function.blocks.len();
    let r = Rewriter::new(function, decls, cfg);
    let mut sweep = Sweep { r, globals, progress, replaced: SecondaryMap::new(), edges_changed: false };
    sweep.replaced.resize(sweep.r.function.values.len());
    let mut arrivals = SecondaryMap::<Block, EdgeIds>::new();
    arrivals.resize(blocks);
    let mut visited = SecondaryMap::<Block, bool>::new();
    visited.resize(blocks);
    let mut scopes: Vec<(Block, usize)> = Vec::new();
    for block in cfg.dominator_preorder() {
        let preds = cfg.preds(block);
        let latches = &preds[preds.partition_point(|&pred| cfg.rank(pred) < cfg.rank(block))..];
        // A cycle with a second entry may be reached by an edge that the walk has not seen yet.
        let tangled = latches.iter().any(|&latch| !cfg.dominates(block, latch));
        if cfg.idom(block).is_some_and(|parent| !visited[parent] || (arrivals[block].is_empty() && !tangled)) {
            continue;
        }
        visited[block] = true;
        while let Some((_, mark)) = scopes.pop_if(|(owner, _)| !cfg.dominates(*owner, block)) {
            sweep.r.facts.rewind(mark);
        }
        scopes.push((block, sweep.r.facts.mark()));
        sweep.r.block = block;
        sweep.r.stretch += 1;
        sweep.enter(if tangled { &[] } else { &arrivals[block] }, latches);
        if sweep.instructions() {
            sweep.terminator(cfg);
        }
        EdgeId::leaving(sweep.r.function, block).for_each(|(source, target)| arrivals[target].push(source));
    }
    sweep.edges_changed
}

impl Sweep<'_> {
    /// Takes in what the edges into the block bring. `entries` are all its forward edges, or none if they are unknown.
    fn enter(&mut self, entries: &[EdgeId], latches: &[Block]) {
        if let &[entry] = entries {
            if let Some((condition, truth)) = entry.implied(self.r.function) {
                self.r.facts.assume(self.r.function, condition, truth);
            }
            if let &[latch] = latches {
                induction::bound_counter(self.r.function, &mut self.r.facts, entry, latch);
            }
        }
        for index in 0..self.r.function[self.r.block].params.len() {
            let param = self.r.function[self.r.block].params[index];
            let mut range = self.r.range(param);
            if !latches.is_empty() {
                self.r.carried[param] = true;
            } else if let Some(first) = entries.first().map(|source| source.edge(self.r.function).args[index]) {
                let args = entries.iter().map(|source| source.edge(self.r.function).args[index]);
                if args.clone().all(|arg| arg == first) {
                    self.replace(param, first);
                    continue;
                }
                range = args.map(|arg| self.r.range(arg)).fold(self.r.range(first), Range::join);
            }
            self.r.facts.define(param, range);
        }
    }

    fn replace(&mut self, old: Value, new: Value) {
        self.replaced[old] = new.into();
        self.r.move_uses(old, new);
        inherit_name(self.r.function, new, old);
        self.progress.changed = true;
    }

    /// What stands for `value` here. An integer that an edge passes keeps its register even if it is known.
    fn current(&mut self, value: Value, passed: bool) -> Value {
        let mut new = self.replaced[value].expand().unwrap_or(value);
        let ty = self.r.ty(new);
        if (ty == Type::Bool || (is_ranged(ty) && !passed))
            && self.r.bits(new).is_none()
            && let Some(bits) = self.r.range(new).single()
        {
            new = self.r.constant(ty, bits);
        }
        self.progress.changed |= new != value;
        new
    }

    /// Says whether control can reach the end of the block.
    fn instructions(&mut self) -> bool {
        let block = self.r.block;
        let insts = std::mem::take(&mut self.r.function[block].insts);
        self.r.function[block].insts.reserve(insts.len());
        for (index, &value) in insts.iter().enumerate() {
            let mut args = Args::new();
            for position in 0..self.r.function[value].args.len() {
                let arg = self.current(self.r.function[value].args[position], false);
                self.r.function[value].args[position] = arg;
                args.push(arg);
            }
            let inst = &self.r.function[value];
            let (op, ty) = (inst.op, inst.ty);
            self.r.pos = inst.pos;
            if op.is_pure() {
                let new = self.r.place(op, ty, &args, Some(value));
                if new != value {
                    self.replace(value, new);
                }
                continue;
            }
            self.r.stretch += u32::from(views::ends_views(op));
            let passes = if let Op::Check(check) = op { self.passes(check, &args) } else { None };
            if passes == Some(true) {
                self.progress.changed = true;
                continue;
            }
            self.r.function[block].insts.push(value);
            if passes == Some(false) {
                if index + 1 < insts.len() || self.r.function[block].terminator != Terminator::Unreachable {
                    self.r.function[block].terminator = Terminator::Unreachable;
                    self.lose_edge();
                }
                return false;
            }
            self.learn(value, op, ty, &args);
        }
        true
    }

    fn lose_edge(&mut self) {
        self.edges_changed = true;
        *self.progress = Progress { changed: true, again: true };
    }

    /// The outcome of a check, if it is certain.
    fn passes(&mut self, check: Check, args: &[Value]) -> Option<bool> {
        let x = args[0];
        let zero = self.r.constant(self.r.ty(x), 0);
        let r = &self.r;
        match check {
            Check::NotNull | Check::Divisor | Check::Holds(_) => r.decide(Compare::Ne, x, zero),
            Check::Size => r.decide(Compare::Le, zero, x),
            Check::Index => {
                let (length, index) = (r.range(x), r.range(args[1]));
                if index.high < 0 || index.low.max(0) >= length.high {
                    return Some(false);
                }
                let below = |length| r.decide(Compare::ULt, args[1], length) == Some(true);
                let passes = (index.low >= 0 && index.high < length.low)
                    || r.available(Op::Check(check), Type::Void, args).is_some()
                    || self.length(x).is_some_and(below);
                passes.then_some(true)
            }
        }
    }

    /// A value at hand that is the array's length.
    fn length(&self, array: Value) -> Option<Value> {
        self.r.allocated_length(array).or_else(|| self.r.available(Op::Length, Type::I32, &[array]))
    }

    /// Takes in what holds after an instruction that is not pure.
    fn learn(&mut self, value: Value, op: Op, ty: Type, args: &[Value]) {
        let mut range = Range::full(ty);
        match op {
            Op::Check(Check::NotNull | Check::Divisor) => self.assume_not_zero(args[0]),
            Op::Check(Check::Size) => self.r.facts.narrow(self.r.function, args[0], 0, i64::MAX),
            Op::Check(Check::Holds(_)) => self.r.facts.assume(self.r.function, args[0], true),
            Op::Check(Check::Index) => {
                let (array, index, length) = (args[0], args[1], self.length(args[0]));
                let r = &mut self.r;
                r.number(value);
                r.facts.narrow(r.function, index, 0, r.range(array).high - 1);
                r.facts.narrow(r.function, array, r.range(index).low + 1, i64::MAX);
                if let Some(length) = length {
                    r.facts.assume_compare(r.function, Compare::Lt, index, length, true);
                }
            }
            Op::NewArray(_) | Op::NewMatrix(_) => {
                range = range.clamp(self.r.range(args[0]).low, self.r.range(args[0]).high)
            }
            Op::Load(Place::Global(global)) if let Some(known) = self.globals[global] => {
                range = known;
                self.assume_not_zero(value);
            }
            _ => {}
        }
        self.r.facts.define(value, range);
    }

    fn assume_not_zero(&mut self, value: Value) {
        let zero = self.r.constant(self.r.ty(value), 0);
        self.r.facts.assume_compare(self.r.function, Compare::Ne, value, zero, true);
    }

    fn terminator(&mut self, cfg: &Cfg) {
        let block = self.r.block;
        let mut terminator = std::mem::take(&mut self.r.function[block].terminator);
        for edge in terminator.edges_mut() {
            for arg in &mut edge.args {
                let old = std::mem::replace(arg, self.current(*arg, true));
                // The header's parameter may now have only one value.
                self.progress.again |= old != *arg
                    && cfg.rank(edge.block) <= cfg.rank(block)
                    && matches!(self.r.function[*arg].op, Op::Param | Op::Const(_));
            }
        }
        if let Terminator::Branch(value, _) | Terminator::Guard(value, _) | Terminator::Return(Some(value)) =
            &mut terminator
        {
            *value = self.current(*value, false);
        }
        if let Terminator::Branch(condition, edges) = &mut terminator
            && let Some(negated) = self.r.operand_of(Op::Unary(Unary::Not), *condition)
        {
            *condition = negated;
            edges.swap(0, 1);
            (self.edges_changed, self.progress.changed) = (true, true);
        }
        if let Terminator::Branch(condition, edges) | Terminator::Guard(condition, edges) = &terminator
            && let Some(truth) = self.truth(*condition)
        {
            terminator = Terminator::Jump(edges[usize::from(!truth)].clone());
            self.lose_edge();
        }
        self.r.function[block].terminator = terminator;
    }

    /// The value of a condition, which may have been computed before the facts that decide it were known.
    fn truth(&self, condition: Value) -> Option<bool> {
        let inst = &self.r.function[condition];
        self.r.range(condition).single().map(|bits| bits != 0).or_else(|| match inst.op {
            Op::Compare(op) => self.r.decide(op, inst.args[0], inst.args[1]),
            _ => None,
        })
    }
}
