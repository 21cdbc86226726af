//! Blocks, edges and checks.
//!
//! Each edge of a branch gets a block of its own, for its arguments and for the moves that the register allocator may
//! add. Those that stay empty disappear when the code is laid out.

use mxc_mir::loops::Loop;
use mxc_mir::{Check, Edge, Op, Terminator, Type, Value};
use smallvec::{SmallVec, smallvec};

use super::Selector;
use crate::kernel::builder::{Refused, sizes_of};
use crate::kernel::graph::{End, Graph, Label};
use crate::kernel::inst::Mnemonic::{Cmp, Nop, Test};
use crate::kernel::inst::{Base, Cond, Inst, Kind, Mem, Operand, Reg, Regs, Size};
use crate::layout::site::Fault;
use crate::layout::state;
use crate::origin::Origin;
use crate::symbol::Symbol;
use crate::warmth::warm_blocks;

impl Selector<'_> {
    pub(super) fn blocks(&mut self) -> Result<(), Refused> {
        self.declare_blocks()?;
        for &block in &self.b.cfg.order {
            self.b.block = block;
            self.b.enter(self.labels[block].unwrap());
            let data = &self.function[block];
            for &value in &data.insts {
                self.b.origin = (self.source.locate)(Origin::Value(value));
                self.instruction(value)?;
            }
            let placed = |&value: &Value| self.function[value].op != Op::Param && self.function[value].pos.is_known();
            let condition = data.terminator.operand().filter(placed).filter(|_| !data.terminator.edges().is_empty());
            self.b.origin = (self.source.locate)(condition.map_or(Origin::Block(block), Origin::Value));
            self.terminator(&data.terminator)?;
        }
        Ok(())
    }

    /// Makes a block for each of MIR's, and a preheader for each loop.
    fn declare_blocks(&mut self) -> Result<(), Refused> {
        let (function, loops, warm) = (self.function, self.b.loops, warm_blocks(self.function));
        self.labels[function.entry] = Graph::ENTRY.into();
        for &block in &self.b.cfg.order[1..] {
            let (mut sizes, mut counts) = (Vec::<Size>::new(), Vec::new());
            for &param in &function[block].params {
                let before = sizes.len();
                match function[param].ty {
                    Type::Vector(..) => sizes.extend(self.vectors.sizes(&self.b, param)?),
                    ty => sizes.extend(sizes_of(ty)),
                }
                counts.push(before..sizes.len());
            }
            self.b.origin = (self.source.locate)(Origin::Block(block));
            let label = self.block_in(loops.innermost(block), !warm.contains(block), &sizes);
            self.labels[block] = label.into();
            let regs = self.b.graph.blocks[label].params.clone();
            for (&param, range) in function[block].params.iter().zip(counts) {
                self.b.define(param, &regs[range]);
            }
            if let Some(id) = loops.headed_by(block) {
                let preheader = self.block_in(loops[id].parent, !warm.contains(block), &sizes);
                self.b.preheaders[id] = preheader.into();
                let args = self.b.enter(preheader);
                self.b.jump(label, &args);
            }
        }
        Ok(())
    }

    fn block_in(&mut self, within: Option<Loop>, is_cold: bool, params: &[Size]) -> Label {
        let label = self.b.new_block(params.iter().copied());
        let block = &mut self.b.graph.blocks[label];
        (block.within, block.is_cold) = (within, is_cold);
        label
    }

    fn terminator(&mut self, terminator: &Terminator) -> Result<(), Refused> {
        match terminator {
            Terminator::Jump(edge) => self.jump(edge, None)?,
            Terminator::Branch(condition, edges) | Terminator::Guard(condition, edges) => {
                let made = edges.each_ref().map(|edge| self.early_argument(edge));
                let cond = self.condition(*condition);
                for (index, label) in self.b.branch(cond).into_iter().enumerate() {
                    let (loops, target) = (self.b.loops, edges[index].block);
                    let is_cold = self.b.graph.blocks[self.labels[target].unwrap()].is_cold
                        || (index == 1 && matches!(terminator, Terminator::Guard(..)))
                        || self.function[target].terminator == Terminator::Unreachable;
                    let block = &mut self.b.graph.blocks[label];
                    block.within =
                        block.within.and_then(|id| loops.ancestors(id).find(|&id| loops.contains(id, target)));
                    block.is_cold |= is_cold;
                    self.b.enter(label);
                    self.jump(&edges[index], made[index])?;
                }
            }
            Terminator::Return(value) => {
                if let Some(value) = *value {
                    self.hand_back(value, &self.source.results.returned);
                }
                let returned = std::mem::take(&mut self.returned);
                self.b.end(End::Return(returned));
            }
            Terminator::Unreachable => self.b.end(End::Unreachable),
        }
        Ok(())
    }

    /// Makes the number that an edge passes before the branch, if that leaves the edge without code. Such an edge often
    /// skips a loop, and the way out of that loop would have to jump over it.
    fn early_argument(&mut self, edge: &Edge) -> Option<(Value, Reg)> {
        let (function, loops) = (self.function, self.b.loops);
        let constants: Vec<Value> =
            edge.args.iter().copied().filter(|&arg| function.as_constant(arg).is_some()).collect();
        let stays = loops.innermost(self.b.block).is_none_or(|id| loops.contains(id, edge.block));
        match constants[..] {
            [number] if stays && function[number].ty.is_int() => Some((number, self.b.scalar(number))),
            _ => None,
        }
    }

    /// `made` is a constant that has its register already.
    fn jump(&mut self, edge: &Edge, made: Option<(Value, Reg)>) -> Result<(), Refused> {
        let mut args = Regs::new();
        for (&arg, &param) in edge.args.iter().zip(&self.function[edge.block].params) {
            match made.filter(|made| made.0 == arg) {
                Some((_, reg)) => args.push(reg),
                None if self.function[param].ty.is_vector() => {
                    args.extend(self.vectors.pass(&mut self.b, arg, param)?)
                }
                None => args.extend(self.b.regs(arg)),
            }
        }
        let entered = self.b.loops.headed_by(edge.block).filter(|_| !self.b.cfg.dominates(edge.block, self.b.block));
        let target = entered.map_or(self.labels[edge.block], |id| self.b.preheaders[id]);
        self.b.jump(target.unwrap(), &args);
        Ok(())
    }

    /// A check is one instruction and no edge, since its fault never comes back.
    pub(super) fn check(&mut self, value: Value, check: Check, args: &[Value]) {
        let (fails, shown): (Cond, SmallVec<[Operand; 3]>) = match check {
            Check::NotNull | Check::Divisor => {
                let x = self.b.scalar(args[0]);
                self.b.flags(Test, (x, x));
                (Cond::Equal, smallvec![])
            }
            Check::Size => {
                let size = self.b.scalar(args[0]);
                self.b.flags(Test, (size, size));
                (Cond::Sign, smallvec![Operand::Kept(size)])
            }
            Check::Index => {
                let (array, index) = (self.b.regs(args[0]), self.shown(args[1]));
                let fails = match index {
                    Operand::Kept(index) => {
                        self.b.flags(Cmp, (index, array[1]));
                        Cond::AboveOrEqual
                    }
                    _ => {
                        self.b.flags(Cmp, (array[1], index));
                        Cond::BelowOrEqual
                    }
                };
                self.b.note_natural(args[1]);
                (fails, smallvec![index, Operand::Kept(array[1]), Operand::Kept(array[0])])
            }
            Check::Holds(_) => {
                let mut shown: SmallVec<_> = args[1..].iter().map(|&arg| self.shown(arg)).collect();
                if shown.is_empty() {
                    shown.push(Mem::new(Base::Symbol(Symbol::State)).plus(state::EXPLANATION).into());
                }
                (self.condition(args[0]).negated(), shown)
            }
        };
        let site = self.program.layout.site(self.function[value].pos, Fault::Check(check));
        self.b.emit(Inst::new(Kind::Check(fails, site as u32), Nop, &shown[..]));
    }

    fn shown(&mut self, value: Value) -> Operand {
        self.function.as_constant(value).map_or_else(|| Operand::Kept(self.b.scalar(value)), Operand::Imm)
    }
}
