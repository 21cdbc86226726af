//! The code around a kernel: it reads a round, makes and fills the data, calls the kernel, and prints a digest of
//! every bit that the kernel could have changed.
//!
//! A function that may call itself is not inlined. The helpers use that to keep the harness quick to compile.

use super::{Array, Generator, Round, Shape};
use crate::tree::{HARNESS, Node, Program, Type};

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

/// Scaling by powers of two is exact, and leaves a whole number.
const MIX_REAL: &str = "void mixReal(double x) {
long code = x != x ? 1 : 1 / x < 0 ? 2 : 3;
if (tame < 0) mixReal(x);
while (x != 0 && x - x == 0 && (abs(x) < 1e16 || abs(x) >= 4e18)) {
x *= abs(x) < 1e6 ? 4294967296.0 : abs(x) < 1e16 ? 256.0 : 0.00390625;
code += 4;
}
mix(long(x) + code);
}";

const MIX: &str = "void mix(long x) {
if (tame < 0) mix(x);
digest = (digest ^ digest >>> 29) * 1000003 + x;
}";

/// What can go wrong in the last round, as the value of `flaw`. The flaws of the arrays follow.
const SHORT_ROW: i64 = 1;
const BAD_PICK: i64 = 2;
const BROKEN_RING: i64 = 3;
const ARRAY_FLAWS: i64 = 4;

impl Generator {
    /// The kernel's parameters, with or without their types.
    pub(super) fn parameters(&self, typed: bool) -> String {
        let mut all: Vec<(String, &str)> = Vec::new();
        if !self.has.global_arrays {
            all.extend(self.arrays.iter().map(|array| (array.full_type(), &*array.name)));
        }
        all.extend(self.has.gathers.then(|| ("int[]".into(), "picks")));
        all.extend(["q", "r"].into_iter().filter(|_| self.has.memory).map(|name| ("Cell".into(), name)));
        let numbers = ["n", "m", "p", "k", "w", "base", "hole"];
        let wanted = [true, true, self.depth > 2, true, self.depth > 1, self.has.limits, self.has.division];
        all.extend(numbers.into_iter().zip(wanted).filter(|it| it.1).map(|it| ("int".into(), it.0)));
        all.push((self.values[0].ty.to_string(), "x"));
        let text = |(ty, name): &(String, &str)| if typed { format!("{ty} {name}") } else { name.to_string() };
        all.iter().map(text).collect::<Vec<_>>().join(", ")
    }

    pub(super) fn finish(mut self, loops: Node) -> Program {
        let mut code = vec![Node::line("long seed = 0, tame = 0, digest = 0;")];
        if self.has.memory {
            code.push(Node::line(format!("class Cell {{\nCell next;\n{0} value;\n}};\n{0} g;", self.ty)));
        }
        if self.has.global_arrays {
            code.extend(self.arrays.iter().map(|array| Node::line(format!("{} {};", array.full_type(), array.name))));
        }
        code.append(&mut self.functions);

        let locals = self.variables[..2].to_vec();
        let mut kernel = Vec::new();
        // Out of line, the kernel knows nothing of its arguments.
        if self.chance(75) {
            kernel.push(Node::line(format!("if (k-- < 0) kernel({});\nk++;", self.parameters(false))));
        }
        for local in &locals {
            let first =
                if self.chance(50) { self.literal(local.ty) } else { Node::fixed(format!("{}(x)", local.ty), []) };
            kernel.push(Node::statement(format!("{} {} = @;", local.ty, local.name), [first]));
        }
        kernel.extend([loops, Node::line("done:\ndigest++;")]);
        kernel.extend(locals.iter().map(|local| mix(&local.name, local.ty)));
        code.push(Node::statement(format!("void kernel({}) {{\n@}}", self.parameters(true)), [Node::list(kernel)]));

        code.push(Node::line(HARNESS));
        code.extend([WHOLE, REAL, MIX, MIX_REAL].map(Node::line));
        let main = "int main() {\nwhile (getInt() != 0) {\nseed = getInt();\ntame = getInt();\n\
            int n = getInt(), m = getInt(), p = getInt(), k = getInt(), w = getInt(), base = getInt(), hole = getInt();\n\
            int size = getInt(), rows = getInt(), columns = getInt(), share = getInt(), flaw = getInt();\n\
            @printlnInt(int(digest ^ digest >>> 32));\n}\nreturn int(digest & 63);\n}\n";
        code.push(Node::fixed(main, [Node::list(self.round())]));
        let rounds = std::mem::take(&mut self.rounds);
        let last = rounds.len() - 1;
        let rounds = rounds.iter().enumerate().map(|(number, round)| self.numbers(round, number == last)).collect();
        Program { code: Node::list(code), rounds }
    }

