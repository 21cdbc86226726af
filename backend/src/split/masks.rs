//! Masks, as bit masks in integer lanes: how they are made, combined and used to choose.

use cranelift_codegen::ir::Opcode;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use mxc_mir::{Binary, Compare, Lane, Value};
use smallvec::smallvec;

use super::Splitter;
use super::form::{Form, Mask, Parts, integer, part_count, register, shape};
use super::native::Kind;

impl Splitter<'_> {
    /// The lanes that a mask is held in. `None` if any will do.
    pub(super) fn held_lane(&self, mask: Value) -> Option<Lane> {
        match self.forms.get(&mask) {
            Some(Form::Mask(mask)) => Some(mask.lane),
            _ => None,
        }
    }

    /// The lanes in which to compute the mask `value` from these masks.
    pub(super) fn lane_for(&self, value: Value, operands: &[Value]) -> Lane {
        let mut held = operands.iter().filter_map(|&operand| self.held_lane(operand));
        held.next().filter(|&first| held.all(|other| other == first)).unwrap_or(self.mask_lanes[&value])
    }

    /// A mask in lanes of the size of `lane`.
    pub(super) fn mask(&mut self, value: Value, lane: Lane) -> Mask {
        let (lane, count) = (integer(lane.size()), self.old[value].ty.lanes());
        let parts = match self.form(value) {
            Form::Mask(mask) => return self.resize(mask, lane, count),
            Form::Known(lanes) => self.constant_parts(lane, &lanes.iter().map(|truth| -truth).collect::<Vec<_>>()),
            Form::Splat(_, part) => smallvec![part; part_count(lane, count)],
            Form::Leading(limit) => {
                // No more than 64 lanes are on, so the limit fits a byte with a sign.
                let limit = self.w.scalar_with(Binary::And, limit, 0xff);
                let limit = if lane == Lane::U8 { self.w.scalar_with(Binary::Min, limit, 64) } else { limit };
                let limit = if lane == Lane::I64 { self.w.scalar_as(lane.scalar(), limit) } else { limit };
                let limit = self.w.native(Kind::Splat, lane, &[limit]);
                let numbers = self.constant_parts(lane, &(0..count.into()).collect::<Vec<_>>());
                let below = Kind::Compare(IntCC::SignedLessThan);
                numbers.iter().map(|&numbers| self.w.native(below, lane, &[numbers, limit])).collect()
            }
            Form::Held(..) | Form::Scalar(_) => unreachable!("{value} is not a mask"),
        };
        Mask { lane, parts, is_negated: false }
    }

    /// A mask in lanes of this size, with ones where it is true.
    pub(super) fn bit_masks(&mut self, value: Value, lane: Lane) -> Parts {
        let mask = self.mask(value, lane);
        self.positive(mask)
    }

    pub(super) fn positive(&mut self, Mask { lane, parts, is_negated }: Mask) -> Parts {
        if is_negated { parts.iter().map(|&part| self.w.with(Opcode::Bxor, lane, part, -1)).collect() } else { parts }
    }

    fn resize(&mut self, Mask { mut lane, mut parts, is_negated }: Mask, to: Lane, count: u32) -> Mask {
        while lane < to {
            let wide = integer(2 * lane.size());
            let halves = 0..part_count(wide, count);
            parts = halves.map(|half| self.w.zip(lane, parts[half / 2], parts[half / 2], half % 2 == 1)).collect();
            lane = wide;
        }
        while lane > to {
            let half = integer(lane.size() / 2);
            let packs = self.machine.is_x86 && lane != Lane::I64;
            parts = if packs { self.packs(&parts, Opcode::Snarrow, lane) } else { self.evens(&parts, half) };
            lane = half;
        }
        Mask { lane, parts, is_negated }
    }

    pub(super) fn compare(&mut self, value: Value, op: Compare) -> Form {
        let inst = &self.old[value];
        let lane = if inst.ty.is_mask() { self.common_lane(&inst.args) } else { shape(self.old[inst.args[0]].ty).0 };
        let (mut x, mut y) = (self.parts_in(inst.args[0], lane), self.parts_in(inst.args[1], lane));
        let (kind, is_negated) = if lane.is_float() {
            (Kind::CompareFloats(float_code(op)), false)
        } else {
            let mut code = integer_code(op, lane);
            // x86-64 has a signed `<` and an unsigned `<=`, and gets the others by negation.
            let lacks = self.machine.is_x86 && matches!(code, IntCC::SignedLessThanOrEqual | IntCC::UnsignedLessThan);
            let mut is_negated = lacks || code == IntCC::NotEqual;
            if is_negated {
                code = negation(code);
                match self.neighbour(inst.args[0], inst.args[1], code, lane).filter(|_| lacks) {
                    Some((0, parts)) => (x, is_negated) = (parts, false),
                    Some((_, parts)) => (y, is_negated) = (parts, false),
                    None => (x, y) = (y, x),
                }
            }
            (Kind::Compare(code), is_negated)
        };
        let bits = integer(lane.size());
        let parts = self.pairwise(&x, &y, |w, x, y| w.native_as(kind, lane, register(bits), &[x, y]));
        let mask = Mask { lane: bits, parts, is_negated };
        if inst.ty.is_mask() { Form::Mask(mask) } else { Form::Held(bits, self.positive(mask)) }
    }

    /// If `x` or `y` is a constant: its position, and the next constant, with which a signed `<=` becomes the `<` of
    /// `code`, or an unsigned `<` its `<=`.
    fn neighbour(&mut self, x: Value, y: Value, code: IntCC, lane: Lane) -> Option<(usize, Parts)> {
        let (side, bits) = [x, y].into_iter().enumerate().find_map(|(side, arg)| Some((side, self.constant(arg)?)))?;
        let is_signed = code == IntCC::SignedLessThan;
        let step = if (side == 1) == is_signed { 1 } else { -1 };
        let (least, greatest) = if is_signed { lane.range() } else { (0, lane.wrap(-1)) };
        let count = part_count(lane, self.old[x].ty.lanes());
        (bits != if step == 1 { greatest } else { least })
            .then(|| (side, smallvec![self.w.filled(lane, bits.wrapping_add(step)); count]))
    }

    pub(super) fn negation(&mut self, value: Value) -> Form {
        let args = &self.old[value].args;
        let mask = self.mask(args[0], self.lane_for(value, args));
        Form::Mask(Mask { is_negated: !mask.is_negated, ..mask })
    }

    pub(super) fn logic(&mut self, value: Value, op: Binary) -> Form {
        let args = &self.old[value].args;
        let lane = self.lane_for(value, args);
        let (x, y) = (self.mask(args[0], lane), self.mask(args[1], lane));
        if op == Binary::Xor {
            let parts = self.pairwise(&x.parts, &y.parts, |w, x, y| w.plain(Opcode::Bxor, lane, &[x, y]));
            return Form::Mask(Mask { lane, parts, is_negated: x.is_negated != y.is_negated });
        }
        // `x | y` is `!(!x & !y)`.
        let flips = op == Binary::Or;
        let (kind, operands, is_negated) = match (x.is_negated != flips, y.is_negated != flips) {
            (false, false) => (Kind::Plain(Opcode::Band), [x, y], flips),
            (false, true) => (Kind::AndNot, [x, y], flips),
            (true, false) => (Kind::AndNot, [y, x], flips),
            (true, true) => (Kind::Plain(Opcode::Bor), [x, y], !flips),
        };
        let parts = self.pairwise(&operands[0].parts, &operands[1].parts, |w, x, y| w.native(kind, lane, &[x, y]));
        Form::Mask(Mask { lane, parts, is_negated })
    }

    pub(super) fn select(&mut self, value: Value) -> Form {
        let (own, args) = (shape(self.old[value].ty).0, &self.old[value].args);
        if own == Lane::Bool {
            let lane = self.lane_for(value, args);
            let (mask, x, y) = (self.mask(args[0], lane), self.bit_masks(args[1], lane), self.bit_masks(args[2], lane));
            return Form::Mask(Mask { lane, parts: self.blend(&mask, lane, &x, &y), is_negated: false });
        }
        let (lane, mut mask) = if self.old[args[0]].ty.is_mask() {
            // Narrower lanes than the mask's would have to be packed first.
            let lane = self.common_lane(&args[1..]).max(self.held_lane(args[0]).unwrap_or(own).min(own));
            (lane, self.mask(args[0], lane))
        } else {
            (own, Mask { lane: integer(own.size()), parts: self.parts(args[0]), is_negated: false })
        };
        let (x, y) = (self.parts_in(args[1], lane), self.parts_in(args[2], lane));
        Form::Held(
            lane,
            match (self.constant(args[1]), self.constant(args[2])) {
                (_, Some(0)) => self.keep_where(&mask, lane, &x),
                (Some(0), _) => {
                    mask.is_negated ^= true;
                    self.keep_where(&mask, lane, &y)
                }
                _ => self.blend(&mask, lane, &x, &y),
            },
        )
    }

    fn blend(&mut self, mask: &Mask, lane: Lane, if_true: &[Value], if_false: &[Value]) -> Parts {
        let (x, y) = if mask.is_negated { (if_false, if_true) } else { (if_true, if_false) };
        (0..x.len()).map(|part| self.w.native(Kind::Blend, lane, &[mask.parts[part], x[part], y[part]])).collect()
    }

    /// The lanes of `x` where the mask is true, and zeros elsewhere.
    pub(super) fn keep_where(&mut self, mask: &Mask, lane: Lane, x: &[Value]) -> Parts {
        let kind = if mask.is_negated { Kind::AndNot } else { Kind::Plain(Opcode::Band) };
        self.pairwise(x, &mask.parts, |w, x, mask| w.native(kind, lane, &[x, mask]))
    }

    /// A mask as the numbers 0 and 1, in lanes no wider than `widest`.
    pub(super) fn ones(&mut self, mask: Value, widest: Lane) -> Form {
        let lane = self.held_lane(mask).unwrap_or(widest).min(widest);
        Form::Held(lane, self.ones_in(mask, lane))
    }

    pub(super) fn ones_in(&mut self, mask: Value, lane: Lane) -> Parts {
        let (mask, one) = (self.mask(mask, lane), self.w.filled(lane, 1));
        self.keep_where(&mask, lane, &vec![one; mask.parts.len()])
    }

    /// The mask of bytes that are 0 or 1.
    pub(super) fn mask_of_bytes(&mut self, bytes: &[Value]) -> Form {
        let (lane, zero) = (Lane::U8, self.w.filled(Lane::U8, 0));
        let parts = bytes.iter().map(|&part| self.w.native(Kind::Compare(IntCC::SignedLessThan), lane, &[zero, part]));
        Form::Mask(Mask { lane, parts: parts.collect(), is_negated: false })
    }
}

fn float_code(op: Compare) -> FloatCC {
    match op {
        Compare::Eq => FloatCC::Equal,
        Compare::Ne => FloatCC::NotEqual,
        Compare::Lt | Compare::ULt => FloatCC::LessThan,
        Compare::Le | Compare::ULe => FloatCC::LessThanOrEqual,
    }
}

/// Extending with the sign keeps the unsigned order too, so narrow lanes compare as the wide ones would.
fn integer_code(op: Compare, lane: Lane) -> IntCC {
    match op {
        Compare::Eq => IntCC::Equal,
        Compare::Ne => IntCC::NotEqual,
        Compare::Lt if lane != Lane::U8 => IntCC::SignedLessThan,
        Compare::Le if lane != Lane::U8 => IntCC::SignedLessThanOrEqual,
        Compare::Lt | Compare::ULt => IntCC::UnsignedLessThan,
        Compare::Le | Compare::ULe => IntCC::UnsignedLessThanOrEqual,
    }
}

/// The comparison of `(y, x)` that is true just when this one of `(x, y)` is false.
fn negation(code: IntCC) -> IntCC {
    use cranelift_codegen::ir::condcodes::CondCode;
    code.complement().swap_args()
}
