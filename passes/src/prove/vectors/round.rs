//! One round of a stage, unit by unit beside the old body.
//!
//! A unit's new code is a straight line of blocks, from which two things may branch off: a loop under a mask (`masked`), and
//! a *bail*, which gives the round up (`events`).

use mxc_mir::{Block, Edge, Op, Terminator, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::OldLoop;
use super::access::Made;
use super::events::Bail;
use super::formula::{ALL, Formula, Formulas, NONE};
use super::lanewise::held;
use super::masked::OpenLoop;
use super::paths::{Paths, Way, args_of, ways_to};
use super::picture::{Picture, Spread};
use super::witness::{Stage, Unit, Vectors};
use crate::prove::conflict::Conflicts;
use crate::prove::lanes::trips::Countdown;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::term::{Term, Terms};

pub struct Round<'p, 'a> {
    pub case: &'p ProofCase<'p, 'a>,
    pub terms: &'p Terms<'a>,
    pub witness: &'p Vectors<'a>,
    pub stage: &'p Stage,
    pub old: &'p OldLoop<'p, 'a>,
    pub countdown: Option<&'p Countdown<'a>>,
    pub conflicts: &'p mut Conflicts<'a>,
    pub formulas: &'p mut Formulas<'a>,
    /// The goals that the solver has proved, each from the facts at an old block or instruction.
    pub proved: &'p mut FxHashSet<(Term<'a>, Block, Option<Value>)>,
    /// The new blocks that have been accounted for.
    pub seen: &'p mut FxHashSet<Block>,
    pub paths: &'p Paths<'a>,
    /// The lanes whose iterations the counter lets the loop run.
    pub live: Term<'a>,
    /// What the chosen iteration's counter is in each lane, as the round starts.
    pub chosen_time: Term<'a>,

    pub pictures: FxHashMap<Value, Picture<'a>>,
    /// What holds in every lane where the walk is.
    pub known: Formula,
    pub unit: &'p Unit,
    /// The masked loops that the walk is in, the outermost first.
    pub open: Vec<OpenLoop<'a>>,
    /// Counts the accesses and bails.
    pub clock: u32,
    pub made: FxHashMap<Value, Made>,
    pub bails: Vec<Bail>,
    /// How many of the events are checks that the new code makes itself.
    pub kept_checks: usize,
}

impl<'p, 'a> Round<'p, 'a> {
    pub fn live_lanes(&mut self) -> Formula {
        self.formulas.of(self.live)
    }

    /// Gives the block that ends the round.
    pub fn run(&mut self) -> Result<Block, Refusal> {
        let (site, witness) = (self.case.site, self.witness);
        let (mut known_after, mut end) = (FxHashMap::<Block, Formula>::default(), None);
        for unit in &witness.units {
            let first = unit.blocks[0];
            let start = *self.stage.blocks.get(&first).ok_or("the new loop lacks a block of the old one")?;
            self.known = site.cfg.idom(first).and_then(|above| known_after.get(&above)).copied().unwrap_or(ALL);
            self.unit = unit;
            if first != site.header {
                let live = self.live_lanes();
                self.take_params(&self.case.function[start].params, first, live)?;
            }
            let last = self.run_line(start)?;
            require(self.open.is_empty(), "loop: an inner loop is not closed")?;
            self.require_no_event(|block| unit.blocks.contains(&block))?;
            known_after.extend(unit.blocks.iter().map(|&block| (block, self.known)));
            match unit.join {
                Some(join) if join == site.header => end = Some((last, self.known)),
                Some(join) => self.check_join(last, join)?,
                None => self.check_branch(last, first)?,
            }
        }
        let (last, known) = end.ok_or("loop: the round has no end")?;
        self.known = known;
        Ok(last)
    }

    /// Runs the new code of a unit, and gives its last block.
    fn run_line(&mut self, mut block: Block) -> Result<Block, Refusal> {
        loop {
            self.run_block(block)?;
            let next = match &self.case.function[block].terminator {
                Terminator::Jump(edge) => self.enter_or_close_loop(edge)?,
                Terminator::Branch(condition, edges) => self.pass_bail(*condition, edges),
                _ => None,
            };
            let Some(next) = next else { return Ok(block) };
            require(self.case.function[next].params.is_empty(), "loop: the control flow differs")?;
            block = next;
        }
    }

