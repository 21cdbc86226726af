//! Allocation, as the program's own code does it. The rest of the back end knows only [`record`], [`array`], [`matrix`]
//! and [`row`].
//!
//! Objects are sorted into *classes* by size, and by whether they may hold references. Each class has a *run* of zeroed
//! slots, which an inline bump pointer hands out. `refill` finds the next run, in a *span* of slots of one class, and
//! `collect` frees the slots that nothing reaches. No object moves, and none has a header.

pub(super) mod collect;
pub(super) mod refill;
pub(super) mod roots;
pub(super) mod span;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Type;

use crate::emitter::{Emitter, Operand};
use crate::layout::{ARRAY_ALIGNMENT, state};
use crate::parts::LENGTH_OFFSET;
use crate::routine::Routine;
use crate::symbol::Symbol;

const ALIGNMENT: i64 = ARRAY_ALIGNMENT as i64;
/// More than any heap holds, yet far from overflow.
const IMPOSSIBLE_SIZE: i64 = 1 << 46;
/// The size of [`Symbol::Classes`].
pub const CLASSES_SIZE: i64 = class_offset(IMPOSSIBLE_SIZE + ALIGNMENT, true) + class::SIZE;

/// The offsets of a class's variables, which start as 0.
mod class {
    /// The run.
    pub const NEXT: i32 = 0;
    pub const LIMIT: i32 = 8;
    pub const SLOT_SIZE: i32 = 16;
    /// The first of its spans that may have free slots.
    pub const SPANS: i32 = 24;
    /// Also the bit of its address that says that its objects may hold references.
    pub const SIZE: i64 = 32;
}

/// Allocates a record of `size` bytes, a multiple of 8.
pub fn record(e: &mut Emitter, size: u32, has_references: bool, site: i64) -> Value {
    fixed(e, size.into(), has_references, site)
}

/// Allocates an array. Its length is a non-negative `i32`, whose value may be `known`.
pub fn array(e: &mut Emitter, element: Type, length: Value, known: Option<i64>, site: i64) -> Value {
    let shift = i64::from(element.size().ilog2());
    if let Some(length @ 0..) = known {
        return fixed(e, ((length << shift) + ALIGNMENT) & -ALIGNMENT, element.is_reference(), site);
    }
    let size = padded_size(e, length, shift);
    varying(e, size, element.is_reference(), site)
}

pub fn matrix(e: &mut Emitter, element: Type, rows: Value, columns: Value, site: i64) -> Value {
    let args = [element.size().ilog2().into(), element.is_reference().into(), site].map(|number| e.int(I64, number));
    e.call(Routine::NewMatrix.into(), &[&[rows, columns], &args[..]].concat(), &[I64])[0]
}

/// The address of row `index` of the matrix whose first row is at `first`.
pub fn row(e: &mut Emitter, element: Type, first: Value, columns: Value, index: Value) -> Value {
    let stride = padded_size(e, columns, i64::from(element.size().ilog2()));
    let index = e.ins().sextend(I64, index);
    let offset = e.ins().imul(index, stride);
    e.ins().iadd(first, offset)
}

/// The bytes taken by `length` elements of size `1 << shift`. It is never 0, which keeps empty arrays distinct.
fn padded_size(e: &mut Emitter, length: Value, shift: impl Operand) -> Value {
    let (length, shift) = (e.ins().uextend(I64, length), shift.value(e));
    let size = e.ins().ishl(length, shift);
    let size = e.ins().iadd_imm_s(size, ALIGNMENT);
    e.ins().band_imm_s(size, -ALIGNMENT)
}

/// Classes are 8 bytes apart up to 128, and then there are eight for each doubling.
const fn class_offset(size: i64, has_references: bool) -> i64 {
    let shift = ((size - 1) | 64).ilog2() as i64 - 3;
    ((shift * 8 + ((size - 1) >> shift)) * 2 + has_references as i64) * class::SIZE
}

