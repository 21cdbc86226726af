//! Symbolic memory: for each alias class, a chain of writes over unknown contents. It is the store part of σ.

use mxc_mir::{Binary, Compare, Op, Place, Type};
use smallvec::SmallVec;

use super::term::{Head, Term, Terms};

/// A read looks this far down a chain, which bounds the cost of a long run of stores.
pub const MAX_CHAIN: usize = 96;

/// A global, a field of a record or an element of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Location<'a> {
    pub place: Place,
    pub object: Option<Term<'a>>,
    /// `None` for an element stands for any element of the array, as in a callee's footprint.
    pub index: Option<Term<'a>>,
    /// How many elements from the index on: more than one for a vector.
    pub width: u32,
}

/// Answers whether a sharing constraint holds, or declines to. The three ways of answering (from what is known, by
/// assuming, and by trying both) are what tell the users of transfer functions apart.
pub type Oracle<'o, 'a> = &'o mut dyn FnMut(Term<'a>) -> Option<bool>;

#[derive(Debug, PartialEq, Eq)]
pub struct Heap<'a> {
    /// The point or effect since which the classes that are not listed have not changed.
    pub since: Term<'a>,
    /// Sorted by class.
    pub classes: SmallVec<[(Place, Term<'a>); 6]>,
}

/// A walk clones the heap for every edge, and a derived `clone` would take the classes one at a time.
impl Clone for Heap<'_> {
    fn clone(&self) -> Self {
        Heap { since: self.since, classes: SmallVec::from_slice(&self.classes) }
    }
}

impl<'a> Location<'a> {
    pub fn new(place: Place, operands: &[Term<'a>]) -> Self {
        let operands = &operands[..place.arity()];
        Location { place, object: operands.first().copied(), index: operands.get(1).copied(), width: 1 }
    }

    /// The location of a value of this type that starts here.
    pub fn holding(self, ty: Type) -> Self {
        Location { width: ty.lanes(), ..self }
    }

    pub fn map(self, change: impl Fn(Term<'a>) -> Term<'a>) -> Self {
        Location { object: self.object.map(&change), index: self.index.map(&change), ..self }
    }

    /// The location that a `Read` or `Write` term names.
    pub fn of(term: Term<'a>) -> Option<Self> {
        match term.head {
            Head::Read(place) => Some(Location::new(place, &term.args[1..]).holding(term.ty)),
            Head::Write(place) => Some(Location::new(place, &term.args[1..]).holding(stored(term).ty)),
            _ => None,
        }
    }

    pub fn operands(self) -> impl Iterator<Item = Term<'a>> {
        self.object.into_iter().chain(self.index)
    }

    pub fn is_invariant(self) -> bool {
        self.operands().all(Term::is_invariant)
    }

    /// The sharing constraint under which the two may overlap. It is exact if both are fully named.
    pub fn shares(self, terms: &Terms<'a>, other: Location<'a>) -> Term<'a> {
        if let (Some(i), Some(j), true) = (self.index, other.index, self.width * other.width > 1) {
            let int = |value: u32| terms.constant(Type::I32, value.into());
            let overlap = terms.compare(
                Compare::ULt,
                terms.add(terms.sub(i, j), int(self.width - 1)),
                int(self.width + other.width - 1),
            );
            return terms.and(Location { index: None, ..self }.shares(terms, other), overlap);
        }
        let equalities = self.operands().zip(other.operands()).map(|(x, y)| terms.compare(Compare::Eq, x, y));
        equalities.fold(terms.bool(self.place == other.place), |all, equal| terms.and(all, equal))
    }

    /// Whether the two are the same if they overlap at all.
    fn is_all_of(self, other: Location<'a>) -> bool {
        self.width == other.width && (self.width == 1 || self.index == other.index)
    }

    /// The condition under which the location exists.
    pub fn validity(self, terms: &Terms<'a>) -> Term<'a> {
        match (self.object, self.index) {
            (Some(array), Some(index)) => {
                let last = terms.add(index, terms.constant(index.ty, (self.width - 1).into()));
                let [first, last] = [index, last].map(|index| terms.compare(Compare::ULt, index, terms.length(array)));
                terms.and(first, last)
            }
            (Some(record), None) => terms.nonzero(record),
            _ => terms.bool(true),
        }
    }

    /// The term for its contents in `memory`, without looking at the writes there.
    pub fn contents(self, terms: &Terms<'a>, ty: Type, memory: Term<'a>) -> Term<'a> {
        let args: SmallVec<[_; 3]> = std::iter::once(memory).chain(self.operands()).collect();
        terms.node(Head::Read(self.place), ty, &args)
    }

