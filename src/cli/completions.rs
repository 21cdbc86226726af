//! `mxc completions`.

use clap::{Arg, CommandFactory};
use clap_complete::Shell;
use mxc_passes::PASSES;

use super::{Cli, output};
use crate::error::Result;

#[derive(clap::Args)]
pub struct CompletionsArgs {
    /// The shell that is to read the script
    shell: Shell,
}

pub fn run(args: &CompletionsArgs) -> Result<u8> {
    let mut command = Cli::command().mut_subcommands(|command| command.mut_args(with_choices));
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "mxc", &mut script);
    if args.shell == Shell::Zsh {
        // With a second colon, zsh would complete no option after the first file.
        script = String::from_utf8_lossy(&script).replace("\n'*::", "\n'*:").into_bytes();
    }
    output::print(script).map(|()| 0)
}

/// Lists the values of the options that the parser leaves for later stages to judge.
fn with_choices(arg: Arg) -> Arg {
    let mut passes: Vec<&str> = PASSES.iter().map(|pass| pass.name).collect();
    passes.sort_unstable();
    passes.dedup();
    let choices = match arg.get_long() {
        Some("disable" | "passes" | "remarks") => passes,
        Some("emit-ir") => [vec!["final", "lower", "all"], passes].concat(),
        Some("target") => vec!["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"],
        Some("cpu") => vec!["native", "x86-64", "x86-64-v2", "x86-64-v3", "x86-64-v4", "armv8-a"],
        _ => return arg,
    };
    arg.value_parser(choices)
}
