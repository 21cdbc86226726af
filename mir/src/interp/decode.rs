//! Flattens a function into steps over the numbered slots of a frame.
//!
//! A frame holds the parameters, the constants, a slot for each value that outlives its block, and then slots that
//! all blocks share for the rest. Small frames keep deep recursion cheap.

use cranelift_entity::SecondaryMap;

use super::heap::Heap;
use super::ledger::Tag;
use super::wide::Access;
use crate::access::{MASK, Pattern};
use crate::bulk::Bulk;
use crate::cfg::reverse_postorder;
use crate::vector::Vector;
use crate::{
    Binary, Block, Check, Compare, Data, Edge, Field, Func, Function, Global, Intrinsic, Op, Place, Pos, Record,
    Region, Terminator, Type, Unary, Value,
};

pub type Slot = u32;

#[derive(Default)]
pub struct Decoded {
    pub steps: Vec<Step>,
    /// One for each step.
    pub positions: Vec<Pos>,
    /// For observers: each step that gives a value, and each jump's target with the slots of its parameters.
    pub results: Vec<Option<Value>>,
    pub arrivals: Vec<(Block, Vec<(Value, Slot)>)>,
    pub jumps: Vec<Jump>,
    /// The operands of calls and of `check holds`.
    pub lists: Vec<Vec<Slot>>,
    /// The contents of the slots that follow the parameters.
    pub constants: Vec<i64>,
    pub param_count: usize,
    pub frame_size: usize,
    /// The cost of the entry block.
    pub cost: u64,
    /// Whether an access names a region other than 0.
    pub has_regions: bool,
}

pub struct Step {
    pub kind: Kind,
    pub result: Slot,
    /// Padded with slot 0.
    pub operands: [Slot; 3],
}

/// An [`Op`] or a terminator with the types it needs. The commonest cases have kinds of their own.
#[derive(Clone, Copy)]
pub enum Kind {
    Add32,
    Sub32,
    Mul32,
    /// These four compare anything but floats.
    Eq,
    Ne,
    Lt,
    Le,
    Copy,
    Constant(i64),
    Unary(Unary, Type),
    Binary(Binary, Type),
    Compare(Compare, Type),
    Select,
    Convert(Type, Type),
    Length,
    Row(Type),
    RowOfMatrix(Type),
    LoadGlobal(Global),
    LoadField(Field, Tag),
    LoadElement(Type, Tag),
    StoreGlobal(Global),
    StoreField(Field, Tag),
    StoreElement(Type, Tag),
    /// With the types of the first operand and of the result.
    Vector(Vector, Type, Type),
    Offset(Type),
    /// A vector or a view may be involved.
    LoadWide(Access),
    StoreWide(Access),
    /// With the index of its list.
    Masked(Pattern, Access, u32),
    NotNull,
    Index,
    Divisor,
    Size,
    /// With the index of its list.
    Holds(Data, u32),
    New(Record),
    NewArray(Type),
    NewMatrix(Type),
    /// With the index of its list.
    Call(Func, u32),
    Extern,
    Intrinsic(Intrinsic),
    /// With the element type, the regions that it writes and reads, and the index of its list.
    Fill(Type, Tag, u32),
    Move(Type, [Tag; 2], u32),
    /// The index of a jump.
    Jump(u32),
    /// The index of the first of two jumps.
    Branch(u32),
    Return(bool),
    Invalid(&'static str),
}

pub struct Jump {
    /// The index of the target block's first step.
    pub target: usize,
    /// The instructions of the target block, and one for its terminator.
    pub cost: u64,
    /// Pairs of destination and source, to be run in order.
    pub moves: Vec<(Slot, Slot)>,
}

struct Decoder<'f> {
    function: &'f Function,
    code: Decoded,
    slots: SecondaryMap<Value, Option<Slot>>,
    /// The next free shared slot.
    next: Slot,
    /// For each jump, its target.
    targets: Vec<Block>,
    has_views: bool,
}

pub fn function(function: &Function) -> Decoded {
    let order = reverse_postorder(function);
    let code =
        Decoded { param_count: function.params().len(), cost: cost(function, function.entry), ..Decoded::default() };
    let mut decoder = Decoder {
        function,
        code,
        slots: SecondaryMap::new(),
        next: 0,
        targets: Vec::new(),
        has_views: function.has_views(),
    };
    decoder.assign_lasting_slots(&order);
    // One slot takes the results of instructions that give none.
    let discard = decoder.fresh();
    let shared = decoder.next;
    let mut starts = SecondaryMap::<Block, usize>::new();
    for block in order {
        decoder.next = shared;
        starts[block] = decoder.code.steps.len();
        decoder.block(block, discard);
    }
    for (jump, &target) in decoder.code.jumps.iter_mut().zip(&decoder.targets) {
        jump.target = starts[target];
    }
    let arrival = |&block: &Block| {
        (block, function[block].params.iter().filter_map(|&param| Some((param, decoder.slots[param]?))).collect())
    };
    decoder.code.arrivals = decoder.targets.iter().map(arrival).collect();
    decoder.code
}

