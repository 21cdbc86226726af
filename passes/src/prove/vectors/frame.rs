//! The code around a round: trees without effects that start at the gate, at the round's end and at each bail.
//!
//! | From | A leaf goes to | With the values of | If |
//! |---|---|---|---|
//! | The gate | The new header | The gate | A whole round fits, or the stage is partial |
//! | The gate | The gate | The last W iterations of the loop | Fewer remain, and iterations may be repeated |
//! | The end | The new header | Iteration W | A whole round follows, or for a partial stage any iteration |
//! | The end | The old exit | The end of the last iteration | None follows |
//! | Any | A gate or the old header | The iteration that is next | There is one. A partial stage takes at most [`MAX_REST`] |
//! | A bail | The old header | The first iteration with an event | The loop only counts, and stores nothing |
//! | Any | The old header | The start of the loop | The loop stores nothing |
//!
//! Iterations may be repeated if the loop carries only induction variables, has no early exit, and reads no object that it writes.
//! Each then stores what it stored before, and the last store to each location is still the last.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Compare, Edge, Op, Type, Value};

use super::formula::ALL;
use super::picture::{Picture, Spread};
use super::round::Round;
use super::witness::Carry;
use crate::prove::lanes::trips::Room;
use crate::prove::{Refusal, require};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::heap::Location;
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term};

/// The mask of a partial round takes its count modulo 256.
const MAX_REST: u32 = 255;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Gate,
    End,
    /// With a mask whose first true lane is not after the first event.
    Bail(Option<Value>),
}

/// What is known on a way through a tree.
#[derive(Clone)]
struct WayOut<'a> {
    room: Room,
    /// After a partial round, whether more iterations follow.
    has_more: Option<bool>,
    /// The invariant conditions.
    facts: Facts<'a>,
    /// The new values that have been found not to be zero.
    nonzero: Vec<Value>,
}

