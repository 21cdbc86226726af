//! Damages the loop rewrites of the programs in `tests/loops` and of `copies.mx` just before they are proved. The prover
//! must refuse every damage that the interpreter can tell from the unoptimized program.
//!
//! `MXC_PROVER_SEEDS` sets how often each kind of damage is tried on each rewrite.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::{env, fs};

use fastrand::Rng;
use mxc_mir::interp::{Machine, Stop};
use mxc_mir::{Block, Compare, Func, Function, Module, Op, Role, Terminator, Value, text, verify};
use mxc_passes::{Auditor, Options, Proof, Settings, optimize};

use crate::support::{programs, root};

const SCENARIOS: i64 = 16;
const SEEDS: u64 = 5;

/// Changes one thing among these blocks, or gives `None` if there is nothing of its kind.
pub type Damage = fn(&mut Function, &[Block], &mut Rng) -> Option<()>;

pub const DAMAGES: &[(&str, Damage)] = &[
    ("guard dropped", drop_guard),
    ("comparison changed", change_comparison),
    ("exit stage lost", lose_exit_stage),
    ("instruction lost", lose_instruction),
    ("index off by one", shift_index),
    ("constant off by one", shift_constant),
    ("operand replaced", replace_operand),
    ("store reordered", |function, blocks, rng| reorder(function, blocks, rng, is_store)),
    ("store dropped", |function, blocks, rng| remove(function, blocks, rng, is_store)),
    ("store redirected", redirect_store),
    ("check reordered", |function, blocks, rng| reorder(function, blocks, rng, is_check)),
    ("check dropped", |function, blocks, rng| remove(function, blocks, rng, is_check)),
    ("arguments swapped", swap_arguments),
    ("edges swapped", swap_edges),
];

/// Each of these must be told apart several times, or the test would show nothing about it.
const REQUIRED: [&str; 5] = ["guard dropped", "index off by one", "store reordered", "store dropped", "check dropped"];

#[test]
fn alias() {
    check("alias", &["exit stage lost"]);
}

#[test]
fn invariant() {
    check("invariant", &[]);
}

#[test]
fn pipeline() {
    check("pipeline", &["exit stage lost"]);
}

#[test]
fn copies() {
    let program = [root().join("tests/prover/copies.mx")];
    check_programs(&program, "rotate", &["comparison changed", "edges swapped"]);
    check_programs(&program, "unroll", &["index off by one", "store dropped", "arguments swapped"]);
    check_programs(&program, "peel", &["edges swapped", "constant off by one", "comparison changed"]);
    check_programs(&program, "repeat", &["guard dropped", "index off by one"]);
    check_programs(&program, "address", &["index off by one", "operand replaced"]);
}

#[derive(Debug, Default)]
struct Tally {
    tried: usize,
    told_apart: usize,
    refused: usize,
}

fn check(pass: &'static str, also_required: &[&str]) {
    check_programs(&programs(&root().join("tests/loops")), pass, &[&REQUIRED, also_required].concat());
}

fn check_programs(programs: &[PathBuf], pass: &'static str, required: &[&str]) {
    let seeds = env::var("MXC_PROVER_SEEDS").map_or(SEEDS, |seeds| seeds.parse().unwrap());
    let mut tallies = BTreeMap::<&str, Tally>::new();
    for program in programs {
        let source = mxc_frontend::Source { name: "loops.mx".into(), text: fs::read_to_string(program).unwrap() };
        let unoptimized = mxc_frontend::compile(&[source], &Default::default()).module.unwrap();
        // The programs for the passes that need no prover have no scenarios to tell damage by.
        if unoptimized.functions.values().all(|function| function.name != "scenario") {
            continue;
        }
        let (reference, steps) = behaviour(&unoptimized, u64::MAX);
        let before = module_before(pass, unoptimized);
        for (func, function) in before.functions.iter().filter(|(_, function)| is_subject(function)) {
            let before = isolate(&before, func);
            for rewrite in 0..rewrite(&before, pass, Saboteur::new(usize::MAX, drop_guard, 0)).1.seen {
                // Most stores may well change places, so those take more tries.
                let tries = |kind| 0..if kind == "store reordered" { 4 * seeds } else { seeds };
                for (&(kind, damage), seed) in DAMAGES.iter().flat_map(|row| tries(row.0).map(move |seed| (row, seed)))
                {
                    let (module, record) = self::rewrite(&before, pass, Saboteur::new(rewrite, damage, seed));
                    let (Some(module), Some(verdict)) = (module, record.verdict) else { continue };
                    let what = format!("{}: {pass} in {}, {kind}, seed {seed}", program.display(), function.name);
                    let is_refused = verdict.unwrap_or_else(|| panic!("{what}: the prover panicked")).is_err();
                    let differs = behaviour(&module, 2 * steps).0 != reference;
                    assert!(is_refused || !differs, "{what}: accepted\n{}", text::print(&module));
                    let tally = tallies.entry(kind).or_default();
                    tally.tried += 1;
                    tally.told_apart += usize::from(differs);
                    tally.refused += usize::from(is_refused);
                }
            }
        }
    }
    let table: String = tallies.iter().map(|(kind, tally)| format!("{pass}, {kind}: {tally:?}\n")).collect();
    println!("{table}");
    for kind in required {
        assert!(tallies.get(kind).is_some_and(|tally| tally.told_apart >= 3), "too few of: {kind}");
    }
}

