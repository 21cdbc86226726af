//! The ways to turn a program into an executable.

use crate::Bench;
use crate::process::run;
use crate::race::agree;
use crate::tools::{Cpu, HUGE_PAGES, Mxc, Peer};
use mxc_benchmarks::Result;
use mxc_benchmarks::suite::Program;
use std::path::PathBuf;
use std::process::Command;

pub struct Variant<'a> {
    pub label: String,
    compiler: Compiler<'a>,
    cpu: Cpu,
}

enum Compiler<'a> {
    Mxc { mxc: &'a Mxc, flags: Vec<String> },
    C(&'a Peer),
}

impl<'a> Variant<'a> {
    pub fn mxc(label: &str, mxc: &'a Mxc, cpu: Cpu, flags: &[&str]) -> Self {
        let flags = flags.iter().map(|&flag| flag.into()).collect();
        Variant { label: label.into(), compiler: Compiler::Mxc { mxc, flags }, cpu }
    }

    pub fn peer(peer: &'a Peer, cpu: Cpu) -> Self {
        Variant { label: peer.label.into(), compiler: Compiler::C(peer), cpu }
    }

    /// Builds the program, and checks it on its small input, for which the right answer is known.
    pub fn build(&self, bench: &Bench, program: &Program) -> Result<PathBuf> {
        let checked = self.compile(bench, program).and_then(|executable| {
            let output = run(&mut Command::new(&executable), &program.small_input)?.stdout;
            agree(&[("expected".into(), program.small_output.clone()), ("got".into(), output)])?;
            Ok(executable)
        });
        checked.map_err(|error| format!("{}: {error}", self.label))
    }

    fn compile(&self, bench: &Bench, program: &Program) -> Result<PathBuf> {
        match &self.compiler {
            Compiler::C(peer) => peer.executable(self.cpu, &program.twin),
            Compiler::Mxc { mxc, flags } => {
                let path = bench.scratch.path().join(format!("{}-{}-{}", program.group, program.name, self.label));
                run(mxc.build(self.cpu, &program.source, &path).args(flags), "")?;
                Ok(path)
            }
        }
    }

    /// The labelled command that runs what `build` gave.
    pub fn command(&self, executable: PathBuf) -> (String, Command) {
        let mut command = Command::new(executable);
        if matches!(self.compiler, Compiler::C(_)) {
            command.envs([HUGE_PAGES]);
        }
        (self.label.clone(), command)
    }
}
