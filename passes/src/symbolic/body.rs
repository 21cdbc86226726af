//! The transfer function of a loop body, or of a whole function, in linear time.
//!
//! Enumerating a body's traces takes exponential time, so here they are cut at every join and loop header. At such a
//! *cut point* the state starts afresh from unknowns, keeping only what all ways in agree on, and each stretch between
//! cut points is an exact transfer function over those unknowns. Sharing that the facts do not decide stays in the
//! terms, as a read of a chain of writes.

use std::ops::Range;

use mxc_mir::loops::Loops;
use mxc_mir::{Block, Function, Op, Place, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::facts::{Facts, Source};
use super::step::{Held, Mode, Scope, State, TermList, Values, Visit};
use super::term::{Head, Term, Terms};
use crate::symbolic::summary::{Footprint, Summary};

/// How many classes a state lists beyond those it began with. Past it, the oldest knowledge goes.
const MAX_EXTRA_CLASSES: usize = 32;

/// The code to walk.
#[derive(Clone, Copy)]
pub struct Extent<'r> {
    pub function: &'r Function,
    pub loops: &'r Loops,
    /// In reverse postorder. Only the first has edges from elsewhere.
    pub blocks: &'r [Block],
}

/// A state on its way along an edge.
#[derive(Clone)]
pub struct Arrival<'a> {
    pub block: Block,
    pub args: TermList<'a>,
    pub state: State<'a>,
}

pub struct Body<'a> {
    pub entry: Arrival<'a>,
    pub values: Values<'a>,
    pub visits: Vec<Visit<'a>>,
    /// One for each block that can run, in reverse postorder.
    pub passages: Vec<Passage<'a>>,
    index: FxHashMap<Block, usize>,
}

/// The way through one block.
pub struct Passage<'a> {
    pub block: Block,
    pub level: u32,
    /// The point at which its unknowns are taken, if it is a cut point.
    pub cut: Option<Term<'a>>,
    /// The state at its start, with the terms of its parameters as the arguments.
    pub start: Arrival<'a>,
    pub visits: Range<usize>,
    /// The condition of its branch or guard, if both edges can be taken.
    pub condition: Option<Term<'a>>,
    /// The edges that can be taken, each with its index in the terminator.
    pub edges: SmallVec<[(usize, Arrival<'a>); 1]>,
}

impl<'a> Passage<'a> {
    /// What is known just before its terminator.
    pub fn facts_at_end(&self) -> Facts<'a> {
        self.edges.iter().map(|edge| edge.1.state.facts).reduce(Facts::common).unwrap_or(self.start.state.facts)
    }
}

/// Given a block, its condition and the facts there, says which way it always goes.
pub type Decide<'d, 'a> = &'d mut dyn FnMut(Block, Term<'a>, Facts<'a>) -> Option<bool>;

impl<'a> Body<'a> {
    pub fn walk(
        scope: &Scope<'a>,
        extent: Extent,
        entry: Arrival<'a>,
        held: &[Held<'a>],
        decide: Decide<'_, 'a>,
    ) -> Self {
        let Extent { function, loops, blocks } = extent;
        let terms = &scope.terms;
        let first_level = u32::from(loops.headed_by(blocks[0]).is_some());
        let outer_depth = loops.depth(blocks[0]) - first_level;
        let max_classes = entry.state.heap.classes.len() + MAX_EXTRA_CLASSES;
        let tangled = tangled_blocks(extent);
        let mut waiting: FxHashMap<Block, SmallVec<[(usize, usize); 2]>> = FxHashMap::default();
        let mut body =
            Body { entry, values: Values::default(), visits: vec![], passages: vec![], index: FxHashMap::default() };
        body.passages.reserve(blocks.len());
        body.values
            .0
            .reserve(blocks.iter().map(|&block| function[block].params.len() + function[block].insts.len()).sum());
        let mut age = 0;
        for &block in blocks {
            let sources = waiting.remove(&block).unwrap_or_default();
            let mut arrivals = sources.iter().map(|&(passage, edge)| &body.passages[passage].edges[edge].1);
            let Some(first) = (block == blocks[0]).then_some(&body.entry).or_else(|| arrivals.next()) else { continue };
            let mut start = first.clone();
            let level = loops.depth(block) - outer_depth;
            let is_tangled = tangled.contains(&block);
            let is_cut = sources.len() > 1 || loops.headed_by(block).is_some() || is_tangled;
            age += 1;
            let point = terms.point(level, age);
            if is_cut {
                for other in arrivals {
                    start.state.facts = start.state.facts.common(other.state.facts);
                    start.state.heap.merge(terms, &other.state.heap, point);
                }
                if is_tangled {
                    start.state.facts = body.entry.state.facts;
                    start.state.heap.forget(terms, point, |_| true);
                }
                if let Some(id) = loops.headed_by(block) {
                    forget_written(scope, function, &loops[id].blocks, &mut start.state, point);
                }
                take_unknowns(terms, function, &mut start, held, point);
            }
            let heap = &mut start.state.heap;
            if heap.classes.len() > max_classes {
                heap.classes.sort_by_key(|class| std::cmp::Reverse(class.1.age));
                heap.classes.truncate(max_classes / 2);
                heap.classes.sort_by_key(|class| class.0);
                heap.since = point;
            }

            let mut state = start.state.clone();
            let first_visit = body.visits.len();
            body.run(scope, function, &start, &mut state, held);
            age = age.max(state.last_effect.age);
            let (condition, edges) = body.leave(scope, function, block, state, decide);
            for (index, (_, arrival)) in edges.iter().enumerate() {
                waiting.entry(arrival.block).or_default().push((body.passages.len(), index));
            }
            body.index.insert(block, body.passages.len());
            let visits = first_visit..body.visits.len();
            body.passages.push(Passage { block, level, cut: is_cut.then_some(point), start, visits, condition, edges });
        }
        body
    }

    pub fn passage(&self, block: Block) -> Option<&Passage<'a>> {
        self.index.get(&block).map(|&index| &self.passages[index])
    }

