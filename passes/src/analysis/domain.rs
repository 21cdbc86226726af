//! Domains, and the constructions that build them from smaller ones (Yi and Harrison, section 3).

use std::hash::Hash;

use rustc_hash::FxHashMap;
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
#[derive(Debug, PartialEq, Eq)]
pub enum Set<T> {
    Few(SmallVec<[T; 2]>),
    Top,
}

/// The analyses clone a value at every use, and a derived `clone` would take the elements one at a time.
impl<T: Copy> Clone for Set<T> {
    fn clone(&self) -> Self {
        match self {
            Set::Few(elements) => Set::Few(match elements[..] {
                [] => SmallVec::new(),
                [only] => SmallVec::from_buf_and_len([only; 2], 1),
                _ => SmallVec::from_slice(elements),
            }),
            Set::Top => Set::Top,
        }
    }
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
}

impl<T: Copy + Ord> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        let mut elements: SmallVec<[T; 2]> = elements.into_iter().collect();
        elements.sort_unstable();
        elements.dedup();
        Set::Few(elements)
    }
}

/// What sets are made of.
pub trait Element: Copy + Ord {
    /// How many of them a set keeps.
    fn most(projection: &Projection) -> usize;
}

impl<T: Element> Domain for Set<T> {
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

    /// The height projection: a set that is too large becomes anything.
    fn project(&mut self, projection: &Projection) {
        if self.elements().is_some_and(|elements| elements.len() > T::most(projection)) {
            *self = Set::Top;
        }
    }
}

/// Two domains side by side. Each is joined and projected by itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Product<A, B>(pub A, pub B);

impl<A: Domain, B: Domain> Domain for Product<A, B> {
    fn bottom() -> Self {
        Product(A::bottom(), B::bottom())
    }

    fn is_bottom(&self) -> bool {
        self.0.is_bottom() && self.1.is_bottom()
    }

    fn join(&mut self, other: &Self) -> bool {
        self.0.join(&other.0) | self.1.join(&other.1)
    }

    fn widen(&mut self, other: &Self, limits: &[Self]) -> bool {
        let (firsts, seconds): (Vec<A>, Vec<B>) = limits.iter().cloned().map(|Product(a, b)| (a, b)).unzip();
        self.0.widen(&other.0, &firsts) | self.1.widen(&other.1, &seconds)
    }

    fn project(&mut self, projection: &Projection) {
        self.0.project(projection);
        self.1.project(projection);
    }
}

/// A value for each key. A key that is absent has bottom.
#[derive(Clone, Debug, PartialEq)]
pub struct Map<K: Eq + Hash, D>(FxHashMap<K, D>);

impl<K: Copy + Eq + Hash, D: Domain> Map<K, D> {
    pub fn get(&self, key: &K) -> Option<&D> {
        self.0.get(key)
    }

    /// The index projection: the keys of one class share the join of their values.
    pub fn merge_keys<C: Copy + Eq + Hash>(&self, class: impl Fn(K) -> C) -> Map<C, D> {
        self.0.iter().map(|(&key, value)| (class(key), value.clone())).collect()
    }

    fn join_at(&mut self, key: K, value: &D) -> bool {
        !value.is_bottom() && self.0.entry(key).or_insert_with(D::bottom).join(value)
    }
}

impl<K: Copy + Eq + Hash, D: Domain> FromIterator<(K, D)> for Map<K, D> {
    fn from_iter<I: IntoIterator<Item = (K, D)>>(pairs: I) -> Self {
        let mut map = Map::bottom();
        pairs.into_iter().for_each(|(key, value)| _ = map.join_at(key, &value));
        map
    }
}

impl<K: Copy + Eq + Hash, D: Domain> Domain for Map<K, D> {
    fn bottom() -> Self {
        Map(FxHashMap::default())
    }

    fn join(&mut self, other: &Self) -> bool {
        other.0.iter().fold(false, |grew, (&key, value)| self.join_at(key, value) | grew)
    }

    fn project(&mut self, projection: &Projection) {
        self.0.values_mut().for_each(|value| value.project(projection));
    }
}
