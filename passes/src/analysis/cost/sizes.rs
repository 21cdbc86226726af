//! Integers as linear forms in a function's inputs, and how often a counter can pass its test.
//!
//! A value equals its form modulo its width. Where the two must be equal outright and the types do not show it, that
//! becomes a condition of the bound.

use std::collections::BTreeSet;

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Block, Compare, Function, Op, Place, Type, Unary, Value};
use rustc_hash::FxHashMap;

use super::formula::{Atom, InputPath, Size, StepCount};
use crate::analysis::counter::{self, Comparison, Stride};
use crate::symbolic::summary::Footprint;

/// How deep an expression is taken apart, and how many locals are replaced in one form.
const MAX_DEPTH: u32 = 8;
const MAX_REPLACED: usize = 24;

pub struct Sizes<'f> {
    pub function: &'f Function,
    pub cfg: &'f Cfg,
    /// What the function may write, if that is known.
    writes: Option<&'f Footprint>,
    /// The parameters that a recursive call changes.
    pub changed: Vec<Value>,
    pub counters: FxHashMap<Value, Counter>,
    /// Forms that must not be positive.
    pub conditions: BTreeSet<Size>,
}

pub struct Counter {
    pub start: Size,
    pub rises: bool,
    /// The furthest that it gets in the blocks that this one dominates.
    pub last: Option<(Block, Size)>,
}

/// A value that changes by the same operation each time round, or in each recursive call.
pub struct Evolution<'p> {
    pub variable: Value,
    pub start: Size,
    pub nexts: &'p [Value],
    /// Where the start is computed.
    pub at: Block,
}

impl<'f> Sizes<'f> {
    pub fn new(function: &'f Function, cfg: &'f Cfg, writes: Option<&'f Footprint>) -> Self {
        Sizes { function, cfg, writes, changed: vec![], counters: FxHashMap::default(), conditions: BTreeSet::new() }
    }

    pub fn source(&self, value: Value) -> Value {
        counter::source(self.function, value)
    }

    pub fn form(&self, value: Value) -> Size {
        self.expand(value, MAX_DEPTH)
    }

    fn expand(&self, value: Value, depth: u32) -> Size {
        let value = self.source(value);
        let (inst, zero) = (&self.function[value], Size::default());
        let arg = |index: usize| self.expand(inst.args[index], depth - 1);
        let form = match inst.op {
            Op::Const(bits) => Some(Size::constant(bits.into())),
            _ if depth == 0 => None,
            Op::Binary(Binary::Add) => arg(0).plus_times(1, &arg(1)),
            Op::Binary(Binary::Sub) => arg(0).plus_times(-1, &arg(1)),
            Op::Binary(Binary::Mul) => {
                let (x, y) = (arg(0), arg(1));
                x.as_constant()
                    .map_or_else(|| zero.plus_times(y.as_constant()?, &x), |scale| zero.plus_times(scale, &y))
            }
            Op::Unary(Unary::Neg) => zero.plus_times(-1, &arg(0)),
            Op::Convert if inst.ty == Type::I64 && self.function[inst.args[0]].ty == Type::I32 => {
                Some(arg(0)).filter(|form| form.range().0 >= i32::MIN.into() && form.range().1 <= i32::MAX.into())
            }
            Op::Length => self.length(inst.args[0], depth - 1),
            _ => self.path(value, depth).filter(|p| !p.has_row()).map(|path| Size::unknown(Atom::Input(path, inst.ty))),
        };
        form.unwrap_or_else(|| Size::unknown(Atom::Local(value, inst.ty)))
    }

    fn length(&self, array: Value, depth: u32) -> Option<Size> {
        let array = self.source(array);
        match self.function[array].op {
            Op::NewArray(_) | Op::NewMatrix(_) => Some(self.expand(self.function[array].args[0], depth)),
            _ => Some(length_of(array, self.path(array, depth)?)),
        }
    }

    fn is_fixed(&self, place: Place) -> bool {
        self.writes.is_some_and(|writes| !writes.touches(place))
    }

    fn path(&self, value: Value, depth: u32) -> Option<InputPath> {
        let value = self.source(value);
        let base = || self.path(self.function[value].args[0], depth.checked_sub(1)?).map(Box::new);
        match self.function[value].op {
            Op::Param if !self.changed.contains(&value) => {
                self.function.params().iter().position(|&param| param == value).map(InputPath::Param)
            }
            Op::Load(place) if self.is_fixed(place) => match place {
                Place::Global(global) => Some(InputPath::Global(global)),
                Place::Field(field, _) => Some(InputPath::Field(base()?, field)),
                Place::Element(ty, _) => Some(InputPath::Row(base().filter(|_| ty == Type::Array)?)),
            },
            _ => None,
        }
    }

