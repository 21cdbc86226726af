//! Faults: their messages, and the routine that reports one.
//!
//! A *site* is four 32-bit words in the constants: the offsets of two `printf` formats, a line and a column. Code that
//! faults stores up to three values and passes the offset of its site. The second format is for when the third value is
//! zero, which is how an index check tells a null array from an empty one.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder, MemFlagsData, Value};
use mxc_mir::{Check, Declarations, Pos};

use super::{Misuse, Routine, io, loaded, state, stream, threads, va_list};
use crate::emitter::{Emitter, Operand};
use crate::symbol::Symbol;
use crate::{Program, Target, cpu};

const STATUS: i64 = 101;
const MAX_VALUES: usize = 3;
/// The values follow the line and the column.
const VALUES: i32 = state::REPORT + 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fault {
    Check(Check),
    NullArray,
    OutOfMemory,
    StackOverflow,
    /// Of the export with this index.
    Argument(usize, Misuse),
    SecondThread,
    /// The three ways to lose the globals.
    Spoiled,
    Forked,
    Unloaded,
    LesserCpu,
}

impl Fault {
    /// The `printf` format of the whole report, which takes the line, the column and the values. Of `pos` it depends
    /// only on the file and on whether the place is known.
    pub fn format(self, decls: &Declarations, target: &Target, pos: Pos) -> Vec<u8> {
        let literal = |text: &str| text.replace('%', "%%").replace('\0', "\\0");
        let message = match self {
            Fault::Check(Check::NotNull) => "null reference",
            Fault::Check(Check::Index) => "index %d is out of bounds for length %d",
            Fault::Check(Check::Divisor) => "division by zero",
            Fault::Check(Check::Size) => "negative array size %d",
            Fault::Check(Check::Holds(data)) => {
                let text = literal(&String::from_utf8_lossy(&decls.data[data]));
                // In place of values, it is given the address of the explanation.
                &if text.contains("{}") { text.replacen("{}", "%ld", MAX_VALUES) } else { text + "%s" }
            }
            Fault::NullArray => "null array",
            Fault::OutOfMemory => "out of memory",
            Fault::StackOverflow => "stack overflow",
            Fault::Argument(index, misuse) => {
                let prototype = &decls.exports[index].prototype;
                let cause = misuse.format(|at| literal(&prototype.params[at].name));
                &format!("in a call of `{}`: {cause}", prototype.name)
            }
            Fault::SecondThread => {
                "an export that allocates or uses globals was called while `main` runs on another thread"
            }
            Fault::Spoiled => "an earlier call faulted, and left the globals in no known state",
            Fault::Forked => {
                "the process was forked during a call on another thread, which left the globals in no known state"
            }
            Fault::Unloaded => "an export was called after the destructor of its library had freed the heap",
            Fault::LesserCpu => &format!(
                "this machine cannot run code for the CPU `{}`, which needs {}; build it again with a lesser --cpu",
                target.cpu(),
                cpu::names(target.features())
            ),
        };
        let file = literal(&decls.locate(Pos { file: pos.file, ..Pos::default() }));
        // With a precision of zero, the zeros of an unknown place print as nothing.
        let place = if pos.is_known() { ":%u:%u" } else { "%.0u%.0u" };
        format!("{file}{place}: {message}\n\0").into_bytes()
    }
}

pub fn describe_site(format: u32, if_null: u32, pos: Pos) -> [[u8; 4]; 4] {
    [format, if_null, pos.line, if pos.is_known() { pos.column } else { 0 }].map(u32::to_le_bytes)
}

/// Ends the block with a fault. The values are `i32` but for an array's pointer and those of [`Check::Holds`].
///
/// They go through memory. As arguments they would need fixed registers while others of them are live, and the register
/// allocator would settle such conflicts with moves in the hot path.
pub fn raise(e: &mut Emitter, site: impl Operand, values: &[Value]) {
    if e.is_mixed {
        e.run(Routine::Claim.into(), &[]);
    }
    if !values.is_empty() {
        let variables = e.address(Symbol::State, 0);
        for (offset, &value) in (VALUES..).step_by(8).zip(values) {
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
    let pointer = e.load(I64, variables, VALUES + 16);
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
