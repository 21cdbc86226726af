//! Writes the new function, block by block.
//!
//! A pure instruction is written once for all its uses in a loop, and before the loop if that is an innermost one and
//! its operands do not change there. So whoever needs a value in another form can simply compute it.

use std::borrow::Cow;

use cranelift_codegen::ir::Opcode;
use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::vector::{Vector, from_lanes};
use mxc_mir::{Args, Binary, Block, Compare, Edge, Function, Inst, Lane, Op, Pos, Terminator, Type, Value};
use rustc_hash::FxHashMap;

use super::Split;
use super::form::register;
use super::native::{Kind, Machine, Native};
use crate::origin::Origin;

/// The operation of every native that does not touch memory.
const PURE: Op = Op::Vector(Vector::Bitcast);

pub struct Writer<'a> {
    pub machine: Machine,
    function: Function,
    natives: SecondaryMap<Value, Option<Native>>,
    origins: SecondaryMap<Value, Option<Origin>>,
    wholes: SecondaryMap<Block, PackedOption<Block>>,
    /// These describe the old blocks.
    cfg: &'a Cfg,
    loops: &'a Loops,
    /// The old block that defines each value. A constant has none.
    homes: SecondaryMap<Value, PackedOption<Block>>,
    /// The last piece of each old block.
    ends: SecondaryMap<Block, PackedOption<Block>>,
    /// The old block at hand, and the piece of it that is being written.
    whole: Block,
    piece: Block,
    /// Whether that piece may be skipped, so that nothing after it can use its values.
    is_aside: bool,
    origin: Origin,
    pos: Pos,
    made: FxHashMap<(Op, Option<Native>, Type, Args), Value>,
    constants: FxHashMap<(Lane, u128), Value>,
}

impl<'a> Writer<'a> {
    pub fn new(machine: Machine, old: &Function, cfg: &'a Cfg, loops: &'a Loops) -> Self {
        Writer {
            machine,
            function: old.clone(),
            natives: SecondaryMap::new(),
            origins: SecondaryMap::new(),
            wholes: SecondaryMap::new(),
            cfg,
            loops,
            homes: old.homes(&cfg.order),
            ends: SecondaryMap::new(),
            whole: old.entry,
            piece: old.entry,
            is_aside: false,
            origin: Origin::Block(old.entry),
            pos: old.pos,
            made: FxHashMap::default(),
            constants: FxHashMap::default(),
        }
    }

    pub fn finish<'f>(self) -> Split<'f> {
        Split {
            natives: self.natives,
            origins: self.origins,
            wholes: self.wholes,
            ..Split::of(Cow::Owned(self.function))
        }
    }

    /// Empties an old block, to write it anew.
    pub fn start(&mut self, block: Block) {
        let data = &mut self.function[block];
        data.params.clear();
        data.insts.clear();
        (self.whole, self.piece, self.origin, self.pos) = (block, block, Origin::Block(block), data.pos);
    }

    pub fn come_from(&mut self, value: Value) {
        (self.origin, self.pos) = (Origin::Value(value), self.function[value].pos);
    }

    pub fn keep_param(&mut self, param: Value) {
        self.function[self.piece].params.push(param);
    }

    pub fn keep(&mut self, value: Value, args: Args) {
        self.function[value].args = args;
        self.function[self.piece].insts.push(value);
    }

    pub fn param(&mut self, block: Block, ty: Type) -> Value {
        let param = self.function.add_param(block, ty);
        (self.homes[param], self.origins[param]) = (self.whole.into(), Some(self.origin));
        param
    }

    pub fn terminate(&mut self, terminator: Terminator) {
        self.function[self.piece].terminator = terminator;
        self.ends[self.whole] = self.piece.into();
    }

    /// A further piece of the block at hand.
    pub fn new_piece(&mut self) -> Block {
        let piece = self.function.add_block(self.pos);
        self.wholes[piece] = self.whole.into();
        piece
    }

    /// Goes on in a piece that not every path passes.
    pub fn go_aside(&mut self, piece: Block) {
        (self.piece, self.is_aside) = (piece, true);
    }

    /// Goes on in the piece where the paths meet again.
    pub fn rejoin(&mut self, piece: Block) {
        (self.piece, self.is_aside) = (piece, false);
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        self.terminate(Terminator::Jump(Edge::new(target, args)));
    }

    pub fn ty(&self, value: Value) -> Type {
        self.function[value].ty
    }

    /// Whether the block at hand is entered only by the second edge of a guard.
    pub fn follows_failed_guard(&self) -> bool {
        let &[pred] = self.cfg.preds(self.whole) else { return false };
        let end = self.ends[pred].expand().map(|end| &self.function[end].terminator);
        matches!(end, Some(Terminator::Guard(_, edges)) if edges[1].block == self.whole)
    }

    pub fn are_in_one_block(&self, x: Value, y: Value) -> bool {
        self.homes[x] == self.homes[y]
    }

    /// Writes an instruction here, whatever came before.
    pub fn append(&mut self, op: Op, native: Option<Native>, ty: Type, args: &[Value]) -> Value {
        let value = self.function.append(self.piece, Inst::new(op, ty, args, self.pos));
        (self.homes[value], self.natives[value], self.origins[value]) = (self.whole.into(), native, Some(self.origin));
        value
    }

