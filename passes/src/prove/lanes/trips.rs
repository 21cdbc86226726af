//! How many iterations remain at the start of a round.
//!
//! The old counter `c` runs by a constant step from `first` to at most `far`, as `Cycle::teach` has shown. Its *room* is
//! the distance from `c` to `far`. If the loop's bound is a true `int`, its test holds just when there is room for a step.
//! The invariant of the new header is that there is room for W - 1 steps.
//!
//! So `far` less up to W - 1 steps does not wrap. Nor does `c` plus up to W steps, if a step beyond `far` does not. A
//! comparison of two such values is a bound on the room, which needs no solver.

use mxc_mir::{Compare, Op, Type};

use super::OldLoop;
use crate::prove::conflict::Conflicts;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::cycle::Induction;
use crate::symbolic::term::{Head, Term, Terms};

pub struct Countdown<'a> {
    pub counter: Induction<'a>,
    pub step: i64,
    far: Term<'a>,
    lanes: i64,
}

/// The least and the greatest room that a way out of a round allows.
#[derive(Clone, Copy)]
pub struct Room {
    least: i64,
    greatest: i64,
}

impl<'a> Countdown<'a> {
    /// Also shows that the first round has room.
    pub(super) fn new(
        case: &ProofCase<'_, 'a>,
        old: &OldLoop<'_, 'a>,
        conflicts: &mut Conflicts<'a>,
        lanes: u32,
    ) -> Result<Self, Refusal> {
        const UNCOUNTED: Refusal = "the old loop is not counted by a constant step";
        let (cycle, span) = conflicts.cycles.first().filter(|own| own.0.header == case.site.header).ok_or(UNCOUNTED)?;
        let limit = cycle.limit.filter(|limit| !limit.closing && limit.test == old.goes_round).ok_or(UNCOUNTED)?;
        let step = limit.counter.step.as_constant().filter(|&step| step != 0).ok_or(UNCOUNTED)?;
        let span = span.as_ref().ok_or("entry: the counter may wrap")?;

        let (solver, lanes, direction) = (&mut conflicts.solver, i64::from(lanes), step.signum());
        let (least, greatest) = Type::I32.range();
        let end = if step > 0 { greatest } else { least };
        let mut query = solver.query(cycle.entry_facts);
        let overshoots = [span.bound.offset(-end), span.far.offset(step - end)];
        let mut fits = overshoots.into_iter().map(|over| over?.scaled(-direction));
        require(
            fits.all(|fit| fit.is_some_and(|fit| solver.establish(&mut query, &fit))),
            "entry: the counter may wrap",
        )?;
        let spare = span.far.minus(&span.first).and_then(|room| room.offset(-step * (lanes - 1))?.scaled(direction));
        require(
            spare.is_some_and(|spare| solver.establish(&mut query, &spare)),
            "entry: too few iterations may remain",
        )?;
        Ok(Countdown { counter: limit.counter, step, far: span.far.to_term(&case.scope.terms, Type::I32), lanes })
    }

    /// The room of any round.
    pub fn room(&self) -> Room {
        Room { least: self.steps(self.lanes - 1), greatest: i64::MAX }
    }

    /// The counter's last value from which a round can start.
    pub fn last_start(&self, terms: &Terms<'a>) -> Term<'a> {
        terms.sub(self.far, terms.constant(Type::I32, self.step * (self.lanes - 1)))
    }

    /// The room where a condition holds in iteration 0.
    pub fn narrowed(&self, terms: &Terms<'a>, room: Room, condition: Term<'a>) -> Room {
        let (Head::Op(Op::Compare(op @ (Compare::Lt | Compare::Le))), &[x, y]) = (condition.head, condition.args)
        else {
            return room;
        };
        if x.ty != Type::I32 {
            return room;
        }
        // Mirrored for a loop that counts down, `x` comes before `y`.
        let (x, y) = if self.step > 0 { (x, y) } else { (y, x) };
        let within = |from: Term<'a>, to: Term<'a>, steps: i64| {
            let distance = terms.sub(to, from).as_constant()? * self.step.signum();
            (0..=self.steps(steps)).contains(&distance).then_some(distance)
        };
        // The room with which these two are equal.
        let meeting =
            |near, far| Some(within(self.counter.symbol, near, self.lanes)? + within(far, self.far, self.lanes - 1)?);
        let strictness = i64::from(op == Compare::Lt);
        Room {
            least: meeting(x, y).map_or(room.least, |equal| room.least.max(equal + strictness)),
            greatest: meeting(y, x).map_or(room.greatest, |equal| room.greatest.min(equal - strictness)),
        }
    }

    /// Whether at least this many iterations follow the round.
    pub fn at_least(&self, room: Room, iterations: u32) -> bool {
        room.least >= self.steps(self.lanes - 1 + i64::from(iterations))
    }

    /// Whether fewer than this many iterations follow the round.
    pub fn fewer_than(&self, room: Room, iterations: u32) -> bool {
        room.greatest < self.steps(self.lanes - 1 + i64::from(iterations))
    }

    fn steps(&self, count: i64) -> i64 {
        self.step.abs() * count
    }
}
