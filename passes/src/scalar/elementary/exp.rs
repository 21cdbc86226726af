//! eˣ = 2ᵏ · eʳ, where k is the integer nearest to x / ln 2, and so |r| ≤ ln 2 / 2.

use std::f64::consts::{LN_2, LOG2_E};

use super::lanes::Lanes;
use super::series::{economize, exponential_term};

/// ln 2 as a sum. The first part has so few bits (15 and 39) that its product with any k is exact.
const SINGLE_LN_2: [f64; 2] = [0.693145751953125, 1.4286068203094173e-6];
pub const DOUBLE_LN_2: [f64; 2] = [0.6931471805582987, 1.6465949582897082e-12];

/// Beyond these, the result is 0 or infinite.
const SINGLE_RANGE: [f64; 2] = [-105.0, 90.0];
pub const DOUBLE_RANGE: [f64; 2] = [-747.0, 711.0];

/// For `f32` lanes, an `f64` with a relative error below 2⁻³⁹, or one that rounds to the same 0 or infinity.
pub fn near<'b, 'f>(x: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    near_power_of_two(x.clamp(SINGLE_RANGE[0], SINGLE_RANGE[1]).double() * LOG2_E)
}

/// 2ᶻ likewise, for `f64` lanes between -1000 and 1000.
pub fn near_power_of_two<'b, 'f>(z: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    let (format, rounder) = (z.format(), z.rounder() + z.format().bias as f64);
    let rounded = z + rounder;
    let rest = z - (rounded - rounder);
    let power = rest.polynomial(&economize(|n| exponential_term(LN_2, n), -0.5..=0.5, 9));
    power * (rounded.bits() << format.fraction).floats()
}

pub fn fast<'b, 'f>(x: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    let ([least, most], ln_2) = if x.is_single() { (SINGLE_RANGE, SINGLE_LN_2) } else { (DOUBLE_RANGE, DOUBLE_LN_2) };
    let (rest, exponent) = reduce(x.clamp(least, most), ln_2);
    finish(rest, exponent)
}

/// Takes the nearest multiple k of `unit`, which is a sum, from x. Gives the rest, and k for [`finish`].
pub fn reduce<'b, 'f>(x: Lanes<'b, 'f>, unit: [f64; 2]) -> (Lanes<'b, 'f>, Lanes<'b, 'f>) {
    let rounder = x.rounder() + 2.0 * x.format().bias as f64;
    let rounded = x * (1.0 / (unit[0] + unit[1])) + rounder;
    let k = rounded - rounder;
    (x - k * unit[0] - k * unit[1], rounded.bits())
}

/// 2ᵏ · eʳ. The last bits of `exponent` are k plus twice the bias.
pub fn finish<'b, 'f>(r: Lanes<'b, 'f>, exponent: Lanes<'b, 'f>) -> Lanes<'b, 'f> {
    let (fraction, terms) = (r.format().fraction, if r.is_single() { 5 } else { 10 });
    let tail = r.polynomial(&economize(|n| exponential_term(1.0, n + 2), -0.347..=0.347, terms));
    // Two factors reach the subnormal numbers and infinity, which one could not.
    let half = exponent >> 1;
    let [first, second] = [half, exponent - half].map(|biased| (biased << fraction).floats());
    (r * r * tail + r + 1.0) * first * second
}
