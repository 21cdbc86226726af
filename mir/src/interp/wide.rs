//! Vectors, which take a slot for each lane, and accesses through views.

use smallvec::SmallVec;

use super::decode::Slot;
use super::ledger::Tag;
use super::{State, Touch, Trap};
use crate::Type;
use crate::access::{MASK, Pattern};
use crate::vector::Vector;

/// The types in an access, and its region.
#[derive(Clone, Copy)]
pub struct Access {
    pub element: Type,
    /// What is loaded or stored, or the mask if there is one.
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
    let types = op.operands(first, result).ok_or(Trap::Invalid("a vector operation has the wrong types"))?;
    let lanes = |(ty, slot): (&Type, Slot)| &slots[slot as usize..][..ty.lanes() as usize];
    let operands: SmallVec<[&[i64]; 3]> = types.iter().zip(operands).map(lanes).collect();
    if op == Vector::Select && operands[0].iter().any(|&lane| lane != 0 && lane != first.wrap(-1)) {
        return Err(Trap::Invalid("a lane of a mask is neither all ones nor all zeros"));
    }
    let lanes = op.evaluate(first, result, &operands);
    drop(operands);
    slots[target as usize..][..lanes.len()].copy_from_slice(&lanes);
    Ok(())
}

pub fn load(state: &mut State, access: Access, place: [i64; 2], target: Slot, slots: &mut [i64]) -> Result<(), Trap> {
    let (Access { element, value: ty, .. }, heap) = (access, &state.heap);
    let (array, index) = state.views.resolve(heap, element, place, access.index);
    for lane in 0..ty.lanes() {
        slots[(target + lane) as usize] = heap.element(element, array, index.wrapping_add(lane.into()))?;
    }
    state.ledger.note_run(heap, [array, index, ty.lanes().into()], access.tag, Touch::Read)
}

pub fn store(state: &mut State, access: Access, place: [i64; 2], source: Slot, slots: &[i64]) -> Result<(), Trap> {
    let (Access { element, value: ty, .. }, heap) = (access, &mut state.heap);
    let (array, index) = state.views.resolve(heap, element, place, access.index);
    for lane in 0..ty.lanes() {
        let value = slots[(source + lane) as usize];
        if element == Type::Bool && value > 1 {
            return Err(Trap::Invalid("a lane that is stored as a `bool` is neither 0 nor 1"));
        }
        heap.set_element(element, array, index.wrapping_add(lane.into()), value)?;
    }
    state.ledger.note_run(heap, [array, index, ty.lanes().into()], access.tag, Touch::Written)
}

/// Runs an access under a mask, whose operands are in these slots.
pub fn masked(
    state: &mut State,
    (pattern, access): (Pattern, Access),
    operands: &[Slot],
    target: Slot,
    slots: &mut [i64],
) -> Result<(), Trap> {
    let (Access { element, tag, .. }, heap) = (access, &mut state.heap);
    let [base, first] = [slots[operands[0] as usize], slots[operands[1] as usize]];
    let (stored, mut selected) = (&operands[MASK + 1..], 0);
    for lane in 0..access.value.lanes() {
        if stored.is_empty() {
            slots[(target + lane) as usize] = 0;
        }
        if slots[(operands[MASK] + lane) as usize] == 0 {
            continue;
        }
        let (index, fields) = match pattern {
            Pattern::Read { stride } => (first.wrapping_add(i64::from(lane) * i64::from(stride)), 1),
            Pattern::Write { stride, fields } => (first.wrapping_add(i64::from(lane) * i64::from(stride)), fields),
            Pattern::Gather | Pattern::Scatter => (slots[(operands[1] + lane) as usize], 1),
            Pattern::Compress => (first.wrapping_add(selected), 1),
        };
        selected += 1;
        // Each lane is resolved on its own, since one that the mask leaves out may lie in another row, or in none.
        let index_type = if matches!(pattern, Pattern::Gather | Pattern::Scatter) { Type::I32 } else { access.index };
        let (array, index) = state.views.resolve(heap, element, [base, index], index_type);
        if stored.is_empty() {
            slots[(target + lane) as usize] = heap.element(element, array, index)?;
            state.ledger.note(heap, (array, index), tag, Touch::Read)?;
        }
        for (field, &source) in (0..8).filter(|field| fields >> field & 1 == 1).zip(stored) {
            let index = index.wrapping_add(field);
            heap.set_element(element, array, index, slots[(source + lane) as usize])?;
            state.ledger.note(heap, (array, index), tag, Touch::Written)?;
        }
    }
    Ok(())
}
