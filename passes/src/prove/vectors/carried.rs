//! The variables that a round hands on: how the new header holds each, and how the old value is got back.
//!
//! | Carry | In the round, the old parameter means | Starts as | The old value is |
//! |---|---|---|---|
//! | `Induction` | Itself | Itself | The scalar |
//! | `Delay` | Itself, once its source is slid along | Itself in every lane | The last lane |
//! | `Partial` | The lane's partial result | The identity, or itself if `x ⊕ x = x` | The value at the gate ⊕ all lanes |
//! | `Pool` | Nothing | Zero | The value at the gate + all lanes |
//! | `Running` | Itself, once the changes are scanned | Itself | The scalar |
//! | `Chosen` | The lane's own choice | Itself in every lane | That of the lane with the best key and time |
//!
//! The time of a lane that has chosen nothing is the stage's first. It ties only with a choice of lane 0, which is then taken.

use mxc_mir::vector::Vector;
use mxc_mir::{Binary, Compare, Lane, Op, Type, Value};

use super::formula::{ALL, Formula, NONE};
use super::lanewise::held;
use super::paths::{args_of, ways_to};
use super::picture::{Picture, Spread};
use super::recurrence::{Accumulation, home_of, identity};
use super::round::Round;
use super::witness::Carry;
use crate::symbolic::term::Term;

/// The most paths through an accumulation that are told apart.
const MAX_CASES: usize = 64;

impl<'p, 'a> Round<'p, 'a> {
    fn old_param(&self, at: usize) -> Value {
        self.case.function[self.case.site.header].params[at]
    }

