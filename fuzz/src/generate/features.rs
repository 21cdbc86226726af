//! What a program may contain. Most features stop most passes, so each program draws a few and uses no others.
//!
//! A theme makes sure of the features that it is about. Every feature may also turn up under other themes.

use fastrand::Rng;

use super::weighted;

/// What a kernel mainly consists of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Theme {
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
    /// A nest that is small enough to be reordered, and whose accesses meet or just miss each other.
    Tangle,
    /// Loops in a row that hand their results on in an array of the kernel's own, with allocations between them.
    Phases,
    /// Neighbours that are clamped, wrapped or skipped at the ends of the loop.
    Border,
    /// A value from the iteration before, a flag, or the greatest magnitude.
    Summary,
    Records,
    Recursion,
    /// Loops from the patterns of `lanes/`. It is the only theme of its family.
    Lanes,
}

#[derive(Clone, Copy)]
pub struct Features {
    pub mixed_types: bool,
    pub branches: bool,
    pub exits: bool,
    pub division: bool,
    pub gathers: bool,
    pub reductions: bool,
    pub recurrences: bool,
    /// Loops that do not count up by one.
    pub odd_loops: bool,
    /// Subscripts that are reversed, strided or invariant.
    pub odd_subscripts: bool,
    /// Subscripts that reach a neighbour.
    pub offsets: bool,
    /// Counters that start from a large base, or near the limits of `int`.
    pub bases: bool,
    /// Variables in globals and fields.
    pub memory: bool,
    pub calls: bool,
    pub sharing: bool,
    pub replaced_rows: bool,
    pub global_arrays: bool,
    /// Inner loops that start or end at an outer counter.
    pub triangles: bool,
    /// Statements and further loops beside an inner loop.
    pub imperfect: bool,
    /// Accesses that repeat an earlier one, give or take a little.
    pub near_misses: bool,
    pub cursors: bool,
    pub loaded_indices: bool,
    pub carried_indices: bool,
    /// An index from the input, which may be far out of range, behind branches that are then not taken.
    pub far_indices: bool,
    /// Arrays that the kernel makes for itself.
    pub scratch: bool,
    pub allocation: bool,
    pub strings: bool,
    /// The harness gives the bounds and the base as constants.
    pub known_bounds: bool,
    /// The harness gives the sizes of the arrays as constants.
    pub known_sizes: bool,
    /// The kernel is an export, so its parameters are only numbers and arrays of them.
    pub export: bool,
    /// Floats are small whole numbers, so that `--fast-math` changes no result.
    pub exact: bool,
}

impl Theme {
    /// Seeds take the themes in turn, so that even a short campaign has its share of each.
    pub fn of(seed: u64) -> Theme {
        use Theme::*;
        let themes = [
            (2, Stream),
            (4, Hash),
            (3, Bytes),
            (9, Conditional),
            (7, Chain),
            (7, Idiom),
            (13, Cursors),
            (14, Nest),
            (8, Product),
            (11, Border),
            (3, Summary),
            (3, Sums),
            (40, Tangle),
            (7, Phases),
            (1, Records),
            (8, Recursion),
        ];
        let turns: Vec<Theme> = themes.into_iter().flat_map(|(turns, theme)| vec![theme; turns]).collect();
        turns[(seed % turns.len() as u64) as usize]
    }

    /// Draws the depth of the kernel's nests.
    pub fn depth(self, rng: &mut Rng) -> usize {
        use Theme::*;
        match self {
            Nest | Sums => weighted(rng, &[(5, 2), (1, 3)]),
            Product => rng.usize(2..=3),
            Tangle => weighted(rng, &[(2, 2), (3, 3)]),
            Recursion | Cursors => 1,
            Idiom | Chain | Conditional | Phases => weighted(rng, &[(9, 1), (1, 2)]),
            _ => weighted(rng, &[(5, 1), (1, 2)]),
        }
    }
}

