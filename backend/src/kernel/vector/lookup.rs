//! Gathers from a small array, which become permutes of the registers that hold it.
//!
//! The range of the indices may show that only the start of the array is needed. Otherwise its length is tested as the
//! code runs. The array is loaded under a mask of its length, and before the loops that do not change it.

use mxc_mir::access::MASK;
use mxc_mir::{Lane, Op, Place, Value};

use super::Selector;
use super::facts::{Shape, integer, may_write};
use super::narrow::Excess;
use super::table::{PERMUTE, PERMUTE_TWO, TEST};
use crate::kernel::graph::Label;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Cond, Mem, Reg, Regs, Size};

/// The most entries of a table of bytes, under AVX-512 and under AVX2.
const MAX_BYTES: u32 = 256;
const MAX_SHUFFLED_BYTES: u32 = 128;
const MAX_TENTATIVE_SHUFFLED_BYTES: u32 = 64;
/// The most registers for a table of larger elements, and for one that may well be too long for them.
const MAX_REGISTERS: u32 = 4;
const MAX_TENTATIVE_REGISTERS: u32 = 2;

/// A table that has been loaded before a loop: the block, the array, its place, and the count of entries.
pub type Table = (Label, Value, Place, u32);

impl Selector<'_, '_> {
    /// The parts of a gather, with `general` for an array that is too long.
    pub(super) fn look_up(&mut self, value: Value, general: impl FnOnce(&mut Self) -> Regs) -> Regs {
        let (shape, args) = (self.shape_of(value), &self.function[value].args);
        let (size, length) = (shape.lane.size(), self.b.length(args[0]));
        let (needed, per_register) = (self.range(args[1]).1.max(0) + 1, self.b.width().bytes() / size);
        let (most, tentative) = match (size, self.has_evex) {
            (1, true) => (MAX_BYTES, MAX_BYTES),
            (1, false) => (MAX_SHUFFLED_BYTES, MAX_TENTATIVE_SHUFFLED_BYTES),
            (8, false) => return general(self),
            _ => (MAX_REGISTERS * per_register, MAX_TENTATIVE_REGISTERS * per_register),
        };
        if needed <= most.into() {
            return self.permuted(value, (needed as u32).next_power_of_two());
        }
        self.b.flags(Cmp, (length, tentative));
        self.either(
            Cond::BelowOrEqual,
            |this| this.permuted(value, tentative),
            |this| this.through_windows(value, general),
        )
    }

    /// The shape in which a gather's lanes are permuted. Without VBMI, AVX-512 moves bytes as 16-bit lanes.
    pub(super) fn permuted_shape(&self, gather: Value) -> Shape {
        let shape = self.shape_of(gather);
        if self.has_evex && !self.permutes(shape.lane) { shape.of(Lane::I16) } else { shape }
    }

    /// The parts of a gather, given those in that shape.
    pub(super) fn finish_permuted(&mut self, gather: Value, mut parts: Regs) -> Regs {
        let (shape, result) = (self.permuted_shape(gather), self.shape_of(gather));
        if shape != result {
            parts = self.truncate(parts, shape, result.lane, Excess::IsImpossible);
        }
        let mask = Some(self.function[gather].args[MASK]).filter(|&mask| !self.is_full(mask));
        self.kept_under(mask, result.lane, parts)
    }

    fn permuted(&mut self, gather: Value, entries: u32) -> Regs {
        let (shape, indices) = (self.permuted_shape(gather), self.function[gather].args[1]);
        let (table, lane) = (self.table(gather, shape.lane, entries), shape.integer().lane);
        let indices = if lane == Lane::I32 { self.parts(indices) } else { self.convert(indices, lane) };
        let parts = self.each(&indices, |this, index| this.entries_at(&table, shape.lane, index));
        self.finish_permuted(gather, parts)
    }

    /// Each pair of registers gives a candidate for the low bits of an index, and its higher bits choose among those.
    pub(super) fn entries_at(&mut self, table: &[Reg], lane: Lane, indices: Reg) -> Reg {
        if !self.masks_access(lane) {
            return self.bytes_at(table, indices);
        }
        let (index, entries) = (indices.at(table[0].size), table.len() as u32 * table[0].size.bytes() / lane.size());
        let mut candidates = match table {
            [_, _, ..] if self.has_evex => {
                self.by_twos(table, |this, low, high| this.b.tied(PERMUTE_TWO.of(lane), low, (index, high)))
            }
            _ => self.each(table, |this, part| this.op(PERMUTE.of(lane), index, part)),
        };
        while candidates.len() > 1 {
            let is_high = self.has_bit(integer(lane.size()), index, (entries / candidates.len() as u32).ilog2());
            candidates = self.by_twos(&candidates, |this, low, high| this.blend(lane, is_high, high, low));
        }
        candidates[0].at(indices.size)
    }

    /// A mask for a blend, of which AVX2 looks only at the top bits.
    fn has_bit(&mut self, lane: Lane, x: Reg, bit: u32) -> Reg {
        if !self.has_evex {
            return self.op(Vpslld, x, 31 - bit);
        }
        let bit = self.repeated(lane, x.size, 1 << bit);
        self.b.op(TEST.of(lane), Size::Mask, (x, bit))
    }

