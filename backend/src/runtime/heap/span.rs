//! Spans, and the pages that they are made of.
//!
//! The heap is one range of addresses: a table that gives each page's span, and then the pages. Both are made
//! accessible as the heap grows. A span is a header, a mark for each slot, and the slots.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{CLASSES_SIZE, IMPOSSIBLE_SIZE, class, scale};
use crate::emitter::Emitter;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::runtime::limits;
use crate::runtime::start::PROT_READ_WRITE;
use crate::symbol::Symbol;

/// The offsets in a span's header.
pub const START: i32 = 0;
pub const SLOT_SIZE: i32 = 8;
pub const COUNT: i32 = 16;
/// How many bytes of each object may hold references.
pub const SCANNED: i32 = 24;
/// How many slots are marked.
pub const LIVE: i32 = 32;
pub const END: i32 = 40;
pub const CLASS: i32 = 48;
pub const NEXT: i32 = 56;
pub const NEXT_IN_CLASS: i32 = 64;
/// The first slot that `refill` has not looked at since the last collection.
pub const CURSOR: i32 = 72;
/// A byte for each slot, which is 1 if the last collection reached it, and a further 1 that ends every run.
pub const MARKS: i32 = 80;

const PAGE_SHIFT: i64 = 13;
const PAGE: i64 = 1 << PAGE_SHIFT;
/// About how many bytes of slots a span has, unless one slot is more.
const SPAN_SIZE: i64 = 56 << 10;
const LINE: i64 = 64;
/// Each span's slots start this much further in, so that equal indices of different arrays fall in different sets of
/// the cache.
const STAGGER_STEP: i64 = 17 * LINE;
const STAGGER_RANGE: i64 = 4096;
/// What the pages leave above them for the collector's stack. The first pages of this size are spared the cost of a huge page too.
const MARGIN: i64 = 1 << 20;
const MADV_HUGEPAGE: i64 = 14;
/// The largest size of the system's pages on either target.
const SYSTEM_PAGE: i64 = 64 << 10;
/// The heap grows to multiples of this, which hold whole huge pages.
const GROWTH: i64 = 4 << 20;

/// Makes the reserved addresses from `start` to `end` the heap.
pub fn prepare(e: &mut Emitter, variables: Value, start: Value, end: Value) {
    let size = e.ins().isub(end, start);
    let table_size = e.ins().ushr_imm_u(size, PAGE_SHIFT - 3);
    let table_end = e.ins().iadd(start, table_size);
    let pages = round_up(e, table_end, SYSTEM_PAGE);
    e.store(start, variables, state::TABLE);
    [state::PAGES, state::TOP, state::ROVER].into_iter().for_each(|at| e.store(pages, variables, at));
    e.store(end, variables, state::END);
    let huge = e.ins().iadd_imm_s(pages, MARGIN);
    let huge_size = e.ins().isub(end, huge);
    e.run(Symbol::C("madvise"), &[&huge, &huge_size, &MADV_HUGEPAGE]);
}

/// Makes the pages below `wanted` accessible, and their part of the table. Returns whether that failed.
pub fn grow(e: &mut Emitter, program: &Program, wanted: Value) {
    let variables = e.address(Symbol::State, 0);
    if limits::is_container_put_off(program) {
        fit_container(e, variables, wanted);
    }
    let [table, pages, end] = [state::TABLE, state::PAGES, state::END].map(|at| e.load(I64, variables, at));
    let too_far = e.ins().icmp(IntCC::UnsignedGreaterThan, wanted, end);
    let too_far = e.ins().uextend(I32, too_far);
    e.leave_if(too_far, |e| _ = e.ins().return_(&[too_far]));
    let ready = round_up(e, wanted, GROWTH);
    let ready = e.ins().umin(ready, end);
    let size = e.ins().isub(ready, pages);
    let table_size = e.ins().ushr_imm_u(size, PAGE_SHIFT - 3);
    let [first, second] = [(table, table_size), (pages, size)]
        .map(|(start, size)| e.c(I32, "mprotect", &[&start, &size, &PROT_READ_WRITE]));
    let failed = e.ins().bor(first, second);
    e.unless(failed, |e| e.store(ready, variables, state::READY));
    e.ins().return_(&[failed]);
}

