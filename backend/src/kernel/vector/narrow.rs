//! Makes integer lanes smaller, and computes in the smaller lanes from the start where that gives the same.
//!
//! The second is how averages, saturating sums and absolute differences of bytes are found. For example,
//! `convert u8 (min (add (convert a) (convert b)) 255)` becomes one `vpaddusb`.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Unary, Value};

use super::Selector;
use super::arithmetic::Count;
use super::facts::{Shape, integer, lane_of, lies_in};
use super::table::{MAX, truncation};
use crate::kernel::inst::Mnemonic::{self, *};
use crate::kernel::inst::{Regs, Size};

/// How many operations deep a computation is moved to smaller lanes.
const MAX_DEPTH: u32 = 12;

/// What becomes of a value that the smaller lane cannot hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Excess {
    Wraps,
    /// Only for `i32` and `i16` lanes.
    Saturates,
    IsImpossible,
}

impl Selector<'_, '_> {
    /// The wrapping conversion to a smaller integer.
    pub(super) fn narrow(&mut self, x: Value, to: Lane) -> Regs {
        if let Some(parts) = self.computed_in(x, to) {
            return parts;
        }
        let shape = self.shape_of(x);
        let (x, excess) = match self.unclamped(x, to) {
            Some(inner) if shape.lane != Lane::I64 => (inner, Excess::Saturates),
            _ => (x, if self.fits(x, to) { Excess::IsImpossible } else { Excess::Wraps }),
        };
        if to < Lane::I16
            && Lane::I16 < shape.lane
            && (excess != Excess::Saturates || self.fits(x, Lane::I16))
            && let Some(words) = self.computed_in(x, Lane::I16)
        {
            return self.truncate(words, shape.of(Lane::I16), to, excess);
        }
        // The top bits of a lane need no mask, whichever shift brought them down.
        let count = 8 * (shape.lane.size() - to.size());
        if let Some(whole) =
            self.moved_down(x, count.into()).filter(|_| excess == Excess::Wraps && self.b.is_single_use(x))
        {
            let parts = self.parts(whole);
            let top = self.each(&parts, |this, part| this.shifted(Binary::UShr, shape.lane, part, Count::Known(count)));
            return self.truncate(top, shape, to, if to == Lane::U8 { Excess::IsImpossible } else { excess });
        }
        let parts = self.bounded_floats(x, to, excess).unwrap_or_else(|| self.parts(x));
        self.truncate(parts, shape, to, excess)
    }

    /// Floats on their way to saturated bytes need only an upper bound: NaN gives the least integer, which becomes 0.
    fn bounded_floats(&mut self, x: Value, to: Lane, excess: Excess) -> Option<Regs> {
        let floats = self.operand(x, Vector::Convert).filter(|&floats| self.shape_of(floats).lane == Lane::F32)?;
        if to != Lane::U8 || excess != Excess::Saturates || !self.b.is_single_use(x) {
            return None;
        }
        let parts = self.parts(floats);
        let greatest = self.floats(Lane::F32, parts[0].size, 255.0);
        Some(self.each(&parts, |this, part| {
            let bounded = this.op(Vminps, greatest, part);
            this.b.op(Vcvttps2dq, part.size, bounded)
        }))
    }

    /// `y` if `x` is `y` brought into the range of this lane by `min`, `max` or both.
    fn unclamped(&self, x: Value, lane: Lane) -> Option<Value> {
        let (least, greatest) = lane.range();
        let peel = |x: Value| {
            let bound = |op, bound| self.with_constant(x, op).filter(|found| found.1 == bound);
            bound(Binary::Max, least).or(bound(Binary::Min, greatest)).map(|found| found.0)
        };
        let inner = peel(x).filter(|_| self.fits(x, lane))?;
        Some(peel(inner).unwrap_or(inner))
    }

    /// The low bits of an integer vector, if they can be computed without its own lanes from vectors that are no wider.
    pub(super) fn computed_in(&mut self, x: Value, lane: Lane) -> Option<Regs> {
        self.low_bits(x, lane, 0)
    }

    /// Likewise, where those bits are all of its value.
    pub(super) fn exactly_in(&mut self, x: Value, lane: Lane) -> Option<Regs> {
        self.exact(x, lane, 0)
    }

    fn exact(&mut self, x: Value, lane: Lane, depth: u32) -> Option<Regs> {
        if self.fits(x, lane) { self.low_bits(x, lane, depth) } else { None }
    }

