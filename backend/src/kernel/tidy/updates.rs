//! Makes one instruction of a load, an integer operation and a store to the same place, as in `add [m], x`.

use rustc_hash::FxHashMap;

use crate::kernel::graph::Graph;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Inst, Kind, Operand, Reg};

pub fn run(graph: &mut Graph) {
    let uses = graph.count_uses();
    for block in graph.blocks.values_mut() {
        // The instructions since the last store whose results have one use.
        let mut recent = FxHashMap::<Reg, usize>::default();
        let mut is_merged = vec![false; block.insts.len()];
        for index in 0..block.insts.len() {
            if let Some((update, parts)) = update(&block.insts, index, &recent) {
                block.insts[index] = update;
                parts.into_iter().for_each(|part| is_merged[part] = true);
            }
            let inst = &block.insts[index];
            if inst.writes_memory() {
                recent = FxHashMap::default();
            } else if inst.kind == Kind::Plain && matches!(inst.mnemonic, Mov | Add | Sub | And | Or | Xor) {
                recent.extend(inst.defs().filter(|reg| uses[reg.index()] == 1).map(|reg| (reg, index)));
            }
        }
        let mut is_merged = is_merged.into_iter();
        block.insts.retain(|_| is_merged.next() == Some(false));
    }
}

/// What may replace the store at `index`, and the two instructions that this makes needless.
fn update(insts: &[Inst], index: usize, recent: &FxHashMap<Reg, usize>) -> Option<(Inst, [usize; 2])> {
    let store = &insts[index];
    let (Mov, &[Operand::Mem(place), Operand::Use(stored)]) = (store.mnemonic, &store.operands[..]) else {
        return None;
    };
    let operation = *recent.get(&stored)?;
    let (mnemonic, &[Operand::Tied(_, x), y]) = (insts[operation].mnemonic, &insts[operation].operands[..]) else {
        return None;
    };
    let swapped = if let (Operand::Use(y), true) = (y, mnemonic != Sub) { Some((y, Operand::Use(x))) } else { None };
    [(x, y)].into_iter().chain(swapped).find_map(|(old, other)| {
        let load = *recent.get(&old)?;
        let update = Inst::new(Kind::Store, mnemonic, (place.sized(stored.size.bytes()), other));
        let is_same_place = insts[load].mnemonic == Mov && insts[load].memory() == Some(place);
        is_same_place.then_some((Inst { pos: store.pos, ..update }, [load, operation]))
    })
}
