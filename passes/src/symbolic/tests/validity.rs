//! Holds the model of every operation to the interpreter.
//!
//! Random instructions are added to a function one at a time, with operands that are often null, out of range or zero.
//! Each is run in the interpreter and stepped symbolically, and the two must agree on its value, on whether it is valid,
//! on whether it faults, and on what it shares with earlier accesses. One that stops the run is taken out again.

use std::collections::BTreeSet;

use bumpalo::Bump;
use fastrand::Rng;
use mxc_mir::bulk::Bulk;
use mxc_mir::interp::Stop;
use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Check, Compare, Inst, Intrinsic, Op, Place, Pos, Type, Unary, Value, verify};

use super::world::{World, number};
use crate::analysis::effects::summarize;
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{Scope, State, Values, Visit, precondition};

const SEEDS: u64 = 150;
const TRIES: usize = 120;
const SCALARS: [Type; 8] = [Type::I32, Type::I32, Type::I32, Type::I64, Type::U8, Type::Bool, Type::F32, Type::F64];
const INTS: Place = Place::Element(Type::I32, 0);
const ROWS: Place = Place::Element(Type::Array, 0);

/// What a value holds. Arrays differ by their elements, which their type does not say.
#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Plain(Type),
    Ints,
    Matrix,
    Bytes,
}

const INT: Sort = Sort::Plain(Type::I32);
const NODE: Sort = Sort::Plain(Type::Ref);
const VECTOR: Sort = Sort::Plain(Type::I32x4);
const VOID: Sort = Sort::Plain(Type::Void);

impl Sort {
    fn ty(self) -> Type {
        if let Sort::Plain(ty) = self { ty } else { Type::Array }
    }
}

/// The name under which the test counts an operation. A new operation must be added here, and to `Generator::inst`.
fn kind(op: Op, ty: Type) -> String {
    match op {
        Op::Unary(op) => op.name().into(),
        Op::Binary(op) => op.name().into(),
        Op::Compare(op) => op.name().into(),
        Op::Load(Place::Element(..)) | Op::Store(Place::Element(..)) if ty.is_vector() => "vector access".into(),
        Op::Load(place) | Op::Store(place) => ["global", "field", "element"][place.arity()].into(),
        Op::Check(Check::Holds(_)) => "Holds".into(),
        Op::Check(check) => format!("{check:?}"),
        Op::Data(_)
        | Op::Copy
        | Op::Select
        | Op::Convert
        | Op::Length
        | Op::Row(_)
        | Op::Vector(_)
        | Op::Access(_)
        | Op::Bulk(_)
        | Op::Prefetch(_)
        | Op::New(_)
        | Op::NewArray(_)
        | Op::NewMatrix(_)
        | Op::Call(_)
        | Op::Intrinsic(_) => format!("{op:?}").split('(').next().unwrap().into(),
        // The interpreter calls no C, the model is not used beside views, and the rest stand in no block.
        Op::Extern(_) | Op::Offset(_) | Op::Param | Op::Const(_) | Op::Get(_) | Op::Set(_) => unreachable!(),
    }
}

struct Generator {
    rng: Rng,
    values: Vec<(Value, Sort)>,
    /// Matrices with their first rows.
    firsts: Vec<[Value; 2]>,
}

impl Generator {
    fn operand(&mut self, world: &mut World, sort: Sort) -> Value {
        let known: Vec<Value> = self.values.iter().filter(|value| value.1 == sort).map(|value| value.0).collect();
        let is_number = sort.ty().is_scalar();
        if !known.is_empty() && self.rng.u8(..if is_number { 3 } else { 16 }) != 0 {
            return known[self.rng.usize(..known.len())];
        }
        world.function().constant(sort.ty(), if is_number { number(&mut self.rng, sort.ty()) } else { 0 })
    }

