//! Vector code against the interpreter, for CPUs with and without each extension.

mod bounds;
pub mod cases;
pub mod harness;
pub mod programs;

use mxc_backend::Options;

use cases::COUNTS;
use harness::{Case, Suite};

use crate::targets;

/// With `MXC_ALL_LANES=1` every case runs at every count of lanes. Otherwise each runs at one count in `share`.
fn at_counts(share: usize, cases: impl Fn(u32) -> Vec<Case>) -> Vec<Case> {
    let share = if std::env::var_os("MXC_ALL_LANES").is_some_and(|value| value == "1") { 1 } else { share };
    let some = |(turn, count): (usize, u32)| cases(count).into_iter().skip(turn % share).step_by(share);
    COUNTS.into_iter().enumerate().flat_map(some).collect()
}

fn check_everywhere(cases: Vec<Case>) {
    let suite = Suite::new(cases);
    for target in targets() {
        suite.check(&target, &target.triple().to_string());
    }
    for cpu in ["x86-64", "ssse3", "native"] {
        suite.check_cpu(cpu);
    }
}

#[test]
fn vector_operations() {
    check_everywhere(at_counts(5, cases::operations));
}

#[test]
fn vector_accesses() {
    check_everywhere(at_counts(5, cases::accesses));
}

#[test]
fn vector_idioms() {
    check_everywhere(at_counts(5, |count| {
        programs::idioms(count).into_iter().chain(programs::groups(count)).collect()
    }));
}

#[test]
fn random_vector_programs() {
    check_everywhere(at_counts(5, |count| programs::random(u64::from(count) * 100..u64::from(count) * 100 + 100)));
}

/// Splitting adds values and blocks, which the line table and the listing must trace back to the old ones.
#[test]
fn split_code_has_lines_and_a_listing() {
    let suite = Suite::new(cases::accesses(32).into_iter().step_by(29));
    for target in targets() {
        let [plain, debug] = [false, true].map(|debug| Options { debug, ..crate::VERIFY });
        let listings = [&plain, &debug].map(|options| mxc_backend::assembly(&suite.module, &target, options).unwrap());
        assert!(listings[0] == listings[1]);
        let objects = [&plain, &debug].map(|options| mxc_backend::object(&suite.module, &target, options).unwrap());
        assert!(objects[1].len() > objects[0].len());
    }
}
