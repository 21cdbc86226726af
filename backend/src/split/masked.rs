//! Accesses that go lane by lane: those under a mask, through indices, or with gaps between the fields.
//!
//! A few lanes are written out without a branch, since a mask is often hard to predict: a lane that is off goes to a
//! place in the frame instead. Many lanes go through the frame in a loop over the bits of the mask. Before either, tests
//! for a full mask and for an empty one take the quick ways.

use mxc_mir::access::{MAX_STRIDE, Pattern};
use mxc_mir::{Binary, Block, Compare, Edge, Lane, Op, Place, Terminator, Type, Value};
use smallvec::smallvec;

use super::Splitter;
use super::across::low_bits;
use super::form::{Parts, part_count, per_part, register};
use super::memory::{Address, Operands};
use super::native::Kind;

/// An access of more elements than this, under a mask, is a loop.
const MAX_WRITTEN_OUT: u32 = 16;

impl Splitter<'_> {
    /// Gives the parts that are read.
    pub(super) fn masked(&mut self, operands: &Operands, mask: Value) -> Parts {
        let &Operands { lane, count, .. } = operands;
        let reads = operands.stored.is_empty();
        let is_short = count * operands.stored.len().max(1) as u32 <= MAX_WRITTEN_OUT;
        let (bits, join) = (self.bits(mask), self.w.new_piece());
        let zeros: Parts = smallvec![self.w.filled(lane, 0); if reads { part_count(lane, count) } else { 0 }];
        let results = zeros.iter().map(|_| self.w.param(join, register(lane))).collect();

        if operands.is_dense() && operands.pattern != Pattern::Compress {
            let (is_full, full, other) =
                (self.w.test(Compare::Eq, bits, low_bits(count)), self.w.new_piece(), self.w.new_piece());
            self.w.terminate(Terminator::Branch(is_full, [Edge::new(full, &[]), Edge::new(other, &[])]));
            self.w.go_aside(full);
            let parts = self.dense(operands);
            self.leave_for(join, operands, &parts);
            self.w.go_aside(other);
        }
        let (is_used, used) = (self.w.test(Compare::Ne, bits, 0), self.w.new_piece());
        self.w.terminate(Terminator::Branch(is_used, [Edge::new(used, &[]), Edge::new(join, &zeros)]));
        self.w.go_aside(used);
        let mut parts =
            if is_short { self.each_lane(operands, Some(bits)) } else { self.lane_loop(operands, bits, &zeros) };
        if is_short && reads {
            let mask = self.mask(mask, lane);
            parts = self.keep_where(&mask, lane, &parts);
        }
        self.leave_for(join, operands, &parts);
        self.w.rejoin(join);
        results
    }

    fn leave_for(&mut self, join: Block, operands: &Operands, parts: &[Value]) {
        let args: Parts = parts.iter().map(|&part| self.w.cast(operands.lane, part)).collect();
        self.w.jump(join, &args);
    }

    /// A view that starts at an element. An `i32` index counts with its sign, as the first lane may be outside.
    fn view(&mut self, operands: &Operands, array: Value, index: Value) -> Value {
        let index = self.w.scalar_as(Type::I64, index);
        // It is neither shared nor hoisted, since no view may live across a call.
        self.w.append(Op::Offset(operands.lane.scalar()), None, Type::Array, &[array, index])
    }

    /// Writes out the access of each lane. Where a bit of `bits` is clear, what is read may be anything.
    pub(super) fn each_lane(&mut self, operands: &Operands, bits: Option<Value>) -> Parts {
        let &Operands { mut address, lane, count, pattern, .. } = operands;
        let step = if operands.indices.is_empty() && pattern != Pattern::Compress { operands.stride() } else { 0 };
        let elsewhere = bits.map(|_| self.w.scratch((count * step + u32::from(MAX_STRIDE)) * lane.size()));
        let zero = self.w.number(Type::I64, 0);
        if bits.is_some() && operands.indices.is_empty() {
            (address.array, address.index) = (self.view(operands, address.array, address.index), zero);
        }
        let mut parts = Parts::new();
        for number in 0..count {
            let mut here = address;
            if !operands.indices.is_empty() {
                here.index = self.index_of_lane(&operands.indices, number);
            }
            if let Some((bits, elsewhere)) = bits.zip(elsewhere) {
                let wanted = if here.index == zero { here.array } else { self.view(operands, here.array, here.index) };
                let bit = self.w.scalar_with(Binary::And, bits, 1 << number);
                let is_on = self.w.test(Compare::Ne, bit, 0);
                (here.array, here.index) = (self.w.scalar(Op::Select, Type::Array, &[is_on, wanted, elsewhere]), zero);
                if pattern == Pattern::Compress {
                    let taken = if number == 0 { bit } else { self.w.scalar_with(Binary::UShr, bit, number.into()) };
                    address.array = self.view(operands, address.array, taken);
                }
            }
            self.one_lane(operands, here, number, number * step, &mut parts);
        }
        parts
    }

    /// On x86-64 two indices leave their register in one move.
    fn index_of_lane(&mut self, indices: &[Value], number: u32) -> Value {
        if !self.machine.is_x86 {
            return self.lane(indices, Lane::I32, number, Type::I32);
        }
        let both = self.lane(indices, Lane::I64, number / 2, Type::I64);
        if number.is_multiple_of(2) {
            self.w.scalar_as(Type::I32, both)
        } else {
            self.w.scalar_with(Binary::UShr, both, 32)
        }
    }

    /// Stores the fields of a lane, or loads it into `parts`, `distance` elements after the address.
    fn one_lane(&mut self, operands: &Operands, address: Address, number: u32, distance: u32, parts: &mut Parts) {
        let lane = operands.lane;
        let (part, index) = ((number / per_part(lane)) as usize, (number % per_part(lane)) as u8);
        let offset = |field: u32| ((distance + field) * lane.size()) as i32;
        for (field, stored) in &operands.stored {
            self.store_part(address, Kind::StoreLane { offset: offset(*field), index }, lane, stored[part]);
        }
        if operands.stored.is_empty() && index == 0 {
            parts.push(self.load_part(address, Kind::Load { offset: offset(0), bytes: lane.size() as u8 }, lane, None));
        } else if operands.stored.is_empty() {
            parts[part] = self.load_part(address, Kind::LoadLane { offset: offset(0), index }, lane, Some(parts[part]));
        }
    }

    /// A loop over the set bits of `bits`, of which there is at least one. `zeros` are the parts of an empty result.
    fn lane_loop(&mut self, operands: &Operands, bits: Value, zeros: &[Value]) -> Parts {
        let &Operands { address, lane, count, pattern, .. } = operands;
        let (element, in_frame) = (lane.scalar(), Place::Element(lane.scalar(), 0));
        let indices = (!operands.indices.is_empty()).then(|| self.spill(Lane::I32, &operands.indices));
        let fields: Vec<_> = operands.stored.iter().map(|(field, parts)| (*field, self.spill(lane, parts))).collect();
        let result = fields.is_empty().then(|| self.spill(lane, zeros));
        let array = if indices.is_some() { address.array } else { self.view(operands, address.array, address.index) };
        let (header, exit, zero) = (self.w.new_piece(), self.w.new_piece(), self.w.number(Type::I64, 0));
        let [left, done] = [(); 2].map(|()| self.w.param(header, Type::I64));
        self.w.jump(header, &[bits, zero]);

        self.w.go_aside(header);
        let number = self.trailing_zeros(left);
        let index = match indices {
            Some(indices) => self.w.append(Op::Load(Place::Element(Type::I32, 0)), None, Type::I32, &[indices, number]),
            None if pattern == Pattern::Compress => done,
            None => self.w.scalar_with(Binary::Mul, number, operands.stride().into()),
        };
        let mut copy = |from: (Place, Value, Value), to: (Place, Value, Value), field: u32| {
            let scalar = self.w.append(Op::Load(from.0), None, element, &[from.1, from.2]);
            let index = if field == 0 { to.2 } else { self.w.scalar_with(Binary::Add, to.2, field.into()) };
            self.w.append(Op::Store(to.0), None, Type::Void, &[to.1, index, scalar]);
        };
        for (field, stored) in fields {
            copy((in_frame, stored, number), (address.place, array, index), field);
        }
        if let Some(result) = result {
            copy((address.place, array, index), (in_frame, result, number), 0);
        }
        let (lower, done) = (self.w.scalar_with(Binary::Add, left, -1), self.w.scalar_with(Binary::Add, done, 1));
        let left = self.w.scalar(Op::Binary(Binary::And), Type::I64, &[left, lower]);
        let goes_on = self.w.test(Compare::Ne, left, 0);
        self.w.terminate(Terminator::Branch(goes_on, [Edge::new(header, &[left, done]), Edge::new(exit, &[])]));

        self.w.go_aside(exit);
        result.map_or_else(Parts::new, |array| {
            self.load_run(Address { place: in_frame, array, index: zero }, lane, count)
        })
    }
}
