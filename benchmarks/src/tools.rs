//! The compilers: where they are, and the command lines that put them on equal terms.

use crate::process::run;
use mxc_benchmarks::Result;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

/// `-O3` with MX's floating-point rules: no fused multiply-add, and no `errno` to keep `sqrt` from being inlined.
pub const C_FLAGS: [&str; 3] = ["-O3", "-ffp-contract=off", "-fno-math-errno"];

const ON_X86: bool = cfg!(target_arch = "x86_64");

/// Gives a twin the pages that mxc's heap has: glibc keeps all blocks in one heap, asks for transparent huge pages for
/// it, and does not give them back. Versions before 2.35 ignore the request for huge pages.
pub const HUGE_PAGES: (&str, &str) =
    ("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=0x7fffffffffff");

/// The instruction set that a compiler may use.
#[derive(Clone, Copy, PartialEq)]
pub enum Cpu {
    /// mxc gets no `--cpu`, and a C compiler gets the baseline, so that both executables run on the same machines.
    Default,
    Baseline,
    Avx2,
    Native,
}

impl Cpu {
    pub fn name(self) -> &'static str {
        match self {
            Cpu::Default => "default",
            Cpu::Baseline if ON_X86 => "x86-64-v2",
            Cpu::Baseline => "armv8-a",
            Cpu::Avx2 => "x86-64-v3",
            Cpu::Native => "native",
        }
    }

    fn c_flag(self) -> String {
        match self {
            Cpu::Default => Cpu::Baseline.c_flag(),
            Cpu::Native if !ON_X86 => "-mcpu=native".into(),
            _ => format!("-march={}", self.name()),
        }
    }
}

pub struct Mxc {
    path: PathBuf,
    flags: Vec<String>,
}

impl Mxc {
    /// The compiler at `path`, or else a release build of this workspace's.
    pub fn find(path: Option<PathBuf>, flags: &str) -> Result<Mxc> {
        let path = path.map_or_else(build_mxc, Ok)?;
        run(Command::new(&path).arg("--help"), "")?;
        Ok(Mxc { path, flags: flags.split_whitespace().map(String::from).collect() })
    }

    pub fn analyze(&self, kind: &str, source: &Path) -> Command {
        let mut command = Command::new(&self.path);
        command.args(["analyze", kind]).arg(source);
        command
    }

    pub fn build(&self, cpu: Cpu, source: &Path, output: &Path) -> Command {
        let mut command = Command::new(&self.path);
        command.arg("build").arg(source).arg("-o").arg(output).args(&self.flags);
        if cpu != Cpu::Default {
            command.args(["--cpu", cpu.name()]);
        }
        command
    }
}

fn build_mxc() -> Result<PathBuf> {
    let output = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["build", "--release", "--bin", "mxc", "--message-format", "json-render-diagnostics"])
        .current_dir(workspace())
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot run cargo: {error}"))?;
    let executable = String::from_utf8_lossy(&output.stdout).lines().rev().find_map(|line| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    });
    executable.filter(|_| output.status.success()).ok_or("cargo could not build mxc".into())
}

/// A C compiler to compare with.
pub struct Peer {
    pub label: &'static str,
    pub version: String,
    program: &'static str,
    flags: &'static [&'static str],
}

impl Peer {
    /// Those of gcc, clang and (if asked for) clang with Polly that work on this machine.
    pub fn all(with_polly: bool) -> Result<Vec<Peer>> {
        let polly = || with_polly.then(|| Peer::probe("polly", &CLANGS, &["-mllvm", "-polly"]))?;
        let peers: Vec<Peer> =
            [Peer::probe("gcc", &["gcc"], &[]), Peer::clang(), polly()].into_iter().flatten().collect();
        if peers.is_empty() { Err("neither gcc nor clang is installed".into()) } else { Ok(peers) }
    }

    pub fn clang() -> Option<Peer> {
        Peer::probe("clang", &CLANGS, &[])
    }

    fn probe(label: &'static str, programs: &[&'static str], flags: &'static [&'static str]) -> Option<Peer> {
        programs.iter().find_map(|&program| {
            run(Command::new(program).args(flags).args(["-O3", "-xc", "-S", "-o-", "-"]), "int x;").ok()?;
            let version = run(Command::new(program).arg("--version"), "").ok()?.stdout.lines().next()?.to_owned();
            Some(Peer { label, version, program, flags })
        })
    }

    /// The compiler with its flags, but no choice of processor.
    pub fn command(&self) -> Command {
        let mut command = Command::new(self.program);
        command.args(C_FLAGS).args(self.flags);
        command
    }

    pub fn build(&self, cpu: Cpu, source: &Path, output: &Path) -> Command {
        let mut command = self.command();
        command.arg(cpu.c_flag()).arg(source).arg("-o").arg(output);
        command
    }

    /// The executable for `source`, kept under `target/` by all that it depends on.
    pub fn executable(&self, cpu: Cpu, source: &Path) -> Result<PathBuf> {
        let text = fs::read(source).map_err(|error| format!("{}: {error}", source.display()))?;
        let mut hasher = DefaultHasher::new();
        (text, &self.version, C_FLAGS, self.flags, cpu.c_flag(), cpu_model()).hash(&mut hasher);
        let cache = env::var_os("CARGO_TARGET_DIR").map_or(workspace().join("target"), PathBuf::from).join("peers");
        let name = source.file_stem().unwrap_or_default().display();
        let path = cache.join(format!("{name}-{}-{}-{:016x}", self.label, cpu.name(), hasher.finish()));
        if !path.exists() {
            crate::create_directory(&cache)?;
            let partial = path.with_extension(std::process::id().to_string());
            run(self.build(cpu, source, &partial).arg("-lm"), "")?;
            fs::rename(&partial, &path).map_err(|error| format!("{}: {error}", path.display()))?;
        }
        Ok(path)
    }

    pub fn describe(&self) -> String {
        format!("{}: {}, `{}`.", self.label, self.version, [&C_FLAGS, self.flags].concat().join(" "))
    }
}

const CLANGS: [&str; 2] = ["clang-22", "clang"];

pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the package lies inside the workspace")
}

pub fn cpu_model() -> String {
    describe_cpu(&fs::read_to_string("/proc/cpuinfo").unwrap_or_default())
}

/// Virtual machines give vague names and aarch64 gives none, so the identifying numbers go with it.
fn describe_cpu(cpuinfo: &str) -> String {
    let field = |key: &str| {
        let mut fields = cpuinfo.lines().filter_map(|line| line.split_once(':'));
        fields.find(|(name, _)| name.trim() == key).map(|(_, value)| value.trim())
    };
    let numbers = ["cpu family", "model", "CPU implementer", "CPU part"];
    let numbers = numbers.iter().filter_map(|key| Some(format!(", {key} {}", field(key)?)));
    field("model name").unwrap_or(env::consts::ARCH).to_owned() + &numbers.collect::<String>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn processors_are_named_with_their_numbers() {
        let x86 = "cpu family\t: 25\nmodel\t\t: 17\nmodel name\t: AMD EPYC\n";
        assert_eq!(describe_cpu(x86), "AMD EPYC, cpu family 25, model 17");
        let arm = "CPU implementer\t: 0x41\nCPU part\t: 0xd0c\n";
        assert!(describe_cpu(arm).ends_with(", CPU implementer 0x41, CPU part 0xd0c"));
    }
}
