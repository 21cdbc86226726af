//! `mxc check`.

use super::compile::Inputs;
use super::output;
use super::style::Format;
use crate::diagnostics::Diagnostics;
use crate::error::Result;

#[derive(clap::Args)]
pub struct CheckArgs {
    #[command(flatten)]
    inputs: Inputs,
    /// The same as --message-format
    #[arg(long)]
    format: Option<Format>,
}

pub fn run(args: &CheckArgs) -> Result<u8> {
    args.format.unwrap_or_default().apply();
    let sources = args.inputs.read()?;
    let is_analysed = !args.inputs.no_warnings && !sources.iter().any(|source| source.is_mir());
    let options = mxc_frontend::Options { assignments: is_analysed, ..Default::default() };
    let module = args.inputs.lower_sources(&sources, &options)?;
    if is_analysed {
        let warnings = Diagnostics::warnings_at(&sources, &mxc_passes::report::warnings(&module));
        output::warn(&warnings);
    }
    Ok(0)
}
