use std::env;
use std::io::Write;
use std::rc::Rc;
use std::time::Duration;

use mxc_mir::{Module, Op, Value};
use mxc_passes::Options;

use super::*;
use crate::tree::{INPUTS, Node, Round};

/// Each program takes one CPU.
fn campaign(family: Option<Family>, count: u64) -> Campaign {
    let (cpus, mode) = (Cpu::all().into(), Mode::Full);
    Campaign {
        seed: 0,
        count,
        family,
        cpus,
        one_cpu_each: true,
        aarch64: 0,
        mode,
        jobs: 2,
        shrink: 1,
        finds_refusals: false,
    }
}

#[track_caller]
fn check(campaign: Campaign) -> Summary {
    let summary = run(&campaign, |_| Ok(true)).unwrap();
    assert!(summary.findings.is_empty(), "{summary}\n{}", summary.findings[0].test);
    assert!(summary.discarded <= campaign.count / 20, "{summary}");
    summary
}

#[test]
fn generated_programs_agree_and_reach_every_loop_pass_and_construct() {
    let summary = check(campaign(Some(Family::Nests), 280));
    let of_lanes = check(campaign(Some(Family::Lanes), 63));
    assert!(summary.loop_rates().all(|(_, rate)| rate >= 3.0), "{summary}");
    let mut rates = summary.construct_rates().zip(of_lanes.construct_rates());
    assert!(rates.all(|((_, one), (_, other))| one + other > 0.0), "{summary}{of_lanes}");
    let runnable = Cpu::all().iter().filter(|cpu| cpu.can_run());
    assert!(of_lanes.compiled.keys().eq(runnable) && of_lanes.faulting >= 3, "{of_lanes}");
    assert!(summary.faulting >= 10, "{summary}");
    assert!(summary.refused * 100 < summary.proposed, "{summary}");
}

#[test]
fn the_prover_alone_keeps_programs_right() {
    let summary = check(Campaign { mode: Mode::Unchecked, ..campaign(None, 100) });
    assert!(summary.saved >= 10, "{summary}");
}

#[test]
fn generated_programs_agree_on_aarch64() {
    let missing = missing_for_aarch64().join(" and ");
    if missing.is_empty() {
        let summary = check(Campaign { seed: 2000, aarch64: 30, ..campaign(None, 30) });
        assert!(Cpu::for_aarch64().is_none_or(|cpu| summary.compiled[&cpu] > 20), "{summary}");
    } else {
        let is_set = |name| env::var_os(name).is_some_and(|value| value == "1");
        assert!(!is_set("MXC_REQUIRE_TOOLS") && !is_set("MXC_REQUIRE_QEMU"), "{missing} not found");
        // The test harness captures `eprintln!`, but not the stream itself.
        writeln!(io::stderr(), "\nSKIPPED the generated programs on aarch64: {missing} not found").unwrap();
    }
}

/// Judges a damaged copy of a generated program's module against the program, natively and in the interpreter.
fn flaws_of(program: &Program, damage: impl Fn(&mut Module)) -> (Result<(), String>, Vec<String>) {
    let reference = Rc::new(judge::reference(program).unwrap());
    let sound = compile::lower(&program.text()).unwrap();
    let mut damaged = sound.clone();
    damage(&mut damaged);
    let interpreted = reference.check(&damaged);
    // The damaged module is merged with a sound one, which must not suffer from it.
    let job = |(owner, module)| batch::Job {
        owner,
        way: Way::Compiled(Cpu::Native),
        module,
        reference: reference.clone(),
        verify: true,
    };
    let flaws = batch::run([sound, damaged].into_iter().enumerate().map(job).collect()).unwrap();
    assert!(flaws.iter().all(|&(owner, _)| owner == 1), "{flaws:?}");
    (interpreted, flaws.into_iter().map(|(_, flaw)| flaw.detail).collect())
}

/// A program with one round, in which `size` is 4.
fn program_of(text: &str, is_fast_math: bool) -> Program {
    let round = Round(INPUTS.map(|name| if name == "size" { 4 } else { 0 }));
    Program { code: Node::line(text), rounds: vec![round], is_fast_math, constructs: Default::default() }
}

