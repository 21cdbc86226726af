//! The choices that passes make from costs and constants, against the comments in their program.

use crate::reports::expectations;
use crate::support::{mxc, root, run};

/// A comment such as `// inline: applied` starts a remark that its line must have, and `none` says that it has none.
fn check(pass: &str, disabled: &str) {
    let file = "tests/analysis/decisions.mx";
    let ending = run(mxc(["build", "--emit-ir", "--remarks", "--disable", disabled]).arg(root().join(file)), "");
    assert_eq!(ending.status, Some(0), "{}", ending.stderr);
    for (line, expected) in expectations(file, &format!("{pass}: ")) {
        let here = ending.stderr.lines().filter(|remark| remark.contains(&format!(".mx:{line}:")));
        let said: Vec<_> = here.filter_map(|remark| Some(remark.split_once(&format!(" {pass}: "))?.1)).collect();
        let holds = said.iter().any(|remark| remark.starts_with(&expected)) || (expected == "none" && said.is_empty());
        assert!(holds, "line {line}: expected `{expected}`, got {said:?}");
    }
}

#[test]
fn a_brief_loop_is_not_hot() {
    check("inline", "specialise");
}

#[test]
fn only_useful_constants_get_a_copy() {
    check("specialise", "inline");
}

#[test]
fn a_brief_loop_gets_no_second_copy() {
    check("alias", "inline,specialise,constants,unroll");
}
