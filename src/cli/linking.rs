//! What is linked beside the program, and which of its roots a product needs.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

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
    let unversioned = name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    [".c", ".o", ".a"].iter().any(|end| name.ends_with(end)) || unversioned.ends_with(".so")
}

impl Linking {
    /// `files` are all the inputs of the command.
    pub fn plan(&self, files: &[PathBuf], product: Product) -> Result<mxc_backend::Linking> {
        let mut inputs = Vec::new();
        for file in files.iter().filter(|file| is_foreign(file)) {
            if product == Product::Unlinked {
                return Err(Error::usage(format!(
                    "{} is for the linker, which this call does not run",
                    file.display()
                )));
            }
            fs::metadata(file).map_err(Error::cannot("read", file.display()))?;
            // The driver must not take it for an option, nor the loader search for it.
            inputs.push(Path::new(".").join(file).into());
        }
        inputs.extend(self.library_args());
        Ok(mxc_backend::Linking { linker: self.linker.clone(), shared: product == Product::SharedLibrary, inputs })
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

/// Drops the roots that nothing can call in the product, which would only hold the optimizer back.
pub fn drop_idle_roots(module: &mut Module, product: Product, plan: &mxc_backend::Linking) {
    let is_alone = module.entry.is_some() && module.decls.externs.is_empty() && plan.inputs.is_empty();
    match product {
        Product::Executable if is_alone => module.decls.exports.clear(),
        Product::SharedLibrary if !module.decls.exports.is_empty() => module.entry = None,
        _ => {}
    }
}