/// The `shift` of [`class_offset`], and `size - 1` shifted by it.
fn scale(e: &mut Emitter, size: Value) -> (Value, Value) {
    let last = e.ins().iadd_imm_s(size, -1);
    let at_least = e.ins().bor_imm_s(last, 64);
    let (zeros, top) = (e.ins().clz(at_least), e.int(I64, 63 - 3));
    let shift = e.ins().isub(top, zeros);
    (shift, e.ins().ushr(last, shift))
}

fn fixed(e: &mut Emitter, size: i64, has_references: bool, site: i64) -> Value {
    let offset = class_offset(size, has_references) as u32;
    // Up to 128 bytes, a slot is no larger than its object.
    bump(e, |e| e.address(Symbol::Classes, offset), size, (size <= 128).then_some(size), site)
}

fn varying(e: &mut Emitter, size: Value, has_references: bool, site: impl Operand) -> Value {
    let (shift, rest) = scale(e, size);
    let first = e.ins().ishl_imm_u(shift, 3);
    let index = e.ins().iadd(first, rest);
    let offset = e.ins().ishl_imm_u(index, i64::from(class::SIZE.ilog2()) + 1);
    let classes = e.address(Symbol::Classes, u32::from(has_references) * class::SIZE as u32);
    let class = e.ins().iadd(classes, offset);
    bump(e, |_| class, size, None, site)
}

/// Takes the next slot of the class's run. `Refill` preserves every register and talks through memory, so the slow path
/// asks nothing of the register allocator.
fn bump(
    e: &mut Emitter,
    class: impl Fn(&mut Emitter) -> Value,
    size: impl Operand,
    slot_size: Option<i64>,
    site: impl Operand,
) -> Value {
    let own = class(e);
    let [start, limit] = [class::NEXT, class::LIMIT].map(|at| e.load(I64, own, at));
    let exhausted = e.ins().icmp(IntCC::Equal, start, limit);
    let slow = |e: &mut Emitter| {
        let (variables, class) = (e.address(Symbol::State, 0), class(e));
        e.store(size, variables, state::REQUEST);
        e.store(class, variables, state::CLASS);
        e.store(site, variables, state::SITE);
        e.run(Routine::Refill.into(), &[]);
        e.load(I64, variables, state::REQUEST)
    };
    e.choose(I64, exhausted, slow, |e| {
        let step = match slot_size {
            Some(size) => e.int(I64, size),
            None => e.load(I64, own, class::SLOT_SIZE),
        };
        let next = e.ins().iadd(start, step);
        e.store(next, own, class::NEXT);
        start
    })
}

/// One block holds the table of rows and then the rows, whose elements have size `1 << shift`.
pub fn new_matrix(e: &mut Emitter, params: &[Value]) {
    let &[rows, columns, shift, has_references, site] = params else { unreachable!("`matrix` passes five values") };
    let entry_size = i64::from(Type::Array.size());
    let (stride, rows) = (padded_size(e, columns, shift), e.ins().uextend(I64, rows));
    let per_row = e.ins().iadd_imm_s(stride, entry_size);
    let (high, low, impossible) =
        (e.ins().umulhi(rows, per_row), e.ins().imul(rows, per_row), e.int(I64, IMPOSSIBLE_SIZE));
    let size = e.ins().umin(low, impossible);
    let size = e.ins().select(high, impossible, size);
    let size = e.ins().iadd_imm_s(size, ALIGNMENT);
    let table = varying(e, size, true, site);
    let table_size = e.ins().imul_imm_s(rows, entry_size);
    let first_row = e.ins().iadd(table, table_size);
    let scanned = e.ins().select(has_references, size, table_size);
    span::scan_only(e, table, scanned);

    let (again, at) = e.repeat(&[table, first_row]);
    let (entry, row) = (at[0], at[1]);
    let done = e.ins().icmp(IntCC::Equal, entry, first_row);
    e.leave_if(done, |e| _ = e.ins().return_(&[table]));
    e.store(row, entry, 0);
    e.store(columns, entry, LENGTH_OFFSET);
    let next = [e.ins().iadd_imm_s(entry, entry_size), e.ins().iadd(row, stride)];
    e.jump(again, &next);
}
