//! Decides which invariant values an innermost loop keeps in registers, in a kernel that has too few for all.
//!
//! regalloc2 splits a long range at its uses, so a loop would load such a value in each iteration, and store it again on
//! the back edge. Instead, the invariants that fit are copied before the loop, which gives them short ranges with heavy
//! uses. The others are read from memory by their users, or are copied just before each of them. A constant is not copied
//! but made again, and is read from the pool rather than from the stack.

use cranelift_entity::SecondaryMap;
use mxc_mir::loops::Loop;
use rustc_hash::FxHashMap;

use super::pressure::{Counts, Pressure};
use super::view::{self, CALLEE_SAVED};
use crate::kernel::encode;
use crate::kernel::graph::{End, Graph, Label};
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Base, Inst, Kind, Mem, Operand, Reg, Size};
use crate::kernel::tidy::prune;

/// How a loop uses an invariant. More is a better claim to a register.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    /// The uses for which memory cannot stand.
    in_register: u32,
    anywhere: u32,
}

struct Copier {
    /// The instructions that make a value from no register.
    constants: FxHashMap<u32, Inst>,
    /// The vectors among them that the pool holds whole.
    pooled: FxHashMap<u32, Mem>,
    widest: Size,
}

pub fn run(graph: &mut Graph, order: &[Label]) {
    let (pressure, available) = (Pressure::new(graph, order), view::available(graph));
    let has_calls = graph.blocks.values().flat_map(|block| &block.insts).any(is_call);
    let is_short: [bool; 3] = std::array::from_fn(|class| has_calls || pressure.peak[class] > available[class]);
    if is_short == [false; 3] {
        return;
    }
    let insts = graph.blocks.values().flat_map(|block| &block.insts);
    let constants =
        insts.filter(|inst| inst.kind == Kind::Plain && inst.uses().next().is_none() && !inst.touches_memory());
    let constants = constants.filter_map(|inst| Some((inst.defs().next()?.number, inst.clone()))).collect();
    let mut copier = Copier { constants, pooled: FxHashMap::default(), widest: graph.widest_vector() };

    for (id, preheader, blocks) in innermost_loops(graph, order) {
        let has_calls = blocks.iter().flat_map(|&label| &graph.blocks[label].insts).any(is_call);
        let (usable, needed) = (if has_calls { [CALLEE_SAVED.len(), 0, 0] } else { available }, pressure.within(id));
        let mut room: Counts = std::array::from_fn(|class| usable[class].saturating_sub(needed[class]));
        let mut copies = FxHashMap::<u32, Option<Reg>>::default();
        for reg in invariants(graph, &blocks).into_iter().filter(|reg| is_short[reg.size.class() as usize]) {
            let room = &mut room[reg.size.class() as usize];
            let copy = (*room > 0).then(|| copier.copy(graph, reg, preheader));
            *room = room.saturating_sub(1);
            copies.insert(reg.number, copy.as_ref().map(|copy| copy.0));
            let block = &mut graph.blocks[preheader];
            block.insts.extend(copy.map(|copy| Inst { pos: block.origin, ..copy.1 }));
        }
        blocks.into_iter().for_each(|label| copier.rewrite(graph, label, &copies));
    }
    prune::run(graph);
}

fn is_call(inst: &Inst) -> bool {
    matches!(inst.kind, Kind::Call(_))
}

/// Each warm loop without inner ones, with its preheader and its warm blocks.
fn innermost_loops(graph: &Graph, order: &[Label]) -> Vec<(Loop, Label, Vec<Label>)> {
    let (mut loops, mut indices) = (Vec::new(), SecondaryMap::<Loop, Option<usize>>::new());
    for &label in order.iter().filter(|&&label| !graph.blocks[label].is_cold) {
        let block = &graph.blocks[label];
        if let End::Jump(header, _) = block.end
            && let Some(id) =
                graph.blocks[header].within.filter(|&id| graph.is_innermost(id) && block.within != Some(id))
        {
            indices[id] = Some(loops.len());
            loops.push((id, label, Vec::new()));
        }
        if let Some(index) = block.within.and_then(|id| indices[id]) {
            loops[index].2.push(label);
        }
    }
    loops
}

