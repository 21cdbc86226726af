//! Runs a process with given input, and bounds on its time and its output.

use std::io::{self, Read, Seek, Write};
use std::process::{Command, ExitStatus, Stdio};
use std::thread;
use std::time::Duration;

use wait_timeout::ChildExt;

use super::Verdict;

/// In MiB. No test can expect more, since its file would be past the limit for a source.
const OUTPUT_LIMIT: usize = 64;
/// In bytes.
const ERRORS_KEPT: u64 = 4096;

pub struct Ending {
    pub status: ExitStatus,
    pub output: String,
    pub errors: String,
}

/// `who` is the subject of the sentence that reports a failure.
pub fn run(who: &str, command: &mut Command, input: &str, timeout: Duration) -> Verdict<Ending> {
    let (status, output, errors) =
        capture(command, input, timeout).map_err(|cause| format!("{who} could not be run: {cause}"))?;
    if output.len() >= OUTPUT_LIMIT << 20 {
        return Err(format!("{who} printed more than {OUTPUT_LIMIT} MiB"));
    }
    let status = status.ok_or_else(|| format!("{who} timed out after {} s", timeout.as_secs_f64()))?;
    Ok(Ending {
        status,
        output: String::from_utf8_lossy(&output).into(),
        errors: String::from_utf8_lossy(&errors).into(),
    })
}

/// The status, unless time ran out, then standard output and standard error.
fn capture(
    command: &mut Command,
    input: &str,
    timeout: Duration,
) -> io::Result<(Option<ExitStatus>, Vec<u8>, Vec<u8>)> {
    let (mut stdin, mut stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input.as_bytes())?;
    stdin.rewind()?;
    let mut child = command.stdin(stdin).stdout(Stdio::piped()).stderr(stderr.try_clone()?).spawn()?;
    let stdout = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
    let (mut output, mut errors) = (Vec::new(), Vec::new());
    let status = thread::scope(|scope| {
        // At the limit the pipe closes, which ends the program.
        scope.spawn(|| stdout.take((OUTPUT_LIMIT as u64) << 20).read_to_end(&mut output));
        let status = child.wait_timeout(timeout);
        if !matches!(status, Ok(Some(_))) {
            child.kill()?;
            child.wait()?;
        }
        status
    })?;
    stderr.rewind()?;
    stderr.take(ERRORS_KEPT).read_to_end(&mut errors)?;
    Ok((status, output, errors))
}
