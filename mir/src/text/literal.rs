//! How strings, names and constants are spelt, in both directions.

use std::fmt::Write;

use crate::Type;
use crate::eval::to_float;

pub fn quote(bytes: &[u8]) -> String {
    let mut text = String::from('"');
    for &byte in bytes {
        match byte {
            b'"' | b'\\' => text.extend(['\\', byte.into()]),
            b'\n' => text.push_str("\\n"),
            b' '..=b'~' => text.push(byte.into()),
            _ => _ = write!(text, "\\x{byte:02x}"),
        }
    }
    text + "\""
}

pub fn unquote(text: &str) -> Option<Vec<u8>> {
    let mut rest = text.strip_prefix('"')?.strip_suffix('"')?.bytes();
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        bytes.push(match byte {
            b'"' => return None,
            b'\\' => match rest.next()? {
                b'n' => b'\n',
                b'x' => (char::from(rest.next()?).to_digit(16)? * 16 + char::from(rest.next()?).to_digit(16)?) as u8,
                byte @ (b'"' | b'\\') => byte,
                _ => return None,
            },
            _ => byte,
        });
    }
    Some(bytes)
}

fn is_bare(name: &str, dots: bool) -> bool {
    name.starts_with(|c: char| !c.is_ascii_digit() && c != '.')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_$".contains(&byte) || (dots && byte == b'.'))
}

/// A name, in quotes if it needs them. `dots` says whether a dot may stand unquoted.
pub fn spell_name(name: &str, dots: bool) -> String {
    if is_bare(name, dots) { name.to_owned() } else { quote(name.as_bytes()) }
}

/// The name that a word spells, without the `#N` that tells namesakes apart.
pub fn read_name(word: &str) -> Option<String> {
    let word = strip_number(word, '#').unwrap_or(word);
    if is_bare(word, true) { Some(word.to_owned()) } else { String::from_utf8(unquote(word)?).ok() }
}

/// What stands before a final `mark` and digits.
pub fn strip_number(word: &str, mark: char) -> Option<&str> {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
    stem.strip_suffix(mark).filter(|_| stem.len() < word.len())
}

/// A constant without its type.
pub fn spell_constant(ty: Type, bits: i64) -> String {
    match ty {
        Type::Vector(lane, _) => spell_constant(lane.scalar(), bits),
        Type::Bool => (bits != 0).to_string(),
        Type::Ref | Type::Array => "null".to_owned(),
        Type::F32 | Type::F64 if to_float(ty, bits).is_nan() => format!("nan#{bits:x}"),
        Type::F32 => format!("{:?}", f32::from_bits(bits as u32)),
        Type::F64 => format!("{:?}", f64::from_bits(bits as u64)),
        _ => bits.to_string(),
    }
}

/// The type of a literal that states none; `None` if the word is not a literal.
pub fn default_type(word: &str) -> Option<Type> {
    match word {
        "true" | "false" => Some(Type::Bool),
        "null" => Some(Type::Ref),
        "inf" | "-inf" | "nan" => Some(Type::F64),
        _ if word.strip_prefix("nan#").is_some_and(|bits| !bits.contains('.')) => Some(Type::F64),
        _ if !word.starts_with(|c: char| c.is_ascii_digit() || c == '-') => None,
        _ if word.contains(['.', 'e', 'E']) => Some(Type::F64),
        _ => Some(Type::I32),
    }
}

pub fn read_constant(ty: Type, word: &str) -> Option<i64> {
    match (ty, word) {
        (Type::Bool, "true") => Some(1),
        (Type::Bool, "false") | (Type::Ref | Type::Array, "null") => Some(0),
        (Type::Vector(lane, _), _) => read_constant(lane.scalar(), word).filter(|&bits| lane.wrap(bits) == bits),
        (Type::U8 | Type::I32 | Type::I64, _) => word.parse().ok().filter(|&bits| ty.wrap(bits) == bits),
        (Type::F32 | Type::F64, _) if word.starts_with("nan#") => {
            let bits = u64::from_str_radix(&word["nan#".len()..], 16).ok()? as i64;
            (ty.wrap(bits) == bits && to_float(ty, bits).is_nan()).then_some(bits)
        }
        (Type::F32, _) => Some(word.parse::<f32>().ok()?.to_bits().into()),
        (Type::F64, _) => Some(word.parse::<f64>().ok()?.to_bits() as i64),
        _ => None,
    }
}
