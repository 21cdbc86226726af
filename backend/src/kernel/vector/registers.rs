//! Makes, cuts and joins the registers of vectors.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Lane, Op, Type, Value};
use smallvec::smallvec;

use super::Selector;
use super::facts::{Shape, integer};
use super::table::{ADD, BROADCAST, EXTRACT, INSERT, ZIP_LOW};
use crate::kernel::inst::Mnemonic::{self, *};
use crate::kernel::inst::{Mem, Operand, Reg, Regs, Size};

/// Where the bytes of a vector can be had.
pub enum Source {
    Parts(Regs),
    /// Loading a few of them again costs less than taking them out of a register.
    Memory(Mem),
}

impl Selector<'_, '_> {
    /// An instruction whose result is as large as its first operand.
    pub(super) fn op(&mut self, mnemonic: Mnemonic, x: Reg, y: impl std::convert::Into<Operand>) -> Reg {
        self.b.op(mnemonic, x.size, (x, y))
    }

    pub(super) fn each(&mut self, xs: &[Reg], mut make: impl FnMut(&mut Self, Reg) -> Reg) -> Regs {
        xs.iter().map(|&x| make(self, x)).collect()
    }

    pub(super) fn each_pair(
        &mut self,
        xs: &[Reg],
        ys: &[Reg],
        mut make: impl FnMut(&mut Self, Reg, Reg) -> Reg,
    ) -> Regs {
        xs.iter().zip(ys).map(|(&x, &y)| make(self, x, y)).collect()
    }

    /// Makes one register of every two neighbours. A single register is its own neighbour.
    pub(super) fn by_twos(&mut self, xs: &[Reg], mut make: impl FnMut(&mut Self, Reg, Reg) -> Reg) -> Regs {
        xs.chunks(2).map(|pair| make(self, pair[0], pair[pair.len() - 1])).collect()
    }

    /// The parts of a vector of numbers.
    pub(super) fn parts(&mut self, value: Value) -> Regs {
        match self.constant(value) {
            Some(bits) => self.filled(self.shape_of(value), bits),
            None => self.b.regs(value),
        }
    }

    /// The registers of a vector or mask, in the form that `like` is held in.
    pub(super) fn held_like(&mut self, value: Value, like: Value) -> Regs {
        if self.function[value].ty.is_mask() { self.mask(value, self.shape_of(like).lane) } else { self.parts(value) }
    }

    pub(super) fn source(&mut self, value: Value) -> Source {
        self.still_in_memory(value).map_or_else(|| Source::Parts(self.parts(value)), Source::Memory)
    }

    pub(super) fn filled(&mut self, shape: Shape, bits: i64) -> Regs {
        smallvec![self.repeated(shape.lane, shape.size(), bits); shape.parts() as usize]
    }

    /// A register with these bits in each lane.
    pub(super) fn repeated(&mut self, lane: Lane, size: Size, bits: i64) -> Reg {
        let bytes: Vec<u8> = bits.to_le_bytes()[..lane.size() as usize].repeat(8 / lane.size() as usize);
        if bytes == [0; 8] {
            return self.b.zero(size);
        }
        if bytes == [0xff; 8] {
            return self.b.ones(size);
        }
        let (mnemonic, length) = if bytes[..4] == bytes[4..] { (Vpbroadcastd, 4) } else { (Vpbroadcastq, 8) };
        let constant = self.b.constant(&bytes[..length]);
        self.b.op(mnemonic, size, constant)
    }

    /// A register of constants, given by the number of their lane.
    pub(super) fn listed(&mut self, lane: Lane, size: Size, bits: impl Fn(u32) -> i64) -> Reg {
        let lanes = (0..size.bytes() / lane.size()).map(bits);
        let bytes: Vec<u8> = lanes.flat_map(|bits| bits.to_le_bytes().into_iter().take(lane.size() as usize)).collect();
        let constant = self.b.constant(&bytes);
        self.b.op(Vmovups, size, constant)
    }

