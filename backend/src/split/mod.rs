//! Rewrites vectors of any size as instructions on 128 bits, which are all that Cranelift has.
//!
//! The result is a copy of the function in which each vector operation has made way for [natives](native), and each
//! vector parameter for one parameter per register. Scalar instructions and blocks keep their numbers.
//!
//! 1. One walk in reverse postorder gives each vector a [form](form): the registers that hold it. A user that needs
//!    another form converts it, and the [writer] shares equal instructions and moves invariant ones out of the loop.
//! 2. An operation may look through its operands for an idiom, which leaves their code unused. [`order`] drops that.
//! 3. Where a block would need more registers than there are, [`order`] finishes one part before it starts the next.

mod across;
mod arithmetic;
mod convert;
mod form;
mod idioms;
mod mask_sizes;
mod masked;
mod masks;
mod memory;
mod moves;
pub mod native;
mod order;
mod products;
mod range;
mod scalars;
mod shuffle;
mod writer;

use std::borrow::Cow;

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::vector::Vector;
use mxc_mir::{Args, Block, Function, Lane, Op, Type, Value};
use rustc_hash::FxHashMap;

use crate::Target;
use crate::origin::Origin;
use crate::program::Cpu;
use form::{Form, Mask, Parts, part_count, register, shape};
use native::{Machine, Native};
use range::Range;
use writer::Writer;

/// A function as Cranelift's lowering takes it.
pub struct Split<'f> {
    pub function: Cow<'f, Function>,
    natives: SecondaryMap<Value, Option<Native>>,
    /// What each new value was written for.
    origins: SecondaryMap<Value, Option<Origin>>,
    /// The block that each new block is a piece of.
    wholes: SecondaryMap<Block, PackedOption<Block>>,
    /// For a block that is a loop by itself, how many vector registers its values leave free.
    free_registers: SecondaryMap<Block, Option<u8>>,
}

impl<'f> Split<'f> {
    fn of(function: Cow<'f, Function>) -> Self {
        let (natives, origins, wholes, free_registers) = Default::default();
        Split { function, natives, origins, wholes, free_registers }
    }

    /// How many constant vectors the loop around this block can keep in registers, if that is known.
    pub fn room_for_constants(&self, block: Block) -> Option<usize> {
        self.free_registers[block].map(usize::from)
    }

    /// What a value computes, if it touches a vector.
    pub fn native(&self, value: Value) -> Option<Native> {
        self.natives[value]
    }

    /// The part of the original function that stands for a part of this one.
    pub fn origin(&self, origin: Origin) -> Origin {
        match origin {
            Origin::Value(value) => self.origins[value].unwrap_or(origin),
            Origin::Block(block) => self.wholes[block].expand().map_or(origin, Origin::Block),
            Origin::Statement(_) | Origin::Pause(_) => origin,
        }
    }
}

pub fn function<'f>(target: &Target, cpu: &Cpu, function: &'f Function) -> Split<'f> {
    if !function.values.values().any(|inst| inst.ty.is_vector()) {
        return Split::of(Cow::Borrowed(function));
    }
    let cfg = Cfg::new(function);
    let loops = Loops::new(&cfg);
    let machine = Machine::of(target, cpu);
    let mut splitter = Splitter {
        old: function,
        machine,
        w: Writer::new(machine, function, &cfg, &loops),
        forms: FxHashMap::default(),
        ranges: FxHashMap::default(),
        scalars: SecondaryMap::new(),
        mask_lanes: mask_sizes::choose(function, &cfg),
        uses: count_uses(function, &cfg),
        groups: memory::Groups::default(),
    };
    for &block in &cfg.order {
        splitter.block(block);
    }
    let mut split = splitter.w.finish();
    order::tidy(&mut split, machine);
    split
}

fn count_uses(function: &Function, cfg: &Cfg) -> SecondaryMap<Value, u32> {
    let mut uses = SecondaryMap::with_capacity(function.values.len());
    for data in cfg.order.iter().map(|&block| &function[block]) {
        let operands = data.insts.iter().flat_map(|&value| function[value].args.iter().copied());
        operands.chain(data.terminator.uses()).for_each(|used| uses[used] += 1);
    }
    uses
}

/// Its maps are by the values of the old function.
struct Splitter<'a> {
    old: &'a Function,
    machine: Machine,
    w: Writer<'a>,
    forms: FxHashMap<Value, Form>,
    ranges: FxHashMap<Value, Range>,
    /// What replaces each scalar that a vector operation gave.
    scalars: SecondaryMap<Value, PackedOption<Value>>,
    /// The lanes for a mask whose operands do not settle them.
    mask_lanes: FxHashMap<Value, Lane>,
    uses: SecondaryMap<Value, u32>,
    groups: memory::Groups,
}

