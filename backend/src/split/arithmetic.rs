//! Arithmetic, lane by lane. Integer operations run in the narrowest lanes that hold their operands and their result.

use cranelift_codegen::ir::Opcode;
use mxc_mir::{Binary, Lane, Op, Type, Unary, Value};

use super::Splitter;
use super::convert::widening;
use super::form::{Form, integer, part_count, per_part, register, shape};
use super::native::Kind;
use super::writer::Writer;

impl Splitter<'_> {
    pub(super) fn unary(&mut self, value: Value, op: Unary) -> Form {
        let x = self.old[value].args[0];
        let lane = self.narrowest(value, &[x]);
        let opcode = match op {
            Unary::Neg if lane.is_float() => Opcode::Fneg,
            Unary::Neg => Opcode::Ineg,
            Unary::Abs if lane.is_float() => Opcode::Fabs,
            Unary::Abs if lane == Lane::U8 => return Form::Held(lane, self.parts_in(x, lane)),
            Unary::Abs => Opcode::Iabs,
            Unary::Not => Opcode::Bnot,
            Unary::Sqrt => Opcode::Sqrt,
            Unary::Floor if self.machine.has_rounding => Opcode::Floor,
            Unary::Ceil if self.machine.has_rounding => Opcode::Ceil,
            Unary::Floor | Unary::Ceil | Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos => {
                return self.library(value, Op::Unary(op), op.name());
            }
            Unary::Popcount => {
                let lane = if self.range(x).low >= 0 { lane } else { shape(self.old[x].ty).0 };
                return Form::Held(
                    lane,
                    self.parts_in(x, lane).iter().map(|&part| self.w.popcount(lane, part)).collect(),
                );
            }
        };
        Form::Held(lane, self.parts_in(x, lane).iter().map(|&part| self.w.plain(opcode, lane, &[part])).collect())
    }

    /// The narrowest lanes that hold a result and its operands.
    fn narrowest(&self, value: Value, operands: &[Value]) -> Lane {
        let own = shape(self.old[value].ty).0;
        if own.is_float() { own } else { self.common_lane(operands).max(self.range(value).lane()) }
    }

    pub(super) fn binary(&mut self, value: Value, op: Binary) -> Form {
        let (own, args) = (shape(self.old[value].ty).0, &self.old[value].args);
        let lane = match op {
            Binary::Shl | Binary::Shr | Binary::UShr => return self.shift(value, op, args[1]),
            Binary::Rem => return self.library(value, Op::Binary(op), "fmod"),
            Binary::Pow => return self.library(value, Op::Binary(op), "pow"),
            Binary::UDiv | Binary::URem => unreachable!("integer lanes do not divide"),
            Binary::MulHigh | Binary::UMulHigh if own == Lane::I64 => return self.lane_by_lane(value, Op::Binary(op)),
            Binary::MulHigh | Binary::UMulHigh if own == Lane::I16 && self.machine.is_x86 => {
                return self.high_words(args[0], args[1], op == Binary::UMulHigh);
            }
            Binary::MulHigh | Binary::UMulHigh => own,
            // x86-64 cannot multiply bytes.
            Binary::Mul if self.machine.is_x86 => self.narrowest(value, args).max(own.min(Lane::I16)),
            Binary::Mul | Binary::Add | Binary::Sub | Binary::Div => self.narrowest(value, args),
            Binary::And | Binary::Or | Binary::Xor | Binary::Min | Binary::Max => self.narrowest(value, args),
        };
        if op == Binary::Mul
            && lane.is_int()
            && let Some(product) = self.cheap_product(args[0], args[1], lane)
        {
            return product;
        }
        let (x, y) = (self.parts_in(args[0], lane), self.parts_in(args[1], lane));
        Form::Held(lane, self.pairwise(&x, &y, |w, x, y| w.binary(op, lane, x, y)))
    }

    /// A product that fits these lanes, if it is a shift or its operands have half the size.
    fn cheap_product(&mut self, x: Value, y: Value, lane: Lane) -> Option<Form> {
        for (x, y) in [(x, y), (y, x)] {
            if let Some(factor) = self.constant(y).filter(|&factor| factor > 0 && factor.count_ones() == 1) {
                let parts = self.parts_in(x, lane);
                let shifted = parts.iter().map(|&part| self.w.shift(Opcode::Ishl, lane, part, factor.ilog2()));
                return Some(Form::Held(lane, shifted.collect()));
            }
        }
        let (least, count) = (self.common_lane(&[x, y]), shape(self.old[x].ty).1);
        let half = if self.machine.is_x86 { least.max(Lane::I16) } else { least };
        let is_natural = self.range(x).low >= 0 && self.range(y).low >= 0;
        if half >= lane || (self.machine.is_x86 && half == Lane::I32 && !is_natural && !self.machine.has_sse41()) {
            return None;
        }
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
        Some(Form::Held(wide, (0..part_count(wide, count)).map(product).collect()))
    }

    /// The upper halves of 16-bit products on x86-64, for which Cranelift has no operation. The even and the odd lanes
    /// are multiplied apart, with a sign. Without one, a negative operand stands for 2¹⁶ more, which adds the other.
    fn high_words(&mut self, left: Value, right: Value, is_unsigned: bool) -> Form {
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

    /// A shift of all lanes by one scalar of the old function.
    fn shift(&mut self, value: Value, op: Binary, count: Value) -> Form {
        let (x, own) = (self.old[value].args[0], shape(self.old[value].ty).0);
        let known = self.constant(count).map(|count| count as u32 % (8 * own.size()));
        let narrow = self.narrowest(value, &[x]);
        let is_exact = op != Binary::UShr || self.range(x).low >= 0;
        let lane = if is_exact && known.is_some_and(|count| count < 8 * narrow.size()) { narrow } else { own };
        let opcode = match op {
            Binary::Shl => Opcode::Ishl,
            Binary::Shr if self.range(x).low < 0 => Opcode::Sshr,
            _ => Opcode::Ushr,
        };
        let count = self.scalar(count);
        let shifted = self.parts_in(x, lane).into_iter().map(|part| match known {
            Some(count) => self.w.shift(opcode, lane, part, count),
            None => {
                let count = self.w.scalar_as(Type::I32, count);
                self.w.plain(opcode, lane, &[part, count])
            }
        });
        Form::Held(lane, shifted.collect())
    }

    /// Cranelift has no shift by a count for each lane. One to the left is a product with a power of two.
    pub(super) fn varying_shift(&mut self, value: Value, op: Binary) -> Form {
        let (lane, args) = (shape(self.old[value].ty).0, &self.old[value].args);
        if self.constant(args[1]).is_some() {
            return self.shift(value, op, args[1]);
        }
        if let Some((mxc_mir::vector::Vector::Splat, count)) = self.definition(args[1]) {
            return self.shift(value, op, count[0]);
        }
        if op != Binary::Shl || lane != Lane::I32 {
            return self.lane_by_lane(value, Op::Binary(op));
        }
        let (x, counts) = (self.parts(args[0]), self.parts(args[1]));
        let product = |w: &mut Writer, x: Value, count: Value| {
            let count = w.with(Opcode::Band, lane, count, 31);
            let exponent = w.shift(Opcode::Ishl, lane, count, 23);
            let float = w.with(Opcode::Iadd, lane, exponent, 1f32.to_bits().into());
            // Both turn 2³¹ into the bits that it has without a sign.
            let truncate = if w.machine.is_x86 { Opcode::X86Cvtt2dq } else { Opcode::FcvtToUintSat };
            let power = w.native_as(Kind::Convert(truncate), Lane::F32, register(lane), &[float]);
            w.plain(Opcode::Imul, lane, &[x, power])
        };
        Form::Held(lane, self.pairwise(&x, &counts, product))
    }
}

