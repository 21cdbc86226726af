//! The kinds of step. Each file has the data of one kind, and the code that it stands for.

pub mod address;
pub mod bulk;
pub mod distribute;
pub mod flatten;
pub mod hoist;
pub mod jam;
pub mod peel;
pub mod permute;
pub mod pipeline;
pub mod predicate;
pub mod repeat;
pub mod split;
pub mod unroll;
pub mod vectorize;

use mxc_mir::{Block, Function, Module, Pos, Role};

use crate::nest::Nest;
use crate::prove::{Draft, Timetable, Witness};
use crate::symbolic::site::Site;
use crate::symbolic::step::Scope;
use crate::symbolic::term::Term;
use crate::target::Machine;

pub enum Step<'s, 'a> {
    Address(address::Address<'a>),
    Bulk(bulk::Idiom<'s, 'a>),
    Distribute(distribute::Distribute),
    Flatten(flatten::Flatten),
    Hoist(hoist::Hoist<'a>),
    Jam(jam::Jam<'s, 'a>),
    Peel(peel::Peel<'s, 'a>),
    Permute(permute::Permute<'s, 'a>),
    Pipeline(pipeline::Pipeline<'a>),
    Predicate(predicate::Predicate),
    Rename(pipeline::Rename),
    Repeat(repeat::Repeat<'s, 'a>),
    Split(split::Split<'s, 'a>),
    Turn(peel::Turn<'s, 'a>),
    Unroll(unroll::Unroll),
    Unswitch(hoist::Unswitch<'a>),
    Vectorize(Box<vectorize::Vectorize<'s, 'a>>),
}

/// What an emitter hands to the driver.
pub struct Emitted<'a> {
    pub witness: Witness<'a>,
    /// What becomes of the old loop: it stays as it was, takes the last iterations, or runs only if the guard fails.
    pub old_role: Role,
    pub next: Next,
    /// If the code is to be costed again, the blocks of its first loop, each with how often it runs in an iteration.
    pub hot: Vec<(Block, f64)>,
}

/// How the round goes on after a step.
pub enum Next {
    /// The new loops with these headers are finished, and any others are offered.
    Skip(Vec<Block>),
    /// The loop is offered again.
    Again,
}

impl<'a> Emitted<'a> {
    pub fn new(witness: Witness<'a>, old_role: Role, finished: Vec<Block>) -> Self {
        Emitted { witness, old_role, next: Next::Skip(finished), hot: Vec::new() }
    }
}

impl<'s, 'a> Step<'s, 'a> {
    /// Writes the guard and the new code. It fails only on an operation that the target's vectors lack.
    pub fn emit(
        &self,
        draft: &mut Draft,
        nest: &Nest<'s, 'a>,
        guard: &[Term<'a>],
    ) -> Result<Emitted<'a>, &'static str> {
        Ok(match self {
            Step::Address(step) => step.emit(draft, nest),
            Step::Bulk(step) => step.emit(draft, nest, guard),
            Step::Distribute(step) => step.emit(draft, nest, guard),
            Step::Flatten(step) => step.emit(draft, nest, guard),
            Step::Hoist(step) => step.emit(draft, nest, guard),
            Step::Jam(step) => step.emit(draft, nest, guard),
            Step::Peel(step) => step.emit(draft, nest, guard),
            Step::Permute(step) => step.emit(draft, nest, guard),
            Step::Pipeline(step) => step.emit(draft, nest, guard),
            Step::Predicate(step) => step.emit(draft),
            Step::Rename(step) => step.emit(draft, nest),
            Step::Repeat(step) => step.emit(draft, nest, guard),
            Step::Split(step) => step.emit(draft, nest),
            Step::Turn(step) => step.emit(draft, nest, guard),
            Step::Unroll(step) => step.emit(draft, nest),
            Step::Unswitch(step) => step.emit(draft, nest, guard),
            Step::Vectorize(step) => step.emit(draft, nest, guard)?,
        })
    }

    /// The old block that is to jump to the new code, and the place of the remark.
    pub fn anchor(&self, function: &Function, site: &Site) -> (Block, Pos) {
        match self {
            Step::Predicate(step) => (step.diamond.hammock.fork, function[step.diamond.condition].pos),
            _ => (site.preheader, site.pos),
        }
    }

    /// Whether it uses up what lanes over this loop, or over the one around it, would need.
    pub fn excludes_lanes(&self) -> bool {
        matches!(self, Step::Jam(_))
    }

    /// The schedule in the words of the source, if the step has one.
    pub fn timetable(
        &self,
        code: (&Module, &Function, &Site),
        scope: &Scope<'a>,
        machine: &Machine,
    ) -> Option<Timetable> {
        match self {
            Step::Pipeline(step) => Some(step.timetable(code, scope, machine)),
            _ => None,
        }
    }
}