    pub fn visits_in(&self, passage: &Passage) -> &[Visit<'a>] {
        &self.visits[passage.visits.clone()]
    }

    /// Every visit, with the passage it is in.
    pub fn placed_visits(&self) -> impl Iterator<Item = (&Passage<'a>, &Visit<'a>)> {
        self.passages.iter().flat_map(|passage| self.visits_in(passage).iter().map(move |visit| (passage, visit)))
    }

    fn run(
        &mut self,
        scope: &Scope<'a>,
        function: &Function,
        start: &Arrival<'a>,
        state: &mut State<'a>,
        held: &[Held<'a>],
    ) {
        let data = &function[start.block];
        self.values.bind(&data.params, &start.args);
        for &value in &data.insts {
            self.visits.extend(scope.step(function, value, (&mut self.values, state), held, &mut |_| None));
        }
    }

    fn leave(
        &self,
        scope: &Scope<'a>,
        function: &Function,
        block: Block,
        state: State<'a>,
        decide: Decide<'_, 'a>,
    ) -> (Option<Term<'a>>, SmallVec<[(usize, Arrival<'a>); 1]>) {
        let terminator = &function[block].terminator;
        let condition = terminator.implied(0).map(|(condition, _)| self.values.get(scope, function, condition));
        let decided = condition.and_then(|c| c.as_bool().or_else(|| decide(block, c, state.facts)));
        let condition = condition.filter(|_| decided.is_none());
        let live = (0..terminator.edges().len()).filter(|&index| decided.is_none_or(|holds| holds == (index == 0)));
        let edges =
            live.map(|index| (index, follow(scope, function, &self.values, terminator, index, &state, condition)));
        (condition, edges.collect())
    }
}

/// The state after taking an edge, knowing what the terminator says of `condition` there.
pub fn follow<'a>(
    scope: &Scope<'a>,
    function: &Function,
    values: &Values<'a>,
    terminator: &Terminator,
    index: usize,
    state: &State<'a>,
    condition: Option<Term<'a>>,
) -> Arrival<'a> {
    let edge = &terminator.edges()[index];
    let mut state = state.clone();
    if let (Some(condition), Some((_, holds))) = (condition, terminator.implied(index)) {
        let source = if matches!(terminator, Terminator::Guard(..)) { Source::Guard } else { Source::Branch };
        state.facts = state.facts.with(&scope.terms, scope.terms.literal(condition, holds), source);
    }
    Arrival { block: edge.block, args: values.list(scope, function, &edge.args), state }
}

/// The blocks that an edge goes back to from outside any loop they head: the entries of cycles that have several.
pub fn tangled_blocks(Extent { function, loops, blocks }: Extent) -> FxHashSet<Block> {
    let mut seen = FxHashSet::with_capacity_and_hasher(blocks.len(), Default::default());
    let mut tangled = FxHashSet::default();
    for &block in blocks {
        seen.insert(block);
        for edge in function[block].terminator.edges().iter().filter(|edge| seen.contains(&edge.block)) {
            if !loops.headed_by(edge.block).is_some_and(|id| loops.contains(id, block)) {
                tangled.insert(edge.block);
            }
        }
    }
    tangled
}

/// The classes that the blocks load or store, in order, each once.
pub fn classes_of(function: &Function, blocks: &[Block]) -> Vec<Place> {
    let ops = blocks.iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
    let mut classes: Vec<Place> = ops.filter_map(Op::place).collect();
    classes.sort();
    classes.dedup();
    classes
}

fn forget_written<'a>(
    scope: &Scope<'a>,
    function: &Function,
    blocks: &[Block],
    state: &mut State<'a>,
    point: Term<'a>,
) {
    let mut stored = FxHashSet::default();
    let mut by_calls = Footprint::default();
    for &value in blocks.iter().flat_map(|&block| &function[block].insts) {
        match function[value].op {
            Op::Store(place) if stored.insert(place) => drop(state.heap.entry(&scope.terms, place)),
            Op::Call(callee) => by_calls.include(&scope.summaries[callee].writes),
            op if op.is_opaque() => by_calls.include(&Summary::of_op(op).writes),
            _ => {}
        }
    }
    let since = state.heap.since;
    state.heap.forget(&scope.terms, point, |place| stored.contains(&place) || by_calls.touches(place));
    if by_calls.is_empty() {
        state.heap.since = since;
    }
}

fn take_unknowns<'a>(
    terms: &Terms<'a>,
    function: &Function,
    start: &mut Arrival<'a>,
    held: &[Held<'a>],
    point: Term<'a>,
) {
    let params = function[start.block].params.iter();
    start.args = params.map(|&param| terms.node(Head::Value(param), function[param].ty, &[point])).collect();
    start.state.last_effect = point;
    for (slot, held) in held.iter().enumerate().filter(|(_, held)| held.mode != Mode::Constant) {
        start.state.held[slot] = terms.node(Head::Ghost(slot as u32), held.ty, &[point]);
    }
}
