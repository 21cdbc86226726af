//! Prefetches, which Cranelift lacks.
//!
//! One is emitted as an unused load with a trap code of its own. Cranelift keeps a load that may trap and lists its
//! offset, and there the opcode is replaced by that of the prefetch with the same address and length.

use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, TrapCode, Value};

use crate::Target;
use crate::emitter::Emitter;

pub const MARK: TrapCode = TrapCode::unwrap_user(2);

pub fn emit(e: &mut Emitter, target: &Target, address: Value, offset: i32) {
    let ty = if target.is_x86() { I8 } else { I64 };
    e.ins().load(ty, MemFlagsData::new().with_trap_code(Some(MARK)), address, offset);
}

/// Rewrites the load that starts `code`. `None` if it is not of the expected form.
pub fn patch(target: &Target, code: &mut [u8]) -> Option<()> {
    if target.is_x86() { patch_x86(code) } else { patch_aarch64(code.first_chunk_mut()?) }
}

/// `movzx r, byte [m]` is `REX 0F B6 /r`, and `prefetcht0 [m]` is `REX 0F 18 /1`.
fn patch_x86(code: &mut [u8]) -> Option<()> {
    const REX_W_AND_R: u8 = 0b1100;
    let prefixes = usize::from(*code.first()? & 0xf0 == 0x40);
    let (rex, [0x0f, opcode @ 0xb6, modrm, ..]) = code.split_at_mut(prefixes) else { return None };
    rex.iter_mut().for_each(|rex| *rex &= !REX_W_AND_R);
    *opcode = 0x18;
    *modrm = (*modrm & 0b11_000_111) | 0b00_001_000;
    Some(())
}

/// A 64-bit `ldr` or `ldur` differs from `prfm` or `prfum` in bits 22 and 23. Register 0 there means `pldl1keep`.
fn patch_aarch64(code: &mut [u8; 4]) -> Option<()> {
    let load = u32::from_le_bytes(*code);
    (load & 0xfec0_0000 == 0xf840_0000).then(|| *code = ((load ^ 0x00c0_0000) & !0x1f).to_le_bytes())
}