impl Writer<'_> {
    /// An operation on two registers.
    pub fn binary(&mut self, op: Binary, lane: Lane, x: Value, y: Value) -> Value {
        let opcode = match op {
            Binary::Add if lane.is_float() => Opcode::Fadd,
            Binary::Sub if lane.is_float() => Opcode::Fsub,
            Binary::Mul if lane.is_float() => Opcode::Fmul,
            Binary::Mul if lane == Lane::U8 && self.machine.is_x86 => return self.byte_products(x, y),
            Binary::Min | Binary::Max if lane.is_float() || lane == Lane::I64 => {
                return self.native(Kind::Extreme { is_max: op == Binary::Max }, lane, &[x, y]);
            }
            Binary::Min if lane == Lane::U8 => Opcode::Umin,
            Binary::Max if lane == Lane::U8 => Opcode::Umax,
            Binary::Add => Opcode::Iadd,
            Binary::Sub => Opcode::Isub,
            Binary::Mul => Opcode::Imul,
            Binary::Div => Opcode::Fdiv,
            Binary::Min => Opcode::Smin,
            Binary::Max => Opcode::Smax,
            Binary::And => Opcode::Band,
            Binary::Or => Opcode::Bor,
            Binary::Xor => Opcode::Bxor,
            Binary::MulHigh | Binary::UMulHigh => return self.high_products(lane, op == Binary::UMulHigh, x, y),
            Binary::Shl | Binary::Shr | Binary::UShr | Binary::Rem | Binary::Pow | Binary::UDiv | Binary::URem => {
                unreachable!("{op:?} does not take two registers")
            }
        };
        self.plain(opcode, lane, &[x, y])
    }

    /// Multiplies the even and the odd bytes apart, in 16-bit lanes.
    fn byte_products(&mut self, x: Value, y: Value) -> Value {
        let lane = Lane::I16;
        let (evens, lowered) = (self.plain(Opcode::Imul, lane, &[x, y]), self.shift(Opcode::Ushr, lane, x, 8));
        let (evens, raised) = (self.with(Opcode::Band, lane, evens, 0xff), self.with(Opcode::Band, lane, y, -0x100));
        let odds = self.plain(Opcode::Imul, lane, &[lowered, raised]);
        self.plain(Opcode::Bor, lane, &[evens, odds])
    }

    fn high_products(&mut self, lane: Lane, is_unsigned: bool, x: Value, y: Value) -> Value {
        let wide = register(integer(2 * lane.size()));
        let halves = [false, true]
            .map(|is_high| self.native_as(Kind::WideProduct(widening(is_high, is_unsigned)), lane, wide, &[x, y]));
        self.collect(lane, super::shuffle::lanes_of(&halves, lane, 2 * per_part(lane)).skip(1).step_by(2))[0]
    }

    /// Counts in each byte, and adds neighbours until the lanes have their size.
    fn popcount(&mut self, lane: Lane, x: Value) -> Value {
        let mut counts = self.plain(Opcode::Popcnt, Lane::U8, &[x]);
        for from in [Lane::U8, Lane::I16].into_iter().filter(|&from| from < lane) {
            counts = self.native_as(Kind::PairSums, from, register(integer(2 * from.size())), &[counts]);
        }
        if lane == Lane::I64 {
            let raised = self.shift(Opcode::Ishl, lane, counts, 32);
            let sums = self.plain(Opcode::Iadd, lane, &[raised, counts]);
            counts = self.shift(Opcode::Ushr, lane, sums, 32);
        }
        counts
    }
}
