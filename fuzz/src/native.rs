//! Runs many compiled programs for the price of one link and one start of `runner.c`.

use std::path::Path;
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs, io};

use crate::calls::{Argument, Call};
use crate::ending::Ending;

const CROSS_COMPILER: &str = "aarch64-linux-gnu-gcc";
const EMULATOR: &str = "qemu-aarch64";

/// What one process does.
pub enum Run<'c> {
    /// Calls the entry that has the [name](entry_name) for this number, with `place` as the one byte of its input.
    Entry { number: usize, place: u8 },
    /// Makes calls of the export that has the [name](export_name) for this number.
    Export { number: usize, calls: &'c [Call] },
}

pub fn entry_name(number: usize) -> String {
    format!("entry{number}")
}

pub fn export_name(number: usize) -> String {
    format!("export{number}")
}

/// The tools that running aarch64 code needs here, and that are not installed.
pub fn missing_for_aarch64() -> Vec<&'static str> {
    let is_missing =
        |tool: &&str| env::consts::ARCH != "aarch64" && Command::new(tool).arg("--version").output().is_err();
    [EMULATOR, CROSS_COMPILER].into_iter().filter(is_missing).collect()
}

/// Links the objects, and gives the ending of each run.
pub fn run(objects: &[Vec<u8>], runs: &[Run], is_emulated: bool) -> io::Result<Vec<Ending>> {
    if runs.is_empty() {
        return Ok(Vec::new());
    }
    let scratch = tempfile::tempdir()?;
    let directory = scratch.path();
    link(directory, objects, is_emulated)?;
    let script: Vec<u8> = script(runs).into_iter().flat_map(i64::to_le_bytes).collect();
    fs::write(directory.join("script"), script)?;

    let mut runner = Command::new(directory.join("runner"));
    if is_emulated {
        runner = Command::new(EMULATOR);
        if env::var_os("QEMU_LD_PREFIX").is_none() {
            runner.args(["-L", "/usr/aarch64-linux-gnu"]);
        }
        // The emulator takes time for each page that a program maps, and a heap is as large as the address space allows.
        runner.args(["-R", "256M", "./runner"]);
    }
    endings(directory, &output_of(&mut runner, directory)?)
}

fn link(directory: &Path, objects: &[Vec<u8>], is_emulated: bool) -> io::Result<()> {
    /// The object of `runner.c` for the host and for the emulator, once it has been compiled.
    static RUNNERS: Mutex<[Vec<u8>; 2]> = Mutex::new([Vec::new(), Vec::new()]);

    let compiler = || Command::new(if is_emulated { CROSS_COMPILER } else { "cc" });
    {
        let runner = &mut RUNNERS.lock().unwrap()[usize::from(is_emulated)];
        if runner.is_empty() {
            fs::write(directory.join("runner.c"), include_str!("runner.c"))?;
            output_of(compiler().args(["-O1", "-c", "runner.c", "-o", "first.o"]), directory)?;
            *runner = fs::read(directory.join("first.o"))?;
        }
        fs::write(directory.join("runner.o"), runner)?;
    }
    let mut link = compiler();
    for (number, object) in objects.iter().enumerate() {
        fs::write(directory.join(format!("{number}.o")), object)?;
        link.arg(format!("{number}.o"));
    }
    output_of(link.args(["runner.o", "-o", "runner", "-rdynamic", "-Wl,-z,now", "-lm", "-ldl"]), directory).map(drop)
}

fn output_of(command: &mut Command, directory: &Path) -> io::Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.current_dir(directory).output();
    let output = output.map_err(|cause| io::Error::other(format!("cannot run `{name}`: {cause}")))?;
    if !output.status.success() {
        let errors = String::from_utf8_lossy(&output.stderr);
        return Err(io::Error::other(format!("`{name}` failed with {}\n{errors}", output.status)));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The runs, as words in the order in which the runner reads them.
fn script(runs: &[Run]) -> Vec<i64> {
    let mut script = Vec::new();
    for run in runs {
        let words = match *run {
            Run::Entry { number, place } => vec![false.into(), number as i64, place.into()],
            Run::Export { number, calls } => {
                let head = [true.into(), number as i64, calls.len() as i64];
                head.into_iter().chain(calls.iter().flat_map(call_words)).collect()
            }
        };
        script.push(words.len() as i64);
        script.extend(words);
    }
    script.push(0);
    script
}

fn call_words(call: &Call) -> Vec<i64> {
    const NO_BUFFER: i64 = -1;
    let (mut real, mut passed) = (0, Vec::new());
    for argument in &call.arguments {
        match *argument {
            Argument::Number(ty, bits) if ty.is_float() => real = bits,
            Argument::Number(_, number) => passed.push([NO_BUFFER, number]),
            Argument::Array(part) => {
                passed.extend([[part.buffer as i64, part.start as i64], [NO_BUFFER, part.length as i64]]);
            }
        }
    }
    let mut words = vec![call.buffers.len() as i64, passed.len() as i64, real];
    for buffer in &call.buffers {
        let count = buffer.elements.len() as i64;
        words.extend([buffer.ty.size().into(), buffer.is_writable.into(), buffer.is_at_start.into(), count]);
        words.extend(&buffer.elements);
    }
    words.extend(passed.as_flattened());
    words
}

/// Cuts the runner's three files at the sizes in its report.
fn endings(directory: &Path, report: &str) -> io::Result<Vec<Ending>> {
    let read = |name| fs::read(directory.join(name));
    let (files, mut starts) = ([read("out")?, read("err")?, read("memory")?], [0; 3]);
    let mut endings = Vec::new();
    for line in report.lines() {
        let numbers: Vec<i64> = line.split(' ').map(str::parse).collect::<Result<_, _>>().map_err(io::Error::other)?;
        let [output, errors, memory] = [0, 1, 2].map(|file| {
            let end = numbers[file + 1] as usize;
            &files[file][std::mem::replace(&mut starts[file], end)..end]
        });
        endings.push(Ending {
            output: String::from_utf8_lossy(output).into_owned(),
            status: numbers[0] as i32,
            fault: String::from_utf8_lossy(errors).trim_end().to_owned(),
            memory: memory.as_chunks().0.iter().map(|&word| i64::from_le_bytes(word)).collect(),
            touches: Vec::new(),
        });
    }
    Ok(endings)
}
