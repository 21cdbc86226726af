//! What it costs to run an instruction that a branch would have skipped.

use mxc_mir::{Function, Op, Type, Unary, Value};

use super::{Machine, Unit};

impl Machine {
    /// The cost in simple instructions: one to start it, and one for each two cycles that its result takes, since other
    /// work hides about half of those. `None` for what occupies the divider or may become a call, which costs more than
    /// the branch would. Whether the instruction *may* run without its branch is another question.
    pub fn speculation_cost(&self, function: &Function, value: Value) -> Option<usize> {
        let inst = &function[value];
        let last = inst.args.last().copied().unwrap_or(value);
        let constant = function.as_constant(last);
        match inst.op {
            Op::Copy => Some(0),
            // For floats too these are one operation on bits.
            Op::Unary(Unary::Neg | Unary::Abs) => Some(1),
            Op::Unary(Unary::Floor | Unary::Ceil) => None,
            Op::Select => self.select_cost(inst.ty),
            // A shift or a mask, and a correction for the sign.
            op if op.needs_divisor(inst.ty) && constant.is_some_and(|divisor| divisor.count_ones() == 1) => Some(2),
            op => {
                let cost = self.cost(op, inst.ty, (function[last].ty, constant.is_some()))?;
                (cost.unit != Unit::Divider).then_some(1 + cost.latency as usize / 2)
            }
        }
    }

    /// Likewise for a select: a test and a conditional move for each register that the value takes.
    pub fn select_cost(&self, ty: Type) -> Option<usize> {
        let registers = if ty == Type::Array { 2 } else { 1 };
        (!ty.is_vector()).then_some(2 * registers)
    }
}