    fn pure(&mut self, op: Op, native: Option<Native>, ty: Type, args: &[Value]) -> Value {
        let before = self.before_loop(args);
        let (home, key) = (before.unwrap_or(self.whole), (op, native, ty, Args::from_slice(args)));
        if let Some(&earlier) = self.made.get(&key)
            && let Some(there) = self.homes[earlier].expand()
            && self.cfg.dominates(there, home)
            && self.loops.innermost(there) == self.loops.innermost(home)
        {
            return earlier;
        }
        let here = (self.whole, self.piece, self.origin);
        if let Some(before) = before {
            (self.whole, self.piece, self.origin) = (before, self.ends[before].unwrap(), Origin::Block(before));
        }
        let value = self.append(op, native, ty, args);
        (self.whole, self.piece, self.origin) = here;
        if before.is_some() || !self.is_aside {
            self.made.insert(key, value);
        }
        value
    }

    /// The block before the innermost loop at hand, if these operands come from outside that loop.
    fn before_loop(&self, args: &[Value]) -> Option<Block> {
        let id = self.loops.innermost(self.whole).filter(|&id| self.loops[id].children.is_empty())?;
        let is_inside = |&arg: &Value| self.homes[arg].expand().is_some_and(|home| self.loops.contains(id, home));
        let before = self.cfg.idom(self.loops[id].header)?;
        (self.loops.innermost(before) == self.loops[id].parent && !args.iter().any(is_inside)).then_some(before)
    }

    /// A pure scalar instruction that has no precondition.
    pub fn scalar(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.pure(op, None, ty, args)
    }

    pub fn number(&mut self, ty: Type, bits: i64) -> Value {
        self.function.constant(ty, bits)
    }

    pub fn as_number(&self, value: Value) -> Option<i64> {
        self.function.as_constant(value)
    }

    pub fn scalar_with(&mut self, op: Binary, x: Value, bits: i64) -> Value {
        let y = self.number(self.ty(x), bits);
        self.scalar(Op::Binary(op), self.ty(x), &[x, y])
    }

    pub fn test(&mut self, op: Compare, x: Value, bits: i64) -> Value {
        let y = self.number(self.ty(x), bits);
        self.scalar(Op::Compare(op), Type::Bool, &[x, y])
    }

    pub fn scalar_as(&mut self, ty: Type, x: Value) -> Value {
        if self.ty(x) == ty { x } else { self.scalar(Op::Convert, ty, &[x]) }
    }

    /// A native on lanes of this type, with a result of any type.
    pub fn native_as(&mut self, kind: Kind, lane: Lane, ty: Type, args: &[Value]) -> Value {
        self.pure(PURE, Some(Native { kind, lane }), ty, args)
    }

    /// A native whose result has the lanes of its operands.
    pub fn native(&mut self, kind: Kind, lane: Lane, args: &[Value]) -> Value {
        self.native_as(kind, lane, register(lane), args)
    }

    pub fn plain(&mut self, opcode: Opcode, lane: Lane, args: &[Value]) -> Value {
        self.native(Kind::Plain(opcode), lane, args)
    }

    /// An operation whose second operand has these bits in every lane.
    pub fn with(&mut self, opcode: Opcode, lane: Lane, x: Value, bits: i64) -> Value {
        let y = self.filled(lane, bits);
        match (self.as_bits(x), self.as_bits(y)) {
            (Some(x), Some(y)) if opcode == Opcode::Band => self.constant_bits(lane, x & y),
            _ => self.plain(opcode, lane, &[x, y]),
        }
    }

    pub fn shift(&mut self, opcode: Opcode, lane: Lane, x: Value, count: u32) -> Value {
        if count == 0 {
            return x;
        }
        let count = self.number(Type::I32, count.into());
        self.plain(opcode, lane, &[x, count])
    }

    /// The register with these lanes, and zeros after them.
    pub fn constant(&mut self, lane: Lane, lanes: impl IntoIterator<Item = i64>) -> Value {
        let ty = register(lane);
        self.constant_bits(lane, from_lanes(ty, lanes.into_iter().take(ty.lanes() as usize)))
    }

    pub fn filled(&mut self, lane: Lane, bits: i64) -> Value {
        self.constant(lane, std::iter::repeat(bits))
    }

    fn constant_bits(&mut self, lane: Lane, bits: u128) -> Value {
        *self.constants.entry((lane, bits)).or_insert_with(|| {
            let value = self.function.values.push(Inst::new(PURE, register(lane), &[], Pos::default()));
            self.natives[value] = Some(Native { kind: Kind::Constant(bits.to_le_bytes()), lane });
            value
        })
    }

    /// The register with the very type that a parameter has.
    pub fn cast(&mut self, lane: Lane, x: Value) -> Value {
        match self.as_bits(x) {
            _ if self.ty(x) == register(lane) => x,
            Some(bits) => self.constant_bits(lane, bits),
            None => self.native(Kind::Cast, lane, &[x]),
        }
    }

    fn as_bits(&self, x: Value) -> Option<u128> {
        if let Kind::Constant(bytes) = self.natives[x]?.kind { Some(u128::from_le_bytes(bytes)) } else { None }
    }

    pub fn scratch(&mut self, bytes: u32) -> Value {
        self.append(PURE, Some(Native { kind: Kind::Scratch(bytes), lane: Lane::U8 }), Type::Array, &[])
    }
}
