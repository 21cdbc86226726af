//! `mxc analyze deps`: the assignments that the statements of each line depend on.

use std::collections::{BTreeMap, BTreeSet};

use mxc_mir::{Func, Function, Module, Op, Place, Value};
use serde_json::json;

use super::Report;
use crate::analysis::deps::DependenceGraph;
use crate::analysis::effects;
use crate::symbolic::summary::Summaries;

/// A line, and what is assigned there.
type Assignment = (u32, String);

pub fn run(module: &Module, funcs: &[Func]) -> Vec<Report> {
    let summaries = effects::summarize(module);
    funcs.iter().map(|&func| report(module, &module.functions[func], &summaries)).collect()
}

fn report(module: &Module, function: &Function, summaries: &Summaries) -> Report {
    let dependences = DependenceGraph::new(function, summaries);
    let assignment = |value: Value| {
        let inst = &function[value];
        let target = match inst.op {
            Op::Copy => function.name_of(value)?.to_owned(),
            Op::Param if function.params().contains(&value) => function.name_of(value)?.to_owned(),
            Op::Store(Place::Global(global)) => module.decls.globals[global].name.clone(),
            Op::Store(Place::Field(field, _)) => format!(".{}", module.decls.fields[field].name),
            Op::Store(Place::Element(..)) => format!("{}[]", function.name_of(inst.args[0]).unwrap_or("")),
            Op::Call(callee) if !module.functions[callee].library && !summaries[callee].writes.is_empty() => {
                format!("{}()", module.functions[callee].name)
            }
            Op::Extern(id) => format!("{}()", module.decls.externs[id].name),
            _ => return None,
        };
        inst.pos.is_known().then_some((inst.pos.line, target))
    };
    let assignments: Vec<Option<Assignment>> = function.values.keys().map(assignment).collect();
    let assignment = |value: &Value| assignments[value.as_u32() as usize].as_ref();
    let (mut text, mut lines) = (String::new(), Vec::new());
    for (line, (insts, operands)) in by_line(function) {
        let roots = [insts, operands.clone()].concat();
        let [data, all] = [false, true].map(|by_control| {
            let slice = dependences.slice(&roots, by_control);
            slice.iter().chain(&operands).filter_map(assignment).collect::<BTreeSet<&Assignment>>()
        });
        let mut object = json!({ "line": line });
        text += &format!("  line {line}:");
        for (kind, found) in [("data", &data), ("control", &(&all - &data))] {
            object[kind] = found.iter().map(|(line, target)| json!({ "target": target, "line": line })).collect();
            if !found.is_empty() {
                text += &format!(" {kind}");
                text.extend(found.iter().map(|(line, target)| format!(" {target}@{line}")));
            }
        }
        text += if all.is_empty() { " none\n" } else { "\n" };
        lines.push(object);
    }
    Report { text, json: json!({ "statements": lines }) }
}

/// The instructions of each line, and the values that it tests or returns.
fn by_line(function: &Function) -> BTreeMap<u32, (Vec<Value>, Vec<Value>)> {
    let mut lines = BTreeMap::<u32, (Vec<Value>, Vec<Value>)>::new();
    for data in function.blocks.values() {
        let mut line = data.pos.line;
        for &value in data.insts.iter().filter(|&&value| function[value].pos.is_known()) {
            line = function[value].pos.line;
            lines.entry(line).or_default().0.push(value);
        }
        if let Some(operand) = data.terminator.operand().filter(|&value| function.as_constant(value).is_none()) {
            lines.entry(line).or_default().1.push(operand);
        }
    }
    lines
}
