//! Checks that all the loops on one axis, in both pieces, take the same values and end.
//!
//! A symbol means one thing only if every loop that defines it gives it the same initial and next value. Two loops then
//! stop together if their tests are the same term, or if the counter lemma gives both the same span.
//!
//! Tiles are put together again by one lemma. If `first <= last` and `last + size` does not wrap, these are the same:
//!
//! ```text
//! for (t = first; t <= last; t += size) for (j = t; j <= min(t + size - 1, last); j++)      for (j = first; j <= last; j++)
//! ```

use mxc_mir::{Binary, Compare, Op, Type};
use rustc_hash::FxHashMap;

use super::listing::{Lap, Listing};
use super::symbols::{Course, Vocabulary};
use crate::prove::conflict::Conflicts;
use crate::prove::{Refusal, require};
use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::solver::Solver;
use crate::symbolic::term::Terms;

/// Gives the test for conflicts among the axes. `facts` hold throughout both pieces.
pub fn axes<'a>(
    words: &Vocabulary<'_, 'a>,
    listings: [&Listing<'a>; 2],
    facts: Facts<'a>,
) -> Result<Conflicts<'a>, Refusal> {
    let terms = &words.scope.terms;
    let mut laps = whole_laps(words, listings[0], facts)?;
    laps.extend(whole_laps(words, listings[1], facts)?);
    let mut definitions = FxHashMap::default();
    for &[symbol, initial, next] in laps.iter().flat_map(|lap| &lap.variables) {
        let known = *definitions.entry(symbol).or_insert([initial, next]);
        require(known == [initial, next], "loop: a variable starts or moves differently")?;
    }

    let mut cycles: Vec<Cycle> = Vec::new();
    for lap in &laps {
        if cycles.iter().any(|cycle| cycle.header == lap.course.axis()) {
            continue;
        }
        let alike: Vec<&Lap> = laps.iter().filter(|other| other.course == lap.course).collect();
        let shared = lap.gate.iter().copied().filter(|test| alike.iter().all(|other| other.gate.contains(test)));
        let facts = shared.fold(facts, |facts, test| facts.with(terms, test, Source::Branch));
        for other in &alike {
            let has_same_span = || same_span(terms, [lap, other].map(|it| it.cycle(words, facts)));
            let is_same = other.entry_test == lap.entry_test && (other.test == lap.test || has_same_span());
            require(is_same, "loop: the bounds differ")?;
        }
        let variables = alike.iter().flat_map(|other| other.variables.iter().copied()).collect();
        cycles.push(Lap { variables, ..lap.clone() }.cycle(words, facts));
    }
    let conflicts = Conflicts::among(terms, cycles);
    require(conflicts.cycles.iter().all(|(cycle, span)| ends(terms, cycle, span.as_ref())), "loop: it may not end")?;
    Ok(conflicts)
}

/// Whether a loop is sure to end. Within a span, any step but zero will do.
fn ends<'a>(terms: &Terms<'a>, cycle: &Cycle<'a>, span: Option<&Span<'a>>) -> bool {
    let moves = |span: &Span<'a>| {
        Solver::new(terms).proves_thoroughly(cycle.entry_facts, terms.nonzero(span.step.to_term(terms, Type::I32)))
    };
    cycle.is_finite(span) || span.is_some_and(moves)
}

fn same_span<'a>(terms: &Terms<'a>, cycles: [Cycle<'a>; 2]) -> bool {
    let [first, second] = cycles.map(|cycle| {
        let counter = cycle.limit.filter(|limit| !limit.closing)?.counter;
        let span = Conflicts::among(terms, vec![cycle]).cycles.pop()?.1?;
        Some((counter.symbol, counter.step.as_constant()?, span.first, span.far))
    });
    first.is_some() && first == second
}

/// The loops of a listing, with one over the whole axis in place of each pair of loops over tiles.
fn whole_laps<'a>(
    words: &Vocabulary<'_, 'a>,
    listing: &Listing<'a>,
    facts: Facts<'a>,
) -> Result<Vec<Lap<'a>>, Refusal> {
    let (mut whole, mut used) = (Vec::new(), Vec::new());
    for lap in &listing.laps {
        match lap.course {
            Course::Whole(_) => whole.push(lap.clone()),
            Course::Tiles(_) => {}
            Course::InTile(axis) => {
                let mut around = std::iter::successors(lap.parent, |&outer| listing.laps[outer].parent);
                let tiles = around.find(|&outer| listing.laps[outer].course == Course::Tiles(axis));
                let joined = tiles.and_then(|tiles| join_tiles(words, &listing.laps[tiles], lap, facts));
                whole.push(joined.ok_or("loop: the tiles do not cover their range")?);
                used.extend(tiles);
            }
        }
    }
    let is_idle = |(index, lap): (usize, &Lap)| matches!(lap.course, Course::Tiles(_)) && !used.contains(&index);
    require(!listing.laps.iter().enumerate().any(is_idle), "loop: the tiles do not cover their range")?;
    Ok(whole)
}

fn join_tiles<'a>(words: &Vocabulary<'_, 'a>, tiles: &Lap<'a>, within: &Lap<'a>, facts: Facts<'a>) -> Option<Lap<'a>> {
    let (terms, course) = (&words.scope.terms, Course::Whole(within.course.axis()));
    let int = |value: i64| terms.constant(Type::I32, value);
    let &[next_start, last] = tiles.test.operands_of(Op::Compare(Compare::Le))? else { return None };
    let &[start, first, _] =
        tiles.variables.iter().find(|[start, _, next]| *next == next_start && start.ty == Type::I32)?;
    let size = terms.sub(next_start, start).as_constant().filter(|&size| size > 0)?;
    // Any other variable starts anew in each tile, and so cannot be one of the whole axis.
    let mut shared = within.variables.iter().filter(|[symbol, ..]| symbol.args[0] == words.point(course));
    let &[counter, initial, next] = shared.next().filter(|_| shared.next().is_none())?;
    let end = terms.binary(Binary::Min, terms.add(start, int(size - 1)), last);
    let is_tile = initial == start
        && next == terms.add(counter, int(1))
        && within.test == terms.compare(Compare::Le, next, end)
        && tiles.entry_test.or(within.entry_test).is_none()
        && last.is_invariant();
    let needs = [[first, last], [last, int(i64::from(i32::MAX) - size)]].map(|[x, y]| terms.compare(Compare::Le, x, y));
    let mut solver = Solver::new(terms);
    (is_tile && needs.into_iter().all(|need| solver.proves_thoroughly(facts, need))).then(|| Lap {
        course,
        test: terms.compare(Compare::Le, next, last),
        variables: vec![[counter, first, next]],
        ..within.clone()
    })
}
