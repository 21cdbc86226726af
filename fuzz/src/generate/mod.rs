//! The generator. A program is a kernel of loops, and a harness that runs it for several rounds read from the input.
//!
//! The rounds are chosen first, so the range of every counter and subscript is known in each, and the arrays can be
//! made exactly long enough. Only the last round may be flawed, by a short array, a null or a counter that wraps.
//!
//! Most features stop most passes, so each program draws a small set of features and uses no others.

mod expression;
mod harness;
mod loops;
mod statement;
mod subscript;

use fastrand::Rng;

use crate::tree::{Node, Program, Type};
use subscript::Term;

const NUMBERS: [Type; 5] = [Type::Byte, Type::Int, Type::Long, Type::Float, Type::Double];

pub fn program(seed: u64) -> Program {
    let mut generator = Generator::new(seed);
    let kernel = generator.kernel();
    generator.finish(kernel)
}

/// What a kernel mainly consists of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Theme {
    Stream,
    /// Arithmetic on bytes, at the edges of 8 and 16 bits.
    Bytes,
    Conditional,
    /// Long chains, and loads of what an earlier iteration stored.
    Chain,
    /// A linear recurrence on integers.
    Hash,
    /// Fills and copies.
    Idiom,
    /// A perfect nest.
    Nest,
    /// A matrix times a vector or a matrix, in any order of loops.
    Product,
    /// Merging, filtering and partitioning.
    Cursors,
    /// A nest whose inner loop sums into a variable.
    Sums,
    /// Neighbours that are clamped, wrapped or skipped at the ends of the loop.
    Border,
    /// A value from the iteration before, a flag, or the greatest magnitude.
    Summary,
    Records,
    Recursion,
}

#[derive(Clone, Copy)]
struct Features {
    mixed_types: bool,
    branches: bool,
    exits: bool,
    division: bool,
    gathers: bool,
    reductions: bool,
    recurrences: bool,
    /// Loops that do not count up by one.
    odd_loops: bool,
    /// Subscripts that are reversed, strided or invariant.
    odd_subscripts: bool,
    /// Subscripts that reach a neighbour.
    offsets: bool,
    /// Counters near the limits of `int`.
    limits: bool,
    /// Variables in globals and fields.
    memory: bool,
    calls: bool,
    sharing: bool,
    replaced_rows: bool,
    global_arrays: bool,
}

/// The input for one run of the kernel.
#[derive(Default)]
struct Round {
    /// `n`, `m` and `p`.
    bounds: [i64; 3],
    k: i64,
    /// `w`, the width of flat matrices.
    width: i64,
    /// The extents that the kernel needs: of lines and flat matrices, and the rows and columns of matrices.
    extents: [i64; 3],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Line,
    Flat,
    Matrix,
}

#[derive(Clone)]
struct Array {
    name: String,
    ty: Type,
    shape: Shape,
    /// Which counters usually index it, counted from the innermost: along a row, and across rows.
    axes: [usize; 2],
}

#[derive(Clone)]
struct Variable {
    name: String,
    ty: Type,
}

struct Generator {
    rng: Rng,
    theme: Theme,
    has: Features,
    ty: Type,
    depth: usize,
    rounds: Vec<Round>,
    arrays: Vec<Array>,
    /// The variables that loops assign.
    variables: Vec<Variable>,
    /// The variables that they only read.
    values: Vec<Variable>,
    /// From the outermost.
    counters: Vec<Term>,
    /// The statements that leave the current iteration.
    exits: Vec<&'static str>,
    functions: Vec<Node>,
    names: usize,
}