    /// The parameters of the new header.
    pub fn state(&self) -> &'p [Value] {
        &self.case.function[self.stage.blocks[&self.case.site.header]].params
    }

    fn gate_param(&self, at: usize) -> Value {
        self.case.function[self.stage.gate].params[at]
    }

    fn accumulation(&self, at: usize) -> Option<&'p Accumulation> {
        self.old.accumulations[at].as_ref()
    }

    pub(super) fn operands(&self, value: Value, op: Op) -> Option<&'p [Value]> {
        Some(&self.case.function[value]).filter(|inst| inst.op == op).map(|inst| &inst.args[..])
    }

    fn operand(&self, value: Value, op: Vector) -> Option<Value> {
        self.operands(value, Op::Vector(op)).map(|args| args[0])
    }

    /// The other operand of `x op y`.
    fn combined_with(&self, value: Value, op: Op, x: Value) -> Option<Value> {
        self.operands(value, op).filter(|args| args[0] == x).map(|args| args[1])
    }

    /// The picture of a scalar that has an old parameter's value in iteration 0.
    pub fn scalar_state(&self, at: usize) -> Picture<'a> {
        let spread = self.old.steps[at].map_or(Spread::At(0), Spread::Strided);
        Picture::new(self.term(self.old_param(at)), spread, ALL)
    }

    /// Whether the first round starts with the values at the gate.
    pub fn is_initial(&self, args: &[Value]) -> bool {
        let function = self.case.function;
        let is_spread = |arg: Value, at: usize| {
            self.operand(arg, Vector::Splat) == Some(self.gate_param(at))
                && Some(function[arg].ty)
                    == Lane::of(function[self.old_param(at)].ty).map(|it| it.times(self.stage.lanes))
        };
        let is_right = |(at, (&carry, &arg)): (usize, (&Carry, &Value))| match (carry, self.accumulation(at)) {
            (Carry::Induction | Carry::Running, _) => arg == self.gate_param(at),
            (Carry::Pool, _) => function.as_constant(arg) == Some(0) && function[arg].ty.lane().is_int(),
            (Carry::Partial, Some(sum)) if matches!(sum.op, Binary::Add | Binary::Mul | Binary::Xor) => {
                function.as_constant(arg).is_some_and(|bits| Some(bits) == identity(sum.op, function[arg].ty.lane()))
            }
            (Carry::Partial | Carry::Delay | Carry::Chosen, _) => is_spread(arg, at),
        };
        let carried = &self.witness.carried;
        let times = self.countdown.filter(|_| self.old.choice.is_some()).map(|countdown| countdown.counter.param);
        args.len() == carried.len() + usize::from(self.old.choice.is_some())
            && carried.iter().zip(args).enumerate().all(is_right)
            && times.is_none_or(|counter| is_spread(args[carried.len()], counter))
    }

    /// Gives the new header's parameters their pictures.
    pub fn take_state(&mut self) {
        for (at, &param) in self.state().iter().enumerate() {
            let symbol = || held(self.terms, self.term(self.old_param(at)));
            let picture = match self.witness.carried.get(at) {
                Some(Carry::Induction | Carry::Running) => self.scalar_state(at),
                Some(Carry::Delay) => Picture::new(symbol(), Spread::Last, ALL),
                Some(Carry::Partial | Carry::Chosen) => Picture::new(symbol(), Spread::Rising, ALL),
                Some(Carry::Pool) => continue,
                None => Picture::new(self.chosen_time, Spread::Rising, ALL),
            };
            self.pictures.insert(param, picture);
        }
    }

    /// Whether these are the new header's parameters for the round that follows.
    pub fn is_next(&mut self, args: &[Value]) -> bool {
        let (terms, live, count) = (self.terms, self.live_lanes(), self.stage.lanes);
        let dead = self.formulas.not(live);
        args.iter().enumerate().all(|(at, &arg)| {
            let Some(&carry) = self.witness.carried.get(at) else { return self.is_next_time(arg) };
            let (symbol, next) = (self.term(self.old_param(at)), self.term(self.old.back.args[at]));
            match carry {
                Carry::Induction => self.old.steps[at].is_some_and(|step| {
                    let later = terms.add(symbol, terms.mul(step, terms.constant(step.ty, count.into())));
                    self.is(arg, (later, Spread::Strided(step)), ALL)
                }),
                Carry::Delay => self.is(arg, (next, Spread::Rising), live),
                Carry::Partial | Carry::Chosen => {
                    self.is(arg, (next, Spread::Rising), live) && self.is(arg, (symbol, Spread::Rising), dead)
                }
                Carry::Pool => self.is_next_pool(arg, at).is_some(),
                Carry::Running if symbol.ty.is_float() => self.is_next_ordered(arg, at).is_some(),
                Carry::Running => self.is_next_running(arg, at).is_some(),
            }
        })
    }

    fn is_next_time(&mut self, arg: Value) -> bool {
        let (Some(choice), Some(countdown), live) = (&self.old.choice, self.countdown, self.live_lanes()) else {
            return false;
        };
        let choosing = self.formulas.and(choice.lanes, live);
        let others = self.formulas.not(choosing);
        self.is(arg, (countdown.counter.symbol, Spread::Rising), choosing)
            && self.is(arg, (self.chosen_time, Spread::Rising), others)
    }

    /// `pool + sums(changes)`. The sum wraps as the old variable does, or in more bits.
    fn is_next_pool(&mut self, arg: Value, at: usize) -> Option<()> {
        let (function, ty) = (self.case.function, self.case.function[self.old_param(at)].ty);
        let sums = self.combined_with(arg, Op::Vector(Vector::Binary(Binary::Add)), self.state()[at])?;
        let changes = self.operand(sums, Vector::Sums).filter(|&it| function[it].ty.lanes() == self.stage.lanes)?;
        let picture = self.picture(changes).filter(|picture| picture.goes(Spread::Rising))?;
        let term = self.terms.convert(ty, picture.bits.exact(Lane::of(function[changes].ty)?)?);
        let is_sum = self.accumulation(at)?.op == Binary::Add && ty.is_int() && picture.term().ty.is_int();
        let is_wide = Lane::of(function[arg].ty)?.size() >= ty.size();
        (is_sum && is_wide && self.are_changes(Picture::new(term, Spread::Rising, picture.under), at)).then_some(())
    }

    /// The value plus each lane of the changes in turn.
    fn is_next_ordered(&mut self, mut sum: Value, at: usize) -> Option<()> {
        let mut changes = None;
        for lane in (0..self.stage.lanes).rev() {
            let &[before, addend] = self.operands(sum, Op::Binary(Binary::Add))? else { return None };
            let vector = self.operand(addend, Vector::Extract(lane))?;
            (*changes.get_or_insert(vector) == vector).then_some(())?;
            sum = before;
        }
        let picture = self.picture(changes?).filter(|picture| picture.goes(Spread::Rising))?;
        (sum == self.state()[at] && self.are_changes(picture, at)).then_some(())
    }

    /// `value + count(mask)`, or `value ⊕` the last lane of a scan of the changes.
    fn is_next_running(&mut self, arg: Value, at: usize) -> Option<()> {
        let op = self.accumulation(at)?.op;
        let change = self.combined_with(arg, Op::Binary(op), self.state()[at])?;
        let narrow = self.operands(change, Op::Convert).map_or(change, |args| args[0]);
        if let Some(mask) = self.operand(narrow, Vector::Count) {
            let (mask, counted) = (self.mask(mask, Spread::Rising)?, self.counted_lanes(at)?);
            return self.are_same(mask, counted).then_some(());
        }
        let scan = self.operand(change, Vector::Extract(self.stage.lanes - 1))?;
        self.is_scan(scan, at).then_some(())
    }

    fn is_scan(&mut self, value: Value, at: usize) -> bool {
        let ty = Lane::of(self.case.function[self.old_param(at)].ty).map(|lane| lane.times(self.stage.lanes));
        let changes = self.accumulation(at).and_then(|sum| self.operand(value, Vector::Scan(sum.op)));
        let picture = changes.and_then(|changes| self.picture(changes)).filter(|picture| picture.goes(Spread::Rising));
        Some(self.case.function[value].ty) == ty && picture.is_some_and(|picture| self.are_changes(picture, at))
    }

    /// Whether each live lane has what its iteration accumulates, and each other lane the identity.
    fn are_changes(&mut self, picture: Picture<'a>, at: usize) -> bool {
        self.changes(at)
            .is_some_and(|cases| cases.into_iter().all(|(lanes, change)| self.shows(picture, change, lanes)))
    }

    /// For each path through an accumulation, and for the lanes that are not live: the lanes, and what they accumulate.
    /// A lane with an event counts as if it had none, which matters only to the later lanes.
    fn changes(&mut self, at: usize) -> Option<Vec<(Formula, Term<'a>)>> {
        let (function, terms, sum, param) =
            (self.case.function, self.terms, self.accumulation(at)?, self.old_param(at));
        let nothing = terms.constant(function[param].ty, identity(sum.op, function[param].ty)?);
        let live = self.live_lanes();
        let mut cases = vec![(self.formulas.not(live), nothing)];
        let mut work = vec![(self.old.back.args[at], live, nothing)];
        self.case.site.is_innermost().then_some(())?;
        while let Some((value, lanes, change)) = work.pop() {
            let inst = &function[value];
            match inst.op {
                _ if lanes == NONE => {}
                _ if value == param => cases.push((lanes, change)),
                Op::Param => {
                    let (block, at) = home_of(self.case, value)?;
                    for way in ways_to(self.case, self.case.site.blocks(), block) {
                        work.push((
                            args_of(self.case, way)[at],
                            self.formulas.and(lanes, self.paths.courses[&way]),
                            change,
                        ));
                    }
                }
                Op::Select => {
                    let holds = self.formulas.of(self.term(inst.args[0]));
                    work.push((inst.args[1], self.formulas.and(lanes, holds), change));
                    work.push((inst.args[2], self.formulas.and_not(lanes, holds), change));
                }
                Op::Binary(op) => {
                    let inside = usize::from(!sum.derived.contains(&inst.args[0]));
                    let operand = self.term(inst.args[1 - inside]);
                    let is_first = change == nothing && op != Binary::Sub;
                    work.push((
                        inst.args[inside],
                        lanes,
                        if is_first { operand } else { terms.binary(op, change, operand) },
                    ));
                }
                _ => return None,
            }
            (cases.len() <= MAX_CASES).then_some(())?;
        }
        Some(cases)
    }

    /// The lanes that add one to a variable, if all others leave it alone.
    fn counted_lanes(&mut self, at: usize) -> Option<Formula> {
        (self.accumulation(at)?.op == Binary::Add).then_some(())?;
        self.changes(at)?.into_iter().try_fold(NONE, |all, (lanes, change)| {
            let ones = match (change.as_constant(), change.operands_of(Op::Convert)) {
                (Some(0), _) => NONE,
                (Some(1), _) => ALL,
                (_, Some(&[flag])) if flag.ty == Type::Bool => self.formulas.of(flag),
                _ => return None,
            };
            let ones = self.formulas.and(lanes, ones);
            Some(self.formulas.or(all, ones))
        })
    }

    /// The term of an index that grows by one after each of these lanes and after no other, and starts as the new scalar.
    pub fn index_of_run(&mut self, index: Value, lanes: Formula) -> Option<Term<'a>> {
        let picture = self.picture(index).filter(|picture| picture.spread == Spread::At(0) && picture.under == ALL)?;
        let is_own = |&at: &usize| {
            let symbol = self.term(self.old_param(at));
            self.witness.carried[at] == Carry::Running
                && symbol.ty == picture.term().ty
                && self.terms.sub(picture.term(), symbol).is_invariant()
        };
        let at = (0..self.witness.carried.len()).find(is_own)?;
        let counted = self.counted_lanes(at)?;
        self.are_same(lanes, counted).then_some(picture.term())
    }

    /// `slide(before, source)` is the delayed variable in each lane.
    pub fn delayed(&mut self, before: Picture<'a>, source: Value) -> Option<Picture<'a>> {
        let is_own = |&at: &usize| held(self.terms, self.term(self.old_param(at))) == before.term();
        let at = (0..self.witness.carried.len()).find(is_own).filter(|_| before.spread == Spread::Last)?;
        let (next, live) = (self.term(self.old.back.args[at]), self.live_lanes());
        let is_source = self.case.site.is_innermost() && self.is(source, (next, Spread::Rising), live);
        is_source.then_some(Picture::new(before.term(), Spread::Rising, live))
    }

    /// `splat(value) ⊕ scan(changes)` is the variable after each iteration, and that slid along is the variable before it.
    pub fn scanned(&mut self, value: Value, old: Value) -> Option<Picture<'a>> {
        let is_own = |&at: &usize| {
            self.witness.carried[at] == Carry::Running && (self.old_param(at) == old || self.old.back.args[at] == old)
        };
        let at = (0..self.witness.carried.len()).find(is_own)?;
        let after = match self.operands(value, Op::Vector(Vector::Slide)) {
            Some(&[first, after]) if self.operand(first, Vector::Splat) == Some(self.state()[at]) => after,
            _ => value,
        };
        let &[first, scan] = self.operands(after, Op::Vector(Vector::Binary(self.accumulation(at)?.op)))? else {
            return None;
        };
        (self.operand(first, Vector::Splat) == Some(self.state()[at]) && self.is_scan(scan, at)).then_some(())?;
        let meant = if after == value { self.old.back.args[at] } else { self.old_param(at) };
        Some(Picture::new(self.term(meant), Spread::Rising, self.live_lanes()))
    }

    /// Whether a new scalar is the old variable's value, given what the new header would take. `nonzero` has the new values
    /// that have been found not to be zero.
    pub fn is_old_value(&self, value: Value, at: usize, state: &[Value], nonzero: &[Value]) -> bool {
        match self.witness.carried[at] {
            Carry::Induction | Carry::Running => value == state[at],
            Carry::Delay => self.operand(value, Vector::Extract(self.stage.lanes - 1)) == Some(state[at]),
            Carry::Partial | Carry::Pool => self.accumulation(at).is_some_and(|sum| {
                let total = self.combined_with(value, Op::Binary(sum.op), self.gate_param(at));
                total.is_some_and(|total| self.is_total(total, sum.op, state[at]))
                    && (!sum.doubts_zero || nonzero.contains(&value))
            }),
            Carry::Chosen => (self.operands(value, Op::Vector(Vector::Pick)))
                .is_some_and(|args| args[0] == state[at] && self.is_best_lane(args[1], state).is_some()),
        }
    }

    fn is_total(&self, total: Value, op: Binary, vector: Value) -> bool {
        let function = self.case.function;
        if !function[vector].ty.is_mask() {
            let is_narrowed = function[total].ty == Type::I32 && function[vector].ty.lane() == Type::I64;
            let wide = if is_narrowed { self.operands(total, Op::Convert).map(|args| args[0]) } else { Some(total) };
            return wide.and_then(|wide| self.operand(wide, Vector::Reduce(op))) == Some(vector);
        }
        let negated = |value: Value| self.operand(value, Vector::Unary(mxc_mir::Unary::Not));
        let any = |value: Value| self.operand(value, Vector::Any);
        match op {
            Binary::Or => any(total) == Some(vector),
            Binary::And => {
                let some = self.operands(total, Op::Unary(mxc_mir::Unary::Not));
                some.and_then(|args| any(args[0])).and_then(negated) == Some(vector)
            }
            _ => false,
        }
    }

    /// The first lane that has the best time among those that have the best key.
    fn is_best_lane(&self, lane: Value, state: &[Value]) -> Option<()> {
        let (choice, times) = (self.old.choice.as_ref()?, *state.last()?);
        let latest = if choice.takes_last == (self.countdown?.step > 0) { Binary::Max } else { Binary::Min };
        // The vector whose extreme lanes a mask selects.
        let extremes = |mask: Value, op: Binary| {
            let &[vector, best] = self.operands(mask, Op::Vector(Vector::Compare(Compare::Eq)))? else { return None };
            (self.operand(self.operand(best, Vector::Splat)?, Vector::Reduce(op))? == vector
                && self.case.function[best].ty == self.case.function[vector].ty)
                .then_some(vector)
        };
        let ranked = extremes(self.operand(lane, Vector::First)?, latest)?;
        let Some((key, op)) = choice.key else { return (ranked == times).then_some(()) };
        let &[candidates, own, never] = self.operands(ranked, Op::Vector(Vector::Select))? else { return None };
        let is_never = self.case.function.as_constant(never) == identity(latest, Type::I32);
        (extremes(candidates, op)? == state[key] && own == times && is_never).then_some(())
    }
}
