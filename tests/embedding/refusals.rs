//! What cannot cross the boundary with C, and wrong calls of the command.

use std::fs;

use mxc::{Options, Source};

use crate::Scratch;

fn refusal(name: &str, text: &str) -> Option<String> {
    mxc::compile(&[Source::new(name, text)], &Options::default()).err().map(|error| error.to_string())
}

#[test]
fn mx_is_refused_with_place_and_cause() {
    for (text, place, cause) in [
        ("export void f(string s) {}", "1:15", "`string` cannot pass"),
        ("export void f(int[][] m) {}", "1:15", "one flat array"),
        ("class C {}; export void f(C c) {}", "1:27", "`C` cannot pass"),
        ("export int[] f() { return null; }", "1:8", "cannot be a result"),
        ("extern void f(bool[] b); int main() {}", "1:15", "`bool[]` cannot pass"),
        ("extern void f() {}", "1:17", "has its body in C"),
        ("export void f();", "1:13", "has no body"),
        ("export int x;", "1:1", "only a function"),
        ("export class C {};", "1:1", "only a function"),
        ("class C { export void f() {} };", "1:11", "a member of a class"),
        ("export int main() {}", "1:12", "`main` cannot"),
        ("export void write() {}", "1:13", "the C library"),
        ("export void static() {}", "1:13", "reserves that word"),
        ("extern int f(); export long f() { return 0; }", "1:29", "already defined"),
        ("int[] g; export void f(int[] a) { g = a; }", "1:35", "may keep the array `a`"),
        ("int[][] g; void put(int[] x) { g[0] = x; } export void f(int[] a) { put(a); }", "1:32", "may keep"),
        ("class B { int[] x; }; B[] g; export void f(int[] a) { B b = new B; b.x = a; }", "1:68", "may keep"),
        ("int[] g; export void f(int[] a) { int[][] both = {a, a}; g = both[1]; }", "1:58", "may keep"),
    ] {
        let error = refusal("k.mx", text).unwrap_or_else(|| panic!("accepted: {text}"));
        assert!(error.contains(&format!("k.mx:{place}")) && error.contains(cause), "{text}\n{error}");
    }
}

#[test]
fn near_misses_are_accepted() {
    for text in [
        "int export, extern; int main() { export = extern; }",
        "class export {}; export x; export[] y; export f() { return x; } int main() {}",
        "int[] g; export void f(int[] a) { g = new int[a.size()]; }",
        "int[][] g; export void f(double[] a) { double[][] both = {a, a}; g = new int[2][2]; g[0] = g[1]; }",
        "class B { int[] x; }; export void f(int[] a) { B b = new B; b.x = a; }",
    ] {
        assert_eq!(refusal("k.mx", text), None, "{text}");
    }
}

#[test]
fn mir_is_refused_with_place_and_cause() {
    for (line, cause) in [
        ("export g(x: i32)", "expected a declared function"),
        ("export g(x: i32) =", "expected a function"),
        ("export f(x: i64)", "expected parameters (i32)"),
        ("export f(x: i32) -> i32", "expected a result"),
        ("export exit(x: i32) = f", "cannot be exported"),
        ("extern g(x: ref)", "only numbers"),
        ("extern \"a b\"()", "not an identifier"),
    ] {
        let error = refusal("k.mir", &format!("mir 1\n{line}\nfunction f(x: i32) {{\nreturn\n}}\n")).unwrap();
        assert!(error.contains("k.mir:2:") && error.contains(cause), "{line}\n{error}");
    }
}

#[test]
fn the_command_says_what_is_missing() {
    let scratch = Scratch::new(&[
        ("k.mx", "export void f() {}"),
        ("p.mx", "extern int absent(); int main() { return absent(); }"),
        ("c.c", "int absent(void) { return 0; }"),
        ("k.h", "earlier"),
    ]);
    scratch.output("mxc check k.mx");
    scratch.fails("mxc build k.mx", 1, "build an object with -c");
    scratch.fails("mxc build k.mx -o k --header k.h", 1, "no `main`");
    scratch.fails("mxc run k.mx", 1, "no `main`");
    scratch.fails("mxc build p.mx --shared", 1, "exports nothing");
    scratch.fails("mxc build p.mx -c --header k.h", 1, "exports nothing");
    scratch.fails("mxc build p.mx", 1, "absent");
    scratch.fails("mxc run p.mx --interpret", 1, "p.mx:1:42: the interpreter cannot call the C function `absent`");
    scratch.fails("mxc build p.mx none.o", 1, "none.o");
    scratch.fails("mxc build c.c", 2, "no source");
    scratch.fails("mxc build p.mx c.c -c", 2, "c.c");
    scratch.fails("mxc build p.mx c.c -o c.c", 2, "would overwrite");
    scratch.fails("mxc build k.mx -c --header k.mx", 2, "would overwrite");
    scratch.fails("mxc build k.mx -c -o k.h --header ./k.h", 2, "same file");
    scratch.fails("mxc build k.mx -c -o k.h --header none/k.h", 1, "cannot write none/k.h");
    scratch.fails("mxc build k.mx -c -o k.h --header .", 1, "directory");
    scratch.fails("mxc build k.mx -c --shared", 2, "cannot be used with");
    assert_eq!(fs::read_to_string(scratch.path("k.h")).unwrap(), "earlier");
}
