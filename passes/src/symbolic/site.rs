//! A loop in its surroundings: what holds on the way in, and where a failed guard may go.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Edge, Function, Op, Place, Pos, Terminator};

use super::body::{Arrival, Extent, classes_of};
use super::facts::{Facts, Source};
use super::step::{Held, Scope, Values, passes, requirement};

/// How far back the dominating code is searched for facts.
const MAX_CONTEXT_BLOCKS: usize = 24;
const MAX_CONTEXT_INSTS: usize = 96;

/// A loop with a preheader, whose values leave it only as arguments of its exit edges.
#[derive(Clone, Copy)]
pub struct Site<'r> {
    pub cfg: &'r Cfg,
    pub loops: &'r Loops,
    pub id: Loop,
    pub header: Block,
    /// The one block outside the loop with an edge to the header. It has no other edge.
    pub preheader: Block,
    pub pos: Pos,
}

impl<'r> Site<'r> {
    pub fn new(function: &Function, cfg: &'r Cfg, loops: &'r Loops, id: Loop) -> Option<Self> {
        let header = loops[id].header;
        let mut outside = cfg.preds(header).iter().copied().filter(|&pred| !loops.contains(id, pred));
        let preheader = outside.next().filter(|_| outside.next().is_none())?;
        let is_plain = matches!(&function[preheader].terminator, Terminator::Jump(edge) if edge.block == header);
        is_plain.then_some(Site { cfg, loops, id, header, preheader, pos: function[header].pos })
    }

    pub fn blocks(&self) -> &'r [Block] {
        &self.loops[self.id].blocks
    }

    pub fn extent<'f>(&self, function: &'f Function) -> Extent<'f>
    where
        'r: 'f,
    {
        Extent { function, loops: self.loops, blocks: self.blocks() }
    }

    pub fn is_innermost(&self) -> bool {
        self.loops[self.id].children.is_empty()
    }

    /// The inner loops that hold a block of this loop, the innermost first.
    pub fn loops_around(&self, block: Block) -> impl Iterator<Item = Loop> + use<'r> {
        let (loops, own) = (self.loops, self.id);
        loops.innermost(block).into_iter().flat_map(|id| loops.ancestors(id)).take_while(move |&id| id != own)
    }

    /// The child of this loop that holds a block.
    pub fn outermost_around(&self, block: Block) -> Option<Loop> {
        self.loops_around(block).last()
    }

    /// The inner loops that hold both blocks, the outermost first.
    pub fn shared_loops(&self, first: Block, second: Block) -> Vec<Loop> {
        let mut shared: Vec<Loop> = self.loops_around(first).filter(|&id| self.loops.contains(id, second)).collect();
        shared.reverse();
        shared
    }

    /// Whether every iteration that goes round passes this block.
    pub fn always_runs(&self, block: Block) -> bool {
        self.loops[self.id].latches.iter().all(|&latch| self.cfg.dominates(block, latch))
    }

    pub fn entry_edge(&self, function: &Function) -> Edge {
        function[self.preheader].terminator.edges()[0].clone()
    }

    /// The state on the entry edge, with these facts and holding these locations.
    pub fn entry<'a>(
        &self,
        scope: &Scope<'a>,
        function: &Function,
        facts: Facts<'a>,
        held: &[Held<'a>],
    ) -> Arrival<'a> {
        let mut state = scope.initial(facts, classes_of(function, self.blocks()));
        scope.hold(&mut state, held);
        let args = Values::default().list(scope, function, &self.entry_edge(function).args);
        Arrival { block: self.header, args, state }
    }

    /// What the nearest dominating branches, checks and accesses say.
    pub fn context<'a>(&self, scope: &Scope<'a>, function: &Function) -> Facts<'a> {
        let terms = &scope.terms;
        let mut conditions = Vec::new();
        let mut budget = MAX_CONTEXT_INSTS;
        let dominators = std::iter::successors(Some(self.preheader), |&block| self.cfg.idom(block));
        // The values of an earlier loop must not be named here: that loop may be replaced too.
        let is_visible =
            |block: Block| self.loops.innermost(block).is_none_or(|id| self.loops.contains(id, self.header));
        for block in dominators.take(MAX_CONTEXT_BLOCKS).filter(|&block| is_visible(block)) {
            for &value in function[block].insts.iter().rev().take(budget) {
                budget -= 1;
                let args = || Values::default().list(scope, function, &function[value].args);
                match function[value].op {
                    Op::Check(check) => conditions.push(passes(terms, check, &args())),
                    op @ (Op::Load(Place::Field(..) | Place::Element(..)) | Op::Row(_)) => {
                        conditions.extend(requirement(terms, op, function[value].ty, &args()))
                    }
                    _ => {}
                }
            }
            let way_in = self.way_in(function, block).filter(|_| is_visible(self.cfg.preds(block)[0]));
            if let Some((condition, holds)) = way_in.and_then(|(from, index)| from.implied(index)) {
                conditions.push(terms.literal(scope.outside(function, condition), holds));
            }
        }
        conditions.dedup();
        conditions
            .into_iter()
            .rev()
            .fold(Facts::default(), |facts, condition| facts.with(terms, condition, Source::Given))
    }

    /// The second edge of a guard since which nothing has happened. Taking it is as right here as it was there, so
    /// several rewrites of one loop can share one fallback.
    pub fn fallback(&self, function: &Function) -> Option<Edge> {
        let around = self.loops.innermost(self.preheader);
        let mut block = self.preheader;
        loop {
            let changes = |op: Op| op.is_allocation() || (op.has_effect() && !matches!(op, Op::Check(_)));
            if function[block].insts.iter().any(|&value| changes(function[value].op)) {
                return None;
            }
            let (from, index) = self.way_in(function, block)?;
            block = self.cfg.preds(block)[0];
            match from {
                _ if self.loops.innermost(block) != around => return None,
                Terminator::Guard(_, [_, slow]) => return (index == 0).then(|| slow.clone()),
                _ => {}
            }
        }
    }

    /// The terminator and the index of the only edge to a block.
    fn way_in<'f>(&self, function: &'f Function, block: Block) -> Option<(&'f Terminator, usize)> {
        let &[pred] = self.cfg.preds(block) else { return None };
        let from = &function[pred].terminator;
        Some((from, from.edges().iter().position(|edge| edge.block == block)?))
    }
}
