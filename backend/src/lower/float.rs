//! Pairs of float instructions that are lowered together.

use cranelift_codegen::ir::{self, InstBuilder};
use mxc_mir::{Binary, Op, Value};

use super::Lowering;
use super::arithmetic::float_code;
use crate::parts::parts_of;

impl Lowering<'_, '_> {
    /// A sum or difference with a product that nothing else uses, as one instruction.
    pub(super) fn fused(&mut self, value: Value) -> Option<ir::Value> {
        let function = self.function;
        let operation = |value: Value| match (function[value].op, &function[value].args[..]) {
            (Op::Binary(op), &[x, y]) => Some((op, x, y)),
            _ => None,
        };
        if !self.program.cpu(self.id).fuses || !function[value].ty.is_float() {
            return None;
        }
        let (op @ (Binary::Add | Binary::Sub), left, right) = operation(value)? else { return None };
        let (product, x, y, addend) = [(left, right), (right, left)].into_iter().find_map(|(product, addend)| {
            let (Binary::Mul, x, y) = operation(product)? else { return None };
            self.single_use[product].then_some((product, x, y, addend))
        })?;
        let [mut x, y, mut z] = [x, y, addend].map(|operand| self.get(operand));
        if op == Binary::Sub {
            let negated = if product == left { &mut z } else { &mut x };
            *negated = self.e.ins().fneg(*negated);
        }
        Some(self.e.ins().fma(x, y, z))
    }

    /// A choice of floats by a comparison of their type, made in a vector. On x86-64 a scalar choice is a branch.
    pub(super) fn blended(&mut self, value: Value) -> Option<ir::Value> {
        let (ty, args) = (self.function[value].ty, &self.function[value].args);
        let condition = &self.function[args[0]];
        let (Op::Compare(op), &[left, right]) = (condition.op, &condition.args[..]) else { return None };
        if !ty.is_float() || self.function[left].ty != ty || !self.program.target.is_x86() {
            return None;
        }
        let vector = parts_of(ty.vector()?)[0];
        let [left, right, x, y] = [left, right, args[1], args[2]].map(|operand| {
            let scalar = self.get(operand);
            self.e.ins().scalar_to_vector(vector, scalar)
        });
        let mask = self.e.ins().fcmp(float_code(op), left, right);
        let chosen = self.blend(mask, x, y);
        Some(self.e.ins().extractlane(chosen, 0))
    }
}
