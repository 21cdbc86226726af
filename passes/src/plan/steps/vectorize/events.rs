//! The tests that give a round up, because some lane would leave the loop or fail a check.
//!
//! The original loop then starts again where the round did. A test is put off until something depends on it, so that several
//! events can share one branch.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Block, Check, Code, Compare, Edge, Function, Lane, Op, Terminator, Type, Unary, Value};
use rustc_hash::FxHashMap;

use super::write::{Fallible, REFERENCES, Writer};
use super::{Event, Layout, Runway};
use crate::prove::vectors::Carry;

pub struct Events {
    list: Vec<Event>,
    /// For each instruction, and for the end of each block, how many events come before it.
    before: FxHashMap<Value, usize>,
    after: FxHashMap<Block, usize>,
    /// How many have been looked at, and the lanes in which one of them may happen that has not been tested.
    done: usize,
    pending: Option<Value>,
    is_busy: bool,
    /// The block that gives the round up.
    pub bail: Option<Block>,
    /// The one that goes on at the first true lane of a mask.
    pub skip: Option<(Block, Value)>,
}

impl Events {
    pub fn new(function: &Function, layout: &Layout) -> Events {
        let list = if layout.keeps_checks { Vec::new() } else { layout.events(function) };
        let (mut before, mut after, mut count) = (FxHashMap::default(), FxHashMap::default(), 0);
        for &block in layout.divergence.order.iter().filter(|_| !list.is_empty()) {
            for &value in &function[block].insts {
                before.insert(value, count);
                count += usize::from(matches!(function[value].op, Op::Check(_)));
            }
            count += list[count..]
                .iter()
                .take_while(|it| matches!(it, Event::Exit { block: own, .. } if *own == block))
                .count();
            after.insert(block, count);
        }
        Events { list, before, after, done: 0, pending: None, is_busy: false, bail: None, skip: None }
    }
}

