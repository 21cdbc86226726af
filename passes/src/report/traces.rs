//! `mxc analyze traces`: the transfer functions from the entry and from each loop to the next loop or the end.

use mxc_mir::{Func, Module};
use serde_json::json;

use super::Report;
use super::table::{for_each, lines, section};
use crate::symbolic::trace::Tracer;

pub fn run(module: &Module, funcs: &[Func]) -> Vec<Report> {
    for_each(module, funcs, report)
}

fn report(tracer: &Tracer, func: Func) -> Report {
    let function = &tracer.module.functions[func];
    let table = |label| lines(tracer, func, label, &tracer.segment(func, label));
    let (mut text, start) = (String::new(), table(function.entry));
    let entry = section(&mut text, "entry", start.iter().filter(|line| !line.is_fault()));
    let faults = section(&mut text, "faults", start.iter().filter(|line| line.is_fault()));
    let loops = tracer.headers(func).map(|header| {
        let (line, segment) = (function[header].pos.line, table(header));
        let rounds = segment.iter().filter(|line| line.label() == Some(header));
        let exits = segment.iter().filter(|line| line.label() != Some(header) && !line.is_fault());
        json!({
            "line": line,
            "loop": section(&mut text, &format!("loop at line {line}"), rounds),
            "exit": section(&mut text, &format!("exit from line {line}"), exits),
            "faults": section(&mut text, &format!("faults from line {line}"), segment.iter().filter(|line| line.is_fault())),
        })
    });
    let json = json!({ "entry": entry, "faults": faults, "loops": loops.collect::<Vec<_>>() });
    Report { text, json }
}
