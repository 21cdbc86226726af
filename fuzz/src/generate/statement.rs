//! The statements inside loops.

use super::{Generator, Shape, Theme, Variable, pick, weighted, when};
use crate::construct::Construct;
use crate::tree::{Node, Type};

type Form = fn(&mut Generator) -> Node;

impl Generator {
    /// The body of an innermost loop.
    pub(super) fn body(&mut self) -> Node {
        let (scope, mut body) = (self.values.len(), Vec::new());
        if self.chance(15) {
            let ty = self.some_type().promoted();
            let value = self.expression(ty, 2);
            body.push(self.declare(ty, value).1);
        }
        let theme = self.theme;
        body.push(match theme {
            _ if self.has.far_indices && self.chance(70) => self.far_branch(),
            Theme::Conditional if self.chance(25) => self.either(),
            Theme::Conditional if self.chance(60) => {
                let flag = Node::expression(Type::Bool, "(@ > @)", [self.load(self.ty), self.load(self.ty)]);
                let condition = if self.arrays.len() > 1 && self.chance(60) { flag } else { self.condition(0) };
                Node::statement("if (@) {\n@}", [condition, self.store()])
            }
            Theme::Conditional => self.branch(1),
            Theme::Chain if self.chance(50) => self.chain(),
            Theme::Chain => self.carried(),
            Theme::Border if self.chance(40) => self.branch(0),
            Theme::Summary => self.summary(),
            Theme::Idiom => self.idiom(),
            Theme::Hash => self.hash(),
            Theme::Cursors => self.cursors(),
            Theme::Product => self.product(),
            Theme::Nest | Theme::Bytes | Theme::Tangle | Theme::Phases if self.chance(85) => self.store(),
            _ => self.statement(1),
        });
        let is_delicate =
            matches!(theme, Theme::Idiom | Theme::Cursors | Theme::Product | Theme::Chain | Theme::Conditional);
        let more = if is_delicate || (theme == Theme::Nest && self.chance(50)) {
            &[0, 0, 0, 0, 0, 0, 0, 1][..]
        } else {
            &[0, 0, 0, 0, 1, 1, 2]
        };
        for _ in 0..self.pick(more) {
            let statement = self.statement(1);
            body.insert(body.len() - self.rng.usize(..2), statement);
        }
        if self.has.strings && self.chance(60) {
            body.push(self.string_statement());
        }
        if self.has.exits && theme == Theme::Tangle {
            let exit = self.exit();
            body.insert(body.len() - self.rng.usize(..2), exit);
        }
        self.values.truncate(scope);
        Node::list(body)
    }

    pub(super) fn statement(&mut self, depth: u32) -> Node {
        let has = self.has;
        let forms: [(u32, Form); 9] = [
            (10, Generator::store),
            (1 + when(has.reductions || has.memory, 9), Generator::accumulation),
            (when(has.recurrences, 4), Generator::assignment),
            (when(has.branches && depth > 0, 5), |generator| generator.branch(0)),
            (when(has.exits && !self.exits.is_empty(), 8), Generator::exit),
            (when(has.odd_subscripts || has.recurrences, 1), Generator::swap),
            (when(has.calls || has.memory || has.replaced_rows, 1), Generator::effect),
            (when(has.far_indices && self.far.is_none(), 5), Generator::far_branch),
            (when(has.allocation && self.theme != Theme::Phases, 2), Generator::allocation),
        ];
        weighted(&mut self.rng, &forms)(self)
    }

    /// An element to assign: most often one of the favourite array, or of an array that has just been used.
    pub(super) fn target(&mut self) -> (Node, Type) {
        let array = match self.recent_array() {
            Some(array) if self.has.near_misses && !self.has.loaded_indices && self.chance(70) => array,
            _ if self.chance(if self.theme == Theme::Phases { 85 } else { 60 }) => self.arrays[self.favourite].clone(),
            _ => pick(&mut self.rng, &self.arrays),
        };
        (Node::fixed("@", [self.element(&array)]), array.ty)
    }

