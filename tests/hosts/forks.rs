//! `fork`, at any moment of a call.

use crate::support::scratch::{Machine, Scratch};
use crate::{Host, machines};

/// A fork from inside a call, beside a thread that waits to print, and beside one that reports a fault.
fn check_common_cases(host: &Host) {
    assert_eq!(host.output("inside"), "");
    let printing = host.run("printing");
    assert!(printing.status == Some(0) && printing.stderr.ends_with("123456789\n"), "{printing:?}");
    host.faults("faulting", "index 7 is out of bounds for length 1");
}

#[test]
fn a_child_gets_the_globals_as_they_are_between_calls() {
    for machine in machines("fork with globals") {
        let host = Host::build(&machine, "forks.mx", "forks.c", "");
        assert_eq!(host.output("busy"), "");
        check_common_cases(&host);
        // The call waits for the forking thread, so the fork cannot wait for the call.
        let stuck = host.run("stuck");
        assert_eq!((stuck.status, &*stuck.stdout), (Some(0), "101\n"), "{stuck:?}");
        assert!(stuck.stderr.contains("forked during a call on another thread"), "{stuck:?}");
    }
}

#[test]
fn without_globals_a_child_can_always_call() {
    for machine in machines("fork without globals") {
        let host = Host::build(&machine, "forks_stateless.mx", "forks.c", "");
        assert_eq!(host.output("busy"), "");
        assert_eq!(host.output("stuck"), "0\n");
        check_common_cases(&host);
    }
}

#[test]
fn the_child_of_main_calls_exports() {
    let program = "extern int spawn(); int calls;
        export int count() { return ++calls; }
        int main() { count(); return spawn() + count(); }";
    let c = "#include <sys/wait.h>\n#include <unistd.h>
        int count(void);
        int spawn(void) { int status; if (!fork()) _exit(count() * 10); wait(&status); return WEXITSTATUS(status); }";
    let scratch = Scratch::new(&[("p.mx", program), ("c.c", c)]);
    for Machine(target, ..) in machines("fork under main") {
        scratch.fails(&format!("mxc run p.mx c.c {target}"), 22, "");
    }
}
