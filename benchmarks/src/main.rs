//! The benchmark runner. Each sub-command measures one thing and yields reports, which are printed and perhaps saved.
//! It drives mxc and the C compilers as subprocesses.

mod chart;
mod compile_time;
mod estimate;
mod figure;
mod hot_loop;
mod precision;
mod process;
mod progress;
mod race;
mod report;
mod run_time;
mod sampler;
mod short;
mod tools;
mod variant;
mod vector_share;

use clap::{Args, Parser, Subcommand};
use mxc_benchmarks::generator::{Shape, generate};
use mxc_benchmarks::{Result, suite};
use process::Clock;
use report::Report;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use tools::{Cpu, Mxc};

fn main() -> ExitCode {
    let cli = Cli::parse();
    match run(cli.task.unwrap_or(Task::Peers(cli.options))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run(task: Task) -> Result<()> {
    match task {
        Task::Peers(options) => measure(options, run_time::peers),
        Task::Dispatch(options) => measure(options, run_time::dispatch),
        Task::Compare { other, options } => {
            let other = other.find()?;
            measure(options, |bench, cpu| run_time::compare(bench, cpu, &other))
        }
        Task::Short { other, options } => {
            let other = other.find()?;
            let kernels = suite::load_groups(&[tools::workspace().join("benchmarks/short")], &options.filters)?;
            measure_on(kernels, options, |bench, cpu| short::against(bench, cpu, &other))
        }
        Task::Levels(options) => measure(options, run_time::levels),
        Task::Ablation { passes, options } => measure(options, |bench, cpu| run_time::ablation(bench, cpu, &passes)),
        Task::Compile(options) => measure(options, compile_time::against_peers),
        Task::Scaling { lines, options } => measure(options, |bench, cpu| compile_time::scaling(bench, cpu, lines)),
        Task::Precision { lines, options } => measure(options, |bench, cpu| precision::precision(bench, cpu, lines)),
        Task::Estimate { model, full, options } => {
            measure(Options { cpu: CpuChoice::Baseline, ..options }, |bench, _| estimate::estimate(bench, &model, full))
        }
        Task::Generate { shape, lines, output } => write(&output, &generate(shape, lines as usize)),
    }
}

/// What every measurement works with.
struct Bench {
    mxc: Mxc,
    programs: Vec<suite::Program>,
    rounds: u32,
    visits: u32,
    clock: Clock,
    scratch: tempfile::TempDir,
}

fn measure(options: Options, measurement: impl Fn(&Bench, Cpu) -> Result<Report>) -> Result<()> {
    measure_on(suite::load(&tools::workspace().join("benchmarks/programs"), &options.filters)?, options, measurement)
}

fn measure_on(
    programs: Vec<suite::Program>,
    options: Options,
    measurement: impl Fn(&Bench, Cpu) -> Result<Report>,
) -> Result<()> {
    if let Some(directory) = &options.out {
        create_directory(directory)?;
    }
    let bench = Bench {
        programs,
        mxc: Mxc::find(options.mxc, &options.mxc_flags)?,
        rounds: options.rounds,
        visits: options.visits,
        clock: options.clock,
        scratch: tempfile::tempdir().map_err(|error| format!("cannot make a temporary directory: {error}"))?,
    };
    let mut failures = 0;
    for &cpu in options.cpu.each() {
        let report = measurement(&bench, cpu)?;
        let origin = report::Origin::here();
        let markdown = report.markdown(&origin);
        println!("{markdown}");
        if let Some(directory) = &options.out {
            let file = |extension| directory.join(format!("{}.{extension}", report.name));
            write(&file("md"), &markdown)?;
            write(&file("json"), &format!("{:#}\n", report.json(&origin)))?;
            write(&file("svg"), &chart::svg(&report, &origin))?;
        }
        failures += report.failures.len();
    }
    if failures == 0 { Ok(()) } else { Err(format!("{failures} failed; see the list under the table")) }
}

fn write(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).map_err(|error| format!("cannot write {}: {error}", path.display()))
}

fn create_directory(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| format!("cannot create {}: {error}", path.display()))
}

