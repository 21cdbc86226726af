//! Early exits and checks.
//!
//! A round does its iterations only if none of them has an event. It tests for that, and else takes a *bail*: the old loop
//! starts again where the round did, which is right because the round has stored nothing yet. Past the test, the walk knows
//! that no lane has the event.
//!
//! A round without bails may instead make the old checks itself, if all its iterations agree on them.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Compare, Edge, Op, Type, Value};

use super::formula::{Formula, NONE};
use super::picture::Spread;
use super::round::Round;
use crate::prove::{Refusal, require};
use crate::symbolic::term::Term;

pub struct Bail {
    pub block: Block,
    pub time: u32,
    /// The header of the deepest loop that it is in.
    pub within: Option<Block>,
    /// A mask with a true lane, before the first of which no iteration has an event.
    pub first_event: Option<Value>,
}

impl<'a> Round<'_, 'a> {
    /// If one edge of a branch is a bail, learns what the other says, and gives its target.
    pub fn pass_bail(&mut self, condition: Value, edges: &[Edge; 2]) -> Option<Block> {
        let side = edges.iter().position(|edge| self.stage.bails.contains(&edge.block))?;
        let (function, holds) = (self.case.function, side == 1);
        let (inst, mut first_event) = (&function[condition], None);
        let excluded = match (inst.op, &*inst.args, holds) {
            (Op::Vector(Vector::Any), &[mask], false) => {
                first_event = self.mask(mask, Spread::Rising).filter(|&lanes| self.has_all_events(lanes)).map(|_| mask);
                let is_whole = function[mask].ty.lanes() == self.stage.lanes;
                let picture = self.picture(mask).filter(|it| it.goes(Spread::Rising) || it.goes(Spread::Falling));
                picture.filter(|_| is_whole).map(|picture| (picture.under, picture.term()))
            }
            (Op::Compare(Compare::Eq), &[fuel, zero], false) if self.is_fuel(fuel, zero) => {
                self.open.last_mut()?.tests_fuel = true;
                None
            }
            _ => {
                let uniform = self.picture(condition).filter(|picture| picture.spread == Spread::Same);
                let learned = uniform.map(|picture| (picture.under, self.terms.literal(picture.term(), holds)));
                let learned = learned.or_else(|| holds.then(|| self.stays_within(condition)).flatten());
                learned.map(|(under, term)| (under, self.terms.not(term)))
            }
        };
        if let Some((under, term)) = excluded {
            let lanes = self.formulas.of(term);
            let lanes = self.formulas.and(under, lanes);
            self.known = self.formulas.and_not(self.known, lanes);
        }
        if let (Op::Binary(Binary::And), true) = (inst.op, holds) {
            self.learn_room_for_run(condition);
        }
        self.clock += 1;
        self.bails.push(Bail { block: edges[side].block, time: self.clock, within: self.here(), first_event });
        Some(edges[1 - side].block)
    }

    fn is_fuel(&self, fuel: Value, zero: Value) -> bool {
        let own = self.open.last().and_then(|open| self.stage.loops[&open.header].fuel);
        own == Some(fuel) && self.case.function.as_constant(zero) == Some(0)
    }

    /// Whether these lanes are live, and include every lane of the round that has an event.
    fn has_all_events(&mut self, lanes: Formula) -> bool {
        let (paths, live) = (self.paths, self.live_lanes());
        self.case.site.is_innermost()
            && self.are_among(lanes, live)
            && paths.events.iter().all(|event| self.are_among(event.lanes, lanes))
    }

    /// For a test of the first iteration that speaks for all: the comparison that holds in each, and where that is known.
    ///
    /// The test is `x < y && k <u y - x`, where `x` and `y` come at most `k` nearer in a round. Or it is `x <u y && k <=u x`,
    /// where `x` falls by at most `k` and `y` stays. Neither side can wrap, since it stays between the two first values.
    fn stays_within(&mut self, condition: Value) -> Option<(Formula, Term<'a>)> {
        let function = self.case.function;
        let (Op::Binary(Binary::And), &[first, margin]) = (function[condition].op, &*function[condition].args) else {
            return None;
        };
        let (Op::Compare(op), &[left, right]) = (function[first].op, &*function[first].args) else { return None };
        let (Op::Compare(test), &[least, room]) = (function[margin].op, &*function[margin].args) else { return None };
        let (x, y, least) = (self.picture(left)?, self.picture(right)?, function.as_constant(least)?);
        let [rise, fall] =
            [x, y].map(|side| self.step_of(side)?.as_constant().filter(|step| step.unsigned_abs() < 1 << 16));
        let (rise, fall, last) = (rise?, -fall?, i64::from(self.stage.lanes - 1));
        let is_gap = function[room].op == Op::Binary(Binary::Sub) && function[room].args[..] == [right, left];
        let holds = match (op, test) {
            (Compare::Eq | Compare::Ne, _) => false,
            (_, Compare::ULt) => is_gap && rise >= 0 && fall >= 0 && least >= (rise + fall) * last,
            (Compare::ULt, Compare::ULe) => room == left && rise <= 0 && fall == 0 && least >= -rise * last,
            _ => false,
        };
        let under = self.formulas.and(x.under, y.under);
        (holds && x.term().ty == Type::I32).then(|| (under, self.terms.compare(op, x.term(), y.term())))
    }

    /// The test `k <=u n && count(mask) <=u n - k`, where `k` is the next free index of a run, says that the index of
    /// each lane in the mask is below `n`.
    fn learn_room_for_run(&mut self, condition: Value) -> Option<()> {
        let operands = |value, op| self.operands(value, op);
        let &[first, second] = operands(condition, Op::Binary(Binary::And))? else { return None };
        let &[index, length] = operands(first, Op::Compare(Compare::ULe))? else { return None };
        let &[count, room] = operands(second, Op::Compare(Compare::ULe))? else { return None };
        (operands(room, Op::Binary(Binary::Sub))? == [length, index]).then_some(())?;
        let lanes = self.mask(operands(count, Op::Vector(Vector::Count))?[0], Spread::Rising)?;
        let index = self.index_of_run(index, lanes)?;
        let length = self.picture(length).filter(|picture| picture.spread == Spread::Same)?;
        let is_within = self.formulas.of(self.terms.compare(Compare::ULt, index, length.term()));
        let lanes = self.formulas.and(lanes, length.under);
        let excluded = self.formulas.and_not(lanes, is_within);
        self.known = self.formulas.and_not(self.known, excluded);
        Some(())
    }

    /// A check of the new code must be the next old one, which every iteration makes with the same operands.
    pub fn keep_check(&mut self, value: Value) -> Result<(), Refusal> {
        let (function, live) = (self.case.function, self.live_lanes());
        let event = *self.paths.events.get(self.kept_checks).ok_or("loop: the new loop checks more")?;
        let check = event.check.ok_or("loop: a check differs")?;
        let (new, old) = (&function[value], &function[check]);
        let is_same = (new.op, new.pos, new.args.len()) == (old.op, old.pos, old.args.len())
            && (self.is_beside(event.block) && self.open.is_empty() && self.are_among(live, self.paths.visits[&check]))
            && new.args.iter().zip(&old.args).all(|(&new, &old)| self.is(new, (self.term(old), Spread::Same), live));
        require(is_same, "loop: a check differs")?;
        self.kept_checks += 1;
        self.known = self.formulas.and_not(self.known, event.lanes);
        Ok(())
    }

    /// Whether no lane has an event in these blocks.
    pub fn has_no_event(&mut self, is_meant: impl Fn(Block) -> bool) -> bool {
        let paths = self.paths;
        paths.events.iter().all(|event| !is_meant(event.block) || self.are_among(event.lanes, NONE))
    }

    /// The events of a masked loop are ruled out as it goes round, and are left out here unless the walk is in it.
    pub fn require_no_event(&mut self, is_meant: impl Fn(Block) -> bool) -> Result<(), Refusal> {
        let (paths, loops, here) = (self.paths, self.case.site.loops, self.here());
        let header_of = |block: Block| loops.innermost(block).map(|id| loops[id].header);
        let is_within = |block| header_of(block).is_some_and(|it| paths.loops.contains_key(&it) && Some(it) != here);
        require(self.has_no_event(|block| is_meant(block) && !is_within(block)), "loop: a check or an exit is lost")
    }

    /// No store may come before a bail, and a round with bails may make no check.
    pub fn check_bails(&self) -> Result<(), Refusal> {
        let site = self.case.site;
        require(self.paths.loops.keys().all(|&header| self.has_run(header)), "loop: an inner loop is lost")?;
        require(self.bails.is_empty() || self.kept_checks == 0, "loop: a check may come before an earlier event")?;
        let outermost = |block| site.outermost_around(block);
        for (passage, visit) in self.old.body.placed_visits().filter(|(_, visit)| visit.is_store()) {
            let (time, inner) = (self.made.get(&visit.value).map(|made| made.first), outermost(passage.block));
            let follows =
                |bail: &Bail| time < Some(bail.time) || (inner.is_some() && bail.within.and_then(outermost) == inner);
            require(!self.bails.iter().any(follows), "loop: it gives up after a store")?;
        }
        Ok(())
    }
}
