//! Fills the holes of a pattern. A hole is `$` and a name in capitals, and `#` makes a variable's name unique.
//!
//! | Hole | Stands for |
//! |---|---|
//! | `X`, `Y`; `Z` | Two arrays to read, and one to write, which may be one of those. In a nest they are rows |
//! | `T`, `P`; `O` | The type of the elements of `X` and `Y`, and that of arithmetic on them; the type of those of `Z` |
//! | `I`, `N` | The counter and its bound |
//! | `J` | The counter plus the distance `D` |
//! | `GA` to `GD` | The members of an interleaved group. In a group of two or three, the last is repeated |
//! | `K` | The counter times the input `stride`, moved so that it is not negative |
//! | `U` | An index that is loaded, and may be out of bounds in the last round |
//! | `M` | A mask that makes any number an index |
//! | `E`, `C`, `S` | A random expression of type `P`, condition or store, which is drawn anew each time |
//! | `EXIT`, `SKIP` | A statement that leaves the loop, or the iteration |
//!
//! [`CHOICES`] has the others. The arrays are made long enough for the subscripts in this table.

use std::collections::BTreeMap;

use crate::generate::{Generator, Term};
use crate::tree::{Node, Type};

/// Holes that stand for one of these texts, the same throughout a pattern.
const CHOICES: &[(&str, &[&str])] = &[
    ("LESS", &["<", "<=", ">", ">="]),
    ("EXTREME", &["min", "max"]),
    ("SHIFT", &["<<", ">>", ">>>"]),
    ("JOIN", &["+", "+", "-", "^", "|", "&"]),
    ("PLUS", &["+", "+", "-"]),
    ("BITS", &["1", "3", "7", "8", "13", "16", "24", "31"]),
    ("REAL", &["float", "double"]),
    ("WIDE", &["int", "long"]),
    ("FUNCTION", &["exp", "log", "sin", "cos"]),
    // In a round with gaps, most elements are 1, and these are seldom true.
    (
        "RARE",
        &[
            "$X[$I] != $Y[$I]",
            "$X[$I] != 1",
            "$X[$I] == 0",
            "$X[$I] == $T(x)",
            "$X[$I] > 1",
            "$X[$I] < 1",
            "$X[$I] > 100",
            "!($X[$I] <= 1)",
            "($X[$I] > 1 && $Y[$I] >= 1)",
            "($X[$I] < 0 || $Y[$I] > 50)",
        ],
    ),
    ("TEST", &["$RARE", "!($RARE)", "$X[$I] $LESS $Y[$I]", "$X[$I] $LESS $T(x)", "$X[$I] $LESS 0", "$C"]),
    // Several of these make ties, and for floats zeros of both signs and NaN.
    (
        "KEY",
        &["$X[$I]", "$X[$I]", "$X[$I]", "abs($X[$I])", "$X[$I] * 0", "$EXTREME($X[$I], 0)", "$X[$I] - $Y[$I]", "$E"],
    ),
    ("START", &["$P(0)", "$P(x)", "$P(1)", "$P(1000)", "$P(-1000)"]),
    ("VALUE", &["$X[$I]", "$X[$I]", "$Y[$I]", "$X[$I] + $Y[$I]", "$E"]),
];

pub struct Holes {
    /// What `#` stands for.
    suffix: String,
    distance: i64,
    group: i64,
    filled: BTreeMap<String, String>,
}

impl Holes {
    pub fn new(generator: &mut Generator) -> Holes {
        let suffix = generator.fresh("_");
        let distance = generator.pick(&[1, 1, 2, 2, 3, 4, 4, 5, 7, 8, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65]);
        Holes { suffix, distance, group: generator.rng.i64(2..=4), filled: BTreeMap::new() }
    }

    pub fn own_counter(&self) -> String {
        format!("i{}", self.suffix)
    }

    /// Each line is a statement to the shrinker, which finds out for itself that it cannot drop a lone brace.
    pub fn fill_lines(&mut self, generator: &mut Generator, code: &str) -> Node {
        Node::list(code.lines().map(|line| self.fill(generator, line.trim())).collect())
    }

