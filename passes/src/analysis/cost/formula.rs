//! The terms of a cost bound. Every factor is positive and grows with its linear form, so a bound stays one when a form
//! is replaced by a larger one.

use std::collections::BTreeMap;

use mxc_mir::{Field, Global, Type, Value};

use crate::symbolic::interval::{Range, WideRange};
use crate::symbolic::linear::Linear;

/// With numbers below these, the range of a form is exact.
const MAX_COEFFICIENT: u128 = 1 << 32;
const MAX_CONSTANT: u128 = 1 << 100;

/// Where a quantity is found when the function is called.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum InputPath {
    Param(usize),
    Global(Global),
    Field(Box<InputPath>, Field),
    /// Any row of an array.
    Row(Box<InputPath>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Atom {
    Input(InputPath, Type),
    /// The greatest, if the path goes through rows.
    Length(InputPath),
    /// The length of one of the arrays on such a path. Neither this nor `Local` is left in a finished bound.
    Row(Value, InputPath),
    Local(Value, Type),
}

pub type Size = Linear<Atom, i128>;

/// A form, taken as 0 where it is negative; or, with a base, that power of the base.
pub type Factor = (Option<u32>, Size);

/// Sorted products of factors, with their coefficients. The arithmetic saturates.
#[derive(Clone, Debug, Default)]
pub struct StepCount(pub BTreeMap<Vec<Factor>, u128>);

impl InputPath {
    pub fn has_row(&self) -> bool {
        matches!(self, InputPath::Row(_)) || matches!(self, InputPath::Field(base, _) if base.has_row())
    }
}

impl Size {
    /// `self + scale * other`, unless a number in it gets too large to go on with.
    pub fn plus_times(&self, scale: i128, other: &Size) -> Option<Size> {
        let sum = self.combine(1, other, scale)?;
        let is_small = sum.parts.iter().all(|part| part.1.unsigned_abs() < MAX_COEFFICIENT);
        (is_small && sum.constant.unsigned_abs() < MAX_CONSTANT).then_some(sum)
    }

    /// The least and the greatest value that the types allow.
    pub fn range(&self) -> WideRange {
        self.range_with(|atom| match atom {
            Atom::Input(_, ty) | Atom::Local(_, ty) => Range::full(ty).wide(),
            Atom::Length(_) | Atom::Row(..) => Range::full(Type::Array).wide(),
        })
    }

    pub fn evaluate(&self, input: &dyn Fn(&Atom) -> i64) -> i128 {
        self.range_with(|atom| Range::exactly(input(&atom)).wide()).0
    }
}

impl StepCount {
    pub fn number(number: u128) -> StepCount {
        StepCount([(Vec::new(), number)].into_iter().filter(|_| number > 0).collect())
    }

    pub fn factor(base: Option<u32>, form: Size) -> StepCount {
        match form.as_constant() {
            Some(number) => StepCount::number(apply(base, number)),
            None => StepCount([(vec![(base, form)], 1)].into()),
        }
    }

    /// Adds the product of two sums.
    pub fn add_product(&mut self, x: &StepCount, y: &StepCount) {
        for ((first, a), (second, b)) in x.0.iter().flat_map(|term| y.0.iter().map(move |other| (term, other))) {
            let mut factors = [&first[..], second].concat();
            factors.sort();
            let coefficient = self.0.entry(factors).or_default();
            *coefficient = coefficient.saturating_add(a.saturating_mul(*b));
        }
    }

    pub fn times(&self, other: &StepCount) -> StepCount {
        let mut product = StepCount::default();
        product.add_product(self, other);
        product
    }

    pub fn plus_one(mut self) -> StepCount {
        self.add_product(&StepCount::number(1), &StepCount::number(1));
        self
    }

    pub fn evaluate(&self, input: &dyn Fn(&Atom) -> i64) -> u128 {
        let term = |(factors, &coefficient): (&Vec<Factor>, &u128)| {
            factors
                .iter()
                .map(|(base, form)| apply(*base, form.evaluate(input)))
                .fold(coefficient, u128::saturating_mul)
        };
        self.0.iter().map(term).fold(0, u128::saturating_add)
    }
}

fn apply(base: Option<u32>, number: i128) -> u128 {
    let number = number.max(0).unsigned_abs();
    base.map_or(number, |base| u128::from(base).saturating_pow(number.min(128) as u32))
}
