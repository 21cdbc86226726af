//! `-o` and `--header` to names that are not plain files.

use std::fs;
use std::os::unix::fs::symlink;

use crate::shell;
use crate::support::scratch::Scratch;

/// The options that write each kind of product, up to its name.
const KINDS: [&str; 7] =
    ["--emit asm -o", "--emit clif -o", "--emit html -o", "-c -o", "--shared -o", "-o", "-o /dev/null --header"];

#[test]
fn every_product_goes_where_its_name_leads() {
    let scratch = Scratch::new(&[("p.mx", "export int one() { return 1; } int main() { return 0; }")]);
    // The first is what /dev/stdout is. A fault in mxc could replace the real one.
    let links = [("stdout", "/proc/self/fd/1"), ("fd", "/proc/self/fd"), ("chain", "link"), ("link", "target")];
    links.into_iter().for_each(|(name, target)| symlink(target, scratch.path(name)).unwrap());
    let read = |name: &str| fs::read(scratch.path(name)).unwrap();
    for kind in KINDS {
        let script = format!(
            "set -e; rm -f target pipe; mkfifo pipe
            build() {{ $MXC build p.mx {kind} $1; }}
            build plain
            build chain; cp target created; echo old > target; build chain
            {{ echo before; build stdout; echo after; }} > log
            echo before > appended; build fd/3 3>> appended; echo after >> appended
            build stdout | cat > piped
            cat pipe > named & build pipe; wait"
        );
        let ending = shell(&scratch, &script);
        assert_eq!((ending.status, &*ending.stderr), (Some(0), ""), "{kind}");
        let product = read("plain");
        for name in ["created", "target", "piped", "named"] {
            assert!(read(name) == product, "{kind}: {name}");
        }
        for name in ["log", "appended"] {
            assert!(read(name) == [b"before\n", &product[..], b"after\n"].concat(), "{kind}: {name}");
        }
        assert!(links.iter().all(|(name, _)| scratch.path(name).is_symlink()), "{kind}");
    }
}

#[test]
fn a_name_that_leads_nowhere_is_an_error() {
    let scratch = Scratch::new(&[("p.mx", "export int one() { return 1; } int main() { return 0; }")]);
    let links = [("loop", "loop"), ("closed", "/proc/self/fd/99"), ("here", "."), ("later", "p.h")];
    links.into_iter().for_each(|(name, target)| symlink(target, scratch.path(name)).unwrap());
    for kind in ["-c", ""] {
        for name in ["loop", "closed", "here"] {
            scratch.fails(&format!("mxc build p.mx {kind} -o {name}"), 1, &format!("cannot write {name}: "));
        }
    }
    scratch.fails("mxc build p.mx -o later --header p.h", 2, "the same file");
}
