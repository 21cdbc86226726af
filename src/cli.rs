//! The `mxc` command. Each subcommand is a module with its `Args` and a `run` that gives the exit status.

mod analyze;
mod build;
mod check;
mod compile;
mod launch;
mod output;
mod passes;
mod prove;
mod run;
mod test;

use std::panic;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{INTERNAL_STATUS, Kind};
use crate::stages::with_large_stack;

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let result = panic::catch_unwind(|| {
        with_large_stack(|| match command {
            Command::Build(args) => build::run(&args),
            Command::Run(args) => run::run(&args),
            Command::Check(args) => check::run(&args),
            Command::Test(args) => test::run(&args),
            Command::Analyze(args) => analyze::run(&args),
            Command::Prove(args) => prove::run(&args),
            Command::Passes => passes::run(),
        })
    });
    ExitCode::from(match result {
        Ok(Ok(status)) => status,
        Ok(Err(error)) => {
            if !matches!(error.0, Kind::ClosedPipe) {
                output::eprint(&error.render(output::colour()));
            }
            error.status()
        }
        Err(_) => {
            output::eprint("error: mxc stopped because of a bug in itself\n");
            INTERNAL_STATUS
        }
    })
}

const EXAMPLES: &str = "\
Examples:
  mxc run prog.mx                   compile for this CPU and run
  mxc build prog.mx -o prog         write an executable
  mxc build prog.mx --remarks       say what the optimizer did, and what it could not do
  mxc build prog.mx --emit-ir=all   print the MIR after every pass
  mxc test tests/                   run the test programs under a directory

Exit status: 0 for success, 1 for an error in the input, 2 for a wrong call, 70 for a bug in mxc.";

/// An optimizing compiler for MX, a memory-safe superset of Mx*
#[derive(Parser)]
#[command(name = "mxc", version, args_override_self = true, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Compile a program to an executable or an object file
    Build(build::Args),
    /// Compile a program for this CPU and run it
    Run(run::Args),
    /// Report errors and warnings, and write nothing
    Check(check::Args),
    /// Run test programs against the expectations in their opening comments
    Test(test::Args),
    /// Show what an analysis finds, in the names and lines of the source
    Analyze(analyze::Args),
    /// Try to prove two functions equivalent
    Prove(prove::Args),
    /// List the optimization passes in the order they run
    Passes,
}
