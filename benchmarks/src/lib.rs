//! What the runner shares with tests and other benchmarks: the suite's programs and a generator of large ones.

pub mod generator;
pub mod suite;

/// Every error here is a message for the person who ran the command.
pub type Result<T> = std::result::Result<T, String>;
