//! The answers of the papers, through `mxc analyze` and `mxc prove`.

mod support;

use serde_json::{Value, json};
use support::{Ending, mxc, root, run};

const PAPERS: &str = include_str!("analysis/papers.mx");

fn analyze(kind: &str, source: &str, function: &str) -> Value {
    let ending = run(&mut mxc(["analyze", kind, "-", "--function", function, "--format", "json"]), source);
    assert_eq!(ending.status, Some(0), "{}", ending.stderr);
    serde_json::from_str(&ending.stdout).unwrap()
}

fn prove(source: &str, first: &str, second: &str) -> Ending {
    run(&mut mxc(["prove", "-", first, second]), source)
}

/// Each case as `conditions => effects, updates, result or fault`.
#[track_caller]
fn check(cases: &Value, expected: &[&str]) {
    let join = |case: &Value, keys: &[&str]| {
        let items = keys.iter().flat_map(|&key| case[key].as_array().cloned().unwrap_or(vec![case[key].clone()]));
        items.filter_map(|item| item.as_str().map(str::to_owned)).collect::<Vec<_>>().join(", ")
    };
    let show =
        |case| format!("{} => {}", join(case, &["conditions"]), join(case, &["effects", "updates", "result", "fault"]));
    let cases: Vec<String> = cases.as_array().unwrap().iter().map(show).collect();
    assert_eq!(cases.iter().map(|case| case.trim()).collect::<Vec<_>>(), expected);
}

#[test]
fn two_stores_has_four_cases() {
    let report = analyze("alias", PAPERS, "two_stores");
    let cases = [
        "a != c, a != c.next => a.next ↦ b, c.next.next ↦ d",
        "a != c, a == c.next => a.next ↦ d",
        "a == c, a != b => a.next ↦ b, b.next ↦ d",
        "a == c, a == b => a.next ↦ d",
    ];
    check(&report["cases"], &cases);
    assert!(report["faults"].as_array().unwrap().iter().all(|fault| fault["line"] == 5));
}

#[test]
fn splice_has_five_cases() {
    let cases = [
        "b != b.next, a != b.next, a != b => b.next.next ↦ a.next, a.next ↦ b.next, b.next ↦ a",
        "b != b.next, a == b => a.next.next ↦ a.next, a.next ↦ a",
        "b != b.next, a == b.next => a.next ↦ a",
        "b == b.next, a != b => b.next ↦ a",
        "b == b.next, a == b =>",
    ];
    check(&analyze("alias", PAPERS, "splice")["cases"], &cases);
}

#[test]
fn cases_are_minimal() {
    let table: &[(&str, &[&str], &[&str])] = &[
        ("a.v = a.v; return 0;", &["=> 0"], &["a == null => null reference"]),
        ("if (i < j) g = 1; else g = 1; return i;", &["=> g ↦ 1, i"], &[]),
        ("if (i < 3 && i < 7) return 1; return 2;", &["i < 3 => 1", "3 <= i => 2"], &[]),
        ("C c = new C; c.v = 1; return c == a ? 5 : c.v;", &["=> #1: new C, #1.v ↦ 1, 1"], &[]),
        ("if (a == null || a != b) return 0; return a.v - b.v;", &["=> 0"], &[]),
        (
            "printInt(i); return i / j;",
            &["=> #1: writeInt(i), i / j"],
            &["j == 0 => #1: writeInt(i), division by zero"],
        ),
        (
            "x[i] = 1; return x[j];",
            &["i != j => x[i] ↦ 1, x[j]", "i == j => x[i] ↦ 1, 1"],
            &[
                "0 <= i < x.size(), !(0 <= j < x.size()) => index j is out of bounds for x",
                "!(0 <= i < x.size()) => index i is out of bounds for x",
            ],
        ),
    ];
    for (body, cases, faults) in table {
        let source = format!("class C {{ int v; }}; int g; int f(C a, C b, int[] x, int i, int j) {{ {body} }}");
        let report = analyze("alias", &source, "f");
        check(&report["cases"], cases);
        check(&report["faults"], faults);
    }
}

#[test]
fn stores_give_the_bell_numbers_until_the_budget_ends() {
    let cases = |count: usize| {
        let params: Vec<_> = (0..count).map(|k| format!("C p{k}")).collect();
        let stores: String = (0..count).map(|k| format!("p{k}.v = {k};")).collect();
        let source = format!("class C {{ int v; }}; void f({}) {{ {stores} }}", params.join(", "));
        analyze("alias", &source, "f")["cases"].as_array().unwrap().clone()
    };
    assert_eq!([1, 2, 3, 4, 5, 6, 7].map(|count| cases(count).len()), [1, 2, 5, 15, 52, 203, 877]);
    assert_eq!(cases(40).last().unwrap()["unknown"], true);
}

