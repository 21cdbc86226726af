//! Gives the compiled functions and the data to a Cranelift module, which makes an object of them or loads them.

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::CallConv;
use cranelift_module::{DataDescription, FuncId, Linkage, Module, ModuleReloc, ModuleRelocTarget};
use rustc_hash::FxHashMap;

use crate::Error;
use crate::machine::Code;
use crate::program::Program;
use crate::routine::Routine;
use crate::runtime::{OUTPUT_CAPACITY, heap};
use crate::symbol::Symbol;

/// Functions and data start on a cache line, so that the speed of one function does not depend on the size of another.
pub const ALIGNMENT: u64 = 64;

/// Gives the handle of each function, in order.
pub fn all(object: &mut dyn Module, program: &Program, functions: &[Code]) -> Result<Vec<FuncId>, Error> {
    let mut ids = Vec::with_capacity(functions.len());
    let mut declared = FxHashMap::<Symbol, ModuleRelocTarget>::default();
    for code in functions {
        let mut relocations = Vec::with_capacity(code.relocations.len());
        for reloc in &code.relocations {
            let name = match declared.get(&reloc.symbol) {
                Some(name) => name.clone(),
                None => declare(object, program, reloc.symbol)?,
            };
            declared.entry(reloc.symbol).or_insert_with(|| name.clone());
            relocations.push(ModuleReloc { offset: reloc.offset, kind: reloc.kind, name, addend: reloc.addend });
        }
        let id = declare_function(object, program, code.symbol)?;
        object.define_function_bytes(id, ALIGNMENT, &code.bytes, &relocations).map_err(Error::internal)?;
        ids.push(id);
    }
    Ok(ids)
}

/// Declares a symbol that code refers to, and defines it if it is data.
fn declare(object: &mut dyn Module, program: &Program, symbol: Symbol) -> Result<ModuleRelocTarget, Error> {
    let mut contents = DataDescription::new();
    contents.set_align(ALIGNMENT);
    match symbol {
        Symbol::State => contents.define(program.layout.state[..].into()),
        Symbol::Constants => contents.define(program.layout.constants[..].into()),
        Symbol::Output => contents.define_zeroinit(OUTPUT_CAPACITY as usize),
        Symbol::Classes => contents.define_zeroinit(heap::CLASSES_SIZE as usize),
        Symbol::Variable(name) => {
            let variable = object.declare_data(name, Linkage::Import, true, false).map_err(Error::internal)?;
            let variable = object.declare_data_in_data(variable, &mut contents);
            contents.define([0; 8].into());
            contents.write_data_addr(0, variable, 0);
        }
        Symbol::Function(_) | Symbol::Kernel(..) | Symbol::Routine(_) | Symbol::C(_) | Symbol::Extern(_) => {
            return declare_function(object, program, symbol).map(Into::into);
        }
    }
    // Even the constants are writable, since a pass may write back what an element holds.
    let id = object.declare_data(&symbol.name(program.module), Linkage::Local, true, false).map_err(Error::internal)?;
    object.define_data(id, &contents).map_err(Error::internal)?;
    Ok(id.into())
}

fn declare_function(object: &mut dyn Module, program: &Program, symbol: Symbol) -> Result<FuncId, Error> {
    let linkage = match symbol {
        Symbol::C(name) => {
            // `fault::abandon` does without `fcloseall` if an export has that name.
            debug_assert!(
                mxc_mir::boundary::is_run_time_name(name) || name == "fcloseall",
                "an export could take the name `{name}`"
            );
            Linkage::Import
        }
        Symbol::Extern(_) => Linkage::Import,
        // A program that links the object for its exports may have a `main` of its own.
        Symbol::Routine(Routine::Main(_)) if !program.module.decls.exports.is_empty() => Linkage::Preemptible,
        Symbol::Routine(Routine::Main(_) | Routine::Export(_)) => Linkage::Export,
        _ => Linkage::Local,
    };
    // An object records no signatures.
    let signature = Signature::new(CallConv::SystemV);
    let name = match (symbol, &program.entry_name) {
        (Symbol::Routine(Routine::Main(_)), Some(name)) => name.clone(),
        _ => symbol.name(program.module),
    };
    object.declare_function(&name, linkage, &signature).map_err(Error::internal)
}
