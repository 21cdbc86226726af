//! The options of every command that say how diagnostics look.

use std::env;

use clap::error::ErrorKind;
use clap::{ColorChoice, ValueEnum};

use super::output;
use crate::error::Error;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Diagnostics")]
pub struct Style {
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
    /// With json, standard error has one object on each line, and nothing else
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    #[arg(visible_aliases = ["error-format", "diagnostics"])]
    message_format: Format,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Format {
    #[default]
    #[value(alias = "human")]
    Text,
    Json,
}

impl Style {
    pub fn apply(&self) {
        match self.color {
            ColorChoice::Auto => {}
            ColorChoice::Always => anstream::ColorChoice::Always.write_global(),
            ColorChoice::Never => anstream::ColorChoice::Never.write_global(),
        }
        self.message_format.apply();
    }

    /// What a command line asks for, even if the parser has stopped before that.
    fn guess() -> Style {
        let words: Vec<_> = env::args_os().skip(1).take_while(|word| word != "--").collect();
        let words: Vec<&str> =
            words.iter().filter_map(|word| word.to_str()).flat_map(|word| word.splitn(2, '=')).collect();
        let mut style = Style::default();
        for &[option, value] in words.array_windows() {
            let format = Format::from_str(value, false).unwrap_or_default();
            match option {
                "--color" => style.color = ColorChoice::from_str(value, false).unwrap_or_default(),
                "--message-format" | "--error-format" | "--diagnostics" => style.message_format = format,
                "--format" if words.contains(&"check") => style.message_format = format,
                _ => {}
            }
        }
        style
    }
}

impl Format {
    pub fn apply(self) {
        if self == Format::Json {
            output::use_json();
        }
    }
}

/// Prints the help, the version or a complaint as the parser does, and exits. For JSON, a complaint is returned.
pub fn refusal(error: &clap::Error) -> Error {
    Style::guess().apply();
    if !error.use_stderr() || !output::is_json() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand
    {
        error.exit();
    }
    let text = error.render().to_string();
    let complaint = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty()).map(str::trim);
    let tip = text.lines().find_map(|line| line.trim_start().strip_prefix("tip: "));
    Error::usage(complaint.collect::<Vec<_>>().join(" ")).with_help(tip.map(str::to_owned))
}
