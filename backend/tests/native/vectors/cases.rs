//! A case for each operation and access, on each type of lane.

use mxc_mir::access::{Access, Pattern};
use mxc_mir::vector::{PLAIN, Vector};
use mxc_mir::{Binary, Compare, Lane, Op, Type, Unary, Value};

use super::harness::{Array, Body, Case, LENGTH};

pub const COUNTS: [u32; 6] = [2, 4, 8, 16, 32, 64];

/// Every valid form of every operation whose first operand or result has `count` lanes.
pub fn operations(count: u32) -> Vec<Case> {
    let at_lanes = [0, count - 1].into_iter().flat_map(|lane| [Vector::Extract(lane), Vector::Insert(lane)]);
    let binary = [Vector::Binary, Vector::Shift, Vector::Reduce, Vector::Scan];
    let operations = (PLAIN.iter().map(|plain| plain.0).chain(at_lanes))
        .chain(Unary::ALL.iter().map(|&op| Vector::Unary(op)))
        .chain(Binary::ALL.iter().flat_map(|&op| binary.map(|form| form(op))))
        .chain(Compare::ALL.iter().map(|&op| Vector::Compare(op)));
    let mut cases = Vec::new();
    for op in operations {
        for (first, result) in Type::all().flat_map(|first| Type::all().map(move |result| (first, result))) {
            let Some(operands) = op.operands(first, result).filter(|operands| operands[0] == first) else { continue };
            let lanes = first.lanes().max(result.lanes());
            // Of the many forms of `sums`, those that halve the count and those that leave two or four lanes.
            let is_spare = op == Vector::Sums && result.lanes() > 4 && 2 * result.lanes() != lanes;
            if lanes == count && !is_spare {
                let (name, turn) = (format!("{op:?} of {operands:?} to {result}"), cases.len());
                cases.push(Case::new(name, lanes, move |body| operation(body, op, &operands, result, turn)));
            }
        }
    }
    cases
}

/// `turn` chooses where masks come from.
fn operation(body: &mut Body, op: Vector, operands: &[Type], result: Type, turn: usize) {
    let operand = |(position, &ty): (usize, &Type)| match ty {
        _ if position == 0 && ty.is_mask() => body.mask(Lane::ALL[turn % Lane::ALL.len()]),
        _ if position == 0 && op == Vector::Select => {
            let (x, y) = (body.input(ty), body.input(ty));
            body.op(Vector::Compare(Compare::Lt), ty, &[x, y])
        }
        _ => body.input(ty),
    };
    let args: Vec<Value> = operands.iter().enumerate().map(operand).collect();
    let value = body.op(op, result, &args);
    let scalar = match op {
        Vector::Unary(op @ (Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos)) => Op::Unary(op),
        Vector::Binary(Binary::Pow) => Op::Binary(Binary::Pow),
        _ => return body.output(value),
    };
    // The last digit is up to the target's library, so the lanes are compared with its scalar results.
    let expected = (0..result.lanes()).fold(value, |vector, lane| {
        let lanes: Vec<Value> = args.iter().map(|&arg| body.op(Vector::Extract(lane), result.lane(), &[arg])).collect();
        let one = body.b.inst(scalar, result.lane(), &lanes);
        body.op(Vector::Insert(lane), result, &[vector, one])
    });
    let same = body.compare(Compare::Eq, value, expected);
    body.output(same);
}

/// Each pattern of access to each type of element, with the constant `true` and with a mask that changes.
pub fn accesses(count: u32) -> Vec<Case> {
    let writes = [(1, 1), (2, 1), (2, 3), (3, 5), (3, 7), (4, 15), (5, 31), (8, 255)];
    let patterns = ([1, 2, 3, 4, 5, 8].map(|stride| Pattern::Read { stride }).into_iter())
        .chain(writes.map(|(stride, fields)| Pattern::Write { stride, fields }))
        .chain([Pattern::Gather, Pattern::Scatter, Pattern::Compress]);
    let mut cases = Vec::new();
    for pattern in patterns {
        for lane in Lane::ALL.into_iter().filter(|&lane| lane != Lane::I16) {
            for masked_by in [None, Some(Lane::ALL[cases.len() % Lane::ALL.len()])] {
                let name = format!("{pattern:?} of {} under {masked_by:?}", lane.times(count));
                let is_viewed = cases.len() % 3 == 0;
                let access = Access { pattern, element: lane.scalar(), region: 0 };
                cases.push(Case::new(name, count, move |body| self::access(body, access, masked_by, is_viewed)));
            }
        }
    }
    cases
}

fn access(body: &mut Body, access: Access, masked_by: Option<Lane>, is_viewed: bool) {
    let Access { pattern, element, .. } = access;
    let (full, ty) = (Lane::Bool.times(body.lanes), Lane::of(element).unwrap().times(body.lanes));
    let mask = match masked_by {
        Some(lane) => body.mask(lane),
        None => body.b.constant(full, 1),
    };
    let stride = match pattern {
        Pattern::Read { stride } | Pattern::Write { stride, .. } => i64::from(stride),
        Pattern::Gather | Pattern::Scatter | Pattern::Compress => 1,
    };
    let (mut array, start) =
        if access.writes() { body.reserve(element, stride * LENGTH) } else { (body.array(Array::Pool, element), 3) };
    let first = body.b.binary_with(Binary::Mul, body.counter, stride);
    let mut index = body.b.binary_with(Binary::Add, first, start);
    // Where the mask is off, the index is far outside the array.
    if access.has_indices() {
        let any = body.input(Lane::I32.times(body.lanes));
        let (inside, outside) = (body.with(Binary::And, any, 255), body.b.constant(body.b.ty(any), i32::MAX.into()));
        index = body.op(Vector::Select, body.b.ty(any), &[mask, inside, outside]);
    } else if masked_by.is_some() {
        let (is_used, outside) = (body.op(Vector::Any, Type::Bool, &[mask]), body.b.int(i32::MAX / 2));
        index = body.b.select(is_used, index, outside);
    }
    if is_viewed && !access.has_indices() {
        let (wide, shift) = (body.b.convert(Type::I64, index), body.b.constant(Type::I64, 100));
        array = body.b.inst(Op::Offset(element), Type::Array, &[array, shift]);
        index = body.b.binary(Binary::Sub, wide, shift);
    }
    let (operands, result) = access.signature(body.b.ty(index), full).unwrap();
    let mut args = vec![array, index, mask];
    args.extend(operands[3..].iter().map(|_| body.input(ty)));
    let value = body.b.inst(Op::Access(access), result, &args);
    if !access.writes() {
        body.output(value);
    }
}