impl Generator {
    fn new(seed: u64) -> Generator {
        use Theme::*;
        let mut rng = Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29));
        // Seeds take the themes in turn, so that even a short campaign has its share of each.
        let themes = [
            (2, Stream),
            (3, Hash),
            (3, Bytes),
            (6, Conditional),
            (5, Chain),
            (6, Idiom),
            (10, Cursors),
            (13, Nest),
            (9, Product),
            (9, Border),
            (3, Summary),
            (4, Sums),
            (1, Records),
            (5, Recursion),
        ];
        let turns: Vec<Theme> = themes.into_iter().flat_map(|(turns, theme)| vec![theme; turns]).collect();
        let theme = turns[(seed % turns.len() as u64) as usize];
        let depth = match theme {
            Nest | Sums => weighted(&mut rng, &[(5, 2), (1, 3)]),
            Product => rng.usize(2..=3),
            Recursion | Cursors => 1,
            Idiom | Chain | Conditional => weighted(&mut rng, &[(9, 1), (1, 2)]),
            _ => weighted(&mut rng, &[(5, 1), (1, 2)]),
        };
        let boldness = weighted(&mut rng, &[(6, 1), (2, 2), (1, 5)]);
        let mut draw = |percent: u32| rng.u32(..100) < percent * boldness;
        let has = Features {
            mixed_types: draw(18) && theme != Idiom,
            branches: draw(8) || theme == Conditional,
            exits: draw(5),
            division: draw(5),
            gathers: draw(5),
            reductions: draw(18),
            recurrences: draw(7),
            odd_loops: draw(if depth == 1 { 25 } else { 10 }),
            odd_subscripts: draw(if depth == 1 { 20 } else { 10 }),
            offsets: draw(25) || theme == Chain,
            limits: draw(6),
            memory: draw(7) || theme == Records,
            calls: draw(3),
            sharing: draw(35),
            replaced_rows: draw(8),
            global_arrays: draw(8),
        };
        let ty = if theme == Bytes {
            Type::Byte
        } else {
            weighted(&mut rng, &[1, 4, 2, 2, 3].into_iter().zip(NUMBERS).collect::<Vec<_>>())
        };
        let mut generator = Generator {
            rng,
            theme,
            has,
            ty,
            depth,
            rounds: Vec::new(),
            arrays: Vec::new(),
            variables: Vec::new(),
            values: Vec::new(),
            counters: Vec::new(),
            exits: Vec::new(),
            functions: Vec::new(),
            names: 0,
        };
        generator.choose_rounds();
        generator.choose_data();
        generator
    }

    fn choose_rounds(&mut self) {
        let count = if self.depth == 1 { 9 } else { 7 };
        let large = self.rng.usize(..count);
        for round in 0..count {
            let mut bounds = [0; 3].map(|_| match self.depth {
                1 if round == large && self.theme == Theme::Idiom => self.rng.i64(250..300),
                1 if round == large => self.rng.i64(60..140),
                1 => self.pick(&[3, 10, 20, 40]) * self.rng.i64(0..=100) / 100,
                2 => self.rng.i64(0..=11),
                _ => self.rng.i64(0..=6),
            });
            if self.depth > 1 && round == large {
                bounds = bounds.map(|bound| bound % 5 + 2);
                bounds[self.rng.usize(..self.depth)] = self.pick(&[16, 17, 19, 33, 35, 63, 64, 65, 66, 69, 130]);
                if self.chance(4) {
                    bounds[..2].fill_with(|| self.rng.i64(64..70));
                    bounds[2] = bounds[2].min(2);
                }
            }
            let row = bounds[self.rng.usize(..self.depth)].min(70);
            let width = if self.chance(30) { self.rng.i64(0..6) } else { row + self.rng.i64(0..3) };
            let k = if self.chance(70) { self.rng.i64(0..5) } else { self.rng.i64(0..18) };
            self.rounds.push(Round { bounds, k, width, extents: [1; 3] });
        }
    }

    fn choose_data(&mut self) {
        let plane = self.pick(&[Shape::Matrix, Shape::Matrix, Shape::Flat]);
        for number in 0..self.rng.usize(1..=3).max(self.rng.usize(1..=3)) {
            let is_line = self.depth == 1 || self.chance(if number == 0 { 5 } else { 25 });
            let ty = if self.has.mixed_types && number > 0 && self.chance(12) { Type::Bool } else { self.some_type() };
            let along = if number == 0 && self.depth > 1 && self.chance(70) { 1 } else { self.rng.usize(..self.depth) };
            let axes = [along, (along + self.rng.usize(1..self.depth.max(2))) % self.depth];
            let axes = if matches!(self.theme, Theme::Nest | Theme::Sums) { axes } else { [0, 1] };
            self.arrays.push(Array {
                name: format!("a{number}"),
                ty,
                shape: if is_line { Shape::Line } else { plane },
                axes,
            });
        }
        if self.theme == Theme::Product {
            let mut order: Vec<usize> = (0..self.depth).collect();
            if self.chance(60) {
                self.rng.shuffle(&mut order);
            }
            let (j, k, i) = (order[0], order[1], order[self.depth - 1]);
            let side = if self.depth == 2 { Shape::Line } else { plane };
            let factors = [("a0", side, [j, i]), ("a1", side, [k, i]), ("a2", plane, [j, k])];
            self.arrays = factors
                .map(|(name, shape, axes)| Array { name: name.into(), ty: self.some_type(), shape, axes })
                .into();
        }
        let ty = self.some_type();
        self.values.push(Variable { name: "x".into(), ty });
        for name in ["s", "t"] {
            let ty = if self.chance(85) { self.some_type().promoted() } else { self.pick(&NUMBERS) };
            let ty = if self.theme == Theme::Hash { self.pick(&[Type::Int, Type::Long]) } else { ty };
            self.variables.push(Variable { name: name.into(), ty });
        }
    }

    fn some_type(&mut self) -> Type {
        if self.has.mixed_types && self.chance(50) { self.pick(&NUMBERS) } else { self.ty }
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        pick(&mut self.rng, choices)
    }
}

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

fn weighted<T: Copy>(rng: &mut Rng, choices: &[(u32, T)]) -> T {
    let mut left = rng.u32(..choices.iter().map(|choice| choice.0).sum::<u32>());
    let is_chosen = |(weight, _): &&(u32, T)| left.checked_sub(*weight).map(|rest| left = rest).is_none();
    choices.iter().find(is_chosen).expect("the draw is below the sum").1
}

/// A weight that counts only with a feature.
fn when(feature: bool, weight: u32) -> u32 {
    if feature { weight } else { 0 }
}