#[test]
fn an_export_is_held_to_its_buffers() {
    let text = |body| format!("export long kernel(int[] a, int[] b) {{ {body} return 0; }} int main() {{}}");
    let program = program_of(&text("a[0] = b[0];"), false);
    let check = |body, interpreted: &str, native: &[&str]| {
        let (found, flaws) = flaws_of(&program, |module| {
            *module = compile::lower(&text(body)).unwrap();
            for function in module.functions.values_mut() {
                let values = &function.values;
                let is_check = |&value: &Value| matches!(values[value].op, Op::Check(_));
                function.blocks.values_mut().for_each(|block| block.insts.retain(|value| !is_check(value)));
            }
        });
        assert!(found.as_ref().is_err_and(|detail| detail.contains(interpreted)), "{body}: {found:?}");
        assert_eq!(flaws.len(), native.len(), "{body}: {flaws:?}");
        assert!(flaws.iter().zip(native).all(|(flaw, part)| flaw.contains(part)), "{body}: {flaws:?}");
    };
    check("a[0] = b[1];", "an element of a buffer differs", &["an element of a buffer differs"]);
    check("a[0] = b[0]; a[1] = a[1];", "the source does not touch", &[]);
    // One of the two lies on a guard page, and `b` on a page that cannot be written.
    check("a[0] = b[0]; a[1] += 0 * (b[-1] + b[4]);", "out of bounds", &["status -11"]);
    check("a[0] = b[0]; b[2] = b[2];", "the source does not touch", &["status -11"]);
}

#[test]
fn only_exact_programs_are_compiled_with_fast_math() {
    let is_exact = |step| {
        let text = format!("int main() {{ float s = 0; for (int i = 0; i < 40; i++) {step}; return int(s); }}");
        judge::reference(&program_of(&text, true)).unwrap().is_fast_math
    };
    assert!(is_exact("s += i / 2f"));
    assert!(!is_exact("s += i / 3f") && !is_exact("s = 2 * s + 1") && !is_exact("s *= 100"));
}

#[test]
fn a_fork_gives_what_disabling_the_pass_gives() {
    let (options, mut parted) = (compile::options(Cpu::Native, false, false), 0);
    let source = compile::lower(&generate::program(0).text()).unwrap();
    for pass in ["inline", "escape", "invariant", "nest", "address"] {
        let (mut module, mut fork) = (source.clone(), compile::Fork::new(pass, &source));
        compile::optimize(&mut module, &options, |_, so_far| fork.follow(so_far)).unwrap();
        if let Some((before, rest)) = fork.rest(&options) {
            (module, parted) = (before, parted + 1);
            compile::optimize(&mut module, &rest, |_, _| {}).unwrap();
        }
        let (mut whole, without) = (source.clone(), Options { disable: vec![pass.into()], ..options.clone() });
        compile::optimize(&mut whole, &without, |_, _| {}).unwrap();
        assert_eq!(mxc_mir::text::print(&module), mxc_mir::text::print(&whole), "{pass}");
    }
    assert!((1..5).contains(&parted));
}

#[test]
fn every_pattern_gives_valid_programs() {
    for seed in (0..500).map(|number| Family::Lanes.seed(number)) {
        assert_eq!(compile::lower(&generate::program(seed).text()).err(), None, "seed {seed}");
    }
}

#[test]
fn a_seed_gives_one_program() {
    assert_eq!(show(7), show(7));
    assert_ne!(show(7), show(8));
}

#[test]
fn shrinking_keeps_only_what_the_failure_needs() {
    let faults =
        |program: &Program| judge::reference(program).is_some_and(|it| it.of_main.fault.contains("out of bounds"));
    let program = (0..).map(generate::program).find(faults).unwrap();
    let small = shrink::shrink(program.clone(), faults);
    assert!(faults(&small) && small.rounds.len() <= 1, "{}", small.text());
    assert!(!small.text().contains("mix") && small.text().len() < program.text().len(), "{}", small.text());
}

#[test]
fn damaged_texts_are_refused_or_give_valid_mir() {
    let out = tempfile::tempdir().unwrap();
    for kind in [TextKind::Mx, TextKind::Checker, TextKind::Mir] {
        let (corpus, out) = (vec![concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/programs").into()], out.path().into());
        let summary =
            run_texts(&TextCampaign { kind, seed: 0, count: 500, time: Duration::MAX, corpus, out }, |_| {}).unwrap();
        assert!(summary.faults.is_empty(), "{kind:?}: {summary}");
        assert!((10..450).contains(&summary.accepted), "{kind:?}: {summary}");
    }
}
