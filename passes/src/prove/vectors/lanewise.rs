//! What an operation does to one lane, in the terms of the old loop.
//!
//! An `int` may lie in a narrower lane, so a lane is described by a term and by how many low bits agree with it. The term
//! of a `u8`, `i16` or `i32` lane is an `i32`, and any other has the lane's type. `tests` holds these rules to the
//! interpreter.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Type, Unary};

use crate::symbolic::term::{Term, Terms};

/// More bits than any lane has.
pub const ALL_BITS: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LaneBits<'a> {
    pub term: Term<'a>,
    /// How many low bits agree with the term. It is [`ALL_BITS`] if all the bits of the lane do.
    pub right: u32,
}

/// The type of the terms that describe a lane.
pub fn number_type(lane: Lane) -> Type {
    if lane == Lane::U8 { Type::I32 } else { lane.scalar() }
}

/// The term that describes a value once it lies in a lane.
pub fn held<'a>(terms: &Terms<'a>, term: Term<'a>) -> Term<'a> {
    if term.ty == Type::U8 { terms.convert(Type::I32, term) } else { term }
}

fn bits_of(lane: Lane) -> u32 {
    8 * lane.size()
}

impl<'a> LaneBits<'a> {
    pub fn full(term: Term<'a>) -> Self {
        LaneBits { term, right: ALL_BITS }
    }

    /// `None` if no bit is right.
    pub fn partial(lane: Lane, term: Term<'a>, right: u32) -> Option<Self> {
        (right > 0).then_some(LaneBits { term, right: if right >= bits_of(lane) { ALL_BITS } else { right } })
    }

    /// The term, if it is the lane's value and not only equal to that in some bits.
    pub fn exact(self, lane: Lane) -> Option<Term<'a>> {
        self.within(lane.range())
    }

    fn within(self, (least, greatest): (i64, i64)) -> Option<Term<'a>> {
        let (low, high) = self.term.bounds;
        (self.right == ALL_BITS && (!self.term.ty.is_int() || (least <= low && high <= greatest))).then_some(self.term)
    }

    /// The term, if it is the lane's value when that is read without a sign.
    fn unsigned(self, lane: Lane) -> Option<Term<'a>> {
        if lane == Lane::I16 { self.within((0, u16::MAX.into())) } else { self.exact(lane) }
    }

    /// How many bits are right in a lane that has them all.
    fn low_bits(self, lane: Lane) -> u32 {
        self.right.min(bits_of(lane))
    }
}

/// One well-typed instruction that treats all lanes alike.
pub struct Lanewise<'p, 'a> {
    pub terms: &'p Terms<'a>,
    pub op: Vector,
    /// The lane of the first operand, and of the result.
    pub first: Lane,
    pub result: Lane,
}

impl<'a> Lanewise<'_, 'a> {
    /// `None` for an operation that is not of this kind, or where nothing is known of the result.
    pub fn apply(&self, inputs: &[LaneBits<'a>]) -> Option<LaneBits<'a>> {
        let (terms, first, lane) = (self.terms, self.first, self.result);
        match (self.op, inputs) {
            (Vector::Splat, &[x]) => Some(LaneBits::full(held(terms, x.term))),
            (Vector::Bitcast, &[x]) if first == lane => Some(x),
            (Vector::Unary(op), &[x]) => {
                let operand = if matches!(op, Unary::Neg | Unary::Not) { x.term } else { x.exact(lane)? };
                LaneBits::partial(lane, terms.apply(Op::Unary(op), operand.ty, &[operand]), x.right)
            }
            (Vector::Binary(op), &[x, by]) if op.is_shift() => self.shift(op, x, by.term),
            (Vector::Binary(op) | Vector::Shift(op), &[x, y]) => self.binary(op, x, y),
            (Vector::Compare(op), &[x, y]) if lane == Lane::Bool => {
                Some(LaneBits::full(terms.compare(op, x.exact(first)?, y.exact(first)?)))
            }
            (Vector::Select, &[which, x, y]) if first == Lane::Bool => {
                let chosen = terms.apply(Op::Select, x.term.ty, &[which.term, x.term, y.term]);
                LaneBits::partial(lane, chosen, x.right.min(y.right))
            }
            (Vector::Convert, &[x]) => match x.exact(first) {
                Some(term) => Some(LaneBits::full(terms.convert(number_type(lane), term))),
                None if lane.is_float() => None,
                None => LaneBits::partial(lane, terms.convert(number_type(lane), x.term), x.low_bits(first)),
            },
            _ => None,
        }
    }

    fn binary(&self, op: Binary, x: LaneBits<'a>, y: LaneBits<'a>) -> Option<LaneBits<'a>> {
        use Binary::*;
        let (terms, lane) = (self.terms, self.result);
        let term = match op {
            // The low bits of these depend on as many low bits of the operands.
            Add | Sub | Mul | And | Or | Xor => terms.binary(op, x.term, y.term),
            UMulHigh if lane == Lane::I16 => {
                let factor = y.term.as_constant().filter(|_| y.right == ALL_BITS)? & 0xffff;
                let [factor, sixteen] = [factor, 16].map(|bits| terms.constant(Type::I32, bits));
                terms.binary(UShr, terms.mul(x.unsigned(lane)?, factor), sixteen)
            }
            MulHigh if lane == Lane::I16 => return None,
            _ => terms.binary(op, x.exact(lane)?, y.exact(lane)?),
        };
        LaneBits::partial(lane, term, x.right.min(y.right))
    }

    fn shift(&self, op: Binary, x: LaneBits<'a>, by: Term<'a>) -> Option<LaneBits<'a>> {
        let (terms, lane, number) = (self.terms, self.result, number_type(self.result));
        let is_whole = if op == Binary::UShr { x.unsigned(lane) } else { x.exact(lane) }.is_some();
        let Some(count) = by.as_constant().map(|count| count as u32 % bits_of(lane)) else {
            let shifted = terms.binary(op, x.term, terms.convert(number, by));
            let is_right = lane.size() >= 4 && (is_whole || op == Binary::Shl);
            return LaneBits::partial(lane, shifted, x.right).filter(|_| is_right);
        };
        let right = match op {
            Binary::Shl => x.right + count,
            _ if is_whole => ALL_BITS,
            _ => x.low_bits(lane).saturating_sub(count),
        };
        LaneBits::partial(lane, terms.binary(op, x.term, terms.constant(number, count.into())), right)
    }
}
