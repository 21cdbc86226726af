//! Splits x86-64 code into instructions, and finds what in each depends on where it is.
//!
//! Decoding starts at the entry, every jump must land on a decoded instruction, and the last one must not fall through.
//! So every instruction that can run is seen as the processor sees it. Data among the instructions could be reached
//! only by an indirect jump or by an address inside the code, and both are refused.

use yaxpeax_arch::LengthedInstruction;
use yaxpeax_x86::long_mode::{InstDecoder, Instruction, Opcode, Operand, RegSpec};

const UD2: [u8; 2] = [0x0f, 0x0b];

pub struct Piece {
    pub start: usize,
    pub length: usize,
    pub kind: Kind,
}

#[derive(Clone, Copy)]
pub enum Kind {
    /// Means the same anywhere, or is completed by the linker.
    Plain,
    /// `condition` is the low half of a `jcc` opcode.
    Jump { condition: Option<u8>, target: Place },
    /// Has, `field` bytes in, the distance from its end to the byte at `target` in the pool.
    Constant { field: usize, target: usize },
}

#[derive(Clone, Copy)]
pub enum Place {
    /// The index of a piece.
    Code(usize),
    /// An offset into the pool.
    Pool(usize),
}

/// The instructions of `bytes[..end]`, given the sorted offsets of their relocations. `None` if they cannot be moved.
pub fn pieces(bytes: &[u8], end: usize, relocations: &[u32]) -> Option<Vec<Piece>> {
    let decoder = InstDecoder::default();
    let mut relocations = relocations.iter().peekable();
    let mut pieces = Vec::with_capacity(end / 4);
    let mut index_at = vec![u32::MAX; end];
    let (mut start, mut falls_through) = (0, true);
    while start < end {
        let instruction = decoder.decode_slice(&bytes[start..end]).ok()?;
        let length = instruction.len().to_const() as usize;
        let relocated = relocations.next_if(|&&offset| (offset as usize) < start + length).is_some();
        let kind = classify(&instruction, &bytes[start..start + length], start + length, end, relocated)?;
        falls_through = !matches!(instruction.opcode(), Opcode::JMP | Opcode::RETURN | Opcode::UD2);
        index_at[start] = pieces.len() as u32;
        pieces.push(Piece { start, length, kind });
        start += length;
    }
    for piece in &mut pieces {
        match &mut piece.kind {
            Kind::Jump { target: Place::Code(at), .. } if index_at[*at] == u32::MAX => return None,
            Kind::Jump { target: Place::Code(at), .. } => *at = index_at[*at] as usize,
            Kind::Jump { target: Place::Pool(at), .. } if !bytes.get(end + *at..)?.starts_with(&UD2) => return None,
            _ => {}
        }
    }
    (!falls_through && relocations.next().is_none()).then_some(pieces)
}

/// `next` is the offset after the instruction. A jump's `Place::Code` is still an offset, not an index.
fn classify(instruction: &Instruction, bytes: &[u8], next: usize, pool: usize, relocated: bool) -> Option<Kind> {
    let jump = |condition, distance: i32| {
        let offset = next.checked_add_signed(distance as isize)?;
        let target = offset.checked_sub(pool).map_or(Place::Code(offset), Place::Pool);
        (!relocated).then_some(Kind::Jump { condition, target })
    };
    match *bytes {
        [0xeb, distance] => return jump(None, (distance as i8).into()),
        [opcode @ 0x70..=0x7f, distance] => return jump(Some(opcode & 15), (distance as i8).into()),
        [0xe9, a, b, c, d] => return jump(None, i32::from_le_bytes([a, b, c, d])),
        [0x0f, opcode @ 0x80..=0x8f, a, b, c, d] => return jump(Some(opcode & 15), i32::from_le_bytes([a, b, c, d])),
        _ => {}
    }
    match instruction.opcode() {
        Opcode::JMP | Opcode::JMPF | Opcode::JRCXZ | Opcode::XBEGIN => return None,
        Opcode::LOOP | Opcode::LOOPZ | Opcode::LOOPNZ => return None,
        opcode if opcode.is_jcc() => return None,
        _ if relocated => return Some(Kind::Plain),
        Opcode::CALL if matches!(instruction.operand(0), Operand::ImmediateI32 { .. }) => return None,
        _ => {}
    }
    let distance = (0..instruction.operand_count()).find_map(|n| match instruction.operand(n) {
        Operand::MemDeref { base } | Operand::MemDerefMasked { base, .. } if base == RegSpec::rip() => Some(0),
        Operand::Disp { base, disp } | Operand::DispMasked { base, disp, .. } if base == RegSpec::rip() => Some(disp),
        _ => None,
    });
    let Some(distance) = distance else { return Some(Kind::Plain) };
    let target = next.checked_add_signed(distance as isize)?.checked_sub(pool)?;
    // The distance follows a ModRM byte that says so. An immediate may come after it.
    let mut fields = (2..bytes.len()).filter(|&field| {
        bytes[field - 1] & 0b11_000_111 == 0b101 && bytes[field..].starts_with(&distance.to_le_bytes())
    });
    let field = fields.next()?;
    fields.next().is_none().then_some(Kind::Constant { field, target })
}
