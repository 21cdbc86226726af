//! Compares one stretch of old blocks with its part of the flat block, path by path, and merges the paths at its end.

use mxc_mir::{Block, Edge, Op, Terminator, Value};
use rustc_hash::FxHashMap;

use super::path::OldPath;
use super::{FlatBlock, MAX_PATHS};
use crate::prove::{Claim, ProofCase, Refusal, Transcript, require};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::heap::{Heap, Location};
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{State, TermList, Values, Visit};
use crate::symbolic::term::{Head, Term};

/// What must be true of an iteration for the flat block to do something in it.
///
/// The old code discharges a duty by doing the like anywhere in that iteration, even in a later stretch: no event
/// stands in between, so it is sure to get there.
#[derive(Clone, Copy, PartialEq)]
pub enum Duty<'a> {
    /// The precondition of an access, a row or a division holds.
    Valid(Term<'a>),
    /// The old code accesses this element of an array that C may have lent, so no other thread owns it.
    Accessed(Location<'a>),
}

/// The old code and the flat block, standing at the start of a stretch with the same memory.
pub struct Stretch<'c, 'a> {
    case: &'c ProofCase<'c, 'a>,
    witness: &'c FlatBlock,
    /// Of both the old code and the new. A stretch's own values are those of the path at hand.
    values: Values<'a>,
    solver: Solver<'a>,
    transcript: &'c mut Transcript<'a>,
    /// The state of the flat block, and that of the old code once it has run the stretch's first block.
    new_state: State<'a>,
    old_state: State<'a>,
    /// The duties that are discharged on all paths so far, and those that are left on some.
    pub met: Vec<Duty<'a>>,
    owed: Vec<Duty<'a>>,
    /// Whether the guard alone proves a precondition.
    guarded: FxHashMap<Term<'a>, bool>,
}

/// Where a path has brought both the old code and the flat block.
struct PathEnd<'a> {
    path: OldPath<'a>,
    /// The old edge by which it left the stretch.
    target: Block,
    args: TermList<'a>,
    /// The term of each of the flat block's instructions in the stretch.
    results: Vec<Term<'a>>,
    owed: Vec<Duty<'a>>,
}

impl<'c, 'a> Stretch<'c, 'a> {
    pub fn new(
        case: &'c ProofCase<'c, 'a>,
        witness: &'c FlatBlock,
        values: Values<'a>,
        solver: Solver<'a>,
        state: State<'a>,
        transcript: &'c mut Transcript<'a>,
    ) -> Self {
        let (met, owed, guarded) = Default::default();
        let (new_state, old_state) = (state.clone(), state);
        Stretch { case, witness, values, solver, transcript, new_state, old_state, met, owed, guarded }
    }

    /// Runs the instructions of a stretch's first block, which all its paths share.
    pub fn run_old_block(&mut self, block: Block) -> Result<(), Refusal> {
        let mut path = self.first_path();
        self.run_old(&mut path, block)?;
        self.old_state = path.state;
        self.met.extend(path.met);
        Ok(())
    }

    /// Compares the paths from the end of `from` to `cut` with `insts`, and goes on to the start of `cut`.
    pub fn up_to_cut(
        &mut self,
        from: Block,
        cut: Block,
        insts: &[Value],
        is_end: impl Fn(Block) -> bool,
    ) -> Result<(), Refusal> {
        let endings = self.compare(from, insts, |block| block == cut || is_end(block))?;
        require(endings.iter().all(|ending| ending.target == cut), "loop: the control flow differs")?;
        self.merge(cut, insts, &endings);
        Ok(())
    }

    /// Compares the paths from the end of `from` to a block that `is_end` with `insts` and the flat block's terminator.
    /// `old_target` gives the old block that a target of that terminator stands for.
    pub fn up_to_end(
        mut self,
        from: Block,
        insts: &[Value],
        is_end: impl Fn(Block) -> bool,
        old_target: impl Fn(Block) -> Block,
    ) -> Result<(), Refusal> {
        for ending in self.compare(from, insts, is_end)? {
            self.values.bind(insts, &ending.results);
            let edge = self.flat_exit(&ending.path).ok_or("loop: a branch differs")?;
            require(old_target(edge.block) == ending.target, "loop: a branch differs")?;
            require(self.terms_of(&edge.args) == ending.args, "loop: the values differ")?;
            match ending.owed.first() {
                Some(Duty::Valid(_)) => return Err("loop: an access or a division is not guarded"),
                Some(Duty::Accessed(_)) => {
                    return Err("loop: it writes an element of C's that the source leaves alone");
                }
                None => {}
            }
        }
        Ok(())
    }

