//! Writing to the standard streams and to files, without panics and without half-written results.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::panic;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use mxc_backend::{Destination, Patient};
use mxc_mir::interp::FAULT_STATUS;
use mxc_mir::{Module, Pos};
use mxc_passes::Remark;
use rustix::fs::{CWD, RenameFlags, renameat_with};
use tempfile::NamedTempFile;

use crate::diagnostics::{Diagnostics, Message, split_fault};
use crate::error::{Error, Result};

static IS_JSON: AtomicBool = AtomicBool::new(false);

/// A closed pipe is no error: the command goes on, so that its files and its status stay right.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = Patient(io::stdout().lock());
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.map_err(Error::cannot("write to", "standard output")),
    }
}

/// From now on standard error has only lines of JSON, even after a panic.
pub fn use_json() {
    IS_JSON.store(true, Ordering::Relaxed);
    panic::set_hook(Box::new(|info| eprint(&info.to_string())));
}

pub fn is_json() -> bool {
    IS_JSON.load(Ordering::Relaxed)
}

/// Lines for standard error. In JSON each is a note.
pub fn eprint(text: &str) {
    let note = |line: &str| format!("{}\n", Message::new("note", line.strip_prefix("note: ").unwrap_or(line)).json());
    to_stderr(&if is_json() { text.lines().map(note).collect() } else { text.to_owned() });
}

pub fn warn(warnings: &Diagnostics) {
    to_stderr(&if is_json() { warnings.json() } else { warnings.render(colour()) });
}

pub fn error(error: &Error) {
    to_stderr(&if is_json() { error.json() } else { error.render(colour()) });
}

pub fn remarks<'a>(module: &Module, remarks: impl Iterator<Item = &'a Remark>) {
    let line = |Remark { pos, pass, applied, message, proved }: &Remark| {
        if !is_json() {
            let outcome = if *applied { "applied" } else { "missed" };
            return format!("{}: {pass}: {outcome}: {message}\n", module.decls.locate(*pos));
        }
        let (file, point) =
            (module.decls.files.get(pos.file as usize).cloned(), (pos.line as usize, pos.column as usize));
        let span = pos.is_known().then_some((point, point));
        let mut json = Message { file, span, ..Message::new("remark", message) }.json();
        (json["pass"], json["applied"]) = ((*pass).into(), (*applied).into());
        if let Some(proved) = *proved {
            json["proved"] = proved.into();
        }
        format!("{json}\n")
    };
    to_stderr(&remarks.map(line).collect::<String>());
}

/// Runs the user's program. In JSON, its fault becomes an error and the rest of its standard error becomes notes.
pub fn run_program(command: &mut Command, module: &Module) -> io::Result<ExitStatus> {
    if !is_json() {
        return command.status();
    }
    let ending = command.stdin(Stdio::inherit()).stdout(Stdio::inherit()).output()?;
    let errors = String::from_utf8_lossy(&ending.stderr);
    if ending.status.code() == Some(FAULT_STATUS.into()) {
        fault_as_json(&errors, module);
    } else {
        eprint(&errors);
    }
    Ok(ending.status)
}

/// Prints the standard error of a program that faulted: notes, and then one error.
pub fn fault_as_json(errors: &str, module: &Module) {
    let mut files = module.decls.files.clone();
    // MIR that names no file has a name for that too.
    files.push(module.decls.locate(Pos::new(u32::MAX, 0, 0)));
    let Some((before, fault)) = split_fault(errors, &files) else { return eprint(errors) };
    eprint(before);
    to_stderr(&format!("{}\n", fault.json()));
}

/// A failure is dropped, as there is nowhere left to report it.
fn to_stderr(text: &str) {
    _ = Patient(io::stderr()).write_all(text.as_bytes());
}

/// Whether standard error takes colour: `--color` says so, or it is a terminal and `NO_COLOR` and its kin agree.
fn colour() -> bool {
    anstream::AutoStream::choice(&io::stderr()) != anstream::ColorChoice::Never
}

/// Whether the path is `-`, which stands for a standard stream.
pub fn is_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Refuses an output that is one of the sources under any name, or that leads to a file named like a source.
pub fn protect_sources(output: &Path, sources: &[PathBuf]) -> Result<()> {
    let identity =
        |path: &Path| fs::metadata(path).ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()));
    let Some(existing) = identity(output) else { return Ok(()) };
    let is_named_so = |path: &Path| path.extension().is_some_and(|extension| extension == "mx" || extension == "mir");
    let named_so = is_named_so(output) || fs::canonicalize(output).is_ok_and(|target| is_named_so(&target));
    let mut sources = sources.iter().map(|source| if is_stream(source) { Path::new("/dev/stdin") } else { source });
    if named_so || sources.any(|source| identity(source) == Some(existing)) {
        return Err(Error::usage(format!(
            "the output would overwrite the source {}; choose another with -o",
            output.display()
        )));
    }
    Ok(())
}

/// Replaces a file in one step. A device, a pipe or an open descriptor is written to instead.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    prepare(path, bytes)?()
}

/// Does the part of [`write`] that changes nothing and is likeliest to fail, and gives the rest.
pub fn prepare<'a>(path: &'a Path, bytes: &'a [u8]) -> Result<Box<dyn FnOnce() -> Result<()> + 'a>> {
    if is_stream(path) {
        return Ok(Box::new(move || print(bytes)));
    }
    let failed = Error::cannot("write", path.display());
    match Destination::of(path).map_err(&failed)? {
        Destination::Stream(stream) => Ok(Box::new(move || stream.write(bytes).map_err(failed))),
        Destination::File(path) => {
            let staged = stage(&path, bytes).map_err(&failed)?;
            Ok(Box::new(move || replace(&path, staged).map_err(failed)))
        }
    }
}

/// A temporary file beside `path` that holds `bytes`.
fn stage(path: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".mxc").permissions(Permissions::from_mode(0o666));
    let mut file = builder.tempfile_in(path.parent().unwrap_or(path)).map_err(|error| error.kind())?;
    file.as_file_mut().write_all(bytes).map(|()| file)
}

fn replace(path: &Path, staged: NamedTempFile) -> io::Result<()> {
    // Renaming over a file makes ext4 start writing to the disk, which can take as long as a whole build. After an
    // exchange, the temporary name has the old file, and dropping it removes that.
    if path.is_file() && renameat_with(CWD, staged.path(), CWD, path, RenameFlags::EXCHANGE).is_ok() {
        return Ok(());
    }
    staged.persist(path).map(drop).map_err(|failure| failure.error)
}

pub fn scratch_directory() -> Result<tempfile::TempDir> {
    tempfile::Builder::new().prefix("mxc").tempdir().map_err(Error::cannot("make", "a temporary directory"))
}
