//! One thing that mxc has to say, and its form as a line of JSON.

use serde_json::{Value, json};

/// A line and a column of characters, both counted from 1.
pub type Point = (usize, usize);

#[derive(Debug)]
pub struct Message {
    /// `error`, `warning`, `note` or `remark`.
    pub severity: &'static str,
    pub text: String,
    pub help: Option<String>,
    pub file: Option<String>,
    /// The first character, and the one after the last.
    pub span: Option<(Point, Point)>,
}

impl Message {
    pub fn new(severity: &'static str, text: &str) -> Message {
        Message { severity, text: text.to_owned(), help: None, file: None, span: None }
    }

    /// Every key is there, with null for what is not known.
    pub fn json(&self) -> Value {
        let (start, end) = self.span.unzip();
        let ((line, column), (end_line, end_column)) = (start.unzip(), end.unzip());
        json!({
            "severity": self.severity, "message": self.text, "file": self.file,
            "line": line, "column": column, "end_line": end_line, "end_column": end_column, "help": self.help,
        })
    }
}
