//! Limits on memory: those of `ulimit` and of a container, and what locking and core files cost.

use std::fs;

use crate::support::scratch::{Machine, Scratch, host};
use crate::support::{Ending, run};
use crate::{Host, machines, scratch_with, shell};

// qemu does not pass these limits on, so the tests of them run on the host alone.
#[test]
fn the_heap_shares_the_limits_of_its_host() {
    let host = Host::build(&host(), "limits.mx", "limits.c", "");
    assert_eq!(host.faults("data", "out of memory").stdout, "fits\n");
    assert_eq!(host.output("locked"), "");
    let endless = shell(&host.0, "ulimit -s $(ulimit -H -s); ulimit -v 600000; exec ./host stack");
    assert_eq!((endless.status, &*endless.stderr), (Some(101), "limits.mx: stack overflow\n"));
}

/// Builds `host`, a program whose `main` is `body`, with the functions of limits.mx and with cgroups.c.
fn program(Machine(target, _, launcher): &Machine, body: &str) -> Host {
    let scratch = scratch_with(&["cgroups.c"]);
    let source = include_str!("limits.mx").replace("export ", "") + &format!("int main() {{ {body} }}");
    fs::write(scratch.path("host.mx"), source).unwrap();
    scratch.output(&format!("mxc build -w host.mx cgroups.c {target}"));
    Host(scratch, launcher)
}

const HOLD: &str = "int live = getInt(); return hold(live, getInt());";
const HOLD_OR_RECURSE: &str = "int live = getInt(); return live < 0 ? deep(2000000000) : hold(live, getInt());";

#[test]
fn main_fits_a_limit_on_data() {
    let host = program(&host(), HOLD_OR_RECURSE);
    let limited = |input: &str| shell(&host.0, &format!("ulimit -d 100000; echo {input} | ./host"));
    assert_eq!(limited("45 300").status, Some(0));
    assert!(limited("100 0").stderr.contains("out of memory"));
    assert!(limited("-1").stderr.contains("stack overflow"));
}

/// The kernel writes a private range to a core file if any page of it was touched, and then writes all of it.
#[test]
fn a_core_file_would_hold_little_more_than_is_used() {
    let source = r#"extern int system(byte[] command);
        int main() {
          int[] a = new int[getInt()];
          a[a.size() / 2] = 1;
          byte[] command = new byte[99];
          string text = "cat /proc/$PPID/smaps";
          for (int i = 0; i < text.length(); i++) command[i] = byte(text.ord(i));
          return system(command) + a[getInt()];
        }"#;
    let scratch = Scratch::new(&[("p.mx", source)]);
    scratch.output("mxc build p.mx");
    let ending = run(&mut scratch.command("./p"), "3000000 0");
    let column = |key| {
        let values = ending.stdout.lines().filter_map(move |line| line.strip_prefix(key)?.strip_suffix("kB"));
        values.map(|kibibytes| kibibytes.trim().parse::<u64>().unwrap())
    };
    let touched: u64 = column("Size:").zip(column("Anonymous:")).filter(|range| range.1 > 0).map(|range| range.0).sum();
    assert!((12_000..60_000).contains(&touched), "{touched} KiB: {ending:?}");
}

const LIMIT: &str = "67108864\n";
const UNLIMITED_V1: &str = "9223372036854771712\n";

/// `/proc/self/cgroup`, and files under `/sys/fs/cgroup`.
type Groups = (&'static str, &'static [(&'static str, &'static str)]);

/// Each has a limit of 64 MiB.
const LIMITED: [Groups; 6] = [
    ("0::/\n", &[("memory.max", LIMIT)]),
    ("0::/a/b c\n", &[("a/b c/memory.max", LIMIT), ("a/memory.max", "max\n")]),
    ("0::/a/b/c\n", &[("a/b/c/memory.max", "max\n"), ("a/b/memory.max", "900000000\n"), ("a/memory.max", LIMIT)]),
    (
        "9:name=systemd:/x\n5:cpu,cpuacct:/x\n4:memory:/a/b\n0::/\n",
        &[("memory/a/b/memory.limit_in_bytes", UNLIMITED_V1), ("memory/a/memory.limit_in_bytes", LIMIT)],
    ),
    // The container's own group is mounted as the root.
    ("4:memory:/docker/0123\n", &[("memory/memory.limit_in_bytes", LIMIT)]),
    ("4:memory:/\n0::/a\n", &[("memory/memory.limit_in_bytes", UNLIMITED_V1), ("a/memory.max", LIMIT)]),
];

