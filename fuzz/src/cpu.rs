//! The CPUs that programs are optimized and compiled for.

use std::fmt;

use mxc_backend::Target;
use mxc_mir::vector::Width;
use mxc_passes::Arch;

const HOST: Arch = if cfg!(target_arch = "aarch64") { Arch::Aarch64 } else { Arch::X86_64 };

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Cpu {
    /// A build with no --cpu
    Default,
    #[value(name = "x86-64-v2")]
    V2,
    #[value(name = "x86-64-v3")]
    V3,
    #[value(name = "x86-64-v4")]
    V4,
    Native,
    /// aarch64 from another host, which runs under qemu.
    #[value(skip)]
    Emulated,
}

impl Cpu {
    /// Those of this machine's architecture, whether or not it has their features.
    pub fn all() -> &'static [Cpu] {
        match HOST {
            Arch::X86_64 => &[Cpu::Default, Cpu::V2, Cpu::V3, Cpu::V4, Cpu::Native],
            Arch::Aarch64 => &[Cpu::Default, Cpu::Native],
        }
    }

    /// The one that runs aarch64 code, unless that is this machine's own.
    pub(crate) fn for_aarch64() -> Option<Cpu> {
        (HOST != Arch::Aarch64).then_some(Cpu::Emulated)
    }

    /// What follows `--cpu`.
    fn name(self) -> Option<&'static str> {
        match self {
            Cpu::Default | Cpu::Emulated => None,
            Cpu::V2 => Some("x86-64-v2"),
            Cpu::V3 => Some("x86-64-v3"),
            Cpu::V4 => Some("x86-64-v4"),
            Cpu::Native => Some("native"),
        }
    }

    pub(crate) fn target(self) -> Target {
        let triple = (self == Cpu::Emulated).then_some("aarch64-unknown-linux-gnu");
        Target::new(triple, self.name()).expect("the CPU is one of its architecture")
    }

    pub(crate) fn arch(self) -> Arch {
        if self == Cpu::Emulated { Arch::Aarch64 } else { HOST }
    }

    /// Whether this machine runs its code. If not, its programs are still optimized and interpreted.
    pub(crate) fn can_run(self) -> bool {
        self.target().width() <= Cpu::Native.target().width()
    }

    /// Whether all its code may use AVX2 or AVX-512.
    pub(crate) fn is_wide(self) -> bool {
        self.target().width() > Width::Bits128
    }

    /// Whether its programs collect at every allocation.
    pub(crate) fn collects_always(self) -> bool {
        matches!(self, Cpu::V2 | Cpu::Native)
    }

    /// CPUs that agree in this get the same MIR from the passes.
    pub(crate) fn tuning(self) -> (Arch, Width, bool) {
        let target = self.target();
        (self.arch(), target.width(), target.has_versions())
    }
}

impl fmt::Display for Cpu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => write!(f, "--cpu {name}"),
            None if *self == Cpu::Emulated => write!(f, "aarch64"),
            None => write!(f, "no --cpu"),
        }
    }
}
