//! The MX front end of mxc.

use std::ops::Range;

use mxc_mir::Module;

pub struct Source {
    pub name: String,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// An index into the sources.
    pub file: usize,
    /// In bytes.
    pub span: Range<usize>,
    pub help: Option<String>,
}

#[derive(Default)]
pub struct Options {
    /// Keeps every assignment to a local variable as an instruction, for reports.
    pub assignments: bool,
    /// Accepts a program without `main`.
    pub optional_main: bool,
}

pub struct Compiled {
    /// `None` if there is any error.
    pub module: Option<Module>,
    /// In source order.
    pub diagnostics: Vec<Diagnostic>,
}

/// Compiles the sources as one program.
pub fn compile(_sources: &[Source], _options: &Options) -> Compiled {
    let message = "the front end cannot translate programs yet".to_owned();
    let error = Diagnostic { severity: Severity::Error, message, file: 0, span: 0..0, help: None };
    Compiled { module: None, diagnostics: vec![error] }
}
