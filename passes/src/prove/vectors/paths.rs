//! Which lanes reach each place in the old body, and which meet an *event*: an early exit, or a check that fails.
//!
//! All live lanes reach the start of a unit. Within it, the branches decide. An inner loop that runs under a mask has an
//! unknown for the lanes that are still in it, and one for those that have left by each edge. For a lane that has left,
//! the loop's terms mean what they did in its last iteration.

use mxc_mir::loops::Loop;
use mxc_mir::{Block, Type, Value};
use rustc_hash::FxHashMap;

use super::OldLoop;
use super::formula::{Formula, Formulas, NONE};
use super::witness::Unit;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::term::{Head, Term};

const MALFORMED: Refusal = "loop: the units are not those of the old body";

/// The first of the numbers of the unknowns that are made here.
const FIRST_GHOST: u32 = 1 << 18;

/// An edge, by its block and its index there.
pub type Way = (Block, usize);

#[derive(Default)]
pub struct Paths<'a> {
    /// The lanes at the start of each block, and just before each access, row, division or check.
    pub blocks: FxHashMap<Block, Formula>,
    pub visits: FxHashMap<Value, Formula>,
    /// The lanes that an edge brings to its target, and to the header for a back edge.
    pub edges: FxHashMap<Way, Formula>,
    /// The same if no lane has an event.
    pub courses: FxHashMap<Way, Formula>,
    /// By header.
    pub loops: FxHashMap<Block, InnerLoop<'a>>,
    /// In the order of the units.
    pub events: Vec<Event>,
    ghosts: u32,
}

#[derive(Clone)]
pub struct InnerLoop<'a> {
    pub entry: Way,
    pub running: Term<'a>,
    pub exits: Vec<InnerExit<'a>>,
}

#[derive(Clone, Copy)]
pub struct InnerExit<'a> {
    pub way: Way,
    /// The lanes that leave in this iteration, and those that have left before it.
    pub leaving: Formula,
    pub left: Term<'a>,
}

#[derive(Clone, Copy)]
pub struct Event {
    pub block: Block,
    pub lanes: Formula,
    /// `None` for an exit.
    pub check: Option<Value>,
}

/// Checks that the units hold each block once, that edges lead forwards unless they close a loop, and that the blocks of
/// each loop stand side by side. Gives the position of each block.
pub fn rank(case: &ProofCase, units: &[Unit]) -> Result<FxHashMap<Block, usize>, Refusal> {
    let (site, order) = (case.site, units.iter().flat_map(|unit| &unit.blocks));
    let ranks: FxHashMap<Block, usize> = order.clone().copied().zip(0..).collect();
    let is_whole = site.blocks().iter().all(|block| ranks.contains_key(block)) && order.count() == site.blocks().len();
    require(is_whole && units.iter().all(|unit| !unit.blocks.is_empty()), MALFORMED)?;
    for &block in site.blocks() {
        if let Some(id) = site.loops.headed_by(block) {
            let blocks = &site.loops[id].blocks;
            require(
                blocks.iter().all(|own| (0..blocks.len()).contains(&ranks[own].wrapping_sub(ranks[&block]))),
                MALFORMED,
            )?;
            require(site.loops[id].latches.len() == 1, MALFORMED)?;
        }
        for edge in case.function[block].terminator.edges() {
            let closes = site.loops.headed_by(edge.block).is_some_and(|id| site.loops.contains(id, block));
            require(closes || ranks.get(&edge.block).is_none_or(|&rank| rank > ranks[&block]), MALFORMED)?;
        }
    }
    Ok(ranks)
}

