//! Runs one subprocess to its end and says what it cost.

use mxc_benchmarks::Result;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::time::Instant;

/// A miscompiled program may never end; the kernel stops it after this much processor time.
const CPU_LIMIT_SECONDS: u64 = 300;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Clock {
    /// Elapsed time
    Wall,
    /// User and system time, which other load on the machine disturbs less
    Cpu,
}

pub struct Finished {
    pub stdout: String,
    pub stderr: String,
    pub peak_megabytes: f64,
    wall_seconds: f64,
    cpu_seconds: f64,
}

impl Finished {
    pub fn milliseconds(&self, clock: Clock) -> f64 {
        1e3 * match clock {
            Clock::Wall => self.wall_seconds,
            Clock::Cpu => self.cpu_seconds,
        }
    }
}

/// Runs `command` on `input`. Any status but 0 is an error, which quotes the start of standard error.
pub fn run(command: &mut Command, input: &str) -> Result<Finished> {
    let program = command.get_program().to_string_lossy().into_owned();
    let (status, finished) =
        spawn_and_wait(command, input).map_err(|error| format!("cannot run {program}: {error}"))?;
    if status.success() {
        return Ok(finished);
    }
    let complaint: Vec<&str> = finished.stderr.lines().map(str::trim).take(4).collect();
    Err(format!("{program} ended with {status}: {}", complaint.join(" ")))
}

/// The streams are files rather than pipes, so this process sleeps for the whole of the timed run.
fn spawn_and_wait(command: &mut Command, input: &str) -> io::Result<(ExitStatus, Finished)> {
    let (mut stdin, stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input.as_bytes())?;
    stdin.rewind()?;
    command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let start = Instant::now();
    let (status, usage) = wait(command.spawn()?.id() as libc::pid_t)?;
    let wall_seconds = start.elapsed().as_secs_f64();
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let finished = Finished {
        stdout: contents(stdout)?,
        stderr: contents(stderr)?,
        peak_megabytes: usage.ru_maxrss as f64 / 1024.0,
        wall_seconds,
        cpu_seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
    };
    Ok((status, finished))
}

fn wait(child: libc::pid_t) -> io::Result<(ExitStatus, libc::rusage)> {
    let limit = libc::rlimit { rlim_cur: CPU_LIMIT_SECONDS, rlim_max: CPU_LIMIT_SECONDS };
    let mut status = 0;
    // SAFETY: all zeros is a valid `rusage`, the pointers are to live locals, and `child` is ours and not yet reaped.
    unsafe {
        let mut usage = std::mem::zeroed();
        libc::prlimit(child, libc::RLIMIT_CPU, &limit, std::ptr::null_mut());
        if libc::wait4(child, &mut status, 0, &mut usage) < 0 {
            return Err(io::Error::last_os_error());
        }
        Ok((ExitStatus::from_raw(status), usage))
    }
}

fn contents(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn input_reaches_the_process() {
        assert_eq!(run(&mut Command::new("cat"), "7 1\n").unwrap().stdout, "7 1\n");
    }

    #[test]
    fn a_failure_quotes_its_cause() {
        let error = run(Command::new("sh").args(["-c", "echo broken >&2; exit 3"]), "").err();
        assert_eq!(error.as_deref(), Some("sh ended with exit status: 3: broken"));
    }
}