/// The first time that the heap is to be more than small, moves its end down to what the container allows.
fn fit_container(e: &mut Emitter, variables: Value, wanted: Value) {
    let [pages, end, is_fitted] =
        [state::PAGES, state::END, state::FITS_CONTAINER].map(|at| e.load(I64, variables, at));
    let size = e.ins().isub(wanted, pages);
    let is_small = e.ins().icmp_imm_s(IntCC::UnsignedLessThan, size, GROWTH);
    let is_small = e.ins().uextend(I64, is_small);
    let can_wait = e.ins().bor(is_small, is_fitted);
    e.unless(can_wait, |e| {
        let unlimited = e.int(I64, IMPOSSIBLE_SIZE);
        let limit = e.call(Routine::ContainerLimit.into(), &[unlimited], &[I64])[0];
        let size = limits::seven_eighths(e, limit);
        let size = e.ins().band_imm_s(size, -SYSTEM_PAGE);
        let allowed = e.ins().iadd(pages, size);
        let end = e.ins().umin(end, allowed);
        e.store(end, variables, state::END);
        e.store(1, variables, state::FITS_CONTAINER);
    });
}

/// Gives the heap back to the system, with all that is in it. The next call that needs one maps another.
pub fn discard(e: &mut Emitter) {
    let (variables, classes) = (e.address(Symbol::State, 0), e.address(Symbol::Classes, 0));
    let [start, end] = [state::TABLE, state::END].map(|at| e.load(I64, variables, at));
    let size = e.ins().isub(end, start);
    e.when(start, |e| e.run(Symbol::C("munmap"), &[&start, &size]));
    let own = e.address(Symbol::State, state::HEAP.start as u32);
    e.run(Symbol::C("memset"), &[&own, &0, &(state::HEAP.len() as i64)]);
    e.run(Symbol::C("memset"), &[&classes, &0, &CLASSES_SIZE]);
}

/// The address of the table's entry for the page that is `offset` bytes after the first.
pub fn entry(e: &mut Emitter, table: Value, offset: Value) -> Value {
    let page = e.ins().ushr_imm_u(offset, PAGE_SHIFT);
    let offset = e.ins().ishl_imm_u(page, 3);
    e.ins().iadd(table, offset)
}

/// Says that only the first `size` bytes of `object` may hold references. That is kept if it has a span to itself.
pub fn scan_only(e: &mut Emitter, object: Value, size: Value) {
    let variables = e.address(Symbol::State, 0);
    let [table, pages] = [state::TABLE, state::PAGES].map(|at| e.load(I64, variables, at));
    let offset = e.ins().isub(object, pages);
    let entry = entry(e, table, offset);
    let span = e.load(I64, entry, 0);
    let [count, scanned] = [COUNT, SCANNED].map(|at| e.load(I64, span, at));
    let others = e.ins().iadd_imm_s(count, -1);
    let scanned = e.ins().select(others, scanned, size);
    e.store(scanned, span, SCANNED);
}

/// Returns a new zeroed span of the class, whose objects have `size` bytes, or 0 if there is no room.
pub fn new(e: &mut Emitter, class: Value, size: Value) {
    let variables = e.address(Symbol::State, 0);
    let (slot_size, stagger) = (slot_size(e, size), e.load(I64, variables, state::STAGGER));
    let (overhead, with_mark) =
        (e.ins().iadd_imm_s(stagger, i64::from(MARKS) + LINE), e.ins().iadd_imm_s(slot_size, 1));
    let usual = e.int(I64, SPAN_SIZE);
    let wanted = e.ins().umax(with_mark, usual);
    let wanted = e.ins().iadd(wanted, overhead);
    let bytes = round_up(e, wanted, PAGE);
    let (span, end) = take_pages(e, variables, bytes);

    let room = e.ins().isub(bytes, overhead);
    let count = e.ins().udiv(room, with_mark);
    let (beyond, one) = (e.ins().iadd(span, count), e.int(I8, 1));
    e.store(one, beyond, MARKS);
    let start = e.ins().iadd(beyond, overhead);
    let start = e.ins().band_imm_s(start, -LINE);
    let has_references = e.ins().band_imm_s(class, class::SIZE);
    let scanned = e.ins().select(has_references, slot_size, has_references);
    let next = e.load(I64, variables, state::SPANS);
    let header = [
        (start, START),
        (slot_size, SLOT_SIZE),
        (count, COUNT),
        (scanned, SCANNED),
        (end, END),
        (class, CLASS),
        (next, NEXT),
    ];
    header.into_iter().for_each(|(value, at)| e.store(value, span, at));
    e.store(span, variables, state::SPANS);
    let stagger = e.ins().iadd_imm_s(stagger, STAGGER_STEP);
    let stagger = e.ins().band_imm_s(stagger, STAGGER_RANGE - 1);
    e.store(stagger, variables, state::STAGGER);
    e.ins().return_(&[span]);
}

