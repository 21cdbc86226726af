//! Vectors, which take two slots, and accesses through views.

use super::Trap;
use super::decode::Slot;
use super::heap::Heap;
use crate::Type;
use crate::vector::{self, Vector};

pub fn operate(op: Vector, (first, result): (Type, Type), operands: [Slot; 3], target: Slot, slots: &mut [i64]) {
    let operands = operands.map(|slot| read(slots, slot));
    write(slots, target, result, op.evaluate(first, result, operands));
}

pub fn load(
    heap: &Heap,
    (element, ty): (Type, Type),
    [array, index]: [i64; 2],
    target: Slot,
    slots: &mut [i64],
) -> Result<(), Trap> {
    let (array, index) = heap.resolve(element, array, index);
    let lanes = (index..).take(ty.lanes() as usize).map(|index| heap.element(element, array, index));
    let lanes: smallvec::SmallVec<[i64; 16]> = lanes.collect::<Result<_, _>>()?;
    write(slots, target, ty, if ty.is_vector() { vector::from_lanes(ty, lanes) } else { lanes[0] as u128 });
    Ok(())
}

pub fn store(
    heap: &mut Heap,
    (element, ty): (Type, Type),
    [array, index]: [i64; 2],
    source: Slot,
    slots: &[i64],
) -> Result<(), Trap> {
    let ((array, index), bits) = (heap.resolve(element, array, index), read(slots, source));
    let lane = |lane: u32| if ty.is_vector() { vector::lane(ty, bits, lane) } else { bits as i64 };
    (0..ty.lanes()).try_for_each(|at| heap.set_element(element, array, index + i64::from(at), lane(at)))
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
