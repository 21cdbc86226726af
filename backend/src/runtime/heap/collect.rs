//! The collector: conservative mark and sweep.
//!
//! Any word in a register, on the stack, among the globals or in a reached object counts as a reference if it points
//! anywhere into a slot. So compiled code owes the collector one thing: while it may still use an object, it keeps an
//! address within that object across every call and allocation.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{CLASSES_SIZE, class, span};
use crate::Program;
use crate::emitter::Emitter;
use crate::runtime::{loaded, raise, state};
use crate::symbol::Symbol;

/// The larger of the two targets' `jmp_buf`s.
const JUMP_BUFFER_SIZE: u32 = 320;

pub fn collect(e: &mut Emitter, program: &Program) {
    // `Refill` and this routine have saved the registers that they change, higher on the stack. This saves the others.
    let registers = e.scratch(JUMP_BUFFER_SIZE);
    e.run(Symbol::C("memset"), &[&registers, &0, &i64::from(JUMP_BUFFER_SIZE)]);
    e.run(Symbol::C("_setjmp"), &[&registers]);
    let variables = e.address(Symbol::State, 0);
    unmark(e, variables);
    mark(e, variables, registers, program.layout.state.len() as i64);
    // A deep stack is work for every collection, as live objects are.
    let base = e.load(I64, variables, state::STACK);
    let stack_size = e.ins().isub(base, registers);
    sweep(e, variables, stack_size);
}

/// Clears every mark, and takes every class's run away.
fn unmark(e: &mut Emitter, variables: Value) {
    let classes = e.address(Symbol::Classes, 0);
    e.run(Symbol::C("memset"), &[&classes, &0, &CLASSES_SIZE]);
    let first = e.load(I64, variables, state::SPANS);
    let (again, span) = e.repeat(&[first]);
    let span = span[0];
    e.leave_if(span, |e| {
        let (marks, count) = (e.ins().iadd_imm_s(span, i64::from(span::MARKS)), e.load(I64, span, span::COUNT));
        e.run(Symbol::C("memset"), &[&marks, &0, &count]);
        e.store(0, span, span::LIVE);
        let next = e.load(I64, span, span::NEXT);
        e.jump(again, &[next]);
    });
}

