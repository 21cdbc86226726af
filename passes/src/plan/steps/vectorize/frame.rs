//! The stages of a vector loop, and the ways between them.
//!
//! ```text
//! if the lanes are independent {                                  // guard
//!     while 64 iterations remain { 64 at a time }                 // a whole stage
//!     while any remain { 16 at a time, under a mask }             // a partial stage
//!     goto exit
//! }
//! the original loop
//! ```
//!
//! Without a partial stage, the original loop takes the last iterations. If those may be repeated, the last stage takes them
//! instead, by going back far enough to fill its lanes once more.

use mxc_mir::vector::Vector;
use mxc_mir::{Args, Binary, Block, Code, Compare, Edge, Lane, Op, Role, Terminator, Type, Value};
use rustc_hash::FxHashMap;

use super::write::{Fallible, Writer};
use super::{Layout, Vectorize};
use crate::nest::Nest;
use crate::nest::carried::Carried;
use crate::nest::counted::Counted;
use crate::nest::divergence::Shape;
use crate::plan::emit::terms::Emitter;
use crate::plan::steps::Emitted;
use crate::prove::vectors::{Carry, Stage, Unit, Vectors};
use crate::prove::{Draft, Witness};
use crate::symbolic::cycle::Span;
use crate::symbolic::term::Term;

/// What a stage knows of the whole.
#[derive(Clone, Copy)]
struct Frame<'f, 's, 'a> {
    countdown: Option<(&'f Counted<'s, 'a>, &'f Span<'a>)>,
    /// The gate that takes the iterations which this stage leaves, or else the old header.
    rest: Block,
    /// If the stage goes back to take them itself, the condition under which it may.
    repeatable: Option<Term<'a>>,
}

impl<'s, 'a> Vectorize<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Fallible<Emitted<'a>> {
        let (layout, site, first_new) = (&self.layout, &nest.site, draft.blocks.next_key());
        let mut entry = Emitter::guarded(draft, nest, guard);
        let mut gates = Vec::new();
        for _ in &self.stages {
            let gate = draft.add_block(site.pos);
            draft[gate].role = Role::Settled;
            draft[site.header].params.clone().into_iter().for_each(|param| _ = draft.add_param_like(gate, param));
            gates.push(gate);
        }
        entry.enter(draft, nest, gates[0]);

        let (units, mut reciprocals, mut stages, mut hot) =
            (layout.units(), FxHashMap::default(), Vec::new(), Vec::new());
        for (index, pass) in self.stages.iter().enumerate() {
            let stage = Stage::new(pass.lanes, pass.is_partial, gates[index]);
            let mut writer = Writer::new(draft, layout, &mut entry, stage, &mut reciprocals);
            let (countdown, next) = (layout.counted.as_ref().zip(self.span.as_ref()), gates.get(index + 1).copied());
            let repeatable = self.repeatable.filter(|_| next.is_none());
            writer.write(&units, Frame { countdown, rest: next.unwrap_or(site.header), repeatable })?;
            hot.extend(writer.line.into_iter().filter(|_| index == 0));
            stages.push(writer.stage);
        }
        let params = site.blocks()[1..].iter().flat_map(|&block| &draft[block].params);
        let stride = |&param: &Value| match layout.divergence.shape(param) {
            Shape::Strided(step) => Some((param, step)),
            _ => None,
        };
        let (strides, carried, is_counted) =
            (params.filter_map(stride).collect(), layout.carries.clone(), self.span.is_some());
        let witness = Vectors { units, is_counted, least: self.least, carried, strides, reciprocals, stages };
        let blocks = draft.blocks.keys().filter(|&block| block >= first_new).collect();
        Ok(Emitted { hot, ..Emitted::new(Witness::Vectors(witness), Role::Settled, blocks) })
    }
}

impl Layout<'_, '_> {
    fn units(&self) -> Vec<Unit> {
        let (order, mut units, mut at) = (&self.divergence.order, Vec::new(), 0);
        while at < order.len() {
            let region = self.divergence.regions.iter().find(|region| region.start == at);
            let end = region.map_or(at + 1, |region| region.end);
            units.push(Unit { blocks: order[at..end].to_vec(), join: region.map(|_| order[end % order.len()]) });
            at = end;
        }
        units
    }
}

