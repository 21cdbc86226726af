//! The machine and the kernel as regalloc2 sees them. Its three classes are the general, the vector and the mask registers.

use cranelift_entity::SecondaryMap;
use regalloc2::{
    Block, InstRange, MachineEnv, OperandConstraint, OperandKind, OperandPos, PReg, PRegSet, RegClass, VReg,
};

use crate::kernel::encode;
use crate::kernel::graph::{End, Graph, Label};
use crate::kernel::inst::fixed::{RBP, RSP};
use crate::kernel::inst::{Class, Inst, Kind, Operand, Reg, Size};

/// The general registers that a function must leave as it found them, beside `rbp` and `rsp`.
pub const CALLEE_SAVED: [u8; 5] = [3, 12, 13, 14, 15];
/// The unit of spill slots.
pub const SLOT: u32 = 8;
/// How many vector registers an instruction reaches without EVEX.
const VEX_REGISTERS: usize = 16;

/// The end of each block counts as an instruction.
pub struct View {
    blocks: Vec<BlockView>,
    insts: Vec<InstView>,
    operands: Vec<regalloc2::Operand>,
    registers: usize,
    /// The size at which vector registers are moved and spilled.
    pub vector: Size,
    spoiled_by_calls: PRegSet,
}

#[derive(Default)]
struct BlockView {
    insts: std::ops::Range<usize>,
    successors: Vec<Block>,
    predecessors: Vec<Block>,
    params: Vec<VReg>,
    args: Vec<VReg>,
    is_cold: bool,
}

struct InstView {
    operands: std::ops::Range<usize>,
    role: Role,
}

#[derive(PartialEq, Eq)]
enum Role {
    Plain,
    Call,
    Branch,
    Return,
}

/// How many registers of each class there are to give out.
pub fn available(graph: &Graph) -> [usize; 3] {
    let machine = machine(graph);
    let count = |class: usize| machine.preferred_regs_by_class[class] | machine.non_preferred_regs_by_class[class];
    std::array::from_fn(|class| count(class).len() as usize)
}

/// The index of the operand that may be a register or memory.
pub fn flexible_operand(graph: &Graph, inst: &Inst) -> Option<usize> {
    let (index, _) = inst.last_source().filter(|_| inst.is_encoded())?;
    (encode::forms(inst, graph.has_evex()).memory_bytes > 0 && !is_limited(graph, inst)).then_some(index)
}

/// Whether the instruction cannot reach all the vector registers.
fn is_limited(graph: &Graph, inst: &Inst) -> bool {
    let has_vectors = || inst.defs().chain(inst.uses()).any(|reg| reg.size.class() == Class::Vector);
    graph.has_evex() && inst.is_encoded() && has_vectors() && !encode::forms(inst, true).has_evex()
}

pub fn machine(graph: &Graph) -> MachineEnv {
    let set = |class, numbers: &mut dyn Iterator<Item = u8>| numbers.map(|n| PReg::new(n.into(), class)).collect();
    let mut caller_saved = (0..16).filter(|number| ![RSP, RBP].contains(number) && !CALLEE_SAVED.contains(number));
    // `k0` cannot be a write mask, and the upper vector registers take a longer prefix.
    let (mut masks, mut upper) = if graph.has_evex() { (1..8, 16..32) } else { (0..0, 0..0) };
    MachineEnv {
        preferred_regs_by_class: [
            set(RegClass::Int, &mut caller_saved),
            set(RegClass::Float, &mut (0..16)),
            set(RegClass::Vector, &mut masks),
        ],
        non_preferred_regs_by_class: [
            set(RegClass::Int, &mut CALLEE_SAVED.into_iter()),
            set(RegClass::Float, &mut upper),
            PRegSet::empty(),
        ],
        scratch_by_class: [None; 3],
        fixed_stack_slots: Vec::new(),
    }
}

fn virtual_register(reg: Reg) -> VReg {
    let class = match reg.size.class() {
        Class::General => RegClass::Int,
        Class::Vector => RegClass::Float,
        Class::Mask => RegClass::Vector,
    };
    VReg::new(reg.index(), class)
}

fn fixed(reg: Reg, number: u8) -> OperandConstraint {
    OperandConstraint::FixedReg(PReg::new(number.into(), virtual_register(reg).class()))
}

impl View {
    pub fn new(graph: &Graph, order: &[Label]) -> View {
        let mut numbers = SecondaryMap::<Label, usize>::new();
        order.iter().enumerate().for_each(|(number, &label)| numbers[label] = number);
        let mut spoiled_by_calls = PRegSet::from(&machine(graph));
        CALLEE_SAVED.iter().for_each(|&number| spoiled_by_calls.remove(PReg::new(number.into(), RegClass::Int)));
        // The result is written, which is not the same as spoiled.
        spoiled_by_calls.remove(PReg::new(0, RegClass::Float));
        let mut view = View {
            blocks: order.iter().map(|_| BlockView::default()).collect(),
            insts: Vec::new(),
            operands: Vec::new(),
            registers: graph.regs.len(),
            vector: graph.widest_vector(),
            spoiled_by_calls,
        };
        for (number, &label) in order.iter().enumerate() {
            let (block, first) = (&graph.blocks[label], view.insts.len());
            block.insts.iter().for_each(|inst| view.add_inst(graph, label, inst));
            view.add_end(&block.end);
            for &target in block.end.targets() {
                view.blocks[number].successors.push(Block::new(numbers[target]));
                view.blocks[numbers[target]].predecessors.push(Block::new(number));
            }
            let seen = &mut view.blocks[number];
            (seen.insts, seen.is_cold) = (first..view.insts.len(), block.is_cold);
            seen.params = block.params.iter().copied().map(virtual_register).collect();
            if let End::Jump(_, args) = &block.end {
                seen.args = args.iter().copied().map(virtual_register).collect();
            }
        }
        view
    }

