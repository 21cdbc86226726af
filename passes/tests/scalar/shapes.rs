//! What each pass makes of small pieces of MIR.
//!
//! A case in `cases/` is a line `=== passes: title`, the code before, and a line `---` with the code after. Without
//! those last two the code must stay as it is. Code that declares no function is the body of [`SIGNATURE`].

use mxc_mir::{Module, text};

use crate::optimized;

const PRELUDE: &str = "mir 1\nrecord R { n: i32 }\n";
const SIGNATURE: &str = "function f(x: i32, y: i32, c: bool, a: array, p: ref, d: f64) -> i32";

fn parse(title: &str, code: &str) -> Module {
    let source = if code.contains("function ") { code.to_owned() } else { format!("{SIGNATURE} {{\n{code}\n}}") };
    text::parse(&format!("{PRELUDE}{source}")).unwrap_or_else(|error| panic!("{title}: {error}"))
}

fn without_names(mut module: Module) -> String {
    for inst in module.functions.values_mut().flat_map(|function| function.values.values_mut()) {
        inst.variable = None.into();
    }
    text::print(&module)
}

fn check(cases: &str) {
    let mut failures = String::new();
    for case in cases.split("=== ").skip(1) {
        let (title, code) = case.split_once('\n').unwrap();
        let (before, after) = code.split_once("---\n").unwrap_or((code, code));
        let found = without_names(optimized(&parse(title, before), title.split_once(':').unwrap().0));
        if found != without_names(parse(title, after)) {
            failures += &format!("=== {title}\n{found}\n");
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn algebra() {
    check(include_str!("cases/algebra.txt"));
}

#[test]
fn facts() {
    check(include_str!("cases/facts.txt"));
}

#[test]
fn control_flow() {
    check(include_str!("cases/flow.txt"));
}

#[test]
fn modules() {
    check(include_str!("cases/modules.txt"));
}

#[test]
fn support_code_that_takes_in_user_code_is_reported_as_the_users() {
    let code = "entry start
        function main() -> i32 {
            return 0
        }
        function start() -> i32 library {
            v0: i32 = call[main]
            return v0
        }";
    let module = optimized(&parse("start", code), "inline");
    assert_eq!(module.functions.values().map(|function| function.library).collect::<Vec<_>>(), [false]);
}

#[test]
fn names_outlast_inlining_and_rotation() {
    let code = "entry main
        function count(n: i32) -> i32 {
            jump head(0)
        head(i: i32):
            v0: bool = lt i, n
            branch v0, body, done
        body:
            intrinsic write_byte i
            i.1: i32 = add i, 1
            jump head(i.1)
        done:
            return 0
        }
        function main() -> i32 {
            v0: i32 = call[count] 9
            return v0
        }";
    let printed = text::print(&optimized(&parse("names", code), ""));
    assert!(printed.contains("write_byte i.") && !printed.contains("call"), "{printed}");
}
