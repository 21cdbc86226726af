//! Holds the trusted rules of this prover to the arithmetic that the interpreter runs.

use bumpalo::Bump;
use fastrand::Rng;
use mxc_mir::vector::{self, PLAIN, Vector};
use mxc_mir::{Binary, Builder, Compare, Function, Op, Type, Unary, Value, eval};
use rustc_hash::FxHashMap;

use super::project::{Lane, LaneBits, Picture, VectorStep, held_in, number_type, width};
use super::quotient::divided;
use super::spelling::{Spelt, agreement};
use super::witness::{Reciprocal, When};
use crate::symbolic::interval::Range;
use crate::symbolic::term::{Head, Term, Terms};

const INTEGER_VECTORS: [Type; 4] = [Type::U8x16, Type::I16x8, Type::I32x4, Type::I64x2];
const EDGES: [i64; 9] = [0, 1 << 7, 1 << 8, 1 << 15, -1 << 15, 1 << 16, 1 << 31, 1 << 32, i64::MIN];

/// Unknowns, each with a value in two iterations.
struct Bindings<'a> {
    terms: Terms<'a>,
    rng: Rng,
    values: FxHashMap<Term<'a>, [i64; 2]>,
}

impl<'a> Bindings<'a> {
    fn new(arena: &'a Bump, seed: u64) -> Self {
        Bindings { terms: Terms::new(arena), rng: Rng::with_seed(seed), values: FxHashMap::default() }
    }

    fn number(&mut self, ty: Type) -> i64 {
        let near = self.rng.choice(EDGES).unwrap().wrapping_add(self.rng.i64(-2..=2));
        let whole = if self.rng.bool() { near } else { self.rng.i64(..) };
        let float = self.rng.choice([whole as f64, near as f64 / 2.0, -0.0, f64::NAN]).unwrap();
        if ty.is_float() { eval::from_float(ty, float) } else { ty.wrap(whole) }
    }

