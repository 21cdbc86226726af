//! What the MIR says about a vector: how it is divided, what range its lanes have, and what made it.

use cranelift_entity::SecondaryMap;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Function, Lane, Op, Place, Type, Unary, Value};

use super::Selector;
use crate::kernel::builder::Builder;
use crate::kernel::inst::{Mem, Size};

/// How many instructions are searched for a store between a load and its use.
const MAX_DISTANCE: usize = 200;
/// How often the lanes of masks are passed round the loops. Any lane is right, and only some are faster.
const ROUNDS: usize = 2;

/// How a vector is divided into parts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    /// Never `Bool`.
    pub lane: Lane,
    pub count: u32,
    /// The bytes of the machine's widest register.
    width: u32,
}

impl Shape {
    /// The same count of other lanes. Booleans are bytes.
    pub fn of(self, lane: Lane) -> Shape {
        Shape { lane: lane.max(Lane::U8), ..self }
    }

    pub fn times(self, count: u32) -> Shape {
        Shape { count, ..self }
    }

    /// The same division, with integer lanes.
    pub fn integer(self) -> Shape {
        self.of(integer(self.lane.size()))
    }

    /// How many bytes of each part are in use.
    pub fn bytes(self) -> u32 {
        (self.lane.size() * self.count).min(self.width)
    }

    /// How many lanes each part has.
    pub fn lanes(self) -> u32 {
        self.bytes() / self.lane.size()
    }

    /// How many lanes the register of a part has room for.
    pub fn room(self) -> u32 {
        self.size().bytes() / self.lane.size()
    }

    pub fn parts(self) -> u32 {
        self.count / self.lanes()
    }

    pub fn size(self) -> Size {
        Size::vector(self.bytes())
    }

    /// Whether it leaves some of its register unused.
    pub fn is_short(self) -> bool {
        self.bytes() < 16
    }
}

/// The integer lane of so many bytes.
pub fn integer(size: u32) -> Lane {
    [Lane::U8, Lane::I16, Lane::I32, Lane::I64][size.ilog2() as usize]
}

/// The lane of a vector, or the one that holds an element.
pub fn lane_of(ty: Type) -> Lane {
    Lane::of(ty).expect("a vector holds numbers or booleans")
}

/// The least and the greatest value of an integer or of its lanes.
pub type Range = (i64, i64);

pub struct Facts {
    width: u32,
    /// For each mask, the lane as whose vector it is divided. It is the widest among those of the masks that it comes
    /// from.
    mask_lanes: SecondaryMap<Value, Option<Lane>>,
    ranges: SecondaryMap<Value, Option<Range>>,
}

impl Facts {
    pub fn new(b: &Builder) -> Facts {
        let function = b.function;
        let mut facts =
            Facts { width: b.width().bytes(), mask_lanes: SecondaryMap::new(), ranges: SecondaryMap::new() };
        for &value in b.cfg.order.iter().flat_map(|&block| &function[block].insts) {
            facts.ranges[value] = facts.derive_range(function, value);
        }
        for &block in (0..ROUNDS).flat_map(|_| &b.cfg.order) {
            for &value in function[block].insts.iter().filter(|&&value| function[value].ty.is_mask()) {
                let args = &function[value].args;
                facts.mask_lanes[value] = match function[value].op {
                    Op::Vector(Vector::Compare(_)) => Some(integer(lane_of(function[args[0]].ty).size())),
                    Op::Load(_) | Op::Access(_) => Some(Lane::U8),
                    _ => args.iter().filter_map(|&arg| facts.mask_lanes[arg]).max(),
                };
            }
            for edge in function[block].terminator.edges() {
                for (&param, &arg) in function[edge.block].params.iter().zip(&edge.args) {
                    facts.mask_lanes[param] = facts.mask_lanes[param].max(facts.mask_lanes[arg]);
                }
            }
        }
        facts
    }

    pub fn shape_of(&self, function: &Function, value: Value) -> Shape {
        let ty = function[value].ty;
        let lane = if ty.is_mask() { self.mask_lanes[value].unwrap_or(Lane::I32) } else { lane_of(ty) };
        Shape { lane, count: ty.lanes(), width: self.width }
    }

    fn range(&self, function: &Function, value: Value) -> Range {
        let whole = || Lane::of(function[value].ty).unwrap_or(Lane::I64).range();
        function.as_constant(value).map(|bits| (bits, bits)).or(self.ranges[value]).unwrap_or_else(whole)
    }

    /// `None` where the type says as much, or the operation may wrap.
    fn derive_range(&self, function: &Function, value: Value) -> Option<Range> {
        let inst = &function[value];
        let lane = Lane::of(inst.ty).filter(|lane| lane.is_int())?;
        let range = |index: usize| self.range(function, inst.args[index]);
        let (low, high) = match inst.op {
            Op::Convert | Op::Vector(Vector::Convert) if function[inst.args[0]].ty.lane().is_float() => return None,
            Op::Convert | Op::Copy | Op::Vector(Vector::Convert | Vector::Splat | Vector::Reverse) => range(0),
            Op::Select | Op::Vector(Vector::Select) => (range(1).0.min(range(2).0), range(1).1.max(range(2).1)),
            Op::Unary(Unary::Abs) | Op::Vector(Vector::Unary(Unary::Abs)) => {
                (0, range(0).0.checked_abs()?.max(range(0).1.checked_abs()?))
            }
            Op::Unary(Unary::Popcount) | Op::Vector(Vector::Unary(Unary::Popcount)) => (0, 64),
            Op::Binary(op) | Op::Vector(Vector::Binary(op)) => binary_range(op, lane, range(0), range(1))?,
            _ => return None,
        };
        lies_in((low, high), lane.range()).then_some((low, high))
    }
}

