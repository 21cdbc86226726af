//! Machine instructions on virtual registers.
//!
//! An instruction is a mnemonic with its operands in Intel's order, the destination first. `encode` finds the opcode that
//! takes such operands, and chooses between VEX and EVEX once the registers are known. Code is in SSA form: each virtual
//! register is written once, and an instruction that overwrites an operand gives the new value a new name.

use cranelift_codegen::ir::SourceLoc;
pub use iced_x86::Mnemonic;
use smallvec::SmallVec;

use crate::symbol::Symbol;

/// The kind of a register, and how much of it an instruction sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Size {
    Byte,
    Word,
    Dword,
    Qword,
    /// It also holds a scalar float, with anything in the other lanes.
    Xmm,
    Ymm,
    Zmm,
    /// One of AVX-512's `k` registers.
    Mask,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    General,
    Vector,
    Mask,
}

impl Size {
    /// The smallest vector register that holds this many bytes.
    pub fn vector(bytes: u32) -> Size {
        match bytes {
            ..=16 => Size::Xmm,
            17..=32 => Size::Ymm,
            _ => Size::Zmm,
        }
    }

    pub fn bytes(self) -> u32 {
        if self == Size::Mask { 8 } else { 1 << self as u32 }
    }

    pub fn class(self) -> Class {
        match self {
            Size::Byte | Size::Word | Size::Dword | Size::Qword => Class::General,
            Size::Xmm | Size::Ymm | Size::Zmm => Class::Vector,
            Size::Mask => Class::Mask,
        }
    }
}

/// A virtual register, seen at some size. After allocation, `number` is that of a real register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reg {
    pub number: u32,
    pub size: Size,
}

pub type Regs = SmallVec<[Reg; 4]>;

impl Reg {
    /// The same register at another size of its class. A vector register that is seen at a greater size than it was
    /// written with may hold anything in the rest.
    pub fn at(self, size: Size) -> Reg {
        debug_assert_eq!(self.size.class(), size.class());
        Reg { size, ..self }
    }

    pub fn index(self) -> usize {
        self.number as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    None,
    Reg(Reg),
    /// The constant with this index in the kernel's pool. It takes no index register.
    Pool(u32),
    /// Data of the program. It takes no index register.
    Symbol(Symbol),
    /// The kernel's scratch space on the stack.
    Scratch,
    /// The arguments that the caller passed on the stack.
    Arguments,
}

/// The memory at `base + index * scale + displacement`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mem {
    pub base: Base,
    /// A general register, of which all 64 bits count, or the vector of a gather or scatter.
    pub index: Option<Reg>,
    pub scale: u8,
    pub displacement: i32,
    /// The size of the operand, or 0 where the other operands settle it. With a broadcast, that of the whole vector.
    pub bytes: u8,
    /// Whether one element stands for all lanes, as AVX-512 allows.
    pub is_broadcast: bool,
}

impl Mem {
    pub fn new(base: Base) -> Mem {
        Mem { base, index: None, scale: 1, displacement: 0, bytes: 0, is_broadcast: false }
    }

    pub fn at(pointer: Reg) -> Mem {
        Mem::new(Base::Reg(pointer))
    }

    pub fn indexed(self, index: Reg, scale: u32) -> Mem {
        debug_assert!(self.index.is_none() && matches!(scale, 1 | 2 | 4 | 8));
        Mem { index: Some(index), scale: scale as u8, ..self }
    }

    pub fn plus(self, bytes: i32) -> Mem {
        Mem { displacement: self.displacement + bytes, ..self }
    }

    pub fn sized(self, bytes: u32) -> Mem {
        Mem { bytes: bytes as u8, ..self }
    }

    pub fn broadcast(self) -> Mem {
        Mem { is_broadcast: true, ..self }
    }
}

/// The general registers that have a fixed job, by their numbers.
pub mod fixed {
    pub const RAX: u8 = 0;
    pub const RCX: u8 = 1;
    pub const RDX: u8 = 2;
    pub const RSP: u8 = 4;
    pub const RBP: u8 = 5;
    pub const RSI: u8 = 6;
    pub const RDI: u8 = 7;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Use(Reg),
    Def(Reg),
    /// Written before the other operands are read, so it shares a register with none of them.
    Early(Reg),
    /// One register that is read as the second and written as the first. An instruction has at most one.
    Tied(Reg, Reg),
    Mem(Mem),
    Imm(i64),
    /// Read from the real register with this number, which the instruction does not spell out.
    FixedUse(Reg, u8),
    FixedDef(Reg, u8),
    /// Kept in a register or on the stack up to here, and not spelled out.
    Kept(Reg),
}

impl Operand {
    pub fn uses(self) -> impl Iterator<Item = Reg> {
        let regs = match self {
            Operand::Use(reg) | Operand::Tied(_, reg) | Operand::FixedUse(reg, _) | Operand::Kept(reg) => {
                [Some(reg), None]
            }
            Operand::Mem(Mem { base: Base::Reg(base), index, .. }) => [Some(base), index],
            Operand::Mem(mem) => [mem.index, None],
            Operand::Def(_) | Operand::Early(_) | Operand::FixedDef(..) | Operand::Imm(_) => [None, None],
        };
        regs.into_iter().flatten()
    }

