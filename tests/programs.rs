//! Runs the test programs and the example in every way that mxc can run it.

mod support;

use std::fs;
use std::path::PathBuf;

use mxc_mir::text;
use support::{AARCH64, can_run_aarch64, files, mxc, programs, root, run};

const DIRECTORIES: [&str; 2] = ["tests/programs", "tests/loops"];
const EXAMPLE: &str = "examples/primes.mx";

fn all_programs() -> Vec<PathBuf> {
    DIRECTORIES.iter().flat_map(|directory| programs(&root().join(directory))).chain([root().join(EXAMPLE)]).collect()
}

#[track_caller]
fn check(options: &str) {
    let ending = run(mxc(["test", EXAMPLE]).args(DIRECTORIES).args(options.split(' ')), "");
    let passed = ending.status == Some(0) && ending.stdout == format!("{} passed, 0 failed\n", all_programs().len());
    assert!(passed, "mxc test {options}\n{}{}", ending.stdout, ending.stderr);
}

#[test]
fn native_unoptimized() {
    check("-O0 --verify-each");
}

#[test]
fn native_optimized() {
    check("-O2 --verify-each");
}

/// On a machine with AVX2, this sends every nest through the emitter of kernels.
#[test]
fn native_in_kernels() {
    check("-O1 --outline-all");
}

/// `mxc test` compiles for this machine, whose vectors may be wider.
#[cfg(target_arch = "x86_64")]
#[test]
fn native_with_128_bits() {
    check("-O2 --cpu x86-64-v2");
}

#[test]
fn interpreted_unoptimized() {
    check("-O0 --interpret");
}

#[test]
fn interpreted_optimized() {
    check("-O2 --interpret");
}

/// The later passes must not count on `alias` having forwarded every load that it can.
#[test]
fn interpreted_without_forwarding() {
    check("-O2 --interpret --disable alias");
}

#[test]
fn aarch64() {
    if can_run_aarch64("the test programs on aarch64") {
        check(&format!("-O2 --target {AARCH64}"));
    }
}

/// Unoptimized MIR is interpreted from its text, and optimized MIR is compiled from its text. Both must end exactly as
/// the source does, down to the place and the values in a fault.
#[test]
fn through_mir_text() {
    let scratch = tempfile::tempdir().unwrap();
    let mir = scratch.path().join("program.mir");
    for program in all_programs() {
        let source = String::from_utf8_lossy(&fs::read(&program).unwrap()).replace('\r', "");
        if source.contains("Verdict:") {
            continue;
        }
        let section = source.split_once("=== input ===\n").and_then(|(_, rest)| rest.split_once("=== end ==="));
        let input = section.map_or("", |(input, _)| input);
        let reference = run(mxc(["run", "-w", "-O0", "--interpret"]).arg(&program), input);
        // Where resources run out is not part of a program's meaning.
        let is_exact = !["stack overflow", "out of memory"].iter().any(|fault| reference.stderr.contains(fault));
        for (level, runner) in [("-O0", &["--interpret"][..]), ("-O2", &[])] {
            let what = format!("{} at {level}", program.display());
            let dump = run(mxc(["build", "--emit-ir", level]).arg(&program), "").stdout;
            let module = text::parse(&dump).unwrap_or_else(|error| panic!("{what}: {error}\n{dump}"));
            assert_eq!(format!("; pass: final\n{}", text::print(&module)), dump, "{what}");
            if is_exact {
                fs::write(&mir, dump).unwrap();
                assert_eq!(run(mxc(["run", "-O0"]).args(runner).arg(&mir), input), reference, "{what}");
            }
        }
    }
}

/// Each file names some passes on its first line, and has a shape that MX cannot give them. It must end alike before and
/// after those passes.
#[test]
fn passes_assume_no_more_than_mir_promises() {
    for file in files(&root().join("tests/assumptions"), "mir") {
        let text = fs::read_to_string(&file).unwrap();
        let passes = format!("--passes={}", text.lines().next().unwrap().strip_prefix("; passes: ").unwrap());
        let reference = run(mxc(["run", "-O0", "--interpret"]).arg(&file), "");
        assert!(!reference.stderr.contains("invalid MIR"), "{}", reference.stderr);
        for options in [&[&passes, "--interpret"][..], &[&passes, "--verify-each"], &["-O2"]] {
            assert_eq!(run(mxc(["run"]).args(options).arg(&file), ""), reference, "{} {options:?}", file.display());
        }
    }
}

/// An earlier release printed these files, so they must never be edited or printed anew.
#[test]
fn stored_mir_still_runs() {
    for file in ["tests/stored/version1_O0.mir", "tests/stored/version1_O2.mir"] {
        for options in [&["-O2"][..], &["-O0", "--interpret"]] {
            let [done, fault] = ["37", "41"].map(|input| run(mxc(["run", file]).args(options), input));
            assert_eq!((done.status, &*done.stdout), (Some(32), "done\n"), "{file}: {}", done.stderr);
            assert_eq!(fault.stderr, "cells.mx:8:38: index 40 is out of bounds for length 40\n", "{file}");
        }
    }
}

/// The first keeps a view across an allocation, and the second has rows that do not name their matrix.
#[test]
fn stored_mir_that_passes_no_longer_write_gives_the_right_result() {
    for (file, input, output) in [
        ("tests/stored/version1_view_across_allocation.mir", "5000", "1038\n"),
        ("tests/stored/version1_row_without_matrix.mir", "40 2000000000", "0\n"),
    ] {
        for options in [&["-O2", "--verify-each"][..], &["-O0", "--collect-always"], &["-O2", "--interpret"]] {
            let ending = run(mxc(["run", file]).args(options), input);
            assert_eq!((ending.status, &*ending.stdout), (Some(0), output), "{file} {options:?}: {}", ending.stderr);
        }
    }
}
