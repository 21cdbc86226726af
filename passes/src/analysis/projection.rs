//! Projections: how much precision the analyses keep, set apart from the analyses themselves.

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Projection {
    /// The most constants in a set.
    pub ints: usize,
    /// The most allocation sites in a set.
    pub sites: usize,
    /// The most entries in a function's graph, beside the one that the other calls share.
    pub calls: usize,
    /// How many iterations of a loop are followed one by one, while it is certain to go round.
    pub iterations: usize,
}

impl Default for Projection {
    fn default() -> Self {
        Projection { ints: 2, sites: 24, calls: 4, iterations: 5 }
    }
}
