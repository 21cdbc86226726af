//! Domains, and the constructions that build them from smaller ones (Yi and Harrison, section 3).

use smallvec::{SmallVec, smallvec};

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

/// A few elements in order, or anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Set<T> {
    Few(SmallVec<[T; 2]>),
    Top,
}

impl<T: Copy + Ord> Set<T> {
    pub fn one(element: T) -> Self {
        Set::Few(smallvec![element])
    }

    /// `None` for anything.
    pub fn elements(&self) -> Option<&[T]> {
        match self {
            Set::Few(elements) => Some(elements),
            Set::Top => None,
        }
    }

    pub fn may_hold(&self, element: T) -> bool {
        self.elements().is_none_or(|elements| elements.contains(&element))
    }

    /// The height projection: a set of more than `most` elements becomes anything.
    pub fn limit(&mut self, most: usize) {
        if self.elements().is_some_and(|elements| elements.len() > most) {
            *self = Set::Top;
        }
    }
}

impl<T: Copy + Ord> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        let mut elements: SmallVec<[T; 2]> = elements.into_iter().collect();
        elements.sort_unstable();
        elements.dedup();
        Set::Few(elements)
    }
}

impl<T: Copy + Ord> Domain for Set<T> {
    fn bottom() -> Self {
        Set::Few(SmallVec::new())
    }

    fn is_bottom(&self) -> bool {
        self.elements().is_some_and(<[T]>::is_empty)
    }

    fn join(&mut self, other: &Self) -> bool {
        let Set::Few(mine) = self else { return false };
        let Set::Few(others) = other else {
            *self = Set::Top;
            return true;
        };
        let before = mine.len();
        for &element in others {
            if let Err(index) = mine.binary_search(&element) {
                mine.insert(index, element);
            }
        }
        mine.len() > before
    }
}
