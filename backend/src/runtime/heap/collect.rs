//! The collector: conservative mark and sweep.
//!
//! Any word in a register, on the stack, among the globals or in a reached object counts as a reference if it points
//! anywhere into a slot. So compiled code owes the collector one thing: while it may still use an object, it keeps an
//! address within that object across every call and allocation.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{CLASSES_SIZE, class, roots, span};
use crate::emitter::Emitter;
use crate::layout::site::Fault;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::runtime::{fault, raise};
use crate::symbol::Symbol;

pub fn collect(e: &mut Emitter, program: &Program) {
    // `Refill` and this routine have saved the registers that they change, higher on the stack. This saves the others.
    let registers = e.scratch(roots::REGISTERS_SIZE);
    e.run(Symbol::C("memset"), &[&registers, &0, &i64::from(roots::REGISTERS_SIZE)]);
    e.run(Routine::SaveRegisters.into(), &[&registers]);
    let variables = e.address(Symbol::State, 0);
    unmark(e, variables);
    mark(e, program, variables, registers);
    // A deep stack is work for every collection, as live objects are.
    let base = e.load(I64, variables, state::STACK);
    let stack_size = e.ins().isub(base, registers);
    sweep(e, program, variables, stack_size);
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

/// Marks what the globals, the parked frames and the stack from `registers` up reach. The ranges still to be scanned are
/// stacked above the pages, and zeroed as they are taken, since pages may come to lie there.
fn mark(e: &mut Emitter, program: &Program, variables: Value, registers: Value) {
    // The running call's frames make the first entry of the list of ranges, and the globals are scanned before that.
    let (running, unscanned) = (e.scratch(roots::ENTRY_SIZE), e.scratch(8));
    let [stack_end, parked, top] = [state::STACK, state::PARKED, state::TOP].map(|at| e.load(I64, variables, at));
    e.store(registers, running, roots::START);
    e.store(stack_end, running, roots::END);
    e.store(parked, running, roots::NEXT);
    e.store(running, unscanned, 0);
    let [globals, globals_end] =
        [state::SIZE, program.layout.state.len() & !7].map(|at| e.ins().iadd_imm_s(variables, at as i64));
    let done = e.block(&[]);

    let (after_growth, at) = e.repeat(&[globals, globals_end, top]);
    let [table, pages, top, ready] =
        [state::TABLE, state::PAGES, state::TOP, state::READY].map(|at| e.load(I64, variables, at));
    let used = e.ins().isub(top, pages);
    let (again, at) = e.repeat(&at);
    let (word, end, pending) = (at[0], at[1], at[2]);
    let is_scanned = e.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, word, end);
    e.leave_if(is_scanned, |e| {
        let is_empty = e.ins().icmp(IntCC::Equal, pending, top);
        e.leave_if(is_empty, |e| {
            let entry = e.load(I64, unscanned, 0);
            e.leave_if(entry, |e| {
                let [start, end, next] = [roots::START, roots::END, roots::NEXT].map(|at| e.load(I64, entry, at));
                e.store(next, unscanned, 0);
                e.jump(again, &[start, end, pending]);
            });
            e.jump(done, &[]);
        });
        let next = [e.load(I64, pending, -16), e.load(I64, pending, -8), e.ins().iadd_imm_s(pending, -16)];
        [-16, -8].into_iter().for_each(|at| e.store(0, pending, at));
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
    let offset = e.ins().imul(index, slot_size);
    let object = e.ins().iadd(start, offset);
    let object_end = e.ins().iadd(object, scanned);
    e.store(object, pending, 0);
    e.store(object_end, pending, 8);
    let pending = e.ins().iadd_imm_s(pending, 16);
    let is_full = e.ins().icmp(IntCC::Equal, pending, ready);
    e.leave_if(is_full, |e| {
        e.mark_cold();
        let wanted = e.ins().iadd_imm_s(pending, 16);
        let failed = e.call(Routine::Grow.into(), &[wanted], &[I32])[0];
        e.leave_if(failed, |e| {
            if e.is_loaded {
                fault::spoil(e, program, Fault::Spoiled);
            }
            let site = e.load(I64, variables, state::SITE);
            raise(e, site, &[]);
        });
        e.jump(after_growth, &[word, end, pending]);
    });
    e.jump(again, &[word, end, pending]);
    e.enter(done);
}

/// Frees the pages of the spans that have no mark, gives the others back to their classes, and returns.
///
/// The next collection comes after about as many bytes as are live, and as many again as had to be scanned.
fn sweep(e: &mut Emitter, program: &Program, variables: Value, allowance: Value) {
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
    let mut allowance = allowance;
    if program.layout.has_lock() {
        // How much of the process's memory the host needs is not known, so garbage gets no more than an eighth.
        let end = e.load(I64, variables, state::END);
        let capacity = e.ins().isub(end, pages);
        let eighth = e.ins().ushr_imm_u(capacity, 3);
        allowance = e.ins().umin(allowance, eighth);
    }
    e.store(allowance, variables, state::ALLOWANCE);
    e.ins().return_(&[]);
}
