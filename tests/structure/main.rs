//! The layout of the workspace: its folders form layers, and the prover stands apart from the passes that it checks.

mod sources;
#[path = "../support/mod.rs"]
mod support;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::sync::LazyLock;

use sources::{Crate, Import, Segments};
use support::{files, root};

const PACKAGES: [&str; 7] = [".", "backend", "benchmarks", "frontend", "fuzz", "mir", "passes"];

static PASSES: LazyLock<Crate> = LazyLock::new(|| read("passes", "lib.rs"));

#[test]
fn no_folders_import_each_other_in_a_circle() {
    let mut found = Vec::new();
    for package in PACKAGES {
        for file in
            ["lib.rs", "main.rs"].into_iter().filter(|file| root().join(package).join("src").join(file).exists())
        {
            found.extend(circles(&read(package, file)).into_iter().map(|circle| format!("{package}: {circle}")));
        }
    }
    assert!(found.is_empty(), "these import each other:\n{}", found.join("\n"));
}

#[test]
fn the_prover_imports_only_symbolic() {
    assert_eq!(imported_by(&PASSES, "prove"), ["symbolic"]);
}

#[test]
fn symbolic_imports_nothing() {
    assert_eq!(imported_by(&PASSES, "symbolic"), [""; 0]);
}

#[test]
fn no_module_of_the_passes_imports_the_reports() {
    assert_eq!(importers(&PASSES, "report"), [""; 0]);
}

/// A folder of test programs may have the name of the test that runs them.
#[test]
fn a_module_with_a_folder_lies_in_it() {
    let folders = PACKAGES.iter().flat_map(|package| ["src", "tests"].map(|folder| root().join(package).join(folder)));
    let sources: Vec<_> = folders.filter(|folder| folder.exists()).flat_map(|folder| files(&folder, "rs")).collect();
    let has_folder =
        |file: &&std::path::PathBuf| sources.iter().any(|other| other.starts_with(file.with_extension("")));
    let outside: Vec<_> = sources.iter().filter(has_folder).collect();
    assert!(outside.is_empty(), "each of these belongs in its folder, as mod.rs or main.rs: {outside:?}");
}

#[test]
fn every_way_to_close_a_circle_is_seen() {
    for (root, back, expected) in [
        ("", "use crate::a::A;", &["a, b"][..]),
        ("", "use super::{a::{self as other}};", &["a, b"]),
        ("", "fn f() -> Vec<crate::a::A> {}", &["a, b"]),
        ("", "fn f() { assert!(crate::a::holds()) }", &["a, b"]),
        ("", "mod inner { use super::super::a::A; }", &["a, b"]),
        ("pub use a::A;", "use crate::A;", &["a, b"]),
        ("struct Whole(a::A);", "use crate::Whole;", &["a, b"]),
        ("use a::A; struct Whole; impl Whole { fn f(_: A) {} }", "use crate::Whole;", &["a, b"]),
        ("mod c { use crate::a::A; }", "use crate::c::C;", &["a, b, c"]),
        ("pub use a::A; struct Plain;", "use crate::Plain;", &[]),
        ("", r#"fn f() { panic!("crate::a::A") }"#, &[]),
        ("", "#[cfg(test)] mod tests { use crate::a::A; }", &[]),
        ("", "/// Unlike [`crate::a::A`].\nfn f(a: u8) -> u8 { a }", &[]),
    ] {
        let root = format!("mod a; mod b; {root}");
        assert_eq!(
            circles(&sample(&[("lib.rs", &root), ("a.rs", "use crate::b::B;"), ("b.rs", back)])),
            expected,
            "{back}"
        );
    }
}

#[test]
fn within_a_folder_only_folders_form_circles() {
    let within = |b: &str| {
        let (outer, a) = (("top/mod.rs", "mod a; mod b;"), ("top/a/mod.rs", "use super::b::B;"));
        circles(&sample(&[("lib.rs", "mod top;"), outer, a, (b, "use crate::top::a::A;")]))
    };
    assert_eq!(within("top/b/mod.rs"), ["top::a, top::b"]);
    assert_eq!(within("top/b.rs"), [""; 0]);
}

#[test]
fn a_re_export_hides_no_import() {
    let sources = sample(&[("lib.rs", "mod a; mod b; pub use b::B;"), ("a.rs", "use crate::B;"), ("b.rs", "")]);
    assert_eq!(imported_by(&sources, "a"), ["b"]);
    assert_eq!(importers(&sources, "b"), ["a"]);
}

fn read(package: &str, file: &str) -> Crate {
    Crate::new(file, &|path| fs::read_to_string(root().join(package).join("src").join(path)).ok())
}

fn sample(files: &[(&str, &str)]) -> Crate {
    Crate::new("lib.rs", &|path| files.iter().find(|file| file.0 == path).map(|file| file.1.to_owned()))
}

/// For each module or item, the others beside it in which it, or anything in it, names something.
fn siblings(sources: &Crate) -> BTreeMap<Segments, BTreeSet<Segments>> {
    let mut graph = BTreeMap::<_, BTreeSet<_>>::new();
    for Import { from, to } in sources.imports() {
        if let Some(fork) = from.iter().zip(&to).position(|(one, other)| one != other) {
            graph.entry(from[..=fork].to_vec()).or_default().insert(to[..=fork].to_vec());
        }
    }
    graph
}

/// The modules and items at the top of the crate that this module imports.
fn imported_by(sources: &Crate, module: &str) -> Vec<String> {
    siblings(sources).remove(&[module.to_owned()][..]).into_iter().flatten().flatten().collect()
}

/// The modules at the top of the crate that import this one.
fn importers(sources: &Crate, module: &str) -> Vec<String> {
    let graph = siblings(sources).into_iter().filter(|(from, _)| sources.is_part(from));
    graph.filter(|(_, to)| to.contains(&[module.to_owned()][..])).flat_map(|(from, _)| from).collect()
}

/// The groups of parts of which each leads to all the others, perhaps through the files and items beside them.
fn circles(sources: &Crate) -> Vec<String> {
    let graph = siblings(sources);
    let reach = |start| {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(from) = pending.pop() {
            pending.extend(graph.get(from).into_iter().flatten().filter(|&to| reached.insert(to)));
        }
        reached
    };
    let reached: BTreeMap<_, _> =
        graph.keys().filter(|from| sources.is_part(from)).map(|from| (from, reach(from))).collect();
    let mut circles = BTreeSet::new();
    for (part, onward) in &reached {
        let returning = onward.iter().filter(|&other| reached.get(other).is_some_and(|back| back.contains(part)));
        let circle: Vec<String> = returning.map(|other| other.join("::")).collect();
        if circle.len() > 1 {
            circles.insert(circle.join(", "));
        }
    }
    circles.into_iter().collect()
}
