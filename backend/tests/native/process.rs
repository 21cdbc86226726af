//! The run-time support as a process shows it: faults, limits and output.

use crate::{Executable, Outcome, check, outcome, parse, targets};

/// A `main` that prints `!` and then runs `body`.
fn main_with(body: &str) -> String {
    format!("function main() -> i32 {{\n intrinsic write_byte 33\n {body}\n return 0\n }}\n")
}

#[test]
fn faults_flush_and_report() {
    for (body, message) in [
        ("a: array = new_array[i32] 4\n check index a, -7 @3:9", "t.mx:3:9: index -7 is out of bounds for length 4"),
        ("a: array = new_array[i32] 0\n check index a, 0 @1:2", "t.mx:1:2: index 0 is out of bounds for length 0"),
        ("check index null:array, 0 @70000:300", "t.mx:70000:300: null array"),
        ("check not_null null", "t.mx: null reference"),
        ("check divisor 4294967296:i64 @1:1\n check divisor 0:i64 @2:1", "t.mx:2:1: division by zero"),
        ("check size 0 @1:1\n check size -3 @2:1", "t.mx:2:1: negative array size -3"),
        ("check holds[d0] false, -1, 5000000000:i64, 0 @4:4", "t.mx:4:4: 100%s of -1, 5000000000, 0"),
        ("m: array = new_matrix[array] 2147483647, 2147483647 @5:6", "t.mx:5:6: out of memory"),
        ("m: array = new_matrix[f64] 1073741824, 2147483644 @5:6", "t.mx:5:6: out of memory"),
    ] {
        let text = format!("data d0 = \"100%s of {{}}, {{}}, {{}}\"\n{}", main_with(body));
        check(&text, outcome(101, "!", &format!("{message}\n")));
    }
}

const DESCEND: &str = "function descend(n: i32) -> i32 {
        done: bool = eq n, 0
        branch done, stop, deeper
    stop:
        return 0
    deeper:
        m: i32 = sub n, 1
        r: i32 = call[descend] m
        s: i32 = xor r, n
        return s
    }\n";

#[test]
fn recursion_goes_deep_and_then_faults() {
    let descend = |depth: i32| format!("{DESCEND}{}", main_with(&format!("r: i32 = call[descend] {depth}")));
    check(&descend(3_000_000), outcome(0, "!", ""));
    check(&descend(-1), outcome(101, "!", "t.mx: stack overflow\n"));
}

/// Runs on the host alone, since the script would bind the emulator too.
#[track_caller]
fn check_in(script: &str, text: &str, expected: Outcome) {
    assert_eq!(Executable::new(&parse(text), &targets()[0]).run_in(script), expected);
}

#[test]
fn a_tight_address_space_is_shared_with_the_heap() {
    let limited = r#"ulimit -v 30000; exec "$@""#;
    check_in(limited, &main_with("a: array = new_array[u8] 10000000"), outcome(0, "!", ""));
    let chain =
        "jump more(null)\n more(last: ref):\n r: ref = new[R] @2:3\n store field[R.x] r, last\n jump more(r)\n never:";
    let endless = "record R { x: ref }\n".to_owned() + &main_with(chain);
    check_in(limited, &endless, outcome(101, "!", "t.mx:2:3: out of memory\n"));
    let recursive = format!("{DESCEND}{}", main_with("r: i32 = call[descend] -1"));
    check_in(limited, &recursive, outcome(101, "!", "t.mx: stack overflow\n"));
}

#[test]
fn output_that_cannot_be_written() {
    let endless = main_with("jump more\n more:\n intrinsic write_byte 46\n jump more\n never:");
    check_in(r#""$@" | head -c 3"#, &endless, outcome(0, "!..", ""));
    check_in(r#"trap '' PIPE; "$@" | head -c 3"#, &endless, outcome(0, "!..", ""));
    let full = outcome(1, "", "cannot write to standard output: No space left on device\n");
    check_in(r#"exec "$@" >/dev/full"#, &main_with(""), full);
}

#[test]
fn output_crosses_the_end_of_the_buffer() {
    let long: String = (0..50_000).map(|n| format!("{n} ")).collect();
    let body = format!("s: array = data[d0]\n intrinsic write s, 2, {}\n intrinsic write s, 0, 1", long.len());
    check(&format!("data d0 = \"{long}\"\n{}", main_with(&body)), outcome(0, &format!("!{}0", &long[2..]), ""));
}
