//! The [natives](crate::split::native) that splitting has left of the vector operations.
//!
//! Where a native becomes several of Cranelift's instructions, they have the very shape that its instruction selection
//! turns into one.

mod memory;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64X2, I8, I32, I64X2};
use cranelift_codegen::ir::{self, ConstantData, Endianness, InstBuilder, MemFlagsData, Opcode};
use mxc_mir::{Lane, Op, Value};
use smallvec::smallvec;

use super::{Constant, Lowering, Part};
use crate::emitter::Values;
use crate::parts::parts_of;
use crate::routine::Routine;
use crate::split::native::{Kind, Native};

impl Lowering<'_, '_> {
    pub(super) fn native(&mut self, value: Value, Native { kind, lane }: Native) {
        let ty = parts_of(lane.times(16 / lane.size()))[0];
        let result = match kind {
            Kind::Constant(bytes) => Part::Constant(Constant::Vector(ty, u128::from_le_bytes(bytes))),
            Kind::Scratch(bytes) => {
                let parts = smallvec![Part::Value(self.e.scratch(bytes)), Part::Constant(Constant::Number(I32, 0))];
                return self.define(value, parts);
            }
            Kind::Load { offset, bytes } => Part::Value(self.load_register(value, ty, offset, bytes)),
            Kind::LoadLane { offset, index } => Part::Value(self.load_lane(value, ty, offset, index)),
            Kind::Store { offset, bytes } => return self.store_register(value, offset, bytes),
            Kind::StoreLane { offset, index } => return self.store_lane(value, ty, offset, index),
            Kind::Library(function) => {
                let [first, size, second] = [0, 1, 2].map(|index| self.get(self.function[value].args[index]));
                return self.e.run(Routine::Lanes(function).into(), &[&first, &second, &size]);
            }
            Kind::Cast => Part::Value(self.register(self.function[value].args[0], ty)),
            _ => Part::Value(self.compute(value, kind, lane, ty)),
        };
        self.define(value, smallvec![result]);
    }

    /// A native that has only registers and scalars for operands. `ty` is the type of those registers.
    fn compute(&mut self, value: Value, kind: Kind, lane: Lane, ty: ir::Type) -> ir::Value {
        let inst = &self.function[value];
        let result = parts_of(inst.ty)[0];
        let args: Values = match (kind, &inst.args[..]) {
            (Kind::Plain(opcode), &[x, y]) if commutes(opcode) => {
                self.overwritten_first(value, [x, y]).iter().map(|&arg| self.register(arg, ty)).collect()
            }
            (_, args) => args.iter().map(|&arg| self.register(arg, ty)).collect(),
        };
        let (x, y) = (args[0], args[args.len() - 1]);
        match kind {
            Kind::Splat => {
                let scalar = self.resized(ty.lane_type(), x);
                self.e.ins().splat(ty, scalar)
            }
            Kind::Extract(index) => {
                let scalar = self.e.ins().extractlane(x, index);
                self.resized(result, scalar)
            }
            Kind::Insert(index) => {
                let scalar = self.resized(ty.lane_type(), y);
                self.e.ins().insertlane(x, scalar, index)
            }
            Kind::Plain(opcode) => self.apply(opcode, self.e.type_of(x), &args),
            Kind::Convert(opcode) => self.apply(opcode, result, &args),
            Kind::AndNot => self.e.ins().band_not(x, y),
            Kind::Compare(code) => self.e.ins().icmp(code, x, y),
            Kind::CompareFloats(code) => self.e.ins().fcmp(code, x, y),
            Kind::Blend => self.blend(x, args[1], y),
            Kind::Extreme { is_max } => {
                let (less, greater) = if is_max { (x, y) } else { (y, x) };
                let takes_y = match lane.is_float() {
                    true => self.e.ins().fcmp(FloatCC::LessThan, less, greater),
                    false => self.e.ins().icmp(IntCC::SignedLessThan, less, greater),
                };
                self.blend(takes_y, y, x)
            }
            Kind::Shuffle(picks) => {
                let picks = self.e.builder.func.dfg.immediates.push(ConstantData::from(&picks[..]));
                self.e.ins().shuffle(x, y, picks)
            }
            Kind::IntsToDoubles => {
                let wide = self.e.ins().swiden_low(x);
                self.e.ins().fcvt_from_sint(F64X2, wide)
            }
            Kind::DoublesToInts => {
                let (wide, zero) = (self.e.ins().fcvt_to_sint_sat(I64X2, x), vector_constant(self.e.ins(), I64X2, 0));
                self.e.ins().snarrow(wide, zero)
            }
            Kind::WideProduct(widen) => self.wide_product(widen, x, y),
            Kind::PairSums => {
                let widen = match lane {
                    Lane::U8 => [Opcode::UwidenLow, Opcode::UwidenHigh],
                    _ => [Opcode::SwidenLow, Opcode::SwidenHigh],
                };
                let [low, high] = widen.map(|widen| self.apply(widen, ty, &[x]));
                self.e.ins().iadd_pairwise(low, high)
            }
            Kind::PairProducts => {
                let [low, high] = [Opcode::SwidenLow, Opcode::SwidenHigh].map(|widen| self.wide_product(widen, x, y));
                self.e.ins().iadd_pairwise(low, high)
            }
            Kind::Constant(_)
            | Kind::Scratch(_)
            | Kind::Cast
            | Kind::Library(_)
            | Kind::Load { .. }
            | Kind::LoadLane { .. }
            | Kind::Store { .. }
            | Kind::StoreLane { .. } => unreachable!("`native` has lowered it"),
        }
    }

