//! aarch64 without the hardware. Each program is checked under qemu; then a sampled run of mxc's code and of clang's
//! finds the hot loop of each, and llvm-mca estimates its cycles. Nothing here is a timing.

use crate::Bench;
use crate::hot_loop::{self, HotLoop};
use crate::process::run;
use crate::progress::Progress;
use crate::race::agree;
use crate::report::{Column, Report, Unit};
use crate::sampler;
use crate::tools::{Cpu, Peer};
use mxc_benchmarks::Result;
use mxc_benchmarks::suite::Program;
use rayon::prelude::*;
use std::path::{Path, PathBuf};
use std::process::Command;

const TARGET: [&str; 2] = ["--target", "aarch64-unknown-linux-gnu"];
const ITERATIONS: u32 = 200;
/// The samples cover the first second of a run.
const SAMPLES: u32 = 250;
const TICK_MICROSECONDS: u32 = 4000;

pub fn estimate(bench: &Bench, model: &str, full: bool) -> Result<Report> {
    let cross = Cross::find(bench, model)?;
    let mut report = Report::new("estimate", &format!("Estimates of hot loops on {model}, not timings"), "aarch64");
    let inputs = if full { "small and full-size inputs" } else { "small input" };
    report.notes = vec![
        format!("Every program with a row gave the right output under qemu on its {inputs}."),
        "Instructions and llvm-mca's cycles are for one trip of the loop that drew the most samples.".into(),
        "Trips may do unequal work, so the ratio is of cycles per float operation; integer loops have none.".into(),
        cross.clang.describe(),
    ];
    for compiler in ["mxc", "clang"] {
        let columns = [("samples", Unit::Percent), ("instructions", Unit::Count), ("cycles", Unit::Cycles)];
        report.columns.extend(columns.map(|(label, unit)| Column::new(format!("{compiler} {label}"), unit)));
    }
    report.columns.push(Column::new("estimated mxc/clang", Unit::Ratio).charted());

    let progress = Progress::new("emulating", bench.programs.len());
    let rows = bench.programs.par_iter().map(|program| {
        progress.start(&program.id());
        row(bench, &cross, program, full)
    });
    for (program, values) in bench.programs.iter().zip(rows.collect::<Vec<_>>()) {
        report.add(&program.group, &program.name, values);
    }
    Ok(report)
}

fn row(bench: &Bench, cross: &Cross, program: &Program, full: bool) -> Result<Vec<Option<f64>>> {
    let file = |suffix: &str| bench.scratch.path().join(format!("{}-{}-{suffix}", program.group, program.name));
    let (executable, ours, theirs) = (file("checked"), file("mxc.o"), file("clang.o"));
    run(bench.mxc.build(Cpu::Default, &program.source, &executable).args(TARGET), "")?;
    let check = |input: &str, expected: String| {
        agree(&[("expected".into(), expected), ("mxc".into(), run(&mut cross.emulate(&executable), input)?.stdout)])
    };
    check(&program.small_input, program.small_output.clone())?;
    if full {
        let twin = cross.clang.executable(Cpu::Baseline, &program.twin)?;
        check(&program.full_input, run(&mut Command::new(twin), &program.full_input)?.stdout)?;
    }

    run(bench.mxc.build(Cpu::Default, &program.source, &ours).args(TARGET).arg("-c"), "")?;
    run(cross.clang.command().args(["--target=aarch64-linux-gnu", "-c", "-o"]).arg(&theirs).arg(&program.twin), "")?;
    let mut values = Vec::new();
    let mut cycles_per_operation = Vec::new();
    for object in [ours, theirs] {
        let Some(hot) = cross.hot_loop(&object, &program.full_input)? else {
            values.extend([None; 3]);
            continue;
        };
        let cycles = cross.cycles(&hot.instructions)?;
        values.extend([100.0 * hot.share, hot.instructions.len() as f64, cycles].map(Some));
        if hot.float_operations > 0 {
            cycles_per_operation.push(cycles / hot.float_operations as f64);
        }
    }
    values.push(if let [ours, theirs] = cycles_per_operation[..] { Some(ours / theirs) } else { None });
    Ok(values)
}

/// The tools for another architecture.
struct Cross<'a> {
    clang: Peer,
    linker: &'static str,
    qemu: &'static str,
    objdump: &'static str,
    mca: &'static str,
    model: &'a str,
    /// Where qemu finds the target's C library.
    sysroot: PathBuf,
    sampler: PathBuf,
}

impl<'a> Cross<'a> {
    fn find(bench: &Bench, model: &'a str) -> Result<Cross<'a>> {
        let tool = |names: &[&'static str]| {
            let found = names.iter().copied().find(|name| run(Command::new(name).arg("--version"), "").is_ok());
            found.ok_or_else(|| format!("estimates need {}", names.join(" or ")))
        };
        let linker = tool(&["aarch64-linux-gnu-gcc"])?;
        let libc = run(Command::new(linker).arg("-print-file-name=libc.so.6"), "")?.stdout;
        let sysroot = Path::new(libc.trim()).ancestors().nth(2).ok_or("estimates need the C library for aarch64")?;
        let cross = Cross {
            clang: Peer::clang().ok_or("estimates need clang")?,
            linker,
            qemu: tool(&["qemu-aarch64"])?,
            objdump: tool(&["llvm-objdump-22", "llvm-objdump"])?,
            mca: tool(&["llvm-mca-22", "llvm-mca"])?,
            model,
            sysroot: sysroot.into(),
            sampler: bench.scratch.path().join("sampler.o"),
        };
        sampler::build(Command::new(linker).args(["-c", "-o"]).arg(&cross.sampler), TICK_MICROSECONDS, SAMPLES)?;
        cross.cycles(&["nop".into()])?;
        Ok(cross)
    }

    fn emulate(&self, executable: &Path) -> Command {
        let mut command = Command::new(self.qemu);
        command.arg("-L").arg(&self.sysroot).arg(executable);
        command
    }

    fn hot_loop(&self, object: &Path, input: &str) -> Result<Option<HotLoop>> {
        let executable = object.with_extension("sampled");
        run(
            Command::new(self.linker).args([object, &self.sampler]).args(["-no-pie", "-lm", "-o"]).arg(&executable),
            "",
        )?;
        let samples = sampler::samples(&mut self.emulate(&executable), input)?;
        let disassembly = run(Command::new(self.objdump).args(["-d", "--no-show-raw-insn"]).arg(&executable), "")?;
        Ok(hot_loop::find(&disassembly.stdout, &samples))
    }

    /// Cycles per trip through `instructions` in the steady state.
    fn cycles(&self, instructions: &[String]) -> Result<f64> {
        let mut command = Command::new(self.mca);
        command.args(["-mtriple=aarch64", "-skip-unsupported-instructions=lack-sched", "-call-latency=1"]);
        command.args([format!("-mcpu={}", self.model), format!("-iterations={ITERATIONS}")]);
        let summary = run(&mut command, &format!("{}:\n{}\n", hot_loop::LABEL, instructions.join("\n")))?.stdout;
        let total = summary.lines().find_map(|line| line.strip_prefix("Total Cycles:")?.trim().parse::<f64>().ok());
        Ok(total.ok_or("llvm-mca printed no total")? / f64::from(ITERATIONS))
    }
}