/// The registers from outside a loop that its instructions need, the best claim first.
fn invariants(graph: &Graph, blocks: &[Label]) -> Vec<Reg> {
    let mut claims = FxHashMap::<u32, Claim>::default();
    for &label in blocks {
        for inst in &graph.blocks[label].insts {
            let flexible = view::flexible_operand(graph, inst);
            let operands = inst.operands.iter().enumerate().filter(|(_, operand)| !matches!(operand, Operand::Kept(_)));
            let uses =
                operands.flat_map(|(index, operand)| operand.uses().map(move |reg| (reg, flexible == Some(index))));
            for (reg, is_flexible) in uses.chain(inst.mask.map(|mask| (mask, false))) {
                if graph.is_invariant(reg, label) {
                    let claim = claims.entry(reg.number).or_default();
                    *(if is_flexible { &mut claim.anywhere } else { &mut claim.in_register }) += 1;
                }
            }
        }
    }
    let mut claims: Vec<(u32, Claim)> = claims.into_iter().collect();
    claims.sort_unstable_by_key(|&(number, claim)| (std::cmp::Reverse(claim), number));
    claims.into_iter().map(|(number, _)| Reg { number, size: graph.regs[number as usize].size }).collect()
}

impl Copier {
    /// A new register in a block, and the instruction that gives it the value of `reg`.
    fn copy(&self, graph: &mut Graph, reg: Reg, label: Label) -> (Reg, Inst) {
        let copy = graph.add_reg(graph.regs[reg.index()].size, label);
        let Some(mut constant) = self.constants.get(&reg.number).cloned() else {
            return (copy, Inst::copy(copy, reg, self.widest));
        };
        constant.operands.iter_mut().filter_map(Operand::def_mut).for_each(|result| result.number = copy.number);
        (copy, constant)
    }

    /// Where the pool has a constant for a user that `reads` so many bytes. A broadcast is written out.
    fn in_pool(&mut self, graph: &mut Graph, reg: Reg, reads: u8) -> Option<Mem> {
        if let Some(&whole) = self.pooled.get(&reg.number) {
            return Some(whole);
        }
        let making = self.constants.get(&reg.number)?;
        let first = |count: usize| match making.memory()? {
            Mem { base: Base::Pool(index), displacement: 0, .. } => graph.pool[index as usize].get(..count),
            _ => None,
        };
        let scalar_bytes = if making.mnemonic == Vmovss { 4 } else { 8 };
        let element: &[u8] = match making.mnemonic {
            _ if making.mask.is_some() => return None,
            Vpxor if making.is_idiom() => &[0],
            Vpcmpeqd if making.is_idiom() => &[0xff],
            Vpbroadcastb => first(1)?,
            Vpbroadcastw => first(2)?,
            Vpbroadcastd | Vbroadcastss => first(4)?,
            Vpbroadcastq | Vbroadcastsd => first(8)?,
            Vmovss | Vmovsd if reads <= scalar_bytes => return making.memory(),
            Vmovups => first(graph.regs[reg.index()].size.bytes() as usize)?,
            _ => return None,
        };
        let bytes = element.iter().copied().cycle().take(self.widest.bytes() as usize).collect();
        graph.pool.push(bytes);
        let whole = Mem::new(Base::Pool(graph.pool.len() as u32 - 1));
        self.pooled.insert(reg.number, whole);
        Some(whole)
    }

    /// `copies` has each invariant that is to change, with its copy if it got one.
    fn rewrite(&mut self, graph: &mut Graph, label: Label, copies: &FxHashMap<u32, Option<Reg>>) {
        let mut insts = Vec::with_capacity(graph.blocks[label].insts.len());
        for mut inst in std::mem::take(&mut graph.blocks[label].insts) {
            let (flexible, pos) = (view::flexible_operand(graph, &inst), inst.pos);
            if let Some((index, reg)) = inst.last_source().filter(|source| flexible == Some(source.0))
                && copies.get(&reg.number) == Some(&None)
                && let reads = encode::forms(&inst, graph.has_evex()).memory_bytes
                && let Some(whole) = self.in_pool(graph, reg, reads)
            {
                inst.operands[index] = whole.sized(reads.into()).into();
            }
            let mut replace = |reg: Reg, may_stay: bool| match copies.get(&reg.number) {
                Some(Some(copy)) => copy.at(reg.size),
                Some(None) if !may_stay => {
                    let (copy, making) = self.copy(graph, reg, label);
                    insts.push(Inst { pos, ..making });
                    copy.at(reg.size)
                }
                _ => reg,
            };
            for (index, operand) in inst.operands.iter_mut().enumerate() {
                let may_stay = flexible == Some(index) || matches!(operand, Operand::Kept(_));
                operand.map_uses(|reg| replace(reg, may_stay));
            }
            inst.mask = inst.mask.map(|mask| replace(mask, false));
            insts.push(inst);
        }
        graph.blocks[label].insts = insts;
    }
}
