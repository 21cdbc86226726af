//! The back end of mxc: MIR to Cranelift's IR, to an ELF object, to an executable.
//!
//! `layout` finds what the roots reach and gives all data its place. Then each function is translated on its own, by
//! `lower` for MIR and by `runtime` for the run-time support, and `machine` has Cranelift compile it. Nests with
//! vectors of more than 128 bits go to `kernel` instead. Functions refer to each other by `Symbol`, so nothing is shared
//! while they compile, and `elf` puts them together in a fixed order.

mod cpu;
mod debug;
mod define;
mod destination;
mod elf;
mod emitter;
mod error;
mod header;
mod jit;
mod kernel;
mod layout;
mod link;
mod listing;
mod lower;
mod machine;
mod offset;
mod options;
mod origin;
mod parts;
mod patient;
mod placement;
mod prefetch;
mod program;
mod routine;
mod runtime;
mod split;
mod symbol;
mod target;
mod warmth;

use std::collections::BTreeSet;

use mxc_mir::Module;
use rayon::prelude::*;

pub use destination::{Destination, Stream};
use emitter::Unit;
pub use error::Error;
pub use header::header;
pub use jit::Loaded;
pub use link::{Linking, link};
pub use options::Options;
pub use patient::Patient;
use program::Program;
use routine::Routine;
pub use target::Target;

/// An ELF object that defines the exports, and C's `main` if there is an entry. It needs libc, libm and the externs.
pub fn object(module: &Module, target: &Target, options: &Options) -> Result<Vec<u8>, Error> {
    let program = Program::new(module, target, options)?;
    let compiled = translate(&program, |unit, context| {
        let code = machine::compile(&program, unit, context)?;
        let tables = debug::tables(&program, &code, context.compiled_code())?;
        Ok((code, tables))
    })?;
    let (functions, tables): (Vec<_>, Vec<_>) = compiled.into_iter().unzip();
    elf::write(&program, &functions, &tables)
}

/// Loads the exports into this process, for which `target` must be. An extern that `externs` does not give is looked
/// for in the process.
pub fn load(
    module: &Module,
    target: &Target,
    options: &Options,
    externs: &[(&str, *const u8)],
) -> Result<Loaded, Error> {
    let program = Program { is_loaded: true, ..Program::new(module, target, options)? };
    jit::load(&program, &translate(&program, |unit, context| machine::compile(&program, unit, context))?, externs)
}

/// Cranelift's input, function by function.
pub fn clif(module: &Module, target: &Target, options: &Options) -> Result<String, Error> {
    let program = Program::new(module, target, options)?;
    Ok(translate(&program, |unit, _| Ok(listing::clif(&program, &unit)))?.join("\n"))
}

/// The disassembly of the machine code, function by function.
pub fn assembly(module: &Module, target: &Target, options: &Options) -> Result<String, Error> {
    let program = Program::new(module, target, options)?;
    let listings = translate(&program, |unit, context| {
        let code = machine::compile(&program, unit, context)?;
        listing::assembly(&program, &code, context.compiled_code())
    })?;
    Ok(listings.join("\n"))
}

/// Translates the reached functions and then the routines that they name, and gives each to `finish`.
fn translate<T: Send>(
    program: &Program,
    finish: impl Fn(Unit, &mut cranelift_codegen::Context) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let finish_all = |units: Vec<Unit>| -> Vec<Result<T, Error>> {
        let jobs = units.into_par_iter();
        jobs.map_init(cranelift_codegen::Context::new, |context, unit| finish(unit, context)).collect()
    };
    let units: Vec<_> = program.layout.functions.par_iter().map(|&id| lower::units(program, id)).collect();
    let units: Vec<Unit> = units.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect();
    let exports = 0..program.module.decls.exports.len();
    let mut wanted: Vec<Routine> = match program.is_loaded {
        true => exports.map(Routine::Dispatch).collect(),
        false => exports.map(Routine::Export).chain(program.module.entry.map(Routine::Main)).collect(),
    };
    if runtime::lifetime::is_needed(program) {
        wanted.extend([Routine::Load, Routine::Unload]);
    }
    wanted.extend(units.iter().flat_map(Unit::routines));
    let (functions, routines) = rayon::join(|| finish_all(units), || finish_all(routines(program, wanted)));
    // Collected whole first, so that the error reported does not depend on the threads.
    functions.into_iter().chain(routines).collect()
}

/// These routines, and those that they name.
fn routines(program: &Program, mut wanted: Vec<Routine>) -> Vec<Unit> {
    let (mut units, mut built) = (Vec::new(), BTreeSet::new());
    while let Some(routine) = wanted.pop() {
        if built.insert(routine) {
            let unit = runtime::build(program, routine);
            wanted.extend(unit.routines());
            units.push(unit);
        }
    }
    units
}
