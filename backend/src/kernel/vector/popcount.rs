//! Counts of the bits that are set, also where a program spells them out in shifts and masks.

use mxc_mir::{Binary, Lane, Value};

use super::Selector;
use super::table::POPCOUNT;
use crate::cpu::Feature;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Reg, Regs};

/// A byte in each byte of a lane.
fn every_byte(lane: Lane, byte: u8) -> i64 {
    lane.wrap(i64::from_le_bytes([byte; 8]))
}

impl Selector<'_, '_> {
    pub(super) fn popcount(&mut self, lane: Lane, x: Reg) -> Reg {
        if self.b.has(Feature::Avx512vpopcntdq) && self.has_evex {
            return self.b.op(POPCOUNT.of(lane), x.size, x);
        }
        let bytes = self.popcount_bytes(x);
        self.add_bytes(bytes, lane)
    }

    /// Each four bits are looked up in a table.
    fn popcount_bytes(&mut self, x: Reg) -> Reg {
        let table = self.listed(Lane::U8, x.size, |index| (index % 16).count_ones().into());
        let nibble = self.repeated(Lane::U8, x.size, 15);
        let [low, high] = [x, self.op(Vpsrlw, x, 4)].map(|bits| {
            let index = self.op(Vpand, bits, nibble);
            self.op(Vpshufb, table, index)
        });
        self.op(Vpaddb, low, high)
    }

    /// The usual way to count the bits of each byte, and its sequel, which adds the bytes in the top one:
    ///
    /// ```text
    /// pairs   = x - (x >> 1 & 0x55…)
    /// nibbles = (pairs & 0x33…) + (pairs >> 2 & 0x33…)
    /// bytes   = nibbles + (nibbles >> 4) & 0x0f…
    /// count   = bytes * 0x01… >> width - 8
    /// ```
    pub(super) fn spelled_popcount(&mut self, value: Value) -> Option<Regs> {
        let lane = Some(self.shape_of(value).lane).filter(|lane| matches!(lane, Lane::I32 | Lane::I64))?;
        let product = self.moved_down(value, 8 * i64::from(lane.size()) - 8);
        let bytes = product.map_or(Some(value), |product| self.with_bytes(product, Binary::Mul, 0x01))?;
        let sum = self.with_bytes(bytes, Binary::And, 0x0f)?;
        let nibbles = self.addends(sum, |low, high| (self.moved_down(high, 4)? == low).then_some(low))?;
        let pairs = self.addends(nibbles, |low, high| {
            let [low, high] = [low, high].map(|half| self.with_bytes(half, Binary::And, 0x33));
            low.filter(|_| high.and_then(|high| self.moved_down(high, 2)) == low)
        })?;
        let [x, odd_bits] = self.operands(pairs, Binary::Sub)?;
        if self.moved_down(self.with_bytes(odd_bits, Binary::And, 0x55)?, 1)? != x {
            return None;
        }
        let parts = self.parts(x);
        Some(
            self.each(
                &parts,
                |this, x| if product.is_some() { this.popcount(lane, x) } else { this.popcount_bytes(x) },
            ),
        )
    }

    /// `x` of `x >> count` or `x >>> count`.
    pub(super) fn moved_down(&self, value: Value, count: i64) -> Option<Value> {
        let shifted = self.with_constant(value, Binary::Shr).or(self.with_constant(value, Binary::UShr));
        shifted.filter(|found| found.1 == count).map(|found| found.0)
    }

    /// `x` of `x op c`, where each byte of `c` is this one.
    fn with_bytes(&self, value: Value, op: Binary, byte: u8) -> Option<Value> {
        let (x, bits) = self.with_constant(value, op)?;
        (bits == every_byte(self.shape_of(value).lane, byte)).then_some(x)
    }

    /// What `find` makes of the operands of a sum, in either order.
    pub(super) fn addends<T>(&self, sum: Value, find: impl Fn(Value, Value) -> Option<T>) -> Option<T> {
        let [x, y] = self.operands(sum, Binary::Add)?;
        find(x, y).or_else(|| find(y, x))
    }
}
