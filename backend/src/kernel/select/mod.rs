//! Selects machine instructions for a kernel, block by block. Scalars are done here, and vectors by [`Vectors`].

mod conditions;
mod control;
mod float;
mod integer;
mod memory;

use cranelift_codegen::ir::SourceLoc;
use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::{Block, Func, Function, Op, Type, Value, Variable};

use super::builder::{Builder, Refused, sizes_of};
use super::convention::{Argument, Place, Results};
use super::graph::{Graph, Label};
use super::inst::{Inst, Mem, Reg, Size};
use super::outline::has_vectors;
use super::vector::Vectors;
use crate::origin::Origin;
use crate::program::Program;
use crate::symbol::library_function;

/// A function to select instructions for.
pub struct Source<'a> {
    /// The program's function that it is, or is a part of.
    pub id: Func,
    pub function: &'a Function,
    pub results: &'a Results,
    /// Turns one of its origins into a location in that function.
    pub locate: &'a dyn Fn(Origin) -> SourceLoc,
}

pub struct Selected {
    pub graph: Graph,
    /// Nothing defines their registers yet.
    pub arguments: Vec<Argument>,
}

pub enum Failure {
    Refused,
    /// Selection made an instruction that the CPU does not have.
    Invalid(Box<Inst>),
}

struct Selector<'a> {
    b: Builder<'a>,
    vectors: Vectors,
    program: &'a Program<'a>,
    function: &'a Function,
    source: &'a Source<'a>,
    labels: SecondaryMap<Block, PackedOption<Label>>,
    /// The address of the buffer of results.
    buffer: Option<Reg>,
    /// The registers that the next return hands back.
    returned: Vec<(Reg, u8)>,
}

pub fn select(program: &Program, source: &Source) -> Result<Selected, Failure> {
    let function = source.function;
    let cfg = Cfg::new(function);
    let loops = Loops::new(&cfg);
    let b = Builder::new(function, &cfg, &loops, program.cpu(source.id), program.width(source.id));
    let (vectors, labels) = (Vectors::new(&b), SecondaryMap::new());
    let mut selector = Selector { b, vectors, program, function, source, labels, buffer: None, returned: Vec::new() };
    let arguments = selector.arguments();
    selector.blocks().map_err(|Refused| Failure::Refused)?;
    match selector.b.invalid {
        Some(inst) => Err(Failure::Invalid(Box::new(inst))),
        None => Ok(Selected { graph: selector.b.graph, arguments }),
    }
}

impl Selector<'_> {
    fn arguments(&mut self) -> Vec<Argument> {
        let mut arguments = Vec::new();
        for (index, &param) in self.function.params().iter().enumerate() {
            let ty = self.function[param].ty;
            let regs: Vec<Reg> = sizes_of(ty).iter().map(|&size| self.b.reg(size)).collect();
            self.b.define(param, &regs);
            let types = if ty == Type::Array { [Type::Ref, Type::I32] } else { [ty; 2] };
            let parts = regs.into_iter().zip(types).enumerate();
            arguments.extend(parts.map(|(part, (reg, ty))| Argument { reg, ty, source: Some((index, part)) }));
        }
        self.buffer = (self.source.results.buffer_size > 0).then(|| self.b.reg(Size::Qword));
        arguments.extend(self.buffer.map(|reg| Argument { reg, ty: Type::Ref, source: None }));
        arguments
    }

    fn instruction(&mut self, value: Value) -> Result<(), Refused> {
        if has_vectors(self.function, value) {
            return self.vectors.select(&mut self.b, value);
        }
        let (inst, args) = (&self.function[value], &self.function[value].args[..]);
        let result = match inst.op {
            op if let Some(name) = library_function(op, inst.ty) => {
                let args: Vec<Reg> = args.iter().map(|&arg| self.b.scalar(arg)).collect();
                self.b.call(name, inst.ty, &args)
            }
            Op::Unary(op) if inst.ty.is_float() => self.float_unary(op, args[0])?,
            Op::Unary(op) => self.integer_unary(op, args[0])?,
            Op::Binary(op) if inst.ty.is_float() => self.float_binary(op, args[0], args[1])?,
            Op::Binary(op) => self.integer_binary(op, args[0], args[1])?,
            Op::Compare(op) => {
                let cond = self.compare(op, args[0], args[1]);
                self.b.truth(cond)
            }
            Op::Select if inst.ty.is_float() => self.float_select(args[0], args[1], args[2]),
            Op::Convert => self.convert(args[0], inst.ty),
            Op::Length => self.b.length(args[0]),
            _ => return self.other_instruction(value),
        };
        self.b.define(value, &[result]);
        Ok(())
    }

    /// An instruction that may have no result, or one of two parts.
    fn other_instruction(&mut self, value: Value) -> Result<(), Refused> {
        let (inst, args) = (&self.function[value], &self.function[value].args[..]);
        match inst.op {
            Op::Copy => {
                let regs = self.b.regs(args[0]);
                self.b.define(value, &regs);
            }
            Op::Select => self.integer_select(value, args[0], args[1], args[2]),
            Op::Data(data) => self.data(value, data),
            Op::Row(element) => self.row(value, element, args[0], args[1]),
            Op::Offset(element) => self.offset(value, element, args[0], args[1]),
            Op::Load(place) => self.load(value, place, args),
            Op::Store(place) => self.store(place, args),
            Op::Prefetch(element) => self.prefetch(element, args[0], args[1]),
            Op::Intrinsic(intrinsic) if intrinsic.is_access() => self.word(value, args),
            Op::Check(check) => self.check(value, check, args),
            Op::Set(variable) => self.set(variable, args[0]),
            _ => return Err(Refused),
        }
        Ok(())
    }

    fn set(&mut self, variable: Variable, value: Value) {
        self.hand_back(value, &self.source.results.variables[variable].1);
    }

    fn hand_back(&mut self, value: Value, places: &[Place]) {
        for (reg, &place) in self.b.regs(value).into_iter().zip(places) {
            match (place, self.buffer) {
                (Place::Register(number), _) => self.returned.push((reg, number)),
                (Place::Buffer(offset), Some(buffer)) => {
                    self.store_part(self.function[value].ty, Mem::at(buffer).plus(offset), reg);
                }
                (Place::Buffer(_), None) => unreachable!("a kernel with results in a buffer has its address"),
            }
        }
    }

    /// A constant that fits an immediate.
    fn immediate(&self, value: Value) -> Option<i32> {
        self.function.as_constant(value).and_then(|number| i32::try_from(number).ok())
    }

    /// The operands of `value`, if it is this operation and its one user is in its block.
    fn absorbed(&self, value: Value, op: mxc_mir::Binary) -> Option<[Value; 2]> {
        let inst = &self.function[value];
        (inst.op == Op::Binary(op) && self.b.is_single_use(value)).then(|| [inst.args[0], inst.args[1]])
    }
}
