//! Targets, objects and linking.

use std::fs;

use mxc_backend::{Target, link, object};

use crate::{AARCH64, VERIFY, X86, parse};

const EMPTY: &str = "function main() -> i32 {\n return 0\n }\n";

#[test]
fn a_wrong_target_lists_the_choices() {
    for (triple, cpu, expected) in [
        ("riscv64gc-unknown-linux-gnu", None, AARCH64),
        ("x86_64-pc-windows-msvc", None, X86),
        ("", None, X86),
        (X86, Some("pentium"), "x86-64, x86-64-v2, x86-64-v3, x86-64-v4"),
        (AARCH64, Some("x86-64-v3"), "armv8-a"),
    ] {
        let message = Target::new(Some(triple), cpu).err().unwrap().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn only_what_is_reached_is_emitted() {
    let unused =
        "data d0 = \"text\"\n function unused() {\n s: array = data[d0]\n intrinsic write s, 0, 4\n return\n }";
    let target = Target::new(None, None).unwrap();
    let compile = |text: &str| object(&parse(text), &target, &VERIFY).unwrap();
    assert!(compile(EMPTY) == compile(&format!("{EMPTY}{unused}")));
}

#[test]
fn the_bytes_do_not_depend_on_the_threads() {
    let chain = (0..200).map(|n| {
        format!("function f{n}(x: i32) {{\n check size x @{n}1:1\n call[f{}] x\n return\n }}\n", (n + 1) % 200)
    });
    let module =
        parse(&format!("function main() -> i32 {{\n call[f0] 1\n return 0\n }}\n{}", chain.collect::<String>()));
    let [one, many] = [1, 7].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| object(&module, &Target::new(None, None).unwrap(), &VERIFY).unwrap())
    });
    assert!(one == many);
}

#[test]
fn a_failed_link_leaves_the_output_alone() {
    let (directory, target) = (tempfile::tempdir().unwrap(), Target::new(None, None).unwrap());
    let (output, object) = (directory.path().join("program"), object(&parse(EMPTY), &target, &VERIFY).unwrap());
    fs::write(&output, "earlier").unwrap();
    for (linker, expected) in
        [("no-such-linker", "apt install gcc"), ("false", "`false` failed"), ("true", "no output")]
    {
        let message = link(&object, &output, &target, &with(linker.into())).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
        assert_eq!(fs::read(&output).unwrap(), b"earlier");
        assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
    }
    link(&object, &output, &target, &with("cc -Wl,--fatal-warnings".into())).unwrap();
    assert!(fs::read(&output).unwrap().starts_with(b"\x7fELF"));
}

fn with(linker: std::ffi::OsString) -> mxc_backend::Linking {
    mxc_backend::Linking { linker: Some(linker), ..Default::default() }
}
