//! The run-time support. It is written in Cranelift's IR, so it serves both targets, and it calls only libc.
//!
//! Each build compiles the routines that its program names, which makes their size part of every compile time.
//! The numbers that stand for C's constants and structure offsets are the same on x86-64 and aarch64 Linux.

mod fault;
pub mod heap;
mod io;
mod start;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value, condcodes::IntCC};
use mxc_mir::{Func, Intrinsic};

pub use fault::{Fault, describe_site, raise};
pub use io::{OUTPUT_CAPACITY, WRITE_ERROR};

use crate::emitter::{self, Emitter, Unit};
use crate::symbol::Symbol;
use crate::{Program, lower};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Routine {
    /// C's `main`, for a program with this entry.
    Main(Func),
    SwitchStack,
    Start(Func),
    Overflow,
    Fault,
    Flush,
    Retry,
    Intrinsic(Intrinsic),
    Refill,
    NewMatrix,
}

/// The offsets of the run-time support's variables in [`Symbol::State`]. Each is an `i64` that starts as 0.
pub mod state {
    /// The free part of the current chunk of the heap.
    pub const NEXT: i32 = 0;
    pub const LIMIT: i32 = 8;
    /// The size asked of `Refill`, and then the address it found.
    pub const REQUEST: i32 = 16;
    /// The fault site of that request.
    pub const SITE: i32 = 24;
    /// The size of the next chunk.
    pub const CHUNK: i32 = 32;
    /// How far into its mapping the last big block started.
    pub const STAGGER: i32 = 40;
    /// The count of bytes in the output buffer.
    pub const BUFFERED: i32 = 48;
    /// The address of the guard below the stack.
    pub const GUARD: i32 = 56;
    /// The five arguments of a fault's format.
    pub const REPORT: i32 = 64;
    pub const SIZE: usize = 104;
}

impl Routine {
    pub fn name(self) -> &'static str {
        match self {
            Routine::Main(_) => "main",
            Routine::SwitchStack => "switch_stack",
            Routine::Start(_) => "start",
            Routine::Overflow => "overflow",
            Routine::Fault => "fault",
            Routine::Flush => "flush",
            Routine::Retry => "retry",
            Routine::Intrinsic(intrinsic) => intrinsic.name(),
            Routine::Refill => "refill",
            Routine::NewMatrix => "new_matrix",
        }
    }
}

impl From<Routine> for Symbol {
    fn from(routine: Routine) -> Symbol {
        Symbol::Routine(routine)
    }
}

pub fn build(program: &Program, routine: Routine) -> Unit {
    let build = |params: &[_], results: &[_], body: &dyn Fn(&mut Emitter, &[Value])| {
        emitter::build(program, routine.into(), (params, results), body)
    };
    match routine {
        Routine::Main(entry) => build(&[], &[I32], &|e, _| start::main(e, program, entry)),
        Routine::SwitchStack => start::switch_stack(program.target),
        Routine::Start(entry) => build(&[], &[], &|e, _| start::start(e, entry)),
        Routine::Overflow => build(&[I32, I64], &[], &|e, p| start::overflow(e, program, p[0], p[1])),
        Routine::Fault => build(&[I64], &[], &|e, p| fault::report(e, program.target, p[0])),
        Routine::Flush => build(&[], &[], &|e, _| io::flush(e)),
        Routine::Retry => build(&[I64], &[I32], &|e, p| io::retry(e, p[0])),
        Routine::Intrinsic(intrinsic) => {
            let (params, result) = intrinsic.signature();
            let params = lower::part_types(params.iter().copied());
            build(&params, &lower::part_types([result]), &|e, p| io::intrinsic(e, intrinsic, p))
        }
        Routine::Refill => build(&[], &[], &|e, _| heap::refill(e)),
        Routine::NewMatrix => build(&[I32, I32, I64, I64], &[I64], &|e, p| heap::new_matrix(e, p[0], p[1], p[2], p[3])),
    }
}

/// Maps `size` bytes of zeroed memory with these extra flags. Gives their address, and whether that failed.
fn map(e: &mut Emitter, size: Value, flags: i64) -> (Value, Value) {
    const READ_WRITE: i64 = 3;
    const PRIVATE_ANONYMOUS: i64 = 0x22;
    let address = e.c(I64, "mmap", &[&0, &size, &READ_WRITE, &(PRIVATE_ANONYMOUS | flags), &-1, &0]);
    (address, e.ins().icmp_imm_s(IntCC::Equal, address, -1))
}
