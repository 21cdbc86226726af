//! Passes on memory outside loops: where references flow, and which loads and stores are needless.

pub mod classes;
pub mod escape;
pub mod forward;
pub mod regions;
