//! The function that C calls for an export. It makes C's arguments fit what MIR assumes, or faults.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use mxc_mir::{Parameter, Type};

use super::{cpu, raise, versions};
use crate::emitter::{Emitter, Values};
use crate::layout::site::{Fault, Misuse, rivals};
use crate::layout::state;
use crate::parts::part_types;
use crate::program::Program;
use crate::routine::Routine;
use crate::symbol::Symbol;

pub fn wrapper(e: &mut Emitter, program: &Program, index: usize, parts: &[Value]) {
    let (export, needs) = (&program.module.decls.exports[index], program.layout.needs[index]);
    let prototype = &export.prototype;
    let fail_if = |e: &mut Emitter, condition: Value, misuse: Misuse, shown: &[Value]| {
        let site = program.layout.site(prototype.pos, Fault::Argument(index, misuse));
        e.leave_if(condition, |e| raise(e, site, shown));
    };
    cpu::require_once(e, program);
    let stack = e.ins().get_stack_pointer(I64);
    let outer = needs.takes_turns().then(|| e.call(Routine::Enter.into(), &[stack], &[I64])[0]);

    let mut parts = parts.iter().copied();
    let take = |param: &Parameter| parts.by_ref().take(1 + usize::from(param.is_array)).collect();
    let mut args: Vec<Values> = prototype.params.iter().map(take).collect();
    for (at, param) in prototype.params.iter().enumerate() {
        let [pointer, length] = args[at][..] else {
            args[at][0] = from_c(e, param.scalar, args[at][0]);
            continue;
        };
        let is_negative = e.ins().icmp_imm_s(IntCC::SignedLessThan, length, 0);
        fail_if(e, is_negative, Misuse::Negative(at), &[length]);
        // Any pointer comes with an empty array, even one into another array. So it gets an address of ours.
        let (mut empty, null) = (e.address(Symbol::Constants, 0), e.int(I64, 0));
        if param.is_nullable {
            empty = e.ins().select(pointer, empty, null);
        }
        let none = e.int(I32, 0);
        let unbacked = e.ins().select(pointer, none, length);
        fail_if(e, unbacked, Misuse::Null(at), &[length]);
        args[at][0] = e.ins().select(length, pointer, empty);
        if needs.roots && program.layout.calls_c {
            let variables = e.address(Symbol::State, 0);
            let [start, end] = [state::PAGES, state::END].map(|at| e.load(I64, variables, at));
            let (offset, size) = (e.ins().isub(args[at][0], start), e.ins().isub(end, start));
            let is_own = e.ins().icmp(IntCC::UnsignedLessThan, offset, size);
            fail_if(e, is_own, Misuse::Own(at), &[]);
        }
    }
    for (first, second) in rivals(prototype) {
        let arrays = [first, second].map(|at| (prototype.params[at].scalar, args[at][0], args[at][1]));
        let [x, y] = arrays.map(|(element, start, length)| Buffer::new(e, element, start, length));
        // One comparison clears the buffers that are apart.
        let (distance, reach) = (e.ins().isub(x.end, y.start), e.ins().iadd(x.size, y.size));
        let are_apart = e.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, distance, reach);
        e.unless(are_apart, |e| {
            let was_cold = std::mem::replace(&mut e.cold, true);
            e.mark_cold();
            let overlaps = partly_overlap(e, x, y);
            fail_if(e, overlaps, Misuse::Overlap(first, second), &[]);
            e.cold = was_cold;
        });
    }

    let mut args = args.concat();
    if program.layout.deep.contains(&export.func) {
        args.extend(e.call(Routine::StackLimit.into(), &[stack], &[I64]));
    }
    let results = versions::call(e, program, (None, export.func), &args, &part_types([prototype.result]));
    if needs.prints {
        e.run(Routine::Flush.into(), &[]);
    }
    if let Some(outer) = outer {
        e.run(Routine::Leave.into(), &[&outer]);
    }
    e.ins().return_(&results);
}

/// The bytes of an array that C has passed.
#[derive(Clone, Copy)]
struct Buffer {
    element: Type,
    start: Value,
    size: Value,
    end: Value,
}

impl Buffer {
    fn new(e: &mut Emitter, element: Type, start: Value, length: Value) -> Buffer {
        let length = e.ins().uextend(I64, length);
        let size = e.ins().ishl_imm_u(length, i64::from(element.size().ilog2()));
        Buffer { element, start, size, end: e.ins().iadd(start, size) }
    }
}

fn partly_overlap(e: &mut Emitter, x: Buffer, y: Buffer) -> Value {
    let [x_first, y_first] = [(x, y), (y, x)].map(|(x, y)| e.ins().icmp(IntCC::UnsignedLessThan, x.start, y.end));
    let meet = e.ins().band(x_first, y_first);
    if x.element != y.element {
        return meet;
    }
    let [starts, ends] = [(x.start, y.start), (x.end, y.end)].map(|(x, y)| e.ins().icmp(IntCC::NotEqual, x, y));
    let differ = e.ins().bor(starts, ends);
    e.ins().band(meet, differ)
}

/// Code may rely on a `bool` being 0 or 1, so it is made so, whatever C passed.
pub fn from_c(e: &mut Emitter, ty: Type, value: Value) -> Value {
    if ty == Type::Bool { e.ins().icmp_imm_s(IntCC::NotEqual, value, 0) } else { value }
}
