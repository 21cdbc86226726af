//! Everything that can end a command early, with its text and exit status.

use std::fmt;

use mxc_mir::suggestion;
use mxc_passes::{PASSES, PassFailure};

use crate::diagnostics::{Diagnostics, Message, headline};

pub type Result<T> = std::result::Result<T, Error>;

/// The exit status after a bug in mxc.
const INTERNAL_STATUS: u8 = 70;

/// Why compiling, linking or running failed. It displays as the command prints it.
#[derive(Debug)]
pub struct Error(pub(crate) Kind);

#[derive(Debug)]
pub enum Kind {
    /// Errors at places in the sources.
    Source(Diagnostics),
    /// Something else is wrong with the input, or with the files and tools around it.
    Input(String),
    Usage(String),
    Internal(String),
    /// The interpreted program faulted.
    Fault(String),
    /// Nobody reads the interpreted program's output any more.
    ClosedPipe,
    /// An error that has no place, and advice on it.
    Helped(Box<Error>, String),
}

impl Error {
    /// Whether the program was run, and faulted.
    pub fn is_fault(&self) -> bool {
        matches!(self.0, Kind::Fault(_))
    }

    pub(crate) fn input(message: impl Into<String>) -> Error {
        Error(Kind::Input(message.into()))
    }

    pub(crate) fn usage(message: impl Into<String>) -> Error {
        Error(Kind::Usage(message.into()))
    }

    /// For `map_err`: "cannot `verb` `what`: cause".
    pub(crate) fn cannot(verb: &str, what: impl fmt::Display) -> impl Fn(std::io::Error) -> Error {
        move |cause| Error::input(format!("cannot {verb} {what}: {cause}"))
    }

    pub(crate) fn with_help(self, help: Option<String>) -> Error {
        help.into_iter().fold(self, |error, help| Error(Kind::Helped(Box::new(error), help)))
    }

    pub(crate) fn status(&self) -> u8 {
        match &self.0 {
            Kind::Helped(error, _) => error.status(),
            Kind::Source(_) | Kind::Input(_) => 1,
            Kind::Usage(_) => 2,
            Kind::Internal(_) => INTERNAL_STATUS,
            Kind::Fault(_) => mxc_mir::interp::FAULT_STATUS,
            // What a shell reports of a native program, which SIGPIPE ends.
            Kind::ClosedPipe => 128 + 13,
        }
    }

    pub(crate) fn render(&self, colour: bool) -> String {
        match &self.0 {
            Kind::Source(diagnostics) => diagnostics.render(colour),
            Kind::Fault(report) => format!("{report}\n"),
            _ => headline(&self.message(), colour),
        }
    }

    /// A line for each error and warning.
    pub(crate) fn json(&self) -> String {
        match &self.0 {
            Kind::Source(diagnostics) => diagnostics.json(),
            _ => format!("{}\n", self.message().json()),
        }
    }

    fn message(&self) -> Message {
        match &self.0 {
            Kind::Source(_) => Message::new("error", &self.to_string()),
            Kind::Input(text) | Kind::Usage(text) | Kind::Internal(text) | Kind::Fault(text) => {
                Message::new("error", text)
            }
            Kind::ClosedPipe => Message::new("error", "the output is closed"),
            Kind::Helped(error, help) => Message { help: Some(help.clone()), ..error.message() },
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.render(false).trim_end())
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<Diagnostics> for Error {
    fn from(diagnostics: Diagnostics) -> Error {
        Error(Kind::Source(diagnostics))
    }
}

#[doc(hidden)]
impl From<mxc_backend::Error> for Error {
    fn from(error: mxc_backend::Error) -> Error {
        let text = error.to_string();
        match error {
            mxc_backend::Error::Target(_) => Error::usage(text),
            mxc_backend::Error::Cpu { name, choices, .. } => Error::usage(text).with_help(suggestion(&name, choices)),
            mxc_backend::Error::Internal(_) => Error(Kind::Internal(text)),
            _ => Error::input(text),
        }
    }
}

#[doc(hidden)]
impl From<PassFailure> for Error {
    fn from(failure: PassFailure) -> Error {
        match failure {
            PassFailure::UnknownPass(name) => {
                Error::usage(format!("there is no pass `{name}`; `mxc passes` lists them"))
                    .with_help(suggestion(&name, PASSES.iter().map(|pass| pass.name)))
            }
            PassFailure::Internal { pass, function, cause } => {
                let place = function.map_or_else(String::new, |name| format!(" in function `{name}`"));
                Error(Kind::Internal(format!(
                    "the pass `{pass}` failed{place}: {cause}\nthis is a bug in mxc; `--disable {pass}` avoids it"
                )))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_pass_says_how_to_avoid_it() {
        let error =
            Error::from(PassFailure::Internal { pass: "fold", function: Some("f".into()), cause: "oops".into() });
        let text = error.to_string();
        assert!(text.contains("the pass `fold` failed in function `f`: oops") && text.contains("--disable fold"));
        assert_eq!(error.status(), INTERNAL_STATUS);
    }
}
