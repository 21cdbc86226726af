//! Comparisons, and choices by masks.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Lane, Op, Value};

use super::Selector;
use super::table::{
    BLEND, BLEND_BY_VECTOR, COMPARE, EQUAL, GREATER, MOVE, TEST, TEST_NOT, UNSIGNED_COMPARE, UNSIGNED_MIN,
};
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Reg, Regs, Size};

/// Predicates of the comparisons of floats.
pub const ORDERED: u8 = 0x07;
pub const AT_LEAST: u8 = 0x1d;

/// The predicate of a comparison, and the one that means the same with the operands swapped.
fn predicates(op: Compare, lane: Lane) -> [u8; 2] {
    match op {
        Compare::Eq => [0, 0],
        Compare::Ne => [4, 4],
        Compare::Lt if lane.is_float() => [0x11, 0x1e],
        Compare::Le if lane.is_float() => [0x12, AT_LEAST],
        Compare::Lt | Compare::ULt => [1, 6],
        Compare::Le | Compare::ULe => [2, 5],
    }
}

impl Selector<'_, '_> {
    pub(super) fn compare(&mut self, op: Compare, x: Value, y: Value) -> Regs {
        let lane = self.shape_of(x).lane;
        if let Some(parts) = self.test_bits(op, x, y).or_else(|| self.test_bits(op, y, x)) {
            return parts;
        }
        let (xs, ys) = (self.parts(x), self.parts(y));
        if !self.has_evex && lane.is_int() {
            // Lanes without their top bit have one order, with a sign or without.
            let is_low = |value| self.range(value).0 >= 0 && (lane != Lane::U8 || self.range(value).1 < 0x80);
            let is_unsigned = (lane == Lane::U8 || is_unsigned(op)) && !(is_low(x) && is_low(y));
            return self.each_pair(&xs, &ys, |this, x, y| this.compare_to_vector(op, lane, is_unsigned, x, y));
        }
        // Only the second operand can be in memory.
        let is_swapped = matches!(self.function[x].op, Op::Load(_)) && self.b.is_single_use(x);
        let (xs, ys) = if is_swapped { (ys, xs) } else { (xs, ys) };
        let row = if is_unsigned(op) { UNSIGNED_COMPARE } else { COMPARE };
        let predicate = predicates(op, lane)[usize::from(is_swapped)];
        self.each_pair(&xs, &ys, |this, x, y| this.b.op(row.of(lane), this.mask_size(x), (x, y, predicate)))
    }

    /// The size of the register that holds the mask for this part.
    pub(super) fn mask_size(&self, part: Reg) -> Size {
        if self.has_evex { Size::Mask } else { part.size }
    }

    /// `x & y == 0` and `x & y != 0` are one instruction of AVX-512.
    fn test_bits(&mut self, op: Compare, common: Value, zero: Value) -> Option<Regs> {
        let [x, y] = self.operands(common, Binary::And).filter(|_| self.b.is_single_use(common))?;
        if !self.has_evex || self.constant(zero) != Some(0) || !matches!(op, Compare::Eq | Compare::Ne) {
            return None;
        }
        let mnemonic = if op == Compare::Eq { TEST_NOT } else { TEST }.of(self.shape_of(x).lane);
        let (xs, ys) = (self.parts(x), self.parts(y));
        Some(self.each_pair(&xs, &ys, |this, x, y| this.b.op(mnemonic, Size::Mask, (x, y))))
    }

    /// AVX2 compares integers only for `==` and for a signed `>`.
    pub(super) fn compare_to_vector(&mut self, op: Compare, lane: Lane, is_unsigned: bool, x: Reg, y: Reg) -> Reg {
        match op {
            Compare::Eq => self.op(EQUAL.of(lane), x, y),
            Compare::Ne => {
                let equal = self.op(EQUAL.of(lane), x, y);
                self.not(equal)
            }
            Compare::Lt | Compare::ULt if !is_unsigned => self.op(GREATER.of(lane), y, x),
            Compare::ULt if lane == Lane::I64 => {
                let sign = self.repeated(lane, x.size, i64::MIN);
                let (x, y) = (self.op(Vpxor, x, sign), self.op(Vpxor, y, sign));
                self.op(Vpcmpgtq, y, x)
            }
            Compare::Le | Compare::ULe if is_unsigned && lane != Lane::I64 => {
                let least = self.op(UNSIGNED_MIN.of(lane), x, y);
                self.op(EQUAL.of(lane), least, x)
            }
            Compare::Lt | Compare::ULt | Compare::Le | Compare::ULe => {
                let opposite = self.compare_to_vector(op.opposite(), lane, is_unsigned, y, x);
                self.not(opposite)
            }
        }
    }

