//! The code before the new loop: a tree without effects. One way through it reaches the new header, and all others start
//! the old loop as the preheader did.

use mxc_mir::{Block, Edge, Value};
use rustc_hash::FxHashSet;

use crate::prove::{ProofCase, Refusal, Transcript, require, run_block, test_of, ways_out};
use crate::symbolic::body::Arrival;
use crate::symbolic::facts::Facts;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{TermList, Values};
use crate::symbolic::term::Term;

/// The way to the new header.
pub struct WayIn<'a> {
    /// What the guard has tested, and what held before.
    pub facts: Facts<'a>,
    edge: Edge,
    /// The whole tree, each block after its parent, and the terms of its values.
    blocks: Vec<Block>,
    values: Values<'a>,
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
            let args = values.list(scope, function, &edge.args);
            if edge.block == header {
                require(
                    found.replace((way.state.facts, edge.clone())).is_none(),
                    "entry: the new loop has two ways in",
                )?;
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

impl<'a> WayIn<'a> {
    /// The values of the entry code, with their terms.
    pub fn values(&self, case: &ProofCase<'_, 'a>) -> impl Iterator<Item = (Value, Term<'a>)> {
        let values = self.blocks.iter().flat_map(|&block| case.function[block].values());
        values.map(|value| (value, self.values.get(case.scope, case.function, value)))
    }

    /// Whether the new header gets what the old one would.
    pub fn starts_as_old(&self, case: &ProofCase<'_, 'a>) -> bool {
        let terms = |args: &[Value]| self.values.list(case.scope, case.function, args);
        terms(&self.edge.args) == terms(&case.site.entry_edge(case.function).args)
    }
}
