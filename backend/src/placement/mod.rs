//! Lays x86-64 code out again, with short jumps and with loops that span the fewest cache lines. [`aarch64`] has no
//! jumps to shorten, and only pads.
//!
//! A function is warm instructions, cold instructions, and a pool of traps and constants. Instructions keep their order.
//! A jump becomes short if it would reach even with the most padding before every loop, so the sizes are settled before
//! any padding is chosen, and one walk places everything. The pool moves by whole lines, which keeps its alignment.

pub mod aarch64;
mod decode;
#[cfg(test)]
mod tests;

pub use decode::{Kind, Piece, Place};

const LINE: usize = 64;
const SHORT_JUMP: usize = 2;
/// Shortening a jump can bring others in reach. A bound on the rounds keeps the time linear.
const ROUNDS: usize = 3;
const INT3: u8 = 0xcc;
/// The no-operation of each length from 1.
const NOPS: [&[u8]; 9] = [
    &[0x90],
    &[0x66, 0x90],
    &[0x0f, 0x1f, 0],
    &[0x0f, 0x1f, 0x40, 0],
    &[0x0f, 0x1f, 0x44, 0, 0],
    &[0x66, 0x0f, 0x1f, 0x44, 0, 0],
    &[0x0f, 0x1f, 0x80, 0, 0, 0, 0],
    &[0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
    &[0x66, 0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
];

/// Where code went: sorted pairs of an old and a new offset, each starting a run that moved as one. Empty if none did.
#[derive(Default)]
pub struct Moves(Vec<(u32, u32)>);

impl Moves {
    /// The new place of an instruction, of a byte in one that is not a jump, or of the end of the instructions.
    /// Padding counts as part of the instruction before it.
    pub fn offset(&self, old: u32) -> u32 {
        self.0[..self.0.partition_point(|run| run.0 <= old)].last().map_or(old, |run| run.1 + (old - run.0))
    }
}

/// The new bytes of a function whose cold code starts at `cold` and whose pool starts at `pool`.
/// `None` if it holds anything that is not known to be safe to move.
pub fn arrange(bytes: &[u8], cold: usize, pool: usize, relocations: &[u32]) -> Option<(Vec<u8>, Moves)> {
    place(bytes, &decode::pieces(bytes, pool, relocations)?, cold, pool)
}

/// Likewise for code whose instructions are known. The bytes of its jumps and of its distances to the pool do not count.
pub fn place(bytes: &[u8], pieces: &[Piece], cold: usize, pool: usize) -> Option<(Vec<u8>, Moves)> {
    let loops = innermost_loops(pieces, cold);
    let sizes = sizes(pieces, &loops);
    let starts = starts(&sizes, |index, at| {
        let size: usize = loops[index].map_or(0, |last| sizes[index..=last].iter().sum());
        let straddles = size > 0 && (at % LINE + size).div_ceil(LINE) > size.div_ceil(LINE);
        if straddles { at.next_multiple_of(LINE) } else { at }
    });
    let end = starts[pieces.len()];
    let new_pool = end + pool.wrapping_sub(end) % LINE;

    let mut code = Vec::with_capacity(new_pool + bytes.len() - pool);
    let mut moves = Vec::new();
    let mut moved = |old: usize, new: usize| {
        let (from, to) = moves.last().copied().unwrap_or((0, 0));
        if old as u32 - from != new as u32 - to {
            moves.push((old as u32, new as u32));
        }
    };
    for ((piece, &start), &size) in pieces.iter().zip(&starts).zip(&sizes) {
        while code.len() < start {
            code.extend(NOPS[(start - code.len()).min(NOPS.len()) - 1]);
        }
        moved(piece.start, start);
        let distance = |target: usize| i32::try_from(target as i64 - (start + size) as i64).ok();
        let old = &bytes[piece.start..][..piece.length];
        match piece.kind {
            Kind::Plain => code.extend(old),
            Kind::Constant { field, target } => {
                code.extend(old);
                code[start + field..][..4].copy_from_slice(&distance(new_pool + target)?.to_le_bytes());
            }
            Kind::Jump { condition, target } => {
                let distance = distance(match target {
                    Place::Code(index) => starts[index],
                    Place::Pool(offset) => new_pool + offset,
                })?;
                match (size, condition) {
                    (SHORT_JUMP, _) => code.push(condition.map_or(0xeb, |condition| 0x70 | condition)),
                    (_, None) => code.push(0xe9),
                    (_, Some(condition)) => code.extend([0x0f, 0x80 | condition]),
                }
                match size {
                    SHORT_JUMP => code.push(i8::try_from(distance).ok()? as u8),
                    _ => code.extend(distance.to_le_bytes()),
                }
            }
        }
    }
    moved(pool, end);
    if pool < bytes.len() {
        code.resize(new_pool, INT3);
        code.extend(&bytes[pool..]);
    }
    Some((code, Moves(moves)))
}

/// For each instruction that heads a warm loop with no other head inside, the last jump back to it.
fn innermost_loops(pieces: &[Piece], cold: usize) -> Vec<Option<usize>> {
    let mut loops = vec![None; pieces.len()];
    for (index, piece) in pieces.iter().enumerate().take_while(|(_, piece)| piece.start < cold) {
        if let Kind::Jump { target: Place::Code(head), .. } = piece.kind
            && head <= index
        {
            loops[head] = Some(index);
        }
    }
    keep_innermost(&mut loops);
    loops
}

/// Forgets the loops that have the head of another inside.
fn keep_innermost(loops: &mut [Option<usize>]) {
    let mut next_head = loops.len();
    for (head, last) in loops.iter_mut().enumerate().rev().filter(|(_, last)| last.is_some()) {
        *last = last.filter(|&last| last < next_head);
        next_head = head;
    }
}

/// The new length of each instruction.
fn sizes(pieces: &[Piece], loops: &[Option<usize>]) -> Vec<usize> {
    let longest = |piece: &Piece| match piece.kind {
        Kind::Jump { condition, .. } => 5 + usize::from(condition.is_some()),
        _ => piece.length,
    };
    let mut sizes: Vec<usize> = pieces.iter().map(longest).collect();
    for _ in 0..ROUNDS {
        let starts = starts(&sizes, |index, at| if loops[index].is_some() { at + LINE - 1 } else { at });
        for (index, piece) in pieces.iter().enumerate() {
            let Kind::Jump { target: Place::Code(target), .. } = piece.kind else { continue };
            let own = if target > index { sizes[index] } else { SHORT_JUMP };
            if i8::try_from(starts[target] as i64 - (starts[index] + own) as i64).is_ok() {
                sizes[index] = SHORT_JUMP;
            }
        }
    }
    sizes
}

/// The offset of each instruction and of the end. `pad` gives an instruction's offset from the first free one.
fn starts(sizes: &[usize], pad: impl Fn(usize, usize) -> usize) -> Vec<usize> {
    let mut starts = Vec::with_capacity(sizes.len() + 1);
    let mut at = 0;
    for (index, size) in sizes.iter().enumerate() {
        at = pad(index, at);
        starts.push(at);
        at += size;
    }
    starts.push(at);
    starts
}
