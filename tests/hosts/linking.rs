//! C sources and libraries beside a program.

use std::fs;
use std::os::unix::fs::symlink;

use crate::support::scratch::{Machine, Scratch};
use crate::{machines, shell};

const PROGRAM: &str = "/*\n=== output ===\n42\n=== end ===\nExitCode: 0\n*/
    extern int twice(int x); int main() { printlnInt(twice(21)); }";

#[test]
fn a_shared_library_is_found_from_any_directory() {
    for Machine(target, cc, launcher) in machines("shared libraries") {
        let scratch = Scratch::new(&[
            ("p.mx", PROGRAM),
            ("k.mx", "extern int twice(int x); export int answer() { return twice(21); }"),
            ("twice.c", "int twice(int x) { return 2 * x; }"),
            ("user.c", "int answer(void); int main(void) { return answer(); }"),
        ]);
        ["l,b", "elsewhere"].into_iter().for_each(|name| fs::create_dir(scratch.path(name)).unwrap());
        let library = |flags: &str| scratch.output(&format!("{cc} -shared -fPIC twice.c {flags}"));
        library("-o l,b/libplain.so");
        library("-o l,b/libnamed.so -Wl,-soname,libnamed.so");
        library("-o l,b/libversioned.so.1 -Wl,-soname,libversioned.so.1");
        symlink("../l,b/libversioned.so.1", scratch.path("elsewhere/libversioned.so")).unwrap();

        let from_elsewhere = |program: &str| shell(&scratch, &format!("cd elsewhere && {launcher} ../{program}"));
        for inputs in [
            "l,b/libplain.so",
            "l,b/libnamed.so",
            "elsewhere/libversioned.so",
            "-L l,b -l plain",
            "-L elsewhere -L l,b -l :libnamed.so",
            "-L elsewhere -l versioned",
        ] {
            scratch.output(&format!("mxc build p.mx {inputs} {target}"));
            assert_eq!(from_elsewhere("p").stdout, "42\n", "{inputs}");
        }
        assert_eq!(scratch.output(&format!("mxc run p.mx l,b/libnamed.so {target}")), "42\n");
        assert!(
            scratch.run(&format!("mxc test p.mx -L l,b -l named {target}")).stdout.ends_with("1 passed, 0 failed\n")
        );
        scratch.output(&format!("mxc build k.mx --shared -L l,b -l named {target}"));
        scratch.output(&format!("{cc} user.c {} -o user", scratch.path("libk.so").display()));
        assert_eq!(from_elsewhere("user").status, Some(42));
    }
}

#[test]
fn c_sources_get_their_warnings_and_debug_information() {
    let c = "#warning mind this\nint twice(int only_in_c) { return 2 * only_in_c; }";
    let scratch = Scratch::new(&[("p.mx", PROGRAM), ("twice.c", c)]);
    let is_described = || fs::read(scratch.path("p")).unwrap().windows(9).any(|bytes| bytes == b"only_in_c");
    scratch.fails("mxc build p.mx twice.c", 0, "mind this");
    assert!(!is_described());
    scratch.output("mxc build p.mx twice.c -g -w");
    assert!(is_described());
}