    /// A scalar in each lane.
    pub(super) fn broadcast(&mut self, lane: Lane, size: Size, scalar: Reg) -> Reg {
        let (mover, general) = if lane == Lane::I64 { (Vmovq, Size::Qword) } else { (Vmovd, Size::Dword) };
        let source = match lane.is_float() {
            true => scalar.at(Size::Xmm),
            false if self.has_evex => scalar.at(general),
            false => self.b.op(mover, Size::Xmm, scalar.at(general)),
        };
        self.b.op(BROADCAST.of(lane), size, source)
    }

    /// The scalar may be wider than the lane, and is then wrapped.
    pub(super) fn splat(&mut self, scalar: Value, shape: Shape) -> Regs {
        let (inst, Shape { lane, .. }, size) = (&self.function[scalar], shape, shape.size());
        if let Some(bits) = self.constant(scalar) {
            return self.filled(shape, bits);
        }
        let part = match inst.op {
            Op::Vector(Vector::Extract(index))
                if self.function[inst.args[0]].ty == lane.times(shape.count)
                    && self.b.home(scalar) == Some(self.b.block) =>
            {
                let part = self.parts(inst.args[0])[(index / shape.lanes()) as usize];
                self.spread_lane(part, shape, index % shape.lanes())
            }
            _ => match self.still_in_memory(scalar) {
                Some(memory) => self.b.op(BROADCAST.of(lane), size, memory),
                None => {
                    let scalar = self.b.scalar(scalar);
                    self.broadcast(lane, size, scalar)
                }
            },
        };
        smallvec![part; shape.parts() as usize]
    }

    pub(super) fn ramp(&mut self, start: Value, step: Value, shape: Shape) -> Regs {
        let (lane, size) = (shape.lane, shape.size());
        let multiples = |this: &mut Self, start: i64, step: i64| -> Regs {
            let at = |index: u32| start.wrapping_add(step.wrapping_mul(index.into()));
            (0..shape.parts()).map(|part| this.listed(lane, size, |index| at(part * shape.lanes() + index))).collect()
        };
        let offsets = match (self.constant(start), self.constant(step)) {
            (Some(start), Some(step)) => return multiples(self, start, step),
            (_, Some(step)) => multiples(self, 0, step),
            (_, None) => {
                let (steps, indices) = (self.splat(step, shape), multiples(self, 0, 1));
                self.each_pair(&steps, &indices, |this, x, y| this.combined(Binary::Mul, lane, x, y))
            }
        };
        let starts = self.splat(start, shape);
        self.each_pair(&starts, &offsets, |this, x, y| this.op(ADD.of(lane), x, y))
    }

    /// Reads just so many bytes, a power of two, into the low end of a register.
    pub(super) fn load_bytes(&mut self, memory: Mem, bytes: u32) -> Reg {
        match bytes {
            1 | 2 => {
                let zero = self.b.zero(Size::Xmm);
                self.b.op(INSERT.of(integer(bytes)), Size::Xmm, (zero, memory, 0))
            }
            4 => self.b.op(Vmovd, Size::Xmm, memory),
            8 => self.b.op(Vmovq, Size::Xmm, memory),
            _ => self.b.op(Vmovups, Size::vector(bytes), memory),
        }
    }

    pub(super) fn store_bytes(&mut self, memory: Mem, bytes: u32, x: Reg) {
        let x = x.at(Size::vector(bytes));
        match bytes {
            1 | 2 => self.b.store(EXTRACT.of(integer(bytes)), memory, (x, 0)),
            4 => self.b.store(Vmovd, memory, x),
            8 => self.b.store(Vmovq, memory, x),
            _ => self.b.store(Vmovups, memory, x),
        }
    }

    pub(super) fn load_parts(&mut self, memory: Mem, shape: Shape) -> Regs {
        (0..shape.parts())
            .map(|part| self.load_bytes(memory.plus((part * shape.bytes()) as i32), shape.bytes()))
            .collect()
    }

