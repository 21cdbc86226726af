//! Output where C shares the process. It goes through C's `stdout`, so that what both print comes in order.
//!
//! When a write is interrupted or would block, glibc drops what the stream holds. So these routines use the stream's
//! buffer, as C's `putc_unlocked` does, but write it to the descriptor themselves.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};

use super::io;
use crate::emitter::Emitter;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

/// The offsets in a `FILE`, as `<bits/types/struct_FILE.h>` has them.
mod file {
    pub const FLAGS: i32 = 0;
    pub const READ_END: i32 = 16;
    pub const WRITE_BASE: i32 = 32;
    pub const WRITE_PTR: i32 = 40;
    /// In a stream that is not fully buffered this is the start of the buffer, so that nothing takes the quick way.
    pub const WRITE_END: i32 = 48;
    pub const BUF_END: i32 = 64;
    pub const FILENO: i32 = 112;
    pub const OFFSET: i32 = 144;
}

/// Two of the flags.
const ERR_SEEN: i64 = 0x20;
const IS_FILEBUF: i64 = 0x2000;
const EOF: i64 = -1;

fn variable(e: &mut Emitter, name: &'static str) -> Value {
    let holder = e.address(Symbol::Variable(name), 0);
    e.load(I64, holder, 0)
}

fn stdout(e: &mut Emitter) -> Value {
    let variable = variable(e, "stdout");
    e.load(I64, variable, 0)
}

/// Whether only stdio may write the stream: it has no descriptor, or stdio keeps track of a position in it. Neither
/// holds for a pipe, a socket or a terminal.
fn is_stdios_own(e: &mut Emitter, stream: Value) -> Value {
    let [flags, descriptor] = [file::FLAGS, file::FILENO].map(|at| e.load(I32, stream, at));
    let [offset, read_end, base] = [file::OFFSET, file::READ_END, file::WRITE_BASE].map(|at| e.load(I64, stream, at));
    let kind = e.ins().band_imm_s(flags, IS_FILEBUF);
    let reasons = [
        e.ins().icmp_imm_s(IntCC::Equal, kind, 0),
        e.ins().icmp_imm_s(IntCC::SignedLessThan, descriptor, 0),
        e.ins().icmp_imm_s(IntCC::NotEqual, offset, -1),
        e.ins().icmp(IntCC::NotEqual, read_end, base),
    ];
    reasons[1..].iter().fold(reasons[0], |any, &reason| e.ins().bor(any, reason))
}

/// Whether `count` more bytes would stay short of the pointer in the field `end`.
fn fits(e: &mut Emitter, stream: Value, count: Value, end: i32) -> Value {
    let [next, end] = [file::WRITE_PTR, end].map(|at| e.load(I64, stream, at));
    let beyond = e.ins().iadd(next, count);
    e.ins().icmp(IntCC::UnsignedLessThan, beyond, end)
}

/// The body of the intrinsic. A process with one thread need not lock the stream.
pub fn write_byte(e: &mut Emitter, byte: Value) {
    let (stream, byte, slowly) = (stdout(e), e.ins().ireduce(I8, byte), e.block(&[]));
    let is_alone = variable(e, "__libc_single_threaded");
    let is_alone = e.load(I8, is_alone, 0);
    let is_shared = e.ins().icmp_imm_s(IntCC::Equal, is_alone, 0);
    e.leave_if(is_shared, |e| e.jump(slowly, &[]));
    let [next, end] = [file::WRITE_PTR, file::WRITE_END].map(|at| e.load(I64, stream, at));
    let is_full = e.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, next, end);
    e.leave_if(is_full, |e| e.jump(slowly, &[]));
    e.store(byte, next, 0);
    let next = e.ins().iadd_imm_s(next, 1);
    e.store(next, stream, file::WRITE_PTR);
    e.ins().return_(&[]);

    e.enter(slowly);
    let source = e.scratch(8);
    e.store(byte, source, 0);
    e.run(Routine::Put.into(), &[&source, &1]);
    e.ins().return_(&[]);
}

