//! The driver of mxc, an optimizing compiler for MX: from sources to a program that can be linked or interpreted.
//!
//! ```
//! let source = mxc::Source::new("six.mx", "int main() { printlnInt(2 * 3); return 0; }");
//! let program = mxc::compile(&[source], &mxc::Options::default())?;
//! let mut output = Vec::new();
//! assert_eq!(program.interpret(&mut std::io::empty(), &mut output)?, 0);
//! assert_eq!(output, b"6\n");
//! # Ok::<(), mxc::Error>(())
//! ```

#[doc(hidden)]
pub mod cli;
mod diagnostics;
mod error;
mod source;
mod stages;

use std::io::{Read, Write};
use std::path::Path;

use mxc_backend::Target;
use mxc_mir::Module;

pub use error::Error;
pub use source::Source;

/// Checks and optimizes MX sources as one program, or one source of MIR text.
pub fn compile(sources: &[Source], options: &Options) -> Result<Program, Error> {
    let target = Target::new(options.target.as_deref(), options.cpu.as_deref())?;
    let passes = stages::pass_options(options.level, &target);
    let (module, warnings) = stages::with_large_stack(|| {
        let (mut module, warnings) = stages::lower(sources, &mxc_frontend::Options::default())?;
        mxc_passes::optimize(&mut module, &passes, |_, _| {})?;
        Ok((module, warnings))
    })?;
    Ok(Program { module, target, warnings: warnings.render(false) })
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// As `-O` takes it. The default is 2.
    pub level: u8,
    /// A triple. The default is the host's.
    pub target: Option<String>,
    /// As `--cpu` takes it.
    pub cpu: Option<String>,
}

impl Default for Options {
    fn default() -> Options {
        Options { level: 2, target: None, cpu: None }
    }
}

/// An optimized program.
pub struct Program {
    module: Module,
    target: Target,
    warnings: String,
}

impl Program {
    /// The warnings as the command prints them; empty if there are none.
    pub fn warnings(&self) -> &str {
        &self.warnings
    }

    /// An ELF object that needs only libc and libm.
    pub fn object(&self) -> Result<Vec<u8>, Error> {
        Ok(mxc_backend::object(&self.module, &self.target, &mxc_backend::Options::default())?)
    }

    /// Writes an executable, linked by `$CC` or else the target's usual C driver.
    pub fn link(&self, output: &Path) -> Result<(), Error> {
        stages::require_entry(&self.module)?;
        Ok(mxc_backend::link(&self.object()?, output, &self.target, None)?)
    }

    /// Runs the program in the interpreter and gives its exit status. A fault is an error.
    pub fn interpret(&self, input: &mut dyn Read, output: &mut dyn Write) -> Result<u8, Error> {
        stages::interpret(&self.module, input, output)
    }
}
