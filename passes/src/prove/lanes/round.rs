//! One round of the new loop, block by block beside the old loop.
//!
//! Each new value gets a [`Picture`]. Where the witness says which old value it stands for, the picture is checked
//! against that value's term and then restated in it. So no term is ever more than a few operations away from an old one.

use mxc_mir::vector::Vector;
use mxc_mir::{Block, Edge, Op, Value};
use rustc_hash::FxHashMap;

use super::access::Accesses;
use super::entry::WayIn;
use super::witness::{Lanes, When};
use super::{OldLoop, inductions};
use crate::prove::conflict::Conflicts;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::cycle::Induction;
use crate::symbolic::step::{TermList, requirement};
use crate::symbolic::term::{Term, Terms};

/// A term in the *old loop's* variables, and the iterations of the round in which a new value is that.
#[derive(Clone, Copy)]
pub struct Picture<'a> {
    pub term: Term<'a>,
    pub when: When,
}

impl<'a> Picture<'a> {
    pub fn new(term: Term<'a>, when: When) -> Self {
        Picture { term, when: if term.is_invariant() { When::Always } else { when } }
    }
}

pub struct Projector<'p, 'a> {
    pub case: &'p ProofCase<'p, 'a>,
    pub terms: &'p Terms<'a>,
    pub witness: &'p Lanes,
    pub(super) old: &'p OldLoop<'p, 'a>,
    pub conflicts: Conflicts<'a>,
    pub inductions: FxHashMap<Value, Induction<'a>>,
    pub accesses: Accesses<'a>,
    /// The parameters and loads that have one value in all iterations of a round, each from its own place on.
    pub uniform: Vec<(Term<'a>, Progression)>,
    pictures: FxHashMap<Value, Picture<'a>>,
}

/// Where the round is in the old loop: in this block, and past this many of its checks.
#[derive(Clone, Copy)]
pub struct Progression {
    pub block: Block,
    pub checks: usize,
}

impl<'p, 'a> Projector<'p, 'a> {
    pub(super) fn new(
        case: &'p ProofCase<'p, 'a>,
        witness: &'p Lanes,
        old: &'p OldLoop<'p, 'a>,
        conflicts: Conflicts<'a>,
    ) -> Self {
        let (inductions, accesses) = (inductions(case, &conflicts), Accesses::new(case, old, &conflicts));
        let (terms, (uniform, pictures)) = (&case.scope.terms, Default::default());
        Projector { case, terms, witness, old, conflicts, inductions, accesses, uniform, pictures }
    }

    /// Takes over the values of the entry code, and checks that the first round starts as the old loop does.
    pub(super) fn enter(&mut self, way: &WayIn<'a>) -> Result<(), Refusal> {
        self.pictures.extend(way.values(self.case).map(|(value, term)| (value, Picture::new(term, When::Always))));
        require(way.starts_as_old(self.case), "entry: the first round starts with other values")
    }

    pub fn run_round(&mut self) -> Result<(), Refusal> {
        let ProofCase { function, site, .. } = *self.case;
        for &old in site.blocks() {
            let new = self.witness.blocks[&old];
            (0..function[new].params.len()).for_each(|index| self.take_param(index, old));
            let visits = self.old.body.passage(old).map_or(&[][..], |passage| self.old.body.visits_in(passage));
            let mut checks = visits.iter().filter(|visit| visit.is_event());
            let mut at = Progression { block: old, checks: 0 };
            for &value in &function[new].insts {
                match function[value].op {
                    Op::Load(_) | Op::Store(_) => self.access(value, at)?,
                    Op::Check(_) => {
                        let check = checks.next().ok_or("loop: the new loop checks more")?;
                        require(self.is_same_check(value, check.value), "loop: a check differs")?;
                        at.checks += 1;
                    }
                    _ => self.run_pure(value, at)?,
                }
            }
            require(checks.next().is_none(), "loop: a check is lost")?;
            if old != self.old.latch {
                self.check_branch(new, old)?;
            }
        }
        Ok(())
    }

    /// A check is made once, so all iterations must agree on it.
    fn is_same_check(&mut self, new: Value, old: Value) -> bool {
        let (new, old) = (&self.case.function[new], &self.case.function[old]);
        (new.op, new.pos, new.args.len()) == (old.op, old.pos, old.args.len())
            && new.args.iter().zip(&old.args).all(|(&new, &old)| self.is_old(new, old, When::Always))
    }

    fn check_branch(&mut self, new: Block, old: Block) -> Result<(), Refusal> {
        let function = self.case.function;
        let (new, old) = (&function[new].terminator, &function[old].terminator);
        let is_alike = std::mem::discriminant(new) == std::mem::discriminant(old)
            && new.operand().zip(old.operand()).is_none_or(|(new, old)| self.is_old(new, old, When::Always));
        require(is_alike, "loop: a branch differs, or not all lanes take it")?;
        new.edges().iter().zip(old.edges()).try_for_each(|(new, old)| self.check_edge(new, old))
    }

    fn check_edge(&mut self, new: &Edge, old: &Edge) -> Result<(), Refusal> {
        require(self.witness.blocks.get(&old.block) == Some(&new.block), "loop: the control flow differs")?;
        for (index, &arg) in new.args.iter().enumerate() {
            let Some((at, when)) = self.promise(index, old.block) else { continue };
            require(self.is_old(arg, old.args[at], when), "loop: the values differ")?;
        }
        Ok(())
    }

