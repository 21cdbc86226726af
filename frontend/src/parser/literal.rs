//! The values of number and string literals.

use crate::ast::{ExprKind, Name, Number};
use crate::diagnostic::{Reporter, Span};

/// The value of a number token, negated if `negative`.
pub fn number<'a>(token: Name<'_>, negative: bool, reporter: &mut Reporter) -> ExprKind<'a> {
    let text = token.text;
    let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (radix, body) = hexadecimal.map_or((10, text), |body| (16, body));
    let digits = body.strip_suffix(['L', 'l']).unwrap_or(body);
    let value = if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)) {
        if radix == 10 && digits.len() > 1 && digits.starts_with('0') {
            reporter.warning(token.span, format!("`{text}` is decimal: a leading zero does not make a number octal"));
        }
        integer(digits, radix, digits.len() < body.len(), negative)
    } else {
        float(text, negative)
    };
    match value {
        Ok(value) => ExprKind::Number(value),
        Err(problem) => {
            let error = reporter.error(token.span, format!("`{text}` {problem}"));
            if integer(digits, radix, true, negative).is_ok() {
                error.help(format!("write `{text}L` for a `long`"));
            }
            ExprKind::Error
        }
    }
}

/// A hexadecimal literal may set the sign bit.
fn integer(digits: &str, radix: u32, long: bool, negative: bool) -> Result<Number, &'static str> {
    let (all_ones, problem) =
        if long { (u64::MAX, "does not fit in a `long`") } else { (u32::MAX.into(), "does not fit in an `int`") };
    let limit = if radix == 16 { all_ones } else { all_ones / 2 + u64::from(negative) };
    let magnitude = u64::from_str_radix(digits, radix).ok().filter(|&value| value <= limit).ok_or(problem)?;
    let value = if negative { magnitude.wrapping_neg() } else { magnitude };
    Ok(if long { Number::Long(value as i64) } else { Number::Int(value as i32) })
}

fn float(text: &str, negative: bool) -> Result<Number, &'static str> {
    let malformed = |_| "is not a valid number";
    let (number, magnitude, problem) = if let Some(digits) = text.strip_suffix(['f', 'F']) {
        let value: f32 = digits.parse().map_err(malformed)?;
        (Number::Float(if negative { -value } else { value }), value.into(), "is out of the range of `float`")
    } else {
        let value: f64 = text.parse().map_err(malformed)?;
        (Number::Double(if negative { -value } else { value }), value, "is out of the range of `double`")
    };
    let nonzero = text.bytes().take_while(|byte| !matches!(byte, b'e' | b'E')).any(|byte| matches!(byte, b'1'..=b'9'));
    if magnitude.is_infinite() || (magnitude == 0.0 && nonzero) { Err(problem) } else { Ok(number) }
}

/// The bytes that the text of a string stands for. In an f-string, dollar signs come in pairs.
pub fn unescape(text: &str, span: Span, format: bool, reporter: &mut Reporter) -> Vec<u8> {
    let mut value = String::with_capacity(text.len());
    let mut characters = text.char_indices();
    while let Some((offset, character)) = characters.next() {
        if character != '\\' && !(format && character == '$') {
            value.push(character);
            continue;
        }
        let escaped = characters.next().map(|(_, escaped)| escaped);
        value.push(match escaped {
            _ if character == '$' => '$',
            Some('n') => '\n',
            Some('t') => '\t',
            Some('r') => '\r',
            Some(same @ ('\\' | '"')) => same,
            _ => {
                let end = characters.offset();
                let place = Span { start: span.start + offset as u32, end: span.start + end as u32, ..span };
                let error = reporter.error(place, format!("unknown escape `{}`", &text[offset..end]));
                error.help(r#"the escapes are `\n`, `\t`, `\r`, `\\` and `\"`"#);
                continue;
            }
        });
    }
    value.into_bytes()
}
