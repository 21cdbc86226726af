//! `mxc build`.

mod html;

use std::path::{Path, PathBuf};

use super::compile::{Inputs, Observer, Options, Reports, compile_observed};
use super::output;
use crate::error::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// Where to write [default: the first source's name without its extension, in the current directory]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Write an object file and do not link
    #[arg(short = 'c', conflicts_with = "emit")]
    object: bool,
    /// Write this instead of an executable, to standard output unless -o is given
    #[arg(long, value_name = "KIND")]
    emit: Option<Emit>,
    #[command(flatten)]
    options: Options,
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

pub fn run(args: &Args) -> Result<u8> {
    let destination = destination(args)?;
    if let Some(path) = &destination {
        output::protect_sources(path, &args.inputs.files)?;
    }
    let mut page = html::Page::default();
    let observer = matches!(args.emit, Some(Emit::Html)).then_some(&mut page as &mut dyn Observer);
    let mut compilation =
        compile_observed(&args.inputs, &args.options, &args.reports, args.options.target(false)?, observer)?;
    if let Some(path) = &destination {
        match args.emit {
            Some(Emit::Clif) => output::write(path, compilation.generate(mxc_backend::clif)?.as_bytes())?,
            Some(Emit::Asm) => output::write(path, compilation.generate(mxc_backend::assembly)?.as_bytes())?,
            Some(Emit::Html) => output::write(path, page.render()?.as_bytes())?,
            None if args.object => output::write(path, &compilation.generate(mxc_backend::object)?)?,
            None => compilation.link(path)?,
        }
    }
    compilation.report_times();
    // The process is about to end, which frees the module at no cost.
    std::mem::forget(compilation);
    Ok(0)
}

/// Where the product goes; `None` if only MIR is wanted.
fn destination(args: &Args) -> Result<Option<PathBuf>> {
    let links = args.emit.is_none() && !args.object;
    let source = &args.inputs.files[0];
    match &args.output {
        Some(path) if links && output::is_stream(path) => {
            Err(Error::usage("an executable cannot go to standard output"))
        }
        Some(path) => Ok(Some(path.clone())),
        None if args.emit.is_some() => Ok(Some("-".into())),
        None if links && !args.reports.emit_ir.is_empty() => Ok(None),
        None if output::is_stream(source) => {
            Err(Error::usage("a program from standard input needs -o to name the output"))
        }
        None => {
            let mut name = source.file_stem().unwrap_or_default().to_owned();
            name.push(if args.object { ".o" } else { "" });
            Ok(Some(Path::new(".").join(name)))
        }
    }
}
