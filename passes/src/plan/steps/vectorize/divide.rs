//! Division of `int` lanes by a constant, by multiplying with its reciprocal as `scalar::divide` does.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Code, Inst, Op, Type, Value};

use super::write::{Fallible, Writer};
use crate::prove::lanes::Reciprocal;
use crate::scalar::divide::{Quotients, reciprocal};

const LANES: Type = Type::I32x4;

impl Writer<'_, '_, '_> {
    /// The quotient or remainder that `inst` computes with `op`.
    pub fn divide(&mut self, value: Value, inst: &Inst, op: Binary) -> Fallible<Vec<Value>> {
        use Binary::*;
        let divisor = self.draft.as_constant(inst.args[1]).filter(|&divisor| divisor > 1 && inst.ty == Type::I32);
        let divisor = divisor.ok_or("it divides `long`s, or by other than a positive constant")? as u64;
        let x = self.as_vectors(inst.args[0], LANES)?;
        let bounds = self.layout.counted.term(self.draft, inst.args[0]).bounds;
        let mut lanes = Divider { writer: self, value };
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
}

type Vectors = Vec<Value>;

impl Divider<'_, '_, '_, '_> {
    /// Names a multiplier and a shift in the witness, in place of any before them.
    fn chosen(&mut self, (multiplier, shift): (u128, u32)) -> (u128, u32) {
        self.writer.witness.reciprocals.insert(self.value, Reciprocal { multiplier: multiplier as u64, shift });
        (multiplier, shift)
    }

    fn natural_quotient(&mut self, x: &Vectors, greatest: u64, divisor: u64) -> Vectors {
        if divisor.is_power_of_two() {
            let (_, count) = self.chosen((1, divisor.ilog2()));
            return self.shift(Binary::UShr, x, count);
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

    fn signed_quotient(&mut self, x: &Vectors, divisor: u64) -> Vectors {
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

impl Quotients<Vectors> for Divider<'_, '_, '_, '_> {
    fn apply(&mut self, op: Binary, x: &Vectors, y: &Vectors) -> Vectors {
        self.writer.both(self.value, op, x, y)
    }

    fn multiply(&mut self, op: Binary, x: &Vectors, factor: u64) -> Vectors {
        let factor = self.writer.spread(LANES, (factor as i32).into());
        self.apply(op, x, &vec![factor; x.len()])
    }

    fn shift(&mut self, op: Binary, x: &Vectors, count: u32) -> Vectors {
        if count == 0 {
            return x.clone();
        }
        let (op, count) = (Op::Vector(Vector::Binary(op)), self.writer.draft.constant(Type::I32, count.into()));
        x.iter().map(|&part| self.writer.at(self.value).inst(op, LANES, &[part, count])).collect()
    }
}
