//! Blocks and the edges between them.
//!
//! Cranelift lays blocks out in its own reverse postorder, in which the second target of a branch comes next, and then
//! moves cold blocks to the end. So the layout is chosen by negating conditions. The moves of an edge from a branch to
//! a join go directly after the branch. That suits a back edge; any other unlikely edge gets a block of its own, lest
//! the likely path have to jump over its moves.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_entity::EntitySet;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::{Block, Edge, Op, Terminator, Unary, Value};

use super::demand::displacement;
use super::{Lowering, Part, Parts, memory};
use crate::emitter::{Operand, Values, block_args};
use crate::parts::{Types, parts_of};
use crate::warmth::warm_blocks;

impl Lowering<'_, '_> {
    pub(super) fn body(&mut self, params: &[ir::Value]) {
        let function = self.function;
        // Cranelift keeps locations as distances from the first, and would take the one just below that for none.
        self.e.builder.func.params.ensure_base_srcloc(ir::SourceLoc::new(0));
        let warm = warm_blocks(function);
        for &block in &self.cfg.order[1..] {
            self.e.cold = !warm.contains(block);
            let types = self.param_types(block);
            self.blocks[block] = self.e.block(&types).into();
            if let Some(id) = self.loops.headed_by(block)
                && self.nests.of_loop(id).is_some_and(|nest| nest == id || self.loops[id].children.is_empty())
            {
                self.preheaders[id] = self.e.block(&types).into();
            }
        }
        let mut params = params.iter();
        for &param in function.params() {
            let count = parts_of(function[param].ty).len();
            self.define(param, params.by_ref().take(count).map(|&part| Part::Value(part)).collect());
        }
        for &block in &self.cfg.order {
            self.e.cold = !warm.contains(block);
            // The way into a loop is no part of its first line.
            self.e.builder.set_srcloc(ir::SourceLoc::new(0));
            self.enter(block);
            self.statements();
            self.terminator(&function[block].terminator, &warm);
        }
    }

    /// Only the parts that are used are passed, and an index is passed in its wide form.
    fn param_types(&self, block: Block) -> Types {
        let mut types = Types::new();
        for &param in &self.function[block].params {
            let parts = parts_of(self.function[param].ty).iter().enumerate();
            let used = parts.filter(|&(part, _)| self.demands[param].has_part(part));
            types.extend(used.map(|(_, &ty)| if self.is_kept_wide(param) { I64 } else { ty }));
        }
        types
    }

    fn enter(&mut self, block: Block) {
        self.block = block;
        self.enter_nest();
        self.forget_at_call();
        self.addresses = memory::Addresses::default();
        let Some(start) = self.blocks[block].expand() else { return };
        if let Some(preheader) = self.preheader(block) {
            let args = self.e.enter(preheader);
            self.e.jump(start, &args);
        }
        let mut values = self.e.enter(start).into_iter();
        for &param in &self.function[block].params {
            let parts: Parts = self.demanded(param, |_, _| values.next().map_or(Part::Unused, Part::Value));
            match parts[..] {
                [Part::Value(wide)] if self.is_kept_wide(param) => self.define_wide(param, wide),
                _ => self.parts[param] = parts,
            }
        }
    }

    fn preheader(&self, block: Block) -> Option<ir::Block> {
        self.preheaders[self.loops.headed_by(block)?].expand()
    }

    fn terminator(&mut self, terminator: &Terminator, warm: &EntitySet<Block>) {
        match terminator {
            Terminator::Jump(edge) => self.jump(edge),
            Terminator::Branch(condition, edges) => {
                let [first, second] = [0, 1].map(|i| self.likelihood(edges[i].block, warm));
                let likely = usize::from(second > first);
                self.branch(*condition, edges, likely, first != second, !warm.contains(edges[1 - likely].block));
            }
            Terminator::Guard(condition, edges) => self.branch(*condition, edges, 0, true, true),
            Terminator::Return(value) => {
                let results = self.arguments(value.as_slice());
                self.e.ins().return_(&results);
            }
            Terminator::Unreachable => self.e.unreachable(),
        }
    }

