//! `mxc build`.

mod html;

use std::ffi::OsString;
use std::fs;
use std::path::{self, Path, PathBuf};

use mxc_backend::Destination;

use super::compile::{BuildOptions, Inputs, Observer, Reports, compile};
use super::linking::{self, Product};
use super::output;
use crate::error::{Error, Result};
use crate::stages;

#[derive(clap::Args)]
pub struct BuildArgs {
    #[command(flatten)]
    inputs: Inputs,
    /// Where to write [default: the first source's name without its extension, in the current directory]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Write an object file and do not link
    #[arg(short = 'c', conflicts_with = "emit")]
    object: bool,
    /// Write a shared library of the exports [default name: libNAME.so]
    #[arg(long, conflicts_with_all = ["emit", "object"])]
    shared: bool,
    /// Also write a C header that declares the exports
    #[arg(long, value_name = "PATH")]
    header: Option<PathBuf>,
    /// Write this instead of an executable, to standard output unless -o is given
    #[arg(long, value_name = "KIND")]
    emit: Option<Emit>,
    #[command(flatten)]
    options: BuildOptions,
    #[command(flatten)]
    reports: Reports,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Emit {
    /// Cranelift's input
    Clif,
    /// The disassembly
    Asm,
    /// A page that shows the remarks, the MIR after each pass, the loops' proofs and the sharing cases
    Html,
}

pub fn run(args: &BuildArgs) -> Result<u8> {
    let product = match args.emit.is_some() || args.object {
        true => Product::Unlinked,
        false if args.shared => Product::SharedLibrary,
        false if args.header.is_some() || !args.reports.emit_ir.is_empty() => Product::OpenExecutable,
        false => Product::Executable,
    };
    let mut destination = destination(args, product)?;
    for path in destination.iter().chain(&args.header) {
        output::protect_sources(path, &args.inputs.files)?;
    }
    if destination.as_ref().zip(args.header.as_ref()).is_some_and(|(output, header)| is_same(output, header)) {
        return Err(Error::usage("the output and the header are the same file"));
    }
    let mut page = html::Page::default();
    let observer = matches!(args.emit, Some(Emit::Html)).then_some(&mut page as &mut dyn Observer);
    let mut compilation =
        compile(&args.inputs, &args.options, &args.reports, product, args.options.target(false)?, observer)?;
    if args.header.is_some() {
        stages::require_exports(&compilation.module)?;
        // A file of exports alone gives only the header, unless more is asked for.
        destination.take_if(|_| {
            product == Product::OpenExecutable && args.output.is_none() && compilation.module.entry.is_none()
        });
    }
    let header = args.header.as_ref().map(|path| (path, mxc_backend::header(&compilation.module)));
    let header = header.as_ref().map(|(path, text)| output::prepare(path, text.as_bytes())).transpose()?;
    if let Some(path) = &destination {
        match args.emit {
            Some(Emit::Clif) => output::write(path, compilation.generate(mxc_backend::clif)?.as_bytes())?,
            Some(Emit::Asm) => output::write(path, compilation.generate(mxc_backend::assembly)?.as_bytes())?,
            Some(Emit::Html) => output::write(path, page.render()?.as_bytes())?,
            None if args.object => output::write(path, &compilation.generate(mxc_backend::object)?)?,
            None => compilation.link(path)?,
        }
    }
    header.map_or(Ok(()), |finish| finish())?;
    compilation.report_times();
    // The process is about to end, which frees the module at no cost.
    std::mem::forget(compilation);
    Ok(0)
}

/// Where the product goes; `None` if only MIR is wanted.
fn destination(args: &BuildArgs, product: Product) -> Result<Option<PathBuf>> {
    let links = product != Product::Unlinked;
    let Some(source) = args.inputs.files.iter().find(|file| !linking::is_foreign(file)) else {
        return Err(Error::usage("there is no source to compile"));
    };
    match &args.output {
        Some(path) if links && output::is_stream(path) => {
            let what = if args.shared { "a shared library" } else { "an executable" };
            Err(Error::usage(format!("{what} cannot go to standard output")))
        }
        Some(path) => Ok(Some(path.clone())),
        None if args.emit.is_some() => Ok(Some("-".into())),
        None if product == Product::OpenExecutable && !args.reports.emit_ir.is_empty() => Ok(None),
        None if output::is_stream(source) => {
            Err(Error::usage("a program from standard input needs -o to name the output"))
        }
        None => {
            let (start, end) = if args.shared { ("lib", ".so") } else { ("", if args.object { ".o" } else { "" }) };
            let name: OsString =
                [start.as_ref(), source.file_stem().unwrap_or_default(), end.as_ref()].into_iter().collect();
            Ok(Some(Path::new(".").join(name)))
        }
    }
}

fn is_same(first: &Path, second: &Path) -> bool {
    // A link leads to its target even if that does not exist yet.
    let [first, second] = [first, second].map(|path| match Destination::of(path) {
        Ok(Destination::File(file)) => Some(fs::canonicalize(file.parent()?).ok()?.join(file.file_name()?)),
        _ => fs::canonicalize(path).or_else(|_| path::absolute(path)).ok(),
    });
    first.is_some() && first == second
}
