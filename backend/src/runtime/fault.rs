//! Raising a fault, and the routine that reports one.
//!
//! Code that faults stores up to three values and passes the offset of its [site](crate::layout::site).

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder, MemFlagsData, Value};
use mxc_mir::Pos;

use super::{io, loaded, stream, threads, va_list};
use crate::emitter::{Emitter, Operand};
use crate::layout::site::Fault;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

const STATUS: i64 = 101;

/// Ends the block with a fault. The values are `i32` but for an array's pointer and those of `Check::Holds`.
///
/// They go through memory. As arguments they would need fixed registers while others of them are live, and the register
/// allocator would settle such conflicts with moves in the hot path.
pub fn raise(e: &mut Emitter, site: impl Operand, values: &[Value]) {
    if e.is_mixed {
        e.run(Routine::Claim.into(), &[]);
    }
    if !values.is_empty() {
        let variables = e.address(Symbol::State, 0);
        for (offset, &value) in (state::VALUES..).step_by(8).zip(values) {
            e.store(value, variables, offset);
        }
    }
    e.diverge(Routine::Fault.into(), &[&site]);
}

/// Makes every later call that takes the lock end in `fault`.
pub fn spoil(e: &mut Emitter, program: &Program, fault: Fault) {
    let variables = e.address(Symbol::State, 0);
    e.store(program.layout.site(Pos::default(), fault), variables, state::SPOILED);
}

/// Waits until no other thread is reporting a fault. The mark is the id of the process, so a forked child does not wait
/// for a thread of its parent.
pub fn claim(e: &mut Emitter) {
    let (again, _) = e.repeat(&[]);
    let (process, mark) = (e.c(I32, "__getpid", &[]), e.address(Symbol::State, state::REPORTER as u32));
    let earlier = e.ins().atomic_rmw(I32, MemFlagsData::trusted(), AtomicRmwOp::Xchg, mark, process);
    let is_taken = e.ins().icmp(IntCC::Equal, earlier, process);
    e.leave_if(is_taken, |e| {
        threads::pause(e);
        e.jump(again, &[]);
    });
    e.ins().return_(&[]);
}

/// Lets the next thread report.
pub fn unclaim(e: &mut Emitter) {
    let (mark, none) = (e.address(Symbol::State, state::REPORTER as u32), e.int(I32, 0));
    e.ins().atomic_store(MemFlagsData::trusted(), none, mark);
}

/// Flushes the output, prints the report and exits.
pub fn report(e: &mut Emitter, program: &Program, site: Value) {
    match e.is_mixed {
        true => stream::flush_if_free(e, program),
        false => e.run(Routine::Flush.into(), &[]),
    }
    let (constants, variables) = (e.address(Symbol::Constants, 0), e.address(Symbol::State, 0));
    let site = e.ins().iadd(constants, site);
    let [format, if_null, line, column] =
        [0, 4, 8, 12].map(|offset| e.ins().uload32(MemFlagsData::trusted(), site, offset));
    e.store(line, variables, state::REPORT);
    e.store(column, variables, state::REPORT + 8);
    let pointer = e.load(I64, variables, state::VALUES + 16);
    let format = e.ins().select(pointer, format, if_null);
    let (format, arguments) =
        (e.ins().iadd(constants, format), e.ins().iadd_imm_s(variables, i64::from(state::REPORT)));
    let (again, _) = e.repeat(&[]);
    let list = va_list::at(e, program.target, arguments);
    if e.is_loaded {
        loaded::catch(e, format, list);
    } else {
        let written = e.c(I32, "vdprintf", &[&2, &format, &list]);
        let failed = e.ins().icmp_imm_s(IntCC::SignedLessThan, written, 0);
        e.when(failed, |e| _ = io::lasting_error(e, io::WRITABLE | 2, |e| e.jump(again, &[])));
    }
    abandon(e, STATUS);
}

/// Ends the process early.
///
/// Beside C that skips the exit handlers and destructors. They would run in the middle of a call, on any thread and with
/// the lock held, where one that waits for a thread never ends. C's files are still flushed, as `exit` does it.
pub fn abandon(e: &mut Emitter, status: i64) {
    if !e.is_mixed {
        return e.diverge(Symbol::C("exit"), &[&status]);
    }
    // `fflush` is second best, as it waits for every stream that a thread is reading.
    match e.is_exported("fcloseall") {
        false => e.run(Symbol::C("fcloseall"), &[]),
        true => e.run(Symbol::C("fflush"), &[&0]),
    }
    e.diverge(Symbol::C("_exit"), &[&status]);
}