    fn unknown(&mut self, ty: Type) -> Term<'a> {
        let term = self.terms.node(Head::Ghost(self.values.len() as u32), ty, &[self.terms.point(1, 1)]);
        let values = [self.number(ty), self.number(ty)];
        self.values.insert(term, values);
        term
    }

    /// A constant, an unknown, or an integer with narrow bounds.
    fn term(&mut self, ty: Type) -> Term<'a> {
        let (terms, unknown, bits) = (self.terms.clone(), self.unknown(ty), self.number(ty));
        let span = 1 << self.rng.choice([1, 7, 8, 9, 15, 16, 17]).unwrap();
        let natural = || terms.and(unknown, terms.constant(ty, span - 1));
        match self.rng.u8(..6) {
            0 => terms.constant(ty, bits),
            1 | 2 if ty.is_int() => natural(),
            3 if ty.is_int() => terms.sub(natural(), terms.constant(ty, span / 2)),
            1 if ty == Type::U8 => terms.convert(ty, self.unknown(Type::Bool)),
            _ => unknown,
        }
    }

    fn value(&self, term: Term<'a>, when: When) -> i64 {
        let iteration = usize::from(when == When::In(1));
        let known = |part: Term<'a>| Some(self.terms.constant(part.ty, self.values.get(&part)?[iteration]));
        self.terms.substitute(term, known).as_constant().unwrap()
    }

    /// What a lane of a `ty` holds if it is all of the term.
    fn in_lane(&self, ty: Type, term: Term<'a>, when: When) -> i64 {
        if ty.is_vector() && term.ty == Type::Bool { -self.value(term, when) } else { self.value(term, when) }
    }

    /// A description of a lane of a `ty`, and a value that fits it.
    fn lane(&mut self, ty: Type, is_mask: bool) -> (Lane<'a>, i64) {
        let when = When::In(u32::from(self.rng.u8(..8) == 0));
        let is_byte = ty.is_vector() && number_type(ty) == Type::I32 && self.rng.u8(..4) == 0;
        let term = self.term(if is_mask {
            Type::Bool
        } else if is_byte {
            Type::U8
        } else {
            number_type(ty)
        });
        let mut lane = Lane::holding(&self.terms, ty, term, when);
        let mut value = self.in_lane(ty, lane.bits.term, when);
        if INTEGER_VECTORS.contains(&ty) && self.rng.u8(..4) == 0 {
            let right = self.rng.u32(1..width(ty));
            value = vector::lane(ty, (value ^ (self.number(Type::I64) << right)) as u128, 0);
            let range = Range { low: value.min(0), high: value.max(0) };
            lane.bits = LaneBits { right, range, ..lane.bits };
        }
        (lane, value)
    }

    fn operand(&mut self, ty: Type) -> (Picture<'a>, u128) {
        let is_mask = INTEGER_VECTORS.contains(&ty) && self.rng.u8(..3) == 0;
        let mut lanes: Vec<(Lane, i64)> = Vec::new();
        for _ in 0..ty.lanes() {
            let twin = lanes.last().copied().filter(|_| self.rng.bool());
            lanes.push(twin.unwrap_or_else(|| self.lane(ty, is_mask)));
        }
        let bits = if ty.is_vector() {
            vector::from_lanes(ty, lanes.iter().map(|lane| lane.1))
        } else {
            lanes[0].1 as u64 as u128
        };
        (self.terms.arena.alloc_slice_fill_iter(lanes.iter().map(|lane| Some(lane.0))), bits)
    }

    /// Requires a real value to agree with a term in its low bits. All NaNs count as one.
    fn assert_agrees(&self, ty: Type, real: i64, (term, when): (Term<'a>, When), bits: u32, what: &dyn Fn() -> String) {
        let expected = self.in_lane(ty, term, when);
        let is_nan = |bits: i64| term.ty.is_float() && eval::to_float(term.ty, bits).is_nan();
        let agrees = (real ^ expected).trailing_zeros() >= bits || (is_nan(real) && is_nan(expected));
        assert!(agrees, "{}: {real:#x} is not {expected:#x} in {bits} bits of {term:?}", what());
    }
}

/// Every well-typed vector instruction, with the types of its operands and its result.
fn instructions() -> Vec<(Vector, Vec<Type>, Type)> {
    let ops = (PLAIN.iter().map(|row| row.0))
        .chain([0, 1, 3, 15].into_iter().flat_map(|lane| [Vector::Extract(lane), Vector::Insert(lane)]))
        .chain(Unary::ALL.iter().copied().map(Vector::Unary))
        .chain(Binary::ALL.iter().copied().map(Vector::Binary))
        .chain(Compare::ALL.iter().copied().map(Vector::Compare));
    let types = || Type::all().filter(|ty| !ty.is_vector() || ty.is_128_bits());
    let is_projected = |op: &Vector| !matches!(op, Vector::Ramp | Vector::Pick | Vector::Sums);
    let typed = (ops.filter(is_projected))
        .flat_map(|op| types().flat_map(move |first| types().map(move |result| (op, first, result))))
        .filter(|&(op, first, result)| match op {
            Vector::Binary(Binary::Shl | Binary::Shr | Binary::UShr | Binary::Mul) => first != Type::U8x16,
            Vector::Binary(Binary::MulHigh | Binary::UMulHigh) => first == Type::I32x4,
            Vector::Convert => first.lanes() == 4 && result.lanes() == 4,
            _ => true,
        });
    let operands = |(op, first, result): (Vector, Type, Type)| {
        op.operands(first, result).filter(|operands| operands[0] == first).map(|all| (op, all.to_vec(), result))
    };
    typed.filter_map(operands).collect()
}

