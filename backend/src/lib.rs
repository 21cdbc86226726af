//! The back end of mxc: MIR to Cranelift's IR, to an ELF object, to an executable.
//!
//! `layout` finds what the roots reach and gives all data its place. Then each function is translated on its own, by
//! `lower` for MIR and by `runtime` for the run-time support, and `machine` has Cranelift compile it. Functions refer
//! to each other by `Symbol`, so nothing is shared while they compile, and `elf` puts them together in a fixed order.

mod allocations;
mod cpu;
mod debug;
mod define;
mod destination;
mod elf;
mod emitter;
mod error;
mod exports;
mod header;
mod jit;
mod layout;
mod link;
mod listing;
mod lower;
mod machine;
mod patient;
mod placement;
mod prefetch;
mod runtime;
mod symbol;
mod target;

use std::collections::BTreeSet;

use cranelift_codegen::isa::OwnedTargetIsa;
use mxc_mir::Module;
use rayon::prelude::*;

pub use destination::{Destination, Stream};
use emitter::Unit;
pub use error::Error;
pub use header::header;
pub use jit::Loaded;
use layout::Layout;
pub use link::{Linking, link};
pub use patient::Patient;
use runtime::Routine;
pub use target::Target;
use target::Tier;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whether to run Cranelift's verifier on every function.
    pub verify: bool,
    /// A name for the entry in place of `main`, so that several programs can be linked together.
    pub entry_name: Option<String>,
    /// Whether a float product and the sum that uses it may be rounded once.
    pub fast_math: bool,
    /// Whether every allocation runs the collector, which tests it.
    pub collect_always: bool,
    /// Whether the object gets line tables and unwind data.
    pub debug: bool,
}

/// An ELF object that defines the exports, and C's `main` if there is an entry. It needs libc, libm and the externs.
pub fn object(module: &Module, target: &Target, options: &Options) -> Result<Vec<u8>, Error> {
    let program = Program::new(module, target, options)?;
    elf::write(&program, &program.translate(|unit, context| machine::compile(&program, unit, context))?)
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
    jit::load(&program, &program.translate(|unit, context| machine::compile(&program, unit, context))?, externs)
}

/// Cranelift's input, function by function.
pub fn clif(module: &Module, target: &Target, options: &Options) -> Result<String, Error> {
    let program = Program::new(module, target, options)?;
    Ok(program.translate(|unit, _| Ok(listing::clif(&program, &unit)))?.join("\n"))
}

/// The disassembly of the machine code, function by function.
pub fn assembly(module: &Module, target: &Target, options: &Options) -> Result<String, Error> {
    let program = Program::new(module, target, options)?;
    let listings = program.translate(|unit, context| {
        let code = machine::compile(&program, unit, context)?;
        listing::assembly(&program, &code, context.compiled_code())
    })?;
    Ok(listings.join("\n"))
}

/// What the translation of every function reads.
struct Program<'a> {
    module: &'a Module,
    target: &'a Target,
    /// Cranelift's settings for the program's own functions, and for the two other tiers.
    isa: OwnedTargetIsa,
    portable_isa: OwnedTargetIsa,
    rare_isa: OwnedTargetIsa,
    has_avx: bool,
    entry_name: Option<String>,
    /// Whether multiplications and additions are fused.
    fuses: bool,
    collects_always: bool,
    debug: bool,
    /// Whether the code is to run in this process.
    is_loaded: bool,
    layout: Layout,
}

impl<'a> Program<'a> {
    fn new(module: &'a Module, target: &'a Target, options: &Options) -> Result<Self, Error> {
        let isa = target.isa(options, Tier::Tuned)?;
        let fuses = options.fast_math && isa.has_native_fma();
        Ok(Program {
            module,
            target,
            isa,
            portable_isa: target.isa(options, Tier::Portable)?,
            rare_isa: target.isa(options, Tier::Rare)?,
            has_avx: target.has("has_avx"),
            entry_name: options.entry_name.clone(),
            fuses,
            collects_always: options.collect_always,
            debug: options.debug,
            is_loaded: false,
            layout: Layout::new(module, target)?,
        })
    }

    /// Whether the code tests the machine's features as it runs. Loaded code is tested before that.
    fn checks_cpu(&self) -> bool {
        !self.target.features().is_empty() && !self.is_loaded
    }

    /// Translates the reached functions and then the routines that they name, and gives each to `finish`.
    fn translate<T: Send>(
        &self,
        finish: impl Fn(Unit, &mut cranelift_codegen::Context) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let finish_all = |units: Vec<Unit>| -> Vec<Result<T, Error>> {
            let jobs = units.into_par_iter();
            jobs.map_init(cranelift_codegen::Context::new, |context, unit| finish(unit, context)).collect()
        };
        let units: Vec<Unit> = self.layout.functions.par_iter().map(|&id| lower::function(self, id)).collect();
        let exports = 0..self.module.decls.exports.len();
        let mut wanted: Vec<Routine> = match self.is_loaded {
            true => exports.map(Routine::Dispatch).collect(),
            false => exports.map(Routine::Export).chain(self.module.entry.map(Routine::Main)).collect(),
        };
        if runtime::lifetime::is_needed(self) {
            wanted.extend([Routine::Load, Routine::Unload]);
        }
        wanted.extend(units.iter().flat_map(Unit::routines));
        let (functions, routines) = rayon::join(|| finish_all(units), || finish_all(self.routines(wanted)));
        // Collected whole first, so that the error reported does not depend on the threads.
        functions.into_iter().chain(routines).collect()
    }

    /// These routines, and those that they name.
    fn routines(&self, mut wanted: Vec<Routine>) -> Vec<Unit> {
        let (mut units, mut built) = (Vec::new(), BTreeSet::new());
        while let Some(routine) = wanted.pop() {
            if built.insert(routine) {
                let unit = runtime::build(self, routine);
                wanted.extend(unit.routines());
                units.push(unit);
            }
        }
        units
    }
}
