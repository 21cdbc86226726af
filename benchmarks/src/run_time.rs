//! How fast the generated code is: against C, against other builds by mxc, and without one pass.

use crate::Bench;
use crate::figure::Figure;
use crate::progress::Progress;
use crate::race::{Entry, method, race};
use crate::report::{Column, Report, Unit};
use crate::tools::{Cpu, HUGE_PAGES, Mxc, Peer};
use crate::variant::Variant;
use crate::vector_share::Profiler;
use mxc_benchmarks::Result;
use mxc_benchmarks::suite::{LATE, Program};
use rayon::prelude::*;

/// A peer has vectorized a program's hot loop if this percentage of its time is in vector code.
const VECTORIZED: f64 = 50.0;

pub fn peers(bench: &Bench, cpu: Cpu) -> Result<Report> {
    let peers = Peer::all(true)?;
    let mut variants = vec![Variant::mxc("mxc", &bench.mxc, cpu, &[])];
    variants.extend(peers.iter().map(|peer| Variant::peer(peer, cpu)));
    let mut report = new_report(bench, "peers", "Run time against C", cpu, &variants);
    report.notes.extend(peers.iter().map(Peer::describe));
    report.notes.push(format!("The twins run with `{}={}`.", HUGE_PAGES.0, HUGE_PAGES.1));
    report.columns.extend(peers.iter().map(|peer| Column::new(format!("mxc/{}", peer.label), Unit::Ratio)));
    report.columns.push(Column::new("mxc/fastest", Unit::Ratio).charted());
    fill(&mut report, bench, &variants, |times| {
        let (mxc, peers) = (times[0], &times[1..]);
        peers.iter().chain([&Figure::least(peers)]).map(|&peer| mxc / peer).collect()
    });
    if let Err(reason) = add_vector_shares(&mut report, bench, cpu, &peers) {
        report.notes.push(format!("What the peers vectorize is not known: {reason}."));
    }
    Ok(report)
}

/// Adds a column after `mxc/fastest`, and a note with the worst of those ratios where a peer vectorizes.
fn add_vector_shares(report: &mut Report, bench: &Bench, cpu: Cpu, peers: &[Peer]) -> Result<()> {
    let profiler = Profiler::new(bench.scratch.path())?;
    let progress = Progress::new("sampling", report.rows.len());
    let has_row =
        |program: &&Program| report.rows.iter().any(|row| row.group == program.group && row.name == program.name);
    let greatest_share = |program: &Program| {
        progress.start(&program.id());
        peers.iter().try_fold(0.0, |greatest, peer| {
            Ok(profiler.vector_share(&peer.executable(cpu, &program.twin)?, &program.full_input)?.max(greatest))
        })
    };
    let shares: Vec<f64> = bench.programs.iter().filter(has_row).map(greatest_share).collect::<Result<_>>()?;

    let mut vectorized = Vec::new();
    for (row, share) in report.rows.iter_mut().zip(shares) {
        if let Some(Some(ratio)) = row.values.last().filter(|_| share >= VECTORIZED && row.group != LATE) {
            vectorized.push((ratio.value, row.name.clone()));
        }
        row.values.push(Some(share.into()));
    }
    report.columns.push(Column::new("peer in vectors", Unit::Percent));
    report.notes.push("The last column is the greatest share of its time that any peer spends in vector code.".into());
    vectorized.sort_by(|a, b| b.0.total_cmp(&a.0));
    if !vectorized.is_empty() {
        let worst: Vec<String> =
            vectorized.iter().take(3).map(|(ratio, name)| format!("`{name}` {ratio:.2}")).collect();
        let (count, worst) = (vectorized.len(), worst.join(", "));
        report.notes.push(format!(
            "It is at least {VECTORIZED}% in {count} of the suite's programs. The worst of those: {worst}."
        ));
    }
    Ok(())
}

pub fn dispatch(bench: &Bench, cpu: Cpu) -> Result<Report> {
    let variants = [("no --cpu", Cpu::Default), (cpu.name(), cpu)];
    let variants = variants.map(|(label, cpu)| Variant::mxc(label, &bench.mxc, cpu, &[]));
    Ok(first_over_second(bench, "dispatch", "Run time with no --cpu", cpu, &variants))
}

pub fn compare(bench: &Bench, cpu: Cpu, other: &Mxc) -> Result<Report> {
    let variants = [("mxc", &bench.mxc), ("other", other)].map(|(label, mxc)| Variant::mxc(label, mxc, cpu, &[]));
    Ok(first_over_second(bench, "compare", "Run time against another mxc", cpu, &variants))
}

fn first_over_second(bench: &Bench, name: &str, title: &str, cpu: Cpu, variants: &[Variant; 2]) -> Report {
    let mut report = new_report(bench, name, title, cpu, variants);
    report.columns.push(Column::new(format!("{}/{}", variants[0].label, variants[1].label), Unit::Ratio).charted());
    fill(&mut report, bench, variants, |times| vec![times[0] / times[1]]);
    report
}

pub fn levels(bench: &Bench, cpu: Cpu) -> Result<Report> {
    let variants = ["-O0", "-O1", "-O2"].map(|level| Variant::mxc(level, &bench.mxc, cpu, &[level]));
    let mut report = new_report(bench, "levels", "Speed-up over -O0", cpu, &variants);
    report.columns.extend(["-O1", "-O2"].map(|level| Column::new(format!("{level} gain"), Unit::Speedup).charted()));
    fill(&mut report, bench, &variants, |times| times[1..].iter().map(|&time| times[0] / time).collect());
    Ok(report)
}

pub fn ablation(bench: &Bench, cpu: Cpu, passes: &[String]) -> Result<Report> {
    let without =
        |pass: &String| Variant::mxc(&format!("no {pass}"), &bench.mxc, cpu, &["--disable", &pass.replace('+', ",")]);
    let mut variants = vec![Variant::mxc("all", &bench.mxc, cpu, &[])];
    variants.extend(passes.iter().map(without));
    let mut report = new_report(bench, "ablation", "Speed-up that each pass brings", cpu, &variants);
    report.columns.extend(passes.iter().map(|pass| Column::new(format!("{pass} gain"), Unit::Speedup).charted()));
    fill(&mut report, bench, &variants, |times| times[1..].iter().map(|&time| time / times[0]).collect());
    Ok(report)
}

/// A report whose first columns are the variants' times.
pub fn new_report(bench: &Bench, name: &str, title: &str, cpu: Cpu, variants: &[Variant]) -> Report {
    Report {
        columns: variants.iter().map(|variant| Column::new(&variant.label, Unit::Milliseconds)).collect(),
        notes: vec![method(bench)],
        ..Report::new(name, title, cpu.name())
    }
}

/// Builds and times everything, and gives each program a row of its times and their `ratios`.
fn fill(report: &mut Report, bench: &Bench, variants: &[Variant], ratios: impl Fn(&[Figure]) -> Vec<Figure>) {
    let progress = Progress::new("building", bench.programs.len());
    let entries = bench.programs.par_iter().map(|program| {
        progress.start(&program.id());
        let commands = variants.iter().map(|variant| Ok(variant.command(variant.build(bench, program)?)));
        Entry { name: program.id(), input: &program.full_input, variants: commands.collect() }
    });
    let entries = entries.collect();
    drop(progress);
    for (program, costs) in bench.programs.iter().zip(race(bench, entries)) {
        let values = costs.map(|costs| {
            let times: Vec<Figure> = costs.iter().map(|cost| cost.milliseconds).collect();
            times.iter().copied().chain(ratios(&times)).map(Some).collect()
        });
        report.add(&program.group, &program.name, values);
    }
}