#[test]
fn the_projection_of_each_operation_is_what_it_computes() {
    for (op, types, result) in instructions() {
        let mut known = 0;
        for seed in 0..120 {
            let arena = Bump::new();
            let mut bindings = Bindings::new(&arena, seed);
            let (pictures, mut bits): (Vec<Picture>, Vec<u128>) = types.iter().map(|&ty| bindings.operand(ty)).unzip();
            bits.resize(3, 0);
            let real = op.evaluate_packed(types[0], result, [bits[0], bits[1], bits[2]]);
            let step = VectorStep { terms: &bindings.terms, op, first: types[0], result };
            for (index, lane) in step.project(&pictures).iter().enumerate() {
                let Some(Lane { when, bits: LaneBits { term, right, range } }) = *lane else { continue };
                let real = if result.is_vector() { vector::lane(result, real, index as u32) } else { real as i64 };
                let what = || format!("{op:?} of {types:?} to {result}, seed {seed}, lane {index}");
                bindings.assert_agrees(result, real, (term, when), right, &what);
                assert!(Range::exactly(real).within(range), "{}: {real} is not in {range:?}", what());
                known += 1;
            }
        }
        let casts_floats =
            op == Vector::Bitcast && types[0] != result && (types[0].lane().is_float() || result.lane().is_float());
        assert!(known > 10 || casts_floats, "{op:?} of {types:?} to {result} has hardly any known lane");
    }
}

#[test]
fn a_spelling_agrees_in_the_bits_that_it_is_said_to() {
    let mut accepted = 0;
    for seed in 0..3000 {
        let arena = Bump::new();
        let mut bindings = Bindings::new(&arena, seed);
        let (terms, ty) = (bindings.terms.clone(), bindings.rng.choice(INTEGER_VECTORS).unwrap());
        let own = bindings.rng.choice([Type::Bool, Type::U8, Type::I32, Type::I64]).unwrap();
        let (old, number) = (bindings.term(own), number_type(ty));
        let (held, int) = (held_in(&terms, ty, old), |bits: i64| terms.constant(number, bits));
        let mut spellings = vec![int(bindings.number(number)), int(-1), int(255)];
        if own == Type::Bool {
            let flag =
                |ty: Type, ones| terms.apply(Op::Select, ty, &[old, terms.constant(ty, ones), terms.constant(ty, 0)]);
            spellings.extend(
                [1, 255, -1]
                    .into_iter()
                    .flat_map(|ones| [flag(number, ones), held_in(&terms, ty, flag(Type::U8, ones))]),
            );
            spellings.extend([1, -1].map(|sign| terms.mul(terms.convert(number, old), int(sign))));
            let tested = terms.nonzero(flag(ty.lane(), -1));
            let bits = agreement(&terms, Type::Void, tested, old).unwrap();
            bindings.assert_agrees(Type::Void, bindings.value(tested, When::In(0)), (old, When::In(0)), bits, &|| {
                format!("seed {seed}")
            });
        } else {
            let shifted = |count| terms.binary(Binary::Shr, terms.binary(Binary::Shl, held, int(count)), int(16));
            spellings.extend([terms.and(held, int(255)), terms.and(held, int(127)), shifted(16), shifted(17)]);
            spellings.push(held_in(&terms, ty, terms.convert(Type::U8, held)));
        }
        for spelled in spellings {
            let Some(bits) = agreement(&terms, ty, spelled, old) else { continue };
            let real = bindings.value(spelled, When::In(0));
            bindings.assert_agrees(ty, real, (old, When::In(0)), bits.min(width(ty)), &|| {
                format!("seed {seed}, {spelled:?}")
            });
            accepted += 1;
        }
    }
    assert!(accepted > 10_000, "{accepted}");
}

