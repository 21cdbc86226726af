//! Scalar loads and stores, and the arrays that are computed: data, rows and views.

use mxc_mir::{Data, Place, Type, Value};

use super::Selector;
use crate::kernel::builder::sizes_of;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::Size::{Byte, Dword, Qword};
use crate::kernel::inst::{Base, Inst, Kind, Mem, Reg, Regs};
use crate::layout::ARRAY_ALIGNMENT;
use crate::parts::LENGTH_OFFSET;
use crate::symbol::Symbol;

impl Selector<'_> {
    pub(super) fn load(&mut self, value: Value, place: Place, args: &[Value]) {
        let (address, ty) = (self.address(place, args), self.function[value].ty);
        let parts = sizes_of(ty).iter().zip([0, LENGTH_OFFSET]).map(|(&size, offset)| match ty {
            Type::Bool | Type::U8 => self.b.op(Movzx, size, address.sized(1)),
            Type::F32 => self.b.op(Vmovss, size, address),
            Type::F64 => self.b.op(Vmovsd, size, address),
            _ => self.b.op(Mov, size, address.plus(offset)),
        });
        let parts: Regs = parts.collect();
        self.b.define(value, &parts);
    }

    pub(super) fn store(&mut self, place: Place, args: &[Value]) {
        let (address, stored) = (self.address(place, args), args[place.arity()]);
        let ty = self.function[stored].ty;
        if let Some(number) = self.immediate(stored).filter(|_| ty != Type::Array) {
            return self.b.store(Mov, address.sized(ty.size()), number);
        }
        for (reg, offset) in self.b.regs(stored).into_iter().zip([0, LENGTH_OFFSET]) {
            self.store_part(ty, address.plus(offset), reg);
        }
    }

    pub(super) fn store_part(&mut self, ty: Type, address: Mem, reg: Reg) {
        match ty {
            Type::Bool | Type::U8 => self.b.store(Mov, address, reg.at(Byte)),
            Type::F32 => self.b.store(Vmovss, address, reg),
            Type::F64 => self.b.store(Vmovsd, address, reg),
            _ => self.b.store(Mov, address, reg),
        }
    }

    fn address(&mut self, place: Place, args: &[Value]) -> Mem {
        let layout = &self.program.layout;
        match place {
            Place::Global(global) => Mem::new(Base::Symbol(Symbol::State)).plus(layout.globals[&global]),
            Place::Field(field, _) => Mem::at(self.b.scalar(args[0])).plus(layout.fields[field]),
            Place::Element(element, _) => self.b.element(element, args[0], args[1]),
        }
    }

    pub(super) fn prefetch(&mut self, element: Type, array: Value, index: Value) {
        let address = self.b.element_anywhere(element, array, index);
        self.b.emit(Inst::new(Kind::Prefetch, Prefetcht0, address));
    }

    /// Loads eight bytes with the first as the most significant, or stores them if they are given.
    pub(super) fn word(&mut self, value: Value, args: &[Value]) {
        let address = self.b.element(Type::U8, args[0], args[1]);
        let word = match args.get(2) {
            Some(&word) => self.b.scalar(word),
            None => self.b.op(Mov, Qword, address),
        };
        let swapped = self.b.tied(Bswap, word, ());
        match args.get(2) {
            Some(_) => self.b.store(Mov, address, swapped),
            None => self.b.define(value, &[swapped]),
        }
    }

    pub(super) fn data(&mut self, value: Value, data: Data) {
        let start = Mem::new(Base::Symbol(Symbol::Constants)).plus(self.program.layout.data[&data] as i32);
        let length = self.program.module.decls.data[data].len();
        let parts = [self.b.op(Lea, Qword, start), self.b.number(Dword, length as i64)];
        self.b.define(value, &parts);
    }

    /// Rows lie [`mxc_mir::row_stride`] apart.
    pub(super) fn row(&mut self, value: Value, element: Type, first: Value, index: Value) {
        let (first, index) = (self.b.regs(first), self.b.extended(index));
        let bytes = self.shift_left(first[1].at(Qword), element.size().ilog2());
        let padded = self.b.op(Lea, Qword, Mem::at(bytes).plus(ARRAY_ALIGNMENT as i32));
        let stride = self.b.tied(And, padded, -(ARRAY_ALIGNMENT as i32));
        let offset = self.b.tied(Imul, index, stride);
        let pointer = self.b.tied(Add, offset, first[0]);
        self.b.define(value, &[pointer, first[1]]);
    }

    pub(super) fn offset(&mut self, value: Value, element: Type, array: Value, count: Value) {
        let (array_parts, address) = (self.b.regs(array), self.b.element_anywhere(element, array, count));
        let pointer = match address.index {
            None => self.b.tied(Add, array_parts[0], address.displacement),
            Some(_) => self.b.op(Lea, Qword, address),
        };
        self.b.define(value, &[pointer, array_parts[1]]);
    }
}
