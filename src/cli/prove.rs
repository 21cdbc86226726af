//! `mxc prove`.

use std::path::PathBuf;

use mxc_passes::report::Equivalence;

use super::analyze::{find, lower};
use super::compile::Inputs;
use super::output;
use crate::error::Result;

#[derive(clap::Args)]
pub struct ProveArgs {
    /// An .mx or .mir file; `-` is standard input
    file: PathBuf,
    /// A function; a method is `Class.method`
    #[arg(value_name = "F")]
    first: String,
    /// The function to compare it with
    #[arg(value_name = "G")]
    second: String,
    /// Print no warnings
    #[arg(short = 'w', long)]
    no_warnings: bool,
}

pub fn run(args: &ProveArgs) -> Result<u8> {
    let module = lower(&Inputs { files: vec![args.file.clone()], no_warnings: args.no_warnings })?;
    let verdict = mxc_passes::report::prove(&module, [find(&module, &args.first)?, find(&module, &args.second)?]);
    output::print(verdict.text)?;
    Ok(match verdict.equivalence {
        Equivalence::Proved => 0,
        Equivalence::NotProved => 1,
        Equivalence::Conditional => 3,
    })
}
