//! Arithmetic lane by lane, but for the products of integers.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Unary, Value};
use smallvec::smallvec;

use super::Selector;
use super::facts::{Shape, lies_in};
use super::table::{self, ABS, ADD, AND, DIV, MAX, MIN, MUL, ROUND, SQRT, SUB, XOR};
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Cond, Reg, Regs, Size};

/// The modes of `vround`, with no exception for an inexact result.
pub const DOWN: u8 = 9;
const UP: u8 = 10;
pub const TOWARDS_ZERO: u8 = 11;

/// How far lanes are shifted. It is less than their width.
#[derive(Clone, Copy)]
pub enum Count {
    Known(u32),
    /// The low 64 bits of a register, for lanes of 8 or 16 bits.
    Low(Reg),
    /// A count in each lane.
    Each(Reg),
}

impl Selector<'_, '_> {
    pub(super) fn unary(&mut self, op: Unary, value: Value, x: Value) -> Regs {
        let (shape, xs) = (self.shape_of(value), self.held_like(x, value));
        let (lane, sign) = (shape.lane, i64::MIN >> (64 - 8 * shape.lane.size()));
        match op {
            Unary::Not => self.each(&xs, Self::not),
            Unary::Neg | Unary::Abs if lane.is_float() => {
                let (row, bits) = if op == Unary::Neg { (XOR, sign) } else { (AND, !sign) };
                let bits = self.repeated(lane, shape.size(), bits);
                self.each(&xs, |this, x| this.op(row.of(lane), x, bits))
            }
            Unary::Neg => {
                let zero = self.b.zero(shape.size());
                self.each(&xs, |this, x| this.op(SUB.of(lane), zero, x))
            }
            Unary::Abs => self.each(&xs, |this, x| this.absolute(lane, x)),
            Unary::Sqrt => self.each(&xs, |this, x| this.b.op(SQRT.of(lane), x.size, x)),
            Unary::Floor => self.each(&xs, |this, x| this.op(ROUND.of(lane), x, DOWN)),
            Unary::Ceil => self.each(&xs, |this, x| this.op(ROUND.of(lane), x, UP)),
            Unary::Popcount => self.each(&xs, |this, x| this.popcount(lane, x)),
            Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos => self.call_for_each_lane(op.name(), shape, &[xs]),
        }
    }

    pub(super) fn absolute(&mut self, lane: Lane, x: Reg) -> Reg {
        if lane != Lane::I64 || self.has_evex {
            return self.b.op(ABS.of(lane), x.size, x);
        }
        let zero = self.b.zero(x.size);
        let negated = self.op(Vpsubq, zero, x);
        self.b.op(Vblendvpd, x.size, (x, negated, x))
    }

    /// Calls a function of libm in a loop, which replaces the first operand in the scratch space.
    fn call_for_each_lane(&mut self, name: &'static str, shape: Shape, operands: &[Regs]) -> Regs {
        let (places, lane) = (self.spill(shape, operands), shape.lane);
        let (start, mover) = (self.b.number(Size::Qword, 0), if lane == Lane::F32 { Vmovss } else { Vmovsd });
        self.b.repeat(&[start], |b, index| {
            let places: Vec<_> = places.iter().map(|place| place.indexed(index[0], lane.size())).collect();
            let args: Regs = places.iter().map(|&place| b.op(mover, Size::Xmm, place)).collect();
            let result = b.call(name, lane.scalar(), &args);
            b.store(mover, places[0], result);
            let next = b.tied(Add, index[0], 1);
            b.flags(Cmp, (next, shape.count));
            (smallvec![next], Cond::Below)
        });
        self.load_parts(places[0], shape)
    }

    pub(super) fn binary(&mut self, op: Binary, value: Value, x: Value, y: Value) -> Regs {
        let shape = self.shape_of(value);
        if self.function[value].ty.is_mask() {
            return self.mask_logic(op, value, x, y);
        }
        let idiom = match op {
            Binary::Shl | Binary::Shr | Binary::UShr => {
                self.spelled_popcount(value).or_else(|| Some(self.shift(op, x, y)))
            }
            Binary::And => self.spelled_popcount(value),
            Binary::Add | Binary::Sub if shape.lane.is_float() => self.fused(op, x, y),
            Binary::Add => self.counted(op, x, y).or_else(|| self.counted(op, y, x)),
            Binary::Sub => self.counted(op, x, y),
            Binary::Or => self.rotation(x, y).or_else(|| self.rotation(y, x)),
            Binary::Xor => {
                self.with_constant(value, op).filter(|&(_, bits)| bits == shape.lane.wrap(-1)).map(|(x, _)| {
                    let parts = self.parts(x);
                    self.each(&parts, Self::not)
                })
            }
            Binary::Min => self.bounded_conversion(value),
            Binary::Mul if shape.lane.is_int() => self.cheap_product(value, x, y),
            _ => None,
        };
        idiom.unwrap_or_else(|| {
            let (xs, ys) = (self.parts(x), self.parts(y));
            match op {
                Binary::Rem => self.call_for_each_lane("fmod", shape, &[xs, ys]),
                Binary::Pow => self.call_for_each_lane("pow", shape, &[xs, ys]),
                _ => self.each_pair(&xs, &ys, |this, x, y| this.combined(op, shape.lane, x, y)),
            }
        })
    }

