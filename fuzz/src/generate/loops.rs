//! Loops, nests and recursion.

use std::mem;

use super::{Generator, Theme, Variable, pick, weighted, when};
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
        if self.theme == Theme::Cursors {
            return Node::statement("{\nint c = 0, d = 0;\n@mix(c * 1000 + d);\n}", [self.nest()]);
        }
        if self.theme == Theme::Summary {
            return Node::statement("{\nbool flag = k > 2;\n@mix(flag ? 1 : 0);\n}", [self.nest()]);
        }
        let mut nests = vec![self.nest()];
        if self.depth == 1 && self.chance(55) {
            self.theme = self.pick(&[Theme::Conditional, Theme::Conditional, Theme::Idiom, Theme::Stream]);
            nests.push(self.nest());
        } else if self.chance(8) {
            nests.push(self.nest());
        }
        Node::list(nests)
    }

    /// A loop at the next level, with all that is inside it.
    fn nest(&mut self) -> Node {
        let (level, exits) = (self.counters.len(), self.exits.clone());
        let frame = self.header(level);
        let inside = match self.depth - level {
            1 => self.body(),
            2 if self.theme == Theme::Sums => self.sum(),
            _ if self.chance(88) => self.nest(),
            _ if self.chance(30) => Node::list(vec![self.nest(), self.nest()]),
            _ if self.chance(50) => Node::list(vec![self.statement(1), self.nest()]),
            _ => Node::list(vec![self.nest(), self.statement(1)]),
        };
        self.counters.truncate(level);
        self.exits = exits;
        Node::statement(frame, [inside])
    }

    /// An inner loop that sums into a variable of its outer loop.
    fn sum(&mut self) -> Node {
        let (scope, level, exits) = (self.values.len(), self.counters.len(), self.exits.clone());
        let ty = self.some_type().promoted();
        let first = if self.chance(60) { self.literal(ty) } else { self.load(ty) };
        let (name, start) = self.declare(ty, first);
        self.values.truncate(scope);
        let frame = self.header(level);
        let mut body = vec![self.accumulate(&Variable { name: name.clone(), ty })];
        if self.chance(25) {
            body.push(if self.chance(50) { self.keep(&name) } else { self.statement(1) });
        }
        self.counters.truncate(level);
        self.exits = exits;
        Node::list(vec![start, Node::statement(frame, [Node::list(body)]), self.keep(&name)])
    }

    /// The text of a loop, with a hole for its body. Its counter and its exits come into scope.
    fn header(&mut self, level: usize) -> String {
        let (i, odd) = (self.fresh("i"), self.has.odd_loops);
        let (start, small) = (if self.has.offsets { self.pick(&[0, 1, 1, 2]) } else { 0 }, self.rng.i64(1..18));
        // A short constant loop is unrolled before the other passes see it.
        let constant = match self.theme {
            Theme::Hash | Theme::Idiom | Theme::Conditional | Theme::Chain | Theme::Nest | Theme::Product => 1,
            Theme::Stream => 12,
            _ => 6,
        };
        let (mut first, mut end) = (self.constant(start), self.bound(level));
        match weighted(&mut self.rng, &[(20, 0), (constant, 1), (when(odd, 3), 2), (when(odd && level > 0, 8), 3)]) {
            0 => {}
            1 if self.chance(25) => end = self.constant(small),
            1 => end = self.constant(small / 3 + 2),
            2 => first = self.input("k", |round| round.k),
            _ if self.chance(50) => end = self.counters[level - 1].offset(small % 2),
            _ => first = self.counters[level - 1].offset(small % 2),
        }
        let last = end.offset(-1);
        let (limits, records) = (self.has.limits, self.theme == Theme::Records);
        let forms = [
            (10, "for (int # = FIRST; # < END; #++) {\n@}"),
            (1, "for (int # = FIRST; # <= LAST; #++) {\n@}"),
            (when(odd, 5), "for (int # = LAST; # >= FIRST; #--) {\n@}"),
            (when(odd, 2), "for (int # = LAST; # + 1 > FIRST; # -= STEP) {\n@}"),
            (when(odd, 4), "for (int # = FIRST; # < END; # += STEP) {\n@}"),
            (when(odd, 1), "for (int # = FIRST; # + 2 <= END; #++) {\n@}"),
            (when(odd, 1), "for (int # = FIRST; # != max(END, FIRST); #++) {\n@}"),
            (when(odd, 1), "for (int # = FIRST; # < min(END, a0.size()); #++) {\n@}"),
            (when(odd, 1), "for (long #L = FIRST; #L < END; #L++) {\nint # = int(#L);\n@}"),
            (when(odd, 1), "{\nint # = END;\nwhile (#-- > FIRST) {\n@}\n}"),
            (when(odd, 1), "{\nint # = FIRST, #Far = LAST;\nfor (; # < #Far; #++) {\n#Far--;\n@}\ns += #;\n}"),
            (when(odd, 1), "{\nint # = FIRST;\nfor (; # < END; # += STEP) {\n@}\ns += #;\n}"),
            (when(odd, 1), "{\nint # = FIRST;\n#Top:\nif (# < END) {\n@#++;\ngoto #Top;\n}\n}"),
            (
                when(odd && self.has.exits, 3),
                "{\nint # = FIRST;\nif (k > 1) goto #Next;\n#Top:\n{\n@}\n#Next:\nif (++# < END) goto #Top;\n}",
            ),
            (when(limits, 12), "for (int # = base + FIRST; # < base + END; #++) {\n@}"),
            (when(limits, 6), "for (int # = base + FIRST; # <= base + LAST; #++) {\n@}"),
            (when(limits, 6), "for (int # = base + FIRST; # < base + END; # += STEP) {\n@}"),
            (when(limits, 6), "for (int # = base + LAST; # >= base + FIRST; #--) {\n@}"),
            (when(records, 15), "for (int # = FIRST; # < END; #++) {\nq = q.next;\n@}"),
            (when(records, 10), "for (int # = FIRST; # < END && q.next != r; #++) {\nq = q.next;\n@}"),
        ];
        let form = weighted(&mut self.rng, &forms);
        if form.contains("goto") {
            self.exits.truncate(1);
        } else {
            self.exits.extend(["break;", "continue;"]);
        }
        self.counters.push(first.up_to(&last, &if form.contains("base") { format!("{i} - base") } else { i.clone() }));
        let step = self.pick(&["2", "2", "3", "4", "k + 1"]);
        let form = form.replace('#', &i).replace("STEP", step).replace("FIRST", &first.text);
        form.replace("END", &end.text).replace("LAST", &last.text)
    }

    /// A function that counts `i` by calling itself, and the kernel's call of it.
    fn recursion(&mut self) -> Node {
        let ty = if self.chance(60) { self.pick(&super::NUMBERS[1..3]) } else { self.ty.promoted() };
        let memory = self.variables[2..].iter().cloned();
        let own = [Variable { name: "sum".into(), ty }].into_iter().chain(memory).collect();
        let outer = mem::replace(&mut self.variables, own);
        self.counters.push(self.constant(0).up_to(&self.bound(0), "i"));
        self.exits.push("return sum;");

        let operator =
            if ty.is_real() { self.pick(&["+", "*", "-"]) } else { self.pick(&["+", "+", "*", "-", "^", "|", "&"]) };
        let forms = [
            (4, "return #i - 1, sum ~ @);"),
            (3, "return @ ~ #i - 1, sum);"),
            (2, "return #i - 1, sum) ~ @;"),
            (1, "return max(@, #i - 1, sum));"),
            (1, "return @ + 3 * #i - 1, sum);"),
            (2, "return #i / 4 - 1, @) ~ #i / 2 - 1, sum);"),
            (2, "if (i % 3 == 0) return @ ~ #i - 2, sum);\nreturn #i - 1, @);"),
            (1, "if (i % 3 == 0) return @ * #i - 1, sum);\nreturn @ + #i - 1, sum);"),
        ];
        let call = format!("recur({}, ", self.parameters(false));
        let form = weighted(&mut self.rng, &forms).replace('~', operator).replace('#', &call);
        let before = if self.chance(50) { self.statement(1) } else { Node::list(Vec::new()) };
        let operands: Vec<_> = form.matches('@').map(|_| self.expression(ty, 1)).collect();
        let (parameters, bottom) = (self.parameters(true), self.pick(&["sum", "sum", "1", "0"]));
        let text = format!("{ty} recur({parameters}, int i, {ty} sum) {{\nif (i < 0) return {bottom};\n@@\n}}");
        self.functions.push(Node::statement(text, [before, Node::fixed(form, operands)]));

        self.variables = outer;
        let Variable { name, ty: result } = pick(&mut self.rng, &self.variables);
        Node::line(format!("{name} = {result}({call}n - 1, {ty}(x)));"))
    }
}
