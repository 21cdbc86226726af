//! The arrays and variables of a kernel.

use super::{Generator, NUMBERS, Theme, weighted};
use crate::tree::Type;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Line,
    Flat,
    Matrix,
}

#[derive(Clone)]
pub struct Array {
    pub name: String,
    pub ty: Type,
    pub shape: Shape,
    /// Which counters usually index it, counted from the innermost: along a row, and across rows.
    pub axes: [usize; 2],
    /// Whether the kernel makes it. The harness makes the others.
    pub is_scratch: bool,
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
}

impl Generator {
    pub(super) fn choose_data(&mut self) {
        let plane = weighted(
            &mut self.rng,
            &[(if self.theme == Theme::Tangle { 7 } else { 2 }, Shape::Matrix), (1, Shape::Flat)],
        );
        let plane = if self.has.far_indices { Shape::Matrix } else { plane };
        self.arrays = match self.theme {
            Theme::Product => self.factors(plane),
            Theme::Lanes => self.result_and_operands(),
            _ => self.any_arrays(plane),
        };
        for number in 0..self.arrays.len() {
            let is_scratch = match self.theme {
                Theme::Phases => number == 1,
                _ => self.has.scratch && self.chance(50),
            };
            let array = &mut self.arrays[number];
            array.is_scratch = is_scratch;
            if self.has.export && !is_scratch && array.shape == Shape::Matrix {
                array.shape = if self.depth > 1 { Shape::Flat } else { Shape::Line };
            }
        }
        let ty = self.some_type();
        self.values.push(Variable { name: "x".into(), ty });
        for name in ["s", "t"] {
            let ty = if self.chance(85) { self.some_type().promoted() } else { self.pick(&NUMBERS) };
            let ty = if self.theme == Theme::Hash { self.pick(&[Type::Int, Type::Long]) } else { ty };
            self.variables.push(Variable { name: name.into(), ty });
        }
    }

    fn any_arrays(&mut self, plane: Shape) -> Vec<Array> {
        let (depth, theme) = (self.depth, self.theme);
        let fewest = if matches!(theme, Theme::Phases | Theme::Tangle) || self.has.export { 2 } else { 1 };
        let count = self.rng.usize(fewest..=3).max(self.rng.usize(1..=3));
        let array = |number: usize| {
            let lines = match (depth, number) {
                (1, 0) if self.has.far_indices => 0,
                (1, _) if self.has.far_indices => 60,
                (1, _) => 100,
                (_, 0) => 5,
                (_, 1) if theme == Theme::Tangle => 75,
                _ => 25,
            };
            let shape = if self.chance(lines) { Shape::Line } else { plane };
            let ty = if self.has.mixed_types && number > 0 && self.chance(12) { Type::Bool } else { self.some_type() };
            let axes = match theme {
                Theme::Tangle if shape == Shape::Line && self.chance(75) => [0, 1],
                // Down the columns, which invites vectors along the outermost loop.
                Theme::Tangle if number == 0 && self.chance(if self.has.triangles { 25 } else { 65 }) => [depth - 1, 0],
                // Along the rows, which in a nest of three invites tiles.
                Theme::Tangle if self.chance(if self.has.triangles { 80 } else { 50 }) => [0, 1],
                Theme::Nest | Theme::Sums if number == 0 && self.chance(70) => self.axes(1),
                Theme::Nest | Theme::Sums | Theme::Tangle => {
                    let along = self.rng.usize(..depth);
                    self.axes(along)
                }
                _ => [0, 1],
            };
            Array { name: format!("a{number}"), ty, shape, axes, is_scratch: false }
        };
        (0..count).map(array).collect()
    }

    /// One array of any type, and two of the kernel's.
    fn result_and_operands(&mut self) -> Vec<Array> {
        let shape = if self.depth == 1 { Shape::Line } else { Shape::Matrix };
        let result = if self.has.exact { self.ty } else { self.some_type() };
        let array = |(name, ty): (&str, _)| Array { name: name.into(), ty, shape, axes: [0, 1], is_scratch: false };
        [("a0", result), ("a1", self.ty), ("a2", self.ty)].map(array).into()
    }

    /// This axis, and any other.
    fn axes(&mut self, along: usize) -> [usize; 2] {
        [along, (along + self.rng.usize(1..self.depth)) % self.depth]
    }

    /// The result and the two factors of a product.
    fn factors(&mut self, plane: Shape) -> Vec<Array> {
        let mut order: Vec<usize> = (0..self.depth).collect();
        if self.chance(60) {
            self.rng.shuffle(&mut order);
        }
        let (j, k, i) = (order[0], order[1], order[self.depth - 1]);
        let side = if self.depth == 2 { Shape::Line } else { plane };
        let factors = [("a0", side, [j, i]), ("a1", side, [k, i]), ("a2", plane, [j, k])];
        let array = |(name, shape, axes): (&str, _, _)| Array {
            name: name.into(),
            ty: self.some_type(),
            shape,
            axes,
            is_scratch: false,
        };
        factors.map(array).into()
    }

    pub(super) fn some_type(&mut self) -> Type {
        if self.has.mixed_types && self.chance(50) { self.pick(&NUMBERS) } else { self.ty }
    }
}
