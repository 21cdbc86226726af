//! Holds the trusted rules of this prover to the arithmetic that the interpreter runs.

use bumpalo::Bump;
use fastrand::Rng;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Lane, Op, Type, Unary, eval};
use rustc_hash::FxHashMap;

use super::formula::{ALL, Formulas, NONE};
use super::lanewise::{ALL_BITS, LaneBits, Lanewise, held, number_type};
use super::quotient::divided;
use super::spelling::{agreement, spellings};
use super::witness::Reciprocal;
use crate::symbolic::term::{Head, Term, Terms};

const EDGES: [i64; 9] = [0, 1 << 7, 1 << 8, 1 << 15, -1 << 15, 1 << 16, 1 << 31, 1 << 32, i64::MIN];

/// Unknowns, each with a value.
struct Bindings<'a> {
    terms: Terms<'a>,
    rng: Rng,
    values: FxHashMap<Term<'a>, i64>,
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
        let value = self.number(ty);
        self.values.insert(term, value);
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

    fn value(&self, term: Term<'a>) -> i64 {
        let known = |part: Term<'a>| Some(self.terms.constant(part.ty, *self.values.get(&part)?));
        self.terms.substitute(term, known).as_constant().unwrap()
    }

    /// A description of an operand, and a value of it or of its lanes that fits.
    fn operand(&mut self, ty: Type) -> (LaneBits<'a>, i64) {
        let Type::Vector(lane, _) = ty else {
            let term = self.term(ty);
            return (LaneBits::full(term), self.value(term));
        };
        let is_byte = number_type(lane) == Type::I32 && self.rng.u8(..4) == 0;
        let term = self.term(if is_byte { Type::U8 } else { number_type(lane) });
        let term = held(&self.terms, term);
        if !lane.is_int() || self.rng.u8(..4) > 0 {
            return (LaneBits::full(term), lane.wrap(self.value(term)));
        }
        let right = self.rng.u32(1..8 * lane.size());
        (LaneBits { term, right }, lane.wrap(self.value(term) ^ (self.number(Type::I64) << right)))
    }

    /// Requires a real value to agree with a term in its low bits. All NaNs count as one.
    fn assert_agrees(&self, real: i64, term: Term<'a>, bits: u32, what: &dyn Fn() -> String) {
        let expected = self.value(term);
        let is_nan = |bits: i64| term.ty.is_float() && eval::to_float(term.ty, bits).is_nan();
        let agrees = (real ^ expected).trailing_zeros() >= bits || (is_nan(real) && is_nan(expected));
        assert!(agrees, "{}: {real:#x} is not {expected:#x} in {bits} bits of {term:?}", what());
    }

    /// A condition over these unknowns.
    fn condition(&mut self, unknowns: &[Term<'a>], depth: u32) -> Term<'a> {
        let terms = self.terms.clone();
        if depth == 0 {
            return terms.literal(*self.rng.choice(unknowns).unwrap(), self.rng.bool());
        }
        let [x, y, z] = [(); 3].map(|()| self.condition(unknowns, depth - 1));
        match self.rng.u8(..4) {
            0 => terms.apply(Op::Select, Type::Bool, &[x, y, z]),
            1 => terms.compare(self.rng.choice([Compare::Eq, Compare::Ne]).unwrap(), x, y),
            _ => terms.binary(self.rng.choice([Binary::And, Binary::Or, Binary::Xor]).unwrap(), x, y),
        }
    }
}

/// Every well-typed instruction that treats all lanes alike, with the types of its operands and its result. The last digits
/// of the library's functions are not folded.
fn instructions() -> Vec<(Vector, Vec<Type>, Type)> {
    let is_folded = |op: Op| {
        eval::fold(op, Type::F64, Type::F64, &[0; 2][..1 + usize::from(matches!(op, Op::Binary(_)))]).is_some()
    };
    let unary = Unary::ALL.iter().filter(|&&op| is_folded(Op::Unary(op))).map(|&op| Vector::Unary(op));
    let binary =
        Binary::ALL.iter().filter(|&&op| op != Binary::Pow).flat_map(|&op| [Vector::Binary(op), Vector::Shift(op)]);
    let ops = [Vector::Splat, Vector::Select, Vector::Convert].into_iter().chain(unary).chain(binary);
    let types = || Type::all().filter(|ty| [1, 32].contains(&ty.lanes()));
    let typed = (ops.chain(Compare::ALL.iter().copied().map(Vector::Compare)))
        .flat_map(|op| types().flat_map(move |first| types().map(move |result| (op, first, result))));
    let operands = |(op, first, result): (Vector, Type, Type)| {
        op.operands(first, result).filter(|operands| operands[0] == first).map(|all| (op, all.to_vec(), result))
    };
    typed.filter_map(operands).collect()
}

#[test]
fn the_rule_of_each_operation_is_what_it_computes() {
    for (op, types, ty) in instructions() {
        let (first, result, mut known) = (Lane::of(types[0]).unwrap(), Lane::of(ty).unwrap(), 0);
        for seed in 0..400 {
            let arena = Bump::new();
            let mut bindings = Bindings::new(&arena, seed);
            let (inputs, values): (Vec<LaneBits>, Vec<i64>) = types.iter().map(|&ty| bindings.operand(ty)).unzip();
            let lanes: Vec<Vec<i64>> =
                types.iter().zip(values).map(|(ty, value)| vec![value; ty.lanes() as usize]).collect();
            let real = op.evaluate(types[0], ty, &lanes.iter().map(|lanes| &lanes[..]).collect::<Vec<_>>())[0];
            let Some(output) = (Lanewise { terms: &bindings.terms, op, first, result }).apply(&inputs) else {
                continue;
            };
            let bits = if output.exact(result).is_some() { ALL_BITS } else { output.right.min(8 * result.size()) };
            bindings.assert_agrees(real, output.term, bits, &|| format!("{op:?} of {types:?} to {ty}, seed {seed}"));
            known += 1;
        }
        let is_unused = (op, result) == (Vector::Binary(Binary::MulHigh), Lane::I16);
        assert!(known > 3 || is_unused, "{op:?} of {types:?} to {ty} is hardly ever known");
    }
}

#[test]
fn a_spelling_agrees_in_the_bits_that_it_is_said_to() {
    let mut accepted = 0;
    for seed in 0..3000 {
        let arena = Bump::new();
        let mut bindings = Bindings::new(&arena, seed);
        let (terms, ty) = (bindings.terms.clone(), bindings.rng.choice([Type::U8, Type::I32]).unwrap());
        let (old, other) = (bindings.term(ty), bindings.number(Type::I32));
        let (wide, int) = (held(&terms, old), |bits: i64| terms.constant(Type::I32, bits));
        for spelled in [int(other), int(255), terms.and(wide, int(127)), held(&terms, terms.convert(Type::U8, wide))] {
            let Some(bits) = agreement(&terms, spelled, old) else { continue };
            bindings.assert_agrees(bindings.value(spelled), old, bits, &|| format!("seed {seed}, {spelled:?}"));
            accepted += 1;
        }
    }
    assert!(accepted > 3000, "{accepted}");
}

#[test]
fn the_spellings_of_an_instruction_have_its_value() {
    let mut found = 0;
    for seed in 0..6000 {
        let arena = Bump::new();
        let mut bindings = Bindings::new(&arena, seed);
        let (terms, ty) = (bindings.terms.clone(), bindings.rng.choice([Type::U8, Type::I32, Type::I64]).unwrap());
        let [condition, x, y] = [Type::Bool, ty, ty].map(|ty| bindings.term(ty));
        let other = bindings.rng.choice([Type::U8, Type::I32, Type::I64, Type::F32]).filter(|&other| other != ty);
        let shift = Op::Binary(bindings.rng.choice([Binary::Shl, Binary::Shr, Binary::UShr]).unwrap());
        let (op, result, args) = match (bindings.rng.u8(..4), other) {
            (0, Some(other)) => (Op::Convert, other, vec![x]),
            (1, _) => (Op::Convert, Type::U8, vec![condition]),
            (2, _) if ty == Type::U8 => (Op::Compare(Compare::Eq), Type::Bool, vec![x, y]),
            _ if ty == Type::U8 => (Op::Select, ty, vec![condition, x, y]),
            _ => (shift, ty, vec![x, y]),
        };
        for (spelled, bits) in spellings(&terms, (op, result), &args, None) {
            let what = || format!("seed {seed}, {spelled:?}");
            bindings.assert_agrees(bindings.value(spelled), terms.apply(op, result, &args), bits, &what);
            found += 1;
        }
    }
    assert!(found > 4000, "{found}");
}

#[test]
fn formulas_are_equal_just_if_their_truth_tables_are() {
    let (mut equal, mut constant) = (0, 0);
    for seed in 0..1500 {
        let arena = Bump::new();
        let mut bindings = Bindings::new(&arena, seed);
        let (unknowns, mut formulas) = ([(); 3].map(|()| bindings.unknown(Type::Bool)), Formulas::new(&bindings.terms));
        let conditions = [1, 2].map(|depth| bindings.condition(&unknowns, depth));
        let tables = conditions.map(|condition| {
            (0..8).fold(0, |table, row| {
                bindings.values.extend(unknowns.iter().zip(0..).map(|(&unknown, bit)| (unknown, row >> bit & 1)));
                table | bindings.value(condition) << row
            })
        });
        let [x, y] = conditions.map(|condition| formulas.of(condition));
        assert_eq!(
            (x == y, y == NONE, y == ALL),
            (tables[0] == tables[1], tables[1] == 0, tables[1] == 255),
            "seed {seed}"
        );
        assert_eq!(formulas.implies(x, y), tables[0] & !tables[1] == 0, "seed {seed}");
        (equal, constant) = (equal + u32::from(x == y), constant + u32::from(y == NONE));
    }
    assert!(equal > 10 && constant > 10, "{equal} {constant}");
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
                for result in divided(&terms, op, [x, terms.constant(Type::I32, divisor)], by) {
                    for probe in probes.iter().flat_map(|probe| [probe - 1, *probe, probe + 1]) {
                        bindings.values.insert(unknown, Type::I32.wrap(probe));
                        let expected = eval::binary(op, Type::I32, bindings.value(x), divisor);
                        assert_eq!(Some(bindings.value(result)), expected, "{op:?} {probe} {divisor} {by:?}");
                    }
                    accepted += 1;
                }
            }
            assert!(accepted > 0, "{op:?} of {x:?} by {divisor}");
        }
    }
}
