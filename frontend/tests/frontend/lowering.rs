//! What the rest of the compiler relies on in the MIR: names, positions, and which checks there are.

use std::io::empty;

use mxc_frontend::Options;
use mxc_mir::{Function, Module, Op};

use crate::{compile, module, run};

fn function<'m>(module: &'m Module, name: &str) -> &'m Function {
    &module.functions[module.find(name).unwrap()]
}

fn count(function: &Function, wanted: fn(Op) -> bool) -> usize {
    function.values.values().filter(|inst| wanted(inst.op)).count()
}

#[test]
fn only_the_reached_library_is_lowered() {
    let module = module("class C { C() {} void m() {} }; void unused() {} int main() { printInt(1); }");
    let functions: Vec<_> = module.functions.values().map(|function| (&*function.name, function.library)).collect();
    let own = ["C.C", "C.m", "unused", "main"].map(|name| (name, false));
    let library = ["_lib.start", "_lib.writeInt", "_lib.writeDigits"].map(|name| (name, true));
    assert_eq!(functions, [&own[..], &library].concat());
    assert!(module.decls.globals.is_empty());
}

#[test]
fn checks_and_allocations_stand_only_where_needed() {
    let cases = [
        ("a[n];", 1, 0),
        ("a.size();", 1, 0),
        ("n / 2 % -3;", 0, 0),
        ("n / n;", 1, 0),
        ("x = this.x; m(a, s, c, n);", 0, 0),
        ("c.x;", 1, 0),
        ("s.length();", 0, 0),
        ("s.ord(n);", 1, 0),
        ("new int[2][3];", 0, 1),
        ("println(s + toString(n) + f\"$n$\");", 0, 0),
        ("s = s + toString(n) + f\"$n$\";", 1, 1),
    ];
    for (body, checks, allocations) in cases {
        let module = module(&format!(
            "class C {{ int x; void m(int[] a, string s, C c, int n) {{ {body} }} }}; int main() {{}}"
        ));
        let method = function(&module, "C.m");
        let found = (count(method, |op| matches!(op, Op::Check(_))), count(method, Op::is_allocation));
        assert_eq!(found, (checks, allocations), "{body}");
        assert!(method.values.values().all(|inst| inst.pos.is_known() || matches!(inst.op, Op::Const(_))), "{body}");
    }
}

#[test]
fn faults_point_at_the_operation() {
    let cases = [
        ("/* é */ int[] a = {1}; a[1];", 25),
        ("C c; c.x = 1;", 8),
        ("C c; c.m();", 8),
        ("int z; 1 + 1 / z;", 14),
        ("int n = -1; new int[n];", 13),
        ("\"é\".ord(2);", 5),
        ("1 + getInt();", 5),
    ];
    for (line, column) in cases {
        let report =
            run(&module(&format!("class C {{ int x; void m() {{}} }};\r\nint main() {{\r\n{line}\r\n}}")), empty());
        assert!(report.starts_with(&format!("0.mx:3:{column}: ")), "{line}: {report}");
    }
}

#[test]
fn parameters_and_loops_keep_their_names_and_places() {
    let module = module(
        "class C { void m(int n) {\n  for (int i = 0;\n i < n; i++) {}\n again: if (--n > 0) goto again; } }; int main() {}",
    );
    let method = function(&module, "C.m");
    let with_params = method.blocks.values().filter(|block| !block.params.is_empty());
    let found: Vec<_> = with_params
        .map(|block| {
            (block.pos.line, block.pos.column, block.params.iter().flat_map(|&param| method.name_of(param)).collect())
        })
        .collect();
    assert_eq!(found, [(1, 16, vec!["this", "n"]), (2, 3, vec!["i"]), (4, 2, vec!["n"])]);
}

#[test]
fn assignments_are_kept_on_request() {
    let text = "void f() {\nint a;\nint b = 1;\na++;\na, b = b, a;\n}";
    for (assignments, lines) in [(true, &[0, 3, 4, 5, 5][..]), (false, &[])] {
        let module = compile(&[text], &Options { assignments, optional_main: true }).module.unwrap();
        let f = function(&module, "f");
        let copies = f.values.iter().filter(|&(value, inst)| inst.op == Op::Copy && !f.is_statement(value));
        assert_eq!(copies.map(|(_, copy)| copy.pos.line).collect::<Vec<_>>(), lines);
        assert!(module.entry.is_none());
    }
}

#[test]
fn several_files_are_one_program() {
    let files =
        ["int base = 40; int main() { printInt(more(1)); more(0); }", "int more(int n) {\n return base + 2 / n; }"];
    let report = run(&compile(&files, &Options::default()).module.unwrap(), empty());
    assert!(report.starts_with("421.mx:2:18: "), "{report}");
}
