//! Turns terms back into instructions.

use mxc_mir::{Binary, Block, Builder, Code, Edge, Op, Pos, Terminator, Type, Unary, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::nest::Nest;
use crate::prove::Draft;
use crate::symbolic::step::Scope;
use crate::symbolic::term::{Head, Term};

/// A cursor at the end of a chain of new blocks, with the terms whose values are at hand there.
#[derive(Clone)]
pub struct Emitter<'s, 'a> {
    pub scope: &'s Scope<'a>,
    pub block: Block,
    pub pos: Pos,
    pub known: FxHashMap<Term<'a>, Value>,
}

impl<'s, 'a> Emitter<'s, 'a> {
    /// Starts a new block.
    pub fn new(scope: &'s Scope<'a>, draft: &mut Draft, pos: Pos) -> Self {
        Emitter { scope, block: draft.add_block(pos), pos, known: FxHashMap::default() }
    }

    /// Starts the new code with a guard, whose failure leads to the old loop.
    pub fn guarded(draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Self {
        Self::guarded_to(draft, nest, guard, &nest.site.entry_edge(draft))
    }

    pub fn guarded_to(draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>], fallback: &Edge) -> Self {
        let mut entry = Emitter::new(nest.scope, draft, nest.site.pos);
        for &condition in guard {
            entry.guard(draft, condition, fallback);
        }
        entry
    }

    /// Ends the block with a jump into a new loop, which starts as the old one does.
    pub fn enter(&self, draft: &mut Draft, nest: &Nest, header: Block) {
        draft[self.block].terminator = Terminator::Jump(Edge { block: header, ..nest.site.entry_edge(draft) });
    }

    pub fn builder<'f>(&self, draft: &'f mut Draft) -> Builder<'f, Draft> {
        Builder { function: draft, block: self.block, pos: self.pos }
    }

    /// Goes on in a new block if the condition holds, and takes `fallback` if not.
    pub fn guard(&mut self, draft: &mut Draft, condition: Term<'a>, fallback: &Edge) {
        let condition = self.value(draft, condition);
        let next = draft.add_block(self.pos);
        draft[self.block].terminator = Terminator::Guard(condition, [Edge::new(next, &[]), fallback.clone()]);
        self.block = next;
    }

    /// Computes a term. Its unknowns must be at hand, the memory it reads must be the current one, and its
    /// preconditions must hold.
    pub fn value(&mut self, draft: &mut Draft, term: Term<'a>) -> Value {
        if let Some(value) = self.at_hand(term) {
            return value;
        }
        let is_missing = |part: Term<'a>| part.ty != Type::Void && self.at_hand(part).is_none();
        let parts: Vec<Term> = term.subterms(is_missing).into_iter().filter(|&part| is_missing(part)).collect();
        for part in parts {
            let args: SmallVec<[Value; 4]> = part.args.iter().filter_map(|&arg| self.at_hand(arg)).collect();
            let mut builder = self.builder(draft);
            let value = match part.head {
                Head::Const(bits) => builder.constant(part.ty, bits),
                Head::Sum(constant) => sum(&mut builder, part.ty, constant, &args, part.coefficients),
                Head::Product => args[1..].iter().fold(args[0], |x, &y| builder.binary(Binary::Mul, x, y)),
                Head::Read(place) => builder.load(part.ty, place, &args),
                Head::Op(op) => builder.inst(op, part.ty, &args),
                _ => unreachable!("the unknown {part:?} is not at hand"),
            };
            self.known.insert(part, value);
        }
        self.known[&term]
    }

    pub fn operands(&mut self, draft: &mut Draft, terms: impl IntoIterator<Item = Term<'a>>) -> Vec<Value> {
        terms.into_iter().map(|term| self.value(draft, term)).collect()
    }

    fn at_hand(&self, term: Term<'a>) -> Option<Value> {
        let outside = || self.scope.origin(term).filter(|_| term.as_constant().is_none());
        self.known.get(&term).copied().or_else(outside)
    }
}

fn sum(builder: &mut Builder<Draft>, ty: Type, constant: i64, addends: &[Value], coefficients: &[i64]) -> Value {
    let mut parts: SmallVec<[(Value, i64); 6]> = addends.iter().copied().zip(coefficients.iter().copied()).collect();
    if let Some(first) = parts.iter().position(|part| part.1 != -1) {
        parts[..=first].rotate_right(1);
    }
    let mut total = None;
    for (value, coefficient) in parts {
        let scaled =
            if matches!(coefficient, 1 | -1) { value } else { builder.binary_with(Binary::Mul, value, coefficient) };
        total = Some(match (total, coefficient) {
            (None, -1) => builder.unary(Unary::Neg, scaled),
            (None, _) => scaled,
            (Some(total), -1) => builder.binary(Binary::Sub, total, scaled),
            (Some(total), _) => builder.binary(Binary::Add, total, scaled),
        });
    }
    let constant = builder.constant(ty, constant);
    match total {
        Some(total) if builder.function[constant].op == Op::Const(0) => total,
        Some(total) => builder.binary(Binary::Add, total, constant),
        None => constant,
    }
}
