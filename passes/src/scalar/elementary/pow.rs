//! xʸ = ±exp (y · ln |x|).
//!
//! The product may be several hundred, and its absolute error becomes the relative error of the result. So the logarithm
//! needs ten more bits than the result has. Zeros and infinities go through the formula as limits. Where that gives NaN,
//! as for 0⁰, the caller asks libm.

use std::f64::consts::LOG2_E;

use mxc_mir::Compare;

use super::exp::{self, DOUBLE_LN_2, DOUBLE_RANGE};
use super::lanes::Lanes;
use super::log::{self, MAX_SQUARE};
use super::series::economize;

/// For `f32` lanes of which `x` has no sign, a value such as [`exp::near`] gives.
pub fn near<'b, 'f>(x: Lanes<'b, 'f>, y: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    let logarithm = log::with_special_values(x.double(), log::of_single(x, 6));
    exp::near_power_of_two((y.double() * LOG2_E * logarithm).clamp(-160.0, 160.0))
}

/// For `f64` lanes of which `x` has no sign.
pub fn fast<'b, 'f>(x: Lanes<'b, 'f>, y: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    let (high, low) = long_logarithm(x);
    let rough = y * log::with_special_values(x, high);
    let is_moderate = rough.abs().is(Compare::Lt, 2048.0);
    let y_high = y.head(26);
    let product = is_moderate.select(y_high * high, rough);
    let correction = is_moderate.select((y - y_high) * high + y * low, 0.0);
    let [least, most] = DOUBLE_RANGE.map(|end| 1.5 * end);
    let (rest, exponent) = exp::reduce(product.clamp(least, most), DOUBLE_LN_2.map(|part| 1.5 * part));
    exp::finish((rest + correction) * (2.0 / 3.0), exponent)
}

/// 1.5 · ln x to about 63 bits, as a sum whose first part has 26. The factor makes the series 3s + s³ + 3s⁵/5 + …, whose
/// first two terms have no error if s is short.
fn long_logarithm<'b, 'f>(x: Lanes<'b, 'f>) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    let (e, m) = log::parts(x);
    let (f, inverse) = (m - 1.0, m.like(1.0) / (m + 1.0));
    // s = f / (2 + f) = `short` + `rest`. Each product in the remainder of that division is exact.
    let (short, f_high) = ((f * inverse).head(17), f.head(26));
    let rest = (f - (short + short) - short * f_high - short * (f - f_high)) * inverse;
    let s = short + rest;
    let (square, short_square) = (s * s, short * short);

    let tail = square.polynomial(&economize(|n| 3.0 / (2 * n + 5) as f64, 0.0..=MAX_SQUARE, 8));
    let from_rest = rest * (square + s * short + short_square + 3.0);
    let small = square * square * s * tail + (e * (1.5 * DOUBLE_LN_2[1]) + from_rest);
    let [first, second, third] = [e * (1.5 * DOUBLE_LN_2[0]), short * 3.0, short_square * short];
    let high = (first + second + third + small).head(26);
    (high, first - high + second + third + small)
}

/// Gives |x|ʸ its sign. Also gives the lanes in which x has a sign and y is not a small integer, which are left to libm.
pub fn with_sign<'b, 'f>(size: Lanes<'b, 'f>, x: Lanes<'b, 'f>, y: Lanes<'b, 'f>) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    let rounded = y + y.rounder();
    let is_irregular = (rounded - y.rounder()).is(Compare::Ne, y) | y.abs().exceeds(y.rounder() / 4.0);
    let sign = x.bits() & (rounded.bits() << (x.format().bits - 1));
    ((size.bits() | sign).floats(), x.bits().is(Compare::Lt, 0) & is_irregular)
}
