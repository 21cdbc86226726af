//! Finds the report of a fault, `file:line:column: message`, in what a program wrote to standard error.
//!
//! A file's name may hold anything, line feeds and `:1:2: ` included, so the report is found by the program's own names.

use super::message::{Message, Point};

/// What came before the report, and the report, if `errors` ends in one.
pub fn split_fault<'e>(errors: &'e str, files: &[String]) -> Option<(&'e str, Message)> {
    let reports = files.iter().flat_map(|file| {
        errors.rmatch_indices(file.as_str()).filter_map(move |(start, _)| {
            let (point, text) = place_and_text(&errors[start + file.len()..])?;
            Some((&errors[..start], file, point, text))
        })
    });
    // A report starts a line, unless C has left one open. One name may be the end of another.
    let (before, file, point, text) = reports.max_by_key(|&(before, file, point, _)| {
        (before.is_empty() || before.ends_with('\n'), point.is_some(), before.len() + file.len(), file.len())
    })?;
    let message = Message::new("error", text.strip_suffix('\n').unwrap_or(text));
    Some((before, Message { file: Some(file.clone()), span: point.zip(point), ..message }))
}

/// Takes apart `:line:column: message`, or `: message` of a fault that has no place.
fn place_and_text(rest: &str) -> Option<(Option<Point>, &str)> {
    let (place, text) = rest.strip_prefix(':').and(rest.split_once(": "))?;
    if place.is_empty() {
        return Some((None, text));
    }
    let (line, column) = place[1..].split_once(':')?;
    Some((Some((line.parse().ok()?, column.parse().ok()?)), text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_report_is_told_from_what_precedes_it() {
        let files = ["b.mx", "a\nb.mx", "input"].map(String::from);
        for (errors, expected) in [
            ("note\na\nb.mx:1:2: two\nlines\n", ("note\n", "a\nb.mx", Some((1, 2)), "two\nlines")),
            ("open lineb.mx:3:4: null\n", ("open line", "b.mx", Some((3, 4)), "null")),
            ("b.mx: stack overflow\n", ("", "b.mx", None, "stack overflow")),
            ("input:1:2: on input: x\n", ("", "input", Some((1, 2)), "on input: x")),
        ] {
            let (before, Message { file, span, text, .. }) = split_fault(errors, &files).unwrap();
            assert_eq!((before, file.unwrap().as_str(), span.map(|span| span.0), text.as_str()), expected);
        }
        assert!(split_fault("b.mx is fine\n", &files).is_none());
    }
}
