//! The slow path of allocation: finds a class its next run, and decides when to collect.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::{class, span};
use crate::emitter::Emitter;
use crate::layout::state;
use crate::program::Program;
use crate::routine::Routine;
use crate::runtime::raise;
use crate::symbol::Symbol;

/// The least that is handed out between two collections.
const LEAST_ALLOWANCE: i64 = 8 << 20;

/// Serves the request in `state` from a free run of an old span, or else from a new span.
pub fn refill(e: &mut Emitter, program: &Program) {
    let variables = e.address(Symbol::State, 0);
    let [class, size] = [state::CLASS, state::REQUEST].map(|at| e.load(I64, variables, at));
    let serve = e.block(&[I64; 3]);
    let fail = |e: &mut Emitter| {
        let site = e.load(I64, variables, state::SITE);
        raise(e, site, &[]);
    };
    if program.collects_always || program.layout.allocates_often {
        let collect = e.block(&[]);
        let [spent, allowance] = [state::SPENT, state::ALLOWANCE].map(|at| e.load(I64, variables, at));
        let (allowance, no) = (e.ins().iadd_imm_s(allowance, LEAST_ALLOWANCE), e.int(I64, 0));
        let is_due = match program.collects_always {
            true => e.int(I64, 1),
            false => e.ins().icmp(IntCC::UnsignedGreaterThan, spent, allowance),
        };
        e.leave_if(is_due, |e| e.jump(collect, &[]));
        let (again, has_collected) = e.repeat(&[no]);
        let span = e.load(I64, class, class::SPANS);
        e.leave_if(span, |e| reuse(e, class, span, serve, |e| e.jump(again, &has_collected)));
        fresh(e, class, size, serve);
        e.leave_if(has_collected[0], fail);
        e.jump(collect, &[]);

        e.enter(collect);
        e.run(Routine::Collect.into(), &[]);
        let yes = e.int(I64, 1);
        e.jump(again, &[yes]);
    } else {
        fresh(e, class, size, serve);
        fail(e);
    }

    let run = e.enter(serve);
    let (start, bytes, slot_size) = (run[0], run[1], run[2]);
    let (next, limit) = (e.ins().iadd(start, slot_size), e.ins().iadd(start, bytes));
    e.store(next, class, class::NEXT);
    e.store(if program.collects_always { next } else { limit }, class, class::LIMIT);
    e.store(slot_size, class, class::SLOT_SIZE);
    e.store(start, variables, state::REQUEST);
    let spent = e.load(I64, variables, state::SPENT);
    let spent = e.ins().iadd(spent, bytes);
    e.store(spent, variables, state::SPENT);
    e.ins().return_(&[]);
}

/// Goes to `serve` with the whole of a new span, if there is room for one.
fn fresh(e: &mut Emitter, class: Value, size: Value, serve: Block) {
    let span = e.call(Routine::NewSpan.into(), &[class, size], &[I64])[0];
    e.leave_if(span, |e| {
        let [start, count, slot_size] = [span::START, span::COUNT, span::SLOT_SIZE].map(|at| e.load(I64, span, at));
        let bytes = e.ins().imul(count, slot_size);
        e.jump(serve, &[start, bytes, slot_size]);
    });
}

/// Goes to `serve` with the span's next run of unmarked slots, zeroed. If it has none, it leaves the class's list.
fn reuse(e: &mut Emitter, class: Value, span: Value, serve: Block, retry: impl FnOnce(&mut Emitter)) {
    let [count, cursor] = [span::COUNT, span::CURSOR].map(|at| e.load(I64, span, at));
    let marks = e.ins().iadd_imm_s(span, i64::from(span::MARKS));
    let (from, unseen) = (e.ins().iadd(marks, cursor), e.ins().isub(count, cursor));
    let first = e.c(I64, "memchr", &[&from, &0, &unseen]);
    let is_full = e.ins().icmp_imm_s(IntCC::Equal, first, 0);
    e.leave_if(is_full, |e| {
        let next = e.load(I64, span, span::NEXT_IN_CLASS);
        e.store(next, class, class::SPANS);
        retry(e);
    });
    let (index, count) = (e.ins().isub(first, marks), e.ins().iadd_imm_s(count, 1));
    let rest = e.ins().isub(count, index);
    let last = e.c(I64, "memchr", &[&first, &1, &rest]);
    let (cursor, length) = (e.ins().isub(last, marks), e.ins().isub(last, first));
    e.store(cursor, span, span::CURSOR);
    let [slots, slot_size] = [span::START, span::SLOT_SIZE].map(|at| e.load(I64, span, at));
    let [offset, bytes] = [index, length].map(|slots| e.ins().imul(slots, slot_size));
    let start = e.ins().iadd(slots, offset);
    e.run(Symbol::C("memset"), &[&start, &0, &bytes]);
    e.jump(serve, &[start, bytes, slot_size]);
}
