//! Groups of operations that the machine does in fewer instructions than one by one.

use cranelift_codegen::ir::Opcode;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Unary, Value};

use super::Splitter;
use super::form::{Form, per_part, shape};
use super::native::Kind;
use super::writer::Writer;

impl Splitter<'_> {
    /// The code for an idiom that ends in `value`.
    pub(super) fn idiom(&mut self, value: Value) -> Option<Form> {
        let (op, args) = self.definition(value)?;
        let lane = shape(self.old[value].ty).0;
        match op {
            Vector::Binary(op @ (Binary::Add | Binary::Sub)) if lane.is_float() => {
                self.fused(value, op, args[0], args[1])
            }
            _ if !lane.is_int() => None,
            Vector::Binary(op @ (Binary::Add | Binary::Sub)) => self.counted(op, args[0], args[1]),
            Vector::Binary(Binary::Or | Binary::Xor) => self.rotation(args[0], args[1]),
            Vector::Binary(Binary::Min | Binary::Max) => self.saturating(value),
            Vector::Binary(Binary::Shr | Binary::UShr) if self.constant(args[1]) == Some(1) => self.average(args[0]),
            Vector::Unary(Unary::Abs) => self.distance(args[0]),
            Vector::Select if self.old[args[0]].ty.is_mask() => self.conditional(args[0], args[1], args[2]),
            _ => None,
        }
    }

    /// A sum or difference with a product that nothing else uses, under `--fast-math`.
    fn fused(&mut self, value: Value, op: Binary, left: Value, right: Value) -> Option<Form> {
        let (product, [x, y], addend) = [(left, right), (right, left)].into_iter().find_map(|(product, addend)| {
            let is_own = self.machine.fuses && self.uses[product] == 1 && self.w.are_in_one_block(product, value);
            Some((product, self.operands_of(Binary::Mul, product).filter(|_| is_own)?, addend))
        })?;
        let (lane, [x, y, z]) = (shape(self.old[value].ty).0, [x, y, addend].map(|operand| self.parts(operand)));
        let parts = (0..x.len()).map(|part| {
            let mut args = [x[part], y[part], z[part]];
            if op == Binary::Sub {
                let negated = if product == left { 2 } else { 0 };
                args[negated] = self.w.plain(Opcode::Fneg, lane, &[args[negated]]);
            }
            self.w.plain(Opcode::Fma, lane, &args)
        });
        Some(Form::Held(lane, parts.collect()))
    }

    /// `x + int(mask)` and `x - int(mask)`, with the bit mask, which is -1 where it is true.
    fn counted(&mut self, op: Binary, left: Value, right: Value) -> Option<Form> {
        let orders = [(left, right), (right, left)].into_iter().take(if op == Binary::Add { 2 } else { 1 });
        let (x, mask) = orders.into_iter().find_map(|(x, flag)| match self.definition(flag)? {
            (Vector::Convert, args) if self.old[args[0]].ty.is_mask() => Some((x, args[0])),
            _ => None,
        })?;
        // A sum of narrow lanes is cheaper still.
        (self.least_lane(x) == shape(self.old[x].ty).0).then(|| self.count_into(op, x, mask, true))
    }

    /// Adds or subtracts 1 in the lanes where the mask is `truth`.
    fn count_into(&mut self, op: Binary, x: Value, mask: Value, truth: bool) -> Form {
        let lane = shape(self.old[x].ty).0;
        let mut mask = self.mask(mask, lane);
        mask.is_negated ^= !truth;
        let (x, bits) = (self.parts(x), self.positive(mask));
        let opcode = if op == Binary::Add { Opcode::Isub } else { Opcode::Iadd };
        Form::Held(lane, self.pairwise(&x, &bits, |w, x, bits| w.plain(opcode, lane, &[x, bits])))
    }

    /// `mask ? x + y : x` as `x + (y & mask)`, and likewise for the other operations that a zero leaves idle.
    fn conditional(&mut self, mask: Value, if_true: Value, if_false: Value) -> Option<Form> {
        let change = |(arm, x, truth): (Value, Value, bool)| match self.definition(arm)? {
            (Vector::Binary(op @ (Binary::Add | Binary::Sub | Binary::Or | Binary::Xor)), args)
                if args.contains(&x) =>
            {
                let y = if args[0] == x { args[1] } else { Some(args[0]).filter(|_| op != Binary::Sub)? };
                Some((op, x, y, truth))
            }
            _ => None,
        };
        let (op, x, y, truth) = [(if_true, if_false, true), (if_false, if_true, false)].into_iter().find_map(change)?;
        let lane = shape(self.old[x].ty).0;
        if self.common_lane(&[if_true, if_false]) < lane {
            return None;
        }
        if matches!(op, Binary::Add | Binary::Sub) && self.constant(y) == Some(1) {
            return Some(self.count_into(op, x, mask, truth));
        }
        let (mut mask, x, y) = (self.mask(mask, lane), self.parts(x), self.parts(y));
        mask.is_negated ^= !truth;
        let amounts = self.keep_where(&mask, lane, &y);
        Some(Form::Held(lane, self.pairwise(&x, &amounts, |w, x, amount| w.binary(op, lane, x, amount))))
    }

    /// `x << n | x >>> (bits - n)` by whole bytes, as a shuffle.
    fn rotation(&mut self, left: Value, right: Value) -> Option<Form> {
        let lane = shape(self.old[left].ty).0;
        let (size, bits) = (lane.size(), i64::from(8 * lane.size()));
        let (x, bytes) = [(left, right), (right, left)].into_iter().find_map(|(up, down)| {
            let ([x, up], [same, down]) = (self.operands_of(Binary::Shl, up)?, self.operands_of(Binary::UShr, down)?);
            let (up, down) = (self.constant(up)?.rem_euclid(bits), self.constant(down)?.rem_euclid(bits));
            (x == same && up + down == bits && up % 8 == 0 && self.machine.has_lookup).then_some((x, up as u32 / 8))
        })?;
        let source = |byte: u32| byte / size * size + (byte + size - bytes) % size;
        let rotated = self.parts(x).into_iter().map(|part| {
            let picks: Vec<_> = (0..per_part(Lane::U8)).map(|byte| Some((part, source(byte)))).collect();
            self.w.assemble(Lane::U8, &picks)
        });
        Some(Form::Held(lane, rotated.collect()))
    }

    /// A sum or difference of narrow lanes that is clamped to their range.
    fn saturating(&mut self, value: Value) -> Option<Form> {
        let (lane, opcode, [x, y]) = [Lane::U8, Lane::I16].into_iter().find_map(|lane| {
            let (Vector::Binary(op), args) = self.definition(self.unclamped(value, lane))? else { return None };
            let opcode = match (op, lane) {
                (Binary::Add, Lane::U8) => Opcode::UaddSat,
                (Binary::Sub, Lane::U8) => Opcode::UsubSat,
                (Binary::Add, _) => Opcode::SaddSat,
                (Binary::Sub, _) => Opcode::SsubSat,
                _ => return None,
            };
            let is_exact = lane < shape(self.old[value].ty).0 && self.common_lane(&args) <= lane;
            (is_exact && self.range(value).fits(lane)).then(|| (lane, opcode, [args[0], args[1]]))
        })?;
        Some(self.on_narrow(lane, x, y, |w, x, y| w.plain(opcode, lane, &[x, y])))
    }

    /// Half of `x + y + 1` or of `x + y`, for bytes that are added in wider lanes.
    fn average(&mut self, sum: Value) -> Option<Form> {
        let halves = self.operands_of(Binary::Add, sum)?;
        let mut terms: Vec<Value> =
            halves.iter().flat_map(|&half| self.operands_of(Binary::Add, half).map_or(vec![half], Vec::from)).collect();
        let one = terms.iter().position(|&term| self.constant(term) == Some(1)).filter(|_| terms.len() == 3);
        let rounds_up = one.map(|position| terms.remove(position)).is_some();
        let (&[x, y], lane) = (&terms[..], Lane::U8) else { return None };
        if self.common_lane(&terms) != lane || shape(self.old[sum].ty).0 == lane {
            return None;
        }
        Some(self.on_narrow(lane, x, y, |w, x, y| {
            let rounded = w.plain(Opcode::AvgRound, lane, &[x, y]);
            if rounds_up {
                return rounded;
            }
            let differing = w.plain(Opcode::Bxor, lane, &[x, y]);
            let excess = w.with(Opcode::Band, lane, differing, 1);
            w.plain(Opcode::Isub, lane, &[rounded, excess])
        }))
    }

    /// The magnitude of a difference of bytes.
    fn distance(&mut self, difference: Value) -> Option<Form> {
        let (lane, [x, y]) = (Lane::U8, self.operands_of(Binary::Sub, difference)?);
        (self.common_lane(&[x, y]) == lane).then(|| {
            self.on_narrow(lane, x, y, |w, x, y| {
                let sides = [[x, y], [y, x]].map(|args| w.native(Kind::Plain(Opcode::UsubSat), lane, &args));
                w.plain(Opcode::Bor, lane, &sides)
            })
        })
    }

    fn on_narrow(&mut self, lane: Lane, x: Value, y: Value, emit: impl Fn(&mut Writer, Value, Value) -> Value) -> Form {
        let (x, y) = (self.parts_in(x, lane), self.parts_in(y, lane));
        Form::Held(lane, self.pairwise(&x, &y, emit))
    }
}
