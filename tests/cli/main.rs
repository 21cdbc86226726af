//! The behaviour of the command: files, streams, statuses and messages.

mod input;
mod messages;
#[path = "../support/mod.rs"]
mod support;

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::process::Command;

use mxc_passes::PASSES;
use support::{AARCH64, Ending, can_run_aarch64, mxc, run};

const ECHO: &str = "int main() {\n  int n = getInt();\n  printlnInt(n + 1);\n  return n;\n}\n";
const FAULT: &str = "int main() {\n  int[] a = new int[4];\n  print(\"before\");\n  return a[getInt()];\n}\n";
const WRONG: &str = "int main() {\n  int x = missing;\n  return true;\n}\n";
const INPUT: &str = "7\n";

/// A directory with `echo.mx`, `fault.mx` and `wrong.mx`, in which commands run with [`INPUT`].
struct Sandbox(tempfile::TempDir);

impl Sandbox {
    fn new() -> Sandbox {
        let sandbox = Sandbox(tempfile::tempdir().unwrap());
        sandbox.write("echo.mx", ECHO).write("fault.mx", FAULT).write("wrong.mx", WRONG);
        sandbox
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Sandbox {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn file_count(&self) -> usize {
        fs::read_dir(&self.0).unwrap().count()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = mxc(line.split(' '));
        command.current_dir(&self.0).env("TMPDIR", self.0.path());
        command
    }

    /// Each of `parts` must appear in what the command prints, on either stream.
    #[track_caller]
    fn check(&self, line: &str, status: i32, parts: &[&str]) -> Ending {
        expect(run(&mut self.command(line), INPUT), status, parts)
    }

    #[track_caller]
    fn check_executable(&self, name: &str, status: i32, parts: &[&str]) {
        expect(run(&mut Command::new(self.path(name)), INPUT), status, parts);
    }
}

#[track_caller]
fn expect(ending: Ending, status: i32, parts: &[&str]) -> Ending {
    let printed = format!("{}{}", ending.stdout, ending.stderr);
    assert_eq!(ending.status, Some(status), "{printed}");
    for part in parts {
        assert!(printed.contains(part), "`{part}` is not in:\n{printed}");
    }
    ending
}

#[test]
fn build_names_its_output() {
    let sandbox = Sandbox::new();
    sandbox.write("deep/a.b.mx", ECHO).check("build deep/a.b.mx", 0, &[]);
    sandbox.check_executable("a.b", 7, &["8\n"]);
    sandbox.check("build -O3 echo.mx -o deep/other", 0, &[]);
    sandbox.check_executable("deep/other", 7, &["8\n"]);
    sandbox.check("build -c echo.mx", 0, &[]);
    assert!(sandbox.read("echo.o").starts_with(b"\x7fELF"));
    sandbox.write("-é x.mx", ECHO);
    expect(run(sandbox.command("build --").arg("-é x.mx"), ""), 0, &[]);
    sandbox.check_executable("-é x", 7, &["8\n"]);
}

#[test]
fn run_passes_on_input_output_status_and_faults() {
    let sandbox = Sandbox::new();
    for run in ["run", "run --interpret"] {
        assert_eq!(sandbox.check(&format!("{run} echo.mx"), 7, &[]).stdout, "8\n");
        let fault = ["fault.mx:4:", ": index 7 is out of bounds for length 4\n"];
        assert_eq!(sandbox.check(&format!("{run} fault.mx"), 101, &fault).stdout, "before");
    }
    assert_eq!(sandbox.file_count(), 3);
}

#[test]
fn a_foreign_target_runs_under_qemu() {
    let sandbox = Sandbox::new();
    if can_run_aarch64("mxc run on aarch64") {
        sandbox.check(&format!("run echo.mx --target {AARCH64}"), 7, &["8\n"]);
    }
    let foreign = if cfg!(target_arch = "aarch64") { "x86_64-unknown-linux-gnu" } else { AARCH64 };
    for command in ["run", "test"] {
        let mut command = sandbox.command(&format!("{command} echo.mx --target {foreign}"));
        expect(run(command.env("PATH", sandbox.0.path()), ""), 1, &["needs `qemu-", "qemu-user"]);
    }
}

#[test]
fn several_files_are_one_program() {
    let sandbox = Sandbox::new();
    sandbox.write("main.mx", "int main() { return half(getInt() - 7); }");
    sandbox.write("half.mx", "\nint half(int x) { return 1 / x; }");
    sandbox.check("run main.mx half.mx", 101, &["half.mx:2:", "division by zero"]);
}

#[test]
fn mir_is_a_source() {
    let sandbox = Sandbox::new();
    sandbox.write("echo.mir", sandbox.check("build echo.mx --emit-ir=lower", 0, &[]).stdout);
    sandbox.check("run echo.mir", 7, &["8\n"]);
    sandbox.check("build echo.mir echo.mx", 2, &["whole program"]);
    sandbox.write("bad.mir", "mir 1\nfunction f() {\n  return 1\n}").check("check bad.mir", 1, &["bad.mir:3:3"]);
    sandbox.write("empty.mir", "mir 1").check("build empty.mir", 1, &["no `entry`"]);
}

#[test]
fn diagnostics_show_the_line() {
    let sandbox = Sandbox::new();
    let shown = ["wrong.mx:2:11", "2 |   int x = missing;\n  |           ^^^^^^^", "wrong.mx:3:"];
    assert!(!sandbox.check("check wrong.mx", 1, &shown).stderr.contains('\x1b'));
    expect(run(sandbox.command("check wrong.mx").env("CLICOLOR_FORCE", "1"), ""), 1, &["\x1b["]);
    expect(run(&mut sandbox.command("check -"), WRONG), 1, &["<stdin>:2:11"]);
    assert_eq!(expect(run(&mut sandbox.command("check -"), ECHO), 0, &[]).stderr, "");
    sandbox.write("cut.mx", "int main() {").check("check cut.mx", 1, &["cut.mx:1:"]);
    sandbox.write("empty.mx", "").check("check empty.mx", 1, &["main"]);
    sandbox.write("warn.mx", "int f() {}\nint main() { return f(); }").check("check warn.mx", 0, &["warning"]);
    assert_eq!(sandbox.check("check -w warn.mx", 0, &[]).stderr, "");
}

#[test]
fn diagnostics_stay_short() {
    let sandbox = Sandbox::new();
    let filler = format!("/*{}*/", "é".repeat(100_000));
    sandbox.write("long.mx", format!("int main() {{{filler}return missing;{filler}}}"));
    assert!(sandbox.check("check long.mx", 1, &["long.mx:1:100024", "return missing;"]).stderr.len() < 1000);
    let uses: String = (0..5000).map(|index| format!("x{index};\n")).collect();
    sandbox.write("many.mx", format!("int main() {{\n{uses}}}"));
    assert!(sandbox.check("check many.mx", 1, &["many.mx:2:1"]).stderr.lines().count() < 500);
    sandbox.write("junk.mx", "#".repeat(30_000)).check("check junk.mx", 1, &["junk.mx:1:1", "and 29950 more"]);
}

#[test]
fn sources_as_editors_save_them() {
    let sandbox = Sandbox::new();
    let text = "int main() {\r\n  print(\"é\"); // note\r\n}";
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, [b"// \xc4\xe3\n", text.as_bytes()].concat()] {
        assert_eq!(sandbox.write("saved.mx", bytes).check("run --interpret saved.mx", 0, &[]).stdout, "é");
    }
    sandbox.write("saved.mx", b"int main() { print(\"\xe9\"); }").check("check saved.mx", 1, &[":1:21", "UTF-8"]);
}

#[test]
fn wrong_calls_and_missing_things() {
    let sandbox = Sandbox::new();
    sandbox.check("build", 2, &["Usage"]);
    sandbox.check("build echo.mx -O7", 2, &["7"]);
    sandbox.check("build echo.mx -j 0", 2, &["0"]);
    sandbox.check("build echo.mx --target z80", 2, &["unsupported target `z80`"]);
    sandbox.check("build echo.mx --cpu z80", 2, &["no CPU `z80`"]);
    sandbox.check("build -", 2, &["needs -o"]);
    for option in ["--disable", "--passes", "--remarks", "--emit-ir"] {
        sandbox.check(&format!("build echo.mx {option}=magic"), 2, &["no pass `magic`"]);
    }
    sandbox.check("build absent.mx", 1, &["cannot read absent.mx"]);
    sandbox.check("check .", 1, &["cannot read ."]);
    sandbox.check("build echo.mx -o absent/echo", 1, &["cannot write absent/echo"]);
    sandbox.check("build echo.mx -c -o absent/echo", 1, &["cannot write absent/echo"]);
    sandbox.check("build echo.mx --linker no-such-cc", 1, &["no-such-cc", "apt install"]);
    assert_eq!(sandbox.file_count(), 3);
}

#[test]
fn sources_and_earlier_outputs_survive() {
    let sandbox = Sandbox::new();
    sandbox.write("bare", ECHO).write("out", "earlier");
    std::os::unix::fs::symlink("echo.mx", sandbox.path("link")).unwrap();
    fs::hard_link(sandbox.path("echo.mx"), sandbox.path("twin")).unwrap();
    let links = ["echo.mx -c -o link", "fault.mx -c -o link", "echo.mx -o twin"];
    for line in ["echo.mx -o ./echo.mx", "echo.mx -o fault.mx", "bare"].into_iter().chain(links) {
        sandbox.check(&format!("build {line}"), 2, &["would overwrite"]);
    }
    for (line, status) in [("build - -c -o bare", 2), ("build - -c -o other", 0)] {
        let ending = sandbox.command(line).stdin(File::open(sandbox.path("bare")).unwrap()).output().unwrap();
        assert_eq!(ending.status.code(), Some(status), "{line}");
    }
    for line in ["wrong.mx", "wrong.mx -c", "echo.mx --linker false"] {
        sandbox.check(&format!("build {line} -o out"), 1, &[]);
    }
    let contents = ["echo.mx", "fault.mx", "bare", "out"].map(|name| String::from_utf8(sandbox.read(name)).unwrap());
    assert_eq!(contents, [ECHO, FAULT, ECHO, "earlier"]);
}

#[test]
fn dumps_name_their_pass() {
    let sandbox = Sandbox::new();
    let dumps = |options: &str| -> Vec<String> {
        let printed = sandbox.check(&format!("build echo.mx {options}"), 0, &[]).stdout;
        printed.lines().filter_map(|line| Some(line.strip_prefix("; pass: ")?.to_owned())).collect()
    };
    let all = |keep: &dyn Fn(&mxc_passes::Pass) -> bool| -> Vec<&str> {
        ["lower"].into_iter().chain(PASSES.iter().filter(|pass| keep(pass)).map(|pass| pass.name)).collect()
    };
    let first = PASSES[0].name;
    assert_eq!(dumps("--emit-ir"), ["final"]);
    assert_eq!(dumps("--emit-ir=all"), all(&|_| true));
    assert_eq!(dumps("--emit-ir=all -O2 -O1"), all(&|pass| pass.level <= 1));
    assert_eq!(dumps(&format!("--emit-ir=all --disable {first}")), all(&|pass| pass.name != first));
    assert_eq!(dumps(&format!("--emit-ir={first},final --passes {first},{first}")), [first, first, "final"]);
    sandbox.check(&format!("build echo.mx -O0 --disable {first} --emit-ir={first}"), 0, &["does not run"]);
    assert_eq!(sandbox.file_count(), 3);
    assert_eq!(dumps("--emit-ir -o echo"), ["final"]);
    sandbox.check_executable("echo", 7, &["8\n"]);
}

#[test]
fn other_reports() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.check("passes", 0, &[PASSES[0].about]).stdout.lines().count(), PASSES.len());
    sandbox.check("build echo.mx --emit clif", 0, &["function ", "block0"]);
    let assembly = sandbox.check("build echo.mx --emit asm", 0, &["main", "ret"]).stdout;
    sandbox.check("build echo.mx --emit asm -o echo.s", 0, &[]);
    assert_eq!(sandbox.read("echo.s"), assembly.as_bytes());
    sandbox.check("build echo.mx --time-passes", 0, &["front end", PASSES[0].name, "code generation", "link", "total"]);
    let tiled = ["build", "benchmarks/programs/dense/matmul_ijk.mx", "--emit-ir", "--time-passes"];
    expect(run(&mut mxc(tiled), ""), 0, &[" loop rewrites, all proved (", "nest 1", "put to the prover"]);
}