impl<'a> Round<'_, 'a> {
    /// Checks the stage.
    pub fn check(&mut self) -> Result<(), Refusal> {
        let (function, site, gate) = (self.case.function, self.case.site, self.stage.gate);
        let header = *self.stage.blocks.get(&site.header).ok_or("the new loop lacks a block of the old one")?;
        let types = |block: Block| function[block].params.iter().map(|&param| function[param].ty);
        require(types(gate).eq(types(site.header)), "entry: a gate has other variables")?;

        // What the gate has computed from its variables belongs to the first round alone.
        for (at, &param) in function[gate].params.iter().enumerate() {
            self.pictures.insert(param, self.scalar_state(at));
        }
        self.follow(gate, Origin::Gate, &function[gate].params)?;
        self.pictures.retain(|_, picture| picture.spread == Spread::Same);
        require(self.state().len() >= self.witness.carried.len(), "entry: the first round starts with other values")?;
        self.take_state();

        let end = self.run()?;
        self.check_bails()?;
        let back = function[end].terminator.edges().iter().find(|edge| edge.block == header);
        let next = &back.ok_or("exit: the next round starts elsewhere")?.args;
        require(self.is_next(next), "exit: the next round starts with other values")?;
        self.follow(end, Origin::End, next)?;

        self.known = ALL;
        let bails: Vec<(Block, Option<Value>)> = self.bails.iter().map(|bail| (bail.block, bail.first_event)).collect();
        for &block in &self.stage.bails {
            let mut masks = bails.iter().filter(|bail| bail.0 == block).map(|bail| bail.1);
            let Some(mask) = masks.next() else { continue };
            require(function[block].params.is_empty(), "exit: it is not a tree")?;
            self.follow(block, Origin::Bail(mask.filter(|_| masks.next().is_none())), self.state())?;
        }
        Ok(())
    }

    /// Walks a tree. `state` is what the new header would take, or at the gate its parameters.
    fn follow(&mut self, root: Block, origin: Origin, state: &[Value]) -> Result<(), Refusal> {
        let function = self.case.function;
        let is_whole = origin == Origin::End && !self.stage.is_partial;
        let steps = if is_whole { self.stage.lanes - 1 } else { 0 };
        let room = self.countdown.map_or(Room::ANY, |countdown| countdown.room(steps));
        let start = WayOut { room, has_more: None, facts: self.old.body.entry.state.facts, nonzero: Vec::new() };
        let mut work = vec![(root, start)];
        while let Some((block, way)) = work.pop() {
            if block != root || origin != Origin::End {
                require(self.case.proposal.contains(block) && self.seen.insert(block), "exit: it is not a tree")?;
                function[block].insts.iter().try_for_each(|&value| self.run_pure(value))?;
            }
            let terminator = &function[block].terminator;
            for (index, edge) in terminator.edges().iter().enumerate() {
                let mut way = way.clone();
                if let Some((condition, holds)) = terminator.implied(index) {
                    self.learn(&mut way, condition, holds);
                }
                if !self.is_leaf(edge, origin, state, &way)? {
                    require(edge.args.is_empty(), "exit: it is not a tree")?;
                    work.push((edge.block, way));
                }
            }
        }
        Ok(())
    }

    fn learn(&mut self, way: &mut WayOut<'a>, condition: Value, holds: bool) {
        let function = self.case.function;
        if let (Op::Compare(Compare::Ne), &[x, zero], true) =
            (function[condition].op, &*function[condition].args, holds)
        {
            way.nonzero.extend((function.as_constant(zero) == Some(0)).then_some(x));
        }
        let Some(picture) = self.in_lane(condition, 0).filter(|picture| picture.under == ALL) else { return };
        let known = self.terms.literal(picture.term(), holds);
        if let Some(countdown) = self.countdown {
            way.room = countdown.narrowed(self.terms, way.room, known);
            let lanes = self.terms.constant(Type::I32, self.stage.lanes.into());
            let has_more = self.terms.compare(Compare::Lt, lanes, countdown.remaining(self.terms));
            way.has_more = (picture.term() == has_more).then_some(holds).or(way.has_more);
        }
        if known.is_invariant() {
            way.facts = way.facts.with(self.terms, known, Source::Guard);
        }
    }

    /// Checks an edge that leaves the tree, or says that it does not.
    fn is_leaf(&mut self, edge: &Edge, origin: Origin, state: &[Value], way: &WayOut<'a>) -> Result<bool, Refusal> {
        let (site, lanes, is_partial) = (self.case.site, self.stage.lanes, self.stage.is_partial);
        // How many iterations have been done since the one that `room` speaks of.
        let done = if origin == Origin::End { lanes } else { 0 };
        let countdown = self.countdown;
        let has = |count: u32| countdown.is_none_or(|countdown| countdown.has(way.room, done + count - 1));
        let lacks = |count: u32| countdown.is_some_and(|countdown| countdown.lacks(way.room, done + count - 1));
        let stage = self.witness.stages.iter().find(|stage| stage.gate == edge.block);
        if edge.block == self.stage.blocks[&site.header] {
            match origin {
                Origin::Gate => {
                    require(is_partial || has(lanes), "entry: too few iterations may remain")?;
                    require(self.is_initial(&edge.args), "entry: the first round starts with other values")?;
                }
                Origin::End => {
                    let goes_on = if is_partial { way.has_more == Some(true) } else { has(lanes) };
                    require(goes_on && edge.args[..] == *state, "exit: the next round starts elsewhere")?;
                }
                Origin::Bail(_) => return Err("exit: the next round starts elsewhere"),
            }
        } else if edge.block == site.header || stage.is_some() {
            // A gate that hands the same values on must make way, or the loop would never end.
            let position = |gate: Block| self.witness.stages.iter().position(|stage| stage.gate == gate);
            let makes_way =
                stage.is_none() || origin == Origin::End || position(edge.block) > position(self.stage.gate);
            let has_next = if origin == Origin::End && is_partial { way.has_more == Some(true) } else { has(1) };
            let fits = stage.is_none_or(|stage| !stage.is_partial) || lacks(MAX_REST + 1);
            let resumes = makes_way && has_next && fits && self.resumes(edge, origin, state, way);
            let is_right = match origin {
                _ if resumes => true,
                Origin::Bail(Some(mask)) if stage.is_none() && self.skips_to(edge, mask) => true,
                Origin::Gate if edge.block == self.stage.gate => {
                    !is_partial && lacks(lanes) && self.overlaps(edge, way)
                }
                _ => stage.is_none() && self.restarts(edge),
            };
            require(is_right, "exit: the old loop resumes elsewhere")?;
        } else if self.case.proposal.contains(edge.block) {
            return Ok(false);
        } else {
            let is_over = if is_partial { way.has_more == Some(false) } else { lacks(1) };
            require(origin == Origin::End && is_over, "exit: iterations may remain")?;
            require(self.leaves(edge, state, way), "exit: the values differ")?;
        }
        Ok(true)
    }

    fn resumes(&self, edge: &Edge, origin: Origin, state: &[Value], way: &WayOut<'a>) -> bool {
        match origin {
            Origin::Gate => edge.args[..] == *state,
            _ => edge.args.iter().enumerate().all(|(at, &arg)| self.is_old_value(arg, at, state, &way.nonzero)),
        }
    }

    fn leaves(&mut self, edge: &Edge, state: &[Value], way: &WayOut<'a>) -> bool {
        let (old, carried, live) = (self.old, &self.witness.carried, self.live_lanes());
        let Some(exit) = old.exit.filter(|exit| exit.block == edge.block) else { return false };
        edge.args.iter().zip(&exit.args).all(|(&arg, &result)| {
            let is_total =
                |&at: &usize| old.back.args[at] == result && !matches!(carried[at], Carry::Induction | Carry::Delay);
            let term = self.term(result);
            match (0..carried.len()).find(is_total) {
                Some(at) => self.is_old_value(arg, at, state, &way.nonzero),
                None if self.stage.is_partial => {
                    self.is(arg, (term, Spread::Same), live) || self.is_last_live(arg, term)
                }
                None => self.is(arg, (term, Spread::At(self.stage.lanes - 1)), ALL),
            }
        })
    }

    /// The mask of the live lanes, given their count.
    pub fn leading(&self, count: Value) -> Option<Picture<'a>> {
        let count = self.in_lane(count, 0).filter(|picture| picture.under == ALL)?;
        (self.stage.is_partial && count.term() == self.countdown?.remaining(self.terms)).then_some(Picture::new(
            self.live,
            Spread::Rising,
            ALL,
        ))
    }

    fn is_last_live(&mut self, value: Value, term: Term<'a>) -> bool {
        let (inst, live) = (&self.case.function[value], self.live_lanes());
        let last = self.countdown.map(|it| self.terms.sub(it.remaining(self.terms), self.terms.constant(Type::I32, 1)));
        let lane = match self.moved(value) {
            Some((first, step, lane)) => self.is(first, (term, Spread::Strided(step)), live).then_some(lane),
            None => (inst.op == Op::Vector(Vector::Pick) && self.is(inst.args[0], (term, Spread::Rising), live))
                .then(|| inst.args[1]),
        };
        lane.zip(last).is_some_and(|(lane, last)| self.is(lane, (last, Spread::At(0)), ALL))
    }

    /// The parts of `first + count * step`, where the count is an `i32` and the step is invariant.
    fn moved(&self, value: Value) -> Option<(Value, Term<'a>, Value)> {
        let function = self.case.function;
        let operands = |value, op| self.operands(value, op);
        let &[first, distance] = operands(value, Op::Binary(Binary::Add))? else { return None };
        let &[count, step] = operands(distance, Op::Binary(Binary::Mul))? else { return None };
        let step =
            self.picture(step).filter(|it| it.spread == Spread::Same && it.under == ALL && it.term().is_invariant())?;
        let count = operands(count, Op::Convert).map_or(count, |args| args[0]);
        (function[count].ty == Type::I32).then_some((first, step.term(), count))
    }

    fn restarts(&mut self, edge: &Edge) -> bool {
        let starts = self.case.site.entry_edge(self.case.function).args;
        !self.old.body.visits.iter().any(Visit::is_store) && edge.args == starts
    }

    /// Whether the edge passes each variable plus its step times the index of the mask's first true lane.
    fn skips_to(&self, edge: &Edge, mask: Value) -> bool {
        let function = self.case.function;
        let is_right = |(at, (&arg, &param)): (usize, (&Value, &Value))| {
            self.moved(arg).is_some_and(|(first, step, count)| {
                let is_first = function[count].op == Op::Vector(Vector::First) && function[count].args[0] == mask;
                first == param && is_first && self.old.steps[at] == Some(step)
            })
        };
        !self.old.body.visits.iter().any(Visit::is_store)
            && edge.args.iter().zip(self.state()).enumerate().all(is_right)
    }

    /// Whether the edge goes back far enough for one more round to end the loop, and may do so.
    fn overlaps(&mut self, edge: &Edge, way: &WayOut<'a>) -> bool {
        let (terms, lanes) = (self.terms, self.stage.lanes);
        let Some(countdown) = self.countdown.filter(|it| it.step.abs() == 1 && self.witness.least >= lanes) else {
            return false;
        };
        // This many iterations on is the last start. The number is small and negative.
        let distance = terms.sub(countdown.last_start(terms, lanes), countdown.counter.symbol);
        let iterations = terms.mul(distance, terms.constant(Type::I32, countdown.step));
        let is_rewound = edge.args.iter().enumerate().all(|(at, &arg)| {
            self.old.steps[at].is_some_and(|step| {
                let change = terms.mul(terms.convert(step.ty, iterations), step);
                self.is(arg, (terms.add(self.scalar_state(at).term(), change), Spread::At(0)), ALL)
            })
        });
        is_rewound
            && self.paths.events.iter().all(|event| event.check.is_some())
            && self.reads_nothing_written(way.facts)
    }

    fn reads_nothing_written(&mut self, facts: Facts<'a>) -> bool {
        let visits = &self.old.body.visits;
        let locations =
            |stores: bool| visits.iter().filter(move |x| x.is_store() == stores).filter_map(Visit::location);
        let mut pairs = locations(true).flat_map(|store| locations(false).map(move |load| [load, store]));
        pairs.all(|pair| {
            let differ = |[x, y]: [Term<'a>; 2]| self.terms.compare(Compare::Ne, x, y);
            pair[0].place != pair[1].place
                || fixed_objects(pair).is_some_and(|objects| self.conflicts.solver.proves(facts, differ(objects)))
        })
    }
}

/// Two invariant references that, if they differ, keep the locations apart in all iterations. A matrix's first row stands
/// for all its computed rows.
fn fixed_objects([a, b]: [Location<'_>; 2]) -> Option<[Term<'_>; 2]> {
    let objects = [a.object?, b.object?];
    let are_rows = objects.iter().all(|object| matches!(object.head, Head::Op(Op::Row(_))));
    let objects = if are_rows { objects.map(|row| row.args[0]) } else { objects };
    objects.iter().all(|object| object.is_invariant()).then_some(objects)
}