    /// The edge by which the flat block is left on a path. It may not end in a guard, which could go either way.
    fn flat_exit(&self, path: &OldPath<'a>) -> Option<&'c Edge> {
        match &self.case.function[self.witness.block].terminator {
            Terminator::Jump(edge) => Some(edge),
            Terminator::Branch(condition, edges) => {
                Some(&edges[usize::from(!path.decision(self.terms_of(&[*condition])[0])?)])
            }
            _ => None,
        }
    }

    /// Walks the paths depth first, so the values of a path's earlier blocks are still in place when it forks.
    fn compare(
        &mut self,
        from: Block,
        insts: &[Value],
        is_end: impl Fn(Block) -> bool,
    ) -> Result<Vec<PathEnd<'a>>, Refusal> {
        let (function, cfg) = (self.case.function, self.case.site.cfg);
        let (mut endings, mut work) = (Vec::new(), Vec::new());
        self.fork(self.first_path(), from, &mut work)?;
        while let Some((mut path, edge)) = work.pop() {
            require(endings.len() + work.len() < MAX_PATHS, "loop: it has too many paths")?;
            let args = self.terms_of(&edge.args);
            if is_end(edge.block) {
                // The flat block keeps no value of these blocks, so none may be in scope afterwards.
                let is_closed = path.blocks.iter().all(|&block| !cfg.dominates(block, edge.block));
                require(is_closed, "loop: the control flow differs")?;
                let (results, owed) = self.run_flat(&path, insts)?;
                endings.push(PathEnd { path, target: edge.block, args, results, owed });
                continue;
            }
            let last = path.blocks.last().copied().unwrap_or(from);
            require(cfg.rank(edge.block) > cfg.rank(last), "loop: the old code has a cycle")?;
            path.blocks.push(edge.block);
            self.values.bind(&function[edge.block].params, &args);
            self.run_old(&mut path, edge.block)?;
            self.fork(path, edge.block, &mut work)?;
        }
        Ok(endings)
    }

