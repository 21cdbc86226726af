//! Finds wrong code: generates programs from seeds, runs each in every way, and shrinks those that disagree.

mod batch;
mod calls;
mod compile;
mod construct;
mod cpu;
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

use construct::Construct;
pub use cpu::Cpu;
use ending::Ending;
pub use generate::Family;
use judge::{Case, judge};
use mxc_passes::PASSES;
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
    /// Leaves out the seeds of the other family.
    pub family: Option<Family>,
    /// The CPUs that the programs are optimized for, and run on where this machine can. There is at least one.
    pub cpus: Vec<Cpu>,
    /// Whether each program takes just one of those, in turn.
    pub one_cpu_each: bool,
    /// How many of the programs, from the first, also run on aarch64.
    pub aarch64: u64,
    pub mode: Mode,
    pub jobs: usize,
    /// How many failing programs to shrink.
    pub shrink: usize,
    /// Whether the first program in which the prover refuses a rewrite for some reason counts as failing.
    pub finds_refusals: bool,
}

impl Campaign {
    fn seed_of(&self, number: u64) -> u64 {
        match self.family {
            Some(family) => family.seed(Family::of(self.seed).1.wrapping_add(number)),
            None => self.seed.wrapping_add(number),
        }
    }

    /// How to run the program with this place in the campaign.
    fn case<'p>(&self, number: u64, program: &'p Program) -> Case<'p> {
        let turn = Family::of(self.seed_of(number)).1;
        let own_cpu = self.cpus[(turn % self.cpus.len() as u64) as usize];
        let mut rng = fastrand::Rng::with_seed(turn);
        let (left_out, outlines_all) = (PASSES[rng.usize(..PASSES.len())].name, rng.u8(..3) == 0);
        let mut ways: Vec<Way> = Vec::new();
        for &cpu in self.cpus.iter().filter(|&&cpu| cpu == own_cpu || !self.one_cpu_each) {
            let is_new_mir = ways.last().is_none_or(|last| last.cpu().tuning() != cpu.tuning());
            ways.extend((is_new_mir && self.mode != Mode::Unchecked).then_some(Way::Interpreted(cpu)));
            if self.mode == Mode::Full {
                let native = if outlines_all && cpu.is_wide() { Way::Outlined(cpu) } else { Way::Compiled(cpu) };
                ways.extend(cpu.can_run().then_some(native));
                ways.extend((cpu == own_cpu).then_some(Way::Without(cpu, left_out)));
            }
        }
        if self.mode == Mode::Unchecked {
            let one = (turn % PROPOSERS.len() as u64) as usize;
            ways.extend([PROPOSERS, &PROPOSERS[2..], &PROPOSERS[one..=one]].map(|it| Way::Unchecked(own_cpu, it)));
        }
        if let Some(cpu) = Cpu::for_aarch64().filter(|_| number < self.aarch64) {
            // The emulator's C library may round `exp` and the like otherwise than the one that the interpreter calls.
            let is_comparable = !program.constructs.contains(&Construct::Math);
            ways.extend([Way::Interpreted(cpu)].into_iter().chain(is_comparable.then_some(Way::Compiled(cpu))));
        }
        Case { program, ways, verify: turn.is_multiple_of(VERIFIED) }
    }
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
    let programs: Vec<Program> = numbers.clone().map(|number| generate::program(campaign.seed_of(number))).collect();
    let cases: Vec<Case> =
        numbers.clone().zip(&programs).map(|(number, program)| campaign.case(number, program)).collect();
    for ((number, case), verdict) in numbers.zip(&cases).zip(judge(&cases)?) {
        let seed = campaign.seed_of(number);
        let (new_refusal, may_shrink) = {
            let mut summary = summary.lock().unwrap();
            let new_refusal = verdict.refusals.keys().find(|cause| !summary.has_refusal(cause)).cloned();
            summary.count(seed, case, &verdict);
            (new_refusal, summary.findings.len() < campaign.shrink)
        };
        let finding = match (verdict.flaw, new_refusal) {
            (Some(flaw), _) => investigate(seed, case, flaw, may_shrink)?,
            (None, Some(cause)) if campaign.finds_refusals => investigate_refusal(seed, case, &cause, may_shrink),
            (None, _) => continue,
        };
        summary.lock().unwrap().findings.push(finding);
    }
    Ok(())
}

/// Finds a CPU for which the prover refuses a rewrite for this cause, and a small program in which it still does.
fn investigate_refusal(seed: u64, case: &Case, cause: &(&'static str, String), may_shrink: bool) -> Finding {
    let refuses = |program: &Program, way: Way| {
        judge(&[Case { program, ways: vec![way], verify: false }]).is_ok_and(|it| it[0].refusals.contains_key(cause))
    };
    let mut ways = case.ways.iter().copied().filter(|way| !way.is_native());
    let way = ways.find(|&way| refuses(case.program, way)).unwrap_or(case.ways[0]);
    let whole = case.program.clone();
    let program = if may_shrink { shrink::shrink(whole, |program| refuses(program, way)) } else { whole };
    let what = format!("{way}: the prover refused a rewrite of `{}` {}", cause.0, cause.1);
    Finding { seed, kind: FlawKind::Unproved, what, test: as_test(&program, judge::reference(&program).as_ref()) }
}

fn investigate(seed: u64, case: &Case, flaw: Flaw, may_shrink: bool) -> io::Result<Finding> {
    let again = |program: &Program| {
        judge(&[Case { program, ways: vec![flaw.way], verify: case.verify }]).map(|mut verdicts| verdicts.remove(0))
    };
    let fails = |program: &Program| again(program).is_ok_and(|it| it.flaw.is_some_and(|new| new.kind == flaw.kind));
    let may_shrink = may_shrink && flaw.kind != FlawKind::Refused;
    let program = if may_shrink { shrink::shrink(case.program.clone(), fails) } else { case.program.clone() };
    let verdict = again(&program)?;
    let Flaw { way, kind, detail } = verdict.flaw.unwrap_or(flaw);
    let reference = verdict.reference.as_deref();
    let culprit = reference.and_then(|reference| judge::culprit(&program, way, reference));
    let fast_math = if reference.is_some_and(|reference| reference.is_fast_math) { ", under --fast-math" } else { "" };
    let after = culprit.map_or_else(String::new, |pass| format!(", wrong after `{pass}`"));
    let test = as_test(&program, reference);
    let what = format!("{way}{fast_math}{after}: {detail}");
    Ok(Finding { seed, kind, what, test })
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
