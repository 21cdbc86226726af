//! Vector operations, with the meaning that `mxc_mir::vector` gives them.

mod shuffle;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32X4, I8X16, I16, I16X8, I32, I32X4, I64X2};
use cranelift_codegen::ir::{self, ConstantData, Endianness, InstBuilder, MemFlagsData};
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Type, Unary, Value};

use super::arithmetic::{float_code, integer_code};
use super::{Constant, Lowering, Part};
use crate::parts::parts_of;

impl Lowering<'_, '_> {
    pub(super) fn vector(&mut self, op: Vector, ty: Type, args: &[Value]) -> Part {
        let mut args = args;
        if let Some(bits) = self.constant_vector(op, ty, args) {
            return Part::Constant(Constant::Vector(parts_of(ty)[0], bits));
        }
        if let Some(value) = self.with_constant(op, ty, args) {
            return Part::Value(value);
        }
        let swapped;
        if let (Vector::Binary(op), &[left, right]) = (op, args)
            && op.commutes(ty.lane())
        {
            swapped = self.dying_first([left, right]);
            args = &swapped;
        }
        let (first, result) = (self.function[args[0]].ty, parts_of(ty)[0]);
        let x = self.get(args[0]);
        let y = args.get(1).map_or(x, |&arg| self.get(arg));
        Part::Value(match op {
            Vector::Splat => {
                let lane = self.lane_of(ty, x);
                self.e.ins().splat(result, lane)
            }
            Vector::Extract(lane) => {
                let lane = self.e.ins().extractlane(x, lane as u8);
                if first == Type::I16x8 { self.e.ins().sextend(I32, lane) } else { lane }
            }
            Vector::Insert(lane) => {
                let scalar = self.lane_of(ty, y);
                self.e.ins().insertlane(x, scalar, lane as u8)
            }
            Vector::Unary(op) => self.vector_unary(op, ty, x),
            Vector::Binary(op) => self.vector_binary(op, ty, x, y),
            Vector::Compare(op) => self.vector_compare(op, first, x, y),
            Vector::Select => {
                let otherwise = self.get(args[2]);
                self.blend(x, y, otherwise)
            }
            Vector::Convert if ty == Type::F32x4 => self.e.ins().fcvt_from_sint(result, x),
            Vector::Convert => self.e.ins().fcvt_to_sint_sat(result, x),
            Vector::WidenLow | Vector::WidenHigh => self.widen(first, ty, x, op == Vector::WidenHigh),
            Vector::Narrow => self.narrow(ty, x, y),
            Vector::Bitcast => self.cast(result, x),
            _ => self.rearrange(op, x, y),
        })
    }

    /// The value of an operation whose operands are all constants.
    fn constant_vector(&mut self, op: Vector, ty: Type, args: &[Value]) -> Option<u128> {
        let mut operands = [0; 3];
        for (operand, &arg) in operands.iter_mut().zip(args).filter(|_| ty.is_vector()) {
            *operand = match self.part(arg, 0) {
                Part::Constant(Constant::Vector(_, bits)) => bits,
                Part::Constant(Constant::Number(_, bits)) => bits as u128,
                _ => return None,
            };
        }
        ty.is_vector().then(|| op.evaluate_packed(self.function[args[0]].ty, ty, operands))
    }

