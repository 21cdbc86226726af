//! What follows if two instances meet, and the ways in which that can contradict the facts.
//!
//! A meeting puts each difference of subscripts in a [`Window`]. Three arguments show that it is not there:
//!
//! | Argument | Example |
//! |---|---|
//! | It stays on one side of the window, and less than 2³² away | `i' * n + j' - (i * n + j)` is below 0 |
//! | No difference wraps, and no integers put them all in their windows | `2 * t' + 3 - 2 * t` is odd |
//! | A test of the guard is about a value that the meeting fixes modulo 2³², and fails for it | `3 <=u k - 1` |
//!
//! A polynomial is linear in each count, so it is least where that count is at one of its bounds. Putting the bounds in
//! for the counts, from the innermost outwards, leaves an invariant inequality for the solver.

use mxc_mir::{Compare, Op, Type};
use smallvec::SmallVec;

use super::instances::{Extreme, FreeCount, Instances, Side};
use crate::symbolic::facts::Facts;
use crate::symbolic::poly::Poly;
use crate::symbolic::solver::{Query, Solver};
use crate::symbolic::term::{Head, Term};

const MODULUS: i64 = 1 << 32;

/// How many bounds of counts one inequality may try.
const MAX_CORNERS: u32 = 96;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Quick,
    /// With elimination, and with the branches that lead to each access.
    Thorough,
}

/// Modulo 2³², `value` is at least 0 and less than `size`.
#[derive(Clone)]
struct Window<'a> {
    value: Poly<'a>,
    size: i64,
}

pub struct Meeting<'a> {
    windows: SmallVec<[Window<'a>; 4]>,
    /// The bounds of each name only the counts before it.
    counts: Vec<FreeCount<'a>>,
    /// Polynomials over the variables of the instances that are not negative.
    rows: Vec<Poly<'a>>,
    effort: Effort,
}

