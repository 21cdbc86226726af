//! A kernel between selection and register allocation: blocks of machine instructions, with parameters as in MIR.

use cranelift_codegen::ir::SourceLoc;
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::vector::Width;

use super::inst::{Cond, Inst, Reg, Regs, Size};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(u32);
entity_impl!(Label, "label");

#[derive(Clone)]
pub struct Graph {
    pub width: Width,
    /// The first is the entry.
    pub blocks: PrimaryMap<Label, BlockData>,
    /// By the number of each virtual register.
    pub regs: Vec<RegData>,
    /// The constants, which follow the code.
    pub pool: Vec<Vec<u8>>,
    /// The size of the scratch space in bytes.
    pub scratch: u32,
    loops: SecondaryMap<Loop, LoopData>,
}

#[derive(Clone, Copy, Default)]
struct LoopData {
    parent: Option<Loop>,
    depth: u32,
    is_innermost: bool,
}

#[derive(Clone, Copy)]
pub struct RegData {
    /// The size at which it is written.
    pub size: Size,
    /// The block that defines it.
    pub home: Label,
}

#[derive(Clone, Default)]
pub struct BlockData {
    pub params: Regs,
    pub insts: Vec<Inst>,
    pub end: End,
    /// The [origin](crate::origin::Origin) of its end.
    pub origin: SourceLoc,
    /// The innermost of the MIR function's loops that it is in.
    pub within: Option<Loop>,
    pub is_cold: bool,
}

#[derive(Clone, Default)]
pub enum End {
    Jump(Label, Regs),
    /// To the first block if the flags say so, else to the second. Nothing else leads to either.
    Branch(Cond, [Label; 2]),
    /// Each result with the number of the real register that it leaves in.
    Return(Vec<(Reg, u8)>),
    #[default]
    Unreachable,
}

impl End {
    pub fn targets(&self) -> &[Label] {
        match self {
            End::Jump(target, _) => std::slice::from_ref(target),
            End::Branch(_, targets) => targets,
            End::Return(_) | End::Unreachable => &[],
        }
    }

    pub fn uses(&self) -> impl Iterator<Item = Reg> + '_ {
        let (args, results): (&[Reg], &[(Reg, u8)]) = match self {
            End::Jump(_, args) => (args, &[]),
            End::Return(results) => (&[], results),
            End::Branch(..) | End::Unreachable => (&[], &[]),
        };
        args.iter().copied().chain(results.iter().map(|result| result.0))
    }

    pub fn map_uses(&mut self, mut map: impl FnMut(Reg) -> Reg) {
        match self {
            End::Jump(_, args) => args.iter_mut().for_each(|reg| *reg = map(*reg)),
            End::Return(results) => results.iter_mut().for_each(|(reg, _)| *reg = map(*reg)),
            End::Branch(..) | End::Unreachable => {}
        }
    }
}

impl Graph {
    pub const ENTRY: Label = Label(0);

    pub fn new(width: Width, forest: &Loops) -> Graph {
        let mut loops = SecondaryMap::new();
        for id in forest.iter() {
            let data = &forest[id];
            loops[id] = LoopData { parent: data.parent, depth: data.depth, is_innermost: data.children.is_empty() };
        }
        Graph { width, blocks: PrimaryMap::new(), regs: Vec::new(), pool: Vec::new(), scratch: 0, loops }
    }

    /// How many loops hold a block.
    pub fn depth(&self, label: Label) -> u32 {
        self.blocks[label].within.map_or(0, |id| self.loops[id].depth)
    }

    /// Whether the block is in a loop, and the register is defined outside that.
    pub fn is_invariant(&self, reg: Reg, label: Label) -> bool {
        let mut around_home = self.loops_around(self.regs[reg.index()].home);
        self.blocks[label].within.is_some_and(|id| around_home.all(|outer| outer != id))
    }

    /// The innermost first.
    pub fn loops_around(&self, label: Label) -> impl Iterator<Item = Loop> + '_ {
        std::iter::successors(self.blocks[label].within, |&id| self.loops[id].parent)
    }

    pub fn is_innermost(&self, id: Loop) -> bool {
        self.loops[id].is_innermost
    }

    /// How often each register is read or passed.
    pub fn count_uses(&self) -> Vec<u32> {
        let mut counts = vec![0; self.regs.len()];
        for block in self.blocks.values() {
            block.insts.iter().flat_map(Inst::uses).chain(block.end.uses()).for_each(|reg| counts[reg.index()] += 1);
        }
        counts
    }

    /// The greatest size at which an instruction sees a vector register.
    pub fn widest_vector(&self) -> Size {
        let regs = self.blocks.values().flat_map(|block| &block.insts).flat_map(|inst| inst.defs().chain(inst.uses()));
        regs.map(|reg| reg.size).filter(|&size| size != Size::Mask).fold(Size::Xmm, Size::max)
    }

    pub fn add_reg(&mut self, size: Size, home: Label) -> Reg {
        self.regs.push(RegData { size, home });
        Reg { number: self.regs.len() as u32 - 1, size }
    }

    /// Whether the CPU has AVX-512.
    pub fn has_evex(&self) -> bool {
        self.width == Width::Bits512
    }
}
