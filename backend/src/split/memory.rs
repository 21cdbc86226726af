//! Accesses in which every lane takes part.
//!
//! All the parts of an access share its array and index, and differ in a displacement. A strided read loads whole
//! registers, its *tiles*, and picks its lanes from them. Reads of neighbouring fields form a *group*, which shares tiles.

use mxc_mir::access::{Access, MASK, Pattern};
use mxc_mir::{Binary, Block, Function, Lane, Op, Place, Type, Value};
use rustc_hash::FxHashMap;

use super::Splitter;
use super::form::{Form, Parts, per_part, register, shape};
use super::native::{Kind, Native};
use super::shuffle::{Source, lanes_of};

/// So many groups of a block can take further members at a time.
const MAX_OPEN_GROUPS: usize = 16;

/// An element of an array, in the new function.
#[derive(Clone, Copy)]
pub struct Address {
    pub place: Place,
    pub array: Value,
    pub index: Value,
}

/// The operands of an access, in the new function. Booleans are bytes.
pub struct Operands {
    pub pattern: Pattern,
    /// Its index means nothing if there are `indices`.
    pub address: Address,
    pub indices: Parts,
    /// Each field that is written, with its lanes.
    pub stored: Vec<(u32, Parts)>,
    pub lane: Lane,
    pub count: u32,
}

impl Operands {
    pub fn stride(&self) -> u32 {
        match self.pattern {
            Pattern::Read { stride } | Pattern::Write { stride, .. } => stride.into(),
            Pattern::Gather | Pattern::Scatter | Pattern::Compress => 1,
        }
    }

    /// Whether whole registers can be loaded or stored when all lanes take part.
    pub fn is_dense(&self) -> bool {
        self.indices.is_empty() && (self.stored.is_empty() || self.stored.len() as u32 == self.stride())
    }
}

/// The groups of the block at hand.
#[derive(Default)]
pub struct Groups {
    groups: Vec<Group>,
    /// The group of each read, and how many elements it starts after the first member.
    members: FxHashMap<Value, (usize, i32)>,
}

/// Reads that all run if the first does, with no store between them.
struct Group {
    first: Value,
    /// The least and the greatest start of a member.
    starts: (i32, i32),
    tiles: FxHashMap<i32, Value>,
}

/// An index as a value plus a constant.
fn displaced(function: &Function, mut index: Value) -> (Option<Value>, i64) {
    let mut total = 0i64;
    for _ in 0..3 {
        let inst = &function[index];
        let (inner, constant) = match (inst.op, &inst.args[..]) {
            (Op::Const(bits), _) => return (None, total.wrapping_add(bits)),
            (Op::Binary(Binary::Add), &[x, y] | &[y, x]) if let Some(constant) = function.as_constant(y) => {
                (x, constant)
            }
            _ => break,
        };
        (index, total) = (inner, total.wrapping_add(constant));
    }
    (Some(index), total)
}

fn stored_lane(ty: Type) -> Lane {
    shape(ty).0.max(Lane::U8)
}