    /// The operands of an operation that commutes. If its result is the next value of one of them, that comes first, and
    /// so is updated in place.
    fn overwritten_first(&self, value: Value, [x, y]: [Value; 2]) -> [Value; 2] {
        let is_updated = |operand: Value| {
            let Some(around) = self.loops.innermost(self.block).map(|id| &self.loops[id]) else { return false };
            let edges = around.latches.iter().flat_map(|&latch| self.function[latch].terminator.edges());
            let params = &self.function[around.header].params;
            let mut passed =
                edges.filter(|edge| edge.block == around.header).flat_map(|edge| params.iter().zip(&edge.args));
            self.function[operand].op == Op::Param && passed.any(|pair| pair == (&operand, &value))
        };
        [[x, y], [y, x]].into_iter().find(|order| is_updated(order[0])).unwrap_or_else(|| self.dying_first([x, y]))
    }

    /// An operand: a vector as one of this type, and a scalar as it is.
    fn register(&mut self, value: Value, ty: ir::Type) -> ir::Value {
        match self.part(value, 0) {
            Part::Constant(Constant::Vector(_, bits)) => self.constant(Constant::Vector(ty, bits)),
            part => {
                let x = self.operand(part);
                if self.e.type_of(x).is_vector() { self.cast(ty, x) } else { x }
            }
        }
    }

    /// `control` is the type from which Cranelift derives those of the operands and the result.
    fn apply(&mut self, opcode: Opcode, control: ir::Type, args: &[ir::Value]) -> ir::Value {
        let at = self.e.ins();
        let (inst, dfg) = match *args {
            [x] => at.Unary(opcode, control, x),
            [x, y] => at.Binary(opcode, control, x, y),
            [x, y, z] => at.Ternary(opcode, control, x, y, z),
            _ => unreachable!("{opcode} does not take {} operands", args.len()),
        };
        dfg.first_result(inst)
    }

    fn wide_product(&mut self, widen: Opcode, x: ir::Value, y: ir::Value) -> ir::Value {
        let [x, y] = [x, y].map(|operand| self.apply(widen, self.e.type_of(operand), &[operand]));
        self.e.ins().imul(x, y)
    }

    /// A scalar that goes into a lane or comes out of one. Only bytes have no sign.
    fn resized(&mut self, ty: ir::Type, x: ir::Value) -> ir::Value {
        match self.e.type_of(x) {
            own if own == ty => x,
            own if own.bits() > ty.bits() => self.e.ins().ireduce(ty, x),
            I8 => self.e.ins().uextend(ty, x),
            _ => self.e.ins().sextend(ty, x),
        }
    }

    pub(super) fn blend(&mut self, mask: ir::Value, if_true: ir::Value, if_false: ir::Value) -> ir::Value {
        let mask = self.cast(self.e.type_of(if_true), mask);
        self.e.ins().bitselect(mask, if_true, if_false)
    }

    fn cast(&mut self, ty: ir::Type, x: ir::Value) -> ir::Value {
        if self.e.type_of(x) == ty { x } else { bitcast(self.e.ins(), ty, x) }
    }
}

fn commutes(opcode: Opcode) -> bool {
    use Opcode::*;
    matches!(opcode, Iadd | Imul | Fadd | Fmul | Band | Bor | Bxor | Smin | Smax | Umin | Umax)
        || matches!(opcode, UaddSat | SaddSat | AvgRound)
}

pub fn bitcast<'f>(at: impl InstBuilder<'f>, ty: ir::Type, x: ir::Value) -> ir::Value {
    at.bitcast(ty, MemFlagsData::new().with_endianness(Endianness::Little), x)
}

pub fn vector_constant<'f>(mut at: impl InstBuilder<'f>, ty: ir::Type, bits: u128) -> ir::Value {
    let handle = at.data_flow_graph_mut().constants.insert(ConstantData::from(&bits.to_le_bytes()[..]));
    at.vconst(ty, handle)
}
