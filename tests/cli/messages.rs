//! How the command speaks: JSON, colour, hints, help, completions and progress.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use serde_json::{Value, json};

use super::support::{has_tools, isolated, run};
use super::{FAULT, Sandbox, expect};

const MXC: &str = env!("CARGO_BIN_EXE_mxc");
const TYPO: &str = "int main() {\n  int count = 010;\n  /*é*/ return cuont;\n}\n";

impl Sandbox {
    /// Standard error, of which every line must be a message.
    #[track_caller]
    pub fn messages(&self, line: &str, status: i32) -> Vec<Value> {
        let parse = |line: &str| {
            let message: Value = serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"));
            let keys = ["severity", "message", "file", "line", "column", "end_line", "end_column", "help"];
            assert!(keys.iter().all(|key| message.get(key).is_some()), "{line}");
            message
        };
        self.check(line, status, &[]).stderr.lines().map(parse).collect()
    }

    /// What the command sends to a terminal that has both its streams.
    fn on_terminal(&self, line: &str) -> String {
        let mut script = isolated("script");
        script.args(["-qc", &format!("\"$MXC\" {line}"), "/dev/null"]).current_dir(&self.0);
        run(script.env("MXC", MXC).env("TERM", "xterm").env("SHELL", "/bin/sh"), "").stdout
    }
}

#[test]
fn json_gives_places_and_help() {
    let sandbox = Sandbox::new();
    sandbox.write("typo.mx", TYPO);
    let error = json!({
        "severity": "error", "message": "unknown variable `cuont`", "file": "typo.mx",
        "line": 3, "column": 16, "end_line": 3, "end_column": 21, "help": "did you mean `count`?",
    });
    for line in [
        "check typo.mx --format json",
        "--message-format json check typo.mx",
        "build typo.mx --error-format=json --color=always",
        "analyze live typo.mx --diagnostics json",
    ] {
        let messages = sandbox.messages(line, 1);
        assert_eq!((&messages[0]["severity"], &messages[0]["line"]), (&json!("warning"), &json!(2)));
        assert_eq!(messages[1..], *std::slice::from_ref(&error));
    }
    sandbox.write("two.mx", "int f() { return \"a\" +\n \"é\"; }");
    let second = sandbox.messages("check typo.mx two.mx --format json -w", 1).pop().unwrap();
    let place = ["file", "line", "column", "end_line", "end_column"].map(|key| &second[key]);
    assert_eq!(json!(place), json!(["two.mx", 1, 18, 2, 5]));
    sandbox.write("unused.mx", "int main() {\n  int x = 1;\n}");
    assert_eq!(sandbox.messages("check unused.mx --format json", 0)[0]["line"], 2);
    assert!(sandbox.messages("check echo.mx --format json", 0).is_empty());
    let flood = sandbox.write("junk.mx", "#".repeat(10_003)).messages("check junk.mx --format json", 1);
    assert_eq!((&flood[9_999]["column"], &flood[10_000]["message"]), (&json!(10_000), &json!("and 3 more")));
}

#[test]
fn json_has_the_stream_to_itself() {
    let sandbox = Sandbox::new();
    for (line, status, part) in [
        ("check absent.mx", 1, "cannot read absent.mx"),
        ("build echo.mx --linker no-such-cc", 1, "apt install"),
        ("build echo.mx --cpu z80", 2, "no CPU"),
        ("build echo.mx --frobnicate", 2, "--frobnicate"),
        ("build", 2, "<FILE>"),
        ("test absent", 1, "cannot read absent"),
        ("prove echo.mx main f", 1, "no function `f`"),
    ] {
        let [message] = &sandbox.messages(&format!("{line} --message-format json"), status)[..] else {
            panic!("{line}")
        };
        assert!(message["severity"] == "error" && message["line"].is_null(), "{message}");
        assert!(message["message"].as_str().unwrap().contains(part), "{message}");
    }
    assert!(sandbox.messages("check --wat --format=json", 2)[0]["help"].is_string());
    let fault = &sandbox.messages("run --interpret fault.mx --message-format json", 101)[0];
    assert_eq!((&fault["file"], &fault["line"]), (&json!("fault.mx"), &json!(4)));
    assert_eq!(fault["message"], "index 7 is out of bounds for length 4");
    assert_eq!(sandbox.messages("run fault.mx --message-format json", 101), std::slice::from_ref(fault));
    assert_eq!(sandbox.check("run echo.mx --message-format json", 7, &[]).stdout, "8\n");
    sandbox.write(
        "sum.mx",
        "int main() { int[] a = new int[getInt()];\nfor (int i = 0; i < 99; i++) a[i] += i; return a[3]; }",
    );
    let remark = &sandbox.messages("build sum.mx -c --remarks=invariant --message-format json", 0)[0];
    let parts = ["severity", "file", "line", "pass", "applied"].map(|key| &remark[key]);
    assert_eq!(json!(parts), json!(["remark", "sum.mx", 2, "invariant", true]));
    let notes = sandbox.messages("build echo.mx -O0 --remarks=alias --time-passes --message-format json", 0);
    assert_eq!(notes[0]["message"], "the pass `alias` does not run under these options");
    assert!(notes.len() > 3 && notes.iter().all(|note| note["severity"] == "note"));
}

