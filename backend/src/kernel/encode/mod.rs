//! Turns one instruction into bytes. Nothing else uses iced-x86's encoder.
//!
//! iced-x86 has a `Code` for each opcode and size. Its table of their operands takes milliseconds to build, so the codes
//! that fit a *shape* of operands are found by trying to encode each one that has the mnemonic, once for each thread.

mod instruction;

use std::cell::RefCell;
use std::sync::LazyLock;

use iced_x86::{Code, Encoder, Instruction, OpKind, Register};
use rustc_hash::FxHashMap;

use crate::kernel::inst::{Class, Inst, Kind, Mem, Mnemonic, Operand, Reg, Size, fixed};
use instruction::{Form, instruction, spelled};

const EVEX_PREFIX: u8 = 0x62;
const MAX_LENGTH: usize = 15;

/// The ways to encode an instruction.
#[derive(Clone, Copy, Default)]
pub struct Forms {
    /// With VEX or with no such prefix, which reaches only 16 vector registers.
    short: Option<Form>,
    evex: Option<Form>,
    /// How many bytes it would read if memory stood for its last register, and how many under a broadcast. 0 if that
    /// cannot be.
    pub memory_bytes: u8,
    pub broadcast_bytes: u8,
}

impl Forms {
    pub fn exist(self) -> bool {
        self.short.is_some() || self.evex.is_some()
    }

    pub fn has_evex(self) -> bool {
        self.evex.is_some()
    }
}

/// All that the choice of a code depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Shape {
    mnemonic: Mnemonic,
    slots: [Slot; 4],
    is_masked: bool,
    has_evex: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slot {
    None,
    Reg(Size),
    Mem {
        bytes: u8,
        is_broadcast: bool,
        indices: Option<Size>,
    },
    /// A number that fits the same kinds of immediate.
    Imm(i64),
}

pub struct Encoded {
    pub bytes: [u8; MAX_LENGTH],
    pub length: u8,
    /// Where the displacement lies, which is zero if it counts from the instruction pointer.
    pub displacement: u8,
}

struct Tables {
    encoder: Encoder,
    forms: FxHashMap<Shape, Forms>,
}

thread_local! {
    static TABLES: RefCell<Tables> = RefCell::new(Tables { encoder: Encoder::new(64), forms: FxHashMap::default() });
}

static CODES: LazyLock<Vec<Code>> = LazyLock::new(|| {
    let mut codes: Vec<Code> = Code::values().collect();
    codes.sort_by_key(|code| code.mnemonic() as u16);
    codes
});

pub fn forms(inst: &Inst, has_evex: bool) -> Forms {
    TABLES.with_borrow_mut(|tables| tables.forms(inst, has_evex))
}

/// The bytes of an instruction on real registers. Its scratch space and arguments have become registers too.
pub fn encode(inst: &Inst, has_evex: bool) -> Result<Encoded, String> {
    TABLES.with_borrow_mut(|tables| {
        let forms = tables.forms(inst, has_evex);
        let is_high = |reg: Reg| reg.size.class() == Class::Vector && reg.number >= 16;
        let needs_evex = inst.uses().chain(inst.defs()).any(is_high);
        let form = forms.short.filter(|_| !needs_evex).or(forms.evex).ok_or("no opcode takes such operands")?;
        tables.run(&instruction(form, inst))
    })
}

impl Tables {
    fn forms(&mut self, inst: &Inst, has_evex: bool) -> Forms {
        let (operands, mask) = spelled(inst);
        let mut shape = Shape { mnemonic: inst.mnemonic, slots: [Slot::None; 4], is_masked: mask.is_some(), has_evex };
        for (index, operand) in operands.enumerate() {
            let Some(slot) = shape.slots.get_mut(index) else { return Forms::default() };
            *slot = Slot::of(operand);
        }
        if let Some(&forms) = self.forms.get(&shape) {
            return forms;
        }
        let forms = self.search(shape);
        self.forms.insert(shape, forms);
        forms
    }

