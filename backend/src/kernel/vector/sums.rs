//! Sums of neighbouring lanes.
//!
//! Several instructions add 2, 4 or 8 neighbours into one lane as large as they are together, and some multiply first.
//! Those need no shuffle, so as many of the additions as possible are left to them.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Unary, Value};

use super::Selector;
use super::facts::{Shape, binary_range, integer, lane_of, lies_in};
use super::multiply::ODDS;
use super::registers::Source;
use super::table::ADD;
use crate::cpu::Feature;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Reg, Regs};

const ABS: Vector = Vector::Unary(Unary::Abs);
const SIGNED_BYTES: (i64, i64) = (-128, 127);

/// Sums that are exact, or that wrap in a lane no smaller than the result's. Each covers `group` of the operand's
/// lanes.
struct Partial {
    parts: Regs,
    lane: Lane,
    group: u32,
}

impl Selector<'_, '_> {
    pub(super) fn sums(&mut self, mut x: Value, result: Shape) -> Regs {
        let whole = self.shape_of(x);
        let group = whole.count / result.count;
        // A conversion that keeps the values of integers changes no sum.
        while let Some(inner) = self.operand(x, Vector::Convert)
            && lane_of(self.function[inner].ty).is_int()
            && self.fits(inner, self.shape_of(x).lane)
            && (self.shape_of(inner).lane < self.shape_of(x).lane || self.operand(inner, ABS).is_some())
        {
            x = inner;
        }
        let found = self.sums_of_bytes(x, group).or_else(|| self.sums_of_products(x, group, result.lane));
        let Partial { mut parts, lane, group } = found.unwrap_or_else(|| match self.exactly_in(x, Lane::I16) {
            Some(parts) => Partial { parts, lane: Lane::I16, group: 1 },
            None => Partial { parts: self.parts(x), lane: self.shape_of(x).lane, group: 1 },
        });
        let mut shape = whole.of(lane).times(whole.count / group);
        while shape.count > result.count {
            let (lane, half) = (shape.lane, shape.times(shape.count / 2));
            if lane == Lane::I16 || lane < result.lane {
                parts = self.each(&parts, |this, part| this.add_pairs(part, lane));
                shape = half.of(integer(2 * lane.size()));
                continue;
            }
            parts = self.by_twos(&parts, |this, low, high| {
                let [evens, odds] = [false, true].map(|odds| this.alternate(lane, low, high, odds).at(half.size()));
                this.op(ADD.of(lane), evens, odds)
            });
            shape = half;
        }
        self.convert_source(Source::Parts(parts), shape, result.lane)
    }

    /// The exact sum of each two `i16` or `i32` lanes.
    fn add_pairs(&mut self, x: Reg, lane: Lane) -> Reg {
        let one = self.repeated(lane, x.size, 1);
        if lane == Lane::I16 {
            return self.op(Vpmaddwd, x, one);
        }
        let [evens, odds] = [x, self.op(Vpshufd, x, ODDS)].map(|half| self.op(Vpmuldq, half, one));
        self.op(Vpaddq, evens, odds)
    }

    /// The sum of the bytes of each lane.
    pub(super) fn add_bytes(&mut self, x: Reg, lane: Lane) -> Reg {
        let other = self.repeated(Lane::U8, x.size, (lane != Lane::I64).into());
        if lane == Lane::I64 { self.op(Vpsadbw, x, other) } else { self.multiply_bytes(x, other, lane) }
    }

    fn has_dot_product(&self) -> bool {
        self.b.has(if self.has_evex { Feature::Avx512vnni } else { Feature::AvxVnni })
    }

    /// For each `i16` or `i32` lane, the sum of the products of its unsigned bytes in `x` and its signed ones in `y`.
    /// Unless the CPU has VNNI and the lane is `i32`, the sum of two products must fit in an `i16`.
    fn multiply_bytes(&mut self, x: Reg, y: Reg, lane: Lane) -> Reg {
        if lane == Lane::I32 && self.has_dot_product() {
            let zero = self.b.zero(x.size);
            return self.b.tied(Vpdpbusd, zero, (x, y));
        }
        let pairs = self.op(Vpmaddubsw, x, y);
        if lane == Lane::I16 { pairs } else { self.add_pairs(pairs, Lane::I16) }
    }

