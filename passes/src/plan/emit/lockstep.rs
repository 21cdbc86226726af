//! The frame of a loop that takes several iterations of a counted loop at a time.
//!
//! ```text
//! if at least W iterations remain && the lanes are independent {      // guard
//!     do { W iterations in lockstep } while W more remain
//!     if none remain goto exit
//! }
//! the original loop
//! ```

use mxc_mir::{Binary, Block, Builder, Compare, Edge, Terminator, Type, Value};

use super::terms::Emitter;
use crate::nest::counted::Counted;
use crate::prove::Draft;
use crate::symbolic::cycle::Span;
use crate::symbolic::term::Term;

impl<'s, 'a> Counted<'s, 'a> {
    /// An induction variable `lanes` iterations after it was `value`, computed at the end of `block`.
    pub fn advance(
        &self,
        draft: &mut Draft,
        entry: &mut Emitter<'s, 'a>,
        block: Block,
        (param, value): (Value, Value),
        lanes: u32,
    ) -> Value {
        let terms = &self.scope.terms;
        let step = self.steps[&param];
        let distance = entry.value(draft, terms.mul(step, terms.constant(step.ty, lanes.into())));
        if lanes == 0 { value } else { Builder::at(draft, block).binary(Binary::Add, value, distance) }
    }

    /// The counter's last value from which `lanes` iterations remain.
    pub fn last_start(&self, span: &Span<'a>, lanes: u32) -> Term<'a> {
        let terms = &self.scope.terms;
        terms.sub(span.far.to_term(terms, Type::I32), terms.constant(Type::I32, self.step * i64::from(lanes - 1)))
    }

    /// Ends the new latch, which takes `back` while `lanes` more iterations remain. Otherwise it goes to `after`, which
    /// takes `rest` into the original loop if any remain, and `exit` if none do.
    pub fn close(&self, draft: &mut Draft, entry: &mut Emitter<'s, 'a>, span: &Span<'a>, lanes: u32, ends: Ends) {
        let [last_start, far] = [lanes, 1].map(|lanes| entry.value(draft, self.last_start(span, lanes)));
        let leave = Edge::new(ends.after, &[]);
        for (block, limit, edges) in
            [(ends.latch, last_start, [ends.back, leave]), (ends.after, far, [ends.rest, ends.exit])]
        {
            let mut builder = Builder::at(draft, block);
            let (x, y) = if self.step > 0 { (ends.counter, limit) } else { (limit, ends.counter) };
            let remains = builder.compare(Compare::Le, x, y);
            builder.terminate(Terminator::Branch(remains, edges));
        }
    }
}

/// The ways on from a new loop's latch.
pub struct Ends {
    pub latch: Block,
    /// The counter of the next iteration.
    pub counter: Value,
    pub back: Edge,
    pub after: Block,
    pub rest: Edge,
    pub exit: Edge,
}
