//! Products of integers.

use mxc_mir::{Binary, Lane, Value};

use super::Selector;
use super::arithmetic::Count;
use super::facts::lies_in;
use super::table::MUL;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Reg, Regs};

const LOW_HALF: i64 = 0xffff_ffff;
/// Makes `vpshufd` copy each odd lane to the even one below it.
pub const ODDS: u8 = 0xf5;

impl Selector<'_, '_> {
    /// A product for which a constant or the range of a factor allows something faster than [`Selector::product`].
    pub(super) fn cheap_product(&mut self, value: Value, x: Value, y: Value) -> Option<Regs> {
        let lane = self.shape_of(value).lane;
        let by_constant = self.with_constant(value, Binary::Mul);
        if let Some((x, factor @ 1..)) = by_constant.filter(|(_, factor)| factor.count_ones() == 1) {
            return Some(self.by_shifts(x, factor.ilog2(), None));
        }
        let within = |bounds| [x, y].map(|factor| lies_in(self.range(factor), bounds));
        let (mnemonic, x, y) = match lane {
            // The upper halves of the lanes add their product, which is zero if one factor is not negative.
            Lane::I32 if within(Lane::I16.range()) == [true; 2] && within((0, i64::MAX)).contains(&true) => {
                (Vpmaddwd, x, y)
            }
            Lane::I64 if within((0, LOW_HALF)) == [true; 2] => (Vpmuludq, self.unmasked(x), self.unmasked(y)),
            Lane::I64 if within(Lane::I32.range()) == [true; 2] => (Vpmuldq, x, y),
            Lane::I16 => return None,
            _ => {
                let is_narrow = within((0, LOW_HALF));
                return match by_constant {
                    Some((x, factor @ 3..)) if (factor - 1).count_ones() == 1 => {
                        Some(self.by_shifts(x, factor.ilog2(), Some(Binary::Add)))
                    }
                    Some((x, factor @ 3..0x7fff_ffff)) if (factor + 1).count_ones() == 1 && factor < lane.range().1 => {
                        Some(self.by_shifts(x, factor.ilog2() + 1, Some(Binary::Sub)))
                    }
                    _ if lane == Lane::I64 && !self.has_evex && is_narrow.contains(&true) => {
                        let (wide, narrow) = if is_narrow[1] { (x, y) } else { (y, x) };
                        let (xs, ys) = (self.parts(wide), self.parts(narrow));
                        Some(self.each_pair(&xs, &ys, |this, x, y| this.long_product(x, y, true)))
                    }
                    _ => None,
                };
            }
        };
        let (xs, ys) = (self.parts(x), self.parts(y));
        Some(self.each_pair(&xs, &ys, |this, x, y| this.op(mnemonic, x, y)))
    }

    /// A value with the same low 32 bits.
    fn unmasked(&self, value: Value) -> Value {
        if let Some((whole, LOW_HALF)) = self.with_constant(value, Binary::And) { whole } else { value }
    }

    /// `x << count`, to which `then` adds `x` or from which it subtracts it.
    fn by_shifts(&mut self, x: Value, count: u32, then: Option<Binary>) -> Regs {
        let (lane, xs) = (self.shape_of(x).lane, self.parts(x));
        self.each(&xs, |this, x| {
            let shifted = this.shifted(Binary::Shl, lane, x, Count::Known(count));
            then.map_or(shifted, |op| this.combined(op, lane, shifted, x))
        })
    }

    pub(super) fn product(&mut self, lane: Lane, x: Reg, y: Reg) -> Reg {
        match lane {
            // The even bytes and the odd ones are multiplied as 16-bit lanes.
            Lane::U8 => {
                let low = self.repeated(Lane::I16, x.size, 0xff);
                let (evens, x_odds, y_odds) = (self.op(Vpmullw, x, y), self.op(Vpsrlw, x, 8), self.op(Vpandn, low, y));
                let (evens, odds) = (self.op(Vpand, evens, low), self.op(Vpmullw, x_odds, y_odds));
                self.op(Vpor, evens, odds)
            }
            Lane::I64 if !self.has_evex => self.long_product(x, y, false),
            _ => self.op(MUL.of(lane), x, y),
        }
    }

    /// A product of 64-bit lanes from those of their halves. A narrow `y` has no upper half.
    fn long_product(&mut self, x: Reg, y: Reg, is_narrow: bool) -> Reg {
        let x_high = self.op(Vpshufd, x, ODDS);
        let mut middle = self.op(Vpmuludq, x_high, y);
        if !is_narrow {
            let y_high = self.op(Vpshufd, y, ODDS);
            let other = self.op(Vpmuludq, x, y_high);
            middle = self.op(Vpaddq, middle, other);
        }
        let (high, low) = (self.op(Vpsllq, middle, 32), self.op(Vpmuludq, x, y));
        self.op(Vpaddq, low, high)
    }

    pub(super) fn high_product(&mut self, is_signed: bool, lane: Lane, x: Reg, y: Reg) -> Reg {
        if lane == Lane::I16 {
            return self.op(if is_signed { Vpmulhw } else { Vpmulhuw }, x, y);
        }
        let (x_odds, y_odds) = (self.op(Vpshufd, x, ODDS), self.op(Vpshufd, y, ODDS));
        if lane == Lane::I32 {
            let mnemonic = if is_signed { Vpmuldq } else { Vpmuludq };
            let (evens, odds) = (self.op(mnemonic, x, y), self.op(mnemonic, x_odds, y_odds));
            let lanes = x.size.bytes() / 4;
            if self.has_evex {
                let picks: Vec<_> = (0..lanes).map(|index| Some((index | 1) + index % 2 * lanes)).collect();
                return self.shuffle(&[evens, odds], lane, &picks);
            }
            let evens = self.op(Vpshufd, evens, ODDS);
            return self.blend_where(lane, odds, evens, |index| index % 2 == 1);
        }
        // Long multiplication, in which no sum overflows.
        let [low, left, right, high] =
            [(x, y), (x_odds, y), (x, y_odds), (x_odds, y_odds)].map(|(x, y)| self.op(Vpmuludq, x, y));
        let add_carry = |this: &mut Self, sum: Reg, below: Reg| {
            let carry = this.op(Vpsrlq, below, 32);
            this.op(Vpaddq, sum, carry)
        };
        let (left, half) = (add_carry(self, left, low), self.repeated(lane, x.size, LOW_HALF));
        let kept = self.op(Vpand, left, half);
        let (right, high) = (self.op(Vpaddq, right, kept), add_carry(self, high, left));
        let mut high = add_carry(self, high, right);
        // A negative factor has counted as 2^64 more than it is.
        for (factor, other) in [(x, y), (y, x)].into_iter().filter(|_| is_signed) {
            let signs = self.op(Vpsrad, factor, 31);
            let signs = self.op(Vpshufd, signs, ODDS);
            let excess = self.op(Vpand, signs, other);
            high = self.op(Vpsubq, high, excess);
        }
        high
    }
}
