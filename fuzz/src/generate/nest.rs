//! The kernel as a sequence of nests, and what stands beside their inner loops.

use super::{Generator, Theme, Variable, weighted};
use crate::construct::Construct;
use crate::tree::Node;

impl Generator {
    /// The statements of the kernel.
    pub(super) fn kernel(&mut self) -> Node {
        if self.has.memory {
            let ty = self.ty;
            self.variables.extend(["g", "q.value", "r.value"].map(|name| Variable { name: name.into(), ty }));
            self.values.push(Variable { name: "r.next.value".into(), ty });
        }
        if self.theme == Theme::Recursion {
            return self.recursion();
        }
        self.exits.push("goto done;");
        if let Some(lead) = self.lead {
            return self.lane_loops(lead);
        }
        match self.theme {
            Theme::Cursors => Node::statement("{\nint c = 0, d = 0;\n@mix(c * 1000 + d);\n}", [self.nest()]),
            Theme::Summary => Node::statement("{\nbool flag = k > 2;\n@mix(flag ? 1 : 0);\n}", [self.nest()]),
            Theme::Phases => self.phases(),
            _ => {
                let mut nests = vec![self.nest()];
                if self.depth == 1 && self.chance(55) {
                    let themes = [(3, Theme::Conditional), (3, Theme::Idiom), (1, Theme::Border), (1, Theme::Stream)];
                    self.theme = weighted(&mut self.rng, &themes);
                    nests.extend([self.pause(), self.nest()]);
                } else if self.has.allocation || self.chance(if self.theme == Theme::Tangle { 85 } else { 6 }) {
                    nests.extend([self.pause(), self.nest()]);
                }
                Node::list(nests)
            }
        }
    }

    /// The first nest mostly stores to the scratch array, and the others carry that on to an array of the harness.
    fn phases(&mut self) -> Node {
        self.favourite = 1;
        let mut phases = vec![self.nest()];
        (self.favourite, self.source) = (0, Some(1));
        for _ in 0..weighted(&mut self.rng, &[(3, 1), (1, 2)]) {
            phases.extend([self.pause(), self.nest()]);
        }
        Node::list(phases)
    }

    /// A loop at the next level, with all that is inside it.
    fn nest(&mut self) -> Node {
        self.around(|generator| match (generator.depth - generator.counters.len(), generator.theme) {
            (0, _) => generator.body(),
            (1, Theme::Sums) => generator.sum(),
            (1, Theme::Tangle) if generator.chance(if generator.has.loaded_indices { 25 } else { 75 }) => {
                generator.sum()
            }
            _ if generator.has.imperfect && generator.chance(70) => generator.imperfect(),
            _ => generator.nest(),
        })
    }

    /// A loop at the next level, around the statements that `inside` makes.
    pub(super) fn around(&mut self, inside: impl FnOnce(&mut Generator) -> Node) -> Node {
        let (level, exits, indices) = (self.counters.len(), self.exits.clone(), self.indices.len());
        let frame = self.header(level);
        let upkeep = self.open_indices();
        let body = [upkeep.before_body, vec![inside(self)], upkeep.after_body].concat();
        self.counters.truncate(level);
        self.indices.truncate(indices);
        self.exits = exits;
        self.close_accesses();
        let whole = Node::statement(frame, [Node::list(body)]);
        if upkeep.before_loop.is_empty() {
            return whole;
        }
        Node::statement("{\n@}", [Node::list([upkeep.before_loop, vec![whole]].concat())])
    }

    /// An inner loop with another loop or a statement on either side. The loop is made first, so that the others can
    /// come near its accesses.
    fn imperfect(&mut self) -> Node {
        self.constructs.insert(Construct::Imperfect);
        let mut parts = vec![self.nest()];
        for _ in 0..weighted(&mut self.rng, &[(4, 1), (1, 2)]) {
            let part = if self.chance(25) { self.nest() } else { self.statement(1) };
            parts.insert(if self.chance(40) { 0 } else { parts.len() }, part);
        }
        Node::list(parts)
    }

    /// An inner loop that sums into a variable of its outer loop.
    fn sum(&mut self) -> Node {
        self.constructs.insert(Construct::Imperfect);
        let (scope, ty) = (self.values.len(), self.some_type().promoted());
        let is_literal = self.chance(if self.theme == Theme::Tangle { 85 } else { 60 });
        let first = if is_literal { self.literal(ty) } else { self.load(ty) };
        let (name, start) = self.declare(ty, first);
        self.values.truncate(scope);
        let sum = Variable { name, ty };
        let has_exit = self.has.exits && self.chance(90);
        let mut parts = vec![start, self.around(|generator| generator.sum_body(&sum, has_exit))];
        if !has_exit || self.chance(30) {
            parts.push(self.keep(&sum.name));
        }
        if self.theme == Theme::Tangle && !has_exit && self.chance(30) {
            // What the first store leaves, a later iteration may overwrite. So this one goes elsewhere.
            self.seen.clear();
            parts.push(self.keep(&sum.name));
        }
        if self.has.imperfect && self.chance(30) {
            let place = self.rng.usize(..=parts.len());
            parts.insert(place, self.statement(1));
        }
        Node::list(parts)
    }

    /// An exit stores the sum as it leaves.
    fn sum_body(&mut self, sum: &Variable, has_exit: bool) -> Node {
        let mut body = vec![match self.theme == Theme::Tangle && self.chance(80) {
            true => {
                let form = self.pick(&["+= @", "+= @ * @", "+= @ * @", "-= @ * @"]);
                // Each factor comes from another array, if there are enough.
                let mut arrays = self.arrays.clone();
                let first = if self.chance(75) { 1 } else { 0 };
                self.rng.shuffle(&mut arrays[first..]);
                let factors = arrays.iter().cycle().take(form.matches('@').count());
                let loads: Vec<Node> = factors.map(|array| self.load_from(array, sum.ty)).collect();
                Node::statement(format!("{} {form};", sum.name), loads)
            }
            false => self.accumulate(sum),
        }];
        if has_exit {
            let last_words = self.keep(&sum.name);
            let exit = self.exit_after(Some(last_words));
            body.insert(usize::from(self.chance(25)), exit);
        } else if self.chance(if self.theme == Theme::Tangle { 10 } else { 25 }) {
            body.push(if self.chance(50) { self.keep(&sum.name) } else { self.statement(1) });
        }
        Node::list(body)
    }
}
