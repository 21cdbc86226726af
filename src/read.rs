//! The one place where sources are read and decoded.
//!
//! Whatever an editor saved becomes UTF-8 with line feeds. Bytes that do not decode are harmless in a comment, where
//! they are most likely a legacy code page; anywhere else their meaning would be a guess, so they are refused.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::diagnostics::Diagnostics;
use crate::error::{Error, Result};
use crate::source::Source;

/// The size of the largest source file, in MiB.
const SIZE_LIMIT: u64 = 64;

impl Source {
    /// Reads a file of at most 64 MiB, in UTF-8 or UTF-16.
    pub fn read(path: impl AsRef<Path>) -> Result<Source> {
        let name = path.as_ref().display().to_string();
        Source::read_from(&name, File::open(path).map_err(Error::cannot("read", &name))?)
    }

    pub(crate) fn read_from(name: &str, reader: impl Read) -> Result<Source> {
        let (source, damaged) = Source::decode(name, reader)?;
        let stray =
            damaged.then(|| if source.is_mir() { stray_in_mir(source.text()) } else { stray_in_mx(source.text()) });
        match stray.flatten() {
            Some(offset) => {
                let message = "these bytes are not valid text outside a comment; save the file as UTF-8";
                Err(Diagnostics::error_at(&source, offset, message).into())
            }
            None => Ok(source),
        }
    }

    /// The source, and whether any bytes had to become U+FFFD.
    pub(crate) fn decode(name: &str, reader: impl Read) -> Result<(Source, bool)> {
        let mut bytes = Vec::new();
        reader.take((SIZE_LIMIT << 20) + 1).read_to_end(&mut bytes).map_err(Error::cannot("read", name))?;
        if bytes.len() as u64 > SIZE_LIMIT << 20 {
            return Err(Error::input(format!("{name} is larger than the limit of {SIZE_LIMIT} MiB for a source file")));
        }
        let encoding =
            encoding_of(&bytes).ok_or_else(|| Error::input(format!("{name} is UTF-32; save it as UTF-8")))?;
        // The decoder first probes the CPU, which is slow in a virtual machine.
        if let Some(text) = str::from_utf8(&bytes).ok().filter(|_| encoding == UTF_8) {
            return Ok((Source::new(name, text), false));
        }
        let (text, _, damaged) = encoding.decode(&bytes);
        Ok((Source::new(name, &text), damaged))
    }
}

/// A program starts with an ASCII character, so UTF-16 shows even without a byte-order mark. `None` for UTF-32.
fn encoding_of(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => None,
        [1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, ..] => Some(UTF_16BE),
        // Decoding obeys a byte-order mark.
        _ => Some(UTF_8),
    }
}

const REPLACEMENT: &[u8] = "\u{fffd}".as_bytes();

/// The offset of the first U+FFFD outside a comment. The later bytes of a legacy character never look like `*`, `/` or
/// a line feed, so they cannot end one.
fn stray_in_mx(text: &str) -> Option<usize> {
    #[derive(Clone, Copy)]
    enum Within {
        Code,
        String,
        Format,
    }
    // An expression in a format string is code again, up to the next `$`.
    let mut nesting = Vec::new();
    let mut at = 0;
    while at < text.len() {
        let rest = &text.as_bytes()[at..];
        let past = |end: &str| text[at + 2..].find(end).map_or(rest.len(), |found| 2 + found + end.len());
        let mut length = 1;
        match (nesting.last().copied().unwrap_or(Within::Code), rest) {
            _ if rest.starts_with(REPLACEMENT) => return Some(at),
            (Within::Code, [b'/', b'/', ..]) => length = past("\n"),
            (Within::Code, [b'/', b'*', ..]) => length = past("*/"),
            (Within::Code, [b'"', ..]) => {
                nesting.push(if text[..at].ends_with('f') { Within::Format } else { Within::String })
            }
            (Within::String | Within::Format, [b'\\', b'"' | b'\\', ..]) | (Within::Format, [b'$', b'$', ..]) => {
                length = 2
            }
            (Within::Format, [b'$', ..]) => nesting.push(Within::Code),
            (Within::Code, [b'$', ..]) | (Within::String | Within::Format, [b'"' | b'\n', ..]) => _ = nesting.pop(),
            _ => {}
        }
        at += length;
    }
    None
}

fn stray_in_mir(text: &str) -> Option<usize> {
    let (mut quoted, mut escaped, mut comment) = (false, false, false);
    text.find(|character| {
        match character {
            '\n' => (quoted, comment) = (false, false),
            '"' if !escaped => quoted = !quoted,
            ';' if !quoted => comment = true,
            _ => {}
        }
        escaped = character == '\\' && !escaped;
        character == '\u{fffd}' && !comment
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `expected` is the decoded text, or a part of the error.
    #[track_caller]
    fn check(name: &str, bytes: &[u8], expected: std::result::Result<&str, &str>) {
        match (Source::read_from(name, bytes), expected) {
            (Ok(source), Ok(text)) => assert_eq!(source.text(), text),
            (Err(error), Err(part)) => assert!(error.to_string().contains(part), "{error}"),
            (found, _) => panic!("expected {expected:?}, found {found:?}"),
        }
    }

    #[test]
    fn encodings_and_line_ends() {
        check("a.mx", b"\xef\xbb\xbfa\r\nb\rc", Ok("a\nb\nc"));
        check("a.mx", b"\xff\xfea\0\r\0\n\0\xe9\0", Ok("a\né"));
        check("a.mx", b"\xfe\xff\0a\0\xe9", Ok("aé"));
        check("a.mx", b"a\0b\0", Ok("ab"));
        check("a.mx", b"\0a\0b", Ok("ab"));
        check("a.mx", b"\xff\xfe\0\0a\0\0\0", Err("UTF-32"));
        check("a.mx", b"", Ok(""));
    }

    #[test]
    fn undecodable_bytes_pass_only_in_comments() {
        check("a.mx", b"a // \xe9\n/* \xd6*/", Ok("a // \u{fffd}\n/* \u{fffd}*/"));
        check("a.mx", b"\"\\\"\" // \xe9", Ok("\"\\\"\" // \u{fffd}"));
        check("a.mx", b"f\"$$ $g(\"x\") /*\xe9*/$\"", Ok("f\"$$ $g(\"x\") /*\u{fffd}*/$\""));
        check("a.mx", b"// \xe9\nx\xe9", Err("a.mx:2:2"));
        check("a.mx", b"\"// \xe9\"", Err("a.mx:1:5"));
        check("a.mx", b"f\"$\"//\xe9\"$\"", Err("a.mx:1:7"));
        check("a.mir", b"; \xe9", Ok("; \u{fffd}"));
        check("a.mir", b"\"\\\"; \xe9\"", Err("a.mir:1:6"));
    }

    #[test]
    fn an_endless_source_is_refused() {
        let error = Source::read_from("a.mx", std::io::repeat(b' ')).unwrap_err();
        assert!(error.to_string().contains("limit of 64 MiB"), "{error}");
    }
}
