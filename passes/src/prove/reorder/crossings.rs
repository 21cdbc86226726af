//! Pairs the accesses of two listings, and finds the instances that the two run in different orders.
//!
//! In one listing, an instance comes before another if it is behind in the outermost loop around both in which they
//! differ, or if they differ in none and its statement comes first. A [`Crossing`] is one such way of coming first in one
//! listing, together with one way of coming second in the other.

use mxc_mir::{Block, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::listing::{Listing, Statement};
use super::symbols::Course;
use crate::prove::conflict::{Behind, Conflicts, Contact, Separation, Standing};
use crate::prove::{Refusal, require};
use crate::symbolic::facts::Facts;
use crate::symbolic::term::Terms;

/// Instances of two accesses that change places.
pub struct Crossing<'c, 'a> {
    /// The early one and the late one.
    pub statements: [&'c Statement<'a>; 2],
    /// Which of the two listings they are from.
    pub side: usize,
    /// The axis on which the early one is behind.
    behind: Option<Block>,
    standings: SmallVec<[(Block, Standing); 4]>,
}

/// Where an access stands.
#[derive(Clone, Copy)]
struct Spot<'c, 'a> {
    /// Which of the two listings it is in.
    side: usize,
    statement: &'c Statement<'a>,
    /// Twice the index of the statement. A load that reads a store back counts as standing just after that store.
    rank: usize,
}

/// One way in which an instance comes before another.
struct Precedence {
    same: SmallVec<[Block; 4]>,
    behind: Option<Block>,
}

/// Checks that both listings make the same stores, and that loads with one symbol have one location.
pub fn crossings<'c, 'a>(listings: [&'c Listing<'a>; 2]) -> Result<Vec<Crossing<'c, 'a>>, Refusal> {
    let stores = pair_stores(listings)?;
    let loads = pair_loads(listings, &stores)?;
    let mut found = Vec::new();
    let mut compare = |access: [Spot<'c, 'a>; 2], store: [Spot<'c, 'a>; 2]| {
        if access[0].statement.visit.op.place() == store[0].statement.visit.op.place() {
            // The store as it stands in the listing of each of the two.
            let store = access.map(|spot| store[spot.side]);
            found.extend(reversals(listings, access, store));
            if access[0].rank != store[0].rank {
                found.extend(reversals(listings, store, access));
            }
        }
    };
    for (index, &store) in stores.iter().enumerate() {
        stores[..=index].iter().chain(&loads).for_each(|&access| compare(access, store));
    }
    Ok(found)
}

fn spots<'c, 'a>(listings: [&'c Listing<'a>; 2], side: usize) -> impl Iterator<Item = Spot<'c, 'a>> {
    listings[side].statements.iter().enumerate().map(move |(index, statement)| Spot {
        side,
        statement,
        rank: 2 * index,
    })
}

/// Each store of the first listing with one of the second that does the same at the same points.
fn pair_stores<'c, 'a>(listings: [&'c Listing<'a>; 2]) -> Result<Vec<[Spot<'c, 'a>; 2]>, Refusal> {
    let stores = |side| spots(listings, side).filter(|spot| spot.statement.visit.is_store());
    let mut unpaired: Vec<Spot> = stores(1).collect();
    let mut pairs = Vec::new();
    for first in stores(0) {
        let Statement { visit, gate, space, .. } = first.statement;
        let is_alike = |Spot { statement: it, .. }: &Spot<'c, 'a>| {
            it.visit.op == visit.op && it.visit.args == visit.args && it.gate == *gate && it.space == *space
        };
        pairs.push([first, unpaired.remove(unpaired.iter().position(is_alike).ok_or("loop: a store differs")?)]);
    }
    require(unpaired.is_empty(), "loop: a store is new")?;
    Ok(pairs)
}

/// Each load with the access that it takes its term from: the first load that has its symbol, or a store.
fn pair_loads<'c, 'a>(
    listings: [&'c Listing<'a>; 2],
    stores: &[[Spot<'c, 'a>; 2]],
) -> Result<Vec<[Spot<'c, 'a>; 2]>, Refusal> {
    let read_back =
        |&[store, _]: &[Spot<'c, 'a>; 2]| (store.statement.visit.value, Spot { rank: store.rank + 1, ..store });
    let mut models: FxHashMap<Value, Spot> = stores.iter().map(read_back).collect();
    let mut pairs = Vec::new();
    for load in spots(listings, 0).chain(spots(listings, 1)) {
        let Some(name) = load.statement.counterpart else { continue };
        let model = *models.entry(name).or_insert(load);
        let [own, other] = [load, model].map(|spot| spot.statement);
        let is_alike =
            own.location() == other.location() && own.space == other.space && own.visit.term == other.visit.term;
        require(is_alike && (!other.visit.is_store() || other.runs_with(own)), "loop: a load differs")?;
        pairs.push([model, load]);
    }
    Ok(pairs)
}

/// The ways in which `early` comes first where both have their first spots, and second where they have their second.
fn reversals<'c, 'a>(
    listings: [&'c Listing<'a>; 2],
    early: [Spot<'c, 'a>; 2],
    late: [Spot<'c, 'a>; 2],
) -> Vec<Crossing<'c, 'a>> {
    let backwards = precedences(listings[early[1].side], late[1], early[1]);
    let mut found = Vec::new();
    for before in precedences(listings[early[0].side], early[0], late[0]) {
        for after in &backwards {
            let same = || before.same.iter().chain(&after.same);
            let is_clash = (before.behind.is_some() && before.behind == after.behind)
                || same().any(|&axis| [before.behind, after.behind].contains(&Some(axis)));
            if !is_clash {
                let further = after.behind.map(|axis| (axis, Standing::Further));
                let standings = same().map(|&axis| (axis, Standing::Same)).chain(further).collect();
                let statements = [early[1].statement, late[1].statement];
                found.push(Crossing { statements, side: early[1].side, behind: before.behind, standings });
            }
        }
    }
    found
}

fn precedences(listing: &Listing, first: Spot, second: Spot) -> Vec<Precedence> {
    let shared = first.statement.path.iter().zip(&second.statement.path).take_while(|(x, y)| x == y);
    let (mut ways, mut same) = (Vec::new(), SmallVec::new());
    for course in shared.map(|(&lap, _)| listing.laps[lap].course) {
        // An earlier tile holds only earlier points of its axis, but the same tile holds many.
        ways.push(Precedence { same: same.clone(), behind: Some(course.axis()) });
        same.extend((!matches!(course, Course::Tiles(_))).then_some(course.axis()));
    }
    ways.extend((first.rank < second.rank).then_some(Precedence { same, behind: None }));
    ways
}

impl<'a> Crossing<'_, 'a> {
    /// The two accesses, where `facts` hold throughout.
    pub fn contacts(&self, terms: &Terms<'a>, facts: Facts<'a>) -> [Contact<'a>; 2] {
        self.statements.map(|statement| Contact {
            location: statement.location().expect("only accesses cross"),
            facts: statement.facts(terms, facts),
        })
    }

    /// Whether the instances that change places never share a location.
    pub fn is_harmless(&self, conflicts: &mut Conflicts<'a>, [early, late]: [Contact<'a>; 2]) -> bool {
        conflicts.header = self.behind;
        conflicts.apart(early, late, Separation { behind: Behind::Any, inner: &self.standings })
    }
}
