//! Orders instructions so that fewer registers are live at once.
//!
//! Selection finishes one operation for all parts before it starts the next. That lets the CPU overlap the parts, so it
//! is kept while the registers suffice. Otherwise each result is computed depth first, and an instruction that frees a
//! register follows as soon as it can. Nothing moves past a store, a check, a call or a use of the flags.

use rustc_hash::FxHashMap;

use crate::kernel::graph::{BlockData, Graph};
use crate::kernel::inst::{Class, Inst, Kind, Reg};

/// The registers that are kept free for what this estimate overlooks.
const SPARE: usize = 1;

pub fn run(graph: &mut Graph) {
    let mut uses = vec![0; graph.regs.len()];
    for block in graph.blocks.values() {
        block.insts.iter().flat_map(Inst::uses).chain(block.end.uses()).for_each(|reg| uses[reg.index()] += 1);
    }
    let limits = [(Class::Vector, if graph.has_evex() { 32 } else { 16 } - SPARE), (Class::Mask, 7)];
    for label in graph.blocks.keys() {
        let block = &graph.blocks[label];
        // What comes from outside the loop is live all through it.
        let stays = |reg: Reg| graph.blocks[graph.regs[reg.index()].home].within != block.within;
        let excess = |order: &[usize]| -> usize {
            limits.iter().map(|&(class, limit)| peak(block, order, class, &uses, stays).saturating_sub(limit)).sum()
        };
        let before = excess(&(0..block.insts.len()).collect::<Vec<_>>());
        if before == 0 {
            continue;
        }
        let order = depth_first(block, &uses, stays);
        if excess(&order) < before {
            graph.blocks[label].insts = order.iter().map(|&index| block.insts[index].clone()).collect();
        }
    }
}

/// The most registers of a class that are live at once, of those that the block mentions.
fn peak(block: &BlockData, order: &[usize], class: Class, uses: &[u32], stays: impl Fn(Reg) -> bool) -> usize {
    let is_counted = |reg: &Reg| reg.size.class() == class;
    let mut left = FxHashMap::default();
    for reg in block.insts.iter().flat_map(Inst::uses).chain(block.end.uses()).filter(is_counted) {
        left.insert(reg.number, uses[reg.index()] + u32::from(stays(reg)));
    }
    let made = block.insts.iter().flat_map(Inst::defs).filter(|reg| left.contains_key(&reg.number)).count();
    let mut live = left.len() - made;
    let mut most = live;
    for inst in order.iter().map(|&index| &block.insts[index]) {
        for reg in inst.uses().filter(is_counted) {
            let count = left.entry(reg.number).or_default();
            *count -= 1;
            live -= usize::from(*count == 0);
        }
        live += inst.defs().filter(|reg| is_counted(reg) && uses[reg.index()] > 0).count();
        most = most.max(live);
    }
    most
}

/// The state of ordering one block. Instructions are named by their old places.
struct Scheduler<'a, F> {
    insts: &'a [Inst],
    stays: F,
    /// By the number of a register: the instruction that defines it, those that use it, and how many uses are to come.
    makers: FxHashMap<u32, usize>,
    users: FxHashMap<u32, Vec<usize>>,
    left: FxHashMap<u32, u32>,
    is_placed: Vec<bool>,
    order: Vec<usize>,
}

fn depth_first(block: &BlockData, uses: &[u32], stays: impl Fn(Reg) -> bool) -> Vec<usize> {
    let (insts, (makers, users, left)) = (&block.insts[..], Default::default());
    let mut this =
        Scheduler { insts, stays, makers, users, left, is_placed: vec![false; insts.len()], order: Vec::new() };
    for (index, inst) in insts.iter().enumerate() {
        this.makers.extend(inst.defs().map(|reg| (reg.number, index)));
        for reg in inst.uses() {
            this.users.entry(reg.number).or_default().push(index);
            this.left.insert(reg.number, uses[reg.index()]);
        }
    }
    let is_barrier =
        |index: usize| insts.get(index).is_none_or(|inst| !matches!(inst.kind, Kind::Plain | Kind::Gather));
    let mut start = 0;
    for end in (0..=insts.len()).filter(|&index| is_barrier(index)) {
        // A result is what no instruction before the barrier uses.
        for (index, inst) in (start..).zip(&insts[start..end]) {
            let is_used = |reg: Reg| this.users.get(&reg.number).is_some_and(|users| users[0] < end);
            if !inst.defs().any(is_used) {
                this.place_with_operands(index, end);
            }
        }
        if end < insts.len() {
            this.place(end, end);
        }
        start = end + 1;
    }
    this.order
}

impl<F: Fn(Reg) -> bool> Scheduler<'_, F> {
    /// The instructions that must still be placed before this one.
    fn awaited(&self, index: usize) -> impl Iterator<Item = usize> {
        let makers = self.insts[index].uses().filter_map(|reg| self.makers.get(&reg.number).copied());
        makers.filter(|&maker| !self.is_placed[maker])
    }

    fn is_leaf(&self, index: usize) -> bool {
        self.insts[index].memory().is_some() && self.awaited(index).next().is_none()
    }

    fn place_with_operands(&mut self, result: usize, end: usize) {
        let mut stack = vec![result];
        while let Some(&index) = stack.last() {
            // Loads come last, where they wait least.
            match self.awaited(index).min_by_key(|&maker| (self.is_leaf(maker), maker)) {
                Some(maker) => stack.push(maker),
                None => {
                    stack.pop();
                    self.place(index, end);
                }
            }
        }
    }

    /// Places an instruction, and then those before `end` that can follow and are the last to use a register.
    fn place(&mut self, first: usize, end: usize) {
        let mut ready = vec![first];
        while let Some(index) = ready.pop() {
            if std::mem::replace(&mut self.is_placed[index], true) {
                continue;
            }
            self.order.push(index);
            let inst = &self.insts[index];
            inst.uses().for_each(|reg| *self.left.entry(reg.number).or_default() -= 1);
            let is_last_use = |reg: Reg| self.left[&reg.number] <= 2;
            for reg in inst.defs().chain(inst.uses().filter(|&reg| is_last_use(reg))) {
                let users = self.users.get(&reg.number).into_iter().flatten().rev().copied();
                ready.extend(users.filter(|&user| user < end && !self.is_placed[user] && self.frees_register(user)));
            }
        }
    }

    fn frees_register(&self, index: usize) -> bool {
        let inst = &self.insts[index];
        let dies = |reg: Reg| {
            let here = inst.uses().filter(|other| other.number == reg.number).count();
            reg.size.class() != Class::General && !(self.stays)(reg) && self.left[&reg.number] as usize == here
        };
        self.awaited(index).next().is_none() && inst.uses().any(dies)
    }
}
