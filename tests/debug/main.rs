//! `-g`, as gdb and libc see it on both targets.

mod kernels;
#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use support::{AARCH64, can_run_aarch64, has_tools, mxc, run};
use tempfile::TempDir;

const PROGRAM: &str = "tests/debug/prog.mx tests/debug/square.mx";

#[test]
fn next_visits_each_statement_of_unoptimized_code() {
    for machine in machines("next_visits_each_statement_of_unoptimized_code") {
        let script = format!("break find\nSTART\n{}frame\nfinish", "frame\nnext\n".repeat(6));
        let session = machine.debug(&format!("-O0 {PROGRAM}"), &script);
        let lines = [9, 10, 11, 12, 13, 14, 18].map(|line| format!("find prog.mx:{line}"));
        assert_eq!(frames(&session), lines, "{session}");
        assert!(session.contains("Value returned is $1 = 0"), "{session}");
    }
}

#[test]
fn lines_without_code_stop_only_when_they_run() {
    for machine in machines("lines_without_code_stop_only_when_they_run") {
        let script = "break prog.mx:14\nbreak prog.mx:16\nbreak prog.mx:33\nbreak mxrt.fault\nSTART\nframe\nc\nframe";
        let session = machine.debug(&format!("-O0 {PROGRAM}"), script);
        assert_eq!(frames(&session), ["find prog.mx:14", "mxrt.fault"], "{session}");
    }
}

#[test]
fn backtraces_name_the_source_functions_at_every_level() {
    let script = "break main\nSTART\nframe\nlist\n\
                  break prog.mx:23\nc\nbt\nc\nc\nframe\n\
                  break square.mx:3\nc\nbt\n\
                  break mxrt.fault\nc\nbt";
    let bottom = "_lib.start prog.mx:36, mxrt.start";
    for machine in machines("backtraces_name_the_source_functions_at_every_level") {
        for level in 0..=2 {
            let session = machine.debug(&format!("-O{level} {PROGRAM}"), script);
            let expected = [
                "main prog.mx:37",
                &format!("scale prog.mx:23, main prog.mx:39, {bottom}, scale prog.mx:23"),
                &format!("square square.mx:3, Stats.add prog.mx:4, main prog.mx:41, {bottom}"),
                &format!("mxrt.fault, depth prog.mx:29, depth prog.mx:31, depth prog.mx:31, main prog.mx:43, {bottom}"),
            ];
            assert_eq!(frames(&session).join(", "), expected.join(", "), "-O{level}: {session}");
            assert!(session.contains("38\t  int[] a = new int[n];"), "{session}");
            assert!(!session.contains("Backtrace stopped"), "{session}");
        }
    }
}

#[test]
fn inlined_calls_can_be_stopped_at_and_stepped_into() {
    for machine in machines("inlined_calls_can_be_stopped_at_and_stepped_into") {
        let session = machine.debug(PROGRAM, "break prog.mx:39\nSTART\nbt\nbreak Stats.add\nc\nframe\nstep\nframe");
        let frames = frames(&session);
        assert!(frames.contains(&"main prog.mx:39".to_owned()), "{session}");
        assert_eq!(frames[frames.len() - 2..], ["Stats.add prog.mx:4", "square square.mx:2"], "{session}");
    }
}

#[test]
fn a_long_chain_of_inlined_calls_keeps_its_ends() {
    for machine in machines("a_long_chain_of_inlined_calls_keeps_its_ends").iter().take(1) {
        let links: String = (1..=100).map(|n| format!("int f{n}(int x) {{ return f{}(x); }}\n", n - 1)).collect();
        let text = format!("int f0(int x) {{ return 1 / x; }}\n{links}int main() {{ return f100(getInt() - 3); }}");
        let source = machine.path("chain.mx");
        fs::write(&source, text).unwrap();
        let frames = frames(&machine.debug(source.to_str().unwrap(), "break mxrt.fault\nSTART\nbt"));
        assert_eq!(frames[1], "f0 chain.mx:1");
        assert_eq!(frames[32..34], ["f100 chain.mx:101", "main chain.mx:102"], "{frames:?}");
    }
}

#[test]
fn breakpoints_on_loops_and_declarations_are_on_the_path_that_runs() {
    for machine in machines("breakpoints_on_loops_and_declarations_are_on_the_path_that_runs") {
        // The sieve's cold loop leaves by a move that stands just before the step of the outer one.
        let script = "tbreak primes.mx:29\nbreak primes.mx:19\nSTART\nframe\nc\nframe\nc\nframe";
        let session = machine.debug("examples/primes.mx", script);
        assert_eq!(frames(&session), ["main primes.mx:30", "sieve primes.mx:19", "sieve primes.mx:19"], "{session}");
    }
}

