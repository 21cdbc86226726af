//! Conversions between types of lanes.

use cranelift_codegen::ir::Opcode;
use mxc_mir::{Binary, Lane, Op, Value};
use smallvec::smallvec;

use super::Splitter;
use super::form::{Form, Parts, integer, part_count, per_part, register, shape};
use super::native::Kind;
use super::range::Range;

impl Splitter<'_> {
    pub(super) fn convert(&mut self, value: Value) -> Form {
        let x = self.old[value].args[0];
        let ((from, count), to) = (shape(self.old[x].ty), shape(self.old[value].ty).0);
        if from == Lane::Bool {
            return self.ones(x, to);
        }
        if from.is_int() && to.is_int() {
            let least = self.least_lane(x);
            return if least <= to {
                Form::Held(least, self.parts_in(x, least))
            } else {
                Form::Held(to, self.narrowed(x, to))
            };
        }
        let from = if from.is_int() { self.least_lane(x).max(Lane::I32) } else { from };
        let is_direct = match (from, to) {
            // By way of an `f64` it would be rounded twice.
            (Lane::I64, Lane::F32) => false,
            (_, Lane::I64) => !self.machine.is_x86,
            _ => true,
        };
        if !is_direct {
            return self.lane_by_lane(value, Op::Convert);
        }
        let mut parts = if shape(self.old[x].ty).0 < from {
            let own = self.parts(x);
            self.widen(own, shape(self.old[x].ty).0, from, count, self.range(x).low >= 0)
        } else {
            self.parts_in(x, from)
        };
        if from.size() > to.size() {
            return Form::Held(to, self.narrow_doubles(&parts, to));
        }
        if from.size() < to.size() {
            parts = self.widen_to_doubles(&parts, from, count);
            if to == Lane::F64 {
                return Form::Held(to, parts);
            }
        }
        let (opcode, from) = match to {
            Lane::I64 => (Opcode::FcvtToSintSat, Lane::F64),
            Lane::I32 => (Opcode::FcvtToSintSat, from),
            _ => (Opcode::FcvtFromSint, from),
        };
        let converted = parts.iter().map(|&part| self.w.native_as(Kind::Convert(opcode), from, register(to), &[part]));
        Form::Held(to, converted.collect())
    }

    pub(super) fn widen_to_doubles(&mut self, parts: &[Value], from: Lane, count: u32) -> Parts {
        (0..part_count(Lane::F64, count)).map(|half| self.doubles(parts[half / 2], from, half % 2 == 1)).collect()
    }

    /// Half the `i32` or `f32` lanes of a register, as `f64`s.
    fn doubles(&mut self, mut x: Value, from: Lane, is_high: bool) -> Value {
        if from == Lane::I32 && !self.machine.is_x86 {
            let wide = self.widen_part(x, from, is_high, false);
            return self.w.native_as(Kind::Convert(Opcode::FcvtFromSint), Lane::I64, register(Lane::F64), &[wide]);
        }
        if is_high {
            x = self.w.assemble(Lane::I64, &[Some((x, 1))]);
        }
        let kind = if from == Lane::I32 { Kind::IntsToDoubles } else { Kind::Plain(Opcode::FvpromoteLow) };
        self.w.native_as(kind, from, register(Lane::F64), &[x])
    }

    /// `f64` lanes as `i32`s or `f32`s.
    pub(super) fn narrow_doubles(&mut self, parts: &[Value], to: Lane) -> Parts {
        let kind = if to == Lane::I32 { Kind::DoublesToInts } else { Kind::Plain(Opcode::Fvdemote) };
        let pair = |pair: &[Value]| {
            let halves: Vec<_> =
                pair.iter().map(|&part| Some((self.w.native_as(kind, Lane::F64, register(to), &[part]), 0))).collect();
            self.w.assemble(Lane::I64, &halves)
        };
        parts.chunks(2).map(pair).collect()
    }

    /// Integers in lanes at least as wide.
    pub(super) fn widen(&mut self, mut parts: Parts, mut from: Lane, to: Lane, count: u32, is_natural: bool) -> Parts {
        while from.size() < to.size() {
            let wide = integer(2 * from.size());
            let halves = 0..part_count(wide, count);
            parts = halves.map(|half| self.widen_part(parts[half / 2], from, half % 2 == 1, is_natural)).collect();
            from = wide;
        }
        parts
    }

    /// Half the lanes of a register at twice the size. They are extended with zeros if `is_unsigned`, and as bytes.
    pub(super) fn widen_part(&mut self, mut x: Value, from: Lane, mut is_high: bool, is_unsigned: bool) -> Value {
        let is_unsigned = is_unsigned || from == Lane::U8;
        if is_high && is_unsigned && self.machine.is_x86 {
            // This zero can stay in a register, and Cranelift's own cannot.
            let zero = self.w.filled(Lane::U8, 0);
            return self.w.zip(from, x, zero, true);
        }
        if is_high && self.machine.has_sse41() {
            (x, is_high) = (self.w.assemble(Lane::I64, &[Some((x, 1))]), false);
        }
        self.w.native_as(Kind::Plain(widening(is_high, is_unsigned)), from, register(integer(2 * from.size())), &[x])
    }

    /// The low bits of each lane of an integer vector.
    fn narrowed(&mut self, x: Value, to: Lane) -> Parts {
        if let Some(whole) = self.lowered_by_half(x, to) {
            let parts = self.parts(whole);
            return self.alternate(&parts, to, 1);
        }
        let fits = self.range(x).fits(to);
        let inner = if fits { self.unclamped(x, to) } else { x };
        // Only lanes of up to 32 bits have packs that saturate.
        let source = if self.least_lane(inner) < Lane::I64 || self.range(inner).fits(Lane::I32) { inner } else { x };
        let mut lane = self.least_lane(source).max(to);
        let mut parts = self.parts_in(source, lane);
        if lane == Lane::I64 {
            (parts, lane) = (self.evens(&parts, Lane::I32), Lane::I32);
        }
        // On aarch64 one instruction takes the even lanes of two registers, and a saturating pack takes two.
        let saturates = source != x || self.machine.is_x86;
        if saturates && !fits && lane > to {
            parts = parts.iter().map(|&part| self.wrapped(part, lane, to)).collect();
        }
        while lane > to {
            let half = integer(lane.size() / 2);
            let opcode = if half == Lane::U8 { Opcode::Unarrow } else { Opcode::Snarrow };
            parts = if saturates { self.packs(&parts, opcode, lane) } else { self.evens(&parts, half) };
            lane = half;
        }
        parts
    }

    /// The operand of `x`, if `x` shifts the upper half of each lane down and `half` is the lane of that size.
    fn lowered_by_half(&self, x: Value, half: Lane) -> Option<Value> {
        let [whole, count] = self.operands_of(Binary::Shr, x).or_else(|| self.operands_of(Binary::UShr, x))?;
        let has_halves = shape(self.old[x].ty).0.size() == 2 * half.size();
        (has_halves && self.constant(count) == Some((8 * half.size()).into())).then_some(whole)
    }

    /// What is left of `x` without the minima and maxima that a saturation to this lane would repeat.
    pub(super) fn unclamped(&self, mut x: Value, lane: Lane) -> Value {
        let Range { low, high } = Range::of(lane);
        let inside = |x: Value, op: Binary| {
            let [left, right] = self.operands_of(op, x)?;
            let is_idle =
                |bound: i64| if op == Binary::Min { i128::from(bound) >= high } else { i128::from(bound) <= low };
            [(left, right), (right, left)].into_iter().find(|&(_, bound)| self.constant(bound).is_some_and(is_idle))
        };
        while let Some((inner, _)) = inside(x, Binary::Min).or_else(|| inside(x, Binary::Max)) {
            x = inner;
        }
        x
    }

    /// Wraps each lane to the range of a narrower one, where it stands.
    fn wrapped(&mut self, x: Value, lane: Lane, to: Lane) -> Value {
        if to == Lane::U8 {
            return self.w.with(Opcode::Band, lane, x, 0xff);
        }
        let raised = self.w.shift(Opcode::Ishl, lane, x, 16);
        self.w.shift(Opcode::Sshr, lane, raised, 16)
    }

    /// Narrows each two registers into one.
    pub(super) fn packs(&mut self, parts: &[Value], opcode: Opcode, from: Lane) -> Parts {
        let ty = register(integer(from.size() / 2));
        parts
            .chunks(2)
            .map(|pair| self.w.native_as(Kind::Plain(opcode), from, ty, &[pair[0], pair[pair.len() - 1]]))
            .collect()
    }

    pub(super) fn evens(&mut self, parts: &[Value], lane: Lane) -> Parts {
        self.alternate(parts, lane, 0)
    }

    /// Every second lane of these registers, from lane `first` on.
    pub(super) fn alternate(&mut self, parts: &[Value], lane: Lane, first: usize) -> Parts {
        let all = super::shuffle::lanes_of(parts, lane, parts.len() as u32 * per_part(lane));
        self.w.collect(lane, all.skip(first).step_by(2))
    }

    /// [`WidenLow`](mxc_mir::vector::Vector::WidenLow) and its twin.
    pub(super) fn widen_half(&mut self, value: Value, is_high: bool) -> Form {
        let x = self.old[value].args[0];
        let (from, to, part) = (shape(self.old[x].ty).0, shape(self.old[value].ty).0, self.parts(x)[0]);
        let wide = match to {
            Lane::F64 => self.doubles(part, from, is_high),
            _ => self.widen_part(part, from, is_high, false),
        };
        Form::Held(to, smallvec![wide])
    }

    /// [`Narrow`](mxc_mir::vector::Vector::Narrow).
    pub(super) fn narrow_pair(&mut self, value: Value) -> Form {
        let (args, to) = (&self.old[value].args, shape(self.old[value].ty).0);
        let parts = [self.parts(args[0])[0], self.parts(args[1])[0]];
        Form::Held(
            to,
            match to {
                Lane::U8 => self.packs(&parts, Opcode::Unarrow, Lane::I16),
                Lane::I16 => self.packs(&parts, Opcode::Snarrow, Lane::I32),
                _ => self.narrow_doubles(&parts, to),
            },
        )
    }
}

pub fn widening(is_high: bool, is_unsigned: bool) -> Opcode {
    match (is_high, is_unsigned) {
        (false, false) => Opcode::SwidenLow,
        (false, true) => Opcode::UwidenLow,
        (true, false) => Opcode::SwidenHigh,
        (true, true) => Opcode::UwidenHigh,
    }
}
