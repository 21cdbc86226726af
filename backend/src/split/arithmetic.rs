//! Arithmetic, lane by lane. Integer operations run in the narrowest lanes that hold their operands and their result.

use cranelift_codegen::ir::Opcode;
use mxc_mir::{Binary, Lane, Op, Type, Unary, Value};

use super::Splitter;
use super::form::{Form, integer, register, shape};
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
