//! Reads the keys and sections in the comments that open a test.
//!
//! A line that is overlooked lets a wrong test pass. So names are read whatever their spacing and letter case, and a line
//! that nearly states an expectation is an error. All other lines are prose.

use mxc_mir::suggestion;

use super::Verdict;
use super::comments::{self, Line};

/// What other test runners call them.
const OTHER_EXIT_CODES: &[&str] = &["exit", "exitstatus", "exitvalue", "status", "returncode", "expectedexitcode"];
const OTHER_INPUTS: &[&str] = &["in", "stdin"];
const OTHER_OUTPUTS: &[&str] = &["out", "stdout", "expected", "expectedoutput"];

#[derive(Debug, Default, PartialEq)]
pub struct Header {
    pub input: Option<String>,
    pub output: Option<String>,
    pub status: Option<u8>,
    pub fault: Option<String>,
    pub compiles: Option<bool>,
}

#[derive(Default)]
struct Reader<'t> {
    header: Header,
    /// Lines that are errors unless the section that they name is given elsewhere, each with that name and its flaw.
    doubts: Vec<(Line<'t>, &'static str, &'static str)>,
    /// Whether a section of another tool is open, so that an `=== end ===` is no stray.
    in_foreign_section: bool,
}

impl Header {
    /// Whether it says anything about a run.
    pub fn expects_a_run(&self) -> bool {
        self.output.is_some() || self.status.is_some() || self.fault.is_some()
    }

    fn section(&mut self, name: &str) -> &mut Option<String> {
        if name == "input" { &mut self.input } else { &mut self.output }
    }
}

pub fn read(text: &str) -> Verdict<Header> {
    let mut reader = Reader::default();
    for comment in comments::opening(text) {
        let mut rest = &comment.lines[..];
        while let [line, after @ ..] = rest {
            rest = after;
            match marker(line) {
                Some(name) => reader.marker(*line, &name, &mut rest)?,
                None => reader.key(*line, comment.is_block)?,
            }
        }
    }
    let Reader { mut header, doubts, .. } = reader;
    for (line, name, flaw) in doubts {
        // A test that is not run needs no section.
        let is_run = header.compiles.is_none() || header.expects_a_run();
        if is_run && header.section(name).is_none() {
            return Err(line.error(flaw));
        }
    }
    Ok(header)
}

impl<'t> Reader<'t> {
    /// Takes the section that `line` opens off `rest`.
    fn marker(&mut self, line: Line<'t>, name: &str, rest: &mut &[Line<'t>]) -> Verdict {
        if let Some(name) = section_name(name) {
            let body = take_section(line, rest)?;
            for inner in body {
                let flaw = "lies within another section, which lacks its `=== end ===`";
                self.doubts.extend(opens_section(inner).map(|name| (*inner, name, flaw)));
            }
            let text = body.iter().flat_map(|inner| [inner.under(line), "\n"]).collect();
            return set(self.header.section(name), text, line);
        }
        if name == "end" {
            let was_open = std::mem::take(&mut self.in_foreign_section);
            return if was_open { Ok(()) } else { Err(line.error("ends no `=== input ===` or `=== output ===`")) };
        }
        self.in_foreign_section = true;
        match near_section(name) {
            Some(meant) => Err(line.error(&format!("is no known section; did you mean `=== {meant} ===`?"))),
            None => Ok(()),
        }
    }

    fn key(&mut self, line: Line<'t>, in_block: bool) -> Verdict {
        let Some((key, value)) = line.content().split_once([':', '：']) else { return self.bare_line(line) };
        let (key, value) = (plain(key), value.trim());
        match key.as_str() {
            "exitcode" => {
                let status = value.parse::<i64>().map_err(|_| line.error("does not give a number"))?;
                set(&mut self.header.status, status as u8, line)
            }
            "fault" => set(&mut self.header.fault, value.to_owned(), line),
            "verdict" => {
                let compiles = verdict(value).ok_or_else(|| line.error("is neither `Success` nor `Fail`"))?;
                set(&mut self.header.compiles, compiles, line)
            }
            // The public suite of Mx* has this as a title above the section, and in `//` comments as prose.
            "output" | "expectedoutput" if in_block => {
                self.doubts.push((line, "output", "is no known key; did you mean `=== output ===`?"));
                Ok(())
            }
            _ => match near_key(&key, value) {
                Some(meant) => Err(line.error(&format!("is no known key; did you mean `{meant}`?"))),
                None => Ok(()),
            },
        }
    }

    /// A line without a colon, such as `ExitCode = 5`.
    fn bare_line(&mut self, line: Line<'t>) -> Verdict {
        let text = line.content();
        if text == "Fault" {
            return set(&mut self.header.fault, String::new(), line);
        }
        let (key, value) = text.split_once('=').or(text.rsplit_once([' ', '\t'])).unwrap_or((text, ""));
        // Any word may follow `fault` in prose.
        match near_key(&plain(key), value.trim()).filter(|&meant| meant != "Fault" || text.contains('=')) {
            Some(meant) => Err(line.error(&format!("has no colon; did you mean `{meant}: {}`?", value.trim()))),
            None => Ok(()),
        }
    }
}

