//! Turns the records that do not escape into one variable for each field.
//!
//! ```text
//!   p = new Vec; store x p, 1; jump loop(p)        jump loop(1)
//! loop(q):                                   =>  loop(x):
//!   x = load x q
//! ```
//!
//! A *web* is a set of allocations and block parameters joined by edges. Passing a record along an edge copies its
//! fields, which is right only if it never changes afterwards: so in a web with parameters, a record may be written
//! only in the block that makes it.

use mxc_mir::{Block, Check, Field, Function, Inst, Op, Place, Record, Type, Value, Variable, cfg, ssa};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::context::Context;
use crate::edit::Replacements;

const MAX_FIELDS: usize = 16;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let blocks = cfg::reverse_postorder(function);
    let records = confined(function, &blocks, context);
    if records.is_empty() {
        return false;
    }
    let decls = context.decls;
    let fields = |value: Value| records.get(&value).map_or(&[][..], |&record| &decls.records[record].fields);
    let mut variables = FxHashMap::<(Value, Field), Variable>::default();
    let mut variable = |function: &mut Function, object: Value, field: Field| {
        *variables.entry((object, field)).or_insert_with(|| function.add_variable("", decls.fields[field].ty))
    };
    for &block in &blocks {
        let (insts, pos) = (std::mem::take(&mut function[block].insts), function[block].pos);
        for param in function[block].params.clone() {
            for &field in fields(param) {
                let (part, set) = (function.add_param(block, decls.fields[field].ty), variable(function, param, field));
                function.append(block, Inst::new(Op::Set(set), Type::Void, &[part], pos));
            }
        }
        for value in insts {
            let object = function[value].args.first().copied().filter(|object| records.contains_key(object));
            match (function[value].op, object) {
                (Op::New(record), _) if records.contains_key(&value) => {
                    for &field in fields(value) {
                        let (zero, set) =
                            (function.constant(decls.fields[field].ty, 0), variable(function, value, field));
                        function.append(block, Inst::new(Op::Set(set), Type::Void, &[zero], pos));
                    }
                    let message = || format!("kept the fields of this `{}` in registers", decls.records[record].name);
                    context.remarks.applied(function, function[value].pos, message);
                    continue;
                }
                (Op::Check(_), Some(_)) => continue,
                (op @ (Op::Load(Place::Field(field, _)) | Op::Store(Place::Field(field, _))), Some(object)) => {
                    let variable = variable(function, object, field);
                    function[value].op = if matches!(op, Op::Load(_)) { Op::Get(variable) } else { Op::Set(variable) };
                    function[value].args.remove(0);
                }
                _ => {}
            }
            function[block].insts.push(value);
        }
        let mut terminator = std::mem::take(&mut function[block].terminator);
        for edge in terminator.edges_mut() {
            for arg in edge.args.clone() {
                for &field in fields(arg) {
                    let get = Op::Get(variable(function, arg, field));
                    edge.args.push(function.append(block, Inst::new(get, decls.fields[field].ty, &[], pos)));
                }
            }
        }
        function[block].terminator = terminator;
    }
    ssa::retain_params(function, &blocks, |param| !records.contains_key(&param));
    ssa::promote_in(function, &context.flow.cfg(function));
    true
}

/// The members of the webs that can go, each with its class.
fn confined(function: &Function, blocks: &[Block], context: &Context) -> FxHashMap<Value, Record> {
    let insts = || blocks.iter().flat_map(|&block| function[block].insts.iter().map(move |&value| (block, value)));
    if !insts().any(|(_, value)| matches!(function[value].op, Op::New(_))) {
        return FxHashMap::default();
    }
    let homes = function.homes(blocks);
    let mut webs = Replacements::default();
    let (mut escaping, mut merged) = (function.params().to_vec(), Vec::new());
    for &block in blocks {
        let terminator = &function[block].terminator;
        escaping.extend(terminator.operand());
        for edge in terminator.edges() {
            for (&arg, &param) in edge.args.iter().zip(&function[edge.block].params) {
                if function[arg].ty != Type::Ref {
                    continue;
                }
                if matches!(function[arg].op, Op::New(_) | Op::Param) {
                    let (a, b) = (webs.find(arg), webs.find(param));
                    webs.insert(a, b);
                    merged.push(param);
                } else {
                    escaping.push(param);
                }
            }
        }
    }
    let merged: FxHashSet<Value> = merged.into_iter().map(|param| webs.find(param)).collect();
    let mut records = FxHashMap::default();
    for (block, value) in insts() {
        let inst = &function[value];
        let harmless = match inst.op {
            Op::Load(Place::Field(..)) | Op::Check(Check::NotNull) => 1,
            Op::Store(Place::Field(..)) => {
                let object = inst.args[0];
                let is_fresh = function[object].op != Op::Param && homes[object] == block.into();
                usize::from(is_fresh || !merged.contains(&webs.find(object)))
            }
            Op::New(record) => {
                let is_mixed = *records.entry(webs.find(value)).or_insert(record) != record;
                if is_mixed || context.decls.records[record].fields.len() > MAX_FIELDS {
                    escaping.push(value);
                }
                0
            }
            _ => 0,
        };
        escaping.extend(inst.args[harmless..].iter().filter(|&&arg| function[arg].ty == Type::Ref));
    }
    for value in escaping {
        records.remove(&webs.find(value));
    }
    let values = blocks.iter().flat_map(|&block| function[block].params.iter().chain(&function[block].insts));
    values.filter_map(|&value| Some((value, *records.get(&webs.find(value))?))).collect()
}
