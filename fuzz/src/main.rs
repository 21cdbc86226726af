//! The command line of the fuzzer.

use std::io::{self, Write};
use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{fs, panic, thread};

use clap::Parser;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use mxc_fuzz::{Campaign, Cpu, Family, Mode, TextCampaign, TextKind};

/// Compares mxc's optimized code with its interpreter, on generated programs
#[derive(Parser)]
struct Args {
    /// The seed of the first program; the others follow it
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many programs to run [default: 1000, or no limit with --text and --seconds]
    #[arg(long)]
    count: Option<u64>,
    /// Only the programs of this family
    #[arg(long)]
    family: Option<Family>,
    /// The CPUs to optimize for, and to run code for where this machine can [default: all of its architecture]
    #[arg(long, value_delimiter = ',')]
    cpu: Vec<Cpu>,
    /// Give each program only one of the CPUs, in turn
    #[arg(long)]
    one_cpu_each: bool,
    /// Also run the first N programs on aarch64
    #[arg(long, value_name = "N", default_value_t = 0)]
    aarch64: u64,
    /// Only interpret the optimized programs
    #[arg(long, conflicts_with = "aarch64")]
    interpreted: bool,
    /// Switch the legality tests of the loop passes off, so that the prover alone keeps the results right
    #[arg(long, conflicts_with_all = ["aarch64", "interpreted"])]
    unchecked: bool,
    /// Also shrink and write out a program for each reason for which the prover refuses a rewrite
    #[arg(long, conflicts_with = "unchecked")]
    refusals: bool,
    /// Start no more programs after this long
    #[arg(long)]
    seconds: Option<u64>,
    /// How many threads to use [default: all]
    #[arg(short, long)]
    jobs: Option<NonZero<usize>>,
    /// Shrink at most N failing programs
    #[arg(long, value_name = "N", default_value_t = 10)]
    shrink: usize,
    /// Where to write failing programs, as tests
    #[arg(long, value_name = "DIRECTORY", default_value = "target/fuzz")]
    out: PathBuf,
    /// Only print the program of the seed
    #[arg(long)]
    show: bool,
    /// Look for crashes on damaged texts instead, on one thread
    #[arg(long, value_name = "KIND", conflicts_with_all = ["show", "aarch64", "interpreted", "unchecked", "jobs", "shrink"])]
    #[arg(conflicts_with_all = ["family", "cpu", "one_cpu_each", "refusals"])]
    text: Option<TextKind>,
    /// Files and directories of more texts to damage; each is first tried as it is
    #[arg(requires = "text")]
    corpus: Vec<PathBuf>,
}

fn main() -> ExitCode {
    run(&Args::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(2)
    })
}

fn run(args: &Args) -> io::Result<ExitCode> {
    if args.show {
        return io::stdout().write_all(mxc_fuzz::show(args.seed).as_bytes()).map(|()| ExitCode::SUCCESS);
    }
    let unwritable = |cause| io::Error::other(format!("cannot write to {}: {cause}", args.out.display()));
    fs::create_dir_all(&args.out).map_err(unwritable)?;
    let count = args.count.unwrap_or(if args.text.is_some() && args.seconds.is_some() { u64::MAX } else { 1000 });
    if let Some(kind) = args.text {
        return run_texts(args, kind, count);
    }
    let jobs = args.jobs.or(thread::available_parallelism().ok()).map_or(1, usize::from);
    let mode = match (args.unchecked, args.interpreted) {
        (true, _) => Mode::Unchecked,
        (_, true) => Mode::Interpreted,
        _ => Mode::Full,
    };
    if let Some(foreign) = args.cpu.iter().find(|cpu| !Cpu::all().contains(cpu)) {
        return Err(io::Error::other(format!("{foreign} is not of this machine's architecture")));
    }
    let campaign = Campaign {
        seed: args.seed,
        count,
        family: args.family,
        cpus: if args.cpu.is_empty() { Cpu::all().into() } else { args.cpu.clone() },
        one_cpu_each: args.one_cpu_each,
        aarch64: args.aarch64,
        mode,
        jobs,
        shrink: args.shrink,
        finds_refusals: args.refusals,
    };
    // The panic of a pass is caught and reported as a finding, and shrinking would repeat it many times.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if info.location().is_none_or(|place| place.file().starts_with("fuzz")) {
            report(info);
        }
    }));
    let (start, bar) = (Instant::now(), progress(count));
    let summary = mxc_fuzz::run(&campaign, |so_far| {
        bar.set_position(so_far.programs);
        bar.set_message(format!("{} failing", so_far.findings.len()));
        // Written as they come, so that an interrupted campaign leaves them.
        for finding in &so_far.findings {
            let test = format!("{}// {}\n", finding.test, finding.what.replace('\n', " "));
            fs::write(args.out.join(format!("seed_{}.mx", finding.seed)), test).map_err(unwritable)?;
        }
        Ok(args.seconds.is_none_or(|limit| start.elapsed().as_secs() < limit))
    })?;
    bar.finish_and_clear();
    writeln!(io::stdout(), "{summary}took {:.0?}", start.elapsed())?;
    if summary.findings.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    writeln!(io::stdout(), "the failing programs are in {}", args.out.display())?;
    Ok(ExitCode::FAILURE)
}

fn run_texts(args: &Args, kind: TextKind, count: u64) -> io::Result<ExitCode> {
    let (start, time) = (Instant::now(), args.seconds.map_or(Duration::MAX, Duration::from_secs));
    let (corpus, out) = (args.corpus.clone(), args.out.clone());
    mxc_fuzz::record_panics();
    let bar = progress(count);
    let summary = mxc_fuzz::run_texts(&TextCampaign { kind, seed: args.seed, count, time, corpus, out }, |so_far| {
        bar.set_position(so_far.inputs);
        bar.set_message(format!("{} faults", so_far.faults.len()));
    })?;
    bar.finish_and_clear();
    writeln!(io::stdout(), "{summary}took {:.0?}", start.elapsed())?;
    Ok(if summary.faults.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// A bar on standard error, if that is a terminal. Without a limit it is a counter.
fn progress(count: u64) -> ProgressBar {
    let position = if count == u64::MAX { "{pos}" } else { "[{bar:24}] {pos}/{len}" };
    let style = ProgressStyle::with_template(&format!("fuzzing {position} {{elapsed}} {{wide_msg}}"));
    let style = style.expect("the template is valid").progress_chars("=> ");
    let bar = ProgressBar::new(count).with_style(style).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}

#[test]
fn the_commands_in_the_manual_parse() {
    let page = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/testing.md")).unwrap();
    let calls: Vec<_> = page.lines().filter_map(|line| Some(line.split_once("--bin mxc-fuzz --")?.1)).collect();
    assert!(!calls.is_empty());
    calls.iter().for_each(|call| assert!(Args::try_parse_from(call.split(' ')).is_ok(), "{call}"));
}
