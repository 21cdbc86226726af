//! Cranelift's input and the machine code as text.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::UserFuncName;
use iced_x86::{Decoder, DecoderOptions, Formatter, GasFormatter};

use crate::Error;
use crate::debug::spans;
use crate::emitter::{Body, Unit};
use crate::machine::Code;
use crate::origin::Origin;
use crate::program::Program;
use crate::symbol::Symbol;

/// A function in Cranelift's text form, after a key to the names it uses.
pub fn clif(program: &Program, unit: &Unit) -> String {
    let name = unit.symbol.name(program.module);
    let function = match &unit.body {
        Body::Clif(function) => function,
        Body::Bytes(_) => return format!("; {name} is written in machine code\n"),
        Body::Kernel(_) => return format!("; {name} is a kernel, which Cranelift does not see; --emit asm shows it\n"),
    };
    let mut function = function.clone();
    function.name = UserFuncName::testcase(name);
    function.srclocs.clear();
    let key =
        unit.imports.iter().enumerate().map(|(n, symbol)| format!("; u0:{n} is {}\n", symbol.name(program.module)));
    key.chain([function.to_string()]).collect()
}

/// The instructions of a function with their offsets, the symbols they name, and the source lines they come from.
pub fn assembly(program: &Program, code: &Code, compiled: Option<&CompiledCode>) -> Result<String, Error> {
    let instructions = match &code.kernel {
        Some(kernel) => decode_kernel(&code.bytes[..kernel.end as usize]),
        None => decode(program, code, compiled)?,
    };
    let (mut spans, mut relocations) =
        (spans(code, compiled).into_iter().peekable(), code.relocations.iter().peekable());
    let mut text = format!("{}:\n", code.symbol.name(program.module));
    let (mut offset, mut line) = (0, 0);
    for (length, instruction) in instructions {
        let mut notes = Vec::new();
        while let Some(reloc) = relocations.next_if(|reloc| (reloc.offset as usize) < offset + length) {
            notes.push(reloc.symbol.name(program.module));
        }
        while let Some((_, location)) = spans.next_if(|&(start, _)| start as usize <= offset) {
            let (Symbol::Function(id) | Symbol::Kernel(id, _), Some(origin)) = (code.symbol, Origin::of(location))
            else {
                continue;
            };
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

/// The length and the text of each instruction.
fn decode(program: &Program, code: &Code, compiled: Option<&CompiledCode>) -> Result<Vec<(usize, String)>, Error> {
    let capstone = program.isa.to_capstone().map_err(Error::internal)?;
    // What follows the last instruction is a pool of constants.
    let last = compiled.and_then(|compiled| compiled.buffer.get_srclocs_sorted().last());
    let end = last.map_or(code.bytes.len(), |span| code.moves.offset(span.end) as usize);
    let (mut instructions, mut offset) = (Vec::new(), 0);
    while offset < end {
        let decoded = capstone.disasm_count(&code.bytes[offset..], offset as u64, 1).map_err(Error::internal)?;
        let (length, text) = match decoded.first() {
            Some(inst) => (inst.len(), format!("{} {}", inst.mnemonic().unwrap_or(""), inst.op_str().unwrap_or(""))),
            None => (1, format!(".byte {:#04x}", code.bytes[offset])),
        };
        instructions.push((length, text));
        offset += length;
    }
    Ok(instructions)
}

/// Likewise, and in the same style, by a decoder that knows all of AVX-512.
fn decode_kernel(bytes: &[u8]) -> Vec<(usize, String)> {
    let mut formatter = GasFormatter::new();
    let options = formatter.options_mut();
    options.set_space_after_operand_separator(true);
    options.set_gas_space_after_memory_operand_comma(true);
    options.set_gas_show_mnemonic_size_suffix(true);
    options.set_rip_relative_addresses(true);
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    let instructions = Decoder::new(64, bytes, DecoderOptions::NONE).into_iter().map(|instruction| {
        let mut text = String::new();
        formatter.format(&instruction, &mut text);
        (instruction.len(), text)
    });
    instructions.collect()
}
