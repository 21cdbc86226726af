//! Guesses which loops, variables and loads of two functions correspond. A wrong guess only fails to be proved.
//!
//! Loops can share an axis if their ranges look alike. In a square nest that leaves a choice, and each is tried.

use mxc_mir::{Block, Value};
use rustc_hash::FxHashMap;

use super::{Contender, CountedLoop, list_both};
use crate::prove::reorder::{Counterparts, Course, Listing, Vocabulary};
use crate::symbolic::facts::Facts;
use crate::symbolic::step::Scope;
use crate::symbolic::term::{Head, Term};

/// The most loops in the two functions together, and the most ways of putting them on axes that are tried.
const MAX_LOOPS: usize = 24;
const MAX_ASSIGNMENTS: usize = 256;

#[derive(Clone)]
pub struct Pairing {
    pub counterparts: [Counterparts; 2],
    /// For each axis, the loops of each function that run over it.
    pub axes: Vec<[Vec<CountedLoop>; 2]>,
}

/// A loop of either function.
struct Outline<'a> {
    side: usize,
    own: CountedLoop,
    /// The indices of the loops around it.
    around: Vec<usize>,
    /// The counter's first value and the test, with one blank for all variables.
    range: [Term<'a>; 2],
}

/// How the variables other than counters are paired. A reduction whose order changes must not be.
#[derive(Clone, Copy, PartialEq)]
enum Variables {
    Unpaired,
    ByName,
    InOrder,
}

/// How the loads of one location are paired.
#[derive(Clone, Copy, PartialEq)]
enum Loads {
    InOrder,
    /// All that follow equally many stores to it are one.
    BetweenStores,
}

pub fn witnesses(scope: &Scope, pair: [&Contender; 2]) -> Vec<Pairing> {
    let Some(outlines) = outlines(scope, pair).filter(|all| (1..=MAX_LOOPS).contains(&all.len())) else {
        return vec![];
    };
    let mut assignments = Vec::new();
    assign(&outlines, &mut Vec::new(), &mut assignments);
    let mut found: Vec<Pairing> = Vec::new();
    for axes in assignments {
        let start = found.len();
        for variables in [Variables::Unpaired, Variables::ByName, Variables::InOrder] {
            let pairing = pair_variables(pair, &outlines, &axes, variables);
            // With no class stored to, a load's term is its location, so equal locations can be recognised.
            let timeless = Vocabulary::new(scope, Vec::new(), false);
            let Some(listings) = list_both(&timeless, pair, &pairing.counterparts) else { continue };
            for loads in [Loads::InOrder, Loads::BetweenStores] {
                let mut pairing = pairing.clone();
                pair_loads(&listings, loads, &mut pairing.counterparts);
                if found[start..].iter().all(|other| other.counterparts != pairing.counterparts) {
                    found.push(pairing);
                }
            }
        }
    }
    found
}

/// The loops of the first function and then those of the second, if all are counted.
fn outlines<'a>(scope: &Scope<'a>, pair: [&Contender; 2]) -> Option<Vec<Outline<'a>>> {
    let (terms, mut outlines) = (&scope.terms, Vec::new());
    let blank = |part: Term<'a>| matches!(part.head, Head::Value(_)).then(|| terms.node(Head::Ghost(0), part.ty, &[]));
    for (side, contender) in pair.into_iter().enumerate() {
        let words = Vocabulary::new(scope, Vec::new(), false);
        let (listing, start) = (contender.list(&words, &Counterparts::default(), None)?, outlines.len());
        for lap in &listing.laps {
            let counter = lap.cycle(&words, Facts::default()).limit?.counter;
            let header = lap.course.axis();
            let around = std::iter::successors(lap.parent, |&outer| listing.laps[outer].parent);
            outlines.push(Outline {
                side,
                own: CountedLoop { header, counter: contender.function[header].params[counter.param] },
                around: around.map(|outer| start + outer).collect(),
                range: [counter.initial, lap.test].map(|term| terms.substitute(term, blank)),
            });
        }
    }
    Some(outlines)
}