/// Takes the lines up to the end of the section off `rest`, and that end too.
fn take_section<'l, 't>(opening: Line, rest: &mut &'l [Line<'t>]) -> Verdict<&'l [Line<'t>]> {
    let lines = *rest;
    let Some(first_end) = lines.iter().position(|line| marker(line).is_some_and(|name| name == "end")) else {
        let misspelt = lines.iter().find(|line| marker(line).is_some_and(|name| suggestion(&name, ["end"]).is_some()));
        return Err(match misspelt {
            Some(line) => line.error("ends no section; did you mean `=== end ===`?"),
            None => opening.error("has no `=== end ===` within its comment"),
        });
    };
    // A program may itself print `== END ==`. Such a line is text if a usual end follows it before the next section.
    let mut later = lines[first_end..].iter().take_while(|line| opens_section(line).is_none());
    let end = first_end + later.position(|line| line.under(opening).trim() == "=== end ===").unwrap_or(0);
    *rest = &lines[end + 1..];
    Ok(&lines[..end])
}

/// A key or a section may be repeated, but not with another value.
fn set<T: PartialEq>(slot: &mut Option<T>, value: T, line: Line) -> Verdict {
    if slot.as_ref().is_some_and(|earlier| *earlier != value) {
        return Err(line.error("is given twice, with different values"));
    }
    *slot = Some(value);
    Ok(())
}

/// A name in lower case, without blanks, `_` and `-`.
fn plain(name: &str) -> String {
    name.to_lowercase().replace(|c: char| c.is_whitespace() || c == '_' || c == '-', "")
}

/// The plain name in a line such as `=== Output ===`.
fn marker(line: &Line) -> Option<String> {
    let text = line.content();
    let name = text.split_once(':').map_or(text, |(name, _)| name);
    let name = (text.starts_with('=') || text.starts_with("---")).then(|| plain(name.trim_matches(['=', ' '])));
    name.filter(|name| !name.is_empty())
}

fn section_name(name: &str) -> Option<&'static str> {
    ["input", "output"].into_iter().find(|&known| known == name)
}

fn opens_section(line: &Line) -> Option<&'static str> {
    section_name(&marker(line)?)
}

fn verdict(value: &str) -> Option<bool> {
    match plain(value).as_str() {
        "success" => Some(true),
        "fail" => Some(false),
        _ => None,
    }
}

/// Whether `name` is `known` but for a few letters, of which at most `spare` are missing or extra.
fn is_near(name: &str, known: &str, spare: usize) -> bool {
    name.len().abs_diff(known.len()) <= spare && suggestion(name, [known]).is_some()
}

fn near_section(name: &str) -> Option<&'static str> {
    let sections = [("output", OTHER_OUTPUTS), ("input", OTHER_INPUTS)];
    sections
        .into_iter()
        .find(|(known, others)| is_near(name, known, 2) || others.contains(&name))
        .map(|(known, _)| known)
}

/// The key that a line may have meant. Its value must suit that key, so `Status: draft` and `Default: 3` are prose.
fn near_key(key: &str, value: &str) -> Option<&'static str> {
    if value.parse::<i64>().is_ok() && (is_near(key, "ExitCode", 2) || OTHER_EXIT_CODES.contains(&key)) {
        Some("ExitCode")
    } else if verdict(value).is_some() && is_near(key, "Verdict", 2) {
        Some("Verdict")
    } else {
        is_near(key, "Fault", 1).then_some("Fault")
    }
}

#[cfg(test)]
mod tests;
