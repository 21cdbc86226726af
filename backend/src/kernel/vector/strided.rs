//! Reads and writes under a mask or with a stride.
//!
//! The elements that one part of a vector comes from, or goes to, fill `stride` *tiles* of the part's size. A read
//! loads tiles and shuffles its lanes out of them. A write interleaves its fields into tiles. A mask is interleaved
//! likewise, which gives each tile a mask of its own.

use mxc_mir::access::MASK;
use mxc_mir::{Binary, Function, Lane, Op, Type, Value};

use super::Selector;
use super::facts::{Shape, may_write};
use super::memory::{copy_element, for_each_bit};
use super::shuffle::CLEAR;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Cond, Mem, Reg, Regs, Size};

/// How many instructions after a read are searched for others that share its tiles.
const MAX_DISTANCE: usize = 200;
/// How many constants are taken out of an index.
const MAX_TERMS: usize = 5;

/// Which elements an access takes.
#[derive(Clone, Copy)]
struct Layout {
    shape: Shape,
    stride: u32,
    /// Bit j says that it takes the elements `k * stride + j`.
    fields: u8,
}

impl Layout {
    fn has(self, field: u32) -> bool {
        self.fields >> field & 1 == 1
    }

    fn fields(self) -> impl Iterator<Item = u32> {
        (0..self.stride).filter(move |&field| self.has(field))
    }

    /// How many elements there are from its first to its last.
    fn span(self) -> u32 {
        (self.shape.count - 1) * self.stride + self.fields.ilog2() + 1
    }

    /// The address of the element with this number.
    fn at(self, start: Mem, element: u32) -> Mem {
        start.plus((element * self.shape.lane.size()) as i32)
    }
}

/// The tiles of a read.
#[derive(Clone)]
struct Tiles {
    regs: Regs,
    /// The number of the first element of each.
    firsts: Vec<u32>,
    /// How many elements each has.
    lanes: u32,
}

/// One field of a read.
#[derive(Clone)]
pub struct Field {
    tiles: Tiles,
    stride: u32,
    field: u32,
}

/// An index as a value, if it is no constant, and a constant that is added to that.
fn split_index(function: &Function, mut index: Value) -> (Option<Value>, i64) {
    let mut offset = 0i64;
    for _ in 0..MAX_TERMS {
        let (inst, constant) = (&function[index], |value| function.as_constant(value));
        let (rest, term) = match (inst.op, &inst.args[..]) {
            (Op::Const(bits), _) => return (None, offset.wrapping_add(bits)),
            // Two indices that are both near the array do not wrap between them.
            (Op::Convert, &[x]) if function[x].ty == Type::I32 => (x, Some(0)),
            (Op::Binary(Binary::Add), &[x, y]) if constant(x).is_some() => (y, constant(x)),
            (Op::Binary(Binary::Add), &[x, y]) => (x, constant(y)),
            (Op::Binary(Binary::Sub), &[x, y]) => (x, constant(y).map(i64::wrapping_neg)),
            _ => break,
        };
        let Some(term) = term else { break };
        (index, offset) = (rest, offset.wrapping_add(term));
    }
    (Some(index), offset)
}

impl Selector<'_, '_> {
    pub(super) fn read(&mut self, value: Value, element: Type, stride: u32) -> Regs {
        if let Some(regs) = self.vectors.read_ahead.remove(&value) {
            return regs;
        }
        let (args, members) = (&self.function[value].args, self.group(value, stride));
        let fields = members.iter().fold(0, |fields, member| fields | 1 << member.1);
        let layout = Layout { shape: self.shape_of(value), stride, fields };
        let start = self.b.element_anywhere(element, args[0], args[1]).plus(-((members[0].1 * element.size()) as i32));
        let mut vectors = match args[MASK] {
            mask if self.is_full(mask) => {
                let tiles = self.load_tiles(start, layout);
                let noted = members.iter().filter(|_| element == Type::U8 && stride > 1 && !layout.shape.is_short());
                self.vectors
                    .fields
                    .extend(noted.map(|&(member, field)| (member, Field { tiles: tiles.clone(), stride, field })));
                self.deinterleave(&tiles, layout)
            }
            mask if self.masks_access(layout.shape.lane) => self.read_under(start, layout, mask),
            mask => self.read_bytes_under(start, layout, mask),
        };
        vectors.iter_mut().for_each(|parts| *parts = self.loaded(value, parts.clone()));
        let of_field = |field: u32| vectors[layout.fields().take_while(|&other| other < field).count()].clone();
        self.vectors.read_ahead.extend(members[1..].iter().map(|&(member, field)| (member, of_field(field))));
        of_field(members[0].1)
    }

