//! Input and output that is slow, interrupted or failing.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use crate::support::run;
use crate::support::scratch::{Machine, Scratch};
use crate::{Host, machines, shell};

fn sorted(text: &str) -> Vec<u8> {
    let mut bytes = text.as_bytes().to_vec();
    bytes.sort_unstable();
    bytes
}

#[test]
fn exports_lose_no_byte() {
    let counted: String = (0..3000).map(|n| format!("{n} and\n")).collect();
    for machine in machines("slow pipes") {
        let host = Host::build(&machine, "streams.mx", "streams.c", "");
        for trouble in ["nonblocking", "signals"] {
            for buffering in ["", "lines", "none"] {
                let printed = host.output(&format!("output {trouble} {buffering}"));
                assert!(printed == format!("{counted}{}\n", "x".repeat(1 << 15)), "{trouble} {buffering}");
            }
            assert!(sorted(&host.output(&format!("threads {trouble}"))) == sorted(&counted.repeat(3)), "{trouble}");
            let mut adding = host.0.command(&format!("{} ./host input {trouble}", host.1));
            assert_eq!(run(&mut adding, &format!("9000 {}", "123 ".repeat(9000))).stdout, "1107000\n", "{trouble}");
        }
        let report = host.faults("report nonblocking", "").stdout;
        assert!(report.ends_with("index 5 is out of bounds for length 1\n"));

        // Streams that stdio must write itself, and an error, which is the host's to deal with.
        for case in ["position", "memory", "full"] {
            assert_eq!(host.output(case), "");
        }
    }
}

#[test]
fn main_ends_at_a_write_error_beside_c_too() {
    let program = r#"extern double erf(double x); int main() { while (erf(0) == 0) println("y"); }"#;
    let scratch = Scratch::new(&[("p.mx", program)]);
    for Machine(target, _, launcher) in machines("write errors") {
        scratch.output(&format!("mxc build p.mx {target}"));
        let closed = shell(&scratch, &format!("trap '' PIPE; {{ {launcher} ./p; echo $? >&2; }} | head -1"));
        assert_eq!((&*closed.stdout, &*closed.stderr), ("y\n", "141\n"));
        let full = shell(&scratch, &format!("{launcher} ./p > /dev/full"));
        assert_eq!(
            (full.status, &*full.stderr),
            (Some(1), "cannot write to standard output: No space left on device\n")
        );
    }
}

#[test]
fn programs_and_the_interpreter_wait_for_a_socket_that_does_not_block() {
    let program = r#"int main() { for (int n = getInt(); n > 0; n--) println("123456789"); }"#;
    let scratch = Scratch::new(&[("p.mx", program)]);
    scratch.output("mxc build p.mx");
    for line in ["./p", "mxc run p.mx --interpret"] {
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        let [input, output] = [theirs.try_clone().unwrap(), theirs].map(OwnedFd::from);
        let mut child = scratch.command(line).stdin(input).stdout(output).spawn().unwrap();
        // The pauses only make it likely that the program has to wait.
        thread::sleep(Duration::from_millis(300));
        ours.write_all(b"50000\n").unwrap();
        thread::sleep(Duration::from_millis(300));
        let mut printed = Vec::new();
        ours.read_to_end(&mut printed).unwrap();
        assert_eq!((child.wait().unwrap().code(), printed.len()), (Some(0), 500_000), "{line}");
    }
}
