//! Calls of exports that interleave on several stacks of one thread.

use crate::{Host, machines};

#[test]
fn the_collector_sees_every_suspended_call() {
    for machine in machines("coroutines") {
        for flags in ["--collect-always", "--collect-always -O0"] {
            let host = Host::build(&machine, "coroutines.mx", "coroutines.c", flags);
            for place in ["below", "above"] {
                assert_eq!(host.output(place), "done\n");
            }
        }
    }
}
