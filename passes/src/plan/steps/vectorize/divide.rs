//! Division of `int` lanes by a constant, by multiplying with its reciprocal as `scalar::divide` does.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Type, Value};

use super::write::{Fallible, Writer};
use crate::prove::vectors::Reciprocal;
use crate::scalar::divide::{Quotients, reciprocal};

/// The multiplier and the shift with which 16-bit lanes divide the numbers from 0 to `greatest`, if there are such.
pub fn narrow_reciprocal(divisor: u64, greatest: u64) -> Option<(u128, u32)> {
    let bits = greatest.max(1).ilog2() + 1;
    if divisor.is_power_of_two() {
        return Some((1, divisor.ilog2())).filter(|_| divisor < 1 << 15);
    }
    (bits < 16 && divisor < 1 << 15)
        .then(|| reciprocal(divisor, bits, 16))
        .filter(|&(multiplier, shift)| multiplier < 1 << 16 && shift < 32)
}

impl Writer<'_, '_, '_> {
    /// The quotient or remainder that an old instruction computes with `op`.
    pub fn divide(&mut self, value: Value, op: Binary, lane: Lane) -> Fallible<Value> {
        use Binary::*;
        let inst = self.draft[value].clone();
        let divisor = self.draft.as_constant(inst.args[1]).filter(|&divisor| divisor > 1 && inst.ty == Type::I32);
        let divisor = divisor.ok_or("it divides `long`s, or by other than a positive constant")? as u64;
        let x = self.vector(inst.args[0], lane)?;
        let bounds = self.layout.iterations.term(self.draft, inst.args[0]).bounds;
        let mut lanes = Divider { writer: self, value, lane };
        let quotient = match bounds {
            (0.., greatest) => lanes.natural_quotient(&x, greatest as u64, divisor),
            _ if matches!(op, UDiv | URem) => lanes.natural_quotient(&x, u32::MAX.into(), divisor),
            _ => lanes.signed_quotient(&x, divisor),
        };
        if matches!(op, Div | UDiv) {
            return Ok(quotient);
        }
        let product = match divisor.is_power_of_two() {
            true => lanes.shift(Shl, &quotient, divisor.ilog2()),
            false => lanes.multiply(Mul, &quotient, divisor),
        };
        Ok(lanes.apply(Sub, &x, &product))
    }
}

/// Writes the vector code that stands for `value`.
struct Divider<'w, 'a, 'b, 'c> {
    writer: &'w mut Writer<'a, 'b, 'c>,
    value: Value,
    lane: Lane,
}

impl Divider<'_, '_, '_, '_> {
    /// Names a multiplier and a shift in the witness, in place of any before them.
    fn chosen(&mut self, (multiplier, shift): (u128, u32)) -> (u128, u32) {
        self.writer.reciprocals.insert(self.value, Reciprocal { multiplier: multiplier as u64, shift });
        (multiplier, shift)
    }

    fn natural_quotient(&mut self, x: &Value, greatest: u64, divisor: u64) -> Value {
        if divisor.is_power_of_two() {
            let (_, count) = self.chosen((1, divisor.ilog2()));
            return self.shift(Binary::UShr, x, count);
        }
        if let Some(narrow) = narrow_reciprocal(divisor, greatest).filter(|_| self.lane == Lane::I16) {
            let narrow = self.chosen(narrow);
            return self.unsigned_product(x, 16, narrow);
        }
        let bits = greatest.max(1).ilog2() + 1;
        let (multiplier, count) = self.chosen(reciprocal(divisor, bits, bits));
        if count < 32 && multiplier * u128::from(greatest) <= u32::MAX.into() {
            let product = self.multiply(Binary::Mul, x, multiplier as u64);
            return self.shift(Binary::UShr, &product, count);
        }
        let wide = self.chosen(reciprocal(divisor, bits, 32));
        self.unsigned_product(x, 32, wide)
    }

    fn signed_quotient(&mut self, x: &Value, divisor: u64) -> Value {
        let sign = self.shift(Binary::Shr, x, 31);
        if divisor.is_power_of_two() {
            let (_, count) = self.chosen((1, divisor.ilog2()));
            return self.shift_toward_zero(x, &sign, 32, count);
        }
        let wide = self.chosen(reciprocal(divisor, 31, 32));
        let floor = self.signed_product(x, 32, wide);
        self.apply(Binary::Sub, &floor, &sign)
    }
}

impl Quotients<Value> for Divider<'_, '_, '_, '_> {
    fn apply(&mut self, op: Binary, x: &Value, y: &Value) -> Value {
        self.writer.binary(op, *x, *y)
    }

    fn multiply(&mut self, op: Binary, x: &Value, factor: u64) -> Value {
        let factor = self.writer.constant(self.lane, factor as i64);
        self.apply(op, x, &factor)
    }

    fn shift(&mut self, op: Binary, x: &Value, count: u32) -> Value {
        let by = self.writer.int(count.into());
        if count == 0 { *x } else { self.writer.lanewise(Vector::Binary(op), self.lane, &[*x, by]) }
    }
}
