//! Generated code is safe in another program's process, and on a machine with limits.
//!
//! Most tests link an MX file to the C file of the same name, whose argument chooses a case. A case prints what it saw,
//! or stops at the `CHECK` that failed.

mod coroutines;
mod cpus;
mod elementary;
mod endings;
mod forks;
mod limits;
mod linking;
mod locales;
mod outputs;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod unloading;
mod versions;

use std::fs;

use support::scratch::{Machine, Scratch, aarch64, host};
use support::{Ending, root, run};

/// A directory with a copy of these files of `tests/hosts`.
fn scratch_with(files: &[&str]) -> Scratch {
    let scratch = Scratch::new(&[]);
    for name in files.iter().chain(&["check.h"]) {
        fs::copy(root().join("tests/hosts").join(name), scratch.path(name)).unwrap();
    }
    scratch
}

/// The host, and aarch64 unless `test` is skipped there.
fn machines(test: &str) -> impl Iterator<Item = Machine> + use<> {
    [host()].into_iter().chain(aarch64(test))
}

/// An executable named `host`, and what goes before it to run it.
struct Host(Scratch, &'static str);

impl Host {
    /// Compiles `mx` to an object with `flags`, and links that to `c`, which includes its header as `exports.h`.
    fn build(Machine(target, cc, launcher): &Machine, mx: &str, c: &str, flags: &str) -> Host {
        let scratch = scratch_with(&[mx, c]);
        scratch.output(&format!("mxc build {mx} -c -o exports.o --header exports.h --verify-each {target} {flags}"));
        scratch.output(&format!("{cc} -Wall -pthread {c} exports.o -lm -Wl,--fatal-warnings -o host"));
        Host(scratch, launcher)
    }

    fn run(&self, case: &str) -> Ending {
        self.0.run(&format!("{} ./host {case}", self.1))
    }

    #[track_caller]
    fn output(&self, case: &str) -> String {
        self.0.output(&format!("{} ./host {case}", self.1))
    }

    #[track_caller]
    fn faults(&self, case: &str, message: &str) -> Ending {
        self.0.fails(&format!("{} ./host {case}", self.1), 101, message)
    }
}

/// Runs a line of shell in the directory, in which `$MXC` is the compiler.
fn shell(scratch: &Scratch, line: &str) -> Ending {
    run(scratch.command("sh -c").arg(line).env("MXC", env!("CARGO_BIN_EXE_mxc")), "")
}
