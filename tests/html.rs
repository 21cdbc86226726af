//! `--emit html`: what the page says, and that it works in a browser.

mod support;

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Command;
use std::sync::Arc;

use mxc_mir::{Block, Edge, Function, Terminator};
use mxc_passes::{Auditor, Options, Proof, Settings, optimize};
use support::{has_tools, mxc, run};

const LOOPS: &str = "class Sum { int total; };
void add(Sum s, Sum t, int[] a, int n) {
  for (int i = 0; i < n; i++) s.total += t.total * a[i];
}
void prefix(int[] a, int n) {
  for (int i = 1; i < n; i++) a[i] += a[i - 1];
}
void chain(double[] a, int n) {
  for (int i = 0; i < n; i++) {
    double x = a[i];
    double y = ((((((((x + 1.5) * x + 2.5) * x + 3.5) * x + 4.5) * x + 5.5) * x + 6.5) * x + 7.5) * x + 8.5) * x;
    a[i] = ((((((((y + 1.5) * x + 2.5) * x + 3.5) * x + 4.5) * x + 5.5) * x + 6.5) * x + 7.5) * x + 8.5) * x;
  }
}
int collatz(int n) { int steps = 0; while (n > 1) { n = n % 2 == 0 ? n / 2 : 3 * n + 1; steps++; } return steps; }
int main() { return 0; }
";
/// These leave the functions of [`LOOPS`] in place, although nothing calls them.
const LOOP_PASSES: &str = "--passes=rotate,simplify,dce,alias,simplify,invariant,simplify,dce,pipeline";

const ATTACK: &str = "</script></title><img src=x onerror=alert(1)><!-- &amp;";

fn page(source: &str, args: &[&str]) -> String {
    let ending =
        run(mxc(["build", "-w", "--emit", "html"]).args(args).args((!source.is_empty()).then_some("-")), source);
    assert_eq!((ending.status, &*ending.stderr), (Some(0), ""));
    ending.stdout
}

/// The first stretch that opens and closes so.
fn part<'p>(page: &'p str, opening: &str, closing: &str) -> &'p str {
    let rest = &page[page.find(opening).unwrap_or_else(|| panic!("no {opening} in {page}"))..];
    &rest[..rest.find(closing).unwrap()]
}

/// What a reader sees, with single spaces for tags.
fn text(html: &str) -> String {
    let pieces = html.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    let words: Vec<&str> = pieces.flat_map(str::split_whitespace).collect();
    words.join(" ").replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&")
}

#[track_caller]
fn assert_has(text: &str, expected: &[&str]) {
    for expected in expected {
        assert!(text.contains(expected), "no `{expected}` in:\n{text}");
    }
}

#[test]
fn loops_show_their_transfer_functions_guards_proofs_and_schedules() {
    let page = page(LOOPS, &[LOOP_PASSES]);
    let card = |line: u32| part(&page, &format!("Loop at <a href=\"#L0-{line}\""), "</article>");
    assert_has(
        &text(card(3)),
        &[
            "loop i < n ⇒ i ↦ i + 1 s.total ↦ s.total + t.total * a[i]",
            "alias proved kept",
            "Guard s != null s != t t != null Witness Δ a register ↦ s.total (stored at the exits) τ1 ↦ t.total",
            "Guard n <= a.size() Witness Δ the identity",
            "loop₂ ∘ Δ = loop₁ holds",
            "accesses are apart s != t",
            "the dropped check at line 3 passes 0 <= i < a.size()",
        ],
    );
    assert_has(
        &text(card(6)),
        &[
            "τ1 ↦ a[i - 1]",
            "loop₂ ∘ Δ = Δ ∘ loop₁² holds",
            "i₂ ↦ i + 2",
            "a[i - 1] was in a register 1 iteration earlier",
        ],
    );
    let missed = text(card(15));
    assert_has(&missed, &["steps ↦ steps + 1", "alias the loop writes no memory"]);
    assert!(!missed.contains("Guard"));

    // The drawing and the table agree with the remark, and each operation waits for the one before.
    let chain = card(9);
    let remark = text(part(chain, "<h4>pipeline</h4>", "</summary>"));
    let numbers: Vec<u32> = remark.split([' ', ',', ')']).filter_map(|word| word.parse().ok()).collect();
    let [stages, interval, resources, recurrences, ..] = numbers[..] else { panic!("{remark}") };
    assert_has(
        &text(chain),
        &[&format!("interval {interval} (resource bound {resources}, recurrence bound {recurrences})")],
    );
    let drawing = text(part(chain, "<svg class=\"stages\"", "</svg>"));
    assert_has(&drawing, &["prologue", "kernel", "epilogue", &format!("stage {}", stages - 1)]);
    assert!(stages > 1 && !drawing.contains(&format!("stage {stages}")));
    let rows: Vec<String> = part(chain, "<table class=\"operations\"", "</table>").lines().skip(1).map(text).collect();
    let rows: Vec<&String> = rows.iter().skip_while(|row| !row.starts_with("x = a[i] load")).collect();
    assert!(rows.len() == 34 && rows[33].starts_with("a[i] = "), "{rows:?}");
    let mut ready = 0;
    for row in rows {
        let last: Vec<u32> = row.rsplit(' ').take(3).map(|word| word.parse().unwrap()).collect();
        let [cycle, stage, latency] = last[..] else { unreachable!() };
        assert!(cycle >= ready && stage == cycle / interval, "{row}");
        ready = cycle + latency;
    }
}

