//! The operations on single lanes, and those that move or combine the lanes of a vector.

use mxc_mir::{Binary, Lane, Value};
use smallvec::smallvec;

use super::Selector;
use super::facts::Shape;
use super::table::EXTRACT;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Reg, Regs, Size};

impl Selector<'_, '_> {
    pub(super) fn extract(&mut self, x: Value, index: u32) -> Reg {
        if self.function[x].ty.is_mask() {
            let index = self.b.number(Size::Dword, index.into());
            return self.bit(x, index);
        }
        let (lane, parts) = (self.shape_of(x).lane, self.parts(x));
        self.scalar_at(&parts, lane, index)
    }

    fn scalar_at(&mut self, parts: &[Reg], lane: Lane, index: u32) -> Reg {
        let offset = index * lane.size();
        if lane.is_float() {
            return self.piece(parts, offset, lane.size());
        }
        let (chunk, index) = (self.piece(parts, offset & !15, 16), offset % 16 / lane.size());
        let scalar = match (lane, index) {
            (Lane::I32, 0) => self.b.op(Vmovd, Size::Dword, chunk),
            (Lane::I64, 0) => self.b.op(Vmovq, Size::Qword, chunk),
            (Lane::I64, _) => self.b.op(Vpextrq, Size::Qword, (chunk, index)),
            _ => self.b.op(EXTRACT.of(lane), Size::Dword, (chunk, index)),
        };
        if lane == Lane::I16 { self.b.op(Movsx, Size::Dword, scalar.at(Size::Word)) } else { scalar }
    }

    fn bit(&mut self, mask: Value, index: Reg) -> Reg {
        let bits = self.bits(mask);
        let moved = self.op(Shrx, bits, index.at(Size::Qword));
        self.b.tied(And, moved.at(Size::Dword), 1)
    }

    pub(super) fn pick(&mut self, x: Value, index: Value) -> Reg {
        let (shape, index) = (self.shape_of(x), self.b.scalar(index));
        let index = self.b.tied(And, index, shape.count - 1);
        if self.function[x].ty.is_mask() {
            return self.bit(x, index);
        }
        let parts = self.parts(x);
        let place = self.spill(shape, &[parts])[0];
        self.load_scalar(place.indexed(index.at(Size::Qword), shape.lane.size()), shape.lane)
    }

    /// The parts of a vector, or of a mask as a vector in the shape of `like`.
    fn lanes_like(&mut self, x: Value, like: Value) -> Regs {
        let (shape, parts) = (self.shape_of(like), self.held_like(x, like));
        if self.function[x].ty.is_mask() {
            self.each(&parts, |this, part| this.mask_to_vector(part, shape))
        } else {
            parts
        }
    }

    /// Undoes [`Selector::lanes_like`].
    fn held_as(&mut self, parts: Regs, value: Value) -> Regs {
        let lane = self.shape_of(value).lane;
        if self.function[value].ty.is_mask() {
            self.each(&parts, |this, part| this.vector_to_mask(part, lane))
        } else {
            parts
        }
    }

    pub(super) fn insert(&mut self, value: Value, index: u32, args: &[Value]) -> Regs {
        let (shape, mut parts) = (self.shape_of(value), self.lanes_like(args[0], value));
        let new = if self.function[value].ty.is_mask() {
            let mask = self.splat_mask(args[1], shape)[0];
            self.mask_to_vector(mask, shape)
        } else {
            self.splat(args[1], shape)[0]
        };
        let part = &mut parts[(index / shape.lanes()) as usize];
        *part = self.blend_where(shape.lane, new, *part, |lane| lane == index % shape.lanes());
        self.held_as(parts, value)
    }

    pub(super) fn reverse(&mut self, value: Value, x: Value) -> Regs {
        let (shape, mut parts) = (self.shape_of(value), self.lanes_like(x, value));
        parts.reverse();
        let picks: Vec<_> = (0..shape.lanes()).rev().map(Some).collect();
        let reversed = self.each(&parts, |this, part| this.shuffle(&[part], shape.lane, &picks));
        self.held_as(reversed, value)
    }

    pub(super) fn slide(&mut self, value: Value, x: Value, y: Value) -> Regs {
        let (shape, xs, ys) = (self.shape_of(value), self.lanes_like(x, value), self.lanes_like(y, value));
        let last = xs[xs.len() - 1];
        let mut before: Regs =
            smallvec![if shape.is_short() { self.op(Vpslldq, last, 16 - shape.bytes()) } else { last }];
        before.extend_from_slice(&ys);
        let slid = self.each_pair(&before, &ys, |this, before, y| this.shift_in(before, y, shape.lane.size()));
        self.held_as(slid, value)
    }

    pub(super) fn reduce(&mut self, op: Binary, x: Value) -> Reg {
        let (mut shape, mut parts) = (self.shape_of(x), self.parts(x));
        while shape.count > 1 {
            shape = shape.times(shape.count / 2);
            let [low, high] = match parts.split_at(parts.len() / 2) {
                ([], whole) => [0, shape.bytes()].map(|offset| smallvec![self.piece(whole, offset, shape.bytes())]),
                (low, high) => [low, high].map(Regs::from_slice),
            };
            parts = self.each_pair(&low, &high, |this, x, y| this.combined(op, shape.lane, x, y));
        }
        self.scalar_at(&parts, shape.lane, 0)
    }

    /// Each part is scanned alone, and then combined with the last lane of the result before it.
    pub(super) fn scan(&mut self, op: Binary, x: Value) -> Regs {
        let (shape, parts) = (self.shape_of(x), self.parts(x));
        let mut before = None;
        self.each(&parts, |this, part| {
            let mut part = this.scan_part(op, shape, part);
            if let Some(before) = before {
                let carried = this.spread_lane(before, shape, shape.lanes() - 1);
                part = this.combined(op, shape.lane, part, carried);
            }
            *before.insert(part)
        })
    }

    /// Combines each lane with the one 1, 2, 4 … before it. AVX2 does that within each chunk, and then crosses over
    /// once.
    fn scan_part(&mut self, op: Binary, shape: Shape, mut x: Reg) -> Reg {
        let (lane, (least, greatest)) = (shape.lane, shape.lane.range());
        let neutral = [(Binary::Mul, 1), (Binary::And, -1), (Binary::Min, greatest), (Binary::Max, least)];
        let neutral = self.repeated(lane, x.size, neutral.iter().find(|row| row.0 == op).map_or(0, |row| row.1));
        for bytes in (0..shape.lanes().ilog2()).map(|step| lane.size() << step) {
            let earlier = match bytes {
                _ if self.has_evex => self.shift_in(neutral, x, bytes),
                16 => {
                    let lasts = self.op(Vpshufd, x, if lane == Lane::I32 { 0xff } else { 0xee });
                    self.b.op(Vinserti128, x.size, (neutral, lasts.at(Size::Xmm), 1))
                }
                _ => self.b.op(Vpalignr, x.size, (x, neutral, 16 - bytes)),
            };
            x = self.combined(op, lane, x, earlier);
        }
        x
    }
}
