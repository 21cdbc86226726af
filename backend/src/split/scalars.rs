//! Operations that no instruction does on a vector, and that go lane by lane.

use mxc_mir::{Args, Lane, Op, Place, Type, Value};

use super::Splitter;
use super::form::{Form, Parts, per_part, shape};
use super::memory::Address;
use super::native::{Kind, Native};

/// For so few lanes, calls of libm in a block that runs often are cheaper than saving every register.
const MAX_DIRECT_CALLS: u32 = 4;

impl Splitter<'_> {
    /// Computes each lane with a scalar operation.
    pub(super) fn lane_by_lane(&mut self, value: Value, op: Op) -> Form {
        let inst = &self.old[value];
        let (lane, count) = shape(inst.ty);
        let mut parts = Parts::new();
        for index in 0..count {
            let args: Args = inst.args.iter().map(|&arg| self.extract(arg, index)).collect();
            let scalar = self.w.append(op, None, lane.scalar(), &args);
            let part = match index % per_part(lane) {
                0 => self.w.native(Kind::Splat, lane, &[scalar]),
                place => {
                    let so_far = parts.remove(parts.len() - 1);
                    self.w.native(Kind::Insert(place as u8), lane, &[so_far, scalar])
                }
            };
            parts.push(part);
        }
        Form::Held(lane, parts)
    }

    /// An operation that this function of libm computes, as for scalars in double precision. The lanes go through the
    /// frame to a routine that preserves every register, so a call in a rare block costs the rest of its loop nothing.
    pub(super) fn library(&mut self, value: Value, op: Op, function: &'static str) -> Form {
        let ((lane, count), args) = (shape(self.old[value].ty), &self.old[value].args);
        if count <= MAX_DIRECT_CALLS && !self.w.follows_failed_guard() {
            return self.lane_by_lane(value, op);
        }
        let spill = |&arg: &Value| {
            let parts = self.parts(arg);
            let doubles = if lane == Lane::F32 { self.widen_to_doubles(&parts, lane, count) } else { parts };
            self.spill(Lane::F64, &doubles)
        };
        let arrays: Args = args.iter().map(spill).collect();
        let (place, size) = (Place::Element(Type::F64, 0), self.w.number(Type::I64, 8 * i64::from(count)));
        let native = Native { kind: Kind::Library(function), lane: Lane::F64 };
        self.w.append(Op::Store(place), Some(native), Type::Void, &[arrays[0], size, arrays[arrays.len() - 1]]);
        let results = Address { place, array: arrays[0], index: self.w.number(Type::I32, 0) };
        let doubles = self.load_run(results, Lane::F64, count);
        Form::Held(lane, if lane == Lane::F32 { self.narrow_doubles(&doubles, lane) } else { doubles })
    }
}