#[test]
fn neither_threads_nor_the_directory_change_the_object() {
    let (sandbox, elsewhere) = (Sandbox::new(), Sandbox::new());
    sandbox.check("build fault.mx -c -j 1 -o one", 0, &[]);
    elsewhere.check("build fault.mx -c -j 5 -o five", 0, &[]);
    assert_eq!(sandbox.read("one"), elsewhere.read("five"));
}

#[test]
fn any_file_name_reaches_the_linker_whole() {
    let sandbox = Sandbox::new();
    let (source, output) = ("a b/目录/$(é);.mx", "a b/'$(x)\";*");
    expect(run(sandbox.write(source, ECHO).command("build").args([source, "-o", output]), INPUT), 0, &[]);
    sandbox.check_executable(output, 7, &["8\n"]);
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let sandbox = Sandbox::new();
    for (line, status) in [("passes", 0), ("build echo.mx --emit-ir", 0), ("run --interpret echo.mx", 141)] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        assert_eq!(expect(run(sandbox.command(line).stdout(writer), INPUT), status, &[]).stderr, "");
    }
    let full = File::options().write(true).open("/dev/full").unwrap();
    expect(run(sandbox.command("build echo.mx --emit-ir").stdout(full), ""), 1, &["cannot write to standard output"]);
}