impl<'s, 'a> Writer<'_, 's, 'a> {
    fn write(&mut self, units: &[Unit], frame: Frame<'_, 's, 'a>) -> Fallible<()> {
        let (site, gate) = (self.layout.site(), self.draft[self.stage.gate].params.clone());
        let [start, header] = [(); 2].map(|()| self.new_block());
        self.begin(start, 0.0);
        let initial = self.initial_state(&gate)?;
        for (at, &arg) in initial.iter().enumerate() {
            let param = match gate.get(at).filter(|&&own| own == arg) {
                Some(&like) => self.draft.add_param_like(header, like),
                None => self.draft.add_param(header, self.draft[arg].ty),
            };
            self.state.push(param);
        }
        self.draft[start].terminator = Terminator::Jump(Edge { block: header, args: initial });
        self.draft[header].role = if self.stage.is_partial { Role::Settled } else { Role::Plain };
        self.stage.blocks.insert(site.header, header);

        self.begin(header, 1.0);
        self.is_pinned = false;
        self.take_state();
        let remaining =
            frame.countdown.filter(|_| self.stage.is_partial).map(|(counted, span)| self.mask_off_rest(counted, span));
        self.round(units)?;
        let back = Edge { block: header, args: self.next_state()? };

        self.is_pinned = true;
        self.end_round(frame, back, remaining)?;
        self.give_up(&gate)?;
        self.open_gate(frame, start)
    }

    pub fn advance_here(&mut self, scalar: Value, step: Term<'a>, times: u32) -> Value {
        let was_pinned = std::mem::replace(&mut self.is_pinned, true);
        let next = self.advance(scalar, step, times.into());
        self.is_pinned = was_pinned;
        next
    }

    /// Sets the mask of the live lanes, and gives how many iterations remain.
    fn mask_off_rest(&mut self, counted: &Counted<'s, 'a>, span: &Span<'a>) -> Value {
        let (counter, far) =
            (self.state[counted.position(self.draft)], self.entry.value(self.draft, counted.last_start(span, 1)));
        let room = if counted.step > 0 {
            self.binary(Binary::Sub, far, counter)
        } else {
            self.binary(Binary::Sub, counter, far)
        };
        let [stride, one] = [counted.step.abs(), 1].map(|value| self.int(value));
        let steps = if stride == one { room } else { self.binary(Binary::UDiv, room, stride) };
        let remaining = self.binary(Binary::Add, steps, one);
        let live = self.lanewise(Vector::Leading, Lane::Bool, &[remaining]);
        self.live =
            Some(if self.layout.is_flipped { self.lanewise(Vector::Reverse, Lane::Bool, &[live]) } else { live });
        remaining
    }

    /// Whether this many iterations remain, given the header's values.
    fn remain(
        &mut self,
        (counted, span): (&Counted<'s, 'a>, &Span<'a>),
        values: &[Value],
        count: u32,
    ) -> Fallible<Value> {
        let (counter, limit) =
            (values[counted.position(self.draft)], self.entry.value(self.draft, counted.last_start(span, count)));
        if counted.step > 0 {
            self.compare(Compare::Le, counter, limit)
        } else {
            self.compare(Compare::Le, limit, counter)
        }
    }

    fn end(&mut self, terminator: Terminator) {
        let block = self.block();
        self.draft[block].terminator = terminator;
    }

    /// Ends the block with a branch or a guard, of which the edge on this side leads to a new block. That is then begun.
    fn fork(&mut self, kind: fn(Value, [Edge; 2]) -> Terminator, condition: Value, side: usize, other: Edge) {
        let next = self.new_block();
        let mut edges = [Edge::new(next, &[]), other];
        edges.rotate_left(side);
        self.end(kind(condition, edges));
        self.begin(next, 0.0);
    }

    fn end_round(&mut self, frame: Frame<'_, 's, 'a>, back: Edge, remaining: Option<Value>) -> Fallible<()> {
        let (gate, state, lanes) = (self.draft[self.stage.gate].params.clone(), back.args.clone(), self.stage.lanes);
        let Some(countdown @ (counted, _)) = frame.countdown else {
            self.end(Terminator::Jump(back));
            return Ok(());
        };
        let goes_on = match remaining {
            Some(remaining) => {
                let lanes = self.int(lanes.into());
                self.compare(Compare::Lt, lanes, remaining)?
            }
            None => self.remain(countdown, &state, lanes)?,
        };
        self.fork(Terminator::Branch, goes_on, 1, back);
        let values = self.settled_values(&gate, &state)?;
        if remaining.is_none() {
            let (has_more, rest) =
                (self.remain(countdown, &state, 1)?, frame.repeatable.map_or(frame.rest, |_| self.stage.gate));
            self.fork(Terminator::Branch, has_more, 1, Edge::new(rest, &values));
        }
        let mut results = Args::new();
        for &result in &counted.exit.args {
            let is_total =
                |(&carry, &next): (&Carry, &Value)| next == result && !matches!(carry, Carry::Induction | Carry::Delay);
            results.push(match (self.layout.carries.iter().zip(&counted.back.args).position(is_total), remaining) {
                (Some(at), _) => values[at],
                (None, Some(remaining)) if !self.layout.divergence.is_uniform(result) => {
                    self.last_live(result, remaining)?
                }
                (None, _) => self.single(result, lanes - 1)?,
            });
        }
        self.end(Terminator::Jump(Edge { block: counted.exit.block, args: results }));
        Ok(())
    }

    fn last_live(&mut self, value: Value, remaining: Value) -> Fallible<Value> {
        let one = self.int(1);
        let last = self.binary(Binary::Sub, remaining, one);
        if let Shape::Strided(step) = self.layout.divergence.shape(value) {
            return self.scalar(value).map(|first| self.moved_by(first, step, last));
        }
        let mut vector = self.natural_vector(value)?;
        if self.layout.is_flipped {
            vector = self.emit(Op::Vector(Vector::Reverse), self.draft[vector].ty, &[vector]);
        }
        Ok(self.emit(Op::Vector(Vector::Pick), self.draft[value].ty, &[vector, last]))
    }

    /// The old header's values. If an extreme of floats is a zero, whose sign is in doubt, the original loop starts again.
    fn settled_values(&mut self, gate: &[Value], state: &[Value]) -> Fallible<Args> {
        let values = self.old_values(gate, state)?;
        for (kind, &total) in self.layout.carried.iter().zip(&values) {
            if matches!(kind, Carried::Reduction(reduction) if reduction.doubts_zero) {
                let zero = self.draft.constant(self.draft[total].ty, 0);
                let (is_settled, restart) =
                    (self.compare(Compare::Ne, total, zero)?, self.layout.site().entry_edge(self.draft));
                self.fork(Terminator::Guard, is_settled, 0, restart);
            }
        }
        Ok(values)
    }

    /// Writes the blocks that leave a round's iterations to the original loop.
    fn give_up(&mut self, gate: &[Value]) -> Fallible<()> {
        let (header, state) = (self.layout.site().header, self.state.clone());
        if let Some(bail) = self.events.bail {
            self.stage.bails.push(bail);
            self.begin(bail, 0.0);
            let args = self.settled_values(gate, &state)?;
            self.end(Terminator::Jump(Edge { block: header, args }));
        }
        if let Some((skip, lanes)) = self.events.skip {
            self.stage.bails.push(skip);
            self.begin(skip, 0.0);
            let count = self.emit(Op::Vector(Vector::First), Type::I32, &[lanes]);
            let args = self.moved(&state, count);
            self.end(Terminator::Jump(Edge { block: header, args }));
        }
        Ok(())
    }

    /// The induction variables this many iterations later.
    fn moved(&mut self, values: &[Value], count: Value) -> Args {
        let params = self.draft[self.layout.site().header].params.clone();
        let steps = &self.layout.iterations.steps;
        values.iter().zip(&params).map(|(&value, param)| self.moved_by(value, steps[param], count)).collect()
    }

    fn moved_by(&mut self, value: Value, step: Term<'a>, count: Value) -> Value {
        let step = self.entry.value(self.draft, step);
        let count = self.convert(self.draft[step].ty, count);
        let distance = self.binary(Binary::Mul, count, step);
        self.binary(Binary::Add, value, distance)
    }

    fn open_gate(&mut self, frame: Frame<'_, 's, 'a>, start: Block) -> Fallible<()> {
        let (gate, values, start) =
            (self.stage.gate, self.draft[self.stage.gate].params.clone(), Edge::new(start, &[]));
        self.begin(gate, 0.0);
        let Some(countdown @ (counted, span)) = frame.countdown.filter(|_| !self.stage.is_partial) else {
            self.end(Terminator::Jump(start));
            return Ok(());
        };
        let (fits, rest) = (self.remain(countdown, &values, self.stage.lanes)?, Edge::new(frame.rest, &values));
        let Some(repeatable) = frame.repeatable else {
            self.end(Terminator::Branch(fits, [start, rest]));
            return Ok(());
        };
        self.fork(Terminator::Branch, fits, 1, start);
        let [may_repeat, last_start] =
            [repeatable, counted.last_start(span, self.stage.lanes)].map(|term| self.entry.value(self.draft, term));
        let (distance, step) =
            (self.binary(Binary::Sub, last_start, values[counted.position(self.draft)]), self.int(counted.step));
        let count = self.binary(Binary::Mul, distance, step);
        let earlier = Edge { block: gate, args: self.moved(&values, count) };
        self.end(Terminator::Guard(may_repeat, [earlier, rest]));
        Ok(())
    }
}
