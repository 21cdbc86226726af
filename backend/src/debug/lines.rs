//! The rows of a function's line table.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::SourceLoc;
use mxc_mir::{Block, Func, Function, Module, Pos, Terminator, Value};

use crate::machine::Code;
use crate::origin::Origin;

/// Holds from its offset to that of the next row.
pub struct Row {
    pub offset: u32,
    pub pos: Pos,
    /// `None` for the prologue.
    pub block: Option<Block>,
    pub value: Option<Value>,
    /// Whether a debugger may stop here for the line. `scopes` leaves one such row for each copy of a line.
    pub is_statement: bool,
}

impl Row {
    /// Puts each of `empty` before the rows that have its offset.
    pub fn insert_empty(rows: &mut Vec<Row>, empty: Vec<Row>) {
        rows.splice(..0, empty);
        rows.sort_by_key(|row| (row.offset, row.block.is_some()));
    }
}

/// The final offset and the location of each run of instructions with one origin.
pub fn spans(code: &Code, compiled: Option<&CompiledCode>) -> Vec<(u32, SourceLoc)> {
    let own = code.kernel.iter().flat_map(|kernel| &kernel.spans).map(|span| (span.start, span.end, span.loc));
    let others = compiled.into_iter().flat_map(|compiled| compiled.buffer.get_srclocs_sorted());
    let all = own.chain(others.map(|span| (span.start, span.end, span.loc)));
    all.filter(|(start, end, _)| start < end).map(|(start, _, location)| (code.moves.offset(start), location)).collect()
}

/// The prologue's row and then the others, or none at all for code that has no place in the source.
pub fn rows(module: &Module, id: Func, spans: &[(u32, SourceLoc)]) -> Vec<Row> {
    let function = &module.functions[id];
    let homes = function.homes(&function.blocks.keys().collect::<Vec<_>>());
    let mut rows: Vec<Row> = Vec::new();
    // The entry calls `main` at the place of its declaration, where no statement stands.
    let call_of_main = module.entry.filter(|&entry| entry == id).and_then(|_| declaration_of_main(module));
    for &(offset, location) in spans {
        let Some(origin) = Origin::of(location).filter(|origin| origin.pos(function).is_known()) else { continue };
        let (block, is_statement) = match origin {
            Origin::Value(value) => (homes[value].expand(), true),
            Origin::Block(block) => (Some(block), is_statement(function, block)),
            Origin::Statement(index) | Origin::Pause(index) => (Some(function.starts[index].0), true),
        };
        let value = if let Origin::Value(value) = origin { Some(value) } else { None };
        let pos = origin.pos(function);
        let is_statement = is_statement && Some(pos) != call_of_main;
        rows.extend(block.map(|_| Row { offset, pos, block, value, is_statement }));
    }
    let is_statement = function.pos.is_known();
    let pos = if is_statement { Some(function.pos) } else { rows.first().map(|row| outermost(function, row.pos)) };
    rows.splice(..0, pos.map(|pos| Row { offset: 0, pos, block: None, value: None, is_statement }));
    rows
}

/// For C's `main`. Its prologue is said to end at a trap that never runs, so `break main` stops only in the program's.
pub fn of_main(module: &Module, compiled: &CompiledCode) -> Vec<Row> {
    one_line(declaration_of_main(module).unwrap_or_default(), compiled.buffer.traps().last().map(|trap| trap.offset))
}

/// The function that C calls for an export has the line of that, so that `step` leads through it.
pub fn of_wrapper(declared: Pos, compiled: &CompiledCode) -> Vec<Row> {
    one_line(declared, compiled.buffer.get_srclocs_sorted().first().map(|prologue| prologue.end))
}

fn one_line(pos: Pos, prologue_end: Option<u32>) -> Vec<Row> {
    let offsets = [0].into_iter().chain(prologue_end).filter(|_| pos.is_known());
    offsets.map(|offset| Row { offset, pos, block: None, value: None, is_statement: false }).collect()
}

fn declaration_of_main(module: &Module) -> Option<Pos> {
    let inlined = module.functions.values().flat_map(|function| function.inlined.values());
    let inlined = inlined.filter(|call| &*call.callee == "main").map(|call| call.declared);
    module.find("main").map(|id| module.functions[id].pos).into_iter().chain(inlined).next()
}

/// Whether the way out of a block without code is a statement's work. Of an optimized `return` only its block is left.
fn is_statement(function: &Function, block: Block) -> bool {
    match function[block].terminator {
        Terminator::Branch(..) | Terminator::Guard(..) => true,
        Terminator::Return(_) => function.starts.is_empty(),
        Terminator::Jump(_) | Terminator::Unreachable => false,
    }
}

/// The place in the function's own source that `pos` was inlined into.
fn outermost(function: &Function, mut pos: Pos) -> Pos {
    while let Some(id) = pos.inlined.expand() {
        pos = function.inlined[id].call;
    }
    pos
}
