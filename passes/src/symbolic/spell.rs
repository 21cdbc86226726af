//! The terms of a loop pass in the words of the source.
//!
//! A value goes by its variable's name, with primes to tell namesakes apart. One without a name is written as the load
//! or operation that made it, or else as `τ1`, `τ2` and so on.

use mxc_mir::vector::Vector;
use mxc_mir::{Function, Inst, Module, Op, Place, Type, Value};
use rustc_hash::FxHashMap;

use crate::symbolic::body::Arrival;
use crate::symbolic::heap::Location;
use crate::symbolic::show::Names;
use crate::symbolic::step::{Held, Scope, TermList};
use crate::symbolic::term::{Head, Term};

/// How many loads and operations deep a value without a name is spelt out.
const MAX_DEPTH: u32 = 4;

pub struct Speller<'s, 'a> {
    scope: &'s Scope<'a>,
    function: &'s Function,
    held: &'s [Held<'a>],
    names: Names<'s>,
    plain: FxHashMap<Term<'a>, Term<'a>>,
    /// How many values go by each name.
    namesakes: FxHashMap<String, usize>,
    /// The letter of the values that have no name.
    pub anonymous: char,
}

impl<'s, 'a> Speller<'s, 'a> {
    /// `module` gives the names of declarations and callees.
    pub fn new(scope: &'s Scope<'a>, module: &'s Module, function: &'s Function, held: &'s [Held<'a>]) -> Self {
        let (plain, namesakes) = Default::default();
        Speller { scope, function, held, names: Names::of_given(module), plain, namesakes, anonymous: 'τ' }
    }

    /// The name of a value, which from now on is not spelt out.
    pub fn name(&mut self, value: Value) -> String {
        self.name_like(value, value, "")
    }

    /// Names a value after the variable of `like`, unless it has a name already.
    pub fn name_like(&mut self, value: Value, like: Value, mark: &str) -> String {
        let fresh = || {
            let stem = self.function.name_of(like).map(|name| format!("{name}{mark}")).unwrap_or_default();
            let count = *self.namesakes.entry(stem.clone()).and_modify(|count| *count += 1).or_insert(1);
            match count {
                _ if stem.is_empty() => format!("{}{count}", self.anonymous),
                ..=3 => stem + ["", "′", "″"][count - 1],
                _ => format!("{stem}′{count}"),
            }
        };
        self.names.given.entry(Head::Value(value)).or_insert_with(fresh).clone()
    }

    /// Makes a value go by the name of another.
    pub fn identify(&mut self, value: Value, other: Value) {
        let name = self.name(other);
        self.names.given.insert(Head::Value(value), name);
    }

    pub fn term(&mut self, term: Term<'a>) -> String {
        let plain = self.plain(term, MAX_DEPTH);
        self.names.term(plain)
    }

    pub fn location(&mut self, location: Location<'a>) -> String {
        let operands: TermList = location.operands().map(|operand| self.plain(operand, MAX_DEPTH)).collect();
        self.names.location(Location { width: location.width, ..Location::new(location.place, &operands) })
    }

    /// The effects and updates that lead to a state, as `target ↦ value`.
    pub fn updates(&mut self, arrival: &Arrival<'a>) -> Vec<String> {
        let last = self.plain(arrival.state.last_effect, MAX_DEPTH);
        let effects = std::iter::successors(Some(last), |effect| effect.args.first().copied());
        let effects = effects.take_while(|effect| matches!(effect.head, Head::Effect(_)));
        let mut updates: Vec<String> = effects.map(|effect| self.names.effect(effect)).collect();
        updates.reverse();
        let params = self.function[arrival.block].params.iter().zip(&arrival.args);
        let mut pairs: Vec<_> = params.map(|(&param, &arg)| (self.name(param), self.term(arg))).collect();
        let registers = self.held.iter().zip(&arrival.state.held);
        pairs.extend(registers.map(|(held, &contents)| (self.location(held.location), self.term(contents))));
        let changed = pairs.into_iter().filter(|(target, value)| target != value);
        updates.extend(changed.map(|(target, value)| format!("{target} ↦ {value}")));
        for &(_, memory) in &arrival.state.heap.classes {
            let memory = self.plain(memory, MAX_DEPTH);
            updates.extend(self.names.updates(memory));
        }
        updates
    }

    /// The term that is written as the value's name.
    pub fn leaf(&self, value: Value) -> Term<'a> {
        self.scope.terms.node(Head::Value(value), self.function[value].ty, &[])
    }

    /// The term of a load or a pure instruction with these operands.
    pub fn applied(&self, value: Value, operands: &[Term<'a>]) -> Term<'a> {
        match &self.function[value] {
            &Inst { op: Op::Load(place), ty, .. } => self.read(Location::new(place, operands), ty),
            inst => self.scope.terms.node(Head::Op(inst.op), inst.ty, operands),
        }
    }

    fn read(&self, location: Location<'a>, ty: Type) -> Term<'a> {
        location.contents(&self.scope.terms, ty, self.scope.terms.point(0, 0))
    }

    /// A term of the same form in which every unknown has a name, and all cut points are one.
    fn plain(&mut self, term: Term<'a>, depth: u32) -> Term<'a> {
        let terms = &self.scope.terms;
        for part in term.subterms(|part| !self.plain.contains_key(&part)) {
            if self.plain.contains_key(&part) {
                continue;
            }
            let args: TermList = part.args.iter().map(|arg| self.plain[arg]).collect();
            let plain = match part.head {
                Head::Point { .. } => terms.point(0, 0),
                Head::Value(value) | Head::Argument(value) | Head::Object(value) => self.unknown(value, depth),
                Head::Ghost(slot) if let Some(held) = self.held.get(slot as usize) => {
                    self.plain(self.read(held.location, held.ty), depth)
                }
                // `n` says more than the `int(τ1)` that it was made from.
                _ if args.iter().any(|&arg| self.is_anonymous(arg))
                    && let Some(value) =
                        self.scope.origin(part).filter(|&value| self.function.name_of(value).is_some()) =>
                {
                    self.unknown(value, depth)
                }
                // Row `i` from `m[0]` is `m[i]`.
                Head::Op(Op::Row(_)) if matches!(args[0].head, Head::Read(Place::Element(..))) => {
                    terms.node(args[0].head, part.ty, &[args[0].args[0], args[0].args[1], args[1]])
                }
                Head::Op(Op::Vector(Vector::Splat)) => args[0],
                Head::Op(Op::Vector(Vector::Unary(op))) => terms.node(Head::Op(Op::Unary(op)), part.ty, &args),
                Head::Op(Op::Vector(Vector::Binary(op))) => terms.node(Head::Op(Op::Binary(op)), part.ty, &args),
                Head::Op(Op::Vector(Vector::Compare(op))) => terms.node(Head::Op(Op::Compare(op)), part.ty, &args),
                head => terms.intern(head, part.ty, &args, part.coefficients),
            };
            self.plain.insert(part, plain);
        }
        self.plain[&term]
    }

    fn is_anonymous(&self, plain: Term<'a>) -> bool {
        matches!(plain.head, Head::Value(value) if self.function.name_of(value).is_none())
    }

    fn unknown(&mut self, value: Value, depth: u32) -> Term<'a> {
        let inst = &self.function[value];
        let has_name = self.function.name_of(value).is_some() || self.names.given.contains_key(&Head::Value(value));
        if has_name || depth == 0 || !(inst.op.is_pure() || matches!(inst.op, Op::Load(_))) {
            self.name(value);
            return self.leaf(value);
        }
        let operands: TermList = inst.args.iter().map(|&arg| self.scope.outside(self.function, arg)).collect();
        self.plain(self.applied(value, &operands), depth - 1)
    }
}
