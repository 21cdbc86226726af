//! Buffered output, input, and the conversion of floats to and from text.
//!
//! Where C shares the process, output goes through its `stdout`, so that what both print comes in order.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, F64, I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Intrinsic;

use super::{Routine, state};
use crate::emitter::Emitter;
use crate::symbol::Symbol;

/// The buffer is flushed as soon as it is full, so there is always room for a byte.
pub const OUTPUT_CAPACITY: i64 = 64 << 10;
/// The first of the constants.
pub const WRITE_ERROR: &[u8] = b"cannot write to standard output\0";

const WRITE_ERROR_STATUS: i64 = 1;
/// What a shell reports for a process that `SIGPIPE` ended.
const CLOSED_PIPE_STATUS: i64 = 141;
const EINTR: i64 = 4;
const EAGAIN: i64 = 11;
const EPIPE: i64 = 32;
/// Two values of `struct pollfd`: standard input with `POLLIN`, and standard output with `POLLOUT`.
const READABLE: i64 = 1 << 32;
const WRITABLE: i64 = 4 << 32 | 1;

/// The body of an intrinsic. Among the parameters `p`, an array is its pointer and its length.
pub fn intrinsic(e: &mut Emitter, intrinsic: Intrinsic, p: &[Value]) {
    let result = match intrinsic {
        Intrinsic::Write => return write(e, p[0], p[2], p[3]),
        Intrinsic::WriteByte if e.is_mixed => {
            e.run(Symbol::C("putchar"), &[&p[0]]);
            e.ins().return_(&[]);
            return;
        }
        Intrinsic::WriteByte => return write_byte(e, p[0]),
        Intrinsic::Read => read(e, p[0], p[1]),
        Intrinsic::FormatFloat => format_float(e, p[0], p[2], p[3]),
        Intrinsic::ParseF64 => e.c(F64, "strtod", &[&p[0], &0]),
        Intrinsic::ParseF32 => e.c(F32, "strtof", &[&p[0], &0]),
        Intrinsic::Explain => return super::explain::explain(e, p[0], p[2], p[3]),
        Intrinsic::Word | Intrinsic::PutWord => unreachable!("accesses are lowered in place"),
    };
    e.ins().return_(&[result]);
}

fn write(e: &mut Emitter, bytes: Value, from: Value, to: Value) {
    let (from, to) = (e.ins().uextend(I64, from), e.ins().uextend(I64, to));
    let (source, count) = (e.ins().iadd(bytes, from), e.ins().isub(to, from));
    if e.is_mixed {
        let stream = stdout(e);
        e.run(Symbol::C("fwrite"), &[&source, &1, &count, &stream]);
        e.ins().return_(&[]);
        return;
    }
    let (again, rest) = e.repeat(&[source, count]);
    let (variables, buffered, end) = buffer_end(e);
    let capacity = e.int(I64, OUTPUT_CAPACITY);
    let room = e.ins().isub(capacity, buffered);
    let piece = e.ins().umin(rest[1], room);
    e.run(Symbol::C("memcpy"), &[&end, &rest[0], &piece]);
    let buffered = e.ins().iadd(buffered, piece);
    return_unless_full(e, variables, buffered);
    let rest = [e.ins().iadd(rest[0], piece), e.ins().isub(rest[1], piece)];
    e.jump(again, &rest);
}

fn write_byte(e: &mut Emitter, byte: Value) {
    let (variables, buffered, end) = buffer_end(e);
    let byte = e.ins().ireduce(I8, byte);
    e.store(byte, end, 0);
    let buffered = e.ins().iadd_imm_s(buffered, 1);
    return_unless_full(e, variables, buffered);
    e.ins().return_(&[]);
}

/// The address of the variables, the count of buffered bytes, and the address after them.
fn buffer_end(e: &mut Emitter) -> (Value, Value, Value) {
    let (variables, buffer) = (e.address(Symbol::State, 0), e.address(Symbol::Output, 0));
    let buffered = e.load(I64, variables, state::BUFFERED);
    (variables, buffered, e.ins().iadd(buffer, buffered))
}

/// Records the new count. If the buffer is full, flushes it and goes on.
fn return_unless_full(e: &mut Emitter, variables: Value, buffered: Value) {
    e.store(buffered, variables, state::BUFFERED);
    let has_room = e.ins().icmp_imm_s(IntCC::NotEqual, buffered, OUTPUT_CAPACITY);
    e.leave_if(has_room, |e| _ = e.ins().return_(&[]));
    e.run(Routine::Flush.into(), &[]);
}

fn stdout(e: &mut Emitter) -> Value {
    let holder = e.address(Symbol::Stdout, 0);
    let variable = e.load(I64, holder, 0);
    e.load(I64, variable, 0)
}