    /// This read, and the later ones that differ from it only in their field and are sure to find what is there now.
    /// Each comes with its field.
    fn group(&self, first: Value, stride: u32) -> Vec<(Value, u32)> {
        let (function, inst) = (self.function, &self.function[first]);
        let Op::Access(access) = inst.op else { return vec![(first, 0)] };
        let (base, offset) = split_index(function, inst.args[1]);
        let (mut members, mut least, mut greatest) = (vec![(first, 0)], 0, 0);
        let later = function[self.b.block].insts.iter().skip_while(|&&other| other != first).skip(1);
        for &value in later.take(if stride == 1 { 0 } else { MAX_DISTANCE }) {
            let other = &function[value];
            if may_write(other.op, access.place()) || matches!(other.op, Op::Check(_)) {
                break;
            }
            if other.op != inst.op || [0, MASK].iter().any(|&arg| other.args[arg] != inst.args[arg]) {
                continue;
            }
            let (other_base, other_offset) = split_index(function, other.args[1]);
            let distance = other_offset.wrapping_sub(offset);
            let is_near = greatest - i64::from(stride) < distance && distance < least + i64::from(stride);
            if other_base == base && is_near && !self.vectors.read_ahead.contains_key(&value) {
                (least, greatest) = (least.min(distance), greatest.max(distance));
                members.push((value, distance));
            }
        }
        members.into_iter().map(|(member, distance)| (member, (distance - least) as u32)).collect()
    }

    /// A tile that would reach beyond the last element is moved back to end there.
    fn load_tiles(&mut self, start: Mem, layout: Layout) -> Tiles {
        let (shape, lanes) = (layout.shape, layout.shape.lanes());
        let firsts: Vec<u32> =
            (0..shape.parts() * layout.stride).map(|tile| (tile * lanes).min(layout.span() - lanes)).collect();
        let regs = firsts.iter().map(|&first| self.load_bytes(layout.at(start, first), shape.bytes())).collect();
        Tiles { regs, firsts, lanes }
    }

    fn read_under(&mut self, start: Mem, layout: Layout, mask: Value) -> Vec<Regs> {
        let (shape, masks) = (layout.shape, self.tile_masks(layout, mask));
        let lanes = shape.room();
        let firsts: Vec<u32> = (0..masks.len() as u32).map(|tile| tile * lanes).collect();
        let load = |(&first, &mask)| self.load_under(layout.at(start, first), shape, mask);
        let regs = firsts.iter().zip(&masks).map(load).collect();
        self.deinterleave(&Tiles { regs, firsts, lanes }, layout)
    }

    /// AVX2 loads no bytes under a mask. All of them may be read if the first and last lanes are wanted, and else the
    /// lanes are copied one by one.
    fn read_bytes_under(&mut self, start: Mem, layout: Layout, mask: Value) -> Vec<Regs> {
        let (shape, bits, masks) = (layout.shape, self.bits(mask), self.mask(mask, Lane::U8));
        let (start, parts) = (Mem::at(self.pointer(start)), shape.parts() as usize);
        let ends = self.b.number(Size::Qword, 1 | 1 << (shape.count - 1));
        let missing = self.op(Andn, bits, ends);
        self.b.flags(Test, (missing, missing));
        let whole = |this: &mut Self| {
            let tiles = this.load_tiles(start, layout);
            let vectors = this.deinterleave(&tiles, layout);
            vectors.iter().flat_map(|parts| this.each_pair(&masks, parts, Self::and)).collect()
        };
        let one_by_one = |this: &mut Self| {
            let zeros = vec![this.filled(shape, 0); layout.fields().count()];
            let places = this.spill(shape, &zeros);
            this.copy_lanes(bits, start, layout, &places, false);
            places.iter().flat_map(|&place| this.load_parts(place, shape)).collect()
        };
        self.either(Cond::Equal, whole, one_by_one).chunks(parts).map(Regs::from_slice).collect()
    }