/// The largest size in the class of `size`. Above 1 KiB it gains an odd number of cache lines, so that equal indices of
/// neighbouring rows fall in different sets.
fn slot_size(e: &mut Emitter, size: Value) -> Value {
    let (shift, rest) = scale(e, size);
    let steps = e.ins().iadd_imm_s(rest, 1);
    let largest = e.ins().ishl(steps, shift);
    let (share, most) = (e.ins().ushr_imm_u(largest, 5), e.int(I64, 16 * LINE));
    let share = e.ins().umin(share, most);
    let lines = e.ins().band_imm_s(share, -LINE);
    let odd = e.ins().bor_imm_s(lines, LINE);
    let (padded, is_large) = (e.ins().iadd(largest, odd), e.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, size, 1024));
    e.ins().select(is_large, padded, largest)
}

/// Finds the first free pages of this size after the last that were taken, zeroes them, and enters them in the table.
/// Gives their start and end, or returns 0.
fn take_pages(e: &mut Emitter, variables: Value, bytes: Value) -> (Value, Value) {
    let (begin, _) = e.repeat(&[]);
    let [table, pages, rover, top, ready] =
        [state::TABLE, state::PAGES, state::ROVER, state::TOP, state::READY].map(|at| e.load(I64, variables, at));
    let limit = e.ins().iadd_imm_s(ready, -MARGIN);
    let entry_of = |e: &mut Emitter, page: Value| {
        let offset = e.ins().isub(page, pages);
        entry(e, table, offset)
    };
    let (search, at) = e.repeat(&[rover, rover]);
    let (start, page) = (at[0], at[1]);
    let end = e.ins().iadd(start, bytes);
    let too_far = e.ins().icmp(IntCC::SignedGreaterThan, end, limit);
    e.leave_if(too_far, |e| {
        let wanted = e.ins().iadd_imm_s(end, MARGIN);
        let failed = e.call(Routine::Grow.into(), &[wanted], &[I32])[0];
        let has_grown = e.ins().icmp_imm_s(IntCC::Equal, failed, 0);
        e.leave_if(has_grown, |e| e.jump(begin, &[]));
        let none = e.int(I64, 0);
        e.ins().return_(&[none]);
    });
    let is_short = e.ins().icmp(IntCC::UnsignedLessThan, page, end);
    e.leave_if(is_short, |e| {
        let (entry, next) = (entry_of(e, page), e.ins().iadd_imm_s(page, PAGE));
        let taken = e.load(I64, entry, 0);
        let start = e.ins().select(taken, next, start);
        e.jump(search, &[start, next]);
    });

    // Pages above the top were never used.
    let (used_end, new_top) = (e.ins().umin(end, top), e.ins().umax(end, top));
    e.store(end, variables, state::ROVER);
    e.store(new_top, variables, state::TOP);
    let (used, beyond) = (e.ins().isub(used_end, start), entry_of(e, end));
    let first = entry_of(e, start);
    let (again, entry) = e.repeat(&[first]);
    e.store(start, entry[0], 0);
    let next = e.ins().iadd_imm_s(entry[0], 8);
    let remains = e.ins().icmp(IntCC::NotEqual, next, beyond);
    e.leave_if(remains, |e| e.jump(again, &[next]));
    e.run(Symbol::C("memset"), &[&start, &0, &used]);
    (start, end)
}

fn round_up(e: &mut Emitter, x: Value, multiple: i64) -> Value {
    let beyond = e.ins().iadd_imm_s(x, multiple - 1);
    e.ins().band_imm_s(beyond, -multiple)
}
