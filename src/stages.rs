//! The stages that the library and the command share.

use std::io::{self, Read, Write};
use std::{panic, thread};

use mxc_backend::Target;
use mxc_mir::interp::{Machine, Stop};
use mxc_mir::{Module, Op};
use mxc_passes::Arch;
use target_lexicon::Architecture;

use crate::diagnostics::Diagnostics;
use crate::error::{Error, Kind, Result};
use crate::source::Source;

/// Enough for the front end at its limits on nesting. Only the pages that it touches cost memory.
const STACK_SIZE: usize = 256 << 20;

pub fn with_large_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    thread::scope(|scope| {
        let worker = thread::Builder::new().name("mxc".into()).stack_size(STACK_SIZE).spawn_scoped(scope, work);
        let worker = worker.map_err(|cause| Error::input(format!("cannot start a thread to compile on: {cause}")))?;
        worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
    })
}

/// Sources to unoptimized MIR, with the warnings.
pub fn lower(sources: &[Source], options: &mxc_frontend::Options) -> Result<(Module, Diagnostics)> {
    match sources {
        [] => Err(Error::usage("there is no source to compile")),
        [source] if source.is_mir() => match mxc_mir::text::parse(source.text()) {
            Ok(module) => Ok((module, Diagnostics::default())),
            Err(error) => {
                let found = Diagnostics::error_at(source, source.offset(error.line, error.column), &error.message);
                Err(found.with_help(error.help).into())
            }
        },
        _ if sources.iter().any(Source::is_mir) => {
            Err(Error::usage("a .mir file is a whole program, and cannot be compiled with other files"))
        }
        _ => {
            let inputs: Vec<_> = (sources.iter())
                .map(|source| mxc_frontend::Source { name: source.name().to_owned(), text: source.text().to_owned() })
                .collect();
            let compiled = mxc_frontend::compile(&inputs, options);
            let diagnostics = Diagnostics::new(sources, &compiled);
            match compiled.module {
                Some(module) => Ok((module, diagnostics)),
                None => Err(diagnostics.into()),
            }
        }
    }
}

pub fn pass_options(level: u8, target: &Target) -> mxc_passes::Options {
    let mut options = mxc_passes::Options { level: level.min(2), ..Default::default() };
    options.settings.arch = match target.triple().architecture {
        Architecture::Aarch64(_) => Arch::Aarch64,
        _ => Arch::X86_64,
    };
    options.settings.width = target.width();
    options.settings.versions = target.has_versions();
    options.settings.has_rounding = target.has_rounding();
    options
}

/// MIR text may come with versions. A target that has no choice to make keeps only those that it would run.
pub fn fit_versions(module: &mut Module, target: &Target) {
    if !target.has_versions() && module.has_versions() {
        module.choose_versions(target.width());
    }
}

pub fn require_entry(module: &Module) -> Result<()> {
    module.entry.map(drop).ok_or_else(|| match module.is_bare() {
        true => Error::input("the module has no `entry` line, so it cannot be run"),
        false => Error::input(
            "the program has exports but no `main`, so it cannot be run\n\
             build an object with -c, or a library with --shared",
        ),
    })
}

pub fn require_exports(module: &Module) -> Result<()> {
    let missing =
        || Error::input("the program exports nothing\nwrite `export` before each function that is to be called");
    module.decls.exports.first().map(drop).ok_or_else(missing)
}

pub fn interpret(module: &Module, input: &mut dyn Read, output: &mut dyn Write) -> Result<u8> {
    require_entry(module)?;
    let reached = if module.decls.externs.is_empty() { Vec::new() } else { module.reached_from(module.entry) };
    for inst in reached.into_iter().flat_map(|func| module.functions[func].insts()) {
        if let Op::Extern(id) = inst.op {
            let (place, name) = (module.decls.locate(inst.pos), &module.decls.externs[id].name);
            return Err(Error::input(format!("{place}: the interpreter cannot call the C function `{name}`")));
        }
    }
    let status = Machine::new(module, input, output).run().map_err(|stop| {
        let report = stop.report(module);
        match stop {
            Stop::Fault { .. } => Error(Kind::Fault(report)),
            Stop::Io(io::ErrorKind::BrokenPipe) => Error(Kind::ClosedPipe),
            Stop::Invalid { .. } | Stop::OutOfFuel | Stop::Io(_) => Error::input(report),
        }
    })?;
    Ok(status as u8)
}
