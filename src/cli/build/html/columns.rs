//! Each function's MIR after each pass, side by side, with what the pass changed marked.

use std::collections::{BTreeSet, HashMap};

use super::history::{History, Life};
use super::listing::{Id, Row};
use super::markup::{Text, clip, count, left_out_named, put};
use super::source::{LineId, Sources};

/// The lines of MIR on the page. Past the first limit a function gets only its first and last columns.
const MAX_FULL_LINES: usize = 60_000;
const MAX_LINES: usize = 80_000;
/// Further functions start folded.
const MAX_OPEN: usize = 12;
/// The source column fills gaps of up to this many lines, and cuts its lines to this length.
const MAX_GAP: u32 = 3;
const MAX_SOURCE_LENGTH: usize = 200;

const HINT: &str = "<p class=\"hint\">Click a value or a block to light it in every column, or elsewhere on a line for its \
    source line. In a column, the arrow keys do the same. <span class=\"key a\">added</span> \
    <span class=\"key c\">changed</span> <span class=\"key m\">moved</span> <span class=\"key r\">removed</span> \
    <label><input type=\"checkbox\" id=\"only-changes\"> only changes</label></p>\n";

#[derive(Clone, Copy, PartialEq)]
enum Change {
    None,
    Added,
    Changed,
    Moved,
    Removed,
}

pub fn section(sources: &Sources, history: &History) -> String {
    let is_kept = |life: &Life| life.last_seen + 1 == history.stages.len();
    let mut lives: Vec<&Life> = history.functions.iter().collect();
    lives.sort_by_key(|life| (!is_kept(life), life.name != "main"));
    let (mut out, mut lines, mut missing) = (String::from(HINT), 0, Vec::new());
    for (index, life) in lives.into_iter().enumerate() {
        let size = |versions: &[&(usize, Vec<Row>)]| versions.iter().map(|version| version.1.len()).sum::<usize>();
        let mut versions: Vec<_> = life.versions.iter().collect();
        if lines + size(&versions) > MAX_FULL_LINES && versions.len() > 2 {
            versions.drain(1..versions.len() - 1);
        }
        if versions.is_empty() || lines + size(&versions) > MAX_LINES {
            missing.push(&*life.name);
            continue;
        }
        lines += size(&versions);
        let copies: Vec<String> =
            life.tracker.copies.iter().map(|(copy, original)| format!("{copy}:{original}")).collect();
        let open = if is_kept(life) && index < MAX_OPEN { " open" } else { "" };
        put!(out, "<details class=\"function\" data-copies=\"{}\"{open}>", copies.join(" "));
        put!(out, "<summary><h3>{}</h3> <span>{}</span></summary>\n", Text(&life.name), fate(history, life));
        out += &strip(sources, history, life, &versions, index);
        put!(out, "</details>\n");
    }
    out + &left_out_named(&missing, "function", "functions")
}

