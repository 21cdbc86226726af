//! The edits that add to a function, for code that must also work on a view of one that allows nothing else.

use std::ops::IndexMut;

use crate::{Block, BlockData, Function, Inst, Pos, Type, Value};

/// A function that can grow. The methods are those of [`Function`].
pub trait Code: IndexMut<Block, Output = BlockData> + IndexMut<Value, Output = Inst> {
    fn function(&self) -> &Function;
    fn add_block(&mut self, pos: Pos) -> Block;
    fn add_param(&mut self, block: Block, ty: Type) -> Value;
    fn add_param_like(&mut self, block: Block, like: Value) -> Value;
    /// Adds an instruction that stands in no block yet.
    fn add_value(&mut self, inst: Inst) -> Value;
    fn append(&mut self, block: Block, inst: Inst) -> Value;
    fn constant(&mut self, ty: Type, bits: i64) -> Value;
    fn map_uses(&mut self, block: Block, map: impl FnMut(Value) -> Value);
}

impl Code for Function {
    fn function(&self) -> &Function {
        self
    }

    fn add_block(&mut self, pos: Pos) -> Block {
        Function::add_block(self, pos)
    }

    fn add_param(&mut self, block: Block, ty: Type) -> Value {
        Function::add_param(self, block, ty)
    }

    fn add_param_like(&mut self, block: Block, like: Value) -> Value {
        Function::add_param_like(self, block, like)
    }

    fn add_value(&mut self, inst: Inst) -> Value {
        self.values.push(inst)
    }

    fn append(&mut self, block: Block, inst: Inst) -> Value {
        Function::append(self, block, inst)
    }

    fn constant(&mut self, ty: Type, bits: i64) -> Value {
        Function::constant(self, ty, bits)
    }

    fn map_uses(&mut self, block: Block, map: impl FnMut(Value) -> Value) {
        Function::map_uses(self, block, map);
    }
}
