//! Expressions of a given type.

use super::{Array, Generator, Theme, pick, weighted, when};
use crate::tree::{Node, Type};

const SMALL: &[&str] = &["0", "1", "1", "2", "3", "5", "7", "31", "100", "(-1)", "(-3)"];
const NARROW_EDGES: &[&str] =
    &["127", "128", "129", "254", "255", "256", "257", "(-128)", "(-255)", "32767", "32768", "65535", "65536"];
const INT_EDGES: &[&str] = &["2147483647", "(-2147483647 - 1)", "1664525", "1073741824", "16777217"];
const LONG_EDGES: &[&str] =
    &["9223372036854775807L", "(-9223372036854775807L - 1L)", "4294967295L", "4294967296L", "2147483648L"];
const REALS: &[&str] =
    &["0.5", "0.25", "1.0", "2.0", "0.1", "3.0", "-1.0", "-0.75", "0.0", "-0.0", "255.5", "3e9", "1e-7"];
const EXACT_REALS: &[&str] = &["0.5", "1.0", "2.0", "3.0", "-1.0", "-2.0"];

impl Generator {
    pub(super) fn expression(&mut self, ty: Type, depth: u32) -> Node {
        match ty {
            Type::Bool => self.condition(depth),
            _ if depth == 0 || self.chance(12) => self.leaf(ty),
            Type::Byte => Node::expression(ty, "byte(@)", [self.expression(Type::Int, depth)]),
            _ => self.operation(ty, depth - 1),
        }
    }

    fn operation(&mut self, ty: Type, depth: u32) -> Node {
        let (whole, has) = (!ty.is_real(), self.has);
        let narrow = whole && self.theme == Theme::Bytes;
        let forms = [
            (8, "(@ + @)"),
            (5, "(@ - @)"),
            (6, "(@ * @)"),
            (1, "min(@, @)"),
            (1, "max(@, @)"),
            (1, "abs(@)"),
            (1, "(-@)"),
            (when(whole, 2), "(@ & @)"),
            (when(whole, 1), "(@ | @)"),
            (when(whole, 2), "(@ ^ @)"),
            (when(whole, 1), "(~@)"),
            (when(whole, 4) + when(narrow, 6), "shift"),
            (when(narrow, 3), "clamp"),
            (when(narrow || has.branches, 2), "bound"),
            (when(whole && has.division, 8), "divide"),
            (when(!whole && !has.exact, 1), "(@ / @)"),
            (when(!whole && has.exact, 3), "halve"),
            (when(!whole, 1), "round"),
            (1 + when(has.branches, 2), "select"),
            (when(has.mixed_types, 3) + when(narrow, 2), "convert"),
            (when(has.calls, 5), "call"),
        ];
        let form = match weighted(&mut self.rng, &forms) {
            "shift" if has.division && self.chance(30) => format!("(@ {} @)", self.pick(&["<<", ">>", ">>>"])),
            "shift" => {
                let count = self.pick(&[1, 1, 2, 3, 4, 7, 8, 8, 9, 15, 16, 17, 24, 31, 32, 33, 63]);
                format!("(@ {} {count})", self.pick(&["<<", ">>", ">>", ">>>"]))
            }
            "bound" => {
                let name = self.fresh("f");
                let [low, high] = [(); 2].map(|()| self.literal(ty));
                let body = self.pick(&["y < low ? low : min(y, high)", "y >= high ? high : low > y ? low : y"]);
                let text = format!("{ty} {name}({ty} y) {{\n{ty} low = @, high = @;\nreturn {body};\n}}\n");
                self.declarations.push(Node::fixed(text, [low, high]));
                format!("{name}(@)")
            }
            "clamp" => self.pick(&["min(@, 255)", "max(@, 0)", "max(min(@, 255), 0)", "((@ + @ + 1) >> 1)"]).into(),
            "divide" if self.chance(10) => "(~ / (k - 3 | 1) ^ ~ % (k - 3 | 1))".replace('~', &format!("{ty}(x)")),
            "divide" => {
                let divisors = ["2", "3", "7", "8", "255", "(-1)", "(-4)", "1000003", "(@ | 1)", "(k + 1)", "nonzero"];
                format!("(@ {} {})", self.pick(&["/", "%"]), self.pick(&divisors))
                    .replace("nonzero", &format!("({} - hole)", self.subscript(0).text))
            }
            "halve" => format!("(@ / {ty}({}))", self.pick(&["2", "-2", "1 + (k & 1)"])),
            "round" if has.exact => format!("{ty}({})", self.pick(&["floor(@)", "ceil(@)"])),
            "round" => format!("{ty}({})", self.pick(&["sqrt(abs(@))", "sqrt(@)", "floor(@)", "ceil(@)"])),
            "select" => {
                let parts = [self.condition(depth.min(1)), self.expression(ty, depth), self.expression(ty, depth)];
                return Node::expression(ty, "(@ ? @ : @)", parts);
            }
            "convert" => {
                let from = if has.mixed_types { self.pick(&super::NUMBERS) } else { Type::Byte };
                let inner = self.expression(from, depth + 1);
                return self.convert(inner, from, ty);
            }
            "call" => {
                let name = self.fresh("f");
                let body = self.pick(&[
                    "return y * y + 1;",
                    "return y > 2 && y < 9 ? #(y - 1) + y : y;",
                    "digest++;\nreturn y;",
                ]);
                self.declarations.push(Node::line(format!("{ty} {name}({ty} y) {{\n{}\n}}", body.replace('#', &name))));
                format!("{name}(@)")
            }
            form => form.into(),
        };
        let operands: Vec<_> = form.matches('@').map(|_| self.expression(ty, depth)).collect();
        Node::expression(ty, form, operands)
    }

