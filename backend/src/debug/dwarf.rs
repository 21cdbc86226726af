//! Describes the program in one unit of DWARF 4, which older tools read too.
//!
//! Support code has names but no lines, so a debugger steps over it.

use std::env;

use gimli::write::{
    Address, AttributeValue, DwarfUnit, FileId, LineProgram, LineString, Range, RangeList, UnitEntryId,
};
use gimli::{DwAt, DwTag, Encoding, Format, LineEncoding};
use mxc_mir::{Declarations, Function, Pos, Type};
use rustc_hash::FxHashMap;

use super::Tables;
use super::scopes::Scope;
use crate::machine::Code;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

const ENCODING: Encoding = Encoding { address_size: 8, format: Format::Dwarf32, version: 4 };

struct Writer<'a> {
    dwarf: DwarfUnit,
    decls: &'a Declarations,
    files: FxHashMap<u32, FileId>,
    types: FxHashMap<Type, UnitEntryId>,
    /// The entry that the inlined copies of a function share.
    callees: FxHashMap<&'a str, UnitEntryId>,
}

/// The symbols that the result names are indices into `functions`.
pub fn describe(program: &Program, functions: &[Code], tables: &[Tables]) -> DwarfUnit {
    let module = program.module;
    let mut w = Writer::new(&module.decls);
    let (root, mut extent) = (w.dwarf.unit.root(), Vec::new());
    for (symbol, (code, tables)) in functions.iter().zip(tables).enumerate() {
        let (start, length) = (Address::Symbol { symbol, addend: 0 }, code.bytes.len() as u64);
        extent.push(Range::StartLength { begin: start, length });
        w.lines(start, code, tables);
        let entry = match code.symbol {
            Symbol::Function(id) => {
                w.subprogram(&module.functions[program.original(id)].name, module.functions[id].pos)
            }
            Symbol::Kernel(id, _) => {
                // It has a name of its own, lest a breakpoint on the function that holds the nest stop twice.
                let call = tables.nest.and_then(|pos| pos.inlined.expand());
                let inlined = call.map(|call| &*module.functions[id].inlined[call].callee);
                let holder = source_name(inlined.unwrap_or(&module.functions[program.original(id)].name));
                w.subprogram(&format!("{holder}.kernel"), tables.nest.unwrap_or_default())
            }
            Symbol::Routine(Routine::Main(_)) => w.subprogram("mxrt.main", Pos::default()),
            symbol => w.subprogram(&symbol.name(module), Pos::default()),
        };
        w.set(entry, gimli::DW_AT_low_pc, AttributeValue::Address(start));
        w.set(entry, gimli::DW_AT_high_pc, AttributeValue::Udata(length));
        if let Symbol::Function(id) = code.symbol {
            w.result(entry, module.functions[id].result);
        }
        if let Symbol::Function(id) | Symbol::Kernel(id, _) = code.symbol {
            w.scopes(entry, start, &module.functions[id], &tables.scopes);
        }
    }
    w.set(root, gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
    w.ranges(root, extent);
    w.dwarf
}

impl<'a> Writer<'a> {
    fn new(decls: &'a Declarations) -> Self {
        let directory = env::current_dir().map_or(b".".into(), |path| path.into_os_string().into_encoded_bytes());
        let name = file_name(decls, 0);
        let mut dwarf = DwarfUnit::new(ENCODING);
        let [place, file] = [&directory, &name].map(|text| LineString::String(text.clone()));
        dwarf.unit.line_program = LineProgram::new(ENCODING, LineEncoding::default(), place, None, file, None);
        let root = dwarf.unit.root();
        let mut w = Writer { dwarf, decls, files: <_>::default(), types: <_>::default(), callees: <_>::default() };
        w.text(root, gimli::DW_AT_producer, concat!("mxc ", env!("CARGO_PKG_VERSION")).into());
        // MX has no number of its own, and every tool knows C.
        w.set(root, gimli::DW_AT_language, AttributeValue::Language(gimli::DW_LANG_C99));
        w.text(root, gimli::DW_AT_name, name);
        w.text(root, gimli::DW_AT_comp_dir, directory);
        w
    }

    fn lines(&mut self, start: Address, code: &Code, tables: &Tables) {
        if tables.rows.is_empty() {
            return;
        }
        self.dwarf.unit.line_program.begin_sequence(Some(start));
        for (index, row) in tables.rows.iter().enumerate() {
            let file = self.file(row.pos);
            let program = &mut self.dwarf.unit.line_program;
            let new = program.row();
            (new.address_offset, new.file) = (row.offset.into(), file);
            (new.line, new.column) = (row.pos.line.into(), row.pos.column.into());
            (new.is_statement, new.prologue_end) = (row.is_statement, index == 1);
            program.generate_row();
        }
        self.dwarf.unit.line_program.end_sequence(code.bytes.len() as u64);
    }

    fn subprogram(&mut self, name: &str, declared: Pos) -> UnitEntryId {
        let entry = self.named(self.dwarf.unit.root(), gimli::DW_TAG_subprogram, source_name(name));
        self.set(entry, gimli::DW_AT_external, AttributeValue::FlagPresent);
        self.place(entry, [gimli::DW_AT_decl_file, gimli::DW_AT_decl_line, gimli::DW_AT_decl_column], declared);
        entry
    }

    /// Lets a debugger show a returned number.
    fn result(&mut self, function: UnitEntryId, ty: Type) {
        let (name, encoding) = match ty {
            Type::Bool => ("bool", gimli::DW_ATE_boolean),
            Type::U8 => ("byte", gimli::DW_ATE_unsigned),
            Type::I32 => ("int", gimli::DW_ATE_signed),
            Type::I64 => ("long", gimli::DW_ATE_signed),
            Type::F32 => ("float", gimli::DW_ATE_float),
            Type::F64 => ("double", gimli::DW_ATE_float),
            _ => return,
        };
        if !self.types.contains_key(&ty) {
            let entry = self.named(self.dwarf.unit.root(), gimli::DW_TAG_base_type, name);
            self.set(entry, gimli::DW_AT_encoding, AttributeValue::Encoding(encoding));
            self.set(entry, gimli::DW_AT_byte_size, AttributeValue::Data1(ty.size() as u8));
            self.types.insert(ty, entry);
        }
        self.set(function, gimli::DW_AT_type, AttributeValue::UnitRef(self.types[&ty]));
    }

    fn scopes(&mut self, subprogram: UnitEntryId, start: Address, function: &'a Function, scopes: &[Scope]) {
        let mut entries = vec![subprogram; scopes.len()];
        for (index, scope) in scopes.iter().enumerate().filter(|(_, scope)| !scope.ranges.is_empty()) {
            let parent = scope.parent.map_or(subprogram, |index| entries[index]);
            let entry = match scope.call.map(|id| &function.inlined[id]) {
                Some(call) => {
                    let callee = self.callee(&call.callee, call.declared);
                    let entry = self.dwarf.unit.add(parent, gimli::DW_TAG_inlined_subroutine);
                    self.set(entry, gimli::DW_AT_abstract_origin, AttributeValue::UnitRef(callee));
                    let attributes = [gimli::DW_AT_call_file, gimli::DW_AT_call_line, gimli::DW_AT_call_column];
                    self.place(entry, attributes, call.call);
                    entry
                }
                None => {
                    let entry = self.dwarf.unit.add(parent, gimli::DW_TAG_lexical_block);
                    // gdb drops a block that declares nothing.
                    self.named(entry, gimli::DW_TAG_label, "_copy");
                    entry
                }
            };
            let offsets =
                scope.ranges.iter().map(|at| Range::OffsetPair { begin: at.start.into(), end: at.end.into() });
            self.ranges(entry, [Range::BaseAddress { address: start }].into_iter().chain(offsets).collect());
            entries[index] = entry;
        }
    }

    fn callee(&mut self, name: &'a str, declared: Pos) -> UnitEntryId {
        if !self.callees.contains_key(name) {
            let entry = self.subprogram(name, declared);
            self.set(entry, gimli::DW_AT_inline, AttributeValue::Inline(gimli::DW_INL_inlined));
            self.callees.insert(name, entry);
        }
        self.callees[name]
    }

    fn named(&mut self, parent: UnitEntryId, tag: DwTag, name: &str) -> UnitEntryId {
        let entry = self.dwarf.unit.add(parent, tag);
        self.text(entry, gimli::DW_AT_name, storable(name));
        entry
    }

    fn place(&mut self, entry: UnitEntryId, [file, line, column]: [DwAt; 3], pos: Pos) {
        if pos.is_known() {
            let id = self.file(pos);
            self.set(entry, file, AttributeValue::FileIndex(Some(id)));
            self.set(entry, line, AttributeValue::Udata(pos.line.into()));
            self.set(entry, column, AttributeValue::Udata(pos.column.into()));
        }
    }

    fn file(&mut self, pos: Pos) -> FileId {
        let program = &mut self.dwarf.unit.line_program;
        *self.files.entry(pos.file).or_insert_with(|| {
            program.add_file(LineString::String(file_name(self.decls, pos.file)), program.default_directory(), None)
        })
    }

    fn ranges(&mut self, entry: UnitEntryId, ranges: Vec<Range>) {
        let list = self.dwarf.unit.ranges.add(RangeList(ranges));
        self.set(entry, gimli::DW_AT_ranges, AttributeValue::RangeListRef(list));
    }

    fn text(&mut self, entry: UnitEntryId, attribute: DwAt, text: Vec<u8>) {
        let id = self.dwarf.strings.add(text);
        self.set(entry, attribute, AttributeValue::StringRef(id));
    }

    fn set(&mut self, entry: UnitEntryId, attribute: DwAt, value: AttributeValue) {
        self.dwarf.unit.get_mut(entry).set(attribute, value);
    }
}

/// A specialised copy has a number after the name of its original.
fn source_name(name: &str) -> &str {
    name.rsplit_once('.').filter(|(_, suffix)| suffix.parse::<u32>().is_ok()).map_or(name, |split| split.0)
}

fn file_name(decls: &Declarations, file: u32) -> Vec<u8> {
    storable(&decls.locate(Pos::new(file, 0, 0)))
}

/// A name in MIR's text may be empty or hold a zero byte, and one in DWARF may not.
fn storable(name: &str) -> Vec<u8> {
    if name.is_empty() { "?".into() } else { name.replace('\0', "\\0").into() }
}
