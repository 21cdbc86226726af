//! The generator. A program is a kernel of loops, and a harness that runs it for several rounds of numbers.
//!
//! The rounds are chosen first, so the range of every counter and subscript is known in each, and the arrays can be
//! made exactly long enough. Only the last round may be flawed, by a short array, a null or a counter that wraps.

mod data;
mod expression;
mod features;
mod harness;
mod heap;
mod index;
mod lanes;
mod loops;
mod nest;
mod rounds;
mod statement;
mod subscript;
mod term;

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::construct::Construct;
use crate::tree::{Node, Program, Type};
use data::{Array, Shape, Variable};
use features::{Features, Theme};
use index::Index;
use lanes::Lead;
use rounds::Plan;
use subscript::Access;
use term::Term;

const NUMBERS: [Type; 5] = [Type::Byte, Type::Int, Type::Long, Type::Float, Type::Double];

/// The two families of programs, which take the seeds in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Family {
    /// Even seeds: nests of random statements
    Nests,
    /// Odd seeds: searches, filters and the other loops that the vectorizer takes in
    Lanes,
}

impl Family {
    /// The family of a seed, and the seed's number within it.
    pub fn of(seed: u64) -> (Family, u64) {
        (if seed.is_multiple_of(2) { Family::Nests } else { Family::Lanes }, seed / 2)
    }

    pub fn seed(self, number: u64) -> u64 {
        number.wrapping_mul(2) + u64::from(self == Family::Lanes)
    }
}

pub fn program(seed: u64) -> Program {
    let mut generator = Generator::new(seed);
    let kernel = generator.kernel();
    generator.finish(kernel)
}

struct Generator {
    rng: Rng,
    theme: Theme,
    /// Under the theme `Lanes`, the pattern of the first loop.
    lead: Option<Lead>,
    has: Features,
    ty: Type,
    depth: usize,
    plans: Vec<Plan>,
    arrays: Vec<Array>,
    /// The array that most stores go to, and the one that most loads come from, if there is one.
    favourite: usize,
    source: Option<usize>,
    /// The variables that loops assign.
    variables: Vec<Variable>,
    /// The variables that they only read.
    values: Vec<Variable>,
    /// From the outermost.
    counters: Vec<Term>,
    indices: Vec<Index>,
    /// The input `far`, where a branch has shown it to be in range.
    far: Option<Term>,
    /// The accesses so far, in terms that are in scope.
    seen: Vec<Access>,
    /// The statements that leave the current iteration.
    exits: Vec<&'static str>,
    /// The functions and globals that the kernel needs.
    declarations: Vec<Node>,
    constructs: BTreeSet<Construct>,
    names: usize,
}

impl Generator {
    fn new(seed: u64) -> Generator {
        let (family, number) = Family::of(seed);
        let mut rng = Rng::with_seed(number.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29));
        let lead = (family == Family::Lanes).then(|| Lead::draw(&mut rng, number));
        let theme = if lead.is_some() { Theme::Lanes } else { Theme::of(number) };
        let depth = theme.depth(&mut rng);
        let mut has = Features::draw(&mut rng, theme, depth);
        has.exact &= lead.is_none_or(Lead::may_be_exact);
        let weights = match theme {
            _ if has.exact => [0, 0, 0, 1, 1],
            Theme::Bytes => [1, 0, 0, 0, 0],
            Theme::Tangle => [1, 5, 2, 4, 8],
            _ => [1, 4, 2, 2, 3],
        };
        let any_type = weighted(&mut rng, &weights.into_iter().zip(NUMBERS).collect::<Vec<_>>());
        let ty = lead.map_or(any_type, |lead| lead.ty);
        let mut generator = Generator {
            rng,
            theme,
            lead,
            has,
            ty,
            depth,
            plans: Vec::new(),
            favourite: 0,
            source: None,
            indices: Vec::new(),
            far: None,
            seen: Vec::new(),
            arrays: Vec::new(),
            variables: Vec::new(),
            values: Vec::new(),
            counters: Vec::new(),
            exits: Vec::new(),
            declarations: Vec::new(),
            constructs: BTreeSet::new(),
            names: 0,
        };
        generator.choose_plans();
        generator.choose_data();
        generator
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
