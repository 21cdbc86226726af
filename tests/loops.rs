//! Checks what the loop passes say about the programs in `tests/loops`, and that their faults stay as they are.
//!
//! A comment such as `// alias: applied: kept | pipeline: missed: branches` gives parts of the remarks that are expected
//! on its line, and `// alias: none` says that there is none. Each program reads the number of a scenario: 0 runs to
//! its end, as `tests/programs.rs` checks, and the others fault.

mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use support::{mxc, programs, root, run};

const SCENARIOS: usize = 16;

fn all_programs() -> Vec<PathBuf> {
    programs(&root().join("tests/loops"))
}

/// Without these passes, a function knows nothing of its arguments.
fn build(program: &Path, options: &[&str]) -> support::Ending {
    let mut command = mxc([
        "build",
        "--disable",
        "inline,specialise,constants",
        "--target",
        "x86_64-unknown-linux-gnu",
        "--cpu",
        "baseline",
    ]);
    let ending = run(command.arg(program).args(options), "");
    assert_eq!(ending.status, Some(0), "{}", ending.stderr);
    ending
}

#[test]
fn remarks() {
    let mut wrong = Vec::new();
    for program in all_programs() {
        let remarks = build(&program, &["--emit-ir", "--remarks"]).stderr;
        wrong.extend(remarks.lines().filter(|remark| remark.contains("prover refused")).map(String::from));
        for (index, line) in fs::read_to_string(&program).unwrap().lines().enumerate() {
            let Some((_, comment)) = line.split_once(" // ") else { continue };
            let place = format!(".mx:{}:", index + 1);
            for expected in comment.split(" | ") {
                let (pass, claim) = expected.split_once(": ").unwrap();
                let here = remarks.lines().filter(|remark| remark.contains(&place));
                let said: Vec<_> =
                    here.filter_map(|remark| Some(remark.split_once(&format!(" {pass}: "))?.1)).collect();
                let holds = match claim.split_once(": ") {
                    Some((verdict, text)) => {
                        said.iter().any(|remark| remark.starts_with(verdict) && remark.contains(text))
                            && (verdict == "applied" || said.iter().all(|remark| remark.starts_with("missed")))
                    }
                    None => claim == "none" && said.is_empty(),
                };
                if !holds {
                    wrong.push(format!("{}:{}: expected `{expected}`, got {said:?}", program.display(), index + 1));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_scenario_ends_as_it_does_unoptimized() {
    let scratch = tempfile::tempdir().unwrap();
    let executable = scratch.path().join("program");
    for program in all_programs() {
        let endings = |options: &[&str]| {
            let built = run(mxc(["build", "--verify-each", "-o"]).args([&executable, &program]).args(options), "");
            assert_eq!(built.status, Some(0), "{}", built.stderr);
            (0..SCENARIOS).map(|which| run(&mut Command::new(&executable), &which.to_string())).collect::<Vec<_>>()
        };
        let reference = endings(&["-O0"]);
        assert_eq!(reference[1].status, Some(101), "{}", program.display());
        for options in [&["-O2"][..], &["-O2", "--disable", "inline"]] {
            for (which, ending) in endings(options).iter().enumerate() {
                assert_eq!(ending, &reference[which], "{} {options:?}, scenario {which}", program.display());
            }
        }
    }
}

/// In one chain, each multiplication is followed by the addition that needs it. Stages put another chain in between.
#[test]
fn stages_are_interleaved_in_the_disassembly() {
    let paired_multiplications = |kind: &str, options: &[&str]| {
        let asm = build(&root().join("tests/loops/pipeline_stages.mx"), options).stdout;
        let horner =
            asm.lines().skip_while(|line| !line.contains("horner")).take_while(|line| !line.contains("shifted"));
        let arithmetic: Vec<_> = horner
            .filter(|line| ["mul", "add", "sub"].iter().any(|op| line.contains(&format!("{op}{kind}"))))
            .collect();
        assert!(arithmetic.len() >= 48, "{asm}");
        arithmetic.windows(2).filter(|pair| pair.iter().all(|line| line.contains("mul"))).count()
    };
    assert_eq!(paired_multiplications("sd", &["--emit", "asm", "--disable", "vectorize,pipeline"]), 0);
    assert!(paired_multiplications("sd", &["--emit", "asm", "--disable", "vectorize"]) >= 8);
    assert!(paired_multiplications("pd", &["--emit", "asm"]) >= 8);
}

/// The operands are small integers and the divisor is a power of two, so no rounding tells the builds apart.
#[test]
fn fast_math_reorders_fuses_and_multiplies() {
    let scratch = tempfile::tempdir().unwrap();
    let program = scratch.path().join("program.mx");
    let source = "
        double work(double[] a, double d) {
          double sum = 0.0;
          for (int i = 0; i < a.size(); i++) a[i] = 1.0 - a[i] / d;
          for (int i = 0; i < a.size(); i++) sum += a[i] * a[i];
          return sum * d - 3.0;
        }
        int main() {
          double[] a = new double[getInt()];
          for (int i = 0; i < a.size(); i++) a[i] = double(4 * i);
          println(toString(long(work(a, double(getInt())))));
        }";
    fs::write(&program, source).unwrap();
    for (options, expected) in [
        (&["--cpu=x86-64-v3"][..], [false, false, true]),
        (&["--cpu=x86-64-v2", "--fast-math"], [false, false, false]),
        (&["--cpu=x86-64-v3", "--fast-math"], [true, true, false]),
    ] {
        let mut command = mxc(["build", "--emit=asm", "--target=x86_64-unknown-linux-gnu"]);
        let asm = run(command.args(options).arg(&program), "").stdout;
        assert_eq!([asm.contains("fmadd"), asm.contains("fnmadd"), asm.contains("divpd")], expected, "{options:?}");
    }
    assert_eq!(run(mxc(["run", "--fast-math"]).arg(&program), "37 4").stdout, "59641\n");
}
