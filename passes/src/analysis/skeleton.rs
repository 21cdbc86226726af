//! The one walk over a function that all analyses share. It follows only the edges that may be taken, filters values
//! by branches and checks, and collects what it sees at each point (Venkatesh and Fischer, section 2).
//!
//! While a loop is certain to go round, its iterations are followed one by one and not mixed (their section 3.3.1).
//! From the first iteration that may leave, the header's values are joined and widened until they settle.

use cranelift_entity::SecondaryMap;
use mxc_mir::loops::Loop;
use mxc_mir::{Binary, Block, Check, Compare, Func, Function, Op, Place, Terminator, Type, Unary, Value};
use smallvec::{SmallVec, smallvec};

use super::fixpoint::{EntryId, Fixpoint};
use super::shape::{Item, Shape};
use super::{AllocationSite, Domain, Occurrence, Valuation};

/// Loops with more blocks than this are not followed iteration by iteration.
const MAX_FOLLOWED_BLOCKS: usize = 16;
/// A loop whose values still change after this many rounds gets unknown ones.
const MAX_ROUNDS: usize = 16;
/// Widening stops at limits only for this many rounds.
const MAX_GUIDED_ROUNDS: usize = 6;
/// How many of the values that a loop compares with guide its widening.
const MAX_LIMITS: usize = 16;
/// How many of a header's values help to align the others.
const MAX_BESIDE: usize = 4;
/// How deep a condition is taken apart for filtering.
const MAX_CONDITION_DEPTH: u32 = 3;

/// Values with what a condition has narrowed them to.
type Filtered<D> = Vec<(Value, D)>;

/// Gives what the function returns for these arguments.
pub fn evaluate<V: Valuation>(
    fixpoint: &mut Fixpoint<V>,
    (entry, func): (EntryId, Func),
    shape: &Shape,
    args: Vec<V::Value>,
) -> V::Value {
    let (function, valuation) = (&fixpoint.module.functions[func], fixpoint.valuation);
    let mut walk = Walk {
        fixpoint,
        valuation,
        entry,
        func,
        function,
        shape,
        block: function.entry,
        values: SecondaryMap::with_default(V::Value::bottom()),
        arrivals: SecondaryMap::new(),
        narrowings: Vec::new(),
        narrowest: SecondaryMap::new(),
        settled: SecondaryMap::new(),
        has_left: SecondaryMap::new(),
        limits: Vec::new(),
        result: V::Value::bottom(),
    };
    walk.values.resize(function.values.len());
    walk.arrivals.resize(function.blocks.len());
    walk.fixpoint.points[func].values.resize(function.values.len());
    walk.arrivals[function.entry] = Some(Inflow { args, filtered: Filtered::new() });
    walk.items(&shape.top);
    walk.result
}

#[derive(Clone)]
struct Inflow<D> {
    args: Vec<D>,
    /// What the edge's condition says, if there is just one edge.
    filtered: Filtered<D>,
}

/// What is known of a value in the blocks that `block` dominates.
struct Narrowing<D> {
    value: Value,
    block: Block,
    narrowed: D,
    /// The one that was in force where this was made, and the one that was the newest then.
    outer: Option<usize>,
    previous: Option<usize>,
}

struct Walk<'w, 'm, V: Valuation> {
    fixpoint: &'w mut Fixpoint<'m, V>,
    valuation: &'m V,
    entry: EntryId,
    func: Func,
    function: &'m Function,
    shape: &'w Shape,
    block: Block,
    values: SecondaryMap<Value, V::Value>,
    /// What the edges have brought to each block since it was last walked.
    arrivals: SecondaryMap<Block, Option<Inflow<V::Value>>>,
    narrowings: Vec<Narrowing<V::Value>>,
    /// The newest narrowing of each value.
    narrowest: SecondaryMap<Value, Option<usize>>,
    /// Where each loop's header settled last time. Starting there keeps a deep nest from taking exponential time.
    settled: SecondaryMap<Loop, Option<Vec<V::Value>>>,
    has_left: SecondaryMap<Loop, bool>,
    limits: Vec<V::Value>,
    result: V::Value,
}

