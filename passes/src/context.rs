//! What a pass may read beside the code, and what it reports.

use std::sync::Arc;

use mxc_mir::vector::Width;
use mxc_mir::{Declarations, Function, Module, Pos};

use crate::analysis::Projection;
use crate::analysis::flow::{FlowCache, FlowCaches};
use crate::prove::{Auditor, Refusal, Rewrite};
use crate::symbolic::summary::Summaries;
use crate::target::{Arch, Machine};

/// The choices that passes consult.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Whose machine model guides scheduling. It never affects what the code computes.
    pub arch: Arch,
    /// The size of the target's vector registers.
    pub width: Width,
    /// Whether functions get versions for the wider vectors of x86-64, among which the program chooses when it runs.
    pub versions: bool,
    /// Whether the target rounds floats with an instruction.
    pub has_rounding: bool,
    /// Whether float sums and products may be reordered.
    pub fast_math: bool,
    /// Whether to collect [`Remark`]s.
    pub remarks: bool,
    /// Whether to collect a [`Rewrite`] for each proposal to the prover. It never affects the code.
    pub rewrites: bool,
    pub auditor: Option<Arc<dyn Auditor>>,
    /// For tests of the prover: the passes whose proposers take every legality test as passed.
    pub unchecked: Vec<&'static str>,
    pub projection: Projection,
}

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
    /// Whether the prover accepted it, if it reports a loop rewrite.
    pub proved: Option<bool>,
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
    /// The function's graph, dominators and loops.
    pub flow: &'a FlowCache,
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
    /// There is one for each function that the module had as the pass began.
    pub flows: &'a FlowCaches,
    pub remarks: Remarks,
}

/// How much a [`Context`] had been told at some moment.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    remarks: usize,
    rewrites: usize,
    proofs: Proofs,
}

impl Context<'_> {
    pub fn machine(&self) -> &'static Machine {
        Machine::of(self.settings.arch, self.settings.width)
    }

    pub fn is_unchecked(&self) -> bool {
        self.settings.unchecked.contains(&self.remarks.pass)
    }

    pub fn mark(&self) -> Mark {
        Mark { remarks: self.remarks.list.len(), rewrites: self.rewrites.len(), proofs: self.proofs }
    }

    /// Forgets what was reported of work that has been undone.
    pub fn go_back(&mut self, mark: Mark) {
        self.remarks.list.truncate(mark.remarks);
        self.rewrites.truncate(mark.rewrites);
        self.proofs = mark.proofs;
    }
}

impl Remarks {
    pub fn new(pass: &'static str, settings: &Settings) -> Remarks {
        Remarks { pass, enabled: settings.remarks, list: Vec::new() }
    }

    pub fn applied(&mut self, function: &Function, pos: Pos, message: impl FnOnce() -> String) {
        self.add(function, pos, (true, None), message);
    }

    pub fn missed(&mut self, function: &Function, pos: Pos, reason: impl FnOnce() -> String) {
        self.add(function, pos, (false, None), reason);
    }

    /// Reports a loop rewrite with the prover's answer.
    pub fn rewrite(&mut self, function: &Function, pos: Pos, verdict: Result<(), Refusal>, what: &str) {
        self.add(function, pos, (verdict.is_ok(), Some(verdict.is_ok())), || outcome(verdict, what));
    }

    fn add(
        &mut self,
        function: &Function,
        pos: Pos,
        (applied, proved): (bool, Option<bool>),
        message: impl FnOnce() -> String,
    ) {
        if self.enabled && !function.library && pos.is_known() {
            self.list.push(Remark { pos, pass: self.pass, applied, message: message(), proved });
        }
    }
}

/// What became of a loop rewrite, in words.
pub(crate) fn outcome(verdict: Result<(), Refusal>, what: &str) -> String {
    verdict.map_or_else(|equation| format!("the prover refused the rewrite ({equation})"), |()| what.to_owned())
}

/// "1 check", "2 checks", or nothing for none.
pub(crate) fn count(number: usize, noun: &str) -> Option<String> {
    (number > 0).then(|| format!("{number} {noun}{}", if number == 1 { "" } else { "s" }))
}