#[test]
fn test_passes_what_meets_its_expectations() {
    let sandbox = Sandbox::new();
    let input = "=== input ===\n7\n=== end ===";
    let echo = format!("/*\n{input}\n=== output ===\n\n8  \n=== end ===\nExitCode: 263\n*/{ECHO}");
    sandbox.write("t/echo.mx", echo.replace('\n', "\r\n")).write("t/notes.txt", "not a test");
    sandbox.write("t/deep/fault.mx", format!("/*\n{input}\nFault: out of bounds\n*/{FAULT}"));
    sandbox.write("t/refused.mx", format!("/* Verdict: Fail */{WRONG}"));
    sandbox.write("t/compiles.mx", "/* Verdict: Success */ int main() { while (true) {} }");
    assert_eq!(sandbox.check("test t", 0, &[]).stdout, "4 passed, 0 failed\n");
    sandbox.check("test t --interpret -O1 -v", 0, &["ok   t/deep/fault.mx", "4 passed, 0 failed"]);
}

/// The files named `wrong_…` expect something that the program does not do.
#[test]
fn test_reads_headers_as_people_write_them() {
    let failures = [
        "wrong_exitcase.mx\n    expected exit status 5, found 0",
        "wrong_exitspace.mx\n    expected exit status 5, found 0",
        "wrong_lowercase.mx\n    the output differs",
        "wrong_nospace.mx\n    the output differs",
        "2 passed, 4 failed",
    ];
    expect(run(&mut mxc(["test", "--interpret", "tests/headers"]), ""), 1, &failures);
}

