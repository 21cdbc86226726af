//! Where a kernel finds its arguments and leaves its results.
//!
//! It follows the System V convention on the *parts* of values, as Cranelift's functions do. An outlined kernel takes only
//! the parts that it uses. Results beyond two integers and two floats go to a buffer, whose address is a last argument.

use cranelift_entity::PrimaryMap;
use mxc_mir::{Function, Type, Variable};
use smallvec::SmallVec;

use super::builder::sizes_of;
use super::graph::Graph;
use super::inst::fixed::{RAX, RCX, RDI, RDX, RSI};
use super::inst::{Base, Class, Inst, Kind, Mem, Mnemonic, Operand, Reg, Size};

const INTEGER_ARGUMENTS: [u8; 6] = [RDI, RSI, RDX, RCX, 8, 9];
const FLOAT_ARGUMENTS: u8 = 8;
const INTEGER_RESULTS: [u8; 2] = [RAX, RDX];
const FLOAT_RESULTS: u8 = 2;
/// The room for one part, on the stack or in the buffer.
const SLOT: i32 = 8;

/// What a caller must know of an outlined kernel.
#[derive(Clone, Default)]
pub struct Signature {
    /// The index of a parameter and of one of its parts, for each argument.
    pub arguments: Vec<(usize, usize)>,
    pub results: Results,
}

#[derive(Clone, Default)]
pub struct Results {
    /// Where the parts of the function's own result are.
    pub returned: SmallVec<[Place; 2]>,
    pub variables: PrimaryMap<Variable, (Type, SmallVec<[Place; 2]>)>,
    pub buffer_size: u32,
}

#[derive(Clone, Copy)]
pub enum Place {
    /// The number of a register of the part's class. They are given out in the order of the parts.
    Register(u8),
    /// An offset into the buffer.
    Buffer(i32),
}

/// A part of a parameter, and the register that selection took it to be in.
pub struct Argument {
    pub reg: Reg,
    /// The type of the part.
    pub ty: Type,
    /// `None` for the address of the buffer.
    pub source: Option<(usize, usize)>,
}

impl Results {
    pub fn of(function: &Function) -> Results {
        let (mut integers, mut floats, mut buffer_size) = (INTEGER_RESULTS.into_iter(), 0..FLOAT_RESULTS, 0);
        let mut place = |size: &Size| {
            let register = if size.class() == Class::General { integers.next() } else { floats.next() };
            register.map(Place::Register).unwrap_or_else(|| {
                buffer_size += SLOT;
                Place::Buffer(buffer_size - SLOT)
            })
        };
        let mut places = |ty: Type| sizes_of(ty).iter().map(&mut place).collect();
        let returned = places(function.result);
        let mut variables = PrimaryMap::new();
        for data in function.variables.values() {
            variables.push((data.ty, places(data.ty)));
        }
        Results { returned, variables, buffer_size: buffer_size as u32 }
    }

    /// The results of a function that is a kernel as a whole, whose variables are only names.
    pub fn of_type(ty: Type) -> Results {
        Results::of(&Function::new("", &[], ty))
    }
}

/// Starts the kernel with the instructions that define the arguments for which `is_used` holds.
pub fn receive(graph: &mut Graph, arguments: &[Argument], is_used: impl Fn(Reg) -> bool) {
    let (mut integers, mut floats, mut stack) = (INTEGER_ARGUMENTS.into_iter(), 0..FLOAT_ARGUMENTS, 0);
    let (mut enter, mut moves) = (Inst::new(Kind::Enter, Mnemonic::Nop, ()), Vec::new());
    for &Argument { reg, ty, .. } in arguments {
        let register = if ty.is_float() { floats.next() } else { integers.next() };
        let slot = Mem::new(Base::Arguments).plus(stack).sized(ty.size());
        stack += if register.is_none() { SLOT } else { 0 };
        let mnemonic = match ty {
            Type::Bool | Type::U8 => Mnemonic::Movzx,
            Type::F32 => Mnemonic::Vmovss,
            Type::F64 => Mnemonic::Vmovsd,
            _ => Mnemonic::Mov,
        };
        let source = match register {
            _ if !is_used(reg) => continue,
            None => Operand::Mem(slot),
            // The upper bits of a short argument may be anything.
            Some(number) if reg.size == Size::Dword => {
                let raw = graph.add_reg(if ty == Type::I32 { Size::Dword } else { Size::Byte }, Graph::ENTRY);
                enter.operands.push(Operand::FixedDef(raw, number));
                Operand::Use(raw)
            }
            Some(number) => {
                enter.operands.push(Operand::FixedDef(reg, number));
                continue;
            }
        };
        moves.push(Inst::new(Kind::Plain, mnemonic, (Operand::Def(reg), source)));
    }
    graph.blocks[Graph::ENTRY].insts.splice(..0, [enter].into_iter().chain(moves));
}
