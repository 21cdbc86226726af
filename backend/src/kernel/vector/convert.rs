//! Conversions between types of lane.

use mxc_mir::eval::from_float;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Type, Value};

use super::Selector;
use super::arithmetic::{DOWN, TOWARDS_ZERO};
use super::compare::{AT_LEAST, ORDERED};
use super::facts::{Shape, lane_of};
use super::narrow::Excess;
use super::registers::Source;
use super::table::{ABS, COMPARE, extension};
use crate::kernel::inst::Mnemonic::{self, *};
use crate::kernel::inst::{Reg, Regs, Size};

/// Every integer up to this is an `f32`.
const EXACT_IN_F32: i64 = 1 << 24;
const TWO_32: f64 = (1u64 << 32) as f64;
/// The doubles from here to twice as much are the integers, which stand in their low bits.
const TWO_52: f64 = (1u64 << 52) as f64;
const TWO_63: f64 = (1u64 << 63) as f64;

impl Selector<'_, '_> {
    pub(super) fn convert(&mut self, x: Value, to: Lane) -> Regs {
        let (from, shape) = (lane_of(self.function[x].ty), self.shape_of(x));
        if from == Lane::Bool {
            return self.zero_or_one(x, shape.of(to));
        }
        if let Some(bits) = self.constant(x) {
            return self.filled(shape.of(to), mxc_mir::eval::convert(from.scalar(), to.scalar(), bits));
        }
        if from.is_int() && to < from {
            return self.narrow(x, to);
        }
        if let Some(parts) = self.widened_field(x, to) {
            return parts;
        }
        let source = if to.size() > from.size() { self.source(x) } else { Source::Parts(self.parts(x)) };
        self.convert_source(source, shape, to)
    }

    fn zero_or_one(&mut self, mask: Value, shape: Shape) -> Regs {
        let (mask, one) = (self.mask(mask, shape.lane), self.repeated(shape.lane, shape.size(), 1));
        self.each(&mask, |this, mask| {
            match this.has_evex || shape.lane == Lane::I64 || this.complemented(mask).is_some() {
                true => this.keep(shape.lane, mask, one),
                false => this.b.op(ABS.of(shape.lane), mask.size, mask),
            }
        })
    }

    /// Converts numbers. Only a conversion to larger lanes takes them from memory.
    pub(super) fn convert_source(&mut self, source: Source, shape: Shape, to: Lane) -> Regs {
        use Lane::*;
        let (from, result) = (shape.lane, shape.of(to));
        let by_way_of = match (from, to) {
            (U8 | I16, F32 | F64) => Some(I32),
            (F32, I64) => Some(F64),
            _ => None,
        };
        if let Some(middle) = by_way_of {
            let parts = self.convert_source(source, shape, middle);
            return self.convert_source(Source::Parts(parts), shape.of(middle), to);
        }
        if to.size() > from.size() {
            let mnemonic = match (from, to) {
                (I32, F64) => Vcvtdq2pd,
                (F32, F64) => Vcvtps2pd,
                _ => extension(from, to),
            };
            return self.widen(&source, from, result, mnemonic);
        }
        let parts = self.pieces(&source, from, shape);
        let half = Size::vector(shape.bytes() / 2);
        let converted = match (from, to) {
            _ if from == to => return parts,
            (I16 | I32 | I64, U8 | I16 | I32) => return self.truncate(parts, shape, to, Excess::Wraps),
            (I32, F32) => self.each(&parts, |this, x| this.b.op(Vcvtdq2ps, x.size, x)),
            (I64, F64) => self.each(&parts, Self::long_to_double),
            (I64, F32) => self.each(&parts, |this, x| this.long_to_float(x, half)),
            (F64, F32) => self.each(&parts, |this, x| this.b.op(Vcvtpd2ps, half, x)),
            (F64, I32) => self.each(&parts, |this, x| this.double_to_int(x, half)),
            (F32, I32) | (F64, I64) => self.each(&parts, |this, x| this.float_to_integer(from, x)),
            _ => unreachable!("{from:?} lanes do not become {to:?}"),
        };
        self.join(&converted, shape.lanes() * to.size())
    }

    /// Makes each part of a vector with one instruction from a piece of a vector of smaller lanes.
    pub(super) fn widen(&mut self, source: &Source, from: Lane, to: Shape, mnemonic: Mnemonic) -> Regs {
        let pieces = self.pieces(source, from, to);
        self.each(&pieces, |this, piece| this.b.op(mnemonic, to.size(), piece))
    }

    pub(super) fn floats(&mut self, lane: Lane, size: Size, number: f64) -> Reg {
        self.repeated(lane, size, from_float(lane.scalar(), number))
    }

    /// AVX2 puts each half into the low bits of a double. Taking their offsets away is exact, so only the sum rounds.
    fn long_to_double(&mut self, x: Reg) -> Reg {
        if self.has_evex {
            return self.b.op(Vcvtqq2pd, x.size, x);
        }
        let high_offset = TWO_52 * TWO_32 + TWO_63;
        let [low_bits, high_bits, offsets] =
            [TWO_52, high_offset, high_offset + TWO_52].map(|number| self.floats(Lane::F64, x.size, number));
        let (low, high) = (self.blend_where(Lane::I32, low_bits, x, |index| index % 2 == 1), self.op(Vpsrlq, x, 32));
        let high = self.op(Vpxor, high, high_bits);
        let high = self.op(Vsubpd, high, offsets);
        self.op(Vaddpd, high, low)
    }

