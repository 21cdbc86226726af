//! The one model of a loop nest, which every proposer and the cost model read.
//!
//! A nest is its transfer function. The *statements* are the visits of its [`Body`]: accesses, checks and calls, each with
//! its operands as terms and with what is known where it stands. The *bounds* are its [`Cycle`]s, and the *exits* are the
//! edges of its passages. The other files answer questions about it:
//!
//! | File | Question |
//! |---|---|
//! | `form` | How does a loop get a preheader, one latch and closed exits? |
//! | `counted` | Does a counter end it? |
//! | `divergence` | Which values and paths differ between iterations? |
//! | `carried`, `reduction`, `graph` | What does one iteration hand to the next, and how long does that take? |
//! | `dependence` | May two instances of accesses touch one location? |
//! | `guard`, `caution` | Which invariant conditions make a claim true in every iteration? |

pub mod carried;
mod caution;
pub mod counted;
pub mod dependence;
pub mod divergence;
pub mod form;
pub mod graph;
pub mod guard;
pub mod reduction;

use std::cell::OnceCell;

use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Function, Role};

use crate::symbolic::body::{Body, Passage};
use crate::symbolic::cycle::{Cycle, cycles};
use crate::symbolic::facts::Facts;
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;
use guard::Planner;

/// Loops with more instructions or a deeper nest than this are left to their inner loops.
const MAX_LOOP_SIZE: usize = 1500;
const MAX_HEIGHT: u32 = 8;

/// In estimates, how many times an inner loop runs.
pub const TRIPS: u64 = 8;

/// A loop with all the loops within. Its parts are worked out when they are first needed.
pub struct Nest<'s, 'a> {
    pub site: Site<'s>,
    pub scope: &'s Scope<'a>,
    /// Whether every legality test is to pass. Only tests of the prover ask for that.
    pub is_unchecked: bool,
    context: OnceCell<Facts<'a>>,
    model: OnceCell<(Body<'a>, Vec<Cycle<'a>>)>,
}

impl<'s, 'a> Nest<'s, 'a> {
    pub fn new(site: Site<'s>, scope: &'s Scope<'a>, is_unchecked: bool) -> Self {
        Nest { site, scope, is_unchecked, context: OnceCell::new(), model: OnceCell::new() }
    }

    /// What holds on the way in.
    pub fn context(&self, function: &Function) -> Facts<'a> {
        *self.context.get_or_init(|| self.site.context(self.scope, function))
    }

    /// The statements, and the loops with the outer ones first.
    pub fn model(&self, function: &Function) -> (&Body<'a>, &[Cycle<'a>]) {
        let (body, cycles) = self.model.get_or_init(|| {
            let entry = self.site.entry(self.scope, function, self.context(function), &[]);
            let body = Body::walk(self.scope, self.site.extent(function), entry, &[], &mut |_, _, _| None);
            let cycles = cycles(&self.scope.terms, &body);
            (body, cycles)
        });
        (body, cycles)
    }

    /// A planner that knows what holds on the way in, and that may or may not add tests to a guard.
    pub fn planner(&self, context: Facts<'a>, may_guard: bool) -> Planner<'s, 'a> {
        Planner::new(self.scope, context, may_guard, self.is_unchecked)
    }

    /// Whether legality tests are to be left out.
    pub fn is_unchecked(&self) -> bool {
        self.is_unchecked
    }

    /// A legality test that needs no guard.
    pub fn requires(&self, holds: bool, reason: &'static str) -> Result<(), &'static str> {
        if holds || self.is_unchecked { Ok(()) } else { Err(reason) }
    }
}

/// How many instructions and blocks these are.
pub fn size(function: &Function, blocks: &[Block]) -> usize {
    blocks.iter().map(|&block| function[block].insts.len() + 1).sum()
}

pub fn is_tractable(function: &Function, loops: &Loops, id: Loop) -> bool {
    let blocks = &loops[id].blocks;
    blocks.len() <= MAX_LOOP_SIZE
        && size(function, blocks) <= MAX_LOOP_SIZE
        && blocks.iter().all(|&block| loops.depth(block) - loops[id].depth < MAX_HEIGHT)
}

/// How often a block runs for each iteration of the loop under study. Fallbacks do not count.
pub fn weight(function: &Function, site: &Site, block: Block) -> u64 {
    let is_cold = |id| function[site.loops[id].header].role == Role::Fallback;
    site.loops_around(block).map(|id| if is_cold(id) { 0 } else { TRIPS }).product()
}

/// The passages that are not in a fallback.
pub fn hot_passages<'b, 'a>(function: &Function, site: &Site, body: &'b Body<'a>) -> Vec<(&'b Passage<'a>, u64)> {
    let weighted = body.passages.iter().map(|passage| (passage, weight(function, site, passage.block)));
    weighted.filter(|passage| passage.1 > 0).collect()
}