    /// For a parameter of the copy of an old block: the old parameter's position, and the iterations in which every edge must
    /// give it that one's value.
    fn promise(&self, index: usize, block: Block) -> Option<(usize, When)> {
        let function = self.case.function;
        if block == self.case.site.header {
            return Some((index, When::In(0)));
        }
        let &(old, when) = self.witness.meanings.get(&function[self.witness.blocks[&block]].params[index])?;
        Some((function[block].params.iter().position(|&other| other == old)?, when)).filter(|_| self.witness.has(when))
    }

    fn take_param(&mut self, index: usize, block: Block) {
        let Some((at, when)) = self.promise(index, block) else { return };
        let term = self.term(self.case.function[block].params[at]);
        self.uniform.extend((when == When::Always).then_some((term, Progression { block, checks: 0 })));
        self.pictures.insert(self.case.function[self.witness.blocks[&block]].params[index], Picture::new(term, when));
    }

    /// Runs an instruction that must have no effect.
    pub fn run_pure(&mut self, value: Value, at: Progression) -> Result<(), Refusal> {
        let inst = &self.case.function[value];
        if matches!(inst.op, Op::Prefetch(_)) {
            return Ok(());
        }
        require(inst.op.is_pure(), "the new code has an effect that the old loop lacks")?;
        if !self.case.function.can_speculate(value) {
            let (args, when) = self.operands(value).ok_or("a row or a division is not the old loop's")?;
            let is_safe =
                requirement(self.terms, inst.op, inst.ty, &args).is_some_and(|need| self.is_met(need, when, at));
            require(is_safe, "a row or a division is not guarded")?;
        }
        let picture = self.compute(value);
        self.define(value, picture, Some(at.block));
        Ok(())
    }

    /// The picture of a pure instruction.
    fn compute(&self, value: Value) -> Option<Picture<'a>> {
        let (function, inst) = (self.case.function, &self.case.function[value]);
        // A cast to its own type is how a vector is copied.
        if inst.op == Op::Vector(Vector::Bitcast) && function[inst.args[0]].ty == inst.ty {
            return self.picture(inst.args[0]);
        }
        self.operands(value).map(|(args, when)| Picture::new(self.terms.apply(inst.op, inst.ty, &args), when))
    }

    /// The terms of an instruction's operands, if all are known in the same iterations.
    fn operands(&self, value: Value) -> Option<(TermList<'a>, When)> {
        let (mut args, mut when) = (TermList::new(), When::Always);
        for &arg in &self.case.function[value].args {
            let picture = self.picture(arg)?;
            when = when.and(picture.when)?;
            args.push(picture.term);
        }
        Some((args, when))
    }

    /// Gives a new value its picture, in the terms of the old value that the witness names. `block` is the old one.
    pub fn define(&mut self, value: Value, picture: Option<Picture<'a>>, block: Option<Block>) {
        let picture = match self.witness.meanings.get(&value) {
            Some(&(old, when)) => {
                picture.filter(|_| self.witness.has(when)).and_then(|it| self.restate(it, old, when, block))
            }
            None => picture,
        };
        self.pictures.extend(picture.map(|picture| (value, picture)));
    }

    /// A picture as the old value in these iterations, if it is that. A parameter of the old header also has a value in
    /// iteration W.
    fn restate(&self, picture: Picture<'a>, old: Value, when: When, block: Option<Block>) -> Option<Picture<'a>> {
        if picture.when.covers(when) && self.witness.has(when) && picture.term == self.term(old) {
            return Some(picture);
        }
        let When::In(iteration) = when else { return None };
        let expected = match (self.inductions.get(&old), picture.when) {
            (Some(induction), When::In(other)) => self.advanced(induction, i64::from(iteration) - i64::from(other)),
            _ if picture.when.covers(When::In(iteration.checked_sub(1)?)) => {
                self.term(self.handed_on(old, when, block)?)
            }
            _ => return None,
        };
        (picture.term == expected).then(|| Picture::new(self.term(old), when))
    }

    /// An induction variable this many iterations later.
    pub fn advanced(&self, induction: &Induction<'a>, iterations: i64) -> Term<'a> {
        let distance = self.terms.mul(induction.step, self.terms.constant(induction.step.ty, iterations));
        self.terms.add(induction.symbol, distance)
    }

    /// The old value that an iteration hands to the next as `old`: through the back edge, or through memory in this block.
    fn handed_on(&self, old: Value, when: When, block: Option<Block>) -> Option<Value> {
        let function = self.case.function;
        if let Some(at) = function[self.case.site.header].params.iter().position(|&param| param == old) {
            // Before the round is over, a value of an inner loop may not be its last.
            let is_final = |&source: &Value| self.term(source).level <= 1 || !self.witness.has(when);
            return Some(self.old.back.args[at]).filter(is_final);
        }
        let &[_, store] = self.witness.updates.iter().find(|update| update[0] == old)?;
        function[store].args.last().copied().filter(|_| block.is_some() && self.accesses.block_of(old) == block)
    }

    /// Whether a new value is the old one in these iterations.
    pub fn is_old(&self, new: Value, old: Value, when: When) -> bool {
        self.picture(new).and_then(|picture| self.restate(picture, old, when, None)).is_some()
    }

    /// The term of an old value.
    pub fn term(&self, value: Value) -> Term<'a> {
        self.old.body.values.get(self.case.scope, self.case.function, value)
    }

    pub fn picture(&self, value: Value) -> Option<Picture<'a>> {
        let function = self.case.function;
        if value >= self.case.proposal.first_value && function.as_constant(value).is_none() {
            return self.pictures.get(&value).copied();
        }
        Some(Picture::new(self.case.scope.outside(function, value), When::Always))
    }
}
