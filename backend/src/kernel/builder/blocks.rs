//! Blocks, and the small branches and loops that one operation may need.

use super::Builder;
use crate::kernel::graph::{BlockData, End, Label};
use crate::kernel::inst::{Cond, Reg, Regs, Size};

impl Builder<'_> {
    /// The block that instructions go to.
    pub fn label(&self) -> Label {
        self.label
    }

    /// A block with these parameters, in the same loop and as cold as the current one.
    pub fn new_block(&mut self, params: impl IntoIterator<Item = Size>) -> Label {
        let BlockData { within, is_cold, .. } = self.graph.blocks[self.label];
        let label = self.graph.blocks.push(BlockData { within, is_cold, origin: self.origin, ..BlockData::default() });
        self.graph.blocks[label].params = params.into_iter().map(|size| self.graph.add_reg(size, label)).collect();
        label
    }

    /// Goes on in a block, and gives its parameters.
    pub fn enter(&mut self, label: Label) -> Regs {
        self.label = label;
        self.graph.blocks[label].params.clone()
    }

    pub fn end(&mut self, end: End) {
        let block = &mut self.graph.blocks[self.label];
        (block.end, block.origin) = (end, self.origin);
    }

    pub fn jump(&mut self, target: Label, args: &[Reg]) {
        debug_assert_eq!(args.len(), self.graph.blocks[target].params.len());
        self.end(End::Jump(target, args.into()));
    }

    /// Ends the block with a branch on the flags, and gives the blocks for true and for false.
    pub fn branch(&mut self, cond: Cond) -> [Label; 2] {
        let targets = [self.new_block([]), self.new_block([])];
        self.end(End::Branch(cond, targets));
        targets
    }

    /// The results of `body` if the flags say so, and else `otherwise`. What `body` makes is not available afterwards.
    pub fn when(&mut self, cond: Cond, otherwise: &[Reg], body: impl FnOnce(&mut Self) -> Regs) -> Regs {
        let [taken, skipped] = self.branch(cond);
        let join = self.new_block(otherwise.iter().map(|reg| reg.size));
        self.enter(skipped);
        self.jump(join, otherwise);
        self.enter(taken);
        let results = body(self);
        self.jump(join, &results);
        self.enter(join)
    }

    /// Like [`Builder::when`], where the condition seldom holds.
    pub fn seldom(&mut self, cond: Cond, otherwise: &[Reg], body: impl FnOnce(&mut Self) -> Regs) -> Regs {
        self.when(cond, otherwise, |b| {
            b.graph.blocks[b.label].is_cold = true;
            body(b)
        })
    }

    /// A loop that runs at least once. `body` gives the next values, and what the flags say if it is to run again. The
    /// result is the last of those values.
    pub fn repeat(&mut self, initial: &[Reg], body: impl FnOnce(&mut Self, &[Reg]) -> (Regs, Cond)) -> Regs {
        let header = self.new_block(initial.iter().map(|reg| reg.size));
        self.jump(header, initial);
        let params = self.enter(header);
        let (next, cond) = body(self, &params);
        let [again, done] = self.branch(cond);
        self.enter(again);
        self.jump(header, &next);
        self.enter(done);
        next
    }
}