    /// An operation on two parts that is neither a shift nor a call.
    pub(super) fn combined(&mut self, op: Binary, lane: Lane, x: Reg, y: Reg) -> Reg {
        match op {
            Binary::Add => self.op(ADD.of(lane), x, y),
            Binary::Sub => self.op(SUB.of(lane), x, y),
            Binary::Mul if lane.is_float() => self.op(MUL.of(lane), x, y),
            Binary::Mul => self.product(lane, x, y),
            Binary::MulHigh | Binary::UMulHigh => self.high_product(op == Binary::MulHigh, lane, x, y),
            Binary::Div => self.op(DIV.of(lane), x, y),
            Binary::And => self.and(x, y),
            Binary::Or => self.or(x, y),
            Binary::Xor => self.xor(x, y),
            Binary::Min | Binary::Max if lane == Lane::I64 && !self.has_evex => {
                let takes_y = if op == Binary::Min { self.op(Vpcmpgtq, x, y) } else { self.op(Vpcmpgtq, y, x) };
                self.blend(lane, takes_y, y, x)
            }
            // Where floats are equal or unordered, the instructions give their second operand and MIR its first.
            Binary::Min => self.op(MIN.of(lane), y, x),
            Binary::Max => self.op(MAX.of(lane), y, x),
            Binary::Shl | Binary::Shr | Binary::UShr | Binary::Rem | Binary::Pow | Binary::UDiv | Binary::URem => {
                unreachable!("{op:?} does not combine two parts")
            }
        }
    }

    /// A sum or difference with a product that nothing else uses.
    fn fused(&mut self, op: Binary, x: Value, y: Value) -> Option<Regs> {
        let factors =
            |product| self.operands(product, Binary::Mul).filter(|_| self.b.fuses && self.b.is_single_use(product));
        let (factors, other, row) = match (op, factors(x), factors(y)) {
            (Binary::Add, _, Some(factors)) => (factors, x, table::MULTIPLY_ADD),
            (Binary::Add, Some(factors), _) => (factors, y, table::MULTIPLY_ADD),
            (_, _, Some(factors)) => (factors, x, table::SUB_PRODUCT),
            (_, Some(factors), _) => (factors, y, table::MULTIPLY_SUB),
            (_, None, None) => return None,
        };
        let mnemonic = row.of(self.shape_of(x).lane);
        let [xs, ys, zs] = [factors[0], factors[1], other].map(|operand| self.parts(operand));
        Some((0..zs.len()).map(|part| self.b.tied(mnemonic, zs[part], (xs[part], ys[part]))).collect())
    }

    /// `x + convert mask` and `x - convert mask`.
    fn counted(&mut self, op: Binary, x: Value, ones: Value) -> Option<Regs> {
        let mask = self.operand(ones, Vector::Convert).filter(|&mask| self.function[mask].ty.is_mask())?;
        let mask = self.mask(mask, self.shape_of(x).lane);
        Some(self.step_where(&mask, op, x))
    }

    fn shift(&mut self, op: Binary, x: Value, count: Value) -> Regs {
        // An arithmetic shift leaves the sign as it was.
        let takes_sign =
            op == Binary::UShr && self.constant(count) == Some(8 * i64::from(self.shape_of(x).lane.size()) - 1);
        let is_signed = self.shape_of(x).lane != Lane::U8;
        let x = self.operands(x, Binary::Shr).filter(|_| takes_sign && is_signed).map_or(x, |[whole, _]| whole);
        let (shape, xs) = (self.shape_of(x), self.parts(x));
        let op = if op == Binary::Shr && self.range(x).0 >= 0 { Binary::UShr } else { op };
        let counts = self.counts(count, shape);
        xs.iter().zip(counts).map(|(&x, count)| self.shifted(op, shape.lane, x, count)).collect()
    }

