//! A function whose nests become kernels, and its calls of those.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use mxc_mir::{Func, Value};

use super::{Lowering, Part, Parts, function};
use crate::Error;
use crate::emitter::{Body, Operand, Unit, Values};
use crate::kernel::{self, Calls, Division, Kernel, Origins, Place, Rest, Signature};
use crate::origin::Origin;
use crate::parts::{Types, parts_of};
use crate::program::Program;
use crate::symbol::Symbol;

/// A function and its kernels.
pub fn units(program: &Program, id: Func) -> Result<Vec<Unit>, Error> {
    let Division { kernels, rest } = kernel::divide(program, id)?;
    let rest = match rest {
        Rest::All => Some(function(program, id, &program.module.functions[id], &Calls::default())),
        Rest::Nothing => None,
        Rest::Caller(caller) => {
            let mut unit = function(program, id, &caller.function, &caller.calls);
            if let Body::Clif(body) = &mut unit.body {
                restore_origins(body, &caller.origins);
            }
            Some(unit)
        }
    };
    let unit = |kernel: Kernel| Unit {
        symbol: kernel.symbol,
        imports: kernel.imports(program),
        body: Body::Kernel(Box::new(kernel)),
    };
    Ok(rest.into_iter().chain(kernels.into_iter().map(unit)).collect())
}

impl Lowering<'_, '_> {
    /// Gives the number of the exit, and keeps the other results for the `Get`s that follow.
    pub(super) fn call_kernel(&mut self, value: Value, symbol: Symbol, signature: &Signature) -> Parts {
        let (inst, results) = (&self.function[value], &signature.results);
        let mut args: Values =
            signature.arguments.iter().map(|&(index, part)| self.part(inst.args[index], part).value(self.e)).collect();
        let buffer = (results.buffer_size > 0).then(|| {
            let slot = ir::StackSlotData::new(ir::StackSlotKind::ExplicitSlot, results.buffer_size, 3);
            self.e.builder.create_sized_stack_slot(slot)
        });
        args.extend(buffer.map(|slot| self.e.ins().stack_addr(I64, slot, 0)));

        let all =
            || [(inst.ty, &results.returned)].into_iter().chain(results.variables.values().map(|(ty, at)| (*ty, at)));
        let parts = all().flat_map(|(ty, places)| parts_of(ty).iter().zip(places));
        let types: Types = parts.filter(|(_, place)| matches!(place, Place::Register(_))).map(|(&ty, _)| ty).collect();
        self.forget_at_call();
        let mut registers = self.e.call(symbol, &args, &types).into_iter();

        let mut receive = |(&ty, &place): (&ir::Type, &Place)| match (place, buffer) {
            (Place::Buffer(offset), Some(slot)) => {
                let address = self.e.ins().stack_addr(I64, slot, 0);
                Part::Value(self.e.load(ty, address, offset))
            }
            _ => registers.next().map_or(Part::Unused, Part::Value),
        };
        let mut received =
            all().map(|(ty, places)| parts_of(ty).iter().zip(places).map(&mut receive).collect::<Parts>());
        let exit = received.next().unwrap_or_default();
        self.kernel_results = received.collect();
        exit
    }
}

/// Makes the source locations name the values and blocks of the function as it was before outlining.
fn restore_origins(function: &mut ir::Function, origins: &Origins) {
    let layout = &function.layout;
    for inst in layout.blocks().flat_map(|block| layout.block_insts(block)).collect::<Vec<_>>() {
        if let Some(origin) = Origin::of(function.srcloc(inst)) {
            function.set_srcloc(inst, origins.original(origin).location());
        }
    }
}
