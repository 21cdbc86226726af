//! Loads and stores of registers, of their low bytes and of single lanes. None need be aligned.

use cranelift_codegen::ir::types::{F32X4, F64X2, I8X16, I16X8, I32, I32X4};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use mxc_mir::Value;

use crate::cpu::Feature;
use crate::lower::Lowering;

/// The vector whose first lane has this many bytes. Floats go straight between memory and vector registers.
fn with_lanes_of(bytes: u8) -> ir::Type {
    [I8X16, I16X8, F32X4, F64X2][bytes.ilog2() as usize]
}

fn unaligned() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

impl Lowering<'_, '_> {
    fn displaced(&mut self, access: Value, offset: i32) -> (ir::Value, i32) {
        let inst = &self.function[access];
        let Some(place) = inst.op.place() else { unreachable!("{:?} is no access", inst.op) };
        let (address, displacement) = self.address(place, &inst.args);
        (address, displacement + offset)
    }

    pub(super) fn load_register(&mut self, load: Value, ty: ir::Type, offset: i32, bytes: u8) -> ir::Value {
        let (address, offset) = self.displaced(load, offset);
        let loaded = if bytes < 16 {
            let scalar = self.e.ins().load(with_lanes_of(bytes).lane_type(), unaligned(), address, offset);
            // On x86-64 nothing narrower than 32 bits moves into a vector.
            let scalar = if bytes < 4 { self.e.ins().uextend(I32, scalar) } else { scalar };
            self.e.ins().scalar_to_vector(if bytes < 4 { I32X4 } else { with_lanes_of(bytes) }, scalar)
        } else if self.program.target.is_x86() && !self.program.cpu(self.id).has(Feature::Avx) {
            // Without AVX an unaligned load cannot be an operand, yet Cranelift would make it the second one and so copy
            // the first. A change of type hides the load from it.
            self.e.load(if ty == F32X4 { F64X2 } else { F32X4 }, address, offset)
        } else {
            self.e.load(ty, address, offset)
        };
        self.cast(ty, loaded)
    }

    pub(super) fn load_lane(&mut self, load: Value, ty: ir::Type, offset: i32, index: u8) -> ir::Value {
        let (so_far, (address, offset)) =
            (self.register(self.function[load].args[2], ty), self.displaced(load, offset));
        let scalar = self.e.ins().load(ty.lane_type(), unaligned(), address, offset);
        self.e.ins().insertlane(so_far, scalar, index)
    }

    pub(super) fn store_register(&mut self, store: Value, offset: i32, bytes: u8) {
        if bytes < 16 {
            return self.store_lane(store, with_lanes_of(bytes), offset, 0);
        }
        let ((address, offset), x) = (self.displaced(store, offset), self.get(self.function[store].args[2]));
        self.e.store(x, address, offset);
    }

    pub(super) fn store_lane(&mut self, store: Value, ty: ir::Type, offset: i32, index: u8) {
        let (x, (address, offset)) = (self.register(self.function[store].args[2], ty), self.displaced(store, offset));
        let scalar = self.e.ins().extractlane(x, index);
        self.e.ins().store(unaligned(), scalar, address, offset);
    }
}
