//! Errors and warnings. People get the source line with carets under the place, and programs get JSON.
//!
//! Only those to be shown keep an excerpt, and a short one, so neither a long line nor a flood of errors costs much.

mod fault;
mod message;

use std::collections::BTreeMap;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use mxc_frontend::{Compiled, Diagnostic, Severity};
use mxc_mir::Pos;

use crate::source::Source;
pub use fault::split_fault;
pub use message::Message;
use message::Point;

/// In text, the rest are only counted. Errors are chosen before warnings.
const MAX_SHOWN: usize = 50;
/// Characters kept on each side of the start of a span, in a line of more than twice as many.
const CONTEXT: usize = 60;
const MAX_MESSAGE: usize = 400;

#[derive(Debug, Default)]
pub struct Diagnostics {
    kept: Vec<(Message, Option<Excerpt>)>,
    /// How many more the front end only counted.
    left_out: usize,
}

#[derive(Debug)]
struct Excerpt {
    text: String,
    /// In bytes of the text.
    span: Range<usize>,
}

impl Diagnostics {
    pub fn new(sources: &[Source], compiled: &Compiled) -> Diagnostics {
        Diagnostics { left_out: compiled.left_out, ..Diagnostics::locate(sources, &compiled.diagnostics) }
    }

    pub fn error_at(source: &Source, offset: usize, message: &str) -> Diagnostics {
        let (severity, message) = (Severity::Error, message.to_owned());
        let found = Diagnostic { severity, message, file: 0, span: offset..offset, help: None };
        Diagnostics::locate(std::slice::from_ref(source), &[found])
    }

    /// Gives the last one this help.
    pub fn with_help(mut self, help: Option<String>) -> Diagnostics {
        if let Some((message, _)) = self.kept.last_mut() {
            message.help = help;
        }
        self
    }

    pub fn warnings_at(sources: &[Source], warnings: &[(Pos, String)]) -> Diagnostics {
        let kept = warnings.iter().enumerate().map(|(index, (pos, text))| {
            let (source, point) = (&sources[pos.file as usize], (pos.line as usize, pos.column as usize));
            let offset = (index < MAX_SHOWN).then(|| source.offset(pos.line, pos.column));
            let excerpt = offset.map(|offset| Excerpt::new(source.text(), offset..offset));
            (placed("warning", text, source, (point, point)), excerpt)
        });
        Diagnostics { kept: kept.collect(), left_out: 0 }
    }

    fn locate(sources: &[Source], diagnostics: &[Diagnostic]) -> Diagnostics {
        let points = points(sources, diagnostics);
        let locate = |found: &Diagnostic| {
            let severity = if found.severity == Severity::Error { "error" } else { "warning" };
            let span = (points[&(found.file, found.span.start)], points[&(found.file, found.span.end)]);
            let help = found.help.as_ref().map(|help| shorten(help, MAX_MESSAGE));
            (Message { help, ..placed(severity, &found.message, &sources[found.file], span) }, None)
        };
        let mut kept: Vec<_> = diagnostics.iter().map(locate).collect();
        let mut chosen: Vec<_> = diagnostics.iter().zip(&mut kept).collect();
        chosen.sort_by_key(|(found, _)| found.severity != Severity::Error);
        for (found, (_, excerpt)) in chosen.into_iter().take(MAX_SHOWN) {
            *excerpt = Some(Excerpt::new(sources[found.file].text(), found.span.clone()));
        }
        Diagnostics { kept, left_out: 0 }
    }

    pub fn render(&self, colour: bool) -> String {
        let shown =
            self.kept.iter().filter_map(|(message, excerpt)| Some(render(message, Some(excerpt.as_ref()?), colour)));
        let mut text: String = shown.collect();
        match self.left_out + self.kept.len().saturating_sub(MAX_SHOWN) {
            0 => {}
            more => text += &format!("and {more} more\n"),
        }
        text
    }

    /// A line for each.
    pub fn json(&self) -> String {
        let more = (self.left_out > 0).then(|| Message::new("note", &format!("and {} more", self.left_out)));
        let messages = self.kept.iter().map(|(message, _)| message).chain(&more);
        messages.map(|message| format!("{}\n", message.json())).collect()
    }
}

/// An error that has no place in a source.
pub fn headline(message: &Message, colour: bool) -> String {
    render(message, None, colour)
}

fn placed(severity: &'static str, text: &str, source: &Source, span: (Point, Point)) -> Message {
    Message {
        file: Some(source.name().to_owned()),
        span: Some(span),
        ..Message::new(severity, &shorten(text, MAX_MESSAGE))
    }
}

/// Where each end of each span is, by file and offset. It reads the sources once.
fn points(sources: &[Source], diagnostics: &[Diagnostic]) -> BTreeMap<(usize, usize), Point> {
    let ends = diagnostics.iter().flat_map(|found| [found.span.start, found.span.end].map(|at| (found.file, at)));
    let mut points: BTreeMap<_, _> = ends.map(|end| (end, (1, 1))).collect();
    let mut last = (0, 0, (1, 1));
    for (&(file, offset), point) in &mut points {
        let text = sources[file].text();
        let (_, from, start) = if last.0 == file { last } else { (file, 0, (1, 1)) };
        let to = text.floor_char_boundary(offset);
        let step = |(line, column), character| if character == '\n' { (line + 1, 1) } else { (line, column + 1) };
        *point = text[from..to].chars().fold(start, step);
        last = (file, to, *point);
    }
    points
}

impl Excerpt {
    fn new(text: &str, span: Range<usize>) -> Excerpt {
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
        Excerpt { span: lead.len()..lead.len() + length, text: lead + &rest }
    }
}

fn shorten(text: &str, characters: usize) -> String {
    text.char_indices().nth(characters).map_or_else(|| text.to_owned(), |(at, _)| format!("{}...", &text[..at]))
}

fn render(message: &Message, excerpt: Option<&Excerpt>, colour: bool) -> String {
    // Wide enough that the renderer never cuts an excerpt again, even one of tabs.
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() }.term_width(16 * CONTEXT);
    let level = if message.severity == "warning" { Level::WARNING } else { Level::ERROR };
    let title = Group::with_title(level.primary_title(&message.text));
    let help = message.help.iter().map(|help| Level::HELP.message(help));
    let (Some(excerpt), Some(file), Some(((line, column), _))) = (excerpt, &message.file, message.span) else {
        return renderer.render(&[title.elements(help)]) + "\n";
    };
    let carets = AnnotationKind::Primary.span(excerpt.span.clone());
    let snippet = Snippet::source(&excerpt.text).path(file).line_start(line).annotation(carets);
    // The renderer knows only the excerpt, so it gives a column in that.
    let place = |column: usize| format!("{file}:{line}:{column}");
    let in_excerpt = excerpt.text[..excerpt.span.start].chars().count() + 1;
    renderer.render(&[title.element(snippet).elements(help)]).replacen(&place(in_excerpt), &place(column), 1) + "\n\n"
}