#[test]
fn test_says_what_differed() {
    let sandbox = Sandbox::new();
    let check = |header: &str, program: &str, why: &str| {
        sandbox.write("null.mx", format!("/*\n=== input ===\n7\n=== end ===\n{header}\n*/{program}"));
        for line in ["test null.mx", "test null.mx --interpret"] {
            sandbox.check(line, 1, &["FAIL null.mx", why, "0 passed, 1 failed\n"]);
        }
    };
    check("=== output ===\n9\n=== end ===\nExitCode: 7", ECHO, "line 1\n      expected: 9\n         found: 8");
    check("=== output ===\n8\n9\n=== end ===\nExitCode: 7", ECHO, "found: (the end of the output)");
    check("=== output ===\n8\n=== end ===", ECHO, "expected exit status 0, found 7");
    check("Fault: null", FAULT, "expected a fault with `null`, found: null.mx:");
    check("Fault: null", "int main() { return 101; }", "found none");
    check("ExitCode: 1", WRONG, "missing");
    check("Verdict: Success", WRONG, "it does not compile");
    check("Verdict: Fail", ECHO, "should be refused");
    check("=== output ===", ECHO, "no `=== end ===`");
    check("ExitCod: 7", ECHO, "line 5: `ExitCod: 7` is no known key; did you mean `ExitCode`?");
    check("", ECHO, "it expects nothing");
    sandbox.write("endless.mx", "/* ExitCode: 0 */ int main() { while (true) {} }");
    sandbox.check("test endless.mx --timeout 0.5", 1, &["timed out after 0.5 s"]);
    sandbox.write("none/notes.txt", "").check("test none", 1, &["no .mx file"]);
}
