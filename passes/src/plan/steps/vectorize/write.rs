//! Writes the vector loop.
//!
//! A uniform value is copied once. A varying one becomes as many vectors as its lanes fill, or, where an address or the
//! code after the loop needs it, a scalar for one iteration. Other forms of a value are made when they are first needed,
//! at the end of the block that defines it, so a uniform operand is spread over the lanes outside the inner loop.

use mxc_mir::vector::Vector;
use mxc_mir::{Args, Binary, Block, Builder, Code, Compare, Edge, Inst, Op, Role, Terminator, Type, Unary, Value};
use rustc_hash::FxHashMap;

use super::Layout;
use super::convert::{lane_of, splat};
use crate::plan::emit::lockstep::Ends;
use crate::plan::emit::terms::Emitter;
use crate::prove::Draft;
use crate::prove::lanes::{Lanes, Original, Spread, When};
use crate::symbolic::site::Site;

pub type Fallible<T> = Result<T, &'static str>;

pub struct Written {
    /// The new loop, its header first.
    pub blocks: Vec<Block>,
    pub initial: Args,
    pub ends: Ends,
    pub witness: Lanes,
}

pub struct Writer<'w, 's, 'a> {
    pub draft: &'w mut Draft,
    pub layout: &'w Layout<'s, 'a>,
    has_rounding: bool,
    entry: &'w mut Emitter<'s, 'a>,
    /// The new block of each old block, and of each value that an old block defines.
    blocks: FxHashMap<Block, Block>,
    homes: FxHashMap<Value, Block>,
    /// By old value and iteration.
    scalars: FxHashMap<(Value, u32), Value>,
    pub vectors: FxHashMap<(Value, Type), Vec<Value>>,
    /// Once the loop is written, the block after it, where all further code goes.
    after: Option<Block>,
    pub witness: Lanes,
}

pub fn write<'s, 'a>(
    draft: &mut Draft,
    site: &Site,
    layout: &Layout<'s, 'a>,
    entry: &mut Emitter<'s, 'a>,
    has_rounding: bool,
) -> Fallible<Written> {
    let (blocks, homes, scalars, vectors) = Default::default();
    let reductions = layout.reductions.iter().map(|reduction| reduction.param).collect();
    let witness = Lanes { count: layout.lanes, reductions, ..Lanes::default() };
    let mut writer =
        Writer { draft, layout, has_rounding, entry, blocks, homes, scalars, vectors, after: None, witness };
    for &block in site.blocks() {
        writer.add_block(block, block == site.header);
    }
    for &block in site.blocks() {
        for value in writer.draft[block].insts.clone() {
            writer.instruction(value)?;
            writer.delay(value)?;
        }
        if block != layout.counted.latch {
            writer.terminator(block)?;
        }
    }
    writer.finish(site)
}

