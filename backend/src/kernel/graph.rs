//! A kernel between selection and register allocation: blocks of machine instructions, with parameters as in MIR.

use cranelift_entity::{PrimaryMap, entity_impl};
use mxc_mir::Pos;
use mxc_mir::loops::Loop;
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
    /// The place of its end.
    pub pos: Pos,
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
}

impl Graph {
    pub const ENTRY: Label = Label(0);

    pub fn new(width: Width) -> Graph {
        Graph { width, blocks: PrimaryMap::new(), regs: Vec::new(), pool: Vec::new(), scratch: 0 }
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
