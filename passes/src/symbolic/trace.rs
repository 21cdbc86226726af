//! The traces of a function (section 4.5 of the paper).
//!
//! A *label* is the entry, or a block that an edge goes back to. The *segment* of a label is the transfer function from
//! there to the next label, return or fault. Longer traces are compositions of segments.

use std::cell::RefCell;
use std::rc::Rc;

use bumpalo::Bump;
use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Check, Func, Function, Module, Op, Place, Terminator, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::body::classes_of;
use super::case::{End, Outcome, Path, Transfer, no_effect};
use super::facts::{Facts, Source};
use super::step::{Scope, Values, passes};
use super::term::{Head, Term, Terms};
use crate::symbolic::summary::Summaries;

/// A call that lies deeper, or whose callee has more cases, stays opaque.
const MAX_CALL_DEPTH: usize = 16;
const MAX_CALLEE_CASES: usize = 512;

/// For each label but the entry, the values that are live there, other than the function's arguments.
type Labels = Vec<(Block, Vec<Value>)>;

/// Computes and remembers the segments of some functions and their callees, over one table of terms.
pub struct Tracer<'a> {
    pub module: &'a Module,
    scope: Scope<'a>,
    /// The alias classes that the traced code reads or writes.
    classes: Vec<Place>,
    labels: FxHashMap<Func, Labels>,
    segments: RefCell<FxHashMap<(Func, Block), Rc<Transfer<'a>>>>,
    active: RefCell<Vec<Func>>,
}

impl<'a> Tracer<'a> {
    pub fn new(arena: &'a Bump, module: &'a Module, summaries: &'a Summaries, roots: &[Func]) -> Self {
        let (mut labels, mut classes) = (FxHashMap::default(), Vec::new());
        let mut work: std::collections::VecDeque<_> = roots.iter().map(|&root| (root, 0)).collect();
        while let Some((func, depth)) = work.pop_front() {
            if labels.contains_key(&func) || depth > MAX_CALL_DEPTH {
                continue;
            }
            let function = &module.functions[func];
            let cfg = Cfg::new(function);
            labels.insert(func, find_labels(function, &cfg));
            classes.extend(classes_of(function, &cfg.order));
            work.extend(function.values.values().filter_map(|inst| match inst.op {
                Op::Call(callee) if !module.functions[callee].library => Some((callee, depth + 1)),
                _ => None,
            }));
        }
        classes.sort();
        classes.dedup();
        let (segments, active) = Default::default();
        Tracer { module, scope: Scope::new(arena, summaries), classes, labels, segments, active }
    }

