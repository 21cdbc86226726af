//! Masks, and the logic that they share with vectors.
//!
//! A mask has the parts that a vector of some integer lane would have. Under AVX2 it is that vector, with all ones in
//! the true lanes. Under AVX-512 each part is a `k` register, whose bits beyond the part's lanes may be anything. A use
//! that needs another lane converts it.
//!
//! A complement is remembered as one, so that its users can absorb it: `not x and y` is one instruction.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Unary, Value};
use smallvec::smallvec;

use super::Selector;
use super::facts::Shape;
use super::registers::Source;
use super::table::{GREATER, MASK_TO_VECTOR, SIGN_BITS, VECTOR_TO_MASK, sign_extension};
use crate::kernel::inst::Mnemonic::{self, *};
use crate::kernel::inst::{Cond, Reg, Regs, Size};

/// For 8, 16, 32 and 64 lanes.
const TO_GENERAL: [Mnemonic; 4] = [Kmovb, Kmovw, Kmovd, Kmovq];
const TEST_EITHER: [Mnemonic; 4] = [Kortestb, Kortestw, Kortestd, Kortestq];
const JOIN: [Mnemonic; 3] = [Kunpckbw, Kunpckwd, Kunpckdq];

fn for_lanes(mnemonics: &[Mnemonic], lanes: u32) -> Mnemonic {
    mnemonics[lanes.div_ceil(8).ilog2() as usize]
}

impl Selector<'_, '_> {
    /// The parts of a mask that go with those of a vector of this lane.
    pub(super) fn mask(&mut self, value: Value, lane: Lane) -> Regs {
        let (inst, held) = (&self.function[value], self.shape_of(value));
        let shape = held.of(lane).integer();
        match (self.constant(value), inst.op) {
            (Some(bit), _) => smallvec![self.constant_mask(shape, |_| bit != 0); shape.parts() as usize],
            (_, Op::Vector(Vector::Splat)) => self.splat_mask(inst.args[0], shape),
            (_, Op::Vector(Vector::Leading)) => {
                let count = self.b.scalar(inst.args[0]);
                self.leading(count, shape)
            }
            _ => {
                let parts = self.b.regs(value);
                self.resize_mask(parts, held, shape)
            }
        }
    }

    /// Likewise with nothing set beyond the last lane, as an access to memory needs.
    pub(super) fn exact_mask(&mut self, value: Value, lane: Lane) -> Regs {
        let (parts, shape) = (self.mask(value, lane), self.shape_of(value).of(lane));
        if !shape.is_short() {
            return parts;
        }
        let used = self.constant_mask(shape, |index| index < shape.count);
        smallvec![self.and(parts[0], used)]
    }

    /// One part of a mask, by the numbers of the lanes that its register has.
    pub(super) fn constant_mask(&mut self, shape: Shape, is_set: impl Fn(u32) -> bool) -> Reg {
        let (lanes, size) = (shape.room(), if self.has_evex { Size::Mask } else { shape.size() });
        let bits: u64 = (0..lanes).map(|index| u64::from(is_set(index)) << index).sum();
        match bits.count_ones() {
            0 => self.b.zero(size),
            count if count == lanes => self.b.ones(size),
            _ if self.has_evex => {
                let constant = self.b.constant(&bits.to_le_bytes());
                self.b.op(Kmovq, size, constant)
            }
            _ => self.listed(shape.lane, size, |index| -i64::from(is_set(index))),
        }
    }

    pub(super) fn splat_mask(&mut self, truth: Value, shape: Shape) -> Regs {
        let bit = self.b.scalar(truth).at(Size::Qword);
        let bits = self.b.tied(Neg, bit, ());
        let part = if self.has_evex {
            self.b.op(Kmovq, Size::Mask, bits)
        } else {
            self.broadcast(Lane::I32, shape.size(), bits)
        };
        smallvec![part; shape.parts() as usize]
    }

    /// The `k` register whose bits are set below the low byte of `count`.
    pub(super) fn leading_bits(&mut self, count: Reg) -> Reg {
        let ones = self.b.number(Size::Qword, -1);
        let bits = self.op(Bzhi, ones, count.at(Size::Qword));
        self.b.op(Kmovq, Size::Mask, bits)
    }

