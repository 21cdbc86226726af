//! The dependence test: whether an access in one iteration may touch what an access in a later iteration touches.
//!
//! The two executions are *instances*. The later one keeps the terms of the loop's transfer function. The earlier one
//! gets a new variable for every unknown that the loop changes, so the two share only what is invariant. They are then
//! related by their [`Order`] alone (`earlier`), and the sharing constraint between their locations must be false.
//!
//! ```text
//! for i { for k in 0..i { … x[k] … }; x[i] = … }
//!
//! earlier: x[k'], with i' = i + d, d <= -1, 0 <= k' < i'        later: x[i]        gap: k' - i, which is below 0
//! ```
//!
//! A location is an object and up to two subscripts: a computed row, and an index. Two locations are apart if their
//! objects differ, or if the *gap* between a pair of their subscripts is too wide for the accesses to overlap. Where that
//! cannot be proved, the test gives an invariant condition that implies it, for a guard.
//!
//! The caller says which orders its rewrite reverses. `overtaking` does so for iterations that run side by side.

mod earlier;
mod overtaking;
#[cfg(test)]
mod tests;

use mxc_mir::{Block, Compare, Op, Type};
use smallvec::SmallVec;

use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::poly::{Monomial, Poly};
use crate::symbolic::solver::Solver;
use crate::symbolic::term::{Head, Term, Terms};
use earlier::Earlier;
pub use overtaking::{Overtaking, Turns};

/// Up to these sizes, `pace × lag` is far from wrapping.
const MAX_PACE: u64 = 1 << 16;
const MAX_LISTED_LAGS: i64 = 64;

/// The loops of a nest, as the test sees them.
#[derive(Clone, Copy)]
pub struct Dependences<'d, 'a> {
    /// The loop under study comes first.
    pub cycles: &'d [Cycle<'a>],
    /// For each cycle, the values of its counter if the solver has been taught them. It may be shorter than `cycles`.
    pub spans: &'d [Option<Span<'a>>],
}

/// Where the earlier instance is, as seen from the later one.
#[derive(Clone, Copy)]
pub struct Order<'o> {
    pub lag: Lag,
    /// By header, for inner loops that hold both accesses. In any other, the earlier instance is in any iteration.
    pub inner: &'o [(Block, Inner)],
}

/// By how many iterations of the loop under study the earlier instance is behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lag {
    Exactly(u32),
    /// From one to this many.
    UpTo(u32),
    /// One or more.
    Any,
}

/// How the earlier instance's iteration of an inner loop compares with the later one's, each counted from its own start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inner {
    Same,
    Further,
    Any,
}

/// Two invariant conditions, of which either keeps the instances apart. Both are true if no condition is needed, and a
/// condition that was not found is false.
#[derive(Clone, Copy)]
pub struct Apart<'a> {
    pub objects: Term<'a>,
    pub subscripts: Term<'a>,
}

/// Two instances, with their sharing constraint taken apart.
pub struct Pair<'a> {
    /// What holds at the later one.
    facts: Facts<'a>,
    earlier: Earlier<'a>,
    /// The invariant condition under which their objects differ.
    objects: Term<'a>,
    gaps: SmallVec<[Gap<'a>; 2]>,
}

/// A subscript of the earlier instance less that of the later.
#[derive(Clone)]
struct Gap<'a> {
    /// The gap is this modulo 2³².
    difference: Poly<'a>,
    /// How many elements the earlier access covers, and the later.
    widths: [i64; 2],
}

impl From<Lag> for Order<'_> {
    fn from(lag: Lag) -> Self {
        Order { lag, inner: &[] }
    }
}

