//! The variables that one round hands to the next: how each starts, changes and is turned back into a scalar.

use mxc_mir::vector::Vector;
use mxc_mir::{Args, Binary, Code, Compare, Lane, Op, Type, Unary, Value};
use rustc_hash::FxHashMap;

use super::write::{Fallible, REFERENCES, Writer, natural};
use crate::nest::carried::Carried;
use crate::nest::reduction::Reduction;
use crate::prove::vectors::{Carry, identity};

/// What the paths up to a value of an accumulation have added. `None` stands for nothing.
type Changes = FxHashMap<Value, Option<Value>>;

impl<'w> Writer<'w, '_, '_> {
    fn old_param(&self, at: usize) -> Value {
        self.draft[self.layout.site().header].params[at]
    }

    fn reduction(&self, at: usize) -> Fallible<&'w Reduction> {
        match &self.layout.carried[at] {
            Carried::Reduction(reduction) | Carried::Ordered(reduction) | Carried::Scan(reduction) => Ok(reduction),
            _ => Err(REFERENCES),
        }
    }

    /// The type of a pool, and the lanes of what is summed into it. Eight bytes, four products of bytes or two
    /// other products make one sum.
    fn pool(&self, at: usize) -> Fallible<(Type, Value, Lane)> {
        let addend = self.reduction(at)?.inputs(self.draft, self.layout.site())[0];
        let is_widened = self.draft[addend].op == Op::Convert && self.draft[self.draft[addend].args[0]].ty == Type::I32;
        let addend = if is_widened { self.draft[addend].args[0] } else { addend };
        let is_byte = |&factor: &Value| {
            let (low, high) = self.layout.iterations.term(self.draft, factor).bounds;
            low >= -128 && high <= low.min(0) + 255
        };
        Ok(match self.layout.fits(self.draft, addend, Lane::U8) {
            true => (Lane::I64.times(self.stage.lanes / 8), addend, Lane::U8),
            false if self.draft[addend].args.iter().all(is_byte) => {
                (Lane::I32.times(self.stage.lanes / 4), addend, Lane::I32)
            }
            false => (Lane::I32.times(self.stage.lanes / 2), addend, Lane::I32),
        })
    }

    /// What the first round starts with, given the values at the gate.
    pub fn initial_state(&mut self, gate: &[Value]) -> Fallible<Args> {
        let mut state = Args::new();
        for (at, (&carry, &value)) in self.layout.carries.iter().zip(gate).enumerate() {
            let ty = self.draft[value].ty;
            state.push(match carry {
                Carry::Induction | Carry::Running => value,
                Carry::Pool => self.pool(at).map(|pool| self.draft.constant(pool.0, 0))?,
                Carry::Partial if let op @ (Binary::Add | Binary::Mul | Binary::Xor) = self.reduction(at)?.op => {
                    self.constant(natural(ty)?, identity(op, ty).ok_or(REFERENCES)?)
                }
                Carry::Partial | Carry::Delay | Carry::Chosen => self.splat(value)?,
            });
        }
        if let Some(counted) = self.layout.counted.as_ref().filter(|_| self.layout.choice.is_some()) {
            state.push(self.splat(gate[counted.position(self.draft)])?);
        }
        Ok(state)
    }

    /// Takes the new header's parameters for the old ones.
    pub fn take_state(&mut self) {
        for (at, &carry) in self.layout.carries.iter().enumerate() {
            let (param, new) = (self.old_param(at), self.state[at]);
            match carry {
                Carry::Induction | Carry::Running => _ = self.scalars.insert(param, new),
                Carry::Partial | Carry::Chosen => self.set_vector(param, new),
                Carry::Delay | Carry::Pool => {}
            }
        }
    }

    /// A delayed or scanned variable, as each iteration finds it.
    pub fn carried_vector(&mut self, at: usize, lane: Lane) -> Fallible<Value> {
        let after = self.vector(self.layout.iterations.back.args[at], lane)?;
        let before = if self.layout.carries[at] == Carry::Delay { self.state[at] } else { self.splat(self.state[at])? };
        Ok(self.emit_here(Op::Vector(Vector::Slide), lane.times(self.stage.lanes), &[before, after]))
    }

    /// If the value is what a scanned variable is after an iteration, its vector.
    pub fn scanned_next(&mut self, value: Value) -> Fallible<Option<Value>> {
        let is_own = |(&carry, &next): (&Carry, &Value)| carry == Carry::Running && next == value;
        let Some(at) = self.layout.carries.iter().zip(&self.layout.iterations.back.args).position(is_own) else {
            return Ok(None);
        };
        let (first, scan, op) = (self.splat(self.state[at])?, self.scan(at)?, self.reduction(at)?.op);
        Ok(Some(self.emit_here(Op::Vector(Vector::Binary(op)), self.draft[scan].ty, &[first, scan])))
    }

    fn scan(&mut self, at: usize) -> Fallible<Value> {
        if let Some(&known) = self.scans.get(&at) {
            return Ok(known);
        }
        let (changes, op) = (self.live_changes(at)?, self.reduction(at)?.op);
        let scan = self.emit(Op::Vector(Vector::Scan(op)), self.draft[changes].ty, &[changes]);
        self.scans.insert(at, scan);
        Ok(scan)
    }

    /// What each live lane accumulates, and in the others the identity.
    fn live_changes(&mut self, at: usize) -> Fallible<Value> {
        let reduction = self.reduction(at)?;
        let ty = self.draft[reduction.param].ty;
        let nothing = self.constant(natural(ty)?, identity(reduction.op, ty).ok_or(REFERENCES)?);
        let changes = self.changes(reduction, (reduction.next, nothing), &mut Changes::default())?.unwrap_or(nothing);
        Ok(self.select(self.live, changes, nothing))
    }

    /// The lanes that add one to a variable which all others leave alone.
    pub fn tallied(&mut self, at: usize) -> Fallible<Value> {
        let (reduction, nothing) = (self.reduction(at)?, self.constant(Lane::Bool, 0));
        let lanes = self.changes(reduction, (reduction.next, nothing), &mut Changes::default())?.unwrap_or(nothing);
        Ok(self.within(self.live, lanes))
    }

    /// What has been accumulated on the way to a value: as numbers like `nothing`, or if that is a mask, as the lanes that add one.
    fn changes(
        &mut self,
        reduction: &Reduction,
        (value, nothing): (Value, Value),
        known: &mut Changes,
    ) -> Fallible<Option<Value>> {
        if value == reduction.param || known.contains_key(&value) {
            return Ok(known.get(&value).copied().flatten());
        }
        let (inst, lane) = (self.draft[value].clone(), natural(self.draft[nothing].ty)?);
        let mut so_far = |writer: &mut Self, value: Value| writer.changes(reduction, (value, nothing), known);
        let change = match inst.op {
            Op::Binary(op) => {
                let inside = usize::from(!reduction.chain.contains(&inst.args[0]));
                let operand = match inst.args[1 - inside] {
                    flag if lane == Lane::Bool && self.draft[flag].op == Op::Convert => self.draft[flag].args[0],
                    operand => operand,
                };
                let (before, operand) = (so_far(self, inst.args[inside])?, self.vector(operand, lane)?);
                match before {
                    None if op != Binary::Sub => operand,
                    before => self.binary(op, before.unwrap_or(nothing), operand),
                }
            }
            Op::Select => {
                let [x, y] =
                    [so_far(self, inst.args[1])?, so_far(self, inst.args[2])?].map(|arm| arm.unwrap_or(nothing));
                let mask = self.vector(inst.args[0], Lane::Bool)?;
                self.select(Some(mask), x, y)
            }
            _ => {
                let mut arms = Vec::new();
                for (way, at) in self.sources(value) {
                    arms.push((way, so_far(self, self.argument(way, at))?.unwrap_or(nothing)));
                }
                self.choose(arms)?
            }
        };
        known.insert(value, Some(change));
        Ok(Some(change))
    }

    /// What the next round starts with.
    pub fn next_state(&mut self) -> Fallible<Args> {
        let (layout, count, mut state) = (self.layout, self.stage.lanes, Args::new());
        for (at, &carry) in layout.carries.iter().enumerate() {
            let (own, next) = (self.state[at], layout.iterations.back.args[at]);
            let ty = self.draft[own].ty;
            state.push(match carry {
                Carry::Induction => self.advance_here(own, layout.iterations.steps[&self.old_param(at)], count),
                Carry::Delay => self.natural_vector(next)?,
                Carry::Partial | Carry::Chosen => {
                    self.natural_vector(next).map(|next| self.select(self.live, next, own))?
                }
                Carry::Pool => {
                    let (_, addend, lane) = self.pool(at)?;
                    let (addends, zero) = (self.vector(addend, lane)?, self.constant(lane, 0));
                    let addends = self.select(self.live, addends, zero);
                    let sums = self.emit(Op::Vector(Vector::Sums), ty, &[addends]);
                    self.binary(Binary::Add, own, sums)
                }
                Carry::Running if ty.is_float() => {
                    let addends = self.live_changes(at)?;
                    (0..count).fold(own, |sum, lane| {
                        let addend = self.emit(Op::Vector(Vector::Extract(lane)), ty, &[addends]);
                        self.binary(Binary::Add, sum, addend)
                    })
                }
                Carry::Running => {
                    let reduction = self.reduction(at)?;
                    let change = if reduction.is_tally(self.draft, layout.site()) {
                        let lanes = self.tallied(at)?;
                        let count = self.emit(Op::Vector(Vector::Count), Type::I32, &[lanes]);
                        self.convert(ty, count)
                    } else {
                        self.scan(at).map(|scan| self.emit(Op::Vector(Vector::Extract(count - 1)), ty, &[scan]))?
                    };
                    self.binary(reduction.op, own, change)
                }
            });
        }
        if let (Some(choice), Some(counted)) = (&layout.choice, &layout.counted) {
            let mut choosing = self.live;
            for &(condition, holds) in &choice.tests {
                let lanes =
                    self.vector(condition, Lane::Bool).map(|lanes| if holds { lanes } else { self.not(lanes) })?;
                choosing = Some(self.within(choosing, lanes));
            }
            let now = self.natural_vector(counted.counter)?;
            state.push(self.select(choosing, now, self.state[layout.carries.len()]));
        }
        Ok(state)
    }

    /// The old header's values, from those at the gate and the new header's.
    pub fn old_values(&mut self, gate: &[Value], state: &[Value]) -> Fallible<Args> {
        let best = if self.layout.choice.is_some() { Some(self.best_lane(state)?) } else { None };
        let carries = &self.layout.carries;
        let value = |(at, &carry): (usize, &Carry)| {
            let (own, ty) = (state[at], self.draft[gate[at]].ty);
            Ok(match carry {
                Carry::Induction | Carry::Running => own,
                Carry::Delay => self.emit(Op::Vector(Vector::Extract(self.stage.lanes - 1)), ty, &[own]),
                Carry::Chosen => self.emit(Op::Vector(Vector::Pick), ty, &[own, best.ok_or(REFERENCES)?]),
                Carry::Partial | Carry::Pool => {
                    let op = self.reduction(at)?.op;
                    let total = self.reduce(op, own);
                    let total = self.convert(ty, total);
                    self.binary(op, gate[at], total)
                }
            })
        };
        carries.iter().enumerate().map(value).collect()
    }

    fn reduce(&mut self, op: Binary, vector: Value) -> Value {
        match (self.draft[vector].ty.lane(), op) {
            (Type::Bool, Binary::And) => {
                let others = self.not(vector);
                let some = self.emit(Op::Vector(Vector::Any), Type::Bool, &[others]);
                self.emit(Op::Unary(Unary::Not), Type::Bool, &[some])
            }
            (Type::Bool, _) => self.emit(Op::Vector(Vector::Any), Type::Bool, &[vector]),
            (ty, _) => self.emit(Op::Vector(Vector::Reduce(op)), ty, &[vector]),
        }
    }

    /// Of the lanes with the best key, the one that found it first, or last if later equals win.
    fn best_lane(&mut self, state: &[Value]) -> Fallible<Value> {
        let (Some(choice), Some(counted)) = (&self.layout.choice, &self.layout.counted) else { return Err(REFERENCES) };
        let latest = if choice.takes_last == (counted.step > 0) { Binary::Max } else { Binary::Min };
        let extremes = |writer: &mut Self, op: Binary, vector: Value| {
            let best = writer.reduce(op, vector);
            writer.compare(Compare::Eq, vector, best)
        };
        let mut times = state[state.len() - 1];
        if let Some((key, op)) = choice.key {
            let never = self.constant(Lane::I32, identity(latest, Type::I32).ok_or(REFERENCES)?);
            let candidates = extremes(self, op, state[key])?;
            times = self.select(Some(candidates), times, never);
        }
        extremes(self, latest, times).map(|lanes| self.emit(Op::Vector(Vector::First), Type::I32, &[lanes]))
    }
}
