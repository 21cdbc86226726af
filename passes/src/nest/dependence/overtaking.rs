//! Which instances change places when iterations run side by side, and the guard that keeps those apart.
//!
//! All lanes take one path through the loop's body. An access of a later lane *overtakes* one of an earlier lane if it
//! comes first on that path: in an earlier iteration of an inner loop that holds both, or in the same iteration of all of
//! those and at a place from which control can go on to the other.

use mxc_mir::loops::Loop;
use mxc_mir::{Block, Function, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Dependences, Inner, Lag, Order};
use crate::nest::counted::Iterations;
use crate::nest::guard::Planner;
use crate::symbolic::cycle::Span;
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;

/// Up to this many lanes, each lag gets a guard of its own, since a gap may be positive for some and negative for others.
const MAX_SEPARATE_LANES: u32 = 4;

/// How much an iteration does in one turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Turns<'t> {
    /// This many lanes do one access before the next. Each access has a place in the old body, and one in the new.
    Vectors { lanes: u32, times: &'t FxHashMap<Value, [usize; 2]> },
    /// Each of this many lanes does a whole block before the next lane.
    Block(u32),
    /// Every iteration does one or more whole iterations of the loop within, as after interchange or tiling.
    InnerIteration,
}

pub struct Overtaking<'o, 's, 'a> {
    pub function: &'o Function,
    pub site: &'o Site<'o>,
    pub counted: &'o Iterations<'s, 'a>,
    pub spans: &'o [Option<Span<'a>>],
    pub turns: Turns<'o>,
}

#[derive(Clone, Copy)]
struct Access<'a> {
    value: Value,
    block: Block,
    location: Location<'a>,
    is_store: bool,
    facts: Facts<'a>,
}

impl<'a> Overtaking<'_, '_, 'a> {
    /// Extends the guard so that taking turns changes no result. Otherwise gives two accesses that stand in the way: one
    /// of an earlier iteration, and one of a later.
    pub fn secure(&self, planner: &mut Planner<'_, 'a>) -> Result<(), [Value; 2]> {
        let visits = self.counted.body.placed_visits();
        let accesses: Vec<Access> = visits
            .filter_map(|(passage, visit)| {
                let (value, block, is_store, facts) = (visit.value, passage.block, visit.is_store(), visit.facts);
                Some(Access { value, block, location: visit.location()?, is_store, facts })
            })
            .collect();
        for &early in &accesses {
            for &late in &accesses {
                let may_conflict = early.location.place == late.location.place && (early.is_store || late.is_store);
                let is_apart = |inner: &Vec<_>| self.part(planner, early, late, inner, None);
                if may_conflict
                    && !(self.orders(early, late).iter().all(is_apart) && self.keep_order(planner, early, late))
                {
                    return Err([early.value, late.value]);
                }
            }
        }
        Ok(())
    }

    /// Makes sure that two instances of one iteration share no location, if the new code has them the other way round.
    fn keep_order(&self, planner: &mut Planner<'_, 'a>, early: Access<'a>, late: Access<'a>) -> bool {
        let Turns::Vectors { times, .. } = self.turns else { return true };
        let ([first, moved], [second, time]) = (times[&early.value], times[&late.value]);
        let shared = self.site.shared_loops(early.block, late.block);
        let is_on_path = || early.block == late.block || self.leads_to(early.block, late.block, shared.last().copied());
        let inner: Vec<_> = shared.iter().map(|&id| (self.site.loops[id].header, Inner::Same)).collect();
        !(first < second && time < moved && is_on_path())
            || self.part(planner, early, late, &inner, Some(Lag::Exactly(0)))
    }

    /// The ways in which `late` can overtake `early`.
    fn orders(&self, early: Access, late: Access) -> Vec<Vec<(Block, Inner)>> {
        let (loops, shared) = (self.site.loops, self.site.shared_loops(early.block, late.block));
        // The lanes are in the same iterations of the first `depth` shared loops, and part in the next.
        let parting_at = |depth: usize| {
            let inner = |level: usize| match level.cmp(&depth) {
                std::cmp::Ordering::Less => Inner::Same,
                std::cmp::Ordering::Equal => Inner::Further,
                std::cmp::Ordering::Greater => Inner::Any,
            };
            shared.iter().enumerate().map(|(level, &id)| (loops[id].header, inner(level))).collect()
        };
        if self.turns == Turns::InnerIteration {
            return vec![parting_at(0)];
        }
        let comes_first = match self.turns {
            Turns::Vectors { times, .. } => times[&late.value][1] < times[&early.value][1],
            _ => early.block != late.block && self.leads_to(late.block, early.block, shared.last().copied()),
        };
        (0..shared.len() + usize::from(comes_first)).map(parting_at).collect()
    }

    /// Whether control can go from one block to another within an iteration of this inner loop, or of the loop itself.
    fn leads_to(&self, from: Block, to: Block, within: Option<Loop>) -> bool {
        let (loops, id) = (self.site.loops, within.unwrap_or(self.site.id));
        let (mut work, mut seen) = (vec![from], FxHashSet::default());
        while let Some(block) = work.pop() {
            let targets = self.function[block].terminator.edges().iter().map(|edge| edge.block);
            work.extend(
                targets.filter(|&next| next != loops[id].header && loops.contains(id, next) && seen.insert(next)),
            );
        }
        seen.contains(&to)
    }

    /// Makes sure that two instances in this order share no location, at this lag or else at any that the turns allow.
    fn part(
        &self,
        planner: &mut Planner<'_, 'a>,
        early: Access<'a>,
        late: Access<'a>,
        inner: &[(Block, Inner)],
        lag: Option<Lag>,
    ) -> bool {
        let (terms, context) = (&self.counted.scope.terms, self.counted.context);
        let dependences = Dependences { cycles: self.counted.cycles, spans: self.spans };
        let pair = |planner: &mut Planner<'_, 'a>, lag: Lag| {
            dependences.pair(&mut planner.solver, [early.location, late.location], late.facts, Order { lag, inner })
        };
        // A location that stands still must be clear of the other's whole range, and only `Any` knows where that starts.
        let lag = match self.turns {
            _ if let Some(lag) = lag => lag,
            _ if early.location.is_invariant() || late.location.is_invariant() => Lag::Any,
            Turns::Vectors { lanes, .. } | Turns::Block(lanes) => Lag::UpTo(lanes - 1),
            Turns::InnerIteration => Lag::Any,
        };
        let whole = pair(planner, lag);
        let mut condition = whole.apart(&mut planner.solver).either(terms);
        if condition.as_bool() == Some(false) {
            let pairs = match lag {
                Lag::UpTo(longest @ ..MAX_SEPARATE_LANES) => {
                    (1..=longest).map(|lag| pair(planner, Lag::Exactly(lag))).collect()
                }
                _ => vec![whole],
            };
            condition = pairs.iter().fold(terms.bool(true), |all, pair| match planner.is_bold {
                _ if all.as_bool() == Some(false) => all,
                true => terms.and(all, pair.one_sided(&mut planner.solver)),
                false => terms.and(all, pair.apart(&mut planner.solver).either(terms)),
            });
        }
        planner.assume(context, condition)
    }
}