impl<'a> Apart<'a> {
    pub fn either(self, terms: &Terms<'a>) -> Term<'a> {
        terms.or(self.objects, self.subscripts)
    }
}

impl<'a> Dependences<'_, 'a> {
    /// `facts` hold at the later access.
    pub fn pair(
        &self,
        solver: &mut Solver<'a>,
        [early, late]: [Location<'a>; 2],
        facts: Facts<'a>,
        order: Order,
    ) -> Pair<'a> {
        let terms = solver.terms.clone();
        let earlier = Earlier::new(self, solver, order);
        let early = early.map(|term| earlier.rename(&terms, term));
        let query = solver.query(facts);
        let gap = |x, y, widths: [u32; 2]| {
            let difference = solver.expand(&query, x).minus(&solver.expand(&query, y))?;
            (x.ty == Type::I32 && y.ty == Type::I32).then(|| Gap { difference, widths: widths.map(i64::from) })
        };
        let mut gaps = SmallVec::new();
        gaps.extend(row_of(early).zip(row_of(late)).and_then(|((_, i), (_, j))| gap(i, j, [1, 1])));
        gaps.extend(early.index.zip(late.index).and_then(|(i, j)| gap(i, j, [early.width, late.width])));
        Pair { facts, earlier, objects: objects_differ(&terms, [early, late]), gaps }
    }
}

