//! The optimizer of mxc: one table of passes over MIR, in order.

pub mod analysis;
mod context;
mod edit;
mod loops;
mod manager;
mod memory;
mod nest;
#[cfg(test)]
mod order;
mod plan;
mod prove;
pub mod report;
mod scalar;
mod symbolic;
mod target;
mod versions;

pub use context::{Proofs, Remark, Settings};
pub use manager::{Journal, Options, PassFailure, optimize};
pub use prove::{Auditor, Proof};
pub use target::Arch;

use context::{Context, ModuleContext};
use mxc_mir::{Function, Module};

/// A row of [`PASSES`].
pub struct Pass {
    pub name: &'static str,
    /// The lowest `-O` level that runs it.
    pub level: u8,
    pub about: &'static str,
    run: Run,
}

enum Run {
    Module(fn(&mut Module, &mut ModuleContext)),
    /// Adds or removes versions of functions, and changes no code.
    Versions(fn(&mut Module, &mut ModuleContext)),
    /// Runs on all functions in parallel, and says whether it changed this one.
    Function(fn(&mut Function, &mut Context) -> bool),
}

/// The passes in order; `order.rs` has the reason for each row. A pass that stands twice skips the functions that have
/// not changed in between.
pub const PASSES: &[Pass] = &[
    INLINE, GLOBALS, SPECIALISE, CONSTANTS, EVALUATE, RECURSION, ROTATE, SIMPLIFY, GLOBALS, UNROLL, ESCAPE, RANGES,
    SELECT, SIMPLIFY, DCE, REGIONS, SPLIT, STRIDE, PEEL, ALIAS, SIMPLIFY, INVARIANT, SIMPLIFY, SELECT, DCE, RECIPROCAL,
    VERSIONS, FLATTEN, NEST, SIMPLIFY, JAM, SIMPLIFY, BULK, VECTORIZE, PRUNE, SIMPLIFY, JAM, SIMPLIFY, PIPELINE,
    SIMPLIFY, PREDICATE, REPEAT, ADDRESS, ELEMENTARY, DIVIDE, SIMPLIFY, DCE, CHECKS,
];

const INLINE: Pass = Pass {
    name: "inline",
    level: 1,
    about: "Inlines calls, callees first, and drops the functions that nothing calls",
    run: Run::Module(scalar::inline::run),
};

const GLOBALS: Pass = Pass {
    name: "globals",
    level: 1,
    about: "Turns globals into constants or local variables, and drops the unread ones",
    run: Run::Module(scalar::globals::run),
};

const CONSTANTS: Pass = Pass {
    name: "constants",
    level: 1,
    about: "Propagates constants through branches, loops, calls and memory",
    run: Run::Module(scalar::constants::run),
};

const SPECIALISE: Pass = Pass {
    name: "specialise",
    level: 2,
    about: "Copies a function for the constant arguments that its loops or recursion gain from",
    run: Run::Module(scalar::specialise::run),
};

const EVALUATE: Pass = Pass {
    name: "evaluate",
    level: 1,
    about: "Runs short pure calls with constant arguments at compile time",
    run: Run::Module(scalar::evaluate::run),
};

const RECURSION: Pass = Pass {
    name: "recursion",
    level: 2,
    about: "Turns recursion into loops, inlines it into itself, and takes early exits before the call",
    run: Run::Module(scalar::recursion::run),
};

const ROTATE: Pass = Pass {
    name: "rotate",
    level: 1,
    about: "Moves each loop's test to its bottom",
    run: Run::Function(scalar::rotate::run),
};

const SIMPLIFY: Pass = Pass {
    name: "simplify",
    level: 1,
    about: "Folds, numbers values, removes implied checks and straightens control flow",
    run: Run::Function(scalar::simplify::run),
};

const RANGES: Pass = Pass {
    name: "ranges",
    level: 1,
    about: "Removes the checks and branches that ranges decide, and makes division cheaper",
    run: Run::Module(scalar::ranges::run),
};

const CHECKS: Pass = Pass {
    name: "checks",
    level: 2,
    about: "Reports the checks that are left in loops",
    run: Run::Function(loops::checks::run),
};

const SELECT: Pass = Pass {
    name: "select",
    level: 1,
    about: "Replaces small branches by selects",
    run: Run::Function(scalar::select::run),
};

const ESCAPE: Pass = Pass {
    name: "escape",
    level: 2,
    about: "Keeps the fields of records that do not escape in registers",
    run: Run::Function(memory::escape::run),
};