    pub fn fill(&mut self, generator: &mut Generator, line: &str) -> Node {
        let (mut text, mut children) = (line.replace('#', &self.suffix), Vec::new());
        while let Some(start) = text.find('$') {
            let name: String = text[start + 1..].chars().take_while(char::is_ascii_uppercase).collect();
            let child = match name.as_str() {
                "E" => Some(generator.expression(generator.ty.promoted(), 1)),
                "C" => Some(generator.condition(1)),
                "S" => Some(generator.store()),
                _ => None,
            };
            let filling = if child.is_some() { "@".to_owned() } else { self.text(generator, &name) };
            children.extend(child);
            text.replace_range(start..=start + name.len(), &filling);
        }
        Node::statement(text, children)
    }

    /// It may have further holes.
    fn text(&mut self, generator: &mut Generator, name: &str) -> String {
        if !self.filled.contains_key(name) {
            let text = self.draw(generator, name);
            self.filled.insert(name.to_owned(), text);
        }
        self.filled[name].clone()
    }

    fn draw(&mut self, generator: &mut Generator, name: &str) -> String {
        let exit = |wanted| if generator.exits.contains(&wanted) { wanted } else { "goto done;" };
        match name {
            "X" => generator.line(1),
            "Y" => generator.line(2),
            "Z" if generator.arrays[0].ty == generator.ty && generator.rng.u8(..5) == 0 => "$X".into(),
            "Z" => generator.line(0),
            "T" => generator.ty.to_string(),
            "P" => generator.ty.promoted().to_string(),
            "O" => generator.arrays[0].ty.to_string(),
            "N" => generator.bound(generator.depth - 1).text,
            "D" => self.distance.to_string(),
            "EXIT" => exit("break;").into(),
            "SKIP" => exit("continue;").into(),
            "I" => generator.reach(generator.innermost()),
            "J" => generator.reach(generator.innermost().offset(self.distance)),
            "GA" | "GB" | "GC" | "GD" => {
                let member = i64::from(name.as_bytes()[1] - b'A').min(self.group - 1);
                generator.reach(generator.constant(self.group).times(&generator.innermost()).offset(member))
            }
            "M" => {
                let mask = generator.pick(&[1, 3, 15, 15, 31, 63, 63, 127, 255]);
                generator.reach(generator.constant(mask))
            }
            "K" => generator.strided(),
            "U" => generator.loaded(),
            _ => {
                let choices = CHOICES.iter().find(|(hole, _)| *hole == name).expect("a pattern has only known holes");
                generator.pick(choices.1).into()
            }
        }
    }
}

impl Generator {
    fn innermost(&self) -> Term {
        self.counters[self.depth - 1].clone()
    }

    /// An array, or in a nest its row of the outer counter.
    fn line(&mut self, array: usize) -> String {
        let name = self.arrays[array].name.clone();
        if self.depth == 1 {
            return name;
        }
        let row = self.counters[0].clone();
        self.need(1, &row);
        format!("{name}[{}]", row.text)
    }

    /// Makes the lines long enough for a subscript, and gives its text.
    fn reach(&mut self, subscript: Term) -> String {
        self.need(if self.depth == 1 { 0 } else { 2 }, &subscript);
        subscript.operand()
    }

    fn strided(&mut self) -> String {
        let counter = self.innermost();
        let last = counter.ends.as_deref().expect("a counter has ends")[1].offset(-1);
        self.reach(self.input("stride", |plan| plan.stride.abs()).times(&counter));
        format!("{} * stride - min(stride, 0) * {}", counter.operand(), last.operand())
    }

    fn loaded(&mut self) -> String {
        if self.has.gathers && self.depth == 1 && self.chance(70) {
            return "picks[$I]".into();
        }
        if self.ty == Type::Byte && self.chance(40) {
            self.reach(self.constant(255));
            return "$Y[$I]".into();
        }
        let forms = [
            "int($Y[$I]) & $M",
            "int($Y[$I]) + $I * 5 & $M",
            "(int($Y[$I]) & $M) + ($I == hole ? 100000 : 0)",
            "(int($Y[$I]) + $I & $M) - ($I == hole ? 256 : 0)",
            "min(max(int($Y[$I]), 0), $M)",
        ];
        self.pick(&forms).into()
    }
}
