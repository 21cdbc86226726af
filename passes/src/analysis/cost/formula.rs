//! The terms of a cost bound. Every factor is positive and grows with its linear form, so a bound stays one when a form
//! is replaced by a larger one.

use std::collections::BTreeMap;

use mxc_mir::{Field, Global, Type, Value};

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

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Linear {
    pub parts: BTreeMap<Atom, i128>,
    pub constant: i128,
}

/// A form, taken as 0 where it is negative; or, with a base, that power of the base.
pub type Factor = (Option<u32>, Linear);

/// Sorted products of factors, with their coefficients. The arithmetic saturates.
#[derive(Clone, Debug, Default)]
pub struct Sum(pub BTreeMap<Vec<Factor>, u128>);

impl InputPath {
    pub fn has_row(&self) -> bool {
        matches!(self, InputPath::Row(_)) || matches!(self, InputPath::Field(base, _) if base.has_row())
    }
}

impl Linear {
    pub fn number(constant: impl Into<i128>) -> Linear {
        Linear { constant: constant.into(), ..Linear::default() }
    }

    pub fn atom(atom: Atom) -> Linear {
        Linear { parts: [(atom, 1)].into(), constant: 0 }
    }

    pub fn as_number(&self) -> Option<i128> {
        self.parts.is_empty().then_some(self.constant)
    }

    pub fn offset(&self, by: i128) -> Linear {
        Linear { parts: self.parts.clone(), constant: self.constant + by }
    }

    /// `self + scale * other`, unless a number in it gets too large to go on with.
    pub fn plus(&self, scale: i128, other: &Linear) -> Option<Linear> {
        let add =
            |x: i128, y: i128, bits: u32| x.checked_add(y.checked_mul(scale)?).filter(|z| z.unsigned_abs() < 1 << bits);
        let mut sum = Linear { parts: self.parts.clone(), constant: add(self.constant, other.constant, 100)? };
        for (atom, &coefficient) in &other.parts {
            let part = sum.parts.entry(atom.clone()).or_default();
            *part = add(*part, coefficient, 32)?;
        }
        sum.parts.retain(|_, coefficient| *coefficient != 0);
        Some(sum)
    }

    /// The least and the greatest value that the types allow.
    pub fn range(&self) -> (i128, i128) {
        self.parts.iter().fold((self.constant, self.constant), |(least, most), (atom, &scale)| {
            let (low, high) = match atom {
                Atom::Input(_, ty) | Atom::Local(_, ty) => ty.range(),
                Atom::Length(_) | Atom::Row(..) => (0, i32::MAX.into()),
            };
            let (x, y) = (scale * i128::from(low), scale * i128::from(high));
            (least + x.min(y), most + x.max(y))
        })
    }

    pub fn evaluate(&self, input: &dyn Fn(&Atom) -> i64) -> i128 {
        self.constant + self.parts.iter().map(|(atom, scale)| scale * i128::from(input(atom))).sum::<i128>()
    }
}

impl Sum {
    pub fn number(number: u128) -> Sum {
        Sum([(Vec::new(), number)].into_iter().filter(|_| number > 0).collect())
    }

    pub fn factor(base: Option<u32>, form: Linear) -> Sum {
        match form.as_number() {
            Some(number) => Sum::number(apply(base, number)),
            None => Sum([(vec![(base, form)], 1)].into()),
        }
    }

    /// Adds the product of two sums.
    pub fn add_product(&mut self, x: &Sum, y: &Sum) {
        for ((first, a), (second, b)) in x.0.iter().flat_map(|term| y.0.iter().map(move |other| (term, other))) {
            let mut factors = [&first[..], second].concat();
            factors.sort();
            let coefficient = self.0.entry(factors).or_default();
            *coefficient = coefficient.saturating_add(a.saturating_mul(*b));
        }
    }

    pub fn times(&self, other: &Sum) -> Sum {
        let mut product = Sum::default();
        product.add_product(self, other);
        product
    }

    pub fn plus_one(mut self) -> Sum {
        self.add_product(&Sum::number(1), &Sum::number(1));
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
