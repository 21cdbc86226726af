//! One round of the new loop, block by block beside the old loop.
//!
//! Each new value gets a [`Picture`]. Where the witness says which old value it stands for, the picture is checked
//! against that value's term and then restated in it. So no term is ever more than a few operations away from an old one.

use mxc_mir::vector::Vector;
use mxc_mir::{Block, Edge, Op, Type, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::access::Accesses;
use super::project::{Lane, LaneBits, Picture, VectorStep, held_in, width};
use super::reduction::Accumulator;
use super::spelling::{Spelt, agreement};
use super::witness::{Lanes, Spread, When};
use super::{OldLoop, inductions};
use crate::prove::conflict::Conflicts;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::cycle::Induction;
use crate::symbolic::step::{TermList, requirement};
use crate::symbolic::term::{Head, Term, Terms};

/// The shape of a value that is described as a whole, and not lane by lane.
pub const WHOLE: Type = Type::Void;

pub struct Projector<'p, 'a> {
    pub case: &'p ProofCase<'p, 'a>,
    pub terms: &'p Terms<'a>,
    pub witness: &'p Lanes,
    pub(super) old: &'p OldLoop<'p, 'a>,
    pub conflicts: Conflicts<'a>,
    pub inductions: FxHashMap<Value, Induction<'a>>,
    pub accumulators: &'p [Accumulator],
    pub accesses: Accesses<'a>,
    /// The parameters and loads that have one value in all iterations of a round, each from its own place on.
    pub uniform: Vec<(Term<'a>, Progression)>,
    pictures: FxHashMap<Value, Picture<'a>>,
    /// By a lane's shape and term, and an old value: the term of that value there, and the bits in which the two agree.
    agreements: FxHashMap<(Type, Term<'a>, Value), Option<(Term<'a>, u32)>>,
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
        accumulators: &'p [Accumulator],
    ) -> Self {
        let (inductions, accesses) = (inductions(case, &conflicts), Accesses::new(case, old, &conflicts));
        let (terms, (uniform, pictures, agreements)) = (&case.scope.terms, Default::default());
        Projector {
            case,
            terms,
            witness,
            old,
            conflicts,
            inductions,
            accumulators,
            accesses,
            uniform,
            pictures,
            agreements,
        }
    }

    pub fn run_round(&mut self) -> Result<(), Refusal> {
        let ProofCase { function, site, .. } = *self.case;
        self.check_partial_results()?;
        for &old in site.blocks() {
            let new = self.witness.blocks[&old];
            function[new].params.iter().for_each(|&param| self.take_param(param, old));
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
        for (&param, &arg) in self.case.function[new.block].params.iter().zip(&new.args) {
            let Some((at, _)) = self.old_param(param, old.block) else { continue };
            for (lane, when) in self.passed(param, arg, old.block) {
                require(self.is_all_of(lane, self.shape(param), old.args[at], when), "loop: the values differ")?;
            }
        }
        Ok(())
    }

    /// Which parameter of the old block a new parameter stands for.
    pub fn old_param(&self, param: Value, block: Block) -> Option<(usize, Spread)> {
        let &(old, spread) = self.witness.meanings.get(&param)?;
        Some((self.case.function[block].params.iter().position(|&other| other == old)?, spread))
    }

    /// A new vector has lanes unless the old value that it stands for has the same type.
    pub fn shape(&self, value: Value) -> Type {
        let (function, old) = (self.case.function, self.witness.meanings.get(&value));
        let ty = function[value].ty;
        if ty.is_vector() && old.is_none_or(|&(old, _)| function[old].ty != ty) { ty } else { WHOLE }
    }

    /// For each lane of a new parameter, the iterations in which every edge must give it the old parameter's value.
    pub fn promises(&self, param: Value, block: Block) -> impl Iterator<Item = Option<When>> + use<> {
        let (lanes, count, meaning) = (self.shape(param).lanes(), self.witness.count, self.old_param(param, block));
        let is_header = block == self.case.site.header;
        let is_partial =
            is_header && meaning.is_some_and(|(at, _)| self.is_reduced(self.case.function[block].params[at]));
        (0..lanes).map(move |lane| {
            meaning?.1.of_lane(lane, lanes).filter(|&when| match when {
                When::Always => !is_header,
                When::In(iteration) => iteration == 0 || (iteration < count && (is_partial || !is_header)),
            })
        })
    }

    /// The lanes of an argument of which its parameter promises something, each with those iterations.
    pub fn passed(&self, param: Value, arg: Value, block: Block) -> SmallVec<[(Option<Lane<'a>>, When); 4]> {
        let lanes = self.shaped(arg, self.shape(param)).iter().zip(self.promises(param, block));
        lanes.filter_map(|(&lane, when)| Some((lane, when?))).collect()
    }

    fn take_param(&mut self, param: Value, block: Block) {
        let term = self.old_param(param, block).map(|(at, _)| self.term(self.case.function[block].params[at]));
        let (ty, promises): (Type, SmallVec<[_; 16]>) = (self.shape(param), self.promises(param, block).collect());
        let uniform = term.filter(|_| promises.contains(&Some(When::Always)));
        self.uniform.extend(uniform.map(|term| (term, Progression { block, checks: 0 })));
        let lanes = promises.into_iter().map(|when| Some(Lane::holding(self.terms, ty, term?, when?)));
        self.pictures.insert(param, self.terms.arena.alloc_slice_fill_iter(lanes));
    }

    pub fn is_reduced(&self, param: Value) -> bool {
        self.accumulators.iter().any(|accumulator| accumulator.param == param)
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
    pub fn compute(&self, value: Value) -> Picture<'a> {
        let (function, terms) = (self.case.function, self.terms);
        let inst = &function[value];
        let is_copied = || self.witness.meanings.get(&value).is_some_and(|&(old, _)| function[old].op == inst.op);
        // A vector of the old loop is one value and has no lanes here. A cast to its own type is how it is copied.
        let is_old_vector = || self.witness.meanings.get(&value).is_some_and(|&(old, _)| function[old].ty.is_vector());
        match inst.op {
            Op::Copy => self.picture(inst.args[0]),
            Op::Vector(Vector::Bitcast) if function[inst.args[0]].ty == inst.ty && is_old_vector() => {
                self.picture(inst.args[0])
            }
            Op::Vector(op) if !is_copied() => {
                let types: SmallVec<[Type; 3]> = inst.args.iter().map(|&arg| function[arg].ty).collect();
                let Some(&first) = types.first().filter(|&&first| op.operands(first, inst.ty).as_ref() == Some(&types))
                else {
                    return &[None];
                };
                let operands: SmallVec<[_; 3]> =
                    inst.args.iter().zip(types).map(|(&x, ty)| self.shaped(x, ty)).collect();
                VectorStep { terms, op, first, result: inst.ty }.project(&operands)
            }
            op => {
                self.operands(value).map_or(&[None], |(args, when)| self.single(terms.apply(op, inst.ty, &args), when))
            }
        }
    }

    /// The terms of an instruction's operands, if all are whole and known in the same iterations.
    fn operands(&self, value: Value) -> Option<(TermList<'a>, When)> {
        let (mut args, mut when) = (TermList::new(), When::Always);
        for &arg in &self.case.function[value].args {
            let lane = self.whole(arg)?;
            when = when.and(lane.when)?;
            args.push(lane.bits.term);
        }
        Some((args, when))
    }

    /// Gives a new value its picture, in the terms of the old value that the witness names. `block` is the old one.
    pub fn define(&mut self, value: Value, mut picture: Picture<'a>, block: Option<Block>) {
        if let Some(&(old, spread)) = self.witness.meanings.get(&value) {
            let lanes = picture.len() as u32;
            let ty = if lanes > 1 { self.case.function[value].ty } else { WHOLE };
            picture = self.terms.arena.alloc_slice_fill_with(picture.len(), |lane| {
                let when = spread.of_lane(lane as u32, lanes).filter(|&when| self.witness.has(when))?;
                self.restate(picture[lane]?, ty, old, when, block)
            });
        }
        self.pictures.insert(value, picture);
    }

    /// A lane of a `ty` as the old value in these iterations, as far as it is that. A parameter of the old header also has a
    /// value in iteration W.
    fn restate(&mut self, lane: Lane<'a>, ty: Type, old: Value, when: When, block: Option<Block>) -> Option<Lane<'a>> {
        let agreeing = |term: Term<'a>, bits: u32, when: When| {
            let right = lane.bits.right.min(bits);
            (right > 0).then(|| Lane::new(when, LaneBits { term, right, ..lane.bits }.tightened(ty)))
        };
        if lane.when.covers(when)
            && self.witness.has(when)
            && let Some((term, bits)) = self.agreement(ty, lane.bits.term, old)
        {
            return agreeing(term, bits, lane.when);
        }
        let (When::In(iteration), terms) = (when, self.terms) else { return None };
        let bits = match (self.inductions.get(&old), lane.when) {
            (Some(induction), When::In(other)) => {
                let later = self.advanced(induction, i64::from(iteration) - i64::from(other));
                agreement(terms, ty, lane.bits.term, later)?
            }
            _ if lane.when.covers(When::In(iteration.checked_sub(1)?)) => {
                self.agreement(ty, lane.bits.term, self.handed_on(old, when, block)?)?.1
            }
            _ => return None,
        };
        agreeing(held_in(terms, ty, self.term(old)), bits, when)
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
            return Some(self.old.back.args[at]).filter(is_final).filter(|_| !self.is_reduced(old));
        }
        let &[_, store] = self.witness.updates.iter().find(|update| update[0] == old)?;
        function[store].args.last().copied().filter(|_| block.is_some() && self.accesses.block_of(old) == block)
    }

    fn agreement(&mut self, ty: Type, spelled: Term<'a>, old: Value) -> Option<(Term<'a>, u32)> {
        let (terms, term) = (self.terms, self.term(old));
        if spelled == term {
            return Some((term, width(ty)));
        }
        if let Some(&known) = self.agreements.get(&(ty, spelled, old)) {
            return known;
        }
        let bits = agreement(terms, ty, spelled, term).or_else(|| {
            let (function, reciprocal) = (self.case.function, self.witness.reciprocals.get(&old).copied());
            let spellings =
                Spelt { terms, function, term_of: &|value| self.term(value), value: old, reciprocal }.spellings();
            let found =
                spellings.into_iter().find(|&(other, _)| ty.is_vector() && held_in(terms, ty, other) == spelled);
            found.map(|(_, bits)| bits)
        });
        let found = bits.map(|bits| (held_in(terms, ty, term), bits));
        self.agreements.insert((ty, spelled, old), found);
        found
    }

    /// Whether every bit of a lane of a `ty` is the old value's in these iterations.
    pub fn is_all_of(&mut self, lane: Option<Lane<'a>>, ty: Type, old: Value, when: When) -> bool {
        lane.and_then(|lane| self.restate(lane, ty, old, when, None)).is_some_and(|lane| lane.bits.right == width(ty))
    }

    /// Whether a new value, as a whole, is the old one in these iterations.
    pub fn is_old(&mut self, new: Value, old: Value, when: When) -> bool {
        self.is_all_of(self.whole(new), WHOLE, old, when)
    }

    /// The term of an old value.
    pub fn term(&self, value: Value) -> Term<'a> {
        self.old.body.values.get(self.case.scope, self.case.function, value)
    }

    pub fn single(&self, term: Term<'a>, when: When) -> Picture<'a> {
        self.terms.arena.alloc([Some(Lane::holding(self.terms, WHOLE, term, when))])
    }

    fn picture(&self, value: Value) -> Picture<'a> {
        let outside = || self.single(self.case.scope.outside(self.case.function, value), When::Always);
        self.pictures.get(&value).copied().unwrap_or_else(outside)
    }

    pub fn whole(&self, value: Value) -> Option<Lane<'a>> {
        if let [lane] = self.picture(value) { *lane } else { None }
    }

    /// The picture of a value with as many lanes as `ty` has.
    pub fn shaped(&self, value: Value, ty: Type) -> Picture<'a> {
        let (picture, own) = (self.picture(value), self.case.function[value].ty);
        if picture.len() == ty.lanes() as usize && (own == ty || !ty.is_vector()) {
            return picture;
        }
        let is_zero = own == ty && self.whole(value).is_some_and(|lane| lane.bits.term.head == Head::Const(0));
        let zero = is_zero.then(|| Lane::holding(self.terms, ty, self.terms.constant(ty.lane(), 0), When::Always));
        self.terms.arena.alloc_slice_fill_copy(ty.lanes() as usize, zero)
    }
}
