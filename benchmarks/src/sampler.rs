//! Finds where a program spends its time, with `sampler.c` linked or preloaded into it.

use crate::process::run;
use mxc_benchmarks::Result;
use std::process::Command;

/// Compiles the sampler. `compiler` has the flags that say into what.
pub fn build(compiler: &mut Command, tick_microseconds: u32, samples: u32) -> Result<()> {
    compiler.args([format!("-DTICK_MICROSECONDS={tick_microseconds}"), format!("-DSAMPLES={samples}")]);
    run(compiler.args(["-O", "-xc", "-"]), include_str!("sampler.c")).map(drop)
}

/// Runs a program that has the sampler in it, and gives the addresses at which it was found.
pub fn samples(program: &mut Command, input: &str) -> Result<Vec<u64>> {
    Ok(run(program, input)?.stderr.lines().filter_map(|line| u64::from_str_radix(line, 16).ok()).collect())
}
