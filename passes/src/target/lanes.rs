//! What the operations on vectors are worth, in simple instructions. A vector may take several registers.

use mxc_mir::access::{MASK, Pattern};
use mxc_mir::vector::{Vector, Width};
use mxc_mir::{Binary, Function, Inst, Lane, Op, Type, Unary};

use super::{Arch, Machine};

/// A call of the mathematics library.
pub fn library_call(op: Op) -> f64 {
    if matches!(op, Op::Unary(Unary::Exp | Unary::Log)) { 25.0 } else { 70.0 }
}

impl Machine {
    /// How many registers a value takes. A mask is taken to have been made from 32-bit lanes.
    pub fn parts(&self, ty: Type) -> u32 {
        match ty {
            Type::Vector(Lane::Bool, _) if self.vector == Width::Bits512 => ty.lanes().div_ceil(32),
            Type::Vector(Lane::Bool, _) => (2 * ty.size()).div_ceil(self.vector.bytes()),
            Type::Vector(..) => ty.size().div_ceil(self.vector.bytes()),
            _ => 1,
        }
    }

    /// `None` for an instruction that has nothing to do with vectors.
    pub(super) fn work_in_lanes(&self, function: &Function, inst: &Inst) -> Option<f64> {
        let types = || inst.args.iter().map(|&arg| function[arg].ty).chain([inst.ty]).filter(|ty| ty.is_vector());
        let widest = types().max_by_key(|&ty| (!ty.is_mask(), ty.size()))?;
        let (parts, lanes) = (f64::from(self.parts(widest)), f64::from(widest.lanes()));
        let lane = Lane::of(widest)?;
        Some(match inst.op {
            // For `f32`, `elementary` writes arithmetic. For `f64` it does so only under `--fast-math`, and the calls then
            // lose little by being made from lanes.
            Op::Vector(Vector::Unary(op @ (Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos))) => {
                (parts * 60.0).min(lanes * library_call(Op::Unary(op)))
            }
            Op::Vector(Vector::Binary(Binary::Pow)) => (parts * 140.0).min(lanes * library_call(inst.op)),
            Op::Vector(Vector::Binary(Binary::Rem)) => lanes * library_call(inst.op),
            Op::Vector(Vector::Extract(_) | Vector::Insert(_) | Vector::Pick) => 2.0,
            Op::Vector(Vector::Splat | Vector::Leading) => 1.0,
            Op::Vector(Vector::Any | Vector::Count | Vector::First) => parts + 1.0,
            Op::Vector(Vector::Reduce(_)) => parts + 6.0,
            Op::Vector(Vector::Scan(_)) => parts * (2.0 * (lanes / parts).log2() + 2.0),
            Op::Vector(op) => {
                parts * self.work_of_part(op, Lane::of(function[inst.args[0]].ty)?, Lane::of(inst.ty)?, lanes / parts)
            }
            Op::Access(access) => {
                let is_masked = function.as_constant(inst.args[MASK]).is_none();
                let has_masks = self.vector == Width::Bits512 || (self.vector == Width::Bits256 && lane.size() >= 4);
                let in_turn = lanes * if is_masked { 6.0 } else { 3.0 };
                match access.pattern {
                    Pattern::Gather if self.vector == Width::Bits128 => in_turn + 3.0 * lanes,
                    Pattern::Gather if self.is_small_table(function, inst, access.element) => parts * 1.5,
                    Pattern::Gather => lanes * 3.5,
                    Pattern::Scatter => in_turn + 2.0 * lanes,
                    Pattern::Compress if has_masks => parts * 8.0,
                    // `predicate` makes a scalar filter quick too.
                    Pattern::Compress => 4.0 * in_turn,
                    _ if is_masked && !has_masks => in_turn + lanes,
                    Pattern::Write { stride, fields } if fields.count_ones() < stride.into() && !has_masks => in_turn,
                    Pattern::Write { stride: 1, .. } if self.vector == Width::Bits256 => parts * 6.0,
                    Pattern::Read { stride: 1 } | Pattern::Write { stride: 1, .. } => parts,
                    Pattern::Read { stride } => parts * (1.5 * f64::from(stride) - 0.5),
                    Pattern::Write { stride, .. } => parts * f64::from(stride) * f64::from(stride),
                }
            }
            _ => parts,
        })
    }

    /// Whether the indices of a gather are so small that its table fits in registers.
    fn is_small_table(&self, function: &Function, gather: &Inst, element: Type) -> bool {
        let mut indices = &function[gather.args[1]];
        let mut greatest = i64::from(i32::MAX);
        while let Op::Vector(op) = indices.op {
            greatest = greatest.min(if indices.ty.lane() == Type::U8 { 255 } else { greatest });
            match (op, indices.args.get(1).and_then(|&mask| function.as_constant(mask))) {
                (Vector::Convert | Vector::Bitcast, _) => indices = &function[indices.args[0]],
                (Vector::Binary(Binary::And), Some(mask @ 0..)) => {
                    greatest = greatest.min(mask);
                    break;
                }
                _ => break,
            }
        }
        let greatest = if indices.ty.lane() == Type::U8 { greatest.min(255) } else { greatest };
        greatest * i64::from(element.size()) < if self.vector == Width::Bits512 { 256 } else { 64 }
    }

    /// For one register, which holds this many lanes.
    fn work_of_part(&self, op: Vector, first: Lane, result: Lane, lanes: f64) -> f64 {
        let (is_arm, is_full) = (self.arch == Arch::Aarch64, self.vector == Width::Bits512);
        let by_lane = 4.0 * lanes;
        match (op, first, result) {
            (Vector::Bitcast, ..) => 0.0,
            (Vector::Binary(Binary::Mul), Lane::I64, _) if !is_full => 7.0,
            (Vector::Binary(Binary::MulHigh | Binary::UMulHigh), Lane::I32, _) => 6.0,
            (Vector::Binary(Binary::MulHigh | Binary::UMulHigh), Lane::I64, _) => 20.0,
            (Vector::Binary(Binary::Shr), Lane::I64, _) if !is_full && !is_arm => 5.0,
            (Vector::Binary(Binary::Min | Binary::Max) | Vector::Unary(Unary::Abs), Lane::I64, _) if !is_full => 3.0,
            (Vector::Binary(op), Lane::U8, _) if op.is_shift() && !is_arm => 2.0,
            (Vector::Binary(Binary::Div) | Vector::Unary(Unary::Sqrt), ..) => 12.0,
            (Vector::Shift(_), ..) if self.vector == Width::Bits128 => by_lane,
            (Vector::Unary(Unary::Popcount), ..) if !is_full => 8.0,
            (Vector::Convert, Lane::I64, Lane::F32 | Lane::F64)
            | (Vector::Convert, Lane::F32 | Lane::F64, Lane::I64)
                if !is_full && !is_arm =>
            {
                by_lane
            }
            (Vector::Convert, Lane::F32 | Lane::F64, Lane::I32 | Lane::I64) if !is_arm => 4.0,
            (Vector::Convert, ..) if first.size() > result.size() => 1.5,
            (Vector::Select, ..) if !is_full => 1.5,
            _ => 1.0,
        }
    }
}