    /// Orders the targets of the current block: warm before cold, and staying in a loop before leaving it.
    fn likelihood(&self, target: Block, warm: &EntitySet<Block>) -> (bool, bool) {
        let stays = self.loops.innermost(self.block).is_some_and(|id| self.loops.contains(id, target));
        (warm.contains(target) && self.function[target].terminator != Terminator::Unreachable, stays)
    }

    fn is_back_edge(&self, target: Block) -> bool {
        self.cfg.dominates(target, self.block)
    }

    /// Falls through to edge number `likely`. The other is known to be rarer if `biased`, and very rare if `cold`.
    fn branch(&mut self, condition: Value, edges: &[Edge; 2], likely: usize, biased: bool, cold: bool) {
        let (next, away) = (&edges[likely], &edges[1 - likely]);
        let earlier = self.repeat_steps(next);
        let is_exit = self.leaves_nest(away.block);
        let detour = (is_exit || biased && self.cfg.preds(away.block).len() > 1).then(|| self.e.block(&[]));
        let (away_block, away_args) = detour.map_or_else(|| self.edge(away), |detour| (detour, Values::new()));
        let (next_block, next_args) = self.edge(next);
        let leaves = self.condition(condition, likely == 1);
        self.e.ins().brif(leaves, away_block, &block_args(&away_args), next_block, &block_args(&next_args));
        if let Some(detour) = detour {
            if cold {
                self.e.builder.set_cold_block(detour);
            }
            self.e.enter(detour);
            if is_exit {
                self.leave_nest(detour, away.block);
            }
            self.jump(away);
        }
        for (value, parts, wide) in earlier.into_iter().rev() {
            (self.parts[value], self.wide[value]) = (parts, wide);
        }
    }

    /// If a back edge passes `i + c` for `i`, and `i` was read after that sum was made, the two need different
    /// registers and the edge needs a move and a jump. So the sum is made again here. Gives the definitions replaced.
    fn repeat_steps(&mut self, edge: &Edge) -> Vec<(Value, Parts, PackedOption<ir::Value>)> {
        let mut earlier = Vec::new();
        if !self.is_back_edge(edge.block) || self.loops.innermost(self.block) != self.loops.headed_by(edge.block) {
            return earlier;
        }
        for (&param, &arg) in self.function[edge.block].params.iter().zip(&edge.args) {
            let is_step = displacement(self.function, arg).is_some_and(|(base, _)| base == param);
            let ([Part::Value(sum)], true) = (&self.parts[arg][..], is_step) else { continue };
            let made = self.e.builder.func.dfg.value_def(*sum).inst();
            if self.is_local(arg) && made.is_some_and(|inst| inst.as_u32() < self.last_read[param] as u32) {
                earlier.push((arg, self.parts[arg].clone(), self.wide[arg]));
                self.instruction(arg);
            }
        }
        earlier
    }

    fn jump(&mut self, edge: &Edge) {
        let (block, args) = self.edge(edge);
        self.e.jump(block, &args);
    }

    fn edge(&mut self, edge: &Edge) -> (ir::Block, Values) {
        let mut args = Values::new();
        for (&param, &arg) in self.function[edge.block].params.iter().zip(&edge.args) {
            if self.is_kept_wide(param) {
                args.push(self.widened(arg));
                continue;
            }
            for part in 0..parts_of(self.function[param].ty).len() {
                if self.demands[param].has_part(part) {
                    args.push(self.part(arg, part).value(self.e));
                }
            }
        }
        let args = args.into_iter().map(|x| self.passed_to(edge.block, x)).collect();
        let preheader = self.preheader(edge.block).filter(|_| !self.is_back_edge(edge.block));
        (preheader.unwrap_or_else(|| self.blocks[edge.block].unwrap()), args)
    }

    /// A value that is not zero just when `value` is `truth`. A comparison is repeated here, to fuse with its user.
    pub(super) fn condition(&mut self, mut value: Value, mut truth: bool) -> ir::Value {
        loop {
            let inst = &self.function[value];
            match inst.op {
                Op::Compare(op) => return self.compare(op, inst.args[0], inst.args[1], truth),
                Op::Unary(Unary::Not) => truth = !truth,
                Op::Copy => {}
                _ => break,
            }
            value = inst.args[0];
        }
        let x = self.get(value);
        if truth { x } else { self.e.ins().icmp_imm_s(ir::condcodes::IntCC::Equal, x, 0) }
    }
}
