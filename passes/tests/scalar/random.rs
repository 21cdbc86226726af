//! Random code means the same after the passes. `MXC_SEEDS` sets how many seeds each test tries.

use fastrand::Rng;
use mxc_mir::interp::Stop;
use mxc_mir::{Module, text};

use crate::generate::{self, PARAMS};
use crate::{behaviour, optimized};

const FUEL: u64 = 5_000;

fn check(generate: impl Fn(&mut Rng) -> Module, name: &str, pipelines: &[&str]) {
    let seeds = std::env::var("MXC_SEEDS").map_or(1500, |count| count.parse().unwrap());
    let mut returned = 0;
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let before = generate(&mut rng);
        let passes = pipelines[seed as usize % pipelines.len()];
        let after = optimized(&before, passes);
        for _ in 0..if before.entry.is_some() { 1 } else { 12 } {
            let args = PARAMS.map(|ty| generate::number(&mut rng, ty));
            let args = if before.entry.is_some() { &[] } else { &args[..] };
            let expected = behaviour(&before, name, args, FUEL);
            let found = behaviour(&after, name, args, 8 * FUEL);
            returned += u64::from(expected.0.is_ok());
            let agree =
                if expected.0 == Err(Stop::OutOfFuel) { found.1.starts_with(&expected.1) } else { found == expected };
            let print = text::print;
            assert!(
                agree,
                "seed {seed}, {args:?}: {expected:?}, then {found:?}\n{}\n{}",
                print(&before),
                print(&after)
            );
        }
    }
    assert!(returned > seeds / 10, "only {returned} runs returned");
}

#[test]
fn straight_code() {
    check(|rng| generate::lone_function(rng, 0), "f", &["simplify", "simplify,divide,simplify"]);
}

#[test]
fn branches_and_loops() {
    let pipelines = ["", "simplify", "constants,dce", "rotate,simplify", "select,simplify", "simplify,rotate,simplify"];
    check(|rng| generate::lone_function(rng, 2), "f", &pipelines);
}

#[test]
fn whole_programs() {
    check(generate::program, "main", &["", "inline", "globals"]);
}
