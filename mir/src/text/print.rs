//! Prints a module. Blocks and values are numbered as they appear, so the text does not depend on their handles.

use std::fmt::{self, Write};

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::VERSION;
use super::literal::{default_type, quote, spell_constant, spell_name};
use crate::access::Pattern;
use crate::bulk::Bulk;
use crate::cfg::reverse_postorder;
use crate::vector::{self, Vector};
use crate::{
    Block, Check, Declarations, Edge, Field, Function, Global, Module, Op, Place, Pos, Prototype, Record, Role,
    Terminator, Type, Value, Variable,
};

pub fn print(module: &Module) -> String {
    let names = Spellings::new(&module.decls);
    let mut text = String::new();
    // Writing to a string cannot fail.
    _ = declarations(&mut text, module, &names);
    for function in module.functions.values() {
        text.push('\n');
        _ = BodyPrinter::new(module, &names, function).write(&mut text);
    }
    text
}

/// One function, which need not be valid: an operand that is defined nowhere shows as `?` and its handle.
pub fn print_function(module: &Module, function: &Function) -> String {
    let mut text = String::new();
    _ = BodyPrinter::new(module, &Spellings::new(&module.decls), function).write(&mut text);
    text
}

/// Spells the names of one scope. The second `x` becomes `x#2`.
#[derive(Default)]
struct Scope<'m>(FxHashMap<&'m str, u32>);

impl<'m> Scope<'m> {
    fn spell(&mut self, name: &'m str, dots: bool) -> String {
        let count = self.0.entry(name).and_modify(|count| *count += 1).or_insert(1);
        if *count == 1 { spell_name(name, dots) } else { format!("{}#{count}", spell_name(name, dots)) }
    }
}

#[derive(Default)]
struct Spellings {
    records: SecondaryMap<Record, String>,
    fields: SecondaryMap<Field, String>,
    globals: SecondaryMap<Global, String>,
}

impl Spellings {
    fn new(decls: &Declarations) -> Spellings {
        let (mut names, mut records, mut globals) = (Spellings::default(), Scope::default(), Scope::default());
        for (id, record) in decls.records.iter() {
            names.records[id] = records.spell(&record.name, false);
            let mut fields = Scope::default();
            for &field in &record.fields {
                names.fields[field] = fields.spell(&decls.fields[field].name, false);
            }
        }
        for (id, global) in decls.globals.iter() {
            names.globals[id] = globals.spell(&global.name, true);
        }
        names
    }
}

fn declarations(out: &mut String, module: &Module, names: &Spellings) -> fmt::Result {
    let decls = &module.decls;
    writeln!(out, "mir {VERSION}")?;
    for file in &decls.files {
        writeln!(out, "file {}", quote(file.as_bytes()))?;
    }
    for (id, record) in decls.records.iter() {
        let fields = record.fields.iter().map(|&field| format!(" {}: {}", names.fields[field], decls.fields[field].ty));
        writeln!(out, "record {} {{{} }}", names.records[id], fields.collect::<Vec<_>>().join(","))?;
    }
    for (id, global) in decls.globals.iter() {
        writeln!(out, "global {}: {} = {}", names.globals[id], global.ty, spell_constant(global.ty, global.init))?;
    }
    for (id, bytes) in decls.data.iter() {
        writeln!(out, "data d{} = {}", id.index(), quote(bytes))?;
    }
    for declared in decls.externs.values() {
        prototype(out, "extern", declared)?;
        out.push('\n');
    }
    for export in &decls.exports {
        prototype(out, "export", &export.prototype)?;
        match &module.functions[export.func].name {
            name if *name == export.prototype.name => writeln!(out)?,
            name => writeln!(out, " = {}", spell_name(name, true))?,
        }
    }
    for original in module.functions.values() {
        for version in original.versions.iter().map(|&id| &module.functions[id]) {
            let [name, of] = [version, original].map(|function| spell_name(&function.name, true));
            writeln!(out, "version {name} of {of} width {}", 8 * version.width.unwrap_or_default().bytes())?;
        }
    }
    module.entry.map_or(Ok(()), |entry| writeln!(out, "entry {}", spell_name(&module.functions[entry].name, true)))
}

fn prototype(out: &mut String, keyword: &str, prototype: &Prototype) -> fmt::Result {
    let params = prototype.params.iter().map(|param| {
        let marks = [(param.is_array, "[]"), (param.is_read_only, " readonly"), (param.is_nullable, " nullable")];
        let marks: String = marks.into_iter().filter_map(|(holds, mark)| holds.then_some(mark)).collect();
        format!("{}: {}{marks}", spell_name(&param.name, true), param.scalar)
    });
    write!(out, "{keyword} {}({})", spell_name(&prototype.name, true), params.collect::<Vec<_>>().join(", "))?;
    if prototype.result != Type::Void {
        write!(out, " -> {}", prototype.result)?;
    }
    position(out, prototype.pos, Pos::default())
}

