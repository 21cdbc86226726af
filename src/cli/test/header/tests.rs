use super::*;

/// Reads a comment whose lines are joined by `|`, and start on line 2.
fn read_block(lines: &str) -> Verdict<Header> {
    read(&format!("/*\n{}\n*/ int main() {{}}", lines.replace('|', "\n")))
}

fn status(status: u8) -> Verdict<Header> {
    Ok(Header { status: Some(status), ..Header::default() })
}

fn output(text: &str) -> Verdict<Header> {
    Ok(Header { output: Some(text.into()), ..Header::default() })
}

#[test]
fn names_are_read_in_any_spacing_and_case() {
    for key in ["ExitCode:", "exit_code:", "EXITCODE :", "\tExit code\t:", "exit-code：", " * ExitCode:"] {
        assert_eq!(read_block(&format!("{key} 5")), status(5), "{key}");
    }
    for (opening, end) in
        [("===output===", "===end==="), ("== Output ==", "==== END ===="), ("--- output ---", "=end=")]
    {
        assert_eq!(read_block(&format!("{opening}| a|{end}")), output(" a\n"), "{opening}");
    }
    let header = read_block("VERDICT : fail|fault: a: b").unwrap();
    assert_eq!((header.compiles, header.fault.as_deref()), (Some(false), Some("a: b")));
}

#[test]
fn every_comment_before_the_code_is_read() {
    for text in [
        "// MIT\n/* ExitCode: 5 */",
        "/* MIT */\n\n/*! ExitCode: 5 **/",
        "/// ExitCode: 5",
        "/* ExitCode: 5 */ int x; /* ExitCode: 6 */",
        "/**/ /***/ /* ExitCode: 5\nExitCode: 5 */",
    ] {
        assert_eq!(read(text), status(5), "{text}");
    }
    assert_eq!(read("// === output ===\n//  a\n//\n// === end ==="), output(" a\n\n"));
}

#[test]
fn a_star_is_text_unless_the_section_is_starred() {
    assert_eq!(read_block(" * === output ===| * * a| *|b| *   c| * === end ==="), output("* a\n\nb\n  c\n"));
    assert_eq!(read_block("=== output ===| * a|**|=== end ==="), output(" * a\n**\n"));
}

#[test]
fn a_section_may_hold_what_looks_like_a_key_or_an_end() {
    assert_eq!(read_block("=== output ===|ExitCode: 1|== END ==|=== end ==="), output("ExitCode: 1\n== END ==\n"));
}

#[test]
fn prose_and_the_keys_of_other_tools_are_ignored() {
    let prose = "Default: 3|Status: draft|Predict: yes|InstLimit: -1|#dump ExitCode: 0|Input:|a fault here|fault here\
                 |==========|=== notes ===|=== end ===|--- Licence ---";
    assert_eq!(read_block(&format!("{prose}|ExitCode: 5")), status(5));
    assert_eq!(read_block("Output:|=== output ===|=== end ==="), output(""));
    assert_eq!(read("/* ExitCode: 5 */\n// output: the sum"), status(5));
}

#[test]
fn near_misses_are_named() {
    for (lines, error) in [
        ("ExitCod: 5", "line 2: `ExitCod: 5` is no known key; did you mean `ExitCode`?"),
        ("|Exit status: 5", "line 3: `Exit status: 5` is no known key; did you mean `ExitCode`?"),
        ("ExitCode = 5", "has no colon; did you mean `ExitCode: 5`?"),
        ("Exit code 5", "has no colon; did you mean `ExitCode: 5`?"),
        ("ExitCode: five", "does not give a number"),
        ("Fualt: null", "did you mean `Fault`?"),
        ("Verdikt: Fail", "did you mean `Verdict`?"),
        ("Verdict: Fails", "is neither `Success` nor `Fail`"),
        ("ExitCode: 0|Output: 7", "line 3: `Output: 7` is no known key; did you mean `=== output ===`?"),
        ("=== ouput ===|=== end ===", "did you mean `=== output ===`?"),
        ("=== stdin ===|=== end ===", "did you mean `=== input ===`?"),
        ("=== input ===|=== edn ===", "line 3: `=== edn ===` ends no section; did you mean `=== end ===`?"),
        ("=== input ===|1", "line 2: `=== input ===` has no `=== end ===`"),
        ("=== input ===|=== output ===|=== end ===|ExitCode: 0", "line 3: `=== output ===` lies within another"),
        ("[output]|1|=== end ===", "line 4: `=== end ===` ends no"),
        ("ExitCode: 1|exitcode: 2", "line 3: `exitcode: 2` is given twice"),
        ("=== input ===|1|=== end ===|=== input ===|=== end ===", "line 5: `=== input ===` is given twice"),
    ] {
        let found = read_block(lines).unwrap_err();
        assert!(found.contains(error), "{found}");
    }
}