    fn sums_of_bytes(&mut self, x: Value, group: u32) -> Option<Partial> {
        let (group, difference) = (group.min(8), self.operand(x, ABS));
        let lane = integer(group);
        let parts = match difference.filter(|_| group == 8).and_then(|it| self.differing_bytes(it, 0)) {
            Some([xs, ys]) => self.each_pair(&xs, &ys, |this, x, y| this.op(Vpsadbw, x, y)),
            None => {
                let bytes = self.exactly_in(x, Lane::U8)?;
                self.each(&bytes, |this, part| this.add_bytes(part, lane))
            }
        };
        Some(Partial { parts, lane, group })
    }

    fn sums_of_products(&mut self, product: Value, group: u32, result: Lane) -> Option<Partial> {
        // Where the products are cleared under a mask, one factor is cleared instead.
        let (mask, product) = match (self.operand(product, Vector::Select), &self.function[product].args[..]) {
            (Some(mask), &[_, kept, other]) if self.function[mask].ty.is_mask() && self.constant(other) == Some(0) => {
                (Some(mask), kept)
            }
            _ => (None, product),
        };
        let ([x, y], own) = (self.operands(product, Binary::Mul)?, self.shape_of(product).lane);
        let range =
            binary_range(Binary::Mul, own, self.range(x), self.range(y)).filter(|&it| lies_in(it, own.range()))?;
        let pair = binary_range(Binary::Add, own, range, range)?;
        let (lane, is_small) = (integer(group.min(4)), lies_in(pair, Lane::I16.range()));
        for (x, y) in [(x, y), (y, x)] {
            if (is_small || (lane == Lane::I32 && self.has_dot_product()))
                && lies_in(self.range(y), SIGNED_BYTES)
                && let Some(xs) = self.exactly_in(x, Lane::U8)
                && let Some(ys) = self.computed_in(y, Lane::U8)
            {
                let xs = self.kept_under(mask, Lane::U8, xs);
                let parts = self.each_pair(&xs, &ys, |this, x, y| this.multiply_bytes(x, y, lane));
                return Some(Partial { parts, lane, group: lane.size() });
            }
        }
        if let Some([xs, ys]) = (group >= 4).then(|| self.byte_factors(x, y)).flatten() {
            let xs = self.kept_under(mask, Lane::U8, xs);
            return Some(Partial { parts: self.each_pair(&xs, &ys, Self::multiply_unsigned_bytes), lane, group: 4 });
        }
        if result == Lane::I64 && !lies_in(pair, Lane::I32.range()) {
            return None;
        }
        let xs = self.exactly_in(x, Lane::I16)?;
        let ys = if x == y { xs.clone() } else { self.exactly_in(y, Lane::I16)? };
        let xs = self.kept_under(mask, Lane::I16, xs);
        Some(Partial {
            parts: self.each_pair(&xs, &ys, |this, x, y| this.op(Vpmaddwd, x, y)),
            lane: Lane::I32,
            group: 2,
        })
    }

    /// Bytes with the same product as `x` and `y`. The square of a difference is that of the distance.
    fn byte_factors(&mut self, x: Value, y: Value) -> Option<[Regs; 2]> {
        if x != y {
            return Some([self.exactly_in(x, Lane::U8)?, self.exactly_in(y, Lane::U8)?]);
        }
        let bytes = self.exactly_in(x, Lane::U8).or_else(|| {
            let [xs, ys] = self.differing_bytes(x, 0)?;
            Some(self.distance(&xs, &ys))
        })?;
        Some([bytes.clone(), bytes])
    }

    /// The sum of each four products. The even bytes and the odd ones are multiplied as `i16` lanes.
    fn multiply_unsigned_bytes(&mut self, x: Reg, y: Reg) -> Reg {
        let low = self.repeated(Lane::I16, x.size, 0xff);
        let ([x_evens, y_evens], [x_odds, y_odds]) =
            ([x, y].map(|it| self.op(Vpand, it, low)), [x, y].map(|it| self.op(Vpsrlw, it, 8)));
        let evens = self.op(Vpmaddwd, x_evens, y_evens);
        if self.has_dot_product() {
            return self.b.tied(Vpdpwssd, evens, (x_odds, y_odds));
        }
        let odds = self.op(Vpmaddwd, x_odds, y_odds);
        self.op(Vpaddd, evens, odds)
    }
}
