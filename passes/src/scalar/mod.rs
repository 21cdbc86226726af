//! Passes that need no transfer functions, one to a file, and the tables and edits that only they use.

pub(crate) mod calls;
pub(crate) mod constants;
pub(crate) mod dce;
pub(crate) mod divide;
pub(crate) mod elementary;
pub(crate) mod evaluate;
pub(crate) mod globals;
pub(crate) mod inline;
pub(crate) mod ranges;
pub(crate) mod reciprocal;
pub(crate) mod recursion;
pub(crate) mod rotate;
pub(crate) mod select;
pub(crate) mod simplify;
pub(crate) mod specialise;
pub(crate) mod split;

pub(crate) mod graph;