    pub fn run_block(&mut self, block: Block) -> Result<(), Refusal> {
        let function = self.case.function;
        require(self.case.proposal.contains(block) && self.seen.insert(block), "loop: the control flow differs")?;
        for &value in &function[block].insts {
            match function[value].op {
                Op::Load(_) | Op::Store(_) | Op::Access(_) => self.access(value)?,
                Op::Check(_) => self.keep_check(value)?,
                _ => {
                    if function[value].op.is_pure() && !function.can_speculate(value) {
                        require(self.is_guarded(value), "a row or a division is not guarded")?;
                        let picture = self.compute(value);
                        self.define(value, picture);
                    } else {
                        self.run_pure(value)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Runs an instruction that must have no effect and no precondition.
    pub fn run_pure(&mut self, value: Value) -> Result<(), Refusal> {
        require(self.case.function.can_speculate(value), "the new code has an effect that the old loop lacks")?;
        let picture = self.compute(value);
        self.define(value, picture);
        Ok(())
    }

    /// What a new parameter promises of the old one that it stands for: that one's position, and how it is spread.
    pub fn promise(&self, param: Value, block: Block) -> Option<(usize, Spread<'a>)> {
        let old = self.stage.meanings.get(&param)?;
        let at = self.case.function[block].params.iter().position(|other| other == old)?;
        let spread = match self.witness.strides.get(old).filter(|step| step.is_invariant()) {
            _ if self.case.function[param].ty.is_vector() => Spread::Rising,
            Some(&step) => Spread::Strided(step),
            None => Spread::Same,
        };
        Some((at, spread))
    }

    pub fn take_params(&mut self, params: &[Value], block: Block, under: Formula) -> Result<(), Refusal> {
        for &param in params {
            let Some((at, spread)) = self.promise(param, block) else { continue };
            let term = self.term(self.case.function[block].params[at]);
            let term = if spread == Spread::Rising { held(self.terms, term) } else { term };
            self.pictures.insert(param, Picture::new(term, spread, under));
        }
        Ok(())
    }

    /// Whether a new edge gives each parameter what the lanes that take an old edge pass along that.
    pub fn passes(&mut self, edge: &Edge, way: Way, lanes: Formula) -> bool {
        let function = self.case.function;
        let target = function[way.0].terminator.edges()[way.1].block;
        function[edge.block].params.iter().zip(&edge.args).all(|(&param, &arg)| {
            let Some((at, spread)) = self.promise(param, target) else { return true };
            self.is(arg, (self.term(args_of(self.case, way)[at]), spread), lanes)
        })
    }

    fn check_join(&mut self, last: Block, join: Block) -> Result<(), Refusal> {
        let Terminator::Jump(edge) = &self.case.function[last].terminator else {
            return Err("loop: the control flow differs");
        };
        require(self.stage.blocks.get(&join) == Some(&edge.block), "loop: the control flow differs")?;
        let ways = ways_to(self.case, &self.unit.blocks, join);
        require(ways.into_iter().all(|way| self.passes(edge, way, self.paths.edges[&way])), "loop: the values differ")
    }

    fn check_branch(&mut self, last: Block, block: Block) -> Result<(), Refusal> {
        let (function, live) = (self.case.function, self.live_lanes());
        let (new, old) = (&function[last].terminator, &function[block].terminator);
        let conditions = new.operand().zip(old.operand());
        let is_alike = std::mem::discriminant(new) == std::mem::discriminant(old)
            && conditions.is_none_or(|(new, old)| self.is(new, (self.term(old), Spread::Same), live));
        require(is_alike, "loop: a branch differs, or not all lanes take it")?;
        for (index, (new, old)) in new.edges().iter().zip(old.edges()).enumerate() {
            require(self.stage.blocks.get(&old.block) == Some(&new.block), "loop: the control flow differs")?;
            require(self.passes(new, (block, index), live), "loop: the values differ")?;
        }
        Ok(())
    }

    /// The header of the deepest loop that the walk is in.
    pub fn here(&self) -> Option<Block> {
        self.open.last().map(|open| open.header).or_else(|| self.loop_of(self.unit.blocks[0]))
    }

    pub fn loop_of(&self, block: Block) -> Option<Block> {
        self.case.site.loops.innermost(block).map(|id| self.case.site.loops[id].header)
    }

    /// Whether the walk runs once for each time that a lane may reach this old block.
    pub fn is_beside(&self, block: Block) -> bool {
        self.unit.blocks.contains(&block) && self.loop_of(block) == self.here()
    }

    /// A picture as the parameter of a join, if it has what each edge passes in the lanes that take that edge.
    pub fn joined(&mut self, picture: Picture<'a>, param: Value) -> Option<Picture<'a>> {
        let function = self.case.function;
        let position = |&block: &Block| Some((block, function[block].params.iter().position(|&own| own == param)?));
        let (block, at) = self.unit.blocks[1..].iter().find_map(position)?;
        (self.is_beside(block) && self.case.site.loops.headed_by(block).is_none()).then_some(())?;
        let mut under = NONE;
        for way in ways_to(self.case, &self.unit.blocks, block) {
            let lanes = self.formulas.and(self.paths.edges[&way], picture.under);
            self.shows(picture, self.term(args_of(self.case, way)[at]), lanes).then_some(())?;
            under = self.formulas.or(under, lanes);
        }
        let under = self.formulas.and(under, self.known);
        let is_vector = matches!(picture.spread, Spread::Rising | Spread::Falling | Spread::Same);
        let term = held(self.terms, self.term(param));
        (is_vector && term.ty == picture.term().ty).then_some(Picture::new(term, picture.spread, under))
    }
}
