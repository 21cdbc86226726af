//! Puts one rewrite of a module in MIR text to the prover, as it is or with one deliberate or random fault.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use mxc_mir::interp::{Machine, Stop};
use mxc_mir::{Binary, Block, Function, Inst, Module, Op, Terminator, Type, Value, eval, text};
use mxc_passes::{Auditor, Options, Proof, Settings, optimize};

use crate::damage::{DAMAGES, Damage};

/// How often each kind of random damage is tried on a module, and on how many inputs the accepted ones are run.
const SEEDS: u64 = 6;
const INPUTS: u64 = 40;
/// Long enough for a fill or a move to take over from its loop.
const MAX_LENGTH: i64 = 160;
const FUEL: u64 = 100_000;

pub type Answer = Result<(), &'static str>;

/// The code that an emitter has added.
pub struct NewCode<'f> {
    pub function: &'f mut Function,
    pub blocks: Vec<Block>,
}

/// Notes the verdict on the first rewrite, once the fault is in it.
#[derive(Debug)]
struct Examiner {
    fault: fn(&mut NewCode),
    verdict: Mutex<Option<Answer>>,
}

impl Auditor for Examiner {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Answer {
        let mut verdict = self.verdict.lock().unwrap();
        if verdict.is_none() {
            let blocks = function.blocks.keys().filter(|&block| block >= entry).collect();
            (self.fault)(&mut NewCode { function, blocks });
            *verdict = Some(prove(function));
        }
        Err("it is only examined")
    }
}

fn rewrite(pass: &str, module: &mut Module, settings: Settings) {
    optimize(module, &Options { passes: Some(vec![pass.into()]), settings, ..Options::default() }, |_, _| {}).unwrap();
}

fn examine(pass: &'static str, module: &str, is_unchecked: bool, fault: fn(&mut NewCode)) -> Option<Answer> {
    let mut module = text::parse(module).unwrap();
    let examiner = Arc::new(Examiner { fault, verdict: Mutex::default() });
    let unchecked = Vec::from_iter(is_unchecked.then_some(pass));
    let settings = Settings { auditor: Some(examiner.clone()), unchecked, ..Settings::default() };
    rewrite(pass, &mut module, settings);
    *examiner.verdict.lock().unwrap()
}

/// `None` if the pass proposes nothing.
pub fn verdict(pass: &'static str, module: &str) -> Option<Answer> {
    examine(pass, module, false, |_| {})
}

/// The rewrite is proved as it is, and refused for this reason once it has the fault.
#[track_caller]
pub fn assert_refused(pass: &'static str, module: &str, reason: &'static str, fault: fn(&mut NewCode)) {
    assert_eq!(verdict(pass, module), Some(Ok(())));
    assert_eq!(examine(pass, module, false, fault), Some(Err(reason)));
}

/// The pass leaves the loop alone, and without its legality tests it is refused for this reason.
#[track_caller]
pub fn assert_illegal(pass: &'static str, module: &str, reason: &'static str) {
    assert_eq!(verdict(pass, module), None);
    assert_eq!(examine(pass, module, true, |_| {}), Some(Err(reason)));
}

/// Damages each rewrite at random, and installs it if the prover accepts it all the same.
#[derive(Debug)]
struct Vandal {
    damage: Damage,
    seed: u64,
    answer: Mutex<Option<Answer>>,
}

impl Auditor for Vandal {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Answer {
        let blocks: Vec<Block> = function.blocks.keys().filter(|&block| block >= entry).collect();
        (self.damage)(function, &blocks, &mut Rng::with_seed(self.seed)).ok_or("there is nothing to damage")?;
        *self.answer.lock().unwrap().insert(prove(function))
    }
}

/// Whatever random damage the prover accepts, the interpreter cannot tell from the source. The module's arrays have
/// elements of the types that `elements` lists.
pub fn assert_sound(pass: &'static str, text: &str, elements: &[Type]) {
    let source = text::parse(text).unwrap();
    let runs = (0..INPUTS).map(|input| (input, outcome(&source, elements, input)));
    let valid: Vec<_> = runs.filter(|(_, outcome)| matches!(outcome, Ok(_) | Err(Stop::Fault { .. }))).collect();
    assert!(!valid.is_empty(), "no input suits {text}");
    let mut refused = 0;
    for (&(kind, damage), seed) in DAMAGES.iter().flat_map(|row| (0..SEEDS).map(move |seed| (row, seed))) {
        let (mut module, vandal) = (source.clone(), Arc::new(Vandal { damage, seed, answer: Mutex::default() }));
        rewrite(pass, &mut module, Settings { auditor: Some(vandal.clone()), ..Settings::default() });
        match *vandal.answer.lock().unwrap() {
            Some(Ok(())) => {
                let differs = valid.iter().any(|(input, expected)| outcome(&module, elements, *input) != *expected);
                assert!(!differs, "{kind}, seed {seed}: accepted\n{}", text::print(&module));
            }
            Some(Err(_)) => refused += 1,
            None => {}
        }
    }
    assert!(refused >= SEEDS, "too little was damaged in {text}");
}

