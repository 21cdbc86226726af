//! Copies of a loop for parts of its counter's range, in which some operations have a simple result.

use mxc_mir::{Binary, Block, Builder, Code, Compare, Edge, Inst, Op, Role, Terminator, Type, Value};

use super::Emitted;
use crate::edit::copy_blocks;
use crate::nest::Nest;
use crate::nest::counted::Counted;
use crate::plan::emit::terms::Emitter;
use crate::prove::{Draft, Witness};
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

/// A first loop for the border at the start, and a middle loop. The original loop takes the border at the end.
pub struct Peel<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    /// How many iterations each border has.
    pub border: [i64; 2],
    /// The last value of the counter in the first loop, and in the middle one.
    pub lasts: [Term<'a>; 2],
    /// What these values are in the middle loop.
    pub results: Vec<(Value, Form)>,
}

/// One loop before the iteration in which `x < y`, or `x <= y`, turns, and one from there on. Either may be empty.
pub struct Turn<'s, 'a> {
    pub counted: Counted<'s, 'a>,
    pub value: Value,
    /// `x` and `y` in the first iteration, and the counter's first and last values.
    pub terms: [Term<'a>; 4],
    pub is_strict: bool,
    pub holds_first: bool,
    /// What the value is in each part.
    pub results: [Form; 2],
}

/// A side of an inequality, or a result, made of the operands `x` and `y` of an operation.
#[derive(Clone, Copy)]
pub enum Form {
    X,
    Y,
    Difference,
    Constant(i64),
}

impl<'s, 'a> Peel<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (&Peel { ref counted, border, lasts, .. }, site) = (self, &nest.site);
        let mut entry = Emitter::guarded(draft, nest, guard);
        let lasts = lasts.map(|last| entry.value(draft, last));
        let middle = copy_blocks(draft, site.blocks());
        self.results.iter().for_each(|&(value, result)| replace(draft, middle.value(value), result));
        let mut first = middle.block(site.header);
        if border[1] > 0 {
            end_early(draft, site, counted, middle.block(counted.latch), (lasts[1], site.header));
        }
        if border[0] > 0 {
            let head = copy_blocks(draft, site.blocks());
            end_early(draft, site, counted, head.block(counted.latch), (lasts[0], first));
            first = head.block(site.header);
            draft[first].role = Role::Fallback;
        }
        entry.enter(draft, nest, first);
        Emitted::new(Witness::Stepwise(Default::default()), Role::Fallback, vec![middle.block(site.header)])
    }
}

impl<'s, 'a> Turn<'s, 'a> {
    pub fn emit(&self, draft: &mut Draft, nest: &Nest<'s, 'a>, guard: &[Term<'a>]) -> Emitted<'a> {
        let (counted, site) = (&self.counted, &nest.site);
        let mut entry = Emitter::guarded(draft, nest, guard);
        let narrow = self.terms.map(|term| entry.value(draft, term));
        let mut b = entry.builder(draft);
        let [x, y, first, last] = narrow.map(|value| b.convert(Type::I64, value));
        let room = b.binary(Binary::Sub, y, x);
        let room = b.binary_with(Binary::Add, room, -i64::from(self.is_strict));
        // Counted from 0, the last iteration before the turn and the last of all. The condition holds where `room >= 0`.
        let before = if self.holds_first { room } else { b.binary_with(Binary::Xor, room, -1) };
        let all = b.binary(Binary::Sub, last, first);
        let all = b.binary_with(Binary::Mul, all, counted.step);
        let zero = b.constant(Type::I64, 0);
        let (has_first, has_second) = (b.compare(Compare::Le, zero, before), b.compare(Compare::Lt, before, all));
        let distance = b.binary(Binary::Min, before, all);
        let distance = b.binary_with(Binary::Mul, distance, counted.step);
        let end = b.binary(Binary::Add, first, distance);
        let end = b.convert(Type::I32, end);

        let parts = self.results.map(|result| {
            let part = copy_blocks(draft, site.blocks());
            replace(draft, part.value(self.value), result);
            part
        });
        let headers = parts.each_ref().map(|part| part.block(site.header));
        let ways = headers.map(|block| Edge { block, ..site.entry_edge(draft) });
        draft[entry.block].terminator = Terminator::Branch(has_first, ways);
        let (between, variables) = (draft.add_block(site.pos), draft[site.header].params.clone());
        let params: Vec<Value> = variables.iter().map(|&param| draft.add_param_like(between, param)).collect();
        end_early(draft, site, counted, parts[0].block(counted.latch), (end, between));
        let exit = Edge {
            block: counted.exit.block,
            args: counted.exit.args.iter().map(|&arg| parts[0].value(arg)).collect(),
        };
        Builder::at(draft, between).terminate(Terminator::Branch(has_second, [Edge::new(headers[1], &params), exit]));
        Emitted::new(Witness::Stepwise(Default::default()), Role::Fallback, headers.into())
    }
}

fn replace(draft: &mut Draft, value: Value, result: Form) {
    let inst = draft[value].clone();
    let (op, args) = match result {
        Form::X => (Op::Copy, &inst.args[..1]),
        Form::Y => (Op::Copy, &inst.args[1..]),
        Form::Difference => (Op::Binary(Binary::Sub), &inst.args[..]),
        Form::Constant(bits) => (Op::Copy, &[draft.constant(inst.ty, bits)][..]),
    };
    draft[value] = Inst { op, args: args.iter().copied().collect(), ..inst };
}

/// Has the copy with this latch stop after the iteration whose counter is `last`, and go on in the loop at `next`.
fn end_early(draft: &mut Draft, site: &Site, counted: &Counted, latch: Block, (last, next): (Value, Block)) {
    let exits_first = draft[counted.latch].terminator.edges()[0].block != site.header;
    let back = draft[latch].terminator.edges()[usize::from(exits_first)].clone();
    let position = draft[site.header].params.iter().take_while(|&&param| param != counted.counter).count();
    let (x, y) = if counted.step > 0 { (back.args[position], last) } else { (last, back.args[position]) };
    let mut builder = Builder::at(draft, latch);
    let remains = builder.compare(Compare::Le, x, y);
    builder.terminate(Terminator::Branch(remains, [back.clone(), Edge { block: next, ..back }]));
}