impl Splitter<'_> {
    pub(super) fn find_groups(&self, block: Block) -> Groups {
        let (mut found, mut open) = (Groups::default(), Vec::<usize>::new());
        for &value in &self.old[block].insts {
            let inst = &self.old[value];
            let written = match inst.op {
                Op::Access(Access { pattern: Pattern::Read { stride }, .. }) => {
                    if self.old.as_constant(inst.args[MASK]) == Some(1) {
                        self.join_group(value, stride.into(), &mut found, &mut open);
                    }
                    continue;
                }
                Op::Access(access) if access.writes() => Some(access.place()),
                Op::Store(place) => Some(place),
                op if op.has_effect() || op.is_allocation() => None,
                _ => continue,
            };
            let reads = |group: usize| match self.old[found.groups[group].first].op {
                Op::Access(access) => Some(access.place()),
                _ => None,
            };
            open.retain(|&group| written.is_some() && written != reads(group));
        }
        found
    }

    fn join_group(&self, read: Value, stride: i32, found: &mut Groups, open: &mut Vec<usize>) {
        let (inst, (base, constant)) = (&self.old[read], displaced(self.old, self.old[read].args[1]));
        for &number in open.iter().rev().take(MAX_OPEN_GROUPS) {
            let group = &mut found.groups[number];
            let first = &self.old[group.first];
            let (first_base, first_constant) = displaced(self.old, first.args[1]);
            let is_alike = (first.op, first.ty, first.args[0], first_base) == (inst.op, inst.ty, inst.args[0], base);
            let Ok(start) = i8::try_from(constant.wrapping_sub(first_constant)).map(i32::from) else { continue };
            let starts = (group.starts.0.min(start), group.starts.1.max(start));
            if is_alike && starts.1 - starts.0 < stride {
                group.starts = starts;
                found.members.insert(read, (number, start));
                return;
            }
        }
        found.members.insert(read, (found.groups.len(), 0));
        open.push(found.groups.len());
        found.groups.push(Group { first: read, starts: (0, 0), tiles: FxHashMap::default() });
    }

    fn address(&self, place: Place, args: &[Value]) -> Address {
        Address { place, array: self.scalar(args[0]), index: self.scalar(args[1]) }
    }

    pub(super) fn load(&mut self, value: Value, place: Place) -> Form {
        let inst = &self.old[value];
        let parts = self.load_run(self.address(place, &inst.args), stored_lane(inst.ty), inst.ty.lanes());
        self.loaded(inst.ty, parts)
    }

    fn loaded(&mut self, ty: Type, parts: Parts) -> Form {
        if ty.is_mask() { self.mask_of_bytes(&parts) } else { Form::Held(shape(ty).0, parts) }
    }

    pub(super) fn store(&mut self, value: Value, place: Place) {
        let args = &self.old[value].args;
        let (ty, parts) = (self.old[args[2]].ty, self.as_stored(args[2]));
        self.store_run(self.address(place, args), stored_lane(ty), &parts, ty.lanes());
    }

    fn as_stored(&mut self, x: Value) -> Parts {
        if self.old[x].ty.is_mask() { self.ones_in(x, Lane::U8) } else { self.parts(x) }
    }

    pub(super) fn read(&mut self, value: Value, access: Access) -> Form {
        let parts = self.access(value, access);
        self.loaded(self.old[value].ty, parts)
    }

    pub(super) fn write(&mut self, value: Value, access: Access) {
        self.access(value, access);
    }

    /// Gives the parts that are read.
    fn access(&mut self, value: Value, access: Access) -> Parts {
        let args = &self.old[value].args;
        let fields = if let Pattern::Write { fields, .. } = access.pattern { fields } else { 1 };
        let fields = (0..8).filter(|field| fields >> field & 1 == 1);
        let operands = Operands {
            pattern: access.pattern,
            address: self.address(access.place(), args),
            indices: if access.has_indices() { self.parts(args[1]) } else { Parts::new() },
            stored: fields.zip(&args[MASK + 1..]).map(|(field, &x)| (field, self.as_stored(x))).collect(),
            lane: Lane::of(access.element).unwrap_or(Lane::U8).max(Lane::U8),
            count: self.old[args[MASK]].ty.lanes(),
        };
        if let Some(&(number, start)) = self.groups.members.get(&value) {
            let group = &mut self.groups.groups[number];
            let (first, starts, mut tiles) = (group.first, group.starts, std::mem::take(&mut group.tiles));
            let address = self.address(access.place(), &self.old[first].args);
            let parts = self.strided(&Operands { address, ..operands }, start, starts, &mut tiles);
            self.groups.groups[number].tiles = tiles;
            return parts;
        }
        match self.constant(args[MASK]) {
            Some(1) if operands.is_dense() => self.dense(&operands),
            Some(1) => self.each_lane(&operands, None),
            _ => self.masked(&operands, args[MASK]),
        }
    }

    pub(super) fn dense(&mut self, operands: &Operands) -> Parts {
        if operands.stored.is_empty() {
            return self.strided(operands, 0, (0, 0), &mut FxHashMap::default());
        }
        let &Operands { address, lane, count, .. } = operands;
        let mut fields: Vec<Vec<Source>> =
            operands.stored.iter().map(|it| lanes_of(&it.1, lane, count).collect()).collect();
        // Two registers are zipped in one instruction, so an even number of fields is halved first.
        while fields.len() > 2 && fields.len().is_multiple_of(2) && fields.len() as u32 <= per_part(lane) {
            let (low, high) = fields.split_at(fields.len() / 2);
            let zipped = low.iter().zip(high).map(|(x, y)| {
                let parts = self.w.collect(lane, x.iter().zip(y).flat_map(|(&x, &y)| [x, y]));
                lanes_of(&parts, lane, 2 * x.len() as u32).collect()
            });
            fields = zipped.collect();
        }
        let parts = self.w.collect(lane, (0..fields[0].len()).flat_map(|at| fields.iter().map(move |field| field[at])));
        self.store_run(address, lane, &parts, count * operands.stride());
        Parts::new()
    }

    /// The member of a group that starts `start` elements after the address. No tile reaches beyond the elements of
    /// the group's first and last lanes, so the last tile may overlap the one before it.
    fn strided(
        &mut self,
        operands: &Operands,
        start: i32,
        starts: (i32, i32),
        tiles: &mut FxHashMap<i32, Value>,
    ) -> Parts {
        let &Operands { address, lane, count, .. } = operands;
        let (stride, size) = (operands.stride() as i32, lane.size() as i32);
        let span = starts.1 - starts.0 + (count as i32 - 1) * stride + 1;
        let length = (per_part(lane) as i32).min(1 << span.ilog2());
        // Every second lane of two registers is one instruction, so a stride of 4 or 8 is taken in steps.
        let is_stepped = stride.count_ones() == 1 && stride > 2 && stride <= length;
        let (mut step, field) = (if is_stepped { 2 } else { stride }, start - starts.0);
        let locate = |element: i32| {
            let from = (element / length * length).min(span - length);
            let kind = Kind::Load { offset: (starts.0 + from) * size, bytes: (length * size) as u8 };
            (*tiles.entry(from).or_insert_with(|| self.load_part(address, kind, lane, None)), (element - from) as u32)
        };
        let mut lanes: Vec<Source> = (field % step..span).step_by(step as usize).map(locate).collect();
        while step < stride {
            let parts = self.w.collect(lane, lanes.iter().copied());
            lanes = lanes_of(&parts, lane, lanes.len() as u32).skip((field / step % 2) as usize).step_by(2).collect();
            step *= 2;
        }
        self.w.collect(lane, lanes.into_iter())
    }

    /// `so_far` is the register of which one lane is replaced.
    pub(super) fn load_part(&mut self, address: Address, kind: Kind, lane: Lane, so_far: Option<Value>) -> Value {
        let args: Parts = [address.array, address.index].into_iter().chain(so_far).collect();
        self.w.append(Op::Load(address.place), Some(Native { kind, lane }), register(lane), &args)
    }

    pub(super) fn store_part(&mut self, address: Address, kind: Kind, lane: Lane, part: Value) {
        let args = [address.array, address.index, part];
        self.w.append(Op::Store(address.place), Some(Native { kind, lane }), Type::Void, &args);
    }

    pub(super) fn load_run(&mut self, address: Address, lane: Lane, count: u32) -> Parts {
        let size = count * lane.size();
        let load = |offset: u32| Kind::Load { offset: offset as i32, bytes: size.min(16) as u8 };
        (0..size).step_by(16).map(|offset| self.load_part(address, load(offset), lane, None)).collect()
    }

    /// The count need not be a power of two.
    fn store_run(&mut self, address: Address, lane: Lane, parts: &[Value], count: u32) {
        let (mut done, size) = (0, count * lane.size());
        while done < size {
            let (offset, bytes) = (done as i32, 1 << (size - done).min(16).ilog2());
            let part = parts[done as usize / 16];
            match done % 16 {
                0 => self.store_part(address, Kind::Store { offset, bytes: bytes as u8 }, lane, part),
                within => {
                    let kind = Kind::StoreLane { offset, index: (within / bytes) as u8 };
                    self.store_part(address, kind, super::form::integer(bytes), part);
                }
            }
            done += bytes;
        }
    }

    /// An array in the frame that holds these registers. Its place is in region 0.
    pub(super) fn spill(&mut self, lane: Lane, parts: &[Value]) -> Value {
        let (array, index) = (self.w.scratch(16 * parts.len() as u32), self.w.number(Type::I32, 0));
        let address = Address { place: Place::Element(lane.scalar(), 0), array, index };
        self.store_run(address, lane, parts, parts.len() as u32 * per_part(lane));
        array
    }
}
