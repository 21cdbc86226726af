//! Passes that rest on where references flow.

mod classes;
pub mod escape;
pub mod regions;
