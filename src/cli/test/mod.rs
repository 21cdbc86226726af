//! `mxc test`.
//!
//! Each test is compiled and run in processes of its own, so a hang or a crash, in the program or in the compiler,
//! fails that test alone. Results are printed in the order of the paths, whichever finishes first.

mod comments;
mod expectation;
mod header;
mod process;
mod progress;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, thread};

use super::compile::BuildOptions;
use super::launch::Launcher;
use super::output;
use crate::error::{Error, Result};
use crate::source::Source;
use expectation::Expectation;
use process::Ending;

#[derive(clap::Args)]
pub struct TestArgs {
    /// Test programs, and directories to search for .mx files
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Run the optimized MIR in the interpreter
    #[arg(long)]
    interpret: bool,
    /// Fail a test that takes longer than this to compile, or to run
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = seconds)]
    timeout: Duration,
    /// Also name the tests that pass
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    options: BuildOptions,
}

fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = text.parse::<f64>().ok().filter(|&seconds| seconds > 0.0);
    // The cap keeps a deadline within what a clock can hold.
    seconds.map(|seconds| Duration::from_secs_f64(seconds.min(1e9))).ok_or("expected a positive number")
}

pub fn run(args: &TestArgs) -> Result<u8> {
    args.options.check_pass_names()?;
    let target = args.options.target(true)?;
    let harness = Harness {
        mxc: env::current_exe().map_err(Error::cannot("find", "the mxc executable"))?,
        options: args.options.to_args(&target),
        launcher: if args.interpret { None } else { Some(Launcher::find(&target)?) },
        timeout: args.timeout,
    };
    let files = find_tests(&args.paths)?;
    let jobs = args.options.jobs.or(thread::available_parallelism().ok()).map_or(1, usize::from);
    let mut failed = 0;
    let bar = progress::bar(files.len());
    let print = |text: String| bar.suspend(|| output::print(text));
    let test = |file: &Path| {
        bar.set_message(file.display().to_string());
        let verdict = harness.test(file);
        bar.inc(1);
        verdict
    };
    in_parallel(&files, jobs, test, |file, verdict| match verdict {
        Ok(()) if args.verbose => print(format!("ok   {}\n", file.display())),
        Ok(()) => Ok(()),
        Err(why) => {
            failed += 1;
            let why: String = why.trim_end().lines().map(|line| format!("    {line}\n")).collect();
            print(format!("FAIL {}\n{why}", file.display()))
        }
    })?;
    bar.finish_and_clear();
    output::print(format!("{} passed, {failed} failed\n", files.len() - failed))?;
    Ok((failed > 0).into())
}

/// The named files, and the `.mx` files under the named directories. Links to directories are not followed.
fn find_tests(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !fs::metadata(path).map_err(Error::cannot("read", path.display()))?.is_dir() {
            files.push(path.clone());
            continue;
        }
        let (first, mut directories) = (files.len(), vec![path.clone()]);
        while let Some(directory) = directories.pop() {
            let unreadable = Error::cannot("read", directory.display());
            for entry in fs::read_dir(&directory).map_err(&unreadable)? {
                let entry = entry.map_err(&unreadable)?;
                if entry.file_type().map_err(&unreadable)?.is_dir() {
                    directories.push(entry.path());
                } else if entry.path().extension().is_some_and(|extension| extension == "mx") {
                    files.push(entry.path());
                }
            }
        }
        files[first..].sort();
    }
    if files.is_empty() { Err(Error::input("there is no .mx file under the given paths")) } else { Ok(files) }
}

/// `Err` says why a test failed.
type Verdict<T = ()> = std::result::Result<T, String>;

fn in_parallel(
    files: &[PathBuf],
    jobs: usize,
    test: impl Fn(&Path) -> Verdict + Sync,
    mut report: impl FnMut(&Path, Verdict) -> Result<()>,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        for _ in 0..jobs.min(files.len()) {
            let (sender, next, test) = (sender.clone(), &next, &test);
            let work = move || {
                let mut indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                _ = indices.try_for_each(|index| sender.send((index, test(files.get(index)?))).ok());
            };
            thread::Builder::new().spawn_scoped(scope, work).map_err(Error::cannot("start", "a thread"))?;
        }
        drop(sender);
        let (mut waiting, mut reported) = (BTreeMap::new(), 0);
        for (index, verdict) in receiver {
            waiting.insert(index, verdict);
            while let Some(verdict) = waiting.remove(&reported) {
                report(&files[reported], verdict)?;
                reported += 1;
            }
        }
        Ok(())
    })
}

struct Harness {
    mxc: PathBuf,
    options: Vec<OsString>,
    /// `None` to interpret.
    launcher: Option<Launcher>,
    timeout: Duration,
}

impl Harness {
    fn test(&self, file: &Path) -> Verdict {
        let opened = File::open(file).map_err(|cause| format!("cannot read it: {cause}"))?;
        let (source, _) = Source::decode("the file", opened).map_err(|error| error.to_string())?;
        let expectation = expectation::parse(source.text())?;
        let scratch = output::scratch_directory().map_err(|error| error.to_string())?;
        let product = scratch.path().join("program");
        let mxc = |words: &[&str]| {
            let mut command = Command::new(&self.mxc);
            command.args(words).arg("--no-warnings");
            command
        };
        let build = |words: &[&str]| {
            let ending = self.compile(mxc(words).args(&self.options).arg("-o").arg(&product), file)?;
            if ending.status.success() { Ok(()) } else { Err(format!("it does not compile\n{}", ending.errors)) }
        };
        match expectation {
            Expectation::Refused => match self.compile(&mut mxc(&["check"]), file)? {
                ending if ending.status.code() == Some(1) => Ok(()),
                ending if ending.status.success() => Err("it compiles, but should be refused".into()),
                ending => Err(format!("the compiler failed with {}\n{}", ending.status, ending.errors)),
            },
            Expectation::Compiles => build(&["build", "-c"]),
            Expectation::Runs(run) => {
                let mut command = mxc(&["run", "--interpret"]);
                command.args(&self.options).arg("--").arg(file);
                if let Some(launcher) = &self.launcher {
                    build(&["build"])?;
                    command = launcher.command(&product);
                }
                run.judge(&process::run("it", &mut command, &run.input, self.timeout)?)
            }
        }
    }

    fn compile(&self, command: &mut Command, file: &Path) -> Verdict<Ending> {
        process::run("the compiler", command.arg("--").arg(file), "", self.timeout)
    }
}
