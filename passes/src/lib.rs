//! The optimizer of mxc: one table of passes over MIR, in order.

mod context;
mod edit;
mod manager;
mod scalar;

pub use context::{Arch, Remark, Settings};
pub use manager::{Failure, Options, Outcome, optimize};

use context::{Context, ModuleContext};
use mxc_mir::{Function, Module};

/// A row of [`PASSES`].
pub struct Pass {
    pub name: &'static str,
    /// The lowest `-O` level that runs it.
    pub level: u8,
    pub about: &'static str,
    run: Run,
}

enum Run {
    Module(fn(&mut Module, &mut ModuleContext)),
    /// Runs on all functions in parallel, and says whether it changed this one.
    Function(fn(&mut Function, &mut Context) -> bool),
}

/// The passes in order. A pass that stands twice skips the functions that have not changed in between.
pub const PASSES: &[Pass] = &[];
