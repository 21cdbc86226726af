//! The demand-driven, memoised fixpoint solver (Rosendahl, section 4.4).
//!
//! The unknowns are the entries of the function graphs and the cells of memory. An entry is evaluated when a call first
//! needs it, and again when something that it has read grows.

use std::collections::BinaryHeap;
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use mxc_mir::{Func, Module};
use rustc_hash::FxHashMap;

use super::flow::FlowCaches;
use super::shape::Shape;
use super::{Cell, Domain, Points, Projection, Results, Valuation, skeleton};

/// A call nested deeper than this waits in the queue, which bounds the recursion.
const MAX_NESTING: usize = 48;
/// An unknown is widened from this change on.
const WIDEN_AFTER: u32 = 3;
/// An entry that has been evaluated this often reads every unknown as any value, and so settles.
const MAX_RUNS: usize = 16;
/// A large function gets fewer such runs: they may visit this many values in all.
const MAX_VISITS: usize = 50_000;

/// The number of an entry.
pub type EntryId = usize;

pub struct Fixpoint<'m, V: Valuation> {
    pub module: &'m Module,
    pub valuation: &'m V,
    pub projection: &'m Projection,
    pub points: SecondaryMap<Func, Points<V::Value>>,
    flows: &'m FlowCaches,
    shapes: SecondaryMap<Func, Option<Rc<Shape>>>,
    entries: Vec<Entry<V::Value>>,
    graphs: SecondaryMap<Func, Entries>,
    cells: FxHashMap<Cell, Unknown<V::Value>>,
    /// The newest entry goes first, since callees are newer than their callers.
    queue: BinaryHeap<EntryId>,
    nesting: usize,
}

#[derive(Clone, Default)]
struct Entries {
    distinct: Vec<EntryId>,
    shared: Option<EntryId>,
}

struct Entry<D> {
    func: Func,
    args: Vec<Unknown<D>>,
    result: Unknown<D>,
    runs: usize,
    is_stale: bool,
    is_running: bool,
}

struct Unknown<D> {
    value: D,
    changes: u32,
    /// The entries that have read this value.
    readers: Vec<EntryId>,
}

pub fn solve<V: Valuation>(
    module: &Module,
    valuation: &V,
    projection: &Projection,
    flows: &FlowCaches,
) -> Results<V::Value> {
    let mut fixpoint = Fixpoint {
        module,
        valuation,
        projection,
        points: SecondaryMap::new(),
        flows,
        shapes: SecondaryMap::new(),
        entries: Vec::new(),
        graphs: SecondaryMap::new(),
        cells: FxHashMap::default(),
        queue: BinaryHeap::new(),
        nesting: 0,
    };
    let bare = module.functions.keys().filter(|_| module.is_bare());
    for root in module.roots().chain(bare) {
        let function = &module.functions[root];
        let args: Vec<_> = function.params().iter().map(|&param| valuation.unknown(function[param].ty)).collect();
        fixpoint.entry(root, &args);
    }
    while let Some(entry) = fixpoint.queue.pop() {
        fixpoint.refresh(entry);
    }
    for entry in fixpoint.entries {
        let args = entry.args.into_iter().map(|arg| arg.value).collect();
        fixpoint.points[entry.func].graph.push((args, entry.result.value));
    }
    Results {
        functions: fixpoint.points,
        cells: fixpoint.cells.into_iter().map(|(cell, held)| (cell, held.value)).collect(),
    }
}

impl<D: Domain> Unknown<D> {
    fn new() -> Self {
        Unknown { value: D::bottom(), changes: 0, readers: Vec::new() }
    }

    fn read(&mut self, reader: EntryId) -> &D {
        if self.readers.last() != Some(&reader) {
            self.readers.push(reader);
        }
        &self.value
    }

