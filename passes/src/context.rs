//! What a pass may read beside the code, and what it reports.

use std::sync::Arc;

use mxc_mir::{Block, Declarations, Function, Module, Pos};

use crate::analysis::Projection;
use crate::report::Rewrite;
use crate::symbolic::summary::Summaries;
use crate::target::Arch;

/// The choices that passes consult.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Whose machine model guides scheduling. It never affects what the code computes.
    pub arch: Arch,
    /// Whether the target rounds floats with an instruction.
    pub has_rounding: bool,
    /// Whether float sums and products may be reordered.
    pub fast_math: bool,
    /// Whether to collect [`Remark`]s.
    pub remarks: bool,
    /// Whether to collect a [`Rewrite`] for each proposal to the prover. It never affects the code.
    pub rewrites: bool,
    pub auditor: Option<Arc<dyn Auditor>>,
    pub projection: Projection,
}

/// Stands between the loop passes and the prover, so that the prover itself can be tested.
pub trait Auditor: std::fmt::Debug + Send + Sync {
    /// Gives the verdict on a rewrite that consists of `entry` and all later blocks. It may change them first.
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), &'static str>;
}

/// Checks a rewrite, and names the equation that fails.
pub type Proof<'p> = Box<dyn FnOnce(&Function) -> Result<(), &'static str> + 'p>;

/// How many loop rewrites were put to the prover, and how many of them it accepted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Proofs {
    pub proposed: usize,
    pub proved: usize,
}

/// What a pass did at a place, or why it did not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Remark {
    pub pos: Pos,
    pub pass: &'static str,
    pub applied: bool,
    pub message: String,
}

/// Collects the remarks of one pass.
pub(crate) struct Remarks {
    pub pass: &'static str,
    enabled: bool,
    pub list: Vec<Remark>,
}

pub(crate) struct Context<'a> {
    pub decls: &'a Declarations,
    pub settings: &'a Settings,
    /// Empty for the passes of level 1.
    pub summaries: &'a Summaries,
    /// Whether the function is the program's entry, which runs once.
    pub is_entry: bool,
    pub remarks: Remarks,
    pub proofs: Proofs,
    /// If rewrites are collected, an earlier copy of the module, for the names of its functions.
    pub outline: Option<&'a Module>,
    pub rewrites: Vec<Rewrite>,
}

pub(crate) struct ModuleContext<'a> {
    pub settings: &'a Settings,
    pub remarks: Remarks,
}

impl Remarks {
    pub fn new(pass: &'static str, settings: &Settings) -> Remarks {
        Remarks { pass, enabled: settings.remarks, list: Vec::new() }
    }

    pub fn applied(&mut self, function: &Function, pos: Pos, message: impl FnOnce() -> String) {
        self.add(function, pos, true, message);
    }

    pub fn missed(&mut self, function: &Function, pos: Pos, reason: impl FnOnce() -> String) {
        self.add(function, pos, false, reason);
    }

    fn add(&mut self, function: &Function, pos: Pos, applied: bool, message: impl FnOnce() -> String) {
        if self.enabled && !function.library && pos.is_known() {
            self.list.push(Remark { pos, pass: self.pass, applied, message: message() });
        }
    }
}
