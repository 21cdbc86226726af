//! What differs between iterations that run side by side in lanes, and where their paths part.
//!
//! A value is *uniform* if all lanes agree on it, *strided* if it grows by an invariant step from lane to lane, and else
//! *varying*. A uniform branch stays a branch. From any other, the blocks up to where all paths meet again form a *region*,
//! whose blocks run one after another under masks. A loop within a region goes round while any lane is in it.
//!
//! An early exit makes a region too, but the lanes that take it are not followed: the round gives up instead.

use mxc_mir::loops::Loop;
use mxc_mir::{Binary, Block, Edge, Function, Op, Unary, Value};
use rustc_hash::FxHashMap;

use super::counted::Iterations;
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape<'a> {
    Uniform,
    Strided(Term<'a>),
    Varying,
}

pub struct Divergence<'a> {
    /// The blocks, each after those that lead to it, and with those of each loop side by side.
    pub order: Vec<Block>,
    pub ranks: FxHashMap<Block, usize>,
    /// As ranges of `order`. All lanes go on at the block that follows a region, or after the last at the header.
    pub regions: Vec<std::ops::Range<usize>>,
    /// Of the values that the loop defines.
    shapes: FxHashMap<Value, Shape<'a>>,
}

impl<'a> Divergence<'a> {
    pub fn new(function: &Function, iterations: &Iterations<'_, 'a>) -> Self {
        let (site, mut order) = (&iterations.nest.site, Vec::new());
        arrange(site, site.id, &mut order);
        let ranks = order.iter().copied().zip(0..).collect();
        let shape =
            |param: &Value| (*param, iterations.steps.get(param).map_or(Shape::Varying, |&step| Shape::Strided(step)));
        let shapes = function[site.header].params.iter().map(shape).collect();
        let mut divergence = Divergence { order, ranks, regions: Vec::new(), shapes };
        // Shapes only ever become more general, and regions only grow.
        loop {
            let changed = divergence.spread_shapes(function, iterations);
            let regions = divergence.find_regions(function, site);
            if std::mem::replace(&mut divergence.regions, regions) == divergence.regions && !changed {
                return divergence;
            }
        }
    }

