//! Puts a register together from the lanes of others, in few instructions.
//!
//! Cranelift knows the shuffles that are one instruction, but only by all their sixteen bytes, so the bytes that nobody
//! wants are chosen here to make such a one. For any other shuffle without SSSE3 it calls a function that no library has.

use cranelift_codegen::ir::Opcode;
use mxc_mir::{Binary, Lane, Op, Type, Value};
use smallvec::SmallVec;

use super::form::{Parts, per_part, register};
use super::native::Kind;
use super::writer::Writer;

/// A register, and the number of a lane in it.
pub type Source = (Value, u32);

/// Where each byte comes from. `None` if any will do.
type Picks = [Option<Source>; 16];

/// Makes a lookup give zero, on both targets.
const NO_BYTE: i64 = 0x80;

/// The first `count` lanes of these registers.
pub fn lanes_of(parts: &[Value], lane: Lane, count: u32) -> impl Iterator<Item = Source> + Clone {
    (0..count).map(move |index| (parts[(index / per_part(lane)) as usize], index % per_part(lane)))
}

/// The shuffle of lanes of `size` bytes in which lane k is the lane `source(k)` of two registers.
fn pattern(size: u32, source: impl Fn(u32) -> u32) -> [u8; 16] {
    std::array::from_fn(|byte| (source(byte as u32 / size) * size + byte as u32 % size) as u8)
}

fn zip_pattern(size: u32, is_high: bool) -> [u8; 16] {
    let count = 16 / size;
    pattern(size, |index| index / 2 + index % 2 * count + u32::from(is_high) * count / 2)
}

/// Whether this shuffle of `x` and `y` gives the bytes that are wanted.
fn gives(pattern: &[u8; 16], [x, y]: [Value; 2], picks: &Picks) -> bool {
    let taken = |byte: u8| (if byte < 16 { x } else { y }, u32::from(byte % 16));
    picks.iter().zip(pattern).all(|(pick, &byte)| pick.is_none_or(|pick| pick == taken(byte)))
}

/// The picks as lanes of `size` bytes, if they move only whole lanes.
fn whole_lanes(picks: &Picks, size: usize) -> Option<SmallVec<[Option<Source>; 8]>> {
    let lane = |bytes: &[Option<Source>]| {
        let mut wanted = bytes.iter().zip(0..).filter_map(|(pick, place)| Some(((*pick)?, place)));
        let Some(((part, byte), _)) = wanted.clone().next() else { return Some(None) };
        let index = byte / size as u32;
        wanted.all(|(pick, place)| pick == (part, index * size as u32 + place)).then_some(Some((part, index)))
    };
    picks.chunks(size).map(lane).collect()
}