    /// An instruction that may be ill typed, and the sort of its result.
    fn inst(&mut self, world: &mut World) -> (Inst, Sort) {
        let (rng, decls) = (&mut self.rng, &world.module.decls);
        let [scalar, other] = [(); 2].map(|()| Sort::Plain(rng.choice(SCALARS).unwrap()));
        let (bool, any) = (Sort::Plain(Type::Bool), rng.choice([scalar, NODE, Sort::Ints, Sort::Matrix]).unwrap());
        let sort_of = |ty: Type| if ty == Type::Array { Sort::Ints } else { Sort::Plain(ty) };
        let (global, field) = (rng.choice(decls.globals.keys()).unwrap(), rng.choice(decls.fields.keys()).unwrap());
        let (place, mut address, content) = match rng.u8(..6) {
            0 => (Place::Global(global), vec![], sort_of(decls.globals[global].ty)),
            1 | 2 => (Place::Field(field, 0), vec![NODE], sort_of(decls.fields[field].ty)),
            3 => (INTS, vec![Sort::Ints, INT], VECTOR),
            _ => (INTS, vec![Sort::Ints, INT], INT),
        };
        let data = decls.data.keys().next().unwrap();
        let callee = |name| Op::Call(world.module.find(name).unwrap());
        let (op, operands, result) = match rng.u8(..44) {
            0..=2 => (Op::Unary(*rng.choice(Unary::ALL).unwrap()), vec![scalar], scalar),
            3..=9 => (Op::Binary(*rng.choice(Binary::ALL).unwrap()), vec![scalar, scalar], scalar),
            10..=12 => (Op::Compare(*rng.choice(Compare::ALL).unwrap()), vec![any, any], bool),
            13 => (Op::Select, vec![bool, any, any], any),
            14 => (Op::Copy, vec![any], any),
            15 => (Op::Convert, vec![scalar], other),
            16 => (Op::Length, vec![rng.choice([Sort::Ints, Sort::Matrix, Sort::Bytes]).unwrap()], INT),
            17..=21 => (Op::Load(place), address, content),
            22..=25 => {
                address.push(content);
                (Op::Store(place), address, VOID)
            }
            26..=28 => (Op::Load(ROWS), vec![Sort::Matrix, INT], Sort::Ints),
            29..=32 if !self.firsts.is_empty() => {
                let [first, matrix] = self.firsts[rng.usize(..self.firsts.len())];
                let args = [first, self.operand(world, INT), matrix];
                return (Inst::new(Op::Row(Type::I32), Type::Array, &args, Pos::default()), Sort::Ints);
            }
            29..=32 => {
                let args = [self.operand(world, Sort::Matrix), world.function().constant(Type::I32, 0)];
                return (Inst::new(Op::Load(ROWS), Type::Array, &args, Pos::default()), Sort::Ints);
            }
            33..=36 => rng
                .choice([
                    (Check::NotNull, vec![any]),
                    (Check::Index, vec![Sort::Ints, INT]),
                    (Check::Index, vec![Sort::Matrix, INT]),
                    (Check::Divisor, vec![scalar]),
                    (Check::Size, vec![INT]),
                    (Check::Holds(data), vec![bool]),
                ])
                .map(|(check, operands)| (Op::Check(check), operands, VOID))
                .unwrap(),
            37 | 38 => rng
                .choice([
                    (Op::Vector(Vector::Splat), vec![INT], VECTOR),
                    (Op::Vector(Vector::Insert(1)), vec![VECTOR, INT], VECTOR),
                    (Op::Vector(Vector::Binary(Binary::Sub)), vec![VECTOR, VECTOR], VECTOR),
                    (Op::Vector(Vector::Extract(1)), vec![VECTOR], INT),
                    (Op::Vector(Vector::Extract(3)), vec![VECTOR], INT),
                ])
                .unwrap(),
            39 | 40 => {
                let sizes = [rng.i64(0..4), rng.i64(0..6)];
                let (op, count, result) = rng
                    .choice([
                        (Op::New(decls.records.keys().next().unwrap()), 0, NODE),
                        (Op::NewArray(Type::I32), 1, Sort::Ints),
                        (Op::NewMatrix(Type::I32), 2, Sort::Matrix),
                    ])
                    .unwrap();
                let sizes = sizes.map(|size| world.function().constant(Type::I32, size));
                return (Inst::new(op, result.ty(), &sizes[2 - count..], Pos::default()), result);
            }
            _ => rng
                .choice([
                    (callee("reader"), vec![Sort::Ints, INT], INT),
                    (callee("writer"), vec![Sort::Ints, INT], INT),
                    (callee("maker"), vec![Sort::Ints, INT], NODE),
                    (Op::Bulk(Bulk::Fill(Type::I32, 0)), vec![Sort::Ints, INT, INT, INT], VOID),
                    (Op::Bulk(Bulk::Move(Type::I32, 0, 0)), vec![Sort::Ints, INT, INT, Sort::Ints, INT], VOID),
                    (Op::Intrinsic(Intrinsic::WriteByte), vec![INT], VOID),
                    (Op::Prefetch(Type::I32), vec![Sort::Ints, INT], VOID),
                    (Op::Data(data), vec![], Sort::Bytes),
                ])
                .unwrap(),
        };
        let args: Vec<Value> = operands.into_iter().map(|sort| self.operand(world, sort)).collect();
        (Inst::new(op, result.ty(), &args, Pos::default()), result)
    }
}

/// The operations that ran, and those whose precondition or check stopped a run.
#[derive(Default)]
struct Coverage {
    ran: BTreeSet<String>,
    stopped: BTreeSet<String>,
    proved: usize,
}

