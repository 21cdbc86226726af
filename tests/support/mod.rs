//! What the tests of the `mxc` command share.

#![allow(dead_code, reason = "each test crate uses its own part")]

pub mod scratch;

use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

pub const AARCH64: &str = "aarch64-unknown-linux-gnu";
const AARCH64_TOOLS: [&str; 2] = ["qemu-aarch64", "aarch64-linux-gnu-gcc"];

/// How a process ended.
#[derive(Debug, PartialEq, Eq)]
pub struct Ending {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// The command, started in the repository's root.
pub fn mxc<'a>(args: impl IntoIterator<Item = &'a str>) -> Command {
    let mut command = isolated(env!("CARGO_BIN_EXE_mxc"));
    command.args(args).current_dir(root());
    command
}

/// A command that is free of the caller's settings for mxc.
pub fn isolated(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_remove("CC").env_remove("CLICOLOR").env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
    command
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn run(command: &mut Command, input: &str) -> Ending {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input.as_bytes()).unwrap();
    stdin.rewind().unwrap();
    let output = command.stdin(stdin).output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ending { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

pub fn programs(directory: &Path) -> Vec<PathBuf> {
    files(directory, "mx")
}

/// The files with an extension at any depth under a directory, sorted.
pub fn files(directory: &Path, extension: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let within = |path: PathBuf| if path.is_dir() { files(&path, extension) } else { vec![path] };
    paths.into_iter().flat_map(within).filter(|path| path.extension().is_some_and(|end| end == extension)).collect()
}

/// Whether all these programs are on the `PATH`. If not, `test` is [skipped](skip).
pub fn has_tools(test: &str, tools: &[&str]) -> bool {
    let missing: Vec<_> = tools.iter().copied().filter(|tool| on_path(tool).is_empty()).collect();
    if !missing.is_empty() {
        skip(test, &missing);
    }
    missing.is_empty()
}

/// Whether aarch64 code can be linked and run here. If not, `test` is [skipped](skip).
pub fn can_run_aarch64(test: &str) -> bool {
    cfg!(target_arch = "aarch64") || has_tools(test, &AARCH64_TOOLS)
}

/// The first `python3` on the `PATH` that has NumPy. If there is none, `test` is [skipped](skip).
pub fn python_with_numpy(test: &str) -> Option<PathBuf> {
    let has_numpy = |python: &PathBuf| run(Command::new(python).args(["-c", "import numpy"]), "").status == Some(0);
    let found = on_path("python3").into_iter().find(has_numpy);
    if found.is_none() {
        skip(test, &["python3 with NumPy"]);
    }
    found
}

fn on_path(program: &str) -> Vec<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).map(|directory| directory.join(program)).filter(|file| file.is_file()).collect()
}

/// Prints `SKIPPED`. It fails instead under `MXC_REQUIRE_TOOLS=1`, and for aarch64's tools under `MXC_REQUIRE_QEMU=1`.
pub fn skip(test: &str, missing: &[&str]) {
    let is_set = |name| env::var_os(name).is_some_and(|value| value == "1");
    let lacks_aarch64 = missing.iter().any(|tool| AARCH64_TOOLS.contains(tool));
    let is_required = is_set("MXC_REQUIRE_TOOLS") || (lacks_aarch64 && is_set("MXC_REQUIRE_QEMU"));
    let reason = format!("{test}: {} not found (.ci/run names the packages)", missing.join(" and "));
    assert!(!is_required, "{reason}");
    // The test harness captures `eprintln!`, but not the stream itself.
    io::stderr().write_all(format!("\nSKIPPED {reason}\n").as_bytes()).unwrap();
}
