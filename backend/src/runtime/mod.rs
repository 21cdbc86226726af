//! The run-time support. It is written in Cranelift's IR, so it serves both targets, and it calls only libc.
//!
//! Each build compiles the routines that its program names, which makes their size part of every compile time.
//! The numbers that stand for C's constants and structure offsets are the same on x86-64 and aarch64 Linux.

mod fault;
pub mod heap;
mod io;
mod start;

use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::types::{I32, I64};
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
    NewSpan,
    Collect,
    NewMatrix,
}

/// The offsets of the run-time support's variables in [`Symbol::State`]. Each is an `i64` that starts as 0.
pub mod state {
    /// The size asked of `Refill`, and then the address it found.
    pub const REQUEST: i32 = 0;
    /// The class and the fault site of that request.
    pub const CLASS: i32 = 8;
    pub const SITE: i32 = 16;
    /// The bytes handed out since the last collection, and what that one added to the least allowance.
    pub const SPENT: i32 = 24;
    pub const ALLOWANCE: i32 = 32;
    /// How far into its span the next first slot is moved.
    pub const STAGGER: i32 = 40;
    /// The count of bytes in the output buffer.
    pub const BUFFERED: i32 = 48;
    /// The address of the guard below the stack.
    pub const GUARD: i32 = 56;
    /// The five arguments of a fault's format.
    pub const REPORT: i32 = 64;
    /// The address above the stack.
    pub const STACK: i32 = 104;
    /// The heap's table, its first page, the end of the pages that were ever used, and its own end.
    pub const TABLE: i32 = 112;
    pub const PAGES: i32 = 120;
    pub const TOP: i32 = 128;
    pub const END: i32 = 136;
    /// The page at which the next search starts.
    pub const ROVER: i32 = 144;
    /// The newest span.
    pub const SPANS: i32 = 152;
    pub const SIZE: usize = 160;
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
            Routine::NewSpan => "new_span",
            Routine::Collect => "collect",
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
        Routine::Refill => build(&[], &[], &|e, _| heap::refill::refill(e, program)),
        Routine::NewSpan => build(&[I64, I64], &[I64], &|e, p| heap::span::new(e, p[0], p[1])),
        Routine::Collect => build(&[], &[], &|e, _| heap::collect::collect(e, program)),
        Routine::NewMatrix => build(&[I32, I32, I64, I64, I64], &[I64], &heap::new_matrix),
    }
}