/// Extends an assignment, which gives each loop the index of the first loop on its axis.
fn assign(outlines: &[Outline], axes: &mut Vec<usize>, found: &mut Vec<Vec<usize>>) {
    let index = axes.len();
    let Some(outline) = outlines.get(index) else { return found.push(axes.clone()) };
    let is_open = |&axis: &usize| {
        axes[axis] == axis && outlines[axis].range == outline.range && outline.around.iter().all(|&it| axes[it] != axis)
    };
    let mut choices: Vec<usize> = (0..index).filter(is_open).collect();
    // A range needs only as many axes as it has loops within one another.
    let is_alike = |&other: &usize| outlines[other].range == outline.range;
    let depth = |other: usize| 1 + outlines[other].around.iter().copied().filter(is_alike).count();
    let needed = (0..outlines.len()).filter(is_alike).map(depth).max().unwrap_or(1);
    if outline.side == 0 && (0..index).filter(|&other| axes[other] == other && is_alike(&other)).count() < needed {
        choices.push(index);
    }
    for axis in choices {
        if found.len() < MAX_ASSIGNMENTS {
            axes.push(axis);
            assign(outlines, axes, found);
            axes.pop();
        }
    }
}

fn pair_variables(pair: [&Contender; 2], outlines: &[Outline], axes: &[usize], how: Variables) -> Pairing {
    let mut pairing = Pairing { counterparts: Default::default(), axes: Vec::new() };
    // The first function's variable for each axis and name, or for each axis and number.
    let mut models: FxHashMap<(Block, Option<&str>, usize), Value> = FxHashMap::default();
    let mut counts: FxHashMap<(usize, Block), usize> = FxHashMap::default();
    for (&Outline { side, own, .. }, &axis) in outlines.iter().zip(axes) {
        let (function, model, counterparts) =
            (pair[side].function, outlines[axis].own, &mut pairing.counterparts[side]);
        counterparts.loops.insert(own.header, Course::Whole(model.header));
        counterparts.values.insert(own.counter, model.counter);
        for &param in function[own.header].params.iter().filter(|&&it| it != own.counter && how != Variables::Unpaired)
        {
            let count = counts.entry((side, model.header)).or_default();
            *count += 1;
            let key = if how == Variables::ByName {
                (model.header, function.name_of(param), 0)
            } else {
                (model.header, None, *count)
            };
            if side == 0 {
                models.entry(key).or_insert(param);
            }
            counterparts.values.extend(models.get(&key).map(|&model| (param, model)));
        }
    }
    for axis in (0..axes.len()).filter(|&index| axes[index] == index) {
        let on_it = |side| outlines.iter().zip(axes).filter(move |(it, own)| it.side == side && **own == axis);
        pairing.axes.push([0, 1].map(|side| on_it(side).map(|(outline, _)| outline.own).collect()));
    }
    pairing
}

/// A load of the second function that has no partner takes the latest access to its location in the first.
fn pair_loads(listings: &[Listing; 2], how: Loads, counterparts: &mut [Counterparts; 2]) {
    let (mut models, mut latest) = (FxHashMap::default(), FxHashMap::default());
    for (side, listing) in listings.iter().enumerate() {
        let mut counts = FxHashMap::<_, [usize; 2]>::default();
        for statement in &listing.statements {
            let Some(location) = statement.location() else { continue };
            let (value, place) = (statement.visit.value, (location, &statement.space));
            let [loads, stores] = counts.entry(place).or_default();
            *if statement.visit.is_store() { &mut *stores } else { &mut *loads } += 1;
            if side == 0 {
                latest.insert((place, *stores), value);
            }
            if !statement.visit.is_store() {
                let key = (place, if how == Loads::InOrder { *loads } else { *stores });
                if side == 0 {
                    models.entry(key).or_insert(value);
                }
                let model = models.get(&key).or_else(|| latest.get(&(place, *stores)));
                counterparts[side].values.extend(model.map(|&model| (value, model)));
            }
        }
    }
}