    /// Lists the uses in the order of [`Inst::uses`], and then the results.
    fn add_inst(&mut self, graph: &Graph, label: Label, inst: &Inst) {
        use OperandConstraint::{Any, Limit, Reuse};
        let is_limited = is_limited(graph, inst);
        let register = |reg: Reg| match is_limited && reg.size.class() == Class::Vector {
            true => Limit(VEX_REGISTERS),
            false => OperandConstraint::Reg,
        };
        let may_stay = inst.last_source().is_some_and(|(_, reg)| inst.is_copy() || graph.is_invariant(reg, label));
        let in_memory = may_stay.then(|| flexible_operand(graph, inst)).flatten();

        let (start, mut tied) = (self.operands.len(), 0);
        // An early result may share a register with an operand that is only read early.
        let has_early = inst.operands.iter().any(|operand| matches!(operand, Operand::Early(_)));
        let read = |reg, constraint| {
            let when = if has_early { OperandPos::Late } else { OperandPos::Early };
            regalloc2::Operand::new(virtual_register(reg), constraint, OperandKind::Use, when)
        };
        for (index, &operand) in inst.operands.iter().enumerate() {
            match operand {
                Operand::Use(reg) if in_memory == Some(index) => self.operands.push(read(reg, Any)),
                Operand::Kept(reg) => self.operands.push(read(reg, Any)),
                Operand::FixedUse(reg, number) => self.operands.push(read(reg, fixed(reg, number))),
                _ => {
                    tied = if matches!(operand, Operand::Tied(..)) { self.operands.len() - start } else { tied };
                    self.operands.extend(operand.uses().map(|reg| read(reg, register(reg))));
                }
            }
        }
        self.operands.extend(inst.mask.map(|mask| read(mask, OperandConstraint::Reg)));
        for &operand in &inst.operands {
            let (reg, constraint, when) = match operand {
                Operand::Def(reg) => (reg, register(reg), OperandPos::Late),
                Operand::Early(reg) => (reg, register(reg), OperandPos::Early),
                Operand::Tied(reg, _) => (reg, Reuse(tied), OperandPos::Late),
                Operand::FixedDef(reg, number) => (reg, fixed(reg, number), OperandPos::Late),
                _ => continue,
            };
            self.operands.push(regalloc2::Operand::new(virtual_register(reg), constraint, OperandKind::Def, when));
        }
        let role = if matches!(inst.kind, Kind::Call(_)) { Role::Call } else { Role::Plain };
        self.insts.push(InstView { operands: start..self.operands.len(), role });
    }

    fn add_end(&mut self, end: &End) {
        let start = self.operands.len();
        if let End::Return(results) = end {
            self.operands.extend(results.iter().map(|&(reg, number)| {
                regalloc2::Operand::new(virtual_register(reg), fixed(reg, number), OperandKind::Use, OperandPos::Early)
            }));
        }
        let role = if end.targets().is_empty() { Role::Return } else { Role::Branch };
        self.insts.push(InstView { operands: start..self.operands.len(), role });
    }
}

impl regalloc2::Function for View {
    fn num_insts(&self) -> usize {
        self.insts.len()
    }

    fn num_blocks(&self) -> usize {
        self.blocks.len()
    }

    fn entry_block(&self) -> Block {
        Block::new(0)
    }

    fn block_insns(&self, block: Block) -> InstRange {
        let insts = &self.blocks[block.index()].insts;
        InstRange::new(regalloc2::Inst::new(insts.start), regalloc2::Inst::new(insts.end))
    }

    fn block_succs(&self, block: Block) -> &[Block] {
        &self.blocks[block.index()].successors
    }

    fn block_preds(&self, block: Block) -> &[Block] {
        &self.blocks[block.index()].predecessors
    }

    fn block_params(&self, block: Block) -> &[VReg] {
        &self.blocks[block.index()].params
    }

    fn is_block_cold(&self, block: Block) -> bool {
        self.blocks[block.index()].is_cold
    }

    fn is_ret(&self, inst: regalloc2::Inst) -> bool {
        self.insts[inst.index()].role == Role::Return
    }

    fn is_branch(&self, inst: regalloc2::Inst) -> bool {
        self.insts[inst.index()].role == Role::Branch
    }

    fn branch_blockparams(&self, block: Block, _: regalloc2::Inst, _: usize) -> &[VReg] {
        &self.blocks[block.index()].args
    }

    fn inst_operands(&self, inst: regalloc2::Inst) -> &[regalloc2::Operand] {
        &self.operands[self.insts[inst.index()].operands.clone()]
    }

    fn inst_clobbers(&self, inst: regalloc2::Inst) -> PRegSet {
        if self.insts[inst.index()].role == Role::Call { self.spoiled_by_calls } else { PRegSet::empty() }
    }

    fn num_vregs(&self) -> usize {
        self.registers
    }

    fn spillslot_size(&self, class: RegClass) -> usize {
        if class == RegClass::Float { (self.vector.bytes() / SLOT) as usize } else { 1 }
    }
}
