//! Gathers, scatters and compressing stores.

use mxc_mir::access::MASK;
use mxc_mir::vector::Vector;
use mxc_mir::{Lane, Type, Value};
use smallvec::smallvec;

use super::Selector;
use super::facts::Shape;
use super::memory::{copy_element, for_each_bit};
use super::narrow::Excess;
use super::registers::Source;
use super::table::{COMPRESS, GATHER, INSERT, SCATTER};
use crate::cpu::Feature;
use crate::kernel::builder::Builder;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Mem, Reg, Regs, Size};

impl Selector<'_, '_> {
    /// Scalar loads beat the gather instructions where the indices are in memory anyway, and for elements of 64 bits.
    /// An array of bytes is too long for a table if it gets here.
    pub(super) fn gather(&mut self, value: Value, element: Type, args: &[Value]) -> Regs {
        let (shape, indices, mask) = (self.shape_of(value), args[1], args[MASK]);
        let (array, is_full) = (self.b.scalar(args[0]), self.is_full(mask));
        match self.indices_in_memory(indices).filter(|_| is_full) {
            Some((place, lane)) => self.load_each(array, place, lane, shape),
            None if is_full && element.size() == 8 => {
                let indices = self.parts(indices);
                let place = self.spill(shape.of(Lane::I32), &[indices])[0];
                self.load_each(array, place, Lane::I32, shape)
            }
            None if element.size() == 1 => self.gather_bytes(args, shape),
            None => {
                let (elements, masks) = (self.elements(array, indices, shape), self.optional_masks(mask, shape));
                let gather = |(memory, mask)| self.b.gather(GATHER.of(shape.lane), shape.size(), memory, mask);
                elements.into_iter().zip(masks).map(gather).collect()
            }
        }
    }

    /// Where indices were loaded from, and whether as `i32` or as bytes.
    fn indices_in_memory(&mut self, indices: Value) -> Option<(Mem, Lane)> {
        let bytes = self.operand(indices, Vector::Convert).filter(|&bytes| self.function[bytes].ty.lane() == Type::U8);
        let loaded = bytes.unwrap_or(indices);
        Some((self.still_in_memory(loaded)?, self.shape_of(loaded).lane))
    }

    /// For each part, the operand of a gather or scatter.
    fn elements(&mut self, array: Reg, indices: Value, shape: Shape) -> Vec<Mem> {
        let source = if shape.lane.size() > 4 { self.source(indices) } else { Source::Parts(self.parts(indices)) };
        let pieces = self.pieces(&source, Lane::I32, shape);
        pieces.iter().map(|&piece| Mem::at(array).indexed(piece, shape.lane.size())).collect()
    }

    /// For each part, its mask unless all lanes of its register take part.
    fn optional_masks(&mut self, mask: Value, shape: Shape) -> Vec<Option<Reg>> {
        let is_needed = shape.is_short() || !self.is_full(mask);
        self.exact_mask(mask, shape.lane).iter().map(|&part| is_needed.then_some(part)).collect()
    }

    /// Loads each element on its own, with indices of this lane from memory.
    fn load_each(&mut self, array: Reg, indices: Mem, index_lane: Lane, shape: Shape) -> Regs {
        let (size, bytes) = (shape.lane.size(), shape.bytes().min(16));
        let load_chunk = |first: u32| {
            let lanes = (0..bytes / size).fold(None, |chunk, lane| {
                let index = self.load_scalar(indices.plus(((first + lane) * index_lane.size()) as i32), index_lane);
                let element = Mem::at(array).indexed(index.at(Size::Qword), size);
                Some(match chunk {
                    None => self.load_bytes(element, size),
                    Some(low) if size == 8 => self.op(Vmovhps, low, element),
                    Some(low) => self.b.op(INSERT.of(shape.lane), Size::Xmm, (low, element, lane)),
                })
            });
            lanes.expect("a vector has lanes")
        };
        let chunks: Regs = (0..shape.count).step_by((bytes / size) as usize).map(load_chunk).collect();
        self.join(&chunks, bytes)
    }

    /// Gathers the four bytes from each index on. Near the end of the array it takes the last four instead, and shifts
    /// them.
    fn gather_bytes(&mut self, args: &[Value], shape: Shape) -> Regs {
        let (wide, array, length) = (shape.of(Lane::I32), self.b.scalar(args[0]), self.b.length(args[0]));
        let (last, indices, masks) =
            (self.b.tied(Sub, length, 4), self.parts(args[1]), self.optional_masks(args[MASK], wide));
        let last = self.broadcast(wide.lane, wide.size(), last);
        let gather = |(&index, mask): (&Reg, Option<Reg>)| {
            let start = self.op(Vpminsd, index, last);
            let (found, skipped) = (
                self.b.gather(Vpgatherdd, wide.size(), Mem::at(array).indexed(start, 1), mask),
                self.op(Vpsubd, index, start),
            );
            let bits = self.op(Vpslld, skipped, 3);
            self.op(Vpsrlvd, found, bits)
        };
        let parts = indices.iter().zip(masks).map(gather).collect();
        self.truncate(parts, wide, Lane::U8, Excess::Wraps)
    }

