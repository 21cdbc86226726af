//! Plain loads and stores, and what the other accesses are made of.

use mxc_mir::{Lane, Type, Value};
use smallvec::smallvec;

use super::Selector;
use super::facts::{Shape, lane_of};
use super::table::{MOVE, MOVE_BY_VECTOR};
use crate::kernel::builder::Builder;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Cond, Mem, Reg, Regs, Size};

impl Selector<'_, '_> {
    pub(super) fn load(&mut self, value: Value, element: Type, args: &[Value]) -> Regs {
        let memory = self.b.element(element, args[0], args[1]);
        let parts = self.load_parts(memory, self.shape_of(value));
        self.loaded(value, parts)
    }

    /// The registers of a value, given its parts as they lie in an array.
    pub(super) fn loaded(&mut self, value: Value, parts: Regs) -> Regs {
        if self.function[value].ty.is_mask() { self.truths(&parts) } else { parts }
    }

    pub(super) fn store(&mut self, element: Type, args: &[Value]) -> Regs {
        let (shape, parts) = (self.shape_in_memory(args[2]), self.stored(args[2]));
        let memory = self.b.element(element, args[0], args[1]);
        self.store_parts(memory, shape, &parts);
        Regs::new()
    }

    pub(super) fn shape_in_memory(&self, value: Value) -> Shape {
        self.shape_of(value).of(lane_of(self.function[value].ty))
    }

    pub(super) fn is_full(&self, mask: Value) -> bool {
        self.constant(mask) == Some(1)
    }

    /// Whether an instruction loads and stores such lanes under a mask.
    pub(super) fn masks_access(&self, lane: Lane) -> bool {
        self.has_evex || lane.size() >= 4
    }

    /// The results of the first body if the flags say so, and else those of the second.
    pub(super) fn either(
        &mut self,
        cond: Cond,
        first: impl FnOnce(&mut Self) -> Regs,
        second: impl FnOnce(&mut Self) -> Regs,
    ) -> Regs {
        let [if_true, if_false] = self.b.branch(cond);
        self.b.enter(if_true);
        let results = first(self);
        let join = self.b.new_block(results.iter().map(|reg| reg.size));
        self.b.jump(join, &results);
        self.b.enter(if_false);
        let results = second(self);
        self.b.jump(join, &results);
        self.b.enter(join)
    }

    pub(super) fn load_under(&mut self, memory: Mem, shape: Shape, mask: Reg) -> Reg {
        match self.has_evex {
            true => self.b.zeroing(MOVE.of(shape.lane), shape.size(), mask, memory),
            false => self.op(MOVE_BY_VECTOR.of(shape.lane), mask, memory),
        }
    }

    pub(super) fn store_under(&mut self, memory: Mem, lane: Lane, mask: Reg, x: Reg) {
        match self.has_evex {
            true => self.b.store_under(MOVE.of(lane), memory, mask, x),
            false => self.b.store(MOVE_BY_VECTOR.of(lane), memory, (mask, x)),
        }
    }
}

/// A loop over the bits that are set, from the lowest up. `body` takes the number of the bit and the values that go
/// round, and gives their next.
pub fn for_each_bit(b: &mut Builder, bits: Reg, first: &[Reg], body: impl FnOnce(&mut Builder, Reg, &[Reg]) -> Regs) {
    let mut initial: Regs = smallvec![bits];
    initial.extend_from_slice(first);
    b.flags(Test, (bits, bits));
    b.when(Cond::NotEqual, &[], |b| {
        b.repeat(&initial, |b, values| {
            let index = b.op(Tzcnt, Size::Qword, values[0]);
            let mut next = body(b, index, &values[1..]);
            let rest = b.op(Blsr, Size::Qword, values[0]);
            next.insert(0, rest);
            b.flags(Test, (rest, rest));
            (next, Cond::NotEqual)
        });
        Regs::new()
    });
}

/// Copies one element by way of a general register.
pub fn copy_element(b: &mut Builder, to: Mem, from: Mem, bytes: u32) {
    let (mnemonic, loaded, stored) = match bytes {
        1 => (Movzx, Size::Dword, Size::Byte),
        4 => (Mov, Size::Dword, Size::Dword),
        _ => (Mov, Size::Qword, Size::Qword),
    };
    let element = b.op(mnemonic, loaded, from.sized(bytes));
    b.store(Mov, to, element.at(stored));
}
