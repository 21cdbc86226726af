//! What `-g` adds to an object: DWARF for lines and functions, and unwind tables.
//!
//! The lowering always notes the `origin` of each instruction, and `-g` only reads those notes, so it changes no code.
//! Each function's `lines`, `scopes` and `unwind` rules are worked out as it is compiled. Then `dwarf` describes the
//! whole program, and `sections` adds the result to the object.

mod dwarf;
mod folded;
mod lines;
mod scopes;
mod sections;
mod unwind;

use cranelift_codegen::CompiledCode;
use cranelift_object::object::write::{Object, SymbolId};
use gimli::write::{CallFrameInstruction, Sections};
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::{Function, Pos};

use crate::Error;
use crate::machine::Code;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;
use lines::Row;
pub use lines::spans;
use scopes::Scope;
use sections::Section;

/// What a debugger needs to know of one function. Offsets are into its final bytes.
#[derive(Default)]
pub struct Tables {
    /// For a kernel that was taken out of its function, the place of its nest.
    nest: Option<Pos>,
    rows: Vec<Row>,
    scopes: Vec<Scope>,
    unwind: Vec<(u32, CallFrameInstruction)>,
}

/// `compiled` is Cranelift's account of `code`, unless that is a kernel or was written in machine code. The tables are
/// empty without `-g`.
pub fn tables(program: &Program, code: &Code, compiled: Option<&CompiledCode>) -> Result<Tables, Error> {
    if !program.debug {
        return Ok(Tables::default());
    }
    let mut tables = Tables { unwind: unwind::rules(program, code, compiled)?, ..Tables::default() };
    match (code.symbol, compiled) {
        (Symbol::Function(id) | Symbol::Kernel(id, _), _) => {
            let function = &program.module.functions[id];
            let mut rows = lines::rows(program.module, id, &spans(code, compiled));
            let cfg = Cfg::new(function);
            let loops = Loops::new(&cfg);
            if let (Symbol::Kernel(..), Some(_)) = (code.symbol, rows.first()) {
                let pos = place_of_nest(function, &loops, &rows[1..]).unwrap_or(rows[0].pos);
                (tables.nest, rows[0].pos, rows[0].is_statement) = (Some(pos), pos, false);
            }
            let outer = tables.nest.map(|pos| scopes::calls_around(function, pos)).unwrap_or_default();
            folded::restore(function, &loops, &mut rows);
            tables.scopes = scopes::assign(function, (&cfg, &loops), &outer, &mut rows, code.bytes.len() as u32);
            tables.rows = rows;
        }
        (Symbol::Routine(Routine::Main(_)), Some(compiled)) => tables.rows = lines::of_main(program.module, compiled),
        (Symbol::Routine(Routine::Export(index)), Some(compiled)) => {
            tables.rows = lines::of_wrapper(program.module.decls.exports[index].prototype.pos, compiled);
        }
        _ => {}
    }
    Ok(tables)
}

/// Where the outermost loop with these rows stands, or else the first of them.
fn place_of_nest(function: &Function, loops: &Loops, rows: &[Row]) -> Option<Pos> {
    let headers = rows.iter().filter_map(|row| row.block).filter(|&block| loops.headed_by(block).is_some());
    let outermost = headers.filter(|&block| function[block].pos.is_known()).min_by_key(|&block| loops.depth(block));
    outermost.map(|block| function[block].pos).or(rows.first().map(|row| row.pos))
}

/// Adds the `tables` of `functions`, which `object` defines as `symbols`.
pub fn write(
    object: &mut Object,
    program: &Program,
    functions: &[Code],
    tables: &[Tables],
    symbols: &[SymbolId],
) -> Result<(), Error> {
    let mut sections = Sections::new(Section::default());
    dwarf::describe(program, functions, tables).write(&mut sections).map_err(Error::internal)?;
    unwind::table(program.target, functions, tables).write_eh_frame(&mut sections.eh_frame).map_err(Error::internal)?;
    name_entry(object, program, functions, symbols);
    sections::add(object, &sections, symbols)
}

/// Profilers go by symbols, so an entry that has taken in the program's `main` gets the name of that.
fn name_entry(object: &mut Object, program: &Program, functions: &[Code], symbols: &[SymbolId]) {
    let module = program.module;
    let Some(entry) = module.entry.filter(|_| module.find("main").is_none()) else { return };
    if !module.functions[entry].inlined.values().any(|call| &*call.callee == "main") {
        return;
    }
    for (code, &symbol) in functions.iter().zip(symbols) {
        if let Symbol::Function(id) | Symbol::Kernel(id, _) = code.symbol
            && program.original(id) == entry
            && let Some(suffix) = code.symbol.name(module).strip_prefix(&Symbol::Function(entry).name(module))
        {
            object.symbol_mut(symbol).name = format!("mx.main{suffix}").into();
        }
    }
}
