//! `exp`, `log`, `sin`, `cos` and `pow` in lanes, against libm.

use std::{env, fs};

use crate::scratch_with;
use crate::support::scratch::{Machine, Scratch, aarch64, host};

const NAMES: [&str; 5] = ["exp", "log", "sin", "cos", "pow"];

/// For each function and type, an export that applies it to arrays, `bytes` at a time.
fn module(bytes: u32) -> String {
    let mut text = "mir 1\n".to_owned();
    for (name, (ty, size)) in NAMES.into_iter().flat_map(|name| [("f32", 4), ("f64", 8)].map(|ty| (name, ty))) {
        let (lanes, operands) = (bytes / size, if name == "pow" { "a, b" } else { "a" });
        text += &format!(
            "export {name}_{ty}(x: {ty}[], y: {ty}[], z: {ty}[])
            function {name}_{ty}(x: array, y: array, z: array) {{
                n: i32 = length z
                jump again(0)
            again(i: i32):
                a: {ty}x{lanes} = load element[{ty}] x, i
                b: {ty}x{lanes} = load element[{ty}] y, i
                c: {ty}x{lanes} = vector {name} {operands}
                store element[{ty}] z, i, c
                next: i32 = add i, {lanes}
                more: bool = lt next, n
                branch more, again(next), done
            done:
                return
            }}\n"
        );
    }
    text
}

/// `MXC_INPUTS` gives each function more than `inputs`.
fn compare(Machine(target, cc, launcher): &Machine, bytes: u32, cpu: &str, inputs: u64) {
    let scratch = scratch_with(&["elementary.c"]);
    fs::write(scratch.path("lanes.mir"), module(bytes)).unwrap();
    let inputs = env::var("MXC_INPUTS").unwrap_or(inputs.to_string());
    for (mode, flag) in [("exact", ""), ("fast", "--fast-math")] {
        scratch.output(&format!("mxc build lanes.mir -c --header exports.h --verify-each {target} {cpu} {flag}"));
        scratch.output(&format!("{cc} -O1 -Wall elementary.c lanes.o -lm -o host"));
        let worst = scratch.output(&format!("{launcher} ./host {mode} {inputs}"));
        println!("{mode} {target} {cpu}, the worst errors of f32 and f64:\n{worst}");
        assert_eq!(worst.lines().count(), NAMES.len());
    }
}

#[test]
fn results_are_right_at_128_bits() {
    compare(&host(), 16, "--disable versions", 100_000);
}

#[test]
fn results_are_right_in_the_widest_lanes() {
    compare(&host(), 64, "--cpu native", 100_000);
}

#[test]
fn results_are_right_on_aarch64() {
    aarch64("mathematics in lanes on aarch64").iter().for_each(|machine| compare(machine, 16, "", 8000));
}

/// How many lane-by-lane operations each function has outside and inside the ways out of guards.
fn calls(mir: &str) -> Vec<(usize, usize)> {
    let count = |function: &str| {
        let calls = NAMES.iter().map(|name| function.matches(&format!("vector {name} ")).count()).sum::<usize>();
        let guards = function.matches("    guard ").count();
        (calls - guards, guards)
    };
    mir.split("\nfunction ").skip(1).map(count).collect()
}

#[test]
fn only_the_calls_that_must_stay_do_and_a_second_run_changes_nothing() {
    let scratch = Scratch::new(&[("lanes.mir", &module(16))]);
    let (none, cold, kept) = ((0, 0), (0, 1), (1, 0));
    let fast = |last| vec![none, none, none, none, cold, cold, cold, cold, cold, last];
    for (flags, expected) in [
        ("--cpu x86-64-v3", [cold, kept].repeat(5)),
        ("--cpu x86-64-v3 --fast-math", fast(cold)),
        ("--cpu x86-64-v2 --fast-math", fast(kept)),
    ] {
        let options = format!("--emit-ir --passes elementary --target x86_64-unknown-linux-gnu {flags}");
        let once = scratch.output(&format!("mxc build lanes.mir {options}"));
        assert_eq!(calls(&once), expected, "{flags}");
        fs::write(scratch.path("again.mir"), &once).unwrap();
        assert_eq!(scratch.output(&format!("mxc build again.mir {options}")), once);
    }
}
