//! The vector of a varying value, from those of its operands.

use mxc_mir::vector::Vector;
use mxc_mir::{Args, Binary, Compare, Inst, Lane, Op, Type, Unary, Value};

use super::write::{Fallible, Writer, natural};

const UNSUPPORTED: &str = "it has an operation that vectors lack";

impl Writer<'_, '_, '_> {
    pub fn compute(&mut self, value: Value, lane: Lane) -> Fallible<Value> {
        let inst = self.draft[value].clone();
        if let Some(scanned) = self.scanned_next(value)? {
            return Ok(scanned);
        }
        match inst.op {
            Op::Param => self.parameter(value, lane),
            Op::Load(_) => self.load(value, lane),
            Op::Copy => self.apply(Vector::Bitcast, (lane, lane), &inst.args),
            Op::Convert => self.conversion(&inst, lane),
            Op::Unary(op) => self.apply(Vector::Unary(op), (lane, lane), &inst.args),
            Op::Binary(op) if inst.op.needs_divisor(inst.ty) => self.divide(value, op, lane),
            Op::Binary(op) if op.is_shift() => self.shift(&inst, op, lane),
            Op::Binary(op) => self.apply(Vector::Binary(op), (lane, lane), &inst.args),
            Op::Select => self.apply(Vector::Select, (Lane::Bool, lane), &inst.args),
            Op::Compare(op) if self.draft[inst.args[0]].ty == Type::Bool => {
                let differ = self.apply(Vector::Binary(Binary::Xor), (lane, lane), &inst.args)?;
                Ok(if op == Compare::Eq { self.lanewise(Vector::Unary(Unary::Not), lane, &[differ]) } else { differ })
            }
            Op::Compare(op) => {
                natural(self.draft[inst.args[0]].ty)?;
                self.apply(Vector::Compare(op), (self.layout.lanes[&value], lane), &inst.args)
            }
            _ => Err(UNSUPPORTED),
        }
    }

    /// An operation on old values, given the lanes of its first operand and of its result.
    fn apply(&mut self, op: Vector, (first, result): (Lane, Lane), args: &[Value]) -> Fallible<Value> {
        let types = op.operands(first.times(self.stage.lanes), result.times(self.stage.lanes)).ok_or(UNSUPPORTED)?;
        let vector = |(&arg, ty): (&Value, Type)| self.vector(arg, natural(ty)?);
        let operands: Args = args.iter().zip(types).map(vector).collect::<Fallible<_>>()?;
        Ok(self.lanewise(op, result, &operands))
    }

    fn conversion(&mut self, inst: &Inst, lane: Lane) -> Fallible<Value> {
        match (self.draft[inst.args[0]].ty, inst.ty) {
            (Type::U8 | Type::I32, Type::U8 | Type::I32) => self.apply(Vector::Bitcast, (lane, lane), &inst.args),
            (Type::U8, _) => self.apply(Vector::Convert, (Lane::I32, lane), &inst.args),
            (from, _) => self.apply(Vector::Convert, (natural(from)?, lane), &inst.args),
        }
    }

    fn shift(&mut self, inst: &Inst, op: Binary, lane: Lane) -> Fallible<Value> {
        if !self.layout.divergence.is_uniform(inst.args[1]) {
            return self.apply(Vector::Shift(op), (lane, lane), &inst.args);
        }
        let (x, count) = (self.vector(inst.args[0], lane)?, self.scalar(inst.args[1])?);
        let count = match self.draft.as_constant(count) {
            Some(bits) => self.int(bits & i64::from(inst.ty.size() * 8 - 1)),
            None => self.convert(Type::I32, count),
        };
        Ok(self.lanewise(Vector::Binary(op), lane, &[x, count]))
    }

    fn parameter(&mut self, param: Value, lane: Lane) -> Fallible<Value> {
        if let Some(at) = self.draft[self.layout.site().header].params.iter().position(|&own| own == param) {
            return self.carried_vector(at, lane);
        }
        let sources = self.sources(param);
        sources.iter().try_for_each(|&((block, _), _)| self.rule_out_through(block))?;
        let blended = self.blend(&sources, lane)?;
        Ok(self.emit_here(Op::Vector(Vector::Bitcast), lane.times(self.stage.lanes), &[blended]))
    }
}