    pub(super) fn store(&mut self) -> Node {
        let (target, ty) = self.target();
        let operator = match ty {
            Type::Bool => "=",
            _ if self.theme == Theme::Tangle && self.chance(50) => "+=",
            Type::Float | Type::Double if self.has.exact => self.pick(&["=", "=", "+=", "-="]),
            Type::Float | Type::Double => self.pick(&["=", "=", "=", "+=", "+=", "-=", "*="]),
            _ => self.pick(&["=", "=", "=", "=", "+=", "+=", "-=", "*=", "^=", "|="]),
        };
        let depth = match self.theme {
            Theme::Tangle => self.pick(&[0, 1, 1, 2]),
            Theme::Bytes => self.pick(&[2, 2, 3, 3, 4]),
            _ => self.pick(&[1, 1, 2, 2, 3]),
        };
        Node::statement(format!("@ {operator} @;"), [target, self.expression(ty, depth)])
    }

    pub(super) fn accumulation(&mut self) -> Node {
        let variable = pick(&mut self.rng, &self.variables);
        self.accumulate(&variable)
    }

    pub(super) fn accumulate(&mut self, Variable { name, ty }: &Variable) -> Node {
        let whole = !ty.is_real();
        let may_grow = whole || !self.has.exact;
        let forms = [
            (8, "# += @;"),
            (2, "# -= @;"),
            (when(may_grow, 1), "# *= @;"),
            (when(!may_grow, 2), "# *= @ > 0 ? $(-1) : $(1);"),
            (when(whole, 1), "# *= @ | 1;"),
            (when(whole, 1), "# ^= @;"),
            (when(whole, 1), "# |= @;"),
            (when(whole, 1), "# &= @;"),
            (1, "# = $(min(#, @));"),
            (1, "# = $(max(@, #));"),
            (1, "# = $(@ - #);"),
            (when(may_grow, 3), "# = $(# * 31 + @);"),
            (1, "# = @;"),
            (1, "{\n$ best = @;\nif (best > #) # = best;\n}"),
            (1, "{\n$ best = @;\n# = best <= # ? best : #;\n}"),
        ];
        let form = weighted(&mut self.rng, &forms).replace('#', name).replace('$', &ty.to_string());
        let depth = self.rng.u32(0..3);
        Node::statement(form, [self.expression(*ty, depth)])
    }

    fn assignment(&mut self) -> Node {
        let Variable { name, ty } = pick(&mut self.rng, &self.variables);
        let other = pick(&mut self.rng, &self.variables);
        let form = match other.name != name && self.chance(50) {
            true => format!("{}, {name} = {}({name}), @;", other.name, other.ty),
            false => format!("{name} = @;"),
        };
        Node::statement(form, [self.expression(ty, 2)])
    }

    fn branch(&mut self, depth: u32) -> Node {
        let mut parts = vec![self.condition(1), self.statement(depth)];
        if self.chance(60) {
            return Node::statement("if (@) {\n@}", parts);
        }
        parts.push(self.statement(depth));
        Node::statement("if (@) {\n@} else {\n@}", parts)
    }

    /// Branches that store to one element.
    fn either(&mut self) -> Node {
        let (target, ty) = self.target();
        let form = self.pick(&[
            "if (?) # = $;\nelse # = $;",
            "if (?) # = $;\nelse if (?) # = $;\nelse # = $;",
            "if (?) {\nif (?) # = $;\nelse # = $;\n}",
            "if (?) {\n# = $;\nif (?) # = $;\n} else # = $;",
        ]);
        let part = |hole| match hole {
            "?" => self.condition(1),
            "#" => target.clone(),
            _ => self.expression(ty, 1),
        };
        let parts: Vec<Node> = form.matches(['?', '#', '$']).map(part).collect();
        Node::statement(form.replace(['?', '#', '$'], "@"), parts)
    }

    fn summary(&mut self) -> Node {
        let [s, t] = [0, 1].map(|index| self.variables[index].clone());
        let form = self.pick(&[
            "{\nT now = @;\nKs = now;\n}",
            "{\nT now = @;\nKt, s = U(s), now;\n}",
            "{\nT now = @;\nif (now > s) t += U(1);\ns = now;\n}",
            "{\nT now = @;\nif (now > 1) flag = true;\n}",
            "{\nT now = @;\nflag = flag && now != 2;\nK}",
            "{\nT now = T(abs(@));\nif (now > s) s = now;\n}",
            "{\nT now = @;\ns = T(min(s, now * now));\n}",
        ]);
        let value = self.expression(s.ty, 1);
        let kept = if form.contains("t, s") { "(now - s + t)" } else { self.pick(&["(now - s)", "now"]) };
        let parts = [value].into_iter().chain(form.contains('K').then(|| self.keep(kept)));
        Node::statement(
            form.replace('T', &s.ty.to_string()).replace('U', &t.ty.to_string()).replace('K', "@"),
            parts.collect::<Vec<_>>(),
        )
    }

