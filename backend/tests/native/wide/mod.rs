//! The vectors of kernels against the interpreter, at 256 and 512 bits. What the machine cannot run is only compiled.

mod edges;
mod fields;
mod idioms;
mod tables;

use mxc_backend::{Options, Target};
use mxc_mir::vector::Vector;
use mxc_mir::{Func, Function, Module, Op};

use crate::vectors::cases::{self, COUNTS};
use crate::vectors::harness::{Case, Suite};
use crate::vectors::programs;
use crate::{VERIFY, X86};

const LEVELS: [&str; 2] = ["x86-64-v3", "x86-64-v4"];

fn level(cpu: &str) -> Target {
    Target::new(Some(X86), Some(cpu)).unwrap()
}

/// The levels that this machine runs, and the machine itself if it has at least the first.
fn runnable() -> Vec<(&'static str, Target)> {
    let runs =
        |target: &Target| target.is_host() && mxc_backend::load(&Module::default(), target, &VERIFY, &[]).is_ok();
    let mut targets: Vec<_> = LEVELS.into_iter().map(|cpu| (cpu, level(cpu))).filter(|(_, it)| runs(it)).collect();
    if !targets.is_empty() {
        targets.push(("native", Target::new(None, Some("native")).unwrap()));
    }
    targets
}

/// Whether it has a bit mask, or another operation that exists only for 128 bits.
fn needs_128_bits(function: &Function) -> bool {
    use Vector::*;
    function.insts().any(|inst| match inst.op {
        Op::Vector(Compare(_)) => !inst.ty.is_mask(),
        Op::Vector(Select) => !function[inst.args[0]].ty.is_mask(),
        Op::Vector(WidenLow | WidenHigh | Narrow | ZipLow | ZipHigh | Evens | EvensOdds | Thirds | LastThirds) => true,
        _ => false,
    })
}

/// Fails if Cranelift gets the vectors of one of these functions, none of which has more than one loop.
fn assert_all_are_kernels(module: &Module, target: &Target, functions: impl Iterator<Item = Func>) {
    let listing = mxc_backend::clif(module, target, &VERIFY).unwrap();
    let is_kernel = |Function { name, .. }: &Function| {
        ["", ".kernel0"].iter().any(|part| listing.contains(&format!("; mx.{name}{part} is a kernel")))
    };
    let mut functions = functions.map(|id| &module.functions[id]);
    let refused = functions.find(|function| !is_kernel(function) && !needs_128_bits(function));
    assert!(refused.is_none(), "this is no kernel: {}", refused.unwrap().name);
}

/// With `MXC_ALL_LANES=1` every case runs at every count of lanes. Otherwise each runs at one count.
fn check(cases: impl Fn(u32) -> Vec<Case>) {
    let share = if std::env::var_os("MXC_ALL_LANES").is_some_and(|value| value == "1") { 1 } else { COUNTS.len() };
    let some = |(turn, count): (usize, u32)| cases(count).into_iter().skip(turn % share).step_by(share);
    let suite = Suite::new(COUNTS.into_iter().enumerate().flat_map(some));
    for cpu in LEVELS {
        assert_all_are_kernels(&suite.module, &level(cpu), suite.cases.iter().map(|case| case.1));
    }
    for (cpu, target) in runnable() {
        suite.check(&target, cpu);
    }
}

#[test]
fn wide_operations() {
    check(cases::operations);
}

#[test]
fn wide_accesses() {
    check(|count| cases::accesses(count).into_iter().chain(programs::groups(count)).collect());
}

#[test]
fn wide_fields() {
    check(fields::cases);
}

#[test]
fn wide_tables() {
    check(|count| tables::cases(count).into_iter().chain(tables::windows(count)).collect());
}

#[test]
fn wide_idioms() {
    check(idioms::cases);
    check(programs::idioms);
}

#[test]
fn random_wide_programs() {
    check(|count| programs::random(u64::from(count) * 300..u64::from(count) * 300 + 120));
}

#[test]
fn idioms_get_their_instructions() {
    let (suite, mut wrong) = (Suite::new(idioms::cases(64)), Vec::new());
    for (column, cpu) in LEVELS.into_iter().enumerate() {
        let listing = mxc_backend::assembly(&suite.module, &level(cpu), &VERIFY).unwrap();
        for (&(program, expected), &(_, id)) in idioms::IDIOMS.iter().zip(&suite.cases) {
            let start = listing.find(&format!("mx.{}:\n", suite.module.functions[id].name)).unwrap();
            let code = listing[start..].split("\n\n").next().unwrap();
            let fails = |word: &&str| code.contains(word.trim_start_matches('!')) == word.starts_with('!');
            wrong.extend(
                expected[column].split_whitespace().filter(fails).map(|word| format!("{cpu}: {program}: {word}")),
            );
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn accesses_stay_within_their_arrays() {
    for (_, target) in runnable() {
        edges::check(&target, &[2, 32]);
        edges::check_tables(&target);
    }
}

/// The product `0.1 * 10` is a little more than 1, which only a fused operation sees.
#[test]
fn products_are_fused_only_under_fast_math() {
    let text = "mir 1
        export f(a: f64[])
        function f(a: array) {
            x: f64x8 = load element[f64] a, 0
            y: f64x8 = load element[f64] a, 8
            one: f64x8 = load element[f64] a, 16
            minus_one: f64x8 = vector neg one
            p: f64x8 = vector mul x, y
            below: f64x8 = vector sub p, one
            q: f64x8 = vector mul y, x
            above: f64x8 = vector sub one, q
            r: f64x8 = vector mul x, y
            sum: f64x8 = vector add minus_one, r
            first: boolx8 = vector leading 1
            chosen: f64x8 = vector select first, sum, minus_one
            store element[f64] a, 0, below
            store element[f64] a, 8, above
            store element[f64] a, 16, chosen
            return
        }";
    let module = mxc_mir::text::parse(text).unwrap();
    for (cpu, target) in runnable() {
        for (fast_math, error) in [(false, 0.0), (true, 0.1f64.mul_add(10.0, -1.0))] {
            let loaded = mxc_backend::load(&module, &target, &Options { fast_math, ..VERIFY }, &[]).unwrap();
            let mut a = [[0.1; 8], [10.0; 8], [1.0f64; 8]];
            // SAFETY: the slots are an array of 24 doubles.
            unsafe { loaded.call(0, vec![a.as_mut_ptr() as u64, 24]) }.unwrap();
            assert_eq!([a[0][7], a[1][7], a[2][0], a[2][1]], [error, -error, error, -1.0], "on {cpu}");
        }
    }
}
