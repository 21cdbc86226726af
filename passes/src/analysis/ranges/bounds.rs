//! The domain of the range analysis: an interval, whether zero or null is possible, and a few bounds relative to other
//! values. Wherever a number is wanted, an array stands for its length.

use mxc_mir::{Type, Value};

use crate::analysis::Domain;
use crate::symbolic::interval::Range;

const MAX_CEILINGS: usize = 4;
const EMPTY: Range = Range { low: i64::MAX, high: i64::MIN };

/// What is known of one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub(super) ty: Type,
    /// The integer's values, or the lengths of the arrays other than null. Empty if there are none.
    pub(super) range: Range,
    pub(super) may_be_zero: bool,
    /// What an `i32` or a length is equal to.
    pub(super) equal: Option<Offset>,
    ceilings: [Option<Ceiling>; MAX_CEILINGS],
}

/// `base + by`, with no wrapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Offset {
    pub base: Value,
    pub by: i32,
}

/// The value is at most `base + by`. If doubled, it is at most `2 * base + by` when read as unsigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ceiling {
    pub base: Value,
    pub by: i32,
    pub is_doubled: bool,
}

impl Bounds {
    /// The least and greatest value of an integer or boolean, or of an array's length, which is 0 for null.
    pub fn interval(&self) -> Option<(i64, i64)> {
        let Range { low, high } = self.measure();
        (!self.is_bottom() && (self.is_number() || self.ty == Type::Array)).then_some((low, high))
    }

    /// Whether an integer may be zero, or a reference null.
    pub fn may_be_zero(&self) -> bool {
        self.may_be_zero
    }

    /// The one value of an integer or boolean, or 0 for a reference that must be null.
    pub fn single(&self) -> Option<i64> {
        if self.is_number() { self.range.single() } else { (self.may_be_zero && self.range == EMPTY).then_some(0) }
    }

    pub(super) fn any(ty: Type) -> Bounds {
        Bounds { ty, range: Range::full(ty), may_be_zero: true, ..Bounds::bottom() }
    }

    pub(super) fn number(ty: Type, range: Range) -> Bounds {
        Bounds { range, may_be_zero: range.low <= 0 && 0 <= range.high, ..Bounds::any(ty) }
    }

    pub(super) fn null(ty: Type) -> Bounds {
        Bounds { range: EMPTY, ..Bounds::any(ty) }
    }

    pub(super) fn is_number(&self) -> bool {
        matches!(self.ty, Type::Bool | Type::U8 | Type::I32 | Type::I64)
    }

    pub(super) fn measure(&self) -> Range {
        if self.ty == Type::Array && self.may_be_zero { self.range.join(Range::exactly(0)) } else { self.range }
    }

    /// Keeps the part of a number from `low` to `high`.
    pub(super) fn restrict(&mut self, low: i64, high: i64) {
        let (low, high) = (self.range.low.max(low), self.range.high.min(high));
        self.may_be_zero &= low <= 0 && 0 <= high;
        let past_zero = |end: i64| i64::from(end == 0 && !self.may_be_zero);
        self.range = Range { low: low + past_zero(low), high: high - past_zero(high) };
        if self.range.low > self.range.high {
            *self = Bounds::bottom();
        }
    }

    pub fn ceilings(&self) -> impl Iterator<Item = Ceiling> + use<> {
        let equal = self.equal.map(|Offset { base, by }| Ceiling { base, by, is_doubled: false });
        equal.into_iter().chain(self.ceilings.into_iter().flatten())
    }

    /// The least known `by` for this base.
    pub(super) fn ceiling(&self, base: Value, is_doubled: bool) -> Option<i64> {
        self.ceilings().filter(|c| c.base == base && c.is_doubled == is_doubled).map(|c| c.by.into()).min()
    }

    /// Adds a ceiling, in place of the oldest if there is no room.
    pub(super) fn cap(&mut self, base: Value, by: i64, is_doubled: bool) {
        let Ok(by) = i32::try_from(by) else { return };
        if self.ty != Type::I32 {
            return;
        }
        if !is_doubled {
            self.range = self.range.clamp(i64::MIN, i64::from(i32::MAX) + i64::from(by));
        }
        match self.ceilings.iter_mut().flatten().find(|c| c.base == base && c.is_doubled == is_doubled) {
            Some(old) => old.by = old.by.min(by),
            None => {
                let free = self.ceilings.iter().position(Option::is_none).unwrap_or(MAX_CEILINGS - 1);
                self.ceilings[..=free].rotate_right(1);
                self.ceilings[0] = Some(Ceiling { base, by, is_doubled });
            }
        }
    }

    /// Takes in that this is at most `other + by`, where `other` describes `value`.
    pub(super) fn cap_by(&mut self, value: Value, other: &Bounds, by: i64) {
        for ceiling in other.ceilings().filter(|c| !c.is_doubled) {
            self.cap(ceiling.base, i64::from(ceiling.by) + by, false);
        }
        if other.single().is_none() {
            self.cap(value, by, false);
        }
    }

    pub(super) fn forget(&mut self, gone: &dyn Fn(Value) -> bool) {
        self.equal.take_if(|equal| gone(equal.base));
        self.ceilings.iter_mut().for_each(|slot| _ = slot.take_if(|ceiling| gone(ceiling.base)));
    }
}

impl Domain for Bounds {
    fn bottom() -> Self {
        Bounds { ty: Type::Void, range: EMPTY, may_be_zero: false, equal: None, ceilings: [None; MAX_CEILINGS] }
    }

    fn is_bottom(&self) -> bool {
        self.range == EMPTY && !self.may_be_zero
    }

    fn join(&mut self, other: &Self) -> bool {
        if other.is_bottom() || self == other {
            return false;
        }
        let old = *self;
        if old.is_bottom() {
            *self = *other;
            return true;
        }
        self.may_be_zero |= other.may_be_zero;
        if let Some(lost) = self.equal.take_if(|equal| Some(*equal) != other.equal) {
            self.cap(lost.base, lost.by.into(), false);
        }
        self.range = old.range.join(other.range);
        for slot in &mut self.ceilings {
            *slot = slot.and_then(|c| Some(Ceiling { by: c.by.max(other.ceiling(c.base, c.is_doubled)? as i32), ..c }));
        }
        *self != old
    }

    /// An end that moves goes to the next limit. From a limit it may take one step more, as a counter does.
    fn widen(&mut self, other: &Self, limits: &[Self]) -> bool {
        let old = *self;
        let grew = self.join(other);
        if !grew || old.range == EMPTY {
            return grew;
        }
        for slot in &mut self.ceilings {
            slot.take_if(|c| old.ceiling(c.base, c.is_doubled).is_none_or(|by| by < c.by.into()));
        }
        let (full, Range { low, high }) = (Range::full(self.ty), self.range);
        let limits = || limits.iter().filter(|limit| limit.ty == old.ty && old.ty.is_int()).map(|limit| limit.range);
        if high > old.range.high && limits().all(|limit| limit.high != old.range.high) {
            let below_another = self.ceilings().next().map(|_| full.high - 1);
            let stops = limits().flat_map(|limit| [limit.high.saturating_sub(1), limit.high]).chain(below_another);
            self.range.high = stops.filter(|&stop| stop >= high).min().unwrap_or(full.high);
        }
        if low < old.range.low && limits().all(|limit| limit.low != old.range.low) {
            let stops = limits().flat_map(|limit| [limit.low.saturating_add(1), limit.low]).chain([0]);
            self.range.low = stops.filter(|&stop| stop <= low).max().unwrap_or(full.low);
        }
        true
    }
}