impl Splitter<'_> {
    fn block(&mut self, block: Block) {
        let data = &self.old[block];
        self.w.start(block);
        self.groups = self.find_groups(block);
        for &param in &data.params {
            self.parameter(block, param);
        }
        for &value in &data.insts {
            self.w.come_from(value);
            self.instruction(value);
        }
        let mut terminator = data.terminator.clone();
        terminator.map_uses(|value| self.scalar(value));
        for edge in terminator.edges_mut() {
            let params = &self.old[edge.block].params;
            edge.args = params.iter().zip(&edge.args).flat_map(|(&param, &arg)| self.argument(param, arg)).collect();
        }
        self.w.terminate(terminator);
    }

    fn parameter(&mut self, block: Block, param: Value) {
        let Type::Vector(own, count) = self.old[param].ty else { return self.w.keep_param(param) };
        let lane = if own == Lane::Bool { self.mask_lanes[&param] } else { own };
        let parts = (0..part_count(lane, count.into())).map(|_| self.w.param(block, register(lane))).collect();
        let form = if own == Lane::Bool {
            Form::Mask(Mask { lane, parts, is_negated: false })
        } else {
            Form::Held(lane, parts)
        };
        self.forms.insert(param, form);
    }

    /// What an edge passes for a parameter.
    fn argument(&mut self, param: Value, arg: Value) -> Args {
        let (lane, parts) = match self.old[param].ty {
            Type::Vector(Lane::Bool, _) => (self.mask_lanes[&param], self.bit_masks(arg, self.mask_lanes[&param])),
            Type::Vector(lane, _) => (lane, self.parts(arg)),
            _ => return Args::from_slice(&[arg]),
        };
        parts.into_iter().map(|part| self.w.cast(lane, part)).collect()
    }

    /// The new value for a scalar of the old function.
    fn scalar(&self, value: Value) -> Value {
        self.scalars[value].expand().unwrap_or(value)
    }

    fn instruction(&mut self, value: Value) {
        let inst = &self.old[value];
        let form = match inst.op {
            Op::Vector(op) => {
                self.note_range(value, op);
                self.folded(value, op).unwrap_or_else(|| self.operation(value, op))
            }
            Op::Load(place) if inst.ty.is_vector() => self.load(value, place),
            Op::Store(place) if inst.args.last().is_some_and(|&stored| self.old[stored].ty.is_vector()) => {
                return self.store(value, place);
            }
            Op::Access(access) if access.writes() => return self.write(value, access),
            Op::Access(access) => self.read(value, access),
            _ => {
                let args = inst.args.iter().map(|&arg| self.scalar(arg)).collect();
                return self.w.keep(value, args);
            }
        };
        match form {
            Form::Scalar(scalar) => self.scalars[value] = scalar.into(),
            _ => drop(self.forms.insert(value, form)),
        }
    }

    fn operation(&mut self, value: Value, op: Vector) -> Form {
        let (ty, args) = (self.old[value].ty, &self.old[value].args[..]);
        match op {
            Vector::Splat => self.splat(value),
            Vector::Ramp => self.ramp(value),
            Vector::Leading => Form::Leading(self.scalar(args[0])),
            Vector::Extract(index) => Form::Scalar(self.extract(args[0], index)),
            Vector::Pick => Form::Scalar(self.pick(args[0], args[1])),
            Vector::Insert(index) => self.insert(value, index),
            Vector::Unary(_) if ty.is_mask() => self.negation(value),
            Vector::Unary(op) => self.idiom(value).unwrap_or_else(|| self.unary(value, op)),
            Vector::Binary(op) if ty.is_mask() => self.logic(value, op),
            Vector::Binary(op) => self.idiom(value).unwrap_or_else(|| self.binary(value, op)),
            Vector::Shift(op) => self.varying_shift(value, op),
            Vector::Compare(op) => self.compare(value, op),
            Vector::Select => self.idiom(value).unwrap_or_else(|| self.select(value)),
            Vector::Convert => self.convert(value),
            Vector::Bitcast if ty.is_mask() => self.form(args[0]),
            Vector::Bitcast => Form::Held(shape(ty).0, self.parts(args[0])),
            Vector::Any => Form::Scalar(self.any(args[0])),
            Vector::Count => Form::Scalar(self.count(args[0])),
            Vector::First => Form::Scalar(self.first(args[0])),
            Vector::Reduce(op) => Form::Scalar(self.reduce(args[0], op)),
            Vector::Scan(op) => self.scan(args[0], op),
            Vector::Sums => self.sums(value),
            Vector::WidenLow | Vector::WidenHigh => self.widen_half(value, op == Vector::WidenHigh),
            Vector::Narrow => self.narrow_pair(value),
            Vector::Reverse
            | Vector::Slide
            | Vector::ZipLow
            | Vector::ZipHigh
            | Vector::Evens
            | Vector::EvensOdds
            | Vector::Thirds
            | Vector::LastThirds => self.rearrange(value, op),
        }
    }

    /// Applies an instruction to each pair of parts.
    fn pairwise(
        &mut self,
        x: &[Value],
        y: &[Value],
        mut emit: impl FnMut(&mut Writer, Value, Value) -> Value,
    ) -> Parts {
        x.iter().zip(y).map(|(&x, &y)| emit(&mut self.w, x, y)).collect()
    }
}