/// Wherever `busy` is stopped, the frame of `main` has the same address, stack pointer and preserved registers.
#[test]
fn every_instruction_can_be_unwound() {
    for machine in machines("every_instruction_can_be_unwound") {
        let registers = match machine.is_arm {
            true => "$pc, $sp, $x29, $x19, $x20, $x21, $x22, $x23, $x24, $x25, $d8.u, $d9.u",
            false => "$pc, $sp, $rbp, $rbx, $r12, $r13, $r14, $r15",
        };
        let format = "%lx ".repeat(registers.split(',').count());
        let script = format!(
            "break *busy\nSTART\nset $calls = 3\nwhile $calls\n echo call\\n\n up\n set $back = $pc\n down\n\
             while $pc != $back\n frame function main\n printf \"state {format}\\n\", {registers}\n frame 0\n stepi\n end\n\
             set $calls -= 1\n continue\nend"
        );
        let session = machine.debug("-O0 tests/debug/frames.mx", &script);
        let calls: Vec<&str> = session.split("call\n").skip(1).collect();
        assert_eq!(calls.len(), 3, "{session}");
        for call in calls {
            let states: Vec<&str> = call.lines().filter(|line| line.starts_with("state")).collect();
            assert!(states.len() > 10 && states.iter().all(|&state| state == states[0]), "{session}");
        }
    }
}

#[test]
fn a_shared_library_unwinds_for_libc_and_gdb() {
    for machine in machines("a_shared_library_unwinds_for_libc_and_gdb") {
        let (object, library, host) = (machine.path("prog.o"), machine.path("libprog.so"), machine.path("prog"));
        succeed(&mut machine.build(&format!("-g -O1 -c {PROGRAM}"), &object));
        let strict = "-Wl,--fatal-warnings,-z,text,--eh-frame-hdr";
        succeed(machine.cc().args(["-shared", strict]).arg(object).args(["-lm", "-o"]).arg(&library));
        succeed(machine.cc().arg(support::root().join("tests/debug/host.c")).arg(library).arg("-o").arg(host));
        let session = machine.attach("set breakpoint pending on\nbreak prog.mx:23\nSTART\nbt 2\ndelete\nc");
        assert_eq!(frames(&session), ["scale prog.mx:23", "main prog.mx:39"], "{session}");
        // The fault routine, `depth` three times, the entry and the start routine.
        assert!(session.contains("exited with code 06"), "{session}");
    }
}

#[test]
fn a_backtrace_leads_from_an_export_into_c() {
    for machine in machines("a_backtrace_leads_from_an_export_into_c") {
        let (source, object, caller) = (machine.path("lib.mx"), machine.path("lib.o"), machine.path("main.c"));
        fs::write(&source, "export int ratio(int x, int y) {\n  return x / y;\n}").unwrap();
        fs::write(&caller, "int ratio(int, int);\nint main() {\n  return ratio(1, 0);\n}").unwrap();
        succeed(machine.build("-g -c", &object).arg(source));
        succeed(machine.cc().arg("-g").args([caller, object]).args(["-lm", "-o"]).arg(machine.path("prog")));
        let session = machine.attach("break main\nbreak mxrt.fault\nSTART\nstep\nstep\nframe\nc\nbt");
        let expected = ["ratio lib.mx:2", "mxrt.fault", "ratio lib.mx:2", "ratio lib.mx:1", "main main.c:3"];
        assert_eq!(frames(&session), expected, "{session}");
    }
}

#[test]
fn mir_keeps_its_lines() {
    for machine in machines("mir_keeps_its_lines").iter().take(1) {
        let source = machine.path("prog.mir");
        fs::write(&source, succeed(&mut mxc(format!("build -O0 --emit-ir -c -o /dev/null {PROGRAM}").split(' '))))
            .unwrap();
        let session = machine.debug(source.to_str().unwrap(), "break square.mx:3\nSTART\nbt 2");
        assert_eq!(frames(&session), ["square square.mx:3", "Stats.add prog.mx:4"], "{session}");

        for head in ["", "file \"\"\n", "file \"a\\x00b\"\n"] {
            let function = "function f() -> i32 {\n x: i32 = add 1, 2 @4000000000:1\n return x\n}";
            fs::write(&source, format!("mir 1\nentry f\n{head}{function}\n")).unwrap();
            let session = machine.debug(&format!("-O0 {}", source.display()), "break f\nSTART\nc");
            assert!(session.contains("Breakpoint 1, ") && session.contains("exited with code 03"), "{session}");
        }
    }
}

