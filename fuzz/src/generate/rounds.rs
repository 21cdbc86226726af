//! The numbers of each round. The bounds are chosen before the kernel, and the rest once its needs are known.

use super::{Generator, Shape, Theme};
use crate::tree::{INPUTS, Round};

/// What can go wrong in the last round, as the value of `flaw`. The flaws of the arrays follow.
pub const SHORT_ROW: i64 = 1;
pub const BAD_PICK: i64 = 2;
pub const BROKEN_RING: i64 = 3;
pub const ARRAY_FLAWS: i64 = 4;

/// Too large for the displacement of an address, yet far from the limits of `int`.
const LARGE_BASES: [i64; 5] = [70_000, 100_000, -100_000, 1 << 30, -2_000_000_000];

const STRIDES: [i64; 10] = [1, 1, 1, 2, 3, 5, 0, -1, -1, -2];
/// How many elements of 1 stand between two random ones, on average. Without gaps, every search would end at once.
const GAPS: [i64; 8] = [0, 0, 0, 1, 8, 40, 100, 400];

/// What the kernel is generated against, for one round.
#[derive(Clone, Copy)]
pub struct Plan {
    /// `n`, `m` and `p`.
    pub bounds: [i64; 3],
    pub k: i64,
    /// `w`, the width of flat matrices.
    pub width: i64,
    pub stride: i64,
    /// The extents that the kernel needs: of lines and flat matrices, and the rows and columns of matrices.
    pub extents: [i64; 3],
}

impl Generator {
    pub(super) fn choose_plans(&mut self) {
        let count = match self.depth {
            _ if self.has.known_bounds => 4,
            _ if self.theme == Theme::Lanes => 7,
            1 if !self.has.far_indices => 9,
            _ if self.theme == Theme::Tangle => 5,
            _ => 6,
        };
        let large = self.rng.usize(..count);
        let known =
            self.has.known_bounds.then(|| if self.lead.is_some() { self.lane_bounds() } else { self.modest_bounds() });
        for round in 0..count {
            let bounds = match known {
                Some(bounds) => bounds,
                None if self.theme == Theme::Lanes => self.lane_bounds(),
                None if self.theme == Theme::Tangle && round == (large + 1) % count => self.wide_bounds(),
                None if round != large => self.small_bounds(),
                // Every round would have arrays as large as this one's, or a row for each element.
                None if self.has.known_sizes || self.has.far_indices => self.modest_bounds(),
                None => self.large_bounds(),
            };
            let row = bounds[self.rng.usize(..self.depth)].min(70);
            let width = if self.chance(30) { self.rng.i64(0..6) } else { row + self.rng.i64(0..3) };
            let k = if self.chance(70) { self.rng.i64(0..5) } else { self.rng.i64(0..18) };
            let stride = if self.theme == Theme::Lanes { self.pick(&STRIDES) } else { 1 };
            self.plans.push(Plan { bounds, k, width, stride, extents: [1; 3] });
        }
    }

    fn small_bounds(&mut self) -> [i64; 3] {
        [0; 3].map(|_| match self.depth {
            1 => self.pick(&[3, 10, 20, 40]) * self.rng.i64(0..=100) / 100,
            2 => self.rng.i64(0..=11),
            _ => self.rng.i64(0..=6).max(self.rng.i64(0..=6)),
        })
    }

    /// Up to three rounds of 64 iterations with any remainder, and often just about a whole number of vectors.
    fn lane_bounds(&mut self) -> [i64; 3] {
        let trips = match self.rng.u8(..8) {
            0 | 1 => self.rng.i64(0..=20),
            2 => self.pick(&[16, 32, 64, 128]) + self.rng.i64(-1..=1),
            3 | 4 => self.rng.i64(0..=70),
            _ => self.rng.i64(0..=200),
        };
        let few = self.rng.i64(0..=3).max(self.rng.i64(0..=3));
        if self.depth == 1 { [trips, few, 0] } else { [few, trips, 0] }
    }

    /// Too long to unroll.
    fn modest_bounds(&mut self) -> [i64; 3] {
        let mut bounds = [0; 3].map(|_| self.rng.i64(2..=if self.depth == 2 { 12 } else { 5 }));
        bounds[self.rng.usize(..self.depth)] = self.rng.i64(10..if self.depth == 1 { 40 } else { 20 });
        bounds
    }

    /// Enough outer iterations for four vectors, sometimes of the widest kind, and enough inner ones for them to meet.
    fn wide_bounds(&mut self) -> [i64; 3] {
        [self.pick(&[18, 19, 20, 21, 22, 23, 35, 41, 66, 71]), self.rng.i64(4..9), self.rng.i64(3..7)]
    }

