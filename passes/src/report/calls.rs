//! `mxc analyze calls`: minimal function graphs (Jones and Mycroft), the arguments that are reached with their results.

use mxc_mir::{Func, Function, Module};
use serde_json::json;

use super::Report;
use super::constants::{show, show_result};
use crate::analysis::values::{Possible, ValueSets};
use crate::analysis::{Projection, analyze};

pub fn run(module: &Module, funcs: &[Func], projection: &Projection) -> Vec<Report> {
    let results = analyze(module, &ValueSets, projection);
    funcs.iter().map(|&func| report(module, &module.functions[func], &results.functions[func].graph)).collect()
}

fn report(module: &Module, function: &Function, graph: &[(Vec<Possible>, Possible)]) -> Report {
    let mut graph: Vec<_> = graph.iter().collect();
    // The entry that the remaining calls share comes last.
    graph.sort_by_cached_key(|(args, _)| {
        let constants: Option<Vec<i64>> = args.iter().map(Possible::as_constant).collect();
        (constants.is_none(), constants)
    });
    let mut text = String::from(if graph.is_empty() { "  not called\n" } else { "" });
    let mut entries = Vec::new();
    for (args, result) in graph {
        let args: Vec<_> =
            function.params().iter().zip(args).map(|(&param, arg)| show(module, function[param].ty, arg)).collect();
        let result = show_result(module, function.result, result);
        text += &format!("  ({}) ↦ {result}\n", args.join(", "));
        entries.push(json!({ "arguments": args, "result": result }));
    }
    Report { text, json: json!({ "called": !entries.is_empty(), "graph": entries }) }
}
