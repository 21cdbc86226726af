//! The forms of the old loop's values in a round.
//!
//! A uniform value is copied once, and a strided one for the first lane. A varying one becomes a vector. Other forms are made
//! when they are first needed. Arithmetic goes into the earliest block that has all its operands, so what an inner loop does
//! not change is computed before it.

use mxc_mir::vector::Vector;
use mxc_mir::{Args, Binary, Block, Code, Inst, Lane, Op, Pos, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::events::Events;
use super::masks::{Mask, Way};
use super::{Layout, Route};
use crate::nest::divergence::Shape;
use crate::plan::emit::terms::Emitter;
use crate::prove::Draft;
use crate::prove::vectors::{Reciprocal, Stage};
use crate::symbolic::term::Term;

pub type Fallible<T> = Result<T, &'static str>;

pub const REFERENCES: &str = "it works on references";

/// Writes one stage.
pub struct Writer<'w, 's, 'a> {
    pub draft: &'w mut Draft,
    pub layout: &'w Layout<'s, 'a>,
    pub entry: &'w mut Emitter<'s, 'a>,
    pub stage: Stage,
    pub reciprocals: &'w mut FxHashMap<Value, Reciprocal>,
    /// The place in the source of what is being written.
    pub pos: Pos,

    /// The new blocks in the order in which they were begun, from the one before the round on, each with how often it runs
    /// in a round. The last is being written.
    pub line: Vec<(Block, f64)>,
    /// For each new value of the stage, the position in `line` from which on it is at hand.
    pub homes: FxHashMap<Value, usize>,
    /// Whether all code goes into the last block, as it must outside the round.
    pub is_pinned: bool,

    /// By old value: the scalar of all lanes or of the first; that of another lane; the vector with these lanes.
    pub scalars: FxHashMap<Value, Value>,
    pub singles: FxHashMap<(Value, u32), Value>,
    pub vectors: FxHashMap<(Value, Lane), Value>,
    /// The values whose vectors are being made.
    busy: FxHashSet<Value>,

    /// The lanes whose iterations the loop runs.
    pub live: Mask,
    pub masks: FxHashMap<Block, Mask>,
    pub edge_masks: FxHashMap<Way, Mask>,
    /// What the lanes that have left a masked loop passed along an edge.
    pub departed: FxHashMap<Way, Vec<Option<Value>>>,
    pub events: Events,
    /// The new header's parameters, and for those that are scanned, the scans of their changes.
    pub state: Vec<Value>,
    pub scans: FxHashMap<usize, Value>,
}

impl<'w, 's, 'a> Writer<'w, 's, 'a> {
    pub fn new(
        draft: &'w mut Draft,
        layout: &'w Layout<'s, 'a>,
        entry: &'w mut Emitter<'s, 'a>,
        stage: Stage,
        reciprocals: &'w mut FxHashMap<Value, Reciprocal>,
    ) -> Self {
        let (line, homes, scalars, singles, vectors, busy) = Default::default();
        let (masks, edge_masks, departed, state, scans) = Default::default();
        Writer {
            events: Events::new(draft, layout),
            pos: layout.site().pos,
            draft,
            layout,
            entry,
            stage,
            reciprocals,
            line,
            homes,
            is_pinned: true,
            scalars,
            singles,
            vectors,
            busy,
            live: None,
            masks,
            edge_masks,
            departed,
            state,
            scans,
        }
    }

    /// The block that is being written.
    pub fn block(&self) -> Block {
        self.line[self.line.len() - 1].0
    }

    pub fn weight(&self) -> f64 {
        self.line.last().map_or(0.0, |last| last.1)
    }

    /// Goes on in this block.
    pub fn begin(&mut self, block: Block, weight: f64) {
        self.line.push((block, weight));
        self.homes.extend(self.draft[block].params.iter().map(|&param| (param, self.line.len() - 1)));
    }

    pub fn new_block(&mut self) -> Block {
        self.draft.add_block(self.pos)
    }

