//! The projection of each vector operation on one lane.
//!
//! A lane is described by a term in the *old loop's* variables, the iteration of the round in which to read that term, and
//! how many low bits of the lane agree with it. Lanes that are alike therefore share one term, which is built once.
//!
//! | Lanes of | Have a term of type |
//! |---|---|
//! | `u8x16`, `i16x8`, `i32x4` | `i32` |
//! | `i64x2`, `f32x4`, `f64x2` | The lane's type |
//! | Any integer vector | Or `bool`, for a mask: all ones if the term holds, and else zero |
//!
//! An operation on lanes of different iterations gives an unknown lane. `tests` holds these rules to the interpreter.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Op, Type, Unary};
use smallvec::SmallVec;

use super::witness::When;
use crate::symbolic::interval::Range;
use crate::symbolic::term::{Term, Terms};

/// What is known of one lane, or of a scalar.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lane<'a> {
    pub when: When,
    pub bits: LaneBits<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LaneBits<'a> {
    pub term: Term<'a>,
    /// How many low bits agree with the term. It is at least 1, and for a scalar or a float it is all of them.
    pub right: u32,
    /// Holds the integer in the lane, whether or not that is the term.
    pub range: Range,
}

/// A value of the new code, lane by lane. A scalar has one lane, and so has a vector that the old loop computed too.
pub type Picture<'a> = &'a [Option<Lane<'a>>];

/// The bits of one lane. A scalar counts as wide enough for any term.
pub fn width(ty: Type) -> u32 {
    if ty.is_vector() { 128 / ty.lanes() } else { 64 }
}

fn lane_range(ty: Type) -> Range {
    if ty == Type::I16x8 { Range { low: i16::MIN.into(), high: i16::MAX.into() } } else { Range::full(ty.lane()) }
}

/// The type of the terms that describe the numbers in a vector.
pub fn number_type(ty: Type) -> Type {
    if ty == Type::U8x16 { Type::I32 } else { ty.lane() }
}

/// A number or a mask, as the term that describes it in a value of type `ty`.
pub fn held_in<'a>(terms: &Terms<'a>, ty: Type, term: Term<'a>) -> Term<'a> {
    let number = number_type(ty);
    match term.ty {
        _ if !ty.is_vector() || number.is_float() => term,
        Type::U8 => {
            let flag = term.operands_of(Op::Convert).map(|args| args[0]).filter(|flag| flag.ty == Type::Bool);
            terms.convert(number, terms.convert(Type::I32, flag.unwrap_or(term)))
        }
        Type::I32 | Type::I64 => terms.convert(number, term),
        _ => term,
    }
}

impl<'a> Lane<'a> {
    pub fn new(when: When, bits: LaneBits<'a>) -> Self {
        Lane { when: if bits.term.is_invariant() { When::Always } else { when }, bits }
    }

    /// A lane of a `ty` whose every bit agrees with the term.
    pub fn holding(terms: &Terms<'a>, ty: Type, term: Term<'a>, when: When) -> Self {
        Lane::new(when, LaneBits::full(ty, held_in(terms, ty, term)))
    }
}

impl<'a> LaneBits<'a> {
    pub fn full(ty: Type, term: Term<'a>) -> Self {
        LaneBits { term, right: width(ty), range: lane_range(ty) }.tightened(ty)
    }

    fn partial(ty: Type, term: Term<'a>, right: u32) -> Option<Self> {
        (right > 0).then(|| LaneBits { term, right: right.min(width(ty)), range: lane_range(ty) }.tightened(ty))
    }

    /// Uses the term's bounds where they are the lane's.
    pub fn tightened(self, ty: Type) -> Self {
        let Range { low, high } = self.bounds();
        if self.is_exact(ty) { LaneBits { range: self.range.clamp(low, high), ..self } } else { self }
    }

    fn bounds(self) -> Range {
        let (low, high) = if self.is_mask() { (-1, 0) } else { self.term.bounds };
        Range { low, high }
    }

    fn is_mask(self) -> bool {
        self.term.ty == Type::Bool
    }

    /// Whether the lane's value is the term's, and not only equal to it in some bits.
    fn is_exact(self, ty: Type) -> bool {
        self.right == width(ty) && (self.term.ty.is_float() || self.bounds().within(lane_range(ty)))
    }

    fn as_mask(self, ty: Type) -> Option<Term<'a>> {
        (self.is_mask() && self.right == width(ty)).then_some(self.term)
    }
}

/// One well-typed vector instruction.
pub struct VectorStep<'p, 'a> {
    pub terms: &'p Terms<'a>,
    pub op: Vector,
    /// The type of the first operand, and of the result.
    pub first: Type,
    pub result: Type,
}

