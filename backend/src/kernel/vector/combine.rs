//! Merges an instruction of AVX-512 into the only one that uses its result.
//!
//! | These | Become |
//! |---|---|
//! | Logic on at most three vectors | `vpternlog` |
//! | An operation, and a blend or a clearing of its lanes | The operation under a write mask |
//! | A comparison, and its complement | The opposite comparison |
//! | A comparison, and its conjunction with a mask | The comparison under that mask |

use smallvec::SmallVec;

use super::table::{BLEND, COMPARE, MOVE, Row, TEST, TEST_NOT, UNSIGNED_COMPARE, maskable};
use crate::kernel::graph::Graph;
use crate::kernel::inst::Mnemonic::*;
use crate::kernel::inst::{Inst, Kind, Operand, Reg};

/// The truth tables of the three operands of `vpternlog`.
const INPUTS: [u8; 3] = [0xf0, 0xcc, 0xaa];
/// The bit of a comparison's predicate that gives the opposite result, for NaN too.
const OPPOSITE: i64 = 4;

struct Combiner {
    /// By the number of a register.
    uses: Vec<u32>,
    is_all_ones: Vec<bool>,
    /// The place in `done` of the instruction that defines a register, if that is in the current block.
    places: Vec<Option<usize>>,
    /// The block so far. What has been merged is gone.
    done: Vec<Option<Inst>>,
}

pub fn run(graph: &mut Graph) {
    if !graph.has_evex() {
        return;
    }
    let count = graph.regs.len();
    let mut this =
        Combiner { uses: vec![0; count], is_all_ones: vec![false; count], places: vec![None; count], done: Vec::new() };
    for block in graph.blocks.values() {
        block.insts.iter().flat_map(Inst::uses).chain(block.end.uses()).for_each(|reg| this.uses[reg.index()] += 1);
        let ones = block.insts.iter().filter(|inst| inst.is_idiom() && inst.mnemonic == Vpcmpeqd);
        ones.flat_map(Inst::defs).for_each(|reg| this.is_all_ones[reg.index()] = true);
    }
    for block in graph.blocks.values_mut() {
        for mut inst in std::mem::take(&mut block.insts) {
            while let Some((merged, absorbed)) = this.merge(&inst) {
                let absorbed = this.places[absorbed.index()].take().and_then(|place| this.done[place].take());
                absorbed.iter().chain([&inst]).flat_map(Inst::uses).for_each(|reg| this.uses[reg.index()] -= 1);
                merged.uses().for_each(|reg| this.uses[reg.index()] += 1);
                inst = Inst { pos: inst.pos, ..merged };
            }
            inst.defs().for_each(|reg| this.places[reg.index()] = Some(this.done.len()));
            this.done.push(Some(inst));
        }
        block.insts.extend(this.done.drain(..).flatten());
        block.insts.iter().flat_map(Inst::defs).for_each(|reg| this.places[reg.index()] = None);
    }
}

/// The result of logic on vectors as a truth table, given that of each register.
fn truth_table(inst: &Inst, mut of: impl FnMut(Reg) -> Option<u8>) -> Option<u8> {
    use Operand::*;
    Some(match (inst.mnemonic, &inst.operands[..]) {
        _ if inst.mask.is_some() => return None,
        (Vpand, &[_, Use(x), Use(y)]) => of(x)? & of(y)?,
        (Vpandn, &[_, Use(x), Use(y)]) => !of(x)? & of(y)?,
        (Vpor, &[_, Use(x), Use(y)]) => of(x)? | of(y)?,
        (Vpxor, &[_, Use(x), Use(y)]) => of(x)? ^ of(y)?,
        (Vpternlogd, &[Tied(_, x), Use(y), Use(z), Imm(table)]) => {
            let (x, y, z) = (of(x)?, of(y)?, of(z)?);
            let row = |bit: u8| (x >> bit & 1) << 2 | (y >> bit & 1) << 1 | (z >> bit & 1);
            (0..8).map(|bit| (table as u8 >> row(bit) & 1) << bit).sum()
        }
        _ => return None,
    })
}

impl Combiner {
    /// The instruction of this block that makes a register for one user alone, if it can move to that user.
    fn maker(&self, reg: Reg) -> Option<&Inst> {
        let inst = self.done[self.places[reg.index()]?].as_ref()?;
        let is_free = inst.kind == Kind::Plain && inst.mask.is_none() && !inst.is_idiom() && !inst.touches_memory();
        (is_free && self.uses[reg.index()] == 1 && inst.defs().eq([reg])).then_some(inst)
    }

