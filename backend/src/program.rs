//! A module as the back end sees it, with its target, its options and its layout.

use std::collections::BTreeSet;

use cranelift_codegen::isa::OwnedTargetIsa;
use mxc_mir::access::Pattern;
use mxc_mir::vector::{Vector, Width};
use mxc_mir::{Func, Function, Inst, Lane, Module, Op, Type, Unary};
use rustc_hash::FxHashMap;

use crate::cpu::{Feature, Features, Level};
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
    /// The base level, and then each that some version has, in their order.
    pub cpus: Vec<(Level, Cpu)>,
    /// For each version, the function that it stands in for, and its level.
    pub versions: FxHashMap<Func, (Func, Level)>,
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
        let mut versions = FxHashMap::default();
        for (id, original) in module.functions.iter() {
            for (index, &version) in original.versions.iter().enumerate() {
                versions.insert(version, (id, level_of(&module.functions[version], index > 0)));
            }
        }
        let wider = versions.values().map(|&(_, level)| level).filter(|_| target.is_x86());
        let cpus = BTreeSet::from_iter(wider.chain([Level::Base])).into_iter();
        let cpus = cpus.map(|level| Ok((level, Cpu::new(target, options, target.features() | level.features())?)));
        let cpus = cpus.collect::<Result<Vec<_>, Error>>()?;
        Ok(Program {
            module,
            target,
            isa: cpus[0].1.isa.clone(),
            portable_isa: target.isa(options, Tier::Portable, Features::default())?,
            rare_isa: target.isa(options, Tier::Rare, Features::default())?,
            entry_name: options.entry_name.clone(),
            collects_always: options.collect_always,
            outlines_all: options.outline_all,
            verifies: options.verify,
            debug: options.debug,
            is_loaded: false,
            layout: Layout::new(module, target)?,
            cpus,
            versions,
        })
    }

    /// What this function is compiled for.
    pub fn cpu(&self, id: Func) -> &Cpu {
        &self.cpus.iter().find(|&&(level, _)| level == self.level(id)).unwrap_or(&self.cpus[0]).1
    }

    fn level(&self, id: Func) -> Level {
        self.versions.get(&id).map_or(Level::Base, |&(_, level)| level)
    }

    /// The function that this one is a version of, or else itself.
    pub fn original(&self, id: Func) -> Func {
        self.versions.get(&id).map_or(id, |&(original, _)| original)
    }

    /// What a machine of this level runs for a call of `original`.
    pub fn version(&self, original: Func, level: Level) -> Func {
        let mut versions = self.module.functions[original].versions.iter().copied();
        versions.rfind(|&version| self.level(version) <= level).unwrap_or(original)
    }

    /// The levels that the test of the CPU may have found while this function runs, or else the run-time support.
    pub fn machines(&self, id: Option<Func>) -> impl Iterator<Item = Level> {
        let runs = move |level| id.is_none_or(|id| self.version(self.original(id), level) == id);
        self.cpus.iter().map(|&(level, _)| level).filter(move |&level| runs(level))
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

/// A version for AVX-512 that gains from the later instructions needs them, if there is an AVX2 version for the rest.
fn level_of(version: &Function, has_narrower: bool) -> Level {
    let gains = |inst: &Inst| match inst.op {
        Op::Vector(Vector::Unary(Unary::Popcount)) => true,
        Op::Vector(Vector::Sums | Vector::Reverse | Vector::Slide) => {
            Lane::of(version[inst.args[0]].ty) == Some(Lane::U8)
        }
        Op::Vector(Vector::Convert) => inst.ty.lane() == Type::U8 && version[inst.args[0]].ty.lane().size() > 1,
        Op::Access(access) => {
            let is_consecutive =
                matches!(access.pattern, Pattern::Read { stride: 1 } | Pattern::Write { stride: 1, .. });
            access.element.size() == 1 && !is_consecutive
        }
        _ => false,
    };
    match version.width {
        Some(Width::Bits512) if has_narrower && version.insts().any(gains) => Level::IceLake,
        Some(Width::Bits512) => Level::V4,
        Some(Width::Bits256) => Level::V3,
        Some(Width::Bits128) | None => Level::Base,
    }
}
