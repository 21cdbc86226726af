//! Notes where code comes from, and gives a debugger a place to stop in each statement of unoptimized code.
//!
//! `x = y;` and `break;` need no instruction, and a sum or a comparison may become part of a later one. Such a statement
//! gets a no-operation, with or without `-g`. Cranelift has none, so it is a breakpoint that `machine` patches.

use std::ops::Range;

use cranelift_codegen::ir::InstBuilder;
use mxc_mir::{Op, Terminator, Value};
use rustc_hash::FxHashSet;

use super::Lowering;
use crate::origin::Origin;

impl Lowering<'_, '_> {
    /// Emits the instructions of the current block, and leaves the origin at its terminator.
    pub(super) fn statements(&mut self) {
        let function = self.function;
        let data = &function[self.block];
        let mut rest = &data.insts[..];
        let mut starts = self.starts();
        let passed: FxHashSet<Value> =
            if starts.is_empty() { <_>::default() } else { data.terminator.uses().collect() };
        // The statements of a block stand in the order of the source.
        let mut take_before = |next: Option<usize>| {
            let end =
                next.and_then(|next| rest.iter().position(|&value| function[value].pos >= function.starts[next].1));
            rest.split_off(..end.unwrap_or(rest.len())).unwrap_or_default()
        };
        self.come_from(Origin::Block(self.block));
        self.instructions(take_before(starts.clone().next()));
        while let Some(index) = starts.next() {
            let own = take_before(starts.clone().next());
            let pos = function.starts[index].1;
            let leaves = starts.is_empty() && !matches!(data.terminator, Terminator::Jump(_));
            let is_seen = |&value: &Value| function[value].pos.line == pos.line && self.has_code(value, &passed);
            if !(own.iter().any(is_seen) || leaves && own.iter().all(|&value| function[value].pos.line == pos.line)) {
                self.come_from(Origin::Pause(index));
                self.e.ins().debugtrap();
            }
            self.come_from(Origin::Statement(index));
            self.instructions(own);
        }
        self.catch_up();
        if let Terminator::Branch(condition, _) | Terminator::Guard(condition, _) = data.terminator
            && function.starts.is_empty()
            && function[condition].op != Op::Param
            && function[condition].pos.is_known()
        {
            self.come_from(Origin::Value(condition));
        }
    }

    fn come_from(&mut self, origin: Origin) {
        self.e.builder.set_srcloc(self.split.origin(origin).location());
    }

    /// The indices of the current block's statements.
    fn starts(&self) -> Range<usize> {
        let starts = &self.function.starts;
        starts.partition_point(|start| start.0 < self.block)..starts.partition_point(|start| start.0 <= self.block)
    }

    fn instructions(&mut self, values: &[Value]) {
        for &value in values {
            let demand = self.demands[value];
            if demand.is_displaced() {
                self.come_from(Origin::Value(value));
                self.put_off(value);
            } else if demand.has_any_part() {
                self.come_from(Origin::Value(value));
                self.instruction(value);
            }
        }
    }

    /// Whether an instruction is sure of machine code of its own. `passed` holds the operands of the terminator.
    fn has_code(&self, value: Value, passed: &FxHashSet<Value>) -> bool {
        let (op, demand) = (self.function[value].op, self.demands[value]);
        let is_folded = matches!(op, Op::Data(_) | Op::Copy | Op::Length | Op::Compare(_) | Op::Convert | Op::Unary(_));
        let may_fold = self.single_use[value] && !passed.contains(&value) && matches!(op, Op::Binary(_) | Op::Load(_));
        demand.has_any_part() && !demand.is_displaced() && !is_folded && !may_fold
    }
}
