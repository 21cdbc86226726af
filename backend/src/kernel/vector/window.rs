//! Gathers whose indices are computed from a counter, as in resampling.
//!
//! Such indices tend to lie close together. So each part gets a *window* of the array, which starts at the index of its
//! first lane. If every index is in its window, the windows are loaded and permuted as small tables are.

use mxc_mir::access::MASK;
use mxc_mir::vector::Vector;
use mxc_mir::{Compare, Lane, Op, Value};
use rustc_hash::FxHashSet;

use super::Selector;
use super::facts::Shape;
use super::narrow::Excess;
use super::registers::Source;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Mem, Reg, Regs, Size};

/// How many operations may lie between a counter and the indices.
const MAX_OPERATIONS: usize = 24;
/// The predicate of `vpcmpud` for `>=`.
const NOT_LESS: u8 = 5;

/// Where a window starts, and the registers of the indices into it.
struct Window {
    start: Reg,
    indices: Regs,
}

impl Selector<'_, '_> {
    /// The parts of a gather, with `general` for indices that are far apart. The array is no shorter than a window,
    /// which has the bytes of two registers.
    pub(super) fn through_windows(&mut self, gather: Value, general: impl FnOnce(&mut Self) -> Regs) -> Regs {
        let (args, shape) = (&self.function[gather].args, self.permuted_shape(gather));
        // The windows take the indices in whole registers, or for 64-bit lanes in halves.
        let each = shape.of(shape.integer().lane.max(Lane::I32));
        let index_shape = shape.of(Lane::I32).times(each.lanes());
        if !self.comes_from_counter(args[1]) || index_shape.is_short() {
            return general(self);
        }
        let (entries, length) = (2 * self.b.width().bytes() / shape.lane.size(), self.b.length(args[0]));
        let (last_start, indices) = (self.b.tied(Sub, length, entries), Source::Parts(self.parts(args[1])));
        let last_start = self.broadcast(Lane::I32, index_shape.size(), last_start);
        let indices = self.pieces(&indices, Lane::I32, each);
        let place = |indices: &[Reg]| {
            let first = self.b.op(Vpbroadcastd, last_start.size, indices[0].at(Size::Xmm));
            let starts = self.op(Vpminud, first, last_start);
            let start = self.b.op(Vmovd, Size::Dword, starts.at(Size::Xmm)).at(Size::Qword);
            Window { start, indices: self.each(indices, |this, index| this.op(Vpsubd, index, starts)) }
        };
        let windows: Vec<Window> = indices.chunks((shape.lanes() / each.lanes()) as usize).map(place).collect();

        let limit = self.repeated(Lane::I32, index_shape.size(), entries.into());
        let is_outside = |&index: &Reg| match self.has_evex {
            true => self.b.op(Vpcmpud, Size::Mask, (index, limit, NOT_LESS)),
            false => self.compare_to_vector(Compare::ULe, Lane::I32, true, limit, index),
        };
        let mut outside: Regs = windows.iter().flat_map(|window| &window.indices).map(is_outside).collect();
        if !self.is_full(args[MASK]) {
            let mask = self.mask(args[MASK], each.lane);
            outside = self.each_pair(&mask, &outside, Self::and);
        }
        let cond = self.any_of(outside, each).negated();
        let permute = |this: &mut Self| {
            let array = Mem::at(this.b.scalar(args[0]));
            let parts = windows.into_iter().map(|window| this.read_window(array, window, shape)).collect();
            this.finish_permuted(gather, parts)
        };
        self.either(cond, permute, general)
    }

    /// Whether a vector is arithmetic on a `ramp` and on values that are the same in all lanes.
    fn comes_from_counter(&self, value: Value) -> bool {
        use Vector::*;
        let (mut seen, mut pending, mut has_ramp) = (FxHashSet::default(), vec![value], false);
        while let Some(value) = pending.pop() {
            let inst = &self.function[value];
            match inst.op {
                _ if !inst.ty.is_vector() || !seen.insert(value) => {}
                _ if seen.len() > MAX_OPERATIONS => return false,
                Op::Vector(Ramp) => has_ramp = true,
                Op::Const(_) | Op::Vector(Splat | Leading | Unary(_) | Binary(_) | Compare(_) | Select | Convert) => {
                    pending.extend(&inst.args);
                }
                _ => return false,
            }
        }
        has_ramp
    }

    fn read_window(&mut self, array: Mem, window: Window, shape: Shape) -> Reg {
        let (size, lane) = (Size::vector(self.b.width().bytes()), shape.lane);
        let start = array.indexed(window.start, if lane == Lane::I16 { 1 } else { lane.size() });
        let (load, step, count) = match lane {
            Lane::U8 if !self.has_evex => (Vbroadcasti128, 16, 4),
            Lane::I16 => (Vpmovzxbw, 32, 2),
            _ => (Vmovups, size.bytes() as i32, 2),
        };
        let table: Regs = (0..count).map(|index| self.b.op(load, size, start.plus(index * step))).collect();
        let index = match lane.size() {
            8 => self.b.op(Vpmovsxdq, shape.size(), window.indices[0]),
            4 => window.indices[0],
            _ => self.truncate(window.indices, shape.of(Lane::I32).times(shape.lanes()), lane, Excess::IsImpossible)[0],
        };
        self.entries_at(&table, lane, index)
    }
}
