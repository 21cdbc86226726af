//! Fits instructions to x86's two habits: one operand may be memory, and many overwrite their first operand.
//!
//! A load with one user in its block becomes an operand of that user, unless a store or a call stands between them. Where
//! operands may change places, the one that is overwritten is one that *dies* there, since any other costs a move, and the
//! last is one that memory can stand for.

use crate::kernel::encode;
use crate::kernel::graph::{Graph, Label};
use crate::kernel::inst::Mnemonic::{self, *};
use crate::kernel::inst::{Base, Cond, Inst, Kind, Mem, Operand, Reg, Size};

/// A load whose result has one use.
#[derive(Clone, Copy)]
struct Load {
    index: usize,
    /// How many stores and calls came before it.
    epoch: u32,
    memory: Mem,
    bytes: u8,
    is_broadcast: bool,
}

struct Combiner<'a> {
    graph: &'a Graph,
    label: Label,
    /// For each register, how many of its uses have not been passed yet.
    remaining: Vec<u32>,
    loads: Vec<Option<Load>>,
    epoch: u32,
}

/// Lets `lea` add to or shift a register that lives on, which saves a move.
pub fn spare_operands(graph: &mut Graph, order: &[Label]) {
    let mut remaining = graph.count_uses();
    for &label in order {
        let mut insts = std::mem::take(&mut graph.blocks[label].insts);
        for inst in &mut insts {
            inst.uses().for_each(|reg| remaining[reg.index()] -= 1);
            if let (Kind::Plain, &[Operand::Tied(_, first), _]) = (inst.kind, &inst.operands[..])
                && (remaining[first.index()] > 0 || graph.is_invariant(first, label))
            {
                as_lea(inst);
            }
        }
        graph.blocks[label].end.uses().for_each(|reg| remaining[reg.index()] -= 1);
        graph.blocks[label].insts = insts;
    }
}

pub fn fold_loads(graph: &mut Graph, order: &[Label]) {
    let remaining = graph.count_uses();
    let mut bodies: Vec<Vec<Inst>> =
        order.iter().map(|&label| std::mem::take(&mut graph.blocks[label].insts)).collect();
    let mut combiner = Combiner { graph, label: Graph::ENTRY, loads: vec![None; remaining.len()], remaining, epoch: 0 };
    for (&label, insts) in order.iter().zip(&mut bodies) {
        combiner.block(label, insts);
    }
    for (&label, insts) in order.iter().zip(bodies) {
        graph.blocks[label].insts = insts;
    }
}

impl Combiner<'_> {
    fn block(&mut self, label: Label, insts: &mut Vec<Inst>) {
        (self.label, self.epoch) = (label, self.epoch + 1);
        let mut is_folded = vec![false; insts.len()];
        for (index, inst) in insts.iter_mut().enumerate() {
            inst.uses().for_each(|reg| self.remaining[reg.index()] -= 1);
            self.reorder(inst);
            if let Some(load) = self.fold(inst) {
                is_folded[load.index] = true;
            }
            self.note_load(index, inst);
            self.epoch += u32::from(inst.writes_memory() || matches!(inst.kind, Kind::Call(_)));
        }
        self.graph.blocks[label].end.uses().for_each(|reg| self.remaining[reg.index()] -= 1);
        let mut is_folded = is_folded.into_iter();
        insts.retain(|_| is_folded.next() == Some(false));
    }

    fn note_load(&mut self, index: usize, inst: &Inst) {
        let (&[Operand::Def(reg), Operand::Mem(memory)], None) = (&inst.operands[..], inst.mask) else { return };
        let (bytes, is_broadcast) = match inst.mnemonic {
            Mov | Vmovups | Vmovupd | Vmovdqu | Vmovdqu8 | Vmovdqu16 | Vmovdqu32 | Vmovdqu64 => {
                (reg.size.bytes(), false)
            }
            Vmovaps | Vmovapd | Vmovdqa | Vmovdqa32 | Vmovdqa64 => (reg.size.bytes(), false),
            Vmovss | Vmovd => (4, false),
            Vmovsd | Vmovq => (8, false),
            Vbroadcastss | Vpbroadcastd => (4, true),
            Vbroadcastsd | Vpbroadcastq => (8, true),
            _ => return,
        };
        if self.remaining[reg.index()] == 1 {
            self.loads[reg.index()] = Some(Load { index, epoch: self.epoch, memory, bytes: bytes as u8, is_broadcast });
        }
    }

    fn load_of(&self, reg: Reg) -> Option<Load> {
        let is_constant = |load: &Load| matches!(load.memory.base, Base::Pool(_));
        let is_local = self.graph.regs[reg.index()].home == self.label;
        let load = self.loads[reg.index()].filter(|load| is_local && (load.epoch == self.epoch || is_constant(load)));
        load.filter(|load| !load.is_broadcast || self.graph.has_evex())
    }

    fn dies(&self, reg: Reg) -> bool {
        self.remaining[reg.index()] == 0 && !self.graph.is_invariant(reg, self.label)
    }

    /// How much the register gains by being the last operand. An invariant one can be read from the stack if it is spilled.
    fn wish_to_be_last(&self, reg: Reg) -> u8 {
        if self.load_of(reg).is_some() { 2 } else { self.graph.is_invariant(reg, self.label).into() }
    }

    /// Likewise for being overwritten.
    fn wish_to_be_first(&self, reg: Reg) -> u8 {
        u8::from(self.dies(reg)) * if self.load_of(reg).is_some() { 1 } else { 2 }
    }

    fn reorder(&self, inst: &mut Inst) {
        let mnemonic = inst.mnemonic;
        match &mut inst.operands[..] {
            [Operand::Def(_), Operand::Use(x), Operand::Use(y)]
                if commutes(mnemonic) && self.wish_to_be_last(*x) > self.wish_to_be_last(*y) =>
            {
                std::mem::swap(x, y);
            }
            [Operand::Tied(_, x), Operand::Use(y)] if self.wish_to_be_first(*y) > self.wish_to_be_first(*x) => {
                let opposite = Cond::of_mover(mnemonic).map(|cond| cond.negated().mover());
                if let Some(swapped) = opposite.or(commutes(mnemonic).then_some(mnemonic)) {
                    std::mem::swap(x, y);
                    inst.mnemonic = swapped;
                }
            }
            [Operand::Tied(_, first), Operand::Use(second), Operand::Use(third)] => {
                let Some([form_213, form_132]) = other_fused_forms(mnemonic) else { return };
                if self.wish_to_be_last(*second) > self.wish_to_be_last(*third) {
                    std::mem::swap(second, third);
                }
                // Under a mask, the first operand also gives the lanes that are left out.
                let (addend, factors) = (*first, [*second, *third]);
                let best = usize::from(self.wish_to_be_first(factors[1]) > self.wish_to_be_first(factors[0]));
                if inst.mask.is_none() && self.wish_to_be_first(factors[best]) > self.wish_to_be_first(addend) {
                    let other = factors[1 - best];
                    *first = factors[best];
                    (inst.mnemonic, *second, *third) = match self.wish_to_be_last(other) > self.wish_to_be_last(addend)
                    {
                        true => (form_132, addend, other),
                        false => (form_213, other, addend),
                    };
                }
            }
            _ => {}
        }
    }

    /// Puts memory in the place of the last register, if that was loaded for this instruction alone.
    fn fold(&self, inst: &mut Inst) -> Option<Load> {
        let (index, reg) = inst.last_source()?;
        let load = self.load_of(reg)?;
        let forms = encode::forms(inst, self.graph.has_evex());
        let fits = match load.is_broadcast {
            true => forms.broadcast_bytes == load.bytes,
            false => (1..=load.bytes).contains(&forms.memory_bytes),
        };
        fits.then(|| {
            inst.operands[index] =
                Mem { bytes: forms.memory_bytes, is_broadcast: load.is_broadcast, ..load.memory }.into();
            load
        })
    }
}

