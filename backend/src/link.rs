//! Turns an object into an executable or a shared library with the system's C driver.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use crate::{Destination, Error, Target};

#[derive(Clone, Debug, Default)]
pub struct Linking {
    /// The C driver. The default is `$CC`, or else the usual one for the target.
    pub linker: Option<OsString>,
    pub shared: bool,
    /// Further files and libraries, as the C driver takes them.
    pub inputs: Vec<OsString>,
    /// Where the loader is to look for the shared libraries among them, after `LD_LIBRARY_PATH`.
    pub run_path: Vec<PathBuf>,
    /// Whether C sources get debug information.
    pub debug: bool,
    /// Takes what the driver has printed, if it succeeds.
    pub warn: Option<fn(&str)>,
}

/// Links `object` against libc and libm. A file at `output` is replaced only on success.
pub fn link(object: &[u8], output: &Path, target: &Target, linking: &Linking) -> Result<(), Error> {
    let unwritable = |cause| Error::Write { path: output.to_owned(), cause };
    // A file is made beside the output, so that the last step is a rename.
    let destination = Destination::of(output).map_err(unwritable)?;
    let parent = match &destination {
        Destination::File(path) => path.parent().map_or_else(env::temp_dir, Path::to_owned),
        Destination::Stream(_) => env::temp_dir(),
    };
    fs::metadata(&parent).map_err(unwritable)?;
    let scratch =
        tempfile::Builder::new().prefix(".mxc").tempdir_in(parent).map_err(|e| unwritable(e.kind().into()))?;
    let (input, linked) = (scratch.path().join("program.o"), scratch.path().join("program"));
    fs::write(&input, object).map_err(unwritable)?;

    let (usual, package) = usual_driver(target);
    let mut command = driver(linking.linker.clone().or_else(|| env::var_os("CC")), usual);
    let linker = command.get_program().to_string_lossy().into_owned();
    command.args(linking.shared.then_some(["-shared", "-fPIC"]).into_iter().flatten());
    command.args(linking.debug.then_some("-g"));
    if !linking.run_path.is_empty() {
        // The path serves only for the libraries that the product names, so it names those that others need too.
        command.arg("-Wl,--enable-new-dtags,--no-as-needed");
    }
    for directory in &linking.run_path {
        // `-Wl` would split the name at a comma.
        command.args(["-Xlinker", "-rpath", "-Xlinker"]).arg(directory);
    }
    command
        .arg(&input)
        .args(&linking.inputs)
        .arg("-o")
        .arg(&linked)
        .args(["-Wl,--as-needed", "-lm"])
        .stdin(Stdio::null());
    let run = command.output().map_err(|cause| Error::NoLinker { linker: linker.clone(), package, cause })?;
    let printed = String::from_utf8_lossy(&run.stderr);
    if !run.status.success() {
        return Err(Error::Link { linker, output: format!("{}\n{printed}", run.status).trim_end().to_owned() });
    }
    if !linked.exists() {
        return Err(Error::Link { linker, output: "it wrote no output".to_owned() });
    }
    if let Some(warn) = linking.warn.filter(|_| !printed.is_empty()) {
        warn(&printed);
    }
    let installed = match destination {
        Destination::File(path) => fs::rename(linked, path),
        Destination::Stream(stream) => fs::read(linked).and_then(|bytes| stream.write(&bytes)),
    };
    installed.map_err(unwritable)
}

/// The C driver for a target, and the Debian packages that provide it.
fn usual_driver(target: &Target) -> (&'static str, &'static str) {
    match (target.is_host(), target.is_x86()) {
        (true, _) => ("cc", "gcc libc6-dev"),
        (false, true) => ("x86_64-linux-gnu-gcc", "gcc-x86-64-linux-gnu libc6-dev-amd64-cross"),
        (false, false) => ("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"),
    }
}

/// A chosen driver that is not the name of a file may carry arguments, as in `CC="ccache gcc"`.
fn driver(chosen: Option<OsString>, usual: &str) -> Command {
    let chosen = chosen.unwrap_or_default();
    match chosen.to_str() {
        Some(text) if !Path::new(text).exists() => {
            let mut words = text.split_whitespace();
            let mut command = Command::new(words.next().unwrap_or(usual));
            command.args(words);
            command
        }
        _ => Command::new(chosen),
    }
}