    /// A shorter form of an operation that has one constant operand.
    fn with_constant(&mut self, op: Vector, ty: Type, args: &[Value]) -> Option<ir::Value> {
        if !matches!(op, Vector::Select | Vector::Compare(Compare::Lt | Compare::ULt)) {
            return None;
        }
        let (side, bits) = args.iter().enumerate().find_map(|(side, &arg)| match self.part(arg, 0) {
            Part::Constant(Constant::Vector(_, bits)) => Some((side, bits)),
            _ => None,
        })?;
        match op {
            Vector::Select if bits == 0 && side > 0 => {
                let (mask, arm) = (self.get(args[0]), self.get(args[3 - side]));
                let mask = self.cast(parts_of(ty)[0], mask);
                Some(if side == 2 { self.e.ins().band(mask, arm) } else { self.e.ins().band_not(arm, mask) })
            }
            // For unsigned lanes on x86-64, `<` takes two instructions more than `<=`.
            Vector::Compare(_) if ty == Type::U8x16 => {
                let mut bytes = bits.to_le_bytes();
                for byte in &mut bytes {
                    *byte = byte.checked_add_signed([1, -1][side])?;
                }
                let mut operands = [self.get(args[1 - side]); 2];
                operands[side] = self.constant(Constant::Vector(I8X16, u128::from_le_bytes(bytes)));
                Some(self.vector_compare(Compare::Le, ty, operands[0], operands[1]))
            }
            _ => None,
        }
    }

    fn lane_of(&mut self, ty: Type, scalar: ir::Value) -> ir::Value {
        if ty == Type::I16x8 { self.e.ins().ireduce(I16, scalar) } else { scalar }
    }

    fn vector_unary(&mut self, op: Unary, ty: Type, x: ir::Value) -> ir::Value {
        if matches!(op, Unary::Floor | Unary::Ceil) && !self.program.isa.has_round() {
            return (0..ty.lanes() as u8).fold(x, |result, index| {
                let lane = self.e.ins().extractlane(x, index);
                let rounded = self.call_libm_with(op.name(), &[lane]);
                self.e.ins().insertlane(result, rounded, index)
            });
        }
        let at = self.e.ins();
        match (op, ty.lane().is_float()) {
            (Unary::Neg, true) => at.fneg(x),
            (Unary::Neg, false) => at.ineg(x),
            (Unary::Abs, true) => at.fabs(x),
            (Unary::Abs, false) => at.iabs(x),
            (Unary::Sqrt, _) => at.sqrt(x),
            (Unary::Floor, _) => at.floor(x),
            (Unary::Ceil, _) => at.ceil(x),
            _ => at.bnot(x),
        }
    }

    fn vector_binary(&mut self, op: Binary, ty: Type, x: ir::Value, y: ir::Value) -> ir::Value {
        let is_float = ty.lane().is_float();
        if matches!(op, Binary::Min | Binary::Max) && (is_float || ty == Type::I64x2) {
            // For floats on x86-64, this very shape is one instruction.
            let (less, greater) = if op == Binary::Min { (y, x) } else { (x, y) };
            let takes_y = self.vector_compare(Compare::Lt, ty, less, greater);
            return self.blend(takes_y, y, x);
        }
        if matches!(op, Binary::MulHigh | Binary::UMulHigh) {
            return self.high_products(op == Binary::MulHigh, x, y);
        }
        let at = self.e.ins();
        match op {
            Binary::Add if is_float => at.fadd(x, y),
            Binary::Sub if is_float => at.fsub(x, y),
            Binary::Mul if is_float => at.fmul(x, y),
            Binary::Min if ty == Type::U8x16 => at.umin(x, y),
            Binary::Max if ty == Type::U8x16 => at.umax(x, y),
            Binary::Add => at.iadd(x, y),
            Binary::Sub => at.isub(x, y),
            Binary::Mul => at.imul(x, y),
            Binary::Div => at.fdiv(x, y),
            Binary::Min => at.smin(x, y),
            Binary::Max => at.smax(x, y),
            Binary::And => at.band(x, y),
            Binary::Or => at.bor(x, y),
            Binary::Xor => at.bxor(x, y),
            Binary::Shl => at.ishl(x, y),
            Binary::Shr => at.sshr(x, y),
            Binary::UShr => at.ushr(x, y),
            _ => unreachable!("{op:?} does not take vectors"),
        }
    }

