//! Errors and warnings as people read them: the source line, with carets under the place.
//!
//! Each keeps only a short excerpt of its line, so that neither a long line nor a flood of errors costs much.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use mxc_frontend::{Compiled, Severity};
use mxc_mir::Pos;

use crate::source::Source;

/// The rest are only counted. Errors are chosen before warnings.
const MAX_SHOWN: usize = 50;
/// Characters kept on each side of the start of a span, in a line of more than twice as many.
const CONTEXT: usize = 60;
const MAX_MESSAGE: usize = 400;

#[derive(Debug, Default)]
pub struct Diagnostics {
    shown: Vec<Located>,
    left_out: usize,
}

#[derive(Debug)]
struct Located {
    severity: Severity,
    message: String,
    help: Option<String>,
    file: String,
    line: usize,
    column: usize,
    excerpt: String,
    /// In bytes of the excerpt.
    span: Range<usize>,
}

impl Diagnostics {
    pub fn new(sources: &[Source], compiled: &Compiled) -> Diagnostics {
        let diagnostics = &compiled.diagnostics;
        let mut chosen: Vec<usize> = (0..diagnostics.len()).collect();
        chosen.sort_by_key(|&index| diagnostics[index].severity != Severity::Error);
        chosen.truncate(MAX_SHOWN);
        chosen.sort_unstable();
        let shown = chosen.iter().map(|&index| &diagnostics[index]).map(|found| {
            locate(&sources[found.file], found.span.clone(), found.severity, &found.message, found.help.as_deref())
        });
        Diagnostics { shown: shown.collect(), left_out: compiled.left_out + diagnostics.len() - chosen.len() }
    }

    pub fn error_at(source: &Source, offset: usize, message: &str) -> Diagnostics {
        Diagnostics { shown: vec![locate(source, offset..offset, Severity::Error, message, None)], left_out: 0 }
    }

    pub fn warnings_at(sources: &[Source], warnings: &[(Pos, String)]) -> Diagnostics {
        let shown = warnings.iter().take(MAX_SHOWN).map(|(pos, message)| {
            let source = &sources[pos.file as usize];
            let offset = source.offset(pos.line, pos.column);
            locate(source, offset..offset, Severity::Warning, message, None)
        });
        Diagnostics { shown: shown.collect(), left_out: warnings.len().saturating_sub(MAX_SHOWN) }
    }

    pub fn render(&self, colour: bool) -> String {
        let mut text: String = self.shown.iter().map(|one| one.render(&renderer(colour))).collect();
        if self.left_out > 0 {
            text += &format!("and {} more\n", self.left_out);
        }
        text
    }
}

/// An error that has no place in a source.
pub fn headline(message: &str, colour: bool) -> String {
    renderer(colour).render(&[Group::with_title(Level::ERROR.primary_title(message))]) + "\n"
}

fn renderer(colour: bool) -> Renderer {
    // Wide enough that the renderer never cuts an excerpt again, even one of tabs.
    if colour { Renderer::styled() } else { Renderer::plain() }.term_width(16 * CONTEXT)
}

fn locate(source: &Source, span: Range<usize>, severity: Severity, message: &str, help: Option<&str>) -> Located {
    let text = source.text();
    let start = text.floor_char_boundary(span.start);
    let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
    let line_end = text[start..].find('\n').map_or(text.len(), |at| start + at);
    let (before, after) = (&text[line_start..start], &text[start..line_end]);
    let is_long = text[line_start..line_end].chars().nth(2 * CONTEXT).is_some();
    let context = if is_long { CONTEXT } else { 2 * CONTEXT };
    let lead = match before.char_indices().nth_back(context) {
        Some((at, _)) => format!("...{}", &before[at..]),
        None => before.to_owned(),
    };
    let rest = shorten(after, context);
    let length = rest.floor_char_boundary(span.end.saturating_sub(start));
    Located {
        severity,
        message: shorten(message, MAX_MESSAGE),
        help: help.map(|help| shorten(help, MAX_MESSAGE)),
        file: source.name().to_owned(),
        line: text[..line_start].bytes().filter(|&byte| byte == b'\n').count() + 1,
        column: before.chars().count() + 1,
        span: lead.len()..lead.len() + length,
        excerpt: lead + &rest,
    }
}

fn shorten(text: &str, characters: usize) -> String {
    text.char_indices().nth(characters).map_or_else(|| text.to_owned(), |(at, _)| format!("{}...", &text[..at]))
}

impl Located {
    fn render(&self, renderer: &Renderer) -> String {
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let carets = AnnotationKind::Primary.span(self.span.clone());
        let group = Group::with_title(level.primary_title(&self.message))
            .element(Snippet::source(&self.excerpt).path(&self.file).line_start(self.line).annotation(carets))
            .elements(self.help.iter().map(|help| Level::HELP.message(help)));
        // The renderer knows only the excerpt, so it gives a column in that.
        let place = |column: usize| format!("{}:{}:{column}", self.file, self.line);
        let in_excerpt = self.excerpt[..self.span.start].chars().count() + 1;
        renderer.render(&[group]).replacen(&place(in_excerpt), &place(self.column), 1) + "\n\n"
    }
}
