//! Makes short polynomials from Taylor series, by Chebyshev's economization.
//!
//! Of all polynomials that start with xⁿ, Chebyshev's stays nearest to zero over a range. So a multiple of it takes away
//! the highest term of a series at the least cost. Doing that again and again gives nearly the best polynomial of a
//! degree. It needs only IEEE arithmetic, so every host finds the same coefficients.

use std::ops::RangeInclusive;

/// Further terms are below the last bit of an `f64` in every series here.
const TERMS: usize = 18;

/// The first `count` coefficients of a polynomial that is near the series with this `term` for each power.
pub fn economize(term: impl Fn(usize) -> f64, range: RangeInclusive<f64>, count: usize) -> Vec<f64> {
    let (middle, radius) = ((range.end() + range.start()) / 2.0, (range.end() - range.start()) / 2.0);
    let mut chebyshev = vec![vec![1.0], vec![-middle, 1.0]];
    for degree in 2..TERMS {
        let weight = radius * radius / if degree == 2 { 2.0 } else { 4.0 };
        let at = |degree: usize, power: usize| chebyshev[degree].get(power).copied().unwrap_or(0.0);
        let next = (0..=degree).map(|power| {
            let raised = power.checked_sub(1).map_or(0.0, |lower| at(degree - 1, lower));
            raised - middle * at(degree - 1, power) - weight * at(degree - 2, power)
        });
        chebyshev.push(next.collect());
    }
    let mut coefficients: Vec<f64> = (0..TERMS).map(term).collect();
    for degree in (count..TERMS).rev() {
        let highest = coefficients[degree];
        coefficients.iter_mut().zip(&chebyshev[degree]).for_each(|(own, other)| *own -= highest * other);
    }
    coefficients.truncate(count);
    coefficients
}

/// xⁿ / n!
pub fn exponential_term(x: f64, n: usize) -> f64 {
    (1..=n).fold(1.0, |term, factor| term * x / factor as f64)
}
