//! What can go wrong between MIR and an executable.

use std::path::PathBuf;
use std::{fmt, io};

use target_lexicon::Architecture;

#[derive(Debug)]
pub enum Error {
    /// A triple that mxc does not compile for.
    Target(String),
    Cpu {
        name: String,
        architecture: Architecture,
        choices: Vec<&'static str>,
    },
    /// Code for this CPU was to be loaded on a machine without some of its features.
    LesserCpu {
        name: String,
        missing: String,
    },
    /// The C driver could not be started. `package` is the Debian package that has the usual one.
    NoLinker {
        linker: String,
        package: &'static str,
        cause: io::Error,
    },
    /// The C driver failed, and printed `output`.
    Link {
        linker: String,
        output: String,
    },
    Write {
        path: PathBuf,
        cause: io::Error,
    },
    /// Loaded code calls a C function that is nowhere to be found.
    Undefined(String),
    /// Cranelift refused what it was given: a bug in mxc, or a function beyond Cranelift's limits.
    Internal(String),
}

impl Error {
    pub(crate) fn internal(cause: impl fmt::Display) -> Error {
        Error::Internal(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Target(name) => write!(
                f,
                "unsupported target `{name}`; the choices are x86_64-unknown-linux-gnu and aarch64-unknown-linux-gnu"
            ),
            Error::Cpu { name, architecture, choices } => {
                write!(f, "no CPU `{name}` for {architecture}; the choices are {}", choices.join(", "))
            }
            Error::LesserCpu { name, missing } => {
                write!(f, "this machine cannot run code for the CPU `{name}`, as it lacks {missing}")
            }
            Error::NoLinker { linker, package, cause } => write!(
                f,
                "cannot run the linker `{linker}`: {cause}\n\
                 install a C compiler (on Debian or Ubuntu: apt install {package}), or name one with --linker or CC"
            ),
            Error::Link { linker, output } => write!(f, "linking with `{linker}` failed: {output}"),
            Error::Write { path, cause } => write!(f, "cannot write {}: {cause}", path.display()),
            Error::Undefined(name) => write!(f, "the C function `{name}` was not given, and the process has none"),
            Error::Internal(cause) => write!(f, "code generation failed: {cause}"),
        }
    }
}

impl std::error::Error for Error {}
