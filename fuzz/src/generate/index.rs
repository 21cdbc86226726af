//! Variables that index arrays in place of a counter: cursors, and indices that are carried, loaded or read from the
//! input.

use super::term::Term;
use super::{Generator, Shape, pick, weighted};
use crate::construct::Construct;
use crate::tree::{Node, Type};

/// A term that subscripts may use for the counter of one level.
#[derive(Clone)]
pub struct Index {
    pub term: Term,
    pub level: usize,
}

/// The statements that keep the indices of one loop.
#[derive(Default)]
pub struct Upkeep {
    pub before_loop: Vec<Node>,
    pub before_body: Vec<Node>,
    pub after_body: Vec<Node>,
}

impl Generator {
    /// Brings indices into scope for the loop that has just been opened.
    pub(super) fn open_indices(&mut self) -> Upkeep {
        let mut upkeep = Upkeep::default();
        let share = if self.counters.len() == self.depth { 85 } else { 12 };
        if self.has.cursors && self.chance(share) {
            self.cursor(&mut upkeep);
        }
        if self.has.carried_indices && self.chance(share) {
            self.carried_index(&mut upkeep);
        }
        if self.has.loaded_indices && self.chance(share) {
            self.loaded_index(&mut upkeep);
        }
        upkeep
    }

    /// `int c = j; for (…) { … c++; }`
    fn cursor(&mut self, upkeep: &mut Upkeep) {
        let (name, level) = (self.fresh("c"), self.counters.len() - 1);
        let Some([first, end]) = self.counters[level].ends.as_deref().cloned() else { return };
        let start = match level {
            1.. if self.chance(85) => {
                self.constructs.insert(Construct::Cursor);
                let outer = if self.chance(75) { level - 1 } else { self.rng.usize(..level) };
                self.counters[outer].offset(weighted(&mut self.rng, &[(3, 0), (1, 1)]))
            }
            _ => self.input("k", |round| round.k),
        };
        let (trips, step) = (end.minus(&first), weighted(&mut self.rng, &[(8, 1), (1, 2), (1, -1)]));
        let (start, term) = match step {
            1 => (start.clone(), start.counting_to(&start.plus(&trips), &name, level + 1)),
            2 => (start.clone(), start.counting_to(&start.plus(&trips).plus(&trips), &name, level + 1)),
            _ => (start.plus(&trips), start.offset(1).counting_to(&start.plus(&trips).offset(1), &name, level + 1)),
        };
        upkeep.before_loop.push(Node::line(format!("int {name} = {};", start.text)));
        upkeep.after_body.push(match self.has.branches && self.chance(30) {
            true => Node::statement(format!("if (@) {name} += {step};"), [self.condition(0)]),
            false => Node::line(format!("{name} += {step};")),
        });
        self.indices.push(Index { term, level });
    }

    /// An index that each iteration computes for the next.
    fn carried_index(&mut self, upkeep: &mut Upkeep) {
        self.constructs.insert(Construct::CarriedIndex);
        let (name, level, mask) = (self.fresh("h"), self.counters.len() - 1, self.pick(&[1, 3, 3, 7]));
        let counter = self.counters[level].clone();
        let form = self.pick(&["(# * 5 + 1) & M", "# == M ? 0 : # + 1", "M - #", "(# + I) & M", "@ & M", "I"]);
        let last = if form == "I" { counter.clone() } else { self.constant(mask) };
        let start = match self.counters[..level].last().cloned() {
            Some(outer) if form != "I" && self.chance(40) => format!("{} & {mask}", outer.operand()),
            _ => "0".to_owned(),
        };
        self.indices.push(Index { term: Term { depth: level + 1, ..self.constant(0).up_to(&last, &name) }, level });
        let next = form.replace('M', &mask.to_string()).replace('I', &counter.text).replace('#', &name);
        let loads: Vec<Node> = form.matches('@').map(|_| self.load(Type::Int)).collect();
        upkeep.before_loop.push(Node::line(format!("int {name} = {start};")));
        upkeep.after_body.push(Node::statement(format!("{name} = {next};"), loads));
    }

    /// An index from an element, which the iteration may go on to change. It stands for any counter.
    fn loaded_index(&mut self, upkeep: &mut Upkeep) {
        let mut array = pick(&mut self.rng, &self.arrays);
        if let Some(line) = self.arrays.iter().find(|array| array.shape == Shape::Line).cloned() {
            array = if self.chance(85) { line } else { array };
        }
        if array.ty == Type::Bool {
            return;
        }
        self.constructs.insert(Construct::LoadedIndex);
        let (name, mask, element) = (self.fresh("u"), self.pick(&[1, 3, 3, 7]), self.element(&array));
        upkeep.before_body.push(Node::statement(format!("int {name} = int(@) & {mask};"), [element.clone()]));
        if self.chance(70) {
            let change = Node::statement("@++;", [Node::fixed("@", [element])]);
            if self.chance(50) { upkeep.before_body.push(change) } else { upkeep.after_body.push(change) }
        }
        let depth = self.counters.len();
        let term = Term { depth, ..self.constant(0).up_to(&self.constant(mask), &name) };
        // Most often it takes the place of an outer counter in the favourite array, which the iterations then share.
        let outer = self.arrays[self.favourite].axes.into_iter().max().unwrap_or(0);
        let level = if self.chance(60) { self.depth.saturating_sub(1 + outer) } else { self.rng.usize(..depth) };
        self.indices.push(Index { term, level });
    }

    /// A statement that indexes with `far`, behind a branch that is taken only if that is in range.
    pub(super) fn far_branch(&mut self) -> Node {
        let counter = self.counters[self.counters.len() - 1].clone();
        let (zero, most) = (self.constant(0), self.pick(&[1, 3, 3]));
        let small = zero.up_to(&self.constant(most), &format!("({} & {most})", counter.operand()));
        let near = if self.chance(70) { small } else { counter };
        let form = self.pick(&[
            "N == far",
            "N == far",
            "far == N",
            "far >= 0 && N >= far",
            "N > far && far > -1",
            "N == far && @",
            // `hole` is negative in every round that is not meant to fault.
            "N == hole",
        ]);
        let mut parts: Vec<Node> = form.matches('@').map(|_| self.condition(0)).collect();
        let (outer, seen) = (self.far.replace(zero.up_to(&near, "far")), self.seen.clone());
        parts.push(if self.chance(50) { self.store() } else { self.accumulation() });
        (self.far, self.seen) = (outer, seen);
        Node::statement(format!("if ({}) {{\n@}}", form.replace('N', &near.text)), parts)
    }
}
