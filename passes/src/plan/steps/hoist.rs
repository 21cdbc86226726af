//! A copy of a loop with some of its work done before it: Δ of Theorem 3.

use mxc_mir::{Code, Edge, Role, Terminator};

use super::Emitted;
use crate::nest::Nest;
use crate::plan::emit::copy::{Changes, copy_loop};
use crate::plan::emit::terms::Emitter;
use crate::prove::{Draft, Invariant, Witness};
use crate::symbolic::body::Body;
use crate::symbolic::step::{Held, Visit};
use crate::symbolic::term::Term;

pub struct Hoist<'a> {
    /// The loop with its locations held and its branches decided.
    pub body: Body<'a>,
    pub changes: Changes<'a>,
    /// The locations that are kept in registers.
    pub held: Vec<Held<'a>>,
    /// The pure calls to make before the loop, in order.
    pub calls: Vec<Visit<'a>>,
    /// How many instructions an iteration of the loop saves, those of its inner loops by their weight.
    pub saving: u64,
}

/// One copy for each way of an invariant branch.
pub struct Unswitch<'a> {
    pub condition: Term<'a>,
    /// The loop where the condition holds, and where it does not.
    pub bodies: [Body<'a>; 2],
}

impl<'a> Hoist<'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'_, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let mut entry = open(draft, nest, guard);
        for call in &self.calls {
            let args = entry.operands(draft, call.args.iter().copied());
            let mut builder = entry.builder(draft);
            builder.pos = builder.function[call.value].pos;
            entry.known.insert(call.term, builder.inst(call.op, call.term.ty, &args));
        }
        let mut witness = Invariant { held: self.held.clone(), ..Invariant::default() };
        let header = copy_loop(draft, &nest.site, entry, &self.body, &self.changes, &mut witness);
        Emitted::new(Witness::Invariant(witness), Role::Fallback, vec![header])
    }
}

impl<'a> Unswitch<'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'_, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let mut entry = open(draft, nest, guard);
        let condition = entry.value(draft, self.condition);
        let mut witness = Invariant::default();
        let edges = self.bodies.each_ref().map(|body| {
            let side = Emitter { block: draft.add_block(nest.site.pos), ..entry.clone() };
            let edge = Edge::new(side.block, &[]);
            copy_loop(draft, &nest.site, side, body, &Changes::default(), &mut witness);
            edge
        });
        draft[entry.block].terminator = Terminator::Branch(condition, edges);
        Emitted::new(Witness::Invariant(witness), Role::Fallback, Vec::new())
    }
}

/// Emits the guard. Where the loop has a fallback already, this guard shares it.
fn open<'s, 'a>(draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitter<'s, 'a> {
    let fallback = nest.site.fallback(draft).unwrap_or_else(|| nest.site.entry_edge(draft));
    Emitter::guarded_to(draft, nest, guard, &fallback)
}
