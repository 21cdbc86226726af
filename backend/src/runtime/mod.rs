//! The run-time support. It is written in Cranelift's IR, so it serves both targets, and it calls only libc.
//!
//! Each build compiles the routines that its program names, which makes their size part of every compile time.
//! The numbers that stand for C's constants and structure offsets are the same on x86-64 and aarch64 Linux.

mod explain;
mod export;
mod fault;
pub mod heap;
mod io;
pub mod loaded;
mod start;
mod threads;

use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::types::{I32, I64};
use mxc_mir::{Func, Intrinsic};

pub use export::{Misuse, from_c};
pub use fault::{Fault, describe_site, raise};
pub use io::{OUTPUT_CAPACITY, WRITE_ERROR};
pub use threads::initial_state;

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
    /// What C calls for the export with this index.
    Export(usize),
    Enter,
    Leave,
    Claim,
    StackLimit,
    MakeKey,
    Dispatch(usize),
    Release,
}

/// The offsets of the run-time support's variables in [`Symbol::State`]. Each but a lock is an `i64` that starts as 0.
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
    /// How many calls hold the lock, and whether the outermost is `main`.
    pub const DEPTH: i32 = 160;
    pub const IN_MAIN: i32 = 168;
    /// Whether a fault that was caught left the globals or the heap half done.
    pub const SPOILED: i32 = 176;
    /// The `pthread_once_t` and the `pthread_key_t` for the limits of stacks.
    pub const ONCE: i32 = 184;
    pub const KEY: i32 = 192;
    /// A `pthread_mutex_t` on the heap and the globals, and one on the report of a fault.
    pub const LOCK: i32 = 200;
    pub const FAULT_LOCK: i32 = 248;
    /// How many bytes `explain` has gathered, and those bytes. At least eight zeros follow them.
    pub const EXPLAINED: i32 = 304;
    pub const EXPLANATION: i32 = 312;
    pub const SIZE: usize = EXPLANATION as usize + mxc_mir::Intrinsic::MAX_EXPLANATION + 8;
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
            Routine::Export(_) => "export",
            Routine::Enter => "enter",
            Routine::Leave => "leave",
            Routine::Claim => "claim",
            Routine::StackLimit => "stack_limit",
            Routine::MakeKey => "make_key",
            Routine::Dispatch(_) => "dispatch",
            Routine::Release => "release",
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
        Routine::Export(index) => {
            let prototype = &program.module.decls.exports[index].prototype;
            let (params, results) = (lower::part_types(prototype.types()), lower::part_types([prototype.result]));
            build(&params, &results, &|e, p| export::wrapper(e, program, index, p))
        }
        Routine::Enter => build(&[I64], &[], &|e, p| threads::enter(e, program, p[0])),
        Routine::Leave => build(&[], &[], &|e, _| threads::leave(e)),
        Routine::Claim => build(&[], &[], &|e, _| threads::claim(e)),
        Routine::StackLimit => build(&[I64], &[I64], &|e, p| threads::stack_limit(e, p[0])),
        Routine::MakeKey => build(&[], &[], &|e, _| threads::make_key(e)),
        Routine::Dispatch(index) => build(&[I64, I64], &[I32], &|e, p| loaded::dispatch(e, program, index, p[0], p[1])),
        Routine::Release => build(&[], &[], &|e, _| loaded::release(e)),
    }
}
