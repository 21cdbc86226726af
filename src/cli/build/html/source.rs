//! The source, with its remarks in the margin; and links to its lines from the other sections.

use std::collections::BTreeMap;

use mxc_mir::{Declarations, Pos};
use mxc_passes::Remark;

use super::markup::{Text, clip, count, left_out, put};
use crate::source::Source;

const MAX_LINES: usize = 30_000;
const MAX_BYTES: usize = 2 << 20;
const MAX_LINE_LENGTH: usize = 20_000;
const MAX_REMARKS: usize = 20_000;
/// A line's further remarks are folded.
const MAX_OPEN_REMARKS: usize = 12;

/// A file's index and a line's number.
pub type LineId = (u32, u32);

pub struct Sources<'s> {
    decls: &'s Declarations,
    files: Vec<File<'s>>,
    /// Whether positions speak of these files. Those in MIR text speak of the files that it was made from.
    pub has_positions: bool,
}

struct File<'s> {
    name: &'s str,
    lines: Vec<&'s str>,
    left_out: usize,
}

impl<'s> Sources<'s> {
    pub fn new(sources: &'s [Source], decls: &'s Declarations) -> Self {
        let (mut count, mut bytes) = (0, 0);
        let file = |source: &'s Source| {
            let fits = |line: &&str| {
                (count, bytes) = (count + 1, bytes + line.len().min(MAX_LINE_LENGTH));
                count <= MAX_LINES && bytes <= MAX_BYTES
            };
            let lines: Vec<&str> = source.text().lines().take_while(fits).collect();
            File { name: source.name(), left_out: source.text().lines().count() - lines.len(), lines }
        };
        Sources { decls, files: sources.iter().map(file).collect(), has_positions: !sources.iter().any(Source::is_mir) }
    }

    /// The text of a line, if it is on the page.
    pub fn text(&self, (file, line): LineId) -> Option<&'s str> {
        let file = self.files.get(file as usize).filter(|_| self.has_positions)?;
        file.lines.get(line.checked_sub(1)? as usize).copied()
    }

    pub fn line(&self, pos: Pos) -> Option<LineId> {
        Some((pos.file, pos.line)).filter(|&line| self.text(line).is_some())
    }

    /// The attribute by which the script lights an element with its source line.
    pub fn mark(&self, pos: Pos) -> String {
        self.line(pos).map_or_else(String::new, |(file, line)| format!(" data-l=\"{file}-{line}\""))
    }

    /// A place, as a link if it is on the page.
    pub fn link(&self, pos: Pos) -> String {
        match self.line(pos) {
            Some((file, line)) if self.files.len() == 1 => format!("<a href=\"#L{file}-{line}\">line {line}</a>"),
            Some((file, line)) => format!("<a href=\"#L{file}-{line}\">{}:{line}</a>", Text(self.name(file))),
            None if pos.is_known() => Text(&self.decls.locate(pos)).to_string(),
            None => "an unknown line".into(),
        }
    }

    pub fn name(&self, file: u32) -> &str {
        self.files[file as usize].name
    }
}

pub fn section(sources: &Sources, remarks: &[Remark]) -> String {
    let mut margins = BTreeMap::<Option<LineId>, Vec<&Remark>>::new();
    for remark in remarks.iter().take(MAX_REMARKS) {
        margins.entry(sources.line(remark.pos)).or_default().push(remark);
    }
    let mut out = String::from(
        "<p class=\"hint\">Click a line to light its instructions in every pass. Hide: \
         <label><input type=\"checkbox\" id=\"hide-applied\"> applied</label> \
         <label><input type=\"checkbox\" id=\"hide-missed\"> missed</label></p>\n",
    );
    for (index, file) in (0..).zip(&sources.files) {
        let name = Text(file.name);
        put!(out, "<h3>{name}</h3><div class=\"file listing\" tabindex=\"0\" role=\"group\" aria-label=\"{name}\">\n");
        for (line, text) in (1..).zip(&file.lines) {
            let mark = sources.mark(Pos::new(index, line, 0));
            put!(
                out,
                "<div id=\"L{index}-{line}\"{mark}><b>{line}</b><code>{}</code>",
                Text(&clip(text, MAX_LINE_LENGTH))
            );
            if let Some(remarks) = margins.get(&Some((index, line))) {
                put!(out, "<aside>{}</aside>", margin(remarks));
            }
            put!(out, "</div>\n");
        }
        put!(out, "</div>\n{}", left_out(file.left_out, "further line", "further lines"));
    }
    if let Some(elsewhere) = margins.get(&None) {
        put!(out, "<h3>Remarks on lines that are not shown</h3><div class=\"card\">\n");
        for &found in elsewhere {
            put!(out, "<div class=\"placed\">{} {}</div>\n", sources.link(found.pos), remark(found));
        }
        put!(out, "</div>\n");
    }
    out + &left_out(remarks.len().saturating_sub(MAX_REMARKS), "remark", "remarks")
}

fn margin(remarks: &[&Remark]) -> String {
    let mut tally = BTreeMap::<_, (&Remark, usize)>::new();
    for &found in remarks {
        let rank = mxc_passes::PASSES.iter().position(|pass| pass.name == found.pass);
        tally.entry((!found.applied, rank, &found.message)).or_insert((found, 0)).1 += 1;
    }
    let mut items: Vec<String> = tally.into_values().map(|(found, times)| repeated(found, times)).collect();
    let folded = items.split_off(MAX_OPEN_REMARKS.min(items.len()));
    if !folded.is_empty() {
        let summary = count(folded.len(), "more remark", "more remarks");
        items.push(format!("<details><summary>{summary}</summary>{}</details>", folded.concat()));
    }
    items.concat()
}

pub fn remark(remark: &Remark) -> String {
    repeated(remark, 1)
}

fn repeated(Remark { pass, applied, message, .. }: &Remark, times: usize) -> String {
    let verdict = if *applied { "applied" } else { "missed" };
    let times = if times > 1 { format!(" (×{times})") } else { String::new() };
    format!(
        "<p class=\"remark {verdict}\"><em title=\"{verdict}\">{pass}</em> <span>{}{times}</span></p>",
        Text(message)
    )
}