    /// For each part, a scalar or vector of counts modulo the width of a lane.
    fn counts(&mut self, count: Value, shape: Shape) -> Vec<Count> {
        let (most, parts) = (8 * shape.lane.size() - 1, shape.parts() as usize);
        if let Some(count) = self.constant(count) {
            return vec![Count::Known(count as u32 & most); parts];
        }
        let is_small = lies_in(self.range(count), (0, most.into()));
        if self.function[count].ty.is_vector() {
            let (counts, most) = (self.parts(count), self.repeated(shape.lane, shape.size(), most.into()));
            return counts
                .iter()
                .map(|&part| Count::Each(if is_small { part } else { self.op(Vpand, part, most) }))
                .collect();
        }
        let count = self.b.scalar(count);
        let count = if is_small { count } else { self.b.tied(And, count, most) };
        match shape.lane.size() {
            1 | 2 => vec![Count::Low(self.b.op(Vmovd, Size::Xmm, count)); parts],
            _ => vec![Count::Each(self.broadcast(shape.lane, shape.size(), count)); parts],
        }
    }

    pub(super) fn shifted(&mut self, op: Binary, lane: Lane, x: Reg, count: Count) -> Reg {
        let [by_one, by_each] = table::shifts(op);
        match (op, lane, count) {
            (_, _, Count::Known(0)) => x,
            (Binary::Shl, _, Count::Known(1)) => self.op(ADD.of(lane), x, x),
            // Bytes are shifted in pairs, and the bits that cross from one to the other are cleared.
            (_, Lane::U8, _) => {
                let op = if op == Binary::Shl { op } else { Binary::UShr };
                let kept = match count {
                    Count::Known(count) => {
                        self.repeated(lane, x.size, if op == Binary::Shl { 0xff << count } else { 0xff >> count })
                    }
                    Count::Low(_) | Count::Each(_) => {
                        let byte = self.repeated(Lane::I16, Size::Xmm, 0xff);
                        let kept = self.shifted(op, Lane::I16, byte, count);
                        self.b.op(Vpbroadcastb, x.size, kept)
                    }
                };
                let pairs = self.shifted(op, Lane::I16, x, count);
                self.op(Vpand, pairs, kept)
            }
            // The sign is extended from where it has moved to.
            (Binary::Shr, Lane::I64, _) if !self.has_evex => {
                let sign = self.repeated(lane, x.size, i64::MIN);
                let [x, sign] = [x, sign].map(|operand| self.shifted(Binary::UShr, lane, operand, count));
                let flipped = self.op(Vpxor, x, sign);
                self.op(Vpsubq, flipped, sign)
            }
            (_, _, Count::Known(count)) => self.op(by_one.of(lane), x, count),
            (_, _, Count::Low(count)) => self.op(by_one.of(lane), x, count),
            (_, _, Count::Each(counts)) => self.op(by_each.of(lane), x, counts),
        }
    }

    /// `x << n | x >>> m`, where `n + m` is a multiple of the width.
    fn rotation(&mut self, up: Value, down: Value) -> Option<Regs> {
        let ([x, n], [same, m]) = (self.operands(up, Binary::Shl)?, self.operands(down, Binary::UShr)?);
        let shape = self.shape_of(x);
        let (lane, size, bits) = (shape.lane, shape.lane.size(), 8 * i64::from(shape.lane.size()));
        let is_opposite = |n: Value, m: Value| match (self.function[m].op, &self.function[m].args[..]) {
            (Op::Unary(Unary::Neg) | Op::Vector(Vector::Unary(Unary::Neg)), &[negated]) => negated == n,
            (Op::Binary(Binary::Sub) | Op::Vector(Vector::Binary(Binary::Sub)), &[whole, taken]) => {
                taken == n && self.constant(whole).is_some_and(|whole| whole % bits == 0)
            }
            _ => self.constant(n).zip(self.constant(m)).is_some_and(|(n, m)| n.wrapping_add(m) % bits == 0),
        };
        if x != same || size < 4 || !(is_opposite(n, m) || is_opposite(m, n)) {
            return None;
        }
        let (xs, counts) = (self.parts(x), self.counts(n, shape));
        let rotate = |(&x, count): (&Reg, Count)| match count {
            Count::Known(count) if self.has_evex => Some(self.op(table::ROTATE.of(lane), x, count)),
            Count::Each(counts) if self.has_evex => Some(self.op(table::ROTATE_EACH.of(lane), x, counts)),
            Count::Known(count) if count % 8 == 0 => {
                let from = |byte: u32| byte / size * size + (byte + size - count / 8) % size;
                let picks: Vec<_> = (0..x.size.bytes()).map(|byte| Some(from(byte))).collect();
                Some(self.shuffle(&[x], Lane::U8, &picks))
            }
            _ => None,
        };
        xs.iter().zip(counts).map(rotate).collect()
    }
}
