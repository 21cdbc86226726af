//! Joins optimized programs into one module, so that the back end compiles the run-time support and the harness's
//! helpers once for them all.
//!
//! The new entry reads one byte, and calls the entry of the program with that place. A process runs only one program,
//! so globals that are alike can be one, and then so can functions.

use std::collections::BTreeMap;

use mxc_mir::{
    Builder, Check, Compare, Data, Declarations, Export, Field, Func, Function, Global, Inst, Intrinsic, Module, Op,
    Place, Record, Type,
};

/// Takes at most 256 programs, each with an entry and no extern, and whose exports have different names.
pub fn merge(programs: &[&Module]) -> Module {
    let mut merger = Merger::default();
    let entries: Vec<Func> = programs.iter().filter_map(|program| merger.add(program)).collect();
    let mut module = merger.module;
    module.entry = Some(module.functions.push(dispatcher(&entries)));
    module
}

/// Whether two functions do the same, instruction for instruction. `rename` gives the second's operations in the terms
/// of the first. Only the places of faults count.
pub fn is_same_code(one: &Function, other: &Function, rename: impl Fn(Op) -> Op) -> bool {
    let is_same_inst = |(x, y): (&Inst, &Inst)| {
        let may_fault = matches!(x.op, Op::Check(_)) || x.op.is_allocation();
        (x.op, x.ty, &x.args) == (rename(y.op), y.ty, &y.args) && (!may_fault || x.pos == y.pos)
    };
    let outline = |function: &Function| (function.result, function.entry, function.blocks.len(), function.values.len());
    outline(one) == outline(other)
        && one.values.values().zip(other.values.values()).all(is_same_inst)
        && (one.blocks.values().zip(other.blocks.values()))
            .all(|(x, y)| (&x.params, &x.insts, &x.terminator, x.role) == (&y.params, &y.insts, &y.terminator, y.role))
}

/// Functions with versions are not shared, since two that are alike may have versions that differ.
fn is_plain(function: &Function) -> bool {
    function.versions.is_empty() && function.width.is_none()
}

#[derive(Default)]
struct Merger {
    module: Module,
    /// The distinct functions that had each name.
    namesakes: BTreeMap<String, Vec<Func>>,
}

/// What a program's declarations and functions have become.
#[derive(Default)]
struct Renaming {
    records: BTreeMap<Record, Record>,
    fields: BTreeMap<Field, Field>,
    globals: BTreeMap<Global, Global>,
    data: BTreeMap<Data, Data>,
    functions: BTreeMap<Func, Func>,
}

impl Merger {
    /// Gives what the program's entry has become.
    fn add(&mut self, program: &Module) -> Option<Func> {
        let mut renaming = self.declare(&program.decls);
        for (old, function) in program.functions.iter() {
            renaming.functions.insert(old, self.module.functions.push(Function::new("", &[], function.result)));
        }
        for (old, function) in program.functions.iter() {
            let (own, mut function) = (renaming.functions[&old], function.clone());
            function.values.values_mut().for_each(|inst| inst.op = renaming.op(inst.op));
            function.versions.iter_mut().for_each(|version| *version = renaming.functions[version]);
            let namesakes = self.namesakes.entry(function.name.clone()).or_default();
            let twin = namesakes.iter().copied().find(|&twin| {
                let rename = |op| if op == Op::Call(own) { Op::Call(twin) } else { op };
                let other = &self.module.functions[twin];
                is_plain(other) && is_plain(&function) && is_same_code(other, &function, rename)
            });
            // The copy stays even if it has a twin, since an earlier function may call it. If none does, it is not compiled.
            match twin {
                Some(twin) => _ = renaming.functions.insert(old, twin),
                None => namesakes.push(own),
            }
            function.name = format!("{}.{}", function.name, own.as_u32());
            self.module.functions[own] = function;
        }
        for Export { prototype, func } in &program.decls.exports {
            self.module.decls.exports.push(Export { prototype: prototype.clone(), func: renaming.functions[func] });
        }
        program.entry.map(|entry| renaming.functions[&entry])
    }

    fn declare(&mut self, decls: &Declarations) -> Renaming {
        let (all, mut renaming) = (&mut self.module.decls, Renaming::default());
        all.files.clone_from(&decls.files);
        for (old, record) in decls.records.iter() {
            let new = all.add_record(&record.name);
            renaming.records.insert(old, new);
            for &field in &record.fields {
                renaming.fields.insert(field, all.add_field(new, &decls.fields[field].name, decls.fields[field].ty));
            }
        }
        for (old, global) in decls.globals.iter() {
            let is_alike = |&new: &Global| {
                let other = &all.globals[new];
                let is_taken = || renaming.globals.values().any(|&taken| taken == new);
                (&other.name, other.ty, other.init) == (&global.name, global.ty, global.init) && !is_taken()
            };
            let new = all.globals.keys().find(is_alike).unwrap_or_else(|| all.globals.push(global.clone()));
            renaming.globals.insert(old, new);
        }
        for (old, bytes) in decls.data.iter() {
            let new = all.data.keys().find(|&new| all.data[new] == *bytes);
            renaming.data.insert(old, new.unwrap_or_else(|| all.data.push(bytes.clone())));
        }
        renaming
    }
}

impl Renaming {
    fn op(&self, op: Op) -> Op {
        match op {
            Op::Data(data) => Op::Data(renamed(&self.data, data)),
            Op::Check(Check::Holds(data)) => Op::Check(Check::Holds(renamed(&self.data, data))),
            Op::Load(place) => Op::Load(self.place(place)),
            Op::Store(place) => Op::Store(self.place(place)),
            Op::New(record) => Op::New(renamed(&self.records, record)),
            Op::Call(func) => Op::Call(renamed(&self.functions, func)),
            _ => op,
        }
    }

    fn place(&self, place: Place) -> Place {
        match place {
            Place::Global(global) => Place::Global(renamed(&self.globals, global)),
            Place::Field(field, region) => Place::Field(renamed(&self.fields, field), region),
            Place::Element(..) => place,
        }
    }
}

/// An instruction that stands in no block may name what no longer exists, and keeps that name.
fn renamed<T: Copy + Ord>(names: &BTreeMap<T, T>, old: T) -> T {
    names.get(&old).copied().unwrap_or(old)
}

fn dispatcher(entries: &[Func]) -> Function {
    let mut function = Function::new("dispatch", &[], Type::I32);
    let mut builder = Builder::new(&mut function);
    let (zero, one) = (builder.int(0), builder.int(1));
    let input = builder.inst(Op::NewArray(Type::U8), Type::Array, &[one]);
    builder.inst(Op::Intrinsic(Intrinsic::Read), Type::I32, &[input]);
    let byte = builder.load(Type::U8, Place::Element(Type::U8, 0), &[input, zero]);
    let chosen = builder.convert(Type::I32, byte);
    for (place, &entry) in (0..).zip(entries) {
        let (place, call, next) = (builder.int(place), builder.new_block(), builder.new_block());
        let is_chosen = builder.compare(Compare::Eq, chosen, place);
        builder.branch(is_chosen, call, next);
        builder.block = call;
        let status = builder.inst(Op::Call(entry), Type::I32, &[]);
        builder.ret(Some(status));
        builder.block = next;
    }
    function
}
