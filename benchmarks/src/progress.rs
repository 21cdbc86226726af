//! A bar on the last line of the terminal. It shows nothing when standard error is not a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const TEMPLATE: &str = "{prefix} [{bar:24}] {pos}/{len} {elapsed} {wide_msg}";

/// It is drawn only between items, so that it takes no time from one that is measured, and wiped when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(activity: &'static str, total: usize) -> Progress {
        let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid").progress_chars("=> ");
        let bar = ProgressBar::new(total as u64).with_style(style);
        Progress(bar.with_prefix(activity).with_finish(ProgressFinish::AndClear))
    }

    pub fn start(&self, item: &str) {
        self.0.inc(1);
        self.0.set_message(item.to_owned());
    }
}
