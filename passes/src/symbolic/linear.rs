//! Linear forms: a constant plus multiples of unknowns.
//!
//! | Form | Unknowns | Numbers |
//! |---|---|---|
//! | A sum of terms, while it is built | Terms | `Wrapping<i64>`, as in the program |
//! | A polynomial of the solver | Monomials | `i64`, exact |
//! | A size in a cost bound | Inputs of a function | `i128`, exact, to hold the limits of an `i64` |

use std::num::Wrapping;

use smallvec::{SmallVec, smallvec};

use super::interval::{WideRange, sum_ranges};

/// The numbers of a form. An exact one gives `None` where it would overflow.
pub trait Coefficient: Copy + Eq {
    const ZERO: Self;
    const ONE: Self;
    const MINUS_ONE: Self;

    fn plus(self, other: Self) -> Option<Self>;
    fn times(self, other: Self) -> Option<Self>;
}

macro_rules! exact_coefficient {
    ($number:ty) => {
        impl Coefficient for $number {
            const ZERO: Self = 0;
            const ONE: Self = 1;
            const MINUS_ONE: Self = -1;

            fn plus(self, other: Self) -> Option<Self> {
                self.checked_add(other)
            }

            fn times(self, other: Self) -> Option<Self> {
                self.checked_mul(other)
            }
        }
    };
}

exact_coefficient!(i64);
exact_coefficient!(i128);

impl Coefficient for Wrapping<i64> {
    const ZERO: Self = Wrapping(0);
    const ONE: Self = Wrapping(1);
    const MINUS_ONE: Self = Wrapping(-1);

    fn plus(self, other: Self) -> Option<Self> {
        Some(self + other)
    }

    fn times(self, other: Self) -> Option<Self> {
        Some(self * other)
    }
}

/// Arithmetic gives `None` where that of the numbers does.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Linear<X, N> {
    /// Sorted by their unknowns, with no zero coefficient.
    pub parts: SmallVec<[(X, N); 4]>,
    pub constant: N,
}

impl<X: Clone + Ord, N: Coefficient> Default for Linear<X, N> {
    fn default() -> Self {
        Self::constant(N::ZERO)
    }
}

impl<X: Clone + Ord, N: Coefficient> Linear<X, N> {
    pub fn constant(constant: N) -> Self {
        Linear { parts: SmallVec::new(), constant }
    }

    pub fn unknown(unknown: X) -> Self {
        Linear { parts: smallvec![(unknown, N::ONE)], constant: N::ZERO }
    }

    pub fn as_constant(&self) -> Option<N> {
        self.parts.is_empty().then_some(self.constant)
    }

    pub fn coefficient(&self, unknown: X) -> N {
        self.parts.iter().find(|part| part.0 == unknown).map_or(N::ZERO, |part| part.1)
    }

    /// `a × self + b × other`.
    pub fn combine(&self, a: N, other: &Self, b: N) -> Option<Self> {
        let mut sum = Self::constant(self.constant.times(a)?.plus(other.constant.times(b)?)?);
        for (form, scale) in [(self, a), (other, b)] {
            for (unknown, coefficient) in &form.parts {
                sum.accumulate(unknown.clone(), coefficient.times(scale)?)?;
            }
        }
        Some(sum)
    }

    pub fn plus(&self, other: &Self) -> Option<Self> {
        self.combine(N::ONE, other, N::ONE)
    }

    pub fn minus(&self, other: &Self) -> Option<Self> {
        self.combine(N::ONE, other, N::MINUS_ONE)
    }

    pub fn scaled(&self, scale: N) -> Option<Self> {
        self.combine(scale, &Self::default(), N::ZERO)
    }

    pub fn offset(&self, by: N) -> Option<Self> {
        Some(Linear { constant: self.constant.plus(by)?, parts: self.parts.clone() })
    }

    /// Adds `coefficient × unknown`.
    pub fn accumulate(&mut self, unknown: X, coefficient: N) -> Option<()> {
        match self.parts.binary_search_by(|part| part.0.cmp(&unknown)) {
            Ok(index) => match self.parts[index].1.plus(coefficient)? {
                sum if sum == N::ZERO => drop(self.parts.remove(index)),
                sum => self.parts[index].1 = sum,
            },
            Err(index) if coefficient != N::ZERO => self.parts.insert(index, (unknown, coefficient)),
            Err(_) => {}
        }
        Some(())
    }

    /// The least and greatest value, given those of each unknown.
    pub fn range_with(&self, range: impl Fn(X) -> WideRange) -> WideRange
    where
        N: Into<i128>,
    {
        let parts = self.parts.iter().map(|(unknown, coefficient)| (range(unknown.clone()), (*coefficient).into()));
        sum_ranges(self.constant.into(), parts)
    }
}