struct BodyPrinter<'m> {
    module: &'m Module,
    names: &'m Spellings,
    function: &'m Function,
    order: Vec<Block>,
    labels: SecondaryMap<Block, usize>,
    values: SecondaryMap<Value, String>,
}

impl<'m> BodyPrinter<'m> {
    fn new(module: &'m Module, names: &'m Spellings, function: &'m Function) -> Self {
        let order = reverse_postorder(function);
        let (mut labels, mut values) = (SecondaryMap::new(), SecondaryMap::new());
        let mut variables = FxHashMap::<Variable, String>::default();
        let mut scope = Scope::default();
        for (label, &block) in order.iter().enumerate() {
            labels[block] = label;
        }
        let defined = order.iter().flat_map(|&block| function[block].params.iter().chain(&function[block].insts));
        for (number, &value) in defined.filter(|&&value| function[value].ty != Type::Void).enumerate() {
            values[value] = match function.name_of(value).zip(function[value].variable.expand()) {
                Some((name, variable)) => {
                    format!("{}.{number}", variables.entry(variable).or_insert_with(|| scope.spell(name, true)))
                }
                None => format!("v{number}"),
            };
        }
        BodyPrinter { module, names, function, order, labels, values }
    }

    fn write(&self, out: &mut String) -> fmt::Result {
        let function = self.function;
        write!(out, "function {}", spell_name(&function.name, true))?;
        self.params(out, function.entry)?;
        if function.result != Type::Void {
            write!(out, " -> {}", function.result)?;
        }
        out.push_str(if function.library { " library" } else { "" });
        position(out, function.pos, Pos::default())?;
        out.push_str(" {\n");
        self.order.iter().try_for_each(|&block| self.block(out, block))?;
        out.write_str("}\n")
    }

    fn params(&self, out: &mut String, block: Block) -> fmt::Result {
        let data = &self.function[block];
        out.push('(');
        for (index, &param) in data.params.iter().enumerate() {
            out.push_str(if index == 0 { "" } else { ", " });
            write!(out, "{}: {}", self.values[param], self.function[param].ty)?;
            position(out, self.function[param].pos, data.pos)?;
        }
        out.write_char(')')
    }

    fn block(&self, out: &mut String, block: Block) -> fmt::Result {
        let data = &self.function[block];
        write!(out, "b{}", self.labels[block])?;
        if block != self.function.entry && !data.params.is_empty() {
            self.params(out, block)?;
        }
        out.push_str(match data.role {
            Role::Plain => ":",
            Role::Fallback => ": fallback",
            Role::Settled => ": settled",
        });
        position(out, data.pos, Pos::default())?;
        for &value in &data.insts {
            let inst = &self.function[value];
            out.push_str("\n    ");
            if inst.ty != Type::Void {
                write!(out, "{}: {} = ", self.values[value], inst.ty)?;
            }
            self.operation(out, inst.op)?;
            self.operands(out, " ", &inst.args)?;
            position(out, inst.pos, Pos::default())?;
        }
        out.push_str("\n    ");
        self.terminator(out, &data.terminator)?;
        out.write_char('\n')
    }

    fn terminator(&self, out: &mut String, terminator: &Terminator) -> fmt::Result {
        out.push_str(match terminator {
            Terminator::Jump(_) => "jump",
            Terminator::Branch(..) => "branch",
            Terminator::Guard(..) => "guard",
            Terminator::Return(_) => "return",
            Terminator::Unreachable => "unreachable",
        });
        self.operands(out, " ", terminator.operand().as_slice())?;
        for Edge { block, args } in terminator.edges() {
            write!(out, "{} b{}", if terminator.operand().is_some() { "," } else { "" }, self.labels[*block])?;
            self.operands(out, "(", args)?;
            out.push_str(if args.is_empty() { "" } else { ")" });
        }
        Ok(())
    }

    /// Writes nothing, not even `opening`, if there are no operands.
    fn operands(&self, out: &mut String, opening: &str, operands: &[Value]) -> fmt::Result {
        for (index, &value) in operands.iter().enumerate() {
            out.push_str(if index == 0 { opening } else { ", " });
            match self.function.as_constant(value) {
                Some(bits) => {
                    let ty = self.function[value].ty;
                    let literal = spell_constant(ty, bits);
                    out.push_str(&literal);
                    if default_type(&literal) != Some(ty) {
                        write!(out, ":{ty}")?;
                    }
                }
                None if self.values[value].is_empty() => write!(out, "?{value}")?,
                None => out.push_str(&self.values[value]),
            }
        }
        Ok(())
    }

