//! The heads of loops, and recursion.

use std::mem;

use super::{Generator, Theme, Variable, pick, weighted, when};
use crate::construct::Construct;
use crate::tree::Node;

impl Generator {
    /// The text of a loop, with a hole for its body. Its counter and its exits come into scope.
    pub(super) fn header(&mut self, level: usize) -> String {
        let (i, odd) = (self.fresh("i"), self.has.odd_loops);
        // A loop that starts late leaves room for subscripts that reach back.
        let start = match self.has.near_misses || self.has.offsets {
            true => weighted(&mut self.rng, &[(if self.has.near_misses { 1 } else { 3 }, 0), (6, 1), (3, 2)]),
            false => 0,
        };
        let small = self.rng.i64(1..18);
        // A short constant loop is unrolled before the other passes see it.
        let constant = match self.theme {
            Theme::Hash | Theme::Idiom | Theme::Conditional | Theme::Chain | Theme::Nest | Theme::Product => 1,
            Theme::Tangle | Theme::Phases | Theme::Lanes => 1,
            Theme::Stream => 12,
            _ => 6,
        };
        let (mut first, mut end) = (self.constant(start), self.bound(level));
        let triangle =
            when(level > 0, when(odd, 4) + when(self.has.triangles, if level + 1 == self.depth { 120 } else { 4 }));
        match weighted(
            &mut self.rng,
            &[(20, "bound"), (constant, "constant"), (when(odd, 3), "k"), (triangle, "triangle")],
        ) {
            "bound" => {}
            "constant" if self.chance(25) => end = self.constant(small),
            "constant" => end = self.constant(small / 3 + 2),
            "k" => first = self.input("k", |round| round.k),
            _ => {
                self.constructs.insert(Construct::Triangle);
                let outer = if self.chance(90) { level - 1 } else { self.rng.usize(..level) };
                let corner = self.counters[outer].offset(pick(&mut self.rng, &[0, 0, 0, 1]));
                *(if self.chance(70) { &mut end } else { &mut first }) = corner;
            }
        }
        let last = end.offset(-1);
        let (bases, records) = (self.has.bases, self.theme == Theme::Records);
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
            (
                when(bases, if self.theme == Theme::Phases { 150 } else { 12 }),
                "for (int # = base + FIRST; # < base + END; #++) {\n@}",
            ),
            (when(bases, 6), "for (int # = base + FIRST; # <= base + LAST; #++) {\n@}"),
            (when(bases, 6), "for (int # = base + FIRST; # < base + END; # += STEP) {\n@}"),
            (when(bases, 6), "for (int # = base + LAST; # >= base + FIRST; #--) {\n@}"),
            (when(records, 15), "for (int # = FIRST; # < END; #++) {\nq = q.next;\n@}"),
            (when(records, 10), "for (int # = FIRST; # < END && q.next != r; #++) {\nq = q.next;\n@}"),
        ];
        let form = weighted(&mut self.rng, &forms);
        if form.contains("goto") {
            self.exits.truncate(1);
        } else {
            self.exits.extend(["break;", "continue;"]);
        }
        let mut counter = i.clone();
        if form.contains("base") {
            self.constructs.insert(Construct::LargeBase);
            counter += " - base";
        }
        self.counters.push(first.counting_to(&end, &counter, level + 1));
        let step = self.pick(&["2", "2", "3", "4", "k + 1"]);
        let form = form.replace('#', &i).replace("STEP", step).replace("FIRST", &first.text);
        form.replace("END", &end.text).replace("LAST", &last.text)
    }

    /// A function that counts `i` by calling itself, and the kernel's call of it.
    pub(super) fn recursion(&mut self) -> Node {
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
        self.declarations.push(Node::statement(text, [before, Node::fixed(form, operands)]));

        self.variables = outer;
        let Variable { name, ty: result } = pick(&mut self.rng, &self.variables);
        Node::line(format!("{name} = {result}({call}n - 1, {ty}(x)));"))
    }
}