impl<'a> Paths<'a> {
    /// A condition of which nothing is known.
    pub fn ghost(&mut self, case: &ProofCase<'_, 'a>, ty: Type) -> Term<'a> {
        self.ghosts += 1;
        case.scope.terms.node(Head::Ghost(FIRST_GHOST + self.ghosts), ty, &[case.scope.terms.point(1, 1)])
    }

    pub fn trace(
        &mut self,
        case: &ProofCase<'_, 'a>,
        old: &OldLoop<'_, 'a>,
        (unit, live): (&Unit, Formula),
        formulas: &mut Formulas<'a>,
    ) -> Result<(), Refusal> {
        let ProofCase { scope, function, site, .. } = *case;
        let inner = &unit.blocks[1..];
        require(unit.join.is_some() || inner.is_empty(), MALFORMED)?;
        require(unit.join.is_none_or(|join| !inner.contains(&join)), MALFORMED)?;
        for &block in &unit.blocks {
            let mut lanes = if block == unit.blocks[0] { live } else { self.arrive(case, unit, block, formulas)? };
            self.blocks.insert(block, lanes);
            let arriving =
                ways_to(case, &unit.blocks, block).into_iter().filter_map(|way| self.courses.get(&way).copied());
            let course =
                if block == unit.blocks[0] { live } else { arriving.fold(NONE, |all, it| formulas.or(all, it)) };
            for visit in old.body.passage(block).map_or(&[][..], |passage| old.body.visits_in(passage)) {
                self.visits.insert(visit.value, lanes);
                if let Some(passes) = visit.passes(&scope.terms).map(|passes| formulas.of(passes)) {
                    self.events.push(Event { block, lanes: formulas.and_not(lanes, passes), check: Some(visit.value) });
                    lanes = formulas.and(lanes, passes);
                }
            }
            let terminator = &function[block].terminator;
            require(!terminator.edges().is_empty(), MALFORMED)?;
            // The countdown decides the last test, and a branch that all lanes take alike stays a branch.
            let is_masked = unit.join.is_some() && !(block == old.latch && old.exit.is_some());
            let condition =
                terminator.operand().filter(|_| is_masked).map(|it| old.body.values.get(scope, function, it));
            for (index, edge) in terminator.edges().iter().enumerate() {
                let holds = condition.map(|condition| formulas.of(scope.terms.literal(condition, index == 0)));
                let taken = holds.map_or(lanes, |holds| formulas.and(lanes, holds));
                if site.loops.contains(site.id, edge.block) {
                    let is_inside = unit.join.map_or(edge.block != site.header, |join| join == edge.block);
                    require(is_inside || inner.contains(&edge.block), MALFORMED)?;
                    self.follow(case, (block, index), taken, formulas);
                    let stays = terminator.edges().iter().all(|edge| site.loops.contains(site.id, edge.block));
                    let course = holds.filter(|_| stays).map_or(course, |holds| formulas.and(course, holds));
                    self.courses.insert((block, index), course);
                } else if old.exit.is_none() || block != old.latch {
                    require(is_masked, MALFORMED)?;
                    self.events.push(Event { block, lanes: taken, check: None });
                }
            }
        }
        Ok(())
    }

    /// The lanes at the start of a block within a unit.
    fn arrive(
        &mut self,
        case: &ProofCase<'_, 'a>,
        unit: &Unit,
        block: Block,
        formulas: &mut Formulas<'a>,
    ) -> Result<Formula, Refusal> {
        let site = case.site;
        require(site.cfg.preds(block).iter().all(|pred| unit.blocks.contains(pred)), MALFORMED)?;
        let ways = ways_to(case, &unit.blocks, block);
        let Some(id) = site.loops.headed_by(block) else {
            return Ok(ways.iter().fold(NONE, |all, way| formulas.or(all, self.edges[way])));
        };
        let entries: Vec<Way> = ways.into_iter().filter(|way| !site.loops.contains(id, way.0)).collect();
        let &[entry] = &entries[..] else { return Err(MALFORMED) };
        let running = self.ghost(case, Type::Bool);
        self.loops.insert(block, InnerLoop { entry, running, exits: Vec::new() });
        Ok(formulas.of(running))
    }

    /// Takes lanes along an edge, out of each masked loop that it leaves.
    fn follow(&mut self, case: &ProofCase<'_, 'a>, way: Way, mut lanes: Formula, formulas: &mut Formulas<'a>) {
        let (loops, target) = (case.site.loops, case.function[way.0].terminator.edges()[way.1].block);
        let around = loops.innermost(way.0).into_iter().flat_map(|id| loops.ancestors(id));
        for id in around.take_while(|&id: &Loop| !loops.contains(id, target)) {
            let left = self.ghost(case, Type::Bool);
            let Some(masked) = self.loops.get_mut(&loops[id].header) else { break };
            masked.exits.push(InnerExit { way, leaving: lanes, left });
            lanes = formulas.of(left);
        }
        self.edges.insert(way, lanes);
    }
}

/// The edges from these blocks to a target.
pub fn ways_to(case: &ProofCase, sources: &[Block], target: Block) -> Vec<Way> {
    let edges = |&block: &Block| {
        let edges = case.function[block].terminator.edges().iter().enumerate();
        edges.filter(move |(_, edge)| edge.block == target).map(move |(index, _)| (block, index))
    };
    sources.iter().flat_map(edges).collect()
}

/// What an edge passes.
pub fn args_of<'f>(case: &ProofCase<'f, '_>, (block, index): Way) -> &'f [Value] {
    &case.function[block].terminator.edges()[index].args
}
