//! Whether iterations may run in lockstep, from the locations in the nest's transfer function.
//!
//! Lockstep moves some accesses of a later iteration before some of an earlier one. For each such pair with a store
//! in it, the earlier access is written in terms of the later one's counters, a distance apart, and the sharing
//! constraint between the two must be false: provably, or under the guard.

use mxc_mir::{Binary, Compare, Op, Type, Value};
use rustc_hash::FxHashSet;

use super::lockstep::Counted;
use super::plan::Planner;
use crate::transfer::body::Passage;
use crate::transfer::cycle::{Cycle, Span};
use crate::transfer::heap::Location;
use crate::transfer::poly::Poly;
use crate::transfer::site::Site;
use crate::transfer::step::Visit;
use crate::transfer::term::{Head, Term};

/// How the lanes take turns within a block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Turns {
    /// All lanes do one instruction before the next, as vector code does.
    ByInstruction,
    /// One lane does the whole block before the next lane.
    ByBlock,
}

pub struct Dependences<'d, 's, 'a> {
    pub site: &'d Site<'d>,
    pub counted: &'d Counted<'s, 'a>,
    pub varying: &'d FxHashSet<Value>,
    pub spans: &'d [Option<Span<'a>>],
    /// `u32::MAX` for all of the loop's iterations.
    pub lanes: u32,
    pub turns: Turns,
}

type Access<'b, 'a> = (&'b Passage<'a>, &'b Visit<'a>);

/// A loop, and a number of its iterations.
type Shift<'d, 'a> = (&'d Cycle<'a>, Term<'a>);

/// Which iterations of an inner loop the earlier lane may be in, as against the later lane.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Inner {
    Same,
    Later,
    Any,
}

/// How many iterations of the loop itself the earlier lane is behind.
#[derive(Clone, Copy)]
enum Outer {
    Exactly(u32),
    /// Fewer than there are lanes.
    Near,
    Any,
}

/// The numbers of the unknown distances, clear of those of held locations.
const OUTER_NEAR: u32 = 1 << 16;
const OUTER_ANY: u32 = OUTER_NEAR + 1;
const INNER_LATER: u32 = OUTER_NEAR + 2;
const INNER_ANY: u32 = OUTER_NEAR + 3;

