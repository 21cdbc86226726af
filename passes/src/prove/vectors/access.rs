//! The loads and stores of a round: which old instances each one makes, and why it is valid.
//!
//! A store is made for exactly the lanes that reach the old one. A load may be made for more, if it is valid for them.
//!
//! The old code is valid, so a precondition holds wherever an old instance relies on it. That instance must really run. One
//! of a later lane does unless an earlier lane has an event or never ends. Where that may be, or where no instance relies on
//! the precondition, the solver must prove it.

use mxc_mir::access::{MASK, Pattern};
use mxc_mir::{Block, Op, Type, Value};

use super::formula::{ALL, Formula, NONE};
use super::lanewise::held;
use super::picture::{Picture, Spread};
use super::round::Round;
use crate::prove::{Refusal, require};
use crate::symbolic::facts::Facts;
use crate::symbolic::step::{TermList, Visit, requirement};
use crate::symbolic::term::Term;

const ELSEWHERE: Refusal = "loop: an access is elsewhere than the old one, or may be invalid";

/// When the new code makes an old access.
#[derive(Clone, Copy)]
pub struct Made {
    pub first: u32,
    pub last: u32,
    /// For how many lanes, from the first on.
    pub lanes: u32,
}

/// For which iterations a new access or instruction is made.
#[derive(Clone, Copy)]
struct Lanes<'a> {
    spread: Spread<'a>,
    mask: Formula,
}

