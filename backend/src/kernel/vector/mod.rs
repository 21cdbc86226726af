//! Selects the instructions of AVX2 and AVX-512 for logical vectors.
//!
//! A vector lies in *parts*: as many whole registers as it fills, or else the low end of the smallest register that
//! holds it. What lies beyond its last lane may be anything. A mask is divided as a vector of some integer lane would
//! be, and `mask` says how it is held.
//!
//! Every instruction is translated where it stands. An idiom looks through its operands to theirs, and leaves what it
//! has absorbed to be dropped as unused. `combine` then merges neighbouring machine instructions, and `order` moves
//! them if the registers would not do otherwise.

mod across;
mod arithmetic;
mod combine;
mod compare;
mod convert;
mod facts;
mod indexed;
mod lookup;
mod mask;
mod memory;
mod multiply;
mod narrow;
mod order;
mod popcount;
mod registers;
mod shuffle;
mod strided;
mod sums;
mod table;
mod window;

use mxc_mir::access::{Access, Pattern};
use mxc_mir::vector::Vector;
use mxc_mir::{Function, Op, Place, Value};
use rustc_hash::FxHashMap;

use super::builder::{Builder, Refused};
use super::graph::Graph;
use super::inst::{Cond, Reg, Regs, Size};
use facts::{Facts, lane_of};

/// What selection knows of the vectors of one kernel.
pub struct Vectors {
    facts: Facts,
    /// For a register that is the complement of another, by its number: that other.
    complements: FxHashMap<u32, Reg>,
    /// The strided reads that an earlier member of their group has made.
    read_ahead: FxHashMap<Value, Regs>,
    /// The strided reads of bytes without a mask, with what they were shuffled out of.
    fields: FxHashMap<Value, strided::Field>,
    tables: FxHashMap<lookup::Table, Regs>,
}

/// Selects for one instruction or edge.
struct Selector<'s, 'a> {
    b: &'s mut Builder<'a>,
    vectors: &'s mut Vectors,
    function: &'a Function,
    /// The instruction, if it is one.
    current: Option<Value>,
    /// Whether the CPU has AVX-512.
    has_evex: bool,
}

impl Vectors {
    pub fn new(b: &Builder) -> Vectors {
        let (complements, read_ahead, fields, tables) = Default::default();
        Vectors { facts: Facts::new(b), complements, read_ahead, fields, tables }
    }

    /// The registers of a block parameter that is a vector. The parameter is then defined as those.
    pub fn sizes(&mut self, b: &Builder, param: Value) -> Result<Vec<Size>, Refused> {
        let shape = self.facts.shape_of(b.function, param);
        let size = if b.function[param].ty.is_mask() && b.graph.has_evex() { Size::Mask } else { shape.size() };
        Ok(vec![size; shape.parts() as usize])
    }

    /// The registers that an edge passes to `param` for `arg`, which may be a constant.
    pub fn pass(&mut self, b: &mut Builder, arg: Value, param: Value) -> Result<Regs, Refused> {
        Ok(self.selector(b, None).held_like(arg, param))
    }

    /// Translates an instruction whose result or some operand is a vector, and defines its result.
    pub fn select(&mut self, b: &mut Builder, value: Value) -> Result<(), Refused> {
        let regs = self.selector(b, Some(value)).instruction(value)?;
        b.define(value, &regs);
        Ok(())
    }

    /// Sets the flags from a boolean that [`Vectors::select`] has defined, and gives the condition under which it is
    /// true. `None` leaves the caller to test its register.
    pub fn flags(&mut self, b: &mut Builder, value: Value) -> Option<Cond> {
        let inst = &b.function[value];
        (inst.op == Op::Vector(Vector::Any)).then(|| self.selector(b, None).any(inst.args[0]))
    }

    fn selector<'s, 'a>(&'s mut self, b: &'s mut Builder<'a>, current: Option<Value>) -> Selector<'s, 'a> {
        Selector { function: b.function, has_evex: b.graph.has_evex(), b, vectors: self, current }
    }
}

/// Changes the selected code after unused instructions are dropped, and before loads are folded into their users.
pub fn improve(graph: &mut Graph) {
    combine::run(graph);
    order::run(graph);
}

impl Selector<'_, '_> {
    fn instruction(&mut self, value: Value) -> Result<Regs, Refused> {
        let inst = &self.function[value];
        let args = &inst.args[..];
        Ok(match inst.op {
            Op::Vector(op) => self.operation(op, value, args)?,
            Op::Copy => self.held_like(args[0], value),
            Op::Select => {
                let mask = self.splat_mask(args[0], self.shape_of(value));
                self.choose(&mask, value, args[1], args[2])
            }
            Op::Load(Place::Element(element, _)) => self.load(value, element, args),
            Op::Store(Place::Element(element, _)) => self.store(element, args),
            Op::Access(Access { pattern, element, .. }) => match pattern {
                Pattern::Read { stride } => self.read(value, element, stride.into()),
                Pattern::Write { stride, fields } => self.write(element, stride.into(), fields, args),
                Pattern::Gather => {
                    let parts = self.look_up(value, |this| this.gather(value, element, args));
                    self.loaded(value, parts)
                }
                Pattern::Scatter => self.scatter(element, args),
                Pattern::Compress => self.compress(element, args),
            },
            _ => return Err(Refused),
        })
    }

    fn operation(&mut self, op: Vector, value: Value, args: &[Value]) -> Result<Regs, Refused> {
        let (ty, first) = (self.function[value].ty, self.function[args[0]].ty);
        let scalar = |reg: Reg| Regs::from_slice(&[reg]);
        Ok(match op {
            // Each use makes these in the form that it needs.
            Vector::Splat | Vector::Leading if ty.is_mask() => Regs::new(),
            Vector::Splat => self.splat(args[0], self.shape_of(value)),
            Vector::Ramp => self.ramp(args[0], args[1], self.shape_of(value)),
            Vector::Extract(lane) => scalar(self.extract(args[0], lane)),
            Vector::Pick => scalar(self.pick(args[0], args[1])),
            Vector::Insert(lane) => self.insert(value, lane, args),
            Vector::Unary(op) => self.unary(op, value, args[0]),
            Vector::Binary(op) | Vector::Shift(op) => self.binary(op, value, args[0], args[1]),
            Vector::Compare(op) if ty.is_mask() => self.compare(op, args[0], args[1]),
            Vector::Select if first.is_mask() => self.select(value, args),
            Vector::Convert => self.convert(args[0], lane_of(ty)),
            Vector::Bitcast if ty.is_mask() => self.held_like(args[0], value),
            Vector::Bitcast => self.parts(args[0]),
            Vector::Reverse => self.reverse(value, args[0]),
            Vector::Slide => self.slide(value, args[0], args[1]),
            Vector::Any => {
                let cond = self.any(args[0]);
                scalar(self.b.truth(cond))
            }
            Vector::Count => scalar(self.count(args[0])),
            Vector::First => scalar(self.first(args[0])),
            Vector::Reduce(op) => scalar(self.reduce(op, args[0])),
            Vector::Scan(op) => self.scan(op, args[0]),
            Vector::Sums => self.sums(args[0], self.shape_of(value)),
            // Bit masks, and the other operations that exist only for 128 bits.
            Vector::Leading
            | Vector::Compare(_)
            | Vector::Select
            | Vector::WidenLow
            | Vector::WidenHigh
            | Vector::Narrow
            | Vector::ZipLow
            | Vector::ZipHigh
            | Vector::Evens
            | Vector::EvensOdds
            | Vector::Thirds
            | Vector::LastThirds => return Err(Refused),
        })
    }
}
