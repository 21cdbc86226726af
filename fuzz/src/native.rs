//! Runs many compiled programs for the price of one link.

use std::process::Command;
use std::{env, fs, io};

use crate::judge::Ending;

/// A program's object, whose entry has the [name](entry_name) for its place in the batch.
pub struct Job<'a> {
    pub object: Vec<u8>,
    pub input: &'a str,
}

pub fn entry_name(place: usize) -> String {
    format!("program{place}")
}

const CROSS_COMPILER: &str = "aarch64-linux-gnu-gcc";
const EMULATOR: &str = "qemu-aarch64";

/// The tools that running aarch64 code needs here, and that are not installed.
pub fn missing_for_aarch64() -> Vec<&'static str> {
    let is_missing =
        |tool: &&str| env::consts::ARCH != "aarch64" && Command::new(tool).arg("--version").output().is_err();
    [EMULATOR, CROSS_COMPILER].into_iter().filter(is_missing).collect()
}

pub fn run(jobs: &[Job], is_emulated: bool) -> io::Result<Vec<Ending>> {
    if jobs.is_empty() {
        return Ok(Vec::new());
    }
    let scratch = tempfile::tempdir()?;
    let file = |place: usize, ending: &str| scratch.path().join(format!("{place}.{ending}"));
    let output_of = |command: &mut Command| {
        let name = command.get_program().display().to_string();
        let output = command.current_dir(&scratch).output();
        let output = output.map_err(|cause| io::Error::other(format!("cannot run `{name}`: {cause}")))?;
        let errors = String::from_utf8_lossy(&output.stderr);
        match output.status.success() {
            true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
            false => Err(io::Error::other(format!("`{name}` failed with {}\n{errors}", output.status))),
        }
    };

    fs::write(scratch.path().join("runner.c"), include_str!("runner.c"))?;
    let mut link = Command::new(if is_emulated { CROSS_COMPILER } else { "cc" });
    let mut list = "-DPROGRAMS=".to_owned();
    for (place, job) in jobs.iter().enumerate() {
        fs::write(file(place, "o"), &job.object)?;
        fs::write(file(place, "in"), job.input)?;
        link.arg(file(place, "o"));
        list += &format!("X({place}) ");
    }
    output_of(link.args([&list, "runner.c", "-o", "runner", "-Wl,-z,now", "-lm"]))?;

    let mut runner = Command::new(scratch.path().join("runner"));
    if is_emulated {
        runner = Command::new(EMULATOR);
        if env::var_os("QEMU_LD_PREFIX").is_none() {
            runner.args(["-L", "/usr/aarch64-linux-gnu"]);
        }
        // The emulator takes time for each page that a program maps, and a heap is as large as the address space allows.
        runner.args(["-R", "256M", "./runner"]);
    }
    let read = |place, ending| fs::read(file(place, ending)).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let ending = |(place, status): (usize, &str)| {
        let (output, fault) = (read(place, "out")?, read(place, "err")?.trim_end().to_owned());
        Ok(Ending { output, fault, status: status.parse().map_err(io::Error::other)? })
    };
    output_of(&mut runner)?.lines().enumerate().map(ending).collect()
}
