//! Runs the code in the README and the manual. `docs/testing.md` says what each kind of block is held to.

mod blocks;
mod shell;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;
use std::{fs, thread};

use blocks::Block;
use shell::Shell;
use support::{files, root};

/// `Err` says what is wrong.
type Verdict = Result<(), String>;

#[test]
fn the_code_in_the_manual_works() {
    let pages = files(&root().join("docs"), "md").into_iter().chain([root().join("README.md")]);
    let failures: Vec<String> = thread::scope(|scope| {
        let check = |path: &Path| {
            check_page(path.strip_prefix(root()).unwrap().to_str().unwrap(), &fs::read_to_string(path).unwrap())
        };
        let workers: Vec<_> = pages.map(|path| scope.spawn(move || check(&path))).collect();
        workers.into_iter().filter_map(|worker| worker.join().unwrap().err()).collect()
    });
    assert!(failures.is_empty(), "\n{}\n\ndocs/testing.md describes the kinds of block", failures.join("\n\n"));
}

#[test]
fn wrong_blocks_are_caught() {
    for (info, text, why) in [
        ("", "anything", "no language"),
        ("java", "int x;", "nothing checks"),
        ("sh flie=x", "true", "unknown attribute"),
        ("mx", "int x = y;", "unknown variable"),
        ("mx", "int x = getInt();", "status 101"),
        ("mx", "/* ExitCode: 1 */ int main() {}", "0 passed"),
        ("mir", "mir 1\nentry f\nfunction f() -> i32 {\nreturn 3\n}", "status 3"),
        ("c file=lost.c", "", "no later block"),
        ("mx excerpt=examples/primes.mx", "int absent;", "is not in"),
        ("rust", "let x = 1;", "include_str"),
        ("sh", "false | true\ntrue", "status 1"),
        ("sh skip=slow", "mxc build a.mx --fsat-math", "--fsat-math"),
        ("sh skip=slow", "cargo run --release -- biuld a.mx", "biuld"),
        ("console", "$ echo one two\none", "printed"),
        ("console", "$ seq 3\n1\n...\n4", "printed"),
        ("console", "$ false\n$ true", "status 1"),
        ("console", "$ exit\n$ true", "ended early"),
    ] {
        let failure = check_page("absent.md", &format!("Prose.\n```{info}\n{text}\n```\n")).expect_err(text);
        assert!(failure.starts_with("absent.md:2: ") && failure.contains(why), "{failure}");
    }
}

/// The blocks of a page share a directory, so the first failure ends it.
fn check_page(page: &str, text: &str) -> Verdict {
    let blocks = blocks::parse(text).map_err(|(line, why)| format!("{page}:{line}: {why}"))?;
    let mut shell = Shell::new();
    blocks.iter().enumerate().try_for_each(|(index, block)| {
        let place = format!("{page}:{}", block.line);
        if !block.needs.iter().all(|need| shell.provide(&place, need)) {
            return Ok(());
        }
        check_block(&shell, page, block, &blocks[index + 1..]).map_err(|why| format!("{place}: {why}"))
    })
}

fn check_block(shell: &Shell, page: &str, block: &Block, later: &[Block]) -> Verdict {
    let Block { language, text, status, .. } = block;
    if let Some(path) = block.excerpt {
        return check_excerpt(text, path);
    }
    if let Some(name) = block.file {
        shell.write(name, text);
        let mention = if name == "Makefile" { "make" } else { name };
        let is_used = later.iter().any(|block| block.text.contains(mention));
        return is_used.then_some(()).ok_or(format!("no later block uses {name}"));
    }
    let run_file = |command: &str, text: &str| {
        shell.write(&format!("block.{language}"), text);
        shell.script(&format!("{command} block.{language}"), *status)
    };
    match *language {
        "sh" | "console" if block.is_skipped => shell.check_flags(text),
        _ if block.is_skipped => Err("only `sh` and `console` blocks can be skipped".into()),
        "text" => Ok(()),
        "sh" => shell.script(text, *status),
        "console" => shell.session(text, *status),
        "mx" if text.starts_with("/*") => run_file("mxc test", text),
        "mx" if text.contains("int main(") => run_file("mxc run", text),
        "mx" => run_file("mxc run", &format!("{text}int main() {{}}\n")),
        "mir" if text.lines().any(|line| line.starts_with("entry ")) => run_file("mxc run", text),
        "mir" => run_file("mxc check", text),
        "c" => run_file("cc -fsyntax-only -Wall -Werror -include stdbool.h -include stdint.h", text),
        "python" => run_file("python3", text),
        "rust" => check_given_to_rustdoc(page),
        _ => Err(format!("nothing checks a `{language}` block without `file=` or `excerpt=`")),
    }
}

/// Indentation aside, and with `...` for what is left out.
fn check_excerpt(text: &str, path: &str) -> Verdict {
    let whole = fs::read_to_string(root().join(path)).map_err(|cause| format!("cannot read {path}: {cause}"))?;
    let flat = |text: &str| text.lines().map(str::trim).collect::<Vec<_>>().join("\n");
    let is_there = blocks::matches(&format!("...{}...", flat(text)), &flat(&whole));
    is_there.then_some(()).ok_or(format!("this text is not in {path}"))
}

fn check_given_to_rustdoc(page: &str) -> Verdict {
    let ending = format!("../{page}\")");
    let is_given =
        files(&root().join("src"), "rs").iter().any(|path| fs::read_to_string(path).unwrap().contains(&ending));
    is_given.then_some(()).ok_or(format!("src/ needs `#[cfg(doctest)] #[doc = include_str!(\"{ending}]`"))
}
