//! A bar on the last line of the terminal. It shows nothing if standard error is not one, or is kept for JSON.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::cli::output;

const TEMPLATE: &str = "testing [{bar:24}] {pos}/{len} {elapsed} {wide_msg}";

/// It is wiped when it is dropped.
pub fn bar(tests: usize) -> ProgressBar {
    let bar = if output::is_json() { ProgressBar::hidden() } else { ProgressBar::new(tests as u64) };
    let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid").progress_chars("=> ");
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}