    /// `vpshufb` looks at four bits of an index, and gives zero for a negative one. So with 16 less for each further
    /// chunk, an index takes a byte from all chunks up to its own. Each chunk is combined with the one before to cancel
    /// that.
    fn bytes_at(&mut self, chunks: &[Reg], mut index: Reg) -> Reg {
        let (step, first) =
            (self.repeated(Lane::U8, index.size, 16), self.op(Vpshufb, chunks[0].at(index.size), index));
        chunks.windows(2).fold(first, |found, two| {
            let change = self.op(Vpxor, two[0], two[1]).at(index.size);
            index = self.op(Vpsubb, index, step);
            let taken = self.op(Vpshufb, change, index);
            self.op(Vpxor, found, taken)
        })
    }

    /// The first entries of the array of a gather, in whole registers of these lanes.
    fn table(&mut self, gather: Value, lane: Lane, entries: u32) -> Regs {
        let (inst, here) = (&self.function[gather], self.b.label());
        let Op::Access(access) = inst.op else { unreachable!("a gather is an access") };
        let (array, shape) = (inst.args[0], self.shape_in(lane, Size::vector(self.b.width().bytes())));
        let Some(label) = self.before_loops(array, access.place()) else {
            return self.load_table(array, shape, entries);
        };
        let key = (label, array, access.place(), entries);
        if !self.vectors.tables.contains_key(&key) {
            self.b.enter(label);
            let table = self.load_table(array, shape, entries);
            self.vectors.tables.insert(key, table);
            self.b.enter(here);
        }
        self.vectors.tables[&key].clone()
    }

    /// The preheader of the outermost loop that changes neither an array nor its elements.
    fn before_loops(&self, array: Value, place: Place) -> Option<Label> {
        let (function, loops) = (self.function, self.b.loops);
        let keeps = |&id: &_| {
            let mut insts = loops[id].blocks.iter().flat_map(|&block| &function[block].insts);
            self.b.home(array).is_none_or(|home| !loops.contains(id, home))
                && !insts.any(|&value| may_write(function[value].op, place))
        };
        loops
            .ancestors(loops.innermost(self.b.block)?)
            .take_while(keeps)
            .map_while(|id| self.b.preheaders[id].expand())
            .last()
    }

    /// Lanes of 16 bits are filled from bytes.
    fn load_table(&mut self, array: Value, shape: Shape, entries: u32) -> Regs {
        let (pointer, length) = (self.b.scalar(array), self.b.length(array));
        let start = Mem::at(pointer);
        if !self.masks_access(shape.lane) {
            return self.load_chunks(pointer, length, entries);
        }
        let load = |first: u32| {
            let (rest, zero, most) = (
                self.b.tied(Sub, length, first),
                self.b.number(Size::Dword, 0),
                self.b.number(Size::Dword, shape.count.into()),
            );
            let rest = self.bounded(rest, Cond::Less, zero);
            let count = self.bounded(rest, Cond::Greater, most);
            let mask = self.leading(count, shape.integer())[0];
            match shape.lane {
                Lane::I16 => self.b.zeroing(Vpmovzxbw, shape.size(), mask, start.plus(first as i32)),
                lane => self.load_under(start.plus((first * lane.size()) as i32), shape, mask),
            }
        };
        (0..entries).step_by(shape.count as usize).map(load).collect()
    }

    /// Each 16 bytes in both halves of a register. AVX2 loads only whole groups of four bytes under a mask, so the up
    /// to three that remain are read one by one. For an empty array they come from the scratch space.
    fn load_chunks(&mut self, start: Reg, length: Reg, entries: u32) -> Regs {
        let (scratch, zero) = (self.b.scratch(1), self.b.number(Size::Dword, 0));
        let (scratch, last, whole) = (self.pointer(scratch), self.b.tied(Sub, length, 1), self.b.tied(And, length, -4));
        self.b.flags(Test, (length, length));
        let (readable, last) = (self.b.choose(Cond::Equal, scratch, start), self.b.choose(Cond::Equal, zero, last));
        let rest = (0..3).fold(self.b.zero(Size::Xmm), |rest, byte| {
            let index = self.b.tied(Add, whole, byte);
            let index = self.bounded(index, Cond::Above, last).at(Size::Qword);
            self.b.op(Vpinsrb, Size::Xmm, (rest, Mem::at(readable).indexed(index, 1), byte))
        });
        let (rest, whole) = (self.b.op(Vpbroadcastd, Size::Xmm, rest), self.broadcast(Lane::I32, Size::Xmm, whole));
        let load = |first: u32| {
            let offsets = self.listed(Lane::I32, Size::Xmm, |index| (first + 4 * index).into());
            let is_whole = self.op(Vpcmpgtd, whole, offsets);
            let loaded = self.op(Vpmaskmovd, is_whole, Mem::at(start).plus(first as i32));
            let chunk = self.blend(Lane::I32, is_whole, loaded, rest);
            self.b.op(Vinserti128, Size::Ymm, (chunk.at(Size::Ymm), chunk, 1))
        };
        (0..entries).step_by(16).map(load).collect()
    }

    /// `bound` if `x` compares with it like this, and else `x`.
    fn bounded(&mut self, x: Reg, cond: Cond, bound: Reg) -> Reg {
        self.b.flags(Cmp, (x, bound));
        self.b.choose(cond, bound, x)
    }
}
