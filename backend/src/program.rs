//! A module as the back end sees it, with its target, its options and its layout.

use cranelift_codegen::isa::OwnedTargetIsa;
use mxc_mir::vector::Width;
use mxc_mir::{Func, Module};
use rustc_hash::FxHashMap;

use crate::cpu::{Feature, Features};
use crate::layout::Layout;
use crate::target::Tier;
use crate::{Error, Options, Target};

/// What the translation of every function reads.
pub struct Program<'a> {
    pub module: &'a Module,
    pub target: &'a Target,
    /// Cranelift's settings for the three tiers. A function of the program has those of its [`Cpu`].
    pub isa: OwnedTargetIsa,
    pub portable_isa: OwnedTargetIsa,
    pub rare_isa: OwnedTargetIsa,
    pub entry_name: Option<String>,
    pub collects_always: bool,
    pub outlines_all: bool,
    pub verifies: bool,
    pub debug: bool,
    /// Whether the code is to run in this process.
    pub is_loaded: bool,
    pub layout: Layout,
    /// The target's own CPU, and then one for each width of the versions that the module has.
    pub cpus: Vec<(Width, Cpu)>,
    /// For each version, the function that it stands in for.
    pub originals: FxHashMap<Func, Func>,
}

/// What the code of one function may use.
pub struct Cpu {
    pub isa: OwnedTargetIsa,
    /// Whether multiplications and additions are fused.
    pub fuses: bool,
    pub features: Features,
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
        let (mut wider, mut originals) = (Vec::new(), FxHashMap::default());
        for (id, function) in module.functions.iter() {
            originals.extend(function.versions.iter().map(|&version| (version, id)));
        }
        for width in [Width::Bits256, Width::Bits512] {
            if target.is_x86() && module.functions.values().any(|function| function.width == Some(width)) {
                wider.push((width, Cpu::new(target, options, target.features() | Features::of_level(width))?));
            }
        }
        Ok(Program {
            module,
            target,
            isa: cpu.isa.clone(),
            portable_isa: target.isa(options, Tier::Portable, Features::default())?,
            rare_isa: target.isa(options, Tier::Rare, Features::default())?,
            entry_name: options.entry_name.clone(),
            collects_always: options.collect_always,
            outlines_all: options.outline_all,
            verifies: options.verify,
            debug: options.debug,
            is_loaded: false,
            layout: Layout::new(module, target)?,
            cpus: [(Width::Bits128, cpu)].into_iter().chain(wider).collect(),
            originals,
        })
    }

    /// What this function is compiled for.
    pub fn cpu(&self, id: Func) -> &Cpu {
        let own = self.cpus.iter().find(|&&(width, _)| Some(width) == self.module.functions[id].width);
        &own.unwrap_or(&self.cpus[0]).1
    }

    /// The widths that the test of the CPU may have found while this function runs, or else the run-time support.
    pub fn machines(&self, id: Option<Func>) -> impl Iterator<Item = Width> {
        let runs = move |width| id.is_none_or(|id| self.module.version(self.original(id), width) == id);
        self.cpus.iter().map(|&(width, _)| width).filter(move |&width| runs(width))
    }

    /// The function that this one is a version of, or else itself.
    pub fn original(&self, id: Func) -> Func {
        self.originals.get(&id).copied().unwrap_or(id)
    }

    /// The widest vectors that this function may use.
    pub fn width(&self, id: Func) -> Width {
        self.cpu(id).features.width()
    }

    /// Whether C shares the process, and with it standard output and perhaps threads.
    pub fn is_mixed(&self) -> bool {
        self.layout.calls_c || !self.module.decls.exports.is_empty()
    }

    /// Whether the code tests the machine's features as it runs. Loaded code is tested before that.
    pub fn checks_cpu(&self) -> bool {
        !self.target.features().is_empty() && !self.is_loaded
    }
}