    /// Adds a pure instruction where its operands are first at hand.
    pub fn emit(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let home = args.iter().filter_map(|arg| self.homes.get(arg)).max().copied().unwrap_or(0);
        self.emit_at(if self.is_pinned { self.line.len() - 1 } else { home }, op, ty, args)
    }

    /// Adds an instruction to the block that is being written.
    pub fn emit_here(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.emit_at(self.line.len() - 1, op, ty, args)
    }

    fn emit_at(&mut self, home: usize, op: Op, ty: Type, args: &[Value]) -> Value {
        let value = self.draft.append(self.line[home].0, Inst::new(op, ty, args, self.pos));
        self.homes.insert(value, home);
        value
    }

    /// An operation on vectors that gives a vector with these lanes.
    pub fn lanewise(&mut self, op: Vector, lane: Lane, args: &[Value]) -> Value {
        self.emit(Op::Vector(op), lane.times(self.stage.lanes), args)
    }

    /// `x op y` for scalars or for vectors.
    pub fn binary(&mut self, op: Binary, x: Value, y: Value) -> Value {
        let ty = self.draft[x].ty;
        self.emit(if ty.is_vector() { Op::Vector(Vector::Binary(op)) } else { Op::Binary(op) }, ty, &[x, y])
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.draft.constant(Type::I32, value)
    }

    /// A vector with this constant in every lane.
    pub fn constant(&mut self, lane: Lane, bits: i64) -> Value {
        self.draft.constant(lane.times(self.stage.lanes), lane.wrap(bits))
    }

    pub fn splat(&mut self, scalar: Value) -> Fallible<Value> {
        Ok(self.lanewise(Vector::Splat, natural(self.draft[scalar].ty)?, &[scalar]))
    }

    pub fn convert(&mut self, ty: Type, scalar: Value) -> Value {
        if self.draft[scalar].ty == ty { scalar } else { self.emit(Op::Convert, ty, &[scalar]) }
    }

    /// A scalar plus a multiple of an invariant step.
    pub fn advance(&mut self, scalar: Value, step: Term<'a>, times: i64) -> Value {
        let terms = &self.entry.scope.terms;
        let distance = self.entry.value(self.draft, terms.mul(step, terms.constant(step.ty, times)));
        if times == 0 { scalar } else { self.binary(Binary::Add, scalar, distance) }
    }

    /// Writes with the position of an old value.
    pub fn for_value<T>(&mut self, value: Value, write: impl FnOnce(&mut Self) -> T) -> T {
        let pos = Some(self.draft[value].pos).filter(|pos| pos.is_known()).unwrap_or(self.pos);
        let outer = std::mem::replace(&mut self.pos, pos);
        let result = write(self);
        self.pos = outer;
        result
    }

    /// The value in the first lane.
    pub fn scalar(&mut self, value: Value) -> Fallible<Value> {
        if !self.layout.iterations.body.values.0.contains_key(&value) {
            return Ok(value);
        }
        if let Some(&known) = self.scalars.get(&value) {
            return Ok(known);
        }
        let inst = self.draft[value].clone();
        let scalar = match inst.op {
            Op::Param => {
                let &[(way, at)] = &self.sources(value)[..] else { return Err(REFERENCES) };
                self.scalar(self.argument(way, at))?
            }
            _ => {
                let args: Args = inst.args.iter().map(|&arg| self.scalar(arg)).collect::<Fallible<_>>()?;
                self.for_value(value, |writer| writer.copy(value, &args))?
            }
        };
        self.scalars.insert(value, scalar);
        Ok(scalar)
    }

