//! A pipelined loop's schedule: its stages over iterations, and the cycle of each operation.

use mxc_passes::report::{Operation, Timetable};

use super::markup::{Text, clip, count, put, terms};
use super::source::Sources;

/// The size of a stage's box with its gap, and the room for the labels, in pixels.
const STEP: u32 = 72;
const ROW: u32 = 30;
const LEFT: u32 = 96;
const TOP: u32 = 24;
/// The width of an operation's time line.
const LINE: u32 = 360;

pub fn write(out: &mut String, sources: &Sources, timetable: &Timetable) {
    let Timetable { interval, resource_bound, recurrence_bound, stages, unroll, .. } = *timetable;
    put!(out, "<dl class=\"schedule\"><dt>Schedule</dt><dd>{}, ", count(stages as usize, "stage", "stages"));
    put!(out, "initiation interval <strong>{interval}</strong> ");
    put!(out, "(resource bound {resource_bound}, recurrence bound {recurrence_bound})");
    if unroll > 1 {
        put!(out, ", kernel unrolled {unroll} times");
    }
    put!(out, "<div class=\"scroll\">{}</div></dd>\n", overlap(timetable));
    let loads = [
        ("Carried", &timetable.carried, "was in a register", "earlier"),
        ("Prefetched", &timetable.prefetched, "is fetched", "ahead"),
    ];
    for (heading, loads, verb, direction) in loads.into_iter().filter(|row| !row.1.is_empty()) {
        put!(out, "<dt>{heading}</dt><dd>");
        for (load, distance) in loads {
            let distance = count(*distance as usize, "iteration", "iterations");
            put!(out, "<p>{} {verb} {distance} {direction}</p>", terms([load]));
        }
        put!(out, "</dd>\n");
    }
    put!(out, "<dt>Operations</dt><dd>{}</dd></dl>\n", operations(sources, timetable));
}

/// The prologue, one round of the kernel and the epilogue: a row for each iteration, and time from left to right.
fn overlap(timetable: &Timetable) -> String {
    let Timetable { interval, stages, unroll, .. } = *timetable;
    let distances = || timetable.carried.iter().map(|carry| carry.1).filter(|&distance| distance > 0);
    // A carried value needs an iteration to come from.
    let rounds = if stages == 1 { (distances().max().unwrap_or(1) + 1).div_ceil(unroll) } else { 1 };
    let iterations = stages - 1 + unroll * rounds;
    let steps = iterations + stages - 1;
    let (width, bottom) = (LEFT + steps * STEP + 24, TOP + iterations * ROW + 4);
    let mut svg = format!(
        "<svg class=\"stages\" width=\"{width}\" height=\"{}\" role=\"img\" aria-label=\"Stages over iterations\">",
        bottom + 20
    );
    let kernels = (0..rounds).map(|round| ("kernel", stages - 1 + round * unroll, unroll));
    let phases = kernels.chain([("prologue", 0, stages - 1), ("epilogue", iterations, stages - 1)]);
    for (name, first, length) in phases.filter(|phase| phase.2 > 0) {
        let (x, width) = (LEFT + first * STEP, length * STEP);
        put!(svg, "<rect class=\"phase {name}\" x=\"{x}\" y=\"1\" width=\"{width}\" height=\"{bottom}\"/>");
        put!(svg, "<text class=\"mid\" x=\"{}\" y=\"16\">{name}</text>", x + width / 2);
    }
    for iteration in 0..iterations {
        let y = TOP + iteration * ROW;
        put!(svg, "<text x=\"0\" y=\"{}\">iteration {iteration}</text>\n", y + 18);
        for stage in 0..stages {
            let x = LEFT + (iteration + stage) * STEP;
            let work = timetable.operations.iter().filter(|operation| operation.stage == stage);
            let work: Vec<String> =
                work.map(|operation| Text(&clip(&operation.text, 60)).to_string()).take(16).collect();
            put!(svg, "<g class=\"s{stage}\"><title>{}</title>", work.join("\n"));
            put!(svg, "<rect x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\" rx=\"4\"/>", x + 3, y + 2, STEP - 6, ROW - 6);
            put!(svg, "<text class=\"mid\" x=\"{}\" y=\"{}\">stage {stage}</text></g>", x + STEP / 2, y + 18);
        }
        for distance in distances().filter(|&distance| stages == 1 && iteration + distance < iterations) {
            let (x, right, down) =
                (LEFT + (iteration + 1) * STEP - 3, distance * STEP - STEP / 2 + 4 * distance, distance * ROW - 13);
            put!(svg, "<path class=\"carry\" d=\"M{x} {}q{right} 0 {right} {down}l-4 -6m4 6l4 -6\"/>", y + 14);
        }
    }
    put!(svg, "<text x=\"0\" y=\"{}\">cycle</text>", bottom + 16);
    for step in 0..=steps {
        put!(svg, "<text class=\"mid\" x=\"{}\" y=\"{}\">{}</text>", LEFT + step * STEP, bottom + 16, step * interval);
    }
    svg + "</svg>"
}

/// One iteration's operations, in the order in which they start.
fn operations(sources: &Sources, timetable: &Timetable) -> String {
    let mut operations: Vec<&Operation> = timetable.operations.iter().collect();
    operations.sort_by_key(|operation| operation.cycle);
    let ends = operations.iter().filter_map(|operation| Some(operation.cycle? + operation.latency));
    let span = ends.fold(timetable.stages * timetable.interval, u32::max);
    let mut out = String::from(
        "<div class=\"scroll tall\" tabindex=\"0\"><table class=\"operations\"><tr><th>operation</th><th>unit</th><th>latency</th><th>stage</th>",
    );
    put!(out, "{}</tr>\n", if timetable.stages > 1 { "<th>cycle</th><th>time</th>" } else { "" });
    for &Operation { ref text, pos, cycle, stage, latency, unit } in operations {
        put!(out, "<tr{}><td><code>{}</code></td>", sources.mark(pos), Text(&clip(text, 80)));
        put!(out, "<td>{unit}</td><td>{latency}</td><td>{stage}</td>");
        if let Some(cycle) = cycle {
            let at = |cycle: u32| cycle * LINE / span;
            let borders: String =
                (0..=timetable.stages).map(|stage| format!("M{} 0v20", at(stage * timetable.interval))).collect();
            put!(
                out,
                "<td>{cycle}</td><td><svg class=\"s{stage}\" width=\"{}\" height=\"20\" aria-hidden=\"true\">",
                LINE + 1
            );
            put!(
                out,
                "<path d=\"{borders}\"/><rect x=\"{}\" y=\"4\" width=\"{}\" height=\"12\" rx=\"2\"/></svg></td>",
                at(cycle),
                at(latency).max(3)
            );
        }
        put!(out, "</tr>\n");
    }
    out + "</table></div>"
}
