//! Registers, memory and immediates.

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