    /// The shortest code of each kind that takes the shape. If the size of a memory operand is in doubt, there is none.
    fn search(&mut self, shape: Shape) -> Forms {
        let example = shape.example();
        let stated = example.memory().map(|mem| mem.bytes);
        let (mut forms, mut lengths, mut read) = (Forms::default(), [u8::MAX; 2], None);
        let twins = evex_twin(shape.mnemonic).into_iter().flat_map(codes_of);
        for &code in codes_of(shape.mnemonic).iter().chain(twins) {
            for &immediate in shape.immediates() {
                let form = Form { code, immediate };
                let Some((length, is_evex)) = self.attempt(form, &example, shape.has_evex) else { continue };
                let bytes = memory_bytes(code, false);
                match stated {
                    Some(0) if *read.get_or_insert(bytes) != bytes => return Forms::default(),
                    Some(stated @ 1..) if stated != bytes => continue,
                    Some(_) => {}
                    None => self.note_memory_form(form, &example, shape.has_evex, &mut forms),
                }
                if length < lengths[usize::from(is_evex)] {
                    lengths[usize::from(is_evex)] = length;
                    *(if is_evex { &mut forms.evex } else { &mut forms.short }) = Some(form);
                }
            }
        }
        forms
    }

    /// Notes whether the same code takes memory for the last register.
    fn note_memory_form(&mut self, form: Form, example: &Inst, has_evex: bool, forms: &mut Forms) {
        // These demand alignment of memory, or do something else with it.
        use Mnemonic::*;
        if matches!(
            example.mnemonic,
            Vmovaps | Vmovapd | Vmovdqa | Vmovdqa32 | Vmovdqa64 | Vinsertps | Bt | Bts | Btr | Btc
        ) {
            return;
        }
        let Some(last) = example.operands.iter().rposition(|operand| matches!(operand, Operand::Use(_))) else {
            return;
        };
        let mut changed = example.clone();
        let mem = Mem::at(Reg { number: fixed::RSI.into(), size: Size::Qword });
        for (mem, bytes) in [(mem, &mut forms.memory_bytes), (mem.broadcast(), &mut forms.broadcast_bytes)] {
            changed.operands[last] = mem.into();
            if self.attempt(form, &changed, has_evex).is_some() {
                *bytes = memory_bytes(form.code, mem.is_broadcast);
            }
        }
    }

    /// The length of the instruction in this form, and whether that is EVEX.
    fn attempt(&mut self, form: Form, example: &Inst, has_evex: bool) -> Option<(u8, bool)> {
        let instruction = instruction(form, example);
        if instruction.op_count() as usize != example.operands.len() {
            return None;
        }
        let encoded = self.run(&instruction).ok()?;
        let is_evex = encoded.bytes[0] == EVEX_PREFIX;
        // The encoder drops what the other prefixes cannot say.
        let needs_evex =
            example.mask.is_some() || instruction.is_broadcast() || (has_evex && came_with_evex(example.mnemonic));
        let lacks_broadcast = instruction.is_broadcast() && memory_bytes(form.code, true) == 0;
        (if is_evex { has_evex && !lacks_broadcast } else { !needs_evex }).then_some((encoded.length, is_evex))
    }

    fn run(&mut self, instruction: &Instruction) -> Result<Encoded, String> {
        let result = self.encoder.encode(instruction, 0);
        let mut buffer = self.encoder.take_buffer();
        let encoded = result.map_err(|error| error.to_string()).map(|length| {
            let displacement = self.encoder.get_constant_offsets().displacement_offset();
            let mut encoded =
                Encoded { bytes: [0; MAX_LENGTH], length: length as u8, displacement: displacement as u8 };
            encoded.bytes[..length].copy_from_slice(&buffer);
            if instruction.memory_base() == Register::RIP {
                encoded.bytes[displacement..displacement + 4].fill(0);
            }
            encoded
        });
        buffer.clear();
        self.encoder.set_buffer(buffer);
        encoded
    }
}

