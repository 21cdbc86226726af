//! Code that allocates: the kernel's own arrays, garbage, and strings. Under `--collect-always` each allocation frees
//! whatever the compiled code no longer points into.

use super::{Array, Generator, Shape, pick, weighted, when};
use crate::construct::Construct;
use crate::tree::{Node, Type};

impl Generator {
    /// Makes an array in the kernel, and often fills it.
    pub(super) fn scratch(&mut self, array: &Array) -> Node {
        self.constructs.insert(Construct::Scratch);
        let Array { name, ty, .. } = array;
        let made = Node::line(format!("{} {name} = {};", array.full_type(), array.fresh()));
        if *ty == Type::Bool || self.chance(35) {
            return made;
        }
        let fill = |place: &str| Node::line(format!("{place} = {ty}((i * 5 + k) % 7 + 1);"));
        Node::list(vec![made, array.for_each_element(name, fill)])
    }

    /// What stands between two loops.
    pub(super) fn pause(&mut self) -> Node {
        if !self.has.allocation {
            return Node::list(Vec::new());
        }
        self.constructs.insert(Construct::Allocation);
        let allocations = Node::list((0..self.rng.usize(1..=2)).map(|_| self.allocation()).collect());
        match self.chance(40) {
            true => Node::statement("for (int again = 0; again <= k; again++) {\n@}", [allocations]),
            false => allocations,
        }
    }

    /// An object that has the size of one of the kernel's own arrays takes its place, if that has been freed.
    pub(super) fn allocation(&mut self) -> Node {
        let own: Vec<Array> = self.arrays.iter().filter(|array| array.is_scratch).cloned().collect();
        let like = pick(&mut self.rng, if own.is_empty() { &self.arrays } else { &own });
        let forms = [(8, "garbage"), (when(like.is_scratch, 1), "renew"), (when(self.has.strings, 4), "string")];
        match weighted(&mut self.rng, &forms) {
            "renew" => Node::line(format!("{} = {};", like.name, like.fresh())),
            "string" => self.string_statement(),
            _ => {
                // A global that nothing reads would be dropped, and the allocation with it.
                let kept = self.fresh("kept");
                self.declarations.push(Node::line(format!("{} {kept};", like.full_type())));
                Node::line(format!("if ({kept} != null) digest += {kept}.size();\n{kept} = {};", like.fresh()))
            }
        }
    }

    /// Changes `text`, and keeps it short. The string `word` is at least as long as a line.
    pub(super) fn string_statement(&mut self) -> Node {
        let at = self.subscript(0);
        self.need(0, &at.offset(2));
        let form = self.pick(&[
            "text = text + toString(@);",
            "text = f\"$@$,$text$\";",
            "text = word.substring(I, I + 3) + text;",
            "text = toString(@) + word.substring(0, I) + text;",
            "if (word.substring(I, I + 2) < text) text = text + \"<\";\nelse text = toString(@);",
        ]);
        let ty = self.pick(&[Type::Int, Type::Int, Type::Long]);
        let operands: Vec<Node> = form.matches('@').map(|_| self.expression(ty, 1)).collect();
        let trim = "if (text.length() > 40) text = text.substring(k, 33);";
        Node::statement(format!("{{\n{}\n{trim}\n}}", form.replace('I', &at.text)), operands)
    }

    pub(super) fn string_number(&mut self) -> Node {
        let at = self.subscript(0);
        self.need(0, &at);
        let form =
            self.pick(&["word.ord(I)", "word.ord(I)", "text.length()", "text.parseInt()", "(text == word ? 1 : 2)"]);
        Node::expression(Type::Int, form.replace("(I)", &format!("({})", at.text)), [])
    }
}

impl Array {
    pub(super) fn full_type(&self) -> String {
        format!("{}{}", self.ty, if self.shape == Shape::Matrix { "[][]" } else { "[]" })
    }

    /// An expression that makes an array like this one.
    pub(super) fn fresh(&self) -> String {
        format!("new {}{}", self.ty, if self.shape == Shape::Matrix { "[rows][columns]" } else { "[size]" })
    }

    /// The head of a loop over all elements, and the subscripts of one.
    pub(super) fn sweep(&self) -> (&'static str, &'static str) {
        match self.shape {
            Shape::Matrix => ("for (int i = 0; i < rows * columns; i++) {\n@}", "[i / columns][i % columns]"),
            Shape::Line | Shape::Flat => ("for (int i = 0; i < size; i++) {\n@}", "[i]"),
        }
    }

    pub(super) fn for_each_element(&self, name: &str, statement: impl Fn(&str) -> Node) -> Node {
        let (frame, subscripts) = self.sweep();
        Node::statement(frame, [Node::list(vec![statement(&format!("{name}{subscripts}"))])])
    }
}