/// Appends an instruction of a kind that has other spellings, on the function's parameters.
fn spellable(builder: &mut Builder, rng: &mut Rng) -> Value {
    let &[condition, x, y] = builder.function.params() else { unreachable!() };
    let (ty, op) = (builder.ty(x), *rng.choice(Binary::ALL).unwrap());
    let op = if Op::Binary(op).needs_divisor(ty) || op == Binary::Pow { Binary::Shr } else { op };
    match rng.u8(..5) {
        0 => builder.inst(Op::Convert, rng.choice([Type::U8, Type::I32, Type::I64, Type::F32]).unwrap(), &[x]),
        1 if ty == Type::U8 => builder.compare(Compare::Eq, x, y),
        _ if ty == Type::U8 => builder.select(condition, x, y),
        1 => builder.binary(op, x, y),
        2 => builder.binary_with(op, x, rng.i64(-70..70)),
        kind => {
            let arm = if rng.bool() { builder.binary(op, x, y) } else { builder.binary(op, y, x) };
            if kind == 3 { builder.select(condition, arm, x) } else { builder.select(condition, x, arm) }
        }
    }
}

#[test]
fn the_spellings_of_an_instruction_have_its_value() {
    let mut found = 0;
    for seed in 0..6000 {
        let arena = Bump::new();
        let mut bindings = Bindings::new(&arena, seed);
        let (terms, ty) = (bindings.terms.clone(), bindings.rng.choice([Type::U8, Type::I32, Type::I64]).unwrap());
        let mut function = Function::new("subject", &[Type::Bool, ty, ty], Type::Void);
        let value = spellable(&mut Builder::new(&mut function), &mut bindings.rng);
        let mut known: FxHashMap<Value, Term> = FxHashMap::default();
        for (value, inst) in function.values.iter() {
            let term = match inst.op {
                Op::Param => bindings.term(inst.ty),
                op => terms.apply(op, inst.ty, &inst.args.iter().map(|arg| known[arg]).collect::<Vec<_>>()),
            };
            known.insert(value, term);
        }
        let spelt =
            Spelt { terms: &terms, function: &function, term_of: &|value| known[&value], value, reciprocal: None };
        for (spelled, bits) in spelt.spellings() {
            let (real, what) = (bindings.value(spelled, When::In(0)), || format!("seed {seed}, {spelled:?}"));
            bindings.assert_agrees(Type::Void, real, (known[&value], When::In(0)), bits, &what);
            found += 1;
        }
    }
    assert!(found > 2000, "{found}");
}

#[test]
fn a_reciprocal_that_is_accepted_divides() {
    let arena = Bump::new();
    let mut bindings = Bindings::new(&arena, 0);
    let (terms, unknown) = (bindings.terms.clone(), bindings.unknown(Type::I32));
    let dividends = [-1, i32::MAX.into(), 0xffff, 0xff].map(|mask| match mask {
        -1 => unknown,
        _ => terms.and(unknown, terms.constant(Type::I32, mask)),
    });
    for divisor in [2, 3, 5, 7, 8, 10, 14, 255, 641, 1 << 30, 1_000_000_007, i32::MAX.into()] {
        for (op, x) in
            [Binary::Div, Binary::Rem, Binary::UDiv, Binary::URem].into_iter().flat_map(|op| dividends.map(|x| (op, x)))
        {
            // A wrong multiplier shows first beside the multiples of the divisor that are nearest the ends of the range.
            let ends = [0, x.bounds.0, x.bounds.1, u32::MAX.into()];
            let probes = ends.map(|end| [end, end / divisor * divisor]).concat();
            let mut accepted = 0;
            for (shift, more) in (0..=64).flat_map(|shift| [0, 1, 2].map(|more| (shift, more))) {
                let by = Reciprocal { multiplier: ((1u128 << shift) / divisor as u128 + more) as u64, shift };
                let Some(result) = divided(&terms, op, [x, terms.constant(Type::I32, divisor)], by) else { continue };
                for probe in probes.iter().flat_map(|probe| [probe - 1, *probe, probe + 1]) {
                    bindings.values.insert(unknown, [Type::I32.wrap(probe); 2]);
                    let expected = eval::binary(op, Type::I32, bindings.value(x, When::In(0)), divisor);
                    assert_eq!(Some(bindings.value(result, When::In(0))), expected, "{op:?} {probe} {divisor} {by:?}");
                }
                accepted += 1;
            }
            assert!(accepted > 0, "{op:?} of {x:?} by {divisor}");
        }
    }
}
