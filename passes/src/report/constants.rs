//! `mxc analyze constants`: what each function's parameters, variables and result may be, and the memory it names.

use std::collections::BTreeMap;

use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Func, Function, Module, Op, Place, Type, eval};
use serde_json::{Map, Value, json};

use super::Report;
use crate::analysis::values::{Possible, ValueSets};
use crate::analysis::{Domain, Points, Projection, Results, Valuation, analyze, domain};

/// Names, each with its type and what it may hold.
type Table = BTreeMap<String, (Type, Possible)>;

pub fn run(module: &Module, funcs: &[Func], projection: &Projection) -> Vec<Report> {
    describe(module, funcs, &analyze(module, &ValueSets, projection), projection, |_| true)
}

/// Reports the names whose type is `wanted`.
pub(super) fn describe(
    module: &Module,
    funcs: &[Func],
    results: &Results<Possible>,
    projection: &Projection,
    wanted: fn(Type) -> bool,
) -> Vec<Report> {
    let mut stored = results.cells.merge_keys(|(place, _)| place);
    stored.project(projection);
    funcs
        .iter()
        .map(|&func| report(module, &module.functions[func], &results.functions[func], &stored, wanted))
        .collect()
}

fn report(
    module: &Module,
    function: &Function,
    points: &Points<Possible>,
    stored: &domain::Map<Place, Possible>,
    wanted: fn(Type) -> bool,
) -> Report {
    if points.graph.is_empty() {
        return Report { text: "  not called\n".into(), json: json!({ "called": false }) };
    }
    let [mut parameters, mut variables, mut fields, mut globals] = [const { Table::new() }; 4];
    let note = |table: &mut Table, name: &str, ty, value: &Possible| {
        table.entry(name.to_owned()).or_insert((ty, Possible::bottom())).1.join(value);
    };
    for block in reverse_postorder(function).into_iter().filter(|&block| points.reached.contains(block)) {
        for &value in function[block].params.iter().chain(&function[block].insts) {
            let (inst, decls) = (&function[value], &module.decls);
            if let Some(name) = function.name_of(value).filter(|_| !points.values[value].is_bottom()) {
                let is_parameter = block == function.entry && inst.op == Op::Param;
                note(if is_parameter { &mut parameters } else { &mut variables }, name, inst.ty, &points.values[value]);
            }
            let Some(place) = inst.op.place() else { continue };
            let (table, name, ty, first) = match place {
                Place::Global(global) => {
                    let global = &decls.globals[global];
                    (&mut globals, global.name.clone(), global.ty, global.init)
                }
                Place::Field(field, _) => {
                    let field = &decls.fields[field];
                    (&mut fields, format!("{}.{}", decls.records[field.record].name, field.name), field.ty, 0)
                }
                Place::Element(..) => continue,
            };
            // Without an entry, whoever calls the functions may have stored anything.
            note(
                table,
                &name,
                ty,
                &if module.is_bare() { ValueSets.unknown(ty) } else { ValueSets.constant(ty, first) },
            );
            stored.get(&place.in_region(0)).into_iter().for_each(|value| note(table, &name, ty, value));
        }
    }
    let (mut text, mut json) = (String::new(), json!({ "called": true }));
    for (kind, table) in [("parameter", parameters), ("variable", variables), ("field", fields), ("global", globals)] {
        let mut object = Map::new();
        for (name, (ty, value)) in table.into_iter().filter(|(_, (ty, _))| wanted(*ty)) {
            let shown = show(module, ty, &value);
            text += &format!("  {kind} {name}: {shown}\n");
            object.insert(name, shown.into());
        }
        json[format!("{kind}s")] = Value::Object(object);
    }
    if wanted(function.result) {
        let result = show_result(module, function.result, &points.result());
        text += &format!("  result: {result}\n");
        json["result"] = result.into();
    }
    Report { text, json }
}

pub(super) fn show_result(module: &Module, ty: Type, value: &Possible) -> String {
    match ty {
        _ if value.is_bottom() => "does not return".into(),
        Type::Void => "returns".into(),
        _ => show(module, ty, value),
    }
}

/// `3`, `{0, 1}`, `{null, new@12:7}` or `any`.
pub(super) fn show(module: &Module, ty: Type, value: &Possible) -> String {
    let (Some(constants), Some(sites)) = (value.constants().elements(), value.sites().elements()) else {
        return "any".into();
    };
    let constants = constants.iter().map(|&bits| match ty {
        Type::Bool => (bits != 0).to_string(),
        Type::Ref | Type::Array => "null".into(),
        Type::F32 => format!("{:?}", eval::to_float(ty, bits) as f32),
        Type::F64 => format!("{:?}", eval::to_float(ty, bits)),
        _ => bits.to_string(),
    });
    let sites = sites.iter().map(|site| {
        let function = &module.functions[site.func];
        let inst = &function[site.value];
        match inst.op {
            Op::Data(data) => format!("{:?}", String::from_utf8_lossy(&module.decls.data[data])),
            _ if function.library => format!("new@{}", function.name),
            _ => format!("{}@{}:{}", if site.is_row { "row" } else { "new" }, inst.pos.line, inst.pos.column),
        }
    });
    match &constants.chain(sites).collect::<Vec<_>>()[..] {
        [only] => only.clone(),
        all => format!("{{{}}}", all.join(", ")),
    }
}