    /// An instruction that does the work of this one and of the maker of the register that comes with it.
    fn merge(&self, inst: &Inst) -> Option<(Inst, Reg)> {
        use Operand::*;
        match (inst.mnemonic, &inst.operands[..], inst.mask) {
            (Knotq, &[Def(result), Use(x)], _) => Some((self.comparison(result, x, true)?, x)),
            (Kandnq, &[Def(result), Use(x), Use(y)], _) => Some((self.comparison(result, x, true)?.under(y), x)),
            (Kandq, &[Def(result), Use(x), Use(y)], _) => {
                [(y, x), (x, y)].into_iter().find_map(|(x, y)| Some((self.comparison(result, x, false)?.under(y), x)))
            }
            (mnemonic, &[Def(result), Use(old), Use(new)], Some(mask)) => {
                Some((self.masked(result, new, Some(old), BLEND.lane_with(mnemonic)?.size())?.under(mask), new))
            }
            (mnemonic, &[Def(result), Use(new)], Some(mask)) => {
                Some((self.masked(result, new, None, MOVE.lane_with(mnemonic)?.size())?.under(mask), new))
            }
            _ => inst.uses().find_map(|inner| Some((self.ternary(inst, inner)?, inner))),
        }
    }

    /// The comparison that makes `mask`, or its opposite, with another result.
    fn comparison(&self, result: Reg, mask: Reg, is_opposite: bool) -> Option<Inst> {
        let mut inst = self.maker(mask)?.clone();
        let lane_in = |row: Row| row.lane_with(inst.mnemonic);
        match (lane_in(COMPARE).or(lane_in(UNSIGNED_COMPARE)), lane_in(TEST), lane_in(TEST_NOT)) {
            (None, None, None) => return None,
            _ if !is_opposite => {}
            (_, Some(lane), _) => inst.mnemonic = TEST_NOT.of(lane),
            (_, _, Some(lane)) => inst.mnemonic = TEST.of(lane),
            _ => {
                let Some(Operand::Imm(predicate)) = inst.operands.last_mut() else { return None };
                *predicate ^= OPPOSITE;
            }
        }
        inst.operands[0] = Operand::Def(result);
        Some(inst)
    }

    /// The maker of `new` in the form that leaves `old` in the lanes that a mask leaves out, or else zero.
    fn masked(&self, result: Reg, new: Reg, old: Option<Reg>, lane_size: u32) -> Option<Inst> {
        let mut inst = self.maker(new)?.clone();
        inst.mnemonic = maskable(inst.mnemonic, lane_size)?;
        inst.operands[0] = match (inst.operands[0], old) {
            (Operand::Def(_), None) => Operand::Def(result),
            // Overwriting a register that is still needed would cost a copy.
            (Operand::Def(_), Some(old)) if self.uses[old.index()] == 1 || inst.uses().any(|reg| reg == old) => {
                Operand::Tied(result, old)
            }
            (Operand::Tied(_, first), Some(old)) if first == old => Operand::Tied(result, old),
            _ => return None,
        };
        Some(inst)
    }

    fn ternary(&self, outer: &Inst, inner: Reg) -> Option<Inst> {
        let (maker, result) = (self.maker(inner)?, outer.defs().next()?);
        let mut inputs: SmallVec<[Reg; 4]> = SmallVec::new();
        for reg in maker.uses().chain(outer.uses()).filter(|&reg| reg != inner && !self.is_all_ones[reg.index()]) {
            if !inputs.contains(&reg) {
                inputs.push(reg);
            }
        }
        // The first is overwritten, so it should be one that nothing else needs. The last may be in memory.
        inputs.sort_by_key(|reg| {
            let is_load =
                self.places[reg.index()].and_then(|it| self.done[it].as_ref()).is_some_and(Inst::touches_memory);
            (self.uses[reg.index()] > 1, self.places[reg.index()].is_none(), is_load)
        });
        let input = |reg: Reg| match self.is_all_ones[reg.index()] {
            true => Some(0xff),
            false => INPUTS.get(inputs.iter().position(|&input| input == reg)?).copied(),
        };
        let table = truth_table(outer, |reg| if reg == inner { truth_table(maker, input) } else { input(reg) })?;
        let (&first, &last) = (inputs.first()?, inputs.last()?);
        let operands = (Operand::Tied(result, first), *inputs.get(1).unwrap_or(&first), last, table);
        Some(Inst::new(Kind::Plain, Vpternlogd, operands))
    }
}