    /// Copies the bytes of the lanes in `bits` between an array and the places of their fields in the scratch space.
    fn copy_lanes(&mut self, bits: Reg, start: Mem, layout: Layout, places: &[Mem], is_written: bool) {
        for_each_bit(self.b, bits, &[], |b, lane, _| {
            let first = match layout.stride.is_power_of_two() {
                true => start.indexed(lane, layout.stride),
                false => start.indexed(b.op(Imul, Size::Qword, (lane, layout.stride)), 1),
            };
            for (field, place) in layout.fields().zip(places) {
                let (element, copy) = (layout.at(first, field), place.indexed(lane, 1));
                if is_written { copy_element(b, element, copy, 1) } else { copy_element(b, copy, element, 1) }
            }
            Regs::new()
        });
    }

    /// The parts of each field.
    fn deinterleave(&mut self, tiles: &Tiles, layout: Layout) -> Vec<Regs> {
        let (Layout { shape, stride, .. }, lanes) = (layout, tiles.lanes);
        let mut vectors = vec![Regs::new(); layout.fields().count()];
        for (tiles, firsts) in tiles.regs.chunks(stride as usize).zip(tiles.firsts.chunks(stride as usize)) {
            let lie_side_by_side = !shape.is_short() && firsts.windows(2).all(|two| two[1] == two[0] + lanes);
            for (field, parts) in layout.fields().zip(&mut vectors) {
                if lie_side_by_side {
                    parts.push(self.field_of(tiles, shape, field));
                    continue;
                }
                let pick = |lane: u32| {
                    let element = lane * stride + field;
                    let tile = element / lanes;
                    Some(tile * shape.room() + firsts[0] + element - firsts[tile as usize])
                };
                parts.push(self.shuffle(tiles, shape.lane, &(0..shape.lanes()).map(pick).collect::<Vec<_>>()));
            }
        }
        vectors
    }

    /// The bytes of a strided read in larger integer lanes, if they are best taken straight from its tiles. Each lane
    /// gets the lane of a tile that holds its byte, and then keeps that byte alone.
    pub(super) fn widened_field(&mut self, bytes: Value, to: Lane) -> Option<Regs> {
        let Field { tiles, stride, field } =
            self.vectors.fields.get(&bytes).filter(|_| self.b.is_single_use(bytes))?.clone();
        let (shape, size) = (self.shape_of(bytes).of(to), to.size());
        let is_cheap = stride == size || (self.has_evex && stride <= 2 * size);
        if !to.is_int() || !is_cheap || tiles.regs[0].size != shape.size() {
            return None;
        }
        let widen = |part: u32| {
            // Where the byte of a lane is, counting on through the tiles.
            let place = |lane: u32| {
                let element = (part * shape.lanes() + lane) * stride + field;
                let tile = element / tiles.lanes;
                tile * tiles.lanes + element - tiles.firsts[tile as usize]
            };
            let picks: Vec<_> = (0..shape.lanes()).map(|lane| Some(place(lane) / size)).collect();
            let around = self.shuffle(&tiles.regs, to, &picks);
            let control = self.listed(Lane::U8, shape.size(), |byte| match byte % size {
                0 => (byte % 16 + place(byte / size) % size).into(),
                _ => CLEAR,
            });
            self.op(Vpshufb, around, control)
        };
        Some((0..shape.parts()).map(widen).collect())
    }

    /// One field of tiles that lie side by side. An even stride is halved, by shuffles that several fields share.
    fn field_of(&mut self, tiles: &[Reg], shape: Shape, field: u32) -> Reg {
        let stride = tiles.len() as u32;
        if stride.is_multiple_of(2) {
            let halved = self.by_twos(tiles, |this, low, high| this.alternate(shape.lane, low, high, field % 2 == 1));
            return self.field_of(&halved, shape, field / 2);
        }
        let picks: Vec<_> = (0..shape.lanes()).map(|lane| Some(lane * stride + field)).collect();
        self.shuffle(tiles, shape.lane, &picks)
    }

