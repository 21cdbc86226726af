//! Summaries of what each function may do, for composing at its calls.

use cranelift_entity::SecondaryMap;
use mxc_mir::{Func, Function, Inst, Op, Place, Type, Value};

/// The class of the arrays that intrinsics read and write.
const INTRINSIC_BYTES: Place = Place::Element(Type::U8, 0);

/// A footprint with more entries than this stands for all of memory.
const MAX_FOOTPRINT: usize = 96;

pub type Summaries = SecondaryMap<Func, Summary>;

/// Accesses to objects that the function itself allocates are left out: its caller cannot have seen them before.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    pub reads: Footprint,
    pub writes: Footprint,
    /// It does input or output.
    pub observable: bool,
    pub allocates: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Footprint {
    everything: bool,
    /// Sorted.
    entries: Vec<(Place, Base)>,
}

/// The record or array that an access goes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Base {
    Any,
    /// The argument with this index.
    Argument(usize),
}

impl Summary {
    /// What one instruction that is not a call does to memory and the world, with its operands as arguments.
    pub fn of_op(op: Op) -> Summary {
        let mut summary = Summary { allocates: op.is_allocation(), ..Summary::default() };
        if let Op::Intrinsic(intrinsic) = op {
            summary.observable = true;
            if intrinsic.reads_bytes() {
                summary.reads.insert(INTRINSIC_BYTES, Base::Argument(0));
            }
            if intrinsic.writes_bytes() {
                summary.writes.insert(INTRINSIC_BYTES, Base::Argument(0));
            }
        }
        if let Op::Extern(_) = op {
            let everything = Footprint { everything: true, entries: Vec::new() };
            return Summary { reads: everything.clone(), writes: everything, observable: true, allocates: true };
        }
        if let Op::Access(access) = op {
            let footprint = if access.writes() { &mut summary.writes } else { &mut summary.reads };
            footprint.insert(access.place(), Base::Argument(0));
        }
        if let Op::Bulk(bulk) = op {
            summary.writes.insert(bulk.written(), Base::Argument(0));
            if let Some(place) = bulk.read() {
                summary.reads.insert(place, Base::Argument(mxc_mir::bulk::SOURCE));
            }
        }
        summary
    }

    /// Whether a call gives a result that depends on its arguments and the memory it reads, and at most faults or
    /// fails to return.
    pub fn is_pure(&self) -> bool {
        self.writes.is_empty() && !self.observable && !self.allocates
    }

    /// Takes in an instruction of `function` that is no call of another.
    pub fn add(&mut self, function: &Function, inst: &Inst) {
        let base = |place: Place| (place.arity() > 0).then(|| inst.args[0]);
        match inst.op {
            Op::Load(place) => self.reads.insert_through(function, place, base(place)),
            Op::Store(place) => self.writes.insert_through(function, place, base(place)),
            op @ Op::Intrinsic(intrinsic) if intrinsic.is_access() => {
                self.add_call(function, &inst.args, &Summary { observable: false, ..Summary::of_op(op) })
            }
            op if op.is_allocation() || op.is_opaque() => self.add_call(function, &inst.args, &Summary::of_op(op)),
            _ => false,
        };
    }

    /// Says whether the summary grew.
    pub fn add_call(&mut self, function: &Function, args: &[Value], callee: &Summary) -> bool {
        let grew = (callee.observable && !self.observable) || (callee.allocates && !self.allocates);
        self.observable |= callee.observable;
        self.allocates |= callee.allocates;
        grew | self.reads.absorb(function, args, &callee.reads) | self.writes.absorb(function, args, &callee.writes)
    }
}

impl Base {
    /// The one among a call's arguments that it names.
    pub fn argument<T: Copy>(self, args: &[T]) -> Option<T> {
        match self {
            Base::Any => None,
            Base::Argument(index) => Some(args[index]),
        }
    }
}

impl Footprint {
    pub fn is_empty(&self) -> bool {
        !self.everything && self.entries.is_empty()
    }

    pub fn touches(&self, place: Place) -> bool {
        self.bases(place).next().is_some()
    }

    /// Whether some class may be in both.
    pub fn meets(&self, other: &Footprint) -> bool {
        (self.everything && !other.is_empty()) || self.entries.iter().any(|entry| other.touches(entry.0))
    }

    /// The objects through which this class may be touched.
    pub fn bases(&self, place: Place) -> impl Iterator<Item = Base> + '_ {
        let start = self.entries.partition_point(|entry| entry.0 < place);
        let listed = self.entries[start..].iter().take_while(move |entry| entry.0 == place).map(|entry| entry.1);
        listed.chain(self.everything.then_some(Base::Any))
    }

    /// Adds whole classes, whatever the base.
    pub fn include(&mut self, other: &Footprint) {
        self.everything |= other.everything;
        for &(place, _) in &other.entries {
            self.insert(place, Base::Any);
        }
    }

    /// Says whether the footprint grew.
    pub fn insert(&mut self, place: Place, base: Base) -> bool {
        let Err(index) = self.entries.binary_search(&(place, base)) else { return false };
        if self.everything {
            return false;
        }
        self.entries.insert(index, (place, base));
        if self.entries.len() > MAX_FOOTPRINT {
            *self = Footprint { everything: true, entries: Vec::new() };
        }
        true
    }

    fn insert_through(&mut self, function: &Function, place: Place, object: Option<Value>) -> bool {
        if object.is_some_and(|object| function[object].op.is_allocation()) {
            return false;
        }
        let index = function.params().iter().position(|&param| Some(param) == object);
        self.insert(place, index.map_or(Base::Any, Base::Argument))
    }

    fn absorb(&mut self, function: &Function, args: &[Value], callee: &Footprint) -> bool {
        if callee.everything {
            return !std::mem::replace(self, callee.clone()).everything;
        }
        callee
            .entries
            .iter()
            .fold(false, |grew, &(place, base)| grew | self.insert_through(function, place, base.argument(args)))
    }
}
