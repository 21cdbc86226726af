//! Passes that rest on where references flow.

pub mod classes;
pub mod escape;
pub mod regions;