    fn exit(&mut self) -> Node {
        let last_words = self.chance(50).then(|| self.store());
        self.exit_after(last_words)
    }

    /// A branch that leaves the iteration, perhaps after a store.
    pub(super) fn exit_after(&mut self, store: Option<Node>) -> Node {
        let is_break = self.exits.contains(&"break;") && self.chance(55);
        let exit = if is_break { "break;" } else { pick(&mut self.rng, &self.exits) };
        let counter = self.subscript(0);
        // The first two forms are mostly the same in every iteration of an outer loop, so that those can still run together.
        let line = self.arrays.iter().find(|array| array.shape == Shape::Line && array.ty != Type::Bool).cloned();
        let others = if self.theme == Theme::Tangle { 1 } else { 5 };
        let forms = [(when(line.is_some(), 4), "line"), (4, "counter"), (others, "late"), (others, "any")];
        let condition = match (weighted(&mut self.rng, &forms), line) {
            ("line", Some(line)) => Node::expression(Type::Bool, "(@ > 1)", [self.element(&line)]),
            ("counter", _) => Node::expression(Type::Bool, format!("(({} & 3) == (k & 3))", counter.operand()), []),
            ("late", _) => Node::expression(Type::Bool, format!("(@ && {} >= k)", counter.text), [self.condition(1)]),
            _ => self.condition(1),
        };
        self.constructs.extend(store.is_some().then_some(Construct::StoreBeforeExit));
        Node::statement(
            format!(
                "if (@) {{
@{exit}
}}"
            ),
            [condition, Node::list(store.into_iter().collect())],
        )
    }

    fn swap(&mut self) -> Node {
        let array = pick(&mut self.rng, &self.arrays);
        let [one, other] = [(); 2].map(|()| Node::fixed("@", [self.element(&array)]));
        Node::statement("@, @ = @, @;", [one.clone(), other.clone(), other, one])
    }

    fn effect(&mut self) -> Node {
        let matrix = self.arrays.iter().find(|array| array.shape == Shape::Matrix).map(|array| array.name.clone());
        match matrix {
            Some(name) if self.has.replaced_rows => {
                let row = self.subscript(1);
                self.need(1, &row);
                Node::line(format!("{name}[{}] = {name}[0];", row.text))
            }
            _ if self.has.memory => Node::line(self.pick(&["q = q.next;", "r = r.next;", "r.next = q;"])),
            _ if self.has.calls => Node::statement("if (@) printlnInt(@);", [self.condition(0), self.load(Type::Int)]),
            _ => self.store(),
        }
    }

    fn idiom(&mut self) -> Node {
        let (target, ty) = self.target();
        // A copy needs another array, or another place in this one.
        let forms = if self.arrays.len() > 1 || self.has.offsets { 4 } else { 2 };
        let value = match self.rng.u32(..forms) {
            0 if ty == Type::Byte => Node::expression(ty, format!("{ty}({})", self.pick(&["0", "x"])), []),
            0 | 1 if self.chance(70) && ty != Type::Bool => Node::expression(ty, format!("{ty}(0)"), []),
            0 | 1 => self.literal(ty),
            _ => self.load(ty),
        };
        Node::statement("@ = @;", [target, value])
    }

    fn hash(&mut self) -> Node {
        let (ty, factor) = (self.variables[0].ty, self.pick(&["31", "(-3)", "1664525", "256"]));
        let form =
            self.pick(&["s = s * # + @;", "s = (@ - s) * #;", "s = (s << 5) + s + @;", "t += s;\ns = s * # + @;"]);
        Node::statement(form.replace('#', factor), [self.expression(ty, 0)])
    }

    fn product(&mut self) -> Node {
        let arrays = self.arrays.clone();
        let parts: Vec<_> = arrays.iter().map(|array| self.element(array)).collect();
        let form = self.pick(&["@ += @ * @;", "@ += @ * @;", "@ -= @ * @;", "@ += min(@, @);", "@ *= @ + @;"]);
        let form = if self.has.exact { form.replace("*=", "-=") } else { form.to_owned() };
        Node::statement(form, parts)
    }

    /// A branch on the order of the data that moves the cursor `c` or `d`. Neither gets ahead of the counter.
    fn cursors(&mut self) -> Node {
        let counter = self.counters[0].clone();
        self.need(0, &counter);
        let peers: Vec<_> = self.arrays.iter().filter(|array| array.ty == self.arrays[0].ty).cloned().collect();
        let mut form = self
            .pick(&[
                "if (X[c] ~ Y[d]) Z[I] = X[c++];\nelse Z[I] = Y[d++];",
                "if (X[c] ~ Y[d]) Z[c + d] = X[c++];\nelse d++;",
                "if (X[I] ~ T(x)) Z[c++] = Y[I];",
                "if (X[I] ~ Y[I]) Z[c++] = X[I];\nelse Y[d++] = T(x);",
                "if (X[I] ~ T(x)) {\nX[c], X[I] = X[I], X[c];\nc++;\n}",
                "if (X[c] ~ Y[d]) s += X[c++];\nelse t -= Y[d++];",
            ])
            .replace('~', self.pick(&["<", "<=", ">", ">="]));
        for hole in ['X', 'Y', 'Z'] {
            form = form.replace(hole, &self.pick(&peers).name);
        }
        Node::line(form.replace('I', &counter.text).replace('T', &peers[0].ty.to_string()))
    }

    /// A store that depends on one of the last few.
    fn carried(&mut self) -> Node {
        let array = self.arrays[0].clone();
        if array.shape != Shape::Line {
            return self.store();
        }
        let (counter, ty) = (self.counters[self.counters.len() - 1].clone(), array.ty);
        let distance = self.pick(&[1, 1, 1, 2, 2, 3, 4, 5]);
        let [to, from, between] = [distance, 0, self.rng.i64(0..=distance)].map(|by| {
            self.need(0, &counter.offset(by));
            format!("{}[{}]", array.name, counter.offset(by).text)
        });
        let form = self.pick(&["# + @", "# * 3 - @", "(# + ~) * @", "max(#, @) - ~"]);
        let value = form.replace('#', &from).replace('~', &between);
        Node::statement(format!("{to} = {ty}({value});"), [self.expression(ty.promoted(), 1)])
    }

    /// Many operations that each wait for the one before.
    fn chain(&mut self) -> Node {
        let (scope, ty) = (self.values.len(), self.ty.promoted());
        let first = self.load(ty);
        let (x, start) = self.declare(ty, first);
        let (y, copy) = self.declare(ty, Node::expression(ty, &x, []));
        let mut steps = vec![start, copy];
        for _ in 0..self.rng.usize(3..9) {
            let step = match ty.is_real() {
                true => self.pick(&["((# * ~ + @) * ~ - @) * ~ + 1", "(# * ~ + @) / (~ * ~ + 2) - @"]),
                false => self.pick(&["((# ^ # >>> 13) * 1000003 + @) * ~ + @", "((# * ~ + @) * (~ | 1) ^ @) * 77"]),
            };
            let step = step.replace('#', &y).replace('~', &x);
            steps.push(Node::statement(format!("{y} = {step};"), [self.literal(ty), self.literal(ty)]));
        }
        steps.push(self.keep(&y));
        self.values.truncate(scope);
        Node::statement("{\n@}", [Node::list(steps)])
    }

    /// Stores a variable in an array.
    pub(super) fn keep(&mut self, name: &str) -> Node {
        let (target, ty) = self.target();
        let value = if ty == Type::Bool { format!("{name} > 0") } else { format!("{ty}({name})") };
        let operator = if ty != Type::Bool && self.chance(45) { "+=" } else { "=" };
        Node::statement(format!("@ {operator} {value};"), [target])
    }

    pub(super) fn declare(&mut self, ty: Type, value: Node) -> (String, Node) {
        let name = self.fresh("v");
        self.values.push(Variable { name: name.clone(), ty });
        let declaration = Node::statement(format!("{ty} {name} = @;"), [value]);
        (name, declaration)
    }
}
