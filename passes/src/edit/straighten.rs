//! If-conversion: writes a [`Hammock`] as straight code, for `select`, `predicate` and `flatten`.
//!
//! ```text
//! if (c) { x = a + 1; p[i] = x }       =>   t = a + 1; p[i] = c ? t : p[i]; x = c ? t : x
//! if (c) p[i] = a; else p[i] = b       =>   p[i] = c ? a : b
//! ```
//!
//! All the blocks run, one after the other. A block's parameters become selects over the ways into it. A store writes
//! back what was there unless its block would have run, and stores that all the ways into a block end with become one.
//! Checks are left out.
//!
//! Nothing is tested here. The caller must know that each check would pass, that each access, row and division is valid
//! without its branch, and that a write-back does no harm.

use mxc_mir::{Args, Binary, Block, Builder, Code, Compare, Edge, Function, Inst, Op, Unary, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Copies;
use super::hammock::{Hammock, last_access};

pub(crate) struct Straightener<'f, C: Code> {
    /// Where the straight code goes.
    pub builder: Builder<'f, C>,
    pub copies: Copies,
    /// The instructions that stand for control flow, and are copies of none.
    pub choices: FxHashSet<Value>,
}

/// That a condition holds, or that it does not. A negation costs no instruction until two literals are combined.
#[derive(Clone, Copy)]
struct Literal {
    condition: Value,
    holds: bool,
}

/// An edge of the hammock.
struct WayTaken {
    /// When it is taken; `None` is always.
    taken: Option<Literal>,
    /// Its arguments are those of the straight code.
    edge: Edge,
    /// The store that is left to the block it leads to.
    store: Option<Inst>,
}

impl<'f, C: Code> Straightener<'f, C> {
    pub fn new(builder: Builder<'f, C>) -> Self {
        Straightener { builder, copies: Copies::default(), choices: FxHashSet::default() }
    }

    /// Appends a copy of an instruction that is to run whatever the branches do. A check is left out.
    pub fn copy(&mut self, value: Value) {
        let inst = self.renamed(value);
        if !matches!(inst.op, Op::Check(_)) {
            self.copies.values.insert(value, self.builder.function.append(self.builder.block, inst));
        }
    }

    /// Likewise for all the instructions of a block, whose parameters are `args`.
    pub fn copy_block(&mut self, block: Block, args: &[Value]) {
        self.bind(block, args);
        for value in self.builder.function[block].insts.clone() {
            self.copy(value);
        }
    }

    /// Appends the inner blocks of a hammock, less the instructions that are copied already. Gives the join's arguments.
    pub fn straighten(&mut self, hammock: &Hammock) -> Args {
        let mut ways: FxHashMap<Block, Vec<WayTaken>> = FxHashMap::default();
        self.leave(hammock.fork, None, None, &mut ways);
        for &block in &hammock.inner {
            let arrivals = ways.remove(&block).unwrap_or_default();
            let (args, store) = (self.merge_args(&arrivals), self.merge_stores(&arrivals));
            self.bind(block, &args);
            let runs = arrivals.iter().filter_map(|way| way.taken).reduce(|x, y| self.combine(Binary::Or, x, y));
            let store = self.run(hammock, block, runs, store);
            self.leave(block, runs, store, &mut ways);
        }
        let arrivals = ways.remove(&hammock.join).unwrap_or_default();
        if let Some(store) = self.merge_stores(&arrivals) {
            self.store_if(None, store);
        }
        self.merge_args(&arrivals)
    }

    fn bind(&mut self, block: Block, args: &[Value]) {
        self.copies.values.extend(self.builder.function[block].params.iter().copied().zip(args.iter().copied()));
    }

    /// Appends a block that starts with the store `merged`. Gives the store that it leaves to the next block.
    fn run(
        &mut self,
        hammock: &Hammock,
        block: Block,
        runs: Option<Literal>,
        mut merged: Option<Inst>,
    ) -> Option<Inst> {
        let function = self.builder.function.function();
        let (defers, last) = (hammock.defers_store(function, block), last_access(function, block));
        let mut deferred = merged.take_if(|_| defers && last.is_none());
        if let Some(store) = merged {
            self.store_if(runs, store);
        }
        for value in self.builder.function[block].insts.clone() {
            match self.builder.function[value].op {
                Op::Store(_) if defers && last == Some(value) => deferred = Some(self.renamed(value)),
                Op::Store(_) => self.store_if(runs, self.renamed(value)),
                _ if self.copies.values.contains_key(&value) => {}
                _ => self.copy(value),
            }
        }
        deferred
    }

