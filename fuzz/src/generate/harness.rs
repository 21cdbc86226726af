//! The code around a kernel: it reads a round, makes and fills the data, calls the kernel, and prints a digest of
//! every bit that the kernel could have changed.
//!
//! A function that may call itself is not inlined. The helpers use that to keep the harness quick to compile.

use super::rounds::{ARRAY_FLAWS, BAD_PICK, BROKEN_RING, SHORT_ROW};
use super::{Array, Generator, Shape, Theme};
use crate::construct::Construct;
use crate::tree::{HARNESS, INPUTS, KERNEL, Node, Program, ROUNDS, Round, Type};

/// A round is a string in the program. The library's input would take as long to compile as a kernel does.
const PARSE: &str = "void parse(string round, int[] numbers) {
if (tame < 0) parse(round, numbers);
for (int i = 0, count = 0, x = 0, sign = 1; i < round.length(); i++) {
int c = round.ord(i);
if (c == 32) numbers[count++], x, sign = sign * x, 0, 1;
else if (c == 45) sign = -1;
else x = 10 * x + c - 48;
}
}";

/// Numbers of every size, and often the neighbours of 2⁷, 2¹⁵, 2³¹ and 2⁶³. `tame` is 0, or 56 for small numbers.
const WHOLE: &str = "long whole() {
if (tame < 0) seed = whole();
seed = seed * 6364136223846793005L + 1442695040888963407L;
long edge = (128L << (seed >>> 37 & 56)) - (seed >>> 50 & 1);
return (seed >>> 30 & 7) + tame == 0 ? edge : seed >> (seed >>> 20 & 63 | tame);
}";

/// Unless tame, one in eight is NaN, infinite, a signed zero or a unit.
const REAL: &str = "double real() {
long r = tame < 0 ? long(real()) : whole();
return (seed >>> 44 & 7) + tame == 0 ? double(r % 2) / double(seed >> 63 | seed >>> 55 & 1 & r) : r / 97.0;
}";

/// Most numbers are a whole part and a fraction that each fit in a `long`. The others are scaled by powers of two, which
/// is exact, until they are whole.
const MIX_REAL: &str = "void mixReal(double x) {
if (tame < 0) mixReal(x);
if (abs(x) > 0.001 && abs(x) < 1e18) {
mix(long(x) * 1000033 + long((x - long(x)) * 4611686018427387904.0));
return;
}
long code = x != x ? 1 : 1 / x < 0 ? 2 : 3;
while (x != 0 && x - x == 0 && (abs(x) < 1e16 || abs(x) >= 4e18)) {
x *= abs(x) < 1e6 ? 4294967296.0 : abs(x) < 1e16 ? 256.0 : 0.00390625;
code += 4;
}
mix(long(x) + code);
}";

/// These two take the place of `REAL` and `MIX_REAL` under `--fast-math`, which may change the sign of a zero.
const EXACT_REAL: &str = "double real() {
long r = tame < 0 ? long(real()) : whole();
return double(seed >> 61 | 1);
}";

const MIX_EXACT_REAL: &str = "void mixReal(double x) {
if (tame < 0) mixReal(x);
mix(long(x * 65536));
}";

const MIX: &str = "void mix(long x) {
if (tame < 0) mix(x);
digest = (digest ^ digest >>> 29) * 1000003 + x;
}";

impl Generator {
    /// The kernel's parameters, with or without their types.
    pub(super) fn parameters(&self, typed: bool) -> String {
        let has = self.has;
        let passed = self.given_arrays().into_iter().filter(|_| !has.global_arrays);
        let mut all: Vec<(String, String)> = passed.map(|array| (array.full_type(), array.name)).collect();
        let allocates = has.scratch || has.allocation;
        let others = [
            (has.gathers, "int[]", "picks"),
            (has.memory, "Cell", "q r"),
            (has.strings, "string", "word"),
            (true, "int", "n m"),
            (self.depth > 2, "int", "p"),
            (true, "int", "k"),
            (self.depth > 1, "int", "w"),
            (has.bases, "int", "base"),
            (self.theme == Theme::Lanes, "int", "stride"),
            (has.division || has.far_indices || self.theme == Theme::Lanes, "int", "hole"),
            (has.far_indices, "int", "far"),
            (allocates, "int", "size rows columns"),
        ];
        for (_, ty, names) in others.into_iter().filter(|&(is_wanted, ..)| is_wanted) {
            all.extend(names.split(' ').map(|name| (ty.to_owned(), name.to_owned())));
        }
        all.push((self.values[0].ty.to_string(), "x".into()));
        let text = |(ty, name): &(String, String)| if typed { format!("{ty} {name}") } else { name.to_string() };
        all.iter().map(text).collect::<Vec<_>>().join(", ")
    }

