//! Puts one rewrite of a module in MIR text to the prover, as it is or with one deliberate fault.

use std::sync::{Arc, Mutex};

use mxc_mir::{Binary, Block, Function, Inst, Op, Terminator, Value, text};
use mxc_passes::{Auditor, Options, Proof, Settings, optimize};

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

fn examine(pass: &'static str, module: &str, is_unchecked: bool, fault: fn(&mut NewCode)) -> Option<Answer> {
    let mut module = text::parse(module).unwrap();
    let examiner = Arc::new(Examiner { fault, verdict: Mutex::default() });
    let unchecked = Vec::from_iter(is_unchecked.then_some(pass));
    let settings = Settings { auditor: Some(examiner.clone()), unchecked, ..Settings::default() };
    optimize(&mut module, &Options { passes: Some(vec![pass.into()]), settings, ..Options::default() }, |_, _| {})
        .unwrap();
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
