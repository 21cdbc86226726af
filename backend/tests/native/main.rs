//! Compiles MIR for both targets and runs it.

mod arithmetic;
mod code;
mod kernels;
mod process;
mod toolchain;
mod vectors;
mod wide;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, Output};

use mxc_backend::{Options, Target};
use mxc_mir::Module;

const X86: &str = "x86_64-unknown-linux-gnu";
const AARCH64: &str = "aarch64-unknown-linux-gnu";
const VERIFY: Options = Options {
    verify: true,
    entry_name: None,
    fast_math: false,
    collect_always: false,
    outline_all: false,
    debug: false,
};

/// A module of the file `t.mx`, whose entry is `main`.
fn parse(text: &str) -> Module {
    let module = mxc_mir::text::parse(&format!("mir 1\nfile \"t.mx\"\nentry main\n{text}")).unwrap();
    mxc_mir::verify::module(&module).unwrap();
    module
}

/// The host, and aarch64 if its tools are installed.
fn targets() -> Vec<Target> {
    let mut targets = vec![Target::new(None, None).unwrap()];
    let aarch64 = Target::new(Some(AARCH64), None).unwrap();
    if aarch64.is_host() {
        return targets;
    }
    let missing = |tool: &&str| Command::new(tool).arg("--version").output().is_err();
    match ["qemu-aarch64", "aarch64-linux-gnu-gcc"].into_iter().find(missing) {
        None => targets.push(aarch64),
        Some(tool) => {
            assert!(std::env::var_os("MXC_REQUIRE_QEMU").is_none_or(|value| value != "1"), "{tool} is not installed");
            // Written directly, because the test harness hides `eprintln!`.
            _ = writeln!(io::stderr(), "note: aarch64 is not tested, as {tool} is not installed");
        }
    }
    targets
}

struct Executable {
    path: PathBuf,
    emulated: bool,
    _directory: tempfile::TempDir,
}

impl Executable {
    fn new(module: &Module, target: &Target) -> Executable {
        Executable::with(module, target, &VERIFY)
    }

    fn with(module: &Module, target: &Target, options: &Options) -> Executable {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("program");
        mxc_backend::link(&mxc_backend::object(module, target, options).unwrap(), &path, target, &Default::default())
            .unwrap();
        Executable { path, emulated: !target.is_host(), _directory: directory }
    }

    /// Runs a shell script in which `"$@"` starts the program.
    fn run_in(&self, script: &str) -> Outcome {
        let emulator: &[&str] = if self.emulated { &["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"] } else { &[] };
        let Output { status, stdout, stderr } =
            Command::new("sh").args(["-c", script, "sh"]).args(emulator).arg(&self.path).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome { status: status.code(), output: text(stdout), errors: text(stderr) }
    }

    fn run(&self) -> Outcome {
        self.run_in(r#"exec "$@""#)
    }
}

#[derive(Debug, PartialEq)]
struct Outcome {
    status: Option<i32>,
    output: String,
    errors: String,
}

fn outcome(status: i32, output: &str, errors: &str) -> Outcome {
    Outcome { status: Some(status), output: output.to_owned(), errors: errors.to_owned() }
}

#[track_caller]
fn check(text: &str, expected: Outcome) {
    for target in targets() {
        assert_eq!(Executable::new(&parse(text), &target).run(), expected, "on {}", target.triple());
    }
}