    /// The arrays that the harness makes.
    fn given_arrays(&self) -> Vec<Array> {
        self.arrays.iter().filter(|array| !array.is_scratch).cloned().collect()
    }

    pub(super) fn finish(mut self, loops: Node) -> Program {
        // The helpers come first, so that they have the same places in all programs and a batch can share their code.
        let mut code = ["long seed = 0, tame = 0, digest = 0;", PARSE, WHOLE, MIX].map(Node::line).to_vec();
        code.extend(if self.has.exact { [EXACT_REAL, MIX_EXACT_REAL] } else { [REAL, MIX_REAL] }.map(Node::line));
        code.push(Node::fixed(format!("{KERNEL}\n"), []));
        if self.has.memory {
            code.push(Node::line(format!("class Cell {{\nCell next;\n{0} value;\n}};\n{0} g;", self.ty)));
        }
        if self.has.global_arrays {
            let declare = |array: &Array| Node::line(format!("{} {};", array.full_type(), array.name));
            code.extend(self.given_arrays().iter().map(declare));
        }
        code.append(&mut self.declarations);
        code.extend([self.kernel_function(loops), Node::fixed(format!("{HARNESS}\n"), [])]);
        let rounds = self.rounds();
        code.push(self.main(&rounds[0]));
        self.constructs.extend(self.has.known_sizes.then_some(Construct::KnownSizes));
        self.constructs.extend(self.has.strings.then_some(Construct::Strings));
        Program { code: Node::list(code), rounds, is_fast_math: self.has.exact, constructs: self.constructs }
    }

    fn kernel_function(&mut self, loops: Node) -> Node {
        let locals = self.variables[..2].to_vec();
        let scratch: Vec<Array> = self.arrays.iter().filter(|array| array.is_scratch).cloned().collect();
        let mut kernel = Vec::new();
        // Out of line, the kernel knows little of its arguments.
        if self.chance(75) {
            kernel.push(Node::line(format!("if (k-- < 0) kernel({});\nk++;", self.parameters(false))));
        }
        for local in &locals {
            let first =
                if self.chance(50) { self.literal(local.ty) } else { Node::fixed(format!("{}(x)", local.ty), []) };
            kernel.push(Node::statement(format!("{} {} = @;", local.ty, local.name), [first]));
        }
        kernel.extend(self.has.strings.then(|| Node::line("string text = \"\";")));
        kernel.extend(scratch.iter().map(|array| self.scratch(array)));
        kernel.extend([loops, Node::line("done:\ndigest++;")]);
        kernel.extend(locals.iter().map(|local| mix(&local.name, local.ty)));
        kernel.extend(self.has.strings.then(|| Node::line("println(text);")));
        // Reading an array at the end keeps it alive until then.
        for array in &scratch {
            if self.theme != Theme::Phases || self.chance(20) {
                kernel.push(array.for_each_element(&array.name, |place| mix(place, array.ty)));
            }
        }
        let text = match self.has.export {
            true => format!("export long kernel({}) {{\n@return digest;\n}}", self.parameters(true)),
            false => format!("void kernel({}) {{\n@}}", self.parameters(true)),
        };
        Node::statement(text, [Node::list(kernel)])
    }

    /// `first` has the inputs that are the same in all rounds.
    fn main(&mut self, first: &Round) -> Node {
        let (known, count) = (self.known_inputs(), INPUTS.len());
        let take = |(place, name): (usize, &str)| match name {
            "seed" | "tame" => Node::line(format!("{name} = input[{place}];")),
            _ if known.contains(&name) => Node::line(format!("int {name} = {};", first.get(name))),
            _ => Node::line(format!("int {name} = input[{place}];")),
        };
        let mut round: Vec<Node> = INPUTS.into_iter().enumerate().map(take).collect();
        round.extend(self.round());
        let main = format!(
            "int main() {{\nstring[] rounds = {{\n{ROUNDS}\n}};\nint[] input = new int[{count}];\n\
            for (int round = 0; round < rounds.size(); round++) {{\nparse(rounds[round], input);\n\
            @printlnInt(int(digest ^ digest >>> 32));\n}}\nreturn int(digest & 63);\n}}\n"
        );
        Node::fixed(main, [Node::list(round)])
    }

