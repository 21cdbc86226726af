//! What the vectorizer says of its code. Every statement is checked, so a wrong one can only cause a refusal.

use mxc_mir::{Block, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::symbolic::term::Term;

/// One or more new loops, the *stages*, of which each iteration does several old ones in the lanes of vectors.
pub struct Vectors<'a> {
    /// All the blocks of the old loop, in the order in which a round runs them.
    pub units: Vec<Unit>,
    /// Whether the test at the old latch counts the iterations. If not, it is an early exit like any other.
    pub is_counted: bool,
    /// The least number of iterations that the guard lets through.
    pub least: u32,
    /// For each parameter of the old header.
    pub carried: Vec<Carry>,
    /// The parameters of inner blocks that grow by an invariant step from each lane to the next.
    pub strides: FxHashMap<Value, Term<'a>>,
    /// By old division or remainder, the multiplication that stands for it.
    pub reciprocals: FxHashMap<Value, Reciprocal>,
    pub stages: Vec<Stage>,
}

/// A piece of the old body that all lanes enter together, and leave together.
#[derive(Clone)]
pub struct Unit {
    /// Only the first is entered from elsewhere. The blocks of an inner loop stand side by side.
    pub blocks: Vec<Block>,
    /// If it is set, the blocks run one after another under masks, and all lanes then go on here. If not, the unit is one
    /// block, whose branch all lanes take alike.
    pub join: Option<Block>,
}

/// How a round hands a variable on to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carry {
    /// A scalar that each iteration changes by the same step.
    Induction,
    /// A vector whose last lane has the value of the iteration before the round.
    Delay,
    /// A vector with a partial result for each lane.
    Partial,
    /// A vector of partial sums that belong to no lane in particular.
    Pool,
    /// A scalar that has the true value at the start of each round.
    Running,
    /// A vector in which each lane keeps what one of its iterations chose. All such variables are chosen together.
    Chosen,
}

pub struct Stage {
    /// How many iterations a round does.
    pub lanes: u32,
    /// Whether the lanes beyond the loop's end are masked off. If not, a round starts only if all its lanes are needed.
    pub is_partial: bool,
    /// It has the parameters of the old header, and may be entered wherever that may.
    pub gate: Block,
    /// The new block at which each unit starts. The header's parameters are the old ones' in their order, and then, if any is
    /// [`Carry::Chosen`], the counter of the iteration that each lane chose.
    pub blocks: FxHashMap<Block, Block>,
    /// By old header, the inner loops that run under a mask.
    pub loops: FxHashMap<Block, MaskedLoop>,
    /// The blocks at which a round gives up, and leaves its iterations to the old loop.
    pub bails: Vec<Block>,
    /// The old value that a new one stands for. An intermediate result needs no entry.
    pub meanings: FxHashMap<Value, Value>,
    /// The old accesses that each new one makes: one, or one for each value that it stores.
    pub originals: FxHashMap<Value, SmallVec<[Value; 1]>>,
    /// The scalar instructions that work for a single lane other than the first, or make a single lane's access.
    pub single_lanes: FxHashMap<Value, u32>,
}

/// An inner loop that goes round while any lane is in it.
///
/// ```text
/// header(running, variables…, departures…, fuel): branch any(running), body, after
/// ```
#[derive(Clone)]
pub struct MaskedLoop {
    pub header: Block,
    /// For each edge out of the old loop that stays in the round, in their order.
    pub departures: Vec<Departure>,
    /// A count that falls by one in each iteration. The round gives up when it is zero.
    pub fuel: Option<Value>,
}

/// The parameters of a masked loop's header that remember the lanes which have left it by one edge.
#[derive(Clone)]
pub struct Departure {
    /// Those lanes. A loop with only one way out needs no such mask.
    pub lanes: Option<Value>,
    /// What they passed along the edge. An argument that is not needed has no entry.
    pub args: Vec<Option<Value>>,
}

/// A quotient as `x * multiplier >> shift`.
#[derive(Clone, Copy, Debug)]
pub struct Reciprocal {
    pub multiplier: u64,
    pub shift: u32,
}

impl Stage {
    pub fn new(lanes: u32, is_partial: bool, gate: Block) -> Stage {
        let (blocks, loops, bails, meanings, originals, single_lanes) = Default::default();
        Stage { lanes, is_partial, gate, blocks, loops, bails, meanings, originals, single_lanes }
    }
}