    pub(super) fn select(&mut self, value: Value, args: &[Value]) -> Regs {
        let (condition, mut if_true, mut if_false) = (args[0], args[1], args[2]);
        let mut mask = self.mask(condition, self.shape_of(value).lane);
        // An update in the second arm becomes one in the first, under the opposite comparison.
        let is_compared = matches!(self.function[condition].op, Op::Vector(Vector::Compare(_)));
        if self.update(if_false, if_true).is_some() && is_compared && self.b.is_single_use(condition) {
            (mask, if_true, if_false) = (self.each(&mask, Self::not), if_false, if_true);
        }
        match self.update(if_true, if_false) {
            Some((op, change)) if !self.has_evex => self.update_where(&mask, op, if_false, change),
            Some(_) => {
                let (lane, new, old) = (self.shape_of(value).lane, self.parts(if_true), self.parts(if_false));
                (0..mask.len()).map(|part| self.blend_by_bits(lane, mask[part], new[part], old[part])).collect()
            }
            None => self.choose(&mask, value, if_true, if_false),
        }
    }

    /// `(op, y)` if `new` is `old op y` in integers, where a `y` of zero would change nothing.
    fn update(&self, new: Value, old: Value) -> Option<(Binary, Value)> {
        let ty = self.function[new].ty;
        let found = [Binary::Add, Binary::Sub, Binary::Or, Binary::Xor].into_iter().find_map(|op| {
            let [x, y] = self.operands(new, op)?;
            if x == old { Some((op, y)) } else { (y == old && op != Binary::Sub).then_some((op, x)) }
        });
        found.filter(|_| self.b.is_single_use(new) && !ty.is_mask() && !ty.lane().is_float())
    }

    /// Under AVX2, clearing an operand costs less than a blend.
    fn update_where(&mut self, mask: &[Reg], op: Binary, old: Value, change: Value) -> Regs {
        if let (Binary::Add | Binary::Sub, Some(1)) = (op, self.constant(change)) {
            return self.step_where(mask, op, old);
        }
        let (lane, old, change) = (self.shape_of(old).lane, self.parts(old), self.parts(change));
        let change = self.each_pair(mask, &change, Self::and);
        self.each_pair(&old, &change, |this, x, y| this.combined(op, lane, x, y))
    }

    /// Adds or subtracts 1 in the lanes of a mask.
    pub(super) fn step_where(&mut self, mask: &[Reg], op: Binary, old: Value) -> Regs {
        let (lane, old) = (self.shape_of(old).lane, self.parts(old));
        let opposite = if op == Binary::Add { Binary::Sub } else { Binary::Add };
        self.each_pair(&old, mask, |this, old, mask| {
            if !this.has_evex {
                return this.combined(opposite, lane, old, mask);
            }
            let ones = this.b.ones(old.size);
            let new = this.combined(opposite, lane, old, ones);
            this.blend_by_bits(lane, mask, new, old)
        })
    }

    /// One of two values in each lane, in the form that `like` is held in.
    pub(super) fn choose(&mut self, mask: &[Reg], like: Value, if_true: Value, if_false: Value) -> Regs {
        let (lane, is_mask) = (self.shape_of(like).lane, self.function[like].ty.is_mask());
        let (xs, ys) = (self.held_like(if_true, like), self.held_like(if_false, like));
        let zeros = [if_true, if_false].map(|arm| self.constant(arm) == Some(0));
        let part = |index: usize| {
            let (mask, x, y) = (mask[index], xs[index], ys[index]);
            let opposite = self.not(mask);
            match zeros {
                [_, true] => self.keep(lane, mask, x),
                [true, _] => self.keep(lane, opposite, y),
                _ if is_mask && self.has_evex => {
                    let (x, y) = (self.and(mask, x), self.and(opposite, y));
                    self.or(x, y)
                }
                _ => self.blend(lane, mask, x, y),
            }
        };
        (0..mask.len()).map(part).collect()
    }

    /// Clears the lanes that the mask leaves out.
    pub(super) fn keep(&mut self, lane: Lane, mask: Reg, x: Reg) -> Reg {
        if mask.size == x.size { self.and(mask, x) } else { self.b.zeroing(MOVE.of(lane), x.size, mask, x) }
    }

    /// Likewise for all parts, if there is a mask.
    pub(super) fn kept_under(&mut self, mask: Option<Value>, lane: Lane, parts: Regs) -> Regs {
        let Some(mask) = mask else { return parts };
        let mask = self.mask(mask, lane);
        self.each_pair(&mask, &parts, |this, mask, part| this.keep(lane, mask, part))
    }

    pub(super) fn blend(&mut self, lane: Lane, mask: Reg, if_true: Reg, if_false: Reg) -> Reg {
        match self.complemented(mask) {
            Some(opposite) => self.blend(lane, opposite, if_false, if_true),
            None if self.has_evex => self.blend_by_bits(lane, mask, if_true, if_false),
            None => self.b.op(BLEND_BY_VECTOR.of(lane), mask.size, (if_false, if_true, mask)),
        }
    }

    /// `combine` turns this into a write mask on the instruction that makes `if_true`.
    fn blend_by_bits(&mut self, lane: Lane, mask: Reg, if_true: Reg, if_false: Reg) -> Reg {
        self.b.zeroing(BLEND.of(lane), if_true.size, mask, (if_false, if_true))
    }
}

fn is_unsigned(op: Compare) -> bool {
    matches!(op, Compare::ULt | Compare::ULe)
}
