//! Has an emitter make one chosen mistake in the function `f`, and gives the prover's verdict on it.

use std::sync::{Arc, Mutex};

use mxc_mir::vector::Width;
use mxc_mir::{Block, Function, Module, Op, Terminator, Value};
use mxc_passes::{Auditor, Options, PASSES, Proof, Settings, optimize};

/// Changes the new code, which is these blocks. `None` if it has nothing of the kind.
pub type Miswrite = fn(&mut Function, &[Block]) -> Option<()>;

#[derive(Debug)]
struct FaultyEmitter {
    fault: Miswrite,
    verdicts: Mutex<Vec<Result<(), &'static str>>>,
}

impl Auditor for FaultyEmitter {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), &'static str> {
        let blocks: Vec<Block> = function.blocks.keys().filter(|&block| block >= entry).collect();
        if function.name.ends_with('f') && (self.fault)(function, &blocks).is_some() {
            self.verdicts.lock().unwrap().push(prove(function));
        }
        Err("it is under test")
    }
}

pub fn module_before(pass: &str, text: &str) -> Module {
    let source = mxc_frontend::Source { name: "f.mx".into(), text: format!("{text}\nint main() {{ return 0; }}") };
    let mut module = mxc_frontend::compile(&[source], &Default::default()).module.expect(text);
    let earlier = PASSES.iter().map(|row| row.name).take_while(|&name| name != "jam" && name != pass);
    let options = Options { passes: Some(earlier.map(String::from).collect()), ..Options::default() };
    optimize(&mut module, &options, |_, _| {}).unwrap();
    module
}

/// The verdict on the first rewrite that has the fault.
pub fn verdict(module: &Module, pass: &'static str, settings: Settings, fault: Miswrite) -> Result<(), &'static str> {
    let emitter = Arc::new(FaultyEmitter { fault, verdicts: Mutex::default() });
    let settings = Settings { auditor: Some(emitter.clone()), ..settings };
    let options = Options { passes: Some(vec![pass.into()]), settings, ..Options::default() };
    optimize(&mut module.clone(), &options, |_, _| {}).unwrap();
    *emitter.verdicts.lock().unwrap().first().expect("no rewrite has room for the fault")
}

#[track_caller]
pub fn refuses(pass: &'static str, text: &str, reason: &str, fault: Miswrite) {
    refuses_with(&Settings::default(), pass, text, reason, fault);
}

/// The same for a machine with AVX-512.
#[track_caller]
pub fn refuses_wide(pass: &'static str, text: &str, reason: &str, fault: Miswrite) {
    refuses_with(&Settings { width: Width::Bits512, ..Settings::default() }, pass, text, reason, fault);
}

#[track_caller]
fn refuses_with(settings: &Settings, pass: &'static str, text: &str, reason: &str, fault: Miswrite) {
    let module = module_before(pass, text);
    assert_eq!(verdict(&module, pass, settings.clone(), |_, _| Some(())), Ok(()));
    let refusal = verdict(&module, pass, settings.clone(), fault).expect_err("the fault is accepted");
    assert!(refusal.contains(reason), "{refusal}");
}

/// The proposer is made to overlook what stands in the way.
#[track_caller]
pub fn refuses_unchecked(pass: &'static str, text: &str, reason: &str) {
    let settings = Settings { unchecked: vec![pass], ..Settings::default() };
    let refusal = verdict(&module_before(pass, text), pass, settings, |_, _| Some(())).expect_err("it is accepted");
    assert!(refusal.contains(reason), "{refusal}");
}

pub fn insts(function: &Function, blocks: &[Block]) -> Vec<Value> {
    blocks.iter().flat_map(|&block| &function[block].insts).copied().collect()
}

pub fn first(function: &Function, blocks: &[Block], op: Op) -> Option<Value> {
    insts(function, blocks).into_iter().find(|&value| function[value].op == op)
}

pub fn stores(function: &Function, blocks: &[Block]) -> Vec<Value> {
    insts(function, blocks).into_iter().filter(|&value| matches!(function[value].op, Op::Store(_))).collect()
}

/// Adds to the constant that is an instruction's last operand.
pub fn nudge(function: &mut Function, value: Value, by: i64) -> Option<()> {
    let old = *function[value].args.last()?;
    *function[value].args.last_mut()? = function.constant(function[old].ty, function.as_constant(old)? + by);
    Some(())
}

/// The condition of a branch, counted from the last one. After lanes, 0 chooses the old loop or its exit, and 1 is the latch's.
pub fn condition(function: &Function, blocks: &[Block], from_last: usize) -> Option<Value> {
    let terminators = blocks.iter().rev().map(|&block| &function[block].terminator);
    terminators.filter(|terminator| matches!(terminator, Terminator::Branch(..))).nth(from_last)?.operand()
}

/// Makes a guard always pass, counted from the last one.
pub fn drop_guard(function: &mut Function, blocks: &[Block], from_last: usize) -> Option<()> {
    let is_guard = |block: &&Block| matches!(function[**block].terminator, Terminator::Guard(..));
    let &block = blocks.iter().rev().filter(is_guard).nth(from_last)?;
    function[block].terminator = Terminator::Jump(function[block].terminator.edges()[0].clone());
    Some(())
}
