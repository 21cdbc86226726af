//! The optional features of x86-64: which of them a named CPU has, and how to ask a machine for them.

use cranelift_codegen::isa::TargetIsa;

/// A register in which `cpuid` answers, with its number in the encoding of instructions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Register {
    Ecx = 1,
    Ebx = 3,
}

/// A word of `cpuid`'s answers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Word {
    pub leaf: u32,
    pub register: Register,
}

pub const BASIC: Word = Word { leaf: 1, register: Register::Ecx };
pub const STRUCTURED: Word = Word { leaf: 7, register: Register::Ebx };
pub const MORE_STRUCTURED: Word = Word { leaf: 7, register: Register::Ecx };
pub const EXTENDED: Word = Word { leaf: 0x8000_0001, register: Register::Ecx };

pub struct Feature {
    /// Cranelift's name.
    pub flag: &'static str,
    pub name: &'static str,
    pub word: Word,
    pub bit: u32,
}

/// The features that compiled code may use. Cranelift knows a few more, for operations that MIR does not have.
const FEATURES: &[Feature] = &[
    Feature { flag: "has_sse3", name: "SSE3", word: BASIC, bit: 0 },
    Feature { flag: "has_ssse3", name: "SSSE3", word: BASIC, bit: 9 },
    Feature { flag: "has_sse41", name: "SSE4.1", word: BASIC, bit: 19 },
    Feature { flag: "has_sse42", name: "SSE4.2", word: BASIC, bit: 20 },
    Feature { flag: "has_popcnt", name: "POPCNT", word: BASIC, bit: 23 },
    Feature { flag: "has_avx", name: "AVX", word: BASIC, bit: 28 },
    Feature { flag: "has_avx2", name: "AVX2", word: STRUCTURED, bit: 5 },
    Feature { flag: "has_fma", name: "FMA", word: BASIC, bit: 12 },
    Feature { flag: "has_bmi1", name: "BMI1", word: STRUCTURED, bit: 3 },
    Feature { flag: "has_bmi2", name: "BMI2", word: STRUCTURED, bit: 8 },
    Feature { flag: "has_lzcnt", name: "LZCNT", word: EXTENDED, bit: 5 },
    Feature { flag: "has_avx512f", name: "AVX512F", word: STRUCTURED, bit: 16 },
    Feature { flag: "has_avx512dq", name: "AVX512DQ", word: STRUCTURED, bit: 17 },
    Feature { flag: "has_avx512vl", name: "AVX512VL", word: STRUCTURED, bit: 31 },
    Feature { flag: "has_avx512vbmi", name: "AVX512VBMI", word: MORE_STRUCTURED, bit: 1 },
];

/// The features that code for `isa` may use. There are none on aarch64, where MIR needs nothing beyond ARMv8.
pub fn features(isa: &dyn TargetIsa) -> Vec<&'static Feature> {
    let flags = isa.isa_flags();
    let is_set = |name: &str| flags.iter().any(|flag| flag.name == name && flag.as_bool() == Some(true));
    FEATURES.iter().filter(|feature| is_set(feature.flag)).collect()
}

pub fn includes(features: &[&Feature], flag: &str) -> bool {
    features.iter().any(|feature| feature.flag == flag)
}

pub fn names(features: &[&Feature]) -> String {
    features.iter().map(|feature| feature.name).collect::<Vec<_>>().join(", ")
}

/// What a CPU has although Cranelift's preset for it, which gives `listed`, leaves it out. Most presets with FMA lack
/// the AVX without which Cranelift does not use it.
pub fn left_out_of_preset(cpu: &str, listed: &[&Feature]) -> &'static [&'static str] {
    match cpu {
        "core2" => &["ssse3"],
        "btver2" | "bdver1" => &["sse42", "has_avx"],
        "bdver2" | "bdver3" | "bdver4" => &["sse42", "has_avx", "has_fma"],
        "x86-64-v4" => &["has_avx", "has_avx512f"],
        _ if includes(listed, "has_fma") => &["sse42", "has_avx", "has_avx2"],
        _ => &[],
    }
}
