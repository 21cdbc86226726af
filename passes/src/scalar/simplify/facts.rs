//! What is known of values at one point of a walk down the dominator tree: a range for each value, and for some pairs
//! of values the ways in which they may still compare.

use cranelift_entity::SecondaryMap;
use mxc_mir::{Binary, Compare, Function, Op, Type, Unary, Value};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::symbolic::interval::Range;

/// A set of ways in which `x` may compare with `y`. Less and greater are signed; below and above are unsigned.
type Orders = u8;
const EQUAL: Orders = 1;
const LESS_BELOW: Orders = 2;
const LESS_ABOVE: Orders = 4;
const GREATER_ABOVE: Orders = 8;
const GREATER_BELOW: Orders = 16;
const UNORDERED: Orders = 32;
const LESS: Orders = LESS_BELOW | LESS_ABOVE;
const GREATER: Orders = GREATER_ABOVE | GREATER_BELOW;
const BELOW: Orders = LESS_BELOW | GREATER_BELOW;
const ANY: Orders = EQUAL | LESS | GREATER | UNORDERED;

/// How many parts of one compound condition are taken in.
const MAX_PARTS: usize = 32;

#[derive(Default)]
pub(super) struct Knowledge {
    ranges: SecondaryMap<Value, Option<Range>>,
    /// The lesser handle comes first.
    orders: FxHashMap<(Value, Value), Orders>,
    log: Vec<Undo>,
}

enum Undo {
    Range(Value, Option<Range>),
    Orders((Value, Value), Orders),
}

fn satisfying(op: Compare) -> Orders {
    match op {
        Compare::Eq => EQUAL,
        Compare::Ne => ANY & !EQUAL,
        Compare::Lt => LESS,
        Compare::Le => LESS | EQUAL,
        Compare::ULt => BELOW,
        Compare::ULe => BELOW | EQUAL,
    }
}

/// The same set, for `y` against `x`.
fn mirrored(orders: Orders) -> Orders {
    orders & (EQUAL | UNORDERED) | (orders & LESS) << 2 | (orders & GREATER) >> 2
}

/// Whether the range of a value of this type bounds the value itself.
pub(super) fn is_ranged(ty: Type) -> bool {
    matches!(ty, Type::Bool | Type::U8 | Type::I32 | Type::I64)
}

impl Knowledge {
    pub fn new(function: &Function) -> Knowledge {
        let mut facts = Knowledge::default();
        facts.ranges.resize(function.values.len());
        facts
    }

    /// A point that [`rewind`](Self::rewind) can go back to.
    pub fn mark(&self) -> usize {
        self.log.len()
    }

    pub fn rewind(&mut self, mark: usize) {
        for undo in self.log.drain(mark..).rev() {
            match undo {
                Undo::Range(value, range) => self.ranges[value] = range,
                Undo::Orders(pair, ANY) => drop(self.orders.remove(&pair)),
                Undo::Orders(pair, orders) => drop(self.orders.insert(pair, orders)),
            }
        }
    }

    /// Gives a value the range it has at its definition, and so everywhere.
    pub fn define(&mut self, value: Value, range: Range) {
        self.ranges[value] = Some(range);
    }

    /// Whether the walk has passed the value's definition.
    pub fn is_defined(&self, value: Value) -> bool {
        self.ranges[value].is_some()
    }

    pub fn range(&self, function: &Function, value: Value) -> Range {
        self.ranges[value].unwrap_or_else(|| match function[value].op {
            Op::Const(bits) => Range::exactly(bits),
            _ => Range::full(function[value].ty),
        })
    }

    pub fn narrow(&mut self, function: &Function, value: Value, low: i64, high: i64) {
        let old = self.range(function, value);
        let new = old.clamp(low, high);
        if new != old {
            self.log.push(Undo::Range(value, self.ranges[value].replace(new)));
            if function[value].op == Op::Length {
                self.narrow(function, function[value].args[0], low, high);
            }
        }
    }