/// Flushes for the last time, and reports an error that C's `stdout` has met.
pub fn finish(e: &mut Emitter) {
    e.run(Routine::Flush.into(), &[]);
    if e.is_mixed {
        let stream = stdout(e);
        let failed = e.c(I32, "ferror", &[&stream]);
        e.leave_if(failed, fail_to_write);
    }
}

fn fail_to_write(e: &mut Emitter) {
    let message = e.address(Symbol::Constants, 0);
    e.run(Symbol::C("perror"), &[&message]);
    e.diverge(Symbol::C("exit"), &[&WRITE_ERROR_STATUS]);
}

pub fn flush(e: &mut Emitter) {
    if e.is_mixed {
        let stream = stdout(e);
        e.run(Symbol::C("fflush"), &[&stream]);
        e.ins().return_(&[]);
        return;
    }
    let (variables, _, end) = buffer_end(e);
    let start = e.address(Symbol::Output, 0);
    let (again, next) = e.repeat(&[start]);
    let left = e.ins().isub(end, next[0]);
    let done = e.ins().icmp_imm_s(IntCC::Equal, left, 0);
    e.leave_if(done, |e| {
        e.store(0, variables, state::BUFFERED);
        e.ins().return_(&[]);
    });
    let written = e.c(I64, "write", &[&1, &next[0], &left]);
    let succeeded = e.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, written, 0);
    e.leave_if(succeeded, |e| {
        let next = e.ins().iadd(next[0], written);
        e.jump(again, &[next]);
    });
    let error = lasting_error(e, WRITABLE, |e| e.jump(again, &next));
    let closed = e.ins().icmp_imm_s(IntCC::Equal, error, EPIPE);
    e.leave_if(closed, |e| e.diverge(Symbol::C("exit"), &[&CLOSED_PIPE_STATUS]));
    fail_to_write(e);
}

/// Input that cannot be read has ended.
fn read(e: &mut Emitter, bytes: Value, length: Value) -> Value {
    e.run(Routine::Flush.into(), &[]);
    let length = e.ins().uextend(I64, length);
    let (again, _) = e.repeat(&[]);
    let count = e.c(I64, "read", &[&0, &bytes, &length]);
    let failed = e.ins().icmp_imm_s(IntCC::SignedLessThan, count, 0);
    e.leave_if(failed, |e| {
        lasting_error(e, READABLE, |e| e.jump(again, &[]));
        let none = e.int(I32, 0);
        e.ins().return_(&[none]);
    });
    e.ins().ireduce(I32, count)
}

/// After a failed `read` or `write`, leaves by `again` if it is worth another try, and else gives `errno`.
fn lasting_error(e: &mut Emitter, ready: i64, again: impl FnOnce(&mut Emitter)) -> Value {
    let ready = e.int(I64, ready);
    let error = e.call(Routine::Retry.into(), &[ready], &[I32])[0];
    let passing = e.ins().icmp_imm_s(IntCC::Equal, error, 0);
    e.leave_if(passing, again);
    error
}

/// Gives `errno`, unless a call was interrupted or would have blocked: then waits until `ready` and gives 0.
pub fn retry(e: &mut Emitter, ready: Value) {
    let errno = e.c(I64, "__errno_location", &[]);
    let error = e.load(I32, errno, 0);
    let [not_interrupted, not_blocked] = [EINTR, EAGAIN].map(|code| e.ins().icmp_imm_s(IntCC::NotEqual, error, code));
    let lasting = e.ins().band(not_interrupted, not_blocked);
    e.leave_if(lasting, |e| _ = e.ins().return_(&[error]));
    let request = e.scratch(8);
    e.store(ready, request, 0);
    e.run(Symbol::C("poll"), &[&request, &1, &-1]);
    let none = e.int(I32, 0);
    e.ins().return_(&[none]);
}

/// `strfromd` takes no `*`, so the precision is written into the format.
fn format_float(e: &mut Emitter, bytes: Value, x: Value, digits: Value) -> Value {
    let digits = e.ins().uextend(I64, digits);
    let [tens, units] = [e.ins().udiv_imm_u(digits, 10), e.ins().urem_imm_u(digits, 10)];
    let [tens, units] = [e.ins().ishl_imm_u(tens, 16), e.ins().ishl_imm_u(units, 24)];
    let precision = e.ins().bor(tens, units);
    let (text, format) = (e.ins().bor_imm_u(precision, i64::from_le_bytes(*b"%.00e\0\0\0")), e.scratch(8));
    e.store(text, format, 0);
    e.c(I32, "strfromd", &[&bytes, &32, &format, &x])
}