#[test]
fn gcd_has_an_entry_a_loop_and_an_exit() {
    let report = analyze("traces", PAPERS, "gcd");
    check(&report["entry"], &["=>"]);
    check(&report["loops"][0]["loop"], &["b != 0 => a ↦ b, b ↦ a % b"]);
    check(&report["loops"][0]["exit"], &["b == 0 => a"]);
    let report = analyze("alias", PAPERS, "gcd");
    check(&report["cases"], &["b == 0 => a"]);
    check(&report["loops"][0]["cases"], &["b != 0 => a ↦ b, b ↦ a % b"]);
}

#[test]
fn a_report_covers_every_function_unless_one_is_named() {
    let ending =
        run(&mut mxc(["analyze", "alias", "-", "--format=json"]), "int f() { return 1; } void g() { print(\"\"); }");
    let report: Value = serde_json::from_str(&ending.stdout).unwrap();
    let names: Value = report["functions"].as_array().unwrap().iter().map(|entry| entry["function"].clone()).collect();
    assert_eq!(names, json!(["f", "g"]));
    assert!(run(&mut mxc(["analyze", "alias", "-"]), PAPERS).stdout.contains("⇒  b.next.next ↦ a.next"));
    let ending = prove(PAPERS, "gcd", "lcm");
    assert!(ending.status == Some(1) && ending.stderr.contains("there is no function `lcm`"), "{ending:?}");
    assert_eq!(run(&mut mxc(["analyze", "colours", "-"]), PAPERS).status, Some(2));
}

#[test]
fn a_verdict_gives_the_shift_or_the_equation() {
    let pairs = include_str!("analysis/pairs.mx");
    for (source, first, second, status, text) in [
        (PAPERS, "plain", "shifted", 0, "shift Δ = {i ↦ i + 1}"),
        (PAPERS, "shifted", "plain", 0, "shift Δ = {i ↦ i + 1}"),
        (PAPERS, "plain", "broken", 1, "exit₂ ∘ Δ = exit₁ fails"),
        (PAPERS, "broken", "shifted", 1, "exit₂ ∘ Δ = exit₁ fails"),
        (pairs, "gcd", "gcd_same_unrolled", 0, "loop₂ ∘ Δ = Δ ∘ loop₁²"),
        (pairs, "scale", "scale_same_hoisted", 0, "invariant Δ = {t ↦ g * h}"),
        (pairs, "scale", "scale_differs_signature", 1, "the signatures differ"),
    ] {
        let ending = prove(source, first, second);
        assert!(ending.status == Some(status) && ending.stdout.contains(text), "{first}, {second}: {ending:?}");
    }
}

#[test]
fn equivalent_pairs_are_proved_and_near_misses_refused() {
    let source = std::fs::read_to_string(root().join("tests/analysis/pairs.mx")).unwrap();
    let names =
        source.lines().filter(|line| !line.starts_with([' ', '/'])).filter_map(|line| line.split([' ', '(']).nth(1));
    let pairs: Vec<_> = names.filter_map(|name| Some((name.split_once('_')?.0, name))).collect();
    assert!(pairs.len() > 30);
    for (original, variant) in pairs {
        for ending in [prove(&source, original, variant), prove(&source, variant, original)] {
            let verdict = if variant.contains("_same") { (Some(0), true) } else { (Some(1), false) };
            assert_eq!((ending.status, ending.stdout.starts_with("proved")), verdict, "{variant}: {ending:?}");
            assert_eq!(ending.stderr, "");
        }
    }
}

fn analyze_with_ints(function: &str, ints: &str) -> Value {
    let args = ["analyze", "constants", "-", "--function", function, "--format", "json", "--project", ints];
    serde_json::from_str(&run(&mut mxc(args), PAPERS).stdout).unwrap()
}

#[test]
fn leaf_has_constant_arguments() {
    let report = analyze("constants", PAPERS, "leaf");
    assert_eq!(report["parameters"], json!({ "from": "10", "to": "20" }));
    assert_eq!(report["result"], "10");
}

#[test]
fn sets_of_two_integers_tell_the_boxes_apart() {
    assert_eq!(analyze_with_ints("flip", "ints=1")["fields"]["Box.value"], "any");
    assert_eq!(analyze_with_ints("flip", "ints=2")["fields"]["Box.value"], "{0, 1}");
    let boxes = &analyze("constants", PAPERS, "sharpen")["variables"];
    let (first, second) = (boxes["first"].as_str().unwrap(), boxes["second"].as_str().unwrap());
    assert_eq!(analyze_with_ints("mark", "ints=1")["parameters"]["x"], format!("{{{first}, {second}}}"));
    assert_eq!(analyze_with_ints("mark", "ints=2")["parameters"]["x"], first);
}

#[test]
fn hail_has_its_minimal_graph() {
    let results = [(1, 1), (2, 2), (3, 32), (4, 4), (5, 16), (8, 8), (10, 32), (16, 16)];
    let mut graph = vec![json!({ "arguments": ["0"], "result": "does not return" })];
    graph.extend(results.map(|(x, y)| json!({ "arguments": [x.to_string()], "result": y.to_string() })));
    assert_eq!(analyze("calls", PAPERS, "hail")["graph"], json!(graph));
    assert_eq!(analyze("calls", PAPERS, "gcd")["called"], false);
}