    /// A mask for each tile, where the tiles fill their registers.
    fn tile_masks(&mut self, layout: Layout, mask: Value) -> Regs {
        let Layout { shape, stride, .. } = layout;
        if self.is_full(mask) {
            let is_taken = |element: u32| element < layout.span() && layout.has(element % stride);
            let tile_mask = |tile: u32| self.constant_mask(shape, |index| is_taken(tile * shape.room() + index));
            return (0..shape.parts() * stride).map(tile_mask).collect();
        }
        let parts = self.exact_mask(mask, shape.lane);
        if stride == 1 {
            return parts;
        }
        let spread = |&part: &Reg| {
            let (taken, skipped) = (self.mask_to_vector(part, shape), self.b.zero(shape.size()));
            let fields: Regs = (0..stride).map(|field| if layout.has(field) { taken } else { skipped }).collect();
            let tiles = self.interleave(shape.integer().lane, &fields);
            self.each(&tiles, |this, tile| this.vector_to_mask(tile, shape.lane))
        };
        parts.iter().flat_map(spread).collect()
    }

    pub(super) fn write(&mut self, element: Type, stride: u32, fields: u8, args: &[Value]) -> Regs {
        let (mask, shape) = (args[MASK], self.shape_in_memory(args[MASK + 1]));
        let vectors: Vec<Regs> = args[MASK + 1..].iter().map(|&value| self.stored(value)).collect();
        let (layout, start) = (Layout { shape, stride, fields }, self.b.element_anywhere(element, args[0], args[1]));
        let has_gaps = fields.count_ones() < stride;
        if self.is_full(mask) && !has_gaps {
            self.write_all(start, layout, &vectors);
        } else if self.masks_access(shape.lane) {
            let (tiles, masks) = (self.tiles(layout, &vectors), self.tile_masks(layout, mask));
            let firsts = (0..layout.span()).step_by(shape.room() as usize);
            for (first, (&tile, &mask)) in firsts.zip(tiles.iter().zip(&masks)) {
                self.store_under(layout.at(start, first), shape.lane, mask, tile);
            }
        } else {
            self.write_bytes_under(start, layout, mask, &vectors);
        }
        Regs::new()
    }

    /// Where a field is missing, the tiles hold anything.
    fn tiles(&mut self, layout: Layout, vectors: &[Regs]) -> Regs {
        let vector_of = |field: u32| &vectors[layout.fields().take_while(|&other| other <= field).count() - 1];
        let tiles_of = |part: usize| {
            let fields: Regs = (0..layout.stride).map(|field| vector_of(field)[part]).collect();
            self.interleave(layout.shape.lane, &fields)
        };
        (0..layout.shape.parts() as usize).flat_map(tiles_of).collect()
    }

    fn write_all(&mut self, start: Mem, layout: Layout, vectors: &[Regs]) {
        let (tiles, total) = (self.tiles(layout, vectors), layout.span() * layout.shape.lane.size());
        let mut done = 0;
        while done < total {
            let bytes = tiles[0].size.bytes().min(1 << (total - done).ilog2());
            let piece = self.piece(&tiles, done, bytes);
            self.store_bytes(start.plus(done as i32), bytes, piece);
            done += bytes;
        }
    }

    /// AVX2 stores no bytes under a mask, so they are copied one by one unless all are wanted.
    fn write_bytes_under(&mut self, start: Mem, layout: Layout, mask: Value, vectors: &[Regs]) {
        let (bits, start) = (self.bits(mask), Mem::at(self.pointer(start)));
        let one_by_one = |this: &mut Self| {
            let places = this.spill(layout.shape, vectors);
            this.copy_lanes(bits, start, layout, &places, true);
            Regs::new()
        };
        if layout.fields.count_ones() < layout.stride {
            one_by_one(self);
            return;
        }
        let whole = |this: &mut Self| {
            this.write_all(start, layout, vectors);
            Regs::new()
        };
        let all = self.b.number(Size::Qword, (u64::MAX >> (64 - layout.shape.count)) as i64);
        self.b.flags(Cmp, (bits, all));
        self.either(Cond::Equal, whole, one_by_one);
    }
}
