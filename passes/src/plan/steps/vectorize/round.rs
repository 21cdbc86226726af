//! A round: the old body, with its uniform branches kept and each region made a straight line.
//!
//! ```text
//! do { x = f(x) } while (c(x))     =>     while (any(running)) { x = f(x); result = select(running, x, result); running &= c(x) }
//! ```

use mxc_mir::loops::Loop;
use mxc_mir::vector::Vector;
use mxc_mir::{Args, Binary, Block, Code, Compare, Edge, Inst, Lane, Op, Role, Terminator, Type, Value};

use super::Route;
use super::masks::Way;
use super::write::{Fallible, REFERENCES, Writer, natural};
use crate::nest::TRIPS;
use crate::nest::divergence::Shape;
use crate::prove::vectors::{Departure, MaskedLoop, Unit};

/// After this many iterations of a masked loop a round gives up, if a later check may keep some lane from ever running.
const FUEL: i64 = 1 << 16;
/// How many times as often a masked loop goes round as one lane would, since it waits for the slowest.
const STRAGGLING: f64 = 1.5;

impl Writer<'_, '_, '_> {
    /// Writes all but the end of the last block. The new header is being written.
    pub fn round(&mut self, units: &[Unit]) -> Fallible<()> {
        let site = self.layout.site();
        for first in units[1..].iter().map(|unit| unit.blocks[0]) {
            let new = self.draft.add_block(self.draft[first].pos);
            self.draft[new].role = if self.stage.is_partial { Role::Settled } else { self.draft[first].role };
            self.stage.blocks.insert(first, new);
            self.add_params(new, first)?;
        }
        for unit in units {
            let (first, last) = (unit.blocks[0], unit.blocks[unit.blocks.len() - 1]);
            if first != site.header {
                let depth = site.loops.depth(first) - site.loops.depth(site.header);
                self.begin(self.stage.blocks[&first], (TRIPS as f64).powi(depth as i32));
            }
            self.straight(&unit.blocks, first)?;
            self.rule_out_through(last)?;
            let terminator = match unit.join {
                Some(join) if join == site.header => break,
                Some(join) => Terminator::Jump(self.edge(&self.ways(&unit.blocks, join), self.stage.blocks[&join])?),
                None => self.branch(first)?,
            };
            let block = self.block();
            self.draft[block].terminator = terminator;
        }
        let insts = self.layout.divergence.order.iter().flat_map(|&block| self.draft[block].insts.clone());
        let stores: Vec<Value> = insts.filter(|&it| matches!(self.draft[it].op, Op::Store(_))).collect();
        let mut deferred = stores.into_iter().filter(|_| self.layout.defers_stores);
        deferred.try_for_each(|store| self.for_value(store, |writer| writer.store(store)))
    }

    /// Whether a parameter of an inner block has a new one.
    fn is_passed(&self, param: Value) -> bool {
        self.layout.divergence.shape(param) != Shape::Varying || self.layout.needed.contains(&param)
    }

    fn add_params(&mut self, new: Block, old: Block) -> Fallible<()> {
        for param in self.draft[old].params.clone() {
            if self.layout.divergence.shape(param) != Shape::Varying {
                let scalar = self.draft.add_param_like(new, param);
                self.stage.meanings.insert(scalar, param);
                self.scalars.insert(param, scalar);
            } else if self.is_passed(param) {
                let vector = self.draft.add_param(new, natural(self.draft[param].ty)?.times(self.stage.lanes));
                self.set_vector(param, vector);
            }
        }
        Ok(())
    }

    /// An edge to a new block, for lanes that take these old edges to its original.
    fn edge(&mut self, ways: &[Way], block: Block) -> Fallible<Edge> {
        let &(source, index) = ways.first().ok_or(REFERENCES)?;
        let mut args = Args::new();
        for (at, param) in
            self.draft[self.draft[source].terminator.edges()[index].block].params.clone().into_iter().enumerate()
        {
            if self.layout.divergence.shape(param) != Shape::Varying {
                args.push(self.scalar(self.argument(ways[0], at))?);
            } else if self.is_passed(param) {
                let sources: Vec<(Way, usize)> = ways.iter().map(|&way| (way, at)).collect();
                args.push(self.blend(&sources, natural(self.draft[param].ty)?)?);
            }
        }
        Ok(Edge { block, args })
    }

    fn branch(&mut self, old: Block) -> Fallible<Terminator> {
        let mut terminator = self.draft[old].terminator.clone();
        if let Terminator::Branch(condition, _) | Terminator::Guard(condition, _) = &mut terminator {
            *condition = self.scalar(*condition)?;
        }
        for (index, edge) in terminator.edges_mut().iter_mut().enumerate() {
            *edge = self.edge(&[(old, index)], self.stage.blocks[&edge.block])?;
        }
        Ok(terminator)
    }

    /// Writes these blocks one after another. Any loop that they hold but that of `first` runs under a mask.
    fn straight(&mut self, blocks: &[Block], first: Block) -> Fallible<()> {
        let (site, mut at) = (self.layout.site(), 0);
        while let Some(&block) = blocks.get(at) {
            if let Some(id) = site.loops.headed_by(block).filter(|_| block != first) {
                self.rule_out_through(blocks[at - 1])?;
                self.masked_loop(id, &blocks[at..at + site.loops[id].blocks.len()])?;
                at += site.loops[id].blocks.len();
                continue;
            }
            let params = self.draft[block].params.iter().filter(|_| block != first);
            for value in params.chain(&self.draft[block].insts).copied().collect::<Vec<_>>() {
                self.for_value(value, |writer| writer.step(value))?;
            }
            at += 1;
        }
        Ok(())
    }

    /// Writes what has a place of its own in the order, and the vectors that will be needed.
    fn step(&mut self, value: Value) -> Fallible<()> {
        let (layout, Inst { op, ty, .. }) = (self.layout, self.draft[value].clone());
        match (op, layout.divergence.shape(value)) {
            (Op::Store(_), _) if !layout.defers_stores => self.store(value),
            (Op::Check(_), _) if layout.keeps_checks => {
                let args = self.draft[value].args.clone();
                let args: Args = args.iter().map(|&arg| self.scalar(arg)).collect::<Fallible<_>>()?;
                self.copy(value, &args).map(drop)
            }
            (Op::Store(_) | Op::Check(_) | Op::Prefetch(_), _) => Ok(()),
            (Op::Param, Shape::Uniform) => Ok(()),
            (_, Shape::Uniform) if !self.draft.can_speculate(value) => self.scalar(value).map(drop),
            (Op::Row(_) | Op::Load(_), _) if ty.is_reference() => match (op, layout.routes.get(&value)) {
                (Op::Row(_), _) | (_, Some(Route::EachLane)) => {
                    (0..self.stage.lanes).try_for_each(|lane| self.single(value, lane).map(drop))
                }
                _ => Err(REFERENCES),
            },
            (_, Shape::Varying) if layout.needed.contains(&value) => {
                let lane = if ty == Type::Bool { Lane::Bool } else { *layout.lanes.get(&value).ok_or(REFERENCES)? };
                self.vector(value, lane).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn masked_loop(&mut self, id: Loop, blocks: &[Block]) -> Fallible<()> {
        let (site, header, count) = (self.layout.site(), blocks[0], self.stage.lanes);
        let ways = self.ways(&self.layout.divergence.order, header);
        let &[entry, back] = &ways[..] else { return Err("an inner loop has several ways in") };
        let [new, body, after] = [(); 3].map(|()| self.draft.add_block(self.draft[header].pos));
        self.draft[new].role = Role::Settled;
        let entered = self.edge_mask(entry)?;
        let mut first = self.edge(&[entry], new)?;
        first.args.insert(0, self.as_vector(entered));
        let running = self.draft.add_param(new, Lane::Bool.times(count));
        self.add_params(new, header)?;

        let is_exit = |edge: &Edge| site.loops.contains(site.id, edge.block) && !site.loops.contains(id, edge.block);
        let exits = blocks.iter().flat_map(|&block| {
            let edges = self.draft[block].terminator.edges().iter().enumerate();
            edges.filter(|(_, edge)| is_exit(edge)).map(move |(index, edge)| ((block, index), edge.block))
        });
        let exits: Vec<(Way, Block)> = exits.collect();
        let mut remember = |writer: &mut Self, ty: Type, bits: i64| {
            first.args.push(writer.draft.constant(ty, bits));
            writer.draft.add_param(new, ty)
        };
        let mut departures = Vec::new();
        for &(_, target) in &exits {
            let (lanes, mut args) = ((exits.len() > 1).then(|| remember(self, Lane::Bool.times(count), 0)), Vec::new());
            for param in self.draft[target].params.clone() {
                let ty = self.is_passed(param).then(|| natural(self.draft[param].ty)).transpose()?;
                args.push(ty.map(|lane| remember(self, lane.times(count), 0)));
            }
            departures.push(Departure { lanes, args });
        }
        let fuel = (!self.layout.events_after(self.draft, id).is_empty()).then(|| remember(self, Type::I32, FUEL));

        let (before, weight) = (self.block(), self.weight());
        self.draft[before].terminator = Terminator::Jump(first);
        let any = self.draft.append(new, Inst::new(Op::Vector(Vector::Any), Type::Bool, &[running], self.pos));
        self.draft[new].terminator = Terminator::Branch(any, [body, after].map(|block| Edge::new(block, &[])));
        self.begin(body, weight * TRIPS as f64 * STRAGGLING);
        self.move_homes(new);
        self.masks.insert(header, Some(running));
        if let Some(fuel) = fuel {
            let zero = self.int(0);
            let is_spent = self.compare(Compare::Eq, fuel, zero)?;
            self.give_up_if(is_spent, true);
        }
        self.straight(blocks, header)?;
        self.rule_out_through(blocks[blocks.len() - 1])?;

        let (staying, mut again) = (self.edge_mask(back)?, self.edge(&[back], new)?);
        again.args.insert(0, self.as_vector(staying));
        for (&(way, _), departure) in exits.iter().zip(&departures) {
            self.depart(way, departure, &mut again.args)?;
        }
        let one = self.int(1);
        again.args.extend(fuel.map(|fuel| self.binary(Binary::Sub, fuel, one)));
        let last = self.block();
        self.draft[last].terminator = Terminator::Jump(again);

        self.begin(after, weight);
        self.move_homes(new);
        for (&(way, _), departure) in exits.iter().zip(&departures) {
            self.edge_masks.insert(way, departure.lanes.or(entered));
            self.departed.insert(way, departure.args.clone());
        }
        self.stage.loops.insert(header, MaskedLoop { header: new, departures, fuel });
        Ok(())
    }

    /// Has what is computed from a header's parameters go into the block that is being written.
    fn move_homes(&mut self, header: Block) {
        self.homes.extend(self.draft[header].params.iter().map(|&param| (param, self.line.len() - 1)));
    }

    /// Adds the lanes that leave a masked loop by an edge in this iteration, and their values, to those that have left before.
    fn depart(&mut self, way: Way, departure: &Departure, args: &mut Args) -> Fallible<()> {
        if let Some(before) = departure.lanes {
            let leaving = self.edge_mask(way).map(|mask| self.as_vector(mask))?;
            args.push(self.binary(Binary::Or, before, leaving));
        }
        // A lane that stays overwrites its value later, so the mask of the block serves, and that is known sooner.
        let mask = if self.departed.contains_key(&way) { self.edge_mask(way)? } else { self.mask(way.0)? };
        for (at, before) in departure.args.iter().enumerate().filter_map(|(at, arg)| Some((at, (*arg)?))) {
            let now = self.passed(way, at, natural(self.draft[before].ty)?)?;
            args.push(self.select(mask, now, before));
        }
        Ok(())
    }
}
