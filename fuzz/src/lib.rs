//! Finds wrong code: generates programs from seeds, runs each in every way, and shrinks those that disagree.

mod batch;
mod calls;
mod compile;
mod construct;
mod ending;
mod exact;
mod generate;
mod judge;
mod merge;
mod native;
mod reference;
mod shrink;
mod summary;
#[cfg(test)]
mod tests;
mod text;
mod tree;
mod way;

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{io, panic, thread};

use compile::HOST;
use ending::Ending;
use judge::{Case, judge};
use mxc_passes::{Arch, PASSES};
pub use native::missing_for_aarch64;
use reference::Reference;
pub use summary::{Finding, Summary};
pub use text::{TextCampaign, TextKind, TextSummary, record_panics, run_texts};
use tree::Program;
use way::{Flaw, FlawKind, PROPOSERS, Way};

/// The programs that share a link.
const BATCH: u64 = 100;
/// One program in this many has its MIR verified after each pass.
const VERIFIED: u64 = 16;

pub struct Campaign {
    /// The seed of the first program. The others follow it.
    pub seed: u64,
    pub count: u64,
    /// How many of the programs, from the first, also run on aarch64.
    pub aarch64: u64,
    pub mode: Mode,
    pub jobs: usize,
    /// How many failing programs to shrink.
    pub shrink: usize,
}

/// In which ways the programs run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Full,
    /// Only in the interpreter after `-O2`, which is quick.
    Interpreted,
    /// Likewise, with legality tests switched off: those of all passes, of all but the first two, and of one.
    Unchecked,
}

/// Runs a campaign, and after each batch asks `progress` whether to go on.
pub fn run(campaign: &Campaign, progress: impl Fn(&Summary) -> io::Result<bool> + Sync) -> io::Result<Summary> {
    let (next, summary) = (AtomicU64::new(0), Mutex::new(Summary::default()));
    let work = || loop {
        let first = next.fetch_add(BATCH, Ordering::Relaxed);
        if first >= campaign.count {
            return Ok(());
        }
        run_batch(campaign, first..campaign.count.min(first + BATCH), &summary)?;
        if !progress(&summary.lock().unwrap())? {
            return Ok(());
        }
    };
    // A pool of one keeps the compiler's own parallel loops on the worker's thread.
    let worker = || -> io::Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(64 << 20).build();
        pool.map_err(io::Error::other)?.install(work)
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..campaign.jobs).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().try_for_each(|worker| worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
    })?;
    let mut summary = summary.into_inner().unwrap();
    summary.findings.sort_by_key(|finding| finding.seed);
    Ok(summary)
}

/// The program of a seed, as a test.
pub fn show(seed: u64) -> String {
    let program = generate::program(seed);
    as_test(&program, judge::reference(&program).as_ref())
}

fn run_batch(campaign: &Campaign, numbers: std::ops::Range<u64>, summary: &Mutex<Summary>) -> io::Result<()> {
    let seed = |number| campaign.seed.wrapping_add(number);
    let programs: Vec<Program> = numbers.clone().map(|number| generate::program(seed(number))).collect();
    let mut cases = Vec::new();
    for (number, program) in numbers.clone().zip(&programs) {
        let left_out = PASSES[fastrand::Rng::with_seed(seed(number)).usize(..PASSES.len())].name;
        let mut ways = match campaign.mode {
            Mode::Full => vec![Way::Interpreted(HOST), Way::Compiled(HOST), Way::Native, Way::Without(left_out)],
            Mode::Interpreted => vec![Way::Interpreted(HOST)],
            Mode::Unchecked => {
                let one = (seed(number) % PROPOSERS.len() as u64) as usize;
                [PROPOSERS, &PROPOSERS[2..], &PROPOSERS[one..=one]].map(Way::Unchecked).into()
            }
        };
        if number < campaign.aarch64 && HOST != Arch::Aarch64 {
            ways.extend([Way::Interpreted(Arch::Aarch64), Way::Compiled(Arch::Aarch64)]);
        }
        cases.push(Case { program, ways, verify: seed(number) % VERIFIED == 0 });
    }
    for ((number, case), verdict) in numbers.zip(&cases).zip(judge(&cases)?) {
        summary.lock().unwrap().count(seed(number), case, &verdict);
        if let Some(flaw) = verdict.flaw {
            let may_shrink = flaw.kind != FlawKind::Refused && summary.lock().unwrap().findings.len() < campaign.shrink;
            let finding = investigate(seed(number), case, flaw, may_shrink)?;
            summary.lock().unwrap().findings.push(finding);
        }
    }
    Ok(())
}

fn investigate(seed: u64, case: &Case, flaw: Flaw, may_shrink: bool) -> io::Result<Finding> {
    let again = |program: &Program| {
        judge(&[Case { program, ways: vec![flaw.way], verify: case.verify }]).map(|mut verdicts| verdicts.remove(0))
    };
    let fails = |program: &Program| again(program).is_ok_and(|it| it.flaw.is_some_and(|new| new.kind == flaw.kind));
    let program = if may_shrink { shrink::shrink(case.program.clone(), fails) } else { case.program.clone() };
    let verdict = again(&program)?;
    let Flaw { way, kind, detail } = verdict.flaw.unwrap_or(flaw);
    let reference = verdict.reference.as_deref();
    let culprit = reference.and_then(|reference| judge::culprit(&program, way, reference));
    let fast_math = if reference.is_some_and(|reference| reference.is_fast_math) { ", under --fast-math" } else { "" };
    let after = culprit.map_or_else(String::new, |pass| format!(", wrong after `{pass}`"));
    let test = as_test(&program, reference);
    let what = format!("{way}{fast_math}{after}: {detail}");
    Ok(Finding { seed, is_mismatch: kind == FlawKind::Mismatch, what, test })
}

/// A program in the format of `mxc test`.
fn as_test(program: &Program, reference: Option<&Reference>) -> String {
    let Some(Reference { of_main: Ending { output, status, fault, .. }, calls, .. }) = reference else {
        return format!("/*\nVerdict: Success\n*/\n{}", program.text());
    };
    // The place of a fault is left out, because this very comment moves it.
    let end = fault.split_once(": ").map_or(format!("ExitCode: {status}"), |(_, what)| format!("Fault: {what}"));
    let calls: String = calls.iter().map(|call| format!("// C calls {call}\n")).collect();
    format!("/*\n=== output ===\n{output}=== end ===\n{end}\n*/\n{}{calls}", program.text())
}
