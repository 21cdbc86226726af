//! Intervals of signed integers, and what each operation makes of them.
//!
//! A [`Range`] holds the values of a type, which wrap. A [`WideRange`] holds those of a formula over the true integers.

use mxc_mir::{Binary, Type, Unary};

/// The values from `low` to `high`, of which there is at least one. For an array it bounds the length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub fn full(ty: Type) -> Range {
        let (low, high) = if ty == Type::Array { (0, i32::MAX.into()) } else { ty.range() };
        Range { low, high }
    }

    pub fn exactly(value: i64) -> Range {
        Range { low: value, high: value }
    }

    /// The given interval if `ty` holds all of it. Otherwise the result may have wrapped, and can be anything.
    pub fn fitted(ty: Type, low: i128, high: i128) -> Range {
        let full = Range::full(ty);
        let fits = i128::from(full.low) <= low && low <= high && high <= i128::from(full.high);
        if fits { Range { low: low as i64, high: high as i64 } } else { full }
    }

    pub fn single(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn within(self, other: Range) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    pub fn join(self, other: Range) -> Range {
        Range { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The part from `low` to `high`. Only code that never runs has an empty part, and there any range is right.
    pub fn clamp(self, low: i64, high: i64) -> Range {
        let (low, high) = (self.low.max(low), self.high.min(high));
        if low <= high { Range { low, high } } else { self }
    }

    pub fn wide(self) -> WideRange {
        (self.low.into(), self.high.into())
    }

    pub fn unary(op: Unary, ty: Type, x: Range) -> Range {
        let (low, high) = x.wide();
        match op {
            Unary::Neg => Range::fitted(ty, -high, -low),
            Unary::Abs => Range::fitted(ty, 0, high.max(-low)),
            _ => Range::full(ty),
        }
    }

    pub fn binary(op: Binary, ty: Type, x: Range, y: Range) -> Range {
        let ((a, b), (c, d)) = (x.wide(), y.wide());
        let corners = |f: fn(i128, i128) -> i128| {
            let (p, q, r, s) = (f(a, c), f(a, d), f(b, c), f(b, d));
            (p.min(q).min(r).min(s), p.max(q).max(r).max(s))
        };
        let width = i128::from(ty.size() * 8);
        let counts = 0 <= c && d < width;
        let (low, high) = match op {
            Binary::Add => (a + c, b + d),
            Binary::Sub => (a - d, b - c),
            Binary::Mul => multiply_ranges((a, b), (c, d)),
            Binary::Div if c > 0 => corners(|x, y| x / y),
            Binary::UDiv if a >= 0 && c >= 0 => (a / d.max(1), b / c.max(1)),
            Binary::Rem => {
                let most = d.max(-c) - 1;
                (a.min(0).max(-most), b.max(0).min(most))
            }
            Binary::URem if c >= 0 => (0, if a >= 0 { b.min(d - 1) } else { d - 1 }),
            Binary::And if a >= 0 && c >= 0 => (0, b.min(d)),
            Binary::And if a >= 0 => (0, b),
            Binary::And if c >= 0 => (0, d),
            Binary::Or | Binary::Xor if a >= 0 && c >= 0 => (0, (b.max(d) as u128 + 1).next_power_of_two() as i128 - 1),
            Binary::Shl if counts => corners(|x, y| x << y),
            Binary::Shr if counts => corners(|x, y| x >> y),
            Binary::UShr if counts && a >= 0 => (a >> d, b >> c),
            Binary::UShr if counts && c > 0 => (0, (1 << (width - c)) - 1),
            Binary::Min => (a.min(c), b.min(d)),
            Binary::Max => (a.max(c), b.max(d)),
            _ => return Range::full(ty),
        };
        Range::fitted(ty, low, high)
    }
}

/// The least and the greatest value. The arithmetic saturates.
pub type WideRange = (i128, i128);

/// The range of `a × b` for `a` and `b` in these ranges.
pub fn multiply_ranges(a: WideRange, b: WideRange) -> WideRange {
    let corners = [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(x, y)| x.saturating_mul(y));
    corners.iter().fold((i128::MAX, i128::MIN), |(low, high), &corner| (low.min(corner), high.max(corner)))
}

/// The range of `constant + Σ coefficient × x`, given the range and the coefficient of each `x`.
pub fn sum_ranges(constant: i128, parts: impl Iterator<Item = (WideRange, i128)>) -> WideRange {
    parts.fold((constant, constant), |sum, ((low, high), coefficient)| {
        let (x, y) = (low.saturating_mul(coefficient), high.saturating_mul(coefficient));
        (sum.0.saturating_add(x.min(y)), sum.1.saturating_add(x.max(y)))
    })
}