    fn large_bounds(&mut self) -> [i64; 3] {
        if self.depth == 1 {
            return [0; 3].map(|_| self.rng.i64(if self.theme == Theme::Idiom { 250..300 } else { 41..201 }));
        }
        let mut bounds = [0; 3].map(|_| self.rng.i64(2..7));
        if self.theme == Theme::Tangle && self.chance(if self.has.triangles { 85 } else { 20 }) {
            // It is the second loop that is cut into tiles.
            bounds = [self.rng.i64(3..6), self.rng.i64(67..72), bounds[2]];
        } else if self.chance(4) {
            bounds = [self.rng.i64(64..70), self.rng.i64(64..70), 2];
        } else {
            bounds[self.rng.usize(..self.depth)] =
                self.pick(&[16, 17, 19, 33, 35, 47, 63, 64, 65, 66, 69, 91, 130, 157]);
        }
        bounds
    }

    /// The inputs that have one value in all rounds, which the harness gives as a constant.
    pub(super) fn known_inputs(&self) -> Vec<&'static str> {
        let bounds = ["n", "m", "p", "base"].into_iter().filter(|_| self.has.known_bounds);
        bounds.chain(["size", "rows", "columns"].into_iter().filter(|_| self.has.known_sizes)).collect()
    }

    pub(super) fn rounds(&mut self) -> Vec<Round> {
        let plans = self.plans.clone();
        let mut rounds: Vec<Round> =
            (1..).zip(&plans).map(|(count, plan)| self.numbers(plan, count == plans.len())).collect();
        for (place, name) in INPUTS.into_iter().enumerate().filter(|(_, name)| self.known_inputs().contains(name)) {
            let values = rounds.iter().map(|round| round.0[place]);
            let value = if name == "base" { rounds[0].0[place] } else { values.max().unwrap_or(0) };
            rounds.iter_mut().for_each(|round| round.0[place] = value);
        }
        rounds
    }

    fn numbers(&mut self, plan: &Plan, is_last: bool) -> Round {
        let Plan { bounds: [n, m, p], k, width, stride, mut extents } = *plan;
        let is_flawed = is_last && self.chance(60);
        // A row can stand in for a line, or a line for a row, only if it is long enough.
        if self.has.sharing && self.chance(40) && self.arrays.iter().all(|array| array.shape != Shape::Flat) {
            extents[0] = extents[0].max(extents[2]);
            extents[2] = extents[0];
        }
        if is_flawed && self.chance(30) {
            let extent = &mut extents[self.rng.usize(..if self.depth > 1 { 3 } else { 1 })];
            *extent = (*extent - 1).max(1);
        }
        let [size, rows, columns] = extents;
        let base = self.base(plan, is_flawed);
        let hole = if is_flawed { self.rng.i64(0..=if self.theme == Theme::Lanes { n.max(m) } else { n }) } else { -1 };
        let strays = [-1, rows, rows + 1, 1 << 20, 2_000_000_000, -2_000_000_000];
        let far = if self.chance(45) { self.rng.i64(0..4) } else { self.pick(&strays) };
        let flaw = if is_flawed { self.rng.i64(1..ARRAY_FLAWS + 3) } else { 0 };
        // In a long chain of dependences, one NaN would hide all that follows.
        let is_tame = self.chance(if self.theme == Theme::Tangle { 80 } else { 50 });
        let (seed, tame) = (self.rng.i64(0..1_000_000), if is_tame { 56 } else { 0 });
        let share = if self.chance(45) { 0 } else { self.rng.i64(0..256) };
        let gap = if self.theme == Theme::Lanes { self.pick(&GAPS) } else { 0 };
        Round([seed, tame, gap, n, m, p, k, width, stride, base, hole, far, size, rows, columns, share, flaw])
    }

    /// A counter stays short of the limit by its greatest step, unless it is meant to wrap.
    fn base(&mut self, plan: &Plan, may_wrap: bool) -> i64 {
        let reach = plan.bounds[..self.depth].iter().fold(0, |most, &bound| bound.max(most));
        let (top, bottom) = (i64::from(i32::MAX), i64::from(i32::MIN));
        if may_wrap {
            return self.pick(&[top - reach, top - reach + 1, top - reach - 1, bottom]).min(top);
        }
        if self.chance(if self.has.known_bounds { 75 } else { 25 }) {
            return self.pick(&LARGE_BASES);
        }
        let high = top - reach.max(18) - if self.has.known_bounds { 18 } else { plan.k } - 6;
        self.pick(&[high, high, -reach / 2, bottom + 2])
    }
}
