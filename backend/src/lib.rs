//! The back end of mxc: MIR to Cranelift's IR, to an ELF object, to an executable.

mod error;
mod link;
mod target;

use mxc_mir::Module;

pub use error::Error;
pub use link::link;
pub use target::Target;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whether to run Cranelift's verifier on every function.
    pub verify: bool,
}

/// An ELF object that defines C's `main` and needs only libc and libm.
pub fn object(_module: &Module, target: &Target, options: &Options) -> Result<Vec<u8>, Error> {
    Err(Error::internal(format!("no lowering for {} yet", target.isa(options)?.name())))
}

/// Cranelift's input, function by function.
pub fn clif(module: &Module, target: &Target, options: &Options) -> Result<String, Error> {
    object(module, target, options).map(|_| String::new())
}

/// The disassembly of the machine code, function by function.
pub fn assembly(module: &Module, target: &Target, options: &Options) -> Result<String, Error> {
    clif(module, target, options)
}