    pub fn terms(&self) -> &Terms<'a> {
        &self.scope.terms
    }

    /// The labels at which loops start, in the order of the code.
    pub fn headers(&self, func: Func) -> impl Iterator<Item = Block> {
        self.labels[&func].iter().map(|label| label.0)
    }

    /// The steps that its segments have taken so far.
    pub fn work(&self) -> usize {
        self.segments.borrow().values().map(|segment| segment.work).sum()
    }

    /// The identity **I** at a label.
    pub fn identity(&self, func: Func, label: Block) -> Outcome<'a> {
        let mut state = self.scope.initial(Facts::default(), self.classes.iter().copied());
        state.last_effect = no_effect(self.terms());
        let variables = self.live(func, label).unwrap_or_default().iter().map(|&value| self.variable(func, value));
        Outcome { state, effects: Vec::new(), end: End::Block(label, variables.map(|term| (term, term)).collect()) }
    }

    pub fn segment(&self, func: Func, label: Block) -> Rc<Transfer<'a>> {
        if let Some(segment) = self.segments.borrow().get(&(func, label)) {
            return segment.clone();
        }
        self.active.borrow_mut().push(func);
        let start = self.identity(func, label);
        let segment = Rc::new(Transfer::of(&start, self.terms(), |path| self.run(path, func, label, start.clone())));
        self.active.borrow_mut().pop();
        self.segments.borrow_mut().insert((func, label), segment.clone());
        segment
    }

    /// Composes an outcome with the segment at which it ends, if there is one.
    pub fn advance(&self, path: &mut Path<'a>, func: Func, outcome: Outcome<'a>) -> Outcome<'a> {
        match outcome.block() {
            Some(label) => self.segment(func, label).after(path, &outcome, outcome.variables()),
            None => outcome,
        }
    }

    /// The traces from a label until they end or a label repeats. Those that end at a block are the paper's `loops`,
    /// and the rest its `terminals`.
    pub fn traces(&self, func: Func, label: Block) -> Transfer<'a> {
        if self.labels[&func].is_empty() {
            return Transfer::clone(&self.segment(func, label));
        }
        let start = self.identity(func, label);
        Transfer::of(&start, self.terms(), |path| {
            let (mut outcome, mut seen) = (start.clone(), FxHashSet::default());
            while outcome.block().is_some_and(|label| seen.insert(label)) && !path.is_over() {
                outcome = self.advance(path, func, outcome);
            }
            outcome
        })
    }

    /// The terms of a function's arguments. Functions of one signature share them.
    pub fn arguments(&self, func: Func) -> Vec<Term<'a>> {
        let function = &self.module.functions[func];
        let term = |(index, &param): (u32, &Value)| {
            self.terms().node(Head::Argument(Value::from_u32(index)), function[param].ty, &[])
        };
        (0..).zip(function.params()).map(term).collect()
    }

    /// A variable at a label. Its one argument is the number of its function.
    fn variable(&self, func: Func, value: Value) -> Term<'a> {
        let owner = self.terms().constant(Type::I64, func.as_u32().into());
        self.terms().node(Head::Value(value), self.module.functions[func][value].ty, &[owner])
    }

    fn live(&self, func: Func, block: Block) -> Option<&[Value]> {
        self.labels[&func].iter().find(|label| label.0 == block).map(|label| &*label.1)
    }

    /// Composes the single steps from a label on.
    fn run(&self, path: &mut Path<'a>, func: Func, mut block: Block, mut outcome: Outcome<'a>) -> Outcome<'a> {
        let (function, scope) = (&self.module.functions[func], &self.scope);
        let mut values = Values::default();
        values.bind(function.params(), &self.arguments(func));
        let live = self.live(func, block).unwrap_or_default();
        values.0.extend(live.iter().map(|&value| (value, self.variable(func, value))));
        let end = 'blocks: loop {
            for &value in &function[block].insts {
                if let Some(end) = self.step(path, function, value, &mut values, &mut outcome) {
                    break 'blocks end;
                }
            }
            let edge = match &function[block].terminator {
                Terminator::Jump(edge) => edge,
                Terminator::Branch(condition, edges) | Terminator::Guard(condition, edges) => {
                    &edges[usize::from(!path.holds(values.get(scope, function, *condition), Source::Branch))]
                }
                Terminator::Return(result) => break End::Return(result.map(|x| values.get(scope, function, x))),
                Terminator::Unreachable => break End::Unknown,
            };
            block = edge.block;
            values.bind(&function[block].params, &values.list(scope, function, &edge.args));
            if let Some(live) = self.live(func, block) {
                let pair = |&value: &Value| (self.variable(func, value), values.get(scope, function, value));
                break End::Block(block, live.iter().map(pair).collect());
            }
        };
        Outcome { end, ..outcome }
    }

    /// Runs one instruction, and says how the trace ends if it does so here.
    fn step(
        &self,
        path: &mut Path<'a>,
        function: &Function,
        value: Value,
        values: &mut Values<'a>,
        outcome: &mut Outcome<'a>,
    ) -> Option<End<'a>> {
        path.known.work += 1;
        if path.is_over() {
            return Some(End::Unknown);
        }
        let inst = &function[value];
        let args = values.list(&self.scope, function, &inst.args);
        if let Op::Check(check) = inst.op {
            let shown = if matches!(check, Check::Index | Check::Size) { &args[..] } else { &args[1..] };
            let fails = !path.holds(passes(self.terms(), check, &args), Source::Check);
            return fails.then(|| End::Fault(inst.pos, check, shown.into()));
        }
        if let Op::Call(callee) = inst.op
            && let Some(cases) = self.callee(callee)
        {
            let bound: Vec<_> = self.arguments(callee).into_iter().zip(args).collect();
            *outcome = cases.after(path, outcome, &bound);
            let End::Return(result) = outcome.end else { return Some(outcome.end.clone()) };
            values.0.extend(result.map(|result| (value, result)));
            return None;
        }
        let mut oracle = |shares| Some(path.holds(shares, Source::Sharing));
        let visit = self.scope.step(function, value, (values, &mut outcome.state), &[], &mut oracle);
        outcome.effects.extend(visit.filter(|visit| visit.is_event()).map(|visit| visit.term));
        None
    }

    /// The cases of a callee that has no loop and is not being traced already.
    fn callee(&self, func: Func) -> Option<Rc<Transfer<'a>>> {
        let is_open = self.active.borrow().contains(&func) || self.active.borrow().len() > MAX_CALL_DEPTH;
        if is_open || !self.labels.get(&func)?.is_empty() {
            return None;
        }
        let cases = self.segment(func, self.module.functions[func].entry);
        (cases.is_exact() && cases.cases.len() <= MAX_CALLEE_CASES).then_some(cases)
    }
}

/// The blocks that an edge goes back to.
pub fn headers(cfg: &Cfg) -> impl Iterator<Item = Block> {
    cfg.order.iter().copied().filter(|&block| cfg.preds(block).iter().any(|&pred| cfg.rank(pred) >= cfg.rank(block)))
}

fn find_labels(function: &Function, cfg: &Cfg) -> Labels {
    let mut labels: Labels = headers(cfg).map(|header| (header, function[header].params.clone())).collect();
    if labels.is_empty() {
        return labels;
    }
    let slots: FxHashMap<Block, usize> = labels.iter().enumerate().map(|(slot, label)| (label.0, slot)).collect();
    let homes = function.homes(&cfg.order);
    let mut users = SecondaryMap::<Value, Vec<Block>>::new();
    for &block in &cfg.order {
        let operands = function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied());
        operands.chain(function[block].terminator.uses()).for_each(|value| users[value].push(block));
    }
    let mut latest = SecondaryMap::<Block, Option<Value>>::new();
    for (value, work) in users.iter_mut() {
        let Some(home) = homes[value].expand().filter(|_| !function.params().contains(&value)) else { continue };
        while let Some(block) = work.pop() {
            if block != home && latest[block].replace(value) != Some(value) {
                work.extend(cfg.preds(block));
                if let Some(&slot) = slots.get(&block) {
                    labels[slot].1.push(value);
                }
            }
        }
    }
    labels
}
