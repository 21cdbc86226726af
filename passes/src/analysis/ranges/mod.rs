//! The range analysis: intervals with branch filters (Venkatesh and Fischer, section 3), null, and upper bounds that
//! are relative to a length or another value. A result that may have wrapped can be anything of its type.

mod bounds;

use mxc_mir::{Binary, Compare, Op, Type, Unary, Value, eval};

use super::{Domain, Occurrence, Valuation};
use crate::symbolic::interval::Range;
use bounds::Offset;
pub use bounds::{Bounds, Ceiling};

pub struct Ranges;

impl Valuation for Ranges {
    type Value = Bounds;

    fn unknown(&self, ty: Type) -> Bounds {
        Bounds::any(ty)
    }

    fn constant(&self, ty: Type, bits: i64) -> Bounds {
        match Bounds::any(ty) {
            any if any.is_number() => Bounds::number(ty, Range::exactly(bits)),
            _ if ty.is_reference() => Bounds::null(ty),
            any => any,
        }
    }

    fn operation(&self, at: Occurrence, args: &[Bounds]) -> Bounds {
        let any = Bounds::any(at.ty);
        let truth = |truth: Option<bool>| truth.map_or(any, |truth| self.constant(Type::Bool, truth.into()));
        let equal = |x: &Bounds| x.equal.or(x.single().is_none().then(|| Offset { base: at.operands[0], by: 0 }));
        match (at.op, args) {
            (Op::Copy, [x]) => *x,
            (Op::Compare(op), [x, y]) => truth(decide(op, [at.operands[0], at.operands[1]], x, y)),
            (Op::Select, [condition, x, y]) => {
                let mut result = if condition.single() == Some(0) { *y } else { *x };
                if condition.single().is_none() {
                    result.join(y);
                }
                result
            }
            (Op::Length, [array]) => {
                let mut length = Bounds::number(Type::I32, array.measure());
                length.equal = equal(array);
                length
            }
            (Op::NewArray(_) | Op::NewMatrix(_), [size, ..]) => {
                let mut array = any;
                array.range = any.range.clamp(size.range.low, size.range.high);
                (array.may_be_zero, array.equal) = (false, equal(size));
                array
            }
            (Op::New(_) | Op::Data(_), _) => {
                let mut object = any;
                object.may_be_zero = false;
                object
            }
            _ if !any.is_number() || !args.iter().all(Bounds::is_number) => any,
            (Op::Convert, [x]) if x.range.within(any.range) => Bounds::number(at.ty, x.range),
            (Op::Unary(Unary::Not), [x]) if at.ty == Type::Bool => truth(x.single().map(|bits| bits == 0)),
            (Op::Unary(op), [x]) if at.ty.is_int() => Bounds::number(at.ty, Range::unary(op, at.ty, x.range)),
            (Op::Binary(op), [x, y]) => {
                let is_defined = y.single() != Some(0) || !at.op.needs_divisor(at.ty);
                let known = x.single().zip(y.single()).filter(|_| is_defined);
                let folded = known.and_then(|(x, y)| eval::fold(at.op, at.ty, at.ty, &[x, y]));
                let range = folded.map_or_else(|| Range::binary(op, at.ty, x.range, y.range), Range::exactly);
                let mut result = Bounds::number(at.ty, range);
                if at.ty == Type::I32 {
                    relate(op, [at.operands[0], at.operands[1]], x, y, &mut result);
                }
                result
            }
            _ => any,
        }
    }

    fn as_constant(&self, value: &Bounds) -> Option<i64> {
        value.single()
    }

    fn filter(&self, op: Compare, [left, right]: [Value; 2], [x, y]: &mut [Bounds; 2]) {
        match op {
            Compare::Ne => {
                exclude(x, y.single());
                exclude(y, x.single());
            }
            _ if !x.is_number() || !y.is_number() => {}
            Compare::Eq => {
                x.restrict(y.range.low, y.range.high);
                y.restrict(x.range.low, x.range.high);
            }
            Compare::ULt | Compare::ULe if y.range.low < 0 => {}
            _ => {
                let gap = i64::from(matches!(op, Compare::Lt | Compare::ULt));
                let least = if matches!(op, Compare::ULt | Compare::ULe) { 0 } else { i64::MIN };
                x.restrict(least, y.range.high.saturating_sub(gap));
                x.cap_by(right, y, -gap);
                y.restrict(x.range.low.saturating_add(gap), i64::MAX);
                x.forget(&|base| base == left);
            }
        }
    }

    fn forget(&self, value: &mut Bounds, gone: &dyn Fn(Value) -> bool) {
        value.forget(gone);
    }

    fn align(&self, value: &mut Bounds, other: &Bounds, beside: &[Bounds], get: &dyn Fn(Value) -> Bounds) {
        for ceiling in beside.iter().chain([other]).flat_map(Bounds::ceilings).filter(|ceiling| !ceiling.is_doubled) {
            // A base is at least as large as what lies under it.
            let implied =
                beside.iter().filter_map(|x| Some(x.measure().low.saturating_sub(x.ceiling(ceiling.base, false)?)));
            let least = get(ceiling.base).interval().map(|(least, _)| implied.fold(least, i64::max));
            let by = least.map(|least| value.range.high.saturating_sub(least));
            if let Some(by) = by.filter(|&by| by <= 1) {
                value.cap(ceiling.base, by, false);
            }
        }
    }

