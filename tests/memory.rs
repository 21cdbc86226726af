//! The collector: it keeps all that a program can reach, and little else.

mod support;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use support::{AARCH64, can_run_aarch64, mxc, programs, root, run};

/// Runs the test programs with a collection at every allocation.
#[track_caller]
fn check_collecting(options: &[&str]) {
    let all = ["tests/programs", "tests/loops"].into_iter().flat_map(|directory| programs(&root().join(directory)));
    // This one keeps 200,000 objects, and would mark them as many times.
    let small: Vec<_> = all.filter(|path| !path.ends_with("backend_allocation.mx")).collect();
    let ending = run(mxc(["test", "--collect-always"]).args(options).args(&small), "");
    assert_eq!(ending.stdout, format!("{} passed, 0 failed\n", small.len()), "{}", ending.stderr);
}

#[test]
fn nothing_reachable_is_freed() {
    check_collecting(&[]);
}

#[test]
fn nothing_reachable_is_freed_on_aarch64() {
    if can_run_aarch64("the collector on aarch64") {
        check_collecting(&["--target", AARCH64]);
    }
}

#[test]
fn ten_gigabytes_of_garbage_fit_in_a_hundred_megabytes() {
    let scratch = tempfile::tempdir().unwrap();
    let churn = scratch.path().join("churn");
    assert_eq!(run(mxc(["build", "tests/memory/churn.mx", "-o"]).arg(&churn), "").status, Some(0));
    for (kind, expected) in [("trees", "424632"), ("arrays", "0"), ("matrices", "45"), ("queue", "400000")] {
        let mut child = Command::new(&churn).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        writeln!(child.stdin.as_ref().unwrap(), "{kind} 11000").unwrap();
        let printed = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        // It now waits for input, so the kernel still has its figures.
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        assert!(child.wait().unwrap().success());
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB")).unwrap();
        assert_eq!(printed, expected, "{kind}");
        assert!(peak.trim().parse::<u32>().unwrap() < 97_000, "{kind} peaked at {peak} KiB");
    }
}
