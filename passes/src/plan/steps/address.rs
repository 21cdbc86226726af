//! A copy of an innermost loop whose accesses go through views: invariant bases with a wide counter, or moving pointers.

use mxc_mir::{Binary, Block, Builder, Code, Inst, Op, Role, Type, Value};
use rustc_hash::FxHashMap;

use super::Emitted;
use crate::edit::{Replacements, copy_blocks};
use crate::nest::Nest;
use crate::plan::emit::terms::Emitter;
use crate::prove::stepwise::{Relation, Stepwise, Tie};
use crate::prove::{Draft, Witness};
use crate::symbolic::cycle::{Cycle, Induction};
use crate::symbolic::heap::row_pitch;
use crate::symbolic::term::Term;

/// A constant in an index stays a displacement up to this size.
pub const MAX_DISPLACEMENT: u64 = 1 << 16;

pub struct Address<'a> {
    pub cycle: Cycle<'a>,
    /// The counter that is widened.
    pub counter: Option<Induction<'a>>,
    pub accesses: Vec<StreamAccess<'a>>,
}

/// A load or store of the old loop, `constant` elements from where its stream is.
#[derive(Clone, Copy)]
pub struct StreamAccess<'a> {
    pub block: Block,
    pub value: Value,
    pub stream: Stream<'a>,
    pub constant: i64,
}

/// An access that moves by the same amount in each iteration: `Row(array, row)[index]` or `array[index]`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stream<'a> {
    pub element: Type,
    pub array: Term<'a>,
    pub row: Option<Term<'a>>,
    /// Without its constant.
    pub index: Term<'a>,
}

struct Lowering<'l, 's, 'a> {
    draft: &'l mut Draft,
    /// The copy, its header first.
    blocks: Vec<Block>,
    latch: Block,
    cycle: &'l Cycle<'a>,
    before: Emitter<'s, 'a>,
    counter: Option<Induction<'a>>,
    /// The counter in 64 bits, once it is needed.
    wide: Option<Value>,
    /// For each stream: its view, the constant of the access that the view was made for, and the index to add.
    views: FxHashMap<Stream<'a>, (Value, i64, Option<Value>)>,
    /// What the header's parameters are, for the prover.
    ties: Vec<(usize, Tie<'a>)>,
}

