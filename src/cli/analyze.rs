//! `mxc analyze`.

use clap::builder::{PossibleValue, PossibleValuesParser};
use mxc_mir::{Func, Module};
use mxc_passes::analysis::Projection;
use mxc_passes::report::ANALYSES;

use super::compile::{Inputs, Precision};
use super::output;
use super::style::Format;
use crate::error::{Error, Result};

/// An error lists at most this many of the functions that there are.
const MAX_LISTED: usize = 20;

#[derive(clap::Args)]
pub struct AnalyzeArgs {
    /// What to show
    #[arg(value_parser = PossibleValuesParser::new(ANALYSES.iter().map(|kind| PossibleValue::new(kind.name).help(kind.about))))]
    kind: String,
    #[command(flatten)]
    inputs: Inputs,
    /// Show only this function; a method is `Class.method`
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// How to write the report
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    precision: Precision,
}

pub fn run(args: &AnalyzeArgs) -> Result<u8> {
    let module = lower(&args.inputs)?;
    let only = args.function.as_deref().map(|name| find(&module, name)).transpose()?;
    let analysis = ANALYSES.iter().find(|kind| kind.name == args.kind).expect("the parser takes no other name");
    let report = analysis.report(&module, only, &args.precision.applied_to(Projection::for_reports()));
    output::print(match args.format {
        Format::Text => report.text,
        Format::Json => format!("{:#}\n", report.json),
    })?;
    Ok(0)
}

/// The program with all its names. It needs no `main`.
pub fn lower(inputs: &Inputs) -> Result<Module> {
    inputs.lower(&mxc_frontend::Options { assignments: true, optional_main: true })
}

/// A function that the user wrote.
pub fn find(module: &Module, name: &str) -> Result<Func> {
    module.find(name).filter(|&func| !module.functions[func].library).ok_or_else(|| {
        let written = module.functions.values().filter(|function| !function.library);
        let mut names: Vec<&str> = written.map(|function| &*function.name).collect();
        let method = names.iter().find(|other| other.split_once('.').is_some_and(|(_, method)| method == name));
        let help = mxc_mir::suggestion(method.unwrap_or(&name), names.iter().copied());
        if names.len() > MAX_LISTED {
            names.splice(MAX_LISTED.., ["…"]);
        }
        let others = if names.is_empty() { "none".into() } else { names.join(", ") };
        Error::input(format!("there is no function `{name}`; the program has {others}")).with_help(help)
    })
}
