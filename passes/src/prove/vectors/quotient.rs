//! Division of an `int` by a positive constant `d`, as a multiplication by `m` and a shift by `s`.
//!
//! Let `e = m × d - 2^s`. Then `x × m / 2^s` exceeds `x / d` by `x × e / (d × 2^s)`, so the two have the same floor for each
//! natural `x` with `0 <= x × e < 2^s`. For a negative `x` with `0 < -x × e <= 2^s`, the floor is one less than the quotient.
//! The prover checks these inequalities for the multiplier that the emitter chose (Granlund and Montgomery, 1994).

use mxc_mir::{Binary, Type};

use super::witness::Reciprocal;
use crate::symbolic::term::{Term, Terms};

/// The terms that compute `op` of `x` and a constant with this reciprocal, if that is precise enough.
pub fn divided<'a>(terms: &Terms<'a>, op: Binary, [x, divisor]: [Term<'a>; 2], by: Reciprocal) -> Vec<Term<'a>> {
    use Binary::*;
    let Some(d) = divisor.as_constant().filter(|&d| d > 0 && x.ty == Type::I32) else { return Vec::new() };
    if by.shift > 64 || by.multiplier >> 33 != 0 {
        return Vec::new();
    }
    let excess = i128::from(by.multiplier) * i128::from(d) - (1 << by.shift);
    let formulas = Formulas { terms, x, by, excess };
    let quotients = match (op, x.bounds) {
        (Div | Rem | UDiv | URem, (0.., greatest)) => [formulas.natural(greatest), formulas.in_two_shifts(greatest)],
        (UDiv | URem, _) => [formulas.natural(u32::MAX.into()), None],
        (Div | Rem, _) => [formulas.signed(), None],
        _ => [None; 2],
    };
    let result =
        |quotient| if matches!(op, Div | UDiv) { quotient } else { terms.sub(x, terms.mul(quotient, divisor)) };
    quotients.into_iter().flatten().map(result).collect()
}

struct Formulas<'f, 'a> {
    terms: &'f Terms<'a>,
    x: Term<'a>,
    by: Reciprocal,
    /// `e` above.
    excess: i128,
}

impl<'a> Formulas<'_, 'a> {
    fn natural(&self, greatest: i64) -> Option<Term<'a>> {
        let (terms, x, Reciprocal { multiplier, shift }) = (self.terms, self.x, self.by);
        if self.excess < 0 || self.excess * i128::from(greatest) >= 1 << shift {
            return None;
        }
        if shift < 32 {
            let fits = i128::from(multiplier) * i128::from(greatest) <= u32::MAX.into();
            fits.then(|| self.shifted(Binary::UShr, self.times(Binary::Mul), shift)).flatten()
        } else if multiplier >> 32 == 0 {
            self.shifted(Binary::UShr, self.times(Binary::UMulHigh), shift - 32)
        } else {
            // The multiplier's extra bit adds `x` to the upper half, and the sum is halved without overflow.
            let high = self.times(Binary::UMulHigh);
            let mean = self.shifted(Binary::UShr, terms.sub(x, high), 1).map(|half| terms.add(half, high));
            mean.zip(shift.checked_sub(33)).and_then(|(mean, rest)| self.shifted(Binary::UShr, mean, rest))
        }
    }

    /// As 16-bit lanes compute it, from the upper half of the product.
    fn in_two_shifts(&self, greatest: i64) -> Option<Term<'a>> {
        self.natural(greatest).filter(|_| self.by.shift < 32)?;
        let upper = self.shifted(Binary::UShr, self.times(Binary::Mul), 16)?;
        self.shifted(Binary::UShr, upper, self.by.shift.checked_sub(16)?)
    }

    fn signed(&self) -> Option<Term<'a>> {
        let (terms, x, Reciprocal { multiplier, shift }) = (self.terms, self.x, self.by);
        let sign = self.shifted(Binary::Shr, x, 31)?;
        if (multiplier, self.excess) == (1, 0) {
            // A shift rounds down, so a negative dividend first gains `d - 1`.
            return self.shifted(Binary::Shr, terms.add(x, self.shifted(Binary::UShr, sign, 32 - shift)?), shift);
        }
        if self.excess <= 0 || self.excess << 31 > 1 << shift || multiplier >> 32 != 0 {
            return None;
        }
        // As an `int`, a multiplier with its top bit set is too small by 2³².
        let high = self.times(Binary::MulHigh);
        let high = if multiplier >> 31 == 0 { high } else { terms.add(high, x) };
        Some(terms.sub(self.shifted(Binary::Shr, high, shift.checked_sub(32)?)?, sign))
    }

    /// The product with the low 32 bits of the multiplier.
    fn times(&self, op: Binary) -> Term<'a> {
        self.terms.binary(op, self.x, self.terms.constant(Type::I32, self.by.multiplier as i64))
    }

    fn shifted(&self, op: Binary, x: Term<'a>, count: u32) -> Option<Term<'a>> {
        match count {
            0 => Some(x),
            1..32 => Some(self.terms.binary(op, x, self.terms.constant(Type::I32, count.into()))),
            _ => None,
        }
    }
}
