//! Domains, and the constructions that build them from smaller ones (Yi and Harrison, section 3).

use super::Projection;

/// A lattice of approximations.
pub trait Domain: Clone + PartialEq {
    fn bottom() -> Self;

    fn is_bottom(&self) -> bool {
        *self == Self::bottom()
    }

    /// Grows to cover `other`, and says whether that changed it.
    fn join(&mut self, other: &Self) -> bool;

    /// Like `join`, but may overshoot so that it changes only a few times. `limits` are the values that the loop
    /// compares with, which are good places to stop.
    fn widen(&mut self, other: &Self, _limits: &[Self]) -> bool {
        self.join(other)
    }

    /// Gives up the precision that the projection does not ask for. The framework applies it to every value it keeps.
    fn project(&mut self, _projection: &Projection) {}
}

/// Nothing, one element, or anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flat<T> {
    Bottom,
    One(T),
    Top,
}

impl<T: Clone + PartialEq> Domain for Flat<T> {
    fn bottom() -> Self {
        Flat::Bottom
    }

    fn join(&mut self, other: &Self) -> bool {
        if other == self || matches!((&*self, other), (_, Flat::Bottom) | (Flat::Top, _)) {
            return false;
        }
        *self = if *self == Flat::Bottom { other.clone() } else { Flat::Top };
        true
    }
}