    /// A callee's path in the caller's terms.
    fn passed_path(&self, path: &InputPath, args: &[Value]) -> Option<InputPath> {
        let within = |base, place| self.passed_path(base, args).filter(|_| self.is_fixed(place)).map(Box::new);
        match path {
            InputPath::Param(index) => self.path(args[*index], MAX_DEPTH),
            InputPath::Global(global) => self.is_fixed(Place::Global(*global)).then(|| path.clone()),
            InputPath::Field(base, field) => Some(InputPath::Field(within(base, Place::Field(*field, 0))?, *field)),
            InputPath::Row(base) => Some(InputPath::Row(within(base, Place::Element(Type::Array, 0))?)),
        }
    }

    /// A callee's form in the caller's terms.
    pub fn passed(&mut self, form: &Size, call: Value, at: Block) -> Option<Size> {
        let args = &self.function[call].args;
        form.parts.iter().try_fold(Size::constant(form.constant), |sum, &(ref atom, scale)| {
            let (part, ty) = match atom {
                Atom::Input(InputPath::Param(index), ty) => (self.form(args[*index]), *ty),
                Atom::Length(InputPath::Param(index)) => (self.length(args[*index], MAX_DEPTH)?, Type::I32),
                Atom::Input(path, ty) => {
                    (Size::unknown(Atom::Input(self.passed_path(path, args).filter(|p| !p.has_row())?, *ty)), *ty)
                }
                Atom::Length(path) => {
                    let path = self.passed_path(path, args).filter(|path| scale > 0 || !path.has_row())?;
                    (Size::unknown(Atom::Length(path)), Type::I32)
                }
                Atom::Row(..) | Atom::Local(..) => return None,
            };
            self.require_fit(&part, ty, at)?;
            sum.plus_times(scale, &part)
        })
    }

    /// A form in the inputs alone that is at least as large in this block.
    pub fn upper(&self, form: &Size, at: Block) -> Option<Size> {
        let mut form = form.clone();
        for _ in 0..MAX_REPLACED {
            if !matches!(form.parts.last(), Some((Atom::Row(..) | Atom::Local(..), _))) {
                return Some(form);
            }
            let (atom, scale) = form.parts.pop()?;
            let bound = match atom {
                Atom::Row(_, path) if scale > 0 => Size::unknown(Atom::Length(path)),
                Atom::Local(value, _) => match self.counters.get(&value)? {
                    counter if counter.rises != (scale > 0) => counter.start.clone(),
                    counter => counter.last.as_ref().filter(|last| self.cfg.dominates(last.0, at))?.1.clone(),
                },
                _ => Size::default(),
            };
            form = form.plus_times(scale, &bound)?;
        }
        None
    }

    /// Makes it a condition that the form is not positive. `None` if that cannot be.
    pub fn require(&mut self, form: &Size, at: Block) -> Option<()> {
        if form.range().1 > 0 {
            let form = self.upper(form, at).filter(|form| form.range().0 <= 0)?;
            self.conditions.extend((form.range().1 > 0).then_some(form));
        }
        Some(())
    }

    fn require_fit(&mut self, form: &Size, ty: Type, at: Block) -> Option<()> {
        self.require(&form.offset(-i128::from(ty.range().1))?, at)?;
        self.require(&Size::constant(ty.range().0.into()).plus_times(-1, form)?, at)
    }

    /// The comparison of integers that holds on the only edge to this block.
    pub fn test_before(&self, block: Block) -> Option<Comparison> {
        let &[pred] = self.cfg.preds(block) else { return None };
        Comparison::along(self.function, pred, block)
    }

    /// Whether each step divides the variable, under a test that stops it at zero.
    pub fn shrinks(&self, progress: &Evolution, Comparison { op, sides: [x, y] }: Comparison) -> bool {
        let is_it = |value| self.source(value) == progress.variable;
        let floor = if is_it(y) { self.function.as_constant(x) } else { None };
        let is_positive =
            floor.is_some_and(|floor| (op == Compare::Lt && floor >= 0) || (op == Compare::Le && floor > 0));
        let is_not_zero =
            op == Compare::Ne && (floor == Some(0) || (is_it(x) && self.function.as_constant(y) == Some(0)));
        progress.nexts.iter().all(|&next| match Stride::between(self.function, progress.variable, next) {
            Some(Stride { op: Binary::Div, by: 2.. }) => is_positive || is_not_zero,
            Some(Stride { op: Binary::Shr, by: 1..32 }) => is_positive,
            _ => false,
        })
    }

