//! Writing text into HTML and SVG.

use std::borrow::Cow;
use std::fmt::{self, Write};

/// A longer term shows in full only when it has the focus, and a still longer one is cut short.
const MAX_OPEN_TERM: usize = 80;
const MAX_TERM: usize = 600;

/// Appends to a `String`, which cannot fail.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{
        use std::fmt::Write;
        _ = write!($out, $($format)*);
    }};
}
pub(super) use put;

/// Shows as text, in an element or in a quoted attribute. Control characters become their pictures.
pub struct Text<'t>(pub &'t str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\t' => f.write_char(c),
            '\0'..' ' => f.write_char(char::from_u32(0x2400 + u32::from(c)).unwrap_or(c)),
            // These would reorder the text around them.
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => write!(f, "⟨U+{:X}⟩", u32::from(c)),
            _ => f.write_char(c),
        })
    }
}

/// At most `most` characters, the last of them `…` if there were more.
pub fn clip(text: &str, most: usize) -> Cow<'_, str> {
    let mut rest = text.char_indices().skip(most - 1);
    match (rest.next(), rest.next()) {
        (Some((end, _)), Some(_)) => format!("{}…", &text[..end]).into(),
        _ => text.into(),
    }
}

/// Terms, each as code.
pub fn terms<'t>(terms: impl IntoIterator<Item = &'t String>) -> String {
    let item = |term: &String| {
        let folded = if term.chars().count() > MAX_OPEN_TERM { " class=\"long\" tabindex=\"0\"" } else { "" };
        format!("<code{folded}>{}</code> ", Text(&clip(term, MAX_TERM)))
    };
    let items: String = terms.into_iter().map(item).collect();
    format!("<span class=\"terms\">{items}</span>")
}

pub fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

/// Says what a budget has kept off the page, if anything.
pub fn left_out(number: usize, one: &str, many: &str) -> String {
    match number {
        0 => String::new(),
        _ => format!("<p class=\"left-out\">Left out to bound the page: {}.</p>\n", count(number, one, many)),
    }
}

/// Likewise, with the first few by name.
pub fn left_out_named(names: &[&str], one: &str, many: &str) -> String {
    let list = format!(" ({})", Text(&clip(&names.join(", "), MAX_TERM)));
    left_out(names.len(), &format!("{one}{list}"), &format!("{many}{list}"))
}
