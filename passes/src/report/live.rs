//! `mxc analyze live`: the variables that are live where each line's first statement starts.

use std::collections::BTreeSet;

use mxc_mir::{Func, Function, Module};
use serde_json::json;

use super::Report;
use crate::analysis::live;

pub fn run(module: &Module, funcs: &[Func]) -> Vec<Report> {
    funcs.iter().map(|&func| report(&module.functions[func])).collect()
}

fn report(function: &Function) -> Report {
    let mut statements = live::at_statements(function);
    statements.sort_by_key(|statement| function[statement.0].pos);
    statements.dedup_by_key(|statement| function[statement.0].pos.line);
    let (mut text, mut lines) = (String::new(), Vec::new());
    for (mark, live) in statements {
        let names = Vec::from_iter(live.iter().filter_map(|&value| function.name_of(value)).collect::<BTreeSet<_>>());
        let line = function[mark].pos.line;
        text += &format!("  line {line}: {}\n", if names.is_empty() { "none".into() } else { names.join(", ") });
        lines.push(json!({ "line": line, "live": names }));
    }
    Report { text, json: json!({ "statements": lines }) }
}