    pub fn shape(&self, value: Value) -> Shape<'a> {
        self.shapes.get(&value).copied().unwrap_or(Shape::Uniform)
    }

    pub fn is_uniform(&self, value: Value) -> bool {
        self.shape(value) == Shape::Uniform
    }

    /// The constant by which a value grows from lane to lane.
    pub fn constant_step(&self, value: Value) -> Option<i64> {
        match self.shape(value) {
            Shape::Uniform => Some(0),
            Shape::Strided(step) => step.as_constant(),
            Shape::Varying => None,
        }
    }

    /// The first block of the region that holds this one, or else the block itself. All lanes are there together.
    pub fn fork(&self, block: Block) -> Block {
        let rank = self.ranks[&block];
        self.regions.iter().find(|region| region.contains(&rank)).map_or(block, |region| self.order[region.start])
    }

    /// Whether a loop runs under a mask.
    pub fn is_masked(&self, site: &Site, id: Loop) -> bool {
        self.fork(site.loops[id].header) != site.loops[id].header
    }

    /// The deepest loop around a block, if it runs under a mask.
    pub fn masked_loop(&self, site: &Site, block: Block) -> Option<Loop> {
        site.loops.innermost(block).filter(|&id| self.is_masked(site, id))
    }

    /// The highest block of the same loop and region from which all lanes come to this one, unless they leave early.
    pub fn twin(&self, function: &Function, site: &Site, block: Block) -> Block {
        let (rank, own) = (self.ranks[&block], site.loops.innermost(block));
        let floor = self.masked_loop(site, block).map_or(self.fork(block), |id| site.loops[id].header);
        let mut twin = block;
        for &earlier in self.order[self.ranks[&floor]..rank].iter().rev() {
            let passes_by = |edge: &Edge| self.ranks.get(&edge.block).is_some_and(|&target| target > rank);
            if function[earlier].terminator.edges().iter().any(passes_by) {
                break;
            }
            if site.loops.innermost(earlier) == own && site.cfg.dominates(earlier, block) {
                twin = earlier;
            }
        }
        twin
    }

    /// Says whether a shape has changed.
    fn spread_shapes(&mut self, function: &Function, iterations: &Iterations<'_, 'a>) -> bool {
        let (site, mut changed) = (&iterations.nest.site, false);
        for block in self.order.clone() {
            for &value in &function[block].insts {
                let shape = self.shape_of(function, iterations, value);
                changed |= self.shapes.insert(value, shape) != Some(shape);
            }
            let edges = function[block].terminator.edges().iter();
            for edge in edges.filter(|edge| edge.block != site.header && site.loops.contains(site.id, edge.block)) {
                let blends = self.blends(function, site, block, edge.block);
                for (&arg, &param) in edge.args.iter().zip(&function[edge.block].params) {
                    let (shape, known) = (self.shape(arg), self.shapes.get(&param).copied());
                    let shape =
                        if blends || known.is_some_and(|known| known != shape) { Shape::Varying } else { shape };
                    changed |= self.shapes.insert(param, shape) != Some(shape);
                }
            }
        }
        changed
    }

    /// Whether lanes may take an edge at different times, or take other edges to its target at the same time.
    fn blends(&self, function: &Function, site: &Site, from: Block, to: Block) -> bool {
        let Some(region) = self.regions.iter().find(|region| region.contains(&self.ranks[&from])) else { return false };
        let edges = self.order[region.clone()].iter().flat_map(|&block| function[block].terminator.edges());
        self.masked_loop(site, from).is_some_and(|id| !site.loops.contains(id, to))
            || (site.loops.headed_by(to).is_none() && edges.filter(|edge| edge.block == to).count() > 1)
    }

    fn shape_of(&self, function: &Function, iterations: &Iterations<'_, 'a>, value: Value) -> Shape<'a> {
        let (inst, terms) = (&function[value], &iterations.scope.terms);
        if inst.args.iter().all(|&arg| self.is_uniform(arg)) {
            return Shape::Uniform;
        }
        let step = |arg: Value| match self.shape(arg) {
            Shape::Uniform => inst.ty.is_int().then(|| terms.constant(inst.ty, 0)),
            Shape::Strided(step) => Some(step),
            Shape::Varying => None,
        };
        let outside = |arg: Value| (!self.shapes.contains_key(&arg)).then(|| iterations.term(function, arg));
        let own = || match (inst.op, &*inst.args) {
            (Op::Copy | Op::Unary(Unary::Neg), &[x]) => Some(terms.apply(inst.op, inst.ty, &[step(x)?])),
            (Op::Binary(op @ (Binary::Add | Binary::Sub)), &[x, y]) => Some(terms.binary(op, step(x)?, step(y)?)),
            (Op::Binary(Binary::Mul), &[x, y]) if let Some(factor) = outside(x) => Some(terms.mul(step(y)?, factor)),
            (Op::Binary(op @ (Binary::Mul | Binary::Shl)), &[x, y]) => Some(terms.binary(op, step(x)?, outside(y)?)),
            _ => None,
        };
        own().map_or(Shape::Varying, Shape::Strided)
    }

    fn find_regions(&self, function: &Function, site: &Site) -> Vec<std::ops::Range<usize>> {
        if site.is_innermost() {
            return std::iter::once(0..self.order.len()).collect();
        }
        let mut regions: Vec<std::ops::Range<usize>> = Vec::new();
        for (rank, &block) in self.order.iter().enumerate() {
            let terminator = &function[block].terminator;
            let ends = |edge: &Edge| edge.block == site.header || !site.loops.contains(site.id, edge.block);
            let parts = terminator.operand().is_some_and(|condition| !self.is_uniform(condition));
            if (parts || terminator.edges().iter().any(ends)) && regions.last().is_none_or(|last| last.end <= rank) {
                let mut region = self.close(function, site, rank..rank + 1);
                while let Some(last) = regions.pop_if(|last| last.end > region.start) {
                    region = self.close(function, site, last.start.min(region.start)..region.end);
                }
                regions.push(region);
            }
        }
        regions
    }

    /// The least range around this one that is entered only at its first block, and left only for the block after it.
    fn close(&self, function: &Function, site: &Site, mut region: std::ops::Range<usize>) -> std::ops::Range<usize> {
        loop {
            let before = region.clone();
            for rank in before.clone() {
                let block = self.order[rank];
                let targets = function[block].terminator.edges().iter().filter_map(|edge| self.ranks.get(&edge.block));
                for &target in targets.filter(|&&target| target > 0) {
                    // A loop that goes round within the region is entered there too.
                    (region.start, region.end) = (region.start.min(target - 1), region.end.max(target));
                }
                for pred in site.cfg.preds(block).iter().filter(|_| rank > before.start) {
                    (region.start, region.end) =
                        (region.start.min(self.ranks[pred]), region.end.max(self.ranks[pred] + 1));
                }
            }
            if region == before {
                return region;
            }
        }
    }
}

fn arrange(site: &Site, id: Loop, order: &mut Vec<Block>) {
    for &block in &site.loops[id].blocks {
        match site.loops.headed_by(block).filter(|&inner| site.loops[inner].parent == Some(id)) {
            Some(inner) => arrange(site, inner, order),
            None if site.loops.innermost(block) == Some(id) => order.push(block),
            None => {}
        }
    }
}
