//! What the tests of the `mxc` command share.

#![allow(dead_code, reason = "each test crate uses its own part")]

use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

pub const AARCH64: &str = "aarch64-unknown-linux-gnu";

/// How a process ended.
#[derive(Debug, PartialEq, Eq)]
pub struct Ending {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// The command, started in the repository's root and free of the caller's settings.
pub fn mxc<'a>(args: impl IntoIterator<Item = &'a str>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mxc"));
    command.args(args).current_dir(root()).env_remove("CC").env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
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

/// The `.mx` files at any depth under a directory, sorted.
pub fn programs(directory: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let within = |path: PathBuf| if path.is_dir() { programs(&path) } else { vec![path] };
    paths.into_iter().flat_map(within).filter(|path| path.extension().is_some_and(|end| end == "mx")).collect()
}

/// Whether aarch64 code can be linked and run here. If not, `test` is reported as skipped, or it fails when
/// `MXC_REQUIRE_QEMU=1`.
pub fn can_run_aarch64(test: &str) -> bool {
    let absent = |tool: &&str| Command::new(tool).arg("--version").output().is_err();
    let missing: Vec<_> = ["qemu-aarch64", "aarch64-linux-gnu-gcc"].into_iter().filter(absent).collect();
    if cfg!(target_arch = "aarch64") || missing.is_empty() {
        return true;
    }
    let reason = format!(
        "{} not found (apt install qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross)",
        missing.join(" and ")
    );
    assert!(env::var_os("MXC_REQUIRE_QEMU").is_none_or(|value| value != "1"), "{reason}");
    // The test harness captures `eprintln!`, but not the stream itself.
    io::stderr().write_all(format!("\nSKIPPED {test}: {reason}\n").as_bytes()).unwrap();
    false
}
