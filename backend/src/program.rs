//! A module as the back end sees it, with its target, its options and its layout.

use cranelift_codegen::isa::OwnedTargetIsa;
use mxc_mir::vector::Width;
use mxc_mir::{Func, Module};

use crate::cpu::{Feature, Features};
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
    pub(crate) cpu: Cpu,
}

/// What the code of one function may use.
pub struct Cpu {
    pub isa: OwnedTargetIsa,
    /// Whether multiplications and additions are fused.
    pub fuses: bool,
    features: Features,
}

impl Cpu {
    fn new(target: &Target, options: &Options, features: Features) -> Result<Cpu, Error> {
        let isa = target.isa(options, Tier::Tuned, features)?;
        Ok(Cpu { fuses: options.fast_math && isa.has_native_fma(), isa, features })
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.features.has(feature)
    }
}

impl<'a> Program<'a> {
    pub fn new(module: &'a Module, target: &'a Target, options: &Options) -> Result<Self, Error> {
        let cpu = Cpu::new(target, options, target.features())?;
        Ok(Program {
            module,
            target,
            isa: cpu.isa.clone(),
            portable_isa: target.isa(options, Tier::Portable, Features::default())?,
            rare_isa: target.isa(options, Tier::Rare, Features::default())?,
            has_avx: cpu.has(Feature::Avx),
            entry_name: options.entry_name.clone(),
            fuses: cpu.fuses,
            collects_always: options.collect_always,
            debug: options.debug,
            is_loaded: false,
            layout: Layout::new(module, target)?,
            cpu,
        })
    }

    /// What this function is compiled for.
    #[allow(dead_code)]
    pub fn cpu(&self, _id: Func) -> &Cpu {
        &self.cpu
    }

    /// The widest vectors that this function may use.
    #[allow(dead_code)]
    pub fn width(&self, id: Func) -> Width {
        self.cpu(id).features.width()
    }

    /// Whether the code tests the machine's features as it runs. Loaded code is tested before that.
    pub fn checks_cpu(&self) -> bool {
        !self.target.features().is_empty() && !self.is_loaded
    }
}
