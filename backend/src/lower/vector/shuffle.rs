//! Moves lanes about.
//!
//! Without SSSE3, x86-64 has no general shuffle, and for any that is not one instruction Cranelift calls a function
//! that no library has. So there each is put together from those of SSE2: shuffles of 32-bit lanes, shifts and packs.

use cranelift_codegen::ir::types::{I8X16, I16, I16X8, I32, I32X4, I64X2};
use cranelift_codegen::ir::{self, ConstantData, InstBuilder};
use mxc_mir::Type;
use mxc_mir::vector::{self, Vector};

use crate::lower::Lowering;

impl Lowering<'_, '_> {
    /// An operation that only moves lanes.
    pub(super) fn rearrange(&mut self, op: Vector, x: ir::Value, y: ir::Value) -> ir::Value {
        let ty = self.e.type_of(x);
        let source = |index| op.source(index, ty.lane_count()).unwrap_or(index);
        let has_shuffle = !self.program.target.is_x86() || self.program.target.has("has_ssse3");
        if has_shuffle || ty.lane_count() == 2 || matches!(op, Vector::ZipLow | Vector::ZipHigh) {
            return self.shuffle(x, y, source);
        }
        let result = match op {
            _ if ty.lane_count() == 4 => self.any_of_four(x, y, source),
            Vector::Reverse => self.reverse_narrow(x),
            Vector::Evens | Vector::EvensOdds => self.pack_alternate(x, y, op == Vector::EvensOdds),
            Vector::Slide => self.slide_narrow(x, y),
            _ => self.word_by_word(x, y, source),
        };
        self.cast(ty, result)
    }

    /// The lanes that `source` picks from those of `x` followed by those of `y`. Unless the target has a general
    /// shuffle, they must be what one instruction of SSE2 picks.
    pub(super) fn shuffle(&mut self, x: ir::Value, y: ir::Value, source: impl Fn(u32) -> u32) -> ir::Value {
        let ty = self.e.type_of(x);
        let size = ty.lane_type().bytes();
        let bytes =
            vector::from_lanes(Type::U8x16, (0..16).map(|byte| i64::from(source(byte / size) * size + byte % size)));
        let picks = self.e.builder.func.dfg.immediates.push(ConstantData::from(&bytes.to_le_bytes()[..]));
        let (x, y) = (self.cast(I8X16, x), self.cast(I8X16, y));
        let shuffled = self.e.ins().shuffle(x, y, picks);
        self.cast(ty, shuffled)
    }

    /// One instruction takes its lower two lanes from one vector, and its upper two from one. So a pair that comes from
    /// both operands is first gathered in a vector of its own.
    fn any_of_four(&mut self, x: ir::Value, y: ir::Value, source: impl Fn(u32) -> u32) -> ir::Value {
        let [(low, [a, b]), (high, [c, d])] = [0, 2].map(|at| {
            let (first, second) = (source(at), source(at + 1));
            if first / 4 == second / 4 {
                return (if first < 4 { x } else { y }, [first % 4, second % 4]);
            }
            (self.shuffle(x, y, |index| if index < 2 { first } else { second }), [0, 2])
        });
        self.shuffle(low, high, |index| [a, b, c + 4, d + 4][index as usize])
    }

    /// Reverses the 32-bit lanes, then swaps the halves of each, and so on down to the lanes of `x`.
    fn reverse_narrow(&mut self, x: ir::Value) -> ir::Value {
        let (lane_bits, wide) = (self.e.type_of(x).lane_bits(), self.cast(I32X4, x));
        let mut reversed = self.shuffle(wide, wide, |index| 3 - index);
        for ty in [I32X4, I16X8].into_iter().filter(|ty| ty.lane_bits() > lane_bits) {
            let (pairs, half) = (self.cast(ty, reversed), i64::from(ty.lane_bits() / 2));
            let (up, down) = (self.e.ins().ishl_imm_u(pairs, half), self.e.ins().ushr_imm_u(pairs, half));
            reversed = self.e.ins().bor(up, down);
        }
        reversed
    }

    /// Extends one lane of each pair over both with its sign, so that a saturating pack gives it back unchanged.
    fn pack_alternate(&mut self, x: ir::Value, y: ir::Value, takes_odds_of_y: bool) -> ir::Value {
        let bits = i64::from(self.e.type_of(x).lane_bits());
        let [low, high] = [(x, false), (y, takes_odds_of_y)].map(|(vector, takes_odds)| {
            let pairs = self.cast(if bits == 8 { I16X8 } else { I32X4 }, vector);
            let on_top = if takes_odds { pairs } else { self.e.ins().ishl_imm_u(pairs, bits) };
            self.e.ins().sshr_imm_u(on_top, bits)
        });
        self.e.ins().snarrow(low, high)
    }

    /// Shifts each half of `y` up by a lane, and fills in the top lane of the half before it.
    fn slide_narrow(&mut self, x: ir::Value, y: ir::Value) -> ir::Value {
        let bits = i64::from(self.e.type_of(x).lane_bits());
        let (x, y) = (self.cast(I64X2, x), self.cast(I64X2, y));
        let before = self.shuffle(x, y, |index| index + 1);
        let (kept, entering) = (self.e.ins().ishl_imm_u(y, bits), self.e.ins().ushr_imm_u(before, 64 - bits));
        self.e.ins().bor(kept, entering)
    }

    /// Replaces the 16-bit lanes of `x` that change, through integer registers.
    fn word_by_word(&mut self, x: ir::Value, y: ir::Value, source: impl Fn(u32) -> u32) -> ir::Value {
        let size = self.e.type_of(x).lane_type().bytes();
        let operands = [x, y].map(|vector| self.cast(I16X8, vector));
        let mut result = operands[0];
        for word in 0..8 {
            let bytes = [2 * word, 2 * word + 1].map(|byte| source(byte / size) * size + byte % size);
            if bytes == [2 * word, 2 * word + 1] {
                continue;
            }
            let [low, high] =
                bytes.map(|byte| self.e.ins().extractlane(operands[byte as usize / 16], (byte % 16 / 2) as u8));
            let lane = if size == 2 { low } else { self.join_bytes([(low, bytes[0] % 2), (high, bytes[1] % 2)]) };
            result = self.e.ins().insertlane(result, lane, word as u8);
        }
        result
    }

    /// A word of two bytes, each given as a word and its place in that.
    fn join_bytes(&mut self, bytes: [(ir::Value, u32); 2]) -> ir::Value {
        let [low, high] = bytes.map(|(word, place)| {
            let word = self.e.ins().uextend(I32, word);
            if place == 0 { self.e.ins().band_imm_u(word, 0xff) } else { self.e.ins().ushr_imm_u(word, 8) }
        });
        let high = self.e.ins().ishl_imm_u(high, 8);
        let word = self.e.ins().bor(low, high);
        self.e.ins().ireduce(I16, word)
    }
}
