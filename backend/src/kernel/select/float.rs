//! Scalar floats, and conversions.

use mxc_mir::{Binary, Compare, Op, Type, Unary, Value};
use smallvec::smallvec;

use super::Selector;
use crate::kernel::builder::{Refused, sizes_of};
use crate::kernel::inst::Mnemonic::{self, *};
use crate::kernel::inst::Size::{Byte, Dword, Qword, Xmm};
use crate::kernel::inst::{Cond, Reg};

/// The immediates of `vround`, with the exception of inexactness masked.
const ROUND_DOWN: u8 = 9;
const ROUND_UP: u8 = 10;

fn by_type(ty: Type, single: Mnemonic, double: Mnemonic) -> Mnemonic {
    if ty == Type::F32 { single } else { double }
}

impl Selector<'_> {
    pub(super) fn float_unary(&mut self, op: Unary, operand: Value) -> Result<Reg, Refused> {
        let (ty, x) = (self.function[operand].ty, self.b.scalar(operand));
        let sign = 1u128 << (8 * ty.size() - 1);
        Ok(match op {
            Unary::Neg | Unary::Abs => {
                let (mnemonic, bits) = if op == Unary::Neg { (Vxorps, sign) } else { (Vandps, sign - 1) };
                let bits = self.b.constant(&bits.to_le_bytes());
                self.b.op(mnemonic, Xmm, (x, bits))
            }
            Unary::Sqrt => self.b.op(by_type(ty, Vsqrtss, Vsqrtsd), Xmm, (x, x)),
            Unary::Floor => self.b.op(by_type(ty, Vroundss, Vroundsd), Xmm, (x, x, ROUND_DOWN)),
            Unary::Ceil => self.b.op(by_type(ty, Vroundss, Vroundsd), Xmm, (x, x, ROUND_UP)),
            _ => return Err(Refused),
        })
    }

    pub(super) fn float_binary(&mut self, op: Binary, left: Value, right: Value) -> Result<Reg, Refused> {
        if let Some(fused) = self.fused(op, left, right) {
            return Ok(fused);
        }
        let (ty, x, y) = (self.function[left].ty, self.b.scalar(left), self.b.scalar(right));
        // Where the comparison of `vmin` or `vmax` is false, they give their second operand.
        let (single, double, operands) = match op {
            Binary::Add => (Vaddss, Vaddsd, (x, y)),
            Binary::Sub => (Vsubss, Vsubsd, (x, y)),
            Binary::Mul => (Vmulss, Vmulsd, (x, y)),
            Binary::Div => (Vdivss, Vdivsd, (x, y)),
            Binary::Min => (Vminss, Vminsd, (y, x)),
            Binary::Max => (Vmaxss, Vmaxsd, (y, x)),
            _ => return Err(Refused),
        };
        Ok(self.b.op(by_type(ty, single, double), Xmm, operands))
    }

    /// A sum or difference with a product that nothing else uses, as one instruction.
    fn fused(&mut self, op: Binary, left: Value, right: Value) -> Option<Reg> {
        let [first, second] = [left, right].map(|operand| self.absorbed(operand, Binary::Mul).filter(|_| self.b.fuses));
        let (single, double, [x, y], addend) = match (op, first, second) {
            (Binary::Add, Some(factors), _) => (Vfmadd231ss, Vfmadd231sd, factors, right),
            (Binary::Add, None, Some(factors)) => (Vfmadd231ss, Vfmadd231sd, factors, left),
            (Binary::Sub, Some(factors), _) => (Vfmsub231ss, Vfmsub231sd, factors, right),
            (Binary::Sub, None, Some(factors)) => (Vfnmadd231ss, Vfnmadd231sd, factors, left),
            _ => return None,
        };
        let [x, y, addend] = [x, y, addend].map(|operand| self.b.scalar(operand));
        Some(self.b.tied(by_type(self.function[left].ty, single, double), addend, (x, y)))
    }

    /// A blend by the sign of a mask, which takes no branch.
    pub(super) fn float_select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Reg {
        let (ty, inst) = (self.function[if_true].ty, &self.function[condition]);
        let mask = match (inst.op, &inst.args[..]) {
            (Op::Compare(op), &[left, right]) if self.function[left].ty.is_float() => {
                let predicate: u8 = match op {
                    Compare::Eq => 0,
                    Compare::Lt | Compare::ULt => 1,
                    Compare::Le | Compare::ULe => 2,
                    Compare::Ne => 4,
                };
                let (compared, x, y) = (self.function[left].ty, self.b.scalar(left), self.b.scalar(right));
                let mask = self.b.op(by_type(compared, Vcmpss, Vcmpsd), Xmm, (x, y, predicate));
                if compared.size() < ty.size() { self.b.op(Vmovsldup, Xmm, mask) } else { mask }
            }
            _ => {
                let truth = self.b.scalar(condition).at(Qword);
                let bits = self.b.tied(Neg, truth, ());
                self.b.op(Vmovq, Xmm, bits)
            }
        };
        let operands = (self.b.scalar(if_false), self.b.scalar(if_true), mask);
        self.b.op(by_type(ty, Vblendvps, Vblendvpd), Xmm, operands)
    }

    pub(super) fn convert(&mut self, operand: Value, to: Type) -> Reg {
        let (from, x) = (self.function[operand].ty, self.b.scalar(operand));
        match (from, to) {
            _ if from == to => x,
            (Type::F32, Type::F64) => self.b.op(Vcvtss2sd, Xmm, (x, x)),
            (Type::F64, Type::F32) => self.b.op(Vcvtsd2ss, Xmm, (x, x)),
            (Type::F32 | Type::F64, _) => self.truncate(from, x, to),
            (_, Type::F32 | Type::F64) => {
                // The other lanes come from a register that no loop writes, so that nothing waits for them.
                let rest = self.b.zero(Xmm);
                self.b.op(by_type(to, Vcvtsi2ss, Vcvtsi2sd), Xmm, (rest, x))
            }
            (_, Type::I64) => self.b.extended(operand),
            (Type::I32 | Type::I64, Type::U8) => self.b.op(Movzx, Dword, x.at(Byte)),
            (Type::I64, _) => self.b.op(Mov, Dword, x.at(Dword)),
            _ => x,
        }
    }

    /// The instruction gives the least integer for NaN and for all that is out of range.
    fn truncate(&mut self, from: Type, x: Reg, to: Type) -> Reg {
        let size = sizes_of(to)[0];
        let result = self.b.op(by_type(from, Vcvttss2si, Vcvttsd2si), size, x);
        self.b.flags(Cmp, (result, 1));
        self.b.seldom(Cond::Overflow, &[result], |b| {
            let (greatest, none, zero) = (b.number(size, to.range().1), b.zero(size), b.zero(Xmm));
            b.flags(by_type(from, Vucomiss, Vucomisd), (x, zero));
            let saturated = b.choose(Cond::Above, greatest, result);
            smallvec![b.choose(Cond::Parity, none, saturated)]
        })[0]
    }
}
