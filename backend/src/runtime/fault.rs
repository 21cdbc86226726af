//! Faults: their messages, and the routine that reports one.
//!
//! A *site* is four 32-bit words in the constants: the offsets of two `printf` formats, a line and a column. Code that
//! faults passes the offset of its site and up to three values. The second format is for when the third value is zero,
//! which is how an index check tells a null array from an empty one.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::{Check, Declarations, Pos};

use super::Routine;
use crate::Target;
use crate::emitter::Emitter;
use crate::symbol::Symbol;

const STATUS: i64 = 101;
const MAX_VALUES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fault {
    Check(Check),
    NullArray,
    OutOfMemory,
    StackOverflow,
}

impl Fault {
    /// The `printf` format of the whole report, which takes the line, the column and the values. Of `pos` it depends
    /// only on the file and on whether the place is known.
    pub fn format(self, decls: &Declarations, pos: Pos) -> Vec<u8> {
        let template = match self {
            Fault::Check(Check::NotNull) => "null reference".into(),
            Fault::Check(Check::Index) => "index {} is out of bounds for length {}".into(),
            Fault::Check(Check::Divisor) => "division by zero".into(),
            Fault::Check(Check::Size) => "negative array size {}".into(),
            Fault::Check(Check::Holds(data)) => String::from_utf8_lossy(&decls.data[data]),
            Fault::NullArray => "null array".into(),
            Fault::OutOfMemory => "out of memory".into(),
            Fault::StackOverflow => "stack overflow".into(),
        };
        let literal = |text: &str| text.replace('%', "%%").replace('\0', "\\0");
        let file = literal(&decls.locate(Pos { file: pos.file, ..Pos::default() }));
        // With a precision of zero, the zeros of an unknown place print as nothing.
        let place = if pos.is_known() { ":%u:%u" } else { "%.0u%.0u" };
        format!("{file}{place}: {}\n\0", literal(&template).replacen("{}", "%ld", MAX_VALUES)).into_bytes()
    }
}

pub fn describe_site(format: u32, if_null: u32, pos: Pos) -> [[u8; 4]; 4] {
    [format, if_null, pos.line, if pos.is_known() { pos.column } else { 0 }].map(u32::to_le_bytes)
}

/// Flushes the output, prints the report and exits. A caller leaves out the values that its message does not show.
pub fn report(e: &mut Emitter, target: &Target, site: Value, values: &[Value]) {
    e.run(Routine::Flush.into(), &[]);
    let constants = e.address(Symbol::Constants, 0);
    let site = e.ins().iadd(constants, site);
    let [format, if_null, line, column] = [0, 4, 8, 12].map(|offset| {
        let word = e.load(I32, site, offset);
        e.ins().uextend(I64, word)
    });
    let format = e.ins().select(values[MAX_VALUES - 1], format, if_null);
    let format = e.ins().iadd(constants, format);
    let list = va_list(e, target, &[&[line, column], values].concat());
    e.run(Symbol::C("vdprintf"), &[&2, &format, &list]);
    e.diverge(Symbol::C("exit"), &[&STATUS]);
}

/// Cranelift makes no variadic calls. This is a `va_list` that has used up its registers and takes `args` from memory.
fn va_list(e: &mut Emitter, target: &Target, args: &[Value]) -> Value {
    let (list, memory) = (e.scratch(32), e.scratch(8 * args.len() as u32));
    for (offset, &arg) in (0..).step_by(8).zip(args) {
        e.store(arg, memory, offset);
    }
    let ((offsets, used_up), pointer) = if target.is_x86() { ((0, 176 << 32 | 48), 8) } else { ((24, 0), 0) };
    e.store(used_up, list, offsets);
    e.store(memory, list, pointer);
    list
}
