//! Errors and warnings, and the spans they point at.

use std::ops::Range;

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

/// A range of bytes in a source. Spans order as the program's text does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

#[derive(Default)]
pub(crate) struct Reporter {
    diagnostics: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
    /// The latest of the diagnostics that are only counted.
    dropped: Option<Diagnostic>,
}

/// How many errors are kept, and how many warnings. A file of junk has one in every byte.
const MAX_KEPT: usize = 10_000;

/// A suggestion looks at every name in scope, so only the first errors get one.
const ERRORS_WITH_SUGGESTIONS: usize = 100;

impl Diagnostic {
    pub(crate) fn help(&mut self, help: impl Into<String>) {
        self.help = Some(help.into());
    }
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    /// The empty span that follows this one.
    pub fn after(self) -> Span {
        Span { start: self.end, ..self }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl Reporter {
    pub fn error(&mut self, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        self.errors += 1;
        self.report(Severity::Error, span, message.into())
    }

    pub fn warning(&mut self, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        self.warnings += 1;
        self.report(Severity::Warning, span, message.into())
    }

    /// Reports that `name` is unknown, and suggests the nearest of the `known` names.
    pub fn unknown<'n>(&mut self, span: Span, message: String, name: &str, known: impl Iterator<Item = &'n str>) {
        let help = if self.errors < ERRORS_WITH_SUGGESTIONS { mxc_mir::suggestion(name, known) } else { None };
        self.error(span, message).help = help;
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    pub fn left_out(&self) -> usize {
        self.errors + self.warnings - self.diagnostics.len()
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        self.diagnostics.sort_by_key(|diagnostic| (diagnostic.file, diagnostic.span.start));
        self.diagnostics
    }

    fn report(&mut self, severity: Severity, span: Span, message: String) -> &mut Diagnostic {
        let file = span.file as usize;
        let diagnostic = Diagnostic { severity, message, file, span: span.range(), help: None };
        let count = if severity == Severity::Error { self.errors } else { self.warnings };
        if count > MAX_KEPT {
            return self.dropped.insert(diagnostic);
        }
        self.diagnostics.push(diagnostic);
        self.diagnostics.last_mut().expect("one was just pushed")
    }
}
