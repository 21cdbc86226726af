//! Accesses to arrays, which are made long enough for them.

use super::{Array, Generator, Plan, Shape, Term, Theme, weighted, when};
use crate::construct::Construct;
use crate::tree::{Node, Type};

/// An element of an array.
#[derive(Clone)]
pub struct Access {
    array: String,
    /// Along a row, and across rows. A line has no use for the second.
    subscripts: [Term; 2],
    /// How many loops it stood in.
    depth: usize,
}

impl Generator {
    pub(super) fn input(&self, name: &str, value: impl Fn(&Plan) -> i64) -> Term {
        let ranges = self.plans.iter().map(|plan| (value(plan), value(plan))).collect();
        Term { text: name.into(), ranges, depth: 0, ends: None }
    }

    pub(super) fn constant(&self, value: i64) -> Term {
        self.input(&value.to_string(), |_| value)
    }

    pub(super) fn bound(&self, level: usize) -> Term {
        self.input(["n", "m", "p"][level], |round| round.bounds[level])
    }

    /// An element, to read or to assign.
    pub(super) fn element(&mut self, array: &Array) -> Node {
        let Array { name, shape, ty, mut axes, .. } = array.clone();
        // The rows of the patterns are long, and as many rows would take too long to fill.
        let may_transpose = self.depth > 1 && self.theme != Theme::Lanes;
        if may_transpose && self.chance(if self.has.odd_subscripts { 20 } else { 4 }) {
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
        let [mut along, mut across] = self.near_miss(array).unwrap_or_else(|| axes.map(|axis| self.subscript(axis)));
        match self.far.clone() {
            Some(far) if shape != Shape::Line && self.chance(85) => {
                self.constructs.extend((shape == Shape::Matrix).then_some(Construct::ComputedRow));
                across = far;
                along = if self.chance(30) { self.constant(0) } else { along };
            }
            Some(far) if self.chance(30) => along = far,
            _ => {}
        }
        self.seen.push(Access {
            array: name.clone(),
            subscripts: [along.clone(), across.clone()],
            depth: self.counters.len(),
        });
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

    /// The array of one of the accesses so far.
    pub(super) fn recent_array(&mut self) -> Option<Array> {
        let access = self.rng.choice(&self.seen)?;
        self.arrays.iter().find(|array| array.name == access.array).cloned()
    }

    /// Perhaps the subscripts of an earlier access to the array: as they were, or moved a little.
    fn near_miss(&mut self, array: &Array) -> Option<[Term; 2]> {
        let depth = self.counters.len();
        if !self.has.near_misses || !self.chance(if depth < self.depth { 90 } else { 75 }) {
            return None;
        }
        // An access from outside this loop would not move along it.
        let least = if self.chance(85) { depth } else { 0 };
        let earlier = self.seen.iter().filter(|access| access.array == array.name && access.depth >= least);
        let mut subscripts = self.rng.choice(earlier.collect::<Vec<_>>())?.subscripts.clone();
        self.constructs.insert(Construct::NearMiss);
        for subscript in &mut subscripts {
            // A subscript that an inner loop has left behind is at an edge already.
            let moves = if subscript.depth == depth && depth < self.depth { 20 } else { 55 };
            if let Some([first, _]) = subscript.ends.as_deref().filter(|_| subscript.depth == self.depth)
                && self.chance(if self.has.exits { 40 } else { 12 })
            {
                *subscript = first.never_negative();
            } else if self.chance(moves) {
                let by = weighted(&mut self.rng, &[(6, -1), (5, 1), (1, -2), (1, 2), (1, 4)]);
                *subscript = subscript.offset(by).never_negative();
            }
        }
        Some(subscripts)
    }

    /// A loop has ended, so each subscript that moved along it gives way to a place at the edge of what it covered.
    pub(super) fn close_accesses(&mut self) {
        let mut seen = std::mem::take(&mut self.seen);
        for subscript in seen.iter_mut().flat_map(|access| &mut access.subscripts) {
            if subscript.depth > self.counters.len() {
                *subscript = match subscript.ends.as_deref() {
                    Some([first, _]) if self.chance(15) => first.never_negative(),
                    Some([_, end]) => end.offset(self.pick(&[0, 0, 0, 0, -1])).never_negative(),
                    None => self.constant(0),
                };
            }
        }
        self.seen = if self.counters.is_empty() { Vec::new() } else { seen };
    }

    /// A subscript that mostly follows the counter of one level, or an index that stands for it.
    pub(super) fn subscript(&mut self, axis: usize) -> Term {
        let k = self.input("k", |round| round.k);
        // A single loop stays in one row.
        let Some(level) = (self.depth - 1).checked_sub(axis) else {
            let row = self.pick(&["0", "1", "(k & 3)"]);
            return self.constant(0).up_to(&self.constant(3), row);
        };
        // Outside an inner loop, an axis has no counter.
        let Some(mut counter) = self.counters.get(level).or(self.counters.last()).cloned() else { return k };
        let indices: Vec<_> = self.indices.iter().filter(|index| index.level == level).collect();
        if let Some(index) = self.rng.choice(indices).filter(|_| self.rng.u32(..100) < 80) {
            counter = index.term.clone();
        }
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
        for (plan, range) in self.plans.iter_mut().zip(&index.ranges) {
            plan.extents[extent] = plan.extents[extent].max(range.1 + 1);
        }
    }
}
