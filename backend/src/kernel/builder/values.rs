//! The registers of MIR values, the addresses of elements, and calls of libm.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Check, Function, Op, Type, Value};
use smallvec::smallvec;

use super::Builder;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Inst, Kind, Mem, Operand, Reg, Regs, Size};
use crate::offset::constant_offset;

/// Displacements in elements stay far from overflow when they are scaled, and when the offset of a part is added.
const MAX_DISPLACEMENT: u64 = 1 << 24;

#[derive(Clone, Copy, Default)]
pub struct Uses {
    count: u32,
    home: PackedOption<Block>,
    leaves_home: bool,
    is_checked_index: bool,
}

pub fn count_uses(function: &Function, cfg: &Cfg) -> SecondaryMap<Value, Uses> {
    let mut uses = SecondaryMap::<Value, Uses>::with_capacity(function.values.len());
    for &block in &cfg.order {
        let data = &function[block];
        data.values().for_each(|value| uses[value].home = block.into());
        let operands = data.insts.iter().flat_map(|&value| function[value].args.iter().copied());
        for used in operands.chain(data.terminator.uses()) {
            uses[used].count += 1;
            uses[used].leaves_home |= uses[used].home != block.into();
        }
        for &check in data.insts.iter().filter(|&&value| function[value].op == Op::Check(Check::Index)) {
            uses[function[check].args[1]].is_checked_index = true;
        }
    }
    uses
}

/// The registers that hold a value which is not a vector.
pub fn sizes_of(ty: Type) -> &'static [Size] {
    match ty {
        Type::Void | Type::Vector(..) => &[],
        Type::Bool | Type::U8 | Type::I32 => &[Size::Dword],
        Type::I64 | Type::Ref => &[Size::Qword],
        Type::F32 | Type::F64 => &[Size::Xmm],
        Type::Array => &[Size::Qword, Size::Dword],
    }
}

impl Builder<'_> {
    pub fn define(&mut self, value: Value, regs: &[Reg]) {
        self.values[value] = regs.into();
    }

    /// The registers that a value was defined with, or that hold a scalar constant. A constant vector has none.
    pub fn regs(&mut self, value: Value) -> Regs {
        let ty = self.function[value].ty;
        match self.function.as_constant(value) {
            Some(0) if ty.is_float() => smallvec![self.zero(Size::Xmm)],
            Some(bits) if ty.is_float() => {
                let constant = self.constant(&bits.to_le_bytes()[..ty.size() as usize]);
                smallvec![self.op(if ty == Type::F32 { Vmovss } else { Vmovsd }, Size::Xmm, constant)]
            }
            Some(bits) => sizes_of(ty).iter().map(|&size| self.number(size, bits)).collect(),
            None => self.values[value].clone(),
        }
    }

    /// The register of a scalar, or the pointer of an array.
    pub fn scalar(&mut self, value: Value) -> Reg {
        self.regs(value)[0]
    }

    /// The length of an array.
    pub fn length(&mut self, array: Value) -> Reg {
        self.regs(array)[1]
    }

    /// How many operands and arguments of edges are this value.
    pub fn use_count(&self, value: Value) -> u32 {
        self.uses[value].count
    }

    /// Whether it has one use, in the block that defines it.
    pub fn is_single_use(&self, value: Value) -> bool {
        self.uses[value].count == 1 && !self.uses[value].leaves_home
    }

    /// The block that defines a value. A constant has none.
    pub fn home(&self, value: Value) -> Option<Block> {
        self.uses[value].home.expand()
    }

    /// Notes that an `i32` is not negative from here on.
    pub fn note_natural(&mut self, value: Value) {
        if !self.is_natural(value) {
            self.natural_from[value] = self.block.into();
        }
    }

    fn is_natural(&self, value: Value) -> bool {
        let inst = &self.function[value];
        match inst.op {
            Op::Length => true,
            Op::Convert if self.function[inst.args[0]].ty.size() == 1 => true,
            _ => self.natural_from[value].expand().is_some_and(|from| self.cfg.dominates(from, self.block)),
        }
    }

    /// An integer, byte or boolean as an `i64`.
    pub fn extended(&mut self, value: Value) -> Reg {
        if let Some(number) = self.function.as_constant(value) {
            return self.number(Size::Qword, number);
        }
        let reg = self.scalar(value);
        match self.function[value].ty == Type::I32 && !self.is_natural(value) {
            true => self.op(Movsxd, Size::Qword, reg),
            false => reg.at(Size::Qword),
        }
    }

    /// The address of an element that is in its array or view.
    pub fn element(&mut self, element: Type, array: Value, index: Value) -> Mem {
        let address = self.address(element, array, index, true);
        self.note_natural(index);
        address
    }

    /// The address of an element that may lie outside its array, as the first of a masked access may.
    pub fn element_anywhere(&mut self, element: Type, array: Value, index: Value) -> Mem {
        self.address(element, array, index, false)
    }

    /// An index `x + c` becomes a displacement. An `i32` sum that is a valid index, or is a little below zero, equals
    /// `sext(x) + c` for `c > 0`. A valid one equals `zext(x) + c` for `c < 0`.
    fn address(&mut self, element: Type, array: Value, index: Value, is_valid: bool) -> Mem {
        let (start, size) = (Mem::at(self.scalar(array)), element.size());
        if let Some(index) = self.function.as_constant(index).filter(|index| index.unsigned_abs() <= MAX_DISPLACEMENT) {
            return start.plus(index as i32 * size as i32);
        }
        let is_wide = self.function[index].ty == Type::I64;
        // A sum that is checked is in a register anyway, and one from another block would make `x` live longer.
        let is_foldable = !self.uses[index].is_checked_index && self.home(index) == Some(self.block);
        let (reg, displacement) = match displacement(self.function, index).filter(|_| is_foldable) {
            Some((x, c)) if is_wide || (c < 0 && is_valid) => (self.scalar(x), c),
            Some((x, c)) if c > 0 => (self.extended(x), c),
            _ if is_valid => (self.scalar(index), 0),
            _ => (self.extended(index), 0),
        };
        let reg = reg.at(Size::Qword);
        // An address scales by at most 8.
        let scaled = match size {
            16 => start.indexed(self.op(Lea, Size::Qword, Mem::at(reg).indexed(reg, 1)), 8),
            _ => start.indexed(reg, size),
        };
        scaled.plus(displacement * size as i32)
    }

    /// Calls a function of libm on one or two scalar floats. Single precision is computed in double and rounded.
    pub fn call(&mut self, name: &'static str, ty: Type, args: &[Reg]) -> Reg {
        let mut call = Inst::new(Kind::Call(name), Call, ());
        for (number, &arg) in (0..).zip(args) {
            let arg = arg.at(Size::Xmm);
            let double = if ty == Type::F32 { self.op(Vcvtss2sd, Size::Xmm, (arg, arg)) } else { arg };
            call.operands.push(Operand::FixedUse(double, number));
        }
        let result = self.reg(Size::Xmm);
        self.emit(call.to(Operand::FixedDef(result, 0)));
        if ty == Type::F32 { self.op(Vcvtsd2ss, Size::Xmm, (result, result)) } else { result }
    }
}

/// `(x, c)` if the integer `value` is `x + c` for a small constant `c`.
fn displacement(function: &Function, value: Value) -> Option<(Value, i32)> {
    constant_offset(function, value, MAX_DISPLACEMENT).map(|(x, c)| (x, c as i32))
}
