//! Arithmetic, comparisons and conversions, with the meaning that `mxc_mir::eval` gives them.

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use mxc_mir::{Binary, Compare, Op, Type, Unary, Value};

use super::{Constant, Lowering, Part};
use crate::emitter::Values;
use crate::parts::parts_of;
use crate::symbol::Symbol;
pub(super) use crate::symbol::library_function;

pub fn float_code(op: Compare) -> FloatCC {
    match op {
        Compare::Eq => FloatCC::Equal,
        Compare::Ne => FloatCC::NotEqual,
        Compare::Lt | Compare::ULt => FloatCC::LessThan,
        Compare::Le | Compare::ULe => FloatCC::LessThanOrEqual,
    }
}

pub fn integer_code(op: Compare) -> IntCC {
    match op {
        Compare::Eq => IntCC::Equal,
        Compare::Ne => IntCC::NotEqual,
        Compare::Lt => IntCC::SignedLessThan,
        Compare::Le => IntCC::SignedLessThanOrEqual,
        Compare::ULt => IntCC::UnsignedLessThan,
        Compare::ULe => IntCC::UnsignedLessThanOrEqual,
    }
}

impl Lowering<'_, '_> {
    pub(super) fn unary(&mut self, op: Unary, operand: Value) -> ir::Value {
        let ty = self.function[operand].ty;
        if let Some(name) = library_function(Op::Unary(op), ty) {
            return self.call_libm(name, &[operand]);
        }
        if matches!(op, Unary::Floor | Unary::Ceil) && !self.program.isa.has_round() {
            return self.call_libm(op.name(), &[operand]);
        }
        let x = self.get(operand);
        let at = self.e.ins();
        match op {
            Unary::Neg if ty.is_float() => at.fneg(x),
            Unary::Neg => at.ineg(x),
            Unary::Not if ty == Type::Bool => at.bxor_imm_u(x, 1),
            Unary::Not => at.bnot(x),
            Unary::Abs if ty.is_float() => at.fabs(x),
            Unary::Abs => at.iabs(x),
            Unary::Popcount => at.popcnt(x),
            Unary::Sqrt => at.sqrt(x),
            Unary::Floor => at.floor(x),
            Unary::Ceil => at.ceil(x),
            Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos => unreachable!("libm computes {op:?}"),
        }
    }

    pub(super) fn binary(&mut self, op: Binary, mut left: Value, mut right: Value) -> ir::Value {
        let ty = self.function[left].ty;
        if let Some(name) = library_function(Op::Binary(op), ty) {
            return self.call_libm(name, &[left, right]);
        }
        if op.commutes(ty) {
            [left, right] = self.dying_first([left, right]);
        }
        // Only the second operand can be an immediate, or come straight from the pool of constants.
        if op.commutes(ty) && self.number(left).is_some() {
            (left, right) = (right, left);
        }
        if ty == Type::I32 && matches!(op, Binary::MulHigh | Binary::UMulHigh) {
            return self.narrow_high_product(left, right, op == Binary::MulHigh);
        }
        let (x, y, known) = (self.get(left), self.get(right), self.number(right));
        if ty.is_float() {
            return self.float_binary(op, x, y);
        }
        let at = self.e.ins();
        match op {
            Binary::Add => at.iadd(x, y),
            Binary::Sub => at.isub(x, y),
            Binary::Mul => {
                known.and_then(|factor| self.cheap_product(x, factor)).unwrap_or_else(|| self.e.ins().imul(x, y))
            }
            Binary::Div if known == Some(-1) => at.ineg(x),
            Binary::Div if known.is_some() => at.sdiv(x, y),
            Binary::Div => {
                // The least value divided by -1 would raise a signal. Cranelift's remainder makes this test itself.
                let negates = at.icmp_imm_s(IntCC::Equal, y, -1);
                self.e.choose(parts_of(ty)[0], negates, |e| e.ins().ineg(x), |e| e.ins().sdiv(x, y))
            }
            Binary::Rem => at.srem(x, y),
            Binary::UDiv => at.udiv(x, y),
            Binary::URem => at.urem(x, y),
            Binary::MulHigh => at.smulhi(x, y),
            Binary::UMulHigh => at.umulhi(x, y),
            Binary::And => at.band(x, y),
            Binary::Or => at.bor(x, y),
            Binary::Xor => at.bxor(x, y),
            Binary::Shl => at.ishl(x, y),
            Binary::Shr => at.sshr(x, y),
            Binary::UShr => at.ushr(x, y),
            Binary::Min => at.smin(x, y),
            Binary::Max => at.smax(x, y),
            Binary::Pow => unreachable!("libm computes powers"),
        }
    }

    /// `cursor + (x < y)` as a choice, where the next access waits for it: that takes one cycle after the comparison,
    /// and making a number of the flag and adding it takes three. The result is zero-extended.
    pub(super) fn stepped(&mut self, sum: Value) -> Option<ir::Value> {
        let function = self.function;
        let &[left, right] = &function[sum].args[..] else { return None };
        let (cursor, condition) = [(left, right), (right, left)].into_iter().find_map(|(cursor, step)| {
            let condition = *function[step].args.first().filter(|_| function[step].op == Op::Convert)?;
            let is_cursor = function[cursor].op == Op::Param && self.is_kept_wide(cursor);
            (is_cursor && self.single_use[step] && matches!(function[condition].op, Op::Compare(_)))
                .then_some((cursor, condition))
        })?;
        let here = self.get(cursor);
        let next = self.e.ins().iadd_imm_s(here, 1);
        let (here, next) = (self.widened(cursor), self.e.ins().uextend(I64, next));
        let condition = self.condition(condition, true);
        Some(self.e.ins().select(condition, next, here))
    }