    /// The result of a comparison, if it is certain.
    pub fn decide(&self, function: &Function, op: Compare, x: Value, y: Value) -> Option<bool> {
        let possible = self.possible(function, x, y);
        match (possible & satisfying(op) != 0, possible & !satisfying(op) != 0) {
            (true, true) => None,
            (holds, _) => Some(holds),
        }
    }

    fn possible(&self, function: &Function, x: Value, y: Value) -> Orders {
        let ty = function[x].ty;
        let mut orders = self.orders.get(&(x.min(y), x.max(y))).copied().unwrap_or(ANY);
        if x > y {
            orders = mirrored(orders);
        }
        let mut exclude = |impossible: bool, these: Orders| orders &= if impossible { !these } else { ANY };
        exclude(x == y, LESS | GREATER);
        exclude(!ty.is_float(), UNORDERED);
        let (a, b) = (self.range(function, x), self.range(function, y));
        if is_ranged(ty) {
            exclude(a.low >= b.high, LESS);
            exclude(a.high <= b.low, GREATER);
            exclude(a.low > b.high || a.high < b.low, EQUAL);
            exclude(a.low >= 0 || b.high < 0, LESS_ABOVE);
            exclude(b.low >= 0 || a.high < 0, GREATER_BELOW);
        } else if ty.is_reference() && function.as_constant(y).is_some() {
            let op = function[x].op;
            exclude(op.is_allocation() || matches!(op, Op::Data(_)) || (ty == Type::Array && a.low > 0), EQUAL);
        }
        orders
    }

    /// Takes in that a boolean has the given value.
    pub fn assume(&mut self, function: &Function, condition: Value, truth: bool) {
        let mut work: SmallVec<[(Value, bool); 4]> = smallvec![(condition, truth)];
        for _ in 0..MAX_PARTS {
            let Some((condition, truth)) = work.pop() else { break };
            self.narrow(function, condition, truth.into(), truth.into());
            match (function[condition].op, &function[condition].args[..], truth) {
                (Op::Compare(op), &[x, y], _) => self.assume_compare(function, op, x, y, truth),
                (Op::Unary(Unary::Not), &[x], _) => work.push((x, !truth)),
                (Op::Binary(Binary::And), &[x, y], true) | (Op::Binary(Binary::Or), &[x, y], false) => {
                    work.extend([(x, truth), (y, truth)]);
                }
                _ => {}
            }
        }
    }

    pub fn assume_compare(&mut self, function: &Function, op: Compare, x: Value, y: Value, truth: bool) {
        let orders = self.possible(function, x, y) & if truth { satisfying(op) } else { !satisfying(op) };
        let pair = (x.min(y), x.max(y));
        let old = self.orders.insert(pair, if x > y { mirrored(orders) } else { orders });
        self.log.push(Undo::Orders(pair, old.unwrap_or(ANY)));
        if is_ranged(function[x].ty) {
            self.bound(function, x, y, orders);
            self.bound(function, y, x, mirrored(orders));
        }
    }

    /// Narrows the range of `x`, given how it compares with `y`.
    fn bound(&mut self, function: &Function, x: Value, y: Value, orders: Orders) {
        let (own, other) = (self.range(function, x), self.range(function, y));
        let gap = i64::from(orders & EQUAL == 0);
        let Range { mut low, mut high } = own;
        if orders & GREATER == 0 {
            high = other.high.saturating_sub(gap);
        }
        if orders & LESS == 0 {
            low = other.low.saturating_add(gap);
        }
        if orders & !(BELOW | EQUAL) == 0 && other.low >= 0 {
            low = low.max(0);
        }
        if other.single() == Some(low) {
            low = low.saturating_add(gap);
        }
        if other.single() == Some(high) {
            high = high.saturating_sub(gap);
        }
        self.narrow(function, x, low, high);
    }
}
