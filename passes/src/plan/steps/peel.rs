//! Copies of a loop for parts of its counter's range, in which some operations have a simple result.

use mxc_mir::{Binary, Block, Builder, Code, Compare, Edge, Inst, Op, Role, Terminator, Type, Value};

use super::Emitted;
use crate::edit::{Copies, copy_blocks};
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::terms::Emitter;
use crate::prove::stepwise::{CounterRange, Relation, Stepwise, Tie};
use crate::prove::{Draft, Witness};
use crate::symbolic::outcome::{Expression, rules};
use crate::symbolic::term::Term;

/// Some consecutive iterations, which get a copy of the loop.
pub struct Subrange<'a> {
    /// The counter's first and last values in them.
    pub ends: [Term<'a>; 2],
    /// The values that have a simple result there, each with the index of its rule.
    pub decided: Vec<(Value, usize)>,
}

/// A first loop for the border at the start, and a middle loop. The original loop takes the border at the end.
pub struct Peel<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    pub head: Option<Subrange<'a>>,
    pub middle: Subrange<'a>,
    pub has_tail: bool,
}

/// One loop before the iteration in which an operation turns, and one from there on. Either may be empty, so each has a
/// guard of its own, which is tested only if the part runs.
pub struct Turn<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    pub parts: [Subrange<'a>; 2],
    pub guards: [Vec<Term<'a>>; 2],
}

impl<'s, 'a> Peel<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (Peel { counted, head, middle, has_tail }, header) = (self, nest.site.header);
        let (mut entry, mut witness) = (Emitter::guarded(draft, nest, guard), Stepwise::default());
        let copies = middle.copy(draft, counted, &mut witness);
        let mut first = copies.block(header);
        let finished = vec![first];
        if *has_tail {
            let last = entry.value(draft, middle.ends[1]);
            end_early(draft, counted, &copies, last, header);
        }
        if let Some(head) = head {
            let (copies, last) = (head.copy(draft, counted, &mut witness), entry.value(draft, head.ends[1]));
            end_early(draft, counted, &copies, last, first);
            first = copies.block(header);
            draft[first].role = Role::Fallback;
        }
        entry.enter(draft, nest, first);
        Emitted::new(Witness::Stepwise(witness), Role::Fallback, finished)
    }
}

impl<'s, 'a> Turn<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (Turn { counted, parts, guards }, site) = (self, &nest.site);
        let (mut entry, mut witness) = (Emitter::guarded(draft, nest, guard), Stepwise::default());
        let ([first, before_turn], [turn, last]) = (parts[0].ends, parts[1].ends);
        let [first, before_turn, turn, last] = [first, before_turn, turn, last].map(|term| entry.value(draft, term));
        let copies = parts.each_ref().map(|part| part.copy(draft, counted, &mut witness));
        let headers = copies.each_ref().map(|copies| copies.block(site.header));

        let starts = [(); 2].map(|()| draft.add_block(site.pos));
        let between = draft.add_block(site.pos);
        let initial = site.entry_edge(draft).args;
        let variables = draft[site.header].params.clone();
        let [resumed, left] =
            [starts[1], between].map(|block| variables.iter().map(|&like| draft.add_param_like(block, like)).collect());
        let mut builder = entry.builder(draft);
        let has_first = precedes(&mut builder, counted, Compare::Lt, first, turn);
        builder.terminate(Terminator::Branch(has_first, [Edge::new(starts[0], &[]), Edge::new(starts[1], &initial)]));

        for (part, args) in [initial, resumed].into_iter().enumerate() {
            let mut start = Emitter { block: starts[part], ..entry.clone() };
            let fallback = Edge { block: site.header, args };
            guards[part].iter().for_each(|&test| start.guard(draft, test, &fallback));
            start.builder(draft).jump(headers[part], &fallback.args);
        }
        witness.relations.insert(starts[1], parts[1].relation(draft, counted));

        end_early(draft, counted, &copies[0], before_turn, between);
        let exit = Edge {
            block: counted.exit.block,
            args: counted.exit.args.iter().map(|&arg| copies[0].value(arg)).collect(),
        };
        let next = left[counted.position(draft)];
        let mut builder = Builder::at(draft, between);
        let has_second = precedes(&mut builder, counted, Compare::Le, next, last);
        builder.terminate(Terminator::Branch(has_second, [Edge { block: starts[1], args: left }, exit]));
        Emitted::new(Witness::Stepwise(witness), Role::Fallback, headers.into())
    }
}

impl<'a> Subrange<'a> {
    fn copy(&self, draft: &mut Draft, counted: &Counted<'_, 'a>, witness: &mut Stepwise<'a>) -> Copies {
        let site = &counted.nest.site;
        let copies = copy_blocks(draft, site.blocks());
        witness.add_copies(&copies.blocks);
        witness.relations.insert(copies.block(site.header), self.relation(draft, counted));
        for &(value, rule) in &self.decided {
            let homes = site.blocks().iter().filter(|&&block| draft[block].insts.contains(&value));
            witness.decided.extend(homes.map(|&home| ((copies.block(home), value), rule)));
            replace(draft, copies.value(value), rule);
        }
        copies
    }

    /// The counter is within the subrange, and the other induction variables with constant steps follow it.
    fn relation(&self, draft: &Draft, counted: &Counted<'_, 'a>) -> Relation<'a> {
        let (terms, leader, inductions) =
            (&counted.scope.terms, counted.position(draft), &counted.cycles[0].inductions);
        let others = inductions.iter().filter(|other| other.param != leader && other.symbol.ty == Type::I32);
        let ties = others.filter_map(|other| {
            let factor = other.step.as_constant()? * counted.step;
            let initial = inductions.iter().find(|counter| counter.param == leader)?.initial;
            let offset = terms.linear(Type::I32, 0, &[(other.initial, 1), (initial, -factor)])?;
            Some((other.param, Tie::Follows { leader, factor, offset }))
        });
        Relation { range: Some(CounterRange::new(leader, self.ends, counted.step)), ties: ties.collect() }
    }
}

fn replace(draft: &mut Draft, value: Value, rule: usize) {
    let inst = draft[value].clone();
    let (op, args) = match rules(inst.op, Type::I32)[rule].0 {
        Expression::X => (Op::Copy, &inst.args[..1]),
        Expression::Y => (Op::Copy, &inst.args[1..]),
        Expression::Difference => (Op::Binary(Binary::Sub), &inst.args[..]),
        Expression::Constant(bits) => (Op::Copy, &[draft.constant(inst.ty, bits)][..]),
    };
    draft[value] = Inst { op, args: args.iter().copied().collect(), ..inst };
}

/// Compares two values of the counter in the order in which it takes them.
fn precedes(builder: &mut Builder<Draft>, counted: &Counted, op: Compare, x: Value, y: Value) -> Value {
    if counted.step > 0 { builder.compare(op, x, y) } else { builder.compare(op, y, x) }
}

/// Has a copy of the loop stop after the iteration whose counter is `last`, and go on at `next`.
fn end_early(draft: &mut Draft, counted: &Counted, copies: &Copies, last: Value, next: Block) {
    let args: Vec<Value> = counted.back.args.iter().map(|&arg| copies.value(arg)).collect();
    let counter = args[counted.position(draft)];
    let mut builder = Builder::at(draft, copies.block(counted.latch));
    let remains = precedes(&mut builder, counted, Compare::Le, counter, last);
    let edges = [copies.block(counted.back.block), next].map(|block| Edge::new(block, &args));
    builder.terminate(Terminator::Branch(remains, edges));
}
