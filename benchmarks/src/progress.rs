//! A counter on the last line of the terminal. It shows nothing when standard error is not a terminal.

use std::io::{IsTerminal, stderr};
use std::sync::atomic::{AtomicUsize, Ordering};

pub struct Progress {
    activity: &'static str,
    total: usize,
    started: AtomicUsize,
}

impl Progress {
    pub fn new(activity: &'static str, total: usize) -> Progress {
        Progress { activity, total, started: AtomicUsize::new(0) }
    }

    pub fn start(&self, item: &str) {
        let number = self.started.fetch_add(1, Ordering::Relaxed) + 1;
        show(&format!("{} {number}/{}: {item}", self.activity, self.total));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        show("");
    }
}

fn show(line: &str) {
    if stderr().is_terminal() {
        eprint!("\r\x1b[K{line}");
    }
}
