//! `mxc check`.

use super::compile::Inputs;
use crate::error::Result;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    inputs: Inputs,
}

pub fn run(args: &Args) -> Result<u8> {
    args.inputs.lower(&mxc_frontend::Options::default()).map(|_| 0)
}