    fn float_binary(&mut self, op: Binary, x: ir::Value, y: ir::Value) -> ir::Value {
        let at = self.e.ins();
        match op {
            Binary::Add => at.fadd(x, y),
            Binary::Sub => at.fsub(x, y),
            Binary::Mul => at.fmul(x, y),
            Binary::Div => at.fdiv(x, y),
            Binary::Min | Binary::Max => {
                // On x86-64 this very shape is one instruction.
                let (less, greater) = if op == Binary::Min { (y, x) } else { (x, y) };
                let takes_y = at.fcmp(FloatCC::LessThan, less, greater);
                self.e.ins().select(takes_y, y, x)
            }
            _ => unreachable!("{op:?} does not take floats"),
        }
    }

    /// `x * factor` in one or two single-cycle instructions, if that can be done.
    fn cheap_product(&mut self, x: ir::Value, factor: i64) -> Option<ir::Value> {
        if factor <= 0 {
            return (factor == -1).then(|| self.e.ins().ineg(x));
        }
        let (shift, odd) = (factor.trailing_zeros(), factor as u64 >> factor.trailing_zeros());
        // `lea` shifts by at most 3 while it adds.
        let fuses = odd <= 9 || !self.program.target.is_x86();
        let product = if odd == 1 {
            x
        } else if (odd - 1).is_power_of_two() && (fuses || shift == 0) {
            let shifted = self.e.ins().ishl_imm_u(x, i64::from(odd.ilog2()));
            self.e.ins().iadd(x, shifted)
        } else if (odd + 1).is_power_of_two() && shift == 0 {
            let shifted = self.e.ins().ishl_imm_u(x, i64::from(odd.ilog2() + 1));
            self.e.ins().isub(shifted, x)
        } else {
            return None;
        };
        Some(match shift {
            0 => product,
            1 => self.e.ins().iadd(product, product),
            _ => self.e.ins().ishl_imm_u(product, i64::from(shift)),
        })
    }

    /// The upper half of a 32-bit product, by a 64-bit multiplication, which on x86-64 ties up no fixed registers.
    fn narrow_high_product(&mut self, left: Value, right: Value, signed: bool) -> ir::Value {
        let [x, y] = [left, right].map(|value| match self.number(value) {
            Some(bits) => self.constant(Constant::Number(I64, if signed { bits } else { (bits as u32).into() })),
            None if signed => {
                let narrow = self.get(value);
                self.e.ins().sextend(I64, narrow)
            }
            None => self.widened(value),
        });
        let product = self.e.ins().imul(x, y);
        let high = self.e.ins().ushr_imm_u(product, 32);
        self.e.ins().ireduce(I32, high)
    }

    fn call_libm(&mut self, name: &'static str, operands: &[Value]) -> ir::Value {
        let args = self.arguments(operands);
        self.call_libm_with(name, &args)
    }

    /// Single precision is computed in double and rounded.
    pub(super) fn call_libm_with(&mut self, name: &'static str, args: &[ir::Value]) -> ir::Value {
        let single = self.e.type_of(args[0]) == F32;
        let args: Values = args.iter().map(|&x| if single { self.e.ins().fpromote(F64, x) } else { x }).collect();
        self.forget_at_call();
        let result = self.e.call(Symbol::C(name), &args, &[F64])[0];
        if single { self.e.ins().fdemote(F32, result) } else { result }
    }

    /// Whether the comparison comes out as `truth`.
    pub(super) fn compare(&mut self, op: Compare, left: Value, right: Value, truth: bool) -> ir::Value {
        let ty = self.function[left].ty;
        if ty.is_float() {
            let code = float_code(op);
            let (x, y) = (self.get(left), self.get(right));
            return self.e.ins().fcmp(if truth { code } else { code.complement() }, x, y);
        }
        let code = integer_code(op);
        let (x, y) = (self.part(left, 0), self.part(right, 0));
        self.compare_integers(if truth { code } else { code.complement() }, x, y)
    }

    pub(super) fn compare_integers(&mut self, code: IntCC, x: Part, y: Part) -> ir::Value {
        let (code, x, y) = if matches!(x, Part::Constant(_)) { (code.swap_args(), y, x) } else { (code, x, y) };
        let (x, y) = (self.operand(x), self.operand(y));
        self.e.ins().icmp(code, x, y)
    }

    pub(super) fn convert(&mut self, operand: Value, to: Type) -> ir::Value {
        let mut from = self.function[operand].ty;
        let (mut x, result) = (self.get(operand), parts_of(to)[0]);
        if from.size() == 1 && to.size() > 1 {
            x = self.widened(operand);
            from = Type::I64;
        }
        let at = self.e.ins();
        match (from.is_float(), to.is_float()) {
            (true, false) => at.fcvt_to_sint_sat(result, x),
            (false, true) => at.fcvt_from_sint(result, x),
            _ if from.size() == to.size() => x,
            (true, true) if to == Type::F64 => at.fpromote(result, x),
            (true, true) => at.fdemote(result, x),
            _ if from.size() > to.size() => at.ireduce(result, x),
            _ => at.sextend(result, x),
        }
    }
}