    /// The statements of one round.
    fn round(&mut self) -> Vec<Node> {
        let (arrays, has, ty) = (self.given_arrays(), self.has, self.ty);
        let make = |array: &Array| Node::line(format!("{} {} = {};", array.full_type(), array.own(), array.fresh()));
        let mut code: Vec<Node> = arrays.iter().map(make).collect();
        code.extend(self.for_each_element(|place, ty| {
            let value = random(ty);
            Node::line(match self.theme {
                Theme::Lanes => format!("{place} = {value};\nif ((seed >>> 33) % (gap + 1) != 0) {place} = {ty}(1);"),
                _ => format!("{place} = {value};"),
            })
        }));
        code.push(Node::line(format!("{0} x = {1};", self.values[0].ty, random(self.values[0].ty))));
        if has.gathers {
            code.push(Node::line("int[] picks = new int[size];"));
            code.push(Node::line("for (int i = 0; i < size; i++) picks[i] = (i * i + n) % size;"));
            code.push(Node::line(format!("if (flaw == {BAD_PICK}) picks[size / 2] = k > 1 ? size : -1;")));
        }
        if has.strings {
            code.push(Node::line("string word = \"\";\nwhile (word.length() < size) word = word + toString(whole());"));
        }
        if has.memory {
            code.push(Node::line("Cell q = new Cell, second = new Cell, third = new Cell;"));
            code.push(Node::line("q.next, second.next, third.next = second, third, (share & 64) != 0 ? third : q;"));
            code.push(Node::line(format!("if (flaw == {BROKEN_RING}) third.next = null;")));
            code.push(Node::line(format!("q.value, second.value, g = {0}, {0}, {0};", random(ty))));
            code.push(Node::line("Cell r = (share & 128) != 0 ? q : second;"));
        }
        for (number, array) in arrays.iter().enumerate() {
            code.extend(self.choose_argument(number, array));
        }
        code.push(Node::line(format!("kernel({});", self.parameters(false))));
        code.extend(self.for_each_element(mix));
        if has.memory {
            code.extend(["g", "q.value", "second.value", "third.value"].map(|place| mix(place, ty)));
        }
        code
    }

    /// Gives the kernel an array: its own, another, a row of a matrix, a short one or none.
    fn choose_argument(&mut self, number: usize, array: &Array) -> Vec<Node> {
        let Array { name, ty, .. } = array;
        let (is_matrix, bit) = (array.shape == Shape::Matrix, 1 << number);
        let declared = if self.has.global_arrays { String::new() } else { array.full_type() + " " };
        let mut code = vec![format!("{declared}{name} = {};", array.own())];
        let peer = self.given_arrays().into_iter().take(number).find(|other| other.ty == *ty);
        match peer.filter(|_| self.has.sharing).map(|peer| (peer.shape == Shape::Matrix, peer.own())) {
            Some((same, peer)) if same == is_matrix => code.push(format!("if ((share & {bit}) != 0) {name} = {peer};")),
            Some((true, peer)) => {
                code.push(format!("if ((share & {bit}) != 0 && columns >= size) {name} = {peer}[k % rows];"));
            }
            Some((_, peer)) if self.has.replaced_rows => {
                code.push(format!("if ((share & {bit}) != 0 && size >= columns) {name}[k % rows] = {peer};"));
            }
            _ => {}
        }
        if is_matrix && self.has.replaced_rows {
            code.push(format!("if ((share & {}) != 0) {name}[k % rows] = {name}[n % rows];", bit << 3));
            code.push(format!("if (flaw == {SHORT_ROW}) {name}[rows / 2] = k > 3 ? null : new {ty}[columns / 2];"));
        }
        if self.chance(35) {
            let short =
                if is_matrix { self.pick(&["[rows / 2][columns]", "[rows][columns / 2]"]) } else { "[size / 2]" };
            let value = if self.chance(25) { "null".into() } else { format!("new {ty}{short}") };
            code.push(format!("if (flaw == {}) {name} = {value};", ARRAY_FLAWS + number as i64));
        }
        code.into_iter().map(Node::line).collect()
    }

    /// One loop for the lines, and one for the matrices.
    fn for_each_element(&self, statement: impl Fn(&str, Type) -> Node) -> Vec<Node> {
        let (matrices, lines): (Vec<_>, _) =
            self.given_arrays().into_iter().partition(|array| array.shape == Shape::Matrix);
        let sweep = |arrays: Vec<Array>| {
            let (frame, subscripts) = arrays.first()?.sweep();
            let body = arrays.iter().map(|array| statement(&(array.own() + subscripts), array.ty));
            Some(Node::statement(frame, [Node::list(body.collect())]))
        };
        [lines, matrices].into_iter().filter_map(sweep).collect()
    }
}

impl Array {
    /// The name of the array that the harness makes for this parameter.
    fn own(&self) -> String {
        self.name.replace('a', "data")
    }
}

fn random(ty: Type) -> String {
    match ty {
        Type::Bool => "whole() < 0".into(),
        Type::Float | Type::Double => format!("{ty}(real())"),
        _ => format!("{ty}(whole())"),
    }
}

fn mix(value: &str, ty: Type) -> Node {
    Node::line(match ty {
        Type::Bool => format!("mix({value} ? 1 : 0);"),
        Type::Float | Type::Double => format!("mixReal({value});"),
        _ => format!("mix({value});"),
    })
}
