//! Fourier–Motzkin elimination, for the questions that the solver's short search leaves open.
//!
//! Each *row* is a polynomial that is not negative, and each monomial counts as a variable of its own. A variable is
//! removed by adding every row that bounds it from below to every row that bounds it from above. Such a sum follows
//! from the two rows, and so does its rounding to integers, so a sum that is negative shows that the rows have no
//! solution. A row that would overflow is left out, which can only lose a proof.

use rustc_hash::FxHashMap;

use super::poly::{Monomial, Poly, gcd};

/// How many pairs of rows one refutation may add.
const MAX_SUMS: usize = 1500;

/// Whether no integers make all the rows non-negative, with each monomial in the range that its form allows.
pub fn is_contradictory<'a>(given: impl IntoIterator<Item = Poly<'a>>) -> bool {
    let mut rows = Vec::new();
    if given.into_iter().any(|row| is_negative_or_kept(&mut rows, row)) {
        return true;
    }
    let mut fuel = MAX_SUMS;
    while let Some(variable) = cheapest(&rows) {
        let (mut bounds, rest): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.coefficient(variable) != 0);
        rows = rest;
        bounds.extend(range_of(variable));
        let (lower, upper): (Vec<_>, Vec<_>) = bounds.into_iter().partition(|row| row.coefficient(variable) > 0);
        let Some(left) = fuel.checked_sub(lower.len() * upper.len()) else { return false };
        fuel = left;
        let mut sums = lower.iter().flat_map(|low| upper.iter().filter_map(|high| cancel(variable, low, high)));
        if sums.any(|sum| is_negative_or_kept(&mut rows, sum)) {
            return true;
        }
    }
    false
}

/// Says whether the row is always negative. Otherwise adds it, unless its form or another row says as much.
fn is_negative_or_kept<'a>(rows: &mut Vec<Poly<'a>>, row: Poly<'a>) -> bool {
    let row = row.tightened();
    let (least, greatest) = row.range();
    if least < 0 {
        match rows.iter_mut().find(|other| other.parts == row.parts) {
            Some(other) => other.constant = other.constant.min(row.constant),
            None => rows.push(row),
        }
    }
    greatest < 0
}

/// The variable whose removal makes the fewest rows.
fn cheapest<'a>(rows: &[Poly<'a>]) -> Option<Monomial<'a>> {
    let mut counts: FxHashMap<Monomial<'a>, [usize; 2]> = FxHashMap::default();
    for &(monomial, coefficient) in rows.iter().flat_map(|row| &row.parts) {
        counts.entry(monomial).or_default()[usize::from(coefficient > 0)] += 1;
    }
    let costs = counts.into_iter().map(|(monomial, [upper, lower])| (upper * lower, std::cmp::Reverse(monomial)));
    costs.min().map(|(_, monomial)| monomial.0)
}

/// The rows that hold a variable to the range of its form.
fn range_of(variable: Monomial<'_>) -> impl Iterator<Item = Poly<'_>> {
    let (least, greatest) = variable.range();
    let row = move |(constant, sign): (i128, i64)| {
        Some(Poly { constant: constant.try_into().ok()?, parts: [(variable, sign)].into_iter().collect() })
    };
    [(-least, 1), (greatest, -1)].into_iter().filter_map(row)
}

/// The least positive combination of a lower and an upper bound in which the variable does not occur.
fn cancel<'a>(variable: Monomial<'a>, low: &Poly<'a>, high: &Poly<'a>) -> Option<Poly<'a>> {
    let (rise, fall) = (low.coefficient(variable), high.coefficient(variable).checked_neg()?);
    let common = gcd(rise.unsigned_abs(), fall.unsigned_abs()) as i64;
    low.combine(fall / common, high, rise / common)
}