impl<'a> Address<'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'_, 'a>) -> Emitted<'a> {
        let (site, before) = (&nest.site, Emitter::guarded(draft, nest, &[]));
        let copies = copy_blocks(draft, site.blocks());
        let blocks: Vec<Block> = site.blocks().iter().map(|&block| copies.block(block)).collect();
        let (header, latch) = (blocks[0], copies.block(site.loops[site.id].latches[0]));
        before.enter(draft, nest, header);
        let (cycle, counter, views) = (&self.cycle, self.counter, FxHashMap::default());
        let mut lowering =
            Lowering { draft, blocks, latch, cycle, before, counter, wide: None, views, ties: Vec::new() };
        for &StreamAccess { block, value, stream, constant } in &self.accesses {
            lowering.rewrite(copies.block(block), copies.value(value), stream, constant);
        }
        lowering.narrow_counter();
        let mut witness = Stepwise::default();
        witness.add_copies(&copies.blocks);
        witness.relations.insert(header, Relation { range: None, ties: lowering.ties });
        Emitted::new(Witness::Stepwise(witness), Role::Plain, vec![header])
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    fn rewrite(&mut self, block: Block, access: Value, stream: Stream<'a>, constant: i64) {
        let (view, base, index) = self.views.get(&stream).copied().unwrap_or_else(|| self.open(stream, constant));
        self.views.insert(stream, (view, base, index));
        let displacement = self.draft.constant(Type::I64, constant - base);
        let index = match index {
            Some(index) if constant != base => {
                let sum = Inst::new(Op::Binary(Binary::Add), Type::I64, &[index, displacement], self.draft[access].pos);
                let (sum, insts) = (self.draft.add_value(sum), &mut self.draft[block].insts);
                insts.insert(insts.iter().position(|&inst| inst == access).unwrap_or(0), sum);
                sum
            }
            _ => index.unwrap_or(displacement),
        };
        self.draft[access].args[..2].copy_from_slice(&[view, index]);
    }

    /// Makes the view of a stream from the first of its accesses, which is in bounds in the first iteration if it runs.
    fn open(&mut self, stream: Stream<'a>, constant: i64) -> (Value, i64, Option<Value>) {
        let (terms, cycle) = (&self.before.scope.terms, self.cycle);
        let wide = |term: Term<'a>| terms.convert(Type::I64, term);
        let stride = |term: Term<'a>| cycle.stride(terms, term).map_or(terms.constant(Type::I64, 0), wide);
        let pitch = row_pitch(terms, stream.array, stream.element);
        let first = wide(terms.add(cycle.at_first(terms, stream.index), terms.constant(Type::I32, constant)));
        let start =
            stream.row.map_or(first, |row| terms.add(first, terms.mul(wide(cycle.at_first(terms, row)), pitch)));
        let step = stream
            .row
            .map_or(stride(stream.index), |row| terms.add(stride(stream.index), terms.mul(stride(row), pitch)));

        let in_step = self.counter.filter(|counter| wide(counter.step) == step);
        let start = in_step.map_or(start, |counter| terms.sub(start, wide(counter.initial)));
        // A constant stays in the displacement, so that the view of `a[i + 1]` is `a` itself.
        let fixed = Some(start.addends().0).filter(|fixed| fixed.unsigned_abs() <= MAX_DISPLACEMENT).unwrap_or(0);
        let start = terms.sub(start, terms.constant(Type::I64, fixed));
        let [array, offset] = [stream.array, start].map(|term| self.before.value(self.draft, term));
        let is_plain = start.as_constant() == Some(0);
        let view = if is_plain {
            array
        } else {
            self.before.builder(self.draft).inst(Op::Offset(stream.element), Type::Array, &[array, offset])
        };
        if let Some(counter) = in_step {
            return (view, constant - fixed, Some(self.wide_counter(counter)));
        }
        let step = self.before.value(self.draft, step);
        self.ties.push((self.draft[self.blocks[0]].params.len(), Tie::Views(stream.element)));
        let cursor =
            self.carry(view, |builder, cursor| builder.inst(Op::Offset(stream.element), Type::Array, &[cursor, step]));
        (cursor, constant - fixed, None)
    }

    fn wide_counter(&mut self, counter: Induction<'a>) -> Value {
        let wide = self.wide.unwrap_or_else(|| {
            let first = self.before.value(self.draft, self.before.scope.terms.convert(Type::I64, counter.initial));
            self.carry(first, |builder, wide| builder.binary_with(Binary::Add, wide, counter.step.bounds.0))
        });
        *self.wide.insert(wide)
    }

    /// Adds a header parameter that starts as `first`, and is advanced at the end of the latch.
    fn carry(&mut self, first: Value, advance: impl FnOnce(&mut Builder<Draft>, Value) -> Value) -> Value {
        let (header, latch) = (self.blocks[0], self.latch);
        let param = self.draft.add_param(header, self.draft[first].ty);
        let next = advance(&mut Builder::at(self.draft, latch), param);
        for (block, arg) in [(self.before.block, first), (latch, next)] {
            let edges = self.draft[block].terminator.edges_mut().iter_mut();
            edges.filter(|edge| edge.block == header).for_each(|edge| edge.args.push(arg));
        }
        param
    }

    /// Makes the old counter a view of the wide one, so that only one of them is kept.
    fn narrow_counter(&mut self) {
        let (Some(wide), Some(counter)) = (self.wide, self.counter) else { return };
        let (header, latch) = (self.blocks[0], self.latch);
        let narrow = |draft: &mut Draft, wide: Value| {
            draft.add_value(Inst::new(Op::Convert, Type::I32, &[wide], draft[header].pos))
        };
        let back =
            self.draft[latch].terminator.edges().iter().find(|edge| edge.block == header).map(|edge| edge.args.clone());
        let (Some(back), Some(position)) = (back, self.draft[header].params.iter().position(|&param| param == wide))
        else {
            return;
        };
        self.ties.push((counter.param, Tie::Narrows(position)));
        let (now, next) = (narrow(self.draft, wide), narrow(self.draft, back[position]));
        self.draft[header].insts.insert(0, now);
        self.draft[latch].insts.push(next);
        // The latch's test is made again, after the step.
        let old_next = back[counter.param];
        let mut replacements = Replacements::default();
        if let Some(test) = self.draft[latch]
            .terminator
            .operand()
            .filter(|&test| self.draft[test].args.contains(&old_next) && self.draft[test].op.is_pure())
        {
            let mut inst = self.draft[test].clone();
            inst.args.iter_mut().filter(|arg| **arg == old_next).for_each(|arg| *arg = next);
            let again = self.draft.append(latch, inst);
            self.draft[latch].terminator.map_uses(|value| if value == test { again } else { value });
        }
        self.draft[latch].terminator.map_uses(|value| if value == old_next { next } else { value });
        replacements.insert(self.draft[header].params[counter.param], now);
        replacements.apply(self.draft, &self.blocks);
    }
}
