//! Operations that combine the lanes of a vector with each other.

use cranelift_codegen::ir::Opcode;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Lane, Op, Type, Unary, Value};

use super::Splitter;
use super::form::{Form, Mask, Parts, integer, per_part, register, shape};
use super::native::Kind;
use super::shuffle::lanes_of;

/// The number whose lowest `count` bits are set, for a count from 1 to 64.
pub fn low_bits(count: u32) -> i64 {
    (u64::MAX >> (64 - count)) as i64
}

impl Splitter<'_> {
    /// An `i64` with bit k set if lane k of the mask is true.
    pub(super) fn bits(&mut self, value: Value) -> Value {
        let count = self.old[value].ty.lanes();
        // Packing is cheaper than joining the bits of many registers.
        let mut lane = self.held_lane(value).unwrap_or(Lane::U8).min(integer((16 / count).max(1)));
        if lane == Lane::I16 && self.machine.is_x86 {
            lane = Lane::U8;
        }
        let Mask { parts, is_negated, .. } = self.mask(value, lane);
        let is_weighed = lane == Lane::U8 && !self.machine.is_x86;
        let mut bits = if is_weighed { self.weighed_bits(&parts) } else { self.joined_bits(lane, &parts) };
        if count < if is_weighed { 64 } else { per_part(lane) } {
            bits = self.w.scalar_with(Binary::And, bits, low_bits(count));
        }
        if is_negated { self.w.scalar_with(Binary::Xor, bits, low_bits(count)) } else { bits }
    }

    fn joined_bits(&mut self, lane: Lane, parts: &[Value]) -> Value {
        let mut bits = self.high_bits(lane, parts[0]);
        for (&part, index) in parts.iter().zip(0..).skip(1) {
            let more = self.high_bits(lane, part);
            let raised = self.w.scalar_with(Binary::Shl, more, index * i64::from(per_part(lane)));
            bits = self.w.scalar(Op::Binary(Binary::Or), Type::I64, &[bits, raised]);
        }
        bits
    }

    /// aarch64 cannot gather the bits of bytes. So each keeps the bit of its place among eight, and those are added up.
    fn weighed_bits(&mut self, parts: &[Value]) -> Value {
        let weights = self.w.constant(Lane::U8, (0..16).map(|place| 1 << (place % 8)));
        let mut sums: Parts =
            parts.iter().map(|&part| self.w.plain(Opcode::Band, Lane::U8, &[part, weights])).collect();
        for _ in 0..3 {
            sums = self.add_neighbours(&sums, Lane::U8);
        }
        self.w.native_as(Kind::Extract(0), Lane::I64, Type::I64, &sums)
    }

    fn high_bits(&mut self, lane: Lane, part: Value) -> Value {
        self.w.native_as(Kind::Convert(Opcode::VhighBits), lane, Type::I64, &[part])
    }

    /// It ends in a comparison of integers, which fuses with a branch.
    pub(super) fn any(&mut self, value: Value) -> Value {
        let lane = self.held_lane(value).unwrap_or(Lane::U8);
        let Mask { parts, is_negated, .. } = self.mask(value, lane);
        let all = self.fold_parts(parts, if is_negated { Binary::And } else { Binary::Or }, lane);
        let bytes = (self.old[value].ty.lanes() * lane.size()).min(16);
        let (mut summary, width, used) = if self.machine.is_x86 {
            (self.high_bits(Lane::U8, all), 16, bytes)
        } else if bytes < 16 {
            (self.w.native_as(Kind::Extract(0), Lane::I64, Type::I64, &[all]), 64, 8 * bytes)
        } else {
            // A saturating pack leaves all ones or all zeros only where it found them.
            let zero = self.w.filled(Lane::I16, 0);
            let packed = self.packs(&[all, zero], Opcode::Snarrow, Lane::I16);
            (self.w.native_as(Kind::Extract(0), Lane::I64, Type::I64, &packed), 64, 64)
        };
        if used < width {
            summary = self.w.scalar_with(Binary::And, summary, low_bits(used));
        }
        self.w.test(Compare::Ne, summary, if is_negated { low_bits(used) } else { 0 })
    }

    pub(super) fn count(&mut self, mask: Value) -> Value {
        if !self.machine.is_x86 {
            return self.count_by_sums(mask);
        }
        let bits = self.bits(mask);
        let count = self.w.scalar(Op::Unary(Unary::Popcount), Type::I64, &[bits]);
        self.w.scalar_as(Type::I32, count)
    }

    /// Adds up the lanes of the bit mask, which are 0 or -1.
    fn count_by_sums(&mut self, mask: Value) -> Value {
        let (lane, count) = (self.held_lane(mask).unwrap_or(Lane::U8), self.old[mask].ty.lanes());
        let Mask { parts, is_negated, .. } = self.mask(mask, lane);
        let mut sums = Parts::from_slice(&[self.fold_parts(parts, Binary::Add, lane)]);
        for _ in 0..count.min(per_part(lane)).ilog2() {
            sums = self.add_neighbours(&sums, lane);
        }
        let from = self.w.filled(lane, if is_negated { count.into() } else { 0 });
        let total = self.w.plain(if is_negated { Opcode::Iadd } else { Opcode::Isub }, lane, &[from, sums[0]]);
        self.w.native_as(Kind::Extract(0), lane, Type::I32, &[total])
    }

    pub(super) fn first(&mut self, mask: Value) -> Value {
        let (mut bits, count) = (self.bits(mask), self.old[mask].ty.lanes());
        if count < 64 {
            bits = self.w.scalar_with(Binary::Or, bits, 1 << count);
        }
        let first = self.trailing_zeros(bits);
        self.w.scalar_as(Type::I32, first)
    }

    pub(super) fn trailing_zeros(&mut self, bits: Value) -> Value {
        self.w.native_as(Kind::Plain(Opcode::Ctz), Lane::I64, Type::I64, &[bits])
    }

    /// Combines the lower half of the registers with the upper half, until one is left.
    fn fold_parts(&mut self, mut parts: Parts, op: Binary, lane: Lane) -> Value {
        while parts.len() > 1 {
            let (low, high) = parts.split_at(parts.len() / 2);
            parts = self.pairwise(low, high, |w, x, y| w.binary(op, lane, x, y));
        }
        parts[0]
    }

    pub(super) fn reduce(&mut self, x: Value, op: Binary) -> Value {
        let (own, count) = shape(self.old[x].ty);
        let lane = if matches!(op, Binary::Add | Binary::Mul) { own } else { self.least_lane(x) };
        let parts = self.parts_in(x, lane);
        let mut total = self.fold_parts(parts, op, lane);
        let mut bytes = (count * lane.size()).min(16) / 2;
        while bytes >= lane.size() {
            let upper = match bytes {
                1 | 2 => self.w.shift(Opcode::Ushr, Lane::I32, total, 8 * bytes),
                _ => self.w.assemble(integer(bytes), &[Some((total, 1))]),
            };
            total = self.w.binary(op, lane, total, upper);
            bytes /= 2;
        }
        self.w.native_as(Kind::Extract(0), lane, own.scalar(), &[total])
    }

    /// Scans each register by doubling steps, and then combines it with the last lane of the one before.
    pub(super) fn scan(&mut self, x: Value, op: Binary) -> Form {
        let (lane, count) = shape(self.old[x].ty);
        let (width, (least, greatest)) = (per_part(lane), lane.range());
        let neutral = [(Binary::Mul, 1), (Binary::And, -1), (Binary::Min, greatest), (Binary::Max, least)];
        let neutral = self.w.filled(lane, neutral.iter().find(|row| row.0 == op).map_or(0, |row| row.1));
        let mut scanned = Parts::new();
        for mut part in self.parts(x) {
            for distance in [1, 2].into_iter().filter(|&distance| distance < width.min(count)) {
                let both = [neutral, part];
                let window = lanes_of(&both, lane, 2 * width).skip((width - distance) as usize).take(width as usize);
                let earlier = self.w.collect(lane, window)[0];
                part = self.w.binary(op, lane, part, earlier);
            }
            if let Some(&before) = scanned.last() {
                let carry = self.w.assemble(lane, &vec![Some((before, width - 1)); width as usize]);
                part = self.w.binary(op, lane, part, carry);
            }
            scanned.push(part);
        }
        Form::Held(lane, scanned)
    }

    /// Adds neighbours until few enough lanes are left. Each step widens, until the lanes have the result's size.
    pub(super) fn sums(&mut self, value: Value) -> Form {
        let (x, (to, wanted)) = (self.old[value].args[0], shape(self.old[value].ty));
        let (mut count, is_natural) = (self.old[x].ty.lanes(), self.range(x).low >= 0);
        let (mut lane, mut parts) = match self.pair_products(x, to) {
            Some(parts) => {
                count /= 2;
                (Lane::I32, parts)
            }
            None => (self.least_lane(x), self.parts_in(x, self.least_lane(x))),
        };
        while count > wanted {
            if lane < to && lane < Lane::I32 {
                let wide = integer(2 * lane.size());
                parts =
                    parts.iter().map(|&part| self.w.native_as(Kind::PairSums, lane, register(wide), &[part])).collect();
                lane = wide;
            } else {
                if lane < to && !self.range(value).fits(lane) {
                    (parts, lane) = (self.widen(parts, lane, to, count, is_natural), to);
                }
                parts = self.add_neighbours(&parts, lane);
            }
            count /= 2;
        }
        Form::Held(lane, parts)
    }

    fn add_neighbours(&mut self, parts: &[Value], lane: Lane) -> Parts {
        if !self.machine.is_x86 && lane != Lane::I64 {
            let add = |pair: &[Value]| self.w.plain(Opcode::IaddPairwise, lane, &[pair[0], pair[pair.len() - 1]]);
            return parts.chunks(2).map(add).collect();
        }
        let [evens, odds] = [0, 1].map(|first| self.alternate(parts, lane, first));
        self.pairwise(&evens, &odds, |w, x, y| w.plain(Opcode::Iadd, lane, &[x, y]))
    }

    /// The sums of each two lanes of `x` in `i32` lanes, if `x` is a product of 16-bit lanes, perhaps under a mask.
    fn pair_products(&mut self, x: Value, to: Lane) -> Option<Parts> {
        let (mask, product) = match self.definition(x)? {
            (Vector::Select, args) if self.old[args[0]].ty.is_mask() && self.constant(args[2]) == Some(0) => {
                (Some(args[0]), args[1])
            }
            _ => (None, x),
        };
        let [left, right] = self.operands_of(Binary::Mul, product)?;
        let (own, products) = (shape(self.old[x].ty).0, self.range(left).times(self.range(right)));
        // Only two products of -32768 with itself overflow, which does not matter if the result wraps there too.
        let is_exact = own >= Lane::I16 && products.fits(own) && (to == Lane::I32 || products.high < 1 << 30);
        if !is_exact || to < Lane::I32 || self.common_lane(&[left, right]) > Lane::I16 {
            return None;
        }
        let (mut left, right) = (self.parts_in(left, Lane::I16), self.parts_in(right, Lane::I16));
        if let Some(mask) = mask {
            let mask = self.mask(mask, Lane::I16);
            left = self.keep_where(&mask, Lane::I16, &left);
        }
        Some(self.pairwise(&left, &right, |w, x, y| w.native_as(Kind::PairProducts, Lane::I16, Type::I32x4, &[x, y])))
    }
}
