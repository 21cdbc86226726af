//! What each pure instruction of the new code computes.
//!
//! A new value gets a [`Picture`]: a term in the *old* loop's variables, which each lane reads in its own iteration. Where
//! the witness says which old value it stands for, the picture is checked against that value's term and then restated in
//! it. So no term is ever more than a few operations away from an old one.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Type, Unary, Value};
use smallvec::SmallVec;

use super::formula::{ALL, Formula};
use super::lanewise::{ALL_BITS, LaneBits, Lanewise, held, number_type};
use super::round::Round;
use super::spelling::{agreement, spellings};
use crate::symbolic::step::TermList;
use crate::symbolic::term::Term;

#[derive(Clone, Copy, Debug)]
pub struct Picture<'a> {
    pub bits: LaneBits<'a>,
    pub spread: Spread<'a>,
    /// The iterations of which it says anything.
    pub under: Formula,
}

/// Which part of the new value belongs to which iteration of the round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spread<'a> {
    /// The scalar, or every lane, has the value of all iterations.
    Same,
    /// Iteration k has the scalar plus k times this invariant step.
    Strided(Term<'a>),
    /// The scalar belongs to this iteration.
    At(u32),
    /// Lane k belongs to iteration k.
    Rising,
    /// The same from the last lane down.
    Falling,
    /// Like `Rising`, for this many lanes.
    Below(u32),
    /// The last lane belongs to iteration 0.
    Last,
}

impl<'a> Picture<'a> {
    pub fn new(term: Term<'a>, spread: Spread<'a>, under: Formula) -> Self {
        Picture { bits: LaneBits::full(term), spread, under }
    }

    pub fn term(self) -> Term<'a> {
        self.bits.term
    }

    /// Whether it is a vector whose lanes go this way.
    pub fn goes(self, way: Spread<'a>) -> bool {
        self.spread == way || self.spread == Spread::Same
    }
}