fn is_subject(function: &Function) -> bool {
    !function.library && !["scenario", "filled", "show"].contains(&function.name.as_str())
}

/// How each scenario ends, and all that they print.
type Behaviour = (Vec<Result<i64, Stop>>, Vec<u8>);

/// Also gives the steps taken.
fn behaviour(module: &Module, fuel: u64) -> (Behaviour, u64) {
    let (mut input, mut output) = (&b"0"[..], Vec::new());
    let mut machine = Machine::new(module, &mut input, &mut output);
    machine.set_fuel(fuel);
    let (scenario, _) = module.functions.iter().find(|(_, function)| function.name == "scenario").unwrap();
    let mut endings = vec![machine.run()];
    endings.extend((1..SCENARIOS).map(|which| machine.call(scenario, &[which])));
    let steps = machine.steps();
    drop(machine);
    ((endings, output), steps)
}

fn module_before(pass: &str, mut module: Module) -> Module {
    let earlier = mxc_passes::PASSES.iter().map(|row| row.name).take_while(|&name| name != pass);
    let passes = Some(earlier.filter(|&name| name != "inline").map(String::from).collect());
    optimize(&mut module, &Options { passes, ..Options::default() }, |_, _| {}).unwrap();
    module
}

/// Marks the loops of all other functions as ones to leave alone.
fn isolate(module: &Module, func: Func) -> Module {
    let mut module = module.clone();
    for (_, function) in module.functions.iter_mut().filter(|(id, _)| *id != func) {
        function.blocks.values_mut().for_each(|block| block.role = Role::Fallback);
    }
    module
}

/// Runs the pass. Gives the module unless the damage has made it ill formed.
fn rewrite(before: &Module, pass: &str, saboteur: Arc<Saboteur>) -> (Option<Module>, Record) {
    let mut module = before.clone();
    let settings = Settings { auditor: Some(saboteur.clone()), ..Settings::default() };
    let options = Options { passes: Some(vec![pass.into()]), settings, ..Options::default() };
    let is_valid = optimize(&mut module, &options, |_, _| {}).is_ok() && verify::module(&module).is_ok();
    (is_valid.then_some(module), *saboteur.record.lock().unwrap())
}

/// Damages rewrite number `target` and forces it in. Later ones are dropped.
#[derive(Debug)]
struct Saboteur {
    target: usize,
    damage: Damage,
    seed: u64,
    record: Mutex<Record>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    seen: usize,
    /// Set once damage is done. It holds `None` if the prover panicked.
    verdict: Option<Option<Result<(), &'static str>>>,
}

impl Saboteur {
    fn new(target: usize, damage: Damage, seed: u64) -> Arc<Saboteur> {
        Arc::new(Saboteur { target, damage, seed, record: Mutex::default() })
    }
}

impl Auditor for Saboteur {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), &'static str> {
        let mut record = self.record.lock().unwrap();
        record.seen += 1;
        if record.seen <= self.target {
            return prove(function);
        }
        let blocks: Vec<Block> = function.blocks.keys().filter(|&block| block >= entry).collect();
        let mut rng = Rng::with_seed(self.seed << 32 | function.values.len() as u64);
        if record.seen - 1 > self.target || (self.damage)(function, &blocks, &mut rng).is_none() {
            return Err("it is not under test");
        }
        record.verdict = Some(catch_unwind(AssertUnwindSafe(|| prove(function))).ok());
        Ok(())
    }
}

fn is_store(op: Op) -> bool {
    matches!(op, Op::Store(_))
}

fn is_check(op: Op) -> bool {
    matches!(op, Op::Check(_))
}

fn choose<T>(rng: &mut Rng, options: impl Iterator<Item = T>) -> Option<T> {
    rng.choice(options.collect::<Vec<_>>())
}

/// An instruction, with its block and its position there.
fn pick(
    function: &Function,
    blocks: &[Block],
    rng: &mut Rng,
    wanted: impl Fn(Value) -> bool,
) -> Option<(Block, usize, Value)> {
    let all = blocks.iter().flat_map(|&b| function[b].insts.iter().enumerate().map(move |(at, &value)| (b, at, value)));
    choose(rng, all.filter(|inst| wanted(inst.2)))
}

fn drop_guard(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let &block = choose(rng, blocks.iter().filter(|&&b| matches!(function[b].terminator, Terminator::Guard(..))))?;
    function[block].terminator = Terminator::Jump(function[block].terminator.edges()[0].clone());
    Some(())
}

