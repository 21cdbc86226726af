//! What the whole-program analyses cost: against the precision of their projection, and as programs grow.

use crate::Bench;
use crate::process::run;
use crate::progress::Progress;
use crate::report::{Column, Report, Unit};
use crate::tools::Cpu;
use mxc_benchmarks::Result;
use mxc_benchmarks::generator::{Shape, generate};
use std::path::Path;

const ANALYSES: [&str; 5] = ["constants", "ranges", "regions", "evaluate", "specialise"];
const PROJECTIONS: [(&str, &str); 3] = [
    ("coarse", "ints=1,sites=1,calls=0,iterations=0"),
    ("default", "ints=2,sites=24,calls=4,iterations=5"),
    ("fine", "ints=16,sites=64,calls=32,iterations=16"),
];

/// Compiles generated programs of `lines` lines under each projection, and of ten times as many under the default.
pub fn precision(bench: &Bench, cpu: Cpu, lines: u32) -> Result<Report> {
    let mut report = Report::new("precision", "Time and precision of the analyses", cpu.name());
    report.notes = vec![
        format!("Each row is the quickest of {} builds on one thread, as `--time-passes` has it.", bench.rounds),
        format!("The analyses are the passes {}.", ANALYSES.join(", ")),
        "Unknown counts what `mxc analyze constants` gives as `any`; fewer is more precise.".into(),
    ];
    report.notes.extend(PROJECTIONS.map(|(name, choices)| format!("The {name} projection is `{choices}`.")));
    report.columns = vec![
        Column::new("analyses", Unit::Milliseconds),
        Column::new("compile", Unit::Milliseconds),
        Column::new("share", Unit::Percent).charted(),
        Column::new("unknown", Unit::Count),
    ];
    let source = bench.scratch.path().join("generated.mx");
    let shapes = [("many functions", Shape::ManyFunctions), ("one function", Shape::OneFunction)];
    let progress = Progress::new("analysing", shapes.len() * (PROJECTIONS.len() + 1));
    for (group, shape) in shapes {
        for (size, projections) in [(lines as usize, &PROJECTIONS[..]), (10 * lines as usize, &PROJECTIONS[1..2])] {
            crate::write(&source, &generate(shape, size))?;
            for (name, choices) in projections {
                let row = format!("{size} lines, {name}");
                progress.start(&format!("{group}, {row}"));
                report.add(group, &row, figures(bench, cpu, &source, choices, projections.len() > 1));
            }
        }
    }
    Ok(report)
}

fn figures(bench: &Bench, cpu: Cpu, source: &Path, choices: &str, counts: bool) -> Result<Vec<Option<f64>>> {
    let (mut analyses, mut total) = (0.0, f64::INFINITY);
    for _ in 0..bench.rounds {
        let mut build = bench.mxc.build(cpu, source, &source.with_extension("o"));
        let times = run(build.args(["-c", "-j1", "--time-passes", "--project", choices]), "")?.stderr;
        if milliseconds(&times, &["total"]) < total {
            (analyses, total) = (milliseconds(&times, &ANALYSES), milliseconds(&times, &["total"]));
        }
    }
    let report = counts.then(|| run(bench.mxc.analyze("constants", source).args(["--project", choices]), ""));
    let unknown = report.transpose()?.map(|report| report.stdout.matches(": any\n").count() as f64);
    Ok(vec![Some(analyses), Some(total), Some(100.0 * analyses / total), unknown])
}

/// The sum of these rows of `--time-passes`.
fn milliseconds(times: &str, stages: &[&str]) -> f64 {
    let time = |line: &str| {
        let mut words = line.split_whitespace();
        words.next().filter(|stage| stages.contains(stage)).and(words.next())?.parse::<f64>().ok()
    };
    times.lines().filter_map(time).sum()
}
