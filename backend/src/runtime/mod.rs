//! The run-time support. It is written in Cranelift's IR, so it serves both targets, and it calls only libc.
//!
//! Each build compiles the routines that its program names, which makes their size part of every compile time.
//! The numbers that stand for C's constants and structure offsets are the same on x86-64 and aarch64 Linux.
//!
//! An export would get the calls of a C function of its name, so each name that is called here is one that no export
//! may have. To keep those few, a function goes by glibc's name with an underscore where it has one.

mod cpu;
mod explain;
mod export;
mod fault;
mod floats;
pub mod heap;
mod io;
mod lanes;
pub mod lifetime;
mod limits;
pub mod loaded;
mod stack;
mod start;
mod stream;
mod threads;
mod va_list;
pub mod versions;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Prototype;

pub use export::from_c;
pub use fault::raise;
pub use io::OUTPUT_CAPACITY;

use crate::emitter::{self, Body, Emitter, Unit};
use crate::parts::part_types;
use crate::program::Program;
use crate::routine::Routine;

pub fn build(program: &Program, routine: Routine) -> Unit {
    let build = |params: &[_], results: &[_], body: &dyn Fn(&mut Emitter, &[Value])| {
        emitter::build(program, routine.into(), (params, results), body)
    };
    let like = |prototype: &Prototype, body: &dyn Fn(&mut Emitter, &[Value])| {
        build(&part_types(prototype.types()), &part_types([prototype.result]), body)
    };
    let bytes = |code| Unit { symbol: routine.into(), body: Body::Bytes(code), imports: Vec::new() };
    let decls = &program.module.decls;
    match routine {
        Routine::Main(entry) => build(&[], &[I32], &|e, _| start::main(e, program, entry)),
        Routine::CheckCpu => bytes(cpu::check(program)),
        Routine::ContainerLimit => build(&[I64], &[I64], &|e, p| limits::container(e, program, p[0])),
        Routine::SwitchStack => bytes(start::switch_stack(program.target)),
        Routine::Start(entry) => build(&[], &[], &|e, _| start::start(e, program, entry)),
        Routine::Overflow => build(&[I32, I64], &[], &|e, p| start::overflow(e, program, p[0], p[1])),
        Routine::Claim => build(&[], &[], &|e, _| fault::claim(e)),
        Routine::Fault => build(&[I64], &[], &|e, p| fault::report(e, program, p[0])),
        Routine::Flush => build(&[], &[], &|e, _| if e.is_mixed { stream::flush(e) } else { io::flush(e) }),
        Routine::Retry => build(&[I64], &[I32], &|e, p| io::retry(e, p[0])),
        Routine::Put => build(&[I64, I64], &[], &|e, p| stream::put(e, p[0], p[1])),
        Routine::Send => build(&[I64, I64], &[], &|e, p| stream::send(e, p[0], p[1])),
        Routine::WriteFailed => build(&[], &[], &|e, _| stream::write_failed(e, program)),
        Routine::Intrinsic(intrinsic) => {
            let (params, result) = intrinsic.signature();
            let params = part_types(params.iter().copied());
            build(&params, &part_types([result]), &|e, p| io::intrinsic(e, intrinsic, p))
        }
        Routine::Lanes(function) => build(&[I64; 3], &[], &|e, p| lanes::apply(e, function, p[0], p[1], p[2])),
        Routine::Refill => build(&[], &[], &|e, _| heap::refill::refill(e, program)),
        Routine::NewSpan => build(&[I64, I64], &[I64], &|e, p| heap::span::new(e, p[0], p[1])),
        Routine::Grow => build(&[I64], &[I32], &|e, p| heap::span::grow(e, program, p[0])),
        Routine::Collect => build(&[], &[], &|e, _| heap::collect::collect(e, program)),
        Routine::NewMatrix => build(&[I32, I32, I64, I64, I64], &[I64], &heap::new_matrix),
        Routine::SaveRegisters => bytes(heap::roots::save_registers(program.target)),
        Routine::CallParked(id) => like(&decls.externs[id], &|e, p| heap::roots::call_parked(e, program, id, p)),
        Routine::Export(index) => like(&decls.exports[index].prototype, &|e, p| export::wrapper(e, program, index, p)),
        Routine::Enter => build(&[I64], &[I64], &|e, p| threads::enter(e, program, p[0])),
        Routine::Leave => build(&[I64], &[], &|e, p| threads::leave(e, program, p[0])),
        Routine::StackLimit => build(&[I64], &[I64], &|e, p| stack::limit(e, program, p[0])),
        Routine::BeforeFork => build(&[], &[], &|e, _| threads::before_fork(e)),
        Routine::AfterFork => build(&[], &[], &|e, _| threads::after_fork(e)),
        Routine::InChild => build(&[], &[], &|e, _| threads::in_child(e, program)),
        Routine::Load => build(&[], &[], &|e, _| lifetime::load(e, program)),
        Routine::KeepHeap => build(&[], &[], &|e, _| {
            lifetime::keep_heap(e);
            e.ins().return_(&[]);
        }),
        Routine::Unload => build(&[], &[], &|e, _| lifetime::unload(e, program)),
        Routine::Dispatch(index) => build(&[I64, I64], &[I32], &|e, p| loaded::dispatch(e, program, index, p[0], p[1])),
    }
}
