use std::env;
use std::io::Write;
use std::time::Duration;

use super::*;

#[track_caller]
fn check(seed: u64, count: u64, aarch64: u64) -> Summary {
    let summary = run(&Campaign { seed, count, aarch64, jobs: 2, shrink: 1 }, |_| Ok(true)).unwrap();
    assert!(summary.findings.is_empty(), "{summary}\n{}", summary.findings[0].test);
    assert!(summary.discarded <= count / 20, "{summary}");
    summary
}

#[test]
fn generated_programs_agree_and_reach_every_loop_pass_and_construct() {
    let summary = check(0, 280, 0);
    assert!(summary.loop_rates().all(|(_, rate)| rate >= 4.0), "{summary}");
    assert!(summary.construct_rates().all(|(_, rate)| rate > 0.0), "{summary}");
    assert!(summary.faulting >= 10, "{summary}");
}

#[test]
fn generated_programs_agree_on_aarch64() {
    let missing = missing_for_aarch64().join(" and ");
    if missing.is_empty() {
        assert!(check(1000, 20, 20).on_aarch64 > 0);
    } else {
        let is_set = |name| env::var_os(name).is_some_and(|value| value == "1");
        assert!(!is_set("MXC_REQUIRE_TOOLS") && !is_set("MXC_REQUIRE_QEMU"), "{missing} not found");
        // The test harness captures `eprintln!`, but not the stream itself.
        writeln!(io::stderr(), "\nSKIPPED the generated programs on aarch64: {missing} not found").unwrap();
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
