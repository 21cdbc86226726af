//! How a vector is held in registers.
//!
//! Its lanes fill registers, its *parts*, from the low end of the first. If they do not fill one, the rest of that may
//! hold anything. Integers may be held in narrower lanes than their type has, as long as they fit: so widening costs
//! nothing until a user needs the wide lanes.

use mxc_mir::eval::Lanes;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Type, Unary, Value};
use smallvec::{SmallVec, smallvec};

use super::Splitter;
use super::native::Kind;

pub type Parts = SmallVec<[Value; 4]>;

#[derive(Clone)]
pub enum Form {
    Held(Lane, Parts),
    Mask(Mask),
    /// A vector or a mask of constants.
    Known(Box<[i64]>),
    /// A scalar in every lane, and the register for all parts. That of a mask serves for lanes of any size.
    Splat(Value, Value),
    /// The mask of the lanes below this count.
    Leading(Value),
    /// The result of an operation that gives no vector.
    Scalar(Value),
}

/// Integer lanes that are all ones or all zeros.
#[derive(Clone)]
pub struct Mask {
    pub lane: Lane,
    pub parts: Parts,
    /// Whether ones mean false. Most users can take either, so a negation is put off.
    pub is_negated: bool,
}

/// The lane type and the count of a vector.
pub fn shape(ty: Type) -> (Lane, u32) {
    let Type::Vector(lane, count) = ty else { unreachable!("{ty} is not a vector") };
    (lane, count.into())
}

pub fn per_part(lane: Lane) -> u32 {
    16 / lane.size()
}

pub fn part_count(lane: Lane, count: u32) -> usize {
    count.div_ceil(per_part(lane)) as usize
}

pub fn register(lane: Lane) -> Type {
    lane.times(per_part(lane))
}

/// The integer lane of this many bytes.
pub fn integer(size: u32) -> Lane {
    [Lane::U8, Lane::I16, Lane::I32, Lane::I64][size.ilog2() as usize]
}

impl Splitter<'_> {
    pub(super) fn form(&self, value: Value) -> Form {
        match self.old.as_constant(value) {
            Some(bits) => Form::Known(vec![bits; self.old[value].ty.lanes() as usize].into()),
            None => self.forms[&value].clone(),
        }
    }

    /// The constant that a scalar is, or that all lanes of a vector hold.
    pub(super) fn constant(&self, value: Value) -> Option<i64> {
        match self.forms.get(&value) {
            Some(Form::Known(lanes)) => lanes.iter().all(|&lane| lane == lanes[0]).then_some(lanes[0]),
            _ => self.w.as_number(self.scalar(value)),
        }
    }

    pub(super) fn known(&self, value: Value) -> Option<Lanes> {
        match self.forms.get(&value) {
            Some(Form::Known(lanes)) => Some(Lanes::from_slice(lanes)),
            _ => Some(smallvec![self.constant(value)?; self.old[value].ty.lanes() as usize]),
        }
    }

    /// The result of an operation on constants, unless it is up to the target's library.
    pub(super) fn folded(&mut self, value: Value, op: Vector) -> Option<Form> {
        use Unary::{Cos, Exp, Log, Sin};
        if matches!(op, Vector::Unary(Exp | Log | Sin | Cos) | Vector::Binary(Binary::Pow)) {
            return None;
        }
        let inst = &self.old[value];
        let operands: Vec<Lanes> = inst.args.iter().map(|&arg| self.known(arg)).collect::<Option<_>>()?;
        let operands: Vec<&[i64]> = operands.iter().map(|lanes| &lanes[..]).collect();
        let lanes = op.evaluate(self.old[inst.args[0]].ty, inst.ty, &operands);
        Some(if inst.ty.is_vector() {
            Form::Known(lanes[..].into())
        } else {
            Form::Scalar(self.w.number(inst.ty, lanes[0]))
        })
    }

    /// The narrowest lanes in which a vector of numbers can be had for nothing.
    pub(super) fn least_lane(&self, value: Value) -> Lane {
        let own = shape(self.old[value].ty).0;
        match self.forms.get(&value) {
            Some(&Form::Held(lane, _)) => lane,
            _ if own.is_float() => own,
            _ => self.range(value).lane(),
        }
    }

    /// The narrowest lanes in which all these vectors can be had without narrowing one.
    pub(super) fn common_lane(&self, values: &[Value]) -> Lane {
        values.iter().map(|&value| self.least_lane(value)).fold(Lane::U8, Lane::max)
    }

    /// A vector of numbers in the lanes of its type.
    pub(super) fn parts(&mut self, value: Value) -> Parts {
        self.parts_in(value, shape(self.old[value].ty).0)
    }

    /// A vector of numbers in lanes from its [least](Self::least_lane) up to those of its type.
    pub(super) fn parts_in(&mut self, value: Value, lane: Lane) -> Parts {
        let (own, count) = shape(self.old[value].ty);
        match self.form(value) {
            Form::Held(held, parts) => self.widen(parts, held, lane, count, self.range(value).low >= 0),
            Form::Known(lanes) => self.constant_parts(lane, &lanes),
            Form::Splat(_, part) if lane == own => smallvec![part; part_count(lane, count)],
            Form::Splat(scalar, _) => smallvec![self.w.native(Kind::Splat, lane, &[scalar]); part_count(lane, count)],
            Form::Mask(_) | Form::Leading(_) | Form::Scalar(_) => unreachable!("{value} is not a vector of numbers"),
        }
    }

    /// Fewer lanes than a register holds are repeated, so that equal constants of any count are one.
    pub(super) fn constant_parts(&mut self, lane: Lane, lanes: &[i64]) -> Parts {
        lanes.chunks(per_part(lane) as usize).map(|part| self.w.constant(lane, part.iter().copied().cycle())).collect()
    }

    /// The operation and the operands of a vector instruction.
    pub(super) fn definition(&self, value: Value) -> Option<(Vector, SmallVec<[Value; 4]>)> {
        let inst = &self.old[value];
        if let Op::Vector(op) = inst.op { Some((op, inst.args.clone())) } else { None }
    }

    /// The operands of `value`, if it is this binary operation.
    pub(super) fn operands_of(&self, op: Binary, value: Value) -> Option<[Value; 2]> {
        let inst = &self.old[value];
        (inst.op == Op::Vector(Vector::Binary(op))).then(|| [inst.args[0], inst.args[1]])
    }
}
