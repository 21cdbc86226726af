//! The ways to run a program, and what may go wrong in one.

use std::fmt;

use crate::cpu::Cpu;

/// The passes that have legality tests. The others count on the first two to have removed the checks from a loop.
pub const PROPOSERS: &[&str] = &[
    "alias",
    "invariant",
    "stride",
    "peel",
    "flatten",
    "nest",
    "jam",
    "bulk",
    "vectorize",
    "pipeline",
    "predicate",
    "address",
];

/// A way to run a program after `-O2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Way {
    /// This also finds the broken preconditions that native code would survive.
    Interpreted(Cpu),
    Compiled(Cpu),
    /// Compiled with a kernel for every nest that can have one, so that the emitter of kernels meets scalar code too.
    Outlined(Cpu),
    /// Interpreted, with this pass disabled. No pass may count on another having run.
    Without(Cpu, &'static str),
    /// Interpreted, with the legality tests of these passes switched off. The prover alone must keep the result right.
    Unchecked(Cpu, &'static [&'static str]),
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
    /// The prover refused a rewrite, which costs only speed.
    Unproved,
}

impl Way {
    pub fn cpu(self) -> Cpu {
        let (Way::Interpreted(cpu)
        | Way::Compiled(cpu)
        | Way::Outlined(cpu)
        | Way::Without(cpu, _)
        | Way::Unchecked(cpu, _)) = self;
        cpu
    }

    pub fn is_native(self) -> bool {
        matches!(self, Way::Compiled(_) | Way::Outlined(_))
    }

    pub fn disabled(self) -> Option<&'static str> {
        if let Way::Without(_, pass) = self { Some(pass) } else { None }
    }

    pub fn unchecked(self) -> &'static [&'static str] {
        if let Way::Unchecked(_, passes) = self { passes } else { &[] }
    }

    /// Makes a flaw of this way from its detail.
    pub fn flaw(self, kind: FlawKind) -> impl Fn(String) -> Flaw {
        move |detail| Flaw { way: self, kind, detail }
    }
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Way::Interpreted(cpu) => write!(f, "optimized for {cpu} and interpreted"),
            Way::Compiled(cpu) | Way::Outlined(cpu) => {
                let collect = if cpu.collects_always() { " --collect-always" } else { "" };
                let outline = if *self == Way::Outlined(cpu) { " --outline-all" } else { "" };
                write!(f, "compiled for {cpu}{collect}{outline}")
            }
            Way::Without(cpu, pass) => write!(f, "optimized for {cpu} with --disable {pass} and interpreted"),
            Way::Unchecked(cpu, passes) => {
                write!(f, "optimized for {cpu} with {} unchecked and interpreted", passes.join(", "))
            }
        }
    }
}
