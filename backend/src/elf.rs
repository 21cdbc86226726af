//! Writes the ELF object.

use cranelift_module::default_libcall_names;
use cranelift_object::object::write::{Object, Relocation, SymbolId};
use cranelift_object::object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionFlags, SectionKind, elf};
use cranelift_object::{ObjectBuilder, ObjectModule};

use crate::machine::Code;
use crate::program::Program;
use crate::routine::Routine;
use crate::{Error, debug, define};

pub fn write(program: &Program, functions: &[Code], tables: &[debug::Tables]) -> Result<Vec<u8>, Error> {
    let builder = ObjectBuilder::new(program.isa.clone(), "mx", default_libcall_names()).map_err(Error::internal)?;
    let mut object = ObjectModule::new(builder);
    let ids = define::all(&mut object, program, functions)?;
    let mut product = object.finish();
    let symbols: Vec<_> = ids.into_iter().map(|id| product.function_symbol(id)).collect();
    // The priority comes before any that C's own constructors and destructors may have, so those can call exports.
    for (routine, section, kind) in [
        (Routine::Load, ".init_array.00100", elf::SHT_INIT_ARRAY),
        (Routine::Unload, ".fini_array.00100", elf::SHT_FINI_ARRAY),
    ] {
        if let Some(index) = functions.iter().position(|code| code.symbol == routine.into()) {
            list_function(&mut product.object, section, kind, symbols[index])?;
        }
    }
    if program.debug {
        debug::write(&mut product.object, program, functions, tables, &symbols)?;
    }
    product.emit().map_err(Error::internal)
}

/// Adds a section that holds the address of one function.
fn list_function(object: &mut Object, name: &str, kind: u32, symbol: SymbolId) -> Result<(), Error> {
    let section = object.add_section(Vec::new(), name.into(), SectionKind::Elf(kind));
    object.section_mut(section).flags = SectionFlags::Elf { sh_flags: (elf::SHF_ALLOC | elf::SHF_WRITE).into() };
    let offset = object.append_section_data(section, &[0; 8], 8);
    let flags =
        RelocationFlags::Generic { kind: RelocationKind::Absolute, encoding: RelocationEncoding::Generic, size: 64 };
    object.add_relocation(section, Relocation { offset, symbol, addend: 0, flags }).map_err(Error::internal)
}
