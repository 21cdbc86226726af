//! Polynomials of degree two over the true integers, for reasoning about order. Terms wrap; these never do.

use mxc_mir::{Compare, Type};

use super::interval::multiply_ranges;
use super::linear::Linear;
use super::term::{Term, Terms};

/// An atom, which is the signed value of an integer term, or the product of two with the later one first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Monomial<'a>(pub Term<'a>, pub Option<Term<'a>>);

/// Arithmetic gives `None` where a coefficient or the degree would overflow.
pub type Poly<'a> = Linear<Monomial<'a>, i64>;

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
    pub fn atom(term: Term<'a>) -> Self {
        match term.as_constant() {
            Some(constant) => Poly::constant(constant),
            None => Poly::unknown(Monomial(term, None)),
        }
    }

    /// The monomial that varies in the deepest loop.
    pub fn lead(&self) -> Option<(Monomial<'a>, i64)> {
        self.parts.last().copied()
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
}

pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