#[test]
fn the_code_is_the_same_with_and_without_tables_and_on_any_number_of_threads() {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("out");
    for target in ["x86_64-unknown-linux-gnu", AARCH64] {
        for level in [0, 2] {
            let build = |options: &str| {
                let line = format!("build --target {target} -O{level} {options} {PROGRAM} -o");
                succeed(mxc(line.split(' ')).arg(&path));
                fs::read(&path).unwrap()
            };
            let (plain, described) = (build("-c"), build("-c -g -j1"));
            assert!(described == build("-c -g -j4"), "{target} -O{level}");
            assert!(section(&plain, ".text").unwrap() == section(&described, ".text").unwrap(), "{target} -O{level}");
            for name in [".eh_frame", ".debug_info", ".debug_line"] {
                assert!(section(&plain, name).is_none() && section(&described, name).is_some(), "{name}");
            }
            // Profilers go by symbols.
            assert!(section(&described, ".strtab").unwrap().windows(8).any(|name| name == b"mx.main\0"));
        }
    }
}

/// The contents of a section of a 64-bit ELF file.
fn section<'a>(elf: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let number = |at: usize, size: usize| elf[at..at + size].iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte));
    let header = |index: usize| number(0x28, 8) + 64 * index;
    let contents = |index: usize| &elf[number(header(index) + 24, 8)..][..number(header(index) + 32, 8)];
    let (names, name) = (contents(number(0x3e, 2)), format!("{name}\0"));
    (0..number(0x3c, 2)).find(|&index| names[number(header(index), 4)..].starts_with(name.as_bytes())).map(contents)
}

/// Each frame that gdb printed, as `function file:line`.
fn frames(session: &str) -> Vec<String> {
    let frame = |line: &str| {
        let (before, after) = line.strip_prefix('#')?.split_once(" ()")?;
        let place = after.strip_prefix(" at ").and_then(|path| path.rsplit('/').next());
        Some(before.rsplit(' ').take(1).chain(place).collect::<Vec<_>>().join(" "))
    };
    session.lines().filter_map(frame).collect()
}

fn succeed(command: &mut Command) -> String {
    let ending = run(command, "");
    assert_eq!((ending.status, &*ending.stderr), (Some(0), ""), "{command:?}");
    ending.stdout
}

/// The host, or aarch64 under qemu.
struct Machine {
    is_arm: bool,
    is_emulated: bool,
    directory: TempDir,
}

/// Those that have a debugger.
fn machines(test: &str) -> Vec<Machine> {
    let is_arm = cfg!(target_arch = "aarch64");
    let kinds = [false].into_iter().chain((!is_arm && can_run_aarch64(test)).then_some(true));
    let new = |is_emulated| Machine { is_arm: is_arm || is_emulated, is_emulated, directory: TempDir::new().unwrap() };
    kinds.map(new).filter(|machine| has_tools(test, &[machine.gdb()])).collect()
}

impl Machine {
    fn gdb(&self) -> &'static str {
        if self.is_emulated { "gdb-multiarch" } else { "gdb" }
    }

    fn cc(&self) -> Command {
        Command::new(if self.is_emulated { "aarch64-linux-gnu-gcc" } else { "cc" })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn build(&self, line: &str, output: &Path) -> Command {
        let target = if self.is_emulated { &["--target", AARCH64][..] } else { &[] };
        let mut command = mxc(["build"].into_iter().chain(line.split(' ')));
        command.args(target).arg("-o").arg(output);
        command
    }

    fn debug(&self, line: &str, script: &str) -> String {
        succeed(&mut self.build(&format!("-g {line}"), &self.path("prog")));
        self.attach(script)
    }

    /// What gdb prints for a script, in which `START` runs `prog` with the input 3.
    fn attach(&self, script: &str) -> String {
        fs::write(self.path("input"), "3").unwrap();
        let libraries = env::var("QEMU_LD_PREFIX").unwrap_or("/usr/aarch64-linux-gnu".into());
        let qemu = self.is_emulated.then(|| {
            _ = fs::remove_file(self.path("socket"));
            let mut command = Command::new("qemu-aarch64");
            command.args(["-L", &libraries, "-g", "socket", "prog"]).current_dir(&self.directory);
            command.stdin(fs::File::open(self.path("input")).unwrap()).stdout(Stdio::null()).stderr(Stdio::null());
            let mut qemu = command.spawn().unwrap();
            while !self.path("socket").exists() && qemu.try_wait().unwrap().is_none() {
                thread::sleep(Duration::from_millis(5));
            }
            qemu
        });
        let start = match self.is_emulated {
            true => &format!("set sysroot {libraries}\nset solib-search-path .\ntarget remote socket\ncontinue"),
            false => "run < input > /dev/null",
        };
        fs::write(self.path("script"), script.replace("START", start)).unwrap();
        let mut gdb = Command::new(self.gdb());
        // Reading libc's own tables would take most of the time.
        gdb.args(["-nx", "-batch", "-iex", "set debug-file-directory", "-x", "script", "prog"]);
        let ending = run(gdb.current_dir(&self.directory).env_remove("DEBUGINFOD_URLS"), "");
        if let Some(mut qemu) = qemu {
            _ = qemu.kill();
            qemu.wait().unwrap();
        }
        ending.stdout + &ending.stderr
    }
}
