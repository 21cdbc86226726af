//! Writes the ELF object.

use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};

use crate::machine::Code;
use crate::{Error, Program, debug, define};

pub fn write(program: &Program, functions: &[Code]) -> Result<Vec<u8>, Error> {
    let builder = ObjectBuilder::new(program.isa.clone(), "mx", default_libcall_names()).map_err(Error::internal)?;
    let mut object = ObjectModule::new(builder);
    let ids = define::all(&mut object, program, functions)?;
    let mut product = object.finish();
    if program.debug {
        let symbols: Vec<_> = ids.into_iter().map(|id| product.function_symbol(id)).collect();
        debug::write(&mut product.object, program, functions, &symbols)?;
    }
    product.emit().map_err(Error::internal)
}
