//! `sin` and `cos`: x less the nearest multiple of π or π/2 goes into a polynomial, and the multiple gives the sign.
//!
//! A large x would need more digits of π, and is left to libm. Each function here also gives the mask of such lanes.

use std::f64::consts::{FRAC_1_PI, FRAC_2_PI};

use mxc_mir::Compare;

use super::lanes::Lanes;
use super::series::{economize, exponential_term};

/// π/2 as a sum. All parts but the last have 29 bits, so their products with 24 bits are exact. All are positive, so
/// taking no times each from -0 leaves -0.
const HALF_PI: [f64; 4] = [1.570796325802803, 9.920935774287987e-10, 2.2517417706346578e-18, 3.5215598651832e-27];

const MAX_ARGUMENT: f64 = (1 << 24) as f64;
/// Beyond this, `f32` arithmetic misses the nearest multiple by too much.
const MAX_SINGLE_ARGUMENT: f64 = (1 << 20) as f64;

/// For `f32` lanes, an `f64` with a relative error below 2⁻⁴².
pub fn near<'b, 'f>(x: Lanes<'b, 'f>, is_cosine: bool) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    let wide = x.double();
    // cos x = sin (x + π/2)
    let turns = if is_cosine { wide * FRAC_1_PI + 0.5 } else { wide * FRAC_1_PI };
    let rounded = turns + wide.rounder();
    let k = rounded - wide.rounder();
    let r = reduce(wide, if is_cosine { k - 0.5 } else { k }, 2.0, 3);
    let sine = r * (r * r).polynomial(&economize(|n| term(2 * n + 1), 0.0..=2.468, 7));
    ((sine.bits() ^ (rounded.bits() << 63)).floats(), x.abs().exceeds(MAX_ARGUMENT))
}

pub fn fast<'b, 'f>(x: Lanes<'b, 'f>, is_cosine: bool) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    let rounded = x * FRAC_2_PI + x.rounder();
    let k = rounded - x.rounder();
    let (r, limit, max_square, terms) = match x.is_single() {
        true => (reduce(x.double(), k.double(), 1.0, 2).single(), MAX_SINGLE_ARGUMENT, 0.8, 3),
        false => (reduce(x, k, 1.0, 4), MAX_ARGUMENT, 0.617, 6),
    };
    // Both are computed, so `simplify` lets the sine and the cosine of one angle share nearly everything.
    let square = r * r;
    let series = |first: usize, terms: usize| {
        square * square.polynomial(&economize(|n| term(2 * n + first), 0.0..=max_square, terms)) + 1.0
    };
    let (sine, cosine) = (r * series(3, terms), series(2, terms + 1));

    let quadrant = if is_cosine { rounded.bits() + 1 } else { rounded.bits() };
    let size = (quadrant & 1).is(Compare::Eq, 0).select(sine, cosine);
    let sign = (quadrant & 2) << (x.format().bits - 2);
    ((size.bits() ^ sign).floats(), x.abs().exceeds(limit))
}

/// The coefficient of this power in the series of the sine, if it is odd, or else of the cosine.
fn term(power: usize) -> f64 {
    exponential_term(1.0, power) * if power % 4 < 2 { 1.0 } else { -1.0 }
}

/// x - k · `factor` · π/2, with π/2 in `count` parts.
fn reduce<'b, 'f>(x: Lanes<'b, 'f>, k: Lanes<'b, 'f>, factor: f64, count: usize) -> Lanes<'b, 'f> {
    let (exact, rest) = HALF_PI.split_at(count - 1);
    let parts = exact.iter().copied().chain([rest.iter().rev().sum()]);
    parts.fold(x, |rest, part| rest - k * (factor * part))
}
