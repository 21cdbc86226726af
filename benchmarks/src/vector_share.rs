//! How much of its time a twin spends in vector code, which tells whether its compiler vectorized the hot loop.
//!
//! The disassembly is cut at every branch. A sample counts if it falls in a stretch that computes on whole vectors.

use crate::process::run;
use crate::sampler;
use mxc_benchmarks::Result;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::Command;

const TICK_MICROSECONDS: u32 = 500;
const MOST_SAMPLES: u32 = 4000;

pub struct Profiler {
    library: PathBuf,
}

impl Profiler {
    pub fn new(scratch: &Path) -> Result<Profiler> {
        run(Command::new("objdump").arg("--version"), "")?;
        let library = scratch.join("sampler.so");
        sampler::build(
            Command::new("cc").args(["-shared", "-fPIC", "-o"]).arg(&library),
            TICK_MICROSECONDS,
            MOST_SAMPLES,
        )?;
        Ok(Profiler { library })
    }

    /// The percentage of a run that is spent in vector code. The C library counts as scalar.
    pub fn vector_share(&self, executable: &Path, input: &str) -> Result<f64> {
        let samples = sampler::samples(Command::new(executable).env("LD_PRELOAD", &self.library), input)?;
        let listing = run(Command::new("objdump").args(["-d", "--no-show-raw-insn"]).arg(executable), "")?.stdout;
        let stretches = vector_stretches(&listing);
        let hits = samples.iter().filter(|sample| stretches.iter().any(|stretch| stretch.contains(sample)));
        Ok(100.0 * hits.count() as f64 / samples.len().max(1) as f64)
    }
}

struct Instruction<'l> {
    address: u64,
    mnemonic: &'l str,
    operands: &'l str,
}

fn vector_stretches(listing: &str) -> Vec<RangeInclusive<u64>> {
    let code: Vec<Instruction> = listing.lines().filter_map(Instruction::parse).collect();
    let stretches = code.split_inclusive(Instruction::is_branch);
    let of_vectors = stretches.filter(|stretch| stretch.iter().any(Instruction::computes_on_vectors));
    of_vectors.map(|stretch| stretch[0].address..=stretch[stretch.len() - 1].address).collect()
}

impl Instruction<'_> {
    /// Reads a line such as `11a0: vaddps %ymm1,%ymm0,%ymm0`.
    fn parse(line: &str) -> Option<Instruction<'_>> {
        let (address, text) = line.split_once(":\t")?;
        let (mnemonic, operands) = text.split_once([' ', '\t']).unwrap_or((text, ""));
        Some(Instruction { address: u64::from_str_radix(address.trim(), 16).ok()?, mnemonic, operands })
    }

    fn is_branch(&self) -> bool {
        self.mnemonic == "b" || ["j", "ret", "b.", "cb", "tbz", "tbnz"].iter().any(|it| self.mnemonic.starts_with(it))
    }

    /// Scalar floats live in the 128-bit registers too, and are moved, masked and blended there as whole vectors.
    fn computes_on_vectors(&self) -> bool {
        let has = |registers: &[&str]| registers.iter().any(|register| self.operands.contains(register));
        let name = self.mnemonic.trim_start_matches('v');
        let serves_scalars =
            ["mov", "and", "or", "blend", "tern", "bsl", "bit", "bif"].iter().any(|it| name.contains(it));
        let is_packed_sse = has(&["%xmm"]) && (name.starts_with('p') || name.ends_with("ps") || name.ends_with("pd"));
        let is_neon = has(&[".16b", ".8h", ".4s", ".2d"]);
        has(&["%ymm", "%zmm"]) || ((is_packed_sse || is_neon) && !serves_scalars)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scalar_floats_are_not_vectors() {
        let listing = "\
0000000000001000 <main>:
    1000:\tvxorps %xmm0,%xmm0,%xmm0
    1004:\tvaddsd (%rax),%xmm0,%xmm0
    1008:\tpush   %rbx
    1009:\tjne    1004 <main+0x4>
    100b:\tadd    $0x10,%rax
    100f:\tpaddd  %xmm1,%xmm0
    1013:\tjne    100b <main+0xb>
    1015:\tvmovups %zmm0,(%rax)
    101b:\tret
    1020:\tmov\tv0.16b, v1.16b
    1024:\tb.ne\t1020 <main+0x20>
    1028:\tfadd\tv0.2d, v0.2d, v1.2d
    102c:\tcbnz\tx2, 1028 <main+0x28>
";
        assert_eq!(vector_stretches(listing), [0x100b..=0x1013, 0x1015..=0x101b, 0x1028..=0x102c]);
    }
}
