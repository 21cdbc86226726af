//! What the emitter says of its code. Every statement is checked, so a wrong one can only cause a refusal.

use mxc_mir::{Block, Value};
use rustc_hash::FxHashMap;

/// A new loop of which each iteration, a *round*, does several iterations of the old one.
#[derive(Default)]
pub struct Lanes {
    /// How many iterations a round does. They are numbered from 0.
    pub count: u32,
    /// The new block of each block of the old loop. The header's parameters are the old ones in iteration 0.
    pub blocks: FxHashMap<Block, Block>,
    /// The old value that a new one stands for. Parameters and accesses need an entry, and an intermediate result needs none.
    pub meanings: FxHashMap<Value, (Value, When)>,
    /// Old loads, each with a later store to its location. Only the first iteration loads, and only the last stores.
    pub updates: Vec<[Value; 2]>,
}

/// The iterations of a round in which a statement holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Always,
    In(u32),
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