/// Turns an instruction into a `lea` if one does the same, and says whether it did.
pub fn as_lea(inst: &mut Inst) -> bool {
    let &[Operand::Tied(result, x), y] = &inst.operands[..] else { return false };
    let address = match (inst.mnemonic, y) {
        _ if !matches!(result.size, Size::Dword | Size::Qword) => return false,
        (Add, Operand::Use(y)) => Mem::at(x).indexed(y, 1),
        (Add, Operand::Imm(number)) => Mem::at(x).plus(number as i32),
        (Shl, Operand::Imm(count @ 1..=3)) => Mem::new(Base::None).indexed(x, 1 << count),
        _ => return false,
    };
    inst.mnemonic = Lea;
    inst.operands.copy_from_slice(&[Operand::Def(result), address.into()]);
    true
}

/// Whether the two sources may change places. Of a scalar float only the first lane counts.
#[rustfmt::skip]
fn commutes(mnemonic: Mnemonic) -> bool {
    matches!(
        mnemonic,
        Add | Imul | And | Or | Xor
            | Vaddss | Vaddsd | Vaddps | Vaddpd | Vmulss | Vmulsd | Vmulps | Vmulpd
            | Vandps | Vandpd | Vorps | Vorpd | Vxorps | Vxorpd
            | Vpand | Vpandd | Vpandq | Vpor | Vpord | Vporq | Vpxor | Vpxord | Vpxorq
            | Vpaddb | Vpaddw | Vpaddd | Vpaddq | Vpaddsb | Vpaddsw | Vpaddusb | Vpaddusw
            | Vpmullw | Vpmulld | Vpmullq | Vpmulhw | Vpmulhuw | Vpmuldq | Vpmuludq | Vpmaddwd
            | Vpminub | Vpminuw | Vpminud | Vpminuq | Vpminsb | Vpminsw | Vpminsd | Vpminsq
            | Vpmaxub | Vpmaxuw | Vpmaxud | Vpmaxuq | Vpmaxsb | Vpmaxsw | Vpmaxsd | Vpmaxsq
            | Vpcmpeqb | Vpcmpeqw | Vpcmpeqd | Vpcmpeqq | Vpavgb | Vpavgw | Vpsadbw
    )
}

/// For a fused multiply-add that overwrites its addend, those that overwrite a factor: with the addend last, and second.
fn other_fused_forms(mnemonic: Mnemonic) -> Option<[Mnemonic; 2]> {
    Some(match mnemonic {
        Vfmadd231ss => [Vfmadd213ss, Vfmadd132ss],
        Vfmadd231sd => [Vfmadd213sd, Vfmadd132sd],
        Vfmadd231ps => [Vfmadd213ps, Vfmadd132ps],
        Vfmadd231pd => [Vfmadd213pd, Vfmadd132pd],
        Vfmsub231ss => [Vfmsub213ss, Vfmsub132ss],
        Vfmsub231sd => [Vfmsub213sd, Vfmsub132sd],
        Vfmsub231ps => [Vfmsub213ps, Vfmsub132ps],
        Vfmsub231pd => [Vfmsub213pd, Vfmsub132pd],
        Vfnmadd231ss => [Vfnmadd213ss, Vfnmadd132ss],
        Vfnmadd231sd => [Vfnmadd213sd, Vfnmadd132sd],
        Vfnmadd231ps => [Vfnmadd213ps, Vfnmadd132ps],
        Vfnmadd231pd => [Vfnmadd213pd, Vfnmadd132pd],
        _ => return None,
    })
}
