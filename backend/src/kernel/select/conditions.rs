//! Comparisons, which are repeated just before each branch, choice or check that reads their flags.

use mxc_mir::{Binary, Compare, Op, Type, Unary, Value};

use super::Selector;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Cond, Operand, Regs, Size};
use crate::kernel::outline::has_vectors;

impl Selector<'_> {
    /// Sets the flags, and gives what they say if the boolean is true.
    pub(super) fn condition(&mut self, mut value: Value) -> Cond {
        let mut is_negated = false;
        while matches!(self.function[value].op, Op::Copy | Op::Unary(Unary::Not)) {
            is_negated ^= self.function[value].op != Op::Copy;
            value = self.function[value].args[0];
        }
        let inst = &self.function[value];
        let cond = match inst.op {
            Op::Compare(op) => self.compare(op, inst.args[0], inst.args[1]),
            _ if has_vectors(self.function, value)
                && let Some(cond) = self.vectors.flags(&mut self.b, value) =>
            {
                cond
            }
            _ => {
                self.compare_with_zero(value);
                Cond::NotEqual
            }
        };
        if is_negated { cond.negated() } else { cond }
    }

    pub(super) fn compare(&mut self, op: Compare, left: Value, right: Value) -> Cond {
        if self.function[left].ty.is_float() {
            return self.compare_floats(op, left, right);
        }
        // What the flags say of `cmp left, right`, and of `cmp right, left`.
        let (straight, swapped) = match op {
            Compare::Eq => (Cond::Equal, Cond::Equal),
            Compare::Ne => (Cond::NotEqual, Cond::NotEqual),
            Compare::Lt => (Cond::Less, Cond::Greater),
            Compare::Le => (Cond::LessOrEqual, Cond::GreaterOrEqual),
            Compare::ULt => (Cond::Below, Cond::Above),
            Compare::ULe => (Cond::BelowOrEqual, Cond::AboveOrEqual),
        };
        // Only the second operand can be an immediate, or be read from memory.
        let is_load = |value: Value| matches!(self.function[value].op, Op::Load(_)) && self.b.is_single_use(value);
        let swaps = self.immediate(right).is_none() && (self.immediate(left).is_some() || is_load(left));
        let (x, y, cond) = if swaps { (right, left, swapped) } else { (left, right, straight) };
        if self.immediate(y) == Some(0) {
            self.compare_with_zero(x);
        } else {
            let operands = (self.b.scalar(x), self.integer_operand(y));
            self.b.flags(Cmp, operands);
        }
        cond
    }

    /// `test` clears the carry and the overflow, as a comparison with zero does.
    fn compare_with_zero(&mut self, value: Value) {
        if let Some([x, y]) = self.absorbed(value, Binary::And) {
            let [x, y] = if self.immediate(x).is_some() { [y, x] } else { [x, y] };
            let operands = (self.b.scalar(x), self.integer_operand(y));
            return self.b.flags(Test, operands);
        }
        let x = self.b.scalar(value);
        match self.function[value].op {
            Op::Load(_) if self.b.is_single_use(value) => self.b.flags(Cmp, (x, 0)),
            _ => self.b.flags(Test, (x, x)),
        }
    }

    /// With NaN, `ucomis` sets the flags as for "below and equal", and the parity too.
    fn compare_floats(&mut self, op: Compare, left: Value, right: Value) -> Cond {
        let mnemonic = if self.function[left].ty == Type::F32 { Vucomiss } else { Vucomisd };
        let operands = (self.b.scalar(right), self.b.scalar(left));
        self.b.flags(mnemonic, operands);
        match op {
            Compare::Lt | Compare::ULt => Cond::Above,
            Compare::Le | Compare::ULe => Cond::AboveOrEqual,
            Compare::Eq | Compare::Ne => {
                let both = [Cond::Equal, Cond::NoParity].map(|cond| self.b.truth(cond).at(Size::Byte));
                self.b.flags(Test, (both[0], both[1]));
                if op == Compare::Eq { Cond::NotEqual } else { Cond::Equal }
            }
        }
    }

    pub(super) fn integer_select(&mut self, value: Value, condition: Value, if_true: Value, if_false: Value) {
        let (if_true, if_false) = (self.b.regs(if_true), self.b.regs(if_false));
        let cond = self.condition(condition);
        let parts: Regs = if_true.into_iter().zip(if_false).map(|(x, y)| self.b.choose(cond, x, y)).collect();
        self.b.define(value, &parts);
    }

    /// An immediate if it fits one.
    pub(super) fn integer_operand(&mut self, value: Value) -> Operand {
        self.immediate(value).map_or_else(|| self.b.scalar(value).into(), Operand::from)
    }
}
