//! The machines that mxc compiles for, and Cranelift's settings for them.

use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable, SettingKind};
use target_lexicon::{Aarch64Architecture, Architecture, Environment, OperatingSystem, Triple};

use crate::{Error, Options};

/// An architecture under Linux, and the CPU features that the code may use.
pub struct Target {
    triple: Triple,
    features: isa::Builder,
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
        let features = isa::lookup(triple.clone()).map_err(|_| unsupported())?;
        let mut target = Target { triple, features };
        target.select_cpu(cpu.unwrap_or(if target.is_x86() { "x86-64-v2" } else { target.baseline() }))?;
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
        self.isa(&Options::default()).is_ok_and(|isa| isa.has_round())
    }

    pub(crate) fn is_x86(&self) -> bool {
        self.triple.architecture == Architecture::X86_64
    }

    pub(crate) fn isa(&self, options: &Options) -> Result<OwnedTargetIsa, Error> {
        let mut flags = settings::builder();
        for (name, value) in [
            // The middle-end has chosen the order of instructions, which Cranelift's optimizer would discard.
            ("opt_level", "none"),
            ("enable_verifier", if options.verify { "true" } else { "false" }),
            ("unwind_info", if options.debug { "true" } else { "false" }),
            // A frame larger than a page must not step over the guard of the stack.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
            ("use_colocated_libcalls", "true"),
        ] {
            flags.set(name, value).map_err(Error::internal)?;
        }
        self.features.finish(settings::Flags::new(flags)).map_err(Error::internal)
    }

    /// The name of the CPU with no optional feature.
    fn baseline(&self) -> &'static str {
        if self.is_x86() { "x86-64" } else { "armv8-a" }
    }

    fn select_cpu(&mut self, cpu: &str) -> Result<(), Error> {
        if cpu == "native" && self.is_host() {
            return cranelift_native::infer_native_flags(&mut self.features).map_err(Error::internal);
        }
        if cpu == self.baseline() {
            return Ok(());
        }
        let presets = self.features.iter().filter(|setting| setting.kind == SettingKind::Preset);
        let mut choices: Vec<&str> = presets.map(|setting| setting.name).collect();
        if choices.contains(&cpu) {
            // Cranelift's presets for these levels have AVX2 and FMA, but leave out the AVX that both need.
            if matches!(cpu, "x86-64-v3" | "x86-64-v4") {
                self.features.enable("has_avx").map_err(Error::internal)?;
            }
            return self.features.enable(cpu).map_err(Error::internal);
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
