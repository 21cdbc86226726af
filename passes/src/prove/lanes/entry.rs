//! The code before the new loop: a tree without effects. One way through it reaches the new header, and all others start
//! the old loop as the preheader did.

use mxc_mir::{Block, Edge, Function, Op, Terminator, Value};
use rustc_hash::FxHashSet;

use super::round::Projector;
use super::witness::When;
use crate::prove::{ProofCase, Refusal, Transcript, require, run_block, test_of, ways_out};
use crate::symbolic::body::Arrival;
use crate::symbolic::facts::Facts;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{TermList, Values};

/// The most empty blocks that an edge is followed through.
const MAX_FORWARDS: usize = 4;

/// The way to the new header.
pub struct WayIn<'a> {
    /// What the guard has tested, and what held before.
    pub facts: Facts<'a>,
    edge: Edge,
    /// The whole tree, each block after its parent, and the terms of its values.
    blocks: Vec<Block>,
    values: Values<'a>,
}

/// Where an edge comes to, past new blocks that only pass values on. Their parameters stay unknown, so any number of
/// edges may share such a block.
pub fn forwarded(case: &ProofCase, header: Block, edge: &Edge) -> Edge {
    let mut edge = edge.clone();
    for _ in 0..MAX_FORWARDS {
        let data = &case.function[edge.block];
        let is_passable = case.proposal.contains(edge.block) && edge.block != header && data.insts.is_empty();
        let (Terminator::Jump(next), true) = (&data.terminator, is_passable) else { break };
        let given =
            |arg: &Value| data.params.iter().zip(&edge.args).find(|pair| pair.0 == arg).map_or(*arg, |pair| *pair.1);
        edge = Edge { block: next.block, args: next.args.iter().map(given).collect() };
    }
    edge
}

pub fn walk<'a>(
    case: &ProofCase<'_, 'a>,
    header: Block,
    seen: &mut FxHashSet<Block>,
    transcript: &mut Transcript<'a>,
) -> Result<WayIn<'a>, Refusal> {
    let ProofCase { scope, function, site, .. } = *case;
    let start = site.entry(scope, function, site.context(scope, function), &[]);
    let mut solver = Solver::new(&scope.terms);
    let (mut values, mut blocks, mut found) = (Values::default(), Vec::new(), None);
    let mut work = vec![Arrival { block: case.proposal.entry, args: TermList::new(), ..start.clone() }];
    while let Some(arrival) = work.pop() {
        let block = arrival.block;
        require(seen.insert(block), "entry: it is not a tree")?;
        blocks.push(block);
        let (visits, state) = run_block(scope, function, &mut values, arrival, &[], &mut |_| None);
        for visit in visits {
            let needed = visit.precondition(&scope.terms).filter(|_| !visit.is_store());
            let needed = needed.ok_or("entry: it has an effect")?;
            require(solver.proves(visit.facts, needed), "entry: an access or a division is not guarded")?;
        }
        let terminator = &function[block].terminator;
        transcript.note(|| test_of(scope, function, &values, terminator));
        let ways = ways_out(scope, function, &values, terminator, &state)?;
        for (way, edge) in ways.into_iter().zip(terminator.edges().iter().rev()) {
            let edge = forwarded(case, header, edge);
            let args = values.list(scope, function, &edge.args);
            if edge.block == header {
                require(found.replace((way.state.facts, edge)).is_none(), "entry: the new loop has two ways in")?;
            } else if case.proposal.contains(edge.block) {
                work.push(Arrival { block: edge.block, args, ..way });
            } else {
                require(edge.block == site.header && args == start.args, "entry: a failed guard goes astray")?;
            }
        }
    }
    let (facts, edge) = found.ok_or("entry: the new loop has no way in")?;
    Ok(WayIn { facts, edge, blocks, values })
}

fn values_of(function: &Function, block: Block) -> impl Iterator<Item = Value> {
    function[block].params.iter().chain(&function[block].insts).copied()
}

impl<'a> Projector<'_, 'a> {
    /// Takes over the values of the entry code, and checks that the first round starts as the old loop does.
    pub(super) fn enter(&mut self, way: &WayIn<'a>) -> Result<(), Refusal> {
        let ProofCase { scope, function, site, .. } = *self.case;
        for value in way.blocks.iter().flat_map(|&block| values_of(function, block)) {
            let picture = match function[value].op {
                Op::Vector(_) => self.compute(value),
                _ => self.single(way.values.get(scope, function, value), When::Always),
            };
            self.define(value, picture, None);
        }
        let starts = site.entry_edge(function).args;
        for (&param, &arg) in function[way.edge.block].params.iter().zip(&way.edge.args) {
            let Some((at, _)) = self.old_param(param, site.header) else { continue };
            let (ty, old) = (self.shape(param), function[site.header].params[at]);
            let accumulator = self.accumulators.iter().find(|accumulator| accumulator.param == old);
            for (lane, _) in self.passed(param, arg, site.header) {
                let is_start = self.is_all_of(lane, ty, starts[at], When::Always);
                let is_right = match accumulator {
                    Some(accumulator) => accumulator.may_start_with(&scope.terms, lane, ty, is_start),
                    None => is_start,
                };
                require(is_right, "entry: the first round starts with other values")?;
            }
        }
        Ok(())
    }
}
