//! How fast the generated code is: against C, across optimization levels, and without one pass.

use crate::Bench;
use crate::process::run;
use crate::progress::Progress;
use crate::race::{Entry, agree, method, race};
use crate::report::{Column, Report, Unit};
use crate::tools::{Cpu, Peer};
use mxc_benchmarks::Result;
use mxc_benchmarks::suite::Program;
use rayon::prelude::*;
use std::process::Command;

pub fn peers(bench: &Bench, cpu: Cpu) -> Result<Report> {
    let peers = Peer::all(true)?;
    let mut variants = vec![Variant::mxc("mxc", &[])];
    variants.extend(peers.iter().map(Variant::C));
    let mut report = new_report(bench, "peers", "Run time against C", cpu, &variants);
    report.notes.extend(peers.iter().map(Peer::describe));
    report.columns.extend(peers.iter().map(|peer| Column::new(format!("mxc/{}", peer.label), Unit::Ratio)));
    report.columns.push(Column::new("mxc/fastest", Unit::Ratio).charted());
    fill(&mut report, bench, cpu, &variants, |times| {
        let (mxc, peers) = (times[0], &times[1..]);
        let fastest = peers.iter().copied().fold(f64::INFINITY, f64::min);
        peers.iter().chain([&fastest]).map(|peer| mxc / peer).collect()
    });
    Ok(report)
}

pub fn levels(bench: &Bench, cpu: Cpu) -> Result<Report> {
    let variants = ["-O0", "-O1", "-O2"].map(|level| Variant::mxc(level, &[level]));
    let mut report = new_report(bench, "levels", "Speed-up over -O0", cpu, &variants);
    report.columns.extend(["-O1", "-O2"].map(|level| Column::new(format!("{level} gain"), Unit::Speedup).charted()));
    fill(&mut report, bench, cpu, &variants, |times| times[1..].iter().map(|time| times[0] / time).collect());
    Ok(report)
}

pub fn ablation(bench: &Bench, cpu: Cpu, passes: &[String]) -> Result<Report> {
    let mut variants = vec![Variant::mxc("all", &[])];
    variants
        .extend(passes.iter().map(|pass| Variant::mxc(&format!("no {pass}"), &["--disable", &pass.replace('+', ",")])));
    let mut report = new_report(bench, "ablation", "Speed-up that each pass brings", cpu, &variants);
    report.columns.extend(passes.iter().map(|pass| Column::new(format!("{pass} gain"), Unit::Speedup).charted()));
    fill(&mut report, bench, cpu, &variants, |times| times[1..].iter().map(|time| time / times[0]).collect());
    Ok(report)
}

/// One way to turn a program into an executable.
enum Variant<'a> {
    Mxc { label: String, flags: Vec<String> },
    C(&'a Peer),
}

impl Variant<'_> {
    fn mxc(label: &str, flags: &[&str]) -> Self {
        Variant::Mxc { label: label.into(), flags: flags.iter().map(|&flag| flag.into()).collect() }
    }

    fn label(&self) -> &str {
        match self {
            Variant::Mxc { label, .. } => label,
            Variant::C(peer) => peer.label,
        }
    }
}

/// A report whose first columns are the variants' times.
fn new_report(bench: &Bench, name: &str, title: &str, cpu: Cpu, variants: &[Variant]) -> Report {
    Report {
        columns: variants.iter().map(|variant| Column::new(variant.label(), Unit::Milliseconds)).collect(),
        notes: vec![method(bench)],
        ..Report::new(name, title, cpu.name())
    }
}

/// Builds and times everything, and gives each program a row of its times and their `ratios`.
fn fill(report: &mut Report, bench: &Bench, cpu: Cpu, variants: &[Variant], ratios: impl Fn(&[f64]) -> Vec<f64>) {
    let progress = Progress::new("building", bench.programs.len());
    let entries = bench.programs.par_iter().map(|program| {
        progress.start(&program.id());
        let commands = variants.iter().enumerate().map(|(index, variant)| {
            let command = prepare(bench, cpu, program, variant, index);
            Ok((variant.label().to_owned(), command.map_err(|error| format!("{}: {error}", variant.label()))?))
        });
        Entry { name: program.id(), input: &program.full_input, variants: commands.collect() }
    });
    let entries = entries.collect();
    drop(progress);
    for (program, costs) in bench.programs.iter().zip(race(bench, entries)) {
        let values = costs.map(|costs| {
            let times: Vec<f64> = costs.iter().map(|cost| cost.milliseconds).collect();
            times.iter().copied().chain(ratios(&times)).map(Some).collect()
        });
        report.add(&program.group, &program.name, values);
    }
}

/// Builds the program and checks it on its small input, for which the right answer is known.
fn prepare(bench: &Bench, cpu: Cpu, program: &Program, variant: &Variant, index: usize) -> Result<Command> {
    let mut command = Command::new(match variant {
        Variant::C(peer) => peer.executable(cpu, &program.twin)?,
        Variant::Mxc { flags, .. } => {
            let path = bench.scratch.path().join(format!("{}-{}-{index}", program.group, program.name));
            run(bench.mxc.build(cpu, &program.source, &path).args(flags), "")?;
            path
        }
    });
    let output = run(&mut command, &program.small_input)?.stdout;
    agree(&[("expected".into(), program.small_output.clone()), ("got".into(), output)])?;
    Ok(command)
}
