//! mxc's code within other programs.

mod c;
mod random;
mod refusals;
mod rust;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use support::{Ending, isolated, mxc, run};

/// A directory for the files of one test.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new(files: &[(&str, &str)]) -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| fs::write(scratch.path(name), text).unwrap());
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = match words.next().unwrap() {
            "mxc" => mxc([]),
            own if own.starts_with("./") => Command::new(self.path(own)),
            other => isolated(other),
        };
        command.args(words).current_dir(&self.0);
        command
    }

    fn run(&self, line: &str) -> Ending {
        run(&mut self.command(line), "")
    }

    /// What a command prints, which must succeed without a word on standard error.
    fn output(&self, line: &str) -> String {
        let ending = self.run(line);
        assert!(ending.status == Some(0) && ending.stderr.is_empty(), "{line}: {ending:?}");
        ending.stdout
    }

    fn fails(&self, line: &str, status: i32, message: &str) -> Ending {
        let ending = self.run(line);
        assert!(ending.status == Some(status) && ending.stderr.contains(message), "{line}: {ending:?}");
        ending
    }
}
