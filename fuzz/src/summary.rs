//! What a campaign counts.

use std::collections::BTreeMap;
use std::fmt;

use crate::construct::Construct;
use crate::cpu::Cpu;
use crate::judge::{Case, Verdict};
use crate::way::FlawKind;

/// The passes that the generator aims at.
const LOOP_PASSES: &[&str] = &[
    "recursion",
    "unroll",
    "peel",
    "alias",
    "invariant",
    "flatten",
    "nest",
    "jam",
    "bulk",
    "vectorize",
    "pipeline",
    "predicate",
    "repeat",
    "address",
];

#[derive(Debug, Default)]
pub struct Summary {
    /// The programs that were compared.
    pub programs: u64,
    /// How many of them ran as native code for each CPU.
    pub compiled: BTreeMap<Cpu, u64>,
    pub verified: u64,
    pub faulting: u64,
    /// The programs that ran too long to be compared.
    pub discarded: u64,
    /// The loop rewrites that were put to the prover.
    pub proposed: usize,
    pub refused: usize,
    /// The programs that would have gone wrong without the prover, while legality tests were off.
    pub saved: u64,
    /// By pass and reason: how many refusals there were, and the least seed with one.
    refusals: BTreeMap<(&'static str, String), (usize, u64)>,
    pub findings: Vec<Finding>,
    fired: BTreeMap<&'static str, u64>,
    constructs: BTreeMap<Construct, u64>,
    in_lanes: BTreeMap<Construct, u64>,
}

/// A program that mxc gets wrong, or fails to compile, or in which the prover refuses a rewrite.
#[derive(Debug)]
pub struct Finding {
    pub seed: u64,
    pub(crate) kind: FlawKind,
    pub what: String,
    /// The program, in the format of `mxc test`.
    pub test: String,
}

impl Summary {
    pub(crate) fn count(&mut self, seed: u64, case: &Case, verdict: &Verdict) {
        let Some(reference) = &verdict.reference else {
            self.discarded += u64::from(verdict.flaw.is_none());
            return;
        };
        self.programs += 1;
        for way in case.ways.iter().filter(|way| way.is_native()) {
            *self.compiled.entry(way.cpu()).or_default() += 1;
        }
        self.verified += u64::from(case.verify);
        self.faulting += u64::from(!reference.of_main.fault.is_empty());
        self.proposed += verdict.proposed;
        self.refused += verdict.proposed - verdict.proved;
        self.saved += u64::from(verdict.needs_prover);
        for (cause, count) in &verdict.refusals {
            let (total, first) = self.refusals.entry(cause.clone()).or_insert((0, seed));
            (*total, *first) = (*total + count, seed.min(*first));
        }
        for pass in &verdict.fired {
            *self.fired.entry(pass).or_default() += 1;
        }
        for &construct in &verdict.in_lanes {
            *self.in_lanes.entry(construct).or_default() += 1;
        }
        let calls = &reference.calls;
        let of_runs = [
            (Construct::FastMath, reference.is_fast_math),
            (Construct::Export, !calls.is_empty()),
            (Construct::SameBuffer, calls.iter().any(|call| call.repeats_an_array() && !call.is_refused)),
            (Construct::ReadOverlap, calls.iter().any(|call| call.has_overlap() && !call.is_refused)),
            (Construct::RefusedOverlap, calls.iter().any(|call| call.is_refused)),
        ];
        let of_runs = of_runs.into_iter().filter_map(|(construct, occurs)| occurs.then_some(construct));
        for construct in case.program.constructs.iter().copied().chain(of_runs) {
            *self.constructs.entry(construct).or_default() += 1;
        }
    }

    /// Whether the prover has refused a rewrite of this pass for this reason.
    pub(crate) fn has_refusal(&self, cause: &(&'static str, String)) -> bool {
        self.refusals.contains_key(cause)
    }

    /// Each construct, with the percentage of programs that have it.
    pub fn construct_rates(&self) -> impl Iterator<Item = (&'static str, f64)> {
        Construct::ALL.iter().map(|construct| (construct.name(), self.percentage(self.constructs.get(construct))))
    }

    /// Each loop pass, with the percentage of programs in which it fired.
    pub fn loop_rates(&self) -> impl Iterator<Item = (&'static str, f64)> {
        LOOP_PASSES.iter().map(|&pass| (pass, self.rate(pass)))
    }

    fn rate(&self, pass: &str) -> f64 {
        self.percentage(self.fired.get(pass))
    }

    fn percentage(&self, count: Option<&u64>) -> f64 {
        100.0 * count.map_or(0.0, |&count| count as f64) / self.programs.max(1) as f64
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let others = self.fired.keys().filter(|pass| !LOOP_PASSES.contains(pass)).map(|&pass| (pass, self.rate(pass)));
        writeln!(f, "pass        fired in")?;
        for (pass, rate) in self.loop_rates().chain(others) {
            writeln!(f, "{pass:<12}{rate:>7.1}%")?;
        }
        writeln!(f, "\nconstruct                   occurs in  in lanes")?;
        for (construct, (name, rate)) in Construct::ALL.iter().zip(self.construct_rates()) {
            let in_lanes = self.in_lanes.get(construct).map(|count| format!("{:>9.1}%", self.percentage(Some(count))));
            writeln!(f, "{name:<29}{rate:>7.1}%{}", in_lanes.unwrap_or_default())?;
        }
        let Summary { programs, verified, faulting, discarded, proposed, refused, .. } = self;
        writeln!(f, "\n{programs} programs, {verified} verified after each pass")?;
        for (cpu, count) in &self.compiled {
            writeln!(f, "{count:>8} ran as native code for {cpu}")?;
        }
        writeln!(f, "{faulting} end in a fault; {discarded} more ran too long to compare")?;
        writeln!(f, "{proposed} rewrites put to the prover, {refused} refused")?;
        for ((pass, reason), (count, seed)) in &self.refusals {
            writeln!(f, "{count:>8} by {pass} {reason}, first at seed {seed}")?;
        }
        if self.saved > 0 {
            writeln!(f, "{} programs go wrong if the prover is switched off too", self.saved)?;
        }
        let count = |kinds: &[FlawKind]| self.findings.iter().filter(|finding| kinds.contains(&finding.kind)).count();
        let (mismatches, failures) = (count(&[FlawKind::Mismatch]), count(&[FlawKind::Refused, FlawKind::Failed]));
        writeln!(f, "{mismatches} mismatches, {failures} failures to compile")?;
        self.findings.iter().try_for_each(|finding| writeln!(f, "seed {}: {}", finding.seed, finding.what))
    }
}
