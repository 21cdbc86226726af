//! The machines that mxc compiles for, and Cranelift's settings for them.

use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable, SettingKind};
use mxc_mir::vector::Width;
use target_lexicon::{Aarch64Architecture, Architecture, Environment, OperatingSystem, Triple};

use crate::cpu::Features;
use crate::{Error, Options};

/// An architecture under Linux, and the CPU features that the code may use.
pub struct Target {
    triple: Triple,
    cpu: String,
    features: Features,
    /// Whether a CPU was named, so that the code may use no more than it has.
    is_fixed: bool,
}

/// How a function is compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tier {
    /// For the chosen CPU.
    Tuned,
    /// For any CPU of the architecture, as it may run before the machine's is checked.
    Portable,
    /// Portable, and with the register allocator that compiles quickly. It runs seldom, or mostly waits for libc.
    Rare,
}

impl Target {
    /// The triple defaults to the host's, and the CPU to `x86-64-v2` or plain ARMv8.
    pub fn new(triple: Option<&str>, cpu: Option<&str>) -> Result<Target, Error> {
        let unsupported = || Error::Target(triple.map_or_else(|| Triple::host().to_string(), str::to_owned));
        let triple = triple.map_or(Ok(Triple::host()), str::parse).map_err(|_| unsupported())?;
        let known =
            matches!(triple.architecture, Architecture::X86_64 | Architecture::Aarch64(Aarch64Architecture::Aarch64))
                && triple.operating_system == OperatingSystem::Linux
                && matches!(triple.environment, Environment::Gnu | Environment::Unknown);
        if !known {
            return Err(unsupported());
        }
        let mut target = Target { triple, cpu: String::new(), features: Features::default(), is_fixed: cpu.is_some() };
        target.cpu = cpu.unwrap_or(if target.is_x86() { "x86-64-v2" } else { target.baseline() }).to_owned();
        target.select_cpu()?;
        Ok(target)
    }

    pub fn triple(&self) -> &Triple {
        &self.triple
    }

    /// Whether this machine is of the target's kind, so that its own C driver links for it.
    pub fn is_host(&self) -> bool {
        let host = Triple::host();
        self.triple.architecture == host.architecture && self.triple.operating_system == host.operating_system
    }

    /// Whether an instruction rounds floats up or down.
    pub fn has_rounding(&self) -> bool {
        self.isa(&Options::default(), Tier::Tuned, self.features).is_ok_and(|isa| isa.has_round())
    }

    /// The widest vectors that every machine of the target has.
    pub fn width(&self) -> Width {
        self.features.width()
    }

    /// Whether the code may have versions for wider vectors, and choose among them when it runs.
    pub fn has_versions(&self) -> bool {
        self.is_x86() && !self.is_fixed
    }

    pub(crate) fn is_x86(&self) -> bool {
        self.triple.architecture == Architecture::X86_64
    }

    /// The name of the CPU, as it was given.
    pub fn cpu(&self) -> &str {
        &self.cpu
    }

    /// The optional features that the code may use.
    pub(crate) fn features(&self) -> Features {
        self.features
    }

    /// Fails unless this machine has all of them.
    pub(crate) fn require_of_host(&self) -> Result<(), Error> {
        let missing = self.features - Features::of_host();
        match missing.is_empty() {
            true => Ok(()),
            false => Err(Error::LesserCpu { name: self.cpu.clone(), missing: missing.to_string() }),
        }
    }

    /// Only the tuned tier uses `features`.
    pub(crate) fn isa(&self, options: &Options, tier: Tier, features: Features) -> Result<OwnedTargetIsa, Error> {
        let mut flags = settings::builder();
        for (name, value) in [
            // The middle-end has chosen the order of instructions, which Cranelift's optimizer would discard.
            ("opt_level", "none"),
            ("regalloc_algorithm", if tier == Tier::Rare { "single_pass" } else { "backtracking" }),
            ("enable_verifier", if options.verify { "true" } else { "false" }),
            ("unwind_info", if options.debug { "true" } else { "false" }),
            // Otherwise a leaf on aarch64 makes no frame, and a profiler that follows frames misses its caller.
            ("preserve_frame_pointers", "true"),
            // A frame larger than a page must not step over the guard of the stack.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
            ("use_colocated_libcalls", "true"),
        ] {
            flags.set(name, value).map_err(Error::internal)?;
        }
        let mut settings = isa::lookup(self.triple.clone()).map_err(Error::internal)?;
        if tier == Tier::Tuned {
            if self.cpu == "native" && !self.is_x86() {
                cranelift_native::infer_native_flags(&mut settings).map_err(Error::internal)?;
            }
            features.flags().try_for_each(|flag| settings.enable(flag)).map_err(Error::internal)?;
        }
        settings.finish(settings::Flags::new(flags)).map_err(Error::internal)
    }

    /// The name of the CPU with no optional feature.
    fn baseline(&self) -> &'static str {
        if self.is_x86() { "x86-64" } else { "armv8-a" }
    }

    fn select_cpu(&mut self) -> Result<(), Error> {
        let cpu = &*self.cpu;
        if cpu == "native" && self.is_host() {
            self.features = Features::of_host();
            return Ok(());
        }
        if cpu == self.baseline() {
            return Ok(());
        }
        let mut isa = isa::lookup(self.triple.clone()).map_err(Error::internal)?;
        let presets = isa.iter().filter(|setting| setting.kind == SettingKind::Preset);
        let mut choices: Vec<&str> = presets.map(|setting| setting.name).collect();
        if choices.contains(&cpu) {
            isa.enable(cpu).map_err(Error::internal)?;
            let preset = isa.finish(settings::Flags::new(settings::builder())).map_err(Error::internal)?;
            self.features = Features::of_preset(cpu, &*preset);
            return Ok(());
        }
        choices.retain(|&name| name != self.baseline());
        choices.sort_by_key(|name| !name.starts_with(self.baseline()));
        choices.insert(0, self.baseline());
        if self.is_host() {
            choices.insert(0, "native");
        }
        Err(Error::Cpu { name: cpu.to_owned(), architecture: self.triple.architecture, choices })
    }
}
