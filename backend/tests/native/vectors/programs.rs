//! Cases of several operations, in which the back end can look for idioms, narrow lanes and a better order.

use mxc_mir::access::{Access, Pattern};
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Lane, Op, Place, Type, Unary, Value};

use super::harness::{Array, Body, Case, LENGTH};

const INTEGERS: [Lane; 4] = [Lane::U8, Lane::I16, Lane::I32, Lane::I64];

/// What a case makes of two integer vectors.
type Idiom = fn(&mut Body, Value, Value) -> Value;

fn lane_of(body: &Body, x: Value) -> Lane {
    Lane::of(body.b.ty(x)).unwrap()
}

fn clamp(body: &mut Body, x: Value, low: i64, high: i64) -> Value {
    let raised = body.with(Binary::Max, x, low);
    body.with(Binary::Min, raised, high)
}

fn sums(body: &mut Body, x: Value, lane: Lane, group: u32) -> Value {
    let lane = lane.max(lane_of(body, x));
    if body.lanes > group { body.op(Vector::Sums, lane.times(body.lanes / group), &[x]) } else { x }
}

const IDIOMS: &[(&str, Idiom)] = &[
    ("a rounding average", |body, x, y| {
        let sum = body.binary(Binary::Add, x, y);
        let rounded = body.with(Binary::Add, sum, 1);
        body.with(Binary::Shr, rounded, 1)
    }),
    ("an average", |body, x, y| {
        let sum = body.binary(Binary::Add, x, y);
        body.with(Binary::UShr, sum, 1)
    }),
    ("a sum clamped to a byte", |body, x, y| {
        let sum = body.binary(Binary::Add, x, y);
        let clamped = clamp(body, sum, 0, 255);
        body.convert(Lane::U8, clamped)
    }),
    ("a difference that stops at zero", |body, x, y| {
        let difference = body.binary(Binary::Sub, x, y);
        body.with(Binary::Max, difference, 0)
    }),
    ("a difference clamped to 16 bits", |body, x, y| {
        let difference = body.binary(Binary::Sub, x, y);
        clamp(body, difference, -32768, 32767)
    }),
    ("a product clamped to a byte", |body, x, y| {
        let product = body.binary(Binary::Mul, x, y);
        let clamped = clamp(body, product, 0, 255);
        body.convert(Lane::U8, clamped)
    }),
    ("a sum of distances", |body, x, y| {
        let difference = body.binary(Binary::Sub, x, y);
        let distance = body.op(Vector::Unary(Unary::Abs), body.b.ty(x), &[difference]);
        sums(body, distance, Lane::I64, 8)
    }),
    ("a dot product", |body, x, y| {
        let product = body.binary(Binary::Mul, x, y);
        sums(body, product, Lane::I32, 2)
    }),
    ("a long dot product of squares", |body, x, _| {
        let product = body.binary(Binary::Mul, x, x);
        sums(body, product, Lane::I64, 4)
    }),
    ("a dot product under a mask", |body, x, y| {
        let (product, mask, zero) =
            (body.binary(Binary::Mul, x, y), body.mask(Lane::U8), body.b.constant(body.b.ty(x), 0));
        let kept = body.op(Vector::Select, body.b.ty(x), &[mask, product, zero]);
        sums(body, kept, Lane::I32, 2)
    }),
    ("a division by a reciprocal", |body, x, _| {
        let [small, large] = [21846, -21845].map(|reciprocal| body.with(Binary::UMulHigh, x, reciprocal));
        let [small, large] = [small, large].map(|quotient| body.convert(Lane::U8, quotient));
        body.binary(Binary::Xor, small, large)
    }),
    ("products of masked lanes", |body, x, y| {
        let [small, low] = [0x7fff, 0xffff_ffff].map(|bits| body.with(Binary::And, x, bits));
        let (other_low, signed) = (body.with(Binary::And, y, 0xffff_ffff), body.with(Binary::Shr, y, -16));
        let products =
            [(small, signed), (low, other_low), (signed, signed)].map(|(x, y)| body.binary(Binary::Mul, x, y));
        products.into_iter().reduce(|x, y| body.binary(Binary::Xor, x, y)).unwrap()
    }),
    ("a signed remainder", |body, x, _| {
        let high = body.with(Binary::MulHigh, x, 0x4ec4_ec4f);
        let quotient = body.with(Binary::Shr, high, 3);
        let product = body.with(Binary::Mul, quotient, 26);
        let remainder = body.binary(Binary::Sub, x, product);
        body.convert(Lane::I16, remainder)
    }),
    ("the upper half of a product", |body, x, y| {
        let (product, half) = (body.binary(Binary::Mul, x, y), INTEGERS[lane_of(body, x).size().ilog2() as usize - 1]);
        let lowered = body.with(Binary::Shr, product, (8 * half.size()).into());
        body.convert(half, lowered)
    }),
    ("a rotation", |body, x, _| {
        let (up, down) = (body.with(Binary::Shl, x, 8), body.with(Binary::UShr, x, -8));
        body.binary(Binary::Or, up, down)
    }),
    ("a count", |body, x, y| {
        let mask = body.compare(Compare::Le, x, y);
        let flag = body.convert(lane_of(body, x), mask);
        body.carry(body.b.ty(x), 7, |body, count| body.binary(Binary::Add, count, flag))
    }),
    ("a conditional sum", |body, x, y| {
        let mask = body.compare(Compare::Ne, x, y);
        body.carry(body.b.ty(x), 0, |body, total| {
            let more = body.binary(Binary::Sub, total, y);
            body.op(Vector::Select, body.b.ty(x), &[mask, total, more])
        })
    }),
    ("a mask that goes round", |body, x, y| {
        let mask = body.compare(Compare::ULt, x, y);
        body.carry(body.b.ty(mask), 1, |body, before| {
            let slid = body.op(Vector::Slide, body.b.ty(mask), &[before, mask]);
            body.binary(Binary::Xor, slid, before)
        })
    }),
];