#[test]
fn a_bad_projection_is_explained() {
    for (choice, cause) in [("floats=2", "ints, sites, calls"), ("ints=0", "from 1 to"), ("sites", "`sites=N`")] {
        let ending = run(&mut mxc(["analyze", "calls", "-", "--project", choice]), "");
        assert!(ending.status != Some(0) && ending.stderr.contains(cause), "{}", ending.stderr);
    }
}

#[test]
fn loops_that_must_go_round_have_sharp_ranges() {
    for (function, result) in [("doubling", [4, 4]), ("lockstep", [4, 4]), ("unreached", [1, 1])] {
        assert_eq!(analyze("ranges", PAPERS, function)["result"], json!(result), "{function}");
    }
}

#[test]
fn ranges_follow_limits_and_wrapping() {
    let table = [
        ("int i = 0; while (i < 1000) i++; return i;", [1000, 1000], "i16"),
        ("int i = 200; while (i > 0) i--; return i;", [0, 0], "i8"),
        ("return x & 255;", [0, 255], "u8"),
        ("return x % 10;", [-9, 9], "i8"),
        ("if (x < 0 || x > 99) return 1; return x + 1;", [1, 100], "i8"),
        ("if (x < 0) return 1; return x + 1;", [i32::MIN, i32::MAX], "i32"),
    ];
    for (body, result, fits) in table {
        let report = analyze("ranges", &format!("int f(int x) {{ {body} }} int main() {{ return f(getInt()); }}"), "f");
        assert_eq!((&report["result"], &report["result_fits"]), (&json!(result), &json!(fits)), "{body}");
    }
}

#[test]
fn plain_intervals_give_the_weaker_answers() {
    for (function, result) in [("doubling", [4, 6]), ("lockstep", [i32::MIN, i32::MAX])] {
        let args = ["analyze", "ranges", "-", "--function", function, "--format", "json", "--project", "iterations=0"];
        let report: Value = serde_json::from_str(&run(&mut mxc(args), PAPERS).stdout).unwrap();
        assert_eq!(report["result"], json!(result), "{function}");
    }
}

#[test]
fn points_to_sharpens_with_two_integers() {
    let sites = |ints| {
        let args = ["analyze", "points-to", "-", "--function", "mark", "--format", "json", "--project", ints];
        let report: Value = serde_json::from_str(&run(&mut mxc(args), PAPERS).stdout).unwrap();
        report["writes"].as_array().unwrap().clone()
    };
    let (either, first) = (sites("ints=1"), sites("ints=2"));
    assert_eq!(either.len(), 2);
    assert_eq!(first, either[..1]);
}

#[test]
fn points_to_tells_what_escapes_and_which_rows_stay() {
    let source = "int[][] g;
void swap(int[][] m) { m[0] = m[1]; }
int main() {
  int[][] a = new int[2][2];
  int[][] b = new int[2][2];
  g = a;
  swap(b);
  return a[0][0];
}";
    let report = analyze("points-to", source, "main");
    let (a, b) = ("new@4:15", "new@5:15");
    assert_eq!(report["variables"], json!({ "a": a, "b": b }));
    assert_eq!(report["writes"], json!(["g", "new@5:15[]"]));
    for (key, site) in [("escapes", a), ("local", b), ("rows_kept", a), ("rows_replaced", b)] {
        assert_eq!(report[key], json!([site]), "{key}");
    }
}

#[test]
fn nests_in_another_order_are_proved_under_just_the_conditions_that_they_need() {
    let source = include_str!("analysis/nests.mx");
    let lines: Vec<&str> = source.lines().collect();
    let pairs = lines.windows(2).filter_map(|pair| {
        let (status, expected) = pair[0].strip_prefix("// ")?.split_at(1);
        Some((pair[1].split([' ', '(']).nth(1)?, status.parse::<i32>().ok()?, expected.trim()))
    });
    assert!(pairs.clone().count() > 25);
    for (variant, status, expected) in pairs {
        let ending = prove(source, variant.split_once('_').unwrap().0, variant);
        let (text, mut parts) = (&ending.stdout, expected.split(" | "));
        let first = parts.next().unwrap();
        let (verdict, first) = match status {
            0 => ("proved:", format!("by {first}:")),
            3 => ("conditionally proved:", format!("by {first}:")),
            _ => ("not proved:", first.into()),
        };
        assert!(ending.status == Some(status) && text.starts_with(verdict) && text.contains(&first), "{ending:?}");
        let conditions: Vec<&str> = text.lines().skip_while(|line| !line.contains("provided that")).skip(1).collect();
        assert_eq!(conditions.len(), parts.clone().count(), "{text}");
        assert!(parts.all(|part| conditions.iter().any(|condition| condition.contains(part))), "{text}");
    }
}
