//! A measured number, with how far it can be trusted.

use std::ops::Div;

/// How many of the least samples must be close for a time to count as repeatable.
const WITNESSES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    pub value: f64,
    /// The fraction by which the value might differ in another run. A count has none, nor has a single sample.
    pub spread: Option<f64>,
}

impl Figure {
    /// The least of the samples, since a disturbance only ever adds time. Its spread reaches to the third least.
    pub fn least_of(samples: &[f64]) -> Figure {
        let mut sorted = samples.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted.truncate(WITNESSES);
        Figure { value: sorted[0], spread: sorted[1..].last().map(|witness| witness / sorted[0] - 1.0) }
    }

    /// The one with the least value.
    pub fn least(figures: &[Figure]) -> Figure {
        *figures.iter().min_by(|a, b| a.value.total_cmp(&b.value)).expect("there is a figure")
    }

    /// Its spread is how far it would move if every figure moved the same way by its own.
    pub fn geometric_mean(figures: &[Figure]) -> Option<Figure> {
        let mean = |logarithms: Vec<f64>| f64::exp(logarithms.iter().sum::<f64>() / logarithms.len() as f64);
        let spreads: Option<Vec<f64>> = figures.iter().map(|figure| figure.spread.map(f64::ln_1p)).collect();
        (!figures.is_empty()).then(|| Figure {
            value: mean(figures.iter().map(|figure| figure.value.ln()).collect()),
            spread: spreads.map(|spreads| mean(spreads) - 1.0),
        })
    }
}

impl From<f64> for Figure {
    fn from(value: f64) -> Figure {
        Figure { value, spread: None }
    }
}

impl Div for Figure {
    type Output = Figure;

    /// Both times can only grow, which moves their ratio in opposite ways. So it has the greater of their spreads.
    fn div(self, other: Figure) -> Figure {
        Figure { value: self.value / other.value, spread: self.spread.zip(other.spread).map(|(a, b)| a.max(b)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_samples_do_not_count_but_a_lone_fast_one_shows() {
        assert_eq!(Figure::least_of(&[90.0, 8.0, 9.0, 50.0, 8.5]), Figure { value: 8.0, spread: Some(0.125) });
        assert_eq!(Figure::least_of(&[16.0, 8.0, 16.0, 16.0]).spread, Some(1.0));
        assert_eq!(Figure::least_of(&[8.0]).spread, None);
    }

    #[test]
    fn a_ratio_has_the_greater_spread() {
        let ratio = Figure::least_of(&[4.0, 5.0]) / Figure::least_of(&[8.0, 9.0]);
        assert_eq!(ratio, Figure { value: 0.5, spread: Some(0.25) });
    }
}
