//! The optional features of x86-64: which of them a named CPU has, and how to ask a machine for them.

use std::fmt;
use std::ops::{BitOr, Sub};

use cranelift_codegen::isa::TargetIsa;
use mxc_mir::vector::Width;

/// A register in which `cpuid` answers, with its number in the encoding of instructions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Register {
    Eax = 0,
    Ecx = 1,
    Ebx = 3,
}

/// A word of `cpuid`'s answers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Word {
    pub leaf: u32,
    pub subleaf: u32,
    pub register: Register,
}

pub const BASIC: Word = Word { leaf: 1, subleaf: 0, register: Register::Ecx };
pub const STRUCTURED: Word = Word { leaf: 7, subleaf: 0, register: Register::Ebx };
const MORE_STRUCTURED: Word = Word { leaf: 7, subleaf: 0, register: Register::Ecx };
const LATER_STRUCTURED: Word = Word { leaf: 7, subleaf: 1, register: Register::Eax };
const EXTENDED: Word = Word { leaf: 0x8000_0001, subleaf: 0, register: Register::Ecx };
pub const WORDS: [Word; 5] = [BASIC, STRUCTURED, MORE_STRUCTURED, LATER_STRUCTURED, EXTENDED];

struct Description {
    name: &'static str,
    /// Cranelift's name, if it may use the feature.
    flag: Option<&'static str>,
    word: Word,
    bit: u32,
}

macro_rules! features {
    ($($feature:ident: $name:tt, $flag:expr, $word:ident, $bit:literal;)*) => {
        /// A feature that compiled code may use.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Feature { $($feature,)* }

        const FEATURES: &[(Feature, Description)] =
            &[$((Feature::$feature, Description { name: $name, flag: $flag, word: $word, bit: $bit }),)*];

        impl Features {
            /// Those of this machine whose registers its system saves.
            pub fn of_host() -> Features {
                let found = Features::default();
                $(
                    #[cfg(target_arch = "x86_64")]
                    let found = if is_x86_feature_detected!($name) { found.with(&[Feature::$feature]) } else { found };
                )*
                found
            }
        }
    };
}

features! {
    Sse3: "sse3", Some("has_sse3"), BASIC, 0;
    Ssse3: "ssse3", Some("has_ssse3"), BASIC, 9;
    Sse41: "sse4.1", Some("has_sse41"), BASIC, 19;
    Sse42: "sse4.2", Some("has_sse42"), BASIC, 20;
    Popcnt: "popcnt", Some("has_popcnt"), BASIC, 23;
    Avx: "avx", Some("has_avx"), BASIC, 28;
    Avx2: "avx2", Some("has_avx2"), STRUCTURED, 5;
    Fma: "fma", Some("has_fma"), BASIC, 12;
    Bmi1: "bmi1", Some("has_bmi1"), STRUCTURED, 3;
    Bmi2: "bmi2", Some("has_bmi2"), STRUCTURED, 8;
    Lzcnt: "lzcnt", Some("has_lzcnt"), EXTENDED, 5;
    Avx512f: "avx512f", Some("has_avx512f"), STRUCTURED, 16;
    Avx512dq: "avx512dq", Some("has_avx512dq"), STRUCTURED, 17;
    Avx512vl: "avx512vl", Some("has_avx512vl"), STRUCTURED, 31;
    Avx512bw: "avx512bw", None, STRUCTURED, 30;
    Avx512cd: "avx512cd", None, STRUCTURED, 28;
    Avx512vbmi: "avx512vbmi", Some("has_avx512vbmi"), MORE_STRUCTURED, 1;
    Avx512vbmi2: "avx512vbmi2", None, MORE_STRUCTURED, 6;
    Avx512vnni: "avx512vnni", Some("has_avx512vnni"), MORE_STRUCTURED, 11;
    Avx512bitalg: "avx512bitalg", Some("has_avx512bitalg"), MORE_STRUCTURED, 12;
    Avx512vpopcntdq: "avx512vpopcntdq", None, MORE_STRUCTURED, 14;
    AvxVnni: "avxvnni", Some("has_avx_vnni"), LATER_STRUCTURED, 4;
    Gfni: "gfni", None, MORE_STRUCTURED, 8;
}

use Feature::*;

/// A set of features. It is empty on aarch64, where MIR needs nothing beyond ARMv8.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Features(u32);

