//! `mxc analyze ranges`: the intervals of a function's parameters, variables and result, and its unreachable lines.

use std::collections::{BTreeMap, BTreeSet};

use mxc_mir::{Func, Function, Module, Type};
use serde_json::{Value, json};

use super::Report;
use crate::analysis::ranges::{Bounds, Ranges};
use crate::analysis::{Domain, Points, Projection, analyze};

pub fn run(module: &Module, funcs: &[Func], projection: &Projection) -> Vec<Report> {
    let results = analyze(module, &Ranges, projection);
    funcs.iter().map(|&func| report(&module.functions[func], &results.functions[func])).collect()
}

fn report(function: &Function, points: &Points<Bounds>) -> Report {
    if points.graph.is_empty() {
        return Report { text: "  not called\n".into(), json: json!({ "called": false }) };
    }
    let mut variables = BTreeMap::new();
    let (mut lines, mut reached) = (BTreeSet::new(), BTreeSet::new());
    for (block, data) in function.blocks.iter() {
        for &value in data.params.iter().chain(&data.insts) {
            if let Some((variable, name)) = function[value].variable.expand().zip(function.name_of(value)) {
                let all = variables.entry(variable).or_insert((name, function[value].ty, Bounds::bottom()));
                all.2.join(&points.values[value]);
            }
        }
        let seen = if points.reached.contains(block) { &mut reached } else { &mut lines };
        seen.extend(
            data.insts.iter().map(|&value| function[value].pos).filter(|pos| pos.is_known()).map(|pos| pos.line),
        );
    }
    let mut text = String::new();
    let mut show = |role: &str, name: &str, ty: Type, bounds: &Bounds| {
        let (words, mut json) = describe(ty, bounds)?;
        text += &format!("  {}: {words}\n", format!("{role} {name}").trim_end());
        json["name"] = json!(name);
        Some(json)
    };
    let named = function.params().iter().filter_map(|&param| Some((function.name_of(param)?, param)));
    let parameters: Vec<_> =
        named.filter_map(|(name, param)| show("parameter", name, function[param].ty, &points.values[param])).collect();
    let variables: Vec<_> = variables.values().filter_map(|(name, ty, all)| show("variable", name, *ty, all)).collect();
    let result = show("result", "", function.result, &points.result()).unwrap_or_default();
    let unreachable: Vec<_> = lines.difference(&reached).collect();
    text.extend(unreachable.iter().map(|line| format!("  line {line} is unreachable\n")));
    let json = json!({
        "called": true, "parameters": parameters, "variables": variables, "unreachable": unreachable,
        "result": result["range"], "result_fits": result["fits"],
    });
    Report { text, json }
}

/// `None` for a float, and for a value that never exists.
fn describe(ty: Type, bounds: &Bounds) -> Option<(String, Value)> {
    let null = if bounds.may_be_zero() { "may be null" } else { "never null" };
    if ty == Type::Ref && !bounds.is_bottom() {
        return Some((null.into(), json!({ "nullable": bounds.may_be_zero() })));
    }
    let (low, high) = bounds.interval()?;
    if ty == Type::Array {
        let json = json!({ "length": [low, high], "nullable": bounds.may_be_zero() });
        return Some((format!("length [{low}, {high}], {null}"), json));
    }
    let fits = if ty == Type::Bool { "bool".into() } else { smallest_type(low, high) };
    Some((format!("[{low}, {high}], fits {fits}"), json!({ "range": [low, high], "fits": fits })))
}

fn smallest_type(low: i64, high: i64) -> String {
    let fitting = [8, 16, 32].into_iter().find_map(|bits| {
        let unsigned = (low >= 0 && high >> bits == 0).then(|| format!("u{bits}"));
        let signed = (low >> (bits - 1) >= -1 && high >> (bits - 1) <= 0).then(|| format!("i{bits}"));
        signed.or(unsigned)
    });
    fitting.unwrap_or("i64".into())
}
