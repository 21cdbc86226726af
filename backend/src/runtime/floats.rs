//! Floats to and from text, by libc but in the locale `C`, whichever the host has set.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use crate::emitter::Emitter;
use crate::layout::state;
use crate::layout::text::Text;
use crate::symbol::Symbol;

/// glibc gives its one static object for this locale, so the call cannot fail and there is nothing to free.
fn plain_locale(e: &mut Emitter) -> Value {
    let variables = e.address(Symbol::State, 0);
    let known = e.load(I64, variables, state::LOCALE);
    let is_new = e.ins().icmp_imm_s(IntCC::Equal, known, 0);
    let ask = |e: &mut Emitter| {
        let locale = e.c(I64, "__newlocale", &[&0, &Text::PlainLocale, &0]);
        e.store(locale, variables, state::LOCALE);
        locale
    };
    e.choose(I64, is_new, ask, |_| known)
}

pub fn parse_f64(e: &mut Emitter, text: Value) -> Value {
    let locale = plain_locale(e);
    e.c(F64, "__strtod_l", &[&text, &0, &locale])
}

pub fn parse_f32(e: &mut Emitter, text: Value) -> Value {
    let locale = plain_locale(e);
    e.c(F32, "__strtof_l", &[&text, &0, &locale])
}

/// `strfromd` takes no `*`, so the precision is written into the format. It takes no locale either, so this thread's is
/// changed for the call.
pub fn format(e: &mut Emitter, bytes: Value, x: Value, digits: Value) -> Value {
    let digits = e.ins().uextend(I64, digits);
    let [tens, units] = [e.ins().udiv_imm_u(digits, 10), e.ins().urem_imm_u(digits, 10)];
    let [tens, units] = [e.ins().ishl_imm_u(tens, 16), e.ins().ishl_imm_u(units, 24)];
    let precision = e.ins().bor(tens, units);
    let (text, format) = (e.ins().bor_imm_u(precision, i64::from_le_bytes(*b"%.00e\0\0\0")), e.scratch(8));
    e.store(text, format, 0);
    let plain = plain_locale(e);
    let hosts = e.c(I64, "__uselocale", &[&plain]);
    let length = e.c(I32, "strfromd", &[&bytes, &32, &format, &x]);
    e.run(Symbol::C("__uselocale"), &[&hosts]);
    length
}
