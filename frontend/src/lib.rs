//! The MX front end of mxc.
//!
//! Text becomes tokens (`lexer`), a syntax tree (`parser`, `ast`), a checked tree with every name resolved and every
//! conversion written out (`check`, `typed`), and then MIR (`lower`). Both trees live in one arena. Strings and I/O are
//! a `library` written in MX, of which only the functions that a program reaches are checked and lowered.
//!
//! Operator chains, `else if` chains and lists are slices in both trees, so recursion follows true nesting alone, and
//! that is limited. The deepest program that is accepted needs a stack of some tens of megabytes.

mod ast;
mod check;
mod diagnostic;
mod lexer;
mod library;
mod lower;
mod parser;
mod typed;

use bumpalo::Bump;
use mxc_mir::{Module, Pos, lending};

pub use diagnostic::{Diagnostic, Severity};
use diagnostic::{Reporter, Span};

/// How deep statements and expressions may nest.
const MAX_NESTING: u32 = 2000;

pub struct Source {
    pub name: String,
    pub text: String,
}

#[derive(Default)]
pub struct Options {
    /// Keeps every assignment to a local variable as an instruction, and marks each statement, for reports.
    pub assignments: bool,
    /// Accepts a program with neither `main` nor an export. Its module has no entry.
    pub optional_main: bool,
}

pub struct Compiled {
    /// `None` if there is any error.
    pub module: Option<Module>,
    /// In source order.
    pub diagnostics: Vec<Diagnostic>,
    /// How many more there were, past the first 10,000 errors and the first 10,000 warnings.
    pub left_out: usize,
}

/// Compiles the sources as one program.
pub fn compile(sources: &[Source], options: &Options) -> Compiled {
    let arena = Bump::new();
    let mut reporter = Reporter::default();
    let module = parser::parse(sources.iter().map(|source| &*source.text), &arena, &mut reporter).and_then(|items| {
        let checked = check::program(&items, options, &arena, &mut reporter);
        let mut module = (!reporter.has_errors()).then(|| lower::module(&checked, sources, options, &arena))?;
        let Err(kept) = lending::settle(&mut module, check::boundary::lasting_places(&checked.declarations)) else {
            return Some(module);
        };
        let error = reporter.error(span_at(sources, kept.pos), kept.message);
        error.help("C only lends its arrays: pass this one on as an argument, or keep a copy of it");
        None
    });
    Compiled { module, left_out: reporter.left_out(), diagnostics: reporter.finish() }
}

fn span_at(sources: &[Source], pos: Pos) -> Span {
    let text = &sources[pos.file as usize].text;
    let line: usize = text.split_inclusive('\n').take(pos.line.saturating_sub(1) as usize).map(str::len).sum();
    let start =
        line + text[line..].chars().take(pos.column.saturating_sub(1) as usize).map(char::len_utf8).sum::<usize>();
    Span { file: pos.file, start: start as u32, end: start as u32 }
}
