//! The code after a round: a tree without effects, each of whose leaves must be one of these.
//!
//! | It goes to | With the values of | If |
//! |---|---|---|
//! | The new header | Iteration W | W or more iterations follow |
//! | The old header | Iteration W | One or more follow |
//! | The old exit | The end of iteration W - 1 | None follows |

use mxc_mir::{Block, Edge};
use rustc_hash::FxHashSet;

use super::round::{Progression, Projector};
use super::trips::Countdown;
use super::witness::When;
use crate::prove::{ProofCase, Refusal, require};

impl<'a> Projector<'_, 'a> {
    /// `seen` has the new blocks that have been accounted for.
    pub(super) fn check_exits(&mut self, countdown: &Countdown<'a>, mut seen: FxHashSet<Block>) -> Result<(), Refusal> {
        let (&ProofCase { function, site, .. }, count) = (self.case, self.witness.count);
        let [header, latch] = [site.header, self.old.latch].map(|block| self.witness.blocks[&block]);
        let end = Progression { block: self.old.latch, checks: usize::MAX };
        let mut work = vec![(latch, countdown.room(count - 1))];
        while let Some((block, room)) = work.pop() {
            let terminator = &function[block].terminator;
            require(!terminator.edges().is_empty(), "the new code stops short")?;
            for (index, edge) in terminator.edges().iter().enumerate() {
                let known = terminator.implied(index).and_then(|(condition, holds)| {
                    let picture = self.picture(condition).filter(|picture| picture.when.covers(When::In(0)))?;
                    Some(self.terms.literal(picture.term, holds))
                });
                let room = known.map_or(room, |known| countdown.narrowed(self.terms, room, known));
                if edge.block == header {
                    let goes_on = countdown.has(room, 2 * count - 1) && self.resumes(edge);
                    require(goes_on, "exit: the next round starts elsewhere")?;
                } else if self.case.proposal.contains(edge.block) {
                    require(seen.insert(edge.block) && edge.args.is_empty(), "exit: it is not a tree")?;
                    function[edge.block].insts.iter().try_for_each(|&value| self.run_pure(value, end))?;
                    work.push((edge.block, room));
                } else if edge.block == site.header {
                    require(countdown.has(room, count) && self.resumes(edge), "exit: the old loop resumes elsewhere")?;
                } else {
                    require(countdown.lacks(room, count), "exit: iterations may remain")?;
                    require(self.leaves(edge), "exit: the values differ")?;
                }
            }
        }
        Ok(())
    }

    fn resumes(&self, edge: &Edge) -> bool {
        let params = &self.case.function[self.case.site.header].params;
        edge.args.iter().zip(params).all(|(&arg, &param)| self.is_old(arg, param, When::In(self.witness.count)))
    }

    fn leaves(&self, edge: &Edge) -> bool {
        let (exit, last) = (self.old.exit, When::In(self.witness.count - 1));
        edge.block == exit.block && edge.args.iter().zip(&exit.args).all(|(&arg, &old)| self.is_old(arg, old, last))
    }
}
