//! [`Intrinsic::Explain`], which gathers text for the report of a fault.

use std::ops::Range;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use mxc_mir::Intrinsic;

use crate::emitter::Emitter;
use crate::layout::state;
use crate::symbol::Symbol;

/// The characters of UTF-8: how many bytes each has, and the range of the big-endian word that starts with it. The gaps
/// are the overlong forms and the surrogates.
const CHARACTERS: [(i64, Range<u32>); 5] = [
    (1, 0x0100_0000..0x8000_0000),
    (2, 0xC200_0000..0xE000_0000),
    (3, 0xE0A0_0000..0xEDA0_0000),
    (3, 0xEE00_0000..0xF000_0000),
    (4, 0xF090_0000..0xF490_0000),
];

/// Copies the range behind the explanation, and then mends it in place. Zeros follow the text, so a word may be loaded
/// from any byte of it.
pub fn explain(e: &mut Emitter, bytes: Value, from: Value, to: Value) {
    let (from, to) = (e.ins().uextend(I64, from), e.ins().uextend(I64, to));
    let (source, count) = (e.ins().iadd(bytes, from), e.ins().isub(to, from));
    let (variables, text) = (e.address(Symbol::State, 0), e.address(Symbol::State, state::EXPLANATION as u32));
    let (used, capacity) = (e.load(I64, variables, state::EXPLAINED), e.int(I64, Intrinsic::MAX_EXPLANATION as i64));
    let (start, room) = (e.ins().iadd(text, used), e.ins().isub(capacity, used));
    let count = e.ins().umin(count, room);
    let used = e.ins().iadd(used, count);
    e.store(used, variables, state::EXPLAINED);
    e.run(Symbol::C("memcpy"), &[&start, &source, &count]);

    let (again, next) = e.repeat(&[start]);
    let word = e.ins().load(I32, MemFlagsData::new(), next[0], 0);
    let is_end = e.ins().icmp_imm_s(IntCC::Equal, word, 0);
    e.leave_if(is_end, |e| _ = e.ins().return_(&[]));
    let length = character_length(e, word);
    e.leave_if(length, |e| {
        let after = e.ins().iadd(next[0], length);
        e.jump(again, &[after]);
    });
    let mark = e.int(I8, b'?'.into());
    e.store(mark, next[0], 0);
    e.jump(again, &next);
}

/// Empties the explanation, after a fault that does not end the process.
pub fn forget(e: &mut Emitter) {
    let start = e.address(Symbol::State, state::EXPLAINED as u32);
    e.run(Symbol::C("memset"), &[&start, &0, &(state::SIZE as i64 - i64::from(state::EXPLAINED))]);
}

/// The length of the character that starts a little-endian word, or 0 if none does.
fn character_length(e: &mut Emitter, word: Value) -> Value {
    let word = e.ins().bswap(word);
    // The top bits of the later bytes, which are 10 in a character, become zeros.
    let later = e.ins().bxor_imm_u(word, 0x0080_8080);
    let mut found = e.int(I64, 0);
    for (length, range) in CHARACTERS {
        let offset = e.ins().iadd_imm_s(word, i64::from((range.start as i32).wrapping_neg()));
        let in_range = e.ins().icmp_imm_u(IntCC::UnsignedLessThan, offset, i64::from(range.end - range.start));
        let stray = e.ins().band_imm_u(later, 0x00C0_C0C0 & -1 << (32 - 8 * length));
        let continues = e.ins().icmp_imm_s(IntCC::Equal, stray, 0);
        let (matches, length) = (e.ins().band(in_range, continues), e.int(I64, length));
        found = e.ins().select(matches, length, found);
    }
    found
}
