//! A loop whose iterations run in the lanes of vectors.
//!
//! | File | Writes |
//! |---|---|
//! | `frame` | The stages, with the code before and after their rounds |
//! | `round` | A round, unit by unit, with its inner loops |
//! | `masks`, `events` | Which lanes reach each block; the tests that give a round up |
//! | `write`, `operation`, `divide` | The forms of a value, and the arithmetic |
//! | `memory` | Loads and stores |
//! | `carried` | The variables that one round hands to the next |

mod carried;
mod divide;
mod events;
mod frame;
mod masks;
mod memory;
mod operation;
mod round;
mod write;

use mxc_mir::loops::Loop;
use mxc_mir::{Block, Compare, Function, Lane, Op, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::nest::carried::{Carried, Choice};
use crate::nest::counted::{Counted, Iterations};
use crate::nest::divergence::Divergence;
use crate::prove::vectors::Carry;
use crate::symbolic::cycle::Span;
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;
pub use divide::narrow_reciprocal;

pub struct Vectorize<'s, 'a> {
    pub layout: Layout<'s, 'a>,
    /// The first does the most iterations at a time, and each leaves the rest to the next.
    pub stages: Vec<Pass>,
    /// The least number of iterations that the guard lets through.
    pub least: u32,
    /// The counter's values, if the loop is counted.
    pub span: Option<Span<'a>>,
    /// Where this holds, iterations may run twice, so that a last vector can overlap the one before it.
    pub repeatable: Option<Term<'a>>,
}

/// The size of a stage.
#[derive(Clone, Copy)]
pub struct Pass {
    pub lanes: u32,
    /// Whether it takes all the iterations that remain, and masks off the lanes beyond them.
    pub is_partial: bool,
}

/// How the values of the loop lie in lanes.
pub struct Layout<'s, 'a> {
    pub iterations: Iterations<'s, 'a>,
    /// If this is not set, every exit is an early one.
    pub counted: Option<Counted<'s, 'a>>,
    pub divergence: Divergence<'a>,
    /// For each parameter of the header: what it is, and how a round holds it.
    pub carried: Vec<Carried>,
    pub carries: Vec<Carry>,
    pub choice: Option<Choice>,
    /// How each access is made.
    pub routes: FxHashMap<Value, Route>,
    /// The loads, rows and divisions that are valid in all lanes, whatever their branches and the early exits do.
    pub speculated: FxHashSet<Value>,
    /// Stores to neighbouring elements that become one access, each with its distance from the first.
    pub groups: Vec<Vec<(Value, u8)>>,
    /// The lane of each value that is not uniform. For a condition, that of the values which decide it.
    pub lanes: FxHashMap<Value, Lane>,
    /// The values that are needed as vectors.
    pub needed: FxHashSet<Value>,
    /// Whether a round makes the loop's checks itself. If not, it gives up where one would fail.
    pub keeps_checks: bool,
    /// Whether the stores wait until the end of the round.
    pub defers_stores: bool,
    /// Whether the first iteration takes the last lane, which suits a loop that goes down through memory.
    pub is_flipped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// One load serves all lanes.
    Uniform,
    /// Each lane's element lies this far after the one before: -1, or from 1 to 8.
    Run(i64),
    /// Through a vector of indices.
    Indexed,
    /// Lane by lane, since the array differs.
    EachLane,
    /// A store to the next free elements, which the variable at this position counts.
    Compress(usize),
}

/// An early exit or a check.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    Exit { block: Block, edge: usize },
    Check { block: Block, check: Value },
}

/// A comparison that must hold in each iteration, whose sides come nearer by constant steps.
pub struct Runway {
    pub op: Compare,
    pub x: Value,
    /// For a check, the array whose length this side is.
    pub y: Value,
    /// By how much the two come nearer in an iteration. It is negative for an index that falls.
    pub closing: i64,
}

impl<'s> Layout<'s, '_> {
    pub fn site(&self) -> &'s Site<'s> {
        &self.iterations.nest.site
    }

    /// Whether the value's range lies within that of an integer lane.
    pub fn fits(&self, function: &Function, value: Value, lane: Lane) -> bool {
        let ((low, high), (least, greatest)) = (self.iterations.term(function, value).bounds, lane.range());
        self.iterations.nest.requires(low >= least && high <= greatest, "a value may not fit its lane").is_ok()
    }

    /// In the order of the round.
    pub fn events(&self, function: &Function) -> Vec<Event> {
        let (site, mut events) = (self.site(), Vec::new());
        for &block in &self.divergence.order {
            let checks = function[block].insts.iter().filter(|&&value| matches!(function[value].op, Op::Check(_)));
            events.extend(checks.map(|&check| Event::Check { block, check }));
            let is_counted = self.counted.is_some() && block == self.iterations.latch;
            let edges = function[block].terminator.edges().iter().enumerate();
            let exits = edges.filter(|(_, edge)| !is_counted && !site.loops.contains(site.id, edge.block));
            events.extend(exits.map(|(edge, _)| Event::Exit { block, edge }));
        }
        events
    }

    /// The events outside an inner loop that are tested only once it has run. Until then, the loop runs for lanes whose
    /// iterations may never happen.
    pub fn events_after(&self, function: &Function, id: Loop) -> Vec<Event> {
        let (site, ranks) = (self.site(), &self.divergence.ranks);
        let outermost = site.outermost_around(site.loops[id].header).unwrap_or(id);
        let mut events = self.events(function);
        events.retain(|(Event::Exit { block, .. } | Event::Check { block, .. })| {
            !site.loops.contains(id, *block) && ranks[block] >= ranks[&site.loops[outermost].header]
        });
        events
    }

    /// Whether all the lanes of a round come to this block, unless one has an event.
    pub fn is_unmasked(&self, function: &Function, block: Block) -> bool {
        self.divergence.twin(function, self.site(), block) == self.divergence.fork(block)
    }

    /// The comparison that keeps an event from happening, if a test of the first lane can speak for all.
    pub fn runway(&self, function: &Function, event: Event) -> Option<Runway> {
        let step = |value: Value| self.divergence.constant_step(value).filter(|step| step.unsigned_abs() < 1 << 16);
        let (block, runway) = match event {
            Event::Check { block, check } => {
                let (Op::Check(mxc_mir::Check::Index), &[y, x]) = (function[check].op, &*function[check].args) else {
                    return None;
                };
                (block, Runway { op: Compare::ULt, x, y, closing: step(x).filter(|_| self.divergence.is_uniform(y))? })
            }
            Event::Exit { block, edge } => {
                let test = &function[function[block].terminator.operand()?];
                let (Op::Compare(op), &[x, y]) = (test.op, &*test.args) else { return None };
                let (op, x, y) = if edge == 1 { (op, x, y) } else { (op.opposite(), y, x) };
                let (rise, fall) = (step(x)?, -step(y)?);
                let is_order = function[x].ty == Type::I32 && !matches!(op, Compare::Eq | Compare::Ne);
                (block, (is_order && rise >= 0 && fall >= 0).then_some(Runway { op, x, y, closing: rise + fall })?)
            }
        };
        (runway.closing != 0 && self.is_unmasked(function, block)).then_some(runway)
    }

    /// The position of the variable that counts the stores which this check of an index is for.
    pub fn counter_of_check(&self, function: &Function, block: Block, check: Value) -> Option<usize> {
        let is_own = |store: &&Value| function[**store].args.get(..2) == Some(&function[check].args[..]);
        function[block].insts.iter().filter(is_own).find_map(|store| match self.routes.get(store) {
            Some(&Route::Compress(at)) => Some(at),
            _ => None,
        })
    }
}