impl Writer<'_> {
    /// The registers that hold these lanes.
    pub fn collect(&mut self, lane: Lane, sources: impl Iterator<Item = Source>) -> Parts {
        let sources: Vec<_> = sources.map(Some).collect();
        sources.chunks(per_part(lane) as usize).map(|sources| self.assemble(lane, sources)).collect()
    }

    /// A register that starts with these lanes, of which at least one is wanted.
    pub fn assemble(&mut self, lane: Lane, sources: &[Option<Source>]) -> Value {
        let size = lane.size();
        let byte =
            |byte: u32| sources.get((byte / size) as usize)?.map(|(part, index)| (part, index * size + byte % size));
        self.bytes(&std::array::from_fn(|index| byte(index as u32)))
    }

    /// The lanes of a half of `x` and of `y` in turn.
    pub fn zip(&mut self, lane: Lane, x: Value, y: Value, is_high: bool) -> Value {
        self.shuffle([x, y], zip_pattern(lane.size(), is_high))
    }

    fn shuffle(&mut self, operands: [Value; 2], pattern: [u8; 16]) -> Value {
        self.native(Kind::Shuffle(pattern), Lane::U8, &operands)
    }

    fn bytes(&mut self, picks: &Picks) -> Value {
        let mut parts = Parts::new();
        for &(part, _) in picks.iter().flatten() {
            if !parts.contains(&part) {
                parts.push(part);
            }
        }
        let pair = [parts[0], parts[parts.len() - 1]];
        if gives(&pattern(1, |index| index), pair, picks) && parts.len() == 1 {
            return parts[0];
        }
        let words = whole_lanes(picks, 4).filter(|_| self.machine.is_x86);
        // One instruction of x86-64 shuffles the 32-bit lanes of a register without overwriting it.
        if parts.len() == 2 || (parts.len() == 1 && words.is_none()) {
            for pattern in self.single_instructions(picks, pair[1]) {
                if let Some(operands) = [pair, [pair[1], pair[0]]].into_iter().find(|&it| gives(&pattern, it, picks)) {
                    return self.shuffle(operands, pattern);
                }
            }
        }
        if let Some(words) = words {
            return self.four_lanes(&words, parts[0]);
        }
        if self.machine.is_x86
            && (parts.len() == 2 || !self.machine.has_lookup)
            && let Some(packed) = [Lane::U8, Lane::I16].into_iter().find_map(|lane| self.pack_alternate(lane, picks))
        {
            return packed;
        }
        if !self.machine.has_lookup {
            return self.by_shifts(pair, picks).unwrap_or_else(|| self.word_by_word(parts[0], picks));
        }
        // Cranelift's own lookups take their tables straight from memory on x86-64.
        if parts.len() == 2 || (parts.len() == 1 && self.machine.is_x86) {
            let number = |(part, byte): Source| byte as u8 + if part == pair[0] { 0 } else { 16 };
            return self.shuffle(pair, picks.map(|pick| pick.map_or(0, number)));
        }
        let mut result = self.look_up(parts[0], picks);
        for &part in &parts[1..] {
            let more = self.look_up(part, picks);
            result = self.plain(Opcode::Bor, Lane::U8, &[result, more]);
        }
        result
    }

    /// The shuffles of two registers that are one instruction. `second` is the operand that a blend would take second.
    fn single_instructions(&self, picks: &Picks, second: Value) -> Vec<[u8; 16]> {
        let mut patterns = Vec::new();
        for size in [8, 4, 2, 1] {
            patterns.extend([false, true].map(|is_high| zip_pattern(size, is_high)));
            if !self.machine.is_x86 {
                let (count, first) = (16 / size, picks.iter().flatten().next().map_or(0, |pick| pick.1 / size));
                patterns.extend([0, 1].map(|odd| pattern(size, |index| 2 * index + odd)));
                patterns.extend([0, 1].map(|odd| pattern(size, |index| index / 2 * 2 + odd + index % 2 * count)));
                patterns.push(pattern(size, |_| first));
                let groups = [2, 4, 8].into_iter().filter(|&group| group > size);
                patterns.extend(groups.map(|group| pattern(size, |index| index ^ (group / size - 1))));
            }
        }
        if self.machine.has_lookup {
            patterns.extend((1..16).map(|start| pattern(1, |index| start + index)));
        }
        if self.machine.has_sse41() {
            let is_second = |word: u32| picks[2 * word as usize].is_some_and(|pick| pick.0 == second);
            patterns.push(pattern(2, |word| word + 8 * u32::from(is_second(word))));
        }
        patterns
    }

    /// The bytes that come from `part`, and zeros for the others.
    fn look_up(&mut self, part: Value, picks: &Picks) -> Value {
        let numbers = picks.map(|pick| pick.filter(|pick| pick.0 == part).map_or(NO_BYTE, |pick| pick.1.into()));
        let numbers = self.constant(Lane::U8, numbers);
        self.plain(if self.machine.is_x86 { Opcode::X86Pshufb } else { Opcode::Swizzle }, Lane::U8, &[part, numbers])
    }

    /// One instruction takes its lower two lanes from one register, and its upper two from one. So a pair that comes from
    /// two registers is first gathered in one.
    fn four_lanes(&mut self, lanes: &[Option<Source>], any: Value) -> Value {
        let [(low, [a, b]), (high, [c, d])] = [0, 2].map(|at| match (lanes[at], lanes[at + 1]) {
            (Some((x, first)), Some((y, second))) if x != y => {
                (self.shuffle([x, y], pattern(4, |index| if index < 2 { first } else { second + 4 })), [0, 2])
            }
            (Some((x, first)), second) => (x, [first, second.map_or(first, |second| second.1)]),
            (None, Some((x, second))) => (x, [second; 2]),
            (None, None) => (any, [0, 0]),
        });
        let upper = if low == high { 0 } else { 4 };
        self.shuffle([low, high], pattern(4, |index| [a, b, c + upper, d + upper][index as usize]))
    }

    /// If each half is every second lane of a register: extends those lanes over their neighbours, so that a saturating
    /// pack gives them back unchanged.
    fn pack_alternate(&mut self, lane: Lane, picks: &Picks) -> Option<Value> {
        let lanes = whole_lanes(picks, lane.size() as usize)?;
        let mut halves = SmallVec::<[Source; 2]>::new();
        for half in lanes.chunks(lanes.len() / 2).filter(|half| half.iter().any(Option::is_some)) {
            let (part, first) = half[0].filter(|source| source.1 < 2)?;
            let is_alternate =
                half.iter().zip(0..).all(|(pick, at)| pick.is_none_or(|it| it == (part, first + 2 * at)));
            halves.push(is_alternate.then_some((part, first))?);
        }
        lanes[0]?;
        let (wide, opcode) = if lane == Lane::U8 { (Lane::I16, Opcode::Unarrow) } else { (Lane::I32, Opcode::Snarrow) };
        let extended = [halves[0], halves[halves.len() - 1]].map(|(part, first)| match (lane, first) {
            (Lane::U8, 0) => self.with(Opcode::Band, wide, part, 0xff),
            (Lane::U8, _) => self.shift(Opcode::Ushr, wide, part, 8),
            _ => {
                let on_top = self.shift(Opcode::Ishl, wide, part, 16 * (1 - first));
                self.shift(Opcode::Sshr, wide, on_top, 16)
            }
        });
        Some(self.native_as(Kind::Plain(opcode), wide, register(lane), &extended))
    }

    /// A slide or a reversal of narrow lanes, with what SSE2 has.
    fn by_shifts(&mut self, [x, y]: [Value; 2], picks: &Picks) -> Option<Value> {
        for size in [1, 2] {
            if gives(&pattern(1, |index| 16 - size + index), [x, y], picks) {
                let before = self.assemble(Lane::I64, &[Some((x, 1)), Some((y, 0))]);
                let kept = self.shift(Opcode::Ishl, Lane::I64, y, 8 * size);
                let entering = self.shift(Opcode::Ushr, Lane::I64, before, 64 - 8 * size);
                return Some(self.plain(Opcode::Bor, Lane::I64, &[kept, entering]));
            }
            if gives(&pattern(size, |index| 16 / size - 1 - index), [x, x], picks) {
                let mut reversed = self.shuffle([x, x], pattern(4, |index| 3 - index));
                for pair in [Lane::I32, Lane::I16].into_iter().filter(|pair| pair.size() > size) {
                    let moved =
                        [Opcode::Ishl, Opcode::Ushr].map(|shift| self.shift(shift, pair, reversed, 4 * pair.size()));
                    reversed = self.plain(Opcode::Bor, pair, &moved);
                }
                return Some(reversed);
            }
        }
        None
    }

    /// Replaces the 16-bit lanes of `result` that change, through integer registers.
    fn word_by_word(&mut self, mut result: Value, picks: &Picks) -> Value {
        let start = result;
        for (bytes, word) in picks.chunks(2).zip(0..) {
            let Some(low) = bytes[0].or(bytes[1]) else { continue };
            let high = bytes[1].unwrap_or((low.0, low.1 | 1));
            if [low, high] == [(start, 2 * word), (start, 2 * word + 1)] {
                continue;
            }
            let scalar = if low.1 % 2 == 0 && high == (low.0, low.1 + 1) {
                self.native_as(Kind::Extract(low.1 as u8 / 2), Lane::I16, Type::I32, &[low.0])
            } else {
                let [low, high] = [low, high]
                    .map(|(part, byte)| self.native_as(Kind::Extract(byte as u8), Lane::U8, Type::I32, &[part]));
                let raised = self.scalar_with(Binary::Shl, high, 8);
                self.scalar(Op::Binary(Binary::Or), Type::I32, &[low, raised])
            };
            result = self.native(Kind::Insert(word as u8), Lane::I16, &[result, scalar]);
        }
        result
    }
}