const V2: Features = Features(0).with(&[Sse3, Ssse3, Sse41, Sse42, Popcnt]);
const V3: Features = V2.with(&[Avx, Avx2, Fma, Bmi1, Bmi2, Lzcnt]);
const V4: Features = V3.with(&[Avx512f, Avx512dq, Avx512vl, Avx512bw, Avx512cd]);
const ICE_LAKE: Features = V4.with(&[Avx512vbmi, Avx512vbmi2, Avx512vnni, Avx512bitalg, Avx512vpopcntdq, Gfni]);

/// The machines that a version of a function is for. Each level has the features of those before it. Its number is never
/// 0, which stands for a machine that has not been tested.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// The target's own CPU, for which the originals are.
    Base = 1,
    V3,
    V4,
    /// AVX-512 with the instructions for bytes and bits that Ice Lake and Zen 4 brought.
    IceLake,
}

impl Level {
    /// What it needs beside the target's own features.
    pub fn features(self) -> Features {
        match self {
            Level::Base => Features::default(),
            Level::V3 => V3,
            Level::V4 => V4,
            Level::IceLake => ICE_LAKE,
        }
    }
}

impl Features {
    /// Those of the CPU with this name, for which Cranelift's preset gives `isa`. A preset leaves out what Cranelift
    /// does not know, and most presets with FMA also lack the AVX without which Cranelift does not use it.
    pub fn of_preset(cpu: &str, isa: &dyn TargetIsa) -> Features {
        let flags = isa.isa_flags();
        let is_set = |name| flags.iter().any(|flag| flag.name == name && flag.as_bool() == Some(true));
        let listed = FEATURES.iter().filter(|(_, description)| description.flag.is_some_and(is_set));
        let listed = listed.fold(Features::default(), |set, &(feature, _)| set.with(&[feature]));
        let left_out = match cpu {
            "core2" => listed.with(&[Ssse3]),
            "btver2" | "bdver1" => V2.with(&[Avx]),
            "bdver2" | "bdver3" | "bdver4" => V2.with(&[Avx, Fma]),
            "alderlake" | "raptorlake" | "meteorlake" | "sierraforest" | "grandridge" => V3.with(&[AvxVnni, Gfni]),
            "cascadelake" | "cooperlake" => V4.with(&[Avx512vnni]),
            "icelake" | "icelake-client" | "icelake-server" | "tigerlake" | "znver4" => ICE_LAKE,
            "sapphirerapids" | "graniterapids" => ICE_LAKE.with(&[AvxVnni]),
            _ if listed.has(Avx512vl) => V4,
            _ if listed.has(Fma) => V3,
            _ => listed,
        };
        listed | left_out
    }

    const fn with(self, features: &[Feature]) -> Features {
        match features {
            [] => self,
            [first, rest @ ..] => Features(self.0 | 1 << *first as u32).with(rest),
        }
    }

    pub fn has(self, feature: Feature) -> bool {
        self.0 >> feature as u32 & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The widest vectors whose whole level is in the set.
    pub fn width(self) -> Width {
        let widths = [(V4, Width::Bits512), (V3, Width::Bits256)];
        widths.into_iter().find(|&(level, _)| (level - self).is_empty()).map_or(Width::Bits128, |(_, width)| width)
    }

    /// Cranelift's names for those that it may use.
    pub fn flags(self) -> impl Iterator<Item = &'static str> {
        self.descriptions().filter_map(|description| description.flag)
    }

    /// Their bits in one word of `cpuid`'s answers.
    pub fn bits(self, word: Word) -> u32 {
        let of_word = self.descriptions().filter(|description| description.word == word);
        of_word.fold(0, |bits, description| bits | 1 << description.bit)
    }

    fn descriptions(self) -> impl Iterator<Item = &'static Description> {
        FEATURES.iter().filter(move |&&(feature, _)| self.has(feature)).map(|(_, description)| description)
    }
}

impl BitOr for Features {
    type Output = Features;
    fn bitor(self, other: Features) -> Features {
        Features(self.0 | other.0)
    }
}

impl Sub for Features {
    type Output = Features;
    fn sub(self, other: Features) -> Features {
        Features(self.0 & !other.0)
    }
}

impl fmt::Display for Features {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.descriptions().map(|description| description.name.to_uppercase()).collect();
        f.write_str(&names.join(", "))
    }
}