/// Each idiom in each type of lane, on operands that were widened from each narrower one.
pub fn idioms(count: u32) -> Vec<Case> {
    let mut cases = Vec::new();
    for &(name, idiom) in IDIOMS {
        for (from, lane) in INTEGERS.into_iter().flat_map(|from| INTEGERS[1..].iter().map(move |&lane| (from, lane))) {
            let write = move |body: &mut Body| {
                let [x, y] = [(); 2].map(|()| {
                    let narrow = body.input(from.times(count));
                    body.convert(lane, narrow)
                });
                let result = idiom(body, x, y);
                body.output(result);
            };
            if from <= lane {
                cases.push(Case::new(format!("{name} of {from:?} as {}", lane.times(count)), count, write));
            }
        }
    }
    cases
}

/// Reads of several fields of one record, in place and with a store between them.
pub fn groups(count: u32) -> Vec<Case> {
    let groups: [(u8, &[i64]); 6] =
        [(2, &[0, 1]), (3, &[2, 0, 1]), (3, &[1, 2, 3]), (4, &[0, 1, 2, 3]), (4, &[3, 1]), (8, &[0, 5, 7])];
    let mut cases = Vec::new();
    for (stride, fields) in groups {
        for lane in [Lane::U8, Lane::F32, Lane::I64] {
            let is_interrupted = cases.len() % 4 == 0;
            let write = move |body: &mut Body| {
                let (element, ty) = (lane.scalar(), lane.times(count));
                let (array, start) = body.reserve(element, i64::from(stride) * LENGTH + 8);
                let first = body.b.binary_with(Binary::Mul, body.counter, stride.into());
                let (access, all) =
                    (Access { pattern: Pattern::Read { stride }, element, region: 0 }, Lane::Bool.times(count));
                let (all, other) = (body.b.constant(all, 1), body.array(Array::Flags, element));
                let mut total = body.b.load(ty, Place::Element(element, 0), &[other, body.counter]);
                for &field in fields {
                    let index = body.b.binary_with(Binary::Add, first, start + field);
                    let member = body.b.inst(Op::Access(access), ty, &[array, index, all]);
                    total = body.binary(Binary::Sub, member, total);
                    if is_interrupted {
                        body.b.store(Place::Element(element, 0), &[array, index], total);
                    }
                }
                let index = body.b.binary_with(Binary::Add, first, start);
                body.b.store(Place::Element(element, 0), &[array, index], total);
            };
            cases.push(Case::new(format!("fields {fields:?} of {stride} in {}", lane.times(count)), count, write));
        }
    }
    cases
}

