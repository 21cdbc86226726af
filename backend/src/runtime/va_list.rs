//! Cranelift makes no variadic calls, so the run-time support calls the variants that take a `va_list`.

use cranelift_codegen::ir::Value;

use crate::Target;
use crate::emitter::Emitter;

/// A list that has used up its registers, and goes on with the 8-byte values at `arguments`.
pub fn at(e: &mut Emitter, target: &Target, arguments: Value) -> Value {
    let list = e.scratch(32);
    let ((offsets, used_up), pointer) = if target.is_x86() { ((0, 176 << 32 | 48), 8) } else { ((24, 0), 0) };
    e.store(used_up, list, offsets);
    e.store(arguments, list, pointer);
    list
}

pub fn of(e: &mut Emitter, target: &Target, values: &[Value]) -> Value {
    let arguments = e.scratch(8 * values.len() as u32);
    values.iter().zip((0..).step_by(8)).for_each(|(&value, offset)| e.store(value, arguments, offset));
    at(e, target, arguments)
}