const UNLIMITED: [Groups; 4] = [
    ("0::/a\n", &[("a/memory.max", "max\n"), ("b/memory.max", LIMIT), ("a/b/memory.max", LIMIT)]),
    ("5:cpu:/a\n4:memory:/\n", &[("memory/memory.limit_in_bytes", UNLIMITED_V1), ("a/memory.max", LIMIT)]),
    ("0::/\n", &[("memory.max", "")]),
    ("nonsense", &[]),
];

/// Runs the host in these groups. On the host's own architecture it prints its peak in MiB.
fn contained(host: &Host, (own, files): Groups, input: &str) -> Ending {
    let root = tempfile::tempdir().unwrap();
    let files = files.iter().map(|&(name, text)| (format!("sys/fs/cgroup/{name}"), text));
    for (name, text) in files.chain([("proc/self/cgroup".to_owned(), own)]) {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let mut command = host.0.command(&format!("{} {}", host.1, host.0.path("host").display()));
    run(command.current_dir(&root).envs(host.1.is_empty().then_some(("SHOW_PEAK", "1"))), input)
}

#[track_caller]
fn assert_fits(ending: Ending) {
    let is_within = ending.stdout.lines().all(|peak| peak.parse::<u32>().unwrap() < 64);
    assert!(ending.status == Some(0) && is_within, "{ending:?}");
}

#[track_caller]
fn assert_faults(ending: Ending, message: &str) {
    assert!(ending.status == Some(101) && ending.stderr.contains(message), "{ending:?}");
}

#[test]
fn the_limit_of_a_container_is_found() {
    for machine in machines("container limits") {
        let host = program(&machine, HOLD);
        assert_fits(contained(&host, LIMITED[0], "45 200"));
        LIMITED.into_iter().for_each(|groups| assert_faults(contained(&host, groups, "70 0"), "out of memory"));
        for groups in UNLIMITED {
            assert_eq!(contained(&host, groups, "70 0").status, Some(0), "{groups:?}");
        }
        assert_fits(contained(&host, ("0::/\n", &[("memory.max", "0\n")]), "1 20"));
    }
}

#[test]
fn the_stack_fits_the_container_too() {
    for machine in machines("the stack in a container") {
        let host = program(&machine, HOLD_OR_RECURSE);
        assert_fits(contained(&host, LIMITED[2], "30 200"));
        assert_faults(contained(&host, LIMITED[2], "70 0"), "out of memory");
        let overflow = contained(&host, LIMITED[2], "-1");
        assert_fits(Ending { status: Some(0), stdout: overflow.stdout.clone(), stderr: String::new() });
        assert_faults(overflow, "stack overflow");
    }
}

#[test]
fn a_guest_leaves_its_host_room_in_the_container() {
    let c = r#"#include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        int hold(int, int);
        int main(void) { int live; return scanf("%d", &live) != 1 || !memset(malloc(20 << 20), 1, 20 << 20) || hold(live, 200); }"#;
    for Machine(target, cc, launcher) in machines("a guest in a container") {
        let scratch = scratch_with(&["limits.mx", "cgroups.c"]);
        fs::write(scratch.path("host.c"), c).unwrap();
        scratch.output(&format!("mxc build limits.mx -c {target}"));
        scratch.output(&format!("{cc} -fno-builtin host.c cgroups.c limits.o -o host"));
        let host = Host(scratch, launcher);
        assert_fits(contained(&host, LIMITED[3], "20"));
        assert_faults(contained(&host, LIMITED[3], "70"), "out of memory");
    }
}

/// The collector's own stack needs 16 MB here, and grows as the heap does.
#[test]
fn marking_outgrows_the_accessible_heap() {
    let source = "class Box { int[] inner; };
        int main() {
          Box[] all = new Box[1000000];
          for (int i = 0; i < all.size(); i++) { all[i] = new Box; all[i].inner = {i}; }
          for (int i = 0; i < 400; i++) all[i].inner = i % 2 == 0 ? all[i].inner : {i, new int[200000].size()};
          long sum = 0;
          for (int i = 0; i < all.size(); i++) sum += all[i].inner[0];
          println(toString(sum));
        }";
    let scratch = Scratch::new(&[("p.mx", source)]);
    for Machine(target, ..) in machines("a deep stack of marks") {
        assert_eq!(scratch.output(&format!("mxc run p.mx {target}")), "499999500000\n");
    }
}
