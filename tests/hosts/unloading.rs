//! `dlclose` gives back all that a library took, and `exit` takes nothing from a call that is still to come.

use crate::support::scratch::Machine;
use crate::{Host, machines, scratch_with};

#[test]
fn a_library_leaves_nothing_behind() {
    for Machine(target, cc, launcher) in machines("dlclose") {
        let scratch = scratch_with(&["unloading.mx", "unloading.c"]);
        scratch.output(&format!("mxc build unloading.mx --shared {target}"));
        scratch.output(&format!("{cc} -Wall -pthread unloading.c -o host"));
        let host = Host(scratch, launcher);
        for case in ["heap", "keys", "threads"] {
            assert_eq!(host.output(case), "");
        }
        assert_eq!(host.output("exit"), "2\n");
    }
}