#[test]
fn a_fault_is_one_object_whatever_the_file_is_called() {
    let sandbox = Sandbox::new();
    for name in [&b"two\nlines.mx"[..], b"a:1:2: b\r\n.mx", b"\"quoted\" %s {}.mx", b"caf\xe9\n.mx"] {
        let name = OsStr::from_bytes(name);
        fs::write(sandbox.0.path().join(name), FAULT).unwrap();
        for line in ["run --message-format json", "run --message-format json --interpret"] {
            let ending = expect(run(sandbox.command(line).arg(name), "7"), 101, &[]);
            let fault: Value = serde_json::from_str(&ending.stderr).unwrap_or_else(|_| panic!("{}", ending.stderr));
            let expected = json!([name.to_string_lossy(), 4, "index 7 is out of bounds for length 4"]);
            assert_eq!(json!(["file", "line", "message"].map(|key| &fault[key])), expected);
        }
    }
}

#[test]
fn colour_follows_the_option_and_then_the_terminal() {
    let sandbox = Sandbox::new();
    for (line, status) in [("check wrong.mx", 1), ("check absent.mx", 1), ("check --wat", 2), ("check --help", 0)] {
        sandbox.check(&format!("{line} --color always"), status, &["\x1b["]);
        let ending = run(sandbox.command(&format!("--color=never {line}")).env("CLICOLOR_FORCE", "1"), "");
        assert!(!format!("{}{}", ending.stdout, ending.stderr).contains('\x1b'), "{line}");
    }
    if has_tools("colour on a terminal", &["script"]) {
        assert!(sandbox.on_terminal("check wrong.mx").contains("\x1b["));
        assert!(!sandbox.on_terminal("check wrong.mx --color never").contains('\x1b'));
    }
}

#[test]
fn a_near_name_is_suggested() {
    let sandbox = Sandbox::new();
    let class = "class Node { int value; int total() { return value; } };";
    for (body, meant) in [
        ("int count; cuont++;", "count"),
        ("mian();", "main"),
        ("printLn(\"\");", "println"),
        ("new Node().totl();", "total"),
        ("new Node().vaule;", "value"),
        ("Nodee n;", "Node"),
        ("again: goto agian;", "again"),
    ] {
        sandbox.write("near.mx", format!("{class} int main() {{ {body} }}"));
        sandbox.check("check near.mx", 1, &[&format!("did you mean `{meant}`?")]);
    }
    sandbox.write("near.mx", format!("{class} int main() {{}}"));
    for (line, status, meant) in [
        ("build near.mx --disable vectorise", 2, "vectorize"),
        ("build near.mx --remarks=pipline", 2, "pipeline"),
        ("test near.mx --passes inlien", 2, "inline"),
        ("build near.mx --project site=3", 2, "sites"),
        ("build near.mx --target x86_64-unknown-linux-gnu --cpu x86_64-v3", 2, "x86-64-v3"),
        ("analyze live near.mx --function mian", 1, "main"),
        ("prove near.mx main total", 1, "Node.total"),
    ] {
        sandbox.check(line, status, &[&format!("did you mean `{meant}`?")]);
    }
    for (line, meant) in [("call[frist] size", "first"), ("call[first] sise", "size"), ("jump agian", "again")] {
        let end = if line.starts_with("jump") { "" } else { "return" };
        sandbox
            .write("near.mir", format!("mir 1\nfunction first(size: i32) {{\njump again\nagain:\n{line}\n{end}\n}}"));
        sandbox.check("check near.mir", 1, &[&format!("help: did you mean `{meant}`?")]);
    }
    assert!(!sandbox.check("build near.mx --disable zzz", 2, &[]).stderr.contains("did you mean"));
}

#[test]
fn every_command_has_examples_that_parse() {
    let sandbox = Sandbox::new();
    let overview = sandbox.check("--help", 0, &[]).stdout;
    let rows = overview.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands: Vec<_> = rows.map_while(|row| row.split_whitespace().next()).filter(|&name| name != "help").collect();
    assert!(commands.contains(&"build"), "{overview}");
    for name in commands {
        let help = sandbox.check(&format!("{name} --help"), 0, &[&format!("Examples:\n  mxc {name} ")]).stdout;
        for example in help.lines().filter_map(|line| line.strip_prefix("  mxc ")) {
            let call = example.split("  ").next().unwrap().split(['<', '>']).next().unwrap();
            sandbox.check(&format!("{} --help", call.trim_end()), 0, &[]);
        }
    }
}

#[test]
fn shells_complete_commands_options_and_passes() {
    let script = r#"source <("$0" completions bash); COMP_WORDS=(mxc "$@") COMP_CWORD=$#
        _mxc mxc "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}""#;
    for (typed, offered) in [
        ("ana", "analyze"),
        ("analyze po", "points-to"),
        ("build --fast", "--fast-math"),
        ("run --disable vec", "vectorize"),
        ("check --color al", "always"),
    ] {
        let ending = run(isolated("bash").args(["-c", script, MXC]).args(typed.split(' ')), "");
        assert_eq!(expect(ending, 0, &[]).stdout.trim_end(), offered);
    }
    Sandbox::new().check("completions zsh", 0, &["#compdef mxc", "\n'*:files "]);
}

#[test]
fn test_shows_progress_only_on_a_terminal() {
    let sandbox = Sandbox::new();
    let line = "test echo.mx fault.mx -j1";
    let piped = sandbox.check(line, 1, &["FAIL echo.mx"]);
    assert_eq!(piped.stderr, "");
    if has_tools("progress on a terminal", &["script"]) {
        let sent = sandbox.on_terminal(line).replace("\r\n", "\n");
        assert!(sent.contains("testing [") && sent.contains("/2 "), "{sent:?}");
        // What stays of a line is what follows its last wipe.
        let left: String = sent.split_inclusive('\n').map(|line| line.rsplit("\r\x1b[2K").next().unwrap()).collect();
        assert_eq!(left, piped.stdout);
        assert!(!sandbox.on_terminal(&format!("{line} --message-format json")).contains("testing ["));
    }
}