    fn first_path(&self) -> OldPath<'a> {
        OldPath { blocks: Vec::new(), state: self.old_state.clone(), decisions: Vec::new(), met: Vec::new() }
    }

    /// Adds each edge that the path can take from the end of `block`. An old guard runs as a branch does.
    fn fork(&self, path: OldPath<'a>, block: Block, work: &mut Vec<(OldPath<'a>, &'c Edge)>) -> Result<(), Refusal> {
        let terms = &self.case.scope.terms;
        let (condition, edges) = match &self.case.function[block].terminator {
            Terminator::Jump(edge) => (terms.bool(true), std::slice::from_ref(edge)),
            Terminator::Branch(condition, edges) | Terminator::Guard(condition, edges) => {
                (self.terms_of(&[*condition])[0], &edges[..])
            }
            Terminator::Return(_) | Terminator::Unreachable => return Err("loop: the control flow differs"),
        };
        if let Some(holds) = path.decision(condition) {
            work.push((path, &edges[usize::from(!holds)]));
            return Ok(());
        }
        for (mut path, edge, holds) in [(path.clone(), &edges[1], false), (path, &edges[0], true)] {
            path.decisions.push((condition, holds));
            path.state.facts = path.state.facts.with(terms, terms.literal(condition, holds), Source::Branch);
            work.push((path, edge));
        }
        Ok(())
    }

    fn run_old(&mut self, path: &mut OldPath<'a>, block: Block) -> Result<(), Refusal> {
        let (function, terms) = (self.case.function, &self.case.scope.terms);
        for &value in &function[block].insts {
            let Some(visit) = self.step(value, &mut path.state) else { continue };
            if visit.is_event() {
                let passes = visit.passes(terms).ok_or("loop: the effects differ")?;
                require(self.solver.proves(visit.facts, passes), "loop: a removed check may fail")?;
                self.transcript.note(|| [Claim::Passes(function[value].pos, passes)]);
            }
            path.met.extend(visit.precondition(terms).map(Duty::Valid));
            path.met.extend(visit.location().map(Duty::Accessed));
        }
        Ok(())
    }

    /// Runs instructions of the flat block beside a finished path. Gives their terms, and the duties that are left.
    fn run_flat(&mut self, path: &OldPath<'a>, insts: &[Value]) -> Result<(Vec<Term<'a>>, Vec<Duty<'a>>), Refusal> {
        let (function, terms) = (self.case.function, &self.case.scope.terms);
        let (mut state, mut owed) = (self.new_state.clone(), self.owed.clone());
        for &value in insts {
            if self.witness.choices.contains(&value) {
                let args = self.terms_of(&function[value].args);
                if let Some(chosen) = path.choose(&mut self.solver, &function[value], &args) {
                    self.values.0.insert(value, chosen);
                    continue;
                }
            }
            let Some(visit) = self.step(value, &mut state) else { continue };
            require(!visit.is_event(), "loop: the new code does more")?;
            owed.extend(visit.precondition(terms).map(Duty::Valid));
            if let Some(written) = visit.location().filter(|_| visit.is_store()) {
                let is_constant = written.object.is_some_and(|array| matches!(array.head, Head::Op(Op::Data(_))));
                require(!is_constant, "loop: it writes constant data")?;
                owed.extend(self.case.decls.may_be_lent(written.place).then_some(Duty::Accessed(written)));
            }
        }
        require(self.is_same_memory(&state.heap, &path.state.heap), "loop: memory differs")?;
        owed.retain(|&duty| !self.is_discharged(path, duty));
        Ok((self.terms_of(insts).into_vec(), owed))
    }

    /// Runs an instruction, and leaves memory as it is if it stores what is there already.
    fn step(&mut self, value: Value, state: &mut State<'a>) -> Option<Visit<'a>> {
        let (scope, function) = (self.case.scope, self.case.function);
        let before = function[value].op.place().map(|place| (place, state.heap.memory(&scope.terms, place)));
        let visit = scope.step(function, value, (&mut self.values, state), &[], &mut |_| None)?;
        if let Some((place, memory)) = before.filter(|_| visit.idle) {
            *state.heap.entry(&scope.terms, place) = memory;
        }
        Some(visit)
    }

    fn is_same_memory(&self, a: &Heap<'a>, b: &Heap<'a>) -> bool {
        let terms = &self.case.scope.terms;
        a.classes.iter().chain(&b.classes).all(|&(place, _)| a.memory(terms, place) == b.memory(terms, place))
    }

    fn is_discharged(&mut self, path: &OldPath<'a>, duty: Duty<'a>) -> bool {
        if self.met.contains(&duty) || path.met.contains(&duty) {
            return true;
        }
        let Duty::Valid(needed) = duty else { return false };
        self.is_guarded(self.new_state.facts, needed) || self.solver.proves(path.state.facts, needed)
    }

    fn is_guarded(&mut self, guard: Facts<'a>, needed: Term<'a>) -> bool {
        *self.guarded.entry(needed).or_insert_with(|| {
            let holds = self.solver.proves(guard, needed);
            self.transcript.note(|| holds.then_some(Claim::Safe(needed)));
            holds
        })
    }

    /// Makes one state of the endings. A value keeps its term if all paths agree on it, and otherwise becomes an unknown.
    /// Two values that are equal on every path get the same unknown.
    fn merge(&mut self, cut: Block, insts: &[Value], endings: &[PathEnd<'a>]) {
        let (function, terms) = (self.case.function, &self.case.scope.terms);
        let earlier = self.new_state.last_effect;
        let point = terms.point(earlier.level, earlier.age + 1);
        let mut unknowns: FxHashMap<Vec<Term<'a>>, Term<'a>> = FxHashMap::default();
        let mut merge = |value: Value, term: &dyn Fn(&PathEnd<'a>) -> Term<'a>| {
            let first = term(&endings[0]);
            let merged = if endings.iter().all(|ending| term(ending) == first) {
                first
            } else {
                let unknown = || terms.node(Head::Value(value), first.ty, &[point]);
                *unknowns.entry(endings.iter().map(term).collect()).or_insert_with(unknown)
            };
            self.values.0.insert(value, merged);
        };
        for (index, &param) in function[cut].params.iter().enumerate() {
            merge(param, &|ending| ending.args[index]);
        }
        for (index, &value) in insts.iter().enumerate() {
            merge(value, &|ending| ending.results[index]);
        }

        let mut heap = endings[0].path.state.heap.clone();
        for ending in &endings[1..] {
            heap.merge(terms, &ending.path.state.heap, point);
        }
        self.new_state = State { heap, last_effect: point, ..self.new_state.clone() };
        self.old_state = self.new_state.clone();

        let is_common = |duty: &&Duty<'a>| endings.iter().all(|ending| ending.path.met.contains(duty));
        self.met.extend(endings[0].path.met.iter().filter(is_common));
        self.owed.clear();
        for &duty in endings.iter().flat_map(|ending| &ending.owed) {
            if !self.owed.contains(&duty) {
                self.owed.push(duty);
            }
        }
    }

    fn terms_of(&self, values: &[Value]) -> TermList<'a> {
        self.values.list(self.case.scope, self.case.function, values)
    }
}