impl<'a> Round<'_, 'a> {
    pub fn access(&mut self, value: Value) -> Result<(), Refusal> {
        let (function, stage) = (self.case.function, self.stage);
        let inst = &function[value];
        let olds = stage.originals.get(&value).ok_or("loop: an access is not the old loop's")?;
        let (place, stored, fields) = match inst.op {
            Op::Load(place) => (place, &[][..], 1),
            Op::Store(place) => (place, &inst.args[place.arity()..], 1),
            Op::Access(access) => {
                let fields = if let Pattern::Write { fields, .. } = access.pattern { fields } else { 1 };
                (access.place(), &inst.args[MASK + 1..], fields)
            }
            _ => return Err(ELSEWHERE),
        };
        require(olds.len() == stored.len().max(1), ELSEWHERE)?;
        self.clock += 1;
        for ((index, &old), field) in olds.iter().enumerate().zip((0..8).filter(|field| fields >> field & 1 == 1)) {
            let mut visits = self.old.body.placed_visits();
            let (passage, &visit) = visits.find(|(_, visit)| visit.value == old).ok_or(ELSEWHERE)?;
            let expected = if stored.is_empty() { Op::Load(place) } else { Op::Store(place) };
            require(visit.op == expected && self.is_beside(passage.block), ELSEWHERE)?;
            let lanes = self.locate(value, &visit, field).ok_or(ELSEWHERE)?;
            self.note_time(&visit, lanes.spread)?;
            match stored.get(index) {
                Some(&stored) => self.store(stored, &visit, lanes)?,
                None => self.load(value, &visit, lanes)?,
            }
        }
        Ok(())
    }

    fn note_time(&mut self, visit: &Visit, spread: Spread) -> Result<(), Refusal> {
        let made = self.made.entry(visit.value).or_insert(Made { first: self.clock, last: 0, lanes: 0 });
        let (from, to) = if let Spread::At(lane) = spread { (lane, lane + 1) } else { (0, self.stage.lanes) };
        require(!visit.is_store() || made.lanes == from, "loop: a store is made twice, or out of its order")?;
        *made = Made { last: self.clock, lanes: to, ..*made };
        Ok(())
    }

    /// The iterations whose instances of an old access lie where the new one goes. `field` is the place in a group.
    fn locate(&mut self, value: Value, visit: &Visit<'a>, field: i64) -> Option<Lanes<'a>> {
        let (function, count) = (self.case.function, self.stage.lanes);
        let inst = &function[value];
        let (pattern, mask) = match (inst.op, inst.op.place()) {
            (Op::Access(access), _) => (access.pattern, Some(inst.args[MASK])),
            (Op::Load(_), _) if inst.ty.is_vector() => (Pattern::Read { stride: 1 }, None),
            (Op::Store(_), _) if function[*inst.args.last()?].ty.is_vector() => (Pattern::Read { stride: 1 }, None),
            (_, place) => {
                let lanes = self.scalar_lanes(value)?;
                let mut operands = inst.args.iter().zip(visit.args).take(place?.arity());
                return operands.all(|(&new, &old)| self.is(new, (old, lanes.spread), lanes.mask)).then_some(lanes);
            }
        };
        let (array, old_index) = (*visit.args.first()?, *visit.args.get(1)?);
        // An index is widened where it may be negative, in a lane that is masked off.
        let is_widened = function[inst.args[1]].op == Op::Convert && function[inst.args[1]].ty == Type::I64;
        let index = if is_widened { function[inst.args[1]].args[0] } else { inst.args[1] };
        let picture = self.picture(index).filter(|it| it.term().ty == Type::I32 && old_index.ty == Type::I32)?;
        let spread = match pattern {
            Pattern::Read { stride } | Pattern::Write { stride, .. } => {
                let step = self.step_of(picture)?.as_constant().filter(|_| !function[index].ty.is_vector())?;
                match self.terms.sub(old_index, picture.term()).as_constant()? {
                    offset if step == i64::from(stride) && offset == field => Spread::Rising,
                    offset if (step, stride) == (-1, 1) && offset == i64::from(count - 1) => Spread::Falling,
                    _ => return None,
                }
            }
            Pattern::Gather | Pattern::Scatter | Pattern::Compress => Spread::Rising,
        };
        let mask = mask.map_or(Some(ALL), |mask| self.mask(mask, spread))?;
        let is_there = match pattern {
            Pattern::Read { .. } | Pattern::Write { .. } => self.are_among(mask, picture.under),
            Pattern::Gather | Pattern::Scatter => self.is(index, (old_index, spread), mask),
            Pattern::Compress => self.index_of_run(index, mask) == Some(old_index),
        };
        (is_there && self.is(inst.args[0], (array, Spread::Same), mask)).then_some(Lanes { spread, mask })
    }

    /// The lanes that a scalar instruction works for: one, or any of those that are sure to include one.
    fn scalar_lanes(&mut self, value: Value) -> Option<Lanes<'a>> {
        if let Some(&lane) = self.stage.single_lanes.get(&value) {
            return (lane < self.stage.lanes).then_some(Lanes { spread: Spread::At(lane), mask: ALL });
        }
        let present = self.open.last().map_or(self.live, |open| open.running);
        Some(Lanes { spread: Spread::Same, mask: self.formulas.of(present) })
    }

    fn store(&mut self, stored: Value, visit: &Visit<'a>, lanes: Lanes<'a>) -> Result<(), Refusal> {
        let reach = self.paths.visits[&visit.value];
        let is_exact = lanes.spread != Spread::Same && self.are_same(lanes.mask, reach);
        require(is_exact, "loop: it stores for other lanes than the old loop")?;
        let needed = visit.precondition(self.terms).ok_or(ELSEWHERE)?;
        require(self.is_met(needed, visit.value, lanes), ELSEWHERE)?;
        require(self.is(stored, (visit.term, lanes.spread), reach), "loop: it stores another value")
    }

    fn load(&mut self, value: Value, visit: &Visit<'a>, lanes: Lanes<'a>) -> Result<(), Refusal> {
        let ty = self.case.function[value].ty;
        let natural = mxc_mir::Lane::of(visit.term.ty).filter(|_| ty.is_vector());
        require(ty == natural.map_or(visit.term.ty, |lane| lane.times(self.stage.lanes)), ELSEWHERE)?;
        let needed = visit.precondition(self.terms).ok_or(ELSEWHERE)?;
        require(self.is_met(needed, visit.value, lanes), ELSEWHERE)?;
        // Off its path, a load may miss a store that its term has seen, or see one that `order` has not looked at.
        let is_written = self.old.body.visits.iter().any(|it| it.is_store() && it.op.place() == visit.op.place());
        let reach = if is_written { self.paths.visits[&visit.value] } else { ALL };
        let term = if ty.is_vector() { held(self.terms, visit.term) } else { visit.term };
        let under = self.formulas.and(lanes.mask, reach);
        let under = self.formulas.and(under, self.known);
        self.define(value, Some(Picture::new(term, lanes.spread, under)));
        Ok(())
    }

    /// Whether the precondition of a new row or division holds.
    pub fn is_guarded(&mut self, value: Value) -> bool {
        let inst = &self.case.function[value];
        let (Some(lanes), Some(&old)) = (self.scalar_lanes(value), self.stage.meanings.get(&value)) else {
            return false;
        };
        let args: TermList = self.case.function[old].args.iter().map(|&arg| self.term(arg)).collect();
        args.len() == inst.args.len()
            && inst.args.iter().zip(&args).all(|(&new, &old)| self.is(new, (old, lanes.spread), lanes.mask))
            && requirement(self.terms, inst.op, inst.ty, &args).is_some_and(|needed| self.is_met(needed, old, lanes))
    }

    /// Whether a precondition holds in these lanes. `own` is the old instruction that has it.
    fn is_met(&mut self, needed: Term<'a>, own: Value, lanes: Lanes<'a>) -> bool {
        let (old, paths, site) = (self.old, self.paths, self.case.site);
        if needed.as_bool() == Some(true) || self.are_among(lanes.mask, NONE) {
            return true;
        }
        let Some((home, _)) = old.body.placed_visits().find(|(_, visit)| visit.value == own) else { return false };
        if !self.is_beside(home.block) {
            return false;
        }
        // The first lane runs whatever the others do, and it is among the live ones.
        let is_first = self.open.is_empty() && matches!(lanes.spread, Spread::Same | Spread::At(0));
        let all_run =
            old.are_loops_finite && (paths.events.is_empty() || (site.is_innermost() && self.has_no_event(|_| true)));
        let mut reached = Vec::new();
        for (passage, visit) in old.body.placed_visits() {
            let is_near = self.is_beside(passage.block) || self.is_above(passage.block);
            let relies = is_near && visit.precondition(self.terms) == Some(needed);
            if relies && self.are_among(lanes.mask, paths.visits[&visit.value]) {
                reached.push((passage.block, visit));
            }
        }
        if !reached.is_empty() && (is_first || all_run) {
            return true;
        }
        if reached.into_iter().any(|(block, visit)| self.proves(needed, (block, Some(visit.value)), visit.facts)) {
            return true;
        }
        let dominators = std::iter::successors(Some(home.block), |&block| site.cfg.idom(block));
        let mut within = dominators.take_while(|&block| site.loops.contains(site.id, block));
        let above = within.find(|&block| {
            (self.is_beside(block) || self.is_above(block)) && self.are_among(lanes.mask, paths.blocks[&block])
        });
        let start = above.and_then(|block| old.body.passage(block));
        start.is_some_and(|passage| self.proves(needed, (passage.block, None), passage.start.state.facts))
    }

    /// Whether the lanes that reach an old block have done so on their way to where the walk is, in the same iteration of each
    /// loop that holds the block.
    fn is_above(&self, block: Block) -> bool {
        let site = self.case.site;
        let place = self.open.last().map_or(self.unit.blocks[0], |open| open.header);
        site.cfg.dominates(block, place) && site.loops.innermost(block).is_some_and(|id| site.loops.contains(id, place))
    }

    fn proves(&mut self, goal: Term<'a>, (block, value): (Block, Option<Value>), facts: Facts<'a>) -> bool {
        let key = (goal, block, value);
        self.proved.contains(&key) || (self.conflicts.solver.proves_thoroughly(facts, goal) && self.proved.insert(key))
    }
}
