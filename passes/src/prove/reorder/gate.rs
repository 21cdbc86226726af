//! The condition under which a block runs, within one iteration of the loop around it.

use mxc_mir::Op;
use smallvec::SmallVec;

use crate::prove::{Refusal, require};
use crate::symbolic::step::TermList;
use crate::symbolic::term::{Term, Terms};

/// How many ways to one block are kept apart.
const MAX_PATHS: usize = 32;

/// The block runs if all the conditions on one of these paths hold. No two paths hold at once.
#[derive(Clone)]
pub struct Gate<'a>(SmallVec<[TermList<'a>; 1]>);

/// Control on its way to a block, with the arguments that it brings.
#[derive(Clone)]
pub struct Passing<'a> {
    pub gate: Gate<'a>,
    pub args: TermList<'a>,
}

impl<'a> Gate<'a> {
    pub fn open() -> Self {
        Gate([TermList::new()].into())
    }

    pub fn and(&self, condition: Term<'a>) -> Self {
        let mut gate = self.clone();
        gate.0.iter_mut().for_each(|path| path.push(condition));
        gate
    }

    /// Conditions that all hold just when the block runs.
    pub fn conditions(&self, terms: &Terms<'a>) -> impl Iterator<Item = Term<'a>> {
        let shared = shared_start(&self.0);
        self.0[0][..shared].iter().copied().chain((self.0.len() > 1).then(|| self.after(terms, shared)))
    }

    /// The gate as one condition, given the first `known` conditions of its paths.
    fn after(&self, terms: &Terms<'a>, known: usize) -> Term<'a> {
        let all = |path: &TermList<'a>| path[known..].iter().fold(terms.bool(true), |all, &x| terms.and(all, x));
        self.0.iter().fold(terms.bool(false), |any, path| terms.or(any, all(path)))
    }
}

impl<'a> Passing<'a> {
    /// Control that has come by any of these edges. Each argument is a choice among those of the edges.
    pub fn join(terms: &Terms<'a>, mut edges: Vec<Passing<'a>>) -> Result<Self, Refusal> {
        let mut paths: SmallVec<[TermList; 1]> = edges.iter().flat_map(|edge| edge.gate.0.iter().cloned()).collect();
        require(paths.len() <= MAX_PATHS, "loop: it has too many branches")?;
        let mut args = edges.pop().ok_or("loop: a block is never reached")?.args;
        let shared = shared_start(&paths);
        for edge in edges.iter().rev() {
            let is_taken = edge.gate.after(terms, shared);
            for (arg, &own) in args.iter_mut().zip(&edge.args) {
                *arg = terms.apply(Op::Select, own.ty, &[is_taken, own, *arg]);
            }
        }
        while let Some((kept, dropped)) = twins(terms, &paths) {
            paths[kept].pop();
            paths.remove(dropped);
        }
        Ok(Passing { gate: Gate(paths), args })
    }
}

/// Two paths that part only at their last condition, and so together say nothing of it.
fn twins<'a>(terms: &Terms<'a>, paths: &[TermList<'a>]) -> Option<(usize, usize)> {
    let mut pairs = (0..paths.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    pairs.find(|&(first, second)| match (paths[first].split_last(), paths[second].split_last()) {
        (Some((&x, start)), Some((&y, other))) => start == other && (terms.not(x) == y || terms.not(y) == x),
        _ => false,
    })
}

/// How many conditions all the paths begin with.
fn shared_start<'a>(paths: &[TermList<'a>]) -> usize {
    let agreeing = |path: &TermList<'a>| path.iter().zip(&paths[0]).take_while(|(x, y)| x == y).count();
    paths.iter().map(agreeing).min().unwrap_or(0)
}