    fn low_bits(&mut self, x: Value, lane: Lane, depth: u32) -> Option<Regs> {
        let (inst, shape) = (&self.function[x], self.shape_of(x).of(lane));
        let own = lane_of(inst.ty);
        if own <= lane {
            return Some(if own == lane { self.parts(x) } else { self.convert(x, lane) });
        }
        if own.is_float() || depth > MAX_DEPTH {
            return None;
        }
        if let Some(bits) = self.constant(x) {
            return Some(self.filled(shape, bits));
        }
        let (args, depth) = (&inst.args[..], depth + 1);
        match inst.op {
            Op::Vector(Vector::Splat) => Some(self.splat(args[0], shape)),
            Op::Vector(Vector::Convert) => self.low_bits(args[0], lane, depth),
            // What has other users would be computed twice.
            _ if depth > 1 && !self.b.is_single_use(x) => None,
            Op::Vector(Vector::Unary(Unary::Abs)) if lane == Lane::U8 => {
                let [xs, ys] = self.differing_bytes(args[0], depth)?;
                Some(self.distance(&xs, &ys))
            }
            Op::Vector(Vector::Unary(Unary::Abs)) => {
                let parts = self.exact(args[0], lane, depth)?;
                Some(self.each(&parts, |this, part| this.absolute(lane, part)))
            }
            Op::Vector(Vector::Select) if self.function[args[0]].ty.is_mask() => {
                let (xs, ys) = (self.low_bits(args[1], lane, depth)?, self.low_bits(args[2], lane, depth)?);
                let mask = self.mask(args[0], lane);
                Some((0..mask.len()).map(|part| self.blend(lane, mask[part], xs[part], ys[part])).collect())
            }
            Op::Vector(Vector::Binary(op)) => {
                let idiom = match lane {
                    Lane::U8 => self.byte_idiom(x, depth),
                    Lane::I16 => self.short_quotient(x, depth),
                    _ => None,
                };
                idiom.or_else(|| self.low_bits_of_binary(op, args[0], args[1], lane, depth))
            }
            _ => None,
        }
    }

    fn low_bits_of_binary(&mut self, op: Binary, x: Value, y: Value, lane: Lane, depth: u32) -> Option<Regs> {
        use Binary::*;
        if op.is_shift() {
            let count = self.constant(y).filter(|count| (0..8 * i64::from(lane.size())).contains(count))? as u32;
            let (op, parts) = match op {
                Shl => (Shl, self.low_bits(x, lane, depth)?),
                _ if lies_in(self.range(x), (0, (1 << (8 * lane.size())) - 1)) => {
                    (UShr, self.low_bits(x, lane, depth)?)
                }
                Shr => (Shr, self.exact(x, lane, depth)?),
                _ => return None,
            };
            return Some(self.each(&parts, |this, part| this.shifted(op, lane, part, Count::Known(count))));
        }
        let (xs, ys) = match op {
            Mul if lane == Lane::U8 => return None,
            Add | Sub | Mul | And | Or | Xor => (self.low_bits(x, lane, depth)?, self.low_bits(y, lane, depth)?),
            Min | Max => (self.exact(x, lane, depth)?, self.exact(y, lane, depth)?),
            _ => return None,
        };
        Some(self.each_pair(&xs, &ys, |this, x, y| this.combined(op, lane, x, y)))
    }

    /// The two shifts of a signed division by a constant, where the dividend has 16 bits: that of its sign, and that of
    /// its product with a large multiplier. A small multiplier stands in for that if it agrees on every dividend.
    fn short_quotient(&mut self, value: Value, depth: u32) -> Option<Regs> {
        let (shifted, count @ 0..32) =
            self.with_constant(value, Binary::Shr).filter(|_| self.shape_of(value).lane == Lane::I32)?
        else {
            return None;
        };
        let product = |high: Value| self.with_constant(high, Binary::MulHigh);
        let corrected = || self.addends(shifted, |high, x| product(high).filter(|found| found.0 == x));
        let Some((x, multiplier)) = product(shifted).or_else(|| corrected().map(|(x, low)| (x, low + (1 << 32))))
        else {
            let parts = (count >= 15).then(|| self.exact(shifted, Lane::I16, depth))??;
            return Some(self.each(&parts, |this, part| this.op(Vpsraw, part, 15)));
        };
        let (parts, (least, greatest)) = (self.exact(x, Lane::I16, depth)?, self.range(x));
        let rounded_up = |shift: i64| (shift, ((multiplier - 1) >> (16 + count - shift)) + 1);
        let (shift, small) = (0..16).rev().map(rounded_up).find(|found| (1..=0x7fff).contains(&found.1))?;
        if (least..=greatest).any(|x| (x * small) >> (16 + shift) != (x * multiplier) >> (32 + count)) {
            return None;
        }
        let small = self.repeated(Lane::I16, parts[0].size, small);
        Some(self.each(&parts, |this, part| {
            let high = this.op(Vpmulhw, part, small);
            this.shifted(Binary::Shr, Lane::I16, high, Count::Known(shift as u32))
        }))
    }

    /// A saturating sum or difference of two bytes, or their average rounded up.
    fn byte_idiom(&mut self, value: Value, depth: u32) -> Option<Regs> {
        let (mnemonic, operands) = match self.unclamped(value, Lane::U8) {
            Some(inner) => [(Vpaddusb, Binary::Add), (Vpsubusb, Binary::Sub)]
                .into_iter()
                .find_map(|(mnemonic, op)| Some((mnemonic, self.operands(inner, op)?)))?,
            None => (Vpavgb, self.averaged(value)?),
        };
        let (xs, ys) = (self.exact(operands[0], Lane::U8, depth)?, self.exact(operands[1], Lane::U8, depth)?);
        Some(self.each_pair(&xs, &ys, |this, x, y| this.op(mnemonic, x, y)))
    }