impl<'a> VectorStep<'_, 'a> {
    /// Each operand must have as many lanes as its type.
    pub fn project(&self, operands: &[Picture<'a>]) -> Picture<'a> {
        let (count, x) = (self.result.lanes() as usize, operands[0]);
        let of_both = |index: usize| if index < x.len() { x[index] } else { operands[1][index - x.len()] };
        // Neighbouring lanes mostly differ in their iteration alone.
        let mut last: Option<(SmallVec<[LaneBits; 3]>, Option<LaneBits>)> = None;
        let mut compute = |lanes: &mut dyn Iterator<Item = Option<Lane<'a>>>| {
            let (mut when, mut inputs) = (When::Always, SmallVec::new());
            for lane in lanes {
                when = when.and(lane?.when)?;
                inputs.push(lane?.bits);
            }
            if last.as_ref().is_none_or(|last| last.0 != inputs) {
                let output = self.compute(&inputs);
                last = Some((inputs, output));
            }
            Some(Lane::new(when, last.as_ref()?.1?))
        };
        self.terms.arena.alloc_slice_fill_with(count, |index| {
            let only = match self.op {
                Vector::Splat => x[0],
                Vector::Extract(lane) => x[lane as usize],
                Vector::Insert(lane) if lane as usize == index => operands[1][0],
                Vector::Insert(_) => return x[index],
                Vector::Unary(_) | Vector::Binary(_) | Vector::Compare(_) | Vector::Select => {
                    return compute(&mut operands.iter().map(|lanes| lanes[index % lanes.len()]));
                }
                Vector::Convert | Vector::WidenLow => x[index],
                Vector::WidenHigh => x[count + index],
                Vector::Narrow => of_both(index),
                Vector::Bitcast => return self.bitcast(x, index),
                Vector::Ramp
                | Vector::Leading
                | Vector::Pick
                | Vector::Shift(_)
                | Vector::Any
                | Vector::Count
                | Vector::First
                | Vector::Reduce(_)
                | Vector::Scan(_)
                | Vector::Sums => return None,
                Vector::Reverse
                | Vector::ZipLow
                | Vector::ZipHigh
                | Vector::Evens
                | Vector::EvensOdds
                | Vector::Thirds
                | Vector::LastThirds
                | Vector::Slide => return of_both(self.op.source(index as u32, count as u32)? as usize),
            };
            compute(&mut std::iter::once(only))
        })
    }

    fn compute(&self, inputs: &[LaneBits<'a>]) -> Option<LaneBits<'a>> {
        let (terms, ty) = (self.terms, self.result);
        match (self.op, inputs) {
            (Vector::Splat | Vector::Insert(_), &[x]) => Some(LaneBits::full(ty, held_in(terms, ty, x.term))),
            (Vector::Extract(_), &[x]) => self.extract(x),
            (Vector::Unary(op), &[x]) => self.unary(op, x),
            (Vector::Binary(op @ (Binary::Shl | Binary::Shr | Binary::UShr)), &[x, by]) => self.shift(op, x, by.term),
            (Vector::Binary(op), &[x, y]) => self.binary(op, x, y),
            (Vector::Compare(op), &[x, y]) => {
                let holds = match (x.as_mask(self.first), y.as_mask(self.first), op) {
                    (Some(x), Some(y), Compare::Eq | Compare::Ne) => terms.compare(op, x, y),
                    _ => terms.compare(op, self.exact(x)?, self.exact(y)?),
                };
                Some(LaneBits::full(ty, holds))
            }
            (Vector::Select, &[mask, x, y]) => {
                let [a, b] = [x, y].map(|arm| if x.is_mask() && y.is_mask() { arm.term } else { self.number(arm, ty) });
                let chosen = terms.apply(Op::Select, a.ty, &[mask.as_mask(self.first)?, a, b]);
                LaneBits::partial(ty, chosen, x.right.min(y.right))
            }
            (_, &[x]) if ty.lane().is_float() || self.first.lane().is_float() => {
                Some(LaneBits::full(ty, terms.convert(ty.lane(), self.exact(x)?)))
            }
            (Vector::WidenLow | Vector::WidenHigh, &[x]) => {
                let right = if x.is_exact(self.first) { width(ty) } else { x.right };
                Some(LaneBits { term: held_in(terms, ty, x.term), right, range: x.range })
            }
            // A lane that saturates is unknown.
            (Vector::Narrow, &[x]) if x.range.within(lane_range(ty)) => {
                Some(LaneBits { right: x.right.min(width(ty)), ..x }.tightened(ty))
            }
            _ => None,
        }
    }

    /// The term of a lane of a `ty` as a number, even if it is a mask.
    fn number(&self, x: LaneBits<'a>, ty: Type) -> Term<'a> {
        let number = number_type(ty);
        if !x.is_mask() {
            return x.term;
        }
        self.terms.apply(Op::Unary(Unary::Neg), number, &[self.terms.convert(number, x.term)])
    }

    /// The value of a lane of the first operand's type.
    fn exact(&self, x: LaneBits<'a>) -> Option<Term<'a>> {
        x.is_exact(self.first).then(|| self.number(x, self.first))
    }

    fn extract(&self, x: LaneBits<'a>) -> Option<LaneBits<'a>> {
        let (terms, ty) = (self.terms, self.result);
        let scalar = match x.as_mask(self.first) {
            Some(holds) => terms.apply(Op::Select, ty, &[holds, terms.constant(ty, -1), terms.constant(ty, 0)]),
            None if ty == Type::U8 && x.right == 8 => match x.term.operands_of(Op::Convert) {
                Some(&[small]) if matches!(small.ty, Type::U8 | Type::Bool) => terms.convert(ty, small),
                _ => terms.convert(ty, x.term),
            },
            None => self.exact(x)?,
        };
        Some(LaneBits::full(ty, scalar))
    }

    fn unary(&self, op: Unary, x: LaneBits<'a>) -> Option<LaneBits<'a>> {
        let (terms, ty) = (self.terms, self.result);
        let operand = match op {
            Unary::Not if x.is_mask() => x.term,
            Unary::Neg | Unary::Not => self.number(x, ty),
            _ => self.exact(x)?,
        };
        LaneBits::partial(ty, terms.apply(Op::Unary(op), operand.ty, &[operand]), x.right)
    }

    fn binary(&self, op: Binary, x: LaneBits<'a>, y: LaneBits<'a>) -> Option<LaneBits<'a>> {
        use Binary::*;
        let (terms, ty, number) = (self.terms, self.result, number_type(self.result));
        let gated = |mask: Term<'a>, term| terms.apply(Op::Select, number, &[mask, term, terms.constant(number, 0)]);
        let term = match (op, x.is_mask(), y.is_mask()) {
            (And | Or | Xor, true, true) => terms.binary(op, x.term, y.term),
            (And, true, false) => gated(x.term, y.term),
            (And, false, true) => gated(y.term, x.term),
            (Sub, false, true) => terms.add(x.term, terms.convert(number, y.term)),
            // The low bits of these depend on as many low bits of the operands.
            (Add | Sub | Mul | And | Or | Xor, ..) => terms.binary(op, self.number(x, ty), self.number(y, ty)),
            _ => terms.binary(op, self.exact(x)?, self.exact(y)?),
        };
        let result = LaneBits::partial(ty, term, x.right.min(y.right))?;
        let range = if op == And { Range::binary(op, number, x.range, y.range) } else { result.range };
        Some(LaneBits { range: result.range.clamp(range.low, range.high), ..result })
    }

    fn shift(&self, op: Binary, x: LaneBits<'a>, by: Term<'a>) -> Option<LaneBits<'a>> {
        let (terms, ty, number) = (self.terms, self.result, number_type(self.result));
        let is_whole = x.is_exact(ty) && (ty != Type::I16x8 || op != Binary::UShr || x.range.low >= 0);
        let Some(count) = by.as_constant().map(|count| count as u32 % width(ty)) else {
            let shifted = terms.binary(op, self.number(x, ty), terms.convert(number, by));
            let is_right = ty != Type::I16x8 && (is_whole || op == Binary::Shl);
            return LaneBits::partial(ty, shifted, x.right).filter(|_| is_right);
        };
        let right = match op {
            Binary::Shl => x.right + count,
            _ if is_whole => x.right,
            _ => x.right.saturating_sub(count),
        };
        let shifted = terms.binary(op, self.number(x, ty), terms.constant(number, count.into()));
        let result = LaneBits::partial(ty, shifted, right)?;
        let (low, high) = (x.range.low >> count, x.range.high >> count);
        Some(if op == Binary::Shr { LaneBits { range: result.range.clamp(low, high), ..result } } else { result })
    }

    /// Between integer vectors, a lane starts with the low bits of the lane at its place. A mask is the same throughout.
    fn bitcast(&self, x: Picture<'a>, index: usize) -> Option<Lane<'a>> {
        let (from, to) = (self.first, self.result);
        if from == to {
            return x[index];
        }
        if from.lane().is_float() || to.lane().is_float() {
            return None;
        }
        let (start, end) = (index * width(to) as usize, (index + 1) * width(to) as usize);
        let parts = &x[start / width(from) as usize..end.div_ceil(width(from) as usize)];
        let low = parts[0]?;
        if low.bits.as_mask(from).is_some() && parts.iter().all(|&part| part == Some(low)) {
            return Some(Lane::holding(self.terms, to, low.bits.term, low.when));
        }
        let bits = LaneBits::partial(to, held_in(self.terms, to, low.bits.term), low.bits.right)?;
        start.is_multiple_of(width(from) as usize).then(|| Lane::new(low.when, bits))
    }
}