impl Slot {
    fn of(operand: Operand) -> Slot {
        match operand {
            Operand::Mem(Mem { bytes, is_broadcast, index, .. }) => {
                let indices = index.map(|index| index.size).filter(|size| size.class() == Class::Vector);
                Slot::Mem { bytes, is_broadcast, indices }
            }
            Operand::Imm(-0x80..0x80) => Slot::Imm(2),
            Operand::Imm(0x80..0x100) => Slot::Imm(0x80),
            Operand::Imm(-0x8000_0000..0x8000_0000) => Slot::Imm(0x1_0000),
            Operand::Imm(0x8000_0000..0x1_0000_0000) => Slot::Imm(0x8000_0000),
            Operand::Imm(_) => Slot::Imm(i64::MAX),
            Operand::Use(reg)
            | Operand::Def(reg)
            | Operand::Early(reg)
            | Operand::Tied(reg, _)
            | Operand::FixedUse(reg, _)
            | Operand::FixedDef(reg, _)
            | Operand::Kept(reg) => Slot::Reg(reg.size),
        }
    }
}

impl Shape {
    /// An instruction of this shape that no special code fits, as there are for `eax`, `cl` and the number 1.
    fn example(self) -> Inst {
        let reg = |number, size| Reg { number, size };
        let mem = Mem::at(reg(fixed::RSI.into(), Size::Qword));
        let mut example = Inst::new(Kind::Plain, self.mnemonic, ());
        example.mask = self.is_masked.then_some(reg(1, Size::Mask));
        example.operands.extend(self.slots.into_iter().zip([3, 7, 6, 5]).filter_map(|(slot, number)| match slot {
            Slot::None => None,
            Slot::Reg(size) => Some(Operand::Use(reg(number, size))),
            Slot::Mem { bytes, is_broadcast, indices } => {
                Some(Mem { bytes, is_broadcast, index: indices.map(|size| reg(2, size)), ..mem }.into())
            }
            Slot::Imm(number) => Some(Operand::Imm(number)),
        }));
        example
    }

    /// The kinds of immediate that can hold its number.
    fn immediates(self) -> &'static [OpKind] {
        use OpKind::*;
        match self.slots.iter().find_map(|slot| if let Slot::Imm(number) = *slot { Some(number) } else { None }) {
            None => &[Immediate8],
            Some(..0x80) => &[Immediate8, Immediate8to32, Immediate8to64, Immediate32, Immediate32to64],
            Some(0x80) => &[Immediate8, Immediate32, Immediate32to64],
            Some(..0x8000_0000) => &[Immediate32, Immediate32to64],
            Some(0x8000_0000) => &[Immediate32, Immediate64],
            Some(_) => &[Immediate64],
        }
    }
}

fn codes_of(mnemonic: Mnemonic) -> &'static [Code] {
    let start = CODES.partition_point(|code| (code.mnemonic() as u16) < mnemonic as u16);
    let count = CODES[start..].iter().take_while(|code| code.mnemonic() == mnemonic).count();
    &CODES[start..start + count]
}

/// AVX-512's name for an instruction of AVX. Under a mask or a broadcast, its lanes have 32 bits.
fn evex_twin(mnemonic: Mnemonic) -> Option<Mnemonic> {
    use Mnemonic::*;
    Some(match mnemonic {
        Vpand => Vpandd,
        Vpandn => Vpandnd,
        Vpor => Vpord,
        Vpxor => Vpxord,
        Vmovdqu => Vmovdqu32,
        Vmovdqa => Vmovdqa32,
        Vroundss => Vrndscaless,
        Vroundsd => Vrndscalesd,
        Vroundps => Vrndscaleps,
        Vroundpd => Vrndscalepd,
        Vextracti128 => Vextracti32x4,
        Vextractf128 => Vextractf32x4,
        Vinserti128 => Vinserti32x4,
        Vinsertf128 => Vinsertf32x4,
        _ => return None,
    })
}

/// Whether its form with VEX is a later extension, which a CPU with AVX-512's may lack.
fn came_with_evex(mnemonic: Mnemonic) -> bool {
    use Mnemonic::*;
    matches!(mnemonic, Vpdpbusd | Vpdpbusds | Vpdpwssd | Vpdpwssds | Vpmadd52huq | Vpmadd52luq)
}

fn memory_bytes(code: Code, is_broadcast: bool) -> u8 {
    let mut instruction = Instruction::with(code);
    instruction.set_is_broadcast(is_broadcast);
    instruction.memory_size().size() as u8
}