    /// `x` and `y` of `(x + y + 1) >> 1`, however the sum is grouped.
    fn averaged(&self, value: Value) -> Option<[Value; 2]> {
        let sum = self.moved_down(value, 1)?;
        let before_one =
            |x: Value| self.with_constant(x, Binary::Add).filter(|found| found.1 == 1).map(|found| found.0);
        if let Some(both) = before_one(sum) {
            return self.operands(both, Binary::Add);
        }
        self.addends(sum, |x, y| Some([before_one(x)?, y]))
    }

    /// The bytes `x` and `y` of `x - y` in larger lanes.
    pub(super) fn differing_bytes(&mut self, difference: Value, depth: u32) -> Option<[Regs; 2]> {
        let [x, y] = self.operands(difference, Binary::Sub).filter(|_| self.shape_of(difference).lane != Lane::U8)?;
        Some([self.exact(x, Lane::U8, depth)?, self.exact(y, Lane::U8, depth)?])
    }

    /// The absolute differences of bytes.
    pub(super) fn distance(&mut self, xs: &Regs, ys: &Regs) -> Regs {
        self.each_pair(xs, ys, |this, x, y| {
            let (above, below) = (this.op(Vpsubusb, x, y), this.op(Vpsubusb, y, x));
            this.op(Vpor, above, below)
        })
    }

    pub(super) fn truncate(&mut self, parts: Regs, shape: Shape, to: Lane, excess: Excess) -> Regs {
        let (from, bytes) = (shape.lane, shape.lanes() * to.size());
        let ratio = from.size() / to.size();
        if let (&[part], true) = (&parts[..], self.has_evex) {
            let (mnemonic, part) = match (excess, to) {
                (Excess::Saturates, Lane::I16) => (Vpmovsdw, part),
                (Excess::Saturates, _) => {
                    let zero = self.b.zero(part.size);
                    (if from == Lane::I16 { Vpmovuswb } else { Vpmovusdb }, self.op(MAX.of(from), part, zero))
                }
                (Excess::Wraps | Excess::IsImpossible, _) => (truncation(from, to), part),
            };
            return Regs::from_slice(&[self.b.op(mnemonic, Size::vector(bytes), part)]);
        }
        if excess != Excess::Saturates && self.permutes(to) {
            let picks: Vec<_> = (0..2 * shape.lanes()).map(|index| Some(index * ratio)).collect();
            let pieces = self.by_twos(&parts, |this, low, high| this.shuffle(&[low, high], to, &picks));
            return self.join(&pieces, 2 * bytes);
        }
        if from == Lane::I64 {
            let halves = self.pack(parts, shape, Lane::I32, [Vpackssdw, Vpacksswb]);
            return if to == Lane::I32 { halves } else { self.truncate(halves, shape.of(Lane::I32), to, excess) };
        }
        if excess != Excess::Wraps {
            return self.pack(parts, shape, to, [Vpackssdw, Vpackuswb]);
        }
        let low = self.repeated(from, shape.size(), (1 << (8 * to.size())) - 1);
        let parts = self.each(&parts, |this, part| this.op(Vpand, part, low));
        self.pack(parts, shape, to, [Vpackusdw, Vpackuswb])
    }

    /// Makes lanes smaller with these instructions for 32 and for 16 bits. Lanes of 64 bits lose their upper halves.
    ///
    /// A pack works within each 16 bytes, and leaves there a *slot* from each of its operands. One shuffle at the end
    /// puts the slots in order.
    pub(super) fn pack(&mut self, parts: Regs, shape: Shape, to: Lane, packs: [Mnemonic; 2]) -> Regs {
        let result = shape.of(to);
        if shape.lane == Lane::I64 {
            let halves = shape.of(Lane::I32);
            let evens =
                self.by_twos(&parts, |this, low, high| this.alternate(Lane::I32, low, high, false).at(halves.size()));
            return if to == Lane::I32 { evens } else { self.pack(evens, halves, to, packs) };
        }
        let (ratio, chunks) = (shape.lane.size() / to.size(), shape.size().bytes() / 16);
        let steps = &packs[usize::from(shape.lane == Lane::I16)..][..ratio.ilog2() as usize];
        let pack_group = |group: &[_]| {
            let packed = steps
                .iter()
                .fold(Regs::from_slice(group), |regs, &step| self.by_twos(&regs, |this, x, y| this.op(step, x, y)));
            let slots =
                (0..group.len() as u32).flat_map(|part| (0..chunks).map(move |chunk| Some(chunk * ratio + part)));
            self.shuffle(&packed, integer(16 / ratio), &slots.collect::<Vec<_>>()).at(result.size())
        };
        parts.chunks(ratio as usize).map(pack_group).collect()
    }
}