#[test]
fn tiling_and_lanes_show_their_guards_and_proofs() {
    let page = page("", &["benchmarks/programs/dense/matmul_ijk.mx"]);
    assert_has(&text(&page), &["nest proved tiled", "invariant proved hoisted", "vectorize proved vectorized"]);
    let lanes = text(part(&page, "<h4>vectorize</h4>", "</details>"));
    assert!(lanes.contains("each lane is an old iteration") && !lanes.contains("none is needed"), "{lanes}");
    let totals = text(part(&page, "<p class=\"totals\">", "</p>"));
    assert_has(&totals, &[" loop rewrites, all proved (", "invariant ", "nest 1", "vectorize "]);
}

#[derive(Debug)]
struct DropGuards;

impl Auditor for DropGuards {
    fn audit(&self, function: &mut Function, entry: Block, prove: Proof) -> Result<(), &'static str> {
        for (_, data) in function.blocks.iter_mut().filter(|(block, _)| *block >= entry) {
            if let Terminator::Guard(_, [fast, _]) = &data.terminator {
                data.terminator = Terminator::Jump(Edge::clone(fast));
            }
        }
        prove(function)
    }
}

#[test]
fn a_refusal_names_its_equation() {
    let mir = run(&mut mxc(["build", "-w", "-", "--passes=rotate,simplify", "--emit-ir"]), LOOPS).stdout;
    let mut module = mxc_mir::text::parse(&mir).unwrap();
    let settings = Settings { rewrites: true, auditor: Some(Arc::new(DropGuards)), ..Settings::default() };
    let options = Options { passes: Some(vec!["invariant".into()]), settings, ..Options::default() };
    let outcome = optimize(&mut module, &options, |_, _| {}).unwrap();
    let rewrite = outcome.rewrites.iter().find(|rewrite| rewrite.function == "prefix").unwrap();
    let failed: Vec<_> = rewrite.equations.iter().filter_map(|it| Some((&*it.text, it.refusal?))).collect();
    assert_eq!(failed, [("loop₂ ∘ Δ = loop₁", "loop: a removed check may fail")]);
    assert!(!rewrite.is_proved && rewrite.guard.is_empty());
}

#[test]
fn the_page_changes_no_code_and_is_the_same_at_any_thread_count() {
    let program = "benchmarks/programs/stencils/iir.mx";
    let plain = run(&mut mxc(["build", program, "--emit-ir"]), "").stdout;
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("page.html");
    assert_eq!(run(mxc(["build", program, "--emit-ir", "--emit", "html", "-j1", "-o"]).arg(&path), "").stdout, plain);
    let page = page("", &[program, "-j4"]);
    assert!(page == fs::read_to_string(path).unwrap());
    assert!(!page.contains("http:") && !page.contains("https:") && !page.contains("src=") && !page.contains("url("));
    assert!(!page.contains("<h3>_lib."), "`main` keeps its name, and the library is not shown");
}

#[test]
fn columns_mark_changes_and_keep_numbers() {
    let source = "int f(int a, int b) {\n  int dead = a * b;\n  int sum = a + b;\n  return sum * 1 + b;\n}\nint main() { return 0; }";
    let page = page(source, &["--passes=rotate,dce,simplify"]);
    let function = part(&page, "<h3>f</h3>", "</section>");
    assert_has(function, &["unchanged: rotate"]);
    let marked = |pass: &str| -> Vec<String> {
        let lines = part(function, &format!("<summary>{pass}"), "</details>").lines();
        let marked = lines.filter_map(|line| Some((line.strip_prefix("<p class=\"")?.chars().next()?, text(line))));
        marked.filter(|line| line.0 != 'h').map(|(mark, text)| format!("{mark} {text}")).collect()
    };
    // `dce` renumbers the values.
    assert_eq!(marked("dce"), ["r dead.2 : i32 = mul a.0 , b.1"]);
    assert_eq!(marked("simplify"), ["r v4 : i32 = mul sum.3 , 1", "c v5 : i32 = add sum.3 , b.1"]);
    assert_has(function, &["<p data-l=\"0-3\"><var>sum.3</var>"]);
}