    pub(super) fn leading(&mut self, count: Reg, shape: Shape) -> Regs {
        if self.has_evex {
            let whole = self.leading_bits(count);
            return self.resize_mask(smallvec![whole], shape.of(Lane::U8), shape);
        }
        let count = self.b.op(Movzx, Size::Dword, count.at(Size::Byte));
        let mut counts = self.broadcast(shape.lane, shape.size(), count);
        // Bytes are compared with their sign.
        if shape.lane == Lane::U8 {
            let most = self.repeated(Lane::U8, shape.size(), shape.count.into());
            counts = self.op(Vpminub, counts, most);
        }
        let below = |part: u32| {
            let indices = self.listed(shape.lane, shape.size(), |index| (part * shape.lanes() + index).into());
            self.op(GREATER.of(shape.lane), counts, indices)
        };
        (0..shape.parts()).map(below).collect()
    }

    pub(super) fn resize_mask(&mut self, mut parts: Regs, from: Shape, to: Shape) -> Regs {
        if self.has_evex {
            let mut lanes = from.lanes();
            while lanes < to.lanes() {
                parts = self.by_twos(&parts, |this, low, high| this.op(for_lanes(&JOIN, lanes), high, low));
                lanes *= 2;
            }
            let cut = |first: u32| match (parts[(first / lanes) as usize], first % lanes) {
                (part, 0) => part,
                (part, skipped) => self.op(Kshiftrq, part, skipped),
            };
            return (0..to.count).step_by(to.lanes() as usize).map(cut).collect();
        }
        if from.lane == to.lane {
            return parts;
        }
        if let Some(plain) = parts.iter().map(|&part| self.complemented(part)).collect() {
            let resized = self.resize_mask(plain, from, to);
            return self.each(&resized, Self::not);
        }
        match from.lane < to.lane {
            true => self.widen(&Source::Parts(parts), from.lane, to, sign_extension(from.lane, to.lane)),
            false => self.pack(parts, from, to.lane, [Vpackssdw, Vpacksswb]),
        }
    }

    /// One part of a mask as a vector with all ones in the true lanes.
    pub(super) fn mask_to_vector(&mut self, part: Reg, shape: Shape) -> Reg {
        if self.has_evex { self.b.op(MASK_TO_VECTOR.of(shape.lane), shape.size(), part) } else { part }
    }

    pub(super) fn vector_to_mask(&mut self, part: Reg, lane: Lane) -> Reg {
        if self.has_evex { self.b.op(VECTOR_TO_MASK.of(lane), Size::Mask, part) } else { part }
    }

    /// The mask of the bytes that are 1 and not 0.
    pub(super) fn truths(&mut self, bytes: &[Reg]) -> Regs {
        self.each(bytes, |this, part| {
            let zero = this.b.zero(part.size);
            if this.has_evex { this.b.op(Vptestmb, Size::Mask, (part, part)) } else { this.op(Vpcmpgtb, part, zero) }
        })
    }

    /// One bit for each lane of a part, in a `Qword` whose other bits are clear. Under AVX2 the lane is not `i16`.
    pub(super) fn part_bits(&mut self, part: Reg, shape: Shape) -> Reg {
        let (lanes, size) = (shape.lanes(), if shape.lanes() == 64 { Size::Qword } else { Size::Dword });
        let (mnemonic, has_more) = match self.has_evex {
            true => (for_lanes(&TO_GENERAL, lanes), lanes < 8),
            false => (SIGN_BITS.of(shape.lane), shape.is_short()),
        };
        let bits = self.b.op(mnemonic, size, part);
        if has_more { self.b.tied(And, bits, (1 << lanes) - 1) } else { bits }.at(Size::Qword)
    }

    /// Likewise for a whole mask.
    pub(super) fn bits(&mut self, mask: Value) -> Reg {
        let held = self.shape_of(mask);
        let is_packed = self.has_evex || held.lane == Lane::I16 || held.parts() > 2;
        let shape = if is_packed { held.of(Lane::U8) } else { held };
        let parts = self.mask(mask, shape.lane);
        let low = self.part_bits(parts[0], shape);
        let Some(&high) = parts.get(1) else { return low };
        let high = self.part_bits(high, shape);
        let high = self.b.tied(Shl, high, shape.lanes());
        self.b.tied(Or, high, low)
    }

    pub(super) fn count(&mut self, mask: Value) -> Reg {
        let bits = self.bits(mask);
        self.b.op(Popcnt, Size::Qword, bits).at(Size::Dword)
    }

