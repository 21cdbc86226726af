//! Compiles the optimized programs of a batch in few objects, runs them, and compares each with its reference.

use std::io;
use std::rc::Rc;

use mxc_mir::Module;

use crate::compile;
use crate::cpu::Cpu;
use crate::merge::merge;
use crate::native::{self, Run};
use crate::reference::Reference;
use crate::way::{Flaw, FlawKind, Way};

/// A program to be compiled in one way.
pub struct Job {
    /// The program's place in the batch.
    pub owner: usize,
    pub way: Way,
    pub module: Module,
    pub reference: Rc<Reference>,
    /// Whether to verify Cranelift's input.
    pub verify: bool,
}

impl Job {
    /// Programs share an object if they have the same options. Exports change the run-time support, so they count too.
    fn group(&self) -> (Way, [bool; 3]) {
        (self.way, [self.verify, self.reference.is_fast_math, self.module.decls.exports.is_empty()])
    }
}

/// The objects for one target, and what is to be run in them.
#[derive(Default)]
struct Link<'j> {
    objects: Vec<Vec<u8>>,
    runs: Vec<Run<'j>>,
    /// One for each run.
    jobs: Vec<&'j Job>,
    flaws: Vec<(usize, Flaw)>,
}

/// Gives the flaws, each with its owner. No way may have over 256 jobs.
pub fn run(mut jobs: Vec<Job>) -> io::Result<Vec<(usize, Flaw)>> {
    jobs.sort_by_key(Job::group);
    for (number, job) in jobs.iter_mut().enumerate() {
        job.module.decls.exports.iter_mut().for_each(|export| export.prototype.name = native::export_name(number));
    }
    let mut flaws = Vec::new();
    for is_emulated in [false, true] {
        let numbered: Vec<(usize, &Job)> =
            jobs.iter().enumerate().filter(|(_, job)| (job.way.cpu() == Cpu::Emulated) == is_emulated).collect();
        let mut link = Link::default();
        numbered.chunk_by(|one, other| one.1.group() == other.1.group()).for_each(|group| link.add(group));
        flaws.extend(link.run(is_emulated)?);
    }
    Ok(flaws)
}

impl<'j> Link<'j> {
    /// Compiles a group as one object. If that fails, its halves are tried, down to the program that is to blame.
    fn add(&mut self, group: &[(usize, &'j Job)]) {
        let number = self.objects.len();
        match (object(group, number), group) {
            (Ok(object), _) => self.objects.push(object),
            (Err(detail), [(_, job)]) => {
                return self.flaws.push((job.owner, Flaw { way: job.way, kind: FlawKind::Failed, detail }));
            }
            (Err(_), _) => return group.chunks(group.len().div_ceil(2)).for_each(|half| self.add(half)),
        }
        for (place, &(export, job)) in (0..=u8::MAX).zip(group) {
            self.runs.push(Run::Entry { number, place });
            self.jobs.push(job);
            if !job.reference.calls.is_empty() {
                self.runs.push(Run::Export { number: export, calls: &job.reference.calls });
                self.jobs.push(job);
            }
        }
    }

    fn run(mut self, is_emulated: bool) -> io::Result<Vec<(usize, Flaw)>> {
        let endings = native::run(&self.objects, &self.runs, is_emulated)?;
        for ((found, run), job) in endings.into_iter().zip(&self.runs).zip(&self.jobs) {
            let compared = match run {
                Run::Entry { .. } => job.reference.of_main.compare(&found),
                Run::Export { .. } => job.reference.check_calls(found),
            };
            if let Err(detail) = compared {
                self.flaws.push((job.owner, Flaw { way: job.way, kind: FlawKind::Mismatch, detail }));
            }
        }
        Ok(self.flaws)
    }
}

/// A program on its own is compiled just as `mxc` would compile it.
fn object(group: &[(usize, &Job)], number: usize) -> Result<Vec<u8>, String> {
    let (first, modules) = (group[0].1, group.iter().map(|(_, job)| &job.module).collect::<Vec<_>>());
    let merged = (group.len() > 1).then(|| merge(&modules));
    let options = mxc_backend::Options {
        verify: first.verify,
        entry_name: Some(native::entry_name(number)),
        fast_math: first.reference.is_fast_math,
        collect_always: first.way.cpu().collects_always(),
        outline_all: matches!(first.way, Way::Outlined(_)),
        ..Default::default()
    };
    compile::object(merged.as_ref().unwrap_or(&first.module), first.way.cpu(), &options)
}
