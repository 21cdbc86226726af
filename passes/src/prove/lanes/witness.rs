//! What the emitter says of its code. Every statement is checked, so a wrong one can only cause a refusal.

use mxc_mir::{Block, Value};
use rustc_hash::FxHashMap;

/// A new loop of which each iteration, a *round*, does several iterations of the old one.
#[derive(Default)]
pub struct Lanes {
    /// How many iterations a round does. They are numbered from 0.
    pub count: u32,
    /// The new block of each block of the old loop.
    pub blocks: FxHashMap<Block, Block>,
    /// The old value that a new one stands for. Every parameter needs an entry, and an intermediate result needs none.
    pub meanings: FxHashMap<Value, (Value, Spread)>,
    /// The old accesses that each new one makes.
    pub originals: FxHashMap<Value, Original>,
    /// The parameters of the old header of which each lane keeps a partial result.
    pub reductions: Vec<Value>,
    /// By old division or remainder, the multiplication that stands for it.
    pub reciprocals: FxHashMap<Value, Reciprocal>,
    /// Old loads, each with a later store to its location. Only the first iteration loads, and only the last stores.
    pub updates: Vec<[Value; 2]>,
}

/// The iterations of a round in which a statement holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Always,
    In(u32),
}

/// Which iterations the lanes of a new value belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spread {
    /// All lanes alike. A scalar has one lane.
    Level(When),
    /// Lane 0 has this iteration, and each further lane the next.
    Rising(u32),
    /// Lane 0 has this iteration, and each further lane the one before.
    Falling(u32),
    /// The last lane has iteration 0, and the others mean nothing.
    Last,
}

#[derive(Clone, Debug)]
pub enum Original {
    /// The old access as it is in these iterations.
    Single(Value, When),
    /// The vector spans elements of these old accesses, whose indices move by a constant in each iteration.
    Run(Vec<Value>),
}

/// A quotient as `x * multiplier >> shift`.
#[derive(Clone, Copy, Debug)]
pub struct Reciprocal {
    pub multiplier: u64,
    pub shift: u32,
}

impl Lanes {
    /// Whether these are iterations of a round.
    pub(super) fn has(&self, when: When) -> bool {
        !matches!(when, When::In(iteration) if iteration >= self.count)
    }
}

impl When {
    /// The iterations in which both statements hold.
    pub(super) fn and(self, other: When) -> Option<When> {
        match (self, other) {
            (When::Always, when) | (when, When::Always) => Some(when),
            _ => (self == other).then_some(self),
        }
    }

    pub(super) fn covers(self, other: When) -> bool {
        self == When::Always || self == other
    }
}

impl Spread {
    /// The iterations of a lane, in a value that has `lanes` of them.
    pub(super) fn of_lane(self, lane: u32, lanes: u32) -> Option<When> {
        match self {
            Spread::Level(when) => Some(when),
            Spread::Rising(first) => first.checked_add(lane).map(When::In),
            Spread::Falling(first) => first.checked_sub(lane).map(When::In),
            Spread::Last => (lane + 1 == lanes).then_some(When::In(0)),
        }
    }
}
