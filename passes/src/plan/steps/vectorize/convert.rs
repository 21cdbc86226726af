//! Changes the form of a value in the vector loop: from scalar to vectors, between lane widths, and back.
//!
//! A boolean is a mask, of any width.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Builder, Code, Compare, Op, Type, Value};

use super::write::{Fallible, Writer};
use crate::prove::Draft;

const INTEGERS: [Type; 4] = [Type::U8x16, Type::I16x8, Type::I32x4, Type::I64x2];

impl Writer<'_, '_, '_> {
    /// The value as vectors of type `ty`, which for an integer or a boolean may be of any width.
    pub fn as_vectors(&mut self, value: Value, ty: Type) -> Fallible<Vec<Value>> {
        if let Some(parts) = self.vectors.get(&(value, ty)) {
            return Ok(parts.clone());
        }
        let parts = match self.layout.types.get(&value) {
            None => {
                let scalar = self.scalar(value, 0)?;
                vec![splat(&mut self.at(value), scalar, ty); (self.layout.lanes / ty.lanes()) as usize]
            }
            Some(&own) if own == ty => self.ramp(value, ty),
            Some(&own) => {
                let rank = |ty: Type| {
                    INTEGERS.iter().position(|&integer| integer == ty).ok_or("its types do not suit vectors")
                };
                let (from, to) = (rank(own)?, rank(ty)?);
                let nearest = INTEGERS[if from < to { to - 1 } else { to + 1 }];
                let parts = self.as_vectors(value, nearest)?;
                if from < to { self.widen(value, &parts, ty) } else { self.narrow(value, &parts, ty) }
            }
        };
        self.set_vectors(value, ty, parts.clone());
        Ok(parts)
    }

    pub fn convert(&mut self, value: Value, ty: Type) -> Fallible<Vec<Value>> {
        use Type::{Bool, F32, F64, I32, I64, U8};
        let operand = self.draft[value].args[0];
        Ok(match (self.draft[operand].ty, self.draft[value].ty) {
            (Bool, _) => {
                let mask = self.as_vectors(operand, ty)?;
                self.each(value, Vector::Unary(mxc_mir::Unary::Neg), ty, &mask)
            }
            // `simplify` drops these casts. They let each new value stand for one old value in the witness.
            (U8 | I32 | I64, U8 | I32 | I64) => {
                let parts = self.as_vectors(operand, ty)?;
                self.each(value, Vector::Bitcast, ty, &parts)
            }
            (from @ (U8 | I32 | F32), I32 | F32) => {
                let parts = self.as_vectors(operand, if from == F32 { Type::F32x4 } else { Type::I32x4 })?;
                self.each(value, Vector::Convert, ty, &parts)
            }
            (from @ (U8 | I32 | F32), F64) if self.layout.lanes >= 4 => {
                let parts = self.as_vectors(operand, if from == F32 { Type::F32x4 } else { Type::I32x4 })?;
                self.halves(value, [Vector::WidenLow, Vector::WidenHigh], ty, &parts)
            }
            (F64, I32 | F32) => {
                let parts = self.as_vectors(operand, Type::F64x2)?;
                self.pairs(value, Vector::Narrow, ty, &parts)
            }
            _ => return Err("it converts between `long` and floats"),
        })
    }

    /// One iteration's value, taken out of its vectors where the forms of `user` go.
    pub fn extract(&mut self, value: Value, iteration: u32, user: Value) -> Fallible<Value> {
        let scalar = self.draft[value].ty;
        let own = *self.layout.types.get(&value).ok_or("a value that no vector holds differs between lanes")?;
        let ty = if scalar == Type::Bool { Some(own) } else { scalar.vector() };
        let (ty, lane) = (ty.ok_or("it works on references")?, self.iteration(iteration));
        let part = self.as_vectors(value, ty)?[(lane / ty.lanes()) as usize];
        Ok(lane_of(&mut self.at(user), part, lane % ty.lanes(), scalar))
    }

    /// A vector with this integer in every lane.
    pub fn spread(&mut self, ty: Type, bits: i64) -> Value {
        let constant = self.draft.constant(ty.lane(), bits);
        splat(&mut self.at(constant), constant, ty)
    }

    fn widen(&mut self, value: Value, parts: &[Value], ty: Type) -> Vec<Value> {
        if self.draft[value].ty != Type::Bool || ty != Type::I16x8 {
            return self.halves(value, [Vector::WidenLow, Vector::WidenHigh], ty, parts);
        }
        // Bytes widen with zeros, so a mask of them is doubled instead.
        let doubled = parts.iter().flat_map(|&part| [Vector::ZipLow, Vector::ZipHigh].map(|zip| (zip, part)));
        let doubled: Vec<Value> =
            doubled.map(|(zip, part)| self.at(value).inst(Op::Vector(zip), Type::U8x16, &[part, part])).collect();
        self.each(value, Vector::Bitcast, ty, &doubled)
    }

    /// Keeps the low bits of each lane. Narrowing saturates, so what may not fit is first made to.
    fn narrow(&mut self, value: Value, parts: &[Value], ty: Type) -> Vec<Value> {
        let wide = self.draft[parts[0]].ty;
        let is_mask = self.draft[value].ty == Type::Bool;
        // Saturation looks at all of a lane's bits, so they must all be right.
        let is_small = |ty: Type| self.layout.exact.contains(&value) && self.layout.fits(self.draft, value, ty);
        let parts = match ty {
            Type::I32x4 => {
                let halves = self.each(value, Vector::Bitcast, ty, parts);
                return self.pairs(value, Vector::Evens, ty, &halves);
            }
            Type::I16x8 if is_mask || is_small(ty) => parts.to_vec(),
            Type::I16x8 => {
                let sixteen = self.draft.constant(Type::I32, 16);
                let raised = self.with(value, parts, Binary::Shl, sixteen);
                self.with(value, &raised, Binary::Shr, sixteen)
            }
            _ if !is_mask && is_small(ty) => parts.to_vec(),
            _ => {
                let low_byte = self.spread(wide, 0xff);
                self.with(value, parts, Binary::And, low_byte)
            }
        };
        self.pairs(value, Vector::Narrow, ty, &parts)
    }

    fn with(&mut self, value: Value, parts: &[Value], op: Binary, operand: Value) -> Vec<Value> {
        self.both(value, op, parts, &vec![operand; parts.len()])
    }

    pub fn both(&mut self, value: Value, op: Binary, left: &[Value], right: &[Value]) -> Vec<Value> {
        let ty = self.draft[left[0]].ty;
        left.iter()
            .zip(right)
            .map(|(&x, &y)| self.at(value).inst(Op::Vector(Vector::Binary(op)), ty, &[x, y]))
            .collect()
    }

    pub fn each(&mut self, value: Value, op: Vector, ty: Type, parts: &[Value]) -> Vec<Value> {
        parts.iter().map(|&part| self.at(value).inst(Op::Vector(op), ty, &[part])).collect()
    }

    fn halves(&mut self, value: Value, ops: [Vector; 2], ty: Type, parts: &[Value]) -> Vec<Value> {
        parts
            .iter()
            .flat_map(|&part| ops.map(|op| (op, part)))
            .map(|(op, part)| self.at(value).inst(Op::Vector(op), ty, &[part]))
            .collect()
    }

    fn pairs(&mut self, value: Value, op: Vector, ty: Type, parts: &[Value]) -> Vec<Value> {
        parts.chunks(2).map(|pair| self.at(value).inst(Op::Vector(op), ty, pair)).collect()
    }
}

/// A vector of type `ty` with a number or a boolean in every lane.
pub fn splat(builder: &mut Builder<Draft>, scalar: Value, ty: Type) -> Value {
    let lane = match (builder.ty(scalar), builder.function.as_constant(scalar)) {
        (Type::Bool, _) => {
            let [ones, zeros] = [-1, 0].map(|bits| builder.constant(ty.lane(), bits));
            builder.select(scalar, ones, zeros)
        }
        (_, Some(bits)) => builder.constant(ty.lane(), bits),
        _ => builder.convert(ty.lane(), scalar),
    };
    builder.inst(Op::Vector(Vector::Splat), ty, &[lane])
}

/// A lane of a vector that holds values of type `scalar`.
pub fn lane_of(builder: &mut Builder<Draft>, vector: Value, lane: u32, scalar: Type) -> Value {
    let ty = builder.ty(vector).lane();
    let (lane, zero) = (builder.inst(Op::Vector(Vector::Extract(lane)), ty, &[vector]), builder.constant(ty, 0));
    if scalar == Type::Bool { builder.compare(Compare::Ne, lane, zero) } else { lane }
}