    /// Visits the registers that it reads, in the order of [`Operand::uses`].
    pub fn map_uses(&mut self, mut map: impl FnMut(Reg) -> Reg) {
        match self {
            Operand::Use(reg) | Operand::Tied(_, reg) | Operand::FixedUse(reg, _) | Operand::Kept(reg) => {
                *reg = map(*reg)
            }
            Operand::Mem(mem) => {
                if let Base::Reg(base) = &mut mem.base {
                    *base = map(*base);
                }
                mem.index = mem.index.map(map);
            }
            Operand::Def(_) | Operand::Early(_) | Operand::FixedDef(..) | Operand::Imm(_) => {}
        }
    }

    /// The register that it writes.
    pub fn def_mut(&mut self) -> Option<&mut Reg> {
        match self {
            Operand::Def(reg) | Operand::Early(reg) | Operand::Tied(reg, _) | Operand::FixedDef(reg, _) => Some(reg),
            _ => None,
        }
    }
}

/// The operands of an instruction, written as a tuple of registers, memory and numbers.
pub trait Operands {
    fn list(self) -> SmallVec<[Operand; 4]>;
}

macro_rules! operands {
    (one $($type:ty => $make:expr),*) => {$(
        impl From<$type> for Operand {
            fn from(operand: $type) -> Operand {
                $make(operand)
            }
        }
    )*};
    ($(($($name:ident $index:tt),*))*) => {$(
        impl<$($name: Into<Operand>),*> Operands for ($($name,)*) {
            fn list(self) -> SmallVec<[Operand; 4]> {
                SmallVec::from_slice(&[$(self.$index.into()),*])
            }
        }
    )*};
}

operands!(one Reg => Operand::Use, Mem => Operand::Mem, i64 => Operand::Imm);
operands!(one i32 => |n: i32| Operand::Imm(n.into()), u32 => |n: u32| Operand::Imm(n.into()));
operands!(one u8 => |n: u8| Operand::Imm(n.into()));
operands!(() (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));

impl<T: Into<Operand>> Operands for T {
    fn list(self) -> SmallVec<[Operand; 4]> {
        SmallVec::from_slice(&[self.into()])
    }
}

impl Operands for &[Operand] {
    fn list(self) -> SmallVec<[Operand; 4]> {
        SmallVec::from_slice(self)
    }
}

/// What the flags say, numbered as in the opcodes of jumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cond {
    Overflow,
    NoOverflow,
    Below,
    AboveOrEqual,
    Equal,
    NotEqual,
    BelowOrEqual,
    Above,
    Sign,
    NoSign,
    Parity,
    NoParity,
    Less,
    GreaterOrEqual,
    LessOrEqual,
    Greater,
}

impl Cond {
    /// Each condition with the instructions that set a byte and that move by it.
    const TABLE: [(Cond, Mnemonic, Mnemonic); 16] = [
        (Cond::Overflow, Mnemonic::Seto, Mnemonic::Cmovo),
        (Cond::NoOverflow, Mnemonic::Setno, Mnemonic::Cmovno),
        (Cond::Below, Mnemonic::Setb, Mnemonic::Cmovb),
        (Cond::AboveOrEqual, Mnemonic::Setae, Mnemonic::Cmovae),
        (Cond::Equal, Mnemonic::Sete, Mnemonic::Cmove),
        (Cond::NotEqual, Mnemonic::Setne, Mnemonic::Cmovne),
        (Cond::BelowOrEqual, Mnemonic::Setbe, Mnemonic::Cmovbe),
        (Cond::Above, Mnemonic::Seta, Mnemonic::Cmova),
        (Cond::Sign, Mnemonic::Sets, Mnemonic::Cmovs),
        (Cond::NoSign, Mnemonic::Setns, Mnemonic::Cmovns),
        (Cond::Parity, Mnemonic::Setp, Mnemonic::Cmovp),
        (Cond::NoParity, Mnemonic::Setnp, Mnemonic::Cmovnp),
        (Cond::Less, Mnemonic::Setl, Mnemonic::Cmovl),
        (Cond::GreaterOrEqual, Mnemonic::Setge, Mnemonic::Cmovge),
        (Cond::LessOrEqual, Mnemonic::Setle, Mnemonic::Cmovle),
        (Cond::Greater, Mnemonic::Setg, Mnemonic::Cmovg),
    ];

    pub fn negated(self) -> Cond {
        Cond::TABLE[self as usize ^ 1].0
    }

    pub fn setter(self) -> Mnemonic {
        Cond::TABLE[self as usize].1
    }

    pub fn mover(self) -> Mnemonic {
        Cond::TABLE[self as usize].2
    }

    /// The condition of a `cmov`.
    pub fn of_mover(mnemonic: Mnemonic) -> Option<Cond> {
        Cond::TABLE.iter().find(|row| row.2 == mnemonic).map(|row| row.0)
    }
}

