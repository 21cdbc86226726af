//! Makes the machine code of one function, with Cranelift unless it is a kernel.

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{ExternalName, Function};
use cranelift_codegen::print_errors::pretty_error;
use cranelift_codegen::{CodegenError, Context, FinalizedRelocTarget};

use crate::emitter::{Body, Unit};
use crate::kernel::{Account, Emitted};
use crate::origin::{self, Origin};
use crate::placement::{self, Moves};
use crate::program::Program;
use crate::symbol::{Relocation, Symbol};
use crate::target::Tier;
use crate::{Error, Target, prefetch};

/// The machine code of a function.
pub struct Code {
    pub symbol: Symbol,
    pub bytes: Vec<u8>,
    pub relocations: Vec<Relocation>,
    /// From the offsets in Cranelift's account of the function to those in `bytes`.
    pub moves: Moves,
    /// What stands in for that account if it is a kernel.
    pub kernel: Option<Account>,
}

/// Compiles `unit`, and leaves Cranelift's own account of the result in `context`.
pub fn compile(program: &Program, unit: Unit, context: &mut Context) -> Result<Code, Error> {
    context.clear();
    let symbol = unit.symbol;
    let failed = |cause: String| Error::Internal(format!("in `{}`: {cause}", symbol.name(program.module)));
    context.func = match unit.body {
        Body::Clif(function) => *function,
        Body::Bytes(bytes) => {
            return Ok(Code { symbol, bytes, relocations: Vec::new(), moves: Moves::default(), kernel: None });
        }
        Body::Kernel(kernel) => {
            let Emitted { bytes, relocations, account } = kernel.compile(program)?;
            return Ok(Code { symbol, bytes, relocations, moves: Moves::default(), kernel: Some(account) });
        }
    };
    let rearrange = matches!(symbol, Symbol::Function(_));
    if rearrange {
        mark_cold(&mut context.func);
    }
    let names = context.func.params.user_named_funcs().clone();
    let tier = if let Symbol::Routine(routine) = symbol { routine.tier() } else { Tier::Tuned };
    let isa = match tier {
        Tier::Tuned if let Symbol::Function(id) = symbol => &program.cpu(id).isa,
        Tier::Tuned => &program.isa,
        Tier::Portable => &program.portable_isa,
        Tier::Rare => &program.rare_isa,
    };
    let buffer = match context.compile(&**isa, &mut ControlPlane::default()) {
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
    let spans = buffer.get_srclocs_sorted();
    let mut pauses: Vec<_> =
        spans.iter().filter(|span| matches!(Origin::of(span.loc), Some(Origin::Pause(_)))).collect();
    // An island of constants or veneers cuts a span in two.
    pauses.dedup_by_key(|span| span.loc);
    for span in pauses {
        patch_pause(program.target, &mut bytes[span.start as usize..])
            .ok_or_else(|| failed("a pause was not compiled to a breakpoint".to_owned()))?;
    }
    let mut moves = Moves::default();
    if rearrange {
        let pool = spans.last().map_or(0, |span| span.end as usize);
        let cold = spans.iter().find(|span| origin::is_cold(span.loc));
        let cold = cold.map_or(pool, |span| span.start as usize);
        let relocated: Vec<u32> = buffer.relocs().iter().map(|reloc| reloc.offset).collect();
        let arrange = if program.target.is_x86() { placement::arrange } else { placement::aarch64::arrange };
        if let Some(arranged) = arrange(&bytes, cold, pool, &relocated) {
            (bytes, moves) = arranged;
        }
    }
    let relocations = buffer.relocs().iter().map(|reloc| match &reloc.target {
        FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => {
            let symbol = unit.imports[names[*name].index as usize];
            Ok(Relocation { offset: moves.offset(reloc.offset), kind: reloc.kind, symbol, addend: reloc.addend })
        }
        other => Err(failed(format!("unexpected reference to {}", other.display(None)))),
    });
    let relocations = relocations.collect::<Result<_, _>>()?;
    Ok(Code { symbol, bytes, relocations, moves, kernel: None })
}

/// Turns the breakpoint that starts `code` into a no-operation.
fn patch_pause(target: &Target, code: &mut [u8]) -> Option<()> {
    let (breakpoint, nop): (&[u8], &[u8]) =
        if target.is_x86() { (&[0xcc], &[0x90]) } else { (&[0x00, 0x00, 0x3e, 0xd4], &[0x1f, 0x20, 0x03, 0xd5]) };
    code.starts_with(breakpoint).then(|| code[..nop.len()].copy_from_slice(nop))
}

/// Cranelift puts cold blocks last but does not say where they start, so their source locations carry a mark.
fn mark_cold(function: &mut Function) {
    let layout = &function.layout;
    let cold = layout.blocks().filter(|&block| layout.is_cold(block)).flat_map(|block| layout.block_insts(block));
    for inst in cold.collect::<Vec<_>>() {
        function.set_srcloc(inst, origin::cold(function.srcloc(inst)));
    }
}
