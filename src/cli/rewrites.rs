//! Says how many rewrites the program's loops got, and which of them are proved.

use mxc_passes::Remark;

/// The passes that change a loop only after a proof.
const PROVED: &[&str] = &["alias", "invariant", "pipeline"];
/// The other passes that rewrite loops.
const TESTED: &[&str] =
    &["rotate", "unroll", "peel", "flatten", "nest", "jam", "bulk", "vectorize", "predicate", "repeat", "address"];

/// Such as `3 loop rewrites: 1 proved (alias 1), 2 only tested (nest 1, vectorize 1)`. It counts remarks, so it leaves
/// out the library's loops, and counts once what is done alike to several copies of a loop.
pub fn summary(remarks: &[Remark]) -> String {
    let (proved, tested) = (tally(remarks, PROVED, "proved"), tally(remarks, TESTED, "only tested"));
    match proved.0 + tested.0 {
        0 => "no loop rewrites".to_owned(),
        total => format!("{total} loop rewrite{}: {}, {}", if total == 1 { "" } else { "s" }, proved.1, tested.1),
    }
}

/// How many rewrites these passes made, and that in words.
fn tally(remarks: &[Remark], passes: &[&str], status: &str) -> (usize, String) {
    let (mut total, mut parts) = (0, Vec::new());
    for &pass in passes {
        let count = remarks.iter().filter(|remark| remark.pass == pass && remark.applied && !forwards(remark)).count();
        total += count;
        parts.extend((count > 0).then(|| format!("{pass} {count}")));
    }
    (total, if total == 0 { format!("0 {status}") } else { format!("{total} {status} ({})", parts.join(", ")) })
}

/// `alias` and `jam` also forward values and remove dead stores throughout a function, which is no rewrite of a loop.
fn forwards(remark: &Remark) -> bool {
    remark.message.starts_with("forwarded ") || remark.message.contains("dead store")
}