impl Features {
    pub fn draw(rng: &mut Rng, theme: Theme, depth: usize) -> Features {
        use Theme::*;
        let boldness =
            weighted(rng, &[(if matches!(theme, Tangle | Phases | Lanes) { 24 } else { 6 }, 1), (2, 2), (1, 5)]);
        // A tangle has one of these six twists for certain. Several at once would seldom leave a pass anything to do.
        let weights = if depth == 3 { [9, 2, 5, 2, 2, 1] } else { [1, 2, 2, 5, 2, 1] };
        let twist = weighted(rng, &weights.into_iter().zip(0..).collect::<Vec<_>>());
        let [triangles, imperfect, cursors, exits, loaded_indices, carried_indices] =
            std::array::from_fn(|place| Some((Tangle, if place == twist { 100 } else { 5 })));
        // The percentage of programs with a feature: in general, and under one theme.
        let mut draw = |usual: u32, special: Option<(Theme, u32)>| match special {
            Some((own, percent)) if own == theme => rng.u32(..100) < percent.max(usual * (boldness - 1)),
            _ => rng.u32(..100) < usual * boldness,
        };
        let (is_nest, is_loop) = (depth > 1, theme != Recursion);
        let export = match theme {
            // An export takes no matrices, and the patterns of a nest work on rows.
            Lanes => draw(7, Some((Lanes, 25))) && !is_nest,
            _ => draw(7, Some((Conditional, 25))) && theme != Records,
        };
        let exact = draw(if theme == Lanes { 25 } else { 7 }, Some((Sums, 40)))
            && !matches!(theme, Bytes | Hash | Chain | Idiom);
        let far_indices = draw(3, Some((Conditional, 30))) && is_loop && !matches!(theme, Cursors | Lanes);
        let known_bounds = draw(4, Some((Phases, 80)));
        Features {
            mixed_types: draw(18, Some((Tangle, 8))) && theme != Idiom,
            branches: draw(8, Some((Tangle, 3))) || theme == Conditional,
            exits: draw(5, exits),
            division: draw(5, Some((Tangle, 1))),
            gathers: draw(if theme == Lanes { 25 } else { 5 }, Some((Tangle, 2))),
            reductions: draw(if exact { 50 } else { 18 }, Some((Tangle, 4))),
            recurrences: draw(7, Some((Tangle, 2))),
            odd_loops: draw(if is_nest || theme == Lanes { 10 } else { 25 }, Some((Tangle, 7))),
            odd_subscripts: draw(if is_nest || theme == Lanes { 10 } else { 20 }, Some((Tangle, 7))),
            offsets: draw(if matches!(theme, Tangle | Lanes) { 10 } else { 25 }, Some((Chain, 100))),
            bases: draw(if theme == Tangle { 3 } else { 6 }, Some((Phases, 80))),
            memory: draw(if theme == Tangle { 2 } else { 7 }, Some((Records, 100))) && !export,
            calls: draw(3, Some((Tangle, 0))),
            sharing: draw(35, Some((Tangle, 20))),
            replaced_rows: draw(8, Some((Tangle, 2))),
            global_arrays: draw(8, None) && !export,
            triangles: draw(6, triangles),
            imperfect: draw(10, imperfect),
            near_misses: draw(8, Some((Tangle, 95))),
            cursors: draw(4, cursors),
            loaded_indices: draw(2, loaded_indices),
            carried_indices: draw(2, carried_indices),
            far_indices,
            scratch: draw(if far_indices { 30 } else { 4 }, Some((Phases, 100))) && is_loop,
            allocation: draw(3, Some((Phases, 100))) && is_loop,
            strings: draw(if theme == Tangle { 1 } else { 3 }, Some((Stream, 60))) && is_loop && !export,
            known_bounds,
            known_sizes: draw(if far_indices || known_bounds { 85 } else { 2 }, None),
            export,
            exact,
        }
    }
}