    /// Its contents in `memory`, looking past each write that `oracle` can tell apart from it.
    pub fn read(self, terms: &Terms<'a>, ty: Type, mut memory: Term<'a>, oracle: Oracle<'_, 'a>) -> Term<'a> {
        for _ in 0..MAX_CHAIN {
            if self.object.is_some_and(|object| memory.age < object.age && is_zeroed(object)) {
                return terms.constant(ty, 0);
            }
            let Some(written) = Location::of(memory) else { break };
            match ask(self.shares(terms, written), oracle) {
                Some(true) if self.is_all_of(written) => return stored(memory),
                Some(false) => memory = memory.args[0],
                _ => break,
            }
        }
        self.contents(terms, ty, memory)
    }

    /// `memory` with this location set to `value`. An earlier write that this one is known to cover is dropped.
    pub fn write(self, terms: &Terms<'a>, memory: Term<'a>, value: Term<'a>, oracle: Oracle<'_, 'a>) -> Term<'a> {
        let chain: SmallVec<[_; 8]> = writes(memory).take(MAX_CHAIN).collect();
        let covered = chain.iter().position(|&(location, _)| {
            self.is_all_of(location) && ask(self.shares(terms, location), oracle) == Some(true)
        });
        let earlier = covered.map_or(memory, |index| {
            let kept = chain[..index].iter().rev();
            kept.fold(chain[index].1.args[0], |rest, &(location, write)| location.over(terms, rest, stored(write)))
        });
        self.over(terms, earlier, value)
    }

    /// `memory` with one more write, whatever it holds already.
    pub fn over(self, terms: &Terms<'a>, memory: Term<'a>, value: Term<'a>) -> Term<'a> {
        let args: SmallVec<[_; 4]> = std::iter::once(memory).chain(self.operands()).chain([value]).collect();
        terms.node(Head::Write(self.place), Type::Void, &args)
    }
}

/// The elements from one row of a matrix to the next: [`mxc_mir::row_stride`] as a term.
pub fn row_pitch<'a>(terms: &Terms<'a>, row: Term<'a>, element: Type) -> Term<'a> {
    let per_line = mxc_mir::row_stride(0, element) / i64::from(element.size());
    let length = terms.convert(Type::I64, terms.length(row));
    let rounded = terms.binary(Binary::Or, length, terms.constant(Type::I64, per_line - 1));
    terms.add(rounded, terms.constant(Type::I64, 1))
}

fn ask<'a>(condition: Term<'a>, oracle: Oracle<'_, 'a>) -> Option<bool> {
    condition.as_bool().or_else(|| oracle(condition))
}

fn is_zeroed(object: Term) -> bool {
    matches!(object.head, Head::Effect(Op::New(_) | Op::NewArray(_)))
}

/// The writes of a chain with their locations, the latest first.
pub fn writes(memory: Term<'_>) -> impl Iterator<Item = (Location<'_>, Term<'_>)> {
    let step = |memory| Location::of(memory).map(|location| (location, memory));
    std::iter::successors(step(memory), move |(_, write)| step(write.args[0]))
}

/// The unknown contents under a chain of writes.
pub fn unwritten(memory: Term<'_>) -> Term<'_> {
    writes(memory).last().map_or(memory, |(_, write)| write.args[0])
}

/// The value that a write puts in its location.
pub fn stored(write: Term<'_>) -> Term<'_> {
    write.args[write.args.len() - 1]
}

impl<'a> Heap<'a> {
    /// Unknown memory at a point. Listing a class keeps what is known of it across calls that do not write it.
    pub fn new(terms: &Terms<'a>, point: Term<'a>, classes: impl IntoIterator<Item = Place>) -> Self {
        let mut heap = Heap { since: point, classes: SmallVec::new() };
        for place in classes {
            heap.entry(terms, place);
        }
        heap
    }

    pub fn memory(&self, terms: &Terms<'a>, place: Place) -> Term<'a> {
        match self.classes.binary_search_by_key(&place, |class| class.0) {
            Ok(index) => self.classes[index].1,
            Err(_) => unknown(terms, place, self.since),
        }
    }

    /// The chain of a class, which is listed from now on.
    pub fn entry(&mut self, terms: &Terms<'a>, place: Place) -> &mut Term<'a> {
        let index = self.classes.binary_search_by_key(&place, |class| class.0).unwrap_or_else(|index| {
            self.classes.insert(index, (place, unknown(terms, place, self.since)));
            index
        });
        &mut self.classes[index].1
    }

    /// Forgets the contents of the listed classes that are `changed`, and of all others, as of a point or an effect.
    pub fn forget(&mut self, terms: &Terms<'a>, moment: Term<'a>, changed: impl Fn(Place) -> bool) {
        self.since = moment;
        for (place, memory) in self.classes.iter_mut().filter(|class| changed(class.0)) {
            *memory = unknown(terms, *place, moment);
        }
    }

    /// Keeps what `other` agrees with, and takes the rest as unknown at `point`.
    pub fn merge(&mut self, terms: &Terms<'a>, other: &Heap<'a>, point: Term<'a>) {
        for &(place, _) in &other.classes {
            self.entry(terms, place);
        }
        for (place, memory) in &mut self.classes {
            if *memory != other.memory(terms, *place) {
                *memory = unknown(terms, *place, point);
            }
        }
        if self.since != other.since {
            self.since = point;
        }
    }
}

fn unknown<'a>(terms: &Terms<'a>, place: Place, moment: Term<'a>) -> Term<'a> {
    terms.node(Head::Memory(place), Type::Void, &[moment])
}