#[test]
fn terms_validity_and_sharing_are_as_the_interpreter_has_them() {
    let mut coverage = Coverage::default();
    (0..SEEDS).for_each(|seed| grow_and_compare(seed, &mut coverage));

    let arithmetic = Unary::ALL.iter().map(|op| op.name()).chain(Binary::ALL.iter().map(|op| op.name()));
    let stopping =
        "div rem udiv urem Row field element NotNull Index Divisor Size Holds".split(' ').chain(["vector access"]);
    let others =
        "global Data Copy Select Convert Length Vector Bulk Prefetch New NewArray NewMatrix Call Intrinsic".split(' ');
    let all = arithmetic.chain(Compare::ALL.iter().map(|op| op.name())).chain(stopping.clone()).chain(others);
    assert_eq!(coverage.ran, all.map(String::from).collect());
    assert_eq!(coverage.stopped, stopping.map(String::from).collect());
    assert!(coverage.proved > 100, "the solver proved only {} preconditions and checks", coverage.proved);
}

fn grow_and_compare(seed: u64, coverage: &mut Coverage) {
    let (arena, summaries) = (Bump::new(), summarize(&World::new(seed).module));
    let scope = Scope::new(&arena, &summaries);
    let mut world = World::new(seed);
    let numbers = [Type::I32, Type::I32, Type::I64, Type::F32, Type::F64].map(Sort::Plain);
    let sorts = numbers.into_iter().chain([Sort::Ints, Sort::Ints, Sort::Matrix, Sort::Matrix, NODE, NODE]);
    let known = world.function().params().iter().copied().zip(sorts).collect();
    let mut generator = Generator { rng: Rng::with_seed(!seed), values: known, firsts: Vec::new() };
    let (mut values, mut state) = (Values::default(), scope.initial(Facts::default(), []));
    let (mut solver, mut accesses) = (Solver::new(&scope.terms), Vec::<Location>::new());
    for _ in 0..TRIES {
        let (inst, sort) = generator.inst(&mut world);
        let value = world.push(inst.clone());
        if verify::module(&world.module).is_err() {
            world.pop();
            continue;
        }
        let mut after: State = state.clone();
        let visit = scope.step(world.function(), value, (&mut values, &mut after), &[], &mut |_| None);
        let (term, outcome) = (values.0[&value], world.run());
        let what = format!("seed {seed}: {:?} gives {term:?}, and {outcome:?}", inst.op);

        // An operation with a precondition or a check gets through just if the model's condition holds.
        let condition = visit.and_then(|visit| visit.precondition(&scope.terms).or(visit.passes(&scope.terms)));
        match (condition, &outcome) {
            (Some(condition), _) => {
                assert_eq!(world.holds(condition), outcome.is_ok(), "{what}");
                let verdict = solver.decide(state.facts, condition);
                assert!(verdict.is_none_or(|holds| holds == outcome.is_ok()), "{what}");
                coverage.proved += usize::from(verdict.is_some() && condition.as_bool().is_none());
            }
            (None, Ok(())) => {}
            (None, Err(_)) => assert!(visit.is_some_and(|visit| visit.is_event()), "{what}"),
        }
        if let Err(stop) = outcome {
            if condition.is_some() {
                assert_eq!(matches!(stop, Stop::Fault { .. }), matches!(inst.op, Op::Check(_)), "{what}");
                coverage.stopped.insert(kind(inst.op, term.ty));
            }
            // A guard computes a term on the strength of that term's own precondition.
            let is_own = Location::of(term) == visit.and_then(|visit| visit.location()) && !term.args.is_empty();
            if is_own && visit.is_some_and(|visit| !visit.is_event() && !visit.is_store()) {
                assert!(!world.holds(precondition(&scope.terms, term)), "{what}");
            }
            world.pop();
            continue;
        }

        coverage.ran.insert(kind(inst.op, term.ty));
        if inst.op.is_opaque() || inst.op.is_allocation() {
            world.note_event(term, value);
        }
        if inst.ty != Type::Void && !inst.ty.is_vector() {
            let (modelled, observed) = (world.scalar(term), world.observed(value));
            let is_nan = |bits| inst.ty.is_float() && mxc_mir::eval::to_float(inst.ty, bits).is_nan();
            assert!(
                modelled == observed || (is_nan(modelled) && is_nan(observed)),
                "{what}: {modelled} for {observed}"
            );
            assert!(!inst.ty.is_int() || (term.bounds.0..=term.bounds.1).contains(&observed), "{what}");
        }
        assert!(after.facts.iter().all(|fact| world.holds(fact.condition)), "{what}");
        assert!(visit.is_none_or(|visit| !visit.idle) || world.is_memory_unchanged(), "{what}");
        if let Some(location) = visit.as_ref().and_then(Visit::location) {
            for &earlier in &accesses {
                let overlaps = world.cells(earlier).iter().any(|cell| world.cells(location).contains(cell));
                assert_eq!(world.holds(location.shares(&scope.terms, earlier)), overlaps, "{what}: {earlier:?}");
            }
            accesses.push(location);
        }
        state = after;
        generator.values.push((value, sort));
        if inst.op == Op::Load(ROWS) && world.observed(inst.args[1]) == 0 {
            generator.firsts.push([value, inst.args[0]]);
        }
    }
}
