//! Runs Cranelift on one function.

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::print_errors::pretty_error;
use cranelift_codegen::{CodegenError, Context, FinalizedRelocTarget};

use crate::emitter::{Body, Unit};
use crate::symbol::Symbol;
use crate::{Error, Program, prefetch};

/// The machine code of a function.
pub struct Code {
    pub symbol: Symbol,
    pub bytes: Vec<u8>,
    pub relocations: Vec<Relocation>,
}

pub struct Relocation {
    pub offset: u32,
    pub kind: Reloc,
    pub symbol: Symbol,
    pub addend: i64,
}

/// Compiles `unit`, and leaves Cranelift's own account of the result in `context`.
pub fn compile(program: &Program, unit: Unit, context: &mut Context) -> Result<Code, Error> {
    context.clear();
    let symbol = unit.symbol;
    let failed = |cause: String| Error::Internal(format!("in `{}`: {cause}", symbol.name(program.module)));
    context.func = match unit.body {
        Body::Clif(function) => *function,
        Body::Bytes(bytes) => return Ok(Code { symbol, bytes: bytes.into(), relocations: Vec::new() }),
    };
    let names = context.func.params.user_named_funcs().clone();
    let buffer = match context.compile(&*program.isa, &mut ControlPlane::default()) {
        Ok(compiled) => &compiled.buffer,
        Err(error) if matches!(error.inner, CodegenError::Verifier(_)) => {
            return Err(failed(pretty_error(error.func, error.inner)));
        }
        Err(error) => return Err(failed(error.inner.to_string())),
    };

    let mut bytes = buffer.data().to_vec();
    for trap in buffer.traps().iter().filter(|trap| trap.code == prefetch::MARK) {
        prefetch::patch(program.target, &mut bytes[trap.offset as usize..])
            .ok_or_else(|| failed("a prefetch was not compiled to a plain load".to_owned()))?;
    }
    let relocations = buffer.relocs().iter().map(|reloc| match &reloc.target {
        FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => {
            let symbol = unit.imports[names[*name].index as usize];
            Ok(Relocation { offset: reloc.offset, kind: reloc.kind, symbol, addend: reloc.addend })
        }
        other => Err(failed(format!("unexpected reference to {}", other.display(None)))),
    });
    Ok(Code { symbol, bytes, relocations: relocations.collect::<Result<_, _>>()? })
}
