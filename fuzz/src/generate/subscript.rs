//! Accesses to arrays, which are made long enough for them.

use super::{Array, Generator, Round, Shape, Theme, weighted, when};
use crate::tree::{Node, Type};

/// An `int` expression, with its least and greatest value in each round.
#[derive(Clone)]
pub struct Term {
    pub text: String,
    pub ranges: Vec<(i64, i64)>,
}

impl Term {
    fn combine(&self, other: &Term, text: String, operation: fn(i64, i64) -> i64) -> Term {
        let corners = |(&(a, b), &(c, d)): (&(i64, i64), &(i64, i64))| {
            let values = [operation(a, c), operation(a, d), operation(b, c), operation(b, d)];
            values.into_iter().fold((i64::MAX, i64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        Term { text, ranges: self.ranges.iter().zip(&other.ranges).map(corners).collect() }
    }

    pub fn plus(&self, other: &Term) -> Term {
        self.combine(other, format!("{} + {}", self.text, other.text), |a, b| a + b)
    }

    pub fn minus(&self, other: &Term) -> Term {
        self.combine(other, format!("{} - {}", self.text, other.operand()), |a, b| a - b)
    }

    pub fn times(&self, other: &Term) -> Term {
        self.combine(other, format!("{} * {}", self.operand(), other.operand()), |a, b| a * b)
    }

    pub fn offset(&self, by: i64) -> Term {
        let text = match by {
            0 => self.text.clone(),
            1.. => format!("{} + {by}", self.text),
            _ => format!("{} - {}", self.text, -by),
        };
        Term { text, ranges: self.ranges.iter().map(|&(low, high)| (low + by, high + by)).collect() }
    }

    /// A counter that goes from this term to another.
    pub fn up_to(&self, last: &Term, text: &str) -> Term {
        let ranges = self.ranges.iter().zip(&last.ranges).map(|(first, last)| (first.0, last.1.max(first.0)));
        Term { text: text.into(), ranges: ranges.collect() }
    }

    fn operand(&self) -> String {
        if self.text.contains(' ') { format!("({})", self.text) } else { self.text.clone() }
    }

    fn never_negative(&self) -> Term {
        self.offset(-self.ranges.iter().fold(0, |least, range| range.0.min(least)))
    }
}

impl Generator {
    pub(super) fn input(&self, name: &str, value: impl Fn(&Round) -> i64) -> Term {
        Term { text: name.into(), ranges: self.rounds.iter().map(|round| (value(round), value(round))).collect() }
    }

    pub(super) fn constant(&self, value: i64) -> Term {
        self.input(&value.to_string(), |_| value)
    }

    pub(super) fn bound(&self, level: usize) -> Term {
        self.input(["n", "m", "p"][level], |round| round.bounds[level])
    }

    /// An element, to read or to assign.
    pub(super) fn element(&mut self, array: &Array) -> Node {
        let Array { name, shape, ty, mut axes } = array.clone();
        if self.chance(if self.has.odd_subscripts { 20 } else { 4 }) {
            axes.reverse();
        }
        if shape == Shape::Line && self.has.gathers && self.chance(35) {
            let (inner, mask) = (self.subscript(axes[0]), self.pick(&[1, 7, 15]));
            self.need(0, &inner);
            if self.chance(60) {
                return Node::expression(ty, format!("{name}[picks[{}]]", inner.text), []);
            }
            self.need(0, &self.constant(mask));
            return Node::expression(ty, format!("{name}[@ & {mask}]"), [self.expression(Type::Int, 0)]);
        }
        let (along, across) = (self.subscript(axes[0]), self.subscript(axes[1]));
        let text = if shape == Shape::Matrix {
            self.need(1, &across);
            self.need(2, &along);
            format!("{name}[{}][{}]", across.text, along.text)
        } else {
            let width = self.input("w", |round| round.width);
            let index = if shape == Shape::Flat { across.times(&width).plus(&along) } else { along };
            self.need(0, &index);
            format!("{name}[{}]", index.text)
        };
        Node::expression(ty, text, [])
    }

    /// A subscript that mostly follows the counter of one level.
    pub(super) fn subscript(&mut self, axis: usize) -> Term {
        let k = self.input("k", |round| round.k);
        // Outside an inner loop, an axis has no counter.
        let level = (self.depth - 1).saturating_sub(axis);
        let Some(counter) = self.counters.get(level).or(self.counters.last()).cloned() else { return k };
        if self.theme == Theme::Border && self.chance(60) {
            return self.neighbour(&counter, level);
        }
        let other = super::pick(&mut self.rng, &self.counters);
        let (odd, near) = (self.has.odd_subscripts, self.has.offsets);
        let weights =
            [14, when(near, 2), when(odd, 3), when(odd, 3), when(odd, 2), when(odd, 1), when(odd, 2), when(odd, 1)];
        let term = match weighted(&mut self.rng, &weights.into_iter().zip(0..).collect::<Vec<_>>()) {
            0 => counter,
            1 => counter.plus(&k),
            2 => self.bound(level).offset(-1).minus(&counter),
            3 => {
                let (stride, by) = (self.pick(&[2, 2, 2, 3, 3, 4]), self.rng.i64(0..2));
                self.constant(stride).times(&counter).offset(by)
            }
            4 => k,
            5 => {
                let value = self.rng.i64(0..4);
                self.constant(value)
            }
            6 if self.chance(70) => counter.plus(&other),
            6 => other,
            _ => {
                let form = self.pick(&["/ 2", ">> 1", "& 3", "% 5"]);
                self.constant(0).up_to(&counter, &format!("({} {form})", counter.operand()))
            }
        };
        let by = if near && self.chance(45) { self.pick(&[-1, -1, -1, 1, 1, 1, -2, 2, 3, 4, 8, 16]) } else { 0 };
        term.offset(if self.depth > 1 { by.min(3) } else { by }).never_negative()
    }

    /// A place near the counter that stays within the bound of its level.
    fn neighbour(&mut self, counter: &Term, level: usize) -> Term {
        let form = self.pick(&[
            "max(I - D, 0)",
            "min(I + D, N - 1)",
            "min(max(I - D, 0), N - 1)",
            "max(0, min(N - 1, I + D))",
            "((I + D) % N)",
            "((I + N - 1) % N)",
            "((I + k) % N)",
            "(I >= D ? I - D : I)",
            "(I + 1 < N ? I + 1 : 0)",
            "(I == N - 1 ? 0 : I + 1)",
            "max(N - 1 - D - (I), 0)",
        ]);
        let (bound, distance) = (self.bound(level), self.pick(&["1", "1", "1", "2", "3"]));
        let text = form.replace('D', distance).replace('N', &bound.text).replace('I', &counter.text);
        let last = counter.offset(1).combine(&bound.offset(-1), String::new(), i64::max);
        self.constant(0).up_to(&last, &text)
    }

    /// A test of how near the innermost counter is to an end. Some forms wrap in mid-loop.
    pub(super) fn border_test(&mut self) -> String {
        let level = self.counters.len().saturating_sub(1);
        let counter = self.counters.last().cloned().unwrap_or_else(|| self.constant(0));
        let form = self.pick(&[
            "(I > 0)",
            "(I - 2 >= 0)",
            "(I + 1 < N)",
            "(I <= N - 3)",
            "(I != 0 && I != N - 1)",
            "(I == 1)",
            "(I >= k)",
            "(I - k < 3)",
            "(m - (I) <= k)",
            "(I + 2147483630 < k)",
            "(I + 2147483630 < N + 2147483629)",
            "(I + 2147483630 > 2147483630)",
            "((I + N + 2147483599) % (N + 2147483600) > 5)",
        ]);
        form.replace('N', &self.bound(level).text).replace('I', &counter.text)
    }

    pub(super) fn need(&mut self, extent: usize, index: &Term) {
        for (round, range) in self.rounds.iter_mut().zip(&index.ranges) {
            round.extents[extent] = round.extents[extent].max(range.1 + 1);
        }
    }
}