    /// The value in one lane.
    pub fn single(&mut self, value: Value, lane: u32) -> Fallible<Value> {
        if let Some(&known) = self.singles.get(&(value, lane)) {
            return Ok(known);
        }
        let inst = self.draft[value].clone();
        let is_copied = matches!(inst.op, Op::Row(_)) || self.layout.routes.get(&value) == Some(&Route::EachLane);
        let single = match self.layout.divergence.shape(value) {
            Shape::Uniform => self.scalar(value)?,
            Shape::Strided(step) => self.scalar(value).map(|first| self.advance(first, step, lane.into()))?,
            Shape::Varying if is_copied => {
                let args: Args = inst.args.iter().map(|&arg| self.single(arg, lane)).collect::<Fallible<_>>()?;
                let copy = self.for_value(value, |writer| writer.copy(value, &args))?;
                self.stage.single_lanes.insert(copy, lane);
                copy
            }
            Shape::Varying => {
                let at = if self.layout.is_flipped { self.stage.lanes - 1 - lane } else { lane };
                let vector = self.natural_vector(value)?;
                self.emit(Op::Vector(Vector::Extract(at)), inst.ty, &[vector])
            }
        };
        self.singles.insert((value, lane), single);
        Ok(single)
    }

    /// An old instruction on other scalars.
    pub fn copy(&mut self, value: Value, args: &[Value]) -> Fallible<Value> {
        let Inst { op, ty, variable, .. } = self.draft[value];
        let copy = if self.draft.can_speculate(value) {
            self.emit(op, ty, args)
        } else {
            self.make_way(value)?;
            self.emit_here(op, ty, args)
        };
        self.draft[copy].variable = variable;
        self.stage.meanings.insert(copy, value);
        self.stage.originals.extend(op.place().map(|_| (copy, [value].into())));
        Ok(copy)
    }

    /// The value in lanes of its own type.
    pub fn natural_vector(&mut self, value: Value) -> Fallible<Value> {
        self.vector(value, natural(self.draft[value].ty)?)
    }

    /// The value in these lanes, which for an integer may have any size.
    pub fn vector(&mut self, value: Value, lane: Lane) -> Fallible<Value> {
        if let Some(&known) = self.vectors.get(&(value, lane)) {
            return Ok(known);
        }
        let (ty, shape) = (self.draft[value].ty, self.layout.divergence.shape(value));
        let own = match shape {
            Shape::Varying if ty != Type::Bool => *self.layout.lanes.get(&value).ok_or(REFERENCES)?,
            _ => natural(ty)?,
        };
        let vector = match (shape, self.draft.as_constant(value)) {
            (_, Some(bits)) if lane.wrap(bits) == bits => return Ok(self.constant(lane, bits)),
            // `simplify` drops such casts. They let each new value stand for one old value in the witness.
            (_, Some(bits)) => {
                let wrapped = self.constant(lane, bits);
                self.lanewise(Vector::Bitcast, lane, &[wrapped])
            }
            (Shape::Uniform, _) => {
                let scalar = self.scalar(value)?;
                let scalar = self.convert(lane.scalar(), scalar);
                self.lanewise(Vector::Splat, lane, &[scalar])
            }
            _ if lane != own => {
                let vector = self.vector(value, own)?;
                self.lanewise(Vector::Convert, lane, &[vector])
            }
            (Shape::Strided(step), _) => self.ramp(value, step)?,
            (Shape::Varying, _) => {
                if !self.busy.insert(value) {
                    return Err("a value is carried from each iteration to the next");
                }
                let vector = self.for_value(value, |writer| writer.compute(value, lane))?;
                self.busy.remove(&value);
                vector
            }
        };
        self.set_vector(value, vector);
        Ok(vector)
    }

    pub fn set_vector(&mut self, value: Value, vector: Value) {
        self.stage.meanings.insert(vector, value);
        self.vectors.extend(Lane::of(self.draft[vector].ty).map(|lane| ((value, lane), vector)));
    }

    fn ramp(&mut self, value: Value, step: Term<'a>) -> Fallible<Value> {
        let terms = &self.entry.scope.terms;
        let (lane, step) = match self.layout.is_flipped {
            true => (self.stage.lanes - 1, terms.sub(terms.constant(step.ty, 0), step)),
            false => (0, step),
        };
        let args = [self.single(value, lane)?, self.entry.value(self.draft, step)];
        Ok(self.lanewise(Vector::Ramp, natural(step.ty)?, &args))
    }
}

/// The lane that holds all of a value of this type.
pub fn natural(ty: Type) -> Fallible<Lane> {
    Lane::of(ty).ok_or(REFERENCES)
}
