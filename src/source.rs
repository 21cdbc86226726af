//! The text of a source, and its name.

/// A text in MX, or in MIR if its name ends in `.mir` or it opens as MIR does.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// The name appears in diagnostics and in the program's faults.
    pub fn new(name: impl Into<String>, text: &str) -> Source {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() };
        Source { name: name.into(), text }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn is_mir(&self) -> bool {
        let first = self.text.lines().map(str::trim_start).find(|line| !line.is_empty() && !line.starts_with(';'));
        let version = first.and_then(|line| line.strip_prefix("mir "));
        self.name.ends_with(".mir") || version.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    }

    /// The byte offset of a line and a column of characters, both counted from 1.
    pub(crate) fn offset(&self, line: u32, column: u32) -> usize {
        let start: usize = self.text.split_inclusive('\n').take(line.saturating_sub(1) as usize).map(str::len).sum();
        start + self.text[start..].chars().take(column.saturating_sub(1) as usize).map(char::len_utf8).sum::<usize>()
    }
}
