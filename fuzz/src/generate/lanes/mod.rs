//! Kernels of the loops that the vectorizer takes in, written from the [patterns](patterns) of each kind.
//!
//! Random statements would seldom make a search or a filter, so these start from a text. Its [holes](holes) are filled
//! at random, and it may share its loop with another pattern or with a random statement.

mod holes;
mod patterns;

use fastrand::Rng;

use super::{Generator, pick};
use crate::construct::Construct;
use crate::tree::{Node, Type};
use holes::Holes;
use patterns::{KINDS, Pattern};

/// The kinds that may be compiled with `--fast-math`. The others divide or call functions that it may approximate.
const EXACT_KINDS: [Construct; 5] =
    [Construct::Extreme, Construct::Reductions, Construct::PrefixSum, Construct::Interleaved, Construct::Unrolled];

/// The pattern that a kernel starts with, and the type of its data.
#[derive(Clone, Copy)]
pub struct Lead {
    kind: Construct,
    pattern: &'static Pattern,
    pub ty: Type,
}

impl Lead {
    /// Programs take the kinds in turn, so that even a short campaign has each.
    pub fn draw(rng: &mut Rng, turn: u64) -> Lead {
        let (kind, patterns) = KINDS[(turn % KINDS.len() as u64) as usize];
        let pattern = &patterns[rng.usize(..patterns.len())];
        Lead { kind, pattern, ty: pick(rng, pattern.types) }
    }

    pub fn may_be_exact(self) -> bool {
        self.ty.is_real() && EXACT_KINDS.contains(&self.kind)
    }
}

impl Generator {
    /// One to three loops in a row.
    pub(super) fn lane_loops(&mut self, lead: Lead) -> Node {
        self.constructs.insert(lead.kind);
        let mut patterns = vec![(lead.kind, lead.pattern)];
        for _ in 0..self.pick(&[0, 1, 1, 2]) {
            patterns.push(self.another_pattern(|_| true));
        }
        let mut loops = Vec::new();
        for (kind, pattern) in patterns {
            loops.push(Node::line(kind.announcement()));
            loops.push(match self.depth {
                1 => self.lane_loop(pattern),
                _ => self.around(|generator| generator.lane_loop(pattern)),
            });
            loops.push(self.pause());
        }
        Node::list(loops)
    }

    /// Any pattern that suits the kernel's data.
    fn another_pattern(&mut self, is_wanted: fn(&Pattern) -> bool) -> (Construct, &'static Pattern) {
        loop {
            let (kind, patterns) = self.pick(KINDS);
            let pattern = &patterns[self.rng.usize(..patterns.len())];
            // Code with calls of the C library cannot be compared on another architecture, so few programs have it.
            let suits = if self.has.exact { EXACT_KINDS.contains(&kind) } else { kind != Construct::Math };
            if suits && pattern.types.contains(&self.ty) && is_wanted(pattern) {
                self.constructs.insert(kind);
                return (kind, pattern);
            }
        }
    }

    /// A block that declares the variables of the patterns, runs the loop, and adds the variables to the digest.
    fn lane_loop(&mut self, pattern: &'static Pattern) -> Node {
        let mut parts = vec![(pattern, Holes::new(self))];
        if !pattern.has_own_loop && self.chance(12) {
            parts.push((self.another_pattern(|other| !other.has_own_loop).1, Holes::new(self)));
        }
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for (pattern, holes) in &mut parts {
            for variable in pattern.variables {
                let declaration = holes.fill(self, &format!("{variable};"));
                if self.chance(90) {
                    after.push(observe(&declaration.text));
                }
                before.push(declaration);
            }
        }
        let whole = match pattern.has_own_loop {
            true => self.own_loop(pattern, &mut parts[0].1),
            false => self.around(|generator| generator.shared_body(&mut parts)),
        };
        Node::statement("{\n@}", [Node::list([before, vec![whole], after].concat())])
    }

    fn shared_body(&mut self, parts: &mut [(&Pattern, Holes)]) -> Node {
        let mut body: Vec<Node> =
            parts.iter_mut().map(|(pattern, holes)| holes.fill_lines(self, pattern.code)).collect();
        if self.chance(20) {
            let place = self.rng.usize(..=body.len());
            body.insert(place, self.statement(1));
        }
        Node::list(body)
    }

    /// The pattern keeps its variable `i#` below the bound wherever it uses that as a subscript.
    fn own_loop(&mut self, pattern: &Pattern, holes: &mut Holes) -> Node {
        let (level, name) = (self.counters.len(), holes.own_counter());
        self.counters.push(self.constant(0).counting_to(&self.bound(level), &name, level + 1));
        let whole = holes.fill_lines(self, pattern.code);
        self.counters.truncate(level);
        self.close_accesses();
        whole
    }
}

/// Adds the variable of a declaration to the digest.
fn observe(declaration: &str) -> Node {
    let words: Vec<&str> = declaration.split(' ').collect();
    Node::line(match (words[0], words[1]) {
        ("bool", name) => format!("mix({name} ? 1 : 0);"),
        ("float" | "double", name) => format!("mixReal({name});"),
        (_, name) => format!("mix({name});"),
    })
}
