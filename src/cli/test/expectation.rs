//! What the header of a test expects, and how a run differs from it.

use mxc_mir::interp::FAULT_STATUS;

use super::Verdict;
use super::header::{self, Header};
use super::process::Ending;

#[derive(Debug, PartialEq)]
pub enum Expectation {
    Refused,
    Compiles,
    Runs(Run),
}

#[derive(Debug, PartialEq)]
pub struct Run {
    pub input: String,
    /// `None` if any output will do.
    output: Option<String>,
    status: u8,
    /// A part of the fault's line.
    fault: Option<String>,
}

pub fn parse(text: &str) -> Verdict<Expectation> {
    let header = header::read(text)?;
    match (header.compiles, header.expects_a_run()) {
        (Some(false), _) => Ok(Expectation::Refused),
        (Some(true), false) => Ok(Expectation::Compiles),
        (None, false) => {
            Err("it expects nothing: its opening comment needs `=== output ===`, `ExitCode:`, `Fault:` or `Verdict:`"
                .into())
        }
        (_, true) => {
            let Header { input, output, status, fault, .. } = header;
            let status = status.unwrap_or(if fault.is_some() { FAULT_STATUS } else { 0 });
            Ok(Expectation::Runs(Run { input: input.unwrap_or_default(), output, status, fault }))
        }
    }
}

impl Run {
    pub fn judge(&self, ending: &Ending) -> Verdict {
        let mut flaws = Vec::from_iter(self.output.as_ref().and_then(|expected| difference(expected, &ending.output)));
        match ending.status.code() {
            Some(code) if code == i32::from(self.status) => {}
            Some(code) => flaws.push(format!("expected exit status {}, found {code}", self.status)),
            None => flaws.push(format!("expected exit status {}, but it was ended by {}", self.status, ending.status)),
        }
        let errors = ending.errors.trim_end();
        match &self.fault {
            Some(text) if errors.is_empty() => flaws.push(format!("expected a fault with `{text}`, found none")),
            Some(text) if !mentions(errors, text) => {
                flaws.push(format!("expected a fault with `{text}`, found: {errors}"))
            }
            None if !errors.is_empty() && (self.status != FAULT_STATUS || !flaws.is_empty()) => {
                flaws.push(format!("standard error: {errors}"));
            }
            _ => {}
        }
        if flaws.is_empty() { Ok(()) } else { Err(flaws.join("\n")) }
    }
}

/// Whether a fault's line has `text` in a way that reaches past the file's name, which may itself be `null.mx`.
fn mentions(report: &str, text: &str) -> bool {
    let name_end = report.find(".mx:").map_or(0, |at| at + ".mx".len());
    report.rfind(text).is_some_and(|at| at + text.len() > name_end)
}

/// The first line that differs, leaving trailing blanks and empty lines aside.
fn difference(expected: &str, found: &str) -> Option<String> {
    fn lines(text: &str) -> impl Iterator<Item = (&str, usize)> {
        text.lines().map(str::trim_ascii_end).zip(1..).filter(|(line, _)| !line.is_empty())
    }
    let (mut wanted, mut given) = (lines(expected), lines(found));
    let pairs = std::iter::repeat_with(|| (wanted.next().map(|line| line.0), given.next()));
    let (wanted, given) =
        pairs.take_while(|pair| *pair != (None, None)).find(|(wanted, given)| *wanted != given.map(|line| line.0))?;
    let number = given.map_or(found.lines().count() + 1, |line| line.1);
    let given = given.map(|line| line.0);
    let common = wanted.unwrap_or("").chars().zip(given.unwrap_or("").chars()).take_while(|(a, b)| a == b).count();
    let show = |line: Option<&str>| line.map_or("(the end of the output)".into(), |line| around(line, common));
    Some(format!("the output differs at line {number}\n  expected: {}\n     found: {}", show(wanted), show(given)))
}

/// The part of a line near a column.
fn around(line: &str, column: usize) -> String {
    let (start, width) = (column.saturating_sub(40), 100);
    let dots = |cut: bool| if cut { "..." } else { "" };
    let part: String = line.chars().skip(start).take(width).collect();
    format!("{}{part}{}", dots(start > 0), dots(line.chars().nth(start + width).is_some()))
}