impl Writer<'_, '_, '_> {
    /// A cursor where the forms of `value` go.
    pub fn at(&mut self, value: Value) -> Builder<'_, Draft> {
        let block = self.homes.get(&value).map_or(self.entry.block, |&home| self.after.unwrap_or(home));
        let pos = Some(self.draft[value].pos).filter(|pos| pos.is_known()).unwrap_or(self.entry.pos);
        Builder { function: self.draft, block, pos }
    }

    /// The iteration that a lane runs, and the other way round.
    pub fn iteration(&self, lane: u32) -> u32 {
        if self.layout.is_flipped { self.layout.lanes - 1 - lane } else { lane }
    }

    /// Takes these vectors for an old value.
    pub fn set_vectors(&mut self, value: Value, ty: Type, parts: Vec<Value>) {
        for (&part, first) in parts.iter().zip((0..self.layout.lanes).step_by(ty.lanes() as usize)) {
            let spread = match self.layout.is_flipped {
                _ if !self.layout.varying.contains(&value) => Spread::Level(When::Always),
                true => Spread::Falling(self.iteration(first)),
                false => Spread::Rising(first),
            };
            self.witness.meanings.insert(part, (value, spread));
        }
        self.vectors.insert((value, ty), parts);
    }

    /// Takes this scalar for an old value in one iteration, or in all if the value is uniform.
    fn set_scalar(&mut self, value: Value, iteration: u32, scalar: Value) {
        let when = if self.layout.varying.contains(&value) { When::In(iteration) } else { When::Always };
        self.witness.meanings.insert(scalar, (value, Spread::Level(when)));
        self.scalars.insert((value, iteration), scalar);
    }

    fn add_block(&mut self, old: Block, is_header: bool) {
        let new = self.draft.add_block(self.draft[old].pos);
        self.draft[new].role = if is_header { Role::Plain } else { self.draft[old].role };
        self.blocks.insert(old, new);
        self.homes.extend(self.draft[old].params.iter().chain(&self.draft[old].insts).map(|&value| (value, new)));
        for param in self.draft[old].params.clone() {
            if let Some(ty) = self.carried_type(param) {
                let is_delay = self.layout.delays.iter().any(|delay| delay.param == param);
                let count = if is_delay { 1 } else { self.layout.lanes / ty.lanes() };
                let parts: Vec<Value> = (0..count).map(|_| self.draft.add_param(new, ty)).collect();
                let first = parts[0];
                self.set_vectors(param, ty, parts);
                self.witness.meanings.extend(is_delay.then_some((first, (param, Spread::Last))));
            } else {
                let scalar = self.draft.add_param_like(new, param);
                self.set_scalar(param, 0, scalar);
            }
        }
    }

    /// The type of a parameter that is passed as vectors.
    fn carried_type(&self, param: Value) -> Option<Type> {
        self.layout.types.get(&param).copied().filter(|_| !self.layout.counted.steps.contains_key(&param))
    }

    fn instruction(&mut self, value: Value) -> Fallible<()> {
        let inst = self.draft[value].clone();
        if !self.layout.varying.contains(&value) {
            let args = inst.args.iter().map(|&arg| self.scalar(arg, 0)).collect::<Fallible<_>>()?;
            let copy = self.draft.append(self.homes[&value], Inst { args, ..inst });
            self.witness.originals.extend(inst.op.place().map(|_| (copy, Original::Single(value, When::Always))));
            self.set_scalar(value, 0, copy);
        } else if let Some(&ty) = self.layout.types.get(&value) {
            let parts = match inst.op {
                Op::Store(_) => return self.store(value, ty),
                Op::Load(_) => self.load(value, ty)?,
                Op::Convert => self.convert(value, ty)?,
                Op::Binary(op @ (Binary::Div | Binary::UDiv | Binary::Rem | Binary::URem)) if inst.ty.is_int() => {
                    self.divide(value, &inst, op)?
                }
                _ => match self.masked(value, &inst, ty)? {
                    Some(parts) => parts,
                    None => self.operation(value, &inst, ty)?,
                },
            };
            self.set_vectors(value, ty, parts);
        }
        Ok(())
    }

    /// Integer arithmetic on a condition, done with its mask: `x + int(c)`, and `c ? x + y : x`.
    fn masked(&mut self, value: Value, inst: &Inst, ty: Type) -> Fallible<Option<Vec<Value>>> {
        use Binary::{Add, And, Or, Sub, Xor};
        let draft = &*self.draft;
        let flag = |arg: Value| {
            Some(&draft[arg])
                .filter(|inst| inst.op == Op::Convert)
                .map(|inst| inst.args[0])
                .filter(|&c| draft[c].ty == Type::Bool)
        };
        let change = |arm: Value, x: Value| match (draft[arm].op, &*draft[arm].args) {
            // In other lanes than the arm's own, the unused bits would come out differently, and `exact` speaks of them.
            _ if self.layout.types.get(&arm).is_some_and(|&own| own != ty) => None,
            (Op::Binary(op @ (Add | Sub | Or | Xor)), &[left, y]) if left == x && inst.ty.is_int() => Some((op, y)),
            _ => None,
        };
        let (op, x, condition, y, holds) = match (inst.op, &*inst.args) {
            (Op::Binary(Add), &[x, y] | &[y, x]) if let Some(condition) = flag(y) => (Sub, x, condition, None, true),
            (Op::Select, &[condition, arm, x]) if let Some((op, y)) = change(arm, x) => {
                (op, x, condition, Some(y), true)
            }
            (Op::Select, &[condition, x, arm]) if let Some((op, y)) = change(arm, x) => {
                (op, x, condition, Some(y), false)
            }
            _ => return Ok(None),
        };
        let mut amount = self.as_vectors(condition, ty)?;
        if !holds {
            amount = self.each(value, Vector::Unary(Unary::Not), ty, &amount);
        }
        if let Some(y) = y {
            let y = self.as_vectors(y, ty)?;
            amount = self.both(value, And, &y, &amount);
        }
        let x = self.as_vectors(x, ty)?;
        Ok(Some(self.both(value, op, &x, &amount)))
    }

    fn operation(&mut self, value: Value, inst: &Inst, ty: Type) -> Fallible<Vec<Value>> {
        const UNSUPPORTED: &str = "it has an operation that vectors lack";
        let (op, operand) = match inst.op {
            Op::Unary(Unary::Floor | Unary::Ceil) if !self.has_rounding => return Err(UNSUPPORTED),
            Op::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos | Unary::Popcount)
            | Op::Binary(Binary::Pow | Binary::Rem) => return Err(UNSUPPORTED),
            Op::Binary(Binary::MulHigh | Binary::UMulHigh) if ty != Type::I32x4 => return Err(UNSUPPORTED),
            Op::Unary(op) => (Vector::Unary(op), ty),
            Op::Binary(op) => (Vector::Binary(op), ty),
            Op::Select => (Vector::Select, ty.mask()),
            Op::Compare(op) => (
                Vector::Compare(op),
                self.draft[inst.args[0]].ty.vector().filter(|v| v.lane().is_float()).unwrap_or(ty),
            ),
            _ => return Err(UNSUPPORTED),
        };
        let mut operands = Vec::new();
        for (&arg, wanted) in inst.args.iter().zip(op.operands(operand, ty).ok_or(UNSUPPORTED)?) {
            operands.push(match wanted.is_vector() {
                true => self.as_vectors(arg, wanted)?,
                false if self.layout.varying.contains(&arg) => return Err(UNSUPPORTED),
                false => {
                    let count = self.scalar(arg, 0)?;
                    let count = match self.draft.as_constant(count) {
                        Some(bits) => self.draft.constant(wanted, bits & i64::from(inst.ty.size() * 8 - 1)),
                        None => self.at(arg).convert(wanted, count),
                    };
                    vec![count; self.layout.lanes as usize]
                }
            });
        }
        let parts = 0..(self.layout.lanes / ty.lanes()) as usize;
        Ok(parts
            .map(|part| {
                self.at(value).inst(Op::Vector(op), ty, &operands.iter().map(|parts| parts[part]).collect::<Args>())
            })
            .collect())
    }

    /// The value as it is in one iteration.
    pub fn scalar(&mut self, value: Value, iteration: u32) -> Fallible<Value> {
        let iteration = if self.layout.varying.contains(&value) { iteration } else { 0 };
        let (Some(&home), None) = (self.homes.get(&value), self.scalars.get(&(value, iteration))) else {
            return Ok(self.scalars.get(&(value, iteration)).copied().unwrap_or(value));
        };
        let (inst, block) = (self.draft[value].clone(), self.after.unwrap_or(home));
        let scalar = if self.layout.counted.steps.contains_key(&value) {
            self.layout.counted.advance(self.draft, self.entry, block, (value, self.scalars[&(value, 0)]), iteration)
        } else if self.layout.computable.contains(&value) {
            let args = inst.args.iter().map(|&arg| self.scalar(arg, iteration)).collect::<Fallible<_>>()?;
            self.draft.append(block, Inst { args, ..inst })
        } else {
            self.extract(value, iteration, value)?
        };
        self.set_scalar(value, iteration, scalar);
        Ok(scalar)
    }

    /// The vectors of an induction variable: its first value in every lane, plus each lane's multiple of the step.
    pub fn ramp(&mut self, param: Value, ty: Type) -> Vec<Value> {
        let (first, lanes, parts) = (self.scalars[&(param, 0)], ty.lanes(), 0..self.layout.lanes / ty.lanes());
        let zero = self.draft.constant(ty.lane(), 0);
        let spread = self.at(param).inst(Op::Vector(Vector::Splat), ty, &[first]);
        let part = |part: u32| {
            let offsets = (0..lanes).fold(self.draft.constant(ty, 0), |offsets, lane| {
                let (before, iteration) = (self.entry.block, self.iteration(part * lanes + lane));
                let offset = self.layout.counted.advance(self.draft, self.entry, before, (param, zero), iteration);
                self.entry.builder(self.draft).inst(Op::Vector(Vector::Insert(lane)), ty, &[offsets, offset])
            });
            self.at(param).inst(Op::Vector(Vector::Binary(Binary::Add)), ty, &[spread, offsets])
        };
        parts.map(part).collect()
    }

    fn terminator(&mut self, old: Block) -> Fallible<()> {
        let mut terminator = self.draft[old].terminator.clone();
        if let Terminator::Branch(condition, _) | Terminator::Guard(condition, _) = &mut terminator {
            *condition = self.scalar(*condition, 0)?;
        }
        for edge in terminator.edges_mut() {
            let mut args = Args::new();
            for (&arg, param) in edge.args.iter().zip(self.draft[edge.block].params.clone()) {
                match self.carried_type(param) {
                    Some(ty) => args.extend(self.as_vectors(arg, ty)?),
                    None => args.push(self.scalar(arg, 0)?),
                }
            }
            *edge = Edge { block: self.blocks[&edge.block], args };
        }
        self.draft[self.blocks[&old]].terminator = terminator;
        Ok(())
    }

    fn finish(mut self, site: &Site) -> Fallible<Written> {
        let Layout { counted, reductions, delays, lanes, .. } = self.layout;
        let (latch, after) = (self.blocks[&counted.latch], self.draft.add_block(site.pos));
        let (mut initial, mut back, mut rest) = (Args::new(), Args::new(), Args::new());
        let mut counter = counted.counter;
        let mut totals = FxHashMap::default();
        for (param, start) in self.draft[site.header].params.clone().into_iter().zip(site.entry_edge(self.draft).args) {
            if let Some(delay) = delays.iter().find(|delay| delay.param == param) {
                let ty = self.layout.types[&param];
                let parts = self.as_vectors(delay.source, ty)?;
                let (last, extract) = (parts[parts.len() - 1], Op::Vector(Vector::Extract(ty.lanes() - 1)));
                initial.push(self.entry.builder(self.draft).inst(Op::Vector(Vector::Splat), ty, &[start]));
                back.push(last);
                rest.push(Builder::at(self.draft, after).inst(extract, ty.lane(), &[last]));
                continue;
            }
            let (Some(reduction), Some(ty)) =
                (reductions.iter().find(|reduction| reduction.param == param), self.carried_type(param))
            else {
                let next = counted.advance(self.draft, self.entry, latch, (param, self.scalars[&(param, 0)]), *lanes);
                counter = if param == counted.counter { next } else { counter };
                [(&mut initial, start), (&mut back, next), (&mut rest, next)]
                    .into_iter()
                    .for_each(|(args, arg)| args.push(arg));
                continue;
            };
            let identity = reduction.identity(ty.lane()).map(|bits| self.draft.constant(ty.lane(), bits));
            let parts = self.as_vectors(reduction.next, ty)?;
            let first = splat(&mut self.entry.builder(self.draft), identity.unwrap_or(start), ty);
            initial.extend(parts.iter().map(|_| first));
            back.extend(parts.iter().copied());

            let (scalar, mut builder) = (self.draft[param].ty, Builder::at(self.draft, after));
            let all = parts[1..]
                .iter()
                .fold(parts[0], |x, &y| builder.inst(Op::Vector(Vector::Binary(reduction.op)), ty, &[x, y]));
            let total = (0..ty.lanes()).fold(start, |total, lane| {
                let lane = lane_of(&mut builder, all, lane, scalar);
                builder.binary(reduction.op, total, lane)
            });
            rest.push(total);
            totals.insert(reduction.next, total);
        }
        self.after = Some(after);
        let mut last = |&arg: &Value| totals.get(&arg).map_or_else(|| self.scalar(arg, lanes - 1), |&total| Ok(total));
        let exit =
            Edge { block: counted.exit.block, args: counted.exit.args.iter().map(&mut last).collect::<Fallible<_>>()? };
        let blocks: Vec<Block> = site.blocks().iter().map(|block| self.blocks[block]).collect();
        let (back, rest) = (Edge { block: blocks[0], args: back }, Edge { block: site.header, args: rest });
        let doubted = reductions.iter().filter(|reduction| reduction.doubts_zero);
        let doubted: Vec<Value> = doubted.filter_map(|reduction| totals.get(&reduction.next).copied()).collect();
        let [rest, exit] =
            [rest, exit].map(|edge| doubted.iter().fold(edge, |edge, &total| self.unless_zero(site, total, edge)));
        let witness = Lanes { blocks: self.blocks, ..self.witness };
        Ok(Written { blocks, initial, ends: Ends { latch, counter, back, after, rest, exit }, witness })
    }

    /// An edge that goes on to `edge`, or to the start of the original loop if `total` is zero.
    fn unless_zero(&mut self, site: &Site, total: Value, edge: Edge) -> Edge {
        let (block, restart) = (self.draft.add_block(site.pos), site.entry_edge(self.draft));
        let mut builder = Builder::at(self.draft, block);
        let zero = builder.constant(builder.ty(total), 0);
        let is_settled = builder.compare(Compare::Ne, total, zero);
        builder.terminate(Terminator::Guard(is_settled, [edge, restart]));
        Edge::new(block, &[])
    }
}
