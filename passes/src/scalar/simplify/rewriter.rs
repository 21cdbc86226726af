//! Makes pure instructions at the sweep's current point: folded, in canonical form, and not twice.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Compare, Declarations, Function, Inst, Op, Pos, Type, Unary, Value, eval};
use rustc_hash::FxHashMap;

use super::facts::{Knowledge, is_ranged};
use super::{algebra, conditions};
use crate::scalar::graph::operands;
use crate::symbolic::interval::Range;

/// How deep rules may apply to the instructions that rules make.
const MAX_DEPTH: u32 = 8;

type Key = (Op, Type, [u32; 3]);

pub(super) struct Rewriter<'a> {
    pub function: &'a mut Function,
    pub decls: &'a Declarations,
    pub facts: Knowledge,
    /// New instructions go to the end of this block, with this position.
    pub block: Block,
    pub pos: Pos,
    /// The parameters of loop headers.
    pub carried: SecondaryMap<Value, bool>,
    cfg: &'a Cfg,
    /// The latest instruction of each form. In dominator preorder, one that is not available now never is again.
    numbers: FxHashMap<Key, (Value, Block)>,
    /// An estimate, good only for judging whether a rule pays.
    uses: SecondaryMap<Value, u32>,
    depth: u32,
    /// Numbers the stretches of code between the starts of blocks, calls and allocations. A view is reused only within
    /// its own stretch, where its array cannot be collected.
    pub stretch: u32,
}

impl<'a> Rewriter<'a> {
    pub fn new(function: &'a mut Function, decls: &'a Declarations, cfg: &'a Cfg) -> Self {
        let mut uses = SecondaryMap::new();
        uses.resize(function.values.len());
        cfg.order.iter().flat_map(|&block| operands(function, block)).for_each(|value| uses[value] += 1);
        let numbers = FxHashMap::with_capacity_and_hasher(function.values.len() / 2, Default::default());
        let (block, pos, facts, carried) =
            (function.entry, function.pos, Knowledge::new(function), SecondaryMap::new());
        Rewriter { function, decls, facts, block, pos, carried, cfg, numbers, uses, depth: 0, stretch: 0 }
    }

    /// The value of a pure operation. If that takes an instruction of just this form, `existing` serves as it.
    pub fn place(&mut self, op: Op, ty: Type, args: &[Value], existing: Option<Value>) -> Value {
        if let Some(value) = self.rewrite(op, ty, args) {
            return value;
        }
        let range = self.result_range(op, ty, args);
        if let Some(bits) = range.single().filter(|_| is_ranged(ty)) {
            return self.constant(ty, bits);
        }
        if let Some(value) = self.available(op, ty, args) {
            self.facts.narrow(self.function, value, range.low, range.high);
            return value;
        }
        let value = existing.unwrap_or_else(|| {
            args.iter().for_each(|&arg| self.uses[arg] += 1);
            self.function.values.push(Inst::new(op, ty, args, self.pos))
        });
        self.function[self.block].insts.push(value);
        self.facts.define(value, range);
        self.number(value);
        value
    }

    fn rewrite(&mut self, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
        let operand = self.ty(*args.first()?);
        if let Some(bits) = eval::fold_known(op, ty, operand, args.iter().map(|&arg| self.bits(arg))) {
            return Some(self.constant(ty, bits));
        }
        if self.depth == MAX_DEPTH {
            return None;
        }
        self.depth += 1;
        let result = match (op, args) {
            (Op::Copy, &[x]) => Some(x),
            (Op::Vector(Vector::Bitcast), &[x]) if self.ty(x) == ty => Some(x),
            (Op::Unary(op), &[x]) => algebra::unary(self, op, x),
            (Op::Binary(op), &[x, y]) => algebra::binary(self, op, x, y),
            (Op::Convert, &[x]) => algebra::convert(self, ty, x),
            (Op::Compare(op), &[x, y]) => conditions::compare(self, op, x, y),
            (Op::Select, &[condition, x, y]) => conditions::select(self, condition, x, y),
            (Op::Length, &[row]) if matches!(self.function[row].op, Op::Row(_)) => {
                let first = self.function[row].args[0];
                Some(self.allocated_length(row).unwrap_or_else(|| self.place(Op::Length, ty, &[first], None)))
            }
            (Op::Length, &[array]) => self.allocated_length(array),
            _ => None,
        };
        self.depth -= 1;
        result
    }

    fn result_range(&self, op: Op, ty: Type, args: &[Value]) -> Range {
        match (op, args) {
            (Op::Data(data), _) => Range::exactly(self.decls.data[data].len() as i64),
            (Op::Length, &[array]) | (Op::Row(_), &[array, ..]) => self.range(array),
            (Op::Select, &[_, x, y]) if is_ranged(ty) => self.range(x).join(self.range(y)),
            (Op::Unary(op), &[x]) if ty.is_int() => Range::unary(op, ty, self.range(x)),
            (Op::Binary(op), &[x, y]) if ty.is_int() => Range::binary(op, ty, self.range(x), self.range(y)),
            (Op::Convert, &[x]) if self.fits(x, ty) => self.range(x),
            _ => Range::full(ty),
        }
    }

