//! Long chains and lists have no limit. Nesting has one, and passing it is a plain error.

use std::io::empty;

use mxc_frontend::Options;

use crate::{compile, module, run};

fn list(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[track_caller]
fn check(body: &str, expected: &str) {
    assert_eq!(run(&module(&format!("int main() {{ int x = 1; string s = \"ab\"; {body} }}")), empty()), expected);
}

#[test]
fn long_operator_chains() {
    check(&format!("printInt(x{});", " + x * 2 - x".repeat(50_000)), "50001");
    check(&format!("if (x > 0{}) print(s);", " && x < 2".repeat(100_000)), "ab");
    check(&format!("print(f\"$x < 0{}$\");", " || x++ < 0".repeat(100_000)), "false");
    check(&format!("printInt((s{}).length());", " + s + toString(x)".repeat(50_000)), "150002");
}

#[test]
fn long_else_if_chain() {
    check(&format!("x = 4999; {} printInt(x);", list(5000, " else ", |i| format!("if (x == {i}) x = -{i};"))), "-4999");
}

#[test]
fn long_literals() {
    check(&format!("int[] a = {{{}}}; printInt(a[99999]);", list(100_000, ",", |i| format!("x + {i}"))), "100000");
    let numbers = list(50_000, ",", |i| format!("{{{i}, -{i}}}"));
    let (strings, bytes) = (list(100_000, ",", |i| format!("\"s{i}\"")), list(256, ",", |i| format!("byte({i})")));
    let module = module(&format!(
        "int[][] a = {{{numbers}, {{}}}}; string[] s = {{{strings}, \"\"}}; byte[] b = {{{bytes}}};
        int main() {{ print(f\"$a[49999][1]$ $a[50000].size()$ $s[99999]$$s[100000]$ $b[255]$\"); }}"
    ));
    assert_eq!(run(&module, empty()), "-49999 0 s99999 255");
    assert!(module.functions.values().all(|function| function.values.len() < 200));
}

#[test]
fn nesting_is_limited() {
    let shapes = [
        ("", "{", "", "}", ""),
        ("", "if (x > 0) ", ";", "", ""),
        ("", "while (x > 0) {", "", "}", ""),
        ("", "(", "x", ")", ";"),
        ("", "x + (", "x", ")", ";"),
        ("", "- ", "x", "", ";"),
        ("", "x = ", "1", "", ";"),
        ("", "x > 0 ? 1 : ", "x", "", ";"),
        ("", "abs(", "x", ")", ";"),
        ("", "f\"<$", "x", "$>\"", ";"),
        ("N n; n", ".n", "", "", ";"),
    ];
    for (before, open, inner, close, after) in shapes {
        for (depth, expected) in [(1990, &[][..]), (100_000, &["the code is nested more than 2000 levels deep"])] {
            let (open, close) = (open.repeat(depth), close.repeat(depth));
            let text = format!("class N {{ N n; }}; int main() {{ int x; {before}{open}{inner}{close}{after} }}");
            let diagnostics = compile(&[&text], &Options::default()).diagnostics;
            assert_eq!(diagnostics.iter().map(|found| &found.message).collect::<Vec<_>>(), expected, "{}", &open[..20]);
        }
    }
}

#[test]
fn a_flood_of_errors_is_counted_and_not_kept() {
    for (errors, kept, left_out) in [(10_000, 10_000, 0), (30_000, 10_000, 20_000)] {
        let compiled = compile(&[&"#".repeat(errors)], &Options::default());
        assert_eq!((compiled.diagnostics.len(), compiled.left_out), (kept, left_out));
    }
}