    /// Finds how far a variable that moves by constants gets while the test passes, and its shortest stride.
    pub fn approach(
        &mut self,
        progress: &Evolution,
        Comparison { op, sides: operands }: Comparison,
        is_invariant: &dyn Fn(Value) -> bool,
    ) -> Option<(Size, i128)> {
        let (ty, at) = (self.function[progress.variable].ty, progress.at);
        let step = |&next: &Value| Stride::between(self.function, progress.variable, next)?.step().map(i128::from);
        let strides: Vec<i128> = progress.nexts.iter().map(step).collect::<Option<_>>()?;
        // What is tested may be the variable in a wider type, which only its form shows.
        let own = Size::unknown(Atom::Local(progress.variable, ty));
        let beyond = |value: Value| self.form(value).minus(&own)?.as_constant();
        let sign = strides.first()?.signum();
        let (shortest, longest) = (strides.iter().map(|s| s * sign).min()?, strides.iter().map(|s| s * sign).max()?);
        let side = operands.iter().position(|&operand| beyond(operand).is_some()).filter(|_| shortest > 0)?;
        let (lead, limit) = (beyond(operands[side])?, self.form(operands[1 - side]));
        if limit.parts.iter().any(|(atom, _)| matches!(*atom, Atom::Local(value, _) if !is_invariant(value))) {
            return None;
        }
        let last = match op {
            Compare::Lt | Compare::Le if (side == 0) != (sign > 0) => return None,
            Compare::Lt => limit.offset(-sign - lead)?,
            Compare::Le => limit.offset(-lead)?,
            Compare::Ne if longest == 1 && !limit.parts.iter().any(|(atom, _)| matches!(atom, Atom::Row(..))) => {
                self.require(
                    &Size::default().plus_times(sign, &progress.start.offset(lead)?.plus_times(-1, &limit)?)?,
                    at,
                )?;
                limit.offset(-sign - lead)?
            }
            _ => return None,
        };
        for form in [&limit, &progress.start, &progress.start.offset(lead)?] {
            self.require_fit(form, ty, at)?;
        }
        // The step after the last must not wrap, in the variable or in what is tested.
        let edge = i128::from(if sign > 0 { ty.range().1 } else { ty.range().0 });
        self.require(&Size::constant(longest + (sign * lead).max(0) - sign * edge).plus_times(sign, &last)?, at)?;
        Some((last, sign * shortest))
    }

    /// How many values there are from `start` to `last`, at most.
    pub fn distance(&self, progress: &Evolution, last: &Size, stride: i128) -> Option<Size> {
        let span = Size::constant(1).plus_times(stride.signum(), &last.plus_times(-1, &progress.start)?)?;
        let span = self.upper(&span, progress.at)?;
        Some(span.as_constant().map_or(span, |span| Size::constant((span + stride.abs() - 1) / stride.abs())))
    }

    /// How often a loop's test can pass, and the block that it then goes to.
    pub fn trips(
        &mut self,
        loops: &Loops,
        id: Loop,
        is_invariant: &dyn Fn(Value) -> bool,
    ) -> Option<(StepCount, Block)> {
        let (cfg, data) = (self.cfg, &loops[id]);
        let last_common = data.latches.iter().copied().reduce(|a, b| cfg.common_dominator(a, b));
        let passed = std::iter::successors(last_common, |&block| cfg.idom(block));
        passed.take_while(|&block| block != data.header).find_map(|inside| {
            let test = self.test_before(inside).filter(|_| loops.innermost(inside) == Some(id))?;
            Some((self.passes(loops, id, test, Some(inside), is_invariant)?, inside))
        })
    }

    /// How often a test that every round needs can pass. It leads to `inside`, or else straight back to the header.
    pub fn passes(
        &mut self,
        loops: &Loops,
        id: Loop,
        test: Comparison,
        inside: Option<Block>,
        is_invariant: &dyn Fn(Value) -> bool,
    ) -> Option<StepCount> {
        let (function, data) = (self.function, &loops[id]);
        let mut entries = self.cfg.preds(data.header).iter().filter(|pred| !data.latches.contains(pred));
        let at = *entries.next().filter(|_| entries.next().is_none())?;
        let args = |from: Block, index: usize| {
            let edges = function[from].terminator.edges().iter();
            edges.filter(|edge| edge.block == data.header).map(move |edge| edge.args[index])
        };
        for (index, &variable) in function[data.header].params.iter().enumerate() {
            let nexts: Vec<Value> = data.latches.iter().flat_map(|&latch| args(latch, index)).collect();
            let progress = Evolution { variable, start: self.form(args(at, index).next()?), nexts: &nexts, at };
            if self.shrinks(&progress, test) {
                return Some(StepCount::number(8 * u128::from(function[variable].ty.size())));
            }
            let Some((last, stride)) = self.approach(&progress, test, is_invariant) else { continue };
            let Some(trips) = self.distance(&progress, &last, stride) else { continue };
            let counter = Counter { start: progress.start, rises: stride > 0, last: inside.map(|block| (block, last)) };
            self.counters.insert(variable, counter);
            return Some(StepCount::factor(None, trips));
        }
        None
    }
}

fn length_of(array: Value, path: InputPath) -> Size {
    Size::unknown(if path.has_row() { Atom::Row(array, path) } else { Atom::Length(path) })
}
