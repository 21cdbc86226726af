//! Vector code against the interpreter, for CPUs with and without each extension.

mod bounds;
pub mod cases;
pub mod harness;
pub mod programs;

use mxc_backend::{Options, Target};

use cases::COUNTS;
use harness::{Case, Suite};

use crate::{AARCH64, VERIFY, X86, targets};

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
        let [plain, debug] = [false, true].map(|debug| Options { debug, ..VERIFY });
        let listings = [&plain, &debug].map(|options| mxc_backend::assembly(&suite.module, &target, options).unwrap());
        assert!(listings[0] == listings[1]);
        let objects = [&plain, &debug].map(|options| mxc_backend::object(&suite.module, &target, options).unwrap());
        assert!(objects[1].len() > objects[0].len());
    }
}

#[test]
fn idioms_become_their_instructions() {
    let expected = [
        ("a rounding average of U8 as i32x16", ["pavgb", "urhadd"]),
        ("a sum clamped to a byte of U8 as i16x16", ["paddusb", "uqadd"]),
        ("a difference clamped to 16 bits of I16 as i32x16", ["psubsw", "sqsub"]),
        ("a product clamped to a byte of I32 as i32x16", ["packuswb", "sqxtun"]),
        ("a sum of distances of U8 as i16x16", ["psubusb", "uaddlp"]),
        ("a dot product under a mask of U8 as i32x16", ["pmaddwd", "smull2"]),
        ("a rotation of I32 as i32x16", ["pshufb", "tbl"]),
    ];
    // The general code for each would have one of these.
    let unwanted = ["pminsd", "pminsw", "smin", "pabsw", "abs", "psrld"];
    let is_listed = |case: &Case| expected.iter().any(|row| row.0 == case.name);
    let suite = Suite::new(programs::idioms(16).into_iter().filter(is_listed));
    assert_eq!(suite.cases.len(), expected.len());
    for (column, triple) in [X86, AARCH64].into_iter().enumerate() {
        let listing = mxc_backend::assembly(&suite.module, &Target::new(Some(triple), None).unwrap(), &VERIFY).unwrap();
        for ((name, id), (_, wanted)) in suite.cases.iter().zip(expected) {
            let label = format!("mx.{}:", suite.module.functions[*id].name);
            let lines = listing.lines().skip_while(|&line| line != label).skip(1);
            let mnemonics: Vec<&str> = lines.map_while(|line| line.split_whitespace().nth(1)).collect();
            let is_general = unwanted.iter().any(|it| mnemonics.contains(it));
            assert!(mnemonics.contains(&wanted[column]) && !is_general, "{name}: {mnemonics:?}");
        }
    }
}