    /// Both targets have an instruction for a product of two widened halves.
    fn high_products(&mut self, is_signed: bool, x: ir::Value, y: ir::Value) -> ir::Value {
        let [low, high] = [false, true].map(|is_high| {
            let [x, y] = [x, y].map(|operand| match (is_signed, is_high) {
                (true, false) => self.e.ins().swiden_low(operand),
                (true, true) => self.e.ins().swiden_high(operand),
                (false, false) => self.e.ins().uwiden_low(operand),
                (false, true) => self.e.ins().uwiden_high(operand),
            });
            let products = self.e.ins().imul(x, y);
            self.cast(I32X4, products)
        });
        self.shuffle(low, high, |index| 2 * index + 1)
    }

    fn vector_compare(&mut self, op: Compare, ty: Type, x: ir::Value, y: ir::Value) -> ir::Value {
        if ty.lane().is_float() {
            return self.e.ins().fcmp(float_code(op), x, y);
        }
        let code: IntCC = integer_code(op);
        self.e.ins().icmp(if ty == Type::U8x16 { code.unsigned() } else { code }, x, y)
    }

    pub(super) fn blend(&mut self, mask: ir::Value, if_true: ir::Value, if_false: ir::Value) -> ir::Value {
        let mask = self.cast(self.e.type_of(if_true), mask);
        self.e.ins().bitselect(mask, if_true, if_false)
    }

    fn widen(&mut self, from: Type, to: Type, mut x: ir::Value, is_high: bool) -> ir::Value {
        // The conversions to `f64x2` exist for the lower half only.
        if is_high && to == Type::F64x2 {
            x = self.shuffle(x, x, |index| 2 + index % 2);
        }
        let at = self.e.ins();
        match (from, to) {
            (Type::F32x4, _) => at.fvpromote_low(x),
            (_, Type::F64x2) => {
                let wide = at.swiden_low(x);
                self.e.ins().fcvt_from_sint(parts_of(to)[0], wide)
            }
            (Type::U8x16, _) if is_high => {
                let zero = self.constant(Constant::Vector(I8X16, 0));
                let zipped = self.shuffle(x, zero, |index| Vector::ZipHigh.source(index, 16).unwrap_or(index));
                self.cast(I16X8, zipped)
            }
            (Type::U8x16, _) => at.uwiden_low(x),
            _ if is_high => at.swiden_high(x),
            _ => at.swiden_low(x),
        }
    }

    fn narrow(&mut self, to: Type, low: ir::Value, high: ir::Value) -> ir::Value {
        let [low, high] = match to {
            Type::U8x16 => return self.e.ins().unarrow(low, high),
            Type::I16x8 => return self.e.ins().snarrow(low, high),
            Type::F32x4 => [low, high].map(|half| self.e.ins().fvdemote(half)),
            // On x86-64, only this very shape has a lowering.
            _ => [low, high].map(|half| {
                let (wide, zero) =
                    (self.e.ins().fcvt_to_sint_sat(I64X2, half), vector_constant(self.e.ins(), I64X2, 0));
                self.e.ins().snarrow(wide, zero)
            }),
        };
        debug_assert!([F32X4, I32X4].contains(&self.e.type_of(low)));
        self.shuffle(low, high, |index| index % 2 + index / 2 * 4)
    }

    fn cast(&mut self, ty: ir::Type, x: ir::Value) -> ir::Value {
        if self.e.type_of(x) == ty { x } else { bitcast(self.e.ins(), ty, x) }
    }
}

pub fn bitcast<'f>(at: impl InstBuilder<'f>, ty: ir::Type, x: ir::Value) -> ir::Value {
    at.bitcast(ty, MemFlagsData::new().with_endianness(Endianness::Little), x)
}

pub fn vector_constant<'f>(mut at: impl InstBuilder<'f>, ty: ir::Type, bits: u128) -> ir::Value {
    let handle = at.data_flow_graph_mut().constants.insert(ConstantData::from(&bits.to_le_bytes()[..]));
    at.vconst(ty, handle)
}