    /// AVX2 goes by way of a double. So that this is exact, the 11 low bits of a large number become one sticky bit.
    fn long_to_float(&mut self, x: Reg, size: Size) -> Reg {
        if self.has_evex {
            return self.b.op(Vcvtqq2ps, size, x);
        }
        let [low_bits, limit, zero] = [0x7ff, 1 << 53, 0].map(|bits| self.repeated(Lane::I64, x.size, bits));
        let low = self.op(Vpand, x, low_bits);
        let sticky = self.op(Vpaddq, low, low_bits);
        let sticky = self.op(Vpor, x, sticky);
        let shortened = self.op(Vpandn, low_bits, sticky);
        let excess = self.op(Vpaddq, x, limit);
        let excess = self.op(Vpsrlq, excess, 54);
        let is_small = self.op(Vpcmpeqq, excess, zero);
        let exact = self.blend(Lane::I64, is_small, x, shortened);
        let double = self.long_to_double(exact);
        self.b.op(Vcvtpd2ps, size, double)
    }

    fn compare_floats(&mut self, lane: Lane, x: Reg, y: Reg, predicate: u8) -> Reg {
        self.b.op(COMPARE.of(lane), self.mask_size(x), (x, y, predicate))
    }

    /// The instructions give the least integer for NaN and for all that is out of range, which is right only below it.
    fn float_to_integer(&mut self, lane: Lane, x: Reg) -> Reg {
        let (mnemonic, to) = if lane == Lane::F32 { (Vcvttps2dq, Lane::I32) } else { (Vcvttpd2qq, Lane::I64) };
        let limit = self.floats(lane, x.size, -(to.range().0 as f64));
        let (is_number, is_large) =
            (self.compare_floats(lane, x, x, ORDERED), self.compare_floats(lane, x, limit, AT_LEAST));
        if self.has_evex {
            let (integer, greatest) =
                (self.b.zeroing(mnemonic, x.size, is_number, x), self.repeated(to, x.size, to.range().1));
            return self.blend(to, is_large, greatest, integer);
        }
        let number = self.op(Vpand, x, is_number);
        let integer = if lane == Lane::F32 { self.b.op(mnemonic, x.size, number) } else { self.double_to_long(number) };
        self.op(Vpxor, integer, is_large)
    }

    /// `min (convert x), c`, perhaps with a `max` between the two. Bounding the floats leaves none that is too large.
    pub(super) fn bounded_conversion(&mut self, value: Value) -> Option<Regs> {
        let (inner, greatest) = self.with_constant(value, Binary::Min).filter(|found| self.b.is_single_use(found.0))?;
        let (converted, least) =
            self.with_constant(inner, Binary::Max).map_or((inner, None), |(x, least)| (x, Some(least)));
        let floats = self.operand(converted, Vector::Convert).filter(|_| self.b.is_single_use(converted))?;
        let (shape, from) = (self.shape_of(value), lane_of(self.function[floats].ty));
        if (from, shape.lane) != (Lane::F32, Lane::I32)
            || !(least.unwrap_or(0).max(0)..=EXACT_IN_F32).contains(&greatest)
        {
            return None;
        }
        let (parts, greatest) = (self.parts(floats), self.floats(from, shape.size(), greatest as f64));
        Some(self.each(&parts, |this, x| {
            // NaN stays, and gives the least integer. A bound from 0 up makes the same of that as of 0.
            let mut bounded = this.op(Vminps, greatest, x);
            if least.is_none_or(|least| least < 0) {
                let is_number = this.compare_floats(from, x, x, ORDERED);
                bounded = this.keep(from, is_number, bounded);
            }
            let integer = this.b.op(Vcvttps2dq, x.size, bounded);
            least.map_or(integer, |least| {
                let least = this.repeated(Lane::I32, x.size, least);
                this.op(Vpmaxsd, integer, least)
            })
        }))
    }

    /// What `vcvttpd2qq` does to a number, under AVX2. Its two halves are taken from the low bits of doubles.
    fn double_to_long(&mut self, x: Reg) -> Reg {
        let [least, most, down, up, unsigned, signed] =
            [-TWO_63, TWO_63, 1.0 / TWO_32, TWO_32, TWO_52, 1.5 * TWO_52].map(|it| self.floats(Lane::F64, x.size, it));
        let x = self.op(Vmaxpd, x, least);
        let x = self.op(Vminpd, x, most);
        let whole = self.op(Vroundpd, x, TOWARDS_ZERO);
        let high = self.op(Vmulpd, whole, down);
        let high = self.op(Vroundpd, high, DOWN);
        let taken = self.op(Vmulpd, high, up);
        let low = self.op(Vsubpd, whole, taken);
        let (low, high) = (self.op(Vaddpd, low, unsigned), self.op(Vaddpd, high, signed));
        let high = self.op(Vpsllq, high, 32);
        self.blend_where(Lane::I32, high, low, |index| index % 2 == 1)
    }

    fn double_to_int(&mut self, x: Reg, size: Size) -> Reg {
        let greatest = self.floats(Lane::F64, x.size, Type::I32.range().1 as f64);
        let (is_number, bounded) = (self.compare_floats(Lane::F64, x, x, ORDERED), self.op(Vminpd, x, greatest));
        let number = self.keep(Lane::F64, is_number, bounded);
        self.b.op(Vcvttpd2dq, size, number)
    }
}