fn cost(function: &Function, block: Block) -> u64 {
    function[block].insts.len() as u64 + 1
}

impl Decoder<'_> {
    fn fresh(&mut self) -> Slot {
        self.next += 1;
        self.code.frame_size = self.code.frame_size.max(self.next as usize);
        self.next - 1
    }

    fn slot(&mut self, value: Value) -> Slot {
        let slot = self.slots[value].unwrap_or_else(|| {
            let slots: smallvec::SmallVec<[Slot; 2]> = self.lanes(value).map(|_| self.fresh()).collect();
            slots[0]
        });
        *self.slots[value].insert(slot)
    }

    /// A vector takes a slot for each lane, all in a row.
    fn lanes(&self, value: Value) -> std::ops::Range<Slot> {
        0..self.function[value].ty.lanes()
    }

    fn assign_lasting_slots(&mut self, order: &[Block]) {
        let function = self.function;
        let homes = function.homes(order);
        let mut lasting = Vec::new();
        for &param in function.params() {
            self.slot(param);
        }
        for &block in order {
            let data = &function[block];
            lasting.extend(&data.params);
            let operands = data.insts.iter().flat_map(|&value| function[value].args.iter().copied());
            for operand in operands.chain(data.terminator.uses()) {
                match function.as_constant(operand) {
                    Some(bits) if self.slots[operand].is_none() => {
                        self.slot(operand);
                        self.code.constants.extend(self.lanes(operand).map(|_| bits));
                    }
                    None if homes[operand].expand() != Some(block) => lasting.push(operand),
                    _ => {}
                }
            }
        }
        for value in lasting {
            self.slot(value);
        }
    }

    fn block(&mut self, block: Block, discard: Slot) {
        let function = self.function;
        let data = &function[block];
        for &value in &data.insts {
            let inst = &function[value];
            if let Some(kind) = self.kind(value) {
                let result = if inst.ty == Type::Void { discard } else { self.slot(value) };
                self.push(kind, result, &inst.args, inst.pos);
                self.code.results.resize(self.code.steps.len() - 1, None);
                self.code.results.push((inst.ty != Type::Void).then_some(value));
            }
        }
        let jump = self.code.jumps.len() as u32;
        data.terminator.edges().iter().for_each(|edge| self.jump(edge));
        let kind = match data.terminator {
            Terminator::Jump(_) => Kind::Jump(jump),
            Terminator::Branch(..) | Terminator::Guard(..) => Kind::Branch(jump),
            Terminator::Return(value) => Kind::Return(value.is_some()),
            Terminator::Unreachable => Kind::Invalid("control reaches `unreachable`"),
        };
        self.push(kind, discard, data.terminator.operand().as_slice(), data.pos);
    }

    fn push(&mut self, kind: Kind, result: Slot, args: &[Value], pos: Pos) {
        let operands = std::array::from_fn(|index| args.get(index).map_or(0, |&arg| self.slot(arg)));
        self.code.steps.push(Step { kind, result, operands });
        self.code.positions.push(pos);
    }

    fn list(&mut self, args: &[Value]) -> u32 {
        let list = args.iter().map(|&arg| self.slot(arg)).collect();
        self.code.lists.push(list);
        self.code.lists.len() as u32 - 1
    }

    /// The assignment is parallel, so a source that an earlier move overwrites is saved first.
    fn jump(&mut self, edge: &Edge) {
        let function = self.function;
        let (mut saves, mut moves) = (Vec::new(), Vec::new());
        let mut overwritten = rustc_hash::FxHashSet::default();
        for (&param, &arg) in function[edge.block].params.iter().zip(&edge.args).filter(|(param, arg)| param != arg) {
            for lane in self.lanes(arg) {
                let mut source = self.slot(arg) + lane;
                if overwritten.contains(&arg) {
                    let saved = self.fresh();
                    saves.push((saved, std::mem::replace(&mut source, saved)));
                }
                moves.push((self.slot(param) + lane, source));
            }
            overwritten.insert(param);
        }
        saves.append(&mut moves);
        self.code.jumps.push(Jump { target: 0, cost: cost(function, edge.block), moves: saves });
        self.targets.push(edge.block);
    }

    fn tag(&mut self, region: Region) -> Tag {
        self.code.has_regions |= region != 0;
        Tag::of(region)
    }

    /// `None` for an instruction that does nothing.
    fn kind(&mut self, value: Value) -> Option<Kind> {
        let function = self.function;
        let inst = &function[value];
        let operand = inst.args.first().map_or(Type::Void, |&arg| function[arg].ty);
        let has_views = self.has_views;
        let is_wide = |ty: Type| ty.is_vector() || has_views;
        let access = |element, value, tag| Access { element, value, index: function[inst.args[1]].ty, tag };
        Some(match inst.op {
            Op::Binary(Binary::Add) if inst.ty == Type::I32 => Kind::Add32,
            Op::Binary(Binary::Sub) if inst.ty == Type::I32 => Kind::Sub32,
            Op::Binary(Binary::Mul) if inst.ty == Type::I32 => Kind::Mul32,
            Op::Compare(Compare::Eq) if !operand.is_float() => Kind::Eq,
            Op::Compare(Compare::Ne) if !operand.is_float() => Kind::Ne,
            Op::Compare(Compare::Lt) if !operand.is_float() => Kind::Lt,
            Op::Compare(Compare::Le) if !operand.is_float() => Kind::Le,
            Op::Const(bits) => Kind::Constant(bits),
            Op::Data(data) => Kind::Constant(Heap::data_object(data)),
            Op::Copy => Kind::Copy,
            Op::Unary(op) => Kind::Unary(op, operand),
            Op::Binary(op) => Kind::Binary(op, operand),
            Op::Compare(op) => Kind::Compare(op, operand),
            Op::Select => Kind::Select,
            Op::Convert => Kind::Convert(operand, inst.ty),
            Op::Row(ty) if inst.args.len() == 2 => Kind::Row(ty),
            Op::Row(ty) => Kind::RowOfMatrix(ty),
            Op::Length => Kind::Length,
            Op::Vector(op) => Kind::Vector(op, operand, inst.ty),
            Op::Offset(ty) => Kind::Offset(ty),
            Op::Load(Place::Element(ty, region)) if is_wide(inst.ty) => {
                Kind::LoadWide(access(ty, inst.ty, self.tag(region)))
            }
            Op::Store(Place::Element(ty, region)) if is_wide(function[inst.args[2]].ty) => {
                Kind::StoreWide(access(ty, function[inst.args[2]].ty, self.tag(region)))
            }
            Op::Load(Place::Global(global)) => Kind::LoadGlobal(global),
            Op::Load(Place::Field(field, region)) => Kind::LoadField(field, self.tag(region)),
            Op::Load(Place::Element(ty, region)) => Kind::LoadElement(ty, self.tag(region)),
            Op::Store(Place::Global(global)) => Kind::StoreGlobal(global),
            Op::Store(Place::Field(field, region)) => Kind::StoreField(field, self.tag(region)),
            Op::Store(Place::Element(ty, region)) => Kind::StoreElement(ty, self.tag(region)),
            Op::Access(masked) => {
                let types = access(masked.element, function[inst.args[MASK]].ty, self.tag(masked.region));
                Kind::Masked(masked.pattern, types, self.list(&inst.args))
            }
            Op::Bulk(Bulk::Fill(ty, region)) => Kind::Fill(ty, self.tag(region), self.list(&inst.args)),
            Op::Bulk(Bulk::Move(ty, written, read)) => {
                Kind::Move(ty, [self.tag(written), self.tag(read)], self.list(&inst.args))
            }
            Op::Prefetch(_) => return None,
            Op::Check(Check::NotNull) => Kind::NotNull,
            Op::Check(Check::Index) => Kind::Index,
            Op::Check(Check::Divisor) => Kind::Divisor,
            Op::Check(Check::Size) => Kind::Size,
            Op::Check(Check::Holds(data)) => Kind::Holds(data, self.list(&inst.args[1..])),
            Op::New(record) => Kind::New(record),
            Op::NewArray(ty) => Kind::NewArray(ty),
            Op::NewMatrix(ty) => Kind::NewMatrix(ty),
            Op::Call(callee) => Kind::Call(callee, self.list(&inst.args)),
            Op::Extern(_) => Kind::Extern,
            Op::Intrinsic(intrinsic) => Kind::Intrinsic(intrinsic),
            Op::Param | Op::Get(_) | Op::Set(_) => Kind::Invalid("the function is not in SSA form"),
        })
    }
}
