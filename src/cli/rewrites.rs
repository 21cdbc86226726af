//! Says how many rewrites the program's loops got.

use mxc_passes::{PASSES, Remark};

/// Such as `3 loop rewrites, all proved (alias 1, nest 1, vectorize 1)`. It counts remarks, so it leaves out the library's
/// loops, and counts once what is done alike to several copies of a loop.
pub fn summary(remarks: &[Remark]) -> String {
    let mut passes: Vec<&str> = remarks.iter().filter(|remark| remark.proved == Some(true)).map(|it| it.pass).collect();
    passes.sort_by_key(|&name| PASSES.iter().position(|pass| pass.name == name));
    let counts: Vec<String> =
        passes.chunk_by(PartialEq::eq).map(|same| format!("{} {}", same[0], same.len())).collect();
    match passes.len() {
        0 => "no loop rewrites".to_owned(),
        1 => format!("1 loop rewrite, proved ({})", counts[0]),
        total => format!("{total} loop rewrites, all proved ({})", counts.join(", ")),
    }
}