    pub(super) fn first(&mut self, mask: Value) -> Reg {
        let (mut bits, count) = (self.bits(mask), self.shape_of(mask).count);
        if count < 32 {
            bits = self.b.tied(Or, bits, 1 << count);
        }
        let size = if count == 64 { Size::Qword } else { Size::Dword };
        self.b.op(Tzcnt, size, bits.at(size)).at(Size::Dword)
    }

    /// Sets the flags, and says under which condition some lane is true.
    pub(super) fn any(&mut self, mask: Value) -> Cond {
        let shape = self.shape_of(mask);
        let parts = self.mask(mask, shape.lane);
        self.any_of(parts, shape)
    }

    pub(super) fn any_of(&mut self, mut parts: Regs, shape: Shape) -> Cond {
        let is_tested_in_place = self.has_evex && shape.lanes() >= 8;
        while parts.len() > 1 + usize::from(is_tested_in_place) {
            parts = self.by_twos(&parts, Self::or);
        }
        if is_tested_in_place {
            self.b.flags(for_lanes(&TEST_EITHER, shape.lanes()), (parts[0], parts[parts.len() - 1]));
            return Cond::NotEqual;
        }
        let tested = if self.has_evex { shape } else { shape.of(Lane::U8).times(shape.bytes()) };
        let plain = self.complemented(parts[0]);
        let bits = self.part_bits(plain.unwrap_or(parts[0]), tested).at(Size::Dword);
        match plain {
            Some(_) => self.b.flags(Cmp, (bits, (u32::MAX >> (32 - tested.lanes())) as i32)),
            None => self.b.flags(Test, (bits, bits)),
        }
        Cond::NotEqual
    }

    /// The register of which this one is known to be the complement.
    pub(super) fn complemented(&self, x: Reg) -> Option<Reg> {
        self.vectors.complements.get(&x.number).map(|plain| plain.at(x.size))
    }

    pub(super) fn not(&mut self, x: Reg) -> Reg {
        if let Some(plain) = self.complemented(x) {
            return plain;
        }
        let ones = self.b.ones(x.size);
        let result = if x.size == Size::Mask { self.b.op(Knotq, x.size, x) } else { self.op(Vpxor, x, ones) };
        self.vectors.complements.insert(result.number, x);
        result
    }

    pub(super) fn and(&mut self, x: Reg, y: Reg) -> Reg {
        let [and, and_not] = if x.size == Size::Mask { [Kandq, Kandnq] } else { [Vpand, Vpandn] };
        match (self.complemented(x), self.complemented(y)) {
            (None, None) => self.op(and, x, y),
            (Some(x), None) => self.op(and_not, x, y),
            (None, Some(y)) => self.op(and_not, y, x),
            (Some(x), Some(_)) if self.has_evex => self.op(and_not, x, y),
            (Some(x), Some(y)) => {
                let either = self.op(Vpor, x, y);
                self.not(either)
            }
        }
    }

    pub(super) fn or(&mut self, x: Reg, y: Reg) -> Reg {
        // Under AVX-512, `combine` absorbs the complements.
        if self.has_evex || self.complemented(x).or(self.complemented(y)).is_none() {
            return self.op(if x.size == Size::Mask { Korq } else { Vpor }, x, y);
        }
        let (x, y) = (self.not(x), self.not(y));
        let neither = self.and(x, y);
        self.not(neither)
    }

    pub(super) fn xor(&mut self, x: Reg, y: Reg) -> Reg {
        self.op(if x.size == Size::Mask { Kxorq } else { Vpxor }, x, y)
    }

    /// `and`, `or` or `xor` of two masks.
    pub(super) fn mask_logic(&mut self, op: Binary, value: Value, x: Value, y: Value) -> Regs {
        if let Some((x, 1)) = self.with_constant(value, Binary::Xor) {
            let parts = self.held_like(x, value);
            return self.each(&parts, Self::not);
        }
        // `p || q` comes as `p or (not p and q)`.
        let shortened = |p: Value, rest: Value| {
            let [first, second] = self.operands(rest, Binary::And).filter(|_| op == Binary::Or)?;
            let is_not_p = |mask| self.operand(mask, Vector::Unary(Unary::Not)) == Some(p);
            if is_not_p(first) { Some((p, second)) } else { is_not_p(second).then_some((p, first)) }
        };
        let (x, y) = shortened(x, y).or_else(|| shortened(y, x)).unwrap_or((x, y));
        let (xs, ys) = (self.held_like(x, value), self.held_like(y, value));
        self.each_pair(&xs, &ys, |this, x, y| this.combined(op, Lane::Bool, x, y))
    }
}
