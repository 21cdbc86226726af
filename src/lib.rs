//! mxc as a library: an optimizing compiler for MX, and a middle-end for other languages.
//!
//! [`compile`] takes MX or MIR text, and [`mir`] builds MIR directly. Both give an optimized [`Program`], which becomes
//! an object, an executable, or functions that can be [called in this process](Jit).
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
mod jit;
pub mod mir;
mod program;
mod read;
mod source;
mod stages;

pub use error::Error;
pub use jit::{Argument, Jit, Scalar};
pub use program::{Options, Program, Remark};
pub use source::Source;

#[cfg(doctest)]
#[allow(rustdoc::invalid_codeblock_attributes, reason = "tests/docs/ reads those of the blocks that are not Rust")]
#[doc = include_str!("../docs/embedding.md")]
struct Manual;

/// Checks and optimizes MX sources as one program, or one source of MIR text.
pub fn compile(sources: &[Source], options: &Options) -> Result<Program, Error> {
    Program::new(options, || {
        let (module, warnings) = stages::lower(sources, &mxc_frontend::Options::default())?;
        Ok((module, warnings.render(false)))
    })
}
