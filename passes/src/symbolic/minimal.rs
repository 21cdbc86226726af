//! The shortest form of a transfer function, for people to read.
//!
//! Updates that change nothing and conditions that the others imply are dropped, and cases with one effect are merged.
//! A case that does not fault loses the conditions of its checks: it holds wherever no fault case does.

use super::case::{Case, End, FUEL, Outcome, Transfer};
use super::congruence::Congruence;
use super::facts::Source;
use super::heap::{Location, MAX_CHAIN, stored, unwritten, writes};
use super::term::{Term, Terms};

/// Of a function that is not exact, this many cases are worth showing.
const MAX_PARTIAL_CASES: usize = 8;

pub struct Row<'a> {
    pub conditions: Vec<Term<'a>>,
    pub outcome: Outcome<'a>,
}

/// Past its budget this leaves rows as they are, which is longer but as true.
pub fn minimize<'a>(terms: &Terms<'a>, transfer: &Transfer<'a>) -> Vec<Row<'a>> {
    let mut cases: Vec<&Case> = transfer.cases.iter().collect();
    let mut shortener = Shortener { terms, fuel: 4 * FUEL };
    if !transfer.is_exact() {
        cases.drain(MAX_PARTIAL_CASES.min(cases.len() - 1)..cases.len() - 1);
        shortener.fuel = FUEL / 4;
    }
    let mut rows: Vec<Row> = cases.into_iter().map(|case| row(terms, case)).collect();
    // Neighbours in the decision tree go first, since another merge could part them for good.
    rows = shortener.merge_all(rows, Shortener::join_neighbours);
    rows.iter_mut().for_each(|row| shortener.drop_implied(&mut row.conditions));
    shortener.merge_all(rows, Shortener::join)
}

fn row<'a>(terms: &Terms<'a>, case: &Case<'a>) -> Row<'a> {
    let mut known = Congruence::new(terms, case.conditions.iter().map(|condition| condition.0));
    let mut outcome = case.outcome.map(|term| known.normalize(term));
    let faults = matches!(outcome.end, End::Fault(..));
    for (_, memory) in &mut outcome.state.heap.classes {
        let (chain, base): (Vec<_>, _) = (writes(*memory).collect(), unwritten(*memory));
        let changes = |(location, write): &&(Location<'a>, Term<'a>)| {
            let old = location.read(terms, stored(*write).ty, base, &mut |_| None);
            !faults && (chain.len() > MAX_CHAIN || !known.same(old, stored(*write)))
        };
        let kept = chain.iter().rev().filter(changes);
        *memory = kept.fold(base, |memory, &(location, write)| location.over(terms, memory, stored(write)));
    }
    let shown = case.conditions.iter().filter(|condition| faults || condition.1 != Source::Check);
    Row { conditions: shown.map(|condition| condition.0).collect(), outcome }
}

struct Shortener<'t, 'a> {
    terms: &'t Terms<'a>,
    fuel: usize,
}

/// Finds the conditions that hold just when one of two lists does.
type Join<'t, 'a> = fn(&mut Shortener<'t, 'a>, &[Term<'a>], &[Term<'a>]) -> Option<Vec<Term<'a>>>;

impl<'t, 'a> Shortener<'t, 'a> {
    fn spend(&mut self, steps: usize) -> bool {
        self.fuel = self.fuel.saturating_sub(steps);
        self.fuel > 0
    }

