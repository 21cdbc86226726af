//! Watches a run to see whether its floats are exact, so that `--fast-math` may change nothing but the sign of a zero.
//!
//! They are exact if each is a multiple of a quarter, and the sum of all their magnitudes is small. A product of two is
//! then a multiple of a sixteenth that needs no rounding, so fusing it changes nothing, and a sum fits in whatever
//! order it is taken. The generator divides only by powers of two.

use std::collections::BTreeMap;

use mxc_mir::interp::{Event, Observer, View};
use mxc_mir::{Binary, Func, Module, Op, Type, Value, eval};

/// The most that the magnitudes may sum to: four bits less than the type has.
const SINGLE_LIMIT: f64 = (1u64 << 20) as f64;
const DOUBLE_LIMIT: f64 = (1u64 << 49) as f64;
/// A running product that is zero hides its further factors, which in another order might overflow. So one
/// multiplication may give zero only this many times in a row.
const MAX_ZEROS: u32 = 16;

pub struct Exactness<'m> {
    module: &'m Module,
    calls: Vec<Func>,
    singles: f64,
    doubles: f64,
    zeros: BTreeMap<(Func, Value), u32>,
    is_broken: bool,
}

impl<'m> Exactness<'m> {
    pub fn new(module: &'m Module) -> Self {
        Exactness { module, calls: Vec::new(), singles: 0.0, doubles: 0.0, zeros: BTreeMap::new(), is_broken: false }
    }

    pub fn holds(&self) -> bool {
        !self.is_broken && self.singles < SINGLE_LIMIT && self.doubles < DOUBLE_LIMIT
    }

    fn weigh(&mut self, func: Func, value: Value, bits: i64) {
        let inst = &self.module.functions[func][value];
        if !inst.ty.is_float() {
            return;
        }
        let real = eval::to_float(inst.ty, bits);
        self.is_broken |= (real * 4.0).fract() != 0.0;
        *(if inst.ty == Type::F32 { &mut self.singles } else { &mut self.doubles }) += real.abs();
        if inst.op == Op::Binary(Binary::Mul) {
            let zeros = self.zeros.entry((func, value)).or_default();
            *zeros = if real == 0.0 { *zeros + 1 } else { 0 };
            self.is_broken |= *zeros > MAX_ZEROS;
        }
    }
}

impl Observer for Exactness<'_> {
    fn see(&mut self, event: Event, _: View) {
        match (event, self.calls.last()) {
            (Event::Call(func, _), _) => self.calls.push(func),
            (Event::Return(_), _) => _ = self.calls.pop(),
            (Event::Value(value, bits), Some(&func)) => self.weigh(func, value, bits),
            _ => {}
        }
    }
}
