//! A function: blocks, instructions and the edges between them.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use cranelift_entity::packed_option::{PackedOption, ReservedValue};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::vector::Width;
use crate::{Block, Func, Inlined, InlinedCall, Op, Pos, Type, Value, Variable};

pub type Args = SmallVec<[Value; 4]>;

#[derive(Clone, Debug)]
pub struct Function {
    /// Unique in its module.
    pub name: String,
    pub pos: Pos,
    pub result: Type,
    /// Support code that the user did not write. Reports and remarks leave it out.
    pub library: bool,
    /// Functions that do the same with wider vectors, the narrowest first. A call of this function may run any of them
    /// instead, and nothing else names them.
    pub versions: Vec<Func>,
    /// If it is such a version, the width that a machine needs to run it.
    pub width: Option<Width>,
    /// Its parameters are the function's. No edge leads to it.
    pub entry: Block,
    /// May hold blocks that the entry does not reach; they mean nothing.
    pub blocks: PrimaryMap<Block, BlockData>,
    /// May hold instructions that stand in no block; they mean nothing.
    pub values: PrimaryMap<Value, Inst>,
    pub variables: PrimaryMap<Variable, VariableData>,
    /// For reports: where each source statement is, even one that no path reaches, and whether it only jumps or returns.
    pub statements: Vec<(Pos, bool)>,
    /// For debuggers: where statements start, sorted. Only unoptimized code has them, since `compact` forgets them.
    pub starts: Vec<(Block, Pos)>,
    /// For debuggers: the calls that [`Pos::inlined`] names.
    pub inlined: Arc<PrimaryMap<Inlined, InlinedCall>>,
    constants: FxHashMap<(Type, i64), Value>,
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub op: Op,
    pub ty: Type,
    pub args: Args,
    pub pos: Pos,
    pub variable: PackedOption<Variable>,
}

#[derive(Clone, Debug)]
pub struct VariableData {
    /// Empty for a temporary.
    pub name: String,
    pub ty: Type,
}

#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub params: Vec<Value>,
    pub insts: Vec<Value>,
    pub terminator: Terminator,
    /// Where its code starts. For a loop header, that is the loop statement.
    pub pos: Pos,
    pub role: Role,
}

/// What the loop passes have made of the loop that a block heads. It is a hint, and never changes the meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    #[default]
    Plain,
    /// A loop in its final shape: a scheduled kernel, or the loop that takes the iterations a kernel leaves.
    Settled,
    /// An original loop that runs only when a guard fails. It is cold, and the loop passes leave it alone.
    Fallback,
}

/// A jump with arguments: a parallel assignment to the target's parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    pub block: Block,
    pub args: Args,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Terminator {
    Jump(Edge),
    /// Takes the first edge if the condition is true, else the second.
    Branch(Value, [Edge; 2]),
    /// Runs as a branch does, but promises that the second edge is right whatever the condition. So a pass may make
    /// the condition stricter, and may conclude nothing from the second edge being taken.
    Guard(Value, [Edge; 2]),
    Return(Option<Value>),
    /// Precondition: control never gets here.
    #[default]
    Unreachable,
}

impl Inst {
    pub fn new(op: Op, ty: Type, args: &[Value], pos: Pos) -> Inst {
        Inst { op, ty, args: Args::from_slice(args), pos, variable: None.into() }
    }

    /// Whether it is a view, or a row that does not name its matrix.
    fn may_point_anywhere(&self) -> bool {
        matches!((self.op, self.args.len()), (Op::Offset(_), _) | (Op::Row(_), 2))
    }
}

impl BlockData {
    /// The values that it defines: its parameters, then its instructions.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.params.iter().chain(&self.insts).copied()
    }
}

impl Edge {
    pub fn new(block: Block, args: &[Value]) -> Edge {
        Edge { block, args: Args::from_slice(args) }
    }
}

impl Terminator {
    #[inline]
    pub fn edges(&self) -> &[Edge] {
        match self {
            Terminator::Jump(edge) => std::slice::from_ref(edge),
            Terminator::Branch(_, edges) | Terminator::Guard(_, edges) => edges,
            Terminator::Return(_) | Terminator::Unreachable => &[],
        }
    }