impl<'m, V: Valuation> Walk<'_, 'm, V> {
    fn items(&mut self, items: &[Item]) {
        for &item in items {
            match item {
                Item::Block(block) => _ = self.walk_block(block),
                Item::Loop(id) => self.walk_loop(id),
            }
        }
    }

    fn walk_loop(&mut self, id: Loop) {
        let (shape, data) = (self.shape, &self.shape.loops[id]);
        let Some(Inflow { mut args, .. }) = self.take_arrival(data.header) else { return };
        let before = shape.cfg.idom(data.header).expect("no edge leads to the entry");
        let is_followed =
            data.children.is_empty() && data.blocks.len() <= MAX_FOLLOWED_BLOCKS && self.settled[id].is_none();
        let mut followed = if is_followed { self.fixpoint.projection.iterations } else { 0 };
        self.block = before;
        let others = self.settled[id].clone().unwrap_or_else(|| args.clone());
        self.align(&mut args, &others);
        if let Some(settled) = &self.settled[id] {
            args.iter_mut().zip(settled).for_each(|(arg, settled)| _ = arg.join(settled));
        }
        let (mark, outer_limits) = (self.narrowings.len(), std::mem::take(&mut self.limits));
        let is_inside = |value: Value| shape.homes[value].expand().is_some_and(|home| shape.loops.contains(id, home));
        let mut rounds = 0;
        loop {
            self.undo_narrowings(mark);
            let earlier_limits = std::mem::take(&mut self.limits);
            self.has_left[id] = false;
            args.iter_mut().for_each(|arg| arg.project(self.fixpoint.projection));
            self.arrivals[data.header] = Some(Inflow { args: args.clone(), filtered: Filtered::new() });
            self.items(&shape.bodies[id]);
            let Some(Inflow { args: mut next, .. }) = self.arrivals[data.header].take() else { break };
            next.iter_mut().for_each(|value| self.valuation.forget(value, &is_inside));
            if followed > 0 && !self.has_left[id] {
                (args, followed) = (next, followed - 1);
                continue;
            }
            (followed, rounds) = (0, rounds + 1);
            // Aligning may drop a fact to make room for another. The round has relied on it, so it too must hold again.
            let mut is_outgrown = false;
            if rounds == 1 {
                let mut walked = args.clone();
                self.block = before;
                self.align(&mut args, &next);
                self.align(&mut next, &args);
                is_outgrown = walked.iter_mut().zip(&next).any(|(walked, next)| walked.join(next));
            }
            // A value that is still moving is no place to stop.
            let is_steady = |limit: &&V::Value| rounds <= MAX_GUIDED_ROUNDS && earlier_limits.contains(limit);
            let limits: Vec<_> = self.limits.iter().filter(is_steady).cloned().collect();
            let grow = |(arg, next): (&mut V::Value, _)| {
                if rounds == 1 { arg.join(next) } else { arg.widen(next, &limits) }
            };
            if rounds > MAX_ROUNDS || !args.iter_mut().zip(&next).map(grow).fold(is_outgrown, |any, grew| any | grew) {
                self.settled[id] = Some(args);
                break;
            }
            if rounds == MAX_ROUNDS {
                args = self.unknown_params(data.header);
            }
        }
        self.limits = outer_limits;
    }

    fn align(&self, values: &mut [V::Value], others: &[V::Value]) {
        let beside: SmallVec<[_; MAX_BESIDE]> = values.iter().take(MAX_BESIDE).cloned().collect();
        for (value, other) in values.iter_mut().zip(others) {
            self.valuation.align(value, other, &beside, &|base| self.get(base));
        }
    }

    fn unknown_params(&self, block: Block) -> Vec<V::Value> {
        self.function[block].params.iter().map(|&param| self.valuation.unknown(self.function[param].ty)).collect()
    }

    fn take_arrival(&mut self, block: Block) -> Option<Inflow<V::Value>> {
        let arrival = self.arrivals[block].take();
        let is_tangled = self.shape.tangled.contains(block);
        if is_tangled { Some(Inflow { args: self.unknown_params(block), filtered: Filtered::new() }) } else { arrival }
    }

    /// `None` if control does not get to the block's end.
    fn walk_block(&mut self, block: Block) -> Option<()> {
        let Inflow { args, filtered } = self.take_arrival(block)?;
        let data = &self.function[block];
        self.block = block;
        self.fixpoint.points[self.func].reached.insert(block);
        self.narrow(filtered);
        for (&param, arg) in data.params.iter().zip(args) {
            self.define(param, arg)?;
        }
        for &value in &data.insts {
            self.instruction(value)?;
        }
        if let Terminator::Return(value) = data.terminator {
            let mut result = value.map_or_else(|| self.valuation.unknown(Type::Void), |value| self.get(value));
            self.valuation.forget(&mut result, &|_| true);
            self.result.join(&result);
        }
        for index in 0..data.terminator.edges().len() {
            self.follow(&data.terminator, index);
        }
        Some(())
    }

    fn follow(&mut self, terminator: &Terminator, index: usize) -> Option<()> {
        let mut filtered = Filtered::new();
        // A guard may yet be made stricter, so its second edge always counts.
        if let Some((condition, holds)) = terminator.implied(index) {
            self.filter(condition, holds, MAX_CONDITION_DEPTH, &mut filtered)?;
        }
        let edge = &terminator.edges()[index];
        let get = |&arg: &Value| filtered.iter().rfind(|f| f.0 == arg).map_or_else(|| self.get(arg), |f| f.1.clone());
        let mut args: Vec<V::Value> = edge.args.iter().map(get).collect();
        let shape = self.shape;
        if shape.cfg.preds(edge.block).len() > 1 {
            filtered.clear();
            let is_gone =
                |value: Value| shape.homes[value].expand().is_some_and(|home| !shape.cfg.dominates(home, edge.block));
            args.iter_mut().for_each(|arg| self.valuation.forget(arg, &is_gone));
        }
        self.fixpoint.points[self.func].edges[self.block] |= 1 << index;
        if let Some(id) = shape.loops.innermost(self.block).filter(|&id| shape.loops.innermost(edge.block) != Some(id))
        {
            self.has_left[id] = true;
        }
        match &mut self.arrivals[edge.block] {
            // An only edge is followed again in a later round of a loop, and that round covers the earlier ones.
            Some(earlier) if shape.cfg.preds(edge.block).len() > 1 => {
                earlier.args.iter_mut().zip(&args).for_each(|(earlier, arg)| _ = earlier.join(arg));
            }
            arrival => *arrival = Some(Inflow { args, filtered }),
        }
        Some(())
    }

    /// Adds what follows from the condition having this value. `None` if it cannot.
    fn filter(&mut self, condition: Value, holds: bool, depth: u32, filtered: &mut Filtered<V::Value>) -> Option<()> {
        if self.valuation.as_constant(&self.get(condition)) == Some(i64::from(!holds)) {
            return None;
        }
        let function = self.function;
        match (function[condition].op, &*function[condition].args) {
            (Op::Compare(op), &[x, y]) if !function[x].ty.is_float() => {
                let (op, operands) = if holds { (op, [x, y]) } else { (op.opposite(), [y, x]) };
                let get =
                    |value| filtered.iter().rfind(|f| f.0 == value).map_or_else(|| self.get(value), |f| f.1.clone());
                let values = operands.map(get);
                self.limits
                    .extend_from_slice(&values[..values.len().min(MAX_LIMITS.saturating_sub(self.limits.len()))]);
                self.filter_comparison(op, operands, values, filtered)
            }
            _ if depth == 0 => Some(()),
            (Op::Copy, &[x]) => self.filter(x, holds, depth - 1, filtered),
            (Op::Unary(Unary::Not), &[x]) => self.filter(x, !holds, depth - 1, filtered),
            (Op::Binary(op @ (Binary::And | Binary::Or)), &[x, y]) if holds == (op == Binary::And) => {
                self.filter(x, holds, depth - 1, filtered).and_then(|()| self.filter(y, holds, depth - 1, filtered))
            }
            _ => Some(()),
        }
    }

    fn filter_comparison(
        &self,
        op: Compare,
        operands: [Value; 2],
        before: [V::Value; 2],
        filtered: &mut Filtered<V::Value>,
    ) -> Option<()> {
        let mut after = before.clone();
        self.valuation.filter(op, operands, &mut after);
        if after.iter().any(Domain::is_bottom) {
            return None;
        }
        let changed = operands.into_iter().zip(after).zip(before).filter(|((_, after), before)| after != before);
        filtered.extend(changed.map(|change| change.0));
        Some(())
    }

    fn instruction(&mut self, value: Value) -> Option<()> {
        let inst = &self.function[value];
        let mut args: Vec<V::Value> = inst.args.iter().map(|&arg| self.get(arg)).collect();
        // Only a block that is reached by default can lack a value.
        if args.iter().any(Domain::is_bottom) {
            return None;
        }
        if self.valuation.watches(inst.op) {
            let seen =
                self.fixpoint.points[self.func].operands.entry(value).or_insert_with(|| args.iter().cloned().collect());
            for (seen, arg) in seen.iter_mut().zip(&args) {
                seen.join(arg);
                seen.project(self.fixpoint.projection);
            }
        }
        let at = Occurrence {
            op: inst.op,
            ty: inst.ty,
            operands: &inst.args,
            func: self.func,
            function: self.function,
            value,
        };
        if matches!(inst.op, Op::Call(_) | Op::Extern(_) | Op::Store(_) | Op::Bulk(_)) {
            args.iter_mut().for_each(|arg| self.valuation.forget(arg, &|_| true));
        }
        let result = match inst.op {
            Op::Check(check) => return self.check(at, check, args),
            Op::Prefetch(_) => return Some(()),
            Op::Bulk(bulk) => {
                self.store(bulk.written(), &[args[0].clone(), args[1].clone(), self.valuation.unknown(bulk.element())]);
                return Some(());
            }
            Op::Store(place) => {
                self.store(place, &args);
                return Some(());
            }
            Op::Load(place) => self.load(place, inst.ty, &args).unwrap_or_else(|| self.valuation.unknown(inst.ty)),
            Op::Call(callee) => {
                self.fixpoint.call(self.entry, callee, &args).unwrap_or_else(|| self.valuation.unknown(inst.ty))
            }
            Op::Extern(id) => {
                for (index, param) in self.fixpoint.module.decls.externs[id].arrays() {
                    let [place, element] = [Type::I32, param.scalar].map(|ty| self.valuation.unknown(ty));
                    self.store(Place::Element(param.scalar, 0), &[args[index].clone(), place, element]);
                }
                self.valuation.unknown(inst.ty)
            }
            Op::NewMatrix(_) => {
                let mut rows = self.valuation.rows(at, &args);
                self.valuation.forget(&mut rows, &|_| true);
                let site = AllocationSite { func: self.func, value, is_row: false };
                self.fixpoint.store((Place::Element(Type::Array, 0), Some(site)), &rows);
                self.valuation.operation(at, &args)
            }
            _ => self.valuation.operation(at, &args),
        };
        self.define(value, result)
    }

    fn check(&mut self, at: Occurrence, check: Check, args: Vec<V::Value>) -> Option<()> {
        let (valuation, first) = (self.valuation, at.operands[0]);
        let zero = || valuation.constant(self.function[first].ty, 0);
        let mut filtered = Filtered::new();
        let (op, operands, values) = match check {
            Check::Holds(_) => {
                self.define(at.value, args[0].clone())?;
                self.filter(first, true, MAX_CONDITION_DEPTH, &mut filtered)?;
                self.narrow(filtered);
                return Some(());
            }
            Check::NotNull | Check::Divisor => (Compare::Ne, [first, at.value], [args[0].clone(), zero()]),
            Check::Size => (Compare::Le, [at.value, first], [zero(), args[0].clone()]),
            Check::Index => {
                let length = Occurrence { op: Op::Length, ty: Type::I32, operands: &at.operands[..1], ..at };
                (Compare::ULt, [at.operands[1], first], [args[1].clone(), valuation.operation(length, &args[..1])])
            }
        };
        let passes =
            valuation.operation(Occurrence { op: Op::Compare(op), ty: Type::Bool, operands: &operands, ..at }, &values);
        let fails = valuation.as_constant(&passes) == Some(0);
        self.define(at.value, passes).filter(|()| !fails)?;
        self.filter_comparison(op, operands, values, &mut filtered)?;
        filtered.retain(|(value, _)| *value != at.value && (check != Check::Index || *value != first));
        self.narrow(filtered);
        Some(())
    }

    /// The cells of an access, or `None` if it may be to any object.
    fn sites(&self, place: Place, args: &[V::Value]) -> Option<SmallVec<[Option<AllocationSite>; 4]>> {
        match place {
            Place::Global(_) => Some(smallvec![None]),
            _ => Some(self.valuation.objects(&args[0])?.into_iter().map(Some).collect()),
        }
    }

    /// `None` for any value. Bytes are not tracked, since constant data and intrinsics fill arrays too.
    fn load(&mut self, place: Place, ty: Type, args: &[V::Value]) -> Option<V::Value> {
        let sites = self.sites(place, args).filter(|_| ty != Type::U8)?;
        let module = self.fixpoint.module;
        let is_matrix = |site: &AllocationSite| {
            !site.is_row && matches!(module.functions[site.func][site.value].op, Op::NewMatrix(_))
        };
        let mut value = match place {
            Place::Global(_) if module.is_bare() => return None,
            Place::Global(global) => self.valuation.constant(ty, module.decls.globals[global].init),
            _ if !sites.is_empty() && sites.iter().flatten().all(is_matrix) => V::Value::bottom(),
            _ => self.valuation.constant(ty, 0),
        };
        for site in sites.into_iter().chain((place.arity() > 0).then_some(None)) {
            value.join(self.fixpoint.load(self.entry, (place.in_region(0), site))?);
        }
        Some(value)
    }

    fn store(&mut self, place: Place, args: &[V::Value]) {
        for site in self.sites(place, args).unwrap_or(smallvec![None]) {
            self.fixpoint.store((place.in_region(0), site), &args[place.arity()]);
        }
    }

    /// `None` if there is no value, so that nothing after it is reached.
    fn define(&mut self, value: Value, mut result: V::Value) -> Option<()> {
        result.project(self.fixpoint.projection);
        let collected = &mut self.fixpoint.points[self.func].values[value];
        if collected.join(&result) {
            collected.project(self.fixpoint.projection);
        }
        let is_reached = !result.is_bottom();
        self.values[value] = result;
        is_reached.then_some(())
    }

    fn get(&self, value: Value) -> V::Value {
        match (self.function.as_constant(value), self.narrowing_here(value)) {
            (Some(bits), _) => self.valuation.constant(self.function[value].ty, bits),
            (_, Some(index)) => self.narrowings[index].narrowed.clone(),
            _ => self.values[value].clone(),
        }
    }

    fn narrowing_here(&self, value: Value) -> Option<usize> {
        let mut chain = std::iter::successors(self.narrowest[value], |&index| self.narrowings[index].outer);
        chain.find(|&index| self.shape.cfg.dominates(self.narrowings[index].block, self.block))
    }

    fn narrow(&mut self, filtered: Filtered<V::Value>) {
        for (value, narrowed) in filtered.into_iter().filter(|(value, _)| self.function.as_constant(*value).is_none()) {
            let (outer, previous) = (self.narrowing_here(value), self.narrowest[value].replace(self.narrowings.len()));
            self.narrowings.push(Narrowing { value, block: self.block, narrowed, outer, previous });
        }
    }

    fn undo_narrowings(&mut self, mark: usize) {
        for narrowing in self.narrowings.drain(mark..).rev() {
            self.narrowest[narrowing.value] = narrowing.previous;
        }
    }
}
