//! The conditions known to hold at a place in a trace: the paper's C, as a list that traces share.

use mxc_mir::{Binary, Type};

use super::term::{Head, Term, Terms};

#[derive(Clone, Copy, Default)]
pub struct Facts<'a>(Option<&'a Fact<'a>>);

pub struct Fact<'a> {
    /// Never a conjunction.
    pub condition: Term<'a>,
    pub source: Source,
    pub earlier: Facts<'a>,
    count: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// It holds before the trace starts.
    Given,
    /// A control constraint: the trace took a branch.
    Branch,
    /// A guard passed. Unlike a branch, it is not there to keep what follows from faulting.
    Guard,
    /// A check passed.
    Check,
    /// A sharing constraint.
    Sharing,
}

impl<'a> Facts<'a> {
    #[must_use]
    pub fn with(self, terms: &Terms<'a>, condition: Term<'a>, source: Source) -> Facts<'a> {
        let mut leaves = condition.leaves(Binary::And);
        // The solver reads a 64-bit sum only once the bounds beside it show that it does not wrap.
        leaves.sort_by_key(|leaf| {
            leaf.args.iter().any(|side| side.ty == Type::I64 && matches!(side.head, Head::Sum(_) | Head::Product))
        });
        let news = leaves.into_iter().filter(|condition| condition.as_bool() != Some(true));
        news.fold(self, |earlier, condition| {
            Facts(Some(terms.arena.alloc(Fact { condition, source, earlier, count: earlier.count() + 1 })))
        })
    }

    /// The newest first.
    pub fn iter(self) -> impl Iterator<Item = &'a Fact<'a>> {
        std::iter::successors(self.0, |fact| fact.earlier.0)
    }

    pub fn contains(self, condition: Term<'a>) -> bool {
        self.iter().any(|fact| fact.condition == condition)
    }

    /// The facts from before the two traces parted.
    pub fn common(mut self, mut other: Facts<'a>) -> Facts<'a> {
        while let (Some(a), Some(b)) = (self.0, other.0) {
            match a.count.cmp(&b.count) {
                _ if std::ptr::eq(a, b) => return self,
                std::cmp::Ordering::Less => other = b.earlier,
                _ => self = a.earlier,
            }
        }
        Facts(None)
    }

    fn count(self) -> u32 {
        self.0.map_or(0, |fact| fact.count)
    }
}
