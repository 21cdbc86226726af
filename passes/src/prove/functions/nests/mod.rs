//! Proves that two functions run the same statements in different orders: by interchange, fusion or distribution.
//!
//! The theorem is that of `prove::reorder`, and `search` guesses its witness. Two things differ from a rewrite of the
//! optimizer's. There is no guard, so what the proof needs of the arguments becomes its `premises`. And the checks are
//! still there, so the first fault may be another one (`faults`).

mod faults;
mod premises;
mod search;

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::{Block, Function, Pos, Value};

pub use faults::FaultAgreement;
pub use premises::Premise;

use crate::prove::reorder::{Counterparts, Crossing, Listing, Piece, Vocabulary, axes, crossings, stored_classes};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::step::{Scope, Values};
use crate::symbolic::term::Head;

pub struct Rearrangement<'a> {
    /// For each axis, the loops of each function that run over it.
    pub axes: Vec<[Vec<CountedLoop>; 2]>,
    pub is_interchange: bool,
    pub premises: Vec<Premise<'a>>,
    pub faults: FaultAgreement,
}

#[derive(Clone, Copy)]
pub struct CountedLoop {
    pub header: Block,
    pub counter: Value,
}

/// Why no proof was found.
#[derive(Clone, Copy)]
pub enum Hindrance {
    /// The functions do not have the same statements.
    Unlike,
    /// They have, but the accesses at these places change their order and may share a location.
    Conflict([Pos; 2]),
}

/// A function, ready to be listed.
struct Contender<'c> {
    function: &'c Function,
    cfg: Cfg,
    loops: Loops,
}

/// Gives the proof that claims most. The functions must have one signature.
pub fn prove_nests<'a>(scope: &Scope<'a>, functions: [&Function; 2]) -> Result<Rearrangement<'a>, Hindrance> {
    let contenders = functions.map(|function| {
        let cfg = Cfg::new(function);
        Contender { function, loops: Loops::new(&cfg), cfg }
    });
    let (mut best, mut hindrance) = (None::<Rearrangement>, Hindrance::Unlike);
    // Only the second piece may read back what the first keeps in a variable, so each function takes both parts.
    for is_swapped in [false, true] {
        let pair = if is_swapped { [&contenders[1], &contenders[0]] } else { contenders.each_ref() };
        for witness in search::witnesses(scope, pair) {
            match attempt(scope, pair, &witness) {
                Ok(mut found) if best.as_ref().is_none_or(|best| found.weakness() < best.weakness()) => {
                    found.axes.iter_mut().filter(|_| is_swapped).for_each(|loops| loops.reverse());
                    best = Some(found);
                }
                Err(conflict @ Hindrance::Conflict(_)) if matches!(hindrance, Hindrance::Unlike) => {
                    hindrance = conflict
                }
                _ => {}
            }
        }
    }
    best.ok_or(hindrance)
}

impl Rearrangement<'_> {
    /// Whether the functions are equivalent in every state, their faults included.
    pub fn is_unconditional(&self) -> bool {
        self.premises.is_empty() && self.faults == FaultAgreement::Same
    }

    fn weakness(&self) -> (usize, FaultAgreement) {
        (self.premises.len(), self.faults)
    }
}

fn attempt<'a>(
    scope: &Scope<'a>,
    pair: [&Contender; 2],
    witness: &search::Pairing,
) -> Result<Rearrangement<'a>, Hindrance> {
    let terms = &scope.terms;
    let words = Vocabulary::new(scope, stored_classes(pair.map(|it| (it.function, &it.cfg.order[..]))), false);
    let [first, second] = &list_both(&words, pair, &witness.counterparts).ok_or(Hindrance::Unlike)?;
    let listings = [first, second];
    let is_alike = first.exits == second.exits && faults::allocate_alike(listings);
    let crossings = crossings(listings).ok().filter(|_| is_alike).ok_or(Hindrance::Unlike)?;

    let check = |premises: &[Premise<'a>]| {
        let conditions = premises.iter().filter_map(|premise| premise.condition());
        let facts = conditions.fold(Facts::default(), |facts, condition| facts.with(terms, condition, Source::Given));
        let mut conflicts = axes(&words, listings, facts).map_err(|_| Hindrance::Unlike)?;
        let is_harmful = |crossing: &&Crossing<'_, 'a>| {
            let contacts = crossing.contacts(terms, facts);
            premises::tell_rows_apart(terms, premises, contacts)
                .is_some_and(|contacts| !crossing.is_harmless(&mut conflicts, contacts))
        };
        match crossings.iter().find(is_harmful) {
            Some(crossing) => {
                let function = pair[crossing.side].function;
                Err(Hindrance::Conflict(crossing.statements.map(|statement| function[statement.visit.value].pos)))
            }
            None => Ok((conflicts, facts)),
        }
    };
    let mut premises = premises::candidates(&words, listings, &crossings);
    check(&premises)?;
    for index in (0..premises.len()).rev() {
        let premise = premises.remove(index);
        if check(&premises).is_err() {
            premises.insert(index, premise);
        }
    }
    let (mut conflicts, facts) = check(&premises)?;
    let faults = faults::compare(&mut conflicts.solver, listings, facts);
    Ok(Rearrangement { axes: witness.axes.clone(), is_interchange: is_interchange(listings), premises, faults })
}

fn list_both<'a>(
    words: &Vocabulary<'_, 'a>,
    pair: [&Contender; 2],
    counterparts: &[Counterparts; 2],
) -> Option<[Listing<'a>; 2]> {
    let first = pair[0].list(words, &counterparts[0], None)?;
    let second = pair[1].list(words, &counterparts[1], Some(&first))?;
    Some([first, second])
}

impl Contender<'_> {
    fn list<'a>(
        &self,
        words: &Vocabulary<'_, 'a>,
        counterparts: &Counterparts,
        first: Option<&Listing<'a>>,
    ) -> Option<Listing<'a>> {
        let Contender { function, cfg, loops } = self;
        // Functions of one signature share the terms of their arguments.
        let argument = |(index, &param): (u32, &Value)| {
            words.scope.terms.node(Head::Argument(Value::from_u32(index)), function[param].ty, &[])
        };
        let args = (0..).zip(function.params()).map(argument).collect();
        let piece = Piece { function, loops, blocks: &cfg.order, args, values: Values::default(), counterparts };
        Listing::read(words, piece, first).ok()
    }
}

/// Whether one listing has two axes one within the other, and the other has them only the other way round.
fn is_interchange(listings: [&Listing; 2]) -> bool {
    let [first, second] = listings.map(|listing| {
        let axis = |lap: usize| listing.laps[lap].course.axis();
        let around = |lap: usize| std::iter::successors(listing.laps[lap].parent, |&outer| listing.laps[outer].parent);
        (0..listing.laps.len())
            .flat_map(|lap| around(lap).map(move |outer| [axis(outer), axis(lap)]))
            .collect::<Vec<_>>()
    });
    let is_turned = |own: &[[Block; 2]], other: &[[Block; 2]]| {
        own.iter().any(|&[outer, inner]| other.contains(&[inner, outer]) && !other.contains(&[outer, inner]))
    };
    is_turned(&first, &second) || is_turned(&second, &first)
}
