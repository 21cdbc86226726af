//! Runs programs in the interpreter, and checks all that happens against what the analyses claim.

mod claims;
mod decisions;
mod regions;
mod reports;
#[path = "../support/mod.rs"]
mod support;

use std::{fs, io};

use mxc_mir::interp::{Event, Machine, Observer, Stop, View};
use mxc_mir::{Func, Module};
use mxc_passes::analysis::cost::{self, Atom, CostBounds, InputPath};
use support::{programs, root};

const DIRECTORIES: [&str; 4] = ["tests/programs", "tests/loops", "tests/analysis", "benchmarks/programs"];
/// A longer run is checked only this far.
const FUEL: u64 = 40_000;

struct Program {
    name: String,
    module: Module,
    input: String,
}

/// All the programs that compile and have a `main`.
fn all_programs() -> impl Iterator<Item = Program> {
    DIRECTORIES.iter().flat_map(|directory| programs(&root().join(directory))).filter_map(|path| {
        let text = String::from_utf8_lossy(&fs::read(&path).unwrap()).replace('\r', "");
        let section = text.split_once("=== input ===\n").and_then(|(_, rest)| rest.split_once("=== end ==="));
        let (name, input) = (path.display().to_string(), section.map_or("3", |(input, _)| input).to_owned());
        let sources = [mxc_frontend::Source { name: name.clone(), text }];
        let compile = || mxc_frontend::compile(&sources, &Default::default()).module;
        let module = std::thread::scope(|scope| {
            std::thread::Builder::new().stack_size(256 << 20).spawn_scoped(scope, compile).unwrap().join().unwrap()
        })?;
        Some(Program { name, module, input })
    })
}

fn watch(program: &Program, fuel: u64, observer: &mut impl Observer) -> Result<i64, Stop> {
    let (mut input, mut output) = (program.input.as_bytes(), io::sink());
    let mut machine = Machine::new(&program.module, &mut input, &mut output);
    machine.set_fuel(fuel);
    let ending = machine.observe(program.module.entry.unwrap(), &[], observer);
    assert!(!matches!(ending, Err(Stop::Invalid { .. })), "{}: {ending:?}", program.name);
    ending
}

#[test]
fn calls_keep_to_their_cost_bounds() {
    let mut checked = 0;
    for program in all_programs() {
        let mut steps = Steps { program: &program, bounds: cost::bounds(&program.module), calls: vec![], checked: 0 };
        _ = watch(&program, 10 * FUEL, &mut steps);
        checked += steps.checked;
    }
    assert!(checked > 1000, "only {checked} calls had a bound that depends on their inputs");
}

struct Steps<'p> {
    program: &'p Program,
    bounds: CostBounds,
    /// Each running call, with the count of steps that it must not pass.
    calls: Vec<(Func, u128)>,
    checked: usize,
}

impl Observer for Steps<'_> {
    fn see(&mut self, event: Event, view: View) {
        let functions = &self.program.module.functions;
        if let Event::Call(func, args) = event {
            let input = |atom: &Atom| match atom {
                Atom::Input(path, _) => follow(path, args, view)[0],
                Atom::Length(path) => follow(path, args, view).iter().map(|&row| view.length(row)).max().unwrap_or(0),
                _ => panic!("{atom:?} is left in a bound"),
            };
            let bound = self.bounds[func].as_ref().filter(|b| b.conditions.iter().all(|c| c.evaluate(&input) <= 0));
            self.checked += usize::from(bound.is_some_and(|bound| bound.steps.0.keys().any(|term| !term.is_empty())));
            let before = view.steps() - functions[func][functions[func].entry].insts.len() as u64 - 1;
            self.calls
                .push((func, bound.map_or(u128::MAX, |b| b.steps.evaluate(&input).saturating_add(before.into()))));
        } else if let Some(&(func, limit)) = self.calls.last() {
            assert!(
                u128::from(view.steps()) <= limit,
                "{}: `{}` takes too long",
                self.program.name,
                functions[func].name
            );
            self.calls.pop_if(|_| matches!(event, Event::Return(_)));
        }
    }
}

fn follow(path: &InputPath, args: &[i64], view: View) -> Vec<i64> {
    let rows = |array| (0..view.length(array)).map(move |index| view.element(array, index));
    match path {
        InputPath::Param(index) => vec![args[*index]],
        InputPath::Global(global) => vec![view.global(*global)],
        InputPath::Field(base, field) => {
            follow(base, args, view).iter().map(|&record| view.field(record, *field)).collect()
        }
        InputPath::Row(base) => follow(base, args, view).into_iter().flat_map(rows).collect(),
    }
}
