//! Products of integer lanes, which are cheaper or dearer with the size of their operands.

use cranelift_codegen::ir::Opcode;
use mxc_mir::{Lane, Value};

use super::Splitter;
use super::convert::widening;
use super::form::{Form, Parts, integer, part_count, per_part, register, shape};
use super::native::Kind;
use super::writer::Writer;

impl Splitter<'_> {
    /// A product that fits these lanes, if its operands allow a shorter way than the general one.
    pub(super) fn cheap_product(&mut self, x: Value, y: Value, lane: Lane) -> Option<Form> {
        let orders = [(x, y), (y, x)];
        for (x, y) in orders {
            if let Some(factor) = self.constant(y).filter(|&factor| factor > 0 && factor.count_ones() == 1) {
                let parts = self.parts_in(x, lane);
                let shifted = parts.iter().map(|&part| self.w.shift(Opcode::Ishl, lane, part, factor.ilog2()));
                return Some(Form::Held(lane, shifted.collect()));
            }
        }
        let (least, ranges) = (self.common_lane(&[x, y]), [x, y].map(|operand| self.range(operand)));
        let half = if self.machine.is_x86 { least.max(Lane::I16) } else { least };
        let has_signed_halves = !self.machine.is_x86 || self.machine.has_sse41();
        if half < lane.min(Lane::I32) {
            return Some(self.widening_product(x, y, half, lane));
        }
        match lane {
            Lane::I64 if ranges.iter().all(|range| range.low >= 0 && range.high <= u32::MAX.into()) => {
                Some(self.long_product(x, y, true))
            }
            Lane::I64 if has_signed_halves && ranges.iter().all(|range| range.fits(Lane::I32)) => {
                Some(self.long_product(x, y, false))
            }
            // The upper half of one operand is zero, so only the product of the lower halves is left in each sum.
            Lane::I32 if self.machine.is_x86 && ranges.iter().all(|range| range.fits(Lane::I16)) => {
                ranges.iter().find(|range| range.low >= 0)?;
                let (x, y, ty) = (self.parts_in(x, lane), self.parts_in(y, lane), register(lane));
                let multiply = |w: &mut Writer, x, y| w.native_as(Kind::PairProducts, Lane::I16, ty, &[x, y]);
                Some(Form::Held(lane, self.pairwise(&x, &y, multiply)))
            }
            _ => None,
        }
    }

    /// The product of `i64` lanes that their lower halves hold, with a sign or without.
    fn long_product(&mut self, x: Value, y: Value, is_unsigned: bool) -> Form {
        let count = shape(self.old[x].ty).1;
        let [x, y] = [x, y].map(|operand| -> Parts {
            match self.known(operand) {
                Some(lanes) => self.constant_parts(Lane::I32, &lanes),
                None if self.least_lane(operand) < Lane::I64 => self.parts_in(operand, Lane::I32),
                None => {
                    let parts = self.parts(operand);
                    self.evens(&parts, Lane::I32)
                }
            }
        });
        let product = |index: usize| {
            let kind = Kind::WideProduct(widening(index % 2 == 1, is_unsigned));
            self.w.native_as(kind, Lane::I32, register(Lane::I64), &[x[index / 2], y[index / 2]])
        };
        Form::Held(Lane::I64, (0..part_count(Lane::I64, count)).map(product).collect())
    }

    /// The product of operands that are held in bytes or 16 bits, which is wanted in wider lanes.
    fn widening_product(&mut self, x: Value, y: Value, half: Lane, lane: Lane) -> Form {
        let (count, is_natural) = (shape(self.old[x].ty).1, self.range(x).low >= 0 && self.range(y).low >= 0);
        // Bytes multiply to 16 bits without a sign.
        let half = if half == Lane::U8 && lane > Lane::I16 { Lane::I16 } else { half };
        let (wide, fits_16_bits) = (integer(2 * half.size()), self.range(x).times(self.range(y)).high < 1 << 16);
        let (x, y) = (self.parts_in(x, half), self.parts_in(y, half));
        let product = |index: usize| {
            let (x, y, is_high) = (x[index / 2], y[index / 2], index % 2 == 1);
            if half == Lane::I16 && is_natural && fits_16_bits {
                let product = self.w.plain(Opcode::Imul, half, &[x, y]);
                return self.widen_part(product, half, is_high, true);
            }
            if half == Lane::I16 && self.machine.is_x86 {
                let zero = self.w.filled(Lane::U8, 0);
                let pairs = [self.w.zip(half, x, x, is_high), self.w.zip(half, y, zero, is_high)];
                return self.w.native_as(Kind::PairProducts, half, register(wide), &pairs);
            }
            self.w.native_as(Kind::WideProduct(widening(is_high, is_natural)), half, register(wide), &[x, y])
        };
        Form::Held(wide, (0..part_count(wide, count)).map(product).collect())
    }

    /// The upper halves of 16-bit products on x86-64, for which Cranelift has no operation. The even and the odd lanes
    /// are multiplied apart, with a sign. Without one, a negative operand stands for 2¹⁶ more, which adds the other.
    pub(super) fn high_words(&mut self, left: Value, right: Value, is_unsigned: bool) -> Form {
        let (lane, wide) = (Lane::I16, Lane::I32);
        let signs = [left, right].map(|operand| self.range(operand));
        let (x, y) = (self.parts(left), self.parts(right));
        let high = |w: &mut Writer, x: Value, y: Value| {
            let [evens, odds] = [0xffff, -0x10000].map(|half| {
                let factors = w.with(Opcode::Band, wide, y, half);
                w.native_as(Kind::PairProducts, lane, register(wide), &[x, factors])
            });
            let (evens, odds) = (w.shift(Opcode::Ushr, wide, evens, 16), w.with(Opcode::Band, wide, odds, -0x10000));
            let mut high = w.plain(Opcode::Bor, lane, &[evens, odds]);
            for (range, operand, mut excess) in [(signs[0], x, y), (signs[1], y, x)] {
                if is_unsigned && range.low < 0 {
                    if range.high >= 0 {
                        let is_negative = w.shift(Opcode::Sshr, lane, operand, 15);
                        excess = w.plain(Opcode::Band, lane, &[is_negative, excess]);
                    }
                    high = w.plain(Opcode::Iadd, lane, &[high, excess]);
                }
            }
            high
        };
        Form::Held(lane, self.pairwise(&x, &y, high))
    }
}

impl Writer<'_> {
    /// Multiplies the even and the odd bytes apart, in 16-bit lanes.
    pub fn byte_products(&mut self, x: Value, y: Value) -> Value {
        let lane = Lane::I16;
        let (evens, lowered) = (self.plain(Opcode::Imul, lane, &[x, y]), self.shift(Opcode::Ushr, lane, x, 8));
        let (evens, raised) = (self.with(Opcode::Band, lane, evens, 0xff), self.with(Opcode::Band, lane, y, -0x100));
        let odds = self.plain(Opcode::Imul, lane, &[lowered, raised]);
        self.plain(Opcode::Bor, lane, &[evens, odds])
    }

    pub fn high_products(&mut self, lane: Lane, is_unsigned: bool, x: Value, y: Value) -> Value {
        let wide = register(integer(2 * lane.size()));
        let halves = [false, true]
            .map(|is_high| self.native_as(Kind::WideProduct(widening(is_high, is_unsigned)), lane, wide, &[x, y]));
        self.collect(lane, super::shuffle::lanes_of(&halves, lane, 2 * per_part(lane)).skip(1).step_by(2))[0]
    }
}
