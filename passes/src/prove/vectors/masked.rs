//! Inner loops that go round while any lane is in them.
//!
//! The invariant of the new header: each lane that has entered is either running, or has left by exactly one edge. A running
//! lane has the old header's values, and one that has left still has what it passed along its edge.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Edge, Op, Terminator, Value};

use super::formula::{ALL, Formula, NONE};
use super::lanewise::held;
use super::paths::{InnerExit, args_of, ways_to};
use super::picture::{Picture, Spread};
use super::round::Round;
use super::witness::{Departure, MaskedLoop};
use crate::prove::{Refusal, require};
use crate::symbolic::term::Term;

const DIFFERS: Refusal = "loop: a masked loop differs";

pub struct OpenLoop<'a> {
    /// Of the old loop.
    pub header: Block,
    pub running: Term<'a>,
    /// What was known at the new header, and the block that follows the new loop.
    known: Formula,
    after: Block,
    /// Whether a bail within is taken when the fuel is used up.
    pub tests_fuel: bool,
}

impl<'p, 'a> Round<'p, 'a> {
    /// Follows a jump to the header of a masked loop. Gives the block at which the walk goes on.
    pub fn enter_or_close_loop(&mut self, edge: &Edge) -> Result<Option<Block>, Refusal> {
        let is_target = |block: &&Block| self.stage.loops.get(block).is_some_and(|new| new.header == edge.block);
        let Some(&header) = self.unit.blocks[1..].iter().find(is_target) else { return Ok(None) };
        let (new, old) = (&self.stage.loops[&header], self.paths.loops.get(&header).ok_or(DIFFERS)?);
        require(new.departures.len() == old.exits.len() && !edge.args.is_empty(), DIFFERS)?;
        require(old.exits.len() == 1 || new.departures.iter().all(|departure| departure.lanes.is_some()), DIFFERS)?;
        match self.open.last().is_some_and(|open| open.header == header) {
            true => self.close_loop(edge, header, new).map(Some),
            false => self.enter_loop(edge, header, new).map(Some),
        }
    }

    fn enter_loop(&mut self, edge: &Edge, header: Block, new: &'p MaskedLoop) -> Result<Block, Refusal> {
        let (function, site, old) = (self.case.function, self.case.site, &self.paths.loops[&header]);
        let parent = site.loops.headed_by(header).and_then(|id| site.loops[id].parent);
        require(parent.map(|id| site.loops[id].header) == self.here(), DIFFERS)?;
        let (ranks, unit) = (&self.old.ranks, self.unit);
        let (here, loops) = (self.here(), site.loops);
        let is_here = |block| loops.innermost(block).map(|id| loops[id].header) == here;
        self.require_no_event(|block| {
            unit.blocks.contains(&block) && is_here(block) && ranks[&block] < ranks[&header]
        })?;

        let entered = self.paths.edges[&old.entry];
        let starts = self.mask(edge.args[0], Spread::Rising).is_some_and(|mask| self.are_same(mask, entered));
        require(starts && self.passes(edge, old.entry, entered), "loop: a masked loop starts with other values")?;
        let (running, params) = (self.formulas.of(old.running), &function[new.header].params);
        self.take_params(params, header, running)?;
        self.pictures.insert(params[0], Picture::new(old.running, Spread::Rising, ALL));

        // The lanes that are in none of the sets so far, and those that are in exactly one.
        let (mut in_none, mut in_one) = (self.formulas.not(running), running);
        for (departure, exit) in new.departures.iter().zip(&old.exits) {
            let left = self.formulas.of(exit.left);
            in_one = self.formulas.choose(left, in_none, in_one);
            in_none = self.formulas.and_not(in_none, left);
            self.take_departure(edge, departure, exit)?;
        }
        let invariant = self.formulas.choose(entered, in_one, in_none);
        self.known = self.formulas.and(self.known, invariant);

        let &[test] = &function[new.header].insts[..] else { return Err(DIFFERS) };
        let Terminator::Branch(condition, [body, after]) = &function[new.header].terminator else {
            return Err(DIFFERS);
        };
        let is_any = function[test].op == Op::Vector(Vector::Any) && function[test].args[0] == params[0];
        require(is_any && *condition == test && self.seen.insert(new.header), DIFFERS)?;
        self.open.push(OpenLoop {
            header,
            running: old.running,
            known: self.known,
            after: after.block,
            tests_fuel: false,
        });
        Ok(body.block)
    }

