//! What is linked beside the program, and which of its roots a product needs.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};

use mxc_mir::Module;

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Product {
    Executable,
    /// An executable whose exports are to be shown, as MIR or in a header.
    OpenExecutable,
    SharedLibrary,
    /// An object, or a view of one.
    Unlinked,
}

#[derive(clap::Args)]
pub struct Linking {
    /// The C driver that links [default: $CC, or the usual one for the target]
    #[arg(long, value_name = "PROGRAM")]
    linker: Option<OsString>,
    /// Link this library, for the `extern` functions in it
    #[arg(short = 'l', value_name = "NAME")]
    libraries: Vec<OsString>,
    /// Search this directory for libraries
    #[arg(short = 'L', value_name = "DIRECTORY")]
    directories: Vec<OsString>,
}

/// Whether an input is for the C driver: a C source, an object or a library.
pub fn is_foreign(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    [".c", ".o", ".a"].iter().any(|end| name.ends_with(end)) || is_shared_library(path)
}

fn is_shared_library(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.').ends_with(".so")
}

impl Linking {
    /// `files` are all the inputs of the command.
    pub fn plan(&self, files: &[PathBuf], product: Product) -> Result<mxc_backend::Linking> {
        let (mut inputs, mut shared_libraries) = (Vec::new(), Vec::new());
        for file in files.iter().filter(|file| is_foreign(file)) {
            if product == Product::Unlinked {
                return Err(Error::usage(format!(
                    "{} is for the linker, which this call does not run",
                    file.display()
                )));
            }
            let unreadable = Error::cannot("read", file.display());
            fs::metadata(file).map_err(&unreadable)?;
            if is_shared_library(file) {
                // A library without a SONAME is recorded by this very name, which must hold in any directory.
                let file = path::absolute(file).map_err(&unreadable)?;
                inputs.push(file.clone().into());
                shared_libraries.push(file);
            } else {
                // The driver must not take it for an option.
                inputs.push(Path::new(".").join(file).into());
            }
        }
        inputs.extend(self.library_args());
        shared_libraries.extend(self.libraries.iter().filter_map(|name| self.find_shared(name)));
        Ok(mxc_backend::Linking {
            linker: self.linker.clone(),
            shared: product == Product::SharedLibrary,
            inputs,
            run_path: run_path(&shared_libraries),
            ..Default::default()
        })
    }

    /// The shared library that `-l name` finds in one of the `-L` directories. `-l :name` gives a whole file name.
    fn find_shared(&self, name: &OsStr) -> Option<PathBuf> {
        let file: OsString = match name.as_bytes().strip_prefix(b":") {
            Some(whole) => OsStr::from_bytes(whole).to_owned(),
            None => ["lib".as_ref(), name, ".so".as_ref()].into_iter().collect(),
        };
        let mut candidates = self.directories.iter().map(|directory| Path::new(directory).join(&file));
        candidates.find(|path| path.exists() && is_shared_library(path))
    }

    /// The arguments that give these options to another mxc process.
    pub fn to_args(&self) -> impl Iterator<Item = OsString> {
        self.linker.iter().flat_map(|linker| ["--linker".into(), linker.clone()]).chain(self.library_args())
    }

    fn library_args(&self) -> impl Iterator<Item = OsString> {
        let all = [("-L", &self.directories), ("-l", &self.libraries)].into_iter();
        all.flat_map(|(flag, values)| values.iter().map(move |value| [flag.as_ref(), &**value].into_iter().collect()))
    }
}

/// The directories in which the loader finds these libraries. The file that a SONAME names may lie beside a library or,
/// if that is a symbolic link, beside its target.
fn run_path(libraries: &[PathBuf]) -> Vec<PathBuf> {
    let mut directories = Vec::new();
    for library in libraries {
        let beside_link = library.parent().and_then(|directory| Path::new(".").join(directory).canonicalize().ok());
        let beside_target = library.canonicalize().ok().and_then(|target| Some(target.parent()?.to_owned()));
        for directory in beside_link.into_iter().chain(beside_target) {
            // The loader would split the name at a colon, and search the second half from the current directory.
            if !directories.contains(&directory) && !directory.as_os_str().as_bytes().contains(&b':') {
                directories.push(directory);
            }
        }
    }
    directories
}

/// Drops the roots that nothing can call in the product, which would only hold the optimizer back.
pub fn drop_idle_roots(module: &mut Module, product: Product, plan: &mxc_backend::Linking) {
    let is_alone = module.entry.is_some() && module.decls.externs.is_empty() && plan.inputs.is_empty();
    match product {
        Product::Executable if is_alone => module.decls.exports.clear(),
        Product::SharedLibrary if !module.decls.exports.is_empty() => module.entry = None,
        _ => {}
    }
}