/// Does what `fwrite` does.
pub fn put(e: &mut Emitter, source: Value, count: Value) {
    let (stream, append, done) = (stdout(e), e.block(&[]), e.block(&[]));
    e.run(Symbol::C("_IO_flockfile"), &[&stream]);
    let has_room = fits(e, stream, count, file::WRITE_END);
    e.leave_if(has_room, |e| e.jump(append, &[]));
    let is_stdios = is_stdios_own(e, stream);
    e.leave_if(is_stdios, |e| {
        let written = e.c(I64, "fwrite", &[&source, &1, &count, &stream]);
        let is_short = e.ins().icmp(IntCC::NotEqual, written, count);
        e.when(is_short, |e| e.run(Routine::WriteFailed.into(), &[]));
        e.jump(done, &[]);
    });
    let [base, next] = [file::WRITE_BASE, file::WRITE_PTR].map(|at| e.load(I64, stream, at));
    let (has_begun, has_room) = (e.ins().icmp(IntCC::NotEqual, base, next), fits(e, stream, count, file::BUF_END));
    let continues_line = e.ins().band(has_begun, has_room);
    e.leave_if(continues_line, |e| e.jump(append, &[]));
    e.run(Routine::Flush.into(), &[]);
    // With nothing to write, this only gives a new stream its buffer and makes it ready for output.
    e.run(Symbol::C("__overflow"), &[&stream, &EOF]);
    let has_room = fits(e, stream, count, file::BUF_END);
    e.leave_if(has_room, |e| e.jump(append, &[]));
    let end = e.ins().iadd(source, count);
    e.run(Routine::Send.into(), &[&source, &end]);
    e.jump(done, &[]);

    e.enter(append);
    let next = e.load(I64, stream, file::WRITE_PTR);
    e.run(Symbol::C("memcpy"), &[&next, &source, &count]);
    let (next, end) = (e.ins().iadd(next, count), e.load(I64, stream, file::WRITE_END));
    e.store(next, stream, file::WRITE_PTR);
    let is_by_lines = e.ins().icmp(IntCC::UnsignedGreaterThan, next, end);
    e.when(is_by_lines, |e| {
        let newline = e.c(I64, "memchr", &[&source, &i64::from(b'\n'), &count]);
        e.when(newline, |e| e.run(Routine::Flush.into(), &[]));
    });
    e.jump(done, &[]);

    e.enter(done);
    e.run(Symbol::C("_IO_funlockfile"), &[&stream]);
    e.ins().return_(&[]);
}

/// Does what `fflush` does.
pub fn flush(e: &mut Emitter) {
    let (stream, done) = (stdout(e), e.block(&[]));
    e.run(Symbol::C("_IO_flockfile"), &[&stream]);
    let is_stdios = is_stdios_own(e, stream);
    e.leave_if(is_stdios, |e| {
        let failed = e.c(I32, "fflush", &[&stream]);
        e.when(failed, |e| e.run(Routine::WriteFailed.into(), &[]));
        e.jump(done, &[]);
    });
    let [start, end] = [file::WRITE_BASE, file::WRITE_PTR].map(|at| e.load(I64, stream, at));
    // The buffer is emptied first, so that a child that is forked while the write waits does not repeat it.
    e.store(start, stream, file::WRITE_PTR);
    e.run(Routine::Send.into(), &[&start, &end]);
    e.jump(done, &[]);

    e.enter(done);
    e.run(Symbol::C("_IO_funlockfile"), &[&stream]);
    e.ins().return_(&[]);
}

/// Writes the bytes from `start` to `end` to the stream's descriptor.
pub fn send(e: &mut Emitter, start: Value, end: Value) {
    let stream = stdout(e);
    let descriptor = e.ins().uload32(MemFlagsData::trusted(), stream, file::FILENO);
    io::write_all(e, descriptor, start, end, |e| _ = e.ins().return_(&[]));
    e.run(Routine::WriteFailed.into(), &[]);
    e.ins().return_(&[]);
}

/// An MX `main` ends at a write that failed for good. A host decides that for itself: as after its own `printf`, the
/// output is lost, and `ferror` and `errno` tell it so.
pub fn write_failed(e: &mut Emitter, program: &Program) {
    if program.module.entry.is_some() {
        let variables = e.address(Symbol::State, 0);
        let has_started = e.load(I64, variables, state::GUARD);
        e.leave_if(has_started, |e| {
            let error = io::errno(e);
            io::end_unwritten(e, error);
        });
    }
    let stream = stdout(e);
    let flags = e.load(I32, stream, file::FLAGS);
    let flags = e.ins().bor_imm_s(flags, ERR_SEEN);
    e.store(flags, stream, file::FLAGS);
    e.ins().return_(&[]);
}

/// Whether any write to the stream has failed, C's own included.
pub fn has_failed(e: &mut Emitter) -> Value {
    let stream = stdout(e);
    e.c(I32, "ferror", &[&stream])
}

/// Flushes before the report of a fault, unless another thread has the stream: that one may be waiting for this one.
pub fn flush_if_free(e: &mut Emitter, program: &Program) {
    let stream = stdout(e);
    let is_taken = e.c(I32, "_IO_ftrylockfile", &[&stream]);
    e.unless(is_taken, |e| {
        match program.layout.prints {
            true => e.run(Routine::Flush.into(), &[]),
            false => e.run(Symbol::C("fflush"), &[&stream]),
        }
        e.run(Symbol::C("_IO_funlockfile"), &[&stream]);
    });
}