    fn key(&self, op: Op, ty: Type, args: &[Value]) -> Key {
        let mut operands = [u32::MAX; 3];
        operands.iter_mut().zip(args).for_each(|(slot, arg)| *slot = arg.as_u32());
        let commutes =
            matches!(op, Op::Binary(op) if op.commutes(ty)) || matches!(op, Op::Compare(Compare::Eq | Compare::Ne));
        if commutes && operands[0] > operands[1] {
            operands.swap(0, 1);
        }
        if let Op::Offset(_) = op {
            operands[2] = self.stretch;
        }
        (op, ty, operands)
    }

    /// Offers an instruction of the current block, with at most three operands, to the code it dominates.
    pub fn number(&mut self, value: Value) {
        let inst = &self.function[value];
        self.numbers.insert(self.key(inst.op, inst.ty, &inst.args), (value, self.block));
    }

    pub fn available(&self, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
        let &(value, home) = self.numbers.get(&self.key(op, ty, args))?;
        self.cfg.dominates(home, self.block).then_some(value)
    }

    pub fn allocated_length(&self, array: Value) -> Option<Value> {
        let inst = &self.function[array];
        if let Op::Row(_) = inst.op {
            let first = &self.function[inst.args[0]];
            let matrix = &self.function[*first.args.first().filter(|_| matches!(first.op, Op::Load(_)))?];
            return matches!(matrix.op, Op::NewMatrix(_)).then(|| matrix.args[1]);
        }
        matches!(inst.op, Op::NewArray(_) | Op::NewMatrix(_)).then(|| inst.args[0])
    }

    /// Notes that `old` is gone and `new` has its uses.
    pub fn move_uses(&mut self, old: Value, new: Value) {
        self.uses[new] = self.uses[new].saturating_add(self.uses[old]);
        for &arg in &self.function[old].args {
            self.uses[arg] = self.uses[arg].saturating_sub(1);
        }
    }

    pub fn has_one_use(&self, value: Value) -> bool {
        self.uses[value] <= 1
    }

    pub fn ty(&self, value: Value) -> Type {
        self.function[value].ty
    }

    pub fn bits(&self, value: Value) -> Option<i64> {
        self.function.as_constant(value)
    }

    pub fn range(&self, value: Value) -> Range {
        self.facts.range(self.function, value)
    }

    /// Whether `value` is an integer that the integer type `ty` can hold.
    pub fn fits(&self, value: Value, ty: Type) -> bool {
        is_ranged(ty) && is_ranged(self.ty(value)) && self.range(value).within(Range::full(ty))
    }

    pub fn decide(&self, op: Compare, x: Value, y: Value) -> Option<bool> {
        self.facts.decide(self.function, op, x, y)
    }

    /// The operand of `value`, if it is this operation of one operand.
    pub fn operand_of(&self, op: Op, value: Value) -> Option<Value> {
        (self.function[value].op == op).then(|| self.function[value].args[0])
    }

    pub fn operands_of(&self, op: Binary, value: Value) -> Option<(Value, Value)> {
        let inst = &self.function[value];
        (inst.op == Op::Binary(op)).then(|| (inst.args[0], inst.args[1]))
    }

    /// The operands of `value`, if it is this operation with a constant on the right.
    pub fn with_constant(&self, op: Binary, value: Value) -> Option<(Value, i64)> {
        self.operands_of(op, value).and_then(|(x, y)| Some((x, self.bits(y)?)))
    }

    pub fn constant(&mut self, ty: Type, bits: i64) -> Value {
        self.function.constant(ty, bits)
    }

    pub fn unary(&mut self, op: Unary, x: Value) -> Value {
        self.place(Op::Unary(op), self.ty(x), &[x], None)
    }

    pub fn binary(&mut self, op: Binary, x: Value, y: Value) -> Value {
        self.place(Op::Binary(op), self.ty(x), &[x, y], None)
    }

    pub fn binary_with(&mut self, op: Binary, x: Value, bits: i64) -> Value {
        let y = self.constant(self.ty(x), bits);
        self.binary(op, x, y)
    }

    pub fn compare(&mut self, op: Compare, x: Value, y: Value) -> Value {
        self.place(Op::Compare(op), Type::Bool, &[x, y], None)
    }

    pub fn compare_with(&mut self, op: Compare, x: Value, bits: i64) -> Value {
        let y = self.constant(self.ty(x), bits);
        self.compare(op, x, y)
    }

    pub fn select(&mut self, condition: Value, x: Value, y: Value) -> Value {
        self.place(Op::Select, self.ty(x), &[condition, x, y], None)
    }

    pub fn convert(&mut self, ty: Type, x: Value) -> Value {
        if self.ty(x) == ty { x } else { self.place(Op::Convert, ty, &[x], None) }
    }
}
