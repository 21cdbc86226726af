//! The instances that change places in a round must share no location that either writes.
//!
//! All iterations of a round take one path. So an instance of a later iteration runs before one of an earlier iteration
//! in three cases: it is in an earlier iteration of an inner loop that holds both; or all such loops are in the same
//! iteration, and control can go on from its block to the other's; or both are in one block, whose new code has it first.
//! Two instances of one iteration can change places only within a block.
//!
//! An *update* is a load and a later store in one block, at one location for all iterations, whose object nothing else in
//! the block touches. Each iteration then loads what the one before it stored, and only the last store matters.

use mxc_mir::loops::Loop;
use mxc_mir::{Block, Op};
use rustc_hash::FxHashSet;

use super::access::OldVisit;
use super::round::{Progression, Projector};
use crate::prove::conflict::{Behind, Contact, Separation, Standing};
use crate::prove::{Refusal, require};
use crate::symbolic::heap::Location;
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

const CONFLICT: Refusal = "loop: two accesses that change places may share a location";

impl<'a> Projector<'_, 'a> {
    pub(super) fn check_order(&mut self) -> Result<(), Refusal> {
        let mut updated = FxHashSet::default();
        for update in &self.witness.updates {
            let [load, store] = update.map(|value| self.accesses.index_of(value));
            let update = load.zip(store).filter(|&(load, store)| self.is_update(load, store));
            updated.extend(<[usize; 2]>::from(update.ok_or("loop: a value is not what the iteration before stored")?));
        }
        let mut accesses = Vec::new();
        for (index, old) in self.accesses.visits.iter().enumerate() {
            let is_made = !old.times.is_empty() && (updated.contains(&index) || !old.times.contains(&None));
            require(is_made || !old.visit.is_store(), "loop: a store is lost")?;
            let counts = !old.times.is_empty() || updated.contains(&index);
            accesses.extend(Contact::of(&old.visit).filter(|_| counts).map(|contact| (index, contact)));
        }
        for &(early, first) in &accesses {
            for &(late, second) in accesses.iter().filter(|other| other.1.location.place == first.location.place) {
                if [early, late].iter().any(|&index| self.accesses.visits[index].visit.is_store()) {
                    let is_settled = updated.contains(&early) || updated.contains(&late);
                    require(self.is_apart_across_blocks([early, late], [first, second]), CONFLICT)?;
                    require(is_settled || self.is_apart_within_block([early, late], [first, second]), CONFLICT)?;
                }
            }
        }
        Ok(())
    }

    /// Whether the two are an update, of which the new code makes the first load, and then the last store.
    fn is_update(&mut self, load: usize, store: usize) -> bool {
        let (first, last) = (&self.accesses.visits[load], &self.accesses.visits[store]);
        let Some(location) = first.visit.location().filter(|&location| last.visit.location() == Some(location)) else {
            return false;
        };
        let only = |old: &OldVisit, iteration: u32| {
            let is_alone = old.times.iter().flatten().count() == 1;
            old.times.get(iteration as usize).copied().flatten().filter(|_| is_alone)
        };
        let times = only(first, 0).zip(only(last, self.witness.count - 1));
        let block = first.at.block;
        let is_pair = matches!((first.visit.op, last.visit.op), (Op::Load(_), Op::Store(_)))
            && (load < store && block == last.at.block)
            && times.is_some_and(|(loaded, stored)| loaded[1] < stored[0])
            && location.operands().all(|operand| self.is_uniform(operand, first.at));
        is_pair
            && (0..self.accesses.visits.len()).filter(|&other| other != load && other != store).all(|other| {
                let other = &self.accesses.visits[other];
                let contact = Contact::of(&other.visit).filter(|_| other.at.block == block);
                contact.is_none_or(|contact| self.avoids_object(contact, location, block))
            })
    }

    fn is_uniform(&self, term: Term<'a>, at: Progression) -> bool {
        self.in_next_iteration(term, at) == Some(term)
    }

    /// Whether an access never touches the object that a location of its block has in the same iteration.
    fn avoids_object(&mut self, access: Contact<'a>, location: Location<'a>, block: Block) -> bool {
        let object = Contact { location: Location { index: None, ..location }, ..access };
        let shares = access.location.shares(self.terms, object.location);
        let inner = || same_iterations(self.case.site, block);
        self.conflicts.solver.proves(access.facts, self.terms.not(shares))
            || self.conflicts.apart(object, access, Separation { behind: Behind::Exactly(0), inner: &inner() })
    }

    fn is_apart_within_block(&mut self, [early, late]: [usize; 2], [first, second]: [Contact<'a>; 2]) -> bool {
        let (visits, site) = (&self.accesses.visits, self.case.site);
        let block = visits[early].at.block;
        let distances =
            if block == visits[late].at.block { overtaken(&visits[early], &visits[late], early < late) } else { 0 };
        if distances == 0 {
            return true;
        }
        let inner = same_iterations(site, block);
        let mut is_apart = |behind| self.conflicts.apart(first, second, Separation { behind, inner: &inner });
        let longest = distances.ilog2();
        let mut listed = (1..=longest).filter(|&distance| distances >> distance & 1 == 1);
        let is_proved = (distances & 1 == 0 || is_apart(Behind::Exactly(0)))
            && (longest == 0 || is_apart(Behind::UpTo(longest)) || listed.all(|by| is_apart(Behind::Exactly(by))));
        is_proved
            || (first.location.object.is_some_and(|object| self.is_uniform(object, self.accesses.visits[early].at))
                && self.avoids_object(second, first.location, block))
    }

    fn is_apart_across_blocks(&mut self, [early, late]: [usize; 2], [first, second]: [Contact<'a>; 2]) -> bool {
        let site = self.case.site;
        let [early, late] = [early, late].map(|index| self.accesses.visits[index].at.block);
        let shared = site.shared_loops(early, late);
        let comes_first = early != late && self.leads_to(late, early, shared.last().copied().unwrap_or(site.id));
        // The two are in the same iterations of the first `depth` loops, and part in the next.
        (0..shared.len() + usize::from(comes_first)).all(|depth| {
            let standing = |level: usize| if level < depth { Standing::Same } else { Standing::Further };
            let loops = shared.iter().take(depth + 1).enumerate();
            let inner: Vec<_> = loops.map(|(level, &id)| (site.loops[id].header, standing(level))).collect();
            let behind = Behind::UpTo(self.witness.count - 1);
            self.witness.count == 1 || self.conflicts.apart(first, second, Separation { behind, inner: &inner })
        })
    }

    /// Whether control can go from one block to another within one iteration of a loop.
    fn leads_to(&self, from: Block, to: Block, within: Loop) -> bool {
        let loops = self.case.site.loops;
        let (mut work, mut seen) = (vec![from], FxHashSet::default());
        while let Some(block) = work.pop() {
            let targets = self.case.function[block].terminator.edges().iter().map(|edge| edge.block);
            let stays = |&next: &Block| next != loops[within].header && loops.contains(within, next);
            work.extend(targets.filter(stays).filter(|&next| seen.insert(next)));
        }
        seen.contains(&to)
    }
}

/// How two instances stand that are in one run of a block.
fn same_iterations(site: &Site, block: Block) -> Vec<(Block, Standing)> {
    site.loops_around(block).map(|id| (site.loops[id].header, Standing::Same)).collect()
}

/// As a set of bits, the numbers of iterations by which an instance of `late` is later than one of `early`, and yet comes
/// before it in the new block. `precedes` says whether `early` comes first in the old block.
fn overtaken(early: &OldVisit, late: &OldVisit, precedes: bool) -> u128 {
    let mut distances = 0;
    for (iteration, time) in early.times.iter().enumerate() {
        let Some([_, last]) = *time else { continue };
        for (distance, other) in late.times.iter().skip(iteration).enumerate().skip(usize::from(!precedes)) {
            distances |= u128::from(other.is_some_and(|[first, _]| first < last)) << distance;
        }
    }
    distances
}
