//! Each benchmark program and its C twin print the expected checksum for the small input, and the large
//! generated programs are valid.

use mxc_benchmarks::generator::{Shape, generate};
use mxc_benchmarks::suite::{self, Program};
use rayon::prelude::*;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

const MXC: &str = env!("CARGO_BIN_EXE_mxc");
const PROGRAMS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benchmarks/programs");

#[test]
fn programs_pass_as_tests() {
    let output = stdout(Command::new(MXC).args(["test", PROGRAMS]));
    assert!(output.contains(&format!("{} passed, 0 failed", programs().len())), "{output}");
}

#[test]
fn twins_print_the_same() {
    programs().par_iter().for_each(|program| {
        let scratch = tempfile::tempdir().unwrap();
        let (executable, input) = (scratch.path().join("twin"), scratch.path().join("input"));
        stdout(Command::new("cc").arg(&program.twin).args(["-ffp-contract=off", "-lm", "-o"]).arg(&executable));
        fs::write(&input, &program.small_input).unwrap();
        let output = stdout(Command::new(executable).stdin(File::open(input).unwrap()));
        assert_eq!(output, program.small_output, "{}", program.id());
    });
}

#[test]
fn generated_programs_run_as_in_the_interpreter() {
    let scratch = tempfile::tempdir().unwrap();
    let (source, input) = (scratch.path().join("generated.mx"), scratch.path().join("input"));
    fs::write(&input, "7\n").unwrap();
    for shape in [Shape::ManyFunctions, Shape::OneFunction] {
        fs::write(&source, generate(shape, 600)).unwrap();
        let run = |flags: &[&str]| {
            stdout(Command::new(MXC).arg("run").args(flags).arg(&source).stdin(File::open(&input).unwrap()))
        };
        assert_eq!(run(&[]), run(&["-O0", "--interpret"]), "{shape:?}");
    }
}

#[test]
fn affine_loops_keep_no_checks() {
    let is_affine =
        |program: &Program| ["dense", "stencils", "streams"].iter().any(|kind| program.id().starts_with(kind));
    programs().into_par_iter().filter(is_affine).for_each(|program| {
        let source = program.twin.with_extension("mx");
        let output = Command::new(MXC).args(["build", "--emit-ir", "--remarks"]).arg(source).output().unwrap();
        let remarks = String::from_utf8_lossy(&output.stderr);
        assert!(remarks.contains("checks: applied") && !remarks.contains("checks: missed"), "{remarks}");
    });
}

fn programs() -> Vec<Program> {
    let programs = suite::load(Path::new(PROGRAMS), &[]).unwrap();
    assert!(!programs.is_empty());
    programs
}

fn stdout(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(output.status.success(), "{command:?}\n{stdout}{}", String::from_utf8_lossy(&output.stderr));
    stdout
}