impl Writer<'_, '_, '_> {
    /// Rules out the events before an access, a row or a division, unless it is valid whatever they do.
    pub fn make_way(&mut self, value: Value) -> Fallible<()> {
        let is_free = self.layout.speculated.contains(&value) && !self.layout.iterations.writes(self.draft[value].op);
        self.rule_out(self.events.before.get(&value).copied().filter(|_| !is_free).unwrap_or(0))
    }

    /// Rules out the events up to the end of a block.
    pub fn rule_out_through(&mut self, block: Block) -> Fallible<()> {
        self.rule_out(self.events.after.get(&block).copied().unwrap_or(0))
    }

    fn rule_out(&mut self, count: usize) -> Fallible<()> {
        while self.events.done < count {
            if std::mem::replace(&mut self.events.is_busy, true) {
                return Err("a value is carried from each iteration to the next");
            }
            if let Some(lanes) = self.test(self.events.list[self.events.done])? {
                self.events.pending =
                    Some(self.events.pending.map_or(lanes, |others| self.binary(Binary::Or, others, lanes)));
            }
            (self.events.is_busy, self.events.done) = (false, self.events.done + 1);
        }
        let Some(lanes) = self.events.pending.take_if(|_| count > 0) else { return Ok(()) };
        let any = self.emit_here(Op::Vector(Vector::Any), Type::Bool, &[lanes]);
        let only_counts = self.layout.carries.iter().all(|&carry| carry == Carry::Induction);
        let is_last = self.events.done == self.events.list.len() && self.layout.site().is_innermost();
        if is_last && only_counts && !self.layout.iterations.stores() {
            let skip = self.new_block();
            self.events.skip = Some((skip, lanes));
            self.leave_if(any, true, skip);
        } else {
            self.give_up_if(any, true);
        }
        Ok(())
    }

    pub fn give_up_if(&mut self, condition: Value, holds: bool) {
        let bail = self.events.bail.unwrap_or_else(|| self.new_block());
        self.events.bail = Some(bail);
        self.leave_if(condition, holds, bail);
    }

    fn leave_if(&mut self, condition: Value, holds: bool, target: Block) {
        let (block, next) = (self.block(), self.new_block());
        let edges = if holds { [target, next] } else { [next, target] }.map(|block| Edge::new(block, &[]));
        self.draft[block].terminator = Terminator::Branch(condition, edges);
        self.begin(next, self.weight());
    }

    /// Tests for an event at once if a scalar can, and else gives the lanes in which it happens.
    fn test(&mut self, event: Event) -> Fallible<Option<Value>> {
        if let Some(runway) = self.layout.runway(self.draft, event).filter(|_| !self.stage.is_partial) {
            let has_room = self.has_room(&runway)?;
            self.give_up_if(has_room, false);
            return Ok(None);
        }
        let (block, happens) = match event {
            Event::Exit { block, edge } => {
                let condition = self.draft[block].terminator.operand().ok_or("it never goes round")?;
                let form = self.form(condition)?;
                (block, if edge == 0 { form } else { self.negate(form) })
            }
            Event::Check { block, check } => {
                if let Some(at) = self.layout.counter_of_check(self.draft, block, check) {
                    let has_room = self.has_room_for_run(check, at)?;
                    self.give_up_if(has_room, false);
                    return Ok(None);
                }
                (block, self.for_value(check, |writer| writer.fails(check))?)
            }
        };
        let (mask, is_scalar) = (self.mask(block)?, self.draft[happens].ty == Type::Bool);
        if is_scalar && mask == self.live {
            self.give_up_if(happens, true);
            return Ok(None);
        }
        let lanes = if is_scalar { self.splat(happens)? } else { happens };
        Ok(Some(self.within(mask, lanes)))
    }

    /// A scalar if the value is uniform, and else a vector.
    fn form(&mut self, value: Value) -> Fallible<Value> {
        if self.layout.divergence.is_uniform(value) { self.scalar(value) } else { self.natural_vector(value) }
    }

    fn negate(&mut self, condition: Value) -> Value {
        match self.draft[condition].ty {
            Type::Bool => self.emit(Op::Unary(Unary::Not), Type::Bool, &[condition]),
            _ => self.not(condition),
        }
    }

    /// A comparison of scalars, or of a vector with a scalar.
    pub fn compare(&mut self, op: Compare, x: Value, y: Value) -> Fallible<Value> {
        if [x, y].iter().all(|&side| !self.draft[side].ty.is_vector()) {
            return Ok(self.emit(Op::Compare(op), Type::Bool, &[x, y]));
        }
        let [x, y] = [x, y].map(|side| if self.draft[side].ty.is_vector() { Ok(side) } else { self.splat(side) });
        Ok(self.lanewise(Vector::Compare(op), Lane::Bool, &[x?, y?]))
    }

    fn fails(&mut self, check: Value) -> Fallible<Value> {
        let inst = self.draft[check].clone();
        let Op::Check(kind) = inst.op else { return Err(REFERENCES) };
        if kind == Check::Index {
            let (length, index) = (self.length(inst.args[0])?, self.form(inst.args[1])?);
            return self.compare(Compare::ULe, length, index);
        }
        let (x, zero) = (self.form(inst.args[0])?, self.draft.constant(self.draft[inst.args[0]].ty, 0));
        match kind {
            Check::Holds(_) => Ok(self.negate(x)),
            Check::Size => self.compare(Compare::Lt, x, zero),
            _ => self.compare(Compare::Eq, x, zero),
        }
    }

    /// The length of an array, which all the rows of a matrix share.
    fn length(&mut self, array: Value) -> Fallible<Value> {
        let is_row = matches!(self.draft[array].op, Op::Row(_));
        let array = if is_row { self.draft[array].args[0] } else { array };
        if !self.layout.divergence.is_uniform(array) {
            return Err("a check is left in it");
        }
        self.scalar(array).map(|array| self.emit(Op::Length, Type::I32, &[array]))
    }

    fn has_room(&mut self, &Runway { op, x, y, closing }: &Runway) -> Fallible<Value> {
        let (x, y) = (self.scalar(x)?, if self.draft[y].ty == Type::Array { self.length(y)? } else { self.scalar(y)? });
        let (first, least) = (self.compare(op, x, y)?, self.int(closing.abs() * i64::from(self.stage.lanes - 1)));
        let margin = if closing > 0 {
            let gap = self.binary(Binary::Sub, y, x);
            self.compare(Compare::ULt, least, gap)?
        } else {
            self.compare(Compare::ULe, least, x)?
        };
        Ok(self.binary(Binary::And, first, margin))
    }

    /// Whether the elements that a compressing store takes in this round are all there.
    fn has_room_for_run(&mut self, check: Value, at: usize) -> Fallible<Value> {
        let (array, index) = (self.draft[check].args[0], self.draft[check].args[1]);
        let (length, index, lanes) = (self.length(array)?, self.scalar(index)?, self.tallied(at)?);
        let (count, room) =
            (self.emit(Op::Vector(Vector::Count), Type::I32, &[lanes]), self.binary(Binary::Sub, length, index));
        let (starts, ends) = (self.compare(Compare::ULe, index, length)?, self.compare(Compare::ULe, count, room)?);
        Ok(self.binary(Binary::And, starts, ends))
    }
}
