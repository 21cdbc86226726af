//! Decides where constants are put in registers.
//!
//! A small integer is made at its use, where it becomes an immediate. A float, a large integer or an address is made
//! before the loop around its use, unless it would then hold a register across a call or an inner loop. Otherwise it is
//! made once for each stretch of a block between calls.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::types::{F32, F64, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::loops::{Loop, LoopData};
use mxc_mir::{Function, Inst, Op};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::arithmetic::library_function;
use crate::emitter::{Emitter, Operand};
use crate::symbol::Symbol;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Constant {
    /// The bits are in MIR's form.
    Number(ir::Type, i64),
    Address(Symbol, u32),
}

#[derive(Default)]
pub struct Constants {
    /// The block through which a loop is entered, for those that [`hoists`] picks.
    pub preheaders: SecondaryMap<Loop, PackedOption<ir::Block>>,
    hoisted: FxHashMap<(Loop, Constant), ir::Value>,
    local: FxHashMap<Constant, ir::Value>,
}

/// Whether constants are made before this loop.
pub fn hoists(function: &Function, data: &LoopData) -> bool {
    let mut insts = data.blocks.iter().flat_map(|&block| &function[block].insts);
    data.children.is_empty() && !insts.any(|&value| is_call(&function[value]))
}

fn is_call(inst: &Inst) -> bool {
    matches!(inst.op, Op::Call(_) | Op::Intrinsic(_) | Op::NewMatrix(_)) || library_function(inst.op, inst.ty).is_some()
}

impl Lowering<'_, '_> {
    pub(super) fn constant(&mut self, constant: Constant) -> ir::Value {
        let immediates = if self.program.target.is_x86() { i32::MIN.into()..=i32::MAX.into() } else { -4095..=4095 };
        if matches!(constant, Constant::Number(ty, bits) if ty.is_int() && immediates.contains(&bits)) {
            return constant.value(self.e);
        }
        let constants = &mut self.constants;
        let around = self.loops.innermost(self.block);
        let Some((id, preheader)) = around.and_then(|id| Some((id, constants.preheaders[id].expand()?))) else {
            return *constants.local.entry(constant).or_insert_with(|| constant.value(self.e));
        };
        *constants.hoisted.entry((id, constant)).or_insert_with(|| match constant {
            Constant::Number(ty, bits) => {
                number(FuncCursor::new(self.e.builder.func).at_last_inst(preheader).ins(), ty, bits)
            }
            Constant::Address(symbol, offset) => {
                let global = self.e.global(symbol, offset);
                FuncCursor::new(self.e.builder.func).at_last_inst(preheader).ins().symbol_value(I64, global)
            }
        })
    }

    /// The address of the globals and of the run-time support's variables.
    pub(super) fn variables(&mut self) -> ir::Value {
        self.constant(Constant::Address(Symbol::State, 0))
    }

    /// Drops what is cheaper to compute again than to keep across a call.
    pub(super) fn forget_at_call(&mut self) {
        self.constants.local = FxHashMap::default();
        self.addresses.forget_computed();
    }
}

impl Operand for Constant {
    fn value(&self, e: &mut Emitter) -> ir::Value {
        match *self {
            Constant::Number(ty, bits) => number(e.ins(), ty, bits),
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
