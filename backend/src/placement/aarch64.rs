//! Pads aarch64 code, so that each warm innermost loop spans the fewest blocks that the processor fetches.
//!
//! The instructions are the words that can be reached from the entry. Any other word is data, and moves unchanged.
//! Words keep their order, and each distance from an instruction to another word is written anew.

use super::{Moves, keep_innermost};

/// In words, as are all places here.
const FETCH_BLOCK: usize = 8;
const POOL_ALIGNMENT: usize = 4;
const NOP: u32 = 0xd503_201f;

/// The bits of an instruction that hold a distance.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    bits: u32,
}

impl Field {
    fn get(self, word: u32) -> isize {
        ((word << (32 - self.shift - self.bits)) as i32 >> (32 - self.bits)) as isize
    }

    /// `None` if the distance does not fit.
    fn set(self, word: u32, distance: isize) -> Option<u32> {
        let mask = ((1 << self.bits) - 1) << self.shift;
        Some(word & !mask | (distance as u32) << self.shift & mask).filter(|&new| self.get(new) == distance)
    }
}

#[derive(Clone, Copy)]
enum Word {
    Data,
    /// Means the same anywhere, or is completed by the linker.
    Plain,
    Jump(Field, usize),
    Literal(Field, usize),
}

/// What the instruction at `at` is, and whether the next may follow it. `None` if it cannot be moved.
fn classify(word: u32, at: usize, is_relocated: bool) -> Option<(Word, bool)> {
    let is = |mask: u32, bits: u32| word & mask == bits;
    let refers = |make: fn(Field, usize) -> Word, shift: u32, bits: u32| {
        let field = Field { shift, bits };
        Some(make(field, at.checked_add_signed(field.get(word))?))
    };
    let (is_jump, is_call, is_address) =
        (is(0xfc00_0000, 0x1400_0000), is(0xfc00_0000, 0x9400_0000), is(0x1f00_0000, 0x1000_0000));
    let (is_return, is_trap) = (is(0xffff_fc1f, 0xd65f_0000), is(0xffff_0000, 0));
    let is_indirect = is(0xfe00_0000, 0xd600_0000) && !is(0xffff_fc1f, 0xd63f_0000);
    Some(match () {
        _ if is_return || is_trap => (Word::Plain, false),
        _ if is_relocated => (Word::Plain, !is_jump),
        _ if is_call || is_address || is_indirect => return None,
        _ if is_jump => (refers(Word::Jump, 0, 26)?, false),
        // `b.cond`, `cbz` and `cbnz`, and then `tbz` and `tbnz`.
        _ if is(0xff00_0000, 0x5400_0000) || is(0x7e00_0000, 0x3400_0000) => (refers(Word::Jump, 5, 19)?, true),
        _ if is(0x7e00_0000, 0x3600_0000) => (refers(Word::Jump, 5, 14)?, true),
        _ if is(0x3b00_0000, 0x1800_0000) => (refers(Word::Literal, 5, 19)?, true),
        _ => (Word::Plain, true),
    })
}

fn decode(words: &[u32], relocations: &[u32]) -> Option<Vec<Word>> {
    let (mut kinds, mut pending) = (vec![Word::Data; words.len()], vec![0]);
    while let Some(at) = pending.pop() {
        if let Word::Data = kinds.get(at)? {
            let (kind, goes_on) = classify(words[at], at, relocations.binary_search(&(4 * at as u32)).is_ok())?;
            kinds[at] = kind;
            pending.extend(goes_on.then_some(at + 1));
            pending.extend(if let Word::Jump(_, target) = kind { Some(target) } else { None });
        }
    }
    Some(kinds)
}

/// As [`super::arrange`] is for x86-64.
pub fn arrange(bytes: &[u8], cold: usize, pool: usize, relocations: &[u32]) -> Option<(Vec<u8>, Moves)> {
    let (words, []) = bytes.as_chunks::<4>() else { return None };
    let words: Vec<u32> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
    let (kinds, pool) = (decode(&words, relocations)?, pool / 4);
    if relocations.last().is_some_and(|&offset| offset as usize >= 4 * pool) {
        return None;
    }
    let mut loops = vec![None; words.len()];
    for (at, &kind) in kinds.iter().enumerate().take(cold / 4) {
        if let Word::Jump(_, head) = kind
            && head <= at
        {
            loops[head] = Some(at);
        }
    }
    keep_innermost(&mut loops);

    let (mut code, mut places, mut moves) = (Vec::new(), Vec::with_capacity(words.len()), Vec::new());
    for (at, &word) in words.iter().enumerate() {
        let size = loops[at].map_or(0, |last| last + 1 - at);
        if size > 0 && (code.len() % FETCH_BLOCK + size).div_ceil(FETCH_BLOCK) > size.div_ceil(FETCH_BLOCK) {
            code.resize(code.len().next_multiple_of(FETCH_BLOCK), NOP);
            moves.push((4 * at as u32, 4 * code.len() as u32));
        } else if at == pool {
            code.resize(at + (code.len() - at).next_multiple_of(POOL_ALIGNMENT), NOP);
        }
        places.push(code.len());
        code.push(word);
    }
    for (&kind, &place) in kinds.iter().zip(&places) {
        if let Word::Jump(field, target) | Word::Literal(field, target) = kind {
            code[place] = field.set(code[place], *places.get(target)? as isize - place as isize)?;
        }
    }
    Some((code.iter().flat_map(|word| word.to_le_bytes()).collect(), Moves(moves)))
}
