//! The instances that change places in a round must share no location that either writes.
//!
//! The lanes go through each inner loop together, and through the rest in the order of the new code. So an instance of a later
//! iteration runs before one of an earlier iteration in two cases: it is in an earlier iteration of an inner loop that holds
//! both, or all such loops are in the same iteration and the new code has it first. Within one access, lanes go in their order
//! or touch different elements.

use mxc_mir::{Block, Value};
use rustc_hash::FxHashMap;

use super::formula::NONE;
use super::round::Round;
use crate::prove::conflict::{Behind, Contact, Separation, Standing};
use crate::prove::{Refusal, require};

/// By the early access, the late one, and the depth at which they part: up to which distance they have been shown apart.
pub type ShownApart = FxHashMap<(Value, Value, usize), u32>;

impl Round<'_, '_> {
    pub fn check_order(&mut self, shown: &mut ShownApart) -> Result<(), Refusal> {
        const CONFLICT: Refusal = "loop: two accesses that change places may share a location";
        let (site, old, farthest) = (self.case.site, self.old, self.stage.lanes - 1);
        let mut accesses = Vec::new();
        for (position, (passage, visit)) in old.body.placed_visits().enumerate() {
            let made = self.made.get(&visit.value).copied();
            require(!visit.is_store() || made.is_some_and(|made| made.lanes > farthest), "loop: a store is lost")?;
            let rank = (old.ranks[&passage.block], position);
            accesses.extend(
                made.zip(Contact::of(visit)).map(|(made, contact)| (visit, passage.block, rank, made, contact)),
            );
        }
        for &(early, early_block, early_rank, early_made, first) in &accesses {
            for &(late, late_block, late_rank, late_made, second) in &accesses {
                if first.location.place != second.location.place || !(early.is_store() || late.is_store()) {
                    continue;
                }
                let shared = self.case.site.shared_loops(early_block, late_block);
                let comes_first = early.value != late.value && late_made.first < early_made.last;
                // The two are in the same iterations of the first `depth` loops, and part in the next.
                let parting_at = |depth: usize| -> Vec<(Block, Standing)> {
                    let standing = |level: usize| if level < depth { Standing::Same } else { Standing::Further };
                    let loops = shared.iter().take(depth + 1).enumerate();
                    loops.map(|(level, &id)| (site.loops[id].header, standing(level))).collect()
                };
                for depth in 0..shared.len() + usize::from(comes_first) {
                    let known = shown.entry((early.value, late.value, depth)).or_default();
                    let separation = Separation { behind: Behind::UpTo(farthest), inner: &parting_at(depth) };
                    require(*known >= farthest || self.conflicts.apart(first, second, separation), CONFLICT)?;
                    *known = farthest.max(*known);
                }
                let both = self.formulas.and(self.paths.visits[&early.value], self.paths.visits[&late.value]);
                if comes_first && early_rank < late_rank && both != NONE {
                    let separation = Separation { behind: Behind::Exactly(0), inner: &parting_at(shared.len()) };
                    require(self.conflicts.apart(first, second, separation), CONFLICT)?;
                }
            }
        }
        Ok(())
    }
}