    fn take_departure(&mut self, edge: &Edge, departure: &Departure, exit: &InnerExit<'a>) -> Result<(), Refusal> {
        if let Some(param) = departure.lanes {
            require(self.mask(self.passed(edge, param)?, Spread::Rising) == Some(NONE), DIFFERS)?;
            self.pictures.insert(param, Picture::new(exit.left, Spread::Rising, ALL));
        }
        let left = self.formulas.of(exit.left);
        for (&param, &old) in departure.args.iter().zip(args_of(self.case, exit.way)) {
            let Some(param) = param else { continue };
            self.passed(edge, param)?;
            self.pictures.insert(param, Picture::new(held(self.terms, self.term(old)), Spread::Rising, left));
        }
        Ok(())
    }

    /// What an edge gives a parameter.
    fn passed(&self, edge: &Edge, param: Value) -> Result<Value, Refusal> {
        let at = self.case.function[edge.block].params.iter().position(|&own| own == param);
        at.map(|at| edge.args[at]).ok_or(DIFFERS)
    }

    fn close_loop(&mut self, edge: &Edge, header: Block, new: &'p MaskedLoop) -> Result<Block, Refusal> {
        const VALUES: Refusal = "loop: a masked loop goes round with other values";
        let (site, old) = (self.case.site, &self.paths.loops[&header]);
        let id = site.loops.headed_by(header).ok_or(DIFFERS)?;
        self.require_no_event(|block| site.loops.innermost(block) == Some(id))?;
        let is_run = |inner: &mxc_mir::loops::Loop| self.has_run(site.loops[*inner].header);
        require(site.loops[id].children.iter().all(is_run), DIFFERS)?;

        let &[back] = &ways_to(self.case, &site.loops[id].latches, header)[..] else { return Err(DIFFERS) };
        let staying = self.paths.edges[&back];
        let goes_on = self.mask(edge.args[0], Spread::Rising).is_some_and(|mask| self.are_same(mask, staying));
        require(goes_on && self.passes(edge, back, staying), VALUES)?;
        for (departure, exit) in new.departures.iter().zip(&old.exits) {
            let before = self.formulas.of(exit.left);
            let left = self.formulas.or(before, exit.leaving);
            if let Some(param) = departure.lanes {
                let mask = self.mask(self.passed(edge, param)?, Spread::Rising);
                require(mask.is_some_and(|mask| self.are_same(mask, left)), VALUES)?;
            }
            for (&param, &old) in departure.args.iter().zip(args_of(self.case, exit.way)) {
                let Some(param) = param else { continue };
                require(self.is(self.passed(edge, param)?, (self.term(old), Spread::Rising), left), VALUES)?;
            }
        }

        let open = self.open.pop().ok_or(DIFFERS)?;
        let burns = new.fuel.is_some_and(|fuel| self.passed(edge, fuel).is_ok_and(|next| self.is_one_less(next, fuel)));
        require((open.tests_fuel && burns) || !self.may_hide_event(header), "loop: a lane may never end")?;
        let running = self.formulas.of(open.running);
        self.known = self.formulas.and_not(open.known, running);
        Ok(open.after)
    }

    /// Whether the walk has been through the new loop for this old header.
    pub fn has_run(&self, header: Block) -> bool {
        self.stage.loops.get(&header).is_some_and(|new| self.seen.contains(&new.header))
    }

    fn is_one_less(&self, next: Value, fuel: Value) -> bool {
        let (function, inst) = (self.case.function, &self.case.function[next]);
        inst.op == Op::Binary(Binary::Sub) && inst.args[0] == fuel && function.as_constant(inst.args[1]) == Some(1)
    }

    /// Whether a lane may stay in this loop for ever, while an earlier one has an event that comes only after it.
    fn may_hide_event(&self, header: Block) -> bool {
        let (site, ranks) = (self.case.site, &self.old.ranks);
        let mut cycles = self.conflicts.cycles.iter();
        let is_finite = cycles.any(|(cycle, span)| cycle.header == header && cycle.is_finite(span.as_ref()));
        let Some(id) = site.loops.headed_by(header).filter(|_| !is_finite) else { return false };
        let outermost = site.outermost_around(header).unwrap_or(id);
        let is_later = |block: Block| ranks[&block] >= ranks[&site.loops[outermost].header];
        self.paths.events.iter().any(|event| !site.loops.contains(id, event.block) && is_later(event.block))
    }
}