/// Measures mxc and the code it generates. Without a sub-command, runs `peers`.
#[derive(Parser)]
#[command(args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    task: Option<Task>,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Task {
    /// Run time against the C twins built by gcc, clang and clang with Polly
    Peers(Options),
    /// Run time of a build with no --cpu, over that of a build for the chosen CPU
    Dispatch(Options),
    /// Run time over that of another mxc's code
    Compare {
        #[command(flatten)]
        other: Other,
        #[command(flatten)]
        options: Options,
    },
    /// Run time on arrays of 1 to 20 elements, over that of another mxc's code
    Short {
        #[command(flatten)]
        other: Other,
        #[command(flatten)]
        options: Options,
    },
    /// Run time at -O0, -O1 and -O2
    Levels(Options),
    /// The speed-up that each pass brings, found by disabling it
    Ablation {
        /// The passes to disable in turn; `a+b` disables two together
        #[arg(long, value_delimiter = ',', default_value = "alias,invariant,pipeline")]
        passes: Vec<String>,
        #[command(flatten)]
        options: Options,
    },
    /// Time from source to object, against gcc and clang
    Compile(Options),
    /// Compile time and peak memory on generated programs of two sizes
    Scaling {
        /// Lines of the smaller programs; the larger have ten times as many
        #[arg(long, default_value_t = 10_000)]
        lines: u32,
        #[command(flatten)]
        options: Options,
    },
    /// The analyses' time against their precision, and their share of compile time, on generated programs
    Precision {
        /// Lines of the smaller programs; the larger have ten times as many
        #[arg(long, default_value_t = 10_000)]
        lines: u32,
        #[command(flatten)]
        options: Options,
    },
    /// aarch64 from another host: a correctness run under qemu, and llvm-mca estimates of the hot loops
    Estimate {
        /// The core that llvm-mca models
        #[arg(long, default_value = "neoverse-n1")]
        model: String,
        /// Check the full-size inputs too, which takes minutes
        #[arg(long)]
        full: bool,
        #[command(flatten)]
        options: Options,
    },
    /// Write out a program of the kind that `scaling` compiles
    Generate {
        shape: Shape,
        lines: u32,
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
}

#[derive(Args)]
struct Other {
    /// The mxc to compare with
    #[arg(long, value_name = "PATH")]
    other: PathBuf,
    /// More flags for its builds, separated by blanks
    #[arg(long, value_name = "FLAGS", default_value = "", hide_default_value = true, allow_hyphen_values = true)]
    other_flags: String,
}

impl Other {
    fn find(self) -> Result<Mxc> {
        Mxc::find(Some(self.other), &self.other_flags)
    }
}

#[derive(Args)]
struct Options {
    /// Only the programs whose GROUP/NAME contains one of these
    #[arg(value_name = "FILTER")]
    filters: Vec<String>,
    /// The instruction set that all compilers may use
    #[arg(long, default_value = "native")]
    cpu: CpuChoice,
    /// Times each variant this often in a visit to a program, and keeps the minimum
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Visits a program at most this often, for as long as its times disagree
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..))]
    visits: u32,
    #[arg(long, default_value = "wall")]
    clock: Clock,
    /// Uses this compiler instead of building one with cargo
    #[arg(long, value_name = "PATH")]
    mxc: Option<PathBuf>,
    /// More flags for every mxc build, separated by blanks
    #[arg(long, value_name = "FLAGS", default_value = "", hide_default_value = true, allow_hyphen_values = true)]
    mxc_flags: String,
    /// Also writes each report there as Markdown, JSON and SVG
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum CpuChoice {
    /// x86-64-v2, or plain ARMv8 on aarch64
    #[value(alias = "x86-64-v2")]
    Baseline,
    /// AVX2
    #[value(name = "x86-64-v3")]
    Avx2,
    /// All that this machine has
    Native,
    /// No --cpu for mxc, and the baseline for C
    Default,
    /// One report for native, and one for the baseline
    Both,
}

impl CpuChoice {
    fn each(self) -> &'static [Cpu] {
        match self {
            CpuChoice::Baseline => &[Cpu::Baseline],
            CpuChoice::Native => &[Cpu::Native],
            CpuChoice::Avx2 => &[Cpu::Avx2],
            CpuChoice::Default => &[Cpu::Default],
            CpuChoice::Both => &[Cpu::Native, Cpu::Baseline],
        }
    }
}

#[test]
fn the_commands_in_the_manual_parse() {
    let page = std::fs::read_to_string(tools::workspace().join("docs/benchmarks.md")).unwrap();
    let calls: Vec<_> = page.lines().filter_map(|line| Some(line.split_once("-p mxc-benchmarks --")?.1)).collect();
    assert!(!calls.is_empty());
    calls.iter().for_each(|call| assert!(Cli::try_parse_from(call.split(' ')).is_ok(), "{call}"));
}
