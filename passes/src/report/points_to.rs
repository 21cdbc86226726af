//! `mxc analyze points-to`: the allocation sites that references may name, the memory that each function touches, the
//! objects that outlive their function, and the matrices that keep their rows.

use std::collections::BTreeSet;

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::{Func, Module, Op, Place, Type, Value};
use rustc_hash::FxHashSet;
use serde_json::json;

use super::Report;
use super::constants::{describe, show};
use crate::analysis::domain::{Map, Product, Set};
use crate::analysis::values::{Possible, ValueSets};
use crate::analysis::{AllocationSite, Domain, Points, Projection, Results, analyze};
use crate::memory::classes::{Classes, Holder, Kind};

/// What the reached code of one function does itself.
#[derive(Clone, Default)]
struct Own {
    reads: BTreeSet<String>,
    writes: BTreeSet<String>,
    callees: Vec<Func>,
    allocations: Vec<Value>,
}

pub fn run(module: &Module, funcs: &[Func], projection: &Projection) -> Vec<Report> {
    let results = analyze(module, &ValueSets, projection);
    let mut reports = describe(module, funcs, &results, projection, Type::is_reference);
    let mut owns = SecondaryMap::<Func, Own>::new();
    for (func, _) in module.functions.iter().filter(|(_, function)| !function.library) {
        owns[func] = own(module, func, &results.functions[func]);
    }
    let (contents, mut classes) = (contents(&results), Classes::new(module));
    for (&func, report) in funcs.iter().zip(&mut reports) {
        let (function, points) = (&module.functions[func], &results.functions[func]);
        let (reads, writes) = footprint(&owns, func);
        let outliving = outliving(points, &contents);
        let [mut escapes, mut local, mut kept, mut replaced] = [const { Vec::new() }; 4];
        for &value in &owns[func].allocations {
            let site = AllocationSite { func, value, is_row: false };
            let name = name(module, site);
            let is_outliving = |site| outliving.as_ref().is_none_or(|sites| sites.contains(&site));
            let does_escape = is_outliving(site) || is_outliving(AllocationSite { is_row: true, ..site });
            if let Op::NewMatrix(element) = function[value].op {
                let class = classes.of(Holder::Value(func, value));
                let keeps = !module.is_bare() && classes.kind(class) == Kind::Matrix(element);
                if keeps { &mut kept } else { &mut replaced }.push(name.clone());
            }
            if does_escape { &mut escapes } else { &mut local }.push(name);
        }
        for (key, label, list) in [
            ("reads", "reads", reads),
            ("writes", "writes", writes),
            ("escapes", "may escape", escapes),
            ("local", "does not escape", local),
            ("rows_kept", "keeps its rows", kept),
            ("rows_replaced", "may have other rows", replaced),
        ] {
            if !list.is_empty() {
                report.text += &format!("  {label}: {}\n", list.join(", "));
            }
            report.json[key] = json!(list);
        }
    }
    reports
}

fn own(module: &Module, func: Func, points: &Points<Possible>) -> Own {
    let (function, mut own) = (&module.functions[func], Own::default());
    for &value in points.reached.iter().flat_map(|block| &function[block].insts) {
        let inst = &function[value];
        let objects = |operand: usize| match points.values[inst.args[operand]].sites().elements() {
            Some(sites) => sites.iter().map(|&site| name(module, site)).collect(),
            None => vec!["any".to_owned()],
        };
        let locations = |place, operand| -> Vec<String> {
            let suffix = match place {
                Place::Global(global) => return vec![module.decls.globals[global].name.clone()],
                Place::Field(field, _) => format!(".{}", module.decls.fields[field].name),
                Place::Element(..) => "[]".to_owned(),
            };
            objects(operand).into_iter().map(|object| object + &suffix).collect()
        };
        match inst.op {
            Op::Load(place) => own.reads.extend(locations(place, 0)),
            Op::Store(place) => own.writes.extend(locations(place, 0)),
            Op::Bulk(bulk) => {
                own.writes.extend(locations(bulk.written(), 0));
                own.reads.extend(bulk.read().into_iter().flat_map(|place| locations(place, mxc_mir::bulk::SOURCE)));
            }
            Op::Extern(id) => {
                for (operand, param) in module.decls.externs[id].arrays() {
                    own.reads.extend(locations(Place::Element(param.scalar, 0), operand));
                    own.writes.extend(locations(Place::Element(param.scalar, 0), operand));
                }
            }
            Op::Call(callee) => own.callees.push(callee),
            op if op.is_allocation() => own.allocations.push(value),
            _ => {}
        }
    }
    own
}

/// What a function and all that it calls read and write.
fn footprint(owns: &SecondaryMap<Func, Own>, func: Func) -> (Vec<String>, Vec<String>) {
    let (mut reads, mut writes) = (BTreeSet::new(), BTreeSet::new());
    let (mut seen, mut work) = (EntitySet::new(), vec![func]);
    while let Some(func) = work.pop() {
        reads.extend(&owns[func].reads);
        writes.extend(&owns[func].writes);
        work.extend(owns[func].callees.iter().filter(|&&callee| seen.insert(callee)));
    }
    (reads.into_iter().cloned().collect(), writes.into_iter().cloned().collect())
}

/// The objects stored in those of each site. Under `None` are those in globals and in unknown objects.
fn contents(results: &Results<Possible>) -> Map<Option<AllocationSite>, Possible> {
    results.cells.merge_keys(|(_, site)| site)
}

/// The sites that a function's arguments, its result and the globals lead to, or `None` for all.
fn outliving(
    points: &Points<Possible>,
    contents: &Map<Option<AllocationSite>, Possible>,
) -> Option<FxHashSet<AllocationSite>> {
    let boundary = points.graph.iter().flat_map(|(args, result)| args.iter().chain([result]));
    let mut work: Vec<&Set<AllocationSite>> = boundary.chain(contents.get(&None)).map(Possible::sites).collect();
    let mut seen = FxHashSet::default();
    while let Some(sites) = work.pop() {
        let new = sites.elements()?.iter().filter(|&&site| seen.insert(site));
        work.extend(new.filter_map(|&site| contents.get(&Some(site))).map(Possible::sites));
    }
    Some(seen)
}

fn name(module: &Module, site: AllocationSite) -> String {
    show(module, Type::Ref, &Product(Set::bottom(), Set::one(site)))
}
