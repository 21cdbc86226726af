//! The comments that come before the first token of a test, line by line.

/// A `/* */` comment, or a run of `//` comments.
pub struct Comment<'t> {
    pub lines: Vec<Line<'t>>,
    pub is_block: bool,
}

#[derive(Clone, Copy)]
pub struct Line<'t> {
    number: usize,
    /// Without `/*`, `*/` and `//`.
    text: &'t str,
}

impl<'t> Line<'t> {
    /// What follows the star that a comment in the style of Javadoc has at the start of each line.
    fn after_star(self) -> Option<&'t str> {
        self.text.trim_start().strip_prefix('*').map(without_first_space)
    }

    /// The line without that star, and without blanks at its ends.
    pub fn content(self) -> &'t str {
        self.after_star().unwrap_or(self.text).trim()
    }

    /// The line as text of the section that `opening` starts. A star belongs to the text unless `opening` has one too.
    pub fn under(self, opening: Line) -> &'t str {
        opening.after_star().and(self.after_star()).unwrap_or(self.text)
    }

    pub fn error(self, flaw: &str) -> String {
        format!("line {}: `{}` {flaw}", self.number, self.content())
    }
}

pub fn opening(mut text: &str) -> Vec<Comment<'_>> {
    let mut comments: Vec<Comment> = Vec::new();
    let mut number = 1;
    loop {
        let start = text.trim_start();
        number += text[..text.len() - start.len()].matches('\n').count();
        if let Some(rest) = start.strip_prefix("//") {
            let (line, after) = rest.split_at(rest.find('\n').unwrap_or(rest.len()));
            let line = Line { number, text: without_first_space(line.trim_start_matches(['/', '!'])) };
            match comments.last_mut().filter(|last| !last.is_block) {
                Some(run) => run.lines.push(line),
                None => comments.push(Comment { lines: vec![line], is_block: false }),
            }
            text = after;
        } else if let Some((body, after)) = start.strip_prefix("/*").and_then(|rest| rest.split_once("*/")) {
            let lines = body.trim_start_matches(['*', '!']).trim_end_matches('*').lines();
            let lines = lines.zip(number..).map(|(text, number)| Line { number, text });
            comments.push(Comment { lines: lines.collect(), is_block: true });
            number += body.matches('\n').count();
            text = after;
        } else {
            return comments;
        }
    }
}

fn without_first_space(text: &str) -> &str {
    text.strip_prefix(' ').unwrap_or(text)
}
