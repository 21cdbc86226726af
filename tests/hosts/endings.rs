//! How a process ends: a fault runs no exit handler, and the end of `main` runs them all.

use std::fs;

use crate::support::scratch::{Machine, Scratch};
use crate::{Host, machines};

#[test]
fn a_fault_waits_for_no_thread_and_loses_no_output() {
    for machine in machines("faults and exit handlers") {
        let host = Host::build(&machine, "endings.mx", "endings.c", "");
        assert_eq!(host.output("none"), "MX C handler\n");
        for case in ["lock", "worker"] {
            let ending = host.faults(case, "index 9 is out of bounds for length 4\n");
            assert_eq!((&*ending.stdout, ending.stderr.lines().count()), ("MX C ", 1), "{case}");
            assert_eq!(fs::read_to_string(host.0.path("log")).unwrap(), "unflushed");
        }
    }
}

#[test]
fn an_export_may_be_named_like_the_function_that_flushes() {
    let c = "#include <stdio.h>\nint fcloseall(int);\nint main(void) { printf(\"kept\"); return fcloseall(0); }";
    let scratch = Scratch::new(&[("k.mx", "export int fcloseall(int n) { return 1 / n; }"), ("c.c", c)]);
    scratch.output("mxc build k.mx -c");
    scratch.output("cc c.c k.o -o host");
    assert_eq!(scratch.fails("./host", 101, "division by zero").stdout, "kept");
}

#[test]
fn after_main_any_thread_may_call_exports() {
    let program = "extern void prepare(); int[] calls = {0};
        export int count() { calls = {calls[0] + 1}; return calls[0]; }
        int main() { prepare(); count(); }";
    let c = r#"#include <pthread.h>
        #include <stdio.h>
        #include <stdlib.h>
        int count(void);
        static void *other(void *unused) { printf("%d ", count()); return unused; }
        static void finish(void) { pthread_t thread; pthread_create(&thread, 0, other, 0); pthread_join(thread, 0); }
        __attribute__((destructor)) static void last(void) { other(0); }
        void prepare(void) { atexit(finish); }"#;
    let scratch = Scratch::new(&[("p.mx", program), ("c.c", c)]);
    for Machine(target, ..) in machines("exit handlers after main") {
        assert_eq!(scratch.output(&format!("mxc run p.mx c.c --collect-always {target}")), "2 3 ");
    }
}