    pub(super) fn condition(&mut self, depth: u32) -> Node {
        let flags = self.arrays.iter().find(|array| array.ty == Type::Bool).cloned();
        if let Some(flags) = flags.filter(|_| self.chance(40)) {
            return self.element(&flags);
        }
        if depth > 0 && self.chance(20) {
            let form = self.pick(&["(@ && @)", "(@ || @)", "(@ != @)", "(!@)"]);
            let operands: Vec<_> = form.matches('@').map(|_| self.condition(depth - 1)).collect();
            return Node::expression(Type::Bool, form, operands);
        }
        if self.theme == Theme::Border && self.chance(70) {
            return Node::expression(Type::Bool, self.border_test(), []);
        }
        let relation = self.pick(&["<", "<", "<=", ">", ">", ">=", "==", "!="]);
        if self.chance(15) {
            let limit = self.pick(&["k", "0", "3", "n - 1", "m"]);
            return Node::expression(Type::Bool, format!("({} {relation} {limit})", self.subscript(0).text), []);
        }
        let ty = self.some_type().promoted();
        let left = if depth == 0 || self.chance(50) { self.load(ty) } else { self.expression(ty, depth) };
        Node::expression(Type::Bool, format!("(@ {relation} @)"), [left, self.leaf(ty)])
    }

    fn leaf(&mut self, ty: Type) -> Node {
        if self.has.strings && self.chance(25) {
            let number = self.string_number();
            return self.convert(number, Type::Int, ty);
        }
        let choices =
            [(11, "load"), (4, "literal"), (3, "value"), (1, "counter"), (when(self.has.recurrences, 3), "variable")];
        let variable = match weighted(&mut self.rng, &choices) {
            "load" => return self.load(ty),
            "literal" => return self.literal(ty),
            "counter" if !self.counters.is_empty() => {
                let counter = pick(&mut self.rng, &self.counters).text;
                super::Variable { name: format!("({})", counter.replace(" - base", "")), ty: Type::Int }
            }
            "variable" => pick(&mut self.rng, &self.variables),
            _ => pick(&mut self.rng, &self.values),
        };
        self.convert(Node::expression(variable.ty, variable.name, []), variable.ty, ty)
    }

    pub(super) fn load(&mut self, ty: Type) -> Node {
        let array = match self.source.filter(|_| self.chance(60)) {
            Some(source) => self.arrays[source].clone(),
            _ => pick(&mut self.rng, &self.arrays),
        };
        self.load_from(&array, ty)
    }

    pub(super) fn load_from(&mut self, array: &Array, ty: Type) -> Node {
        let element = self.element(array);
        self.convert(element, array.ty, ty)
    }

    pub(super) fn literal(&mut self, ty: Type) -> Node {
        let reals = if self.has.exact { EXACT_REALS } else { REALS };
        let text = match ty {
            Type::Bool => self.pick(&["true", "false"]).into(),
            Type::Float => format!("({}f)", self.pick(reals)),
            Type::Double => format!("({})", self.pick(reals)),
            Type::Long if self.chance(20) => self.pick(LONG_EDGES).into(),
            _ => {
                let sets = [(8, SMALL), (2 + when(self.theme == Theme::Bytes, 10), NARROW_EDGES), (1, INT_EDGES)];
                let set = weighted(&mut self.rng, &sets);
                if ty == Type::Int { self.pick(set).into() } else { format!("{ty}({})", self.pick(set)) }
            }
        };
        Node::expression(ty, text, [])
    }

    fn convert(&mut self, value: Node, from: Type, to: Type) -> Node {
        match (from, to) {
            _ if from == to => value,
            (Type::Bool, _) => Node::expression(to, "(@ ? @ : @)", [value, self.literal(to), self.literal(to)]),
            (_, Type::Bool) => Node::expression(to, "(@ > 0)", [value]),
            _ if self.has.exact && to.is_real() && !from.is_real() => {
                Node::expression(to, format!("{to}(@ & 3 | 1)"), [value])
            }
            _ => Node::expression(to, format!("{to}(@)"), [value]),
        }
    }
}
