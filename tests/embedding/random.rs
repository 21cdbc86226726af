//! Random calls of the builder. It may refuse them, but must not panic, and what it accepts is safe and right.

use fastrand::Rng;
use mxc::Options;
use mxc::mir::{Binary, Builder, Compare, Module, Type, Unary, Value};

const SCALARS: [Type; 6] = [Type::BOOL, Type::U8, Type::I32, Type::I64, Type::F32, Type::F64];

/// Mostly a value of the type.
fn pick(rng: &mut Rng, b: &mut Builder, values: &[Value], ty: Type) -> Value {
    let is_careless = rng.u32(..150) == 0;
    let fitting: Vec<Value> = values.iter().copied().filter(|value| is_careless || value.ty() == ty).collect();
    rng.choice(fitting).unwrap_or_else(|| b.zero(ty))
}

fn statements(rng: &mut Rng, b: &mut Builder, mut values: Vec<Value>, depth: u32) -> Vec<Value> {
    for _ in 0..rng.usize(3..9) {
        let ty = rng.choice([Type::I32, Type::I32, Type::I64]).unwrap();
        let [x, y, index, array] = [ty, ty, Type::I32, ty.array()].map(|ty| pick(rng, b, &values, ty));
        let operators = [Binary::Add, Binary::Sub, Binary::Mul, Binary::Xor, Binary::Shl, Binary::Min, Binary::URem];
        let index = values.iter().copied().rfind(|value| rng.bool() && value.ty() == Type::I32).unwrap_or(index);
        let seven = b.int(Type::I32, 7);
        let small = b.binary(Binary::And, index, seven);
        let value = match rng.u32(..10) {
            0 => b.int(ty, rng.i64(-3..9)),
            1 => b.binary(rng.choice(operators).unwrap(), x, y),
            2 => b.unary(rng.choice([Unary::Neg, Unary::Abs, Unary::Not]).unwrap(), x),
            3 => b.convert(x, rng.choice(&SCALARS[1..]).copied().unwrap()),
            4 => b.load(array, small),
            5 => b.new_array(ty, small),
            6 => {
                let is_less = b.compare(Compare::Lt, x, y);
                b.select(is_less, x, y)
            }
            7 if depth < 2 => {
                let (zero, length) = (b.zero(Type::I32), b.length(array));
                let inner = b.for_range(zero, length, |b, i| {
                    let element = b.load(array, i);
                    let inner = statements(rng, b, [&values[..], &[element, i]].concat(), depth + 1);
                    let stored = pick(rng, b, &inner[inner.len() / 2..], ty);
                    b.store(array, i, stored);
                    inner
                });
                if rng.u32(..30) == 0 { inner[inner.len() - 1] } else { length }
            }
            _ => {
                b.store(array, small, x);
                x
            }
        };
        values.push(value);
    }
    values
}

/// The arrays after a call, or its fault.
type Outcome = Result<(Vec<i32>, Vec<i64>), String>;

fn outcome(seed: u64, level: u8) -> Result<Outcome, mxc::Error> {
    let mut module = Module::new("random");
    let f = module.function("f", &[("a", Type::I32.array()), ("b", Type::I64.array()), ("n", Type::I32)], None);
    module.export(f);
    module.define(f, |b, params| {
        b.at(1, 1);
        statements(&mut Rng::with_seed(seed), b, params.to_vec(), 0);
        b.ret(None);
    });
    let mut options = Options::default();
    options.level = level;
    let jit = unsafe { module.optimize(&options)?.jit(&[]).unwrap() };
    let (mut a, mut b) = (Vec::from_iter(1..38), Vec::from_iter(5..26));
    let called = jit.call("f", [(&mut a[..]).into(), (&mut b[..]).into(), 3.into()]);
    Ok(called.map(|_| (a, b)).map_err(|fault| fault.to_string()))
}

#[test]
fn what_the_builder_accepts_runs_alike_at_each_level() {
    let seeds: u64 = std::env::var("MXC_SEEDS").map_or(100, |count| count.parse().unwrap());
    let (mut refused, mut returned) = (0, 0);
    for seed in 0..seeds {
        match outcome(seed, 0) {
            Ok(plain) => {
                returned += u64::from(plain.is_ok());
                assert_eq!(outcome(seed, 2).unwrap(), plain, "seed {seed}");
            }
            Err(error) => {
                assert!(error.to_string().contains("random:1:1: in `f`: "), "seed {seed}: {error}");
                refused += 1;
            }
        }
    }
    assert!(refused > seeds / 20 && returned > seeds / 4, "{refused} refused, {returned} returned");
}
