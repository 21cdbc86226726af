//! Changes one instruction at random in every rewrite of `vectorize` and `jam`, and installs what the prover accepts. The
//! program must then still do what it did.
//!
//! `MXC_PROVER_SEEDS` sets how often each program is tried.

use std::sync::{Arc, Mutex};
use std::{env, fs};

use fastrand::Rng;
use mxc_mir::interp::{Machine, Stop};
use mxc_mir::vector::{PLAIN, Vector, Width};
use mxc_mir::{Binary, Block, Compare, Function, Lane, Module, Op, Value};
use mxc_passes::{Auditor, Options, PASSES, Proof, Settings, optimize};

use crate::support::root;

const PROGRAMS: [&str; 6] =
    ["nests", "vectorize_carried", "vectorize_division", "vectorize_extremes", "vectorize_inner", "vectorize_strides"];
const SEEDS: u64 = 8;

#[derive(Debug)]
struct Scrambler {
    rng: Mutex<Rng>,
    /// The refusals of code that is well formed.
    refusals: Mutex<usize>,
}

impl Auditor for Scrambler {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), &'static str> {
        let blocks: Vec<Block> = function.blocks.keys().filter(|&block| block >= entry).collect();
        let insts: Vec<Value> = blocks.iter().flat_map(|&block| &function[block].insts).copied().collect();
        let mut rng = self.rng.lock().unwrap();
        if !insts.iter().any(|&value| function[value].ty.is_vector() || function[value].op == Op::Copy) {
            return Err("it is not under test");
        }
        while scramble(function, &insts, &mut rng).is_none() {}
        let verdict = prove(function);
        *self.refusals.lock().unwrap() += usize::from(verdict.is_err_and(|refusal| !refusal.starts_with("form")));
        verdict
    }
}

/// Gives an instruction another operation, another constant, or an operand that was computed shortly before its own.
fn scramble(function: &mut Function, insts: &[Value], rng: &mut Rng) -> Option<()> {
    let value = *rng.choice(insts)?;
    let inst = function[value].clone();
    if rng.bool() {
        let at = rng.choice(0..inst.args.len())?;
        let (old, ty) = (inst.args[at], function[inst.args[at]].ty);
        let earlier = insts.iter().rev().filter(|&&other| other < old && function[other].ty == ty);
        function[value].args[at] = match function.as_constant(old).filter(|_| Lane::of(ty).is_some_and(Lane::is_int)) {
            Some(bits) => function.constant(ty, ty.wrap(bits.wrapping_add(rng.choice([-1, 1])?))),
            None => *earlier.into_iter().nth(rng.usize(..3))?,
        };
        return Some(());
    }
    let (binary, compare) = (*rng.choice(Binary::ALL)?, *rng.choice(Compare::ALL)?);
    let op = match inst.op {
        Op::Binary(_) => Op::Binary(binary),
        Op::Compare(_) => Op::Compare(compare),
        Op::Vector(Vector::Binary(_)) => Op::Vector(Vector::Binary(binary)),
        Op::Vector(Vector::Compare(_)) => Op::Vector(Vector::Compare(compare)),
        Op::Vector(Vector::Extract(lane)) => Op::Vector(Vector::Extract(lane ^ 1)),
        Op::Vector(Vector::Insert(lane)) => Op::Vector(Vector::Insert(lane ^ 1)),
        Op::Vector(_) => Op::Vector(rng.choice(PLAIN)?.0),
        _ => return None,
    };
    let types: Vec<_> = inst.args.iter().map(|&arg| function[arg].ty).collect();
    let is_typed = match op {
        Op::Vector(op) => op.operands(types[0], inst.ty).is_some_and(|operands| *operands == types),
        _ => true,
    };
    (is_typed && op != inst.op).then(|| function[value].op = op)
}

fn run(module: &Module) -> (Result<i64, Stop>, Vec<u8>) {
    let (mut input, mut output) = (&b"0"[..], Vec::new());
    let ending = Machine::new(module, &mut input, &mut output).run();
    (ending, output)
}

#[test]
fn what_is_accepted_changes_nothing() {
    let seeds = env::var("MXC_PROVER_SEEDS").map_or(SEEDS, |seeds| seeds.parse().unwrap());
    let scrambler = Arc::new(Scrambler { rng: Mutex::new(Rng::with_seed(0)), refusals: Mutex::new(0) });
    for name in PROGRAMS {
        let text = fs::read_to_string(root().join(format!("tests/loops/{name}.mx"))).unwrap();
        let source = mxc_frontend::Source { name: name.into(), text };
        let mut before = mxc_frontend::compile(&[source], &Default::default()).module.unwrap();
        let earlier = PASSES.iter().map(|row| row.name.to_owned()).take_while(|name| name != "jam");
        optimize(&mut before, &Options { passes: Some(earlier.collect()), ..Options::default() }, |_, _| {}).unwrap();
        let reference = run(&before);
        for seed in 0..seeds {
            let mut module = before.clone();
            let width = [Width::Bits128, Width::Bits256, Width::Bits512][seed as usize % 3];
            let settings = Settings { width, auditor: Some(scrambler.clone()), ..Settings::default() };
            let passes = Some(["jam", "vectorize"].map(String::from).into());
            optimize(&mut module, &Options { passes, settings, ..Options::default() }, |_, _| {}).unwrap();
            assert!(run(&module) == reference, "{name}, try {seed}");
        }
    }
    let refusals = *scrambler.refusals.lock().unwrap();
    println!("{refusals} refusals");
    assert!(refusals as u64 > 30 * seeds, "{refusals}");
}