fn fate(history: &History, life: &Life) -> String {
    let first = life.versions[0].0;
    let parts = [
        (first > 0).then(|| format!("made by {}", history.stages[first])),
        (life.versions.len() > 1).then(|| format!("changed by {}", count(life.versions.len() - 1, "pass", "passes"))),
        life.lost.map(|stage| format!("left out from {} on, as too long", history.stages[stage])),
        history.stages.get(life.last_seen + 1).map(|pass| format!("dropped by {pass}")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// The links to a function's columns, and the columns.
fn strip(sources: &Sources, history: &History, life: &Life, versions: &[&(usize, Vec<Row>)], index: usize) -> String {
    let (mut links, mut columns) = (String::new(), String::new());
    let end = life.lost.unwrap_or(life.last_seen + 1);
    for (position, &(stage, rows)) in versions.iter().enumerate() {
        let (name, id) = (history.stages[*stage], format!("F{index}-{stage}"));
        let lines = match position.checked_sub(1) {
            Some(previous) => compare(&versions[previous].1, rows),
            None => rows.iter().map(|row| (Change::None, row)).collect(),
        };
        let tally = [(Change::Added, "+"), (Change::Removed, "−"), (Change::Changed, "~"), (Change::Moved, "↕")];
        let tally = tally.map(|(change, sign)| match lines.iter().filter(|line| line.0 == change).count() {
            0 => String::new(),
            number => format!(" {sign}{number}"),
        });
        put!(links, "<a href=\"#{id}\">{name}</a>");
        put!(
            columns,
            "<details class=\"column\" id=\"{id}\" open><summary>{name}<small>{}</small></summary>",
            tally.concat()
        );
        put!(columns, "<div class=\"listing\" tabindex=\"0\" role=\"group\" aria-label=\"MIR after {name}\">\n");
        lines.into_iter().for_each(|(change, row)| line(&mut columns, sources, change, row));
        put!(columns, "</div></details>\n");

        let next = versions.get(position + 1).map_or(end, |next| next.0);
        let is_abridged = position == 0 && versions.len() < life.versions.len();
        let what = if is_abridged { "left out to bound the page" } else { "unchanged" };
        if stage + 1 < next {
            put!(columns, "<p class=\"unchanged\">{what}: {}</p>\n", history.stages[stage + 1..next].join(", "));
        }
    }
    let source = source_column(sources, versions.iter().flat_map(|version| &version.1));
    format!(
        "<nav aria-label=\"Passes\">{links}</nav><div class=\"panes\">{source}<div class=\"strip\">\n{columns}</div></div>"
    )
}

/// The new lines with what became of each, and the removed ones after the last line before them that stayed put.
fn compare<'r>(old: &'r [Row], new: &'r [Row]) -> Vec<(Change, &'r Row)> {
    let by_id = |rows: &'r [Row]| rows.iter().map(|row| (row.id, row)).collect::<HashMap<Id, &Row>>();
    let (before, after) = (by_id(old), by_id(new));
    // Joining two blocks moves nothing.
    let has_moved = |was: &Row, is: &Row| {
        was.block != is.block && after.contains_key(&Id::Label(was.block)) && before.contains_key(&Id::Label(is.block))
    };
    let (mut removed, mut anchor) = (HashMap::<Id, Vec<&Row>>::new(), Id::Signature);
    for row in old {
        match after.get(&row.id) {
            None => removed.entry(anchor).or_default().push(row),
            Some(is) if !has_moved(row, is) => anchor = row.id,
            Some(_) => {}
        }
    }
    let mut lines = Vec::new();
    for row in new {
        let change = match before.get(&row.id) {
            None => Change::Added,
            Some(was) if was.html != row.html => Change::Changed,
            Some(was) if has_moved(was, row) => Change::Moved,
            Some(_) => Change::None,
        };
        lines.push((change, row));
        lines.extend(removed.remove(&row.id).into_iter().flatten().map(|row| (Change::Removed, row)));
    }
    lines
}

fn line(out: &mut String, sources: &Sources, change: Change, row: &Row) {
    let change = match change {
        Change::None => None,
        Change::Added => Some("a"),
        Change::Changed => Some("c"),
        Change::Moved => Some("m"),
        Change::Removed => Some("r"),
    };
    let heading = matches!(row.id, Id::Signature | Id::Label(_)).then_some("h");
    let classes: Vec<&str> = heading.into_iter().chain(change).collect();
    let class = if classes.is_empty() { String::new() } else { format!(" class=\"{}\"", classes.join(" ")) };
    put!(out, "<p{class}{}>{}</p>\n", sources.mark(row.pos), row.html);
}

/// The source lines that these lines come from, those of inlined functions too.
fn source_column<'r>(sources: &Sources, rows: impl Iterator<Item = &'r Row>) -> String {
    let wanted: BTreeSet<LineId> = rows.filter_map(|row| sources.line(row.pos)).collect();
    if wanted.is_empty() {
        return String::new();
    }
    let mut out = String::from(
        "<details class=\"column origin\" open><summary>source</summary>\
         <div class=\"listing\" tabindex=\"0\" role=\"group\" aria-label=\"Source\">\n",
    );
    let mut last: Option<LineId> = None;
    for (file, end) in wanted {
        let near = last.filter(|last| last.0 == file && end - last.1 <= MAX_GAP + 1);
        if near.is_none() && last.is_some() {
            put!(out, "<hr>");
        }
        for line in near.map_or(end, |near| near.1 + 1)..=end {
            let text = clip(sources.text((file, line)).unwrap_or_default(), MAX_SOURCE_LENGTH);
            put!(out, "<div data-l=\"{file}-{line}\"><b>{line}</b><code>{}</code></div>\n", Text(&text));
        }
        last = Some((file, end));
    }
    out + "</div></details>"
}
