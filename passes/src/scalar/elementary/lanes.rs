//! Vectors that append their arithmetic to a block, so that a formula can be written as one.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Shl, Shr, Sub};

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Builder, Compare, Lane, Op, Type, Unary, Value, eval};

/// A vector of floats, of their bits, or of booleans. A number beside it in a formula stands for that number in each lane.
#[derive(Clone, Copy)]
pub struct Lanes<'b, 'f> {
    pub builder: &'b RefCell<Builder<'f>>,
    pub value: Value,
}

/// The layout of a float.
#[derive(Clone, Copy)]
pub struct Format {
    pub bits: u32,
    /// The bits after the point.
    pub fraction: u32,
    pub bias: i64,
}

pub trait Operand {
    fn beside(self, other: Lanes) -> Value;
}

impl Operand for Lanes<'_, '_> {
    fn beside(self, _: Lanes) -> Value {
        self.value
    }
}

impl Operand for f64 {
    fn beside(self, other: Lanes) -> Value {
        eval::from_float(other.ty().lane(), self).beside(other)
    }
}

impl Operand for i64 {
    fn beside(self, other: Lanes) -> Value {
        let ty = other.ty();
        other.builder.borrow_mut().constant(ty, self)
    }
}

impl Lanes<'_, '_> {
    pub fn ty(self) -> Type {
        self.builder.borrow().ty(self.value)
    }

    pub fn is_single(self) -> bool {
        self.ty().lane().size() == 4
    }

    pub fn format(self) -> Format {
        match self.is_single() {
            true => Format { bits: 32, fraction: 23, bias: 127 },
            false => Format { bits: 64, fraction: 52, bias: 1023 },
        }
    }

    /// A vector of the same type.
    pub fn like(self, other: impl Operand) -> Self {
        Lanes { value: other.beside(self), ..self }
    }

    fn apply(self, op: Vector, ty: Type, args: &[Value]) -> Self {
        Lanes { value: self.builder.borrow_mut().inst(Op::Vector(op), ty, args), ..self }
    }

    fn change(self, op: Vector, lane: Lane) -> Self {
        let ty = lane.times(self.ty().lanes());
        if ty == self.ty() { self } else { self.apply(op, ty, &[self.value]) }
    }

    pub fn double(self) -> Self {
        self.change(Vector::Convert, Lane::F64)
    }

    pub fn single(self) -> Self {
        self.change(Vector::Convert, Lane::F32)
    }

    pub fn bits(self) -> Self {
        self.change(Vector::Bitcast, if self.is_single() { Lane::I32 } else { Lane::I64 })
    }

    /// The floats that have these bits.
    pub fn floats(self) -> Self {
        self.change(Vector::Bitcast, if self.is_single() { Lane::F32 } else { Lane::F64 })
    }

    /// The bits of a float of this size.
    pub fn bits_of(self, number: f64) -> i64 {
        eval::from_float(if self.is_single() { Type::F32 } else { Type::F64 }, number)
    }

    /// A number so large that adding it rounds to an integer, which is then in the last bits of the sum.
    pub fn rounder(self) -> f64 {
        1.5 * (1u64 << self.format().fraction) as f64
    }

    /// The first `count` significant bits of each float.
    pub fn head(self, count: u32) -> Self {
        (self.bits() & (-1i64 << (self.format().fraction + 1 - count))).floats()
    }

    pub fn abs(self) -> Self {
        self.apply(Vector::Unary(Unary::Abs), self.ty(), &[self.value])
    }

    fn binary(self, op: Binary, other: impl Operand) -> Self {
        self.apply(Vector::Binary(op), self.ty(), &[self.value, other.beside(self)])
    }

    /// NaN stays.
    pub fn at_least(self, least: f64) -> Self {
        self.binary(Binary::Max, least)
    }

    /// NaN stays.
    pub fn clamp(self, least: f64, most: f64) -> Self {
        self.at_least(least).binary(Binary::Min, most)
    }

    fn shift(self, op: Binary, count: u32) -> Self {
        let count = self.builder.borrow_mut().int(count as i32);
        self.apply(Vector::Binary(op), self.ty(), &[self.value, count])
    }

    pub fn is(self, op: Compare, other: impl Operand) -> Self {
        self.apply(Vector::Compare(op), Lane::Bool.times(self.ty().lanes()), &[self.value, other.beside(self)])
    }

    pub fn exceeds(self, limit: f64) -> Self {
        self.like(limit).is(Compare::Lt, self)
    }

    pub fn select(self, if_true: Self, if_false: impl Operand) -> Self {
        self.apply(Vector::Select, if_true.ty(), &[self.value, if_true.value, if_false.beside(if_true)])
    }

    /// The polynomial with these coefficients, the constant first. A long one is cut into its even and its odd terms,
    /// which are two chains of half the length.
    pub fn polynomial(self, coefficients: &[f64]) -> Self {
        let horner = |x: Self, coefficients: &[f64]| {
            let (&last, rest) = coefficients.split_last().expect("a polynomial has a term");
            rest.iter().rev().fold(x.like(last), |sum, &coefficient| sum * x + coefficient)
        };
        if coefficients.len() < 7 {
            return horner(self, coefficients);
        }
        let square = self * self;
        let [even, odd] = [0, 1].map(|first| Vec::from_iter(coefficients[first..].iter().copied().step_by(2)));
        horner(square, &even) + self * horner(square, &odd)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $op:ident,)*) => {$(
        impl<T: Operand> $operator<T> for Lanes<'_, '_> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.binary(Binary::$op, other)
            }
        }
    )*};
}

operators! { Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor, }

impl Shl<u32> for Lanes<'_, '_> {
    type Output = Self;
    fn shl(self, count: u32) -> Self {
        self.shift(Binary::Shl, count)
    }
}

/// It shifts zeros in.
impl Shr<u32> for Lanes<'_, '_> {
    type Output = Self;
    fn shr(self, count: u32) -> Self {
        self.shift(Binary::UShr, count)
    }
}
