//! Appends code to a function.

use crate::{
    Binary, Block, Check, Code, Compare, Edge, Function, Inst, Op, Place, Pos, Terminator, Type, Unary, Value, Variable,
};

/// A cursor at the end of a block.
///
/// Front ends need not build SSA themselves: they [`get`](Self::get) and [`set`](Self::set) variables, with any
/// control flow, and call [`finish`](Self::finish). A variable that is read before it is set is zero.
pub struct Builder<'f, C = Function> {
    pub function: &'f mut C,
    pub block: Block,
    /// The source position given to new instructions and blocks.
    pub pos: Pos,
}

impl<'f> Builder<'f> {
    pub fn new(function: &'f mut Function) -> Self {
        let entry = function.entry;
        Self::at(function, entry)
    }

    /// Turns the variables into SSA values.
    pub fn finish(self) {
        crate::ssa::promote(self.function);
        self.function.renumber();
    }
}

impl<'f, C: Code> Builder<'f, C> {
    pub fn at(function: &'f mut C, block: Block) -> Self {
        let pos = function[block].pos;
        Builder { function, block, pos }
    }

    pub fn new_block(&mut self) -> Block {
        self.function.add_block(self.pos)
    }

    pub fn ty(&self, value: Value) -> Type {
        self.function[value].ty
    }

    pub fn inst(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.function.append(self.block, Inst::new(op, ty, args, self.pos))
    }

    pub fn constant(&mut self, ty: Type, bits: i64) -> Value {
        self.function.constant(ty, bits)
    }

    pub fn int(&mut self, value: i32) -> Value {
        self.constant(Type::I32, value.into())
    }

    pub fn bool(&mut self, value: bool) -> Value {
        self.constant(Type::Bool, value.into())
    }

    pub fn float(&mut self, ty: Type, value: f64) -> Value {
        self.constant(ty, crate::eval::from_float(ty, value))
    }

    pub fn get(&mut self, variable: Variable) -> Value {
        self.inst(Op::Get(variable), self.function.function().variables[variable].ty, &[])
    }

    pub fn set(&mut self, variable: Variable, value: Value) {
        self.inst(Op::Set(variable), Type::Void, &[value]);
    }

    /// Sets a variable through an [`Op::Copy`], so that reports can point at the assignment.
    pub fn assign(&mut self, variable: Variable, value: Value) {
        let copy = self.inst(Op::Copy, self.ty(value), &[value]);
        self.set(variable, copy);
    }

    pub fn unary(&mut self, op: Unary, x: Value) -> Value {
        self.inst(Op::Unary(op), self.ty(x), &[x])
    }

    pub fn binary(&mut self, op: Binary, x: Value, y: Value) -> Value {
        self.inst(Op::Binary(op), self.ty(x), &[x, y])
    }

    /// A binary operation whose second operand is an integer constant.
    pub fn binary_with(&mut self, op: Binary, x: Value, y: i64) -> Value {
        let y = self.constant(self.ty(x), y);
        self.binary(op, x, y)
    }

    pub fn compare(&mut self, op: Compare, x: Value, y: Value) -> Value {
        self.inst(Op::Compare(op), Type::Bool, &[x, y])
    }

    pub fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        self.inst(Op::Select, self.ty(if_true), &[condition, if_true, if_false])
    }

    /// `x` as a `ty`; no instruction if it already is one.
    pub fn convert(&mut self, ty: Type, x: Value) -> Value {
        if self.ty(x) == ty { x } else { self.inst(Op::Convert, ty, &[x]) }
    }

    pub fn length(&mut self, array: Value) -> Value {
        self.inst(Op::Length, Type::I32, &[array])
    }

    pub fn load(&mut self, ty: Type, place: Place, operands: &[Value]) -> Value {
        self.inst(Op::Load(place), ty, operands)
    }

    pub fn store(&mut self, place: Place, operands: &[Value], value: Value) {
        let store = self.inst(Op::Store(place), Type::Void, operands);
        self.function[store].args.push(value);
    }

    pub fn check(&mut self, check: Check, args: &[Value]) {
        self.inst(Op::Check(check), Type::Void, args);
    }

    pub fn terminate(&mut self, terminator: Terminator) {
        self.function[self.block].terminator = terminator;
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        self.terminate(Terminator::Jump(Edge::new(target, args)));
    }

    pub fn branch(&mut self, condition: Value, if_true: Block, if_false: Block) {
        self.terminate(Terminator::Branch(condition, [Edge::new(if_true, &[]), Edge::new(if_false, &[])]));
    }

    pub fn ret(&mut self, value: Option<Value>) {
        self.terminate(Terminator::Return(value));
    }
}