    pub(super) fn scatter(&mut self, element: Type, args: &[Value]) -> Regs {
        let (indices, mask, size) = (args[1], args[MASK], element.size());
        let (array, shape, parts) = (self.b.scalar(args[0]), self.shape_in_memory(args[3]), self.stored(args[3]));
        if self.has_evex && size >= 4 {
            let (elements, masks) = (self.elements(array, indices, shape), self.optional_masks(mask, shape));
            for (part, &x) in parts.iter().enumerate() {
                self.b.scatter(SCATTER.of(shape.lane), elements[part], x, masks[part]);
            }
            return Regs::new();
        }
        // The larger of the two comes first in the scratch space, which keeps both aligned.
        let (scratch, index_parts) = (self.b.scratch((4 + size) * shape.count), self.parts(indices));
        let after = |size: u32| scratch.plus((size * shape.count) as i32);
        let (indices, values) = if size > 4 { (after(size), scratch) } else { (scratch, after(4)) };
        self.store_parts(indices, shape.of(Lane::I32), &index_parts);
        self.store_parts(values, shape, &parts);
        let store_lane = |b: &mut Builder, index: Mem, value: Mem| {
            let index = b.op(Mov, Size::Dword, index);
            copy_element(b, Mem::at(array).indexed(index.at(Size::Qword), size), value, size);
        };
        if self.is_full(mask) {
            (0..shape.count as i32)
                .for_each(|lane| store_lane(self.b, indices.plus(4 * lane), values.plus(size as i32 * lane)));
        } else {
            let bits = self.bits(mask);
            for_each_bit(self.b, bits, &[], |b, lane, _| {
                store_lane(b, indices.indexed(lane, 4), values.indexed(lane, size));
                Regs::new()
            });
        }
        Regs::new()
    }

    /// Each part is compressed in a register and stored under a mask, since the instruction that does both is slow.
    pub(super) fn compress(&mut self, element: Type, args: &[Value]) -> Regs {
        let (mask, size) = (args[MASK], element.size());
        let (mut shape, mut parts) = (self.shape_in_memory(args[3]), self.stored(args[3]));
        let mut target = self.b.element_anywhere(element, args[0], args[1]);
        if !self.masks_access(shape.lane) {
            let (bits, start, place) = (self.bits(mask), self.pointer(target), self.spill(shape, &[parts])[0]);
            for_each_bit(self.b, bits, &[start], |b, lane, next| {
                copy_element(b, Mem::at(next[0]), place.indexed(lane, 1), 1);
                smallvec![b.tied(Add, next[0], 1)]
            });
            return Regs::new();
        }
        let is_widened = size == 1 && !self.b.has(Feature::Avx512vbmi2);
        if is_widened {
            (parts, shape) = (self.convert_source(Source::Parts(parts), shape, Lane::I32), shape.of(Lane::I32));
        }
        for (&part, mask) in parts.iter().zip(self.exact_mask(mask, shape.lane)) {
            let bits = self.part_bits(mask, shape);
            let count = self.b.op(Popcnt, Size::Qword, bits);
            let (packed, leading) = match self.has_evex {
                true => (self.b.merging(COMPRESS.of(shape.lane), part, mask, part), self.leading_bits(count)),
                false => self.compress_by_vector(part, mask, count, shape.lane),
            };
            match is_widened {
                true => self.b.store_under(Vpmovdb, target, leading, packed),
                false => self.store_under(target, shape.lane, leading, packed),
            }
            target = Mem::at(self.pointer(target)).indexed(count, size);
        }
        Regs::new()
    }

    /// The `count` lanes of the mask side by side, and a mask of as many. The sign bits of the mask's bytes are four
    /// for each 32 bits, so they select the hexadecimal digits that number those.
    fn compress_by_vector(&mut self, x: Reg, mask: Reg, count: Reg, lane: Lane) -> (Reg, Reg) {
        let (digits, signs) = (self.b.number(Size::Dword, 0x7654_3210), self.b.op(Vpmovmskb, Size::Dword, mask));
        let chosen = self.op(Pext, digits, signs);
        let (chosen, places) =
            (self.broadcast(Lane::I32, x.size, chosen), self.listed(Lane::I32, x.size, |it| (4 * it).into()));
        let indices = self.op(Vpsrlvd, chosen, places);
        let packed = if x.size == Size::Xmm { self.op(Vpermilps, x, indices) } else { self.op(Vpermd, indices, x) };
        let numbers = self.listed(Lane::I32, x.size, |dword| (4 * dword / lane.size()).into());
        let counts = self.broadcast(Lane::I32, x.size, count);
        (packed, self.op(Vpcmpgtd, counts, numbers))
    }
}