/// The invariant condition under which two accesses reach different objects in any two iterations, the same one included.
/// The computed rows of one matrix count as one object.
pub fn objects_differ<'a>(terms: &Terms<'a>, [a, b]: [Location<'a>; 2]) -> Term<'a> {
    let matrices = row_of(a).zip(row_of(b)).map(|((x, _), (y, _))| (x, y));
    match matrices.or(a.object.zip(b.object)) {
        _ if a.place != b.place => terms.bool(true),
        Some((x, y)) if x.is_invariant() && y.is_invariant() => terms.compare(Compare::Ne, x, y),
        _ => terms.bool(false),
    }
}

/// For an element of a computed row: the first row, which stands for the matrix, and the row's index.
fn row_of(location: Location<'_>) -> Option<(Term<'_>, Term<'_>)> {
    let row = location.object.filter(|object| matches!(object.head, Head::Op(Op::Row(_))))?;
    Some((row.args[0], row.args[1]))
}

impl<'a> Pair<'a> {
    /// The conditions that cost one comparison each: the objects differ, or two subscripts that move at one pace are not
    /// within reach of each other.
    pub fn apart(&self, solver: &mut Solver<'a>) -> Apart<'a> {
        let terms = solver.terms.clone();
        let useful = self.gaps.iter().filter(|gap| !self.closes_at_once(gap));
        let tests = useful.filter_map(|gap| self.out_of_reach(&terms, gap));
        let subscripts = tests.fold(terms.bool(false), |any, test| terms.or(any, test));
        let found = Apart { objects: self.objects, subscripts };
        if found.either(&terms).as_bool() == Some(true) || self.is_proved(solver) {
            return Apart { objects: terms.bool(true), subscripts: terms.bool(true) };
        }
        found
    }

    /// An invariant condition under which some gap stays on one side of zero. It is false if there is none, or if the
    /// nearest instances are sure to meet, so that it could hold only for a loop that hardly runs.
    pub fn one_sided(&self, solver: &mut Solver<'a>) -> Term<'a> {
        let terms = solver.terms.clone();
        let mut any = terms.bool(false);
        for side in self.gaps.iter().filter(|gap| !self.closes_at_once(gap)).flat_map(Gap::sides) {
            let mut query = solver.query(self.facts).assuming(None);
            if side.iter().all(|bound| solver.establish(&mut query, bound)) {
                let needs = query.needs.into_iter().flatten();
                any = terms.or(any, needs.fold(terms.bool(true), |all, need| terms.and(all, need)));
            }
        }
        any
    }

    fn is_proved(&self, solver: &mut Solver<'a>) -> bool {
        // Two gaps that are both zero have a zero sum and a zero difference, which tells `a[i][j]` from `a[j][i]`.
        let combined = match &self.gaps[..] {
            [row, index] if index.widths == [1, 1] => {
                [1, -1].map(|sign| row.difference.combine(1, &index.difference, sign))
            }
            _ => [None, None],
        };
        let combined = combined.into_iter().flatten().map(|difference| Gap { difference, widths: [1, 1] });
        let gaps = self.gaps.iter().cloned().chain(combined).filter(|gap| !self.closes_at_once(gap));
        let mut query = solver.query(self.facts);
        gaps.flat_map(|gap| gap.sides()).any(|side| side.iter().all(|bound| solver.establish(&mut query, bound)))
    }

    /// Whether the subscripts are sure to overlap where the two instances are nearest.
    fn closes_at_once(&self, gap: &Gap<'a>) -> bool {
        let nearest = self.earlier.at_nearest(&gap.difference).and_then(|nearest| nearest.as_constant());
        nearest.is_some_and(|nearest| gap.overlaps_at(nearest))
    }

    /// The condition under which a gap of the form `fixed - pace × lag`, with `fixed` invariant, never closes.
    fn out_of_reach(&self, terms: &Terms<'a>, gap: &Gap<'a>) -> Option<Term<'a>> {
        let int = |value: i64| terms.constant(Type::I32, value);
        let is_invariant = |poly: &Poly<'a>| poly.lead().is_none_or(|(Monomial(atom, _), _)| atom.is_invariant());
        let [early_width, late_width] = gap.widths;
        if is_invariant(&gap.difference) {
            let difference = gap.difference.to_term(terms, Type::I32);
            return Some(match gap.widths {
                [1, 1] => terms.nonzero(difference),
                _ => {
                    let from_first = terms.sub(int(late_width - 1), difference);
                    terms.compare(Compare::ULe, int(early_width + late_width - 1), from_first)
                }
            });
        }
        let (shift, longest) = self.earlier.lag_variable()?;
        let (pace, fixed) = gap.difference.split(shift)?;
        let pace = pace.as_constant().filter(|pace| pace.unsigned_abs() < MAX_PACE && is_invariant(&fixed))?;
        // Mirrored so that the pace is positive, the gap closes for `count` values of `fixed`, from `first` on.
        let first = pace.abs() - if pace > 0 { early_width - 1 } else { late_width - 1 };
        let count = match (longest.as_constant(), fixed.as_constant()) {
            (Some(longest @ ..=MAX_LISTED_LAGS), Some(fixed)) => {
                return Some(terms.bool((1..=longest).all(|lag| !gap.overlaps_at(fixed.wrapping_sub(pace * lag)))));
            }
            (Some(longest @ 1..=MAX_LISTED_LAGS), None) => {
                int(pace.abs() * (longest - 1) + early_width + late_width - 1)
            }
            _ if pace.abs() == 1 && gap.widths == [1, 1] => longest.to_term(terms, Type::I32),
            _ => return None,
        };
        let from_first = fixed.scaled(pace.signum())?.offset(-first)?.to_term(terms, Type::I32);
        Some(terms.compare(Compare::ULe, count, from_first))
    }
}

impl<'a> Gap<'a> {
    fn overlaps_at(&self, difference: i64) -> bool {
        (1 - self.widths[0]..self.widths[1]).contains(&Type::I32.wrap(difference))
    }

    /// For the earlier access lying above the later and below it, two polynomials that must not be negative: the gap is
    /// wide enough, and it is not so wide that it wraps round.
    fn sides(&self) -> impl Iterator<Item = [Poly<'a>; 2]> + use<'a> {
        let [early_width, late_width] = self.widths;
        let side = |sign: i64, near: i64, far: i64| {
            let distance = self.difference.scaled(sign)?;
            Some([distance.offset(-near)?, Poly::constant((1 << 32) - far).minus(&distance)?])
        };
        [side(1, late_width, early_width), side(-1, early_width, late_width)].into_iter().flatten()
    }
}