#[test]
fn each_sharing_case_is_drawn() {
    let page = page("", &["tests/analysis/papers.mx", "-O0"]);
    let card = part(&page, "<code>splice</code> at", "</article>");
    let figures: Vec<&str> = card.split("<figure>").skip(1).collect();
    // For each case: the objects, and the changed edges in the picture of the heap after it.
    let shapes = figures.iter().map(|figure| {
        let after = part(figure, "The heap after", "</svg>");
        (after.matches("class=\"object\"").count(), after.matches("edge changed").count())
    });
    assert_eq!(shapes.collect::<Vec<_>>(), [(5, 3), (3, 2), (3, 1), (2, 1), (1, 0)]);
    assert_has(&text(figures[4]), &["nothing changes before a next a, b after a next a, b"]);

    let swap = "void swap(int[] a, int i, int j) { int t = a[i]; a[i] = a[j]; a[j] = t; } int main() { return 0; }";
    let page = self::page(swap, &["-O1"]);
    let card = text(part(&page, "<code>swap</code> at", "</article>"));
    assert_has(&card, &["before a [j] a[j] [i] a[i] a after a [j] a[i] [i] a[j] a"]);
}

#[test]
fn several_files_and_mir() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name).to_str().unwrap().to_owned();
    fs::write(path("a.mx"), "int main() { return twice(getInt()); }").unwrap();
    fs::write(path("<b>.mx"), "// é\t漢\0\nint twice(int n) {\n\twhile (n < 9) n *= 2;\n\treturn n;\n}").unwrap();
    let page = page("", &[&path("a.mx"), &path("<b>.mx")]);
    assert_has(&page, &["&lt;b&gt;.mx:3</a> in <code>twice", "<code>// é\t漢␀</code>"]);
    assert_has(&text(part(&page, "<div id=\"L1-3\"", "</div>")), &["rotate moved the loop's test to its bottom"]);

    let mir = "mir 1\nfunction \"<i> v0\"(v9: i32) -> i32 {\n jump top(v9)\ntop(\"<b>.1\": i32):\n \
               \"a\\\" [\": i32 = mul \"<b>.1\", 3\n more: bool = lt \"a\\\" [\", 99\n branch more, top(\"a\\\" [\"), end\n\
               end:\n return v9\n}\n";
    let page = self::page(mir, &["-O0"]);
    let column = text(part(&page, "<summary>lower", "</details>"));
    assert_has(&column, &["function \"<i> v0\"( v0 : i32) -> i32", "\"a\\\" [\".2 : i32 = mul \"<b>.1\".1 , 3"]);
    assert_has(&text(&page), &["Loop at an unknown line in <i> v0"]);
    assert!(!page.contains("<i>"));
}

#[test]
fn a_large_program_is_cut_and_says_so() {
    let functions: String = (0..450).map(|n| format!("int f{n}() {{ return {n}; }}\n")).collect();
    let page = page(&format!("{functions}int main() {{ return 0; }}{}", "\n".repeat(31_000)), &["-O0"]);
    assert_has(&page, &["the page: 1450 further lines", "the page: 50 functions (f400, f401,", "<h3>main</h3>"]);
}

/// Runs after the page's own script, and leaves what it saw in the title.
const PROBE: &str = r#"
const count = (selector) => document.querySelectorAll(selector).length;
const seen = [`elements ${count("img, iframe")} ${count("script")}`];
[...document.querySelectorAll("var")].find((name) => name.textContent.startsWith("twice.")).click();
seen.push(`columns ${count(".column:has(.lit)")}`, `line ${document.querySelector(".file .here").id}`);
seen.push(`names ${new Set([...document.querySelectorAll(".lit")].map((name) => name.textContent)).size}`);
document.getElementById("L0-5").click();
seen.push(`lit ${count(".lit")}`, `first ${document.querySelector("p.here").textContent}`);
const listing = document.querySelector(".strip .listing");
listing.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight", bubbles: true }));
seen.push(`key ${listing.querySelector(".lit").textContent}`);
seen.push(`unsigned ${window.unsigned}`, `text ${document.querySelector(".file code").textContent}`);
document.title = seen.join("; ");
"#;

#[test]
fn a_browser_lights_values_and_keeps_text_as_text() {
    if !has_tools("html", &["chromium"]) {
        return;
    }
    let source = format!(
        "// {ATTACK}\nint main() {{\n  int n = getInt();\n  int twice = n + n, dead = n * 7;\n  \
         print(\"{ATTACK}\");\n  return twice * 1;\n}}"
    );
    let page = page(&source, &["--passes=dce,simplify"]);
    let opening = part(&page, "<script nonce=", ">");
    let scripts = format!("<script>window.unsigned = 1</script>{opening}>{PROBE}</script></body>");
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("page.html");
    fs::write(&path, page.replace("</body>", &scripts)).unwrap();

    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    // Chromium does not start as root with its sandbox.
    chromium.args((fs::metadata(&path).unwrap().uid() == 0).then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", directory.path().join("profile").display()));
    let ending = run(chromium.arg(format!("file://{}", path.display())), "");
    assert_eq!(ending.status, Some(0), "{}", ending.stderr);
    let expected = "elements 0 3; columns 3; line L0-4; names 1; lit 0; first v5: array = data[d1]; key b0; unsigned undefined; text //";
    assert_eq!(text(part(&ending.stdout, "<title>", "</title>")), format!("{expected} {ATTACK}"));
}
