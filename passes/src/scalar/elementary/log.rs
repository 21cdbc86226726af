//! ln x = e · ln 2 + ln m, where x = 2ᵉ · m and √½ ≤ m < √2.
//!
//! With s = (m - 1) / (m + 1), ln m = 2 · (s + s³/3 + s⁵/5 + …), and s² is below 0.03.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use mxc_mir::Compare;

use super::lanes::Lanes;
use super::series::economize;

/// The greatest s².
pub const MAX_SQUARE: f64 = 0.02944;

/// For positive and finite `f32` lanes, an `f64` with a relative error below 2⁻⁴².
pub fn near<'b, 'f>(x: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    of_single(x, 5)
}

/// Likewise with this many terms after the first. Each gains seven bits.
pub fn of_single<'b, 'f>(x: Lanes<'b, 'f>, terms: usize) -> Lanes<'b, 'f> {
    // No `f32` is subnormal as an `f64`.
    combine(parts_of_normal(x.double().bits(), 0), terms)
}

/// For positive and finite lanes.
pub fn fast<'b, 'f>(x: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    combine(parts(x), if x.is_single() { 3 } else { 7 })
}

/// The logarithms of `x`, given those of its positive and finite lanes.
pub fn with_special_values<'b, 'f>(x: Lanes<'b, 'f>, usual: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    // Infinity and NaN stay, and a negative number gives the machine's own NaN, as in libm.
    let unusual = x.is(Compare::Eq, 0.0).select(x.like(f64::NEG_INFINITY), x.at_least(0.0) * f64::INFINITY);
    (x.exceeds(0.0) & x.is(Compare::Lt, f64::INFINITY)).select(usual, unusual)
}

/// e and m, as floats.
pub fn parts<'b, 'f>(x: Lanes<'b, 'f>) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    // A subnormal number is made normal by a factor. The others get it in their bits, where it cannot overflow.
    let fraction = x.format().fraction;
    let is_subnormal = x.is(Compare::Lt, 1i64 << fraction);
    let raised = x.bits() + (i64::from(fraction) << fraction);
    parts_of_normal(is_subnormal.select((x * (1u64 << fraction) as f64).bits(), raised), fraction)
}

/// e and m, from the bits of a normal number that is 2 to the `excess` times too large.
fn parts_of_normal<'b, 'f>(bits: Lanes<'b, 'f>, excess: u32) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    let (format, root) = (bits.format(), bits.bits_of(FRAC_1_SQRT_2));
    // After this the exponent steps at √2 rather than at 2.
    let moved = bits + (bits.bits_of(1.0) - root);
    let m = ((moved & ((1i64 << format.fraction) - 1)) + root).floats();
    let biased = ((moved >> format.fraction) | bits.bits_of(bits.rounder())).floats();
    (biased - (bits.rounder() + (format.bias + i64::from(excess)) as f64), m)
}

fn combine<'b, 'f>((e, m): (Lanes<'b, 'f>, Lanes<'b, 'f>), terms: usize) -> Lanes<'b, 'f> {
    let f = m - 1.0;
    let s = f / (m + 1.0);
    let square = s * s;
    let tail = square.polynomial(&economize(|n| 2.0 / (2 * n + 3) as f64, 0.0..=MAX_SQUARE, terms));
    // 2s = f - s · f, and f has no error.
    e * LN_2 + (f - s * (f - square * tail))
}