fn change_comparison(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let (.., value) = pick(function, blocks, rng, |value| matches!(function[value].op, Op::Compare(_)))?;
    let others = Compare::ALL.iter().map(|&op| Op::Compare(op)).filter(|&op| op != function[value].op);
    function[value].op = choose(rng, others)?;
    Some(())
}

/// Drops the last store of a block that leaves the new code: an epilogue's last stage, or a sunk store on one exit.
fn lose_exit_stage(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let leaves = |b: &&Block| matches!(&function[**b].terminator, Terminator::Jump(edge) if edge.block < blocks[0]);
    let last_store = |&b: &Block| Some((b, function[b].insts.iter().rposition(|&v| is_store(function[v].op))?));
    let (block, at) = choose(rng, blocks.iter().filter(leaves).filter_map(last_store))?;
    function[block].insts.remove(at);
    Some(())
}

fn lose_instruction(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let (.., value) = pick(function, blocks, rng, |value| matches!(function[value].op, Op::Binary(_)))?;
    function[value].op = Op::Copy;
    function[value].args.truncate(1);
    Some(())
}

fn shift_index(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let is_element = |value: Value| function[value].op.place().is_some_and(|place| place.arity() == 2);
    let (block, at, value) = pick(function, blocks, rng, is_element)?;
    let (index, pos) = (function[value].args[1], function[value].pos);
    let ty = function[index].ty;
    let one = function.constant(ty, if rng.bool() { 1 } else { -1 });
    let shifted = function.values.push(mxc_mir::Inst::new(Op::Binary(mxc_mir::Binary::Add), ty, &[index, one], pos));
    function[block].insts.insert(at, shifted);
    function[value].args[1] = shifted;
    Some(())
}

fn shift_constant(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let is_integer = |&arg: &Value| function[arg].ty.is_int() && function.as_constant(arg).is_some();
    let (.., value) = pick(function, blocks, rng, |value| function[value].args.iter().any(is_integer))?;
    let at = function[value].args.iter().position(is_integer)?;
    let old = function[value].args[at];
    let bits = function.as_constant(old)?.wrapping_add(if rng.bool() { 1 } else { -1 });
    function[value].args[at] = function.constant(function[old].ty, bits);
    Some(())
}

/// Puts another value of the same type, which the block has at hand, in the place of an operand.
fn replace(
    function: &mut Function,
    (block, at, value): (Block, usize, Value),
    arg: usize,
    rng: &mut Rng,
) -> Option<()> {
    let old = function[value].args[arg];
    let at_hand = function.params().iter().chain(&function[block].params).chain(&function[block].insts[..at]);
    let &new = choose(rng, at_hand.filter(|&&other| other != old && function[other].ty == function[old].ty))?;
    function[value].args[arg] = new;
    Some(())
}

fn replace_operand(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let inst = pick(function, blocks, rng, |value| !function[value].args.is_empty())?;
    replace(function, inst, rng.usize(..function[inst.2].args.len()), rng)
}

fn redirect_store(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let inst = pick(function, blocks, rng, |value| is_store(function[value].op) && function[value].args.len() > 1)?;
    replace(function, inst, 0, rng)
}

fn remove(function: &mut Function, blocks: &[Block], rng: &mut Rng, is_kind: fn(Op) -> bool) -> Option<()> {
    let (block, at, _) = pick(function, blocks, rng, |value| is_kind(function[value].op))?;
    function[block].insts.remove(at);
    Some(())
}

/// Moves an instruction down past the next access, check or call.
fn reorder(function: &mut Function, blocks: &[Block], rng: &mut Rng, is_kind: fn(Op) -> bool) -> Option<()> {
    let mut moves = Vec::new();
    for &block in blocks {
        let ops: Vec<Op> = function[block].insts.iter().map(|&value| function[value].op).collect();
        for from in (0..ops.len()).filter(|&from| is_kind(ops[from])) {
            let matters = |op: Op| if is_store(ops[from]) { op.place() == ops[from].place() } else { !op.is_pure() };
            moves.extend((from + 1..ops.len()).find(|&to| matters(ops[to])).map(|to| (block, from, to)));
        }
    }
    let (block, from, to) = rng.choice(moves)?;
    function[block].insts[from..=to].rotate_left(1);
    Some(())
}

fn swap_arguments(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let mut swaps = Vec::new();
    for &block in blocks {
        for (index, edge) in function[block].terminator.edges().iter().enumerate() {
            let pairs = (0..edge.args.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
            let alike = |&(a, b): &(usize, usize)| function[edge.args[a]].ty == function[edge.args[b]].ty;
            swaps.extend(pairs.filter(alike).map(|pair| (block, index, pair)));
        }
    }
    let (block, index, (a, b)) = rng.choice(swaps)?;
    function[block].terminator.edges_mut()[index].args.swap(a, b);
    Some(())
}

fn swap_edges(function: &mut Function, blocks: &[Block], rng: &mut Rng) -> Option<()> {
    let &block = choose(rng, blocks.iter().filter(|&&block| function[block].terminator.edges().len() == 2))?;
    function[block].terminator.edges_mut().swap(0, 1);
    Some(())
}