    fn merge_all(&mut self, rows: Vec<Row<'a>>, join: Join<'t, 'a>) -> Vec<Row<'a>> {
        let mut done: Vec<(Row, Vec<usize>)> = Vec::new();
        for mut row in rows {
            let shape = shape(&row.outcome);
            let mut index = done.len();
            while index > 0 && self.fuel > 0 {
                index -= 1;
                let (other, other_shape) = &done[index];
                if *other_shape == shape
                    && let Some(merged) = self.merge(other, &row, join)
                {
                    row = merged;
                    done.remove(index);
                    index = done.len();
                }
            }
            done.push((row, shape));
        }
        done.into_iter().map(|(row, _)| row).collect()
    }

    fn merge(&mut self, x: &Row<'a>, y: &Row<'a>, join: Join<'t, 'a>) -> Option<Row<'a>> {
        let opposed = x.conditions.iter().filter(|&&condition| y.conditions.contains(&self.terms.not(condition)));
        if opposed.take(2).count() != 1 || !self.spend(x.conditions.len()) {
            return None;
        }
        let general = [(x, y), (y, x)].into_iter().find(|(general, special)| self.covers(general, special))?.0;
        Some(Row { conditions: join(self, &x.conditions, &y.conditions)?, outcome: general.outcome.clone() })
    }

    /// Whether the outcome of one row is also that of the other, under the other's conditions.
    fn covers(&mut self, general: &Row<'a>, special: &Row<'a>) -> bool {
        let mut known = Congruence::new(self.terms, special.conditions.iter().copied());
        let [x, y] = [general, special].map(|row| row.outcome.map(|term| known.normalize(term)));
        let updates = |memory: Term<'a>| {
            let mut updates: Vec<_> = writes(memory).map(|(_, write)| &write.args[1..]).collect();
            if updates.len() <= MAX_CHAIN {
                updates.sort();
            }
            (unwritten(memory), updates)
        };
        let mut classes = x.state.heap.classes.iter().zip(&y.state.heap.classes);
        self.spend(known.work);
        x.end == y.end && x.effects == y.effects && classes.all(|(x, y)| updates(x.1) == updates(y.1))
    }

    fn join_neighbours(&mut self, x: &[Term<'a>], y: &[Term<'a>]) -> Option<Vec<Term<'a>>> {
        let common: Vec<Term> = x.iter().copied().filter(|condition| y.contains(condition)).collect();
        (x.len() == y.len() && common.len() + 1 == x.len()).then_some(common)
    }

    fn join(&mut self, x: &[Term<'a>], y: &[Term<'a>]) -> Option<Vec<Term<'a>>> {
        let pivot = *x.iter().find(|&&condition| y.contains(&self.terms.not(condition)))?;
        let mut common: Vec<Term> = x.iter().copied().filter(|&c| self.implies(y.iter().copied(), &[c])).collect();
        common.extend(y.iter().filter(|&&c| !x.contains(&c) && self.implies(x.iter().copied(), &[c])));
        let halves = [(pivot, x), (self.terms.not(pivot), y)];
        let is_exact = halves.iter().all(|&(side, half)| self.implies(common.iter().copied().chain([side]), half));
        is_exact.then(|| {
            self.drop_implied(&mut common);
            common
        })
    }

    fn drop_implied(&mut self, conditions: &mut Vec<Term<'a>>) {
        for index in (0..conditions.len()).rev() {
            let others = conditions[..index].iter().chain(&conditions[index + 1..]);
            if self.implies(others.copied(), &[conditions[index]]) {
                conditions.remove(index);
            }
        }
    }

    fn implies(&mut self, given: impl Iterator<Item = Term<'a>> + Clone, goals: &[Term<'a>]) -> bool {
        goals.iter().all(|&goal| {
            self.fuel > 0 && {
                let mut known = Congruence::new(self.terms, given.clone());
                let is_decided = known.decide(goal) == Some(true);
                known.assume(self.terms.not(goal));
                self.spend(known.work);
                is_decided || !known.is_consistent
            }
        })
    }
}

/// What two outcomes must have in common to be merged.
fn shape(outcome: &Outcome) -> Vec<usize> {
    let site = if let End::Fault(pos, ..) = outcome.end { pos.line as usize + 1 } else { 0 };
    let updates = outcome.state.heap.classes.iter().map(|class| writes(class.1).count());
    [site, outcome.effects.len()].into_iter().chain(updates).collect()
}
