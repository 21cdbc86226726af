//! `live`, `deps`, `cost` and the warnings, against the comments in their programs.

use std::fs;

use crate::support::{mxc, root, run};

/// The lines of a program that have a comment with this key, each with what the comment says.
pub fn expectations(file: &str, key: &str) -> Vec<(usize, String)> {
    let source = fs::read_to_string(root().join(file)).unwrap();
    let find =
        |line: &str| line.split_once("// ")?.1.split("; ").find_map(|part| part.strip_prefix(key)).map(String::from);
    let found: Vec<_> = source.lines().zip(1..).filter_map(|(line, number)| Some((number, find(line)?))).collect();
    assert!(found.len() > 5);
    found
}

#[test]
fn live_and_deps() {
    let file = "tests/analysis/statements.mx";
    for kind in ["live", "deps"] {
        let report = run(&mut mxc(["analyze", kind, file]), "").stdout;
        for (line, expected) in expectations(file, &format!("{kind}: ")) {
            assert!(report.contains(&format!("  line {line}: {expected}\n")), "line {line}: {expected}\n{report}");
        }
    }
}

#[test]
fn costs() {
    let file = "tests/analysis/costs.mx";
    let report = run(&mut mxc(["analyze", "cost", file, "--format", "json"]), "").stdout;
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    for (line, expected) in expectations(file, "cost: ") {
        let function = report["functions"].as_array().unwrap().iter().find(|found| found["line"] == line).unwrap();
        let hide = |term: &str| format!("#{}", term.trim_start_matches(|c: char| c.is_ascii_digit()));
        let shape = |steps: &str| steps.split(" + ").map(hide).collect::<Vec<_>>().join(" + ");
        let mut found = vec![function["steps"].as_str().map_or("unknown".into(), shape)];
        found.extend(function["provided"].as_array().unwrap().iter().map(|text| text.as_str().unwrap().to_owned()));
        assert_eq!(found.join(", "), expected, "{function}");
    }
}

#[test]
fn warnings() {
    let file = "tests/analysis/warnings.mx";
    let (ending, expected) = (run(&mut mxc(["check", file]), ""), expectations(file, "warning: "));
    let found: Vec<&str> = ending.stderr.split("warning: ").filter(|text| text.contains("-->")).collect();
    assert_eq!((ending.status, found.len()), (Some(0), expected.len()), "{}", ending.stderr);
    for (found, (line, message)) in found.iter().zip(expected) {
        assert!(found.lines().next().unwrap().contains(&message) && found.contains(&format!(":{line}:")), "{found}");
    }
    assert_eq!(run(&mut mxc(["check", "-w", file]), "").stderr, "");
}