/// The range of a result that has not been wrapped yet.
pub fn binary_range(op: Binary, lane: Lane, x: Range, y: Range) -> Option<Range> {
    let bits = 8 * lane.size();
    let count = (y.0 == y.1).then_some(y.0 as u32 % bits);
    Some(match op {
        Binary::Add => (x.0.checked_add(y.0)?, x.1.checked_add(y.1)?),
        Binary::Sub => (x.0.checked_sub(y.1)?, x.1.checked_sub(y.0)?),
        Binary::Mul => {
            let corners = [x.0.checked_mul(y.0)?, x.0.checked_mul(y.1)?, x.1.checked_mul(y.0)?, x.1.checked_mul(y.1)?];
            (corners.into_iter().min()?, corners.into_iter().max()?)
        }
        Binary::UMulHigh if bits < 64 && x.0 >= 0 => (0, x.1),
        Binary::Min => (x.0.min(y.0), x.1.min(y.1)),
        Binary::Max => (x.0.max(y.0), x.1.max(y.1)),
        Binary::And => (0, [x, y].into_iter().filter(|range| range.0 >= 0).map(|range| range.1).min()?),
        Binary::Or | Binary::Xor if x.0 >= 0 && y.0 >= 0 => (0, i64::MAX >> ((x.1 | y.1).leading_zeros() - 1)),
        Binary::Shl => {
            let factor = 1i64.checked_shl(count?).filter(|&factor| factor > 0)?;
            (x.0.checked_mul(factor)?, x.1.checked_mul(factor)?)
        }
        Binary::Shr => (x.0 >> count?, x.1 >> count?),
        Binary::UShr if x.0 >= 0 => (x.0 >> count?, x.1 >> count?),
        Binary::UShr => (0, (u64::MAX >> (64 - bits) >> count.filter(|&count| count > 0)?) as i64),
        _ => return None,
    })
}

pub fn lies_in(range: Range, bounds: Range) -> bool {
    bounds.0 <= range.0 && range.1 <= bounds.1
}

/// Whether an instruction may change what lies in this place.
pub fn may_write(op: Op, place: Place) -> bool {
    match op {
        Op::Store(written) => written == place,
        Op::Access(access) => access.writes() && access.place() == place,
        _ => op.is_call(),
    }
}

impl Selector<'_, '_> {
    pub(super) fn shape_of(&self, value: Value) -> Shape {
        self.vectors.facts.shape_of(self.function, value)
    }

    /// The shape of a vector that fills one register.
    pub(super) fn shape_in(&self, lane: Lane, size: Size) -> Shape {
        Shape { lane, count: size.bytes() / lane.size(), width: self.vectors.facts.width }
    }

    pub(super) fn range(&self, value: Value) -> Range {
        self.vectors.facts.range(self.function, value)
    }

    /// Whether the integer lanes of a value would keep their values in this lane.
    pub(super) fn fits(&self, value: Value, lane: Lane) -> bool {
        lies_in(self.range(value), lane.range())
    }

    /// The bits of a scalar constant, or of each lane of a constant vector.
    pub(super) fn constant(&self, value: Value) -> Option<i64> {
        let scalar = self.operand(value, Vector::Splat).unwrap_or(value);
        self.function.as_constant(scalar).map(|bits| self.function[value].ty.wrap(bits))
    }

    /// The first operand of a value that this operation makes.
    pub(super) fn operand(&self, value: Value, op: Vector) -> Option<Value> {
        (self.function[value].op == Op::Vector(op)).then(|| self.function[value].args[0])
    }

    pub(super) fn operands(&self, value: Value, op: Binary) -> Option<[Value; 2]> {
        let inst = &self.function[value];
        let is_op = inst.op == Op::Vector(Vector::Binary(op)) || inst.op == Op::Vector(Vector::Shift(op));
        is_op.then(|| [inst.args[0], inst.args[1]])
    }

    /// `(x, c)` if the value is `x op c`, or is `c op x` and that means the same.
    pub(super) fn with_constant(&self, value: Value, op: Binary) -> Option<(Value, i64)> {
        let [x, y] = self.operands(value, op)?;
        let swapped = || Some((y, self.constant(x).filter(|_| op.commutes(self.function[value].ty.lane()))?));
        self.constant(y).map(|bits| (x, bits)).or_else(swapped)
    }

    /// Where a value was loaded from, if loading it again would give the same.
    pub(super) fn still_in_memory(&mut self, value: Value) -> Option<Mem> {
        let (function, inst) = (self.function, &self.function[value]);
        let Op::Load(place @ Place::Element(element, _)) = inst.op else { return None };
        let (current, cfg) = (self.current?, self.b.cfg);
        let only_pred = |&block: &_| if let &[pred] = cfg.preds(block) { Some(pred) } else { None };
        let blocks = std::iter::successors(Some(self.b.block), only_pred).take(MAX_DISTANCE);
        let backwards = blocks.flat_map(|block| function[block].insts.iter().rev().copied());
        let mut earlier = backwards.skip_while(|&other| other != current).take(MAX_DISTANCE);
        let found = earlier.find(|&other| other == value || may_write(function[other].op, place))?;
        (found == value).then(|| self.b.element(element, inst.args[0], inst.args[1]))
    }
}
