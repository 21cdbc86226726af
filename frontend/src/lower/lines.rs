//! Turns byte offsets into lines and columns, in logarithmic time however long the line.

use mxc_mir::Pos;

use crate::diagnostic::Span;

pub struct Lines {
    starts: Vec<u32>,
    /// The offsets of the bytes that continue a character, and so take no column.
    continuations: Vec<u32>,
}

impl Lines {
    pub fn new(text: &str) -> Lines {
        let first = if text.starts_with('\u{feff}') { 3 } else { 0 };
        let mut lines = Lines { starts: vec![first], continuations: Vec::new() };
        for (offset, byte) in (0..).zip(text.bytes()) {
            match byte {
                b'\n' => lines.starts.push(offset + 1),
                0x80..=0xbf => lines.continuations.push(offset),
                _ => {}
            }
        }
        lines
    }

    /// The position of a token.
    pub fn pos(&self, span: Span) -> Pos {
        let line = self.starts.partition_point(|&start| start <= span.start);
        let characters = |end: u32| end - self.continuations.partition_point(|&offset| offset < end) as u32;
        Pos::new(span.file, line as u32, characters(span.start) - characters(self.starts[line - 1]) + 1)
    }
}