impl<'a> Meeting<'a> {
    /// `shared` are the parts of the sharing constraint. `facts` hold at the early access and at the late one.
    pub fn new(
        solver: &mut Solver<'a>,
        mut instances: Instances<'_, 'a>,
        shared: &[Term<'a>],
        facts: [Facts<'a>; 2],
        effort: Effort,
    ) -> Self {
        let query = solver.query(facts[1]);
        let window = |&part: &Term<'a>| {
            let (value, size) = match (part.head, part.args) {
                (Head::Op(Op::Compare(Compare::Eq)), &[x, zero]) if zero.as_constant() == Some(0) => (x, 1),
                (Head::Op(Op::Compare(Compare::ULt)), &[x, size]) => (x, size.as_constant().filter(|&size| size > 0)?),
                _ => return None,
            };
            (value.ty == Type::I32).then(|| Window { value: instances.residue(solver, &query, value), size })
        };
        let mut windows: SmallVec<[Window; 4]> = shared.iter().filter_map(window).collect();
        // Two values that are both zero have a zero sum and a zero difference, in which an unknown may cancel.
        if let [Window { value: x, size: 1 }, Window { value: y, size: 1 }] = &windows[..] {
            let combined = [1, -1].map(|sign| Some(Window { value: x.combine(1, y, sign)?, size: 1 }));
            windows.extend(combined.into_iter().flatten());
        }
        let mut rows = Vec::new();
        if effort == Effort::Thorough {
            for (side, facts) in [Side::Early, Side::Late].into_iter().zip(facts) {
                let query = solver.query(facts);
                let varies = |known: &&Poly<'a>| known.lead().is_some_and(|lead| !lead.0.0.is_invariant());
                rows.extend(solver.known(&query).filter(varies).filter_map(|known| instances.exact(side, known)));
            }
        }
        rows.append(&mut instances.rows);
        Meeting { windows, counts: instances.free.into_values().collect(), rows, effort }
    }

    /// Whether the facts keep a difference out of its window.
    pub fn is_out_of_range(&self, solver: &mut Solver<'a>, facts: Facts<'a>) -> bool {
        let query = solver.query(facts);
        let lies_within = |window: &Window<'a>, low: i64, high: i64| {
            self.holds(solver, &query, window.value.offset(-low))
                && self.holds(solver, &query, Poly::constant(high).minus(&window.value))
        };
        let is_aside = |window: &Window<'a>| {
            lies_within(window, window.size, MODULUS - 1) || lies_within(window, window.size - MODULUS, -1)
        };
        if self.windows.iter().any(is_aside) {
            return true;
        }
        self.effort == Effort::Thorough && {
            let unwrapped = self.windows.iter().filter(|it| lies_within(it, it.size - MODULUS, MODULUS - 1));
            let sides = unwrapped.flat_map(|it| [Some(it.value.clone()), Poly::constant(it.size - 1).minus(&it.value)]);
            solver.refutes(&query, &self.rows, sides.flatten().collect())
        }
    }

    /// Whether an invariant test fails if the instances meet.
    pub fn fails(&self, solver: &mut Solver<'a>, facts: Facts<'a>, test: Term<'a>) -> bool {
        let (Head::Op(Op::Compare(op)), &[x, y]) = (test.head, test.args) else { return false };
        if x.ty != Type::I32 || op == Compare::Eq {
            return false;
        }
        let query = solver.query(facts);
        let holds = |goal| self.holds(solver, &query, goal);
        let is_between = |tested: Term<'a>, low: &Poly<'a>, high: &Poly<'a>| {
            let mut ranges = self.ranges_of(solver.expand(&query, tested));
            ranges.any(|[least, most]| holds(least.minus(low)) && holds(high.minus(&most)))
        };
        let zero = Poly::constant(0);
        let slack = i64::from(matches!(op, Compare::Le | Compare::ULe));
        match op {
            Compare::Ne => y.as_constant() == Some(0) && is_between(x, &zero, &zero),
            Compare::ULt | Compare::ULe => {
                let limit = solver.expand(&query, x);
                limit.offset(-slack).is_some_and(|high| is_between(y, &zero, &high))
                    && holds(Poly::constant(MODULUS - 1).minus(&limit))
            }
            _ if self.effort == Effort::Quick => false,
            _ => {
                let (least, greatest) = Type::I32.range();
                let (below, above) = (solver.exact(&query, x).offset(-slack), solver.exact(&query, y).offset(slack));
                below.is_some_and(|high| is_between(y, &Poly::constant(least), &high))
                    || above.is_some_and(|low| is_between(x, &low, &Poly::constant(greatest)))
            }
        }
    }

    /// Pairs of polynomials between which lies a number that equals `tested` modulo 2³², if the instances meet. Only a
    /// window in which the newest unknown of `tested` cancels can tell anything.
    fn ranges_of(&self, tested: Poly<'a>) -> impl Iterator<Item = [Poly<'a>; 2]> {
        let choices = self.windows.iter().flat_map(|window| [(window, 1), (window, -1)]);
        choices.filter_map(move |(window, sign)| {
            let (lead, coefficient) = tested.lead()?;
            if Type::I32.wrap(window.value.coefficient(lead).wrapping_mul(sign)) != Type::I32.wrap(coefficient) {
                return None;
            }
            let mut rest = tested.combine(1, &window.value, -sign)?;
            rest.constant = Type::I32.wrap(rest.constant);
            rest.parts.retain(|part| Type::I32.wrap(part.1) != 0);
            let other_end = rest.offset(sign * (window.size - 1))?;
            Some(if sign > 0 { [rest, other_end] } else { [other_end, rest] })
        })
    }

    /// Whether a polynomial is not negative for any two instances. One that overflowed is not known to be.
    fn holds(&self, solver: &Solver<'a>, query: &Query<'a>, goal: Option<Poly<'a>>) -> bool {
        goal.is_some_and(|goal| self.holds_at_corners(solver, query, &goal, &self.counts, &mut { MAX_CORNERS }))
    }

    fn holds_at_corners(
        &self,
        solver: &Solver<'a>,
        query: &Query<'a>,
        goal: &Poly<'a>,
        counts: &[FreeCount<'a>],
        fuel: &mut u32,
    ) -> bool {
        if let Some(constant) = goal.as_constant() {
            return constant >= 0;
        }
        let occurs = |count: &FreeCount<'a>| goal.parts.iter().any(|part| part.0.atoms().any(|x| x == count.atom));
        let follows = || self.effort == Effort::Thorough && solver.follows(query, &self.rows, goal);
        let Some(index) = counts.iter().rposition(occurs) else {
            return solver.establish(&mut query.strict(), goal) || follows();
        };
        let (count, outer) = (&counts[index], &counts[..index]);
        let Some((slope, rest)) = goal.split(count.atom) else { return false };
        let mut holds = |goal: Option<Poly<'a>>| {
            *fuel = fuel.saturating_sub(1);
            *fuel > 0 && goal.is_some_and(|goal| self.holds_at_corners(solver, query, &goal, outer, fuel))
        };
        let rises = holds(Some(slope.clone()));
        let falls = !rises && holds(slope.scaled(-1));
        let mut holds_at = |ends: &[Extreme<'a>]| {
            ends.iter().any(|end| holds(slope.times(&end.value).and_then(|moved| moved.combine(1, &rest, end.scale))))
        };
        ((falls || holds_at(&count.lows)) && (rises || holds_at(&count.highs))) || follows()
    }
}