const REGIONS: Pass = Pass {
    name: "regions",
    level: 2,
    about: "Tells apart the accesses that never meet, and computes the rows of matrices that keep them",
    run: Run::Module(memory::regions::run),
};

const SPLIT: Pass = Pass {
    name: "split",
    level: 1,
    about: "Cuts a huge function into parts, which keeps compile time linear",
    run: Run::Module(scalar::split::run),
};

const ALIAS: Pass = Pass {
    name: "alias",
    level: 2,
    about: "Forwards stores, removes dead ones, and keeps locations in registers under a sharing guard",
    run: Run::Function(loops::alias::run),
};

const INVARIANT: Pass = Pass {
    name: "invariant",
    level: 2,
    about: "Moves arithmetic, loads, checks, pure calls and branches out of loops",
    run: Run::Function(loops::invariant::run),
};

const UNROLL: Pass = Pass {
    name: "unroll",
    level: 2,
    about: "Replaces short loops with constant trip counts by copies of their bodies",
    run: Run::Function(loops::unroll::run),
};

const REPEAT: Pass = Pass {
    name: "repeat",
    level: 2,
    about: "Repeats the bodies of tiny loops, and composes the steps of linear recurrences",
    run: Run::Function(loops::repeat::run),
};

const PREDICATE: Pass = Pass {
    name: "predicate",
    level: 2,
    about: "Runs both arms of the unpredictable branches in merges, partitions and filters",
    run: Run::Function(loops::predicate::run),
};

const RECIPROCAL: Pass = Pass {
    name: "reciprocal",
    level: 2,
    about: "Under --fast-math, multiplies in place of dividing by a constant or an invariant",
    run: Run::Function(scalar::reciprocal::run),
};

const BULK: Pass = Pass {
    name: "bulk",
    level: 2,
    about: "Hands long fills and copies to the C library",
    run: Run::Function(loops::bulk::run),
};

const STRIDE: Pass = Pass {
    name: "stride",
    level: 2,
    about: "Gives a loop whose strides are known only at run time a version in which they are 1",
    run: Run::Function(loops::stride::run),
};

const PEEL: Pass = Pass {
    name: "peel",
    level: 2,
    about: "Peels the border iterations of a loop, or splits it where a test of its counter turns",
    run: Run::Function(loops::peel::run),
};

const VERSIONS: Pass = Pass {
    name: "versions",
    level: 2,
    about: "Without --cpu, copies the functions with hot loops for AVX2 and for AVX-512",
    run: Run::Versions(versions::make),
};

const PRUNE: Pass = Pass {
    name: "versions",
    level: 2,
    about: "Drops the copies whose hot loops got no vectors",
    run: Run::Versions(versions::prune),
};

const FLATTEN: Pass = Pass {
    name: "flatten",
    level: 2,
    about: "Turns the branches in a loop over arrays into selects",
    run: Run::Function(loops::flatten::run),
};

const NEST: Pass = Pass {
    name: "nest",
    level: 2,
    about: "Interchanges or tiles nests that walk down columns",
    run: Run::Function(loops::nest::run),
};

const JAM: Pass = Pass {
    name: "jam",
    level: 2,
    about: "Runs several iterations of an outer loop through its inner loops together",
    run: Run::Function(loops::jam::run),
};

const VECTORIZE: Pass = Pass {
    name: "vectorize",
    level: 2,
    about: "Runs the iterations of inner and outer loops in the lanes of vectors",
    run: Run::Function(loops::vectorize::run),
};

const ADDRESS: Pass = Pass {
    name: "address",
    level: 2,
    about: "Widens counters, and turns indices into invariant bases and moving pointers",
    run: Run::Function(loops::address::run),
};

const PIPELINE: Pass = Pass {
    name: "pipeline",
    level: 2,
    about: "Carries values between iterations, overlaps long chains in stages, and fetches indirect loads ahead",
    run: Run::Function(loops::pipeline::run),
};

const ELEMENTARY: Pass = Pass {
    name: "elementary",
    level: 2,
    about: "Computes exp, log, sin, cos and pow of vectors by arithmetic in their lanes",
    run: Run::Function(scalar::elementary::run),
};

const DIVIDE: Pass = Pass {
    name: "divide",
    level: 1,
    about: "Divides by constants with multiplications and shifts",
    run: Run::Function(scalar::divide::run),
};

const DCE: Pass = Pass {
    name: "dce",
    level: 1,
    about: "Removes dead instructions, parameters and allocations",
    run: Run::Function(scalar::dce::run),
};
