//! An optimized program, and what can be made of it.

use std::fmt;
use std::io::{Read, Write};
use std::path::Path;

use mxc_backend::{Linking, Target};
use mxc_mir::{Module, Pos};

use crate::{Error, Jit, stages};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// As `-O` takes it. The default is 2.
    pub level: u8,
    /// A triple. The default is the host's.
    pub target: Option<String>,
    /// As `--cpu` takes it. A program that is only for [`Program::jit`] compiles soonest with `native`.
    pub cpu: Option<String>,
    /// As `--fast-math`.
    pub fast_math: bool,
    /// As `-g`, for objects and what is linked from them.
    pub debug: bool,
    /// Whether to collect [`Program::remarks`].
    pub remarks: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { level: 2, target: None, cpu: None, fast_math: false, debug: false, remarks: false }
    }
}

/// An optimized program.
pub struct Program {
    module: Module,
    target: Target,
    generation: mxc_backend::Options,
    warnings: String,
    remarks: Vec<Remark>,
}

/// What a pass did at a place, or why it did not. It displays as `--remarks` prints it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remark {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub pass: &'static str,
    pub applied: bool,
    /// Whether it reports a loop rewrite, which the prover has accepted.
    pub proved: bool,
    /// For people; its wording may change.
    pub message: String,
}

impl Program {
    /// Optimizes the module that `lower` gives, beside its warnings.
    pub(crate) fn new(
        options: &Options,
        lower: impl FnOnce() -> Result<(Module, String), Error> + Send,
    ) -> Result<Program, Error> {
        let &Options { fast_math, debug, .. } = options;
        let target = Target::new(options.target.as_deref(), options.cpu.as_deref())?;
        let mut passes = stages::pass_options(options.level, &target);
        (passes.settings.fast_math, passes.settings.remarks) = (fast_math, options.remarks);
        let (module, warnings, outcome) = stages::with_large_stack(|| {
            let (mut module, warnings) = lower()?;
            stages::fit_versions(&mut module, &target);
            let outcome = mxc_passes::optimize(&mut module, &passes, |_, _| {})?;
            Ok((module, warnings, outcome))
        })?;
        let remarks = outcome.remarks.into_iter().map(|mxc_passes::Remark { pos, pass, applied, message, proved }| {
            let file = module.decls.locate(Pos { file: pos.file, ..Pos::default() });
            Remark { file, line: pos.line, column: pos.column, pass, applied, proved: proved == Some(true), message }
        });
        let generation = mxc_backend::Options { fast_math, debug, ..Default::default() };
        Ok(Program { remarks: remarks.collect(), module, target, generation, warnings })
    }

    /// The warnings as the command prints them; empty if there are none.
    pub fn warnings(&self) -> &str {
        &self.warnings
    }

    /// In source order; empty unless [`Options::remarks`] asked for them.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    /// The optimized MIR as text, which [`compile`](crate::compile) accepts again.
    pub fn mir(&self) -> String {
        mxc_mir::text::print(&self.module)
    }

    /// An ELF object that needs only libc, libm and the C functions that the program declares.
    pub fn object(&self) -> Result<Vec<u8>, Error> {
        Ok(mxc_backend::object(&self.module, &self.target, &self.generation)?)
    }

    /// A C header that declares the exports.
    pub fn header(&self) -> String {
        mxc_backend::header(&self.module)
    }

    /// Writes an executable, linked by `$CC` or else the target's usual C driver.
    pub fn link(&self, output: &Path) -> Result<(), Error> {
        stages::require_entry(&self.module)?;
        Ok(mxc_backend::link(&self.object()?, output, &self.target, &Linking::default())?)
    }

    /// Runs the program in the interpreter and gives its exit status. A fault is an error.
    pub fn interpret(&self, input: &mut dyn Read, output: &mut dyn Write) -> Result<u8, Error> {
        stages::interpret(&self.module, input, output)
    }

    /// Loads the exports into this process, through cranelift-jit. `externs` gives the addresses of C functions by
    /// name; others are looked for among the libraries of the process and in libm.
    ///
    /// # Safety
    /// Each C function must have the prototype that the program declares, keep no array that it is passed, and stay
    /// within it. A program from MIR text must keep MIR's preconditions. With no C function and no MIR text, no
    /// program can break memory safety.
    pub unsafe fn jit(&self, externs: &[(&str, *const u8)]) -> Result<Jit, Error> {
        if !self.target.is_host() {
            return Err(Error::usage(format!("code for {} cannot run in this process", self.target.triple())));
        }
        stages::require_exports(&self.module)?;
        let loaded = if self.target.has_versions() {
            let (mut module, host) = (self.module.clone(), Target::new(None, Some("native"))?);
            stages::fit_versions(&mut module, &host);
            mxc_backend::load(&module, &host, &self.generation, externs)?
        } else {
            mxc_backend::load(&self.module, &self.target, &self.generation, externs)?
        };
        Ok(Jit { loaded, prototypes: self.module.decls.exports.iter().map(|x| x.prototype.clone()).collect() })
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Remark { file, line, column, pass, applied, message, .. } = self;
        write!(f, "{file}:{line}:{column}: {pass}: {}: {message}", if *applied { "applied" } else { "missed" })
    }
}
