//! Writes the ELF object.

use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};

use crate::machine::Code;
use crate::{Error, Program, define};

pub fn write(program: &Program, functions: &[Code]) -> Result<Vec<u8>, Error> {
    let builder = ObjectBuilder::new(program.isa.clone(), "mx", default_libcall_names()).map_err(Error::internal)?;
    let mut object = ObjectModule::new(builder);
    define::all(&mut object, program, functions)?;
    object.finish().emit().map_err(Error::internal)
}
