//! Finds a loop's counter by matching MIR, for the code that cannot afford terms. `symbolic::cycle` finds it in terms.
//!
//! ```text
//! header(i): …; next = i + 2; branch next < limit, header(next), exit
//! ```
//!
//! A [`Stride`] says how one value follows from another, and a [`Comparison`] what holds along an edge. A [`LatchTest`]
//! is the two together at the bottom of a loop. All are exact for integers that wrap. None says that a counter does not
//! wrap, or that its limit stays the same: a caller that needs either must show it.

use mxc_mir::{Binary, Block, Compare, Edge, Function, Op, Value, eval};

/// How many operations deep a stride or a constant is followed.
const MAX_DEPTH: u32 = 8;

/// The operation `x op by`. A subtraction is the addition of a negative number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stride {
    pub op: Binary,
    pub by: i64,
}

/// `sides[0] op sides[1]`, of integers.
#[derive(Clone, Copy)]
pub struct Comparison {
    pub op: Compare,
    pub sides: [Value; 2],
}

/// A header parameter whose next value must pass a comparison for the loop to go round.
pub struct LatchTest {
    /// The counter's position among the parameters.
    pub index: usize,
    pub counter: Value,
    pub stride: Stride,
    pub comparison: Comparison,
    /// The side of the comparison that is the counter's next value.
    pub side: usize,
}

impl Stride {
    /// What makes the integer `next` of `variable`. Several additions count as one, and a copy adds 0.
    pub fn between(function: &Function, variable: Value, next: Value) -> Option<Stride> {
        let ty = Some(function[variable].ty).filter(|ty| ty.is_int())?;
        let (mut value, mut added) = (source(function, next), 0_i64);
        for _ in 0..MAX_DEPTH {
            if value == variable {
                return Some(Stride { op: Binary::Add, by: ty.wrap(added) });
            }
            let (Op::Binary(op), &[x, y]) = (function[value].op, &function[value].args[..]) else { return None };
            let (x, by) = match constant(function, y, MAX_DEPTH) {
                Some(by) => (source(function, x), by),
                None if op.commutes(ty) => (source(function, y), constant(function, x, MAX_DEPTH)?),
                None => return None,
            };
            added = match op {
                Binary::Add => added.wrapping_add(by),
                Binary::Sub => added.wrapping_sub(by),
                _ => return (x == variable && added == 0).then_some(Stride { op, by }),
            };
            value = x;
        }
        None
    }

    /// What it adds, if it is an addition.
    pub fn step(self) -> Option<i64> {
        (self.op == Binary::Add).then_some(self.by)
    }
}

impl Comparison {
    /// What holds along the first edge from one block to the other.
    pub fn along(function: &Function, from: Block, to: Block) -> Option<Comparison> {
        let terminator = &function[from].terminator;
        let (condition, holds) = terminator.implied(terminator.edges().iter().position(|edge| edge.block == to)?)?;
        let (Op::Compare(op), &[x, y]) = (function[condition].op, &function[condition].args[..]) else { return None };
        let (op, sides) = if holds { (op, [x, y]) } else { (op.opposite(), [y, x]) };
        function[x].ty.is_int().then_some(Comparison { op, sides })
    }
}

impl LatchTest {
    /// The counters that the latch's only edge to the header tests: none, one, or two that it compares with each other.
    pub fn find(function: &Function, header: Block, latch: Block) -> impl Iterator<Item = LatchTest> {
        let mut backs = function[latch].terminator.edges().iter().filter(|edge| edge.block == header);
        let back = backs.next().filter(|_| backs.next().is_none());
        let comparison = Comparison::along(function, latch, header);
        (0..2).filter_map(move |side| {
            let (back, comparison) = (back?, comparison?);
            let (index, counter, stride) = strides(function, back, |next| next == comparison.sides[side]).next()?;
            Some(LatchTest { index, counter, stride, comparison, side })
        })
    }

    /// What the counter's next value is compared with.
    pub fn limit(&self) -> Value {
        self.comparison.sides[1 - self.side]
    }
}

/// The header parameters to which this edge adds a constant.
pub fn counters(function: &Function, back: &Edge) -> impl Iterator<Item = Value> {
    let moves = |stride: Stride| stride.step().is_some_and(|step| step != 0);
    strides(function, back, |_| true).filter_map(move |(_, counter, stride)| moves(stride).then_some(counter))
}

/// The parameters that have a stride along the edge, with their positions, among those whose next value is `wanted`.
fn strides(
    function: &Function,
    back: &Edge,
    wanted: impl Fn(Value) -> bool,
) -> impl Iterator<Item = (usize, Value, Stride)> {
    let passed = function[back.block].params.iter().zip(&back.args).enumerate();
    passed
        .filter(move |(_, (_, next))| wanted(**next))
        .filter_map(|(index, (&param, &next))| Some((index, param, Stride::between(function, param, next)?)))
}

/// The value itself, or what it is a copy of.
pub fn source(function: &Function, mut value: Value) -> Value {
    while function[value].op == Op::Copy {
        value = function[value].args[0];
    }
    value
}

/// Reports see code in which nothing is folded yet, such as `i += 2 * 4`.
fn constant(function: &Function, value: Value, depth: u32) -> Option<i64> {
    let inst = &function[source(function, value)];
    match inst.op {
        Op::Const(bits) => Some(bits),
        Op::Unary(_) | Op::Binary(_) | Op::Convert => {
            let args = inst.args.iter().map(|&arg| constant(function, arg, depth.checked_sub(1)?));
            eval::fold_known(inst.op, inst.ty, function[inst.args[0]].ty, args)
        }
        _ => None,
    }
}
