//! Vectors, which take two slots, and accesses through views.

use super::decode::Slot;
use super::ledger::Tag;
use super::{State, Touch, Trap};
use crate::Type;
use crate::vector::{self, Vector};

/// The types in a load or a store, and its region.
#[derive(Clone, Copy)]
pub struct Access {
    pub element: Type,
    pub value: Type,
    pub index: Type,
    pub tag: Tag,
}

pub fn operate(
    op: Vector,
    (first, result): (Type, Type),
    operands: [Slot; 3],
    target: Slot,
    slots: &mut [i64],
) -> Result<(), Trap> {
    let operands = operands.map(|slot| read(slots, slot));
    if op == Vector::Select && !is_mask(first, operands[0]) {
        return Err(Trap::Invalid("a lane of a mask is neither all ones nor all zeros"));
    }
    write(slots, target, result, op.evaluate(first, result, operands));
    Ok(())
}

fn is_mask(ty: Type, bits: u128) -> bool {
    (0..ty.lanes()).all(|lane| vector::lane(ty, bits, lane) == 0 || vector::lane(ty, !bits, lane) == 0)
}

pub fn load(state: &mut State, access: Access, place: [i64; 2], target: Slot, slots: &mut [i64]) -> Result<(), Trap> {
    let (Access { element, value: ty, .. }, heap) = (access, &state.heap);
    let (array, index) = state.views.resolve(heap, element, place, access.index);
    let mut lanes = [0; 16];
    for lane in 0..ty.lanes() {
        lanes[lane as usize] = heap.element(element, array, index.wrapping_add(lane.into()))?;
    }
    let loaded = lanes.into_iter().take(ty.lanes() as usize);
    write(slots, target, ty, if ty.is_vector() { vector::from_lanes(ty, loaded) } else { lanes[0] as u128 });
    state.ledger.note_run(heap, [array, index, ty.lanes().into()], access.tag, Touch::Read)
}

pub fn store(state: &mut State, access: Access, place: [i64; 2], source: Slot, slots: &[i64]) -> Result<(), Trap> {
    let (Access { element, value: ty, .. }, heap) = (access, &mut state.heap);
    let ((array, index), bits) = (state.views.resolve(heap, element, place, access.index), read(slots, source));
    for lane in 0..ty.lanes() {
        let value = if ty.is_vector() { vector::lane(ty, bits, lane) } else { bits as i64 };
        if element == Type::Bool && value > 1 {
            return Err(Trap::Invalid("a lane that is stored as a `bool` is neither 0 nor 1"));
        }
        heap.set_element(element, array, index.wrapping_add(lane.into()), value)?;
    }
    state.ledger.note_run(heap, [array, index, ty.lanes().into()], access.tag, Touch::Written)
}

/// The upper half of a scalar is whatever follows it, and means nothing.
fn read(slots: &[i64], slot: Slot) -> u128 {
    let half = |slot: Slot| u128::from(slots.get(slot as usize).copied().unwrap_or(0) as u64);
    half(slot) | half(slot + 1) << 64
}

fn write(slots: &mut [i64], slot: Slot, ty: Type, bits: u128) {
    slots[slot as usize] = bits as i64;
    if ty.is_vector() {
        slots[slot as usize + 1] = (bits >> 64) as i64;
    }
}
