//! A module as the back end sees it, with its target, its options and its layout.

use cranelift_codegen::isa::OwnedTargetIsa;
use mxc_mir::Module;

use crate::layout::Layout;
use crate::target::Tier;
use crate::{Error, Options, Target};

/// What the translation of every function reads.
pub struct Program<'a> {
    pub module: &'a Module,
    pub target: &'a Target,
    /// Cranelift's settings for the program's own functions, and for the two other tiers.
    pub isa: OwnedTargetIsa,
    pub portable_isa: OwnedTargetIsa,
    pub rare_isa: OwnedTargetIsa,
    pub has_avx: bool,
    pub entry_name: Option<String>,
    /// Whether multiplications and additions are fused.
    pub fuses: bool,
    pub collects_always: bool,
    pub debug: bool,
    /// Whether the code is to run in this process.
    pub is_loaded: bool,
    pub layout: Layout,
}

impl<'a> Program<'a> {
    pub fn new(module: &'a Module, target: &'a Target, options: &Options) -> Result<Self, Error> {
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
    pub fn checks_cpu(&self) -> bool {
        !self.target.features().is_empty() && !self.is_loaded
    }
}
