//! Damages a text. One rough lexer serves MX and MIR, and the tokens put together again are the text.

use std::ops::Range;

use fastrand::Rng;

use super::TextKind;

/// Words that can stand in for each other, with spaces between them.
const FAMILIES: &[&str] = &[
    "int long float double bool string void int[] double[] string[] int[][]",
    LITERALS,
    "+ - * / % << >> & | ^ < <= > >= == != && ||",
    "= += -= *= /= %= <<= >>= &= |= ^=",
    "++ --",
    "! ~",
    "break continue return",
    "if while",
    "i8 i32 i64 f32 f64 ref",
];
const LITERALS: &str = "0 1 -1 64 2147483647 2147483648 4294967296 9223372036854775807 9223372036854775808 0.0 1.5 \
    1e39 1e999 true false null this \"\" \"a\" f\"$1$\" f\"$null$\" {} {1,2} {{},{1.5}} {null}";
const ODDITIES: &str = "( ) [ ] { } , ; : . ? $ $$ \" f\" \\ ' /* */ // \n \r \t \0 @ # % -> new class goto else for export extern \
    main 0x 1e 1. 99999999999999999999999 4294967295 “ ； é 字 \u{301} \u{feff} \u{200b} \u{202e} \u{2028} 🦀";
const KEYWORDS: &str = "new class goto else for do";

pub fn mutant(kind: TextKind, original: &[&str], rng: &mut Rng) -> Vec<u8> {
    let mut tokens = original.to_vec();
    let is_gentle = kind == TextKind::Checker || (kind == TextKind::Mir && rng.u8(..3) != 0);
    let most = rng.usize(1..=4);
    for _ in 0..rng.usize(1..=most) {
        match (is_gentle, rng.u8(..4)) {
            _ if tokens.is_empty() => {}
            (_, 0) => rearrange(&mut tokens, if kind == TextKind::Mir { "\n" } else { ";" }, rng),
            (true, _) => substitute(&mut tokens, kind, rng),
            (false, _) => damage_tokens(&mut tokens, rng),
        }
    }
    let mut bytes = tokens.concat().into_bytes();
    if !is_gentle && !bytes.is_empty() {
        let at = rng.usize(..bytes.len());
        match rng.u8(..12) {
            0 => bytes[at] = rng.u8(..),
            1 => bytes[at] ^= 1 << rng.u8(..8),
            2 => _ = bytes.remove(at),
            3 => bytes.truncate(at),
            4 => _ = bytes.splice(at..at, word(ODDITIES, rng).bytes()),
            _ => {}
        }
    }
    bytes
}

pub fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let run = |belongs: fn(char) -> bool| text.find(|next| !belongs(next)).unwrap_or(text.len());
        let length = match first {
            '/' if text.starts_with("/*") => text.find("*/").map_or(text.len(), |at| at + 2),
            '/' if text.starts_with("//") => run(|next| next != '\n'),
            '"' => {
                text[1..].find(['"', '$', '\n']).filter(|&at| text[1 + at..].starts_with('"')).map_or(1, |at| at + 2)
            }
            '0'..='9' => run(|next| is_in_name(next) || next == '.'),
            '%' | '@' if text[1..].starts_with(is_in_name) => {
                text[1..].find(|next| !is_in_name(next)).map_or(text.len(), |at| at + 1)
            }
            ' ' => run(|next| next == ' '),
            _ if is_in_name(first) => run(is_in_name),
            _ => run(|next| "+-*%<>=!&|^".contains(next)).max(first.len_utf8()),
        };
        let token;
        (token, text) = text.split_at(length);
        tokens.push(token);
    }
    tokens
}

/// Puts a token in the place of another of its sort.
fn substitute(tokens: &mut [&str], kind: TextKind, rng: &mut Rng) {
    let is_name = |token: &str| {
        token.starts_with(|first: char| first.is_ascii_alphabetic()) && !has(KEYWORDS, token) && family(token).is_none()
    };
    let is_handle = |token: &str| token.len() > 1 && token.starts_with(['%', '@']) && token != "%=";
    for _ in 0..100 {
        let at = rng.usize(..tokens.len());
        let old = tokens[at];
        // What stands near is more often in scope.
        let reach = if rng.bool() { 100 } else { tokens.len() };
        let other = tokens[rng.usize(at.saturating_sub(reach)..tokens.len().min(at + reach))];
        tokens[at] = match family(old) {
            Some(LITERALS) if is_name(other) && rng.bool() => other,
            Some(words) if words == FAMILIES[0] && is_name(other) && rng.bool() => other,
            Some(words) if kind == TextKind::Checker || rng.u8(..8) == 0 => word(words, rng),
            None if is_handle(old) && is_handle(other) && old[..1] == other[..1] => other,
            None if is_name(old) && is_name(other) => other,
            None if is_name(old) && kind == TextKind::Checker && rng.u8(..16) == 0 => word(LITERALS, rng),
            _ => continue,
        };
        return;
    }
}

/// Deletes, copies or moves a statement.
fn rearrange(tokens: &mut Vec<&str>, end: &str, rng: &mut Rng) {
    let statement = |tokens: &[&str], at: usize| -> Range<usize> {
        let is_boundary = |token: &&str| *token == end || (end == ";" && ["{", "}"].contains(token));
        let stop = tokens[at..].iter().position(|token| *token == end).map_or(tokens.len(), |found| at + found + 1);
        tokens[..stop.saturating_sub(1)].iter().rposition(is_boundary).map_or(0, |found| found + 1)..stop
    };
    let from = statement(tokens, rng.usize(..tokens.len()));
    let taken = tokens[from.clone()].to_vec();
    let (deletes, inserts) = [(true, false), (false, true), (true, true)][rng.usize(..3)];
    if deletes {
        tokens.drain(from);
    }
    if inserts {
        let to = statement(tokens, rng.usize(..=tokens.len())).start;
        tokens.splice(to..to, taken);
    }
}

fn damage_tokens(tokens: &mut Vec<&str>, rng: &mut Rng) {
    let (at, other) = (rng.usize(..tokens.len()), rng.usize(..tokens.len()));
    let stretch = at..tokens.len().min(at + rng.usize(1..8));
    match rng.u8(..32) {
        0..6 => _ = tokens.drain(stretch),
        6..10 => tokens.swap(at, other),
        10..16 => _ = tokens.splice(other..other, tokens[stretch].to_vec()),
        16..22 => tokens.insert(at, word(ODDITIES, rng)),
        22..26 => tokens[at] = word(ODDITIES, rng),
        26..31 => tokens[at] = word(FAMILIES[rng.usize(..FAMILIES.len())], rng),
        // Often enough to pass the limit on nesting.
        _ => _ = tokens.splice(at..at, tokens[stretch].repeat(1 << rng.u8(1..13))),
    }
}

fn family(token: &str) -> Option<&'static str> {
    if token.starts_with(|first: char| first.is_ascii_digit()) || (token.len() > 1 && token.starts_with('"')) {
        return Some(LITERALS);
    }
    let is_plain = token.starts_with([' ', '\n', '(', ')', ',']);
    FAMILIES.iter().copied().find(|words| !is_plain && has(words, token))
}

fn has(words: &str, token: &str) -> bool {
    words.split(' ').any(|word| word == token)
}

fn word(words: &'static str, rng: &mut Rng) -> &'static str {
    let words: Vec<&str> = words.split(' ').collect();
    words[rng.usize(..words.len())]
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}
