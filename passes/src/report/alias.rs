//! `mxc analyze alias`: the `terminals` of a function's entry, and the `loops` of each of its loops.

use mxc_mir::{Func, Module};
use serde_json::json;

use super::Report;
use super::table::{for_each, lines, section};
use crate::symbolic::trace::Tracer;

const LOOP_NOTE: &str = "this function has loops: the cases and faults are those of the runs that repeat no loop, \
                         and one iteration of each loop follows";

pub fn run(module: &Module, funcs: &[Func]) -> Vec<Report> {
    for_each(module, funcs, report)
}

fn report(tracer: &Tracer, func: Func) -> Report {
    let function = &tracer.module.functions[func];
    let table = |label| lines(tracer, func, label, &tracer.traces(func, label));
    let has_loop = tracer.headers(func).next().is_some();
    let mut text = if has_loop { format!("  {LOOP_NOTE}\n") } else { String::new() };
    let terminals = table(function.entry);
    let cases = section(&mut text, "cases", terminals.iter().filter(|line| !line.is_fault() && line.label().is_none()));
    let faults = section(&mut text, "faults", terminals.iter().filter(|line| line.is_fault()));
    let mut json = json!({ "cases": cases, "faults": faults });
    if has_loop {
        let loops = tracer.headers(func).map(|header| {
            let (line, traces) = (function[header].pos.line, table(header));
            let rounds = traces.iter().filter(|line| line.label() == Some(header) || line.is_unknown());
            let cases = section(&mut text, &format!("one iteration of the loop at line {line}"), rounds);
            let heading = format!("faults from the loop at line {line} on");
            let faults = section(&mut text, &heading, traces.iter().filter(|line| line.is_fault()));
            json!({ "line": line, "cases": cases, "faults": faults })
        });
        (json["loops"], json["note"]) = (loops.collect(), json!(LOOP_NOTE));
    }
    Report { text, json }
}
