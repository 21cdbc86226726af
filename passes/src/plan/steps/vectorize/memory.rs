//! The loads and stores of a round. None touches an element outside those that its lanes span.

use mxc_mir::access::{Access, Pattern};
use mxc_mir::vector::Vector;
use mxc_mir::{Args, Binary, Block, Lane, Op, Place, Type, Value};

use super::Route;
use super::masks::Mask;
use super::write::{Fallible, REFERENCES, Writer};

impl Writer<'_, '_, '_> {
    fn home(&self, access: Value) -> Fallible<Block> {
        let mut order = self.layout.divergence.order.iter().copied();
        order.find(|&block| self.draft[block].insts.contains(&access)).ok_or(REFERENCES)
    }

    pub fn load(&mut self, load: Value, lane: Lane) -> Fallible<Value> {
        let (route, ty) = (self.layout.routes[&load], lane.times(self.stage.lanes));
        if route == Route::EachLane {
            return (0..self.stage.lanes).try_fold(self.constant(lane, 0), |vector, index| {
                let scalar = self.single(load, index)?;
                Ok(self.emit_here(Op::Vector(Vector::Insert(index)), ty, &[vector, scalar]))
            });
        }
        let mask = if self.layout.speculated.contains(&load) { self.live } else { self.mask(self.home(load)?)? };
        let vector = self.access(&[(load, 0)], mask, &[])?;
        Ok(self.turned(route, vector))
    }

    /// Makes a store, or its whole group if it is the last of one.
    pub fn store(&mut self, store: Value) -> Fallible<()> {
        let (route, layout) = (self.layout.routes[&store], self.layout);
        if route == Route::EachLane {
            for lane in 0..self.stage.lanes {
                let args = self.draft[store].args.clone();
                let args: Args = args.iter().map(|&arg| self.single(arg, lane)).collect::<Fallible<_>>()?;
                let copy = self.copy(store, &args)?;
                self.stage.single_lanes.insert(copy, lane);
            }
            return Ok(());
        }
        let (alone, block) = ([(store, 0)], self.home(store)?);
        let group = layout.groups.iter().find(|group| group.iter().any(|member| member.0 == store));
        let group = group.map_or(&alone[..], |group| group);
        let is_member = |value: &&Value| group.iter().any(|member| member.0 == **value);
        if self.draft[block].insts.iter().rfind(is_member) != Some(&store) {
            return Ok(());
        }
        let mut values = Vec::new();
        for &(member, _) in group {
            let vector = self.natural_vector(self.draft[member].args[2])?;
            values.push(self.turned(route, vector));
        }
        let mask = self.mask(block)?;
        self.access(group, mask, &values).map(drop)
    }

    /// Reverses a vector if its lanes and the elements of an access go opposite ways.
    fn turned(&mut self, route: Route, vector: Value) -> Value {
        let is_opposed = (route == Route::Run(-1)) != self.layout.is_flipped;
        if is_opposed { self.emit(Op::Vector(Vector::Reverse), self.draft[vector].ty, &[vector]) } else { vector }
    }

    /// One access for these old ones, which stores `values` if there are any.
    fn access(&mut self, group: &[(Value, u8)], mask: Mask, values: &[Value]) -> Fallible<Value> {
        let (first, is_store) = (group[0].0, !values.is_empty());
        let (inst, route, count) = (self.draft[first].clone(), self.layout.routes[&first], self.stage.lanes);
        let Some(Place::Element(element, region)) = inst.op.place() else { return Err(REFERENCES) };
        let array = self.scalar(inst.args[0])?;
        let mut index = match route {
            Route::Indexed => self.natural_vector(inst.args[1])?,
            _ => self.scalar(inst.args[1])?,
        };
        if route == Route::Run(-1) {
            let back = self.int(1 - i64::from(count));
            index = self.binary(Binary::Add, index, back);
        }
        group.iter().try_for_each(|member| self.make_way(member.0))?;

        let ty = if is_store { Type::Void } else { super::write::natural(element)?.times(count) };
        let fields = group.iter().fold(0, |fields, member| fields | 1 << member.1);
        let pattern = match (route, is_store) {
            (Route::Run(stride), false) => Pattern::Read { stride: stride.unsigned_abs() as u8 },
            (Route::Run(stride), true) => Pattern::Write { stride: stride.unsigned_abs() as u8, fields },
            (Route::Indexed, false) => Pattern::Gather,
            (Route::Indexed, true) => Pattern::Scatter,
            (Route::Compress(_), _) => Pattern::Compress,
            (Route::Uniform | Route::EachLane, _) => return Err(REFERENCES),
        };
        let new = if mask.is_none() && matches!(route, Route::Run(1 | -1)) {
            self.emit_here(inst.op, ty, &[&[array, index], values].concat())
        } else {
            // Where the first lanes are masked off, the index may be negative.
            let index =
                if mask.is_some() && matches!(route, Route::Run(_)) { self.convert(Type::I64, index) } else { index };
            let mask = mask.map(|mask| self.turned(route, mask));
            let args = [&[array, index, self.as_vector(mask)], values].concat();
            self.emit_here(Op::Access(Access { pattern, element, region }), ty, &args)
        };
        self.stage.originals.insert(new, group.iter().map(|member| member.0).collect());
        Ok(new)
    }
}
