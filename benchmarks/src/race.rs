//! Interleaved timing. A round runs every variant of every entry once, one process at a time, so that a slow spell of
//! the machine touches all variants alike; each keeps its least time.

use crate::Bench;
use crate::process::run;
use crate::progress::Progress;
use mxc_benchmarks::Result;
use std::process::Command;

/// Commands that do the same job, and must print the same.
pub struct Entry<'a> {
    pub name: String,
    pub input: &'a str,
    /// The labelled commands, or why they could not be prepared.
    pub variants: Result<Vec<(String, Command)>>,
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub milliseconds: f64,
    pub megabytes: f64,
}

/// The least cost of each variant of each entry. An entry that fails, or whose variants disagree, is an error and
/// takes no part in later rounds.
pub fn race(bench: &Bench, mut entries: Vec<Entry>) -> Vec<Result<Vec<Cost>>> {
    let progress = Progress::new("timing", entries.len() * bench.rounds as usize);
    let unmeasured = Cost { milliseconds: f64::INFINITY, megabytes: f64::INFINITY };
    let mut results: Vec<Result<Vec<Cost>>> =
        entries.iter().map(|entry| Ok(vec![unmeasured; entry.variants.as_ref()?.len()])).collect();
    for round in 0..bench.rounds as usize {
        for (entry, result) in entries.iter_mut().zip(&mut results) {
            progress.start(&entry.name);
            if let (Ok(variants), Ok(costs)) = (&mut entry.variants, &mut *result)
                && let Err(error) = heat(bench, variants, entry.input, round, costs)
            {
                *result = Err(error);
            }
        }
    }
    results
}

/// Runs each variant once. A different one goes first in each round.
fn heat(
    bench: &Bench,
    variants: &mut [(String, Command)],
    input: &str,
    round: usize,
    costs: &mut [Cost],
) -> Result<()> {
    let mut outputs = Vec::new();
    for turn in 0..variants.len() {
        let index = (round + turn) % variants.len();
        let (label, command) = &mut variants[index];
        let finished = run(command, input).map_err(|error| format!("{label}: {error}"))?;
        let cost = &mut costs[index];
        cost.milliseconds = cost.milliseconds.min(finished.milliseconds(bench.clock));
        cost.megabytes = cost.megabytes.min(finished.peak_megabytes);
        outputs.push((label.clone(), finished.stdout));
    }
    agree(&outputs)
}

/// Checks that labelled outputs are all the same.
pub fn agree(outputs: &[(String, String)]) -> Result<()> {
    if outputs.windows(2).all(|pair| pair[0].1 == pair[1].1) {
        return Ok(());
    }
    let each: Vec<String> = outputs.iter().map(|(label, output)| format!("{label} {:?}", output.trim())).collect();
    Err(format!("outputs differ: {}", each.join(", ")))
}

/// How the figures were taken, for a report's notes.
pub fn method(bench: &Bench) -> String {
    let clock = match bench.clock {
        crate::process::Clock::Wall => "elapsed",
        crate::process::Clock::Cpu => "user and system",
    };
    format!("Each time is the least {clock} time over interleaved rounds ({}).", bench.rounds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disagreement_shows_every_output() {
        let check = |outputs: [&str; 3]| {
            agree(
                &["mxc", "gcc", "clang"]
                    .iter()
                    .zip(outputs)
                    .map(|(a, b)| (a.to_string(), b.into()))
                    .collect::<Vec<_>>(),
            )
        };
        assert_eq!(check(["1\n", "1\n", "1\n"]), Ok(()));
        assert_eq!(check(["1\n", "1\n", "2\n"]), Err(r#"outputs differ: mxc "1", gcc "1", clang "2""#.into()));
    }
}
