//! The prover's own test that two executions of accesses share no location. It takes nothing from the passes' test.
//!
//! Each execution is an *instance*, with its own copy of every unknown that the nest changes, and its own count of the
//! iterations of each loop (`instances`). A [`Separation`] relates the counts, and nothing else relates the two.
//!
//! The test supposes that the instances meet. Their sharing constraint then holds: the objects are equal, and each
//! difference of subscripts lies in a small *window* modulo 2³². It looks for a contradiction with the facts, among
//! which are the tests of the emitted guard (`meeting`). A guard often tests a disjunction, such as "the arrays differ,
//! or the accesses are far apart". That is a contradiction if each of its options is.
//!
//! ```text
//! for i { a[i + k] = a[i] }      guard: 3 <=u k - 1
//!
//! early: a[t' + k], late: a[t], with 1 <= t - t' <= 3.    If they meet, k - 1 is t - t' - 1, which is at most 2.
//! ```

mod instances;
mod meeting;

use mxc_mir::{Binary, Block, Op};

use crate::symbolic::body::Body;
use crate::symbolic::cycle::{Cycle, Span, cycles};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term, Terms};
use instances::{Instances, Side};
use meeting::{Effort, Meeting};

/// Up to this many distances are also tried one by one, since a guard may have a test for each.
const MAX_LISTED_DISTANCES: u32 = 4;

/// The test for the accesses of one nest.
pub struct Conflicts<'a> {
    /// It knows the ranges of the nest's counters.
    pub solver: Solver<'a>,
    /// The header of the loop under study, which [`Behind`] speaks of. With none, only inner loops are related.
    pub header: Option<Block>,
    /// Outer ones first, each with the values of its counter if the facts show that it does not wrap.
    pub cycles: Vec<(Cycle<'a>, Option<Span<'a>>)>,
}

/// An access, in the terms of the nest's body.
#[derive(Clone, Copy)]
pub struct Contact<'a> {
    pub location: Location<'a>,
    /// What holds whenever it is made.
    pub facts: Facts<'a>,
}

/// Where the early instance stands, as seen from the late one.
#[derive(Clone, Copy, Debug)]
pub struct Separation<'s> {
    pub behind: Behind,
    /// By header. Each of these inner loops must hold both accesses. In a loop that is not listed, they may be in any iterations.
    pub inner: &'s [(Block, Standing)],
}

/// By how many iterations of the loop under study the early instance is behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Behind {
    Exactly(u32),
    /// From one to this many.
    UpTo(u32),
    /// One or more.
    Any,
}

/// How many iterations of an inner loop the early instance has done, against the late one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Same,
    /// The early instance has done more.
    Further,
}

impl<'a> Contact<'a> {
    pub fn of(visit: &Visit<'a>) -> Option<Self> {
        Some(Contact { location: visit.location()?, facts: visit.facts })
    }
}

impl From<Behind> for Separation<'_> {
    fn from(behind: Behind) -> Self {
        Separation { behind, inner: &[] }
    }
}

impl<'a> Conflicts<'a> {
    /// `body` is that of a loop, walked from the facts that hold after the emitted guard.
    pub fn new(terms: &Terms<'a>, body: &Body<'a>) -> Self {
        Conflicts { header: Some(body.entry.block), ..Conflicts::among(terms, cycles(terms, body)) }
    }

    /// Whether every loop within the one under study is known to end.
    pub fn inner_loops_end(&self, site: &Site) -> bool {
        let ending = self.cycles[1..].iter().filter(|(cycle, span)| cycle.is_finite(span.as_ref())).count();
        let inner = site.blocks()[1..].iter().filter(|&&block| site.loops.headed_by(block).is_some()).count();
        ending == inner
    }

    /// For accesses in these loops, of which outer ones come first.
    pub fn among(terms: &Terms<'a>, cycles: Vec<Cycle<'a>>) -> Self {
        let mut solver = Solver::new(terms);
        let with_span = |cycle: Cycle<'a>| {
            let span = cycle.teach(&mut solver, None).or_else(|| solver.thoroughly(|solver| cycle.teach(solver, None)));
            (cycle, span)
        };
        let cycles = cycles.into_iter().map(with_span).collect();
        Conflicts { solver, header: None, cycles }
    }

    /// Whether no two instances of the accesses that stand so share a location.
    pub fn apart(&mut self, early: Contact<'a>, late: Contact<'a>, separation: Separation) -> bool {
        if early.location.place != late.location.place {
            return true;
        }
        let listed = match separation.behind {
            Behind::UpTo(most @ 2..=MAX_LISTED_DISTANCES) => Some(1..=most),
            _ => None,
        };
        [Effort::Quick, Effort::Thorough].into_iter().any(|effort| {
            let mut is_apart = |behind| self.cannot_meet([early, late], Separation { behind, ..separation }, effort);
            is_apart(separation.behind) || listed.clone().is_some_and(|all| all.map(Behind::Exactly).all(is_apart))
        })
    }

    fn cannot_meet(&mut self, [early, late]: [Contact<'a>; 2], separation: Separation, effort: Effort) -> bool {
        let terms = self.solver.terms.clone();
        let instances = Instances::new(&terms, self.header, &self.cycles, separation);
        let [first, second] = [(Side::Early, early), (Side::Late, late)]
            .map(|(side, contact)| contact.location.map(|term| instances.rename(side, term)));
        let shared = first.shares(&terms, second).leaves(Binary::And);
        let denials: Vec<Term> = shared.iter().map(|&part| terms.not(part)).collect();
        let is_known = |&denial: &Term<'a>| match effort {
            Effort::Quick => denial.as_bool() == Some(true) || late.facts.contains(denial),
            Effort::Thorough => denial.is_invariant() && self.solver.proves_thoroughly(late.facts, denial),
        };
        if denials.iter().any(is_known) {
            return true;
        }
        // A disjunction that compares other objects has an option that is no contradiction.
        let is_foreign = |option: &Term<'a>| {
            matches!(option.head, Head::Op(Op::Compare(_))) && !option.args[0].ty.is_int() && !denials.contains(option)
        };
        let known: Vec<Term> = late.facts.iter().map(|fact| fact.condition).filter(|x| x.is_invariant()).collect();
        let clauses = known.iter().map(|condition| condition.leaves(Binary::Or));
        let mut clauses = clauses.filter(|options| options.len() > 1 && !options.iter().any(is_foreign));

        let solver = &mut self.solver;
        let meeting = Meeting::new(solver, instances, &shared, [early.facts, late.facts], effort);
        if known.iter().any(|&test| meeting.fails(solver, late.facts, test))
            || meeting.is_out_of_range(solver, late.facts)
        {
            return true;
        }
        let mut is_contradiction = |option: Term<'a>| {
            let mut tests = option.leaves(Binary::And).into_iter();
            tests.any(|test| denials.contains(&test) || meeting.fails(solver, late.facts, test))
                || meeting.is_out_of_range(solver, late.facts.with(&terms, option, Source::Given))
        };
        clauses.any(|options| options.into_iter().all(&mut is_contradiction))
    }
}