impl<'a> Round<'_, 'a> {
    pub fn picture(&self, value: Value) -> Option<Picture<'a>> {
        let (function, scope) = (self.case.function, self.case.scope);
        let term = match (function[value].op, function[value].ty) {
            (Op::Const(bits), Type::Vector(lane, _)) => self.terms.constant(number_type(lane), bits),
            (Op::Const(bits), ty) => self.terms.constant(ty, bits),
            _ if value >= self.case.proposal.first_value => return self.pictures.get(&value).copied(),
            (_, Type::Vector(..)) => return None,
            _ => scope.outside(function, value),
        };
        Some(Picture::new(term, Spread::Same, ALL))
    }

    /// The picture of a scalar in one iteration.
    pub fn in_lane(&self, value: Value, lane: u32) -> Option<Picture<'a>> {
        let (picture, terms) = (self.picture(value)?, self.terms);
        let term = match picture.spread {
            Spread::Same => picture.term(),
            Spread::At(own) if own == lane => picture.term(),
            Spread::Strided(step) => terms.sub(picture.term(), terms.mul(step, terms.constant(step.ty, lane.into()))),
            _ => return None,
        };
        (!self.case.function[value].ty.is_vector()).then_some(Picture::new(term, Spread::At(lane), picture.under))
    }

    /// By how much a scalar integer grows from each iteration to the next.
    pub fn step_of(&self, picture: Picture<'a>) -> Option<Term<'a>> {
        match picture.spread {
            Spread::Same if picture.term().ty.is_int() => Some(self.terms.constant(picture.term().ty, 0)),
            Spread::Strided(step) => Some(step),
            _ => None,
        }
    }

    /// The picture of a pure instruction.
    pub fn compute(&mut self, value: Value) -> Option<Picture<'a>> {
        let inst = &self.case.function[value];
        let Op::Vector(op) = inst.op else { return self.scalar(value) };
        let (first, count) = (self.case.function[inst.args[0]].ty, self.stage.lanes);
        if [first, inst.ty].iter().any(|ty| ty.is_vector() && ty.lanes() != count) {
            return None;
        }
        let x = self.picture(inst.args[0])?;
        match op {
            Vector::Ramp => self.ramp(x, self.picture(inst.args[1])?),
            Vector::Leading => self.leading(inst.args[0]),
            Vector::Extract(lane) => self.extract(x, first, lane),
            Vector::Insert(lane) => {
                let scalar = self.in_lane(inst.args[1], lane)?;
                let bits = LaneBits::full(held(self.terms, scalar.term()));
                let is_next = x.spread == Spread::Below(lane) && x.bits == bits && x.under == scalar.under;
                let spread = if lane + 1 == count { Spread::Rising } else { Spread::Below(lane + 1) };
                (lane == 0 || is_next).then_some(Picture { bits, spread, under: scalar.under })
            }
            Vector::Reverse => match x.spread {
                Spread::Same => Some(x),
                Spread::Rising => Some(Picture { spread: Spread::Falling, ..x }),
                Spread::Falling => Some(Picture { spread: Spread::Rising, ..x }),
                _ => None,
            },
            Vector::Slide => self.delayed(x, inst.args[1]),
            _ => self.lanewise(value, op),
        }
    }

    fn scalar(&mut self, value: Value) -> Option<Picture<'a>> {
        let inst = &self.case.function[value];
        let pictures: SmallVec<[Picture; 3]> = inst.args.iter().map(|&arg| self.picture(arg)).collect::<Option<_>>()?;
        let spread = match self.stage.single_lanes.get(&value) {
            Some(&lane) => Spread::At(lane),
            None if pictures.iter().all(|picture| picture.spread == Spread::Same) => Spread::Same,
            None => self.stride(inst.op, &pictures).map_or(Spread::At(0), Spread::Strided),
        };
        let (mut args, mut under) = (TermList::new(), ALL);
        for (&arg, &picture) in inst.args.iter().zip(&pictures) {
            let picture = if let Spread::At(lane) = spread { self.in_lane(arg, lane)? } else { picture };
            args.push(picture.term());
            under = self.formulas.and(under, picture.under);
        }
        Some(Picture::new(self.terms.apply(inst.op, inst.ty, &args), spread, under))
    }

    fn stride(&self, op: Op, pictures: &[Picture<'a>]) -> Option<Term<'a>> {
        let terms = self.terms;
        let steps: TermList = pictures.iter().map(|&picture| self.step_of(picture)).collect::<Option<_>>()?;
        let factor = |at: usize| {
            Some(pictures[at].term()).filter(|term| pictures[at].spread == Spread::Same && term.is_invariant())
        };
        match op {
            Op::Copy | Op::Unary(Unary::Neg) | Op::Binary(Binary::Add | Binary::Sub) => {
                Some(terms.apply(op, steps[0].ty, &steps))
            }
            Op::Binary(Binary::Mul) if let Some(factor) = factor(0) => Some(terms.mul(steps[1], factor)),
            Op::Binary(op @ (Binary::Mul | Binary::Shl)) => Some(terms.binary(op, steps[0], factor(1)?)),
            _ => None,
        }
    }

    /// A ramp with the opposite step starts at the last iteration.
    fn ramp(&mut self, start: Picture<'a>, step: Picture<'a>) -> Option<Picture<'a>> {
        let (terms, own) = (self.terms, self.step_of(start)?);
        (step.spread == Spread::Same && step.under == ALL).then_some(())?;
        if step.term() == own {
            return Some(Picture { spread: Spread::Rising, ..start });
        }
        let term = terms.sub(start.term(), terms.mul(own, terms.constant(own.ty, (self.stage.lanes - 1).into())));
        (terms.add(step.term(), own).as_constant() == Some(0)).then_some(Picture::new(
            term,
            Spread::Falling,
            start.under,
        ))
    }

    fn extract(&self, vector: Picture<'a>, ty: Type, lane: u32) -> Option<Picture<'a>> {
        let last = self.stage.lanes - 1;
        let spread = match vector.spread {
            Spread::Same => Spread::Same,
            Spread::Rising => Spread::At(lane),
            Spread::Falling => Spread::At(last - lane),
            _ => return None,
        };
        Some(Picture::new(self.taken_out(vector, ty)?, spread, vector.under))
    }

    /// The term of a lane as a scalar.
    pub fn taken_out(&self, vector: Picture<'a>, ty: Type) -> Option<Term<'a>> {
        let term = vector.bits.exact(Lane::of(ty)?)?;
        match term.operands_of(Op::Convert) {
            Some(&[byte]) if byte.ty == ty.lane() && byte.ty == Type::U8 => Some(byte),
            _ => Some(self.terms.convert(ty.lane(), term)),
        }
    }

    fn lanewise(&mut self, value: Value, op: Vector) -> Option<Picture<'a>> {
        let (function, inst) = (self.case.function, &self.case.function[value]);
        let pictures: SmallVec<[Picture; 3]> = inst.args.iter().map(|&arg| self.picture(arg)).collect::<Option<_>>()?;
        let mut spreads = pictures.iter().map(|picture| picture.spread);
        let spread = spreads.find(|&spread| spread != Spread::Same).unwrap_or(Spread::Same);
        let is_lanewise = matches!(spread, Spread::Same | Spread::Rising | Spread::Falling);
        (is_lanewise && pictures.iter().all(|picture| picture.goes(spread))).then_some(())?;

        let (first, result) = (Lane::of(function[inst.args[0]].ty)?, Lane::of(inst.ty)?);
        let inputs: SmallVec<[LaneBits; 3]> = pictures.iter().map(|picture| picture.bits).collect();
        let bits = Lanewise { terms: self.terms, op, first, result }.apply(&inputs)?;
        Some(Picture { bits, spread, under: self.validity(op, result, &pictures) })
    }

    /// Where a result is right. An operand that the others make irrelevant need not be.
    fn validity(&mut self, op: Vector, lane: Lane, pictures: &[Picture<'a>]) -> Formula {
        let formulas = &mut *self.formulas;
        let all = pictures.iter().fold(ALL, |all, picture| formulas.and(all, picture.under));
        match (op, pictures) {
            _ if pictures.iter().all(|picture| picture.under == all) => all,
            (Vector::Select, &[which, x, y]) => {
                let holds = formulas.of(which.term());
                let arms = formulas.choose(holds, x.under, y.under);
                formulas.and(which.under, arms)
            }
            (Vector::Binary(op @ (Binary::And | Binary::Or)), _) if lane == Lane::Bool => {
                pictures.iter().fold(all, |right, picture| {
                    let decides = formulas.of(self.terms.literal(picture.term(), op == Binary::Or));
                    let decided = formulas.and(picture.under, decides);
                    formulas.or(right, decided)
                })
            }
            _ => all,
        }
    }

    /// Gives a new value its picture, in the terms of the old value that the witness names.
    pub fn define(&mut self, value: Value, picture: Option<Picture<'a>>) {
        let restated = self.stage.meanings.get(&value).and_then(|&old| match picture {
            Some(picture) if self.case.function[old].op == Op::Param => {
                self.restate(value, picture, old).or_else(|| self.joined(picture, old))
            }
            Some(picture) => self.restate(value, picture, old),
            None => self.scanned(value, old),
        });
        self.pictures.extend(restated.or(picture).map(|picture| (value, picture)));
    }

    fn restate(&mut self, value: Value, picture: Picture<'a>, old: Value) -> Option<Picture<'a>> {
        let Type::Vector(lane, _) = self.case.function[value].ty else { return None };
        let (terms, term, inst) = (self.terms, held(self.terms, self.term(old)), &self.case.function[old]);
        let bits = agreement(terms, picture.term(), term).or_else(|| {
            if term.ty == Type::Bool && self.formulas.agree(picture.term(), term, ALL) {
                return Some(ALL_BITS);
            }
            let args: TermList = inst.args.iter().map(|&arg| self.term(arg)).collect();
            let others = spellings(terms, (inst.op, inst.ty), &args, self.witness.reciprocals.get(&old).copied());
            others.into_iter().find(|other| other.0 == picture.term()).map(|other| other.1)
        })?;
        Some(Picture { bits: LaneBits::partial(lane, term, bits.min(picture.bits.right))?, ..picture })
    }

    /// Whether all bits of a picture are those of an old term in these iterations.
    pub fn shows(&mut self, picture: Picture<'a>, term: Term<'a>, lanes: Formula) -> bool {
        let lanes = self.formulas.and(lanes, self.known);
        let [own, term] = [picture.term(), term].map(|term| held(self.terms, term));
        picture.bits.right == ALL_BITS
            && self.formulas.implies(lanes, picture.under)
            && self.formulas.agree(own, term, lanes)
    }

    /// Whether a new value has this term in these iterations, spread in this way over lanes of the term's own type.
    pub fn is(&mut self, value: Value, (term, spread): (Term<'a>, Spread<'a>), lanes: Formula) -> bool {
        let ty = self.case.function[value].ty;
        let is_natural = ty == term.ty || Lane::of(term.ty).is_some_and(|lane| ty == lane.times(self.stage.lanes));
        let picture = match spread {
            Spread::At(lane) => self.in_lane(value, lane),
            Spread::Strided(step) => self.picture(value).filter(|&picture| self.step_of(picture) == Some(step)),
            _ => self.picture(value).filter(|picture| picture.goes(spread)),
        };
        is_natural && picture.is_some_and(|picture| self.shows(picture, term, lanes))
    }

    /// The lanes in which a new mask is true, if it is right in all lanes.
    pub fn mask(&mut self, value: Value, way: Spread<'a>) -> Option<Formula> {
        let picture = self.picture(value).filter(|picture| picture.goes(way))?;
        let is_mask = self.case.function[value].ty == Lane::Bool.times(self.stage.lanes);
        (is_mask && self.formulas.implies(self.known, picture.under)).then(|| self.formulas.of(picture.term()))
    }

    /// Whether these are the same lanes, given what is known.
    pub fn are_same(&mut self, x: Formula, y: Formula) -> bool {
        self.formulas.and(self.known, x) == self.formulas.and(self.known, y)
    }

    /// Whether the first lanes are among the second, given what is known.
    pub fn are_among(&mut self, x: Formula, y: Formula) -> bool {
        let x = self.formulas.and(self.known, x);
        self.formulas.implies(x, y)
    }

    /// The term of an old value.
    pub fn term(&self, value: Value) -> Term<'a> {
        self.old.body.values.get(self.case.scope, self.case.function, value)
    }
}