    /// Adds the edges out of a block to the ways into their targets.
    fn leave(
        &mut self,
        block: Block,
        runs: Option<Literal>,
        mut store: Option<Inst>,
        ways: &mut FxHashMap<Block, Vec<WayTaken>>,
    ) {
        let mut terminator = self.builder.function[block].terminator.clone();
        terminator.map_uses(|value| self.copies.value(value));
        for (index, edge) in terminator.edges().iter().enumerate() {
            let test = terminator.operand().map(|condition| Literal { condition, holds: index == 0 });
            let taken = runs.into_iter().chain(test).reduce(|x, y| self.combine(Binary::And, x, y));
            ways.entry(edge.block).or_default().push(WayTaken { taken, edge: edge.clone(), store: store.take() });
        }
    }

    fn merge_args(&mut self, ways: &[WayTaken]) -> Args {
        let count = ways.first().map_or(0, |way| way.edge.args.len());
        (0..count).filter_map(|index| self.merge(ways, |way| Some(way.edge.args[index]))).collect()
    }

    fn merge_stores(&mut self, ways: &[WayTaken]) -> Option<Inst> {
        let mut store = ways.first()?.store.clone()?;
        *store.args.last_mut()? = self.merge(ways, |way| way.store.as_ref()?.args.last().copied())?;
        Some(store)
    }

    /// The value that comes by the way that is taken.
    fn merge(&mut self, ways: &[WayTaken], value: impl Fn(&WayTaken) -> Option<Value>) -> Option<Value> {
        let (last, others) = ways.split_last()?;
        others
            .iter()
            .rev()
            .try_fold(value(last)?, |otherwise, way| Some(self.choose(way.taken, value(way)?, otherwise)))
    }

    /// Appends a store, which writes back what was there unless `runs` holds.
    fn store_if(&mut self, runs: Option<Literal>, mut store: Inst) {
        if let (Op::Store(place), Some(_)) = (store.op, runs) {
            let (new, operands) = (store.args[place.arity()], &store.args[..place.arity()]);
            let old = self.builder.load(self.builder.ty(new), place, operands);
            store.args[place.arity()] = self.choose(runs, new, old);
        }
        self.builder.function.append(self.builder.block, store);
    }

    /// `when ? x : y`.
    fn choose(&mut self, when: Option<Literal>, x: Value, y: Value) -> Value {
        let Some(Literal { condition, holds }) = when.filter(|_| x != y) else { return x };
        let (x, y) = if holds { (x, y) } else { (y, x) };
        let choice = match extremum(self.builder.function.function(), condition, x, y) {
            Some((op, x, y)) => self.builder.binary(op, x, y),
            None => self.builder.select(condition, x, y),
        };
        self.noted(choice)
    }

    fn combine(&mut self, op: Binary, x: Literal, y: Literal) -> Literal {
        let [x, y] = [x, y].map(|literal| self.value_of(literal));
        let combined = self.builder.binary(op, x, y);
        Literal { condition: self.noted(combined), holds: true }
    }

    fn value_of(&mut self, Literal { condition, holds }: Literal) -> Value {
        if holds {
            return condition;
        }
        let negation = self.builder.unary(Unary::Not, condition);
        self.noted(negation)
    }

    fn noted(&mut self, choice: Value) -> Value {
        self.choices.insert(choice);
        choice
    }

    fn renamed(&self, value: Value) -> Inst {
        let inst = &self.builder.function[value];
        Inst { args: inst.args.iter().map(|&arg| self.copies.value(arg)).collect(), ..*inst }
    }
}

/// The minimum or maximum, and its operands, that means just what `condition ? x : y` does.
pub(crate) fn extremum(function: &Function, condition: Value, x: Value, y: Value) -> Option<(Binary, Value, Value)> {
    let (Op::Compare(op), &[a, b]) = (function[condition].op, &function[condition].args[..]) else { return None };
    let is_int = function[x].ty.is_int();
    if function[a].ty != function[x].ty || !(op == Compare::Lt || (op == Compare::Le && is_int)) {
        return None;
    }
    // `v < c + 1` is the canonical form of `v <= c`, and `c - 1 < v` that of `c <= v`.
    let stands_for = |bound: Value, arm: Value, offset: i64| {
        let adjusted = function.as_constant(arm).and_then(|bits| bits.checked_add(offset));
        bound == arm || (is_int && op == Compare::Lt && adjusted.is_some() && adjusted == function.as_constant(bound))
    };
    let compares =
        |lesser, greater| (a == lesser && stands_for(b, greater, 1)) || (b == greater && stands_for(a, lesser, -1));
    if compares(x, y) { Some((Binary::Min, y, x)) } else { compares(y, x).then_some((Binary::Max, y, x)) }
}
