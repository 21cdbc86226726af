//! Cranelift's input and output as text.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::UserFuncName;

use crate::Error;
use crate::emitter::{Body, Unit};
use crate::machine::Code;
use crate::origin::Origin;
use crate::program::Program;
use crate::symbol::Symbol;

/// A function in Cranelift's text form, after a key to the names it uses.
pub fn clif(program: &Program, unit: &Unit) -> String {
    let name = unit.symbol.name(program.module);
    let Body::Clif(function) = &unit.body else { return format!("; {name} is written in machine code\n") };
    let mut function = function.clone();
    function.name = UserFuncName::testcase(name);
    function.srclocs.clear();
    let key =
        unit.imports.iter().enumerate().map(|(n, symbol)| format!("; u0:{n} is {}\n", symbol.name(program.module)));
    key.chain([function.to_string()]).collect()
}

/// The instructions of a function with their offsets, the symbols they name, and the source lines they come from.
pub fn assembly(program: &Program, code: &Code, compiled: Option<&CompiledCode>) -> Result<String, Error> {
    let capstone = program.isa.to_capstone().map_err(Error::internal)?;
    let spans = compiled.map_or(&[][..], |compiled| compiled.buffer.get_srclocs_sorted());
    // What follows the last instruction is a pool of constants.
    let end = spans.last().map_or(code.bytes.len(), |span| code.moves.offset(span.end) as usize);
    let (mut spans, mut relocations) = (spans.iter().peekable(), code.relocations.iter().peekable());
    let mut text = format!("{}:\n", code.symbol.name(program.module));
    let (mut offset, mut line) = (0, 0);
    while offset < end {
        let decoded = capstone.disasm_count(&code.bytes[offset..], offset as u64, 1).map_err(Error::internal)?;
        let (length, instruction) = match decoded.first() {
            Some(inst) => (inst.len(), format!("{} {}", inst.mnemonic().unwrap_or(""), inst.op_str().unwrap_or(""))),
            None => (1, format!(".byte {:#04x}", code.bytes[offset])),
        };
        let mut notes = Vec::new();
        while let Some(reloc) = relocations.next_if(|reloc| (reloc.offset as usize) < offset + length) {
            notes.push(reloc.symbol.name(program.module));
        }
        while let Some(span) = spans.next_if(|span| code.moves.offset(span.start) as usize <= offset) {
            let (Symbol::Function(id), Some(origin)) = (code.symbol, Origin::of(span.loc)) else { continue };
            let pos = origin.pos(&program.module.functions[id]);
            if pos.is_known() && pos.line != line {
                line = pos.line;
                notes.push(format!("line {line}"));
            }
        }
        let comment = if notes.is_empty() { String::new() } else { format!("; {}", notes.join(", ")) };
        text += format!("{offset:6x}:  {instruction:<40} {comment}").trim_end();
        text.push('\n');
        offset += length;
    }
    Ok(text)
}
