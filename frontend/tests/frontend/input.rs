//! Input as editors, other systems and other programs write it.

use std::io::{self, Read};

use crate::{module, run};

const LINES: &str = r#"int main() { while (hasInput()) print(f"[$getLine()$]"); }"#;
const INTEGERS: &str = r#"int main() { while (true) print(f"$getInt()$ "); }"#;
const DOUBLES: &str = r#"int main() { while (true) print(f"$getDouble()$ "); }"#;

/// Gives its bytes a few at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.1.min(buffer.len());
        self.0.read(&mut buffer[..count])
    }
}

/// However the input is split into reads, the output and the fault must have `expected`.
#[track_caller]
fn check(program: &str, input: impl AsRef<[u8]>, expected: &str) {
    let module = module(program);
    for step in [1, 2, 3, usize::MAX] {
        let found = run(&module, Trickle(input.as_ref(), step));
        assert!(found.contains(expected), "{step} bytes at a time: {found}");
    }
}

#[test]
fn input_is_the_same_however_it_arrives() {
    let program = r#"int main() {
        while (hasInput()) println(f"[$getLine()$] $getInt()$ $getDouble()$ $getString()$ [$getLine()$] $getLong()$");
    }"#;
    let (word, zeros) = ("w".repeat(70_000), "0".repeat(40_000));
    let input = format!(" a b\r\n-12\r\n1.5e+2e x \r\n7\r\n\r\n+3 {zeros}2.5 {word}\n-8 \r\n\r\n");
    let expected = format!("[ a b] -12 150.0 e [ x ] 7\n[] 3 2.5 {word} [] -8\n");
    for step in [1, 2, 7, 5000, usize::MAX] {
        assert!(run(&module(program), Trickle(input.as_bytes(), step)) == expected, "{step} bytes at a time");
    }
}

#[test]
fn lines_end_in_any_way() {
    check(LINES, "a\rb\r\nc\n\rd\r\r\n\ne", "[a][b][c][][d][][][e]");
    check(LINES, "\na", "[][a]");
    let mixed = r#"int main() { print(f"$getInt()$[$getLine()$][$getLine()$]$getInt()$[$getLine()$]$getInt()$"); }"#;
    for end in ["\n", "\r", "\r\n"] {
        check(mixed, "1|a|2 b|3".replace('|', end), "1[][a]2[ b]3");
        check(mixed, "1|a|2 b||x".replace('|', end), "line 5 has `x`");
        check(INTEGERS, "1| |".repeat(50).replace('|', end) + "x", "line 101 has `x`");
    }
}

#[test]
fn a_byte_order_mark_is_skipped_only_at_the_start() {
    check(INTEGERS, "\u{feff}-12 \u{feff}3", "-12 0.mx:1:36: no integer on input: line 1 has `\u{feff}3`");
    check(INTEGERS, "\u{feff}", "the input ended");
    check(LINES, "\u{feff}\na", "[][a]");
    check(LINES, "\u{fefe}", "[\u{fefe}]");
    check(r#"int main() { print(f"$hasInput()$[$getString()$]"); }"#, "\u{feff}", "false[]");
    check("int main() { printInt(getString().length()); }", b"\xef\xbb", "2");
}

#[test]
fn wide_encodings_are_named() {
    let marked: [(&[u8], _); 5] = [
        (b"\xff\xfe1\0", "UTF-16"),
        (b"\xff\xfe", "UTF-16"),
        (b"\xfe\xff\x001", "UTF-16"),
        (b"\xff\xfe\0\0", "UTF-32"),
        (b"\0\0\xfe\xff", "UTF-32"),
    ];
    for (input, name) in marked {
        [LINES, INTEGERS].iter().for_each(|program| check(program, input, name));
    }
    for (input, name) in
        [("1\x002\0", "UTF-16"), ("\x001\x002", "UTF-16"), ("1\0\0\0", "UTF-32"), ("\0\0\x001", "UTF-32")]
    {
        assert_eq!(run(&module(INTEGERS), input.as_bytes()), format!("0.mx: the input is {name}; save it as UTF-8"));
    }
    check(INTEGERS, "12\x003", "12 3 ");
}

#[test]
fn infinity_and_nan_are_read_as_c_and_numpy_write_them() {
    check(DOUBLES, "nan -nan NaN NAN -nan(ind) nan(0x8_0) nan() 1", "NaN NaN NaN NaN NaN NaN NaN 1.0 ");
    check(DOUBLES, "inf -inf +INF Infinity -infinity", "Infinity -Infinity Infinity Infinity -Infinity ");
    check(DOUBLES, "NaNNaN-InfinityInfinity", "NaN NaN -Infinity Infinity ");
    for (input, word) in [("info", "info"), ("-nancy", "-nancy"), ("na", "na"), ("nan(x y)", "(x"), ("inf,1", ",1")] {
        check(DOUBLES, input, &format!("line 1 has `{word}`"));
    }
}

#[test]
fn the_fault_for_a_missing_number_shows_what_is_there() {
    for program in [INTEGERS, DOUBLES] {
        check(program, "1 \n", ": the input ended");
        check(program, "1\n-", ": line 2 has `-`");
        check(program, "1\n\n−5 6", ": line 3 has `−5`");
        check(program, b"caf\xe9s", "has `caf?s`");
        check(program, "x".repeat(40), &format!("has `{}`", "x".repeat(40)));
        check(program, "€".repeat(50_000), &format!("has `{}...`", "€".repeat(14)));
    }
}
