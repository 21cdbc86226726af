//! The lanes that reach each block and take each edge, and the values that meet where paths join.
//!
//! A mask may include lanes that leave the loop early. The round gives up before anything depends on that.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Lane, Unary, Value};

use super::write::{Fallible, REFERENCES, Writer};

/// `None` stands for all lanes.
pub type Mask = Option<Value>;

/// An old edge, by its block and its index there.
pub type Way = (Block, usize);

impl Writer<'_, '_, '_> {
    pub fn mask(&mut self, block: Block) -> Fallible<Mask> {
        if let Some(&known) = self.masks.get(&block) {
            return Ok(known);
        }
        let twin = self.layout.divergence.twin(self.draft, self.layout.site(), block);
        let mask = if twin == self.layout.divergence.fork(block) {
            self.live
        } else if twin != block {
            self.mask(twin)?
        } else {
            let mut union = None;
            for way in self.ways(&self.layout.divergence.order, block) {
                let lanes = self.arriving(way, block)?;
                union = Some(union.map_or(lanes, |others| self.binary(Binary::Or, others, lanes)));
            }
            union
        };
        self.masks.insert(block, mask);
        Ok(mask)
    }

    /// The lanes that take an edge to a block, and perhaps others that come there. For `p || q` those of `q` need not exclude `p`.
    fn arriving(&mut self, way: Way, target: Block) -> Fallible<Value> {
        let (site, mut above) = (self.layout.site(), way.0);
        while let &[pred] = site.cfg.preds(above)
            && site.loops.innermost(pred) == site.loops.innermost(target)
            && self.layout.divergence.fork(pred) == self.layout.divergence.fork(target)
            && self.draft[pred].terminator.edges().iter().any(|edge| edge.block == target)
        {
            above = pred;
        }
        let terminator = &self.draft[way.0].terminator;
        let stays = terminator.edges().iter().all(|edge| site.loops.contains(site.id, edge.block));
        match terminator.operand().filter(|_| stays && above != way.0) {
            Some(condition) => self.lanes_where(above, condition, way.1 == 0),
            None => self.edge_mask(way).map(|mask| self.as_vector(mask)),
        }
    }

    /// The lanes that take an edge within the loop.
    pub fn edge_mask(&mut self, way: Way) -> Fallible<Mask> {
        if let Some(&known) = self.edge_masks.get(&way) {
            return Ok(known);
        }
        let (site, terminator) = (self.layout.site(), &self.draft[way.0].terminator);
        let stays = terminator.edges().iter().all(|edge| site.loops.contains(site.id, edge.block));
        let mask = match terminator.operand().filter(|_| stays) {
            Some(condition) => Some(self.lanes_where(way.0, condition, way.1 == 0)?),
            None => self.mask(way.0)?,
        };
        self.edge_masks.insert(way, mask);
        Ok(mask)
    }

    /// The lanes of a block in which a condition has this truth value.
    pub fn lanes_where(&mut self, block: Block, condition: Value, holds: bool) -> Fallible<Value> {
        let (mask, condition) = (self.mask(block)?, self.vector(condition, Lane::Bool)?);
        let literal = if holds { condition } else { self.not(condition) };
        Ok(self.within(mask, literal))
    }

    pub fn not(&mut self, mask: Value) -> Value {
        self.lanewise(Vector::Unary(Unary::Not), Lane::Bool, &[mask])
    }

    pub fn within(&mut self, mask: Mask, lanes: Value) -> Value {
        mask.map_or(lanes, |mask| self.binary(Binary::And, mask, lanes))
    }

    pub fn as_vector(&mut self, mask: Mask) -> Value {
        mask.unwrap_or_else(|| self.constant(Lane::Bool, 1))
    }

    /// `x` in the lanes of the mask, and `y` in the others.
    pub fn select(&mut self, mask: Mask, x: Value, y: Value) -> Value {
        let ty = self.draft[x].ty;
        mask.filter(|_| x != y).map_or(x, |mask| self.emit(mxc_mir::Op::Vector(Vector::Select), ty, &[mask, x, y]))
    }

    /// The edges from these blocks to a target.
    pub fn ways(&self, sources: &[Block], target: Block) -> Vec<Way> {
        let edges = |&block: &Block| {
            let edges = self.draft[block].terminator.edges().iter().enumerate();
            edges.filter(move |(_, edge)| edge.block == target).map(move |(index, _)| (block, index))
        };
        sources.iter().flat_map(edges).collect()
    }

    /// The edges that give a parameter its value, each with the parameter's position.
    pub fn sources(&self, param: Value) -> Vec<(Way, usize)> {
        let order = &self.layout.divergence.order;
        let home =
            order.iter().find_map(|&block| Some((block, self.draft[block].params.iter().position(|&it| it == param)?)));
        home.into_iter().flat_map(|(block, at)| self.ways(order, block).into_iter().map(move |way| (way, at))).collect()
    }

    pub fn argument(&self, (block, edge): Way, at: usize) -> Value {
        self.draft[block].terminator.edges()[edge].args[at]
    }

    /// What the lanes that take an edge pass along it.
    pub fn passed(&mut self, way: Way, at: usize, lane: Lane) -> Fallible<Value> {
        match self.departed.get(&way) {
            Some(args) => args[at].ok_or(REFERENCES),
            None => self.vector(self.argument(way, at), lane),
        }
    }

    /// In each lane, what the edge that it takes passes.
    pub fn blend(&mut self, sources: &[(Way, usize)], lane: Lane) -> Fallible<Value> {
        let arms = sources.iter().map(|&(way, at)| Ok((way, self.passed(way, at, lane)?))).collect::<Fallible<_>>()?;
        self.choose(arms)
    }

    /// In each lane, the vector of the edge that it takes. The commonest needs no mask, and of equals the one from furthest up.
    pub fn choose(&mut self, arms: Vec<(Way, Value)>) -> Fallible<Value> {
        let count = |vector: Value| arms.iter().filter(|arm| arm.1 == vector).count();
        let usual = arms.iter().rev().map(|arm| arm.1).max_by_key(|&vector| count(vector)).ok_or(REFERENCES)?;
        arms.iter().filter(|arm| arm.1 != usual).try_fold(usual, |others, &(way, vector)| {
            let mask = self.edge_mask(way)?;
            Ok(self.select(mask, vector, others))
        })
    }
}
