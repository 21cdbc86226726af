//! Gives each virtual register a real one or a place on the stack, with regalloc2.
//!
//! An operand that does not change in its loop and that memory can stand for may stay on the stack. Before regalloc2 runs,
//! [`invariants`] and [`isolate`] add copies where it would otherwise split a long range inside a loop.

mod invariants;
mod isolate;
mod pressure;
mod view;

use regalloc2::checker::Checker;
use regalloc2::{Allocation, Block, Edit, InstOrEdit, RegClass, RegallocOptions};

use super::encode;
use super::graph::{Graph, Label};
use super::inst::{Base, Inst, Kind, Mem, Mnemonic, Operand, Reg, Size};
pub use view::CALLEE_SAVED;
use view::{SLOT, View, machine};

/// Replaces the registers of `graph` by real ones, and adds the moves and spills. Spill slots follow the scratch space.
/// If `checks`, regalloc2's checker proves that each instruction still reads the values it did.
pub fn run(graph: &mut Graph, order: &[Label], checks: bool) -> Result<(), String> {
    invariants::run(graph, order);
    isolate::run(graph);
    let (view, machine) = (View::new(graph, order), machine(graph));
    let options = RegallocOptions { validate_ssa: checks, ..RegallocOptions::default() };
    let output = regalloc2::run(&view, &machine, &options).map_err(|error| error.to_string())?;
    if checks {
        let mut checker = Checker::new(&view, &machine);
        checker.prepare(&output);
        checker.run().map_err(|errors| format!("{errors:?}"))?;
    }

    let rewriter = Rewriter { first_slot: graph.scratch.next_multiple_of(view.vector.bytes()), vector: view.vector };
    let has_evex = graph.has_evex();
    for (index, &label) in order.iter().enumerate() {
        let block = &mut graph.blocks[label];
        let mut old = std::mem::take(&mut block.insts).into_iter().peekable();
        for item in output.block_insts_and_edits(&view, Block::new(index)) {
            block.insts.extend(match item {
                InstOrEdit::Inst(at) => old.next().map(|inst| rewriter.assign(inst, output.inst_allocs(at), has_evex)),
                InstOrEdit::Edit(&Edit::Move { from, to }) => {
                    let origin = old.peek().map_or(block.origin, |next| next.pos);
                    Some(Inst { pos: origin, ..rewriter.movement(from, to) })
                }
            });
        }
        block.insts.retain(|inst| !(inst.is_copy() && inst.uses().eq(inst.defs())));
    }
    if output.num_spillslots > 0 {
        graph.scratch = rewriter.first_slot + output.num_spillslots as u32 * SLOT;
    }
    Ok(())
}

struct Rewriter {
    /// The offset of the spill slots in the scratch space.
    first_slot: u32,
    vector: Size,
}

impl Rewriter {
    fn slot(&self, allocation: Allocation) -> Option<Mem> {
        let offset = self.first_slot + allocation.as_stack()?.index() as u32 * SLOT;
        Some(Mem::new(Base::Scratch).plus(offset as i32))
    }

    fn assign(&self, mut inst: Inst, allocations: &[Allocation], has_evex: bool) -> Inst {
        let real = |reg: Reg, allocation: &Allocation| Reg { number: allocation.index() as u32 % 64, ..reg };
        let (mut allocations, mut on_stack) = (allocations.iter(), Vec::new());
        for (index, operand) in inst.operands.iter_mut().enumerate() {
            operand.map_uses(|reg| {
                let allocation = allocations.next().expect("each use has an allocation");
                on_stack.extend(self.slot(*allocation).map(|slot| (index, slot)));
                real(reg, allocation)
            });
        }
        inst.mask = inst.mask.and_then(|mask| Some(real(mask, allocations.next()?)));
        for (reg, allocation) in inst.operands.iter_mut().filter_map(Operand::def_mut).zip(allocations) {
            *reg = real(*reg, allocation);
        }
        for (index, slot) in on_stack {
            inst.operands[index] = match inst.operands[index] {
                Operand::Kept(reg) => slot.sized(reg.size.bytes()).into(),
                _ => slot.sized(encode::forms(&inst, has_evex).memory_bytes.into()).into(),
            };
        }
        inst
    }

    /// A move, a spill or a reload. None of them changes the flags.
    fn movement(&self, from: Allocation, to: Allocation) -> Inst {
        let register = from.as_reg().or(to.as_reg()).expect("regalloc2 moves nothing from stack to stack");
        let (mnemonic, size) = match register.class() {
            RegClass::Int => (Mnemonic::Mov, Size::Qword),
            RegClass::Float => (Mnemonic::Vmovaps, self.vector),
            RegClass::Vector => (Mnemonic::Kmovq, Size::Mask),
        };
        let operand = |allocation: Allocation, kind: fn(Reg) -> Operand| match allocation.as_reg() {
            Some(register) => kind(Reg { number: register.hw_enc() as u32, size }),
            None => self.slot(allocation).expect("what is in no register is on the stack").into(),
        };
        Inst::new(Kind::Plain, mnemonic, (operand(to, Operand::Def), operand(from, Operand::Use)))
    }
}
