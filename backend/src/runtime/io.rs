//! Input and buffered output. Where C shares the process, `stream` takes the place of the buffer.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Intrinsic;

use super::{fault, floats, stream};
use crate::emitter::{Emitter, Operand};
use crate::layout::state;
use crate::layout::text::Text;
use crate::routine::Routine;
use crate::symbol::Symbol;

/// The buffer is flushed as soon as it is full, so there is always room for a byte.
pub const OUTPUT_CAPACITY: i64 = 64 << 10;

const WRITE_ERROR_STATUS: i64 = 1;
/// What a shell reports for a process that `SIGPIPE` ended.
const CLOSED_PIPE_STATUS: i64 = 141;
const EINTR: i64 = 4;
const EAGAIN: i64 = 11;
const EPIPE: i64 = 32;
/// `POLLIN` and `POLLOUT` in a `struct pollfd`, whose lower half is the descriptor.
const READABLE: i64 = 1 << 32;
pub const WRITABLE: i64 = 4 << 32;

/// The body of an intrinsic. Among the parameters `p`, an array is its pointer and its length.
pub fn intrinsic(e: &mut Emitter, intrinsic: Intrinsic, p: &[Value]) {
    let result = match intrinsic {
        Intrinsic::Write => return write(e, p[0], p[2], p[3]),
        Intrinsic::WriteByte if e.is_mixed => return stream::write_byte(e, p[0]),
        Intrinsic::WriteByte => return write_byte(e, p[0]),
        Intrinsic::Read => read(e, p[0], p[1]),
        Intrinsic::FormatFloat => floats::format(e, p[0], p[2], p[3]),
        Intrinsic::ParseF64 => floats::parse_f64(e, p[0]),
        Intrinsic::ParseF32 => floats::parse_f32(e, p[0]),
        Intrinsic::Explain => return super::explain::explain(e, p[0], p[2], p[3]),
        Intrinsic::Word | Intrinsic::PutWord => unreachable!("accesses are lowered in place"),
    };
    e.ins().return_(&[result]);
}

fn write(e: &mut Emitter, bytes: Value, from: Value, to: Value) {
    let (from, to) = (e.ins().uextend(I64, from), e.ins().uextend(I64, to));
    let (source, count) = (e.ins().iadd(bytes, from), e.ins().isub(to, from));
    if e.is_mixed {
        e.run(Routine::Put.into(), &[&source, &count]);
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

/// Flushes for the last time, and reports an error that C's own output has met.
pub fn finish(e: &mut Emitter) {
    e.run(Routine::Flush.into(), &[]);
    if e.is_mixed {
        let failed = stream::has_failed(e);
        e.leave_if(failed, |e| {
            e.run(Symbol::C("perror"), &[&Text::WriteError]);
            e.diverge(Symbol::C("exit"), &[&WRITE_ERROR_STATUS]);
        });
    }
}

/// Ends the process after a write that failed with `error`.
pub fn end_unwritten(e: &mut Emitter, error: Value) {
    let closed = e.ins().icmp_imm_s(IntCC::Equal, error, EPIPE);
    e.leave_if(closed, |e| fault::abandon(e, CLOSED_PIPE_STATUS));
    e.run(Symbol::C("perror"), &[&Text::WriteError]);
    fault::abandon(e, WRITE_ERROR_STATUS);
}

pub fn flush(e: &mut Emitter) {
    let (variables, _, end) = buffer_end(e);
    let (start, descriptor) = (e.address(Symbol::Output, 0), e.int(I64, 1));
    let error = write_all(e, descriptor, start, end, |e| {
        e.store(0, variables, state::BUFFERED);
        e.ins().return_(&[]);
    });
    end_unwritten(e, error);
}

/// Writes the bytes from `start` to `end` and leaves by `done`. After a lasting error it goes on, and gives `errno`.
pub fn write_all(
    e: &mut Emitter,
    descriptor: Value,
    start: Value,
    end: Value,
    done: impl FnOnce(&mut Emitter),
) -> Value {
    let (again, next) = e.repeat(&[start]);
    let left = e.ins().isub(end, next[0]);
    let is_done = e.ins().icmp_imm_s(IntCC::Equal, left, 0);
    e.leave_if(is_done, done);
    let written = e.c(I64, "write", &[&descriptor, &next[0], &left]);
    let succeeded = e.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, written, 0);
    e.leave_if(succeeded, |e| {
        let next = e.ins().iadd(next[0], written);
        e.jump(again, &[next]);
    });
    let ready = e.ins().bor_imm_s(descriptor, WRITABLE);
    lasting_error(e, ready, |e| e.jump(again, &next))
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
pub fn lasting_error(e: &mut Emitter, ready: impl Operand, again: impl FnOnce(&mut Emitter)) -> Value {
    let ready = ready.value(e);
    let error = e.call(Routine::Retry.into(), &[ready], &[I32])[0];
    let passing = e.ins().icmp_imm_s(IntCC::Equal, error, 0);
    e.leave_if(passing, again);
    error
}

/// Gives `errno`, unless a call was interrupted or would have blocked: then waits until `ready` and gives 0.
pub fn retry(e: &mut Emitter, ready: Value) {
    let error = errno(e);
    let [not_interrupted, not_blocked] = [EINTR, EAGAIN].map(|code| e.ins().icmp_imm_s(IntCC::NotEqual, error, code));
    let lasting = e.ins().band(not_interrupted, not_blocked);
    e.leave_if(lasting, |e| _ = e.ins().return_(&[error]));
    let request = e.scratch(8);
    e.store(ready, request, 0);
    e.run(Symbol::C("poll"), &[&request, &1, &-1]);
    let none = e.int(I32, 0);
    e.ins().return_(&[none]);
}

pub fn errno(e: &mut Emitter) -> Value {
    let location = e.c(I64, "__errno_location", &[]);
    e.load(I32, location, 0)
}