/// What an instruction does beside writing its results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Nothing. It may read memory, and may spoil the flags.
    Plain,
    /// It sets the flags for the readers that follow in its block.
    SetsFlags,
    ReadsFlags,
    /// It writes memory.
    Store,
    Prefetch,
    /// `result, memory, copy of the mask`, and the mask unless all lanes are read. It first clears the result and makes
    /// the copy, which the gather uses up.
    Gather,
    /// `memory, values, copy of the mask`, and the mask unless all lanes are written.
    Scatter,
    /// A call of this function of libm. It spoils the registers that C's functions may spoil.
    Call(&'static str),
    /// Faults at this site if the flags say so. The operands are the values that the report shows.
    Check(Cond, u32),
    /// Defines the registers in which the arguments arrive.
    Enter,
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub kind: Kind,
    pub mnemonic: Mnemonic,
    pub operands: SmallVec<[Operand; 4]>,
    /// AVX-512's write mask. The lanes that it leaves out keep the value of a tied destination, or of memory, and
    /// are zero in any other destination.
    pub mask: Option<Reg>,
    /// Its [origin](crate::origin::Origin).
    pub pos: SourceLoc,
}

impl Inst {
    pub fn new(kind: Kind, mnemonic: Mnemonic, operands: impl Operands) -> Inst {
        Inst { kind, mnemonic, operands: operands.list(), mask: None, pos: SourceLoc::new(0) }
    }

    /// Copies a whole register. One of the vector class is taken to have the size `vector`.
    pub fn copy(to: Reg, from: Reg, vector: Size) -> Inst {
        let (mnemonic, size) = match to.size.class() {
            Class::General => (Mnemonic::Mov, Size::Qword),
            Class::Vector => (Mnemonic::Vmovups, vector),
            Class::Mask => (Mnemonic::Kmovq, Size::Mask),
        };
        Inst::new(Kind::Plain, mnemonic, (Operand::Def(to.at(size)), from.at(size)))
    }

    /// Whether it is such a copy.
    pub fn is_copy(&self) -> bool {
        let (&[Operand::Def(to), Operand::Use(from)], None) = (&self.operands[..], self.mask) else { return false };
        let is_move =
            matches!((self.mnemonic, to.size), (Mnemonic::Mov, Size::Qword) | (Mnemonic::Vmovups | Mnemonic::Kmovq, _));
        is_move && to.size == from.size
    }

    /// Puts the destination before the other operands.
    pub fn to(mut self, destination: Operand) -> Inst {
        self.operands.insert(0, destination);
        self
    }

    pub fn under(self, mask: Reg) -> Inst {
        Inst { mask: Some(mask), ..self }
    }

    /// Whether it is `vpxor`, `vpcmpeqd`, `kxor` or `kxnor` with no source, which sets all bits of a register alike.
    pub fn is_idiom(&self) -> bool {
        use Mnemonic::*;
        self.operands.len() == 1 && matches!(self.mnemonic, Vpxor | Vpcmpeqd | Kxorq | Kxnorq)
    }

    /// Whether its mnemonic and operands are those of a real instruction.
    pub fn is_encoded(&self) -> bool {
        !self.is_idiom() && !matches!(self.kind, Kind::Call(_) | Kind::Check(..) | Kind::Enter)
    }

    pub fn memory(&self) -> Option<Mem> {
        self.operands.iter().find_map(|operand| if let Operand::Mem(mem) = *operand { Some(mem) } else { None })
    }

    /// Whether it reads or writes memory that can change.
    pub fn touches_memory(&self) -> bool {
        self.mnemonic != Mnemonic::Lea && self.memory().is_some_and(|mem| !matches!(mem.base, Base::Pool(_)))
    }

    pub fn writes_memory(&self) -> bool {
        matches!(self.kind, Kind::Store | Kind::Scatter)
    }

    /// Whether it must stay even if nothing uses its results.
    pub fn has_effect(&self) -> bool {
        self.writes_memory() || matches!(self.kind, Kind::Prefetch | Kind::Check(..) | Kind::Enter)
    }

    pub fn reads_flags(&self) -> bool {
        matches!(self.kind, Kind::ReadsFlags | Kind::Check(..))
    }

    /// The register that memory might stand for, and its index among the operands.
    pub fn last_source(&self) -> Option<(usize, Reg)> {
        let source = |(index, operand): (usize, &Operand)| {
            if let Operand::Use(reg) = *operand { Some((index, reg)) } else { None }
        };
        self.operands.iter().enumerate().rev().find_map(source).filter(|_| self.memory().is_none())
    }

    pub fn uses(&self) -> impl Iterator<Item = Reg> + '_ {
        self.operands.iter().flat_map(|operand| operand.uses()).chain(self.mask)
    }

    pub fn map_uses(&mut self, mut map: impl FnMut(Reg) -> Reg) {
        self.operands.iter_mut().for_each(|operand| operand.map_uses(&mut map));
        self.mask = self.mask.map(map);
    }

    pub fn defs(&self) -> impl Iterator<Item = Reg> + '_ {
        self.operands.iter().copied().filter_map(|mut operand| operand.def_mut().copied())
    }
}
