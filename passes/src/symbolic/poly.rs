//! Polynomials of degree two over the true integers, for reasoning about order. Terms wrap; these never do.

use mxc_mir::{Compare, Type};
use smallvec::{SmallVec, smallvec};

use super::term::{Term, Terms, multiply_ranges};

/// An atom, which is the signed value of an integer term, or the product of two with the later one first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Monomial<'a>(pub Term<'a>, pub Option<Term<'a>>);

/// Arithmetic gives `None` where a coefficient or the degree would overflow.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Poly<'a> {
    pub constant: i64,
    /// Sorted, with no zero coefficient.
    pub parts: SmallVec<[(Monomial<'a>, i64); 4]>,
}

impl<'a> Monomial<'a> {
    pub fn range(self) -> (i128, i128) {
        self.range_with(Term::wide_bounds)
    }

    pub fn range_with(self, range: impl Fn(Term<'a>) -> (i128, i128)) -> (i128, i128) {
        self.1.map_or(range(self.0), |other| multiply_ranges(range(self.0), range(other)))
    }

    pub fn atoms(self) -> impl Iterator<Item = Term<'a>> {
        std::iter::once(self.0).chain(self.1)
    }
}

impl<'a> Poly<'a> {
    pub fn constant(constant: i64) -> Self {
        Poly { constant, parts: SmallVec::new() }
    }

    pub fn atom(term: Term<'a>) -> Self {
        match term.as_constant() {
            Some(constant) => Poly::constant(constant),
            None => Poly { constant: 0, parts: smallvec![(Monomial(term, None), 1)] },
        }
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.parts.is_empty().then_some(self.constant)
    }

    /// The monomial that varies in the deepest loop.
    pub fn lead(&self) -> Option<(Monomial<'a>, i64)> {
        self.parts.last().copied()
    }

    pub fn coefficient(&self, monomial: Monomial<'a>) -> i64 {
        self.parts.iter().find(|part| part.0 == monomial).map_or(0, |part| part.1)
    }

    /// `a × self + b × other`.
    pub fn combine(&self, a: i64, other: &Self, b: i64) -> Option<Self> {
        let constant = self.constant.checked_mul(a)?.checked_add(other.constant.checked_mul(b)?)?;
        let mut sum = Poly { constant, parts: SmallVec::new() };
        for (poly, scale) in [(self, a), (other, b)] {
            for &(monomial, coefficient) in &poly.parts {
                sum.accumulate(monomial, coefficient.checked_mul(scale)?)?;
            }
        }
        Some(sum)
    }

    pub fn plus(&self, other: &Self) -> Option<Self> {
        self.combine(1, other, 1)
    }

    pub fn minus(&self, other: &Self) -> Option<Self> {
        self.combine(1, other, -1)
    }

    pub fn scaled(&self, scale: i64) -> Option<Self> {
        self.combine(scale, &Poly::default(), 0)
    }

    pub fn offset(&self, by: i64) -> Option<Self> {
        Some(Poly { constant: self.constant.checked_add(by)?, parts: self.parts.clone() })
    }

    pub fn times(&self, other: &Self) -> Option<Self> {
        let both = self.constant.checked_mul(other.constant)?;
        let mut product = self.combine(other.constant, other, self.constant)?.offset(both.checked_neg()?)?;
        for &(Monomial(x, second), c) in &self.parts {
            for &(Monomial(y, third), d) in &other.parts {
                if second.or(third).is_some() {
                    return None;
                }
                product.accumulate(Monomial(x.max(y), Some(x.min(y))), c.checked_mul(d)?)?;
            }
        }
        Some(product)
    }

    /// The slope and the rest, such that `self = slope × atom + rest`; `None` if the atom is squared.
    pub fn split(&self, atom: Term<'a>) -> Option<(Self, Self)> {
        let (mut slope, mut rest) = (Poly::default(), Poly::constant(self.constant));
        for &(monomial, coefficient) in &self.parts {
            match monomial {
                Monomial(x, Some(y)) if x == atom && y == atom => return None,
                Monomial(x, Some(y)) if x == atom || y == atom => {
                    slope.accumulate(Monomial(if x == atom { y } else { x }, None), coefficient)?;
                }
                Monomial(x, None) if x == atom => slope.constant = coefficient,
                _ => rest.parts.push((monomial, coefficient)),
            }
        }
        Some((slope, rest))
    }

    pub fn substitute(&self, atom: Term<'a>, value: &Self) -> Option<Self> {
        let (slope, rest) = self.split(atom)?;
        slope.times(value)?.plus(&rest)
    }

    /// The strongest polynomial that is non-negative at the same integer points.
    pub fn tightened(mut self) -> Self {
        let divisor = self.parts.iter().fold(0, |divisor, part| gcd(divisor, part.1.unsigned_abs()));
        if let Ok(divisor @ 2..) = i64::try_from(divisor) {
            self.parts.iter_mut().for_each(|part| part.1 /= divisor);
            self.constant = self.constant.div_euclid(divisor);
        }
        self
    }

    /// The least and greatest value, given those of each monomial.
    pub fn range_with(&self, range: impl Fn(Monomial<'a>) -> (i128, i128)) -> (i128, i128) {
        self.parts.iter().fold((self.constant.into(), self.constant.into()), |sum, &(monomial, coefficient)| {
            let part = multiply_ranges(range(monomial), (coefficient.into(), coefficient.into()));
            (sum.0.saturating_add(part.0), sum.1.saturating_add(part.1))
        })
    }

    pub fn range(&self) -> (i128, i128) {
        self.range_with(Monomial::range)
    }

    /// Whether every value it can take is one of the type's.
    pub fn fits(&self, ty: Type) -> bool {
        let ((low, high), (least, greatest)) = (self.range(), ty.range());
        low >= least.into() && high <= greatest.into()
    }

    /// The term of type `ty` whose value is this one's, wrapped.
    pub fn to_term(&self, terms: &Terms<'a>, ty: Type) -> Term<'a> {
        self.parts.iter().fold(terms.constant(ty, self.constant), |sum, &(monomial, coefficient)| {
            let start = terms.constant(ty, coefficient);
            terms.add(sum, monomial.atoms().fold(start, |product, atom| terms.mul(product, terms.convert(ty, atom))))
        })
    }

    /// The cheapest test of `self ≥ 0`. It is exact if the value fits 64 bits.
    pub fn to_condition(&self, terms: &Terms<'a>) -> Term<'a> {
        let fits = |ty: Type, bits: i64| ty.wrap(bits) == bits && bits != i64::MIN;
        match (self.constant, &*self.parts) {
            (c, &[(Monomial(x, None), 1)]) if fits(x.ty, c.wrapping_neg()) => {
                terms.compare(Compare::Le, terms.constant(x.ty, -c), x)
            }
            (c, &[(Monomial(x, None), -1)]) if fits(x.ty, c) => terms.compare(Compare::Le, x, terms.constant(x.ty, c)),
            (c @ (0 | -1), &[(Monomial(x, None), -1), (Monomial(y, None), 1)])
            | (c @ (0 | -1), &[(Monomial(y, None), 1), (Monomial(x, None), -1)])
                if x.ty == y.ty =>
            {
                terms.compare(if c == 0 { Compare::Le } else { Compare::Lt }, x, y)
            }
            _ => terms.compare(Compare::Le, terms.constant(Type::I64, 0), self.to_term(terms, Type::I64)),
        }
    }

    fn accumulate(&mut self, monomial: Monomial<'a>, coefficient: i64) -> Option<()> {
        match self.parts.binary_search_by_key(&monomial, |part| part.0) {
            Ok(index) => match self.parts[index].1.checked_add(coefficient)? {
                0 => drop(self.parts.remove(index)),
                sum => self.parts[index].1 = sum,
            },
            Err(index) if coefficient != 0 => self.parts.insert(index, (monomial, coefficient)),
            Err(_) => {}
        }
        Some(())
    }
}

pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
