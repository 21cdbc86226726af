//! Loads, stores and their addresses.
//!
//! An index is an `i32` and an address has 64 bits. The index of an access is never negative, so it is zero-extended.
//! On aarch64 the access does that. On x86-64 a value that serves as an index is kept zero-extended from its definition
//! on, through block parameters too, which is free after 32-bit arithmetic and loads.
//!
//! An index `x + c` becomes a displacement. As the wrapped sum lies in `0..2^31`, it equals `sext(x) + c` for `c > 0`
//! and `zext(x) + c` for `c < 0`. The sum itself is put off until something else needs it, and from then on is used
//! instead, so `x` and `x + c` need not be live together.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use mxc_mir::bulk::{Bulk, SOURCE};
use mxc_mir::{Place, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

use super::demand::displacement;
use super::{Constant, Lowering, Part, Parts};
use crate::emitter::Operand;
use crate::parts::{LENGTH_OFFSET, parts_of};
use crate::prefetch;
use crate::symbol::Symbol;

/// What is known within the current block.
#[derive(Default)]
pub struct Addresses {
    /// By the array, its element type, the index and whether that is sign-extended.
    elements: FxHashMap<(Value, Type, Value, bool), ir::Value>,
    /// Offsets in bytes, by the element type, the index and whether that is sign-extended.
    scaled: FxHashMap<(Type, Value, bool), ir::Value>,
    non_negative: FxHashSet<Value>,
    put_off: Vec<Value>,
}

impl Addresses {
    pub fn note_non_negative(&mut self, index: Value) {
        self.non_negative.insert(index);
    }

    pub fn forget_computed(&mut self) {
        (self.elements, self.scaled) = Default::default();
    }
}

impl Lowering<'_, '_> {
    pub(super) fn load(&mut self, value: Value, place: Place, args: &[Value]) {
        let (address, offset) = self.address(place, args);
        if self.is_kept_wide(value) {
            let wide = self.e.ins().uload32(MemFlagsData::trusted(), address, offset);
            return self.define_wide(value, wide);
        }
        if self.function[value].ty == Type::U8 {
            let wide = self.e.ins().uload8(I64, MemFlagsData::trusted(), address, offset);
            return self.define_wide(value, wide);
        }
        let types = parts_of(self.function[value].ty);
        self.parts[value] = self.demanded(value, |this, part| {
            Part::Value(this.e.load(types[part], address, offset + part as i32 * LENGTH_OFFSET))
        });
    }

    pub(super) fn store(&mut self, place: Place, args: &[Value]) {
        let (address, offset) = self.address(place, args);
        let stored = args[place.arity()];
        for part in 0..parts_of(self.function[stored].ty).len() {
            let x = self.get_part(stored, part);
            self.e.store(x, address, offset + part as i32 * LENGTH_OFFSET);
        }
    }

    pub(super) fn bulk(&mut self, bulk: Bulk, args: &[Value]) {
        let element = bulk.element();
        let mut start = |array: usize| {
            let (pointer, offset) = (self.get(args[array]), self.scaled(element, args[array + 1], false));
            self.e.ins().iadd(pointer, offset)
        };
        let target = start(0);
        let (name, source) = match bulk {
            Bulk::Move(..) => ("memmove", start(SOURCE)),
            Bulk::Fill(..) if element.is_float() => ("memset", self.e.int(I32, 0)),
            // Only the lowest byte counts.
            Bulk::Fill(..) if element == Type::I64 => ("memset", self.get(args[3])),
            Bulk::Fill(..) => ("memset", self.widened(args[3])),
        };
        let bytes = self.scaled(element, args[2], false);
        self.forget_at_call();
        self.e.call(Symbol::C(name), &[target, source, bytes], &[]);
    }

    /// Loads eight bytes, or stores them if they are given. The zeros that pad every array make up a short last word.
    pub(super) fn word(&mut self, args: &[Value]) -> Parts {
        let (address, offset) = self.element(Type::U8, args[0], args[1]);
        let unaligned = MemFlagsData::new().with_notrap();
        if let Some(&word) = args.get(2) {
            let word = self.get(word);
            let swapped = self.e.ins().bswap(word);
            self.e.ins().store(unaligned, swapped, address, offset);
            return smallvec![];
        }
        let swapped = self.e.ins().load(I64, unaligned, address, offset);
        smallvec![Part::Value(self.e.ins().bswap(swapped))]
    }

    pub(super) fn prefetch(&mut self, element: Type, array: Value, index: Value) {
        let (address, offset) = self.element(element, array, index);
        prefetch::emit(self.e, self.program.target, address, offset);
    }

    pub(super) fn offset(&mut self, element: Type, array: Value, count: Value) -> ir::Value {
        let bytes = match self.number(count) {
            Some(count) => self.constant(Constant::Number(I64, count.wrapping_mul(element.size().into()))),
            None => self.scaled(element, count, false),
        };
        let pointer = self.get(array);
        self.e.ins().iadd(pointer, bytes)
    }

    pub(super) fn address(&mut self, place: Place, args: &[Value]) -> (ir::Value, i32) {
        let layout = &self.program.layout;
        match place {
            Place::Global(global) => (self.variables(), layout.globals[&global]),
            Place::Field(field, _) => (self.get(args[0]), layout.fields[field]),
            Place::Element(element, _) => {
                self.addresses.note_non_negative(args[1]);
                self.element(element, args[0], args[1])
            }
        }
    }

    fn element(&mut self, element: Type, array: Value, index: Value) -> (ir::Value, i32) {
        let (pointer, size) = (self.get(array), i64::from(element.size()));
        // The limit leaves room to add the offset of a part.
        if let Some(offset) =
            self.number(index).map(|index| index.saturating_mul(size)).filter(|offset| offset.unsigned_abs() < 1 << 30)
        {
            return (pointer, offset as i32);
        }
        let is_put_off = self.parts[index].is_empty() && self.demands[index].is_displaced();
        let (x, c) = displacement(self.function, index).filter(|_| is_put_off).unwrap_or((index, 0));
        let signed = c > 0 && self.function[x].ty == Type::I32 && !self.addresses.non_negative.contains(&x);
        let key = (array, element, x, signed);
        let address = self.addresses.elements.get(&key).copied().unwrap_or_else(|| {
            let scaled = self.scaled(element, x, signed);
            self.e.ins().iadd(pointer, scaled)
        });
        self.addresses.elements.insert(key, address);
        (address, (c * size) as i32)
    }

    fn scaled(&mut self, element: Type, index: Value, signed: bool) -> ir::Value {
        if let Some(&scaled) = self.addresses.scaled.get(&(element, index, signed)) {
            return scaled;
        }
        let is_wide = self.function[index].ty == Type::I64;
        let mut x = if signed || is_wide { self.get(index) } else { self.widened(index) };
        if signed && !is_wide {
            x = self.e.ins().sextend(I64, x);
        }
        let mut shift = i64::from(element.size().ilog2());
        if shift > 3 && self.program.target.is_x86() {
            // An address scales by at most 8, and `lea` doubles without a move.
            (x, shift) = (self.e.ins().iadd(x, x), shift - 1);
        }
        let scaled = if shift == 0 { x } else { self.e.ins().ishl_imm_u(x, shift) };
        self.addresses.scaled.insert((element, index, signed), scaled);
        scaled
    }

    /// The boolean, byte or `i32`, zero-extended.
    pub(super) fn widened(&mut self, index: Value) -> ir::Value {
        let part = self.part(index, 0);
        match (self.wide_form(index), self.number(index)) {
            (Some(wide), _) => wide,
            (None, Some(number)) => self.e.int(I64, (number as u32).into()),
            (None, None) => {
                let narrow = part.value(self.e);
                self.e.ins().uextend(I64, narrow)
            }
        }
    }

    pub(super) fn wide_form(&mut self, value: Value) -> Option<ir::Value> {
        self.wide[value].expand().map(|wide| self.localize(value, wide))
    }

    pub(super) fn is_kept_wide(&self, value: Value) -> bool {
        self.demands[value].is_index() && self.function[value].ty == Type::I32 && self.program.target.is_x86()
    }

    pub(super) fn define(&mut self, value: Value, parts: Parts) {
        if let ([Part::Value(narrow)], true) = (&parts[..], self.is_kept_wide(value)) {
            let wide = self.e.ins().uextend(I64, *narrow);
            self.wide[value] = wide.into();
            if !self.clears_upper_half(*narrow) {
                return self.define_wide(value, wide);
            }
        }
        self.parts[value] = parts;
    }

    /// Makes the narrow form a view of the wide one, so that they share a register.
    pub(super) fn define_wide(&mut self, value: Value, wide: ir::Value) {
        self.wide[value] = wide.into();
        self.parts[value] = smallvec![Part::Value(self.e.ins().ireduce(parts_of(self.function[value].ty)[0], wide))];
    }

    /// Whether Cranelift knows that extending the value takes no instruction.
    fn clears_upper_half(&self, value: ir::Value) -> bool {
        use ir::Opcode::*;
        matches!(self.e.opcode_of(value), Some(Iadd | Isub | Imul | Band | Bor | Bxor | Ishl | Ushr))
    }

    /// Leaves the sum `value` to its first use as more than an index.
    pub(super) fn put_off(&mut self, value: Value) {
        for &arg in &self.function[value].args {
            self.part(arg, 0);
        }
        self.addresses.put_off.push(value);
    }

    /// Emits the sums that were put off and are needed beyond the instructions of the block.
    pub(super) fn catch_up(&mut self) {
        for value in std::mem::take(&mut self.addresses.put_off) {
            if self.demands[value].has_any_part() {
                self.part(value, 0);
            }
        }
    }
}
