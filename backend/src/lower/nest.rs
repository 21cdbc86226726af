//! Keeps the register allocator's splits out of loops.
//!
//! A value that crosses a call or needs a fixed register is split, and Cranelift splits at uses, so a loop that uses it
//! gets moves or spills in every iteration. A *nest* is an outermost loop without calls. Each value that enters or
//! leaves one is copied at the border, in a way that the allocator cannot merge, which frees the inside of conflicts.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I8X16, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Function, Inst, Op, Value};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::arithmetic::library_function;
use super::vector::bitcast;

/// Only so many exits of a nest are searched for the one that leads to a use.
const MAX_EXITS: usize = 8;

#[derive(Default)]
pub struct Nests {
    /// The nest that a loop is part of. A loop that makes calls has none.
    of_loop: SecondaryMap<Loop, PackedOption<Loop>>,
    of_value: SecondaryMap<Value, PackedOption<Loop>>,
    /// Where code is being emitted.
    current: Option<Loop>,
    /// The exit that is being emitted, and its nest.
    leaving: Option<(Loop, ir::Block)>,
    /// The blocks that are entered only by an exit of the nest, each with the block on that edge.
    exits: SecondaryMap<Loop, Vec<(Block, ir::Block)>>,
    copies: FxHashMap<(ir::Block, ir::Value), ir::Value>,
}

impl Nests {
    pub fn new(function: &Function, cfg: &Cfg, loops: &Loops) -> Nests {
        let mut calling = EntitySet::new();
        for &block in &cfg.order {
            let Some(innermost) = loops.innermost(block) else { continue };
            if function[block].insts.iter().any(|&value| is_call(&function[value])) {
                calling.extend(loops.ancestors(innermost));
            }
        }
        let mut nests = Nests::default();
        for id in loops.iter().rev().filter(|&id| !calling.contains(id)) {
            let outer = loops[id].parent.and_then(|parent| nests.of_loop[parent].expand());
            nests.of_loop[id] = outer.unwrap_or(id).into();
            for &block in loops[id].blocks.iter().filter(|_| outer.is_none()) {
                for &value in function[block].params.iter().chain(&function[block].insts) {
                    nests.of_value[value] = id.into();
                }
            }
        }
        nests
    }

    pub fn of_loop(&self, id: Loop) -> Option<Loop> {
        self.of_loop[id].expand()
    }
}

fn is_call(inst: &Inst) -> bool {
    match inst.op {
        Op::Call(_) | Op::Extern(_) | Op::Bulk(_) | Op::NewMatrix(_) => true,
        Op::Intrinsic(intrinsic) => !intrinsic.is_access(),
        op => library_function(op, inst.ty).is_some(),
    }
}

impl Lowering<'_, '_> {
    fn nest_of(&self, block: Block) -> Option<Loop> {
        self.nests.of_loop(self.loops.innermost(block)?)
    }

    /// Notes that the code of the current block follows.
    pub(super) fn enter_nest(&mut self) {
        (self.nests.current, self.nests.leaving) = (self.nest_of(self.block), None);
    }

    pub(super) fn leaves_nest(&self, target: Block) -> bool {
        self.nests.current.is_some() && self.nests.current != self.nest_of(target)
    }

    /// Notes that the code of `exit` follows, which is on the edge to `target`.
    pub(super) fn leave_nest(&mut self, exit: ir::Block, target: Block) {
        let Some(nest) = self.nests.current.take() else { return };
        self.nests.leaving = Some((nest, exit));
        if self.cfg.preds(target).len() == 1 && self.nests.exits[nest].len() < MAX_EXITS {
            self.nests.exits[nest].push((target, exit));
        }
    }

    /// What to pass to `target` for `x`: a copy if that starts a nest.
    pub(super) fn passed_to(&mut self, target: Block, x: ir::Value) -> ir::Value {
        let enters = self.nest_of(target).is_some_and(|nest| Some(nest) != self.nests.current);
        match self.e.builder.current_block() {
            Some(block) if enters && self.e.opcode_of(x) != Some(ir::Opcode::Iconst) => self.copy(block, x),
            _ => x,
        }
    }

    pub(super) fn is_local(&self, value: Value) -> bool {
        self.nests.of_value[value].expand() == self.nests.current
    }

    /// What stands here for `x`, which is a part of `value`.
    pub(super) fn localize(&mut self, value: Value, mut x: ir::Value) -> ir::Value {
        if self.is_local(value) {
            return x;
        }
        if let Some(exit) = self.nests.of_value[value].expand().and_then(|home| self.exit_from(home)) {
            x = self.copy(exit, x);
        }
        self.nests.current.map_or(x, |nest| self.copy(self.preheaders[nest].unwrap(), x))
    }

    /// The exit of the nest that every path to here has taken.
    fn exit_from(&self, nest: Loop) -> Option<ir::Block> {
        let now = self.nests.leaving.filter(|&(left, _)| left == nest).map(|(_, exit)| exit);
        let mut earlier = self.nests.exits[nest].iter().filter(|&&(target, _)| self.cfg.dominates(target, self.block));
        now.or_else(|| earlier.next().map(|&(_, exit)| exit))
    }

    /// A copy of `x` at the end of `block`. It must not be an addition, which an address would see through, nor on
    /// x86-64 an instruction that overwrites its operand.
    fn copy(&mut self, block: ir::Block, x: ir::Value) -> ir::Value {
        if let Some(&copy) = self.nests.copies.get(&(block, x)) {
            return copy;
        }
        let (ty, is_x86) = (self.e.type_of(x), self.program.target.is_x86());
        let mut at = self.end_of(block);
        let copy = if ty.is_vector() {
            let picks: Vec<u8> = (0..16).collect();
            let (bytes, picks) = (bitcast(at.ins(), I8X16, x), at.func.dfg.immediates.push(picks.into()));
            let copy = if is_x86 { at.ins().shuffle(bytes, bytes, picks) } else { at.ins().bor(bytes, bytes) };
            bitcast(at.ins(), ty, copy)
        } else if ty.is_float() {
            let bits = at.ins().bitcast(ty.as_int(), MemFlagsData::new(), x);
            at.ins().bitcast(ty, MemFlagsData::new(), bits)
        } else if !is_x86 {
            at.ins().bor(x, x)
        } else if ty == I64 {
            at.ins().imul_imm_s(x, 1)
        } else {
            let wide = at.ins().sextend(I64, x);
            at.ins().ireduce(ty, wide)
        };
        self.nests.copies.insert((block, x), copy);
        copy
    }

    /// The place before the terminator of a block, or its bottom if it has none yet.
    pub(super) fn end_of(&mut self, block: ir::Block) -> FuncCursor<'_> {
        self.e.builder.ensure_inserted_block();
        let function = &mut *self.e.builder.func;
        match function.layout.last_inst(block).filter(|&last| function.dfg.insts[last].opcode().is_terminator()) {
            Some(terminator) => FuncCursor::new(function).at_inst(terminator),
            None => FuncCursor::new(function).at_bottom(block),
        }
    }
}