    /// The statements of one round.
    fn round(&mut self) -> Vec<Node> {
        let (arrays, has, ty) = (self.arrays.clone(), self.has, self.ty);
        let mut code = Vec::new();
        for array in &arrays {
            let extents = if array.shape == Shape::Matrix { "[rows][columns]" } else { "[size]" };
            code.push(Node::line(format!("{} {} = new {}{extents};", array.full_type(), array.own(), array.ty)));
        }
        code.extend(self.for_each_element(|place, ty| Node::line(format!("{place} = {};", random(ty)))));
        code.push(Node::line(format!("{0} x = {1};", self.values[0].ty, random(self.values[0].ty))));
        if has.gathers {
            code.push(Node::line("int[] picks = new int[size];"));
            code.push(Node::line("for (int i = 0; i < size; i++) picks[i] = (i * i + n) % size;"));
            code.push(Node::line(format!("if (flaw == {BAD_PICK}) picks[size / 2] = k > 1 ? size : -1;")));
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
        let peer = self.arrays[..number].iter().find(|other| other.ty == *ty).cloned();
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

    fn for_each_element(&self, statement: impl Fn(&str, Type) -> Node) -> Vec<Node> {
        let loops = [
            (false, "for (int i = 0; i < size; i++) {\n@}", "[i]"),
            (true, "for (int i = 0; i < rows * columns; i++) {\n@}", "[i / columns][i % columns]"),
        ];
        let each = |(is_matrix, frame, index): (bool, &str, &str)| {
            let arrays = self.arrays.iter().filter(|array| (array.shape == Shape::Matrix) == is_matrix);
            let body: Vec<_> = arrays.map(|array| statement(&(array.own() + index), array.ty)).collect();
            (!body.is_empty()).then(|| Node::statement(frame, [Node::list(body)]))
        };
        loops.into_iter().filter_map(each).collect()
    }

    /// A round's line of input.
    fn numbers(&mut self, round: &Round, is_last: bool) -> Vec<i64> {
        let Round { bounds: [n, m, p], k, width, mut extents } = *round;
        let is_flawed = is_last && self.chance(60);
        if self.chance(40) && self.arrays.iter().all(|array| array.shape != Shape::Flat) {
            extents[0] = extents[0].max(extents[2]);
            extents[2] = if self.depth > 1 { extents[0] } else { 1 };
        }
        if is_flawed && self.chance(30) {
            let extent = &mut extents[self.rng.usize(..if self.depth > 1 { 3 } else { 1 })];
            *extent = (*extent - 1).max(1);
        }
        // A counter stays short of the limit by its greatest step, unless it is meant to wrap.
        let reach = round.bounds[..self.depth].iter().fold(0, |most, &bound| bound.max(most));
        let (top, bottom) = (i64::from(i32::MAX), i64::from(i32::MIN));
        let bases = match is_flawed {
            true => [top - reach, top - reach + 1, top - reach - 1, bottom],
            false => [top - reach.max(18) - k - 6, top - reach.max(18) - k - 6, -reach / 2, bottom + 2],
        };
        let hole = if is_flawed { self.rng.i64(0..=n) } else { -1 };
        let flaw = if is_flawed { self.rng.i64(1..ARRAY_FLAWS + 3) } else { 0 };
        let (seed, tame, base) = (self.rng.i64(0..1_000_000), self.pick(&[0, 56]), self.pick(&bases).min(top));
        let share = if self.chance(45) { 0 } else { self.rng.i64(0..256) };
        vec![seed, tame, n, m, p, k, width, base, hole, extents[0], extents[1], extents[2], share, flaw]
    }
}

impl Array {
    fn full_type(&self) -> String {
        format!("{}{}", self.ty, if self.shape == Shape::Matrix { "[][]" } else { "[]" })
    }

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
