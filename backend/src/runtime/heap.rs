//! Allocation. Memory comes zeroed from the system in growing chunks, is handed out by a bump pointer, and is never
//! freed. The rest of the back end knows only [`record`], [`array`], [`matrix`] and [`row`].

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::Type;

use super::{Routine, map, raise, state};
use crate::emitter::{Emitter, Operand};
use crate::layout::ARRAY_ALIGNMENT;
use crate::lower::LENGTH_OFFSET;
use crate::symbol::Symbol;

const ALIGNMENT: i64 = ARRAY_ALIGNMENT as i64;
const FIRST_CHUNK: i64 = 1 << 20;
const LARGEST_CHUNK: i64 = 16 << 20;
const HUGE_PAGE: i64 = 2 << 20;
const MADV_HUGEPAGE: i64 = 14;
/// Big blocks start this much further into their mappings each time, so that equal indices of different arrays fall
/// in different sets of the cache.
const STAGGER_STEP: i64 = 17 * 64;
const STAGGER_RANGE: i64 = 64 << 10;
/// More than any address space holds, yet far from overflow.
const IMPOSSIBLE_SIZE: i64 = 1 << 60;

/// Allocates `size` bytes, a multiple of 8. `variables` is the address of [`Symbol::State`].
pub fn record(e: &mut Emitter, variables: Value, size: u32, site: i64) -> Value {
    let start = e.load(I64, variables, state::NEXT);
    bump(e, variables, start, i64::from(size), site)
}

/// Allocates an array of `length` elements, where `length` is a non-negative `i32`.
pub fn array(e: &mut Emitter, variables: Value, element: Type, length: Value, site: i64) -> Value {
    let size = padded_size(e, length, i64::from(element.size().ilog2()));
    aligned(e, variables, size, site)
}

pub fn matrix(e: &mut Emitter, element: Type, rows: Value, columns: Value, site: i64) -> Value {
    let args = [rows, columns, e.int(I64, element.size().ilog2().into()), e.int(I64, site)];
    e.call(Routine::NewMatrix.into(), &args, &[I64])[0]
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

fn aligned(e: &mut Emitter, variables: Value, size: Value, site: impl Operand) -> Value {
    let next = e.load(I64, variables, state::NEXT);
    let start = round_up(e, next, ALIGNMENT);
    bump(e, variables, start, size, site)
}

fn round_up(e: &mut Emitter, x: Value, multiple: i64) -> Value {
    let beyond = e.ins().iadd_imm_s(x, multiple - 1);
    e.ins().band_imm_s(beyond, -multiple)
}

/// Takes `size` bytes at `start` if they fit in the chunk. `Refill` preserves every register and talks through memory,
/// so the slow path asks nothing of the register allocator.
fn bump(e: &mut Emitter, variables: Value, start: Value, size: impl Operand, site: impl Operand) -> Value {
    let bytes = size.value(e);
    let (end, limit) = (e.ins().iadd(start, bytes), e.load(I64, variables, state::LIMIT));
    let exhausted = e.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
    let slow = |e: &mut Emitter| {
        let variables = e.address(Symbol::State, 0);
        e.store(size, variables, state::REQUEST);
        e.store(site, variables, state::SITE);
        e.run(Routine::Refill.into(), &[]);
        e.load(I64, variables, state::REQUEST)
    };
    e.choose(I64, exhausted, slow, |e| {
        e.store(end, variables, state::NEXT);
        start
    })
}

/// Serves a request from a new chunk, or from a mapping of its own if it would take over a quarter of one.
pub fn refill(e: &mut Emitter) {
    let variables = e.address(Symbol::State, 0);
    let [size, chunk, stagger] = [state::REQUEST, state::CHUNK, state::STAGGER].map(|at| e.load(I64, variables, at));
    let [first, largest, zero] = [FIRST_CHUNK, LARGEST_CHUNK, 0].map(|bytes| e.int(I64, bytes));
    let chunk = e.ins().umax(chunk, first);
    let doubled = e.ins().iadd(chunk, chunk);
    let next_chunk = e.ins().umin(doubled, largest);
    e.store(next_chunk, variables, state::CHUNK);

    let quarter = e.ins().ushr_imm_u(chunk, 2);
    let is_big = e.ins().icmp(IntCC::UnsignedGreaterThan, size, quarter);
    let staggered = e.ins().iadd(size, stagger);
    let wanted = e.ins().select(is_big, staggered, chunk);
    // Huge pages need an aligned start. Less than one is not worth the address space.
    let is_huge = e.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, wanted, HUGE_PAGE);
    let most_slack = e.int(I64, HUGE_PAGE - 1);
    let slack = e.ins().select(is_huge, most_slack, zero);
    let mapped = e.ins().iadd(wanted, slack);
    let (mapping, failed) = map(e, mapped, 0);
    e.leave_if(failed, |e| {
        let site = e.load(I64, variables, state::SITE);
        raise(e, site, &[]);
    });
    e.run(Symbol::C("madvise"), &[&mapping, &mapped, &MADV_HUGEPAGE]);
    let beyond = e.ins().iadd(mapping, slack);
    let start = e.ins().band_not(beyond, slack);

    e.leave_if(is_big, |e| {
        let (block, next) = (e.ins().iadd(start, stagger), e.ins().iadd_imm_s(stagger, STAGGER_STEP));
        let next = e.ins().band_imm_s(next, STAGGER_RANGE - 1);
        e.store(block, variables, state::REQUEST);
        e.store(next, variables, state::STAGGER);
        e.ins().return_(&[]);
    });
    let (next, limit) = (e.ins().iadd(start, size), e.ins().iadd(start, chunk));
    e.store(start, variables, state::REQUEST);
    e.store(next, variables, state::NEXT);
    e.store(limit, variables, state::LIMIT);
    e.ins().return_(&[]);
}

/// One block holds the table of rows and then the rows, whose elements have size `1 << shift`.
pub fn new_matrix(e: &mut Emitter, rows: Value, columns: Value, shift: Value, site: Value) {
    let entry_size = i64::from(Type::Array.size());
    let (stride, rows) = (padded_size(e, columns, shift), e.ins().uextend(I64, rows));
    let per_row = e.ins().iadd_imm_s(stride, entry_size);
    let (high, low, impossible) =
        (e.ins().umulhi(rows, per_row), e.ins().imul(rows, per_row), e.int(I64, IMPOSSIBLE_SIZE));
    let size = e.ins().umin(low, impossible);
    let size = e.ins().select(high, impossible, size);
    let (size, variables) = (e.ins().iadd_imm_s(size, ALIGNMENT), e.address(Symbol::State, 0));
    let table = aligned(e, variables, size, site);
    let table_size = e.ins().imul_imm_s(rows, entry_size);
    let first_row = e.ins().iadd(table, table_size);

    let (again, at) = e.repeat(&[table, first_row]);
    let (entry, row) = (at[0], at[1]);
    let done = e.ins().icmp(IntCC::Equal, entry, first_row);
    e.leave_if(done, |e| _ = e.ins().return_(&[table]));
    e.store(row, entry, 0);
    e.store(columns, entry, LENGTH_OFFSET);
    let next = [e.ins().iadd_imm_s(entry, entry_size), e.ins().iadd(row, stride)];
    e.jump(again, &next);
}