/// Marks what the stack from `roots` up and the globals reach. The ranges still to be scanned are stacked at the end of
/// the heap, and zeroed as they are taken, since pages may come to lie there.
fn mark(e: &mut Emitter, variables: Value, roots: Value, state_size: i64) {
    let [table, pages, top, bottom] =
        [state::TABLE, state::PAGES, state::TOP, state::END].map(|at| e.load(I64, variables, at));
    let (used, pending) = (e.ins().isub(top, pages), e.ins().iadd_imm_s(bottom, -16));
    let [globals, globals_end] = [state::SIZE as i64, state_size & -8].map(|at| e.ins().iadd_imm_s(variables, at));
    e.store(globals, pending, 0);
    e.store(globals_end, pending, 8);
    let stack_end = e.load(I64, variables, state::STACK);
    let done = e.block(&[]);

    let (again, at) = e.repeat(&[roots, stack_end, pending]);
    let (word, end, pending) = (at[0], at[1], at[2]);
    let is_scanned = e.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, word, end);
    e.leave_if(is_scanned, |e| {
        let is_empty = e.ins().icmp(IntCC::Equal, pending, bottom);
        e.leave_if(is_empty, |e| e.jump(done, &[]));
        let next = [e.load(I64, pending, 0), e.load(I64, pending, 8), e.ins().iadd_imm_s(pending, 16)];
        [0, 8].into_iter().for_each(|at| e.store(0, pending, at));
        e.jump(again, &next);
    });
    let (address, word) = (e.load(I64, word, 0), e.ins().iadd_imm_s(word, 8));
    let skip_if = |e: &mut Emitter, code: IntCC, x: Value, y: Option<Value>| {
        let y = y.unwrap_or_else(|| e.int(e.type_of(x), 0));
        let condition = e.ins().icmp(code, x, y);
        e.leave_if(condition, |e| e.jump(again, &[word, end, pending]));
    };
    let offset = e.ins().isub(address, pages);
    skip_if(e, IntCC::UnsignedGreaterThanOrEqual, offset, Some(used));
    let entry = span::entry(e, table, offset);
    let span = e.load(I64, entry, 0);
    skip_if(e, IntCC::Equal, span, None);
    let [start, slot_size, count] = [span::START, span::SLOT_SIZE, span::COUNT].map(|at| e.load(I64, span, at));
    let offset = e.ins().isub(address, start);
    let index = e.ins().udiv(offset, slot_size);
    skip_if(e, IntCC::UnsignedGreaterThanOrEqual, index, Some(count));
    let mark = e.ins().iadd(span, index);
    let is_marked = e.load(I8, mark, span::MARKS);
    skip_if(e, IntCC::NotEqual, is_marked, None);

    let (one, live) = (e.int(I8, 1), e.load(I64, span, span::LIVE));
    let live = e.ins().iadd_imm_s(live, 1);
    e.store(one, mark, span::MARKS);
    e.store(live, span, span::LIVE);
    let scanned = e.load(I64, span, span::SCANNED);
    skip_if(e, IntCC::Equal, scanned, None);
    let is_full = e.ins().icmp(IntCC::Equal, pending, top);
    e.leave_if(is_full, |e| {
        if e.is_loaded {
            loaded::spoil(e);
        }
        let site = e.load(I64, variables, state::SITE);
        raise(e, site, &[]);
    });
    let (offset, pending) = (e.ins().imul(index, slot_size), e.ins().iadd_imm_s(pending, -16));
    let object = e.ins().iadd(start, offset);
    let object_end = e.ins().iadd(object, scanned);
    e.store(object, pending, 0);
    e.store(object_end, pending, 8);
    e.jump(again, &[word, end, pending]);
    e.enter(done);
}

/// Frees the pages of the spans that have no mark, gives the others back to their classes, and returns.
///
/// The next collection comes after about as many bytes as are live, and as many again as had to be scanned.
fn sweep(e: &mut Emitter, variables: Value, allowance: Value) {
    let [table, pages] = [state::TABLE, state::PAGES].map(|at| e.load(I64, variables, at));
    e.store(pages, variables, state::ROVER);
    e.store(0, variables, state::SPENT);
    let first = e.ins().iadd_imm_s(variables, i64::from(state::SPANS));
    let (again, at) = e.repeat(&[first, allowance]);
    let (link, allowance) = (at[0], at[1]);
    let span = e.load(I64, link, 0);
    e.leave_if(span, |e| {
        let live = e.load(I64, span, span::LIVE);
        e.leave_if(live, |e| {
            let [class, slot_size, scanned] =
                [span::CLASS, span::SLOT_SIZE, span::SCANNED].map(|at| e.load(I64, span, at));
            let others = e.load(I64, class, class::SPANS);
            e.store(others, span, span::NEXT_IN_CLASS);
            e.store(span, class, class::SPANS);
            e.store(0, span, span::CURSOR);
            let each = e.ins().iadd(slot_size, scanned);
            let bytes = e.ins().imul(live, each);
            let next = [e.ins().iadd_imm_s(span, i64::from(span::NEXT)), e.ins().iadd(allowance, bytes)];
            e.jump(again, &next);
        });
        let [next, end] = [span::NEXT, span::END].map(|at| e.load(I64, span, at));
        e.store(next, link, 0);
        let [first, beyond] = [span, end].map(|page| {
            let offset = e.ins().isub(page, pages);
            span::entry(e, table, offset)
        });
        let bytes = e.ins().isub(beyond, first);
        e.run(Symbol::C("memset"), &[&first, &0, &bytes]);
        e.jump(again, &[link, allowance]);
    });
    e.store(allowance, variables, state::ALLOWANCE);
    e.ins().return_(&[]);
}
