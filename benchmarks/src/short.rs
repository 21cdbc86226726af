//! What loops cost on short arrays, where guards and remainders are most of the work.
//!
//! The kernels in `benchmarks/short` have no twins. Each reads the length of its arrays after the rest of its input.

use crate::Bench;
use crate::race::{Entry, race};
use crate::report::{Column, Report, Unit};
use crate::run_time::new_report;
use crate::tools::{Cpu, Mxc};
use crate::variant::Variant;
use mxc_benchmarks::Result;
use std::ops::RangeInclusive;

const LENGTHS: RangeInclusive<u32> = 1..=20;

/// Gives each kernel a group, with a row for each length.
pub fn against(bench: &Bench, cpu: Cpu, other: &Mxc) -> Result<Report> {
    let variants = [("mxc", &bench.mxc), ("other", other)].map(|(label, mxc)| Variant::mxc(label, mxc, cpu, &[]));
    let mut report = new_report(bench, "short", "Short arrays, against another mxc", cpu, &variants);
    report.columns.push(Column::new("mxc/other", Unit::Ratio).charted());

    let mut rows = Vec::new();
    for kernel in &bench.programs {
        let executables: Result<Vec<_>> = variants.iter().map(|variant| variant.build(bench, kernel)).collect();
        rows.extend(
            LENGTHS.map(|length| (kernel, length, format!("{}{length}\n", kernel.full_input), executables.clone())),
        );
    }
    let entries = rows.iter().map(|(kernel, length, input, executables)| {
        let commands = |paths| variants.iter().zip(paths).map(|(variant, path)| variant.command(path)).collect();
        Entry { name: format!("{} of {length}", kernel.name), input, variants: executables.clone().map(commands) }
    });
    for ((kernel, length, ..), costs) in rows.iter().zip(race(bench, entries.collect())) {
        let values = costs.map(|costs| {
            let (ours, theirs) = (costs[0].milliseconds, costs[1].milliseconds);
            vec![Some(ours), Some(theirs), Some(ours / theirs)]
        });
        report.add(&kernel.name, &format!("length {length}"), values);
    }
    Ok(report)
}
