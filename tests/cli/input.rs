//! A program's input, where native code and the interpreter could differ. The front end's tests have the other cases.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use super::Sandbox;
use super::support::{AARCH64, can_run_aarch64};

fn runners() -> Vec<String> {
    let foreign = can_run_aarch64("input on aarch64").then(|| format!("run --target {AARCH64}"));
    ["run", "run -O0", "run --interpret"].map(String::from).into_iter().chain(foreign).collect()
}

#[test]
fn faults_of_the_input_are_the_same_everywhere() {
    let sandbox = Sandbox::new();
    // The first read ends between a CR and its LF.
    let split = [" ".repeat(32_767).as_bytes(), b"\r\n\r%s{}"].concat();
    // Whole characters of each length, then an overlong form, a surrogate, one past U+10FFFF and one that is cut short.
    let damaged = ["é€😀".as_bytes(), b"\xc0\x80-\xed\xa0\x80-\xf4\x90\x80\x80-\xe2\x82"].concat();
    let cases: [(&[u8], &str); 4] = [
        (&split, "echo.mx:2:11: no integer on input: line 3 has `%s{}`\n"),
        (&damaged, "echo.mx:2:11: no integer on input: line 1 has `é€😀??-???-????-??`\n"),
        (b"\xef\xbb\xbf\n", "echo.mx:2:11: no integer on input: the input ended\n"),
        (b"\xff\xfe7\0", "echo.mx: the input is UTF-16; save it as UTF-8\n"),
    ];
    for runner in runners() {
        for (input, fault) in cases {
            let input = File::open(sandbox.write("input", input).path("input")).unwrap();
            let ending = sandbox.command(&runner).arg("echo.mx").stdin(input).output().unwrap();
            assert_eq!((ending.status.code(), str::from_utf8(&ending.stderr)), (Some(101), Ok(fault)), "{runner}");
        }
    }
}

#[test]
fn a_line_is_answered_before_the_next_byte_arrives() {
    let sandbox = Sandbox::new();
    sandbox.write("lines.mx", "int main() { for (int i = 0; i < 4; i++) println(getLine()); }");
    for runner in runners() {
        let mut command = sandbox.command(&runner);
        let mut child = command.arg("lines.mx").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut stdin, stdout) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
        let (sender, answers) = mpsc::channel();
        thread::spawn(move || stdout.lines().try_for_each(|line| sender.send(line.unwrap())));
        for (typed, answer) in [("\r", ""), ("\na\r", "a"), ("b\n", "b"), ("c\r", "c")] {
            stdin.write_all(typed.as_bytes()).unwrap();
            assert_eq!(answers.recv_timeout(Duration::from_secs(60)).as_deref(), Ok(answer), "{runner}");
        }
        assert!(child.wait().unwrap().success());
    }
}
