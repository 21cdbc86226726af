//! How many iterations remain at the start of a round.
//!
//! The old counter `c` runs by a constant step from `first` to at most `far`, as `Cycle::teach` has shown. Its *room* is
//! the distance from `c` to `far`. If the loop's bound is a true `int`, its test holds just when there is room for a step.
//!
//! `c` plus one step more than it has room for does not wrap, if a step beyond `far` does not. Nor does `far` less a few
//! steps, once that has been shown. A comparison of two such values is a bound on the room, which needs no solver.

use std::cell::Cell;

use mxc_mir::{Binary, Compare, Op, Type};

use crate::prove::conflict::Conflicts;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::cycle::{Induction, Span};
use crate::symbolic::poly::Poly;
use crate::symbolic::term::{Head, Term, Terms};

pub struct Countdown<'a> {
    pub counter: Induction<'a>,
    pub step: i64,
    far: Term<'a>,
    /// How many steps back from `far` have been shown not to wrap.
    safe_steps: Cell<u32>,
}

/// The least and the greatest room that a way through the new code allows.
#[derive(Clone, Copy)]
pub struct Room {
    least: i64,
    greatest: i64,
}

impl Room {
    pub const ANY: Room = Room { least: 0, greatest: i64::MAX };
}

/// Whether a polynomial over the span of the loop under study is not negative.
fn establish<'a>(conflicts: &mut Conflicts<'a>, goal: impl Fn(&Span<'a>) -> Option<Poly<'a>>) -> bool {
    let (cycle, span) = &conflicts.cycles[0];
    let mut query = conflicts.solver.query(cycle.entry_facts);
    span.as_ref().and_then(goal).is_some_and(|goal| conflicts.solver.establish(&mut query, &goal))
}

impl<'a> Countdown<'a> {
    /// Also shows that the loop has at least `least` iterations.
    pub fn new(
        case: &ProofCase<'_, 'a>,
        goes_round: Term<'a>,
        conflicts: &mut Conflicts<'a>,
        least: u32,
    ) -> Result<Self, Refusal> {
        const UNCOUNTED: Refusal = "the old loop is not counted by a constant step";
        let (cycle, span) = conflicts.cycles.first().filter(|own| own.0.header == case.site.header).ok_or(UNCOUNTED)?;
        let limit = cycle.limit.filter(|limit| !limit.closing && limit.test == goes_round).ok_or(UNCOUNTED)?;
        let step = limit.counter.step.as_constant().filter(|&step| step != 0).ok_or(UNCOUNTED)?;
        let far = span.as_ref().ok_or("entry: the counter may wrap")?.far.to_term(&case.scope.terms, Type::I32);

        let (steps, direction) = (least.saturating_sub(1), step.signum());
        let end: i64 = if step > 0 { i32::MAX } else { i32::MIN }.into();
        let fits = establish(conflicts, |span| span.bound.offset(-end)?.scaled(-direction))
            && establish(conflicts, |span| span.far.offset(step - end)?.scaled(-direction));
        require(fits, "entry: the counter may wrap")?;
        let spare = |span: &Span<'a>| span.far.minus(&span.first)?.offset(-step * i64::from(steps))?.scaled(direction);
        require(establish(conflicts, spare), "entry: too few iterations may remain")?;
        Ok(Countdown { counter: limit.counter, step, far, safe_steps: Cell::new(steps) })
    }

    /// Shows that the last start of a round of this many lanes does not wrap.
    pub fn allows(&self, conflicts: &mut Conflicts<'a>, lanes: u32) -> bool {
        let start: i64 = if self.step > 0 { i32::MIN } else { i32::MAX }.into();
        let back = self.step * i64::from(lanes - 1);
        let is_safe = lanes - 1 <= self.safe_steps.get()
            || establish(conflicts, |span| span.far.offset(-back - start)?.scaled(self.step.signum()));
        self.safe_steps.update(|steps| if is_safe { steps.max(lanes - 1) } else { steps });
        is_safe
    }

    /// Shows that the loop has at most this many iterations.
    pub fn has_at_most(&self, conflicts: &mut Conflicts<'a>, count: u32) -> bool {
        let most = self.steps(count) - 1;
        establish(conflicts, |span| span.first.minus(&span.far)?.scaled(self.step.signum())?.offset(most))
    }

    /// The room where this many steps are known to fit.
    pub fn room(&self, steps: u32) -> Room {
        Room { least: self.steps(steps), ..Room::ANY }
    }

    /// The counter's last value from which a round of this many lanes can start.
    pub fn last_start(&self, terms: &Terms<'a>, lanes: u32) -> Term<'a> {
        terms.sub(self.far, terms.constant(Type::I32, self.step * i64::from(lanes - 1)))
    }

    /// How many iterations remain with iteration 0, if they are few.
    pub fn remaining(&self, terms: &Terms<'a>) -> Term<'a> {
        let int = |value: i64| terms.constant(Type::I32, value);
        let room = terms.mul(terms.sub(self.far, self.counter.symbol), int(self.step.signum()));
        let steps = if self.step.abs() == 1 { room } else { terms.binary(Binary::UDiv, room, int(self.step.abs())) };
        terms.add(steps, int(1))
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
        let within = |from: Term<'a>, to: Term<'a>, most: i64| {
            let distance = terms.sub(to, from).as_constant()? * self.step.signum();
            (0..=most).contains(&distance).then_some(distance)
        };
        // The room with which these two are equal.
        let meeting = |near, far| {
            let ahead = within(self.counter.symbol, near, room.least + self.steps(1))?;
            Some(ahead + within(far, self.far, self.steps(self.safe_steps.get()))?)
        };
        let strictness = i64::from(op == Compare::Lt);
        Room {
            least: meeting(x, y).map_or(room.least, |equal| room.least.max(equal + strictness)),
            greatest: meeting(y, x).map_or(room.greatest, |equal| room.greatest.min(equal - strictness)),
        }
    }

    /// Whether there is room for this many steps.
    pub fn has(&self, room: Room, steps: u32) -> bool {
        room.least >= self.steps(steps)
    }

    /// Whether there is room for fewer.
    pub fn lacks(&self, room: Room, steps: u32) -> bool {
        room.greatest < self.steps(steps)
    }

    fn steps(&self, count: u32) -> i64 {
        self.step.abs() * i64::from(count)
    }
}