    #[inline]
    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Terminator::Jump(edge) => std::slice::from_mut(edge),
            Terminator::Branch(_, edges) | Terminator::Guard(_, edges) => edges,
            Terminator::Return(_) | Terminator::Unreachable => &mut [],
        }
    }

    /// The condition or the returned value.
    #[inline]
    pub fn operand(&self) -> Option<Value> {
        match *self {
            Terminator::Branch(value, _) | Terminator::Guard(value, _) | Terminator::Return(Some(value)) => Some(value),
            _ => None,
        }
    }

    /// The condition, and the truth value it is known to have when edge number `index` is taken.
    #[inline]
    pub fn implied(&self, index: usize) -> Option<(Value, bool)> {
        match *self {
            Terminator::Branch(condition, _) => Some((condition, index == 0)),
            Terminator::Guard(condition, _) if index == 0 => Some((condition, true)),
            _ => None,
        }
    }

    /// The operand and all edge arguments.
    pub fn uses(&self) -> impl Iterator<Item = Value> + '_ {
        self.operand().into_iter().chain(self.edges().iter().flat_map(|edge| edge.args.iter().copied()))
    }

    #[inline]
    pub fn map_uses(&mut self, mut map: impl FnMut(Value) -> Value) {
        if let Terminator::Branch(value, _) | Terminator::Guard(value, _) | Terminator::Return(Some(value)) = self {
            *value = map(*value);
        }
        for arg in self.edges_mut().iter_mut().flat_map(|edge| &mut edge.args) {
            *arg = map(*arg);
        }
    }
}

impl Function {
    pub fn new(name: impl Into<String>, params: &[Type], result: Type) -> Function {
        let mut blocks = PrimaryMap::new();
        let entry = blocks.push(BlockData::default());
        let mut function = Function {
            name: name.into(),
            pos: Pos::default(),
            result,
            library: false,
            versions: Vec::new(),
            width: None,
            entry,
            blocks,
            values: PrimaryMap::new(),
            variables: PrimaryMap::new(),
            statements: Vec::new(),
            starts: Vec::new(),
            inlined: Arc::default(),
            constants: FxHashMap::default(),
        };
        for &ty in params {
            function.add_param(entry, ty);
        }
        function
    }

    pub fn params(&self) -> &[Value] {
        &self[self.entry].params
    }

    pub fn add_block(&mut self, pos: Pos) -> Block {
        self.blocks.push(BlockData { pos, ..BlockData::default() })
    }

    pub fn add_param(&mut self, block: Block, ty: Type) -> Value {
        let param = self.values.push(Inst::new(Op::Param, ty, &[], self[block].pos));
        self[block].params.push(param);
        param
    }

    /// Adds a parameter with the type and name of `like`.
    pub fn add_param_like(&mut self, block: Block, like: Value) -> Value {
        let param = self.add_param(block, self[like].ty);
        self[param].variable = self[like].variable;
        param
    }

    pub fn add_variable(&mut self, name: impl Into<String>, ty: Type) -> Variable {
        self.variables.push(VariableData { name: name.into(), ty })
    }

    /// Adds an instruction at the end of a block.
    pub fn append(&mut self, block: Block, inst: Inst) -> Value {
        let value = self.values.push(inst);
        self[block].insts.push(value);
        value
    }

    /// The one value that stands for this constant.
    pub fn constant(&mut self, ty: Type, bits: i64) -> Value {
        let bits = ty.wrap(bits);
        *self
            .constants
            .entry((ty, bits))
            .or_insert_with(|| self.values.push(Inst::new(Op::Const(bits), ty, &[], Pos::default())))
    }

    #[inline]
    pub fn as_constant(&self, value: Value) -> Option<i64> {
        match self[value].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }

    /// The name of the source variable that holds this value.
    pub fn name_of(&self, value: Value) -> Option<&str> {
        let name = &self.variables[self[value].variable.expand()?].name;
        (!name.is_empty()).then_some(name)
    }

    /// Whether this is the copy, to no variable, with which a front end marks the start of a statement for reports.
    pub fn is_statement(&self, value: Value) -> bool {
        self[value].op == Op::Copy && self[value].variable.is_none()
    }

    /// Whether the instruction is pure and its precondition holds wherever it stands.
    pub fn can_speculate(&self, value: Value) -> bool {
        let inst = &self[value];
        match inst.op {
            Op::Row(_) => false,
            op if op.needs_divisor(inst.ty) => self.as_constant(inst.args[1]).is_some_and(|divisor| divisor != 0),
            op => op.is_pure(),
        }
    }

