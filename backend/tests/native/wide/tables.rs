//! Gathers from arrays that are short enough for registers, or just too long, and through indices that lie close
//! together.

use mxc_mir::access::{Access, Pattern};
use mxc_mir::bulk::Bulk;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Builder, Lane, Op, Place, Type};

use crate::vectors::harness::{Array, Body, Case, ROOM};

#[derive(Clone, Copy, Debug)]
struct Table {
    lane: Lane,
    length: i64,
    /// Whether the back end can see that the indices are below the next power of two.
    is_bounded: bool,
    is_masked: bool,
    /// Whether the loop writes the table too.
    changes: bool,
}

pub fn cases(count: u32) -> Vec<Case> {
    let mut cases = Vec::new();
    for lane in [Lane::Bool, Lane::U8, Lane::I32, Lane::I64, Lane::F32, Lane::F64] {
        let lengths: &[i64] =
            if lane.size() == 1 { &[1, 16, 50, 64, 128, 200, 256, 257] } else { &[3, 16, 17, 32, 33, 64] };
        for (&length, is_bounded) in lengths.iter().flat_map(|length| [(length, false), (length, true)]) {
            let (is_masked, changes) = (cases.len() % 3 == 0, cases.len() % 5 == 0);
            let table = Table { lane, length, is_bounded, is_masked, changes };
            cases.push(Case::new(format!("{table:?} in {count}"), count, move |body| write(body, table)));
        }
    }
    cases
}

fn write(body: &mut Body, table: Table) {
    let (element, pool) = (table.lane.scalar(), body.array(Array::Pool, table.lane.scalar()));
    let place = Place::Element(element, 0);
    // The table is a copy of the start of the pool, made before the loop.
    let mut before = Builder::new(body.b.function);
    let (zero, length) = (before.int(0), before.constant(Type::I32, table.length));
    let array = before.inst(Op::NewArray(element), Type::Array, &[length]);
    before.inst(Op::Bulk(Bulk::Move(element, 0, 0)), Type::Void, &[array, zero, length, pool, zero]);

    let any = body.input(Lane::I32.times(body.lanes));
    let low = body.with(Binary::And, any, (table.length as u64).next_power_of_two() as i64 - 1);
    let mut indices = body.with(Binary::Min, low, table.length - 1);
    if !table.is_bounded {
        let hidden = body.binary(Binary::Xor, indices, any);
        indices = body.binary(Binary::Xor, hidden, any);
    }
    let mask = if table.is_masked { body.mask(Lane::I32) } else { body.b.constant(Lane::Bool.times(body.lanes), 1) };
    let access = Access { pattern: Pattern::Gather, element, region: 0 };
    let found = body.b.inst(Op::Access(access), table.lane.times(body.lanes), &[array, indices, mask]);
    if table.changes {
        let new = body.input(element);
        body.b.store(place, &[array, zero], new);
    }
    // A result of another type leaves the loop without a store that could change the table.
    let other = match table.lane {
        Lane::F32 => Lane::F64,
        Lane::F64 => Lane::F32,
        Lane::I64 => Lane::I32,
        _ => Lane::I64,
    };
    let result = body.convert(other, found);
    body.output(result);
}

/// Indices that advance by so many eighths for each lane, from near the start or the end of a pool. They stop at its
/// ends.
pub fn windows(count: u32) -> Vec<Case> {
    let mut cases = Vec::new();
    for lane in [Lane::Bool, Lane::U8, Lane::I32, Lane::F32, Lane::F64] {
        for (start, eighths) in [(0, 5), (ROOM - 150, 7), (9, 16), (ROOM - 400, 17), (0, 40), (200, -8)] {
            let is_masked = cases.len() % 4 == 1;
            let write = move |body: &mut Body| {
                let (one, element) = (body.b.int(1), lane.scalar());
                let mut indices = body.op(Vector::Ramp, Lane::I32.times(count), &[body.counter, one]);
                for (op, bits) in [
                    (Binary::Mul, eighths),
                    (Binary::Shr, 3),
                    (Binary::Add, start),
                    (Binary::Min, ROOM - 1),
                    (Binary::Max, 0),
                ] {
                    indices = body.with(op, indices, bits);
                }
                let mask = if is_masked { body.mask(Lane::I64) } else { body.b.constant(Lane::Bool.times(count), 1) };
                let (access, pool) =
                    (Access { pattern: Pattern::Gather, element, region: 0 }, body.array(Array::Pool, element));
                let found = body.b.inst(Op::Access(access), lane.times(count), &[pool, indices, mask]);
                body.output(found);
            };
            cases.push(Case::new(format!("{} from {start} by {eighths} eighths", lane.times(count)), count, write));
        }
    }
    cases
}
