//! Operations that move lanes: between scalars and vectors, and within vectors.

use cranelift_codegen::ir::Opcode;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Lane, Op, Place, Type, Value};

use super::Splitter;
use super::form::{Form, Mask, Parts, per_part, shape};
use super::native::Kind;
use super::shuffle::lanes_of;

impl Splitter<'_> {
    pub(super) fn splat(&mut self, value: Value) -> Form {
        let scalar = self.scalar(self.old[value].args[0]);
        let (lane, bits) = match shape(self.old[value].ty).0 {
            Lane::Bool => (Lane::I32, self.all_bits(scalar, Type::I32)),
            lane => (lane, scalar),
        };
        Form::Splat(scalar, self.w.native(Kind::Splat, lane, &[bits]))
    }

    /// -1 for true and 0 for false.
    fn all_bits(&mut self, truth: Value, ty: Type) -> Value {
        let number = self.w.scalar_as(ty, truth);
        self.w.scalar(Op::Unary(mxc_mir::Unary::Neg), ty, &[number])
    }

    pub(super) fn ramp(&mut self, value: Value) -> Form {
        let ((lane, count), args) = (shape(self.old[value].ty), &self.old[value].args);
        let step = self.constant(args[1]);
        let multiples: Vec<i64> = (0..count).map(|index| step.unwrap_or(1).wrapping_mul(index.into())).collect();
        let mut offsets = self.constant_parts(lane, &multiples);
        if step.is_none() {
            let step = self.w.native(Kind::Splat, lane, &[self.scalar(args[1])]);
            offsets = offsets.iter().map(|&numbers| self.w.binary(Binary::Mul, lane, step, numbers)).collect();
        }
        let start = self.w.native(Kind::Splat, lane, &[self.scalar(args[0])]);
        Form::Held(lane, offsets.iter().map(|&offsets| self.w.plain(Opcode::Iadd, lane, &[start, offsets])).collect())
    }

    pub(super) fn extract(&mut self, x: Value, index: u32) -> Value {
        let own = shape(self.old[x].ty).0;
        let (lane, parts, is_negated) = match self.form(x) {
            Form::Known(lanes) => return self.w.number(own.scalar(), lanes[index as usize]),
            Form::Splat(scalar, _) if own != Lane::I16 => return scalar,
            _ if own == Lane::Bool => {
                let Mask { lane, parts, is_negated } = self.mask(x, self.held_lane(x).unwrap_or(Lane::U8));
                (lane, parts, is_negated)
            }
            _ => (self.least_lane(x), self.parts_in(x, self.least_lane(x)), false),
        };
        let ty = if own == Lane::Bool { lane.scalar() } else { own.scalar() };
        let scalar = self.lane(&parts, lane, index, ty);
        if own == Lane::Bool {
            self.w.test(if is_negated { Compare::Eq } else { Compare::Ne }, scalar, 0)
        } else {
            scalar
        }
    }

    /// A lane of these registers, extended to `ty`.
    pub(super) fn lane(&mut self, parts: &[Value], lane: Lane, index: u32, ty: Type) -> Value {
        let (part, place) = (parts[(index / per_part(lane)) as usize], index % per_part(lane));
        self.w.native_as(Kind::Extract(place as u8), lane, ty, &[part])
    }

    /// Stores the vector in the frame and loads one lane. A mask is shifted instead.
    pub(super) fn pick(&mut self, x: Value, index: Value) -> Value {
        let (own, count) = shape(self.old[x].ty);
        let index = self.w.scalar_with(Binary::And, self.scalar(index), i64::from(count) - 1);
        if own == Lane::Bool {
            let (bits, index) = (self.bits(x), self.w.scalar_as(Type::I64, index));
            let shifted = self.w.scalar(Op::Binary(Binary::UShr), Type::I64, &[bits, index]);
            let bit = self.w.scalar_with(Binary::And, shifted, 1);
            return self.w.test(Compare::Ne, bit, 0);
        }
        // No array has elements of 16 bits.
        let (lane, parts) = (if own == Lane::I16 { Lane::I32 } else { own }, self.parts(x));
        let parts = self.widen(parts, own, lane, count, false);
        let array = self.spill(lane, &parts);
        self.w.append(Op::Load(Place::Element(lane.scalar(), 0)), None, lane.scalar(), &[array, index])
    }

    pub(super) fn insert(&mut self, value: Value, index: u32) -> Form {
        let (own, args) = (shape(self.old[value].ty).0, &self.old[value].args);
        let (lane, mut parts, scalar) = if own == Lane::Bool {
            let lane = self.lane_for(value, &args[..1]);
            (lane, self.bit_masks(args[0], lane), self.all_bits(self.scalar(args[1]), lane.max(Lane::I32).scalar()))
        } else {
            (own, self.parts(args[0]), self.scalar(args[1]))
        };
        let part = &mut parts[(index / per_part(lane)) as usize];
        *part = self.w.native(Kind::Insert((index % per_part(lane)) as u8), lane, &[*part, scalar]);
        if own == Lane::Bool { Form::Mask(Mask { lane, parts, is_negated: false }) } else { Form::Held(lane, parts) }
    }

    /// An operation that has a [source](Vector::source) for each lane.
    pub(super) fn rearrange(&mut self, value: Value, op: Vector) -> Form {
        let ((own, count), args) = (shape(self.old[value].ty), &self.old[value].args);
        let lane = if own == Lane::Bool { self.lane_for(value, args) } else { self.common_lane(args) };
        let mut lanes = Vec::new();
        for &arg in args {
            let parts: Parts = if own == Lane::Bool { self.bit_masks(arg, lane) } else { self.parts_in(arg, lane) };
            lanes.extend(lanes_of(&parts, lane, count));
        }
        let sources = (0..count).filter_map(|index| op.source(index, count));
        let parts = self.w.collect(lane, sources.map(|source| lanes[source as usize]));
        if own == Lane::Bool { Form::Mask(Mask { lane, parts, is_negated: false }) } else { Form::Held(lane, parts) }
    }
}
