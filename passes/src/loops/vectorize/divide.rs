//! Division of `int` lanes by a constant, by multiplying with its reciprocal as `scalar::divide` does.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Inst, Op, Type, Value};

use super::write::{Outcome, Writer};
use crate::scalar::divide::reciprocal;

const LANES: Type = Type::I32x4;

impl Writer<'_, '_, '_> {
    /// The quotient or remainder that `inst` computes with `op`.
    pub fn divide(&mut self, value: Value, inst: &Inst, op: Binary) -> Outcome<Vec<Value>> {
        use Binary::*;
        let divisor = self.function.as_constant(inst.args[1]).filter(|&divisor| divisor > 1 && inst.ty == Type::I32);
        let divisor = divisor.ok_or("it divides `long`s, or by other than a positive constant")? as u64;
        let x = self.as_vectors(inst.args[0], LANES)?;
        let quotient = match self.plan.counted.term(self.function, inst.args[0]).bounds {
            (0.., greatest) => self.natural_quotient(value, &x, greatest as u64, divisor),
            _ if matches!(op, UDiv | URem) => self.natural_quotient(value, &x, u32::MAX.into(), divisor),
            _ => self.signed_quotient(value, &x, divisor),
        };
        if matches!(op, Div | UDiv) {
            return Ok(quotient);
        }
        let product = match divisor.is_power_of_two() {
            true => self.shifted(value, Shl, &quotient, divisor.ilog2()),
            false => self.with_constant(value, Mul, &quotient, divisor),
        };
        Ok(self.both(value, Sub, &x, &product))
    }

    fn natural_quotient(&mut self, value: Value, x: &[Value], greatest: u64, divisor: u64) -> Vec<Value> {
        use Binary::*;
        if divisor.is_power_of_two() {
            return self.shifted(value, UShr, x, divisor.ilog2());
        }
        let bits = greatest.max(1).ilog2() + 1;
        let (multiplier, count) = reciprocal(divisor, bits, bits);
        if count < 32 && multiplier * u128::from(greatest) <= u32::MAX.into() {
            let product = self.with_constant(value, Mul, x, multiplier as u64);
            return self.shifted(value, UShr, &product, count);
        }
        let (multiplier, count) = reciprocal(divisor, bits, 32);
        let high = self.with_constant(value, UMulHigh, x, multiplier as u64);
        if multiplier <= u32::MAX.into() {
            return self.shifted(value, UShr, &high, count - 32);
        }
        // The multiplier's 33rd bit adds `x` to the product. Halving first keeps the sum within a lane.
        let difference = self.both(value, Sub, x, &high);
        let half = self.shifted(value, UShr, &difference, 1);
        let mean = self.both(value, Add, &half, &high);
        self.shifted(value, UShr, &mean, count - 33)
    }

    fn signed_quotient(&mut self, value: Value, x: &[Value], divisor: u64) -> Vec<Value> {
        use Binary::*;
        let sign = self.shifted(value, Shr, x, 31);
        if divisor.is_power_of_two() {
            let bias = self.shifted(value, UShr, &sign, 32 - divisor.ilog2());
            let biased = self.both(value, Add, x, &bias);
            return self.shifted(value, Shr, &biased, divisor.ilog2());
        }
        let (multiplier, count) = reciprocal(divisor, 31, 32);
        let mut high = self.with_constant(value, MulHigh, x, multiplier as u64);
        if (multiplier as i32) < 0 {
            high = self.both(value, Add, &high, x);
        }
        let floor = self.shifted(value, Shr, &high, count - 32);
        self.both(value, Sub, &floor, &sign)
    }

    fn with_constant(&mut self, value: Value, op: Binary, x: &[Value], constant: u64) -> Vec<Value> {
        let constant = self.spread(LANES, (constant as i32).into());
        self.both(value, op, x, &vec![constant; x.len()])
    }

    fn shifted(&mut self, value: Value, op: Binary, x: &[Value], count: u32) -> Vec<Value> {
        if count == 0 {
            return x.to_vec();
        }
        let count = self.function.constant(Type::I32, count.into());
        x.iter().map(|&part| self.at(value).inst(Op::Vector(Vector::Binary(op)), LANES, &[part, count])).collect()
    }
}