/// Calls `f` with random arguments, in which two arrays may be one. Gives its result and the arrays' contents.
fn outcome(module: &Module, elements: &[Type], seed: u64) -> Result<(i64, Vec<Vec<i64>>), Stop> {
    let (mut input, mut output, mut rng) = (std::io::empty(), Vec::new(), Rng::with_seed(seed));
    let mut machine = Machine::new(module, &mut input, &mut output);
    machine.set_fuel(FUEL);
    let mut arrays: Vec<i64> = Vec::new();
    for (at, &ty) in elements.iter().enumerate() {
        let length = if rng.u8(..4) == 0 { rng.i64(0..MAX_LENGTH) } else { MAX_LENGTH };
        let bits = |whole: i64| if ty.is_float() { eval::from_float(ty, whole as f64) } else { whole };
        let contents: Vec<i64> = (0..length).map(|_| bits(rng.i64(-3..12))).collect();
        let is_shared = at > 0 && elements[at - 1] == ty && rng.bool();
        arrays.push(if is_shared { arrays[at - 1] } else { machine.new_array(ty, &contents) });
    }
    let func = module.find("f").unwrap();
    let numbers = (elements.len()..module.functions[func].params().len())
        .map(|_| if rng.bool() { rng.i64(0..8) } else { rng.i64(0..MAX_LENGTH) });
    let result = machine.call(func, &arrays.iter().copied().chain(numbers).collect::<Vec<_>>())?;
    Ok((result, arrays.iter().map(|&array| machine.elements(array)).collect()))
}

impl NewCode<'_> {
    /// The instructions with such an operation, in order.
    pub fn all(&self, is_wanted: impl Fn(Op) -> bool) -> Vec<Value> {
        let insts = self.blocks.iter().flat_map(|&block| &self.function[block].insts).copied();
        insts.filter(|&value| is_wanted(self.function[value].op)).collect()
    }

    pub fn last(&mut self, is_wanted: impl Fn(Op) -> bool) -> &mut Inst {
        let value = *self.all(is_wanted).last().unwrap();
        &mut self.function[value]
    }

    /// The terminator of the last block, which does the work.
    pub fn ending(&mut self) -> &mut Terminator {
        &mut self.function[*self.blocks.last().unwrap()].terminator
    }

    /// The terminator of the last test before that block.
    pub fn last_test(&mut self) -> &mut Terminator {
        let earlier = self.blocks[..self.blocks.len() - 1].iter().copied();
        let is_test = |&block: &Block| self.function[block].terminator.edges().len() == 2;
        let test = earlier.filter(is_test).rfind(|&block| !self.function[block].insts.is_empty()).unwrap();
        &mut self.function[test].terminator
    }

    pub fn drop_last_test(&mut self) {
        let test = self.last_test();
        *test = Terminator::Jump(test.edges()[0].clone());
    }

    /// Adds a constant to one operand of an instruction.
    pub fn shift(&mut self, value: Value, operand: usize, by: i64) {
        let (old, pos) = (self.function[value].args[operand], self.function[value].pos);
        let ty = self.function[old].ty;
        let by = self.function.constant(ty, by);
        let shifted = self.function.values.push(Inst::new(Op::Binary(Binary::Add), ty, &[old, by], pos));
        self.insert_before(value, shifted);
        self.function[value].args[operand] = shifted;
    }

    pub fn remove(&mut self, value: Value) {
        for &block in &self.blocks {
            self.function[block].insts.retain(|&other| other != value);
        }
    }

    pub fn insert_before(&mut self, place: Value, value: Value) {
        for &block in &self.blocks {
            let insts = &mut self.function[block].insts;
            if let Some(at) = insts.iter().position(|&other| other == place) {
                insts.insert(at, value);
            }
        }
    }
}