    fn operation(&self, out: &mut String, op: Op) -> fmt::Result {
        match op {
            Op::Param => out.write_str("param"),
            Op::Const(bits) => write!(out, "const[{bits}]"),
            Op::Data(data) => write!(out, "data[d{}]", data.index()),
            Op::Copy => out.write_str("copy"),
            Op::Unary(op) => out.write_str(op.name()),
            Op::Binary(op) => out.write_str(op.name()),
            Op::Compare(op) => out.write_str(op.name()),
            Op::Select => out.write_str("select"),
            Op::Convert => out.write_str("convert"),
            Op::Length => out.write_str("length"),
            Op::Vector(Vector::Extract(lane)) => write!(out, "vector extract[{lane}]"),
            Op::Vector(Vector::Insert(lane)) => write!(out, "vector insert[{lane}]"),
            Op::Vector(Vector::Unary(op)) => write!(out, "vector {}", op.name()),
            Op::Vector(Vector::Binary(op)) => write!(out, "vector {}", op.name()),
            Op::Vector(Vector::Compare(op)) => write!(out, "vector {}", op.name()),
            Op::Vector(Vector::Shift(op)) => write!(out, "vector shift {}", op.name()),
            Op::Vector(Vector::Reduce(op)) => write!(out, "vector reduce {}", op.name()),
            Op::Vector(Vector::Scan(op)) => write!(out, "vector scan {}", op.name()),
            Op::Vector(op) => {
                vector::PLAIN.iter().filter(|row| row.0 == op).try_for_each(|row| write!(out, "vector {}", row.1))
            }
            Op::Offset(ty) => write!(out, "offset[{ty}]"),
            Op::Load(place) => self.access(out, "load", place),
            Op::Store(place) => self.access(out, "store", place),
            Op::Access(access) => {
                let verb = match access.pattern {
                    Pattern::Read { stride } => &format!("vector read[{stride}]"),
                    Pattern::Write { stride, fields } => &format!("vector write[{stride}, {fields}]"),
                    Pattern::Gather => "vector gather",
                    Pattern::Scatter => "vector scatter",
                    Pattern::Compress => "vector compress",
                };
                self.access(out, verb, access.place())
            }
            Op::Bulk(Bulk::Fill(ty, region)) => write!(out, "fill[{ty}, {region}]"),
            Op::Bulk(Bulk::Move(ty, to, from)) => write!(out, "move[{ty}, {to}, {from}]"),
            Op::Prefetch(ty) => write!(out, "prefetch[{ty}]"),
            Op::Check(Check::NotNull) => out.write_str("check not_null"),
            Op::Check(Check::Index) => out.write_str("check index"),
            Op::Check(Check::Divisor) => out.write_str("check divisor"),
            Op::Check(Check::Size) => out.write_str("check size"),
            Op::Check(Check::Holds(data)) => write!(out, "check holds[d{}]", data.index()),
            Op::New(record) => write!(out, "new[{}]", self.names.records[record]),
            Op::NewArray(ty) => write!(out, "new_array[{ty}]"),
            Op::Row(ty) => write!(out, "row[{ty}]"),
            Op::NewMatrix(ty) => write!(out, "new_matrix[{ty}]"),
            Op::Call(callee) => write!(out, "call[{}]", spell_name(&self.module.functions[callee].name, true)),
            Op::Extern(id) => write!(out, "extern[{}]", spell_name(&self.module.decls.externs[id].name, true)),
            Op::Intrinsic(intrinsic) => write!(out, "intrinsic {}", intrinsic.name()),
            Op::Get(variable) => write!(out, "get[{variable}]"),
            Op::Set(variable) => write!(out, "set[{variable}]"),
        }
    }

    fn access(&self, out: &mut String, verb: &str, place: Place) -> fmt::Result {
        match place {
            Place::Global(global) => write!(out, "{verb} global[{}", self.names.globals[global])?,
            Place::Field(field, _) => {
                let record = &self.names.records[self.module.decls.fields[field].record];
                write!(out, "{verb} field[{record}.{}", self.names.fields[field])?;
            }
            Place::Element(ty, _) => write!(out, "{verb} element[{ty}")?,
        }
        if let Place::Field(_, region @ 1..) | Place::Element(_, region @ 1..) = place {
            write!(out, ", {region}")?;
        }
        out.write_char(']')
    }
}

/// Writes a position unless it is the one that the parser assumes.
fn position(out: &mut String, pos: Pos, assumed: Pos) -> fmt::Result {
    match pos {
        _ if pos == assumed => Ok(()),
        Pos { file: 0, line, column, .. } => write!(out, " @{line}:{column}"),
        Pos { file, line, column, .. } => write!(out, " @{file}:{line}:{column}"),
    }
}