    fn watches(&self, op: Op) -> bool {
        matches!(op, Op::Binary(Binary::Div | Binary::Rem | Binary::UDiv | Binary::URem))
    }
}

fn exclude(x: &mut Bounds, constant: Option<i64>) {
    let Some(constant) = constant else { return };
    x.may_be_zero &= constant != 0;
    if x.single() == Some(constant) || x.is_bottom() {
        *x = Bounds::bottom();
    } else if x.is_number() {
        let Range { low, high } = x.range;
        x.restrict(low + i64::from(low == constant), high - i64::from(high == constant));
    }
}

/// The most that `x - y` can be, where `y` describes `value`.
fn excess(x: &Bounds, value: Value, y: &Bounds) -> i128 {
    let through_equal = y.equal.and_then(|equal| Some(x.ceiling(equal.base, false)? - i64::from(equal.by)));
    let relative = x.ceiling(value, false).into_iter().chain(through_equal).map(i128::from);
    relative.fold(i128::from(x.range.high) - i128::from(y.range.low), i128::min)
}

/// The result of a comparison, if it is certain.
fn decide(op: Compare, [left, right]: [Value; 2], x: &Bounds, y: &Bounds) -> Option<bool> {
    let differs = |x: &Bounds, y: &Bounds| !x.may_be_zero && y.single() == Some(0);
    if matches!(op, Compare::Eq | Compare::Ne) && (differs(x, y) || differs(y, x)) {
        return Some(op == Compare::Ne);
    }
    if !x.is_number() {
        return x.single().and(y.single()).map(|_| op == Compare::Eq);
    }
    let (over, under) = (excess(x, right, y), excess(y, left, x));
    let (holds, fails) = match op {
        Compare::Eq => (over <= 0 && under <= 0, over < 0 || under < 0),
        Compare::Ne => (over < 0 || under < 0, over <= 0 && under <= 0),
        Compare::Lt => (over < 0, under <= 0),
        Compare::Le => (over <= 0, under < 0),
        Compare::ULt => (x.range.low >= 0 && over < 0, y.range.low >= 0 && (under <= 0 || x.range.high < 0)),
        Compare::ULe => (x.range.low >= 0 && over <= 0, y.range.low >= 0 && (under < 0 || x.range.high < 0)),
    };
    (holds || fails).then_some(holds)
}

/// Adds to the result of an `i32` operation how it compares with other values.
fn relate(op: Binary, [left, right]: [Value; 2], x: &Bounds, y: &Bounds, result: &mut Bounds) {
    let (a, b, full) = (x.range, y.range, Range::full(Type::I32));
    match op {
        Binary::Add | Binary::Sub => {
            let step = if op == Binary::Add { b } else { Range { low: -b.high, high: -b.low } };
            // A sum that wraps at the top only gets smaller, so its ceilings stay true.
            if a.low + step.low < full.low {
                return;
            }
            let fits = a.high + step.high <= full.high;
            if op == Binary::Sub && fits {
                let least = -excess(y, left, x);
                result.restrict((least as i64).min(result.range.high), i64::MAX);
            }
            if step.high <= 1 || step.single().is_some() {
                result.cap_by(left, x, step.high);
            }
            if let Some(step) = step.single().filter(|_| fits && a.single().is_none()) {
                let Offset { base, by } = x.equal.unwrap_or(Offset { base: left, by: 0 });
                result.equal = i32::try_from(i64::from(by) + step).ok().map(|by| Offset { base, by });
            }
            if op == Binary::Add && a.low >= 0 && b.low >= 0 {
                for ceiling in x.ceilings().filter(|ceiling| !ceiling.is_doubled) {
                    if let Some(by) = y.ceiling(ceiling.base, false) {
                        result.cap(ceiling.base, by + i64::from(ceiling.by), true);
                    }
                }
            }
        }
        Binary::Div | Binary::UDiv | Binary::Shr | Binary::UShr => {
            let divides = matches!(op, Binary::Div | Binary::UDiv);
            if a.low >= 0 && (!divides || b.low >= 0) {
                result.cap_by(left, x, 0);
            }
            if b.single() == Some(1 + i64::from(divides)) && (a.low >= 0 || matches!(op, Binary::UDiv | Binary::UShr)) {
                for ceiling in x.ceilings().filter(|ceiling| ceiling.is_doubled) {
                    result.cap(ceiling.base, (ceiling.by >> 1).into(), false);
                }
            }
        }
        Binary::Rem | Binary::URem if b.low >= 0 => result.cap_by(right, y, -1),
        Binary::And | Binary::Min => {
            for (value, operand) in [(left, x), (right, y)] {
                if op == Binary::Min || operand.range.low >= 0 {
                    result.cap_by(value, operand, 0);
                }
            }
        }
        _ => {}
    }
}