    /// Gives the readers to tell, if it grew.
    fn grow(&mut self, value: &D, projection: &Projection) -> Option<Vec<EntryId>> {
        let grew = if self.changes < WIDEN_AFTER { self.value.join(value) } else { self.value.widen(value, &[]) };
        grew.then(|| {
            self.value.project(projection);
            self.changes += 1;
            std::mem::take(&mut self.readers)
        })
    }
}

impl<V: Valuation> Fixpoint<'_, V> {
    /// The result of a call so far, or `None` if the caller is to take it as unknown.
    pub fn call(&mut self, caller: EntryId, func: Func, args: &[V::Value]) -> Option<V::Value> {
        let entry = self.entry(func, args);
        if self.nesting < MAX_NESTING {
            self.refresh(entry);
        }
        self.may_read(caller).then(|| self.entries[entry].result.read(caller).clone())
    }

    /// What has been stored in a cell so far, or `None` if the reader is to take it as unknown.
    pub fn load(&mut self, reader: EntryId, cell: Cell) -> Option<&V::Value> {
        self.may_read(reader).then(|| self.cells.entry(cell).or_insert_with(Unknown::new).read(reader))
    }

    pub fn store(&mut self, cell: Cell, value: &V::Value) {
        let readers = self.cells.entry(cell).or_insert_with(Unknown::new).grow(value, self.projection);
        self.wake(readers.into_iter().flatten());
    }

    fn may_read(&self, entry: EntryId) -> bool {
        let entry = &self.entries[entry];
        entry.runs <= MAX_RUNS && entry.runs * self.module.functions[entry.func].values.len() <= MAX_VISITS
    }

    /// The entry that covers these arguments.
    fn entry(&mut self, func: Func, args: &[V::Value]) -> EntryId {
        let graph = &mut self.graphs[func];
        let is_distinct = self.valuation.is_distinct(args);
        let is_same = |&&entry: &&EntryId| self.entries[entry].args.iter().map(|arg| &arg.value).eq(args);
        if let Some(&entry) = graph.distinct.iter().filter(|_| is_distinct).find(is_same) {
            return entry;
        }
        let new = self.entries.len();
        let entry = if is_distinct && graph.distinct.len() < self.projection.calls {
            graph.distinct.push(new);
            new
        } else {
            *graph.shared.get_or_insert(new)
        };
        if entry == new {
            let args = args.iter().map(|_| Unknown::new()).collect();
            self.entries.push(Entry {
                func,
                args,
                result: Unknown::new(),
                runs: 0,
                is_stale: false,
                is_running: false,
            });
        }
        let held = self.entries[entry].args.iter_mut().zip(args);
        if held.fold(entry == new, |grew, (held, arg)| grew | held.grow(arg, self.projection).is_some()) {
            self.wake([entry]);
        }
        entry
    }

    fn wake(&mut self, entries: impl IntoIterator<Item = EntryId>) {
        for entry in entries {
            if !std::mem::replace(&mut self.entries[entry].is_stale, true) {
                self.queue.push(entry);
            }
        }
    }

    /// Evaluates an entry if something it depends on has changed. One that is running stays in the queue.
    fn refresh(&mut self, id: EntryId) {
        let entry = &mut self.entries[id];
        if !entry.is_stale || entry.is_running {
            return;
        }
        (entry.is_stale, entry.is_running, entry.runs) = (false, true, entry.runs + 1);
        let (func, args): (_, Vec<_>) = (entry.func, entry.args.iter().map(|arg| arg.value.clone()).collect());
        let shape = self.shapes[func]
            .get_or_insert_with(|| Rc::new(Shape::new(&self.module.functions[func], &self.flows[func])))
            .clone();
        self.nesting += 1;
        let result = skeleton::evaluate(self, (id, func), &shape, args);
        self.nesting -= 1;
        self.entries[id].is_running = false;
        let readers = self.entries[id].result.grow(&result, self.projection);
        self.wake(readers.into_iter().flatten());
    }
}
