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

/// Register allocation is linear only while functions are bounded.
#[test]
fn huge_functions_are_split() {
    let scratch = tempfile::tempdir().unwrap();
    let (source, input) = (scratch.path().join("huge.mx"), scratch.path().join("input"));
    fs::write(&input, "7\n").unwrap();
    let program = |(before, after): (&str, &str), statement: fn(usize) -> String, count: usize| {
        let body: String = (0..count).map(statement).collect();
        format!(
            "int f(int n) {{ int x = n; double y = 1.5; {before} {body} {after} return x + int(y); }}
             int main() {{ printlnInt(f(getInt())); }}"
        )
    };
    let straight = |k| format!("x = x * 31 ^ (n + {k});\n");
    let leaving = |k| match k % 100 {
        10 => format!("if (x % 17 == {}) continue;\n", k % 17),
        40 => format!("if (x % 97 == {}) break;\n", k % 97),
        70 => format!("if (x % 89 == {}) return x;\n", k % 89),
        90 => "if (n > 5 && i == 1) x += f(n - 4);\n".into(),
        _ => format!("x = x * 31 ^ (i + {k}); y = y * 0.5 + (x & 7);\n"),
    };
    for (text, is_split) in [
        (generate(Shape::OneFunction, 3000), true),
        (program(("", ""), straight, 3000), true),
        (program(("for (int i = 0; i < n; i++) {", "}"), leaving, 1500), true),
        (program(("", ""), straight, 1000), false),
        // The parts would share globals, and so keep the export from running on several threads.
        (format!("export {}", program(("", ""), straight, 3000)), false),
    ] {
        fs::write(&source, &text).unwrap();
        let mxc = |args: &[&str]| stdout(Command::new(MXC).args(args).arg(&source).stdin(File::open(&input).unwrap()));
        let mir = mxc(&["build", "--emit-ir=split"]);
        let longest = mir.split("\nfunction ").map(|function| function.lines().count()).max().unwrap();
        assert_eq!((mir.contains(".part"), longest < 1500), (is_split, is_split), "{longest} lines");
        assert_eq!(mxc(&["run", "--verify-each"]), mxc(&["run", "-O0", "--interpret"]));
    }
}

/// Only a loop over rounds, which is around the affine ones, may keep a check.
#[test]
fn affine_loops_keep_no_checks() {
    let is_affine =
        |program: &Program| ["dense", "stencils", "streams"].iter().any(|kind| program.id().starts_with(kind));
    programs().into_par_iter().filter(is_affine).for_each(|program| {
        let path = program.twin.with_extension("mx");
        let source = fs::read_to_string(&path).unwrap();
        let output = Command::new(MXC).args(["build", "--emit-ir", "--remarks"]).arg(&path).output().unwrap();
        let remarks = String::from_utf8_lossy(&output.stderr);
        let keeps_checks = |(index, line): &(usize, &str)| {
            let place = format!(".mx:{}:", index + 1);
            !line.contains("< rounds") && remarks.lines().any(|r| r.contains(&place) && r.contains("checks: missed"))
        };
        assert!(remarks.contains("checks: applied"), "{remarks}");
        assert_eq!(source.lines().enumerate().filter(keeps_checks).count(), 0, "{remarks}");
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
