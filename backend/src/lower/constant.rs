//! Decides where constants are put in registers.
//!
//! A small integer is made at its use, where it becomes an immediate. A float, a large integer or an address is made
//! before the loop around its use, unless it would then hold a register across a call or an inner loop. Otherwise it is
//! made once for each stretch of a block between calls.

use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::types::{F32, F64, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::vector::{bitcast, vector_constant};
use crate::emitter::{Emitter, Operand};
use crate::symbol::Symbol;

/// How many constant vectors a loop keeps in registers, unless splitting has counted the free ones. Further ones are
/// loaded where they are used, since they would only be spilled.
const HOISTED_VECTORS_ON_X86: usize = 5;
const HOISTED_VECTORS_ON_AARCH64: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Constant {
    /// The bits are in MIR's form.
    Number(ir::Type, i64),
    Vector(ir::Type, u128),
    Address(Symbol, u32),
}

#[derive(Default)]
pub struct Constants {
    hoisted: FxHashMap<(ir::Block, Constant), ir::Value>,
    /// The bits and the values of those that are vectors, by preheader.
    vectors: FxHashMap<ir::Block, Vec<(u128, ir::Value)>>,
    /// The last vector that was loaded at its use. The parts of one operation share it.
    latest: Option<(Constant, ir::Value)>,
    local: FxHashMap<Constant, ir::Value>,
}

impl Lowering<'_, '_> {
    pub(super) fn constant(&mut self, constant: Constant) -> ir::Value {
        let immediates = if self.program.target.is_x86() { i32::MIN.into()..=i32::MAX.into() } else { -4095..=4095 };
        if matches!(constant, Constant::Number(ty, bits) if ty.is_int() && immediates.contains(&bits)) {
            return constant.value(self.e);
        }
        let around = self.loops.innermost(self.block).filter(|&id| self.loops[id].children.is_empty());
        let Some(preheader) = around.and_then(|id| self.preheaders[id].expand()) else {
            return *self.constants.local.entry(constant).or_insert_with(|| constant.value(self.e));
        };
        if let Some(&hoisted) = self.constants.hoisted.get(&(preheader, constant)) {
            return hoisted;
        }
        let hoisted = match constant {
            Constant::Number(ty, bits) => number(self.end_of(preheader).ins(), ty, bits),
            Constant::Vector(ty, bits) => match self.hoisted_vector(preheader, ty, bits) {
                Some(hoisted) => hoisted,
                None => return self.loaded_vector(constant),
            },
            Constant::Address(symbol, offset) => {
                let global = self.e.global(symbol, offset);
                self.end_of(preheader).ins().symbol_value(I64, global)
            }
        };
        self.constants.hoisted.insert((preheader, constant), hoisted);
        hoisted
    }

    /// `None` if the loop has no register left for it.
    fn hoisted_vector(&mut self, preheader: ir::Block, ty: ir::Type, bits: u128) -> Option<ir::Value> {
        let usual = if self.program.target.is_x86() { HOISTED_VECTORS_ON_X86 } else { HOISTED_VECTORS_ON_AARCH64 };
        let vectors = self.constants.vectors.entry(preheader).or_default();
        if let Some(&(_, same)) = vectors.iter().find(|vector| vector.0 == bits) {
            return Some(bitcast(self.end_of(preheader).ins(), ty, same));
        }
        if vectors.len() >= self.split.room_for_constants(self.block).unwrap_or(usual) {
            return None;
        }
        let hoisted = vector_constant(self.end_of(preheader).ins(), ty, bits);
        self.constants.vectors.entry(preheader).or_default().push((bits, hoisted));
        Some(hoisted)
    }

    fn loaded_vector(&mut self, constant: Constant) -> ir::Value {
        let latest = self.constants.latest.filter(|latest| latest.0 == constant);
        self.constants.latest.insert(latest.unwrap_or_else(|| (constant, constant.value(self.e)))).1
    }

    /// The address of the globals and of the run-time support's variables.
    pub(super) fn variables(&mut self) -> ir::Value {
        self.constant(Constant::Address(Symbol::State, 0))
    }

    /// Drops what is cheaper to compute again than to keep across a call.
    pub(super) fn forget_at_call(&mut self) {
        (self.constants.local, self.constants.latest) = Default::default();
        self.addresses.forget_computed();
    }
}

impl Operand for Constant {
    fn value(&self, e: &mut Emitter) -> ir::Value {
        match *self {
            Constant::Number(ty, bits) => number(e.ins(), ty, bits),
            Constant::Vector(ty, bits) => vector_constant(e.ins(), ty, bits),
            Constant::Address(symbol, offset) => e.address(symbol, offset),
        }
    }
}

fn number<'f>(at: impl InstBuilder<'f>, ty: ir::Type, bits: i64) -> ir::Value {
    match ty {
        F32 => at.f32const(Ieee32::with_bits(bits as u32)),
        F64 => at.f64const(Ieee64::with_bits(bits as u64)),
        _ => at.iconst(ty, bits),
    }
}