impl<'d, 'a> Dependences<'d, '_, 'a> {
    /// Extends the guard so that lockstep changes no result. Otherwise gives two accesses that stand in the way: one
    /// of an earlier iteration, and one of a later.
    pub fn secure(&self, planner: &mut Planner<'_, 'a>) -> Result<(), [Value; 2]> {
        let body = &self.counted.body;
        let accesses: Vec<Access> = body.placed_visits().filter(|(_, visit)| visit.location().is_some()).collect();
        for (early_index, &early) in accesses.iter().enumerate() {
            for (late_index, &late) in accesses.iter().enumerate() {
                if early.1.op.place() != late.1.op.place() || !(early.1.is_store() || late.1.is_store()) {
                    continue;
                }
                let is_overtaken =
                    late_index < early_index && (self.turns == Turns::ByInstruction || early.0.block != late.0.block);
                let cases: &[Inner] = match self.shared_inner_loops(early, late) {
                    0 if is_overtaken => &[Inner::Any],
                    0 => &[],
                    1 if is_overtaken => &[Inner::Same, Inner::Later],
                    1 => &[Inner::Later],
                    _ => &[Inner::Any],
                };
                if !cases.iter().all(|&inner| self.keep_apart(planner, early, late, inner)) {
                    return Err([early.1.value, late.1.value]);
                }
            }
        }
        Ok(())
    }

    fn shared_inner_loops(&self, a: Access, b: Access) -> usize {
        let loops = self.site.loops;
        let around = loops.innermost(a.0.block).into_iter().flat_map(|id| loops.ancestors(id));
        around.take_while(|&id| id != self.site.id).filter(|&id| loops.contains(id, b.0.block)).count()
    }

    fn keep_apart(
        &self,
        planner: &mut Planner<'_, 'a>,
        early: Access<'_, 'a>,
        late: Access<'_, 'a>,
        inner: Inner,
    ) -> bool {
        let (Some(a), Some(b)) = (self.predictable(early.1), self.predictable(late.1)) else { return false };
        if let Some(apart) = (self.lanes != u32::MAX).then(|| self.at_fixed_distance(a, b)).flatten() {
            return planner.assume(self.counted.context, apart);
        }
        let terms = &self.counted.scope.terms;
        let goal = |planner: &mut Planner<'_, 'a>, outer: Outer| {
            let shifts = self.shifts(planner, (early, late), outer, inner)?;
            if let Some(apart) =
                (early.0.block == late.0.block).then(|| self.unwrapped(a, b, early.0, &shifts)).flatten()
            {
                return Some((late.1.facts, apart));
            }
            let a = shifts.iter().fold(a, |a, &(cycle, by)| a.map(|term| cycle.advance_by(terms, term, by)));
            let apart = terms.not(a.shares(terms, b));
            // Two differences that are both zero have a zero sum and difference.
            let differences: Vec<Term> = apart.leaves(Binary::Or).into_iter().filter_map(as_difference).collect();
            let combined = if let [x, y] = *differences { vec![terms.add(x, y), terms.sub(x, y)] } else { Vec::new() };
            let is_implied = combined.into_iter().any(|sum| planner.solver.proves(late.1.facts, terms.nonzero(sum)));
            Some((late.1.facts, if is_implied { terms.bool(true) } else { apart }))
        };
        // An invariant location can only be clear of the whole range. Else few lanes are best taken one by one, since
        // the distance may be positive for some and negative for others.
        let distances = match self.lanes {
            _ if a.is_invariant() || b.is_invariant() || self.lanes == u32::MAX => vec![Outer::Any],
            ..=4 => (1..self.lanes).map(Outer::Exactly).collect(),
            _ => vec![Outer::Near],
        };
        let goals: Option<Vec<_>> = distances.into_iter().map(|outer| goal(planner, outer)).collect();
        // A guard is no use where the nearest iterations are sure to clash.
        let clashes = |&(_, goal): &(_, Term<'a>)| {
            let nearest = |part: Term<'a>| match part.head {
                Head::Ghost(number @ OUTER_NEAR..=INNER_ANY) => {
                    Some(terms.constant(part.ty, [-1, -1, 1, 0][(number - OUTER_NEAR) as usize]))
                }
                _ => None,
            };
            terms.substitute(goal, nearest).as_bool() == Some(false)
        };
        let goals = goals.filter(|goals| !goals.iter().any(clashes));
        // Where the objects themselves may differ, one comparison is guard enough.
        let simplest = |(facts, goal): (_, Term<'a>)| {
            let invariant = goal.leaves(Binary::Or).into_iter().filter(|leaf| leaf.is_invariant());
            (facts, invariant.reduce(|x, y| terms.or(x, y)).unwrap_or(goal))
        };
        let goals: Option<Vec<_>> = goals.map(|goals| goals.into_iter().map(simplest).collect());
        goal(planner, Outer::Any).is_some_and(|(facts, goal)| planner.solver.proves(facts, goal))
            || goals.is_some_and(|goals| planner.secure(&goals))
    }

    /// The location of an access, less an index that is no function of the counters. `None` if the object is none.
    fn predictable(&self, visit: &Visit<'a>) -> Option<Location<'a>> {
        let is_counter = |part: Term<'a>| {
            let Head::Value(param) = part.head else { return false };
            let cycle = self
                .counted
                .cycles
                .iter()
                .position(|cycle| cycle.inductions.iter().any(|i| i.symbol == part && i.step.is_invariant()));
            cycle.is_some_and(|cycle| cycle == 0 || !self.varying.contains(&param))
        };
        let is_function = |term: &Term<'a>| {
            let is_leaf = |part: Term<'a>| part.is_invariant() || is_counter(part);
            let is_pure = |part: Term| matches!(part.head, Head::Sum(_) | Head::Product | Head::Read(_) | Head::Op(_));
            term.subterms(|part| !is_leaf(part)).into_iter().all(|part| is_leaf(part) || is_pure(part))
        };
        let location = visit.location()?;
        location
            .object
            .iter()
            .all(is_function)
            .then(|| Location { index: location.index.filter(is_function), ..location })
    }

    /// For two accesses that move along invariant arrays at one constant pace, the exact condition under which the
    /// later lanes keep clear of the earlier.
    fn at_fixed_distance(&self, a: Location<'a>, b: Location<'a>) -> Option<Term<'a>> {
        let (terms, cycle) = (&self.counted.scope.terms, &self.counted.cycles[0]);
        let (x, y) = (a.object.filter(|x| x.is_invariant())?, b.object.filter(|y| y.is_invariant())?);
        let (i, j) = (a.index.filter(|i| i.level == cycle.level)?, b.index?);
        let distance =
            Some(terms.sub(i, j)).filter(|distance| distance.is_invariant() && a.width == 1 && b.width == 1)?;
        let stride = cycle.stride(terms, i)?.as_constant().filter(|stride| (1..1 << 16).contains(&stride.abs()))?;
        let int = |value: i64| terms.constant(Type::I32, value);
        let is_clear = match distance.as_constant() {
            Some(distance) => terms.bool((1..self.lanes).all(|lane| distance != stride * i64::from(lane))),
            None => {
                let beyond_first = terms.sub(terms.mul(distance, int(stride.signum())), int(stride.abs()));
                terms.compare(Compare::ULt, int(stride.abs() * i64::from(self.lanes - 2)), beyond_first)
            }
        };
        Some(terms.or(terms.compare(Compare::Ne, x, y), is_clear))
    }

    /// For two accesses of one block to invariant arrays, that they are far enough apart. The distance is computed in
    /// 64 bits: a block that every iteration runs has its indices in bounds at each step on the way, so none wraps.
    fn unwrapped(
        &self,
        a: Location<'a>,
        b: Location<'a>,
        passage: &Passage,
        shifts: &[Shift<'_, 'a>],
    ) -> Option<Term<'a>> {
        let (terms, loops) = (&self.counted.scope.terms, self.site.loops);
        let (x, y) = (a.object.filter(|x| x.is_invariant())?, b.object.filter(|y| y.is_invariant())?);
        let wide = |term: Term<'a>| terms.convert(Type::I64, term);
        let mut distance = wide(Some(terms.sub(a.index?, b.index?)).filter(|apart| apart.is_invariant())?);
        for &(cycle, by) in shifts {
            let stride =
                Some(terms.sub(cycle.advance(terms, a.index?, 1), a.index?)).filter(|stride| stride.is_invariant())?;
            let id = loops.headed_by(cycle.header)?;
            // The lanes agree on every branch, so only an inner loop can skip the block.
            let runs = id == self.site.id
                || (loops[id].latches.iter().all(|&latch| self.site.cfg.dominates(passage.block, latch))
                    && loops.innermost(passage.block) == Some(id));
            (runs || stride.as_constant() == Some(0)).then_some(())?;
            distance = terms.add(distance, terms.mul(wide(stride), wide(by)));
        }
        let [after, before] = [i64::from(b.width), -i64::from(a.width)].map(|end| terms.constant(Type::I64, end));
        let is_clear =
            terms.or(terms.compare(Compare::Le, after, distance), terms.compare(Compare::Le, distance, before));
        Some(terms.or(terms.compare(Compare::Ne, x, y), is_clear))
    }

    /// For each loop, how many iterations on from the later lane the earlier one is.
    fn shifts(
        &self,
        planner: &mut Planner<'_, 'a>,
        (early, late): (Access, Access),
        outer: Outer,
        inner: Inner,
    ) -> Option<Vec<Shift<'d, 'a>>> {
        let mut shifts = Vec::new();
        let (terms, loops) = (&self.counted.scope.terms, self.site.loops);
        for (index, (cycle, span)) in self.counted.cycles.iter().zip(self.spans).enumerate() {
            // How many iterations of this loop lie behind the later lane, and how many ahead.
            let room = cycle
                .limit
                .zip(span.as_ref())
                .filter(|(limit, _)| matches!(limit.counter.step.as_constant(), Some(1 | -1)));
            let room = room.and_then(|(limit, span)| {
                let counter = Poly::atom(limit.counter.symbol);
                Some([
                    counter.minus(&span.first)?.scaled(limit.direction)?,
                    span.far.minus(&counter)?.scaled(limit.direction)?,
                ])
            });
            let holds =
                |access: Access| loops.headed_by(cycle.header).is_some_and(|id| loops.contains(id, access.0.block));
            let is_shared = holds(early) && holds(late);
            let (number, range) = match (Some(outer).filter(|_| index == 0), inner) {
                (Some(Outer::Exactly(behind)), _) => {
                    shifts.push((cycle, terms.constant(Type::I32, -i64::from(behind))));
                    continue;
                }
                (Some(Outer::Near), _) => {
                    (OUTER_NEAR, Some([Poly::constant(1 - i64::from(self.lanes)), Poly::constant(-1)]))
                }
                (Some(Outer::Any), _) => (
                    OUTER_ANY,
                    Some([
                        room.map_or(Some(Poly::constant(i32::MIN.into())), |[behind, _]| behind.scaled(-1))?,
                        Poly::constant(-1),
                    ]),
                ),
                (_, Inner::Same) if is_shared => continue,
                (_, Inner::Later) if is_shared => (
                    INNER_LATER,
                    Some([Poly::constant(1), room.map_or(Poly::constant(i32::MAX.into()), |[_, ahead]| ahead)]),
                ),
                _ => (INNER_ANY, room.and_then(|[behind, ahead]| Some([behind.scaled(-1)?, ahead]))),
            };
            let distance = terms.node(Head::Ghost(number), Type::I32, &[cycle.point]);
            if let Some([low, high]) = range.filter(|_| !planner.solver.has_range(distance)) {
                planner.solver.add_range(distance, low, high);
            }
            shifts.push((cycle, distance));
        }
        Some(shifts)
    }
}

/// The `d` of `d != 0`.
fn as_difference(condition: Term<'_>) -> Option<Term<'_>> {
    condition.operands_of(Op::Compare(Compare::Ne)).map(|args| args[0]).filter(|difference| difference.ty == Type::I32)
}
