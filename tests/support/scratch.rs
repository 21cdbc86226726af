//! Building and running in a directory of one's own, on either target.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use super::{AARCH64, Ending, can_run_aarch64, isolated, mxc, run};

/// The flag for mxc, the C driver, and what goes before a program to run it.
pub struct Machine(pub String, pub &'static str, pub &'static str);

pub fn host() -> Machine {
    Machine(String::new(), "cc", "")
}

/// aarch64 under qemu, unless that is the host or `test` is skipped there.
pub fn aarch64(test: &str) -> Option<Machine> {
    let machine =
        Machine(format!("--target {AARCH64}"), "aarch64-linux-gnu-gcc", "qemu-aarch64 -L /usr/aarch64-linux-gnu");
    (!cfg!(target_arch = "aarch64") && can_run_aarch64(test)).then_some(machine)
}

/// A directory for the files of one test.
pub struct Scratch(pub tempfile::TempDir);

impl Scratch {
    pub fn new(files: &[(&str, &str)]) -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| fs::write(scratch.path(name), text).unwrap());
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = match words.next().unwrap() {
            "mxc" => mxc([]),
            own if own.starts_with("./") => Command::new(self.path(own)),
            other => isolated(other),
        };
        command.args(words).current_dir(&self.0);
        command
    }

    pub fn run(&self, line: &str) -> Ending {
        run(&mut self.command(line), "")
    }

    /// What a command prints, which must succeed without a word on standard error.
    #[track_caller]
    pub fn output(&self, line: &str) -> String {
        let ending = self.run(line);
        assert!(ending.status == Some(0) && ending.stderr.is_empty(), "{line}: {ending:?}");
        ending.stdout
    }

    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, message: &str) -> Ending {
        let ending = self.run(line);
        assert!(ending.status == Some(status) && ending.stderr.contains(message), "{line}: {ending:?}");
        ending
    }
}
