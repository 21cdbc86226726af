//! Strided reads of bytes that share their loads, and are widened.

use mxc_mir::access::{Access, Pattern};
use mxc_mir::{Binary, Lane, Op, Type};

use crate::vectors::harness::{Array, Body, Case};

const GROUPS: [(u8, &[i64]); 9] = [
    (2, &[0]),
    (2, &[1, 0]),
    (3, &[0]),
    (3, &[0, 1, 2]),
    (4, &[1]),
    (4, &[2, 0]),
    (4, &[0, 1, 2, 3]),
    (7, &[6, 2]),
    (8, &[0, 7]),
];

pub fn cases(count: u32) -> Vec<Case> {
    let mut cases = Vec::new();
    for (stride, fields) in GROUPS {
        for (lane, is_masked) in
            [(Lane::I16, false), (Lane::I32, false), (Lane::I64, false), (Lane::F32, false), (Lane::I32, true)]
        {
            let name = format!("fields {fields:?} of {stride} as {}, masked: {is_masked}", lane.times(count));
            cases.push(Case::new(name, count, move |body| write(body, stride, fields, lane, is_masked)));
        }
    }
    cases
}

fn write(body: &mut Body, stride: u8, fields: &[i64], lane: Lane, is_masked: bool) {
    let mask = if is_masked { body.mask(Lane::I32) } else { body.b.constant(Lane::Bool.times(body.lanes), 1) };
    let (array, first) =
        (body.array(Array::Pool, Type::U8), body.b.binary_with(Binary::Mul, body.counter, stride.into()));
    let access = Access { pattern: Pattern::Read { stride }, element: Type::U8, region: 0 };
    let read = |&field: &i64| {
        let index = body.b.binary_with(Binary::Add, first, field);
        let index = body.b.convert(if is_masked { Type::I64 } else { Type::I32 }, index);
        let bytes = body.b.inst(Op::Access(access), Lane::U8.times(body.lanes), &[array, index, mask]);
        body.convert(lane, bytes)
    };
    let widened: Vec<_> = fields.iter().map(read).collect();
    widened.into_iter().for_each(|value| body.output(value));
}
