//! How fast the compiler is, from source to object: against C compilers, and as programs grow.

use crate::Bench;
use crate::figure::Figure;
use crate::race::{Entry, method, race};
use crate::report::{Column, Report, Unit};
use crate::tools::{Cpu, Peer};
use mxc_benchmarks::Result;
use mxc_benchmarks::generator::{Shape, generate};
use std::process::Command;

pub fn against_peers(bench: &Bench, cpu: Cpu) -> Result<Report> {
    let peers = Peer::all(false)?;
    let mut report = Report::new("compile", "Source to object, against C", cpu.name());
    report.notes.push(method(bench));
    report.notes.extend(peers.iter().map(Peer::describe));
    report.columns.push(Column::new("mxc", Unit::Milliseconds));
    report.columns.extend(peers.iter().map(|peer| Column::new(peer.label, Unit::Milliseconds)));
    report.columns.push(Column::new("quickest/mxc", Unit::Speedup).charted());

    let object = bench.scratch.path().join("program.o");
    let entries = bench.programs.iter().map(|program| {
        let mut variants = vec![to_object("mxc", bench.mxc.build(cpu, &program.source, &object))];
        variants.extend(peers.iter().map(|peer| to_object(peer.label, peer.build(cpu, &program.twin, &object))));
        Entry { name: program.id(), input: "", variants: Ok(variants) }
    });
    for (program, costs) in bench.programs.iter().zip(race(bench, entries.collect())) {
        let values = costs.map(|costs| {
            let times: Vec<Figure> = costs.iter().map(|cost| cost.milliseconds).collect();
            let speedup = Figure::least(&times[1..]) / times[0];
            times.into_iter().chain([speedup]).map(Some).collect()
        });
        report.add(&program.group, &program.name, values);
    }
    Ok(report)
}

/// Compiles generated programs of `lines` lines and of ten times as many.
pub fn scaling(bench: &Bench, cpu: Cpu, lines: u32) -> Result<Report> {
    let sizes = [lines as usize, 10 * lines as usize];
    let shapes = [("many functions", Shape::ManyFunctions), ("one function", Shape::OneFunction)];
    let mut report = Report::new("scaling", "Growth of compile time and peak memory", cpu.name());
    report.notes = vec![method(bench), "Linear growth is 10.".into()];
    for (unit, growth) in [(Unit::Milliseconds, "time growth"), (Unit::Megabytes, "memory growth")] {
        report.columns.extend(sizes.map(|size| Column::new(format!("{size} lines"), unit)));
        report.columns.push(Column::new(growth, Unit::Growth).charted());
    }

    let entries = shapes.map(|(name, shape)| {
        let variants = sizes.iter().map(|&size| {
            let source = bench.scratch.path().join(format!("{shape:?}{size}.mx"));
            crate::write(&source, &generate(shape, size))?;
            Ok(to_object(&format!("{size} lines"), bench.mxc.build(cpu, &source, &source.with_extension("o"))))
        });
        Entry { name: name.into(), input: "", variants: variants.collect() }
    });
    for ((name, _), costs) in shapes.iter().zip(race(bench, entries.into())) {
        let growth = |small: Figure, large: Figure| [small, large, large / small].map(Some);
        let values = costs.map(|costs| {
            let (small, large) = (costs[0], costs[1]);
            [growth(small.milliseconds, large.milliseconds), growth(small.megabytes, large.megabytes)].concat()
        });
        report.add("generated", name, values);
    }
    Ok(report)
}

fn to_object(label: &str, mut command: Command) -> (String, Command) {
    command.arg("-c");
    (label.into(), command)
}