/// Programs of random operations on integers and masks.
pub fn random(seeds: std::ops::Range<u64>) -> Vec<Case> {
    let case = |seed: u64| {
        let count = 2 << (seed % 6);
        let write = move |body: &mut Body| Generator { body, state: seed, values: Vec::new(), masks: Vec::new() }.run();
        Case::new(format!("the random program {seed}"), count, write)
    };
    seeds.map(case).collect()
}

struct Generator<'b, 'f> {
    body: &'b mut Body<'f>,
    state: u64,
    values: Vec<Value>,
    masks: Vec<Value>,
}

impl Generator<'_, '_> {
    fn choose<T: Copy>(&mut self, choices: &[T]) -> T {
        self.state = (self.state ^ self.state >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(0x5851_f42d);
        choices[(self.state >> 40) as usize % choices.len()]
    }

    fn number(&mut self) -> i64 {
        self.choose(&[0, 1, 1, 2, 3, 7, 8, 16, 24, 127, 128, 255, 255, 256, 32767, 65535, -1, -128, -32768, 1 << 31])
    }

    /// A recent value in these lanes, or at times a constant.
    fn operand(&mut self, lane: Lane) -> Value {
        let recent = self.values[self.values.len().saturating_sub(3)..].to_vec();
        let (value, number) = (self.choose(&recent), self.number());
        match self.choose(&[true, true, false]) {
            true => self.body.convert(lane, value),
            false => self.body.b.constant(lane.times(self.body.lanes), number),
        }
    }

    fn mask(&mut self) -> Value {
        self.choose(&self.masks.clone())
    }

    fn run(&mut self) {
        let lane = self.choose(&Lane::ALL);
        self.masks.push(self.body.mask(lane));
        for _ in 0..2 {
            let lane = self.choose(&[Lane::U8, Lane::U8, Lane::I16, Lane::I32]);
            self.values.push(self.body.input(lane.times(self.body.lanes)));
        }
        let lane = self.choose(&INTEGERS[1..]);
        for step in 1..=12 {
            let other = self.choose(&INTEGERS);
            let lane = self.choose(&[lane, lane, lane, other]);
            self.step(lane);
            if step % 4 == 0 {
                let (value, lane) = (self.values[self.values.len() - 1], self.choose(&INTEGERS));
                let value = self.body.convert(lane, value);
                self.body.output(value);
            }
        }
        let (mask, op) = (self.mask(), self.choose(&[Vector::Any, Vector::Count, Vector::First]));
        let summary = self.body.op(op, if op == Vector::Any { Type::Bool } else { Type::I32 }, &[mask]);
        self.body.output(summary);
    }

    fn step(&mut self, lane: Lane) {
        use Binary::*;
        let (ty, bools) = (lane.times(self.body.lanes), Lane::Bool.times(self.body.lanes));
        let (x, y, number) = (self.operand(lane), self.operand(lane), self.number());
        let (mask, other_mask) = (self.mask(), self.mask());
        let arithmetic = self.choose(&[Add, Add, Sub, Sub, Mul, Min, Max, And, Or, Xor]);
        let (shift, logic) = (self.choose(&[Shl, Shr, UShr]), self.choose(&[And, Or, Xor]));
        let (unary, compare) = (self.choose(&[Unary::Neg, Unary::Not, Unary::Abs]), self.choose(Compare::ALL));
        let value = match self.choose(&std::array::from_fn::<_, 16, _>(|kind| kind)) {
            0 => self.body.with(shift, x, number),
            1 if lane != Lane::U8 => self.body.op(Vector::Unary(unary), ty, &[x]),
            2 | 3 => self.body.compare(compare, x, y),
            4 => self.body.op(Vector::Select, ty, &[mask, x, y]),
            5 => self.body.convert(lane, mask),
            6 => self.body.binary(logic, mask, other_mask),
            7 => self.body.op(Vector::Unary(Unary::Not), bools, &[mask]),
            8 => self.body.op(Vector::Slide, ty, &[x, y]),
            9 => {
                let scalar =
                    self.body.op(Vector::Reduce(if arithmetic == Sub { Add } else { arithmetic }), lane.scalar(), &[x]);
                self.body.op(Vector::Splat, ty, &[scalar])
            }
            _ => self.body.binary(arithmetic, x, y),
        };
        if self.body.b.ty(value).is_mask() { self.masks.push(value) } else { self.values.push(value) }
    }
}
