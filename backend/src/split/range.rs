//! Bounds on the lanes of each integer vector, found from its operands alone.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Type, Unary, Value};

use super::Splitter;

#[derive(Clone, Copy)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub fn of(lane: Lane) -> Range {
        let (low, high) = lane.range();
        Range { low: low.into(), high: high.into() }
    }

    fn around(values: impl IntoIterator<Item = i128>) -> Range {
        let nothing = Range { low: i128::MAX, high: i128::MIN };
        values.into_iter().fold(nothing, |range, x| Range { low: range.low.min(x), high: range.high.max(x) })
    }

    pub fn fits(self, lane: Lane) -> bool {
        Range::of(lane).low <= self.low && self.high <= Range::of(lane).high
    }

    /// The narrowest lane that holds it.
    pub fn lane(self) -> Lane {
        [Lane::U8, Lane::I16, Lane::I32].into_iter().find(|&lane| self.fits(lane)).unwrap_or(Lane::I64)
    }

    /// The results of an operation that has its extremes at the extremes of its operands.
    fn corners(self, other: Range, op: impl Fn(i128, i128) -> i128) -> Range {
        Range::around([
            op(self.low, other.low),
            op(self.low, other.high),
            op(self.high, other.low),
            op(self.high, other.high),
        ])
    }

    pub fn times(self, other: Range) -> Range {
        self.corners(other, |x, y| x * y)
    }

    /// The bounds of the same lanes of this many bits, taken without a sign.
    fn unsigned(self, bits: u32) -> Range {
        match self {
            Range { low: 0.., .. } => self,
            Range { low, high: high @ ..0 } => Range { low: low + (1 << bits), high: high + (1 << bits) },
            _ => Range { low: 0, high: (1 << bits) - 1 },
        }
    }

    fn union(self, other: Range) -> Range {
        Range::around([self.low, self.high, other.low, other.high])
    }
}

impl Splitter<'_> {
    /// The bounds of an integer vector or scalar.
    pub(super) fn range(&self, value: Value) -> Range {
        let inst = &self.old[value];
        let of_type = |ty: Type| Range::of(Lane::of(ty).unwrap_or(Lane::I64));
        match inst.op {
            Op::Const(bits) => Range::around([bits.into()]),
            Op::Convert
                if self.old[inst.args[0]].ty.size() < inst.ty.size() && !self.old[inst.args[0]].ty.is_float() =>
            {
                of_type(self.old[inst.args[0]].ty)
            }
            _ => self.ranges.get(&value).copied().unwrap_or_else(|| of_type(inst.ty)),
        }
    }

    pub(super) fn note_range(&mut self, value: Value, op: Vector) {
        let Type::Vector(lane, _) = self.old[value].ty else { return };
        // A result that may not fit has wrapped, and can be anything.
        if let Some(range) = lane.is_int().then(|| self.unwrapped(value, op, lane)).flatten().filter(|it| it.fits(lane))
        {
            self.ranges.insert(value, range);
        }
    }

    /// The bounds of the result before it wraps.
    fn unwrapped(&self, value: Value, op: Vector, lane: Lane) -> Option<Range> {
        let args = &self.old[value].args;
        if self.old[args[0]].ty.lane().is_float() {
            return None;
        }
        let x = self.range(args[0]);
        Some(match op {
            Vector::Splat | Vector::Convert | Vector::Reverse | Vector::WidenLow | Vector::WidenHigh => x,
            Vector::Slide | Vector::Insert(_) => x.union(self.range(args[1])),
            Vector::Select => self.range(args[1]).union(self.range(args[2])),
            Vector::Unary(Unary::Neg) => Range::around([-x.low, -x.high]),
            Vector::Unary(Unary::Abs) => Range::around([0, x.low.abs(), x.high.abs()]),
            Vector::Unary(Unary::Popcount) => Range { low: 0, high: 64 },
            Vector::Sums => {
                x.times(Range::around([(self.old[args[0]].ty.lanes() / self.old[value].ty.lanes()).into()]))
            }
            Vector::Binary(op) if op.is_shift() => {
                let bits = 8 * lane.size();
                shifted(op, x, self.constant(args[1])? as u32 % bits, bits)
            }
            Vector::Binary(Binary::UMulHigh) if lane != Lane::I64 => {
                let bits = 8 * lane.size();
                let products = x.unsigned(bits).times(self.range(args[1]).unsigned(bits));
                Range { low: 0, high: products.high >> bits }
            }
            Vector::Binary(Binary::MulHigh) => shifted(Binary::Shr, x.times(self.range(args[1])), 8 * lane.size(), 0),
            Vector::Binary(op) => combined(op, x, self.range(args[1]))?,
            _ => return None,
        })
    }
}

fn shifted(op: Binary, x: Range, count: u32, bits: u32) -> Range {
    match op {
        Binary::Shl => Range { low: x.low << count, high: x.high << count },
        Binary::UShr if x.low < 0 => shifted(op, x.unsigned(bits), count, bits),
        _ => Range { low: x.low >> count, high: x.high >> count },
    }
}

fn combined(op: Binary, x: Range, y: Range) -> Option<Range> {
    Some(match op {
        Binary::Add => x.corners(y, |x, y| x + y),
        Binary::Sub => x.corners(y, |x, y| x - y),
        Binary::Mul => x.times(y),
        Binary::Min => x.corners(y, i128::min),
        Binary::Max => x.corners(y, i128::max),
        Binary::And => Range { low: 0, high: [x, y].iter().filter(|it| it.low >= 0).map(|it| it.high).min()? },
        Binary::Or | Binary::Xor if x.low >= 0 && y.low >= 0 => {
            Range { low: 0, high: (x.high.max(y.high) as u128 + 1).next_power_of_two() as i128 - 1 }
        }
        _ => return None,
    })
}
