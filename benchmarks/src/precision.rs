//! What the whole-program analyses cost: against the precision of their projection, and as programs grow.

use crate::Bench;
use crate::process::run;
use crate::report::{Column, Report, Unit};
use crate::tools::Cpu;
use mxc_benchmarks::Result;
use mxc_benchmarks::generator::{Shape, generate};
use std::process::Command;

const ANALYSES: [&str; 5] = ["constants", "ranges", "regions", "evaluate", "specialise"];
const PROJECTIONS: [(&str, &str); 3] = [
    ("coarse", "ints=1,sites=1,calls=0,iterations=0"),
    ("default", ""),
    ("fine", "ints=16,sites=64,calls=32,iterations=16"),
];

/// Compiles generated programs of `lines` lines under each projection, and of ten times as many under the default.
pub fn precision(bench: &Bench, cpu: Cpu, lines: u32) -> Result<Report> {
    let mut report = Report::new("precision", "Time and precision of the analyses", cpu.name());
    report.notes = vec![
        format!("Each row is the quickest of {} builds on one thread, as `--time-passes` has it.", bench.rounds),
        format!("The analyses are the passes {}.", ANALYSES.join(", ")),
        "Instructions and checks are those left by `--passes constants,ranges`; fewer is more precise.".into(),
    ];
    let chosen = PROJECTIONS.iter().filter(|(_, choices)| !choices.is_empty());
    report.notes.extend(chosen.map(|(name, choices)| format!("The {name} projection is `{choices}`.")));
    report.columns = vec![
        Column::new("analyses", Unit::Milliseconds),
        Column::new("compile", Unit::Milliseconds),
        Column::new("share", Unit::Percent).charted(),
        Column::new("instructions", Unit::Count),
        Column::new("checks", Unit::Count),
    ];
    let source = bench.scratch.path().join("generated.mx");
    for (group, shape) in [("many functions", Shape::ManyFunctions), ("one function", Shape::OneFunction)] {
        for (size, projections) in [(lines as usize, &PROJECTIONS[..]), (10 * lines as usize, &PROJECTIONS[1..2])] {
            crate::write(&source, &generate(shape, size))?;
            for (name, choices) in projections {
                let build = || {
                    let mut command = bench.mxc.build(cpu, &source, &source.with_extension("o"));
                    command.args(["-c", "-j1"]).args((!choices.is_empty()).then(|| format!("--project={choices}")));
                    command
                };
                report.add(group, &format!("{size} lines, {name}"), figures(bench.rounds, build));
            }
        }
    }
    Ok(report)
}

fn figures(rounds: u32, build: impl Fn() -> Command) -> Result<Vec<Option<f64>>> {
    let (mut analyses, mut total) = (0.0, f64::INFINITY);
    for _ in 0..rounds {
        let times = run(build().arg("--time-passes"), "")?.stderr;
        if milliseconds(&times, &["total"]) < total {
            (analyses, total) = (milliseconds(&times, &ANALYSES), milliseconds(&times, &["total"]));
        }
    }
    let mir = run(build().args(["--passes=constants,ranges", "--emit-ir"]), "")?.stdout;
    let count = |prefix: &str| mir.lines().filter(|line| line.starts_with(prefix)).count() as f64;
    Ok([analyses, total, 100.0 * analyses / total, count("    "), count("    check ")].map(Some).into())
}

/// The sum of these rows of `--time-passes`.
fn milliseconds(times: &str, stages: &[&str]) -> f64 {
    let time = |line: &str| {
        let mut words = line.split_whitespace();
        words.next().filter(|stage| stages.contains(stage)).and(words.next())?.parse::<f64>().ok()
    };
    times.lines().filter_map(time).sum()
}
