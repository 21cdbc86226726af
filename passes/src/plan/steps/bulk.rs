//! One fill or move in place of a loop.

use mxc_mir::bulk::Bulk;
use mxc_mir::{Code, Edge, Op, Role, Terminator, Type};

use super::Emitted;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::terms::Emitter;
use crate::prove::bulk::BulkBlock;
use crate::prove::{Draft, Witness};
use crate::symbolic::term::Term;

pub struct Idiom<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    pub bulk: Bulk,
    pub operands: Vec<Term<'a>>,
    /// The values that leave the loop.
    pub results: Vec<Term<'a>>,
    /// Where one of these fails, the loop runs. That is not rare, so they are no part of the guard.
    pub conditions: Vec<Term<'a>>,
    /// Whether the array holds the values already, so that nothing is written.
    pub is_idle: bool,
    /// Whether short runs are left to the loop, which other steps may then improve.
    pub is_tested: bool,
}

impl<'s, 'a> Idiom<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (site, mut entry) = (&nest.site, Emitter::guarded(draft, nest, guard));
        for &condition in &self.conditions {
            let (condition, next) = (entry.value(draft, condition), draft.add_block(site.pos));
            draft[entry.block].terminator =
                Terminator::Branch(condition, [Edge::new(next, &[]), site.entry_edge(draft)]);
            entry.block = next;
        }
        let [operands, results] =
            [&self.operands, &self.results].map(|terms| entry.operands(draft, terms.iter().copied()));
        let mut builder = entry.builder(draft);
        if !self.is_idle {
            builder.inst(Op::Bulk(self.bulk), Type::Void, &operands);
        }
        builder.jump(self.counted.exit.block, &results);
        let old_role = if self.is_tested { Role::Plain } else { Role::Settled };
        Emitted::new(Witness::Bulk(BulkBlock { block: entry.block }), old_role, Vec::new())
    }
}
