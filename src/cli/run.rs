//! `mxc run`.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use mxc_backend::Patient;
use mxc_mir::interp::FAULT_STATUS;

use super::compile::{BuildOptions, Inputs, Reports, compile};
use super::launch::{Launcher, shell_status};
use super::linking::Product;
use super::output;
use crate::error::{Error, Kind, Result};
use crate::stages;

#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    inputs: Inputs,
    /// Run the optimized MIR in the interpreter, which needs no linker
    #[arg(long)]
    interpret: bool,
    #[command(flatten)]
    options: BuildOptions,
    #[command(flatten)]
    reports: Reports,
}

pub fn run(args: &RunArgs) -> Result<u8> {
    let mut compilation =
        compile(&args.inputs, &args.options, &args.reports, Product::Executable, args.options.target(true)?, None)?;
    if args.interpret {
        compilation.report_times();
        let (mut input, mut output) = (Patient(io::stdin().lock()), Patient(io::stdout().lock()));
        return match stages::interpret(&compilation.module, &mut input, &mut output) {
            Err(Error(Kind::Fault(report))) if output::is_json() => {
                output::fault_as_json(&format!("{report}\n"), &compilation.module);
                Ok(FAULT_STATUS)
            }
            ending => ending,
        };
    }
    let launcher = Launcher::find(&compilation.target)?;
    let scratch = output::scratch_directory()?;
    let executable = scratch.path().join("program");
    compilation.link(&executable)?;
    compilation.report_times();

    // Where it can, the program takes over this process through a descriptor of its deleted file. Signals then reach
    // it directly, and however it ends, nothing is left behind.
    let failed = Error::cannot("run", "the compiled program");
    let file = File::open(&executable).map_err(&failed)?;
    let descriptor = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
    if matches!(launcher, Launcher::Direct) && descriptor.exists() && !output::is_json() {
        drop(scratch);
        return Err(failed(Command::new(descriptor).arg0(&args.inputs.files[0]).exec()));
    }
    output::run_program(&mut launcher.command(&executable), &compilation.module).map(shell_status).map_err(failed)
}
