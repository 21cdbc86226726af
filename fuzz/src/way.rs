//! The ways to run a program, and what may go wrong in one.

use std::{env, fmt};

use mxc_passes::Arch;

use crate::compile::HOST;

/// The passes that have legality tests. The others count on the first two to have removed the checks from a loop.
pub const PROPOSERS: &[&str] =
    &["alias", "invariant", "peel", "flatten", "nest", "jam", "bulk", "vectorize", "pipeline", "predicate", "address"];

/// A way to run a program after `-O2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// This also finds the broken preconditions that native code would survive.
    Interpreted(Arch),
    /// Compiled for the default CPU.
    Compiled(Arch),
    /// Compiled for this very CPU, and collecting at every allocation.
    Native,
    /// Interpreted, with this pass disabled. No pass may count on another having run.
    Without(&'static str),
    /// Interpreted, with the legality tests of these passes switched off. The prover alone must keep the result right.
    Unchecked(&'static [&'static str]),
}

#[derive(Clone, Debug)]
pub struct Flaw {
    pub way: Way,
    pub kind: FlawKind,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlawKind {
    /// The front end refused the program.
    Refused,
    /// A pass or the back end panicked, or left invalid code.
    Failed,
    Mismatch,
}

impl Way {
    pub fn arch(self) -> Arch {
        match self {
            Way::Interpreted(arch) | Way::Compiled(arch) => arch,
            Way::Native | Way::Without(_) | Way::Unchecked(_) => HOST,
        }
    }

    pub fn disabled(self) -> Option<&'static str> {
        if let Way::Without(pass) = self { Some(pass) } else { None }
    }

    pub fn unchecked(self) -> &'static [&'static str] {
        if let Way::Unchecked(passes) = self { passes } else { &[] }
    }

    /// Makes a flaw of this way from its detail.
    pub fn flaw(self, kind: FlawKind) -> impl Fn(String) -> Flaw {
        move |detail| Flaw { way: self, kind, detail }
    }
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arch = if self.arch() == HOST { env::consts::ARCH } else { "aarch64" };
        match self {
            Way::Interpreted(_) => write!(f, "optimized for {arch} and interpreted"),
            Way::Compiled(_) => write!(f, "compiled for {arch}"),
            Way::Native => write!(f, "compiled with --cpu native --collect-always"),
            Way::Without(pass) => write!(f, "optimized with --disable {pass} and interpreted"),
            Way::Unchecked(passes) => write!(f, "optimized with {} unchecked and interpreted", passes.join(", ")),
        }
    }
}
