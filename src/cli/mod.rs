//! The `mxc` command. Each subcommand is a module with its arguments and a `run` that gives the exit status.

mod analyze;
mod build;
mod check;
mod compile;
mod completions;
mod launch;
mod linking;
mod output;
mod passes;
mod prove;
mod rewrites;
mod run;
mod style;
mod test;

use std::panic;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{Error, Kind, Result};
use crate::stages::with_large_stack;

pub fn main() -> ExitCode {
    ExitCode::from(run().unwrap_or_else(|error| {
        if !matches!(error.0, Kind::ClosedPipe) {
            output::error(&error);
        }
        error.status()
    }))
}

fn run() -> Result<u8> {
    let Cli { command, style } = Cli::try_parse().map_err(|error| style::refusal(&error))?;
    style.apply();
    let result = panic::catch_unwind(|| {
        with_large_stack(|| match command {
            Command::Build(args) => build::run(&args),
            Command::Run(args) => run::run(&args),
            Command::Check(args) => check::run(&args),
            Command::Test(args) => test::run(&args),
            Command::Analyze(args) => analyze::run(&args),
            Command::Prove(args) => prove::run(&args),
            Command::Passes => passes::run(),
            Command::Completions(args) => completions::run(&args),
        })
    });
    result.unwrap_or_else(|_| Err(Error(Kind::Internal("mxc stopped because of a bug in itself".into()))))
}

/// An optimizing compiler for MX, a memory-safe superset of Mx*
#[derive(Parser)]
#[command(name = "mxc", version, args_override_self = true)]
#[command(after_help = "Examples:
  mxc run prog.mx               compile for this CPU and run
  mxc build prog.mx -o prog     write an executable
  mxc build prog.mx --remarks   say what the optimizer did, and what it could not do
  mxc test tests/               run the test programs under a directory
  mxc build --help              list a command's options, with examples

Exit status: 0 for success, 1 for an error in the input, 2 for a wrong call, 70 for a bug in mxc.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    style: style::Style,
}

#[derive(Subcommand)]
enum Command {
    /// Compile a program to an executable or an object file
    #[command(after_help = "Examples:
  mxc build prog.mx                               write the executable `prog`
  mxc build main.mx list.mx -o app                make one program of several files
  mxc build prog.mx helper.c -L lib -l z          link the C that has its `extern` functions
  mxc build kernels.mx -c --header kernels.h      write kernels.o and its header, for C
  mxc build kernels.mx --shared                   write libkernels.so, for Python and others
  mxc build prog.mx -g                            let gdb and profilers see the source
  mxc build prog.mx --remarks                     say what the optimizer did and missed
  mxc build prog.mx --emit html -o prog.html      show its work as a page
  mxc build prog.mx --emit-ir=all                 print the MIR after every pass
  mxc build prog.mx --target aarch64-linux-gnu    cross-compile")]
    Build(build::BuildArgs),
    /// Compile a program for this CPU and run it
    #[command(after_help = "Examples:
  mxc run prog.mx < input.txt          the program gets standard input and output
  mxc run prog.mx --interpret -O0      run it as written, without a linker
  mxc run prog.mx --remarks=vectorize  say first which loops were vectorized")]
    Run(run::RunArgs),
    /// Report errors and warnings, and write nothing
    #[command(after_help = "Examples:
  mxc check prog.mx                  show errors and warnings with their lines
  mxc check prog.mx --format json    write each as a line of JSON, on standard error
  mxc check - < prog.mx              read standard input")]
    Check(check::CheckArgs),
    /// Run test programs against the expectations in their opening comments
    #[command(after_help = "Examples:
  mxc test tests/                    run every .mx file under a directory
  mxc test tests/ -O0 --interpret    run them unoptimized in the interpreter
  mxc test a.mx b.mx -v              also name those that pass

A test says what it expects:
  /*
  === output ===
  42
  === end ===
  */
  int main() { printlnInt(6 * 7); }")]
    Test(test::TestArgs),
    /// Show what an analysis finds, in the names and lines of the source
    #[command(after_help = "Examples:
  mxc analyze ranges prog.mx                      bound every integer
  mxc analyze alias prog.mx --function splice     list a function's cases of sharing
  mxc analyze cost prog.mx --format json          report for another program to read
  mxc analyze constants prog.mx --project ints=8  keep sets of up to 8 constants")]
    Analyze(analyze::AnalyzeArgs),
    /// Try to prove two functions equivalent
    #[command(after_help = "Examples:
  mxc prove prog.mx plain shifted            compare two functions
  mxc prove prog.mx List.sum List.fast_sum   compare two methods

Exit status: 0 with the proof, or 1 with the equation that failed.")]
    Prove(prove::ProveArgs),
    /// List the optimization passes in the order they run
    #[command(after_help = "Examples:
  mxc passes                               list each with the lowest level that runs it
  mxc build prog.mx --disable vectorize    leave one out
  mxc build prog.mx --emit-ir=invariant    print the MIR after one")]
    Passes,
    /// Print a script that completes mxc's arguments in a shell
    #[command(after_help = "Examples:
  mxc completions bash > ~/.local/share/bash-completion/completions/mxc
  mxc completions fish > ~/.config/fish/completions/mxc.fish
  mxc completions zsh > ~/.zfunc/_mxc    with ~/.zfunc in fpath")]
    Completions(completions::CompletionsArgs),
}