    /// The instructions of the reachable blocks.
    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        reverse_postorder(self).into_iter().flat_map(|block| &self[block].insts).map(|&value| &self[value])
    }

    /// The functions that it calls, once for each call.
    pub fn callees(&self) -> impl Iterator<Item = Func> {
        self.insts().filter_map(|inst| if let Op::Call(callee) = inst.op { Some(callee) } else { None })
    }

    pub fn has_views(&self) -> bool {
        self.values.values().any(|inst| matches!(inst.op, Op::Offset(_)))
    }

    /// Whether every array in it is null or a whole object, so that two arrays are the same or disjoint and an index
    /// below the length can be accessed. The memory passes run only on such a function.
    pub fn has_only_whole_arrays(&self) -> bool {
        !self.values.values().any(Inst::may_point_anywhere)
    }

    /// Whether it has vectors or arrays that are not whole, of which the whole-program analyses know nothing.
    pub fn is_lowered(&self) -> bool {
        self.values.values().any(|inst| inst.ty.is_vector() || inst.may_point_anywhere())
    }

    /// For each parameter and instruction of `blocks`, the block that holds it.
    pub fn homes(&self, blocks: &[Block]) -> SecondaryMap<Value, PackedOption<Block>> {
        let mut homes = SecondaryMap::new();
        homes.resize(self.values.len());
        for &block in blocks {
            for &value in self[block].params.iter().chain(&self[block].insts) {
                homes[value] = block.into();
            }
        }
        homes
    }

    /// Rewrites every operand in a block, those of its terminator included.
    pub fn map_uses(&mut self, block: Block, mut map: impl FnMut(Value) -> Value) {
        let data = &mut self.blocks[block];
        for &value in &data.insts {
            for arg in &mut self.values[value].args {
                *arg = map(*arg);
            }
        }
        data.terminator.map_uses(map);
    }

    /// Drops unreachable blocks and loose values, and numbers the rest in reverse postorder.
    pub fn compact(&mut self) {
        self.starts = Vec::new();
        self.renumber();
    }

    /// Compacts, but keeps the starts of statements.
    pub(crate) fn renumber(&mut self) {
        let order = reverse_postorder(self);
        let mut old_values = std::mem::take(&mut self.values);
        let mut old_blocks = std::mem::take(&mut self.blocks);
        self.values.reserve(old_values.len());
        self.blocks.reserve(order.len());
        self.constants.clear();
        let mut blocks = SecondaryMap::with_default(Block::reserved_value());
        let mut values = SecondaryMap::<Value, PackedOption<Value>>::new();
        values.resize(old_values.len());
        blocks.resize(old_blocks.len());
        for block in order {
            let mut data = std::mem::take(&mut old_blocks[block]);
            for value in data.params.iter_mut().chain(&mut data.insts) {
                let old = &mut old_values[*value];
                let new = self.values.push(Inst { args: std::mem::take(&mut old.args), ..*old });
                values[*value] = new.into();
                *value = new;
            }
            blocks[block] = self.blocks.push(data);
        }
        self.entry = blocks[self.entry];
        self.starts.iter_mut().for_each(|start| start.0 = blocks[start.0]);
        self.starts.retain(|start| !start.0.is_reserved_value());
        self.starts.sort_unstable();
        for (old, inst) in old_values.iter() {
            if let Op::Const(bits) = inst.op {
                values[old] = self.constant(inst.ty, bits).into();
            }
        }
        for block in self.blocks.keys() {
            self.map_uses(block, |value| values[value].expect("an operand is defined in a reachable block"));
            for edge in self[block].terminator.edges_mut() {
                edge.block = blocks[edge.block];
            }
        }
    }
}

/// The reachable blocks, each before its successors but for back edges. Of a branch's two targets the first comes first
/// where it can.
pub fn reverse_postorder(function: &Function) -> Vec<Block> {
    reverse_postorder_from(function, function.entry, |_| true)
}

/// Likewise for the blocks that `entry` reaches without leaving a region.
pub(crate) fn reverse_postorder_from(
    function: &Function,
    entry: Block,
    is_inside: impl Fn(Block) -> bool,
) -> Vec<Block> {
    let mut seen = SecondaryMap::<Block, bool>::new();
    seen.resize(function.blocks.len());
    let mut order = Vec::with_capacity(function.blocks.len());
    let mut stack = Vec::with_capacity(function.blocks.len());
    stack.push((entry, function[entry].terminator.edges()));
    seen[entry] = true;
    while let Some((block, edges)) = stack.last_mut() {
        let Some(edge) = edges.split_off_last() else {
            order.push(*block);
            stack.pop();
            continue;
        };
        if is_inside(edge.block) && !std::mem::replace(&mut seen[edge.block], true) {
            stack.push((edge.block, function[edge.block].terminator.edges()));
        }
    }
    order.reverse();
    order
}

impl Index<Value> for Function {
    type Output = Inst;
    #[inline]
    fn index(&self, value: Value) -> &Inst {
        &self.values[value]
    }
}

impl IndexMut<Value> for Function {
    #[inline]
    fn index_mut(&mut self, value: Value) -> &mut Inst {
        &mut self.values[value]
    }
}

impl Index<Block> for Function {
    type Output = BlockData;
    #[inline]
    fn index(&self, block: Block) -> &BlockData {
        &self.blocks[block]
    }
}

impl IndexMut<Block> for Function {
    #[inline]
    fn index_mut(&mut self, block: Block) -> &mut BlockData {
        &mut self.blocks[block]
    }
}