    pub(super) fn store_parts(&mut self, memory: Mem, shape: Shape, parts: &[Reg]) {
        for (index, &part) in (0..).zip(parts) {
            self.store_bytes(memory.plus(index * shape.bytes() as i32), shape.bytes(), part);
        }
    }

    /// Copies vectors of one shape to the scratch space, and says where each lies.
    pub(super) fn spill(&mut self, shape: Shape, vectors: &[Regs]) -> Vec<Mem> {
        let bytes = shape.bytes() * shape.parts();
        let scratch = self.b.scratch(bytes * vectors.len() as u32);
        let places: Vec<Mem> = (0..vectors.len() as u32).map(|index| scratch.plus((index * bytes) as i32)).collect();
        places.iter().zip(vectors).for_each(|(&place, parts)| self.store_parts(place, shape, parts));
        places
    }

    /// A scalar that is read as the builder holds it.
    pub(super) fn load_scalar(&mut self, memory: Mem, lane: Lane) -> Reg {
        let (mnemonic, size) = match lane {
            Lane::Bool | Lane::U8 => (Movzx, Size::Dword),
            Lane::I16 => (Movsx, Size::Dword),
            Lane::I32 => (Mov, Size::Dword),
            Lane::I64 => (Mov, Size::Qword),
            Lane::F32 => (Vmovss, Size::Xmm),
            Lane::F64 => (Vmovsd, Size::Xmm),
        };
        self.b.op(mnemonic, size, memory.sized(lane.size()))
    }

    /// A register that starts with these bytes of a vector. Their offset is a multiple of their count.
    pub(super) fn piece(&mut self, parts: &[Reg], offset: u32, bytes: u32) -> Reg {
        let each = parts[0].size.bytes();
        let (part, offset) = (parts[(offset / each) as usize], offset % each);
        let chunk = match offset / 16 {
            0 => part.at(Size::vector(bytes)),
            _ if bytes == 32 => self.b.op(Vextracti64x4, Size::Ymm, (part, 1)),
            index => self.b.op(Vextracti128, Size::Xmm, (part, index)),
        };
        if offset % 16 == 0 { chunk } else { self.op(Vpsrldq, chunk, offset % 16) }
    }

    /// The pieces of a vector of `from` lanes that become the parts of a vector of this shape, whose lanes are no
    /// smaller.
    pub(super) fn pieces(&mut self, source: &Source, from: Lane, shape: Shape) -> Regs {
        let bytes = shape.lanes() * from.size();
        let piece = |part: u32| match source {
            Source::Parts(parts) => self.piece(parts, part * bytes, bytes),
            Source::Memory(memory) => self.load_bytes(memory.plus((part * bytes) as i32), bytes),
        };
        (0..shape.parts()).map(piece).collect()
    }

    /// Puts registers that each start with so many bytes side by side, as the parts of one vector.
    pub(super) fn join(&mut self, pieces: &[Reg], mut bytes: u32) -> Regs {
        let mut parts: Regs = pieces.iter().map(|piece| piece.at(Size::vector(bytes))).collect();
        while parts.len() > 1 && bytes < self.b.width().bytes() {
            parts = self.by_twos(&parts, |this, low, high| match bytes {
                16 => this.b.op(Vinserti128, Size::Ymm, (low.at(Size::Ymm), high, 1)),
                32 => this.b.op(Vinserti64x4, Size::Zmm, (low.at(Size::Zmm), high, 1)),
                _ => this.op(ZIP_LOW.of(integer(bytes)), low, high),
            });
            bytes *= 2;
        }
        parts
    }

    /// A register that points to this memory.
    pub(super) fn pointer(&mut self, memory: Mem) -> Reg {
        self.b.op(Lea, Size::Qword, memory)
    }

    /// The parts of a value as they lie in an array of this element.
    pub(super) fn stored(&mut self, value: Value) -> Regs {
        if self.function[value].ty.lane() == Type::Bool { self.convert(value, Lane::U8) } else { self.parts(value) }
    }
}
