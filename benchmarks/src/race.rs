//! Interleaved timing. A round runs every variant of an entry once, one process at a time, so that a slow spell of the
//! machine touches all variants alike.
//!
//! A visit to an entry is one round to warm up, and then the timed ones. They follow at once, because warmth does not
//! last: a virtual machine gives freed memory back to its host within seconds, and the next run pays to get it again.
//! When all entries have had a visit, those whose times disagree get another.

use crate::Bench;
use crate::figure::Figure;
use crate::process::run;
use crate::progress::Progress;
use mxc_benchmarks::Result;
use std::process::Command;

/// An entry needs no further visit once the spread of each of its times is within this.
const SETTLED: f64 = 0.03;

/// Commands that do the same job, and must print the same.
pub struct Entry<'a> {
    pub name: String,
    pub input: &'a str,
    /// The labelled commands, or why they could not be prepared.
    pub variants: Result<Vec<(String, Command)>>,
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub milliseconds: Figure,
    pub megabytes: Figure,
}

/// The timed runs of one variant.
#[derive(Clone, Default)]
struct Runs {
    milliseconds: Vec<f64>,
    megabytes: Vec<f64>,
}

impl Runs {
    fn cost(&self) -> Cost {
        Cost { milliseconds: Figure::least_of(&self.milliseconds), megabytes: Figure::least_of(&self.megabytes) }
    }

    fn is_settled(&self) -> bool {
        !self.milliseconds.is_empty() && self.cost().milliseconds.spread.is_none_or(|spread| spread <= SETTLED)
    }
}

/// The least cost of each variant of each entry. An entry that fails, or whose variants print different things, is an
/// error and gets no further visit.
pub fn race(bench: &Bench, mut entries: Vec<Entry>) -> Vec<Result<Vec<Cost>>> {
    let mut results: Vec<Result<Vec<Runs>>> =
        entries.iter().map(|entry| Ok(vec![Runs::default(); entry.variants.as_ref()?.len()])).collect();
    for visits_so_far in 0..bench.visits {
        let is_open = |result: &Result<Vec<Runs>>| result.as_ref().is_ok_and(|runs| !runs.iter().all(Runs::is_settled));
        let open: Vec<_> = entries.iter_mut().zip(&mut results).filter(|(_, result)| is_open(result)).collect();
        let progress = Progress::new(if visits_so_far == 0 { "timing" } else { "timing again" }, open.len());
        for (entry, result) in open {
            progress.start(&entry.name);
            if let (Ok(variants), Ok(runs)) = (&mut entry.variants, &mut *result)
                && let Err(error) = visit(bench, variants, entry.input, runs)
            {
                *result = Err(error);
            }
        }
    }
    results.into_iter().map(|result| Ok(result?.iter().map(Runs::cost).collect())).collect()
}

/// Round 0 is the one that warms up. A different variant goes first in each round.
fn visit(bench: &Bench, variants: &mut [(String, Command)], input: &str, runs: &mut [Runs]) -> Result<()> {
    for round in 0..=bench.rounds as usize {
        let mut outputs = Vec::new();
        for turn in 0..variants.len() {
            let index = (round + turn) % variants.len();
            let (label, command) = &mut variants[index];
            let finished = run(command, input).map_err(|error| format!("{label}: {error}"))?;
            if round > 0 {
                runs[index].milliseconds.push(finished.milliseconds(bench.clock));
                runs[index].megabytes.push(finished.peak_megabytes);
            }
            outputs.push((label.clone(), finished.stdout));
        }
        agree(&outputs)?;
    }
    Ok(())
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
    format!(
        "Each time is the least {clock} time of {} interleaved rounds after a warm-up, or of up to {} while a spread is \
         over {:.0}%. The spread (±) reaches to the third least time.",
        bench.rounds,
        bench.rounds * bench.visits,
        100.0 * SETTLED
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_settle_when_the_least_times_are_close() {
        let is_settled = |times: &[f64]| Runs { milliseconds: times.into(), megabytes: times.into() }.is_settled();
        assert!(!is_settled(&[]) && !is_settled(&[100.0, 161.0, 160.0, 101.0]));
        assert!(is_settled(&[100.0, 161.0, 160.0, 101.0, 102.0]));
    }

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
