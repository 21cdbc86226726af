//! Writes an instruction in the terms of iced-x86.

use iced_x86::{Code, Instruction, OpKind, Register};

use crate::kernel::inst::{Base, Class, Inst, Kind, Mem, Mnemonic, Operand, Reg, Size};

#[derive(Clone, Copy)]
pub struct Form {
    pub code: Code,
    pub immediate: OpKind,
}

/// The operands that the instruction spells out. The copy of a mask in a `k` register is written as a write mask.
pub fn spelled(inst: &Inst) -> (impl Iterator<Item = Operand> + '_, Option<Reg>) {
    let copy = match (inst.kind, inst.operands.get(2)) {
        (Kind::Gather | Kind::Scatter, Some(&Operand::Early(copy))) => Some(copy),
        _ => None,
    };
    let count = copy.map_or(usize::MAX, |copy| if copy.size == Size::Mask { 2 } else { 3 });
    let is_spelled =
        |operand: &Operand| !matches!(operand, Operand::FixedUse(..) | Operand::FixedDef(..) | Operand::Kept(_));
    (
        inst.operands.iter().copied().take(count).filter(is_spelled),
        inst.mask.or(copy.filter(|copy| copy.size == Size::Mask)),
    )
}

pub fn instruction(form: Form, inst: &Inst) -> Instruction {
    let mut instruction = Instruction::default();
    instruction.set_code(form.code);
    let (operands, mask) = spelled(inst);
    for (index, operand) in (0..).zip(operands) {
        match operand {
            Operand::Use(reg) | Operand::Def(reg) | Operand::Early(reg) | Operand::Tied(reg, _) => {
                instruction.set_op_kind(index, OpKind::Register);
                instruction.set_op_register(index, register(reg));
            }
            Operand::Mem(mem) => {
                instruction.set_op_kind(index, OpKind::Memory);
                set_memory(&mut instruction, mem);
            }
            Operand::Imm(number) => {
                instruction.set_op_kind(index, form.immediate);
                instruction.set_immediate_i64(index, number);
            }
            Operand::FixedUse(..) | Operand::FixedDef(..) | Operand::Kept(_) => unreachable!("it is not spelled out"),
        }
    }
    if let Some(mask) = mask {
        instruction.set_op_mask(register(mask));
        let is_fresh = matches!(inst.operands[0], Operand::Def(reg) | Operand::Early(reg) if reg.size != Size::Mask);
        use Mnemonic::*;
        let is_blend = matches!(inst.mnemonic, Vpblendmb | Vpblendmw | Vpblendmd | Vpblendmq | Vblendmps | Vblendmpd);
        instruction.set_zeroing_masking(is_fresh && !is_blend && inst.kind != Kind::Gather);
    }
    instruction
}

fn set_memory(instruction: &mut Instruction, mem: Mem) {
    let address = |reg: Reg| register(if reg.size.class() == Class::General { reg.at(Size::Qword) } else { reg });
    let (base, displacement) = match mem.base {
        Base::None => (Register::None, mem.displacement),
        Base::Reg(reg) => (address(reg), mem.displacement),
        Base::Pool(_) | Base::Symbol(_) => (Register::RIP, 0),
        Base::Scratch | Base::Arguments => unreachable!("the frame is laid out before encoding"),
    };
    instruction.set_memory_base(base);
    instruction.set_memory_index(mem.index.map_or(Register::None, address));
    instruction.set_memory_index_scale(mem.scale.into());
    instruction.set_memory_displacement64(i64::from(displacement) as u64);
    // Told of one byte, the encoder takes four where one is too few.
    let is_long = matches!(base, Register::None | Register::RIP);
    instruction.set_memory_displ_size(if is_long { 8 } else { u32::from(displacement != 0) });
    instruction.set_is_broadcast(mem.is_broadcast);
}

fn register(reg: Reg) -> Register {
    let first = match reg.size {
        // `ah` to `bh` stand between `bl` and `spl`.
        Size::Byte if reg.number >= 4 => Register::AH,
        Size::Byte => Register::AL,
        Size::Word => Register::AX,
        Size::Dword => Register::EAX,
        Size::Qword => Register::RAX,
        Size::Xmm => Register::XMM0,
        Size::Ymm => Register::YMM0,
        Size::Zmm => Register::ZMM0,
        Size::Mask => Register::K0,
    };
    first + reg.number
}
